"""The two samples, and how they were drawn."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lopsided._numerics import Array
from lopsided._numerics.sandwich import Sampling
from lopsided._numerics.tall import ALL, by_blocks, summed


@dataclass(frozen=True)
class Sample:
    """Regressors of unit scale, the first a constant, with the sample's design.

    `outcome` numbers each row's outcome, 0 being "no event"; left out, every row is outcome 1.
    `strata` and `units` are codes from 0 that mean the same in both samples. Rows of one unit
    (a person who is in both samples, or a cluster) may depend on each other. `drawn` and
    `fractions` are those of `Sampling`, written out for each row.
    """

    x: Array
    raw_weights: Array | None = None
    outcome: Array | None = None
    strata: Array | None = None
    units: Array | None = None
    fixed: bool = True  # whether the number of units in each stratum is
    drawn: Array | None = None
    fractions: Array | None = None
    typical: float | None = None  # the mean weight of the whole, of which this is a part

    def __len__(self) -> int:
        return len(self.x)

    @cached_property
    def weights(self) -> Array:
        """Weights that sum to the size of the sample, as in Erard's section 6."""
        if self.raw_weights is None:
            return np.ones(len(self.x))
        return self.raw_weights / self._typical

    @cached_property
    def _typical(self) -> float:
        return self.typical or (1.0 if self.raw_weights is None else self.raw_weights.mean())

    def part(self, rows: slice) -> "Sample":
        if rows is ALL:
            return self
        own = [
            None if v is None else v[rows] for v in (self.raw_weights, self.outcome, self.strata)
        ]
        return Sample(self.x[rows], own[0], own[1], own[2], typical=self._typical)

    def total(self, of: Callable[["Sample"], Any]) -> Any:
        """The sum of what each part of the sample gives."""
        return summed(len(self.x), lambda rows: of(self.part(rows)))

    def weigh(self, rows: Array) -> Array:
        return rows if self.raw_weights is None else (rows.T * self.weights).T

    def mean(self, rows: Array) -> Array:
        return summed(len(rows), lambda some: self.part(some).weights @ rows[some]) / len(rows)


@dataclass(frozen=True)
class Samples:
    """Erard's primary sample (`cases`) and supplementary sample (`background`)."""

    cases: Sample
    background: Sample
    tilt: Array | float = (
        1.0  # a factor on each stratum's q_b, to see how an estimate moves with it
    )

    @cached_property
    def counts(self) -> Array:
        """N1m: the weighted number of cases with each outcome."""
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
        return Samples(self.cases.part(rows), self.background.part(later), self.tilt)

    @cached_property
    def x(self) -> Array:
        """The cases' regressors above the background's."""
        return stack(self.cases.x, self.background.x)

    @cached_property
    def is_case(self) -> Array:
        """The papers' s, for the rows of `x`."""
        return np.repeat([1.0, 0.0], [len(self.cases), len(self.background)])

    @cached_property
    def units(self) -> Array | None:
        if self.cases.units is None or self.background.units is None:
            return None
        return np.concatenate([self.cases.units, self.background.units])

    @cached_property
    def strata(self) -> Array | None:
        if self.cases.strata is None or self.background.strata is None:
            return None
        return np.concatenate([self.cases.strata, self.background.strata])

    @cached_property
    def codes(self) -> Array:
        """The strata, or zeros."""
        return np.zeros(len(self), dtype=np.int64) if self.strata is None else self.strata

    @cached_property
    def sampling(self) -> Sampling:
        """Both samples as one, in which each stratum of each is a cell of fixed size."""
        both, units = (self.cases, self.background), self.units
        layered = [sample.strata is not None and sample.fixed for sample in both]
        if not any(layered) and all(sample.fractions is None for sample in both):
            return Sampling(links=units, adjusted=False)
        cells = self.is_case.astype(int)
        if self.strata is not None:
            cells += 2 * self.strata * np.repeat(layered, list(map(len, both)))
        first, parts = np.arange(len(cells)), None
        if units is not None:  # a unit that is in both samples has a part in each
            keys = units * (cells.max() + 1) + cells
            _, first, parts = np.unique(keys, return_index=True, return_inverse=True)
        sizes = np.maximum(np.bincount(cells[first])[cells], self._by_row("drawn"))
        shares = self._by_row("fractions")
        # A row alone in its stratum would be centred to nothing, so such rows are pooled.
        if (lone := (sizes == 1) & (shares < 1)).any():
            cells[lone], sizes[lone], shares[lone] = cells.max() + 1, lone.sum(), 0.0
        drawn, fractions = np.zeros((2, cells.max() + 1))
        drawn[cells], fractions[cells] = sizes, shares
        clusters = None if len(first) == len(cells) else parts
        return Sampling(None, None, clusters, cells, drawn, fractions, units)

    def _by_row(self, name: str) -> Array:
        given = [(getattr(sample, name), len(sample)) for sample in (self.cases, self.background)]
        return np.concatenate([np.zeros(size) if own is None else own for own, size in given])

    @cached_property
    def _members(self) -> Array:
        return np.array([self.is_case, 1 - self.is_case])

    @cached_property
    def _weighted_members(self) -> Array:
        return self._members * np.concatenate([self.cases.weights, self.background.weights])

    def variance(self, rows: Array) -> Array:
        """The variance of the sum of weighted rows, cases first, under this design."""
        sizes = np.array([[len(self.cases)], [len(self.background)]])
        # The size of each sample is fixed, not drawn, so its mean is taken out.
        means = summed(len(self), lambda some: self.part(some)._members @ rows[some]) / sizes

        def centre(some: slice) -> Array:
            part = self.part(some)
            return rows[some] - (means.T @ part._weighted_members).T

        centred = by_blocks(len(self), centre)
        factor = 1.0 if self.units is None else 1 + 1 / max(self.units.max(), 1)
        return factor * self.sampling.variance(centred)


def stack(cases: Array, background: Array) -> Array:
    """The cases' rows above the background's, kept column by column in memory."""
    return np.concatenate([cases.T, background.T], axis=1).T


def beside(*columns: Array) -> Array:
    """Vectors and matrices side by side, kept column by column in memory."""
    return np.concatenate([np.atleast_2d(column.T) for column in columns]).T
