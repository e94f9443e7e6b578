"""The paper's conclusions as comparisons.

``claims`` lists them. The function that tests each one follows, in the same order.
"""

from collections.abc import Sequence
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
    no_worse,
    tested,
)
from .designs import KNOWN, UNKNOWN, label
from .tables import LABELS

_ALL = ("b0", "b1", "b2")
_PARTS = {"intercept": ("b0",), "slopes": ("b1", "b2")}
_LOGIT = "steinberg_cardell"  # which in the logit sample is the ordinary logit
_CONSTRAINED = ("calibrated", "lancaster_imbens", "cosslett")
_FREE = ("steinberg_cardell", "simplified_cosslett", "unconstrained")
_CASES, _SMALL_CASES = (1, 2, 3, 4, 5, 6), (1, 2, 3, 4, 5)
_MAD, _MEDIAN_DEVIATION = "mean_abs_dev", "median_abs_dev"

_BY_MAD = "Precision is the paper's Mad, averaged over the three coefficients."
_FIFTH = "The line between “similar” and “far” is a fifth, a threshold of ours."
_BY_MEDIAN = (
    "We measure spread by the median deviation, which we chose after seeing results because its "
    "Monte Carlo error is smaller. The paper's Mad, a mean, is shown beside it."
)


def claims(tables: Measure, gmm: Measure, failures: Measure, unknown: Measure) -> list[Claim]:
    """From the run behind the tables, and the three further runs of ``designs``."""
    study, of_gmm = Study(tables, LABELS), Study(gmm, LABELS)
    longer, of_unknown = Study(failures, LABELS), Study(unknown, LABELS)
    return [
        *_with_q_known(study, of_gmm, longer),
        *_with_q_unknown(study, of_unknown),
        *_in_the_summary(study),
        _on_gmm_with_q_unknown(of_unknown),
    ]


def _with_q_known(study: Study, of_gmm: Study, longer: Study) -> list[Claim]:
    samples_exchanged: dict[str, str] = {}
    for case in _CASES:
        samples_exchanged |= exchange(label(case), label(case, "logit"))
    worst_for_best = ("Steinberg–Cardell and calibrated exchanged", exchange(_LOGIT, "calibrated"))
    return [
        tested(
            1,
            "3.2",
            "In the logit design, with a prevalence q of 0.25 or less, every estimator is about as "
            "precise as the ordinary logit.",
            quote="all of the estimators perform quite similarly to the Steinberg-Cardell "
            "estimator, and hence, to the standard logit estimator",
            test=_all_are_alike_at_low_q,
            on=[study],
            control=("the pseudo-MLE in place of calibrated", {"calibrated": "pseudo_mle"}),
            note=f"{_BY_MAD} {_FIFTH}",
        ),
        tested(
            2,
            "3.2",
            "In the logit design at higher q, calibrated is the most precise after the ordinary "
            "logit, followed by Lancaster–Imbens and Cosslett.",
            quote="the calibrated logit estimates show the lowest standard errors, followed by the "
            "Lancaster-Imbens and Cosslett estimates",
            test=_ranking_at_high_q,
            on=[study],
            control=(
                "calibrated and unconstrained exchanged",
                exchange("calibrated", "unconstrained"),
            ),
            note=f"{_BY_MAD} Cases 3 to 5 are averaged too.",
        ),
        tested(
            3,
            "3.2",
            "Every estimator is less precise with independent samples than in the logit design.",
            quote="All of the estimators exhibit larger standard errors under the independent "
            "primary and supplementary sampling design",
            test=_independence_costs,
            on=[study],
            control=("the two designs exchanged", samples_exchanged),
            note=f"{_BY_MAD} The six cases are averaged too.",
        ),
        tested(
            4,
            "3.2",
            "With independent samples, Steinberg–Cardell is the least precise even at low q.",
            quote="Even when the prevalence rate is small, this estimator is relatively "
            "inefficient in comparison with the other estimators.",
            test=_steinberg_cardell_is_worst,
            on=[study],
            control=worst_for_best,
            note=f"{_BY_MAD} Cases 1 and 2 are averaged too.",
        ),
        tested(
            5,
            "3.2",
            "With independent samples and q of 0.75 or more, calibrated, Lancaster–Imbens and "
            "Cosslett are far more precise than the other three, and fail less.",
            quote="these three estimators substantially outperform the unconstrained "
            "pseudo-maximum likelihood estimator, the simplified Cosslett estimator, and the "
            "Steinberg-Cardell estimator",
            test=_constraints_pay_at_high_q,
            on=[study, longer],
            control=worst_for_best,
            note=f"{_BY_MAD} Cases 4 and 5 are averaged too, as are the first three estimators. "
            f"{_FIFTH}",
        ),
        tested(
            6,
            "3.2",
            "Four times the rows nearly end the failures. The unconstrained and simplified "
            "Cosslett estimators then catch up in the slopes, but not in the intercept.",
            quote="a larger estimation sample largely eliminates the convergence problems … the "
            "standard errors of the intercept estimates remain much larger",
            test=_more_rows_help,
            on=[study, longer],
            control=("no more rows than in case 5", {label(6): label(5)}),
            note=f"Precision is the paper's Mad. “Nearly end” is a fall to under a fifth. {_FIFTH}",
        ),
        tested(
            7,
            "3.2",
            "GMM on both of the paper's moments gives nearly the calibrated estimator's results, "
            "and GMM on the first alone nearly the unconstrained one's.",
            quote="Our GMM estimator described in Equation (24) produces very similar results to "
            "our calibrated logit estimator, even in small samples.",
            test=_gmm_matches,
            on=[of_gmm],
            control=("the unconstrained estimator in place of GMM (24)", {"(24)": "unconstrained"}),
            note=f"{_BY_MEDIAN} Cases 1 to 5 are averaged. {_FIFTH}",
            beside=_only("spread", _gmm_matches(of_gmm, _MAD)),
        ),
    ]


def _with_q_unknown(study: Study, of_unknown: Study) -> list[Claim]:
    return [
        tested(
            8,
            "5.2",
            "Not knowing q costs precision: most at high q, and more in the intercept than in the "
            "slopes.",
            quote="precision suffers when q is unknown. The discrepancy … is especially pronounced "
            "when q is relatively large … much larger for the intercept than for the slope",
            test=_ignorance_costs,
            on=[study],
            control=("q known throughout", dict.fromkeys(UNKNOWN, "calibrated")),
            note=f"{_BY_MEDIAN} The cost is the spread of the two estimators for an unknown q, "
            "less the calibrated one's.",
            beside=_ignorance_costs(study, _MAD),
        ),
        tested(
            9,
            "5.2",
            "With q unknown, the pseudo-MLE does about as well as Cosslett–Lancaster–Imbens, in "
            "its mean, its median and its precision.",
            quote="our pseudo-maximum likelihood estimator performs quite comparably to the "
            "Cosslett-Lancaster-Imbens estimator in terms of mean and median performance as well "
            "as precision",
            test=_pseudo_mle_matches,
            on=[study, of_unknown],
            control=("q known to the pseudo-MLE", {"pseudo_mle": "calibrated"}),
            note=f"{_BY_MEDIAN} Means and medians are averaged over cases 1 to 5. {_FIFTH}",
            beside=_only("spread", _pseudo_mle_matches(study, of_unknown, _MAD)),
        ),
        tested(
            10,
            "9",
            "With q unknown, both estimators fail most when q is near 0 or 1, and less in a larger "
            "sample.",
            quote="subject to convergence problems, particularly when q is fairly close to either "
            "of its boundaries (0 or 1). Both of these problems are alleviated by using a larger "
            "estimation sample.",
            test=_failures_at_the_ends,
            on=[study],
            control=("cases 3 and 5 exchanged", exchange(label(3), label(5))),
            note="We count samples with no estimate, and the paper searches that did not converge.",
        ),
    ]


def _in_the_summary(study: Study) -> list[Claim]:
    return [
        tested(
            11,
            "2.3",
            "Not knowing who the non-participants are costs more precision when q is high.",
            quote="knowledge concerning which cases have outcome y = 0 is most valuable when there "
            "are relatively few observations that satisfy this condition",
            test=_loss_grows_with_q,
            on=[study],
            control=("cases 1 and 5 exchanged", exchange(label(1, "logit"), label(5, "logit"))),
            note=f"{_BY_MAD} We compare only the lowest q with the highest.",
        ),
        tested(
            12,
            "9",
            "With q known, the calibrated estimator rivals Lancaster–Imbens and Cosslett in small "
            "samples.",
            quote="our calibrated qualitative response estimator rivals the performance of the "
            "best existing estimators (Lancaster-Imbens and Cosslett) in small samples",
            test=_calibrated_rivals_the_best,
            on=[study],
            control=("Steinberg–Cardell in place of calibrated", {"calibrated": _LOGIT}),
            note=f"{_BY_MAD} “Rivals” is at most a fifth worse, a threshold of ours.",
        ),
    ]


def _on_gmm_with_q_unknown(study: Study) -> Claim:
    return tested(
        13,
        "5.2",
        "With q unknown, GMM gives nearly the pseudo-MLE's estimates.",
        quote="this estimator and our pseudo-maximum likelihood estimator for the case of an "
        "unknown prevalence rate produce very similar estimates, even in small samples",
        test=_gmm_matches_pseudo_mle,
        on=[study],
        control=("q known to GMM", {"(51) and (52)": "calibrated"}),
        note="Any root of the moments (51) and (52) solves the pseudo-MLE's equations too, so the "
        "two can differ only in which root they find, and in the samples where they find none. "
        f"{_BY_MEDIAN} Cases 1 to 5 are averaged. "
        f"{_FIFTH}",
        beside=_only("spread", _gmm_matches_pseudo_mle(study, _MAD)),
    )


def _only(word: str, comparisons: Comparisons) -> Comparisons:
    return {name: one for name, one in comparisons.items() if word in name}


def _average(
    study: Study,
    estimator: str,
    cases: Sequence[int],
    terms: Sequence[str] = _ALL,
    statistic: str = _MAD,
    sample: str = "independent",
) -> Any:
    """A statistic, by default the paper's Mad, averaged over some cases and coefficients."""
    return mean(study(statistic, label(c, sample), estimator, t) for c in cases for t in terms)


def _in_logit(study: Study, estimator: str, cases: Sequence[int]) -> Any:
    spread = _average(study, estimator, cases, sample="logit")
    return spread.named(spread.statistic, "the logit") if estimator == _LOGIT else spread


def _failures(study: Study, estimator: str, cases: Sequence[int], of: str = "") -> Any:
    return mean(study("failures", label(case), estimator, of=of) for case in cases)


def _all_are_alike_at_low_q(study: Study) -> Comparisons:
    comparisons = {}
    for case in (1, 2):
        logit = _in_logit(study, _LOGIT, [case])
        for name in KNOWN[1:]:
            spread = _in_logit(study, name, [case])
            comparisons[f"case {case}, {LABELS[name]}"] = spread.near(logit, CLOSE)
    return comparisons


def _ranking_at_high_q(study: Study) -> Comparisons:
    spread = {name: _in_logit(study, name, [3, 4, 5]) for name in KNOWN}
    pairs = [(_LOGIT, "calibrated"), ("calibrated", "lancaster_imbens"), ("calibrated", "cosslett")]
    pairs += [(better, worse) for better in _CONSTRAINED[1:] for worse in _FREE[1:]]
    names = LABELS | {_LOGIT: "The logit"}
    return {f"{names[a]} against {names[b]}": spread[a] < spread[b] for a, b in pairs}


def _independence_costs(study: Study) -> Comparisons:
    comparisons = {}
    for name in KNOWN:
        apart, overlapping = _average(study, name, _CASES), _in_logit(study, name, _CASES)
        comparisons[LABELS[name]] = apart.named(apart.statistic, "independent samples") > (
            overlapping.named(apart.statistic, "the logit design")
        )
    return comparisons


def _steinberg_cardell_is_worst(study: Study) -> Comparisons:
    own = _average(study, "steinberg_cardell", [1, 2])
    return {f"against {LABELS[name]}": own > _average(study, name, [1, 2]) for name in KNOWN[1:]}


def _constraints_pay_at_high_q(study: Study, longer: Study) -> Comparisons:
    spread = mean((_average(study, name, [4, 5]) for name in _CONSTRAINED), of="the first three")
    failing = mean((_failures(study, name, [4, 5]) for name in _CONSTRAINED), of="the first three")
    comparisons = {}
    for name in _FREE:
        run = longer if name == "unconstrained" else study  # it fails too seldom for the tables'
        comparisons[f"{LABELS[name]}, spread"] = far_above(_average(study, name, [4, 5]), spread)
        comparisons[f"{LABELS[name]}, failures"] = _failures(run, name, [4, 5]) > failing
    return comparisons


def _more_rows_help(study: Study, longer: Study) -> Comparisons:
    comparisons = {}
    for name in _FREE:
        run = longer if name == "unconstrained" else study
        large, small = _failures(run, name, [6], "case 6"), _failures(run, name, [5], "case 5")
        comparisons[f"{LABELS[name]}, failures"] = large < CLOSE * small
    for part, compare in (("slopes", no_worse), ("intercept", far_above)):
        each = (_average(study, name, [6], _PARTS[part]) for name in _CONSTRAINED)
        best = mean(each, of="the best three")
        for name in _FREE[1:]:
            spread = _average(study, name, [6], _PARTS[part])
            spread = spread.named(best.statistic, LABELS[name])
            comparisons[f"{LABELS[name]}, {part}"] = compare(spread, best)
    return comparisons


def _same_centre(study: Study, name: str, twin: str, statistic: str) -> Comparisons:
    """The two estimators' means or medians are within a fifth of the second one's spread."""
    comparisons = {}
    for part, terms in _PARTS.items():
        own, other = (_average(study, e, _SMALL_CASES, terms, statistic) for e in (name, twin))
        spread = _average(study, twin, _SMALL_CASES, terms, _MEDIAN_DEVIATION) / NORMAL_MAD
        gap = (own - other).named(f"gap in the {statistic}")
        comparisons[f"{LABELS[name]}, {statistic} of the {part}"] = gap.between(
            -CLOSE, CLOSE, times=spread.named("robust standard deviation")
        )
    return comparisons


def _same_results(study: Study, name: str, twin: str, deviation: str) -> Comparisons:
    own, other = (_average(study, e, _SMALL_CASES, statistic=deviation) for e in (name, twin))
    spreads = {f"{LABELS[name]}, spread": own.near(other, CLOSE)}
    return spreads | _same_centre(study, name, twin, "median")


def _gmm_matches(study: Study, deviation: str = _MEDIAN_DEVIATION) -> Comparisons:
    both = _same_results(study, "(24)", "calibrated", deviation)
    return both | _same_results(study, "(22) alone", "unconstrained", deviation)


def _ignorance_costs(study: Study, deviation: str = _MEDIAN_DEVIATION) -> Comparisons:
    def cost(cases: Sequence[int], terms: Sequence[str] = _ALL, of: str = "") -> Any:
        unknown = mean(_average(study, name, cases, terms, deviation) for name in UNKNOWN)
        known = _average(study, "calibrated", cases, terms, deviation)
        return (unknown - known).named(f"rise in the {unknown.statistic}", of)

    comparisons = {f"case {case}": cost([case]) > 0 for case in _CASES}
    high, low = cost([4, 5], of="cases 4 and 5"), cost([1, 2, 3], of="cases 1 to 3")
    intercept, slopes = (cost(_SMALL_CASES, terms, f"the {of}") for of, terms in _PARTS.items())
    return comparisons | {"high q against low": high > low, "by coefficient": intercept > slopes}


def _pseudo_mle_matches(
    study: Study, of_unknown: Study, deviation: str = _MEDIAN_DEVIATION
) -> Comparisons:
    rival, own = UNKNOWN
    comparisons = {}
    for case in _CASES:
        ours, theirs = (_average(study, e, [case], statistic=deviation) for e in (own, rival))
        comparisons[f"case {case}, spread"] = ours.near(theirs, CLOSE)
    for statistic in ("mean", "median"):
        comparisons |= _same_centre(of_unknown, own, rival, statistic)
    return comparisons


def _failures_at_the_ends(study: Study) -> Comparisons:
    comparisons = {}
    for name in UNKNOWN:
        share = {case: _failures(study, name, [case], f"case {case}") for case in _CASES}
        comparisons[f"{LABELS[name]}, low q"] = share[1] > share[3]
        comparisons[f"{LABELS[name]}, high q"] = share[5] > share[3]
        comparisons[f"{LABELS[name]}, fewer rows"] = share[5] > share[6]
    return comparisons


def _loss_grows_with_q(study: Study) -> Comparisons:
    def loss(name: str, case: int) -> Any:
        ratio = _in_logit(study, name, [case]) / _in_logit(study, _LOGIT, [case])
        return ratio.named("Mad over the ordinary logit's", f"case {case}")

    return {LABELS[name]: loss(name, 5) > loss(name, 1) for name in KNOWN[1:]}


def _calibrated_rivals_the_best(study: Study) -> Comparisons:
    return {
        f"case {case}, against {LABELS[name]}": no_worse(
            _average(study, "calibrated", [case]), _average(study, name, [case])
        )
        for name in _CONSTRAINED[1:]
        for case in _SMALL_CASES
    }


def _gmm_matches_pseudo_mle(study: Study, deviation: str = _MEDIAN_DEVIATION) -> Comparisons:
    return _same_results(study, "(51) and (52)", "pseudo_mle", deviation)
