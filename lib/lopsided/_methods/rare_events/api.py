"""``lp.relogit``."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from lopsided._formula import columns
from lopsided._formula.matrix import ModelMatrix
from lopsided._keywords import checks_keywords
from lopsided._methods.rare_events import cautions, solve
from lopsided._methods.rare_events import matched as matched_sets
from lopsided._methods.rare_events.results import RareEventsModel, Recipe
from lopsided._methods.rare_events.solve import Coefficients, RareEventsFit
from lopsided._numerics import Array
from lopsided._numerics.jackknife import Jackknife
from lopsided._numerics.threads import one_thread
from lopsided._results.fit import Fit
from lopsided._results.prevalence import Estimate
from lopsided._results.uncertainty import Sandwich, Uncertainty
from lopsided._sampling import Drawn, Options, read
from lopsided._types import Column, Data, Formula, Labels, Lonely, Retention, Share
from lopsided.errors import FitError, InputError, check_choice

_CITATION = (
    "King, G. and Zeng, L. (2001). Logistic Regression in Rare Events Data. "
    "Political Analysis 9(2), 137–163."
)
_BIAS = {"king_zeng": "King–Zeng", "firth": "Firth", "zelig": "as in Zelig", None: "none"}


class _Default(str):
    """The default of ``bias``. Matched sets go without it, but refuse it if it is asked for."""


_KING_ZENG: Any = _Default("king_zeng")


@checks_keywords
@one_thread()
def relogit(
    formula: Formula,
    data: Data,
    *,
    prevalence: Share | tuple[Share, Share] | None = None,
    correction: Literal["prior", "weighting"] = "prior",
    bias: Literal["king_zeng", "firth", "zelig"] | None = _KING_ZENG,
    weights: Column | None = None,
    retention: Retention | None = None,
    strata: Labels | None = None,
    cluster: Labels | None = None,
    fpc: Column | None = None,
    lonely: Lonely | None = None,
    counts: Column | None = None,
    matched: Labels | None = None,
    cov_type: Literal["information", "robust", "jackknife"] | None = None,
    intervals: Literal["wald", "profile"] | None = None,
    event: object = None,
) -> Fit:
    """Logistic regression for rare events, and for samples drawn by their outcome.

    This is King and Zeng's (2001) estimator. It fits a logit, corrects it for having sampled on
    the outcome if you give the prevalence, and removes the bias that comes of having few events.

    Parameters
    ----------
    formula : str or array
        Such as ``"y ~ x + C(g)"``. It may have ``offset()`` terms, and the outcome
        ``cbind(events, others)`` for grouped rows. In its place may stand the outcome itself.
    data : data frame, mapping or array
        The table that holds the formula's variables, or else the matrix of regressors.
    prevalence : float, str or pair, optional
        The population's share of events: ``0.003``, ``"0.3%"`` or ``"1042/303772"``. A pair
        ``(low, high)`` gives bounds. Without it there is no case-control correction.
    correction : {"prior", "weighting"}
        How the prevalence is used: to move the intercept (the paper's equation 7), or to weight
        the rows (its equation 8).
    bias : {"king_zeng", "firth", "zelig", None}
        The correction for small-sample bias: the paper's equation 11, Firth's penalty, which
        also works under separation, the variant in R's Zelig, or none.
    weights, retention, strata, cluster, fpc, lonely, counts : str or array, optional
        How the rows were drawn. The manual's page on sampling explains each.
    matched : str or array, optional
        Each row's matched set. The fit is then the exact conditional logit, with no intercept.
    cov_type : {"information", "robust", "jackknife"}, optional
        The standard errors: from the information matrix, White's sandwich, or the jackknife, which
        holds with few clusters or heavy rows. The default is robust under weights, strata or
        clusters, and otherwise the information matrix.
    intervals : {"wald", "profile"}, optional
        With "profile", intervals and p-values come from the likelihood ratio. The default is
        Wald's, except for Firth's fit to separated data.
    event : optional
        The outcome's value that counts as the event, where that is not evident.

    Returns
    -------
    Fit
        It also has ``odds_ratios``, ``relative_risk``, ``first_difference``, ``bounds``,
        ``standard_errors_with`` and ``zeros_to_collect``.

    Raises
    ------
    InputError
        If the data, the formula or an option cannot be used.
    FitError
        If the estimate does not exist, as under separation.

    Examples
    --------
    >>> mid = lp.datasets.load("mid")  # every dispute, and a sample of the peaceful pairs
    >>> fit = lp.relogit("conflict ~ major + contig", mid, prevalence="1042/303772")
    >>> fit.params.round(2).to_dict()
    {'Intercept': -7.42, 'major': 2.42, 'contig': 4.38}
    """
    options = Options(weights, retention, strata, cluster, fpc, counts, matched, lonely)
    _check_options(options, correction, bias, cov_type, intervals)
    limits = _prevalence_limits(prevalence)
    if matched is not None:
        asked_for = None if isinstance(bias, _Default) else bias
        matched_sets.check(options, prevalence, correction, asked_for)
    matrix, drawn = read(
        formula, data, options, repeat=matched is not None, offset=True, grouped=True
    )
    y, details = _outcome(matrix, drawn, event)
    if matched is not None:
        return matched_sets.conditional_logit(matrix, drawn, y, cov_type, intervals, details)

    if matrix.tallies is not None and cov_type in ("robust", "jackknife") and not drawn.is_survey:
        drawn = _with_groups_as_units(drawn)
    reweighted = bool(limits) and correction == "weighting"
    weighted = reweighted or drawn.sampling.weights is not None
    if cov_type is None:
        cov_type = "robust" if weighted or drawn.is_survey else "information"
    estimate = partial(
        solve.relogit,
        matrix.X,
        y,
        correction=correction,
        bias=bias,
        robust=cov_type != "information",
        sampling=drawn.sampling,
        offset=matrix.offset,
        names=matrix.names,
    )
    centre = float(np.mean(limits)) if limits else None
    notes = cautions.dummies_for_sets(matrix.X, drawn.sampling)
    try:
        result = estimate(centre)
    except FitError as error:
        raise FitError(" ".join([str(error), *notes]), error.cause) from None
    uncertainty, on_errors = _uncertainty(result, cov_type, matrix, drawn)
    notes += cautions.on_bias(result, bias) + on_errors + cautions.on_design(result, matrix, drawn)
    if correction == "weighting" and not limits:
        notes.append('correction="weighting" did nothing, as no `prevalence` was given.')
    if weighted and cov_type == "information":
        notes.append("The information matrix gives wrong standard errors under weighting.")

    details |= {
        "Case-control correction": _describe_correction(correction, limits),
        "Bias correction": _BIAS[None if result.withheld and bias != "firth" else bias],
        "Standard errors": _describe_errors(cov_type, drawn),
    }
    moves_intercept_only = correction == "prior" and bias != "zelig"
    across = _across_range(limits, result, uncertainty, None if moves_intercept_only else estimate)
    recipe = Recipe(bias and str(bias), reweighted, result.selection, intervals)
    model = RareEventsModel(matrix, drawn, y, centre, limits, across, recipe)
    if intervals == "profile":
        model.require_profile()
    return Fit(
        "Rare-events logit",
        result.corrected.estimate,
        uncertainty,
        matrix,
        drawn,
        model,
        details=details,
        notes=notes,
        prevalence=Estimate(centre, 0.0, (limits[0], limits[-1])) if centre else None,
        citation=_CITATION,
    )


def _check_options(
    options: Options, correction: str, bias: str | None, cov_type: Any, intervals: Any
) -> None:
    check_choice("correction", correction, ("prior", "weighting"))
    check_choice("bias", bias, _BIAS)
    check_choice("cov_type", cov_type, ("information", "robust", "jackknife", None))
    check_choice("intervals", intervals, ("wald", "profile", None))
    if cov_type == "information":
        options.refuse("strata cluster fpc", 'The information matrix knows of none. Use "robust".')
    if cov_type == "jackknife" and intervals == "profile":
        raise InputError("Profile intervals use no standard errors, so leave out the jackknife.")
    if bias == "zelig":
        options.refuse("weights retention strata fpc", 'Zelig has none. Use bias="king_zeng".')


def _prevalence_limits(prevalence: Any) -> list[float]:
    """No share, one, or the two ends of a range."""
    if prevalence is None:
        return []
    limits = [columns.proportion(p) for p in (prevalence if np.ndim(prevalence) else [prevalence])]
    if len(limits) not in (1, 2) or limits[0] > limits[-1]:
        raise InputError(f"A range of prevalences is (low, high), not {prevalence!r}.")
    return limits


def _outcome(matrix: ModelMatrix, drawn: Drawn, event: object) -> tuple[Array, dict[str, object]]:
    """The outcome as zeros and ones, and the summary's line on it."""
    if matrix.tallies is not None and event is not None:
        raise InputError("In cbind(events, others) the events come first, so leave out `event`.")
    y, label = columns.binary(matrix.response(), event)
    events = y.sum() if drawn.sampling.counts is None else drawn.sampling.counts @ y
    named = str(matrix.response().name)
    if matrix.tallies is None:
        named += f" = {label}"
    return y, {"Event": f"{named}, in {events:,.0f} rows"}


def _with_groups_as_units(drawn: Drawn) -> Drawn:
    """Robust errors for cbind() take each of the user's rows for a unit, as R's sandwich does."""
    rows = np.arange(len(np.asarray(drawn.sampling.counts)))
    groups = pd.factorize(rows if drawn.positions is None else drawn.positions)[0]
    sampling = replace(drawn.sampling, clusters=groups, drawn=None, adjusted=False)
    return replace(drawn, sampling=sampling)


def _uncertainty(
    result: RareEventsFit, cov_type: str, matrix: ModelMatrix, drawn: Drawn
) -> tuple[Uncertainty, list[str]]:
    covariance = result.corrected.covariance
    if cov_type == "information":
        return Uncertainty(covariance), []
    sandwich = Sandwich(result.logit.scores(), covariance, matrix.names, is_survey=drawn.is_survey)
    uncertainty, notes = sandwich.uncertainty(cov_type)
    return uncertainty, [note + cautions.weights_may_be_counts(drawn.sampling) for note in notes]


def _across_range(
    limits: list[float],
    centre: RareEventsFit,
    uncertainty: Uncertainty,
    refit: Callable[[float], RareEventsFit] | None,
) -> list[Coefficients]:
    """The estimates at prevalences spread evenly in log odds over a range, if one was given."""
    if len(limits) < 2:
        return []
    low, high = logit(limits)
    if refit is None:
        moves = np.linspace(low, high, 101) - logit(np.mean(limits))
        beta, shift = centre.corrected.estimate, np.asarray(centre.shift)
        return [Coefficients(beta + move * shift, uncertainty.covariance) for move in moves]
    fits = map(refit, expit(np.linspace(low, high, 21)))
    if uncertainty.jackknife is None:
        return [fit.corrected for fit in fits]
    return [
        Coefficients(fit.corrected.estimate, Jackknife(fit.logit.scores()).covariance)
        for fit in fits
    ]


def _describe_correction(correction: str, limits: list[float]) -> str:
    if not limits:
        return "none"
    if len(limits) == 1:
        return f"{correction}, to a prevalence of {limits[0]:.4g}"
    return (
        f"{correction}, to a prevalence from {limits[0]:.4g} to {limits[1]:.4g}. "
        "Estimates are at its middle, and intervals span all of it"
    )


def _describe_errors(cov_type: str, drawn: Drawn) -> str:
    kind = {"information": "information matrix", "robust": "White's"}.get(cov_type, cov_type)
    sampling = drawn.sampling
    if sampling.clusters is None:
        return kind
    if not drawn.is_survey:
        return f"{kind}, with each grouped row as one unit"
    clusters = f"{sampling.clusters.max() + 1:,} clusters"
    if sampling.second_clusters is not None:
        clusters = "clusters two ways"
    return clusters if cov_type == "robust" else f"{kind} over {clusters}"
