"""Warnings where a logit's intervals cover too little. The limits come of docs/coverage.md."""

import numpy as np
from scipy.special import expit

from lopsided._numerics import Array

_FEW_CLUSTERS = 50
_FEW_EVENTS = 40
_FEW_ALIKE = 75
_SHORT = "so 95% intervals may cover under 93%."


def effective_rows(weights: Array) -> float:
    """Kish's count of equal rows that would be as precise."""
    return float(weights.sum() ** 2 / (weights**2).sum())


def reweighting(
    y: Array, index: Array, prevalence: float, survey: Array, enough: int = _FEW_ALIKE
) -> list[str]:
    """For a fit that weights the classes up to the population, and has the log odds ``index``.

    The errors rest on the rows of the heavier class that resemble the other. A zero pulls by its
    risk π, so n zeros count for n E[π]²/E[π²]. Few zeros reach the high risks, but the ones show
    them: E[π²] is τ times their mean π.
    """
    heavy = int(np.average(y, weights=survey) < prevalence)
    light = y != heavy
    share, sign = (1 - prevalence, -1) if heavy else (prevalence, 1)
    risk = np.average(expit(sign * index[light]), weights=survey[light])
    alike = effective_rows(survey[~light]) * min(share / risk, 1)
    if alike >= enough:
        return []
    many, few = ("events", "non-events") if heavy else ("non-events", "events")
    return [
        f"Under weighting the errors rest on the {many} that resemble {few}, which are "
        f"{alike:.0f} in effect, {_SHORT}"
    ]


def few_events(y: Array, survey: Array) -> list[str]:
    """For White's errors."""
    fewest = min(effective_rows(survey[y == outcome]) for outcome in (0, 1))
    if fewest >= _FEW_EVENTS:
        return []
    count = f"{fewest:.0f} rows" + (" in effect" if np.ptp(survey) else "")
    return [f"White's errors run small with only {count} in the rarer class, {_SHORT}"]


def few_clusters(clusters: Array) -> list[str]:
    if (count := clusters.max() + 1) >= _FEW_CLUSTERS:
        return []
    return [f"There are only {count} clusters, {_SHORT}"]
