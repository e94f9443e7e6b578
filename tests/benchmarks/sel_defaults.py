"""The study behind lp.sel's defaults: python tests/benchmarks/sel_defaults.py [REPLICATIONS]"""

import sys
from functools import partial

import numpy as np
import pandas as pd

from lopsided import workbench as wb
from lopsided._methods.variable_probability import inference, neighbourhoods
from lopsided._methods.variable_probability.ipw import fit_weighted, retained
from lopsided._methods.variable_probability.sel import fit_linear
from lopsided._numerics.jackknife import effective_units

DESIGNS = {"paper": 150, "constant": 150, "normal": 300, "skewed": 300, "iv": 200, "four": 500}


def generate(kind, rng):
    """The slope of x is one, and rows are kept as in the paper."""
    n = DESIGNS[kind]
    z, u, v, w = rng.standard_normal((4, n))
    x, others, groups = np.exp(z), np.empty((n, 0)), None
    error = u * np.sqrt(0.1 + 0.2 * x + 0.3 * x**2)
    if kind == "constant":
        error = u
    elif kind == "normal":
        x, error = z, u * np.exp(z / 2)
    elif kind == "skewed":
        x = rng.uniform(0, 2, n)
        error = (rng.exponential(size=n) - 1) * (0.3 + x)
    elif kind == "iv":
        x, error = z + 0.6 * u + 0.8 * v, u * np.sqrt(0.2 + 0.8 * z**2)
    elif kind == "four":
        others, groups = np.column_stack([w, rng.integers(0, 8, n)]), rng.integers(0, 2, (n, 1))
    y = 1 + x + error
    b = np.where(y < 1.4, 0.9, 0.3)
    kept = rng.random(n) < b
    X = np.column_stack([np.ones(n), x, others, *([] if groups is None else [groups])])
    Z = np.column_stack([z if kind == "iv" else x, others])
    return y[kept], X[kept], b[kept], Z[kept], None if groups is None else groups[kept], kind


def sel(sample, times, kernel="gaussian", ranks=True, neighbours=5):
    y, X, b, Z, groups, _ = sample
    points = np.apply_along_axis(neighbourhoods.midranks, 0, Z) if ranks else Z
    rule = neighbourhoods.rule_of_thumb(points) * neighbourhoods.KERNELS[kernel].width
    smoothing = neighbourhoods.Smoothing(times * rule, kernel, ranks, neighbours)
    fit = fit_linear(y, X, b, neighbourhoods.build(Z, smoothing, groups))
    limits = inference.interval(fit, 1, 1.959964)
    return {
        "slope": (fit.coefficients[1], np.sqrt(fit.covariance[1, 1]), *limits),
        "flag": inference.specification_test(fit)[2] < 0.05,
    }


def ipw(sample):
    y, X, b, Z, _, kind = sample
    fit = fit_weighted(y, X, retained(b), np.column_stack([X[:, 0], Z]) if kind == "iv" else None)
    slope, se = fit.coefficients[1], np.sqrt(fit.covariance[1, 1])
    return {
        "slope": (slope, se, slope - 1.959964 * se, slope + 1.959964 * se),
        "flag": effective_units(fit.scores, np.eye(X.shape[1])).min() < 50,
    }


ESTIMATORS = {
    "ipw": ipw,
    "raw, rule": partial(sel, times=1, ranks=False, neighbours=0),
    "ranks, 0.5 rule": partial(sel, times=0.5),
    "ranks, rule": partial(sel, times=1),
    "default": partial(sel, times=neighbourhoods.WIDER),
    "ranks, 2 rule": partial(sel, times=2),
    "Epanechnikov": partial(sel, times=neighbourhoods.WIDER, kernel="epanechnikov"),
}


def measures(runs, design, name):
    estimates, low, high = (runs.estimates(design, name, f) for f in ("estimate", "low", "high"))
    return {
        "RMSE": np.sqrt(((estimates["slope"] - 1) ** 2).mean()),
        "coverage, %": 100 * ((low["slope"] <= 1) & (high["slope"] >= 1)).mean(),
        "median length": (high["slope"] - low["slope"]).median(),
        "ipw warns or spec_test rejects, %": 100 * estimates["flag"].mean(),
        "limits not found": (low["slope"].isna() | high["slope"].isna()).sum(),
        "failures": runs.replications - len(estimates),
    }


if __name__ == "__main__":
    replications = int(sys.argv[1]) if len(sys.argv) > 1 else 500
    labels = {kind: kind for kind in DESIGNS}
    runs = wb.simulate(generate, ESTIMATORS, labels, replications=replications, seed=1)
    table = pd.DataFrame({(e, d): measures(runs, d, e) for e in ESTIMATORS for d in DESIGNS})
    for measure, row in table.iterrows():
        print(f"\n{measure}\n{row.unstack(sort=False).round(3).to_string()}")
