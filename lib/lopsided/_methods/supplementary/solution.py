"""What an estimator returns, and the two steps that several share: GMM, and the search for q."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lopsided._methods.supplementary import equations
from lopsided._methods.supplementary.samples import Samples
from lopsided._numerics import Array
from lopsided._numerics.jackknife import Scores
from lopsided._numerics.newton import Maximum, Objective, maximise
from lopsided._numerics.sandwich import meat
from lopsided._numerics.tall import by_blocks
from lopsided.errors import FitError

# Where the search for an unknown prevalence starts, and where it starts again after a failure.
FIRST_GUESSES = (0.5, 0.9)
# These objectives are not concave, and a long step can leap the maximum onto a plateau.
STEP = 2.0
_VANISHING = 1e-7
_NEAR = 3e-3  # within this of the last point, its second-order term serves again


@dataclass(frozen=True)
class Equations:
    """Estimating equations at their solution.

    `rows` holds each row's weighted moments, cases first, and `jacobian` is the derivative of
    their sum. With more moments than parameters, `weight` is GMM's matrix. The parameters are
    theta, then any estimated prevalences, then any nuisance parameters.
    """

    rows: Array
    jacobian: Array
    weight: Array | None = None

    @cached_property
    def bread(self) -> Array:
        """What a change in the summed moments does to the parameters."""
        return equations.influence_of_moments(self.jacobian, self.weight)


@dataclass(frozen=True)
class Solution:
    """An estimate. ``theta`` is the papers' β, and ``value`` is the objective there.

    The estimating equations are built only if standard errors are wanted.
    """

    theta: Array
    prevalence: Array
    value: float
    samples: Samples
    build_equations: Callable[[], Equations]
    estimates_prevalence: bool = False

    @cached_property
    def equations(self) -> Equations:
        return self.build_equations()

    @property
    def estimates(self) -> Array:
        """Theta, followed by the prevalences if they were estimated."""
        return np.append(self.theta, self.prevalence) if self.estimates_prevalence else self.theta

    @property
    def bread(self) -> Array:
        return self.equations.bread[: len(self.estimates)]

    def scores(self, outside: Array | float = 0.0) -> Scores:
        """What each row adds to the error of ``estimates``, for the jackknife."""
        rows = self.samples.centred(self.equations.rows)
        influence = by_blocks(len(rows), lambda some: (self.bread @ rows[some].T).T)
        return Scores.of_influence(influence, self.samples.sampling, outside)

    def covariance(self) -> Array:
        """The sandwich covariance of `estimates`, for the way that the samples were drawn."""
        return self.bread @ self.samples.variance(self.equations.rows) @ self.bread.T


def leading(rows: Array, count: int) -> Array:
    """The first so many moments."""
    return by_blocks(len(rows), lambda some: rows[some][:, :count])


def gmm_weight(rows: Array, samples: Samples) -> Array:
    """The inverse of the moments' outer product. A saturated model has redundant moments."""
    products = meat(rows, clusters=samples.units)
    scale = 1 / np.sqrt(np.maximum(products.diagonal(), 1e-24 * len(rows)))
    scales = np.outer(scale, scale)
    values, vectors = np.linalg.eigh(products * scales)
    kept = values > 1e-11 * values[-1]
    return (vectors[:, kept] / values[kept]) @ vectors[:, kept].T * scales


def gmm_objective(
    moments: Callable[[Array], tuple[Array, Array, Array]], weight: Array
) -> Objective:
    """Minus half of g'Wg, where g is the gradient of some function followed by further moments.

    `moments` gives g, its Jacobian, and the Hessian of each further moment.
    """

    anchor, second_order = np.array(np.inf), np.empty(0)

    def objective(point: Array) -> tuple[float, Array, Array]:
        nonlocal anchor, second_order
        g, jacobian, further_hessians = moments(point)
        if not abs(point - anchor).max() < _NEAR:
            # Third derivatives are symmetric, so one difference along Wg gives all that we need.
            of_score, of_further = np.split(weight @ g, [len(point)])
            step = 1e-6 / max(abs(of_score).max(), 1e-12)
            change = (moments(point + step * of_score)[1] - jacobian)[: len(point)]
            anchor, second_order = point, change / step + further_hessians.T @ of_further
        value, gradient, hessian = equations.gmm(g, jacobian, weight)
        return value, gradient, hessian - second_order

    return objective


def maximise_over_prevalence(
    objective: Objective, starts: Iterable[Array], prevalence: Callable[[Array], Array]
) -> Maximum:
    """Maximise where q is unknown, and tell a drift to q = 0 from other failures.

    The next start is tried only after a failure, and its maximum must beat all that was seen.
    """
    highest, highest_at = -np.inf, np.empty(0)

    def watched(point: Array) -> tuple[float, Array, Array]:
        nonlocal highest, highest_at
        result = objective(point)
        if highest < result[0] < np.inf:
            highest, highest_at = result[0], point
            # Further out, the slope is lost in rounding and the search would only wander.
            if max(map(abs, point.tolist())) > 5 and prevalence(point).min() < _VANISHING:
                raise FitError("The prevalence has gone to zero.")
        return result

    failure = FitError(
        "The objective keeps rising as the estimates run off.", "no finite maximiser"
    )
    for start in starts:
        try:
            found = maximise(watched, start, max_step=STEP, tolerance=1e-7)
        except FitError as error:
            failure = error
            continue
        if found.value > highest - 1e-6:
            return found
    if highest_at.size and prevalence(highest_at).min() < 1e-4:
        raise FitError(
            "The likelihood is highest as the prevalence goes to 0, where the intercept runs to "
            "minus infinity.",
            "prevalence at zero",
        )
    raise failure
