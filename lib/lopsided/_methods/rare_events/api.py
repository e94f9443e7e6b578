"""``lp.relogit``."""

from functools import partial
from typing import Any

import numpy as np
from scipy.special import expit, logit

from lopsided._formula import columns
from lopsided._methods.rare_events import cautions
from lopsided._methods.rare_events import solve as coefficients
from lopsided._methods.rare_events.matched import check, conditional_logit
from lopsided._methods.rare_events.results import RareEventsModel, Recipe
from lopsided._methods.rare_events.solve import Coefficients
from lopsided._numerics.threads import one_thread
from lopsided._results.cautions import few_clusters, reweighting
from lopsided._results.fit import Estimate, Fit
from lopsided._sampling import Options, read
from lopsided.errors import FitError, InputError, check_choice

_CITATION = (
    "King, G. and Zeng, L. (2001). Logistic Regression in Rare Events Data. "
    "Political Analysis 9(2), 137–163."
)
_BIAS = {"king_zeng": "King–Zeng", "firth": "Firth", "zelig": "as in Zelig", None: "none"}


class _Unasked(str):
    """The default bias correction, which matched sets go without. Asked for, they refuse it."""


@one_thread()
def relogit(
    formula: Any,
    data: Any,
    *,
    prevalence: float | str | tuple[float | str, float | str] | None = None,
    correction: str = "prior",
    bias: str | None = _Unasked("king_zeng"),
    weights: Any = None,
    retention: Any = None,
    strata: Any = None,
    cluster: Any = None,
    fpc: Any = None,
    counts: Any = None,
    matched: Any = None,
    cov_type: str | None = None,
    intervals: str | None = None,
    event: Any = None,
) -> Fit:
    """Logistic regression for rare events, and for samples drawn by their outcome.

    ``formula`` and ``data`` may also be an outcome and a matrix. A formula may have ``offset()``
    terms, and the outcome ``cbind(events, others)``.

    prevalence: the population's share of events, a pair ``(low, high)`` for bounds, or None
        for no case-control correction.
    correction: "prior" (King and Zeng's 7) or "weighting" (8).
    bias: "king_zeng" (11), "firth", "zelig" or None.
    weights, retention, strata, cluster, fpc, counts: how the rows were drawn. Each is a column's
        name or an array.
    matched: each row's matched set, for the exact conditional logit.
    cov_type: "information" or "robust". By default robust under weights, strata or clusters.
    intervals: "wald", or "profile" for intervals and p-values from the likelihood ratio. By default
        Wald's, except for Firth's fit to separated data.
    event: the outcome's value that counts as the event, where that is not evident.
    """
    check_choice("correction", correction, ("prior", "weighting"))
    check_choice("bias", bias, _BIAS)
    check_choice("cov_type", cov_type, ("information", "robust", None))
    check_choice("intervals", intervals, ("wald", "profile", None))
    limits = _limits(prevalence)
    options = Options(weights, retention, strata, cluster, fpc, counts, matched)
    if cov_type == "information":
        options.refuse("strata cluster fpc", 'The information matrix knows of none. Use "robust".')
    if bias == "zelig":
        options.refuse("weights retention strata fpc", 'Zelig has none. Use bias="king_zeng".')
    if matched is not None:
        check(options, prevalence, correction, None if isinstance(bias, _Unasked) else bias)
    matrix, drawn = read(
        formula, data, options, repeat=matched is not None, offset=True, grouped=True
    )
    if matrix.tallies is not None and event is not None:
        raise InputError("In cbind(events, others) the events come first, so leave out `event`.")
    y, label = columns.binary(matrix.response(), event)
    sampling = drawn.sampling
    events = y.sum() if sampling.counts is None else sampling.counts @ y
    named = f"{matrix.response().name}" + f" = {label}" * (matrix.tallies is None)
    details: dict[str, object] = {"Event": f"{named}, in {events:,.0f} rows"}
    if matched is not None:
        return conditional_logit(matrix, drawn, y, cov_type, intervals, details)

    reweighted = bool(limits) and correction == "weighting"
    weighted = sampling.weights is not None or reweighted
    robust = cov_type != "information" and (
        cov_type == "robust" or weighted or bool(options.given("strata", "cluster", "fpc"))
    )
    estimate = partial(
        coefficients.relogit,
        matrix.X,
        y,
        correction=correction,
        bias=bias,
        robust=robust,
        sampling=sampling,
        offset=matrix.offset,
        names=matrix.names,
    )
    centre = float(np.mean(limits)) if limits else None
    notes = cautions.dummies_for_sets(matrix.X, sampling)
    try:
        result = estimate(centre)
    except FitError as error:
        raise FitError(" ".join([str(error), *notes]), error.cause) from None
    across: list[Coefficients] = []
    low, high = logit(limits) if len(limits) == 2 else (0.0, 0.0)
    if len(limits) == 2 and correction == "prior" and bias != "zelig":
        assert result.shift is not None
        beta, covariance = result.corrected.estimate, result.corrected.covariance
        moves = np.linspace(low, high, 101) - logit(centre)
        across = [Coefficients(beta + move * result.shift, covariance) for move in moves]
    elif len(limits) == 2:
        across = [estimate(tau).corrected for tau in expit(np.linspace(low, high, 21))]

    notes += few_clusters(sampling) + [cautions.withheld(bias)] * result.withheld
    if correction == "weighting" and not limits:
        notes.append('correction="weighting" did nothing, as no `prevalence` was given.')
    if weighted and not robust:
        notes.append("The information matrix gives wrong standard errors under weighting.")
    by_class, implied = result.logit.weights, None
    if (
        sampling.weights is not None
        and by_class.one_for_each_class
        and np.ptp(by_class.by_class) > 1e-6
    ):
        implied = float(np.average(y, weights=sampling.mass))
    share = centre if reweighted else implied
    if share:
        index = matrix.X @ result.uncorrected.estimate
        index += 0.0 if matrix.offset is None else matrix.offset
        notes += reweighting(y, index, share, sampling, cautions.FEW_ALIKE)
    if robust and not implied and (sampling.weights is not None or not weighted):
        notes += cautions.few_events(y, sampling)

    errors = "White's" if robust else "information matrix"
    clusters = sampling.clusters
    details |= {
        "Case-control correction": _describe(correction, limits),
        "Bias correction": _BIAS[None if result.withheld and bias != "firth" else bias],
        "Standard errors": errors if clusters is None else f"{clusters.max() + 1:,} clusters",
    }
    recipe = Recipe(bias and str(bias), reweighted, result.selection, intervals)
    model = RareEventsModel(matrix, drawn, y, centre, across, recipe)
    if intervals == "profile":
        model.require_profile()
    return Fit(
        "Rare-events logit",
        result.corrected.estimate,
        result.corrected.covariance,
        matrix,
        drawn,
        model,
        details=details,
        notes=notes,
        prevalence=Estimate(centre, 0.0, (limits[0], limits[-1])) if centre else None,
        citation=_CITATION,
    )


def _limits(prevalence: Any) -> list[float]:
    if prevalence is None:
        return []
    limits = [columns.proportion(p) for p in (prevalence if np.ndim(prevalence) else [prevalence])]
    if len(limits) not in (1, 2) or limits[0] > limits[-1]:
        raise InputError(f"A range of prevalences is (low, high), not {prevalence!r}.")
    return limits


def _describe(correction: str, limits: list[float]) -> str:
    if len(limits) < 2:
        return f"{correction}, to a prevalence of {limits[0]:.4g}" if limits else "none"
    return (
        f"{correction}, to a prevalence from {limits[0]:.4g} to {limits[1]:.4g}. "
        "Estimates are at its middle, and intervals span all of it"
    )
