"""The paper's conclusions as comparisons.

``claims`` lists them. The function that tests each one follows, in the same order.
"""

from typing import Any

from ..wording import (
    CLOSE,
    NORMAL_MAD,
    Claim,
    Comparisons,
    Measure,
    Study,
    exchange,
    far_above,
    mean,
    tested,
)
from .designs import DESIGNS, PARAMETERS
from .tables import LABELS

_TROUBLED = ("steinberg_cardell", "gmm_unknown_q")
_ERROR_CAP = 10  # some twenty times the spread of the estimates


def claims(tables: Measure, longer: Measure, rival: Measure) -> list[Claim]:
    """From the run behind the tables, and the two longer ones."""
    short, long = Study(tables, LABELS), Study(longer, LABELS)
    known_for_both = ("GMM with q known in place of both", dict.fromkeys(_TROUBLED, "gmm_known_q"))
    return [
        tested(
            1,
            "5",
            "With the prevalence q known, GMM is more precise than Steinberg–Cardell.",
            quote="The SC estimator performed significantly worse than the efficient GMM estimator",
            test=_gmm_is_more_precise,
            on=[short],
            control=("the two exchanged", exchange("gmm_known_q", "steinberg_cardell")),
            note="The paper names no statistic. We use its Mad, averaged over the coefficients.",
        ),
        tested(
            2,
            "5",
            "With q known, GMM converges, and its standard errors match its spread.",
            quote="There were no problems with convergence of the GMM estimator with known q. … "
            "The finite-sample properties of the known q GMM estimator seem satisfactory",
            test=_gmm_is_sound,
            on=[long],
            control=("q unknown", {"gmm_known_q": "gmm_unknown_q"}),
            note="We ask for under 1% of failures, and for standard errors within a fifth of the "
            "spread. Both thresholds are ours, and designs and coefficients are averaged.",
        ),
        tested(
            3,
            "6",
            "Steinberg–Cardell, and GMM with q unknown, fail to exist in a notable share of "
            "samples.",
            quote="The estimator of Steinberg and Cardell failed to exist in a significant "
            "fraction of simulations, as did the efficient GMM procedure in the absence of "
            "knowledge of the marginal choice probability.",
            test=_rivals_fail,
            on=[long, Study(rival, LABELS)],
            control=("GMM with q known in place of q unknown", {"gmm_unknown_q": "gmm_known_q"}),
            note="The threshold of 1% is ours, and it is lenient: the paper's own shares are 6% "
            "and 5%. It counts searches that did not converge, and we count samples with no "
            "finite maximum. The three designs are averaged.",
        ),
        tested(
            4,
            "5",
            "For Steinberg–Cardell, and for GMM with q unknown, the mean standard error is far "
            "above what the median deviation suggests.",
            quote="they are markedly different from what one would expect given normality and "
            "given the median deviation",
            test=_errors_are_inflated,
            on=[long],
            control=known_for_both,
            note="One sample carries the paper's plain mean, however long the run. After seeing "
            f"that, we capped each standard error at {_ERROR_CAP}, which can only tell against the "
            "claim. The plain mean is shown beside it. “Far” is beyond a fifth, a threshold of "
            "ours, and designs and coefficients are averaged.",
            beside=_errors_are_inflated(long, cap=None),
        ),
    ]


def _overall(study: Study, statistic: str, estimator: str, suffix: str = "", **how: Any) -> Any:
    """Averaged over designs and coefficients. The suffix ":asd" gives their standard errors."""
    return mean(
        study(statistic, label, estimator, term + suffix, **how)
        for label in DESIGNS
        for term in PARAMETERS
    )


def _failures(study: Study, estimator: str) -> Any:
    return mean(study("failures", label, estimator) for label in DESIGNS)


def _gmm_is_more_precise(study: Study) -> Comparisons:
    def mad(label: str, estimator: str) -> Any:
        return mean(study("median_abs_dev", label, estimator, term) for term in PARAMETERS)

    return {
        f"design {'I' * design.number}": mad(label, "gmm_known_q") < mad(label, "steinberg_cardell")
        for label, design in DESIGNS.items()
    }


def _gmm_is_sound(study: Study) -> Comparisons:
    reported = _overall(study, "mean", "gmm_known_q", ":asd").named("spread", of="the Asd")
    true = _overall(study, "sd", "gmm_known_q").named("spread", of="the Ssd")
    return {
        "convergence": _failures(study, "gmm_known_q") < 0.01,
        "standard errors": reported.near(true, CLOSE),
    }


def _rivals_fail(study: Study, longest: Study) -> Comparisons:
    return {
        "Steinberg–Cardell": _failures(longest, "steinberg_cardell") > 0.01,
        "GMM (unknown q)": _failures(study, "gmm_unknown_q") > 0.01,
    }


def _errors_are_inflated(study: Study, cap: float | None = _ERROR_CAP) -> Comparisons:
    comparisons = {}
    for estimator in _TROUBLED:
        reported = _overall(study, "mean", estimator, ":asd", cap=cap)
        suggested = _overall(study, "median_abs_dev", estimator) / NORMAL_MAD
        comparisons[LABELS[estimator]] = far_above(
            reported.named("spread", of="the capped Asd" if cap else "the Asd"),
            suggested.named("spread", of="Mad / 0.6745"),
        )
    return comparisons
