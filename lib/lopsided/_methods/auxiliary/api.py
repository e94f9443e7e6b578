"""``lp.auxiliary``."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from lopsided._formula import columns
from lopsided._keywords import checks_keywords
from lopsided._methods.auxiliary import cautions, known, solve
from lopsided._methods.auxiliary.results import AuxiliaryModel, LinearModel, LogisticModel
from lopsided._methods.auxiliary.totals import Totals
from lopsided._numerics.threads import one_thread
from lopsided._results.fit import Fit
from lopsided._results.uncertainty import Sandwich, Uncertainty
from lopsided._sampling import Options, read
from lopsided._types import Column, Data, Formula, Labels, Lonely, Retention
from lopsided.errors import InputError, check_choice, listing

_CITATION = (
    "Chambers, R. and Wang, S. (2005). Maximum Likelihood With Auxiliary Information. "
    "Southampton Statistical Sciences Research Institute, Methodology Working Paper M06/08."
)
Method = Literal[
    "smle", "fimle", "con", "pred", "calw", "limmle", "limcal", "wtd", "exact", "smear", "exp"
]
Means: TypeAlias = Mapping[str, Any] | pd.Series

_METHODS = {"gaussian": solve.LINEAR, "binomial": solve.LOGISTIC}
_USE_REGRESSORS = {"gaussian": ("fimle", "con", "pred"), "binomial": ("smear",)}


@checks_keywords
@one_thread()
def auxiliary(
    formula: Formula,
    sample: Data,
    *,
    population_size: float | None = None,
    means: Means | None = None,
    method: Method = "fimle",
    family: Literal["gaussian", "binomial"] = "gaussian",
    population: Data | None = None,
    sampling: Literal["srs", "case_control"] = "srs",
    means_se: Means | None = None,
    means_cov: pd.DataFrame | None = None,
    weights: Column | None = None,
    cov_type: Literal["information", "robust", "jackknife"] | None = None,
    event: object = None,
    retention: Retention | None = None,
    strata: Labels | None = None,
    cluster: Labels | None = None,
    fpc: Column | None = None,
    lonely: Lonely | None = None,
    counts: Column | None = None,
    matched: None = None,
) -> Fit:
    """Linear or logistic regression that also uses means known from a census.

    These are the estimators of Chambers and Wang (2005). Knowing the population's mean outcome
    sharpens the intercept above all.

    Parameters
    ----------
    formula : str or array
        Such as ``"y ~ x"``. In its place may stand the outcome itself.
    sample : data frame, mapping or array
        The table that holds the formula's variables, or else the matrix of regressors.
    population_size : float
        The number of units in the population, the sampled ones included.
    means : mapping
        The population's mean of the outcome, and of each term if the method uses those. "calw"
        calibrates on whichever are given, and on those of any other column.
    method : str
        For the "gaussian" family: "fimle", "con", "pred" and "calw", which use every mean;
        "limmle" and "limcal", which use the outcome's alone; and "smle", which uses none. For
        "binomial": "fimle" and "exact", which need ``population``; "smear", which uses every
        mean; "exp" and "wtd", which use the outcome's alone; and "smle".
    family : {"gaussian", "binomial"}
        A linear regression, or a logit.
    population : data frame or array, optional
        The regressors of every unit. It also supplies their means and the population's size.
    sampling : {"srs", "case_control"}
        Whether the sample is simple random or was drawn by its outcome. "smear" and "exp" need it.
    means_se, means_cov : mapping or data frame, optional
        Independent standard errors, or a labelled covariance matrix, for means that are themselves
        estimates from another survey.
    weights, retention, strata, cluster, fpc, lonely : str or array, optional
        How the rows were drawn, for "calw" and "limcal", which start from those weights. The
        manual's page on sampling explains each.
    counts : str or array, optional
        The number of identical rows that each row stands for.
    cov_type : {"robust", "information", "jackknife"}, optional
        The linear likelihood methods default to "robust" (HC3), and with "information" assume a
        constant variance. "jackknife" is for all but the logits "smle", "fimle" and "exact".
    event : optional
        The outcome's value that counts as the event, where that is not evident.
    matched : None
        Matched sets are refused here. They need ``relogit``.

    Returns
    -------
    Fit
        A linear fit also has ``residual_variance`` and ``calibration_weights``.

    Examples
    --------
    >>> schools = lp.datasets.load("api")  # a whole population, of which we sample 1%
    >>> sample, means = schools.iloc[::100], schools[["api00", "meals"]].mean()
    >>> fit = lp.auxiliary("api00 ~ meals", sample, population_size=len(schools), means=means)
    >>> fit.params.round(1).to_dict()
    {'Intercept': 818.9, 'meals': -3.2}
    """
    options = Options(weights, retention, strata, cluster, fpc, counts, matched, lonely)
    _check_options(method, family, sampling, options, cov_type)
    matrix, drawn = read(formula, sample, options, repeat=True)
    details: dict[str, object] = {}
    unused = {"event": event}
    if family == "binomial":
        y, label = columns.binary(matrix.response(), unused.pop("event"))
        details["Event"] = f"{matrix.response().name} = {label}, in {int(y.sum()):,} rows"
    else:
        y = columns.numbers(matrix.response())

    totals, units, margins, spare = Totals(np.inf, np.nan), None, None, []
    if method == "smle":
        unused |= {"means": means, "population": population, "population_size": population_size}
        unused |= {"means_se": means_se, "means_cov": means_cov}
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
        details["Population"] = f"{N:,.0f} units"
        if np.isfinite(totals.mean_y):
            details["Population"] = f"{N:,.0f} units, with a mean outcome of {totals.mean_y:.6g}"

    model: AuxiliaryModel
    X, names, by_outcome = matrix.X, matrix.names, sampling == "case_control"
    if family == "binomial":
        result = solve.fit_logistic(
            method, X, y, totals, case_control=by_outcome, register=units, names=names
        )
        model = LogisticModel(matrix, drawn, method, y, totals, by_outcome)
        notes = cautions.logistic(method, y, totals, by_outcome)
        details["Sampling"] = "case-control" if by_outcome else "simple random"
    else:
        robust = cov_type != "information"
        survey = replace(drawn.sampling, adjusted=drawn.is_survey)
        result = solve.fit_linear(
            method, X, y, totals, robust=robust, sampling=survey, margins=margins, names=names
        )
        model = LinearModel(matrix, drawn, method, y, totals, result)
        notes = cautions.linear(matrix, y, result, robust)
        details["Residual variance"] = float(result.variance)
        details["Standard errors"] = "robust" if robust else "model's"
        if result.weights is not None:
            details["Negative calibration weights"] = int((result.weights < 0).sum())
    # The linear model's intervals use Student's t, as in least squares.
    df = len(y) - len(names) if family == "gaussian" else np.inf
    uncertainty = Uncertainty(result.covariance, df)
    if result.scores is not None:
        sandwich = Sandwich(
            result.scores(), result.covariance, names, None, drawn.is_survey, df, hc3=True
        )
        uncertainty, on_errors = sandwich.uncertainty(cov_type)
        notes += on_errors
    if cov_type == "jackknife":
        details["Standard errors"] = "jackknife"
    if units is not None:
        model.keep_register(population, units)
    notes += cautions.unused(method, family, spare, [k for k, v in unused.items() if v is not None])
    title = f"{'Logit' if family == 'binomial' else 'Regression'} with population totals ({method})"
    return Fit(
        title,
        result.coefficients,
        uncertainty,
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
    check_choice("cov_type", cov_type, ("information", "robust", "jackknife", None))
    if sampling == "case_control" and family == "gaussian":
        raise InputError('Case-control sampling needs family="binomial".')
    options.refuse_matched()
    if method not in solve.CALIBRATION:
        options.refuse(
            "weights retention strata cluster fpc",
            'Only "calw" and "limcal" take weights or a survey: the others rest on the likelihood '
            "of independent rows.",
        )
    if family == "binomial" and method in ("smle", "fimle", "exact"):
        offered = ["information"]
    elif family == "binomial" or method in solve.CALIBRATION:
        offered = ["robust", "jackknife"]
    else:
        return
    if cov_type not in (None, *offered):
        raise InputError(
            f'{method} has no cov_type="{cov_type}" here. Choose from {listing(offered)}.'
        )
