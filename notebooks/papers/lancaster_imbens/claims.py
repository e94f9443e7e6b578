"""The paper's conclusions as comparisons, with the Mad as the measure of spread."""

from typing import Any

from ..wording import CLOSE, NORMAL_MAD, Claim, Measure, far_above, mean
from .designs import DESIGNS, PARAMETERS

_DESIGNS = {f"design {'I' * design.number}": label for label, design in DESIGNS.items()}
_TROUBLED = {"Steinberg–Cardell": "steinberg_cardell", "q unknown": "gmm_unknown_q"}


def claims(measure: Measure) -> list[Claim]:
    def average(statistic: str, label: str, estimator: str, suffix: str = "") -> Any:
        return mean(measure(statistic, label, estimator, term + suffix) for term in PARAMETERS)

    def failures(estimator: str) -> Any:
        return mean(measure("failures", label, estimator) for label in DESIGNS)

    def overall(statistic: str, estimator: str, suffix: str = "") -> Any:
        return mean(average(statistic, label, estimator, suffix) for label in DESIGNS)

    return [
        Claim(
            1,
            "5, Tables 2 to 4",
            "With q known, GMM is more precise than Steinberg–Cardell.",
            {
                f"{name}, mean Mad": average("median_abs_dev", label, "gmm_known_q")
                < average("median_abs_dev", label, "steinberg_cardell")
                for name, label in _DESIGNS.items()
            },
        ),
        Claim(
            2,
            "5, Tables 2 to 4",
            "With q known, GMM converges (in over 99% of samples), and its standard errors match "
            "its spread.",
            {
                "share of failures": failures("gmm_known_q") < 0.01,
                "mean Asd against mean Ssd": overall("mean", "gmm_known_q", ":asd").near(
                    overall("sd", "gmm_known_q"), CLOSE
                ),
            },
        ),
        Claim(
            3,
            "6",
            "Steinberg–Cardell, and GMM with q unknown, fail to exist in a notable share of "
            "samples (over 1%).",
            {name: failures(estimator) > 0.01 for name, estimator in _TROUBLED.items()},
        ),
        Claim(
            4,
            "5, Tables 2 to 4",
            "The mean standard errors of those two are far above what their Mad would suggest.",
            {
                name: far_above(
                    overall("mean", estimator, ":asd"),
                    overall("median_abs_dev", estimator) / NORMAL_MAD,
                )
                for name, estimator in _TROUBLED.items()
            },
        ),
    ]
