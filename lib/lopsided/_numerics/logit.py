"""The ordinary logit, and the reason when its estimate does not exist."""

from collections.abc import Sequence

import numpy as np

from lopsided._numerics import Array, row_blocks
from lopsided._numerics.newton import Maximum, maximise
from lopsided.errors import FitError, listing


def log_likelihood(
    beta: Array, X: Array, y: Array, weights: Array | None = None, offset: Array | None = None
) -> tuple[float, Array, Array]:
    """The weighted Bernoulli log-likelihood with its gradient and Hessian, in one pass."""
    value, gradient, hessian = 0.0, np.zeros(len(beta)), np.zeros((len(beta), len(beta)))
    for rows in row_blocks(len(X)):
        x, sign = X[rows], 2.0 * y[rows] - 1.0
        margin = sign * (x @ beta if offset is None else x @ beta + offset[rows])
        tail = np.exp(-abs(margin))
        larger = 1.0 / (1.0 + tail)
        smaller = tail * larger
        terms = np.minimum(margin, 0.0) - np.log1p(tail)
        residual = sign * np.where(margin > 0, smaller, larger)
        variance = smaller * larger
        if weights is not None:
            w = weights[rows]
            terms, residual, variance = w * terms, w * residual, w * variance
        value += terms.sum()
        gradient += residual @ x
        hessian -= (x.T * variance) @ x
    return value, gradient, hessian


def fit_logit(
    Z: Array, y: Array, weights: Array | None = None, offset: Array | None = None
) -> Maximum:
    """Maximum likelihood on a standardised design (see ``basis.standardise``)."""
    start = first_guess(Z, y, weights, offset)
    return maximise(lambda beta: log_likelihood(beta, Z, y, weights, offset), start)


def first_guess(Z: Array, y: Array, weights: Array | None, offset: Array | None) -> Array:
    require_both_classes(y)
    share = np.average(y, weights=weights)
    level = np.log(share / (1 - share)) - (0.0 if offset is None else offset.mean())
    start = level * (np.ones(len(Z)) @ Z) / len(Z)
    if len(Z) > 100_000 and offset is None:
        start = _pilot(Z, y, weights, start)
    return start


def _pilot(Z: Array, y: Array, weights: Array | None, start: Array) -> Array:
    """A start from every sixteenth row, which saves half the passes over tall data."""
    some = np.asfortranarray(Z[::16]), y[::16], None if weights is None else weights[::16]
    try:
        return maximise(lambda beta: log_likelihood(beta, *some), start, max_iterations=12).point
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
