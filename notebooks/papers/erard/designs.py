"""The Monte Carlo study of sections 3.2 and 5.2: its twelve designs and eight estimators."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import root
from scipy.special import expit

from lopsided import FitError
from lopsided._methods.supplementary.marginal import Pieces, gmm_equations, starting_point
from lopsided._methods.supplementary.samples import joint_design
from lopsided._methods.supplementary.solution import Equations, gmm_weight
from lopsided._methods.supplementary.solve import Binary, Sample, Samples, Solution, solve
from lopsided._numerics.links import LOGIT
from lopsided._numerics.matrices import invert
from lopsided._numerics.sandwich import Sampling, meat, sandwich

from ..longer import Longer
from ..shared_work import SharedWork, once

PARAMETERS = ("b0", "b1", "b2", "q")
MODEL = Binary(LOGIT)


@dataclass(frozen=True)
class Design:
    """Under `sample="logit"` the cases are the background's own participants."""

    case: int
    q: float
    intercept: float
    n0: int
    sample: str = "independent"

    @property
    def n1(self) -> int:
        return round(self.n0 * self.q)

    @property
    def label(self) -> str:
        """The label of one case, with independent samples or in the logit design."""
        return f"case={self.case};q={self.q:g};n0={self.n0};n1={self.n1};sample={self.sample}"


_CASES = [
    (0.125, -2.574, 400),
    (0.25, -1.492, 400),
    (0.5, 0.0, 400),
    (0.75, 1.492, 400),
    (0.875, 2.574, 400),
    (0.875, 2.574, 1600),
]
_DESIGNS = [
    Design(number, *case, sample)
    for number, case in enumerate(_CASES, start=1)
    for sample in ("logit", "independent")
]
DESIGNS = {design.label: design for design in _DESIGNS}


def label(case: int, sample: str = "independent") -> str:
    return next(d.label for d in _DESIGNS if (d.case, d.sample) == (case, sample))


def truth(design: Design) -> dict[str, float]:
    """The true value of each parameter that the estimators return."""
    return dict(zip(PARAMETERS, (design.intercept, 1.0, 1.0, design.q), strict=True))


def population(size: int, rng: np.random.Generator) -> np.ndarray:
    """A constant and two independent standard normal regressors."""
    return np.vstack([np.ones(size), rng.standard_normal((2, size))]).T


def with_outcome(outcome: int, size: int, beta: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A random sample of those whose outcome, under the logit, is the one given."""
    found = np.empty((0, 3))
    while len(found) < size:
        x = population(max(2 * size, 500), rng)
        found = np.vstack([found, x[(rng.random(len(x)) < expit(x @ beta)) == outcome]])
    return np.asfortranarray(found[:size])


@dataclass(frozen=True)
class Draw(SharedWork):
    """One replication's cases and background, with the true prevalence q."""

    samples: Samples
    q: float

    @once
    def start(self) -> np.ndarray:
        """Where each estimator for a known prevalence starts of itself."""
        return starting_point(self.samples, MODEL, np.array([self.q]))

    @once
    def calibrated(self) -> Solution:
        return solve("calibrated", self.samples, MODEL, self.q, self.start)

    def solve(self, method: str) -> Solution:
        """The calibrated estimate is also Lancaster and Imbens' first step, and is found once."""
        if method == "calibrated":
            return self.calibrated
        if method == "lancaster_imbens":
            return solve(method, self.samples, MODEL, self.q, self.calibrated.theta)
        if method in KNOWN:
            return solve(method, self.samples, MODEL, self.q, self.start)
        return solve(method, self.samples, MODEL, self.q)

    @once
    def as_drawn(self) -> Samples:
        """For standard errors: the logit design also fixes the background's count of cases."""
        cases, background = self.samples.cases, self.samples.background
        if self.samples.units is None:
            return self.samples
        y = (np.arange(len(background)) < len(cases)).astype(int)
        fixed = Sampling(strata=y[: len(cases)]), Sampling(strata=y)
        sizes = [len(cases), len(background)]
        return Samples(cases, background, joint_design(sizes, fixed, self.samples.units))


def generate(design: Design, rng: np.random.Generator) -> Draw:
    """Draw N₁ cases, and a background of N₀ that either includes them or is drawn afresh."""
    beta = np.array([design.intercept, 1.0, 1.0])
    cases = with_outcome(1, design.n1, beta, rng)
    if design.sample == "independent":
        return Draw(Samples(Sample(cases), Sample(population(design.n0, rng))), design.q)
    others = with_outcome(0, design.n0 - design.n1, beta, rng)
    background = Sample(np.asfortranarray(np.vstack([cases, others])))
    people = np.append(np.arange(design.n1), np.arange(design.n0))  # the cases are in both samples
    return Draw(Samples(Sample(cases), background, Sampling(clusters=people)), design.q)


def printed_covariance(equations: Equations, samples: Samples) -> np.ndarray:
    """(25) and (28), with their missing inverse: the moments' outer product is not centred."""
    jacobian = equations.jacobian
    if jacobian.shape[0] == jacobian.shape[1]:
        return equations.bread @ meat(equations.rows, clusters=samples.units) @ equations.bread.T
    return invert(jacobian.T @ gmm_weight(equations.rows, samples) @ jacobian)


def _huber_white(solution: Solution) -> np.ndarray:
    """The LSD of (49), which takes the background for the population; q by the delta method."""
    samples, q = solution.samples, solution.prevalence[0]
    at = Pieces(samples, MODEL, solution.theta)
    gradient, n1 = at.mean.gradient[0], len(samples.cases)
    hessian = at.lagrangian(n1 / solution.prevalence)[2] + n1 * np.outer(gradient, gradient) / q**2
    scores = MODEL.scores(samples.cases.x, at.log_p.slope) - gradient / q
    delta = np.vstack([np.eye(len(gradient)), gradient])
    return delta @ sandwich(hessian, meat(scores)) @ delta.T


def _variants(method: str, solution: Solution) -> dict[str, np.ndarray]:
    """The covariances behind the tables' rows ASD (in Table 2, GSD) and LSD."""
    samples, variants = solution.samples, {}
    if method in ("calibrated", "unconstrained"):
        # Section 2.4 offers (25), on both moments, for the calibrated estimator. For the
        # unconstrained one it offers (22) alone, and "both" is a variant that we try.
        both = gmm_equations(samples, MODEL, solution.prevalence, solution.theta)
        variants["asd" if method == "calibrated" else "both"] = printed_covariance(both, samples)
    if method != "calibrated":
        variants["asd"] = printed_covariance(solution.equations, samples)
    if method == "pseudo_mle":
        variants["lsd"] = _huber_white(solution)
    elif method == "cosslett_lancaster_imbens":
        variants["lsd"] = invert(meat(solution.equations.rows, clusters=samples.units))
    return variants


def estimate(method: str, draw: Draw) -> dict[str, Any]:
    """Estimates with our standard errors, and the paper's under names such as `b0:asd`."""
    solution = draw.solve(method)
    estimates, bread = solution.estimates, solution.bread
    names = PARAMETERS[: len(estimates)]
    ours = np.sqrt((bread @ draw.as_drawn.variance(solution.equations.rows) @ bread.T).diagonal())
    result: dict[str, Any] = dict(zip(names, zip(estimates, ours, strict=True), strict=True))
    for variant, covariance in _variants(method, solution).items():
        errors = np.sqrt(abs(covariance.diagonal()))
        result |= {f"{name}:{variant}": se for name, se in zip(names, errors, strict=False)}
    return result


KNOWN = (
    "steinberg_cardell",
    "lancaster_imbens",
    "calibrated",
    "cosslett",
    "simplified_cosslett",
    "unconstrained",
)
UNKNOWN = ("cosslett_lancaster_imbens", "pseudo_mle")
ESTIMATORS = {method: partial(estimate, method) for method in (*KNOWN, *UNKNOWN)}


def _point(method: str, draw: Draw) -> dict[str, float]:
    """The coefficients alone, with no standard errors."""
    return dict(zip(PARAMETERS, draw.solve(method).theta, strict=False))


def _moments(theta: np.ndarray, q: float, draw: Draw) -> np.ndarray:
    """The sums of (22) and (23), which for an unknown q are called (51) and (52)."""
    cases, background = draw.samples.cases.x, draw.samples.background.x
    p_cases, p = expit(cases @ theta), expit(background @ theta)
    scale = len(cases) / (len(background) * q)
    return np.append((1 - p_cases) @ cases - scale * (p * (1 - p)) @ background, np.sum(q - p))


def _root(moments: Callable[[np.ndarray], np.ndarray], start: np.ndarray) -> dict[str, float]:
    """With as many moments as parameters GMM is their root, which any root finder can look for."""
    with np.errstate(all="ignore"):
        found = root(moments, start)
    if not found.success:
        raise FitError("The root finder met no root of the moments.", "no root")
    return dict(zip(PARAMETERS, found.x, strict=False))


def _moment_22_alone(draw: Draw) -> dict[str, float]:
    return _root(lambda theta: _moments(theta, draw.q, draw)[:3], draw.calibrated.theta)


def _moments_51_and_52(draw: Draw) -> dict[str, float]:
    """The true q serves only as the starting value."""
    start = np.append(draw.calibrated.theta, draw.q)
    return _root(lambda both: _moments(both[:3], both[3], draw), start)


# The last paragraph of section 3.2, for which the paper prints no numbers.
GMM_DESIGNS = {label(case): DESIGNS[label(case)] for case in range(1, 6)}
GMM_ESTIMATORS = {
    "calibrated": partial(_point, "calibrated"),
    "(24)": partial(_point, "gmm"),
    "unconstrained": partial(_point, "unconstrained"),
    "(22) alone": _moment_22_alone,
}
LONGER = {
    # For claims 5 and 6. The unconstrained estimator fails in under 1% of the samples.
    "failures": Longer(
        {label(case): DESIGNS[label(case)] for case in (4, 5, 6)},
        {"unconstrained": partial(_point, "unconstrained")},
        times=3,
    ),
    # For claims 9 and 13.
    "unknown": Longer(
        GMM_DESIGNS,
        {name: partial(_point, name) for name in ("calibrated", *UNKNOWN)}
        | {"(51) and (52)": _moments_51_and_52},
        times=0.5,
    ),
}
