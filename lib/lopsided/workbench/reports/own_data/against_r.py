"""The R cross-check of the report on a fit."""

from typing import Any

import numpy as np

import lopsided as lp
from lopsided.workbench.r_bridge import bridge
from lopsided.workbench.r_bridge import cross_check as parity
from lopsided.workbench.r_bridge.case import Case, compare
from lopsided.workbench.reports import display
from lopsided.workbench.reports.own_data import analysis
from lopsided.workbench.reports.own_data.request import Request

_LOGIT = """
ybar <- weighted.mean(y, w)
if (prior) shift <- shift + qlogis(ybar) - qlogis(tau)
if (weighting) w <- w * ifelse(y == 1, tau / ybar, (1 - tau) / (1 - ybar))
fit <- glm.fit(X, y, w / mean(w), offset = shift, family = quasibinomial(),
               control = list(epsilon = 1e-12, maxit = 100))
list(coefficients = coef(fit))
"""
_LINEAR = "list(coefficients = coef(lm.wfit(X, y - shift, w)))"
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
    options = request.options
    flags = {"prior": False, "weighting": False, "tau": 0.5}
    model: Any = fit._model
    sampling = model.design()
    inputs = {
        "X": model.X,
        "y": getattr(model, "y", None),
        "w": sampling.mass,
        "shift": model.offset,
    }
    if request.method == "relogit" and "matched" not in options:
        if fit.prevalence:
            flags |= {options.get("correction", "prior"): True, "tau": float(fit.prevalence)}
        ours = request.fit(bias=None, intervals=None)
        return _case("glm: your fit before its bias correction", ours, _LOGIT, **inputs, **flags)
    if request.method in ("ipw", "sel"):
        y = model.y - (0.0 if model.offset is None else model.offset)
        ours = lp.ipw(y, model.X, weights=sampling.mass)
        return _case("lm: weighted least squares", ours, _LINEAR, **inputs)
    if naive is None:
        raise lp.FitError("The naive fit does not exist.")
    plain: Any = naive._model
    inputs = {"X": plain.X, "y": plain.y, "w": plain.sampling.mass, "shift": plain.offset}
    if request.method == "auxiliary" and options.get("family", "gaussian") == "gaussian":
        return _case("lm: the naive fit", naive, _LINEAR, **inputs)
    return _case("glm: the naive fit", naive, _LOGIT, **inputs, **flags)


def _case(name: str, ours: "lp.Fit", r: str, **inputs: Any) -> Case:
    for key, usual in (("w", 1.0), ("shift", 0.0)):
        if inputs[key] is None:
            inputs[key] = np.full(len(inputs["y"]), usual)
    return Case(name, lambda: inputs, lambda **_: {"coefficients": ours.params}, r, tolerance=1e-6)
