"""The family's estimators by name, on the regressors as the user has them."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from lopsided._methods.auxiliary import linear, logistic, smearing
from lopsided._methods.auxiliary.calibration import Margins, calibrated
from lopsided._methods.auxiliary.totals import Estimates, Totals
from lopsided._numerics import Array
from lopsided._numerics.basis import Basis, standardise
from lopsided._numerics.logit import explained, log_likelihood
from lopsided._numerics.newton import Objective
from lopsided._numerics.profile import Peak
from lopsided._numerics.sandwich import Sampling
from lopsided._numerics.tall import by_blocks
from lopsided.errors import FitError, InputError

_LIKELIHOOD = {
    "smle": linear.smle,
    "fimle": linear.fimle,
    "con": linear.con,
    "pred": linear.pred,
    "limmle": linear.limmle,
}
CALIBRATION = ("calw", "limcal")
LINEAR = (*_LIKELIHOOD, *CALIBRATION)
LOGISTIC = ("smle", "wtd", "fimle", "exact", "smear", "exp")


def fit_linear(
    method: str,
    X: Array,
    y: Array,
    totals: Totals,
    *,
    robust: bool = False,
    sampling: Sampling = Sampling(adjusted=False),  # noqa: B008  It is frozen.
    margins: Margins | None = None,
    names: Sequence[str] | None = None,
) -> Estimates:
    basis = _basis(X, names)
    if y.min() == y.max():
        raise FitError("The outcome is the same in every row.", "constant outcome")
    if method in CALIBRATION:
        margins = margins or Margins.of(method, X, y, totals)
        return calibrated(basis.Z, y, margins, totals.size, sampling).on_x(basis)
    return _LIKELIHOOD[method](basis.Z, y, totals.on(basis), robust).on_x(basis)


def fit_logistic(
    method: str,
    X: Array,
    y: Array,
    totals: Totals,
    *,
    case_control: bool = False,
    register: Array | None = None,
    names: Sequence[str] | None = None,
) -> Estimates:
    basis = _basis(X, names)
    Z, known = basis.Z, totals.on(basis)
    try:
        if method == "smle":
            result = logistic.smle(Z, y)
        elif method == "wtd":
            result = logistic.wtd(Z, y, known)
        elif method in ("smear", "exp"):
            result = smearing.smear(Z, y, known, case_control, shift=method == "smear")
        else:
            assert register is not None
            result = logistic.fimle(Z, y, known, _on(basis, register), method == "exact")
    except FitError as error:
        way_out = 'Drop the term, or use relogit with bias="firth".'
        raise explained(error, X, y, names, way_out) from None
    return result.on_x(basis)


def linear_likelihood(X: Array, y: Array, totals: Totals | None) -> Peak:
    """That of smle, or with ``totals`` that of fimle."""
    basis = standardise(X)
    objective, origin, scale = linear.log_likelihood(basis.Z, y, totals and totals.on(basis))
    return Peak.of(
        objective, np.zeros(X.shape[1]), scale * basis.transform, basis.coefficients(origin)
    )


def logistic_likelihood(
    X: Array, y: Array, totals: Totals, register: Array | None, estimate: Array
) -> Peak:
    """That of smle, or with a ``register`` that of exact."""
    basis = standardise(X)
    objective: Objective = partial(log_likelihood, X=basis.Z, y=y)
    if register is not None:
        rest = logistic.unsampled(basis.Z, y, totals, _on(basis, register), exact=True)
        objective = logistic.with_sample(basis.Z, y, rest.exact)
    return Peak.of(objective, np.linalg.solve(basis.transform, estimate), basis.transform)


def _on(basis: Basis, register: Array) -> Array:
    return by_blocks(len(register), lambda rows: (basis.transform.T @ register[rows].T).T)


def _basis(X: Array, names: Sequence[str] | None) -> Basis:
    if len(X) < X.shape[1] + 2:
        raise FitError(f"{len(X)} rows are too few for {X.shape[1]} terms.", "too few rows")
    basis = standardise(X, names)
    if basis.constant() is None:
        raise InputError("Population totals inform a model through its intercept. Add one.")
    return basis
