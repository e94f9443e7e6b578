"""What an estimator returned, as numbers."""

import reprlib
from math import isfinite, nan
from typing import Any

import numpy as np

from lopsided.errors import FitError, InputError

FIELDS = ("estimate", "se", "low", "high")
# {parameter: FIELDS}, or [cause, message] for a failure.
Outcome = dict[str, list[float]] | list[str]
_SHAPES = "an estimate, (estimate, se) or (estimate, se, low, high), where se may be None"
_PADDING = {1: [nan] * 3, 2: [nan] * 2, 4: []}


class ForeignError(FitError):
    """An error in another language. It counts as a failure even where a generator raises it."""


class StudyError(InputError):
    """A mistake in the study, which stops it even where an estimator raises it."""


class Failure(list[str]):
    """[cause, message], which no estimator's own list can be mistaken for."""


def from_fit(fit: Any) -> Any:
    """A fit of ours or of statsmodels as a dict, or a failure. A fit may raise its own errors."""
    details = getattr(fit, "mle_retvals", None) or {}
    if not getattr(fit, "converged", details.get("converged", True)):
        return Failure(["no convergence", "The fit did not converge."])
    if not hasattr(fit.params, "index"):
        return fit
    rows = np.column_stack([fit.params, fit.bse, fit.conf_int()])
    return dict(zip(fit.params.index, rows.tolist(), strict=True))


def read(result: Any, estimator: str) -> Outcome:
    """Check an estimator's result. A wrong shape is a mistake in the study, and not a failure."""
    try:
        return _read(result)
    except InputError as error:
        raise InputError(f"{error} The estimator is `{estimator}`.") from None


def _read(result: Any) -> Outcome:
    if isinstance(result, Failure):
        return list(result)
    if hasattr(result, "conf_int"):
        raise InputError(
            "The fit's parameters have no names. Fit it to a data frame, or return a dict."
        )
    if not hasattr(result, "items"):
        raise InputError(
            f"An estimator must return a Fit or a dict of parameters, not {type(result).__name__}."
        )
    values = {str(name): _fields(name, value) for name, value in result.items()}
    if len(values) < len(list(result.keys())):
        raise InputError("An estimator gave two parameters the same name.")
    for name, (estimate, _, low, high) in values.items():
        if not isfinite(estimate):
            return ["non-finite estimate", f"`{name}` came out as {estimate}."]
        if low > high:
            raise InputError(
                f"The interval for `{name}` runs from {low:.4g} down to {high:.4g}. Give "
                "(estimate, se, low, high), with the lower end first."
            )
    return values


def _fields(name: Any, value: Any) -> list[float]:
    if isinstance(value, float):
        return [float(value), nan, nan, nan]
    parts = value if isinstance(value, tuple | list) else [value]
    try:
        return [_number(part) for part in parts] + _PADDING[len(parts)]
    except (KeyError, TypeError, ValueError):
        shown = f"{len(parts)} values" if len(parts) not in _PADDING else reprlib.repr(value)
        raise InputError(f"`{name}` must be {_SHAPES}, not {shown}.") from None


def _number(part: Any) -> float:
    if isinstance(part, float):
        return float(part)
    return nan if part is None else float(np.asarray(part).item())
