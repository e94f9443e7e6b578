"""The ordinary logit, and the reason when its estimate does not exist."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from lopsided._numerics import Array, Terms, compiled
from lopsided._numerics.backend import has_twin
from lopsided._numerics.jackknife import Scores
from lopsided._numerics.links import LOGIT
from lopsided._numerics.matrices import derivatives
from lopsided._numerics.newton import Maximum, maximise
from lopsided._numerics.sandwich import Sampling, product
from lopsided._numerics.tall import by_blocks, summed
from lopsided.errors import FitError, listing

_NO_WEIGHTS = np.empty(0)


def log_likelihood(
    beta: Array, X: Array, y: Array, weights: Array | None = None, offset: Array | None = None
) -> Terms:
    """Σ wᵢ [yᵢ ln πᵢ + (1 − yᵢ) ln(1 − πᵢ)], with its gradient and Hessian in β.

    πᵢ is the logistic function of xᵢβ plus the row's ``offset``, and wᵢ is its weight.
    """
    y = np.ascontiguousarray(y, dtype=float)
    weights = _NO_WEIGHTS if weights is None else np.ascontiguousarray(weights)

    def part(rows: slice) -> Terms:
        index = X[rows] @ beta if offset is None else X[rows] @ beta + offset[rows]
        value, residual, curvature = _bernoulli(index, y[rows], weights[rows])
        return value, *derivatives(X[rows], residual, curvature)

    return summed(len(X), part)


@has_twin(compiled.bernoulli)
def _bernoulli(index: Array, y: Array, weights: Array) -> Terms:
    """The log likelihood, and each row's first and second derivative in its log odds.

    An empty array of weights means that every weight is one.
    """
    sign = 2 * y - 1
    log_p, slope, curvature = LOGIT.log_event(sign * index)
    if len(weights):
        return float(weights @ log_p), weights * sign * slope, weights * curvature
    return float(log_p.sum()), sign * slope, curvature


def fit_logit(
    Z: Array,
    y: Array,
    weights: Array | None = None,
    offset: Array | None = None,
    tolerance: float = 1e-9,
) -> Maximum:
    """Maximum likelihood on a standardised matrix (see ``basis.standardise``)."""
    start = first_guess(Z, y, weights, offset)
    return maximise(lambda b: log_likelihood(b, Z, y, weights, offset), start, tolerance=tolerance)


def weighted_scores(
    Z: Array, y: Array, pi: Array, to_terms: Array, sampling: Sampling, event_weight: float | None
) -> Scores:
    """A logit's estimate as a sum over rows, for the jackknife. Its scores are wᵢzᵢ(yᵢ − πᵢ).

    ``to_terms`` takes their sum to the error of the coefficients. Where the weights depend on the
    outcome, ``event_weight`` is an event's over a non-event's. A row's score is then w₁(1 − π) or
    −w₀π, as its outcome falls. Such a score has long tails, and the sample's events show them even
    if the few heavy non-events that make them were not drawn.
    """
    w = product(np.ones(len(y)), sampling.weights)
    variance, kurtosis = w**2 * pi * (1 - pi), None
    if event_weight is not None:
        w0 = np.where(y == 1, w / event_weight, w)
        if_event, if_not = w0 * event_weight * (1 - pi), w0 * pi
        event_in_sample = if_not / (if_event + if_not)
        variance = if_event * if_not
        kurtosis = 1 / np.maximum(event_in_sample * (1 - event_in_sample), 1e-150) - 6
    sd = np.sqrt(np.maximum(variance, 1e-150))

    def scaled(factors: Array, matrix: Array) -> Array:
        return by_blocks(len(y), lambda rows: (matrix @ Z[rows].T * factors[rows]).T)

    same = np.eye(len(to_terms))
    regressors = scaled(w * pi * (1 - pi) / sd, same)
    residuals = w * (y - pi) / sd
    return Scores(scaled(sd, to_terms), residuals, regressors, scaled(sd, same), sampling, kurtosis)


def first_guess(Z: Array, y: Array, weights: Array | None, offset: Array | None) -> Array:
    """Fisher's discriminant, which is the estimate itself where each class is normal."""
    require_both_classes(y)
    events = y.sum()
    others, of_events, constant = len(y) - events, y @ Z / events, Z.sum(axis=0) / len(y)
    of_others = (len(y) * constant - events * of_events) / others
    gap = of_events - of_others
    odds = events / others if weights is None else (weights @ y) / (weights @ (1 - y))
    # A skewed regressor or a rare dummy can make it wild, so it is held to a moderate size.
    slopes = gap / max(1 - events * others / len(y) ** 2 * (gap @ gap), math.sqrt(gap @ gap) / 2)
    level = math.log(odds) - slopes @ (of_events + of_others) / 2
    start = slopes + constant * (level - (0.0 if offset is None else offset.mean()))
    if len(Z) > 100_000 and offset is None:
        return _pilot(Z, y, weights, start)
    return start


def _pilot(Z: Array, y: Array, weights: Array | None, start: Array) -> Array:
    """A start from every sixteenth row, which saves half the passes over tall data."""
    some: list[Any] = [
        None if rows is None else rows[::16].copy(order="F") for rows in (Z, y, weights)
    ]
    try:
        return maximise(
            lambda beta: log_likelihood(beta, *some), start, tolerance=1e-2, max_iterations=12
        ).point
    except FitError:
        return start


def require_both_classes(y: Array) -> None:
    if y.min() == y.max():
        kind = "events" if y[0] else "non-events"
        raise FitError(
            f"The outcome has one class only: all {len(y)} rows are {kind}. A logit needs both.",
            "one class",
        )


def is_separated(Z: Array, y: Array) -> bool:
    try:
        fit_logit(Z, y)
    except FitError:
        return True
    return False


def explained(
    error: FitError, X: Array, y: Array, names: Sequence[str] | None, way_out: str
) -> FitError:
    """A logit's failure, put down to separation if that is its cause."""
    names = names or [f"column {j}" for j in range(X.shape[1])]
    if error.cause == "one class" or (evidence := separation(X, y, names)) is None:
        return error
    return FitError(
        f"{evidence}. Under such separation the maximum likelihood estimate does not exist. "
        + way_out,
        "separation",
    )


def separation(X: Array, y: Array, names: Sequence[str]) -> str | None:
    """A phrase that says which terms predict the outcome perfectly, or None if none do."""
    events = y == 1
    for name, column in zip(names, X.T, strict=True):
        if evidence := _separating_column(name, column, events):
            return f"`{name}` predicts the outcome perfectly ({evidence})"
    # Deferred, because scipy.optimize takes longer to import than most fits take to run.
    from scipy.optimize import linprog

    # Albert and Anderson (1984): look for a direction that no row's margin opposes.
    signed = X * (np.where(events, 1.0, -1.0)[:, None] / abs(X).max(axis=0))
    best = linprog(-signed.sum(axis=0), A_ub=-signed, b_ub=np.zeros(len(X)), bounds=(-1, 1))
    if not best.success or -best.fun < 1e-7:
        return None
    used = [name for name, b in zip(names, best.x, strict=True) if abs(b) > 1e-7]
    terms = listing(name for name in used if name != "Intercept")
    return f"A combination of {terms} predicts the outcome perfectly"


def _separating_column(name: str, column: Array, events: Array) -> str | None:
    if column.min() == column.max():
        return None
    if np.isin(column, (0, 1)).all():
        for level in (1, 0):
            group = events[column == level]
            if group.all() or not group.any():
                kind = "events" if group[0] else "non-events"
                return f"all {len(group)} rows with {name}={level} are {kind}"
    elif column[events].min() >= column[~events].max():
        return f"no event lies below {column[events].min():g}, and no non-event above it"
    elif column[events].max() <= column[~events].min():
        return f"no event lies above {column[events].max():g}, and no non-event below it"
    return None
