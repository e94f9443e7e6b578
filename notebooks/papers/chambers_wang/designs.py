"""The simulations of Tables 1–4. Each replication draws a new population, with lognormal X."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.special import expit, stdtrit

from lopsided._methods.auxiliary import solve as methods
from lopsided._methods.auxiliary.totals import Totals

from ..longer import Longer
from ..shared_work import SharedWork, once
from .misprints import limmle_as_run

SIZES = ((500, 20), (1000, 50), (5000, 200))
COEFFICIENTS = ((-3, 1), (-5, 2), (-5, 1), (-8, 2))


@dataclass(frozen=True)
class Design:
    """A sample of n from a population of N, drawn by srs, ppx, ppy or case_control."""

    sampling: str
    N: int
    n: int
    alpha: float = 5
    beta: float = 1
    logistic: bool = False


@dataclass(frozen=True)
class Sample(SharedWork):
    """A whole population, and the rows of it that were drawn."""

    design: Design
    population: np.ndarray  # the regressors, with a constant
    outcomes: np.ndarray
    rows: np.ndarray

    @cached_property
    def X(self) -> np.ndarray:
        return self.population[self.rows]

    @cached_property
    def y(self) -> np.ndarray:
        return self.outcomes[self.rows]

    @once
    def totals(self) -> Totals:
        return Totals(self.design.N, self.outcomes.mean(), self.population.mean(axis=0))


LINEAR = {
    f"sampling={sampling};N={N};n={n}": Design(sampling, N, n)
    for sampling in ("srs", "ppx", "ppy")
    for N, n in SIZES
}
RANDOM = {
    f"sampling=srs;N=5000;n=200;alpha={a};beta={b}": Design("srs", 5000, 200, a, b, True)
    for a, b in COEFFICIENTS
}
CASE_CONTROL = {
    f"sampling=case_control;N=5000;n1=100;n0=100;alpha={a};beta={b}": Design(
        "case_control", 5000, 200, a, b, True
    )
    for a, b in COEFFICIENTS
}
FIGURE_1 = "sampling=srs;N=1000;n=50"
FIGURE_2 = "sampling=srs;N=5000;n=200;alpha=-5;beta=1"  # also the logit with the fewest cases
COMMONEST = "sampling=srs;N=5000;n=200;alpha=-5;beta=2"  # and the one with the most


def generate(design: Design, rng: np.random.Generator) -> Sample:
    """Draw a population, and then the design's sample from it."""
    x = rng.lognormal(size=design.N)
    index = design.alpha + design.beta * x
    if design.logistic:
        y = (rng.random(design.N) < expit(index)).astype(float)
    else:
        y = index + rng.standard_normal(design.N)
    if design.sampling == "case_control":
        rows = np.concatenate([np.flatnonzero(y == d)[: design.n // 2] for d in (1, 0)])
    elif design.sampling == "srs":
        rows = np.arange(design.n)  # the units are in random order
    else:
        # The first to arrive, at rates equal to their sizes, are successive draws by size.
        arrivals = rng.exponential(size=design.N) / (x if design.sampling == "ppx" else abs(y))
        rows = np.argpartition(arrivals, design.n)[: design.n]
    return Sample(design, np.array([np.ones(design.N), x]).T, y, rows)


def truth(design: Design) -> dict[str, float]:
    """The true value of each parameter that the estimators return."""
    return {"alpha": design.alpha, "beta": design.beta, "sigma2": 1.0}


def linear(sample: Sample, method: str) -> dict[str, Any]:
    """α and β with robust standard errors and t intervals, σ², and whether a weight is negative."""
    fit = methods.fit_linear(method, sample.X, sample.y, sample.totals, robust=True)
    errors = np.sqrt(fit.covariance.diagonal())
    margin = stdtrit(len(sample.y) - 2, 0.975) * errors
    alpha, beta = zip(
        fit.coefficients, errors, fit.coefficients - margin, fit.coefficients + margin, strict=True
    )
    values = {"alpha": alpha, "beta": beta, "sigma2": fit.variance}
    if fit.weights is not None:
        values["negative"] = (fit.weights < 0).any()
    return values


def logistic(sample: Sample, method: str) -> dict[str, Any]:
    """α and β with their standard errors."""
    fit = methods.fit_logistic(
        method,
        sample.X,
        sample.y,
        sample.totals,
        case_control=sample.design.sampling == "case_control",
        register=sample.population,
    )
    alpha, beta = zip(fit.coefficients, np.sqrt(fit.covariance.diagonal()), strict=True)
    return {"alpha": alpha, "beta": beta}


def balance(sample: Sample) -> dict[str, float]:
    """The horizontal axis of Figures 1 and 2."""
    return {"mean": sample.y.mean()}


def _as_run(sample: Sample) -> dict[str, float]:
    """The variant of LIMMLE that the printed tables seem to hold."""
    return limmle_as_run(sample.X, sample.y, sample.totals)


def _named(estimator: Any, *names: str) -> dict[str, Any]:
    """The estimator under each of these methods."""
    return {name: partial(estimator, method=name) for name in names}


LINEAR_ESTIMATORS = _named(linear, "smle", "limcal", "limmle", "calw", "con", "pred", "fimle")
LINEAR_ESTIMATORS |= {"balance": balance, "limmle as run": _as_run}
RANDOM_ESTIMATORS = _named(logistic, "smle", "exp", "smear", "fimle") | {"balance": balance}
CASE_CONTROL_ESTIMATORS = _named(logistic, "smle", "wtd", "exp", "smear", "fimle")


def _coefficients(sample: Sample, method: str) -> dict[str, float]:
    """The estimates alone, which is all that the claims need."""
    known = sample.X, sample.y, sample.totals
    if sample.design.logistic:
        fit = methods.fit_logistic(method, *known, register=sample.population)
    else:
        fit = methods.fit_linear(method, *known)
    return dict(zip(("alpha", "beta"), fit.coefficients, strict=True))


_LINEAR_POINTS = _named(_coefficients, "smle", "limcal", "limmle", "calw", "fimle")
_SMALLEST = "sampling=srs;N=500;n=20"
LONGER = {
    # For claims 3, 5 and 11.
    "srs": Longer(
        {label: design for label, design in LINEAR.items() if design.sampling == "srs"},
        _LINEAR_POINTS | {"balance": balance},
        times=2,
    ),
    # For the closest comparison of claim 3.
    "smallest": Longer(
        {_SMALLEST: LINEAR[_SMALLEST]}, _named(_coefficients, "smle", "limcal"), times=10
    ),
    # For claims 6 and 7.
    "unequal": Longer(
        {label: design for label, design in LINEAR.items() if design.sampling != "srs"},
        _LINEAR_POINTS | {"limmle as run": _as_run},
        times=1,
    ),
    # For claims 8 and 9.
    "rarest": Longer(
        {FIGURE_2: RANDOM[FIGURE_2]},
        _named(_coefficients, "smle", "exp", "smear", "fimle") | {"balance": balance},
        times=5,
    ),
    "commonest": Longer(
        {COMMONEST: RANDOM[COMMONEST]}, _named(_coefficients, "smle", "fimle"), times=2
    ),
}
