"""The paper's conclusions as comparisons. Nearly all of them rest on its Figures 3 to 9."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from ..wording import CLOSE, Claim, Measure, far_above, mean, unbiased
from .designs import COHORTS, GRID, RISK_METHODS, SUBSAMPLES

_CORRECTIONS = ("prior", "weighting")
_WHOLE, *_, _THINNEST = SUBSAMPLES
_TERMS = {"b0": "intercept", "b1": "slope"}
# With no zero dropped the two corrections are one.
_SETTINGS = {
    f"{correction}, {design.dropped:.0%} dropped": (label, correction)
    for correction in _CORRECTIONS
    for label, design in SUBSAMPLES.items()
    if design.dropped or correction == "prior"
}


def claims(cohorts: Measure, subsamples: Measure) -> list[Claim]:
    found = [*_of_cohorts(cohorts), *_of_coefficients(subsamples), *_of_risks(subsamples)]
    return sorted(found, key=lambda claim: claim.id)


def _of_cohorts(measure: Measure) -> Iterator[Claim]:
    # Medians, since one sample with a single event can swamp a mean of relative risks.
    risks = {"absolute": "absolute_risk", "relative": "relative_risk"}
    gaps = {
        (risk, d.intercept, d.n): measure("median", label, "bayes_vs_logit", parameter)
        for label, d in COHORTS.items()
        for risk, parameter in risks.items()
    }
    lines: dict[str, list[Any]] = {}
    for (risk, intercept, n), gap in gaps.items():  # in rising order of both
        lines.setdefault(f"{risk} risk, β₀ = {intercept}, least n against greatest", []).append(gap)
        lines.setdefault(f"{risk} risk, n = {n}, rarest against commonest", []).append(gap)
    yield Claim(
        1,
        "6.1",
        "The corrections matter more as the sample shrinks, and as events get rarer.",
        {label: line[0] > line[-1] for label, line in lines.items()},
    )
    yield Claim(
        11,
        "6.1",
        "A large sample is no escape: with 20,000 rows and 0.15% ones, the corrections move the "
        "relative risk by more than the 20% that the paper calls important.",
        {"the median difference, in percent": gaps["relative", -7, 20_000] > 20},
    )


def _of_coefficients(measure: Measure) -> Iterator[Claim]:
    def bias(term: str, correction: str, *labels: str) -> Any:
        return mean(measure("bias", label, correction, f"logit {term}") for label in labels)

    biased = {}
    for correction in _CORRECTIONS:
        for (term, name), sign in zip(_TERMS.items(), (-1, 1), strict=True):
            overall = bias(term, correction, *SUBSAMPLES)
            first, last = (sign * bias(term, correction, label) for label in (_WHOLE, _THINNEST))
            biased[f"{correction}, the {name}'s bias"] = overall < 0 if sign < 0 else overall > 0
            biased[f"{correction}, its size with 90% dropped and with none ({name})"] = last > first
    yield Claim(
        2,
        "6.2",
        "The ordinary logit's intercept is biased down and its slope up, and both biases grow as "
        "zeros are dropped.",
        biased,
    )
    cells = {
        f"{setting}, {name}": (*where, term)
        for setting, where in _SETTINGS.items()
        for term, name in _TERMS.items()
    }
    yield Claim(
        3,
        "6.2",
        "The corrected coefficients are always nearly unbiased, under prior correction and under "
        "weighting.",
        {label: unbiased(measure, d, c, f"corrected {t}") for label, (d, c, t) in cells.items()},
    )
    yield Claim(
        4,
        "5.1",
        "Correcting the coefficients' bias also lowers their variance.",
        {
            label: measure("sd", d, c, f"corrected {t}") < measure("sd", d, c, f"logit {t}")
            for label, (d, c, t) in cells.items()
        },
    )

    def errors(label: str, correction: str) -> dict[str, Any]:
        """Averaged over the two coefficients, as in Figure 5."""
        kinds = {"true": "sd logit", "information": "mean_se logit", "White": "mean_se white"}
        return {
            kind: mean(measure(s, label, correction, f"{version} {term}") for term in _TERMS)
            for kind, (s, version) in zip(kinds, map(str.split, kinds.values()), strict=True)
        }

    prior, weighted = ({d: errors(d, c) for d in SUBSAMPLES} for c in _CORRECTIONS)
    yield Claim(
        5,
        "6.2",
        "Under prior correction, information-matrix and White's errors both match the true spread.",
        {
            f"{kind}, {label}": one[kind].near(one["true"], CLOSE)
            for label, one in prior.items()
            for kind in ("information", "White")
        },
    )
    thinnest = weighted[_THINNEST]
    yield Claim(
        6,
        "6.2",
        "Under weighting the information matrix is far off once many zeros are dropped, and "
        "White's errors are close.",
        {f"information, {_THINNEST}": far_above(thinnest["information"], thinnest["true"])}
        | {f"White, {d}": one["White"].near(one["true"], CLOSE) for d, one in weighted.items()},
    )


def _of_risks(measure: Measure) -> Iterator[Claim]:
    def along(statistic: str, method: str, setting: tuple[str, str], points: Any) -> list[Any]:
        return [measure(statistic, *setting, f"{method} at {i}") for i in np.flatnonzero(points)]

    whole, everywhere = (_WHOLE, "prior"), np.isfinite(GRID)
    right = {m: mean(along("rmse", m, whole, GRID > 0)) for m in RISK_METHODS}
    yield Claim(
        7,
        "6.3",
        "The approximate Bayesian risk has the lowest RMSE where the three methods differ by much, "
        "which is at positive x, and the approximately unbiased one the highest.",
        {
            "Bayesian against logit": right["bayes"] < right["logit"],
            "logit against unbiased": right["logit"] < right["unbiased"],
        },
    )
    bias = {m: [abs(one) for one in along("bias", m, whole, everywhere)] for m in RISK_METHODS}
    # Figure 7 is read by eye: along the whole line, and for "much of the graph" in its middle.
    middle = {m: mean(bias[m][len(GRID) // 4 : -len(GRID) // 4]) for m in RISK_METHODS}
    yield Claim(
        8,
        "6.3",
        "The approximately unbiased risk has the least bias, and the Bayesian one the greatest "
        "over much of the range.",
        {
            f"unbiased against {m}": mean(bias["unbiased"]) < mean(bias[m])
            for m in ("logit", "bayes")
        }
        | {
            f"middle half, Bayesian against {m}": middle["bayes"] > middle[m]
            for m in RISK_METHODS[::2]
        },
    )
    # The paper does not say at which x, so this is the mean squared error over the whole grid.
    overall = {
        name: {m: mean(along("mse", m, setting, everywhere)) for m in RISK_METHODS}
        for name, setting in _SETTINGS.items()
    }
    yield Claim(
        9,
        "6.3",
        "The Bayesian risk has the lowest RMSE at every fraction of zeros dropped, under both "
        "corrections.",
        {
            f"{name}, MSE against {rival}": mse["bayes"] < mse[rival]
            for name, mse in overall.items()
            for rival in ("logit", "unbiased")
        },
    )
    yield Claim(
        10,
        "6.3",
        "For the relative risk, RMSE ranks Bayesian, then logit, then unbiased.",
        {
            f"{correction}, {better} against {worse}": (
                mean(measure("rmse", d, correction, f"{better} ratio") for d in SUBSAMPLES)
                < mean(measure("rmse", d, correction, f"{worse} ratio") for d in SUBSAMPLES)
            )
            for correction in _CORRECTIONS
            for better, worse in pairwise(("bayes", "logit", "unbiased"))
        },
    )
    points = np.isclose(GRID[:, None], [-2, -1, 0, 1, 2]).any(axis=1)
    yield Claim(
        12,
        "5.1",
        "With rare events, the ordinary logit underestimates the risk (read as a mean error).",
        {
            f"its mean error at x = {x:z.0f}": one < 0
            for x, one in zip(GRID[points], along("bias", "logit", whole, points), strict=True)
        },
    )
