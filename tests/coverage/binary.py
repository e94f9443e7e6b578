"""The population behind the binary designs: a normal regressor and a dummy."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, ndtr, roots_hermitenorm

DUMMY_SHARE = 0.4
# Written out again, so that the truth owes nothing to the library.
LINKS = {
    "logit": expit,
    "probit": ndtr,
    "cloglog": lambda t: -np.expm1(-np.exp(t)),
    "arctan": lambda t: 0.5 + np.arctan(t) / np.pi,
}


def regressors(n, rng):
    return np.column_stack([rng.standard_normal(n), rng.random(n) < DUMMY_SHARE])


def expectation(function):
    """The population mean of a function of the regressors, by quadrature."""
    x, weights = roots_hermitenorm(120)
    return sum(
        share * weights @ function(np.column_stack([x, np.full_like(x, d)])) / weights.sum()
        for d, share in enumerate((1 - DUMMY_SHARE, DUMMY_SHARE))
    )


@dataclass(frozen=True)
class Population:
    prevalence: float
    slopes: tuple[float, float] = (1.0, 0.5)
    link: str = "logit"

    @cached_property
    def beta(self):
        def excess(intercept):
            risk = expectation(lambda X: LINKS[self.link](intercept + X @ self.slopes))
            return risk - self.prevalence

        return np.array([brentq(excess, -20, 20), *self.slopes])

    def risk(self, X):
        return LINKS[self.link](self.beta[0] + X @ self.beta[1:])

    @cached_property
    def effects(self):
        """The average slope in the regressor, and the average difference that the dummy makes."""
        risk, step = self.risk, np.array([1e-5, 0])
        return [
            expectation(lambda X: (risk(X + step) - risk(X - step)) / 2e-5),
            expectation(lambda X: risk(X * [1, 0] + [0, 1]) - risk(X * [1, 0])),
        ]

    @cached_property
    def cells(self):
        """The outcome, regressors and share of each cell of a fine grid, for exact weights."""
        y, d, x = np.reshape(np.meshgrid([0, 1], [0, 1], np.linspace(-7, 7, 1400)), (3, -1))
        X = np.column_stack([x, d])
        shares = np.exp(-(x**2) / 2) * abs(1 - d - DUMMY_SHARE) * abs(1 - y - self.risk(X))
        return y, X, shares / shares.sum()

    def draw(self, n, rng):
        X = regressors(n, rng)
        return 1.0 * (rng.random(n) < self.risk(X)), X

    def with_outcome(self, outcome, n, rng):
        batch = round(1.3 * n / (self.prevalence if outcome else 1 - self.prevalence))
        found = np.empty((0, 2))
        while len(found) < n:
            y, X = self.draw(batch, rng)
            found = np.vstack([found, X[y == outcome]])
        return found[:n]
