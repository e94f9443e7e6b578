"""The one sandwich: the variance of an estimate that solves a sum of scores."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from lopsided._numerics import Array
from lopsided._numerics.matrices import gram, group_sums, invert, quadratic_forms
from lopsided._numerics.tall import by_blocks


def inflation(X: Array, weights: Array) -> Array:
    """1/(1 − hᵢ), by which HC3 makes up for residuals that a weighted fit has shrunk."""
    return 1 / np.maximum(1 - weights * quadratic_forms(X, invert(gram(X, weights))), 1e-8)


@dataclass(frozen=True)
class Sampling:
    """How the rows were drawn. Groups are integer codes from zero.

    The unit that was drawn is a cluster, or else each of the ``counts`` copies of a row. Each of
    the ``strata`` had a fixed number of units drawn, so only the spread within it is noise.
    """

    weights: Array | None = None
    counts: Array | None = None
    clusters: Array | None = None  # each lies in one stratum
    strata: Array | None = None
    drawn: Array | None = None  # the units of each stratum, if some have no row here
    fractions: Array | None = None  # the share of each stratum's population that was drawn
    links: Array | None = None  # units that depend on each other across strata share a code
    adjusted: bool = True  # whether n units count for n − 1

    @cached_property
    def mass(self) -> Array | None:
        """What each row weighs, with all its copies."""
        return product(self.weights, self.counts)

    def size(self, rows: int) -> float:
        """The number of rows, copies included."""
        return rows if self.counts is None else float(self.counts.sum())

    def variance(self, X: Array, factors: Array | None = None) -> Array:
        """The variance of a sum of scores, where each copy of a row adds its X times its factor.

        It is Σₕ (1 − fₕ) nₕ/(nₕ − 1) Σ (z − z̄ₕ)(z − z̄ₕ)', over the totals z of the nₕ units.
        Without strata z̄ is taken for zero, as estimating equations make it.
        """
        if self.clusters is not None:
            totals = group_sums(X, self.clusters, product(factors, self.counts))
            return self._of_clusters.variance(totals)
        strata, counts = self.strata, self.counts
        present = np.array([self.size(len(X))]) if strata is None else np.bincount(strata, counts)
        drawn = present if self.drawn is None else self.drawn[: len(present)]
        inflate = drawn / np.maximum(drawn - 1, 1) if self.adjusted else np.ones(len(drawn))
        if self.fractions is not None:
            inflate = inflate * (1 - self.fractions[: len(present)])
        if strata is None:
            if self.links is not None:
                X, factors, counts = group_sums(X, self.links, factors), None, None
            squares = product(None if factors is None else factors**2, counts)
            return inflate[0] * gram(X, squares)

        means = group_sums(X, strata, product(factors, counts)) / np.maximum(drawn, 1)[:, None]

        def spread(rows: slice) -> Array:
            own = strata[rows]
            scores = X[rows].T if factors is None else X[rows].T * factors[rows]
            scale = np.sqrt(inflate[own] if counts is None else inflate[own] * counts[rows])
            return ((scores - means.T[:, own]) * scale).T

        total = meat(by_blocks(len(X), spread), clusters=self.links)
        # A unit with no row has a total of zero.
        return total if drawn is present else total + gram(means, inflate * (drawn - present))

    @cached_property
    def _of_clusters(self) -> "Sampling":
        """The same design, with a row for each cluster."""
        assert self.clusters is not None
        member = np.zeros(self.clusters.max() + 1, dtype=int)
        member[self.clusters] = np.arange(len(self.clusters))
        strata, links = (None if g is None else g[member] for g in (self.strata, self.links))
        return replace(self, weights=None, counts=None, clusters=None, strata=strata, links=links)


def meat(scores: Array, *, clusters: Array | None = None, strata: Array | None = None) -> Array:
    """The variance of the sum of the rows of ``scores``, with no small-sample factor."""
    if strata is None:
        return gram(scores if clusters is None else group_sums(scores, clusters))
    return Sampling(strata=strata, links=clusters, adjusted=False).variance(scores)


def sandwich(jacobian: Array, variance: Array) -> Array:
    """J⁻¹ V J⁻ᵀ, for summed scores with derivative J and variance V."""
    bread = invert(jacobian)
    return bread @ variance @ bread.T


def product(first: Any, second: Array | None) -> Any:
    """Of two kinds of weight, where None stands for ones."""
    return first if second is None else second if first is None else first * second
