"""``lp.auxiliary``."""

from dataclasses import replace
from typing import Any

import numpy as np

from lopsided._formula import columns
from lopsided._methods.auxiliary import cautions, known
from lopsided._methods.auxiliary import solve as methods
from lopsided._methods.auxiliary.results import AuxiliaryModel, LinearModel, LogisticModel
from lopsided._methods.auxiliary.totals import Totals
from lopsided._numerics.threads import one_thread
from lopsided._results.cautions import few_clusters
from lopsided._results.fit import Fit
from lopsided._sampling import Options, read
from lopsided.errors import InputError, check_choice, listing

_CITATION = (
    "Chambers, R. and Wang, S. (2005). Maximum Likelihood With Auxiliary Information. "
    "Southampton Statistical Sciences Research Institute, Methodology Working Paper M06/08."
)
_METHODS = {"gaussian": methods.LINEAR, "binomial": methods.LOGISTIC}
_USE_REGRESSORS = {"gaussian": ("fimle", "con", "pred"), "binomial": ("smear",)}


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
    retention: Any = None,
    strata: Any = None,
    cluster: Any = None,
    fpc: Any = None,
    counts: Any = None,
    matched: Any = None,
) -> Fit:
    """Linear or logistic regression that also uses the population's means.

    ``formula`` and ``sample`` may also be an outcome and a matrix.

    means: the population mean of the outcome, and of each term if the method uses those.
        calw calibrates on whichever are given, and on those of any other column.
    method: for "gaussian", smle, fimle, con, pred, calw, and with the outcome's mean alone limmle
        and limcal. For "binomial", smle, wtd, exp, smear, and with ``population`` fimle and exact.
    population: the regressors of every unit. It also supplies their means and its size.
    sampling: "srs" or "case_control", which smear and exp need to know.
    means_se, means_cov: independent standard errors, or a labelled covariance matrix, for means
        that are estimates from another survey.
    weights, retention, strata, cluster, fpc: how the rows were drawn, for calw and limcal, which
        start from those weights.
    counts: the number of identical rows that each stands for.
    cov_type: for the linear likelihood methods, "robust" (HC3, the default) or "information",
        which assumes a constant variance.
    event: the outcome's value that counts as the event, where that is not evident.
    """
    options = Options(weights, retention, strata, cluster, fpc, counts, matched)
    _check_options(method, family, sampling, options, cov_type)
    matrix, drawn = read(formula, sample, options, repeat=True)
    details: dict[str, object] = {}
    idle = {"event": event}
    if family == "binomial":
        y, label = columns.binary(matrix.response(), idle.pop("event"))
        details["Event"] = f"{matrix.response().name} = {label}, in {int(y.sum()):,} rows"
    else:
        y = columns.numbers(matrix.response())

    totals, units, margins, spare = Totals(np.inf, np.nan), None, None, []
    if method == "smle":
        idle |= {"means": means, "population": population, "population_size": population_size}
        idle |= {"means_se": means_se, "means_cov": means_cov}
    else:
        if family == "binomial" and method in ("fimle", "exact") and population is None:
            raise InputError(
                f"Logistic {method} needs `population`, the regressors of every unit. With their "
                'means alone use method="smear", and with nothing on them "exp".'
            )
        units = None if population is None else known.register(matrix, population)
        N = known.size(matrix, population_size, units)
        census = known.Known(matrix, y, N, means, units)
        if method == "calw":
            frame = columns.as_frame(sample) if isinstance(formula, str) else None
            if frame is not None and drawn.positions is not None:
                frame = frame.iloc[drawn.positions]
            margins = census.margins(frame, (means_se, means_cov))
            totals = Totals(N, census.values[0])
            details["Calibrated on"] = listing(census.used, 20)
        else:
            totals = census.totals(method in _USE_REGRESSORS[family], (means_se, means_cov))
        spare = census.unused()
        mean = f", with a mean outcome of {totals.mean_y:.6g}" * bool(np.isfinite(totals.mean_y))
        details["Population"] = f"{N:,.0f} units{mean}"

    model: AuxiliaryModel
    X, names, by_outcome = matrix.X, matrix.names, sampling == "case_control"
    if family == "binomial":
        result = methods.fit_logistic(
            method, X, y, totals, case_control=by_outcome, register=units, names=names
        )
        model = LogisticModel(matrix, drawn, method, y, totals, by_outcome)
        notes = cautions.logistic(method, y, X @ result.coefficients, totals, by_outcome)
        details["Sampling"] = "case-control" if by_outcome else "simple random"
    else:
        robust = cov_type != "information"
        survey = replace(drawn.sampling, adjusted=bool(options.given("strata", "cluster", "fpc")))
        result = methods.fit_linear(
            method, X, y, totals, robust=robust, sampling=survey, margins=margins, names=names
        )
        model = LinearModel(matrix, drawn, method, y, totals, result)
        notes = cautions.linear(matrix, y, result, robust) + few_clusters(survey)
        details["Residual variance"] = float(result.variance)
        details["Standard errors"] = "robust" if robust else "model's"
        if result.weights is not None:
            details["Negative calibration weights"] = int((result.weights < 0).sum())
    if units is not None:
        model.keep_register(population, units)
    notes += cautions.unused(method, family, spare, [k for k, v in idle.items() if v is not None])
    title = f"{'Logit' if family == 'binomial' else 'Regression'} with population totals ({method})"
    return Fit(
        title,
        result.coefficients,
        result.covariance,
        matrix,
        drawn,
        model,
        details=details,
        notes=notes,
        citation=_CITATION,
    )


def _check_options(
    method: str, family: str, sampling: str, options: Options, cov_type: Any
) -> None:
    check_choice("family", family, _METHODS)
    if method not in _METHODS[family] and any(method in names for names in _METHODS.values()):
        raise InputError(f'method="{method}" belongs to the other family, not to "{family}".')
    check_choice("method", method, _METHODS[family])
    check_choice("sampling", sampling, ("srs", "case_control"))
    check_choice("cov_type", cov_type, ("information", "robust", None))
    if sampling == "case_control" and family == "gaussian":
        raise InputError('Case-control sampling needs family="binomial".')
    options.refuse_matched()
    if method not in methods.CALIBRATION:
        options.refuse(
            "weights retention strata cluster fpc",
            'Only "calw" and "limcal" take weights or a survey: the others rest on the likelihood '
            "of independent rows.",
        )
    if cov_type and (family == "binomial" or method in methods.CALIBRATION):
        raise InputError(f"{method} has one kind of standard error here, so leave out cov_type.")
