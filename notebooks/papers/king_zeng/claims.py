"""The paper's conclusions as comparisons. Nearly all of them rest on its Figures 3 to 9.

``claims`` lists them. The function that tests each one follows, in the same order.
"""

from itertools import pairwise
from typing import Any

import numpy as np
from scipy.special import expit

from ..wording import (
    CLOSE,
    Claim,
    Comparisons,
    Measure,
    Study,
    exchange,
    far_above,
    mean,
    tested,
    unbiased,
)
from .designs import COHORTS, GRID, RISK_METHODS, SUBSAMPLES

WHOLE, *_, THINNEST = SUBSAMPLES
_CORRECTIONS = {"prior": "prior correction", "weighting": "weighting"}
_TERMS = {"b0": "intercept", "b1": "slope"}
_METHODS = {"logit": "logit", "bayes": "Bayesian", "unbiased": "unbiased"}
# With no zero dropped the two corrections are one.
_SETTINGS = {
    f"{name}, {100 * design.dropped:g}% dropped": (label, correction)
    for correction, name in _CORRECTIONS.items()
    for label, design in SUBSAMPLES.items()
    if design.dropped or correction == "prior"
}
_RAREST = "b0=-7;n=20000"
_RATIO_CAP = 20  # about three times the true relative risk


def claims(cohorts: Measure, subsamples: Measure, paired: Measure, whole: Measure) -> list[Claim]:
    """From the two runs behind the figures, and the two longer ones."""
    figure_3, figures = Study(cohorts), Study(subsamples, _CORRECTIONS)
    thinned, longest = Study(paired, _CORRECTIONS), Study(whole)
    bayes_for_unbiased = (
        "the Bayesian and unbiased risks exchanged",
        exchange("bayes", "unbiased"),
    )
    return [
        tested(
            1,
            "6.1",
            "The corrections matter more as the sample shrinks, and as events get rarer.",
            quote="the smaller the sample size, the higher the line and thus the larger the effect "
            "of our method … the rarer the events in a data set, the larger is the effect",
            test=_effect_grows,
            on=[figure_3],
            control=("one cohort in place of all", dict.fromkeys(COHORTS, "b0=-4;n=1000")),
            note="We compare only the two ends of each line of Figure 3. We use the median over "
            "samples, which we chose after seeing that one sample can swamp the paper's mean. "
            "The mean is shown beside it.",
            beside=_effect_grows(figure_3, "mean"),
        ),
        tested(
            2,
            "6.2",
            "The ordinary logit's intercept is biased down and its slope up, and both biases grow "
            "as zeros are dropped.",
            quote="For the intercept, logit is below the zero bias line … as more zeros are "
            "dropped, the bias increases … the bias in the slope is in the opposite direction",
            test=_logit_is_biased,
            on=[thinned],
            control=("the corrected logit in place of the ordinary", {"logit": "corrected"}),
            note="The sign is that of the bias averaged over the five fractions dropped, and the "
            "growth is from none to 90%. All five are thinned from one cohort, as in the paper.",
        ),
        tested(
            3,
            "6.2",
            "The corrected coefficients are less biased than the ordinary logit's, and always "
            "nearly unbiased, under prior correction and under weighting.",
            quote="overall … the logit line is more biased than the bias-corrected line … the "
            "corrected line always stays fairly close to zero",
            test=_correction_removes_bias,
            on=[thinned],
            control=("the ordinary logit in place of the corrected", {"corrected": "logit"}),
            note="“Overall” is the average over the five fractions dropped, whose Monte Carlo "
            "error we reduce by a control variate. “Close to zero” is "
            "under a fifth of the standard deviation, a threshold of ours.",
        ),
        tested(
            4,
            "6.2",
            "Correcting the coefficients' bias also lowers their variance.",
            quote="these coefficient bias corrections also reduce variance",
            test=_correction_lowers_variance,
            on=[figures],
            control=("the two logits exchanged", exchange("corrected", "logit")),
        ),
        tested(
            5,
            "6.2",
            "Under prior correction, the information matrix's standard errors and White's both "
            "match the true spread.",
            quote="the true standard deviation across simulations is always approximately the same "
            "as the usual method based on the information matrix",
            test=_errors_match_under_prior_correction,
            on=[figures],
            control=("weighting in place of prior correction", {"prior": "weighting"}),
            note="“Approximately the same” is within a fifth, a threshold of ours. The two "
            "coefficients are averaged, as in Figure 5.",
        ),
        tested(
            6,
            "6.2",
            "Under weighting the information matrix's standard errors are far off once many zeros "
            "are dropped, and White's are close.",
            quote="the usual information matrix method of computing standard errors is heavily "
            "biased with larger fractions of zeros dropped",
            test=_information_fails_under_weighting,
            on=[figures],
            control=("prior correction in place of weighting", {"weighting": "prior"}),
            note="The line between “close” and “far” is a fifth, a threshold of ours.",
        ),
        tested(
            7,
            "6.3",
            "At positive x, where the three estimates of the risk part, the approximate Bayesian "
            "one has the lowest RMSE and the approximately unbiased one the highest.",
            quote="in the right half the Bayesian method clearly dominates the other two, with the "
            "unbiased method sacrificing the most in RMSE",
            test=_bayes_wins_on_the_right,
            on=[figures],
            control=bayes_for_unbiased,
            note="The RMSE is averaged over the 15 positive values of x.",
        ),
        tested(
            8,
            "6.3",
            "The approximately unbiased risk has the least bias, and the Bayesian one the greatest "
            "over much of the range.",
            quote="the unbiased estimator is indeed closest to being unbiased. The Bayesian "
            "estimator has the largest bias for much of the graph",
            test=_unbiased_risk_has_least_bias,
            on=[longest],
            control=bayes_for_unbiased,
            note="The size of the bias is averaged over x. We read “much of the graph” as its "
            "middle half.",
        ),
        tested(
            9,
            "6.3",
            "The Bayesian risk has the lowest RMSE at every fraction of zeros dropped, under both "
            "corrections.",
            quote="For all ranges of subsampling, the Bayesian estimate has a lower RMSE than "
            "logit or the unbiased estimator.",
            test=_bayes_wins_in_subsamples,
            on=[figures],
            control=bayes_for_unbiased,
            note="The paper does not say at which x, so the squared error is averaged over all 31.",
        ),
        tested(
            10,
            "6.3",
            "For the relative risk, the Bayesian estimate has the lowest RMSE, then the logit, and "
            "then the unbiased one.",
            quote="the Bayesian estimator has the lowest RMSE, followed by the logit estimator, "
            "followed, finally, by the approximately unbiased approach",
            test=_relative_risks_rank,
            on=[thinned],
            control=bayes_for_unbiased,
            note="The unbiased ratio's denominator can cross zero, so its RMSE rests on one sample "
            f"however long the run. After seeing that, we capped each error at {_RATIO_CAP}, about "
            "three times the true ratio. The paper's plain RMSE is shown beside it. Both are "
            "averaged over the five fractions dropped.",
            beside=_relative_risks_rank(thinned, cap=None),
        ),
        tested(
            11,
            "6.1",
            "A large sample is no escape: with 20,000 rows and 0.15% ones, the corrections move "
            "the relative risk by more than the 20% that the paper calls important.",
            quote="no sample size is large enough to evade finite sample problems if the events "
            "are sufficiently rare",
            test=_large_sample_is_no_escape,
            on=[figure_3],
            control=("events as common as non-events", {_RAREST: "b0=0;n=20000"}),
            note="We use the median over samples, as in claim 1. The paper's mean is beside it.",
            beside=_large_sample_is_no_escape(figure_3, "mean"),
        ),
        tested(
            12,
            "5.1",
            "With rare events, the ordinary logit underestimates the risk.",
            quote="β̂₀ is too small and, as a result, Pr(Y = 1) is underestimated",
            test=_logit_underestimates,
            on=[longest],
            control=("the Bayesian risk in place of the logit's", {"logit": "bayes"}),
            note="The paper does not say whether it means the typical sample or the mean over "
            "samples, so we test both at five values of x. The first is the fair reading: a "
            "logit's fitted risks add up to the number of ones, so their mean cannot be too low "
            "at every x. We added it after seeing the second fail.",
        ),
    ]


def _effect_grows(study: Study, statistic: str = "median") -> Comparisons:
    lines: dict[str, list[Any]] = {}
    for risk in ("absolute", "relative"):
        for label, design in COHORTS.items():  # in rising order of the intercept, and then of n
            gap = study(statistic, label, "bayes_vs_logit", f"{risk}_risk")
            name = f"{statistic} difference in percent"
            size, intercept = f"n = {design.n:,}", f"β₀ = {design.intercept}".replace("-", "−")
            lines.setdefault(f"{risk} risk, {intercept}", []).append(gap.named(name, size))
            lines.setdefault(f"{risk} risk, {size}", []).append(gap.named(name, intercept))
    return {label: line[0] > line[-1] for label, line in lines.items()}


def _overall_bias(study: Study, correction: str, version: str, term: str) -> Any:
    """Averaged over the fractions dropped, and measured with the control variate."""
    parameter = f"{version} {term} less chance"
    return mean((study("bias", label, correction, parameter) for label in SUBSAMPLES), of=version)


def _logit_is_biased(study: Study) -> Comparisons:
    comparisons = {}
    for correction, name in _CORRECTIONS.items():
        for term, part in _TERMS.items():
            overall = _overall_bias(study, correction, "logit", term)
            none = study("bias", WHOLE, correction, f"logit {term}", of="none dropped")
            most = study("bias", THINNEST, correction, f"logit {term}", of="90% dropped")
            comparisons[f"{name}, {part}: sign"] = overall < 0 if term == "b0" else overall > 0
            comparisons[f"{name}, {part}: growth"] = most < none if term == "b0" else most > none
    return comparisons


def _correction_removes_bias(study: Study) -> Comparisons:
    comparisons = {}
    for correction, name in _CORRECTIONS.items():
        for term, part in _TERMS.items():
            corrected = _overall_bias(study, correction, "corrected", term)
            ordinary = abs(_overall_bias(study, correction, "logit", term))
            comparisons[f"{name}, {part}: less biased"] = corrected.between(-1, 1, times=ordinary)
    for setting, where in _SETTINGS.items():
        for term, part in _TERMS.items():
            comparisons[f"{setting}, {part}"] = unbiased(study, *where, f"corrected {term}")
    return comparisons


def _correction_lowers_variance(study: Study) -> Comparisons:
    return {
        f"{setting}, {part}": study("sd", *where, f"corrected {term}", of="corrected")
        < study("sd", *where, f"logit {term}", of="logit")
        for setting, where in _SETTINGS.items()
        for term, part in _TERMS.items()
    }


def _standard_errors(study: Study, label: str, correction: str) -> tuple[Any, Any, Any]:
    """The true spread, and the information matrix's and White's standard errors."""

    def average(statistic: str, version: str, name: str) -> Any:
        both = (study(statistic, label, correction, f"{version} {term}") for term in _TERMS)
        return mean(both).named("standard error", of=name)

    return (
        average("sd", "logit", "the true spread"),
        average("mean_se", "logit", "the information matrix"),
        average("mean_se", "white", "White"),
    )


def _errors_match_under_prior_correction(study: Study) -> Comparisons:
    comparisons = {}
    for label, design in SUBSAMPLES.items():
        true, information, white = _standard_errors(study, label, "prior")
        comparisons[f"{100 * design.dropped:g}% dropped, information"] = information.near(
            true, CLOSE
        )
        comparisons[f"{100 * design.dropped:g}% dropped, White"] = white.near(true, CLOSE)
    return comparisons


def _information_fails_under_weighting(study: Study) -> Comparisons:
    true, information, _ = _standard_errors(study, THINNEST, "weighting")
    comparisons = {"90% dropped, information": far_above(information, true)}
    for label, design in SUBSAMPLES.items():
        true, _, white = _standard_errors(study, label, "weighting")
        comparisons[f"{100 * design.dropped:g}% dropped, White"] = white.near(true, CLOSE)
    return comparisons


def _along_x(study: Study, statistic: str, method: str, setting: tuple[str, str]) -> list[Any]:
    """One statistic of the estimated risk, at each point of the grid."""
    names = (f"{method} at {i}" for i in range(len(GRID)))
    return [study(statistic, *setting, name, of=_METHODS[method]) for name in names]


def _bayes_wins_on_the_right(study: Study) -> Comparisons:
    first = np.flatnonzero(GRID > 0)[0]
    rmse = {m: mean(_along_x(study, "rmse", m, (WHOLE, "prior"))[first:]) for m in RISK_METHODS}
    return {
        "Bayesian against logit": rmse["bayes"] < rmse["logit"],
        "logit against unbiased": rmse["logit"] < rmse["unbiased"],
    }


def _unbiased_risk_has_least_bias(study: Study) -> Comparisons:
    bias = {m: list(map(abs, _along_x(study, "bias", m, (WHOLE, "prior")))) for m in RISK_METHODS}
    everywhere = {m: mean(bias[m]) for m in RISK_METHODS}
    middle = {m: mean(bias[m][len(GRID) // 4 : -len(GRID) // 4]) for m in RISK_METHODS}
    return {
        "all x, unbiased against logit": everywhere["unbiased"] < everywhere["logit"],
        "all x, unbiased against Bayesian": everywhere["unbiased"] < everywhere["bayes"],
        "middle half, Bayesian against logit": middle["bayes"] > middle["logit"],
        "middle half, Bayesian against unbiased": middle["bayes"] > middle["unbiased"],
    }


def _bayes_wins_in_subsamples(study: Study) -> Comparisons:
    comparisons = {}
    for name, setting in _SETTINGS.items():
        mse = {method: mean(_along_x(study, "mse", method, setting)) for method in RISK_METHODS}
        for rival in ("logit", "unbiased"):
            comparisons[f"{name}, against {rival}"] = mse["bayes"] < mse[rival]
    return comparisons


def _relative_risks_rank(study: Study, cap: float | None = _RATIO_CAP) -> Comparisons:
    comparisons = {}
    for correction, name in _CORRECTIONS.items():
        rmse = {
            words: mean(
                study("rmse", label, correction, f"{method} ratio", of=words, cap=cap)
                for label in SUBSAMPLES
            )
            for method, words in _METHODS.items()
        }
        for better, worse in pairwise(["Bayesian", "logit", "unbiased"]):
            comparisons[f"{name}, {better} against {worse}"] = rmse[better] < rmse[worse]
    return comparisons


def _large_sample_is_no_escape(study: Study, statistic: str = "median") -> Comparisons:
    gap = study(statistic, _RAREST, "bayes_vs_logit", "relative_risk")
    return {"relative risk": gap.named(f"{statistic} difference in percent") > 20}


def _logit_underestimates(study: Study) -> Comparisons:
    comparisons = {}
    for statistic in ("median", "mean"):
        for x in (-2, -1, 0, 1, 2):
            risk = study(statistic, WHOLE, "prior", f"logit at {abs(GRID - x).argmin()}")
            error = 100 * (risk / expit(SUBSAMPLES[WHOLE].intercept + x) - 1)
            label = f"{statistic} at x = {x}".replace("-", "−")
            comparisons[label] = error.named(f"{statistic} error in percent of the risk") < 0
    return comparisons
