"""The two samples as the estimators see them, and the design by which both were drawn."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lopsided._numerics import Array
from lopsided._numerics.sandwich import Sampling
from lopsided._numerics.tall import ALL, by_blocks, summed


@dataclass(frozen=True)
class Sample:
    """One sample. Its regressors ``x`` are of unit scale, and the first is a constant.

    ``outcome`` numbers each row's kind of case from 1, with 0 for no event. Without it every row
    is of kind 1. ``strata`` are Erard's exogenous strata, as codes that both samples share.
    """

    x: Array
    raw_weights: Array | None = None
    outcome: Array | None = None
    strata: Array | None = None
    whole_mean_weight: float | None = None  # where this is a part of a larger sample

    def __len__(self) -> int:
        return len(self.x)

    @cached_property
    def weights(self) -> Array:
        """Weights that add up to the size of the sample, as in Erard's section 6."""
        if self.raw_weights is None:
            return np.ones(len(self.x))
        return self.raw_weights / self._mean_weight

    @cached_property
    def _mean_weight(self) -> float:
        if self.raw_weights is None:
            return 1.0
        return self.whole_mean_weight or self.raw_weights.mean()

    def part(self, rows: slice) -> "Sample":
        if rows is ALL:
            return self
        weights, outcome, strata = (
            None if values is None else values[rows]
            for values in (self.raw_weights, self.outcome, self.strata)
        )
        return Sample(self.x[rows], weights, outcome, strata, self._mean_weight)

    def total(self, of: Callable[["Sample"], Any]) -> Any:
        """The sum of what a function gives for each part of the sample."""
        return summed(len(self.x), lambda rows: of(self.part(rows)))

    def weigh(self, rows: Array) -> Array:
        """Each row times its weight."""
        return rows if self.raw_weights is None else (rows.T * self.weights).T

    def mean(self, rows: Array) -> Array:
        return summed(len(rows), lambda some: self.part(some).weights @ rows[some]) / len(rows)


@dataclass(frozen=True)
class Samples:
    """Erard's primary sample (``cases``) and supplementary sample (``background``).

    ``sampling`` says how their rows were drawn, with the cases' rows first: see ``joint_design``.
    """

    cases: Sample
    background: Sample
    sampling: Sampling = Sampling(adjusted=False)
    tilt: Array | float = 1.0  # a factor on each stratum's q_b, to see how an estimate moves

    @cached_property
    def counts(self) -> Array:
        """N₁ for each kind of case: their weighted number."""
        if self.cases.outcome is None:
            return np.array([float(len(self.cases))])
        return np.bincount(self.cases.outcome, self.cases.weights)[1:]

    def __len__(self) -> int:
        return len(self.cases.x) + len(self.background.x)

    def part(self, rows: slice) -> "Samples":
        """Some of the rows, counted through the cases and on into the background."""
        if rows is ALL:
            return self
        n1 = len(self.cases)
        later = slice(max(rows.start - n1, 0), max(rows.stop - n1, 0))
        return Samples(self.cases.part(rows), self.background.part(later), tilt=self.tilt)

    @cached_property
    def x(self) -> Array:
        """The cases' regressors above the background's."""
        return stack(self.cases.x, self.background.x)

    @cached_property
    def is_case(self) -> Array:
        """The papers' s, for the rows of ``x``."""
        return np.repeat([1.0, 0.0], [len(self.cases), len(self.background)])

    @property
    def units(self) -> Array | None:
        """A code that rows share if they may depend on each other, even across the samples."""
        return self.sampling.clusters if self.sampling.links is None else self.sampling.links

    @cached_property
    def strata(self) -> Array | None:
        if self.cases.strata is None or self.background.strata is None:
            return None
        return np.concatenate([self.cases.strata, self.background.strata])

    @cached_property
    def codes(self) -> Array:
        """Each row's stratum, which is 0 where there are none."""
        return np.zeros(len(self), dtype=np.int64) if self.strata is None else self.strata

    @cached_property
    def _members(self) -> Array:
        return np.array([self.is_case, 1 - self.is_case])

    @cached_property
    def _weighted_members(self) -> Array:
        return self._members * np.concatenate([self.cases.weights, self.background.weights])

    def centred(self, rows: Array) -> Array:
        """Weighted rows less their sample's mean, which is no noise because its size is fixed."""
        sizes = np.array([[len(self.cases)], [len(self.background)]])
        means = summed(len(self), lambda some: self.part(some)._members @ rows[some]) / sizes
        return by_blocks(
            len(self), lambda some: rows[some] - (means.T @ self.part(some)._weighted_members).T
        )

    def variance(self, rows: Array) -> Array:
        """The variance of the sum of weighted rows, cases first, under this design."""
        return self.sampling.variance(self.centred(rows))


def joint_design(
    sizes: Sequence[int],
    designs: Sequence[Sampling],
    units: Array | None = None,
    pool_lone_rows: bool = True,
) -> Sampling:
    """The design of the stacked rows, from the ``sizes`` and ``designs`` of the two samples.

    ``units`` has a code for each stacked row, which a person or a cluster has in both samples.
    Each stratum of each sample becomes a stratum of the whole. A row that is alone in one would be
    centred to nothing, so ``pool_lone_rows`` puts all such rows in one stratum.
    """
    if all(design.strata is None and design.fractions is None for design in designs):
        return Sampling(clusters=units, adjusted=units is not None)
    strata, declared, shares = [], [], []
    for number, (size, design) in enumerate(zip(sizes, designs, strict=True)):
        own = np.zeros(size, dtype=int) if design.strata is None else design.strata
        strata.append(2 * own + number)
        known = design.strata is not None and design.drawn is not None
        declared.append(np.asarray(design.drawn)[own] if known else np.zeros(size))
        shares.append(np.zeros(size) if design.fractions is None else design.fractions[own])
    cells, share = np.concatenate(strata), np.concatenate(shares)
    first_rows, clusters = np.arange(len(cells)), None
    if units is not None:  # a unit that is in both samples has a part in each
        keys = units * (cells.max() + 1) + cells
        _, first_rows, clusters = np.unique(keys, return_index=True, return_inverse=True)
    count = np.maximum(np.bincount(cells[first_rows])[cells], np.concatenate(declared))
    lone = (count == 1) & (share < 1)
    if pool_lone_rows and lone.any():
        cells[lone], count[lone], share[lone] = cells.max() + 1, lone.sum(), 0.0
    drawn, fractions = np.zeros((2, cells.max() + 1))
    drawn[cells], fractions[cells] = count, share
    if len(first_rows) == len(cells):
        clusters = None
    return Sampling(None, None, clusters, cells, drawn, fractions, units)


def stack(cases: Array, background: Array) -> Array:
    """The cases' rows above the background's, kept column by column in memory."""
    return np.concatenate([cases.T, background.T], axis=1).T


def beside(*columns: Array) -> Array:
    """Vectors and matrices side by side, kept column by column in memory."""
    return np.concatenate([np.atleast_2d(column.T) for column in columns]).T
