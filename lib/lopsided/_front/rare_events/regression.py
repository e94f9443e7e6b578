"""``lp.relogit``."""

from functools import partial
from typing import Any

import numpy as np
from scipy.special import expit, logit

from lopsided._estimators.rare_events import coefficients
from lopsided._estimators.rare_events.coefficients import Coefficients
from lopsided._front import columns
from lopsided._front.design import prepare
from lopsided._front.fit import Estimate, Fit
from lopsided._front.rare_events import cautions
from lopsided._front.rare_events.model import RareEventsModel
from lopsided._numerics.threads import one_thread
from lopsided.errors import InputError, check_choice

_CITATION = (
    "King, G. and Zeng, L. (2001). Logistic Regression in Rare Events Data. "
    "Political Analysis 9(2), 137–163."
)
_BIAS = {"king_zeng": "King–Zeng", "firth": "Firth", "zelig": "as in Zelig", None: "none"}


@one_thread()
def relogit(
    formula: Any,
    data: Any,
    *,
    prevalence: float | str | tuple[float | str, float | str] | None = None,
    correction: str = "prior",
    bias: str | None = "king_zeng",
    weights: Any = None,
    cluster: Any = None,
    cov_type: str | None = None,
    event: Any = None,
) -> Fit:
    """Logistic regression for rare events, and for samples drawn by their outcome.

    ``formula`` and ``data`` may also be an outcome and a matrix.

    prevalence: the population's share of events, a pair ``(low, high)`` for bounds, or None
        for no case-control correction.
    correction: "prior" (King and Zeng's 7) or "weighting" (8).
    bias: "king_zeng" (11), "firth", "zelig" or None.
    weights, cluster: a column's name or an array. Weights are survey weights, of any scale.
    cov_type: "information" or "robust". The default is robust under any weights or clusters.
    event: the outcome's value that counts as the event, where that is not evident.
    """
    check_choice("correction", correction, ("prior", "weighting"))
    check_choice("bias", bias, _BIAS)
    check_choice("cov_type", cov_type, ("information", "robust", None))
    limits = _limits(prevalence)
    design = prepare(formula, data, extras={"weights": weights, "cluster": cluster})
    y, event_label = columns.binary(design.response(), event)
    survey, clusters = design.weights(), design.codes("cluster")
    weighted = survey is not None or (bool(limits) and correction == "weighting")
    robust = cov_type == "robust" or (cov_type is None and (weighted or clusters is not None))
    if clusters is not None and (not robust or clusters.max() == 0):
        raise InputError('Clustered errors need two clusters or more, and cov_type="robust".')
    if bias == "zelig" and survey is not None:
        raise InputError('Zelig has no survey weights. Use bias="king_zeng" with them.')

    estimate = partial(
        coefficients.relogit,
        design.X,
        y,
        correction=correction,
        bias=bias,
        robust=robust,
        survey_weights=survey,
        clusters=clusters,
        names=design.names,
    )
    centre = float(np.mean(limits)) if limits else None
    result = estimate(centre)
    across: list[Coefficients] = []
    low, high = logit(limits) if len(limits) == 2 else (0.0, 0.0)
    if len(limits) == 2 and correction == "prior" and bias != "zelig":
        assert result.shift is not None
        beta, covariance = result.corrected.estimate, result.corrected.covariance
        moves = np.linspace(low, high, 101) - logit(centre)
        across = [Coefficients(beta + move * result.shift, covariance) for move in moves]
    elif len(limits) == 2:
        across = [estimate(tau).corrected for tau in expit(np.linspace(low, high, 21))]

    notes = [] if clusters is None else cautions.few_clusters(clusters)
    each = np.ones(len(y)) if survey is None else survey
    if weighted and not robust:
        notes.append("The information matrix gives wrong standard errors under weighting.")
    if centre and correction == "weighting":
        notes += cautions.reweighting(y, design.X @ result.uncorrected.estimate, centre, each)
    if robust and (survey is not None or not weighted):
        notes += cautions.few_events(y, each)

    errors = "White's" if robust else "information matrix"
    details = {
        "Event": f"{design.response().name} = {event_label}, in {int(y.sum()):,} rows",
        "Case-control correction": _describe(correction, limits),
        "Bias correction": _BIAS[bias],
        "Standard errors": errors if clusters is None else f"{clusters.max() + 1:,} clusters",
    }
    return Fit(
        "Rare-events logit",
        result.corrected.estimate,
        result.corrected.covariance,
        design,
        RareEventsModel(design, y, centre, across),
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
