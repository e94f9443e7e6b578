"""``equations.sel`` on large data: a block of neighbourhoods at a time, from a warm start."""

import math
from dataclasses import dataclass

import numpy as np

from lopsided._methods.variable_probability import compiled, equations
from lopsided._methods.variable_probability.moments import Moments
from lopsided._methods.variable_probability.multipliers import (
    inside_hull,
    invert_each,
    outer_rows,
    solve_vector,
)
from lopsided._methods.variable_probability.neighbourhoods import Block, Neighbourhoods
from lopsided._numerics import Array
from lopsided._numerics.backend import should_compile
from lopsided._numerics.matrices import derivatives
from lopsided._numerics.newton import maximise
from lopsided._numerics.threads import one_thread
from lopsided.errors import FitError


@dataclass(frozen=True)
class Evaluation:
    value: float
    gradient: Array
    hessian: Array
    row_mass: Array  # as in equations.Sel
    neighbourhood_mass: Array
    theta: Array | float = 0.0  # where it was made


@dataclass
class _Sums:
    """What the neighbourhoods add up to.

    With a the derivative of log* and c minus its second, `by_row` stacks each row's sums over i of
    T_i w_ij times a, a lambda_i, and c lambda_i lambda_i'.
    """

    by_row: Array
    totals: Array
    hessian: Array  # the part that comes from the multipliers' moving with theta


class SmoothedLikelihood:
    """SEL(theta) = -sum_i T_i max_lambda sum_j w_ij log*(1 + lambda' rho_j(theta)).

    log* is the logarithm on [1/n, n]. Bounding it above gives a neighbourhood whose moments do not
    surround zero a finite cost, about log n, which it approaches smoothly: there is no cliff.
    Each evaluation starts from the multipliers of the last, moved on to first order.
    """

    last: tuple[Array, Array] | None = None  # the last theta, and the multipliers' derivative there

    def __init__(self, moments: Moments, neighbourhoods: Neighbourhoods) -> None:
        self.moments, self.neighbourhoods = moments, neighbourhoods
        self.low, self.high = 1 / len(neighbourhoods.order), float(len(neighbourhoods.order))
        self.multipliers = np.empty((0, 0))

    def __call__(self, theta: Array) -> tuple[float, Array, Array]:
        result = self.evaluate(theta)
        return result.value, result.gradient, result.hessian

    @one_thread()
    def climb(
        self,
        start: Array,
        free: Array,
        shift: Array | float = 0.0,
        tolerance: float = 1e-7,
        enough: float = np.inf,
    ) -> tuple[Array, Evaluation]:
        """Maximise from `start` along the columns of `free`, in steps of length one at most.

        Returns the maximiser and the last evaluation, which is within `tolerance` of it. Where no
        maximum is found, the highest point seen will do if its value is `enough`.
        """
        last: list[Evaluation] = []
        best: list[tuple[Array, Evaluation]] = []

        def along(move: Array) -> tuple[float, Array, Array]:
            last.clear()
            last.append(at := self.evaluate(point := start + free @ move, shift))
            if at.value > (best[0][1].value if best else enough):
                best[:] = [(point, at)]
            # SEL is near zero, but has the rounding error of a sum of n terms. The optimiser judges
            # rounding by a value's size, so it is given one of that size.
            value = at.value - len(self.neighbourhoods.order)
            return value, at.gradient @ free, free.T @ at.hessian @ free

        try:
            top = maximise(
                along, np.zeros(free.shape[1]), tolerance=tolerance, max_step=1, bound=1e4
            )
        except FitError:
            if best:
                return best[0]
            raise
        return start + free @ top.point, last[0]

    def evaluate(self, theta: Array, shift: Array | float = 0.0) -> Evaluation:
        """`shift` is mu' rho_2, the shares' term inside the logarithm of (3.14)."""
        rho = self.moments.values(theta)
        (rows, q), p = rho.shape, len(theta)
        if not math.isfinite(rho.sum()):
            return Evaluation(-np.inf, np.zeros(p), np.zeros((p, p)), np.zeros(0), np.zeros(0))
        if not self.multipliers.size:
            self.multipliers = np.zeros((len(self.neighbourhoods.counts), q))
        base, jacobian = np.full(rows, 1.0 + shift), self.moments.jacobian(theta)
        sums = _Sums(
            np.zeros((1 + q + q * q, rows)), np.empty(len(self.multipliers)), np.zeros((p, p))
        )
        loadings = sums.by_row[1 : 1 + q].T
        if q == 1:
            value = self._add_scalar(theta, rho[:, 0], jacobian[:, 0], base, sums)
            slope, curved = derivatives(jacobian[:, 0], sums.by_row[1], sums.by_row[2])
        else:
            value = sum(
                self._add_vector(b, rho, jacobian, base, sums) for b in self.neighbourhoods.blocks()
            )
            stacked = jacobian.reshape(-1, p)
            bent = np.einsum("klj,jlp->jkp", sums.by_row[1 + q :].reshape(q, q, rows), jacobian)
            slope, curved = loadings.ravel() @ stacked, stacked.T @ bent.reshape(-1, p)
        hessian = sums.hessian + curved - self.moments.curvature(theta, loadings)
        return Evaluation(value, -slope, hessian, sums.by_row[0].copy(), sums.totals, theta)

    def _add_vector(
        self, block: Block, rho: Array, jacobian: Array, base: Array, sums: _Sums
    ) -> float:
        """Solve for a block's multipliers, add its part to `sums`, and return its part of SEL."""
        rho, (_, q, p) = rho[block.rows], jacobian.shape
        flat = jacobian[block.rows].reshape(len(rho), q * p)
        mass, lam = self.neighbourhoods.mass[block.cells], self.multipliers[block.cells]
        maxima, slopes, curvatures = solve_vector(
            block.weights, rho, base[block.rows], lam, self.low, self.high
        )
        sums.totals[block.cells] = slopes.sum(axis=1)
        sums.by_row[: 1 + q, block.rows] += np.vstack([mass, mass * lam.T]) @ slopes
        sums.by_row[1 + q :, block.rows] += (mass * outer_rows(lam, lam).T) @ curvatures

        # lambda_i moves with theta. The envelope theorem spares the gradient, not the Hessian.
        inverse = invert_each((curvatures @ outer_rows(rho, rho)).reshape(-1, q, q))
        bent = (curvatures @ outer_rows(rho, flat)).reshape(-1, q, q, p)
        cross = (slopes @ flat).reshape(-1, q, p) - np.einsum("iklp,il->ikp", bent, lam)
        solved = mass[:, None, None] * inverse @ cross
        sums.hessian -= cross.reshape(-1, p).T @ solved.reshape(-1, p)
        return -float(mass @ maxima)

    def _add_scalar(
        self, theta: Array, rho: Array, jacobian: Array, base: Array, sums: _Sums
    ) -> float:
        """The same for every block, where there is one moment."""
        multipliers, drift = self.multipliers[:, 0], np.zeros((len(self.multipliers), len(theta)))
        if self.last is not None:
            multipliers += self.last[1] @ (theta - self.last[0])
        self.last = theta.copy(), drift
        rho, by_parameter = np.ascontiguousarray(rho), np.ascontiguousarray(jacobian.T)
        value = 0.0
        for block in self.neighbourhoods.blocks():
            cells, rows, counts = block.cells, block.rows, self.neighbourhoods.mass[block.cells]
            if should_compile(block.weights.size):
                value += compiled.add_scalar(
                    *(block.weights, block.spans, rows.start, counts, multipliers[cells]),
                    *(rho, by_parameter, base, self.low, self.high),
                    *(sums.by_row, sums.totals[cells], sums.hessian, drift[cells]),
                )
            else:
                w, limits = block.weights, (self.low, self.high)
                lam = equations.multipliers(w, rho[rows], base[rows], multipliers[cells], *limits)
                part = equations.sel(w, counts, rho[rows], jacobian[rows], base[rows], lam, *limits)
                value += part.value
                sums.by_row[:, rows] += part.row_mass, part.row_slope, part.row_curvature
                sums.totals[cells] = part.neighbourhood_mass
                sums.hessian += part.hessian_through_lambda
                multipliers[cells], drift[cells] = lam, part.lambda_by_theta
            del block  # before the next is made, which may be a row of weights as long as the data
        return value

    def outside_hull(self, theta: Array) -> int:
        """How many rows have a neighbourhood whose moments do not surround zero.

        `theta` must be the point last evaluated.
        """
        rho, neighbourhoods = self.moments.values(theta), self.neighbourhoods
        if rho.shape[1] == 1:
            signs = neighbourhoods.average(np.column_stack([rho > 0, rho < 0]).astype(float)) > 0
            return int(neighbourhoods.mass @ (signs[:, 0] != signs[:, 1]))
        # Outside the hull the multiplier grows until it meets log*'s bound, so few need checking.
        largest = np.abs(self.multipliers) @ np.abs(rho).max(axis=0)
        return sum(
            int(neighbourhoods.mass[i])
            for i in np.flatnonzero(largest > self.high / 2)
            if not inside_hull(rho[neighbourhoods.spread(neighbourhoods.table[i] > 0)])
        )
