"""What is known of the population, and what the family's estimators return."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from lopsided._methods.auxiliary import equations
from lopsided._numerics import Array
from lopsided._numerics.basis import Basis
from lopsided._numerics.jackknife import Scores


@dataclass(frozen=True)
class Totals:
    """The population's size N, and its means ȳᵤ and x̄ᵤ.

    Where the means are themselves estimates, ``covariance`` is that of (mean_y, mean_x).
    """

    size: float
    mean_y: float
    mean_x: Array | None = None  # with a 1 for the constant
    covariance: Array | None = None

    def on(self, basis: Basis) -> "Totals":
        """The same totals, of the standardised regressors."""
        mean_x = None if self.mean_x is None else self.mean_x @ basis.transform
        covariance = None
        if self.covariance is not None:
            change = block_diag(1.0, basis.transform)
            covariance = change.T @ self.covariance @ change
        return Totals(self.size, self.mean_y, mean_x, covariance)

    def rest(self, mean: Array | float | None, sampled: Array) -> Array:
        """The mean of the units outside the sample: ȳᵣ or x̄ᵣ."""
        assert mean is not None
        return equations.mean_of_rest(mean, sampled, self.size)

    def noise(self, by_y: Array, by_x: Array | None = None) -> Array | float:
        """The variance that estimated means add to an estimate, by the delta method.

        ``by_y`` and ``by_x`` are the estimate's derivatives in the mean of y and in those of x.
        """
        if self.covariance is None:
            return 0.0
        by_x = np.zeros((len(by_y), len(self.covariance) - 1)) if by_x is None else by_x
        jacobian = np.column_stack([by_y, by_x])
        return jacobian @ self.covariance @ jacobian.T


@dataclass(frozen=True)
class Estimates:
    coefficients: Array
    covariance: Array
    variance: float = np.nan  # σ², in the linear model
    weights: Array | None = None  # the calibrated ones
    # For the jackknife, where the covariance is a sandwich. They are made only if they are wanted.
    scores: Callable[[], Scores] | None = None

    def on_x(self, basis: Basis) -> "Estimates":
        """The same estimates, for the regressors as the user has them."""
        on_z = self.scores
        return Estimates(
            basis.coefficients(self.coefficients),
            basis.covariance(self.covariance),
            self.variance,
            self.weights,
            None if on_z is None else lambda: on_z().transformed(basis.transform),
        )
