"""The paper's conclusions as comparisons. Unless one names the RMSE it uses the MAE, as they do."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any

from ..wording import CLOSE, Claim, Measure, biased, far_above, mean, no_worse
from . import designs
from .designs import CASE_CONTROL, LINEAR, RANDOM
from .tables import LABELS, short

_SCHEMES = {
    scheme: [label for label, design in LINEAR.items() if design.sampling == scheme]
    for scheme in ("srs", "ppx", "ppy")
}
_BOTH = ("alpha", "beta")


class _Study:
    def __init__(self, runs: Any, measure: Measure) -> None:
        self.runs, self.measure = runs, measure

    def error(self, estimator: str, labels: Iterable[str], *terms: str, by: str = "mae") -> Any:
        statistic = "median_abs_error" if by == "mae" else by
        terms = terms or ("alpha",)
        return mean(self.measure(statistic, d, estimator, t) for d in labels for t in terms)

    def relative(self, estimator: str, labels: Iterable[str], *terms: str, to: str = "smle") -> Any:
        """The mean ratio of the MAEs, so that no design outweighs the others."""
        return mean(
            self.error(estimator, [label], term) / self.error(to, [label], term)
            for label in labels
            for term in terms or ("alpha",)
        )

    def tilt(self, label: str, estimator: str) -> Any:
        """The conditional bias: the median of α in the top three deciles of ȳ, less the bottom."""
        ranks = self.runs.estimates(label, "balance")["mean"].rank(method="first", pct=True)
        top, bottom = (
            self.measure("median", label, estimator, "alpha", among=ranks.index[part])
            for part in (ranks > 0.7, ranks <= 0.3)
        )
        return abs(top - bottom)


def claims(linear: Any, random: Any, controlled: Any, measuring: Measure) -> list[Claim]:
    """From the three runs, and the workbench's ``measuring``."""
    studies = [
        _Study(runs, measuring(runs, designs.truth)) for runs in (linear, random, controlled)
    ]
    found = [*_table_1(studies[0]), *_table_2(studies[0]), *_logistic(*studies[1:])]
    return sorted(found, key=lambda claim: claim.id)


def _table_1(study: _Study) -> Iterator[Claim]:
    srs = _SCHEMES["srs"]
    yield Claim(
        1,
        "Table 1",
        "Knowing the population means helps the intercept more than the slope.",
        {
            "FIMLE over SMLE, for α and β": study.relative("fimle", srs)
            < study.relative("fimle", srs, "beta")
        },
    )
    yield Claim(
        2,
        "Table 1",
        "By RMSE, calibrated weights do worse than ignoring the population means.",
        {
            f"{short(label)}, {LABELS[term]}": study.error("calw", [label], term, by="rmse")
            > study.error("smle", [label], term, by="rmse")
            for label in srs
            for term in _BOTH
        },
    )
    orders = [
        ("fimle", "limmle", "smle"),
        ("calw", "limcal"),
        ("fimle", "calw"),
        ("limmle", "limcal"),
    ]
    yield Claim(
        3,
        "Table 1",
        "By MAE, more population information gives a better intercept, and likelihood beats "
        "calibration.",
        {
            f"{better.upper()} over {worse.upper()}": study.relative(better, srs, to=worse) < 1
            for order in orders
            for better, worse in pairwise(order)
        },
    )
    yield Claim(
        4,
        "Table 1",
        "The constrained predictive estimator (9) is nearly as efficient as the full-information "
        "MLE.",
        {
            f"PRED over FIMLE, {LABELS[term]}": no_worse(
                study.relative("pred", srs, term, to="fimle"), 1
            )
            for term in _BOTH
        },
    )
    # The tilt runs from one side of zero to the other, so a negligible bias on each side adds up.
    tilts = {e: study.tilt(designs.FIGURE_1, e) for e in ("smle", "limcal", "limmle", "fimle")}
    negligible = {e: 2 * CLOSE * study.measure("sd", designs.FIGURE_1, e, "alpha") for e in tilts}
    yield Claim(
        5,
        "Figure 1",
        "Given the sample's mean of y, the sample MLE of the intercept is biased, and the "
        "full-information MLE is essentially not.",
        {
            "SMLE's tilt": tilts["smle"] > negligible["smle"],
            "FIMLE's": tilts["fimle"] < negligible["fimle"],
        },
    )
    yield Claim(
        11,
        "Figure 1",
        "The two limited-information estimators show some conditional bias too.",
        {f"{name.upper()}'s tilt": tilts[name] > 0 for name in ("limcal", "limmle")},
    )


def _table_2(study: _Study) -> Iterator[Claim]:
    comparisons = {}
    for scheme in ("ppx", "ppy"):
        labels, name = _SCHEMES[scheme], scheme.upper()
        comparisons[f"{name}, FIMLE over SMLE"] = study.relative("fimle", labels) < 1
        # For normal errors the RMSE is 1.48 times the MAE, and a long tail raises that.
        tail = {
            e: mean(study.error(e, [d], by="rmse") / study.error(e, [d]) for d in labels)
            for e in ("smle", "limcal", "calw")
        }
        comparisons |= {
            f"{name}, RMSE over MAE of {e.upper()} and SMLE": far_above(tail[e], tail["smle"])
            for e in ("limcal", "calw")
        }
    yield Claim(
        6,
        "Table 2",
        "The full-information MLE keeps its gain when selection depends on x or on y, where "
        "calibration becomes unstable.",
        comparisons,
    )
    yield Claim(
        7,
        "Table 2",
        "The limited-information MLE matches the sample MLE when selection depends on x, and beats "
        "it when it depends on y.",
        {
            "PPX, LIMMLE over SMLE": study.relative("limmle", _SCHEMES["ppx"], *_BOTH).near(
                1, CLOSE
            ),
            "PPY, the same": study.relative("limmle", _SCHEMES["ppy"], *_BOTH) < 1,
        },
    )


def _logistic(random: _Study, controlled: _Study) -> Iterator[Claim]:
    # With x lognormal, (α, β) = (−5, 1) has the fewest cases and (−5, 2) the most.
    _, commonest, rarest, _ = RANDOM
    gain = {label: random.relative("fimle", [label]) for label in RANDOM}
    yield Claim(
        8,
        "Table 3",
        "In the logit, population information can bring large gains, most when the outcome is "
        "rare.",
        {
            "SMLE over FIMLE for α, where rarest": far_above(1 / gain[rarest], 1),
            "FIMLE over SMLE, rarest against commonest": gain[rarest] < gain[commonest],
        },
    )
    tilts = {e: random.tilt(designs.FIGURE_2, e) for e in ("smle", "exp", "smear", "fimle")}
    yield Claim(
        9,
        "Figure 2",
        "The expansion and sample MLEs are conditionally biased, and the smearing and "
        "full-information MLEs much less.",
        {
            f"tilt of {more.upper()} and {less.upper()}": far_above(tilts[more], tilts[less])
            for more in ("smle", "exp")
            for less in ("smear", "fimle")
        },
    )

    def over(estimator: str, to: str, *terms: str) -> Any:
        return controlled.relative(estimator, CASE_CONTROL, *terms, to=to)

    yield Claim(
        10,
        "Table 4",
        "In case-control samples the full-information MLE gains most, smearing still gains, and "
        "the sample MLE is biased in the intercept but well behaved in the slope.",
        {
            "FIMLE over SMEAR": over("fimle", "smear", *_BOTH) < 1,
            "SMEAR over WTD": over("smear", "wtd", *_BOTH) < 1,
            "SMLE over WTD, β": no_worse(over("smle", "wtd", "beta"), 1),
        }
        | {
            f"SMLE's α, {short(label)}": biased(controlled.measure, label, "smle", "alpha")
            for label in CASE_CONTROL
        },
    )
