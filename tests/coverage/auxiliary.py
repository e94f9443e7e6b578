"""lp.auxiliary. Each replication draws a new population, and the truth is the model behind it."""

from functools import partial

import numpy as np
from binary import Population, regressors
from clusters import FEW
from study import Study, coefficients, intervals, numbered, scalar

import lopsided as lp

BETA = np.array([5.0, 1.0, 0.5])
NAMES = ("outcome", "x1", "x2")
SIZES = {"50 of 1000": (1000, 50), "400 of 5000": (5000, 400)}


def totals(y, X):
    means = dict(zip(NAMES, [y.mean(), *X.mean(axis=0)], strict=True))
    return {"population_size": len(y), "means": means}


def linear(design, rng):
    """The first regressor is skewed: the exponential of half a standard normal."""
    kind, N, n = design
    X = regressors(N, rng)
    X[:, 0] = np.exp(X[:, 0] / 2)
    spread = X[:, 0] if kind == "unequal" else 1
    y = BETA[0] + X @ BETA[1:] + spread * rng.standard_normal(N)
    known = totals(y, X)
    if kind == "surveyed":
        errors = np.column_stack([y, X]).std(axis=0) / np.sqrt(4 * n)
        noisy = list(known["means"].values()) + errors * rng.standard_normal(3)
        known["means"] = dict(zip(NAMES, noisy, strict=True))
        known["means_se"] = dict(zip(NAMES, errors, strict=True))
    return y[:n], X[:n], known, None


def logistic(design, rng):
    population, sampling, N, n = design
    y, X = population.draw(N, rng)
    rows = np.arange(n)
    if sampling == "case_control":
        rows = np.concatenate([np.flatnonzero(y == outcome)[: n // 2] for outcome in (1, 0)])
    return y[rows], X[rows], totals(y, X) | {"family": "binomial", "sampling": sampling}, X


def estimate(method, sample, variance=False, **options):
    y, X, known, register = sample
    register = register if method in ("fimle", "exact") else None
    # What a method cannot use would draw a warning, and so excuse a short interval.
    if method not in ("fimle", "con", "pred", "calw", "smear") or register is not None:
        known = known | {"means": {"outcome": known["means"]["outcome"]}}
    if method == "smle":
        known = known | {"means": None, "population_size": None}
    fit = lp.auxiliary(y, X, method=method, population=register, **known, **options)
    found = coefficients(fit)
    if known.get("sampling") == "case_control" and method != "smle":
        found |= intervals("marginal_effects", fit.marginal_effects())
    return found | scalar("residual_variance", fit.residual_variance()) if variance else found


def treated(design, rng):
    """The population is so large that its means are the model's."""
    cluster, X, error, _ = design.draw(rng)
    x = [0.0, design.treated_share]
    means = dict(zip(NAMES, [BETA[0] + BETA[1:] @ x, *x], strict=True))
    known = {"population_size": 1e9, "means": means, "cluster": cluster}
    return BETA[0] + X @ BETA[1:] + error, X, known, None


def truth(design):
    if isinstance(model := design[0], Population):
        return numbered("coefficients", model.beta) | numbered("marginal_effects", model.effects)
    return numbered("coefficients", BETA) | numbered("residual_variance", [1.0])


def methods(*names):
    return {name: partial(estimate, name) for name in names}


def linear_study(title, kind, estimators):
    designs = {label: (kind, *size) for label, size in SIZES.items()}
    return Study(title, linear, estimators, designs, truth, replications=500)


def logistic_study(title, population, sampling, estimators, replications=500):
    designs = {f"{n} of {N}": (population, sampling, N, n) for n, N in ((100, 1000), (500, 4000))}
    return Study(title, logistic, estimators, designs, truth, replications)


FIFTH, TENTH, STRONG = Population(0.2), Population(0.1), Population(0.1, slopes=(2.0, 0.5))
LINEAR = methods("smle", "fimle", "con", "pred", "limmle", "calw", "limcal")
LOGISTIC = methods("smle", "wtd", "fimle", "smear", "exp")

STUDIES = [
    linear_study(
        "A line with constant variance",
        "constant",
        LINEAR | {"fimle": partial(estimate, "fimle", variance=True)},
    ),
    linear_study("A line whose spread grows with x", "unequal", methods("fimle", "calw")),
    linear_study("Means from a survey four times as large", "surveyed", methods("fimle", "calw")),
    logistic_study("A logit on a random sample, prevalence 20%", FIFTH, "srs", LOGISTIC),
    logistic_study("A case-control logit, prevalence 10%", TENTH, "case_control", LOGISTIC),
    logistic_study(
        "The same, by the exact likelihood", TENTH, "case_control", methods("exact"), 200
    ),
    logistic_study("The same, with a slope of 2", STRONG, "case_control", methods("wtd", "exp")),
    Study(
        "Treated clusters", treated, methods("calw"), FEW, lambda _: numbered("coefficients", BETA)
    ),
]
