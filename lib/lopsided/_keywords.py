"""A clear error for a keyword that a public function does not take."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

from lopsided.errors import InputError, suggestion

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

# What users of R, Stata and statsmodels type out of habit, under our own spelling.
_HABITS = {
    "alpha": "level conf_level",
    "cluster": "clusters cluster_by id ids psu groups",
    "correction": "case_control",
    "counts": "freq_weights fweight fweights frequency",
    "cov_type": "robust se_type vce vcov",
    "data": "newdata exog",
    "interval": "se_fit",
    "lonely": "lonely_psu singleunit",
    "matched": "group sets",
    "prevalence": "tau pc q",
    "retention": "prob probs",
    "weights": "aweight pweight pweights sample_weight",
}
_ADVICE = {
    "offset": "Put it in the formula, as in `y ~ x + offset(log(time))`.",
    "subset": "Select the rows first. To keep them in a survey's design, give them zero weight.",
    "trials": "Write the outcome as `cbind(events, trials - events)`.",
}


class UnknownKeyword(InputError, TypeError):
    """It is a TypeError too, which is what Python itself would raise."""


def checks_keywords(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Make a function answer an unknown keyword with the nearest one that it takes."""
    known = [name for name in inspect.signature(function).parameters if name != "self"]

    @wraps(function)
    def checked(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        for name in keywords:
            if name not in known:
                advice = _advice(name, known)
                raise UnknownKeyword(f"{function.__name__}() has no option `{name}`. {advice}")
        return function(*arguments, **keywords)

    return checked


def _advice(name: str, known: list[str]) -> str:
    for ours, theirs in _HABITS.items():
        if ours in known and name in theirs.split():
            return f"Did you mean `{ours}`?"
    if name in _ADVICE and "formula" in known:
        return _ADVICE[name]
    return suggestion(name, known) if known else "It takes none."
