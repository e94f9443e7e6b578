"""Chambers–Wang against lm, glm, survey, and the paper's likelihoods written in R."""

import re
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import lopsided as lp
from lopsided.workbench.r_bridge.case import Case

_LINEAR, _LOGISTIC = "api00 ~ meals + ell", "won ~ meals + ell"
_PRELUDE = f"""
linear <- {_LINEAR}; logistic <- {_LOGISTIC}
N <- nrow(census); n <- nrow(d); means <- colMeans(census); d$w <- N / n
tight <- glm.control(epsilon = 1e-14, maxit = 100)
answer <- function(m, v = vcov(m)) list(coefficients = coef(m), `standard errors` = sqrt(diag(v)))
calibrated <- function(f, totals) {{
    design <- calibrate(svydesign(~1, weights = ~w, data = d), f, N * c(`(Intercept)` = 1, totals))
    list(coefficients = coef(svyglm(linear, design)), weights = weights(design))
}}
"""


def _schools(case_control: bool = False) -> dict[str, Any]:
    api = lp.datasets.load("api").iloc[::10]
    census = api[["api00", "meals", "ell"]].assign(won=api["awards"].eq("Yes") * 1)
    d = census.groupby("won").head(60) if case_control else census.iloc[::4]
    return {"census": census, "d": d, "rest": census.drop(d.index)}


def _ours(
    census: pd.DataFrame, d: pd.DataFrame, rest: pd.DataFrame, errors: bool, **options: Any
) -> dict[str, Any]:
    formula = _LOGISTIC if options.get("family") == "binomial" else _LINEAR
    means = census.mean()[re.findall(r"\w+", formula)]
    fit = lp.auxiliary(formula, d, means=means, population=census, **options)
    values = {"coefficients": fit.params} | ({"standard errors": fit.bse} if errors else {})
    if options["method"] in ("calw", "limcal"):
        values["weights"] = np.asarray(fit.calibration_weights())
    return values


def _case(
    name: str, r: str, *packages: str, errors: bool = False, tolerance: float = 1e-8, **options: Any
) -> Case:
    inputs = partial(_schools, options.get("sampling") == "case_control")
    ours = partial(_ours, errors=errors, **options)
    return Case(name, inputs, ours, _PRELUDE + r, packages, tolerance)


CASES = [
    _case("lm: smle", "answer(lm(linear, d))", errors=True, method="smle", cov_type="information"),
    _case(
        "lm, HC3: smle",
        "m <- lm(linear, d); answer(m, vcovHC(m))",
        "sandwich",
        errors=True,
        method="smle",
        cov_type="robust",
    ),
    _case(
        "lm with an added row: fimle",
        """more <- rbind(d[names(rest)], colMeans(rest)); more$w <- c(rep(1, n), N - n)
        list(coefficients = coef(lm(linear, more, weights = w)))""",
        method="fimle",
    ),
    *(
        _case(
            f"lm through the means: {method}",
            f"""at <- {point}; centred <- as.data.frame(sweep(as.matrix(d[names(at)]), 2, at))
            b <- coef(lm(update(linear, ~ . - 1), centred))
            list(coefficients = c(at["api00"] - sum(at[names(b)] * b), b))""",
            method=method,
        )
        for method, point in (("con", "means"), ("pred", "colMeans(rest)"))
    ),
    _case("survey: calw", "calibrated(~ api00 + meals + ell, means[1:3])", "survey", method="calw"),
    _case("survey: limcal", "calibrated(~ api00, means[1])", "survey", method="limcal"),
    _case(
        "glm: logistic smle",
        """m <- glm(logistic, binomial, d, control = tight)
        answer(glm(logistic, binomial, d, start = coef(m), control = tight))""",
        errors=True,
        method="smle",
        family="binomial",
    ),
    _case(
        "survey: wtd",
        """d$w <- as.vector(table(census$won) / table(d$won))[d$won + 1]
        design <- svydesign(~1, strata = ~won, weights = ~w, data = d)
        m <- svyglm(logistic, design, family = quasibinomial, epsilon = 1e-14)
        list(coefficients = coef(m))""",
        "survey",
        method="wtd",
        family="binomial",
        sampling="case_control",
    ),
    _case(
        "optim on the Poisson-binomial likelihood: exact",
        """units <- c(1, 100, 100)
        X <- model.matrix(logistic, d); R <- model.matrix(logistic, rest)
        loss <- function(b) {
            mass <- 1
            for (p in plogis(R %*% (b / units))) mass <- c(mass * (1 - p), 0) + c(0, mass * p)
            sampled <- dbinom(d$won, 1, plogis(X %*% (b / units)), log = TRUE)
            -sum(sampled) - log(mass[sum(rest$won) + 1])
        }
        best <- optim(coef(glm(logistic, binomial, d)) * units, loss, method = "BFGS",
                      control = list(reltol = 1e-15, ndeps = rep(1e-5, 3)))
        list(coefficients = best$par / units)""",
        tolerance=1e-5,
        method="exact",
        family="binomial",
    ),
]
