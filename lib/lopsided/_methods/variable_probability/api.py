"""``lp.ipw`` and ``lp.sel``."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import chdtrc

from lopsided._formula import columns
from lopsided._methods.variable_probability import cautions, conditioning, samples, smoothed
from lopsided._methods.variable_probability.ipw import fit_weighted, weighted_shares
from lopsided._methods.variable_probability.neighbourhoods import MOST_CELLS, Smoothing, build
from lopsided._methods.variable_probability.results import SelModel, WeightedModel
from lopsided._methods.variable_probability.sel import fit_linear, fit_nonlinear
from lopsided._results.cautions import few_clusters
from lopsided._results.fit import Fit
from lopsided._sampling import Options
from lopsided.errors import InputError, check_choice

_CITATION = (
    "Cosma, A., Kostyrka, A. V. and Tripathi, G. (2018). Inference in conditional moment "
    "restriction models when there is selection due to stratification."
)
_VECTOR_WEIGHTS = 2 * 10**7  # vector moments are not compiled, so they get fewer cells


def ipw(
    formula: Any,
    data: Any,
    *,
    retention: Any = None,
    strata: Any = None,
    instruments: Any = None,
    cov_type: str = "HC3",
    weights: Any = None,
    cluster: Any = None,
    fpc: Any = None,
    counts: Any = None,
    matched: Any = None,
) -> Fit:
    """Linear regression that weights each row by one over its chance of being kept.

    Parameters
    ----------
    formula, data
        A formula and a data frame, or an outcome and a matrix. ``offset()`` is allowed.
    retention
        Each row's probability of being kept: a column's name, an array, or a mapping from stratum
        to probability. A function of the data may give it up to a constant. None is least squares.
    strata
        A column of labels, or several names to cross. Their population shares go in ``shares``.
    instruments
        All the exogenous variables, as in ``"~ z + w"``. A surplus gives two-step GMM.
    cov_type
        ``"HC3"``, or White's ``"HC0"``.
    weights, cluster, fpc, counts
        The rest of how the rows were drawn. With `weights`, `cluster` or `fpc` and no `retention`,
        each stratum had a fixed number of units drawn.
    """
    check_choice("cov_type", cov_type, ["HC3", "HC0"])
    options = Options(weights, retention, strata, cluster, fpc, counts, matched)
    sample = samples.read(formula, data, options, instruments, offset=True)
    matrix, Z, drawn = sample.matrix, sample.instruments, sample.drawn.sampling
    # White's errors for independent rows have no factor n/(n − 1). A survey's have.
    drawn = replace(
        drawn, adjusted=drawn.strata is not None or bool(options.given("cluster", "fpc"))
    )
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
    notes = cautions.thin_strata(sample) + cautions.few_rows(result, matrix.names)
    shares = None
    if sample.strata is not None:
        shares = sample.share_table(*weighted_shares(sample.strata, drawn))
    plain = "Least squares" if Z is None else "Instrumental variables"
    return Fit(
        plain if drawn.weights is None else "Inverse-probability-weighted GMM",
        result.coefficients,
        result.covariance,
        matrix,
        sample.drawn,
        WeightedModel(matrix, sample.drawn, y),
        details=details,
        notes=notes + few_clusters(drawn),
        shares=shares,
        citation=_CITATION,
    )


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
    weights: Any = None,
    cluster: Any = None,
    fpc: Any = None,
    counts: Any = None,
    matched: Any = None,
) -> Fit:
    """Efficient estimates of a model E[g | x] = 0, from rows kept with known probabilities.

    Parameters
    ----------
    formula, data
        A formula and a data frame, or an outcome and a matrix. In the formula's place may stand a
        function ``g(theta, data)`` that returns a residual, or a row of them, for each row.
    retention, strata, weights, counts
        As for ``ipw``. The rows must be independent, so the rest of its design is refused.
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

    The fit's ``conf_int()`` inverts the likelihood ratio. It also offers ``share_test`` and
    ``spec_test``.
    """
    options = Options(weights, retention, strata, cluster, fpc, counts, matched)
    options.refuse("cluster fpc", "The empirical likelihood is that of independent rows. Use ipw.")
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
    model, instruments = (instruments, None) if custom else (formula, instruments)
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
        function = smoothed.MomentFunction(formula, frame)
        names, first = smoothed.starting_values(start)
        if function.check(first) > 1:
            cells = int(np.clip(_VECTOR_WEIGHTS // len(matrix.X), 100, MOST_CELLS))
    if len(matrix.X) < len(names) + 2:
        raise InputError(f"{len(matrix.X)} rows are too few for {len(names)} coefficients.")
    smoothing = Smoothing(bandwidth, kernel, ranks, neighbours, trim, most_cells=cells)
    neighbourhoods, smooth = (
        build(continuous, smoothing, categories, overwrite=True),
        continuous.size > 0,
    )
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
        result.covariance,
        matrix,
        sample.drawn,
        SelModel(sample, result, balance, custom),
        names=names,
        details=smoothed.details(result, smoothing, smooth),
        notes=cautions.neighbourhoods(result) + cautions.thin_strata(sample),
        shares=shares,
        citation=_CITATION,
    )
