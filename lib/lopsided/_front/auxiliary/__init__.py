"""``lp.auxiliary``: a sample, and totals known from a census."""

from typing import Any

import numpy as np

from lopsided._estimators.auxiliary import methods
from lopsided._estimators.auxiliary.totals import Totals
from lopsided._front import columns
from lopsided._front.auxiliary import cautions, known
from lopsided._front.auxiliary.model import LinearModel, LogisticModel
from lopsided._front.design import prepare
from lopsided._front.fit import Fit, Model
from lopsided._numerics.threads import one_thread
from lopsided.errors import InputError, check_choice

_CITATION = (
    "Chambers, R. and Wang, S. (2005). Maximum Likelihood With Auxiliary Information. "
    "Southampton Statistical Sciences Research Institute, Methodology Working Paper M06/08."
)
_METHODS = {"gaussian": methods.LINEAR, "binomial": methods.LOGISTIC}
_USE_REGRESSORS = {"gaussian": ("fimle", "con", "pred", "calw"), "binomial": ("smear",)}


@one_thread()
def auxiliary(
    formula: Any,
    sample: Any,
    *,
    population_size: float | None = None,
    means: Any = None,
    method: str = "fimle",
    family: str = "gaussian",
    population: Any = None,
    sampling: str = "srs",
    means_se: Any = None,
    means_cov: Any = None,
    weights: Any = None,
    cov_type: str | None = None,
    event: Any = None,
) -> Fit:
    """Linear or logistic regression that also uses the population's means.

    ``formula`` and ``sample`` may also be an outcome and a matrix.

    means: the population mean of the outcome, and of each term if the method uses those.
    method: for "gaussian", smle, fimle, con, pred, calw, and with the outcome's mean alone limmle
        and limcal. For "binomial", smle, wtd, exp, smear, and with ``population`` fimle and exact.
    population: the regressors of every unit. It also supplies their means and its size.
    sampling: "srs" or "case_control", which smear and exp need to know.
    means_se, means_cov: independent standard errors, or a labelled covariance matrix, for means
        that are estimates from another survey.
    weights: the design weights from which calw and limcal start.
    cov_type: for the linear likelihood methods, "robust" (HC3, the default) or "information",
        which assumes a constant variance.
    event: the outcome's value that counts as the event, where that is not evident.
    """
    _check_options(method, family, sampling, weights, cov_type)
    design = prepare(formula, sample, extras={"weights": weights})
    details: dict[str, object] = {}
    if family == "binomial":
        y, label = columns.binary(design.response(), event)
        details["Event"] = f"{design.response().name} = {label}, in {int(y.sum()):,} rows"
    else:
        y = columns.numbers(design.response())

    totals, units = Totals(np.inf, np.nan), None
    if method != "smle":
        if family == "binomial" and method in ("fimle", "exact") and population is None:
            raise InputError(
                f"Logistic {method} needs `population`, the regressors of every unit. With their "
                'means alone use method="smear", and with nothing on them "exp".'
            )
        units = None if population is None else known.register(design, population)
        N = known.size(design, population_size, units)
        uses_x = method in _USE_REGRESSORS[family]
        totals = known.totals(design, y, N, means, (means_se, means_cov), units, uses_x)
        details["Population"] = f"{N:,.0f} units, with a mean outcome of {totals.mean_y:.6g}"

    model: Model
    if family == "binomial":
        by_outcome = sampling == "case_control"
        result = methods.fit_logistic(
            method, design.X, y, totals, case_control=by_outcome, register=units, names=design.names
        )
        model = LogisticModel(design)
        notes = cautions.logistic(method, y, design.X @ result.coefficients, totals, by_outcome)
        details["Sampling"] = "case-control" if by_outcome else "simple random"
    else:
        robust, initial = cov_type != "information", design.weights()
        result = methods.fit_linear(
            method, design.X, y, totals, robust=robust, initial=initial, names=design.names
        )
        model, notes = LinearModel(design, result), cautions.linear(design, y, result, robust)
        details["Residual variance"] = float(result.variance)
        details["Standard errors"] = "robust" if robust else "model's"
        if result.weights is not None:
            details["Negative calibration weights"] = int((result.weights < 0).sum())
    title = f"{'Logit' if family == 'binomial' else 'Regression'} with population totals ({method})"
    return Fit(
        title,
        result.coefficients,
        result.covariance,
        design,
        model,
        details=details,
        notes=notes,
        citation=_CITATION,
    )


def _check_options(method: str, family: str, sampling: str, weights: Any, cov_type: Any) -> None:
    check_choice("family", family, _METHODS)
    if method not in _METHODS[family] and any(method in names for names in _METHODS.values()):
        raise InputError(f'method="{method}" belongs to the other family, not to "{family}".')
    check_choice("method", method, _METHODS[family])
    check_choice("sampling", sampling, ("srs", "case_control"))
    check_choice("cov_type", cov_type, ("information", "robust", None))
    if sampling == "case_control" and family == "gaussian":
        raise InputError('Case-control sampling needs family="binomial".')
    if weights is not None and method not in methods.CALIBRATION:
        raise InputError('Only "calw" and "limcal" take weights: the others rest on the model.')
    if cov_type and (family == "binomial" or method in methods.CALIBRATION):
        raise InputError(f"{method} has one kind of standard error here, so leave out cov_type.")
