"""`sel`: smoothed empirical likelihood."""

from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd

from lopsided._estimators.variable_probability.neighbourhoods import (
    KERNELS,
    MOST_CELLS,
    Smoothing,
    build,
)
from lopsided._estimators.variable_probability.sel import SelFit, fit_linear, fit_nonlinear
from lopsided._front import columns
from lopsided._front.fit import Fit
from lopsided._front.variable_probability import conditioning, sampling
from lopsided._front.variable_probability.model import SelModel
from lopsided._numerics import Array
from lopsided.errors import InputError, check_choice, listing

_VECTOR_WEIGHTS = 2 * 10**7  # vector moments are not compiled, so they get fewer cells


def sel(
    formula: Any,
    data: Any,
    *,
    retention: Any = None,
    strata: Any = None,
    instruments: Any = None,
    start: Any = None,
    bandwidth: float | None = None,
    kernel: str = "gaussian",
    ranks: bool = True,
    neighbours: float = 5,
    trim: float = 0.0,
    balance: bool = True,
) -> Fit:
    """Efficient estimates of a model E[g | x] = 0, from rows kept with known probabilities.

    Parameters
    ----------
    formula, data
        A formula and a data frame, or an outcome and a matrix. In the formula's place may stand a
        function ``g(theta, data)`` that returns a residual, or a row of them, for each row.
    retention, strata
        As for ``ipw``.
    instruments
        All the variables to condition on, as in ``"~ z + w"``. By default, the regressors.
    start
        Starting values: a mapping from name to value, or a list. Only a function needs them.
    bandwidth, kernel
        By default, 1.2 times Silverman's rule. The kernel is ``"gaussian"``, ``"epanechnikov"``,
        ``"quartic"``, ``"triangular"`` or ``"uniform"``.
    ranks
        Measure distance in ranks scaled to (0, 1). If False, in the variables' own units.
    neighbours
        Widen any neighbourhood that weighs less than this many rows.
    trim
        The share of rows, where they are sparsest, that get no neighbourhood of their own.
    balance
        Remove the smoothing bias of the shares. False gives the paper's estimate.

    The fit's ``conf_int()`` inverts the likelihood ratio. It also offers ``lr_test``,
    ``share_test`` and ``spec_test``.
    """
    _check_options(bandwidth, kernel, neighbours, trim)
    custom = callable(formula)
    if custom and (start is None or not isinstance(instruments, str)):
        raise InputError(
            'A moment function needs `start`, and what to condition on, as in instruments="~ x".'
        )
    model, instruments = (instruments, None) if custom else (formula, instruments)
    sample = sampling.read(model, data, retention, strata, instruments)
    design = sample.design
    frame = columns.as_frame(data)[design.kept] if isinstance(model, str) else None

    given = (design.X, design.encoder) if sample.instruments is None else (sample.instruments, None)
    matrix, encoder = design.others.get("instruments", given)
    continuous, categories = conditioning.split(matrix, encoder, frame)
    names, cells = design.names, MOST_CELLS
    if custom:
        function = MomentFunction(formula, frame)
        names, first = _starting_values(start)
        if function.check(first) > 1:
            cells = int(np.clip(_VECTOR_WEIGHTS // len(design.X), 100, MOST_CELLS))
    if len(design.X) < len(names) + 2:
        raise InputError(f"{len(design.X)} rows are too few for {len(names)} coefficients.")
    smoothing = Smoothing(bandwidth, kernel, ranks, neighbours, trim, most_cells=cells)
    hoods = build(continuous, smoothing, categories)
    if custom:
        result = fit_nonlinear(function, first, sample.retention, hoods)
    else:
        y = columns.numbers(design.response())
        given_start = None if start is None else _in_order(start, names)
        result = fit_linear(y, design.X, sample.retention, hoods, names, given_start)

    shares = None
    if sample.strata is not None:
        estimates = result.shares(sample.strata, balance)
        shares = sample.share_table(estimates, result.share_covariance(sample.strata))
    return Fit(
        "Smoothed empirical likelihood",
        result.coefficients,
        result.covariance,
        design,
        SelModel(sample, result, balance, custom),
        names=names,
        details=_details(result, smoothing, smoothed=continuous.size > 0),
        notes=_notes(result) + sample.share_notes(),
        shares=shares,
        citation=sampling.CITATION,
    )


def _check_options(bandwidth: Any, kernel: str, neighbours: Any, trim: Any) -> None:
    check_choice("kernel", kernel, KERNELS)
    if bandwidth is not None and not (
        isinstance(bandwidth, Real) and 0 < float(bandwidth) < np.inf
    ):
        raise InputError(f"`bandwidth` must be a positive number or None, but is {bandwidth!r}.")
    if not (isinstance(neighbours, Real) and float(neighbours) >= 0):
        raise InputError(f"`neighbours` must be zero or more, but is {neighbours!r}.")
    if not (isinstance(trim, Real) and 0 <= float(trim) < 1):
        raise InputError(f"`trim` is a share of the rows, from 0 to under 1, but is {trim!r}.")


def _starting_values(start: Any) -> tuple[list[str], Array]:
    named = isinstance(start, Mapping | pd.Series)
    values = pd.Series(start if named else np.ravel(start), name="start")
    if not len(values):
        raise InputError("`start` needs a value for each parameter.")
    names = [str(name) if named else f"theta{name}" for name in values.index]
    return names, columns.numbers(values)


def _in_order(start: Any, terms: list[str]) -> Array:
    names, values = _starting_values(start)
    named = isinstance(start, Mapping | pd.Series)
    if len(values) != len(terms) or (named and set(names) != set(terms)):
        raise InputError(f"`start` needs one value for each of {listing(terms)}.")
    return values[[names.index(term) for term in terms]] if named else values


def _details(result: SelFit, smoothing: Smoothing, smoothed: bool) -> dict[str, object]:
    hoods = result.hoods
    details: dict[str, object] = {}
    if smoothed:
        details["Kernel"] = smoothing.kernel + (", on ranks" if smoothing.ranks else "")
        details["Bandwidth"] = float(hoods.bandwidth)
    details["Neighbourhoods outside the convex hull"] = result.outside_hull
    details["Neighbourhoods widened"] = hoods.widened
    if smoothing.trim:
        details["Neighbourhoods trimmed"] = int(hoods.counts[hoods.mass == 0].sum())
    if hoods.pooled:
        details["Cells after pooling"] = len(hoods.counts)
    details["Log-likelihood ratio"] = result.maximum.value
    details["Inference"] = "intervals and p-values from the likelihood ratio"
    return details


def _notes(result: SelFit) -> list[str]:
    notes = []
    rows = len(result.retention)
    if result.outside_hull:
        notes.append(
            f"In {result.outside_hull} of {rows} neighbourhoods the residuals do not surround "
            "zero, so those say little about the coefficients. Raise `bandwidth` or `neighbours`, "
            "or check the model with spec_test()."
        )
    hoods = result.hoods
    reached = np.median(hoods.spread((hoods.table > 0) @ hoods.counts))
    if reached < min(25, rows / 3):
        notes.append(
            f"A typical neighbourhood reaches only {reached:.0f} rows, so a 95% interval may cover "
            "less and spec_test() may reject too often. Raise `bandwidth` or `neighbours`."
        )
    elif rows < 10 * len(result.point):
        notes.append(
            f"With {rows} rows for {len(result.point)} coefficients, a 95% interval may cover less."
        )
    return notes


class MomentFunction:
    """A user's g bound to their rows. It pickles even if g is a lambda."""

    def __init__(self, function: Callable[..., Any], frame: Any) -> None:
        self.function, self.frame = function, frame

    def __call__(self, theta: Array) -> Array:
        g = self.function(theta, self.frame)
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
        return cloudpickle.dumps(self.function), self.frame

    def __setstate__(self, state: tuple[bytes, Any]) -> None:
        self.function, self.frame = cloudpickle.loads(state[0]), state[1]
