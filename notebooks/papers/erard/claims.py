"""The paper's conclusions as comparisons.

With q known the spread is the paper's own Mad, a mean. With q unknown a few distant maxima, which
the paper's optimiser may have given up on, would carry that, so it is the median deviation.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ..wording import CLOSE, NORMAL_MAD, Claim, Measure, far_above, mean, no_worse
from .designs import KNOWN, UNKNOWN, label
from .tables import LABELS

_ALL, _SLOPES, _INTERCEPT = ("b0", "b1", "b2"), ("b1", "b2"), ("b0",)
_LOGIT = "steinberg_cardell"  # in the logit sample
_CONSTRAINED = ("calibrated", "lancaster_imbens", "cosslett")
_FREE = ("steinberg_cardell", "simplified_cosslett", "unconstrained")
_CASES = range(1, 7)


@dataclass(frozen=True)
class _Study:
    measure: Measure
    deviation: str = "mean_abs_dev"

    def spread(self, estimator: str, *cases: int, terms: tuple[str, ...] = _ALL) -> Any:
        return self.average(self.deviation, "independent", estimator, cases, terms)

    def in_logit(self, estimator: str, *cases: int) -> Any:
        return self.average(self.deviation, "logit", estimator, cases, _ALL)

    def average(self, statistic: str, sample: str, estimator: str, cases: Any, terms: Any) -> Any:
        cells = ((label(case, sample), estimator, term) for case in cases for term in terms)
        return mean(self.measure(statistic, *cell) for cell in cells)

    def failures(self, estimator: str, *cases: int) -> Any:
        return mean(self.measure("failures", label(case), estimator) for case in cases)


def claims(measure: Measure, of_gmm: Measure) -> list[Claim]:
    """``of_gmm`` measures the shorter run of ``designs.GMM_ESTIMATORS``."""
    study = _Study(measure)
    robust, shorter = (_Study(one, "median_abs_dev") for one in (measure, of_gmm))
    found = [*_logit_sample(study), *_independent(study), _gmm(shorter), *_unknown(robust)]
    return sorted(found, key=lambda claim: claim.id)


def _logit_sample(study: _Study) -> Iterator[Claim]:
    others = [name for name in KNOWN if name != _LOGIT]
    yield Claim(
        1,
        "3.2",
        "In the logit design with q of 0.25 or less, every estimator is about as precise as the "
        "ordinary logit.",
        {
            f"{LABELS[name]}, case {case}": study.in_logit(name, case).near(
                study.in_logit(_LOGIT, case), CLOSE
            )
            for name in others
            for case in (1, 2)
        },
    )
    high = {name: study.in_logit(name, 3, 4, 5) for name in KNOWN}
    order = [(_LOGIT, "calibrated"), *(("calibrated", name) for name in _CONSTRAINED[1:])]
    order += [(better, worse) for better in _CONSTRAINED[1:] for worse in _FREE[1:]]
    names = LABELS | {_LOGIT: "the logit"}
    yield Claim(
        2,
        "3.2",
        "In the logit design at higher q, calibrated is the most precise after the ordinary logit, "
        "followed by Lancaster–Imbens and Cosslett.",
        {f"{names[a]} against {names[b]}": high[a] < high[b] for a, b in order},
    )
    loss = {
        (n, c): study.in_logit(n, c) / study.in_logit(_LOGIT, c) for n in others for c in (1, 5)
    }
    yield Claim(
        11,
        "2.3 and 3.2",
        "Not knowing who the non-participants are costs more precision when q is high.",
        {
            f"{LABELS[name]} over the logit, cases 5 and 1": loss[name, 5] > loss[name, 1]
            for name in others
        },
    )


def _independent(study: _Study) -> Iterator[Claim]:
    yield Claim(
        3,
        "3.2",
        "Every estimator is less precise with independent samples than in the logit design.",
        {
            LABELS[name]: study.spread(name, *_CASES) > study.in_logit(name, *_CASES)
            for name in KNOWN
        },
    )
    low = {name: study.spread(name, 1, 2) for name in KNOWN}
    yield Claim(
        4,
        "3.2",
        "With independent samples, Steinberg–Cardell is the least precise even at low q.",
        {f"against {LABELS[name]}": low[_LOGIT] > low[name] for name in KNOWN if name != _LOGIT},
    )
    best = mean(study.spread(name, 4, 5) for name in _CONSTRAINED)
    rarest = mean(study.failures(name, 4, 5) for name in _CONSTRAINED)
    yield Claim(
        5,
        "3.2",
        "With independent samples and q of 0.75 or more, calibrated, Lancaster–Imbens and Cosslett "
        "are far more precise than the other three, and fail less.",
        {f"{LABELS[name]}, spread": far_above(study.spread(name, 4, 5), best) for name in _FREE}
        | {f"{LABELS[name]}, failures": study.failures(name, 4, 5) > rarest for name in _FREE},
    )
    larger = {
        f"{LABELS[name]}, failures": study.failures(name, 6) < CLOSE * study.failures(name, 5)
        for name in _FREE
    }
    for part, terms, compare in (
        ("slopes", _SLOPES, no_worse),
        ("intercept", _INTERCEPT, far_above),
    ):
        best = mean(study.spread(name, 6, terms=terms) for name in _CONSTRAINED)
        larger |= {
            f"{LABELS[name]}, {part}": compare(study.spread(name, 6, terms=terms), best)
            for name in _FREE[1:]
        }
    yield Claim(
        6,
        "3.2",
        "Four times the rows nearly end the failures. The unconstrained and simplified Cosslett "
        "estimators then catch up in the slopes, but not in the intercept.",
        larger,
    )
    yield Claim(
        12,
        "9",
        "With q known, the calibrated estimator rivals Lancaster–Imbens and Cosslett in small "
        "samples.",
        {
            f"against {LABELS[name]}, case {case}": no_worse(
                study.spread("calibrated", case), study.spread(name, case)
            )
            for name in _CONSTRAINED[1:]
            for case in _CASES[:5]
        },
    )


def _gmm(study: _Study) -> Claim:
    """The paper says that the results are alike, so we compare the tables' medians and spreads."""
    cases, comparisons = _CASES[:5], {}
    for name, twin in (("(24)", "calibrated"), ("(22) alone", "unconstrained")):
        theirs = study.spread(twin, *cases)
        comparisons[f"{name}, spread"] = study.spread(name, *cases).near(theirs, CLOSE)
        for part, terms in (("intercept", _INTERCEPT), ("slopes", _SLOPES)):
            a, b = (study.average("median", "independent", e, cases, terms) for e in (name, twin))
            comparisons[f"{name}, gap in the median {part}"] = (
                abs(a - b) < CLOSE * theirs / NORMAL_MAD
            )
    return Claim(
        7,
        "3.2",
        "GMM (24) gives nearly the calibrated estimator's results, and GMM on (22) alone nearly "
        "the unconstrained one's.",
        comparisons,
    )


def _unknown(study: _Study) -> Iterator[Claim]:
    def cost(*cases: int, terms: tuple[str, ...] = _ALL) -> Any:
        """The paper speaks of the gap in precision, which we take as a difference."""
        free = mean(study.spread(name, *cases, terms=terms) for name in UNKNOWN)
        return free - study.spread("calibrated", *cases, terms=terms)

    small = _CASES[:5]
    yield Claim(
        8,
        "5.2",
        "Not knowing q costs precision: most at high q, and more in the intercept than in the "
        "slopes.",
        {f"the added spread in case {case}": cost(case) > 0 for case in _CASES}
        | {
            "cases 4 and 5 against 1 to 3": cost(4, 5) > cost(1, 2, 3),
            "intercept against slopes": cost(*small, terms=_INTERCEPT)
            > cost(*small, terms=_SLOPES),
        },
    )
    rival, own = UNKNOWN
    yield Claim(
        9,
        "5.2 and 9",
        "With q unknown, the pseudo-MLE does about as well as Cosslett–Lancaster–Imbens.",
        {f"case {c}": study.spread(own, c).near(study.spread(rival, c), CLOSE) for c in _CASES},
    )
    yield Claim(
        10,
        "9",
        "With q unknown, both fail most when q is near 0 or 1, and less in a larger sample.",
        {
            f"{LABELS[name]}, cases {more} and {fewer}": study.failures(name, more)
            > study.failures(name, fewer)
            for name in UNKNOWN
            for more, fewer in ((1, 3), (5, 3), (5, 6))
        },
    )
