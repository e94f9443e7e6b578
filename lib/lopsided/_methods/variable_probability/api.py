"""``lp.ipw`` and ``lp.sel``."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Literal, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from lopsided._formula import columns
from lopsided._keywords import checks_keywords
from lopsided._methods.variable_probability import cautions, conditioning, samples, smoothed
from lopsided._methods.variable_probability.ipw import fit_weighted, weighted_shares
from lopsided._methods.variable_probability.neighbourhoods import MOST_CELLS, Smoothing, build
from lopsided._methods.variable_probability.results import SelModel, WeightedModel
from lopsided._methods.variable_probability.sel import fit_linear, fit_nonlinear
from lopsided._results.fit import Fit
from lopsided._results.uncertainty import Sandwich, Uncertainty
from lopsided._sampling import Options
from lopsided._types import Column, Data, Formula, Labels, Lonely, Retention
from lopsided.errors import InputError, check_choice

_CITATION = (
    "Cosma, A., Kostyrka, A. V. and Tripathi, G. (2018). Inference in conditional moment "
    "restriction models when there is selection due to stratification."
)
_VECTOR_WEIGHTS = 2 * 10**7  # vector moments are not compiled, so they get fewer cells


@checks_keywords
def ipw(
    formula: Formula,
    data: Data,
    *,
    retention: Retention | None = None,
    strata: Labels | None = None,
    instruments: Formula | None = None,
    cov_type: Literal["HC3", "HC0", "jackknife"] = "HC3",
    weights: Column | None = None,
    cluster: Labels | None = None,
    fpc: Column | None = None,
    lonely: Lonely | None = None,
    counts: Column | None = None,
    matched: None = None,
) -> Fit:
    """Linear regression that weights each row by one over its chance of being kept.

    This is the simple estimator in Cosma, Kostyrka and Tripathi (2018). It is consistent however
    the chances depend on the outcome, and ``sel`` is often more precise.

    Parameters
    ----------
    formula : str or array
        Such as ``"y ~ x"``. It may have ``offset()`` terms. In its place may stand the outcome.
    data : data frame, mapping or array
        The table that holds the formula's variables, or else the matrix of regressors.
    retention : str, array, mapping or function, optional
        Each row's probability of being kept, or a mapping from stratum to probability. A function
        of the data may give it up to a constant. Without it or ``weights``, this is least squares.
    strata : str, list of str or array, optional
        Each row's stratum. The strata's estimated shares of the population go in ``shares``. With
        ``weights``, ``cluster`` or ``fpc`` and no ``retention``, they are a survey's strata, each
        with a fixed number of units.
    instruments : str or array, optional
        All the exogenous variables, as in ``"~ z + w"``. A surplus gives two-step GMM.
    cov_type : {"HC3", "HC0", "jackknife"}
        The standard errors: corrected for each row's leverage, White's own as in R's survey, or
        the jackknife, which holds with few clusters or heavy rows.
    weights, cluster, fpc, lonely, counts : str or array, optional
        The rest of how the rows were drawn. The manual's page on sampling explains each.
    matched : None
        Matched sets are refused here. They need ``relogit``.

    Returns
    -------
    Fit

    Examples
    --------
    >>> schools = lp.datasets.load("apistrat")
    >>> fit = lp.ipw("api00 ~ meals", schools, weights="pw", strata="stype", fpc="fpc")
    >>> fit.params.round(1).to_dict()
    {'Intercept': 825.4, 'meals': -3.4}
    """
    check_choice("cov_type", cov_type, ["HC3", "HC0", "jackknife"])
    options = Options(weights, retention, strata, cluster, fpc, counts, matched, lonely)
    sample = samples.read(formula, data, options, instruments, offset=True)
    matrix, Z, drawn = sample.matrix, sample.instruments, sample.drawn.sampling
    # White's errors for independent rows have no factor n/(n − 1). A survey's have.
    drawn = replace(drawn, adjusted=sample.drawn.is_survey)
    surplus = 0 if Z is None else Z.shape[1] - matrix.X.shape[1]
    if surplus < 0:
        raise InputError(
            f"There are {matrix.X.shape[1]} terms and only {matrix.X.shape[1] + surplus} "
            "instruments. List the exogenous regressors in `instruments` too."
        )
    y = columns.numbers(matrix.response())
    result = fit_weighted(
        y - (0.0 if matrix.offset is None else matrix.offset),
        matrix.X,
        drawn,
        Z,
        leverage=cov_type == "HC3",
        names=matrix.names,
        instrument_names=matrix.others["instruments"][1].names if matrix.others else None,
    )

    details: dict[str, object] = {"Standard errors": cov_type}
    if result.overidentification is not None:
        details["Hansen's J"] = result.overidentification
        details["Its p-value"] = float(chdtrc(surplus, result.overidentification))
    uncertainty, notes = Sandwich(
        result.scores,
        result.covariance,
        matrix.names,
        is_survey=sample.drawn.is_survey,
        hc3=cov_type == "HC3",
    ).uncertainty(cov_type)
    if not result.scores.residuals.any():
        notes = ["The model fits exactly, so no variance can be estimated from its residuals."]
    shares = None
    if sample.strata is not None:
        shares = sample.share_table(*weighted_shares(sample.strata, drawn))
    plain = "Least squares" if Z is None else "Instrumental variables"
    return Fit(
        plain if drawn.weights is None else "Inverse-probability-weighted GMM",
        result.coefficients,
        uncertainty,
        matrix,
        sample.drawn,
        WeightedModel(matrix, sample.drawn, y),
        details=details,
        notes=cautions.thin_strata(sample) + notes,
        shares=shares,
        citation=_CITATION,
    )


@checks_keywords
def sel(
    formula: Formula | Callable[[Any, Any], Any],
    data: Data,
    *,
    retention: Retention | None = None,
    strata: Labels | None = None,
    instruments: Formula | None = None,
    start: Mapping[str, float] | ArrayLike | None = None,
    bandwidth: float | None = None,
    kernel: Literal["gaussian", "epanechnikov", "quartic", "triangular", "uniform"] = "gaussian",
    ranks: bool = True,
    neighbours: float = 5,
    trim: float = 0.0,
    balance: bool = True,
    weights: Column | None = None,
    cluster: None = None,
    fpc: None = None,
    lonely: None = None,
    counts: Column | None = None,
    matched: None = None,
) -> Fit:
    """Efficient estimates of a model E[g | x] = 0, from rows kept with known probabilities.

    This is the smoothed empirical likelihood of Cosma, Kostyrka and Tripathi (2018). It asks that
    the weighted residuals have mean zero around every value of x, and so gives less weight to the
    regions where they are noisy. Its intervals and p-values come from the likelihood ratio.

    Parameters
    ----------
    formula : str, array or function
        Such as ``"y ~ x"``, or the outcome itself. It may also be a function ``g(theta, data)``
        that returns a residual, or a row of them, for each row.
    data : data frame, mapping or array
        The table that holds the formula's variables, or else the matrix of regressors.
    retention, strata, weights, counts : optional
        As for ``ipw``.
    instruments : str or array, optional
        All the variables to condition on, as in ``"~ z + w"``. By default, the regressors.
    start : mapping or list, optional
        Starting values. Only a function needs them.
    bandwidth : float, optional
        The kernel's. By default, 1.2 times Silverman's rule of thumb.
    kernel : {"gaussian", "epanechnikov", "quartic", "triangular", "uniform"}
        How a row's weight in a neighbourhood falls with its distance.
    ranks : bool
        Measure distance in ranks scaled to (0, 1). If False, in the variables' own units.
    neighbours : float
        Widen any neighbourhood that weighs less than this many rows.
    trim : float
        The share of rows, where they are sparsest, that get no neighbourhood of their own.
    balance : bool
        Remove the smoothing bias of the shares. False gives the paper's estimate.
    cluster, fpc, lonely, matched : None
        These are refused, because the likelihood is that of independent rows. Use ``ipw``.

    Returns
    -------
    Fit
        It also has ``share_test`` and ``spec_test``.

    Examples
    --------
    >>> schools = lp.datasets.load("apistrat").assign(p=lambda d: 1 / d["pw"])
    >>> fit = lp.sel("api00 ~ meals", schools, retention="p", strata="stype")
    >>> fit.shares["estimate"].round(2).to_dict()
    {'E': 0.71, 'H': 0.12, 'M': 0.16}
    """
    options = Options(weights, retention, strata, cluster, fpc, counts, matched, lonely)
    options.refuse(
        "cluster fpc lonely", "The empirical likelihood is that of independent rows. Use ipw."
    )
    if weights is not None:
        options.refuse(
            "strata",
            "With `weights` they fix each stratum's count, and the empirical likelihood is that of "
            "independent rows. Use ipw, or give `retention` if the rows were kept at random.",
        )
    smoothed.check_options(bandwidth, kernel, neighbours, trim)
    custom = callable(formula)
    if custom and (start is None or not isinstance(instruments, str)):
        raise InputError(
            'A moment function needs `start`, and what to condition on, as in instruments="~ x".'
        )
    model = formula
    if custom:  # the rows are read by the formula of the instruments
        model, instruments = cast(str, instruments), None
    sample = samples.read(model, data, options, instruments, repeat=True)
    matrix, rows = sample.matrix, sample.drawn.positions
    frame = None
    if isinstance(model, str):
        frame = columns.as_frame(data).iloc[slice(None) if rows is None else rows]

    given = (matrix.X, matrix.encoder) if sample.instruments is None else (sample.instruments, None)
    conditions, encoder = matrix.others.get("instruments", given)
    continuous, categories = conditioning.split(conditions, encoder, frame)
    names, cells = matrix.names, MOST_CELLS
    if custom:
        function = smoothed.MomentFunction(cast(Any, formula), frame)
        names, first = smoothed.starting_values(start)
        if function.check(first) > 1:
            cells = int(np.clip(_VECTOR_WEIGHTS // len(matrix.X), 100, MOST_CELLS))
    if len(matrix.X) < len(names) + 2:
        raise InputError(f"{len(matrix.X)} rows are too few for {len(names)} coefficients.")
    smoothing = Smoothing(bandwidth, kernel, ranks, neighbours, trim, most_cells=cells)
    smooth = continuous.size > 0
    neighbourhoods = build(continuous, smoothing, categories, overwrite=True)
    del continuous  # it is as large as the data
    if custom:
        result = fit_nonlinear(function, first, sample.retention, neighbourhoods)
    else:
        y = columns.numbers(matrix.response())
        given_start = None if start is None else smoothed.in_order(start, names)
        result = fit_linear(y, matrix.X, sample.retention, neighbourhoods, names, given_start)

    shares = None
    if sample.strata is not None:
        estimates = result.shares(sample.strata, balance)
        shares = sample.share_table(estimates, result.share_covariance(sample.strata))
    return Fit(
        "Smoothed empirical likelihood",
        result.coefficients,
        Uncertainty(result.covariance),
        matrix,
        sample.drawn,
        SelModel(sample, result, balance, custom),
        names=names,
        details=smoothed.details(result, smoothing, smooth),
        notes=cautions.neighbourhoods(result) + cautions.thin_strata(sample),
        shares=shares,
        citation=_CITATION,
    )
