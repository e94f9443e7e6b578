"""The family's estimators by name, on the regressors as the user has them."""

from collections.abc import Sequence

from lopsided._estimators.auxiliary import calibration, linear, logistic, smearing
from lopsided._estimators.auxiliary.totals import Estimates, Totals
from lopsided._numerics import Array
from lopsided._numerics.basis import Basis, standardise
from lopsided._numerics.logit import separation
from lopsided.errors import FitError, InputError

_LIKELIHOOD = {
    "smle": linear.smle,
    "fimle": linear.fimle,
    "con": linear.con,
    "pred": linear.pred,
    "limmle": linear.limmle,
}
CALIBRATION = {"calw": calibration.calw, "limcal": calibration.limcal}
LINEAR = (*_LIKELIHOOD, *CALIBRATION)
LOGISTIC = ("smle", "wtd", "fimle", "exact", "smear", "exp")


def fit_linear(
    method: str,
    X: Array,
    y: Array,
    totals: Totals,
    *,
    robust: bool = False,
    initial: Array | None = None,
    names: Sequence[str] | None = None,
) -> Estimates:
    basis = _basis(X, names)
    if y.min() == y.max():
        raise FitError("The outcome is the same in every row.", "constant outcome")
    if method in CALIBRATION:
        return CALIBRATION[method](basis.Z, y, totals.on(basis), initial).on_x(basis)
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
            result = logistic.fimle(Z, y, known, register @ basis.transform, method == "exact")
    except FitError as error:
        labels = names or [f"column {j}" for j in range(X.shape[1])]
        if error.cause != "one class" and (evidence := separation(X, y, labels)):
            raise FitError(
                f"{evidence}. Under such separation the estimate does not exist. Drop the term, or "
                'use relogit with bias="firth".',
                "separation",
            ) from None
        raise
    return result.on_x(basis)


def _basis(X: Array, names: Sequence[str] | None) -> Basis:
    if len(X) < X.shape[1] + 2:
        raise FitError(f"{len(X)} rows are too few for {X.shape[1]} terms.", "too few rows")
    basis = standardise(X, names)
    if basis.constant() is None:
        raise InputError("Population totals inform a model through its intercept. Add one.")
    return basis
