"""The one sandwich, and the one description of how rows were drawn.

An estimate that solves Σ sᵢ(θ) = 0 has the variance J⁻¹ V J⁻ᵀ. The "bread" J is the derivative of
that sum of scores. The "meat" V is the sum's variance, which depends on the sampling design.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from lopsided._numerics import Array
from lopsided._numerics.matrices import gram, group_sums, invert, quadratic_forms
from lopsided._numerics.tall import by_blocks


def sandwich(jacobian: Array, variance: Array) -> Array:
    """J⁻¹ V J⁻ᵀ, for summed scores with the derivative J and the variance V."""
    bread = invert(jacobian)
    return bread @ variance @ bread.T


@dataclass(frozen=True)
class Sampling:
    """How the rows were drawn. Clusters and strata are integer codes from zero, one for each row.

    The *unit* is what was drawn: a cluster, or else each of the ``counts`` copies of a row. Each
    of the ``strata`` had a fixed number of units drawn, so only the spread within it is noise.
    """

    weights: Array | None = None
    counts: Array | None = None
    clusters: Array | None = None  # each lies in one stratum
    strata: Array | None = None
    drawn: Array | None = None  # the units of each stratum, if some have no row here
    fractions: Array | None = None  # the share of each stratum's population that was drawn
    links: Array | None = None  # units that depend on each other across strata share a code
    adjusted: bool = True  # whether a variance from n units is multiplied by n/(n − 1)
    second_clusters: Array | None = None  # for clustering two ways, as by firm and by year
    lonely: str = "certainty"  # what a stratum of one unit adds: as R's survey.lonely.psu

    @cached_property
    def mass(self) -> Array | None:
        """What each row weighs, with all its copies."""
        return product(self.weights, self.counts)

    def size(self, rows: int) -> float:
        """The number of rows, copies included."""
        return rows if self.counts is None else float(self.counts.sum())

    def variance(self, X: Array, factors: Array | None = None) -> Array:
        """The variance of a sum of scores, where each copy of a row adds its X times its factor.

        It is Σₕ (1 − fₕ) nₕ/(nₕ − 1) Σ (z − z̄ₕ)(z − z̄ₕ)'. Stratum h has nₕ units, which are the
        fraction fₕ of its population; z is a unit's total score, and z̄ₕ their mean. Without strata
        z̄ is taken for zero, as estimating equations make it.
        """
        if self.second_clusters is not None:  # Cameron, Gelbach and Miller (2011)
            first, second, both = (way.variance(X, factors) for way in self.ways)
            return first + second - both
        if self.clusters is not None:
            totals = group_sums(X, self.clusters, product(factors, self.counts))
            return self.of_clusters.variance(totals)
        if self.strata is not None:
            return self._within_strata(X, factors, self.strata)
        squares = product(None if factors is None else factors**2, self.counts)
        return self.stratum_terms(len(X))[0][0] * gram(X, squares)

    def _within_strata(self, X: Array, factors: Array | None, strata: Array) -> Array:
        scale, mean_share, absent = self.stratum_terms(len(X))
        means = group_sums(X, strata, product(factors, self.counts)) * mean_share[:, None]

        def centred(rows: slice) -> Array:
            own = strata[rows]
            scores = X[rows].T if factors is None else X[rows].T * factors[rows]
            squared = scale[own] if self.counts is None else scale[own] * self.counts[rows]
            return ((scores - means.T[:, own]) * np.sqrt(squared)).T

        total = meat(by_blocks(len(X), centred), clusters=self.links)
        if absent.any():  # a unit with no row has a total of zero
            total = total + gram(means, scale * absent)
        if self.links is not None and self.adjusted:
            total = total * (1 + 1 / max(self.links.max(), 1))
        return total

    def stratum_terms(self, rows: int) -> tuple[Array, Array, Array]:
        """For a design whose units are its rows, three numbers for each stratum.

        They are the factor (1 − fₕ) nₕ/(nₕ − 1), each unit's share 1/nₕ in the mean z̄ₕ that is
        taken out, and the number of units that were drawn but have no row here.
        """
        if self.strata is None:
            present = np.array([self.size(rows)])
        else:
            present = np.bincount(self.strata, self.counts)
        drawn = present if self.drawn is None else self.drawn[: len(present)]
        scale = drawn / np.maximum(drawn - 1, 1) if self.adjusted else np.ones(len(drawn))
        if self.fractions is not None:
            scale = scale * (1 - self.fractions[: len(present)])
        if self.strata is None:
            return scale, np.zeros(1), drawn - present
        mean_share = 1 / np.maximum(drawn, 1)
        alone = (drawn == 1) & (present > 0) & (scale > 0)
        if self.lonely == "adjust":  # it is compared with the overall mean, which is zero
            mean_share[alone] = 0.0
        elif self.lonely == "average":  # it adds as much as the others do on average
            strata = np.count_nonzero(present)
            scale = scale * strata / max(strata - alone.sum(), 1)
        return scale, mean_share, drawn - present

    @cached_property
    def of_clusters(self) -> "Sampling":
        """The same design, with one row for each cluster."""
        assert self.clusters is not None
        member = np.zeros(self.clusters.max() + 1, dtype=int)
        member[self.clusters] = np.arange(len(self.clusters))
        strata, links = (None if g is None else g[member] for g in (self.strata, self.links))
        return replace(self, weights=None, counts=None, clusters=None, strata=strata, links=links)

    @cached_property
    def ways(self) -> tuple["Sampling", "Sampling", "Sampling"]:
        """A two-way design as three one-way ones: by each grouping, and by the cells of both."""
        assert self.clusters is not None and self.second_clusters is not None
        pairs = self.clusters * (self.second_clusters.max() + 1) + self.second_clusters
        cells = np.unique(pairs, return_inverse=True)[1]
        one_way = replace(self, second_clusters=None, drawn=None)
        return (
            one_way,
            replace(one_way, clusters=self.second_clusters),
            replace(one_way, clusters=cells),
        )

    def degrees_of_freedom(self, rows: int) -> float:
        """The number of units that have a row, less the number of their strata, as R counts them.

        With clusters two ways it is that of the grouping with fewer.
        """
        if self.second_clusters is not None:
            return min(way.degrees_of_freedom(rows) for way in self.ways[:2])
        groups = self.clusters if self.links is None else self.links
        units = self.size(rows) if groups is None else np.count_nonzero(np.bincount(groups))
        strata = 1 if self.strata is None else np.count_nonzero(np.bincount(self.strata))
        return float(units - strata)


def meat(scores: Array, *, clusters: Array | None = None, strata: Array | None = None) -> Array:
    """The variance of the sum of the rows of ``scores``, with no small-sample factor."""
    if strata is None:
        return gram(scores if clusters is None else group_sums(scores, clusters))
    return Sampling(strata=strata, links=clusters, adjusted=False).variance(scores)


def inflation(X: Array, weights: Array) -> Array:
    """1/(1 − hᵢ), where hᵢ is a row's leverage in a weighted regression on X.

    A fit shrinks the residuals of rows with high leverage, and HC3 errors undo that by this factor.
    """
    return 1 / np.maximum(1 - weights * quadratic_forms(X, invert(gram(X, weights))), 1e-8)


def product(first: Any, second: Array | None) -> Any:
    """Multiply two vectors of weights. None means that every weight is one."""
    if first is None:
        return second
    if second is None:
        return first
    return first * second
