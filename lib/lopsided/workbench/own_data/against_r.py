"""The R cross-check of the report on a fit."""

from typing import Any

import numpy as np

import lopsided as lp
from lopsided._front import columns
from lopsided._front.design import prepare
from lopsided._front.variable_probability import sampling
from lopsided.workbench import display, parity
from lopsided.workbench.own_data import analysis
from lopsided.workbench.own_data.request import Request
from lopsided.workbench.parity import bridge
from lopsided.workbench.parity.case import Case, compare

_LOGIT = """
ybar <- weighted.mean(y, w)
shift <- if (prior) qlogis(ybar) - qlogis(tau) else 0
if (weighting) w <- w * ifelse(y == 1, tau / ybar, (1 - tau) / (1 - ybar))
fit <- glm.fit(X, y, w / mean(w), offset = rep(shift, length(y)), family = quasibinomial(),
               control = list(epsilon = 1e-12, maxit = 100))
list(coefficients = coef(fit))
"""
_LINEAR = "list(coefficients = coef(lm.wfit(X, y, w)))"
# The shipped cases that check each estimator itself: its family, and a pattern of their names.
_SHIPPED = {
    "relogit": ("rare_events", "*"),
    "supplementary": ("supplementary", "optim, *"),
    "ipw": ("variable_probability", "*"),
    "sel": ("variable_probability", "*"),
    "auxiliary": ("auxiliary", "*"),
}


def show(request: Request, fit: "lp.Fit", naive: "lp.Fit | None") -> None:
    """What R has a function for, on the user's data; else the estimator on the shipped cases."""
    if bridge.available():
        comparison, _ = analysis.possible(lambda: compare(_on_these_data(request, fit, naive)))
        if comparison:
            display.say("R fitted the part of this analysis that it has a function for.")
            parity.show_comparisons([comparison])
            return
    display.say(
        "R could not be run on your data, so this is the same code on the data that ships with "
        "lopsided."
    )
    family, pattern = _SHIPPED[request.method]
    parity.cross_check(family, pattern)


def _on_these_data(request: Request, fit: "lp.Fit", naive: "lp.Fit | None") -> Case:
    options, data = request.options, request.frames["file"]
    flags = {"prior": False, "weighting": False, "tau": 0.5}
    if request.method == "relogit":
        extras = {key: options.get(key) for key in ("weights", "cluster")}
        design = prepare(request.formula, data, extras=extras)
        y, w = columns.binary(design.response(), options.get("event"))[0], design.weights()
        if fit.prevalence:
            flags |= {options.get("correction", "prior"): True, "tau": float(fit.prevalence)}
        name, ours = "glm: your fit before its bias correction", request.fit(bias=None)
        return _case(name, ours, _LOGIT, X=design.X, y=y, w=w, **flags)
    if request.method in ("ipw", "sel"):
        retention = request.arguments().get("retention")
        sample = sampling.read(request.formula, data, retention, options.get("strata"), None)
        X, y = sample.design.X, columns.numbers(sample.design.response())
        ours = lp.ipw(y, X, retention=sample.retention)
        return _case("lm: weighted least squares", ours, _LINEAR, X=X, y=y, w=1 / sample.retention)
    if naive is None:
        raise lp.FitError("The naive fit does not exist.")
    design = prepare(naive.formula, naive._model.frame)
    if request.method == "auxiliary" and options.get("family", "gaussian") == "gaussian":
        y = columns.numbers(design.response())
        return _case("lm: the naive fit", naive, _LINEAR, X=design.X, y=y, w=None)
    y = columns.binary(design.response(), options.get("event"))[0]
    return _case("glm: the naive fit", naive, _LOGIT, X=design.X, y=y, w=None, **flags)


def _case(name: str, ours: "lp.Fit", r: str, **inputs: Any) -> Case:
    if inputs["w"] is None:
        inputs["w"] = np.ones(len(inputs["y"]))
    return Case(name, lambda: inputs, lambda **_: {"coefficients": ours.params}, r, tolerance=1e-6)
