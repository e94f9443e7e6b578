"""lp.ipw and lp.sel. As in the paper, rows with y < 1.4 are kept three times as often."""

from functools import cache, partial

import numpy as np
from clusters import FEW
from scipy.special import ndtr, roots_hermitenorm
from study import Study, coefficients, numbered

import lopsided as lp

CUT = 1.4
SIZES = {"100 rows": 100, "500 rows": 500}


def line(kind, z):
    """The regressor and the error's spread, given a standard normal."""
    if kind == "constant":
        return z, np.ones_like(z)
    if kind == "unequal":
        return z, np.exp(z / 2)
    x = np.exp(z)
    return x, np.sqrt(0.1 + 0.2 * x + 0.3 * x**2)


def generate(design, rng):
    kind, n = design
    z, u, v, chance = *rng.standard_normal((3, 4 * n)), rng.random(4 * n)
    x, spread = (z + 0.6 * u + 0.8 * v, 1) if kind == "iv" else line(kind, z)
    y = 1 + x + spread * u
    retention = np.where(y < CUT, 0.9, 0.3)
    kept = np.flatnonzero(chance < retention)[:n]
    known = {"retention": retention[kept], "strata": y[kept] >= CUT}
    return y[kept], x[kept], known | ({"instruments": z[kept]} if kind == "iv" else {})


def treated(design, rng):
    cluster, X, error, _ = design.draw(rng)
    y = 1 + X.sum(axis=1) + error
    retention = np.where(y < CUT, 0.9, 0.3)
    kept = rng.random(len(y)) < retention
    return y[kept], X[kept], {"retention": retention[kept], "cluster": cluster[kept]}


def estimate(estimator, sample, **options):
    y, x, known = sample
    fit = estimator(y, x, **known, **options)
    if fit.shares is None:
        return coefficients(fit)
    share, se = fit.shares.iloc[0][["estimate", "std.error"]]
    limits = share - 1.96 * se, share + 1.96 * se
    return coefficients(fit) | numbered("shares", [(share, se, *limits)])


@cache
def truth(design):
    z, weights = roots_hermitenorm(200)
    x, spread = (z, np.hypot(1.6, 0.8)) if design[0] == "iv" else line(design[0], z)
    share = weights @ ndtr((CUT - 1 - x) / spread) / weights.sum()
    return numbered("coefficients", [1.0, 1.0]) | numbered("shares", [share])


def study(title, kind, estimators):
    designs = {label: (kind, n) for label, n in SIZES.items()}
    return Study(title, generate, estimators, designs, truth, replications=500)


BOTH = {"ipw": partial(estimate, lp.ipw), "sel": partial(estimate, lp.sel)}

STUDIES = [
    study("A normal regressor, constant variance", "constant", BOTH),
    study("A normal regressor, spread exp(x/2)", "unequal", BOTH),
    study("The paper's lognormal regressor and growing spread", "paper", BOTH),
    study("An endogenous regressor and one instrument", "iv", BOTH),
    Study(
        "Treated clusters",
        treated,
        {"ipw": BOTH["ipw"]},
        FEW,
        lambda _: numbered("coefficients", [1.0] * 3),
    ),
]
