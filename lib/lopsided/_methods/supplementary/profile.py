"""The profile likelihood of an unknown prevalence, for a binary outcome."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from lopsided._methods.supplementary import conditional, marginal
from lopsided._methods.supplementary.responses import Binary
from lopsided._methods.supplementary.samples import Sample, Samples
from lopsided._numerics import Array
from lopsided._numerics.matrices import gram, invert
from lopsided._numerics.sandwich import Sampling
from lopsided.errors import FitError

EDGE = 1e-3  # the profile is traced between EDGE and 1 - EDGE
_HOPELESS = 20.0  # a likelihood-ratio statistic beyond which the trace stops


class Point(NamedTuple):
    value: float  # nan where the likelihood has no maximum at this prevalence
    theta: Array


@dataclass
class Profile:
    """The highest likelihood at each prevalence, traced outward from `centre` in logit `step`s.

    For the pseudo-MLE that is Erard's (8) less N1 ln q. For the Cosslett-Lancaster-Imbens
    estimator it is (38) less N1 ln q, an empirical likelihood; with strata, it is (59) itself.
    """

    samples: Samples
    model: Binary
    method: str
    centre: float = 0.5
    step: float = 0.4
    start: Array | None = None
    points: dict[float, Point] = field(default_factory=dict)
    scale: float = 1.0
    inflation: float = 1.0  # of the variance, by noise that `samples` does not describe

    def trace(self) -> "Profile":
        self._visit(self.centre)
        self.scale = self.inflation * self._design_effect(float(np.clip(self.centre, 0.05, 0.95)))
        for edge, sign in ((EDGE, -1), (1 - EDGE, 1)):
            q, step = self.centre, self.step
            while sign * (edge - q) > 0 and not self.statistic(q) > _HOPELESS:
                q = float(np.clip(special.expit(special.logit(q) + sign * step), EDGE, 1 - EDGE))
                self._visit(q)
                step *= 1.1
        if np.isnan([point.value for point in self.points.values()]).all():
            raise FitError(
                "The likelihood has no maximum at any prevalence.", "no finite maximiser"
            )
        return self

    def widen(self, inflation: float) -> None:
        self.inflation *= inflation
        self.scale *= inflation

    @property
    def best(self) -> float:
        """The traced prevalence with the highest likelihood."""
        return max(self.points, key=lambda q: np.nan_to_num(self.points[q].value, nan=-np.inf))

    def statistic(self, q: float) -> float:
        """The likelihood-ratio statistic, scaled to be chi-squared with one degree of freedom."""
        value = self._visit(q).value
        return 2 * (self.points[self.best].value - value) / self.scale

    def interval(self, alpha: float = 0.05) -> tuple[float, float]:
        """The outermost prevalences that the test accepts: 0 or 1 if it accepts an edge."""
        cut = special.ndtri(alpha / 2) ** 2
        grid = np.array(sorted(q for q, point in self.points.items() if np.isfinite(point.value)))
        inside = np.flatnonzero([self.statistic(q) <= cut for q in grid])

        def crossing(within: float, beyond: float) -> float:
            def excess(q: float) -> float:  # a prevalence without a maximum is not rejected
                return float(np.sqrt(np.nan_to_num(self.statistic(q))) - np.sqrt(cut))

            return float(optimize.brentq(excess, within, beyond, xtol=1e-5))

        first, last = inside[0], inside[-1]
        return (
            0.0 if first == 0 else crossing(grid[first], grid[first - 1]),
            1.0 if last == len(grid) - 1 else crossing(grid[last], grid[last + 1]),
        )

    def _visit(self, q: float) -> Point:
        if q not in self.points:
            with np.errstate(all="ignore"):
                self.points[q] = self._fit(q)
        return self.points[q]

    def _fit(self, q: float) -> Point:
        samples, model, prevalence = self.samples, self.model, np.array([q])
        solved = [seen for seen, point in self.points.items() if np.isfinite(point.value)]
        near = (
            self.points[min(solved, key=lambda seen: abs(seen - q))].theta if solved else self.start
        )
        if near is None:
            near = marginal.starting_point(samples, model, prevalence)
        start = model.calibrate(samples.background, near[1:], prevalence)
        try:
            if self.method != "pseudo_mle" and samples.strata is not None:
                fit = conditional.conditional_ml(samples, model, prevalence, start)
                return Point(fit.value, fit.theta)
            solver = marginal.calibrated if self.method == "pseudo_mle" else conditional.cosslett
            fit = solver(samples, model, prevalence, start)
        except FitError:
            return Point(np.nan, start)
        return Point(fit.value - len(samples.cases) * np.log(q), fit.theta)

    def _design_effect(self, q: float) -> float:
        """The variance of the estimated q, over the variance that the likelihood supposes.

        The pseudo-likelihood takes the background for the population, and both likelihoods take
        rows to be independent. Expected information keeps the ratio steady on a flat profile.
        """
        samples, background = self.samples, self.samples.background
        independent_rows = samples.units is None and samples.sampling.fractions is None
        if self.method != "pseudo_mle" and independent_rows:
            return 1.0
        at = marginal.Pieces(samples, self.model, self._visit(q).theta)
        n1, gradient = len(samples.cases), at.mean.gradient[0]

        def information(part: Sample) -> Array:
            index, link = part.x @ at.theta, self.model.link
            return gram(
                part.x, part.weigh(link.probability(index).slope * link.log_event(index).slope)
            )

        squares = background.total(information) / len(background)
        direction = invert(n1 * (squares / q - np.outer(gradient, gradient) / q**2)) @ gradient
        supposed = direction @ gradient
        bread = np.append(direction, -1 - supposed * n1 / q**2)
        influence = at.rows(np.array([n1 / q]), np.array([q])) @ bread[:, None]
        if self.method != "pseudo_mle":
            independent = Sampling(strata=samples.sampling.strata)
            if independent.strata is None:
                independent = Sampling(adjusted=False)
            supposed = replace(samples, sampling=independent).variance(influence).item()
        return float(samples.variance(influence).item() / supposed)
