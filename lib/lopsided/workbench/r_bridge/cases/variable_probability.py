"""Empirical likelihood against `emplik`, and weighting against `lm`, `sandwich` and `ivreg`."""

import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lopsided._methods.variable_probability.api import ipw, sel
from lopsided._methods.variable_probability.el_test import el_test
from lopsided._methods.variable_probability.moments import Nonlinear
from lopsided._methods.variable_probability.neighbourhoods import Smoothing, build
from lopsided._methods.variable_probability.objective import SmoothedLikelihood
from lopsided._numerics import Array
from lopsided.errors import LopsidedWarning
from lopsided.papers.sel.designs import Design, generate
from lopsided.papers.sel.stream import RStream
from lopsided.workbench.r_bridge.case import Case


def _points(rows: int, size: int) -> dict[str, Any]:
    rng = np.random.default_rng([rows, size])
    values = rng.lognormal(size=(rows, size))
    return {"x": values, "mu": np.full(size, 1.4), "wt": rng.uniform(0.2, 3, rows)}


def _mean_test(weighted: bool, x: Array, mu: Array, wt: Array) -> dict[str, Any]:
    test = el_test(x, mu, wt if weighted else None)
    return {"statistic": test.statistic, "multiplier": test.multiplier, "weights": test.weights}


_EL_TEST = """e <- el.test(x, mu, maxit = 200, gradtol = 1e-12)
list(statistic = e$`-2LLR`, multiplier = e$lambda, weights = e$wts / nrow(x))"""
_EL_TEST_WT2 = """e <- el.test.wt2(x, wt, mu, maxit = 200, gradtol = 1e-12)
list(statistic = 2 * sum(wt * log(wt / sum(wt) / e$prob)), multiplier = e$lambda / sum(wt),
     weights = e$prob)"""


def _papers_sample() -> dict[str, Any]:
    return {"d": generate(Design(n=150), RStream(1)).frame()}


def _objective(moments: int, d: pd.DataFrame) -> dict[str, Any]:
    x, y = d["x"].to_numpy(), d["y"].to_numpy()

    def g(theta: Array) -> Array:
        error = y - theta[0] - theta[1] * x
        return np.column_stack([error, error**2 - 0.1 - 0.2 * x - 0.3 * x**2])[:, :moments]

    hoods = build(x[:, None], Smoothing(0.4, "epanechnikov"))
    rho = Nonlinear(g, d["p"].to_numpy(), hoods.order, np.zeros(2), np.eye(2))
    likelihood = SmoothedLikelihood(rho, hoods)
    return {"SEL": [likelihood(np.array(theta))[0] for theta in ([1.0, 1.0], [1.05, 0.9])]}


_SEL = """u <- (rank(d$x) - 0.5) / nrow(d)
W <- pmax(1 - (outer(u, u, "-") / 0.4)^2, 0); W <- W / rowSums(W)
SEL <- function(theta, q) {
    error <- d$y - theta[1] - theta[2] * d$x
    rho <- cbind(error, error^2 - 0.1 - 0.2 * d$x - 0.3 * d$x^2)[, 1:q, drop = FALSE] / d$p
    sum(apply(W, 1, function(w) { near <- w > 0
        e <- el.test.wt2(rho[near, , drop = FALSE], w[near], rep(0, q), 200, 1e-12)
        sum(w[near] * log(e$prob / w[near])) }))
}
"""


def _maximiser(d: pd.DataFrame) -> dict[str, Any]:
    fit = sel("y ~ x", d, retention="p", bandwidth=0.4, kernel="epanechnikov")
    return {"coefficients": fit.params, "LR": fit.lr_test({"Intercept": 1, "x": 1}).statistic}


def _with_instrument() -> dict[str, Any]:
    d = _papers_sample()["d"]
    return {"d": d.assign(z=np.log(d["x"]) + np.random.default_rng(0).standard_normal(len(d)))}


def _regression(options: dict[str, Any], d: pd.DataFrame) -> dict[str, Any]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LopsidedWarning)
        fit = ipw("y ~ x", d, **options)
    return {"coefficients": fit.params, "covariance": fit.cov_params()}


def _shares(d: pd.DataFrame) -> dict[str, Any]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LopsidedWarning)
        shares = ipw("y ~ x", d, retention="p", strata="stratum").shares
    assert shares is not None
    return {"shares": shares["estimate"], "errors": shares["std.error"]}


def _stream() -> dict[str, Any]:
    stream = RStream(7)
    return {"normal": stream.standard_normal(400), "uniform": stream.random(50)}


_EMPLIK: dict[str, Any] = {"packages": ("emplik",), "optional": True}
CASES = [
    *(
        Case(
            f"{name}, {rows} by {size}",
            partial(_points, rows, size),
            ours,
            code,
            tolerance={"statistic": 1e-8, "multiplier": 1e-6, "weights": 1e-6},
            **_EMPLIK,
        )
        for name, ours, code in (
            ("el.test", partial(_mean_test, False), _EL_TEST),
            ("el.test.wt2", partial(_mean_test, True), _EL_TEST_WT2),
        )
        for rows, size in ((12, 1), (40, 2), (150, 4))
    ),
    *(
        Case(
            f"SEL objective, {name}",
            _papers_sample,
            partial(_objective, q),
            f"{_SEL}list(SEL = c(SEL(c(1, 1), {q}), SEL(c(1.05, 0.9), {q})))",
            **_EMPLIK,
        )
        for q, name in ((1, "one moment"), (2, "two moments"))
    ),
    Case(
        "SEL maximiser, by optim",
        _papers_sample,
        _maximiser,
        f"""{_SEL}top <- optim(c(1, 1), SEL, q = 1, control = list(fnscale = -1, reltol = 1e-12))
        list(coefficients = top$par, LR = 2 * (top$value - SEL(c(1, 1), 1)))""",
        tolerance={"coefficients": 1e-5, "LR": 1e-7},  # optim has no derivatives
        **_EMPLIK,
    ),
    *(
        Case(
            f"{name}, {kind}",
            _papers_sample,
            partial(_regression, {"retention": retention, "cov_type": kind}),
            f"""fit <- lm(y ~ x, d{weights})
            list(coefficients = coef(fit), covariance = vcovHC(fit, "{kind}"))""",
            packages=("sandwich",),
        )
        for name, retention, weights in (("LS", None, ""), ("GMM", "p", ", weights = 1 / p"))
        for kind in ("HC0", "HC3")
    ),
    Case(
        "GMM, ivreg",
        _with_instrument,
        partial(_regression, {"retention": "p", "instruments": "~ z", "cov_type": "HC0"}),
        """fit <- ivreg(y ~ x | z, data = d, weights = 1 / p)
        list(coefficients = coef(fit), covariance = sandwich(fit))""",
        packages=("AER", "sandwich"),
    ),
    Case(
        "shares, svymean",
        _papers_sample,
        _shares,
        """m <- svymean(~ factor(stratum), svydesign(~ 1, probs = ~ p, data = d))
        list(shares = coef(m), errors = SE(m) * sqrt(1 - 1 / nrow(d)))""",
        packages=("survey",),
    ),
    Case(
        "random numbers",
        dict,
        _stream,
        "set.seed(7); list(normal = rnorm(400), uniform = runif(50))",
        tolerance=1e-12,
    ),
]
