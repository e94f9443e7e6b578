"""The conclusions of section 4.2 as comparisons. Like it, they are of the slope and of cₙ."""

from collections.abc import Iterator
from typing import Any

from ..wording import CLOSE, Claim, Measure, biased, unbiased
from .designs import DESIGNS, Design


def claims(measure: Measure) -> list[Claim]:
    return sorted([*_of_slope(measure), *_of_share(measure)], key=lambda claim: claim.id)


def _designs(**levels: Any) -> dict[str, str]:
    """The labels of the designs at these levels, under names for the evidence."""
    return {
        f"{d.stratification}, {d.variance}, n = {d.n}": label
        for label, d in DESIGNS.items()
        if all(getattr(d, name) == level for name, level in levels.items())
    }


def _of_slope(measure: Measure) -> Iterator[Claim]:
    def rmse(label: str, estimator: str, parameter: str = "b1") -> Any:
        return measure("rmse", label, estimator, parameter)

    exogenous = _designs(stratification="exogenous")
    yield Claim(
        1,
        "4.2",
        "Under endogenous stratification least squares stays biased as n grows. Under exogenous "
        "stratification it is unbiased.",
        {
            name: biased(measure, label, "ls", "b1")
            for name, label in _designs(stratification="endogenous", n=500).items()
        }
        | {name: unbiased(measure, label, "ls", "b1") for name, label in exogenous.items()},
    )
    yield Claim(
        9,
        "4.2",
        "Under endogenous stratification the bias of least squares is at each n over 9% with "
        "heteroskedasticity, and over 6% without.",
        {
            name: abs(measure("bias", label, "ls", "b1")) > least
            for variance, least in (("heteroskedastic", 0.09), ("homoskedastic", 0.06))
            for name, label in _designs(stratification="endogenous", variance=variance).items()
        },
    )
    yield Claim(
        2,
        "4.2",
        "Under exogenous stratification least squares varies less than GMM at each n.",
        {
            name: measure("sd", label, "ls", "b1") < measure("sd", label, "gmm", "b1")
            for name, label in exogenous.items()
        },
    )
    yield Claim(
        3,
        "4.2",
        "SEL behaves much the same with the hand-picked bandwidth and with Silverman's.",
        {
            f"{name}, RMSE": rmse(label, "sel_bn").near(rmse(label, "sel_cn"), CLOSE)
            for name, label in _designs().items()
        },
    )
    yield Claim(
        4,
        "4.2",
        "Under heteroskedasticity SEL's slope has a lower RMSE than GMM's, at each n and under "
        "both schemes.",
        {
            name: rmse(label, "sel_cn") < rmse(label, "gmm")
            for name, label in _designs(variance="heteroskedastic").items()
        },
    )
    yield Claim(
        5,
        "4.2",
        "Under heteroskedasticity at n = 500, GMM's slope RMSE is at least 65% above SEL's.",
        {
            name: rmse(label, "gmm") > 1.65 * rmse(label, "sel_cn")
            for name, label in _designs(variance="heteroskedastic", n=500).items()
        },
    )
    yield Claim(
        6,
        "4.2",
        "Under homoskedasticity SEL's RMSE is above GMM's even at n = 500.",
        {
            name: rmse(label, "sel_cn") > rmse(label, "gmm")
            for name, label in _designs(variance="homoskedastic", n=500).items()
        },
    )
    yield Claim(
        8,
        "4.2",
        "By n = 500 GMM's bias is very close to zero, in the slope and in the share.",
        {
            f"{name}, {term}": unbiased(measure, label, "gmm", parameter)
            for name, label in _designs(n=500).items()
            for term, parameter in (("slope", "b1"), ("share", "q1"))
        },
    )


def _of_share(measure: Measure) -> Iterator[Claim]:
    comparisons = {}
    for name, label in _designs(stratification="endogenous").items():
        ours, theirs = (measure("rmse", label, e, "q1") for e in ("sel_cn", "gmm"))
        comparisons[f"{name}, RMSE"] = ours > theirs
        other = Design("exogenous", DESIGNS[label].variance, DESIGNS[label].n).label
        larger, smaller = (abs(measure("bias", one, "sel_cn", "q1")) for one in (other, label))
        comparisons[f"{name.partition(', ')[2]}, bias under each scheme"] = larger > smaller
    yield Claim(
        7,
        "4.2",
        "For the share, SEL's RMSE is always above GMM's under endogenous stratification, and its "
        "bias is always larger under exogenous stratification.",
        comparisons,
    )
