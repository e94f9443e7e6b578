"""King–Zeng against glm, sandwich, brglm2 and Zelig."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import lopsided as lp
from lopsided.workbench.r_bridge.case import Case

_FORMULA = "conflict ~ major + contig + power + maxdem + mindem + years"
_PRELUDE = f"""
f <- {_FORMULA}
ybar <- mean(mid$conflict)
mid$w <- ifelse(mid$conflict == 1, tau / ybar, (1 - tau) / (1 - ybar))
# glm's variance uses the weights of its last iteration but one, so it is restarted at its answer.
logit <- function(weights = rep(1, nrow(mid)), shift = 0) {{
    d <- cbind(mid, .w = weights, .o = shift)
    tight <- glm.control(epsilon = 1e-14, maxit = 100)
    m <- glm(f, binomial, d, weights = .w, offset = .o, control = tight)
    glm(f, binomial, d, weights = .w, offset = .o, control = tight, start = coef(m))
}}
answer <- function(b, v) list(coefficients = b, `standard errors` = sqrt(diag(v)))
n <- nrow(mid)
"""


def _mid() -> dict[str, Any]:
    mid = lp.datasets.load("mid")
    # The data have neither clusters nor survey weights, so these are made up.
    rows = np.arange(len(mid))
    return {"mid": mid.assign(group=rows % 101, survey=1 + rows % 7), "tau": 1042 / 303772}


def _ours(mid: pd.DataFrame, tau: float, corrected: bool, **options: Any) -> dict[str, Any]:
    fit = lp.relogit(_FORMULA, mid, prevalence=tau if corrected else None, **options)
    return {"coefficients": fit.params, "standard errors": fit.bse}


def _case(
    name: str,
    r: str,
    package: str = "stats",
    tolerance: float = 1e-8,
    corrected: bool = True,
    **options: Any,
) -> Case:
    options.setdefault("bias", None)
    ours = partial(_ours, corrected=corrected, **options)
    return Case(name, _mid, ours, _PRELUDE + r, (package,), tolerance)


_ZELIG = """
z <- zelig(f, model = "relogit", tau = tau, case.control = "{}", data = mid, cite = FALSE,
           epsilon = 1e-14)
"""

CASES = [
    _case("glm", "m <- logit(); answer(coef(m), vcov(m))", corrected=False),
    _case(
        "glm with an offset: prior correction",
        "m <- logit(shift = qlogis(ybar) - qlogis(tau)); answer(coef(m), vcov(m))",
    ),
    _case(
        "glm with weights, sandwich",
        "m <- logit(mid$w); answer(coef(m), sandwich(m) * n / (n - 1))",
        "sandwich",
        correction="weighting",
    ),
    _case(
        "survey weights and clusters, vcovCL",
        "m <- logit(mid$survey); answer(coef(m), vcovCL(m, mid$group, type = 'HC0'))",
        "sandwich",
        corrected=False,
        weights="survey",
        cluster="group",
    ),
    _case(
        "bias correction (11), brglm2",
        """m <- glm(f, binomial, mid, method = "brglmFit", type = "correction", epsilon = 1e-12)
        answer(coef(m), vcov(logit()) * (n / (n + length(coef(m))))^2)""",
        "brglm2",
        corrected=False,
        bias="king_zeng",
    ),
    _case(
        "Firth, brglm2",
        """m <- glm(f, binomial, mid, method = "brglmFit", type = "AS_mean", epsilon = 1e-12)
        answer(coef(m), vcov(m))""",
        "brglm2",
        1e-6,
        corrected=False,
        bias="firth",
    ),
    _case(
        "Zelig, prior correction",
        _ZELIG.format("prior") + "answer(coef(z), vcov(z)[[1]])",
        "Zelig",
        bias="zelig",
    ),
    _case(
        "Zelig, weighting",
        _ZELIG.format("weighting") + "answer(coef(z), vcov(z)[[1]])",
        "Zelig",
        bias="zelig",
        correction="weighting",
    ),
]
