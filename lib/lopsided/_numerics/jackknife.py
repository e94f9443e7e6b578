"""How many units a sandwich variance rests on, and the jackknife that allows for there being few.

Every family describes its estimate in the same way, as ``Scores``:

    θ̂ − θ ≈ Σᵢ aᵢεᵢ,   where the errors εᵢ are independent, with variance one.

The sandwich puts the residuals in place of the errors, sums aᵢrᵢ over each unit g (a cluster, or a
row) to dg, and adds up the squares dg dg'. That goes wrong in two ways when a few units carry a
coefficient. The fit has pulled those units' residuals toward zero, so the variance is too small.
And a sum of a few squares is itself noisy, so 1.96 standard errors do not reach 95%.

The jackknife mends the first by taking each unit's residuals from the fit without that unit, which
one Newton step gives with no refit. That is HC3 for rows and CR3 for clusters. It mends the second
by Student's t, with the degrees of freedom of Satterthwaite's approximation, as Bell and McCaffrey
(2002) propose. The same approximation says how well the plain sandwich's interval covers.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtr

from lopsided._numerics import Array
from lopsided._numerics.matrices import gram, group_sums, invert
from lopsided._numerics.sandwich import Sampling, product
from lopsided._numerics.tall import by_blocks, joined, row_blocks, summed

# Leaving out a unit that alone holds a term divides by zero. This much is added to the divisor,
# and a variance that then grows by the second number is one that cannot be estimated.
_RIDGE, _BLOWN_UP = 1e-10, 1e8
# Long tails make a variance noisy, but the same rows make the estimate's own error large, so they
# harm a t ratio less than Satterthwaite's rule supposes. They alone never give fewer than this.
_LEAST_DF_BY_TAILS = 5
_NUMBERS_AT_ONCE = 2**21


@dataclass(frozen=True)
class Scores:
    """An estimate as a sum over rows, and the regression by which the fit shrinks the residuals.

    Row i of ``loadings`` is aᵢ. The ``residuals`` are r = ε − X (Z'X)⁻¹ Z'ε, for the
    ``regressors`` X and the ``instruments`` Z. In least squares both are the model matrix.
    """

    loadings: Array
    residuals: Array
    regressors: Array
    instruments: Array
    sampling: Sampling
    kurtosis: Array | None = None  # each error's, in excess of a normal's, if it is allowed for
    outside: Array | float = 0.0  # a part of the variance that is not estimated from the rows
    is_regression: bool = True  # see ``of_influence``
    # What each row really adds to the error, where the regression only stands in for the estimator.
    influence: Array | None = None

    @classmethod
    def of_influence(
        cls, influence: Array, sampling: Sampling, outside: Array | float = 0.0
    ) -> "Scores":
        """For an estimate that is no regression, from what each row adds to its error.

        The rows' influences add up to zero, which is to say that a column of ones has no slope on
        them. That regression gives each row its leverage. Its loadings hold the errors' tails
        already, and a kurtosis of −1 keeps those from counting twice.
        """
        products = gram(influence, sampling.counts)
        scale = 1 / np.sqrt(np.maximum(products.diagonal(), 1e-300))
        values, vectors = np.linalg.eigh(products * np.outer(scale, scale))
        kept = values > 1e-12 * values[-1]
        whitening = scale[:, None] * vectors[:, kept] / np.sqrt(values[kept])
        X = by_blocks(len(influence), lambda rows: influence[rows] @ whitening)
        ones = np.ones(len(influence))
        return cls(influence, ones, X, X, sampling, -ones, outside, is_regression=False)

    def transformed(self, matrix: Array) -> "Scores":
        """The scores of ``matrix`` times the estimate."""

        def times(rows: Array) -> Array:
            return by_blocks(len(rows), lambda some: (matrix @ rows[some].T).T)

        influence = None if self.influence is None else times(self.influence)
        outside = matrix @ self.outside @ matrix.T if np.ndim(self.outside) else 0.0
        return replace(self, loadings=times(self.loadings), influence=influence, outside=outside)

    def in_memory(self) -> "Scores":
        """The same, with any matrix that was made a block at a time held whole."""
        matrices = ("loadings", "regressors", "instruments", "influence")
        whole: dict[str, Any] = {
            name: joined(len(matrix), matrix.__getitem__)
            for name in matrices
            if (matrix := getattr(self, name)) is not None
        }
        return replace(self, **whole)

    def variance(self, sampling: Sampling, loadings: Array) -> Array:
        """The sandwich, with these ``loadings`` in place of the plain ones."""
        if self.influence is None:
            return sampling.variance(loadings, self.residuals)
        return sampling.variance(
            self.influence + (loadings - self.loadings) * self.residuals[:, None]
        )

    @cached_property
    def hat_factor(self) -> Array:
        """X (Z'X)⁻¹, which times Z' is the hat matrix."""
        Z, X, counts = self.instruments, self.regressors, self.sampling.counts
        return X @ invert(gram(Z, product(np.ones(len(X)), counts), X))

    @cached_property
    def leverage(self) -> Array:
        """The diagonal of the hat matrix."""
        return np.einsum("ij,ij->i", self.hat_factor, self.instruments)

    @cached_property
    def instrument_products(self) -> Array:
        return gram(self.instruments, self.sampling.counts)

    def correlation(self, way: Sampling) -> float:
        """That of two residuals in one cluster, or zero if it is negative or cannot be told."""
        if way.clusters is None or not self.is_regression:
            return 0.0
        r, sizes = self.residuals, np.bincount(way.clusters, way.counts)
        squares, pairs = product(r, way.counts) @ r, sizes @ (sizes - 1)
        if not (pairs and squares):
            return 0.0
        between_rows = (np.bincount(way.clusters, product(r, way.counts)) ** 2).sum() - squares
        return float(np.clip(between_rows / pairs / (squares / sizes.sum()), 0.0, 1.0))

    @property
    def groupings(self) -> list[Sampling]:
        """The ways in which rows form units: one, or two where they are clustered two ways."""
        sampling = self.sampling
        if sampling.second_clusters is not None:
            return list(sampling.ways[:2])
        if sampling.links is not None:
            return [Sampling(counts=sampling.counts, clusters=sampling.links)]
        return [sampling]


class Jackknife:
    """The leverage-corrected covariance, and the degrees of freedom of any combination of θ."""

    def __init__(self, scores: Scores) -> None:
        self.scores = scores = scores.in_memory()
        sampling = scores.sampling
        self._adjusted = [_without_own_unit(scores, way) for way in scores.groupings]
        if sampling.second_clusters is None:
            of_rows = scores.variance(_unadjusted(sampling), self._adjusted[0])
        else:
            adjusted = [*self._adjusted, _without_own_unit(scores, sampling.ways[2])]
            ways = zip(sampling.ways, adjusted, strict=True)
            of_rows = _two_ways(*(scores.variance(_unadjusted(way), A) for way, A in ways))
        self.covariance = of_rows + scores.outside
        self.increase = of_rows - scores.variance(sampling, scores.loadings)

    def degrees_of_freedom(self, contrasts: Array) -> float:
        """Those of the variance of ``contrasts`` θ, or nan if one unit alone determines it.

        For several contrasts at once, they are those of Hotelling's T² as Pustejovsky and Tipton
        (2018) approximate them, which for one is Satterthwaite's.
        """
        scores, found = self.scores, []
        plain = ((scores.loadings @ contrasts.T) ** 2).sum(axis=0)
        if not plain.all():  # the rows have no part in it
            return np.inf
        for way, adjusted in zip(scores.groupings, self._adjusted, strict=True):
            loadings = adjusted @ contrasts.T
            if ((loadings**2).sum(axis=0) > _BLOWN_UP * plain).any():
                return np.nan
            found.append(_VarianceEstimate(scores, _unadjusted(way), loadings).degrees_of_freedom())
        if scores.sampling.links is not None:
            found.append(scores.sampling.degrees_of_freedom(len(scores.residuals)))
        return max(min(found), 1.0) / _share_of_rows(scores, contrasts, self.covariance) ** 2


def _unadjusted(sampling: Sampling) -> Sampling:
    """Without strata the factor n/(n − 1) stands in for leverage, which the jackknife corrects."""
    return sampling if sampling.strata is not None else replace(sampling, adjusted=False)


def _two_ways(first: Array, second: Array, both: Array) -> Array:
    """first + second − both, but never less than either grouping gives alone.

    The plain sum can even be negative. So each grouping adds to ``both`` only the directions in
    which it exceeds it.
    """
    scale = np.sqrt(np.maximum(both.diagonal(), 1e-300))
    values, vectors = np.linalg.eigh(both / np.outer(scale, scale))
    root = scale[:, None] * vectors * np.sqrt(np.maximum(values, 1e-14))
    total = np.eye(len(both))
    for variance in (first, second):
        values, vectors = np.linalg.eigh(np.linalg.solve(root, np.linalg.solve(root, variance).T))
        total += (vectors * np.maximum(values - 1, 0)) @ vectors.T
    return root @ total @ root.T


def _share_of_rows(scores: Scores, contrasts: Array, covariance: Array) -> float:
    """The share of a variance that is estimated from the rows. The rest adds no noise to it."""
    if np.ndim(scores.outside) == 0:
        return 1.0
    outside, whole = (((contrasts @ V) * contrasts).sum(1) for V in (scores.outside, covariance))
    return float(np.clip(1 - (outside / whole).min(), 1e-6, 1.0))


def _without_own_unit(scores: Scores, sampling: Sampling) -> Array:
    """The loadings that turn each unit's residuals into those of the fit without that unit.

    They are (I − Hg')⁻¹Ag, where Hg is the unit's own block of the hat matrix.
    """
    A, Z, hat_factor = scores.loadings, scores.instruments, scores.hat_factor
    if sampling.clusters is None:
        return A / (1 + _RIDGE - scores.leverage)[:, None]
    if sampling.counts is not None:
        hat_factor = hat_factor * sampling.counts[:, None]
    adjusted, k = np.empty_like(A), Z.shape[1]
    for rows in _clusters_by_size(sampling.clusters, max(k, A.shape[1])):
        own_A, own_Z, own_hat = A[rows], Z[rows], hat_factor[rows].swapaxes(1, 2)
        size = rows.shape[1]
        if size <= k:
            adjusted[rows] = np.linalg.solve((1 + _RIDGE) * np.eye(size) - own_Z @ own_hat, own_A)
        else:  # Woodbury's identity gives the same from a smaller system
            inner = np.linalg.solve((1 + _RIDGE) * np.eye(k) - own_hat @ own_Z, own_hat @ own_A)
            adjusted[rows] = own_A + own_Z @ inner
    return adjusted


def _clusters_by_size(clusters: Array, columns: int) -> Iterator[Array]:
    """Tables of row numbers. Each line of one is a cluster, and all its clusters have one size."""
    order, sizes = np.argsort(clusters, kind="stable"), np.bincount(clusters)
    starts = np.cumsum(sizes) - sizes
    for size in np.unique(sizes[sizes > 0]):
        alike = starts[sizes == size]
        for part in row_blocks(len(alike), 1 + _NUMBERS_AT_ONCE // (size * columns)):
            yield order[alike[part, None] + np.arange(size)]


class _Covariance(NamedTuple):
    """A matrix with a row and a column for each unit, held as diag(own) + left right'."""

    own: Array
    left: Array
    right: Array


class _VarianceEstimate:
    """The mean and the noise of a sandwich variance, if the errors are as ``Scores`` supposes.

    The estimate is a quadratic form d'Cd in the units' totals d, where C scales them and centres
    them in their strata. If d has the covariance P, that form has the mean tr(CP) and the variance
    2 tr(CPCP). P is a diagonal matrix plus one of low rank, so both cost one pass over the rows.
    The errors in one cluster may be given a common ``correlation``.
    """

    def __init__(
        self, scores: Scores, sampling: Sampling, loadings: Array, correlation: float = 0.0
    ) -> None:
        self._scores, self._sampling, self._loadings = scores, sampling, loadings
        self._correlation = correlation
        units, size = sampling, len(loadings)
        if sampling.clusters is not None:
            units, size = sampling.of_clusters, sampling.clusters.max() + 1
        self._strata = np.zeros(size, dtype=int) if units.strata is None else units.strata
        self._copies = np.ones(size) if units.counts is None else units.counts
        self._scale, self._mean_share, _ = units.stratum_terms(size)
        self._diagonal = (self._scale * (1 - self._mean_share))[self._strata]  # of C
        self._unsampled = 1.0 if units.fractions is None else 1 - units.fractions[self._strata]

    def mean_over_truth(self, plain_loadings: Array) -> float:
        """The estimate's mean over the true variance, for one contrast."""
        by_unit = self._within_units(plain_loadings, plain_loadings[:, 0])[:, 0]
        truth = self._copies @ (by_unit * self._unsampled * (self._diagonal > 0))
        return float(self._mean[0, 0] / truth) if truth > 0 else 1.0

    def degrees_of_freedom(self) -> float:
        """Those of the chi-square, or the Wishart, that has the estimate's mean and variance."""
        values, vectors = np.linalg.eigh(self._mean)
        if not values[0] > 0:
            return np.inf if not self._diagonal.any() else 0.0
        loadings = self._loadings @ (vectors / np.sqrt(values))  # now the mean is the identity
        count, noise = len(values), 0.0
        P = self._covariances(loadings)
        for s in range(count):
            noise += 2 * self._trace_of_product(P[s][s], P[s][s])
            for t in range(s):
                noise += 2 * self._trace_of_product(P[s][s], P[t][t])
                noise += 2 * self._trace_of_product(P[s][t], P[s][t])
        if self._scores.kurtosis is not None:
            fourth = self._scores.kurtosis * (loadings**2).sum(axis=1) ** 2
            extra = self._copies @ (self._diagonal**2 * self._by_unit(fourth[:, None])[:, 0])
            noise = min(noise + extra, max(noise, count * (count + 1) / _LEAST_DF_BY_TAILS))
        return count * (count + 1) / noise

    @cached_property
    def _mean(self) -> Array:
        P = self._covariances(self._loadings)
        return np.array([[self._trace(entry) for entry in row] for row in P])

    def _by_unit(self, rows: Array) -> Array:
        clusters = self._sampling.clusters
        return rows if clusters is None else group_sums(rows, clusters, self._sampling.counts)

    def _within_units(self, columns: Array, a: Array) -> Array:
        """For each unit, the covariance of its sum of a·ε with that of each column times ε."""
        independent = self._by_unit(columns * a[:, None])
        if not self._correlation:
            return independent
        together = self._by_unit(columns) * self._by_unit(a[:, None])
        return independent + self._correlation * (together - independent)

    def _covariances(self, loadings: Array) -> list[list[_Covariance]]:
        """For each pair of contrasts, the covariance of the units' totals of one with the other's.

        A total is Σ aε over the unit, less u Z'ε, where u is its Σ a X(Z'X)⁻¹.
        """
        scores, lefts, rights = self._scores, [], []
        products = scores.instrument_products  # the variance of Z'ε
        if self._correlation:
            together = gram(self._by_unit(scores.instruments))
            products = products + self._correlation * (together - products)
        for a in loadings.T:
            u = self._by_unit(scores.hat_factor * a[:, None])
            z = self._within_units(scores.instruments, a)
            lefts.append(np.hstack([u, z]))
            rights.append(np.hstack([u @ products - z, -u]))
        return [
            [
                _Covariance(own, left, right)
                for own, right in zip(self._within_units(loadings, a).T, rights, strict=True)
            ]
            for a, left in zip(loadings.T, lefts, strict=True)
        ]

    def _times_c(self, columns: Array) -> Array:
        if self._mean_share.any():
            means = group_sums(columns, self._strata, self._copies) * self._mean_share[:, None]
            columns = columns - means[self._strata]
        return columns * self._scale[self._strata, None]

    def _trace(self, P: _Covariance) -> float:
        """tr(CP)."""
        low_rank = np.einsum("ij,ij->i", self._times_c(P.left), P.right)
        return float(self._copies @ (self._diagonal * P.own + low_rank))

    def _trace_of_product(self, P: _Covariance, Q: _Covariance) -> float:
        """tr(CPCQ), from the four products of their diagonal and low-rank parts."""
        copies, scale, share = self._copies, self._scale, self._mean_share
        p, q, both = (np.bincount(self._strata, copies * x) for x in (P.own, Q.own, P.own * Q.own))
        total = scale**2 @ ((1 - 2 * share) * both + share**2 * p * q)
        c_left_p, c_left_q = self._times_c(P.left), self._times_c(Q.left)
        total += (copies * P.own) @ np.einsum("ij,ij->i", c_left_q, self._times_c(Q.right))
        total += (copies * Q.own) @ np.einsum("ij,ij->i", c_left_p, self._times_c(P.right))
        return total + (gram(P.right, copies, c_left_q) * gram(Q.right, copies, c_left_p).T).sum()


def effective_units(scores: Scores, contrasts: Array) -> Array:
    """For each contrast, how many equal units would make its variance estimate as steady.

    It is (Σ eg)² / Σ eg², where eg is unit g's part of the variance. It takes one quick pass.
    """
    counts, kurtosis = scores.sampling.counts, scores.kurtosis
    rows = len(scores.residuals)
    scale = abs(scores.loadings[: min(rows, 1000)] @ contrasts.T).max(axis=0)  # keeps powers finite
    combine = contrasts / np.where(scale > 0, scale, 1.0)[:, None]
    squares = by_blocks(rows, lambda some: ((combine @ scores.loadings[some].T) ** 2).T)

    def fourth_powers(factors: Array | None) -> Array:
        if factors is None:
            return summed(rows, lambda some: np.einsum("ij,ij->j", e := squares[some], e))
        return summed(rows, lambda some: factors[some] @ squares[some] ** 2)

    long_tails: Array | float = 0.0
    if kurtosis is not None and scores.is_regression:
        long_tails = np.maximum(fourth_powers(product(kurtosis, counts)) / 2, 0.0)
    found = []
    for way in scores.groupings:
        if way.clusters is None:
            total, spread = product(np.ones(rows), counts) @ squares, fourth_powers(counts)
        else:
            parts = group_sums(squares, way.clusters, counts)
            total, spread = parts.sum(axis=0), (parts**2).sum(axis=0)
        with np.errstate(invalid="ignore"):
            found.append(total**2 / (spread + long_tails))
    return np.nan_to_num(np.min(found, axis=0), nan=np.inf)


def sandwich_coverage(
    scores: Scores, contrast: Array, covariance: Array, critical: float, hc3: bool
) -> float:
    """The chance that ``critical`` of the sandwich's standard errors reach the truth.

    If the variance estimate has the mean b times the truth, and ν degrees of freedom, that is
    Pr(|t_ν| < critical·√b). Rows of one cluster are taken to be as alike as their residuals are
    (Imbens and Kolesár 2016). ``hc3`` says that the sandwich corrects each row's own leverage.
    """
    plain = scores.loadings @ contrast[:, None]
    used = plain / np.maximum(1 - scores.leverage, 1e-4)[:, None] if hc3 else plain
    share, found = _share_of_rows(scores, contrast[None], covariance), []
    for way in scores.groupings:
        estimate = _VarianceEstimate(scores, way, used, scores.correlation(way))
        bias = max(1 + share * (estimate.mean_over_truth(plain) - 1), 0.0)
        df = max(estimate.degrees_of_freedom(), 1.0) / share**2
        found.append(2 * stdtr(df, critical * np.sqrt(bias)) - 1)
    return float(min(found))
