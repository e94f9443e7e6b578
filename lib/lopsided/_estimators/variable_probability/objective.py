"""The smoothed empirical log-likelihood (3.14), with its analytic gradient and Hessian."""

from dataclasses import dataclass

import numpy as np

from lopsided._estimators.variable_probability.moments import Moments
from lopsided._estimators.variable_probability.multipliers import (
    inside_hull,
    invert_each,
    outer_rows,
    solve_vector,
)
from lopsided._estimators.variable_probability.neighbourhoods import Block, Neighbourhoods
from lopsided._numerics import Array


@dataclass(frozen=True)
class Evaluation:
    value: float
    gradient: Array
    hessian: Array
    tilt: Array  # for each row j, sum_i T_i w_ij / (1 + lambda_i' rho_j)
    totals: Array  # for each neighbourhood i, the sum over j of those fractions


class SmoothedLikelihood:
    """SEL(theta) = -sum_i T_i max_lambda sum_j w_ij log*(1 + lambda' rho_j(theta)).

    log* is the logarithm on [1/n, n]. Bounding it above gives a neighbourhood whose moments do not
    surround zero a finite cost, about log n, which it approaches smoothly: there is no cliff.
    Each evaluation starts from the multipliers of the last.
    """

    def __init__(self, moments: Moments, hoods: Neighbourhoods) -> None:
        self.moments, self.hoods = moments, hoods
        self.low, self.high = 1 / len(hoods.order), float(len(hoods.order))
        self.multipliers = np.empty((0, 0))

    def __call__(self, theta: Array) -> tuple[float, Array, Array]:
        result = self.evaluate(theta)
        return result.value, result.gradient, result.hessian

    def evaluate(self, theta: Array, shift: Array | float = 0.0) -> Evaluation:
        """`shift` is mu' rho_2, the shares' term inside the logarithm of (3.14)."""
        rho = self.moments.values(theta)
        (rows, q), p = rho.shape, len(theta)
        if not np.isfinite(rho).all():
            return Evaluation(-np.inf, np.zeros(p), np.zeros((p, p)), np.zeros(0), np.zeros(0))
        if not self.multipliers.size:
            self.multipliers = np.zeros((len(self.hoods.counts), q))
        base = np.ones(rows) + shift
        jacobian = self.moments.jacobian(theta)
        flat = jacobian.reshape(rows, q * p)
        products = np.hstack([outer_rows(rho, rho), outer_rows(rho, flat)])
        flat = np.column_stack([np.ones(rows), flat])

        value, hessian = 0.0, np.zeros((p, p))
        first, second = np.zeros((rows, 1 + q)), np.zeros((rows, q * q))
        totals = np.empty(len(self.multipliers))
        for block in self.hoods.blocks():
            maxima, slopes, curvatures = self._solve(block, rho[block.rows], base[block.rows])
            mass, lam = self.hoods.mass[block.cells], self.multipliers[block.cells]
            value -= mass @ maxima
            first[block.rows] += slopes.T @ np.column_stack([mass, mass[:, None] * lam])
            second[block.rows] += curvatures.T @ (mass[:, None] * outer_rows(lam, lam))

            # lambda_i moves with theta. The envelope theorem spares the gradient, not the Hessian.
            sums = curvatures @ products[block.rows]
            inverse = invert_each(sums[:, : q * q].reshape(-1, q, q))
            tilted = slopes @ flat[block.rows]
            totals[block.cells], cross = tilted[:, 0], tilted[:, 1:].reshape(-1, q, p)
            cross -= np.einsum("iklp,il->ikp", sums[:, q * q :].reshape(-1, q, q, p), lam)
            solved = np.einsum("ikl,ilp->ikp", mass[:, None, None] * inverse, cross)
            hessian -= cross.reshape(-1, p).T @ solved.reshape(-1, p)

        loadings, stacked = first[:, 1:], jacobian.reshape(-1, p)
        curved = np.einsum("jkl,jlp->jkp", second.reshape(rows, q, q), jacobian)
        hessian += stacked.T @ curved.reshape(-1, p) - self.moments.bend(theta, loadings)
        gradient = -loadings.ravel() @ stacked
        return Evaluation(float(value), gradient, hessian, first[:, 0], totals)

    def _solve(self, block: Block, rho: Array, base: Array) -> tuple[Array, Array, Array]:
        lam, limits = self.multipliers[block.cells], (self.low, self.high)
        if rho.shape[1] > 1:
            return solve_vector(block.weights, rho, base, lam, *limits)
        from lopsided._estimators.variable_probability.compiled import solve_scalar

        maxima = np.empty(len(lam))
        slopes, curvatures = np.zeros((2, *block.weights.shape))
        outputs = (maxima, slopes, curvatures)
        solve_scalar(block.weights, block.spans, rho.ravel(), base, lam.ravel(), *limits, *outputs)
        return outputs

    def outside_hull(self, theta: Array) -> int:
        """How many rows have a neighbourhood whose moments do not surround zero.

        `theta` must be the point last evaluated.
        """
        rho, hoods = self.moments.values(theta), self.hoods
        if rho.shape[1] == 1:
            signs = hoods.average(np.column_stack([rho > 0, rho < 0]).astype(float)) > 0
            return int(hoods.mass @ (signs[:, 0] != signs[:, 1]))
        # Outside the hull the multiplier grows until it meets log*'s bound, so few need checking.
        largest = np.abs(self.multipliers) @ np.abs(rho).max(axis=0)
        return sum(
            int(hoods.mass[i])
            for i in np.flatnonzero(largest > self.high / 2)
            if not inside_hull(rho[hoods.spread(hoods.table[i] > 0)])
        )
