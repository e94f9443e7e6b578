"""Warnings that several families share. The limits come of the study in docs/coverage.md."""

import numpy as np
from scipy.special import expit

from lopsided._numerics import Array
from lopsided._numerics.sandwich import Sampling, product

_FEW_CLUSTERS = 50
SHORT = "so 95% intervals may cover under 93%."


def effective_rows(sampling: Sampling, rows: Array) -> float:
    """Kish's count of equal rows that would be as precise as those marked with a one."""
    mass = product(rows, sampling.mass)
    return float(mass.sum() ** 2 / product(mass, sampling.weights).sum())


def reweighting(
    y: Array, index: Array, prevalence: float, sampling: Sampling, enough: int
) -> list[str]:
    """For a fit that weights the classes up to the population, and has the log odds ``index``.

    The errors rest on the rows of the heavier class that resemble the other. A zero pulls by its
    risk π, so n zeros count for n E[π]²/E[π²]. Few zeros reach the high risks, but the ones show
    them: E[π²] is τ times their mean π.
    """
    heavy = int(np.average(y, weights=sampling.counts) < prevalence)
    light = y != heavy
    share, sign = (1 - prevalence, -1) if heavy else (prevalence, 1)
    mass = None if sampling.mass is None else sampling.mass[light]
    risk = np.average(expit(sign * index[light]), weights=mass)
    alike = effective_rows(sampling, 1.0 - light) * min(share / risk, 1)
    if alike >= enough:
        return []
    many, few = ("events", "non-events") if heavy else ("non-events", "events")
    return [
        f"Under weighting the errors rest on the {many} that resemble {few}, which are "
        f"{alike:.0f} in effect, {SHORT}"
    ]


def few_clusters(sampling: Sampling) -> list[str]:
    """Each stratum after the first costs a cluster's worth of information on the variance."""
    if sampling.clusters is None:
        return []
    count = sampling.clusters.max() + 1
    strata = 1 if sampling.strata is None else np.count_nonzero(np.bincount(sampling.strata))
    if count - (strata - 1) >= _FEW_CLUSTERS:
        return []
    return [f"There are only {count} clusters{f' in {strata} strata' * int(strata > 1)}, {SHORT}"]
