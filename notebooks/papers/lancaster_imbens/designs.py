"""The Monte Carlo study of section 5: three designs and three estimators."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from lopsided._methods.supplementary.solve import Sample, Samples, solve

from ..erard.designs import (
    MODEL,
    Draw,
    population,
    printed_covariance,
    with_outcome,
)
from ..longer import Longer

PARAMETERS = ("b0", "b1", "b2")


@dataclass(frozen=True)
class Design:
    """Each of the n rows is a case with probability h, as in section 3."""

    number: int
    beta: tuple[float, float, float]
    q: float
    h: float = 0.5
    n: int = 400

    @property
    def label(self) -> str:
        beta = ";".join(f"b{j}={value:g}" for j, value in enumerate(self.beta))
        return f"design={self.number};{beta};q={self.q:g};h={self.h:g};n={self.n}"


_DESIGNS = [Design(1, (0, 1, 1), 0.5), Design(2, (0, 2, 0.5), 0.5), Design(3, (-1.89, 1, 1), 0.2)]
DESIGNS = {design.label: design for design in _DESIGNS}
TABLES = {design.label: str(design.number + 1) for design in _DESIGNS}


def truth(design: Design) -> dict[str, float]:
    """The true value of each parameter that the estimators return."""
    return dict(zip(PARAMETERS, design.beta, strict=True))


def generate(design: Design, rng: np.random.Generator) -> Draw:
    """Draw the number of cases, then those cases, and then the rest from the whole population."""
    n1 = int(rng.binomial(design.n, design.h))
    cases = with_outcome(1, n1, np.array(design.beta), rng)
    return Draw(Samples(Sample(cases), Sample(population(design.n - n1, rng))), design.q)


def estimate(method: str, draw: Draw, prevalence: float | None = None) -> dict[str, Any]:
    """Estimates with our standard errors, and the textbook GMM ones under names like `b0:asd`."""
    solution = solve(method, draw.samples, MODEL, prevalence or draw.q)
    ours = np.sqrt(solution.covariance().diagonal())
    theirs = np.sqrt(printed_covariance(solution.equations, draw.samples).diagonal())
    result: dict[str, Any] = {}
    for j, name in enumerate(PARAMETERS):
        result |= {name: (solution.theta[j], ours[j]), f"{name}:asd": theirs[j]}
    return result


def steinberg_cardell_with_true_h(draw: Draw) -> dict[str, Any]:
    """(5.1) with h = 1/2 in omega, where the text has the sample's share of cases."""
    odds = len(draw.samples.cases) / len(draw.samples.background)
    return estimate("steinberg_cardell", draw, draw.q * odds)


ESTIMATORS: dict[str, Any] = {
    "gmm_unknown_q": partial(estimate, "cosslett_lancaster_imbens"),
    "gmm_known_q": partial(estimate, "lancaster_imbens"),
    "steinberg_cardell": partial(estimate, "steinberg_cardell"),
    "steinberg_cardell_true_h": steinberg_cardell_with_true_h,
    "conditional_ml": partial(estimate, "conditional_ml"),
}
_COMPARED = ("gmm_unknown_q", "gmm_known_q", "steinberg_cardell")
LONGER = {
    # For claims 2, 3 and 4.
    "all": Longer(DESIGNS, {name: ESTIMATORS[name] for name in _COMPARED}, times=3),
    # For claim 3, where this estimator's share of failures is near the threshold.
    "rival": Longer(DESIGNS, {"steinberg_cardell": ESTIMATORS["steinberg_cardell"]}, times=10),
}
