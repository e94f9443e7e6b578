"""The options of `sel`: its smoothing, its starting values, and a user's moment function."""

from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from lopsided import _user_code
from lopsided._formula import columns
from lopsided._methods.variable_probability.neighbourhoods import KERNELS, Smoothing
from lopsided._methods.variable_probability.sel import SelFit
from lopsided._numerics import Array
from lopsided.errors import InputError, check_choice, listing


def check_options(bandwidth: Any, kernel: str, neighbours: Any, trim: Any) -> None:
    check_choice("kernel", kernel, KERNELS)
    if bandwidth is not None and not (
        isinstance(bandwidth, Real) and 0 < float(bandwidth) < np.inf
    ):
        raise InputError(f"`bandwidth` must be a positive number or None, but is {bandwidth!r}.")
    if not (isinstance(neighbours, Real) and float(neighbours) >= 0):
        raise InputError(f"`neighbours` must be zero or more, but is {neighbours!r}.")
    if not (isinstance(trim, Real) and 0 <= float(trim) < 1):
        raise InputError(f"`trim` is a share of the rows, from 0 to under 1, but is {trim!r}.")


def starting_values(start: Any) -> tuple[list[str], Array]:
    named = isinstance(start, Mapping | pd.Series)
    values = pd.Series(start if named else np.ravel(start), name="start")
    if not len(values):
        raise InputError("`start` needs a value for each parameter.")
    names = [str(name) if named else f"theta{name}" for name in values.index]
    return names, columns.numbers(values)


def in_order(start: Any, terms: list[str]) -> Array:
    names, values = starting_values(start)
    named = isinstance(start, Mapping | pd.Series)
    if len(values) != len(terms) or (named and set(names) != set(terms)):
        raise InputError(f"`start` needs one value for each of {listing(terms)}.")
    return values[[names.index(term) for term in terms]] if named else values


def details(result: SelFit, smoothing: Smoothing, smoothed: bool) -> dict[str, object]:
    neighbourhoods = result.neighbourhoods
    details: dict[str, object] = {}
    if smoothed:
        details["Kernel"] = smoothing.kernel + (", on ranks" if smoothing.ranks else "")
        details["Bandwidth"] = float(neighbourhoods.bandwidth)
    details["Neighbourhoods outside the convex hull"] = result.outside_hull
    details["Neighbourhoods widened"] = neighbourhoods.widened
    if smoothing.trim:
        details["Neighbourhoods trimmed"] = int(
            neighbourhoods.counts[neighbourhoods.mass == 0].sum()
        )
    if neighbourhoods.pooled:
        details["Cells after pooling"] = len(neighbourhoods.counts)
    details["Log-likelihood ratio"] = result.maximum.value
    details["Inference"] = "intervals and p-values from the likelihood ratio"
    return details


class MomentFunction:
    """A user's g bound to their rows. It pickles even if g is a lambda."""

    def __init__(self, function: Callable[..., Any], frame: Any) -> None:
        self._function: Callable[..., Any] | bytes = function
        self.frame = frame

    def __call__(self, theta: Array) -> Array:
        if isinstance(self._function, bytes):  # a saved fit opens it only when it is needed
            self._function = _user_code.unpack(self._function)
        g = self._function(theta, self.frame)
        several = isinstance(g, list | tuple) and len(g) and np.ndim(g[0])
        values = np.asarray(np.column_stack(g) if several else g, dtype=float)
        if values.ndim not in (1, 2) or len(values) != len(self.frame):
            raise InputError(
                f"The moment function must return a value, or a row of them, for each of the "
                f"{len(self.frame)} rows, but returned shape {values.shape}."
            )
        return values.reshape(len(values), -1)

    def check(self, start: Array) -> int:
        """The number of moments, after seeing that they can be computed at the start."""
        values = self(start)
        if len(bad := np.argwhere(~np.isfinite(values))):
            raise InputError(
                f"At `start`, the moment function is not finite in row "
                f"{self.frame.index[bad[0, 0]]}. Drop rows with missing values, or start elsewhere."
            )
        return values.shape[1]

    def __getstate__(self) -> tuple[bytes, Any]:
        if isinstance(self._function, bytes):
            return self._function, self.frame
        return _user_code.pack(self._function), self.frame

    def __setstate__(self, state: tuple[bytes, Any]) -> None:
        self._function, self.frame = state
