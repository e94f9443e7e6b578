"""The two samples, and how they were drawn."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lopsided._numerics import Array
from lopsided._numerics.sandwich import meat


@dataclass(frozen=True)
class Sample:
    """Regressors of unit scale, the first a constant, with the sample's design.

    `outcome` numbers each row's outcome, 0 being "no event"; left out, every row is outcome 1.
    `strata` and `units` are codes from 0 that mean the same in both samples. Rows of one unit
    (a person who is in both samples, or a cluster) may depend on each other.
    """

    x: Array
    raw_weights: Array | None = None
    outcome: Array | None = None
    strata: Array | None = None
    units: Array | None = None

    def __len__(self) -> int:
        return len(self.x)

    @cached_property
    def weights(self) -> Array:
        """Weights that sum to the size of the sample, as in Erard's section 6."""
        if self.raw_weights is None:
            return np.ones(len(self))
        return self.raw_weights / self.raw_weights.mean()

    def weigh(self, rows: Array) -> Array:
        return rows if self.raw_weights is None else (rows.T * self.weights).T

    def mean(self, rows: Array) -> Array:
        return self.weights @ rows / len(self)

    def centre(self, weighted: Array) -> Array:
        """Take the mean out of weighted rows: the size of the sample is fixed, not drawn."""
        mean = np.ones(len(self)) @ weighted / len(self)
        return weighted - np.multiply.outer(mean, self.weights).T


@dataclass(frozen=True)
class Samples:
    """Erard's primary sample (`cases`) and supplementary sample (`background`)."""

    cases: Sample
    background: Sample

    @cached_property
    def counts(self) -> Array:
        """N1m: the weighted number of cases with each outcome."""
        if self.cases.outcome is None:
            return np.array([float(len(self.cases))])
        return np.bincount(self.cases.outcome, self.cases.weights)[1:]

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

    def variance(self, rows: Array) -> Array:
        """The variance of the sum of weighted rows, cases first, under this design."""
        n1 = len(self.cases)
        cases, background = self.cases.centre(rows[:n1]), self.background.centre(rows[n1:])
        if self.units is None and self.strata is None:
            return meat(cases) + meat(background)
        rows, cells, factor = stack(cases, background), None, 1.0
        if self.strata is not None:
            cells = 2 * self.strata + self.is_case.astype(int)
            sizes = np.bincount(cells)[cells]
            rows = rows * np.sqrt(sizes / np.maximum(sizes - 1, 1))[:, None]
            # A row alone in its stratum would be centred to nothing, so such rows are pooled.
            cells = np.where(sizes > 1, cells, cells.max() + 1)
        if self.units is not None:
            factor = 1 + 1 / max(self.units.max(), 1)
        return factor * meat(rows, clusters=self.units, strata=cells)


def stack(cases: Array, background: Array) -> Array:
    """The cases' rows above the background's, kept column by column in memory."""
    return np.concatenate([cases.T, background.T], axis=1).T


def beside(*columns: Array) -> Array:
    """Vectors and matrices side by side, kept column by column in memory."""
    return np.concatenate([np.atleast_2d(column.T) for column in columns]).T
