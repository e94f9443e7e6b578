"""The moment function rho_1 = g / b of (2.6), as the optimiser sees it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from lopsided._methods.variable_probability.equations import weighted_moments
from lopsided._numerics import Array
from lopsided._numerics.tall import row_blocks


class Moments(Protocol):
    def values(self, theta: Array) -> Array:
        """rho_1: a row for each observation and a column for each moment."""

    def jacobian(self, theta: Array) -> Array:
        """Its derivative, indexed by observation, moment and parameter."""

    def curvature(self, theta: Array, loadings: Array) -> Array | float:
        """The Hessian of sum_j loadings_j' rho_j."""

    def rebased(self, origin: Array, transform: Array) -> "Moments":
        """The same moments as a function of t, where theta = origin + transform t."""


@dataclass(frozen=True)
class Linear:
    """rho = regressors theta - outcome, both already divided by the retention probability.

    Its sign is no matter to SEL, and this one makes the Jacobian a view and not a copy.
    """

    outcome: Array
    regressors: Array

    def values(self, theta: Array) -> Array:
        return (self.regressors @ theta - self.outcome)[:, None]

    def jacobian(self, theta: Array) -> Array:
        return self.regressors[:, None, :]

    def curvature(self, theta: Array, loadings: Array) -> float:
        return 0.0

    def rebased(self, origin: Array, transform: Array) -> "Linear":
        """In place, as a copy would be as large as the data."""
        for rows in row_blocks(len(self.outcome)):
            self.outcome[rows] -= self.regressors[rows] @ origin
            self.regressors[rows] = self.regressors[rows] @ transform
        return self


@dataclass(frozen=True)
class Nonlinear:
    """A user's g at the parameters `origin + transform theta`, differentiated numerically."""

    function: Callable[[Array], Array]
    retention: Array
    order: Array
    origin: Array
    transform: Array

    def values(self, theta: Array) -> Array:
        with np.errstate(all="ignore"):  # the optimiser backs away from what is not finite
            g = self.function(self.origin + self.transform @ theta)
        return weighted_moments(g, self.retention)[self.order]

    def jacobian(self, theta: Array) -> Array:
        return differentiate(self.values, theta, 1e-4)

    def curvature(self, theta: Array, loadings: Array) -> Array:
        def gradient(at: Array) -> Array:
            return np.einsum("jq,jqp->p", loadings, self.jacobian(at))

        hessian = differentiate(gradient, theta, 1e-3)
        return (hessian + hessian.T) / 2

    def rebased(self, origin: Array, transform: Array) -> "Nonlinear":
        moved = self.origin + self.transform @ origin
        return replace(self, origin=moved, transform=self.transform @ transform)


def differentiate(function: Callable[[Array], Array], point: Array, step: float) -> Array:
    """Central differences along a new last axis."""
    moves = step * np.eye(len(point))
    return np.stack([function(point + m) - function(point - m) for m in moves], -1) / (2 * step)
