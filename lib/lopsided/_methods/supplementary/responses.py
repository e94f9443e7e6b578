"""Response models P(m | x; theta), binary, multinomial and ordered: Erard (1) and (64)."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import special

from lopsided._methods.supplementary.samples import Sample
from lopsided._numerics import Array
from lopsided._numerics.links import Curve, Link
from lopsided._numerics.matrices import derivatives, gram
from lopsided._numerics.newton import maximise
from lopsided._numerics.tall import summed


class Response(ABC):
    """Probabilities of outcomes 1..M. The first M entries of theta are the intercepts.

    A `Curve` here is a function of each row's indices; `derivatives` and `scores`
    carry its derivatives over to theta.
    """

    outcomes: int

    @abstractmethod
    def index(self, x: Array, theta: Array) -> Array: ...

    @abstractmethod
    def probabilities(self, index: Array) -> Array:
        """P(m | x): a column for each of the outcomes 1..M."""

    @abstractmethod
    def log_probability(self, sample: Sample, theta: Array) -> Curve:
        """ln P(y | x) at each row's own outcome."""

    @abstractmethod
    def each_probability(self, sample: Sample, theta: Array) -> list[Curve]:
        """P(m | x) for m = 1..M."""

    @abstractmethod
    def scores(self, x: Array, slope: Array) -> Array: ...

    @abstractmethod
    def derivatives(self, sample: Sample, curve: Curve) -> tuple[Array, Array]:
        """The gradient and Hessian of the curve's weighted sum."""

    @abstractmethod
    def calibrate(self, background: Sample, slopes: Array, prevalence: Array) -> Array:
        """Theta with these slopes, and the intercepts that meet the constraint of (8) or (65)."""

    def loading(self, columns: int) -> Array:
        """The M indices are x'B, and B, row after row, is this matrix times theta."""
        return np.eye(columns * self.outcomes)

    def size(self, columns: int) -> int:
        """The length of theta."""
        return int(self.loading(columns).shape[1])


def _intercept(link: Link, background: Sample, index: Array, prevalence: float) -> float:
    """The one shift of the index that makes the mean probability equal to the prevalence."""
    centre = float(link.quantile(prevalence))

    def totals(rows: slice) -> Array:
        return np.dot(link.probability(index[rows] + shift), background.part(rows).weights)

    low, high = centre - index.max() - 0.01, centre - index.min() + 0.01
    shift = centre - float(background.mean(index))
    for _ in range(200):  # Halley's method on the logarithm of the mean, within a bracket
        mean, slope, curvature = (summed(len(index), totals) / len(index)).tolist()
        low, high = (low, shift) if mean > prevalence else (shift, high)
        step = math.inf
        if mean > 0 and slope > 0:
            step = -math.log(mean / prevalence) * mean / slope
            step /= min(max(1 + step * (curvature / slope - slope / mean) / 2, 0.5), 2.0)
        if abs(step) < 1e-5:  # the error after this step is its cube
            return shift + step
        if high - low < 1e-13 * (1 + abs(shift)):
            break
        shift = shift + step if low < shift + step < high else (low + high) / 2
    return shift


@dataclass(frozen=True)
class Binary(Response):
    """P(x) = F(x'beta)."""

    link: Link
    outcomes: int = 1

    def index(self, x: Array, theta: Array) -> Array:
        return x @ theta

    def probabilities(self, index: Array) -> Array:
        return np.asarray(self.link.cdf(index))[:, None]

    def log_probability(self, sample: Sample, theta: Array) -> Curve:
        index = sample.x @ theta
        event = self.link.log_event(index)
        if sample.outcome is None:
            return event
        pairs = zip(event, self.link.log_non_event(index), strict=True)
        return Curve(*(np.where(sample.outcome == 1, one, zero) for one, zero in pairs))

    def each_probability(self, sample: Sample, theta: Array) -> list[Curve]:
        return [self.link.probability(sample.x @ theta)]

    def scores(self, x: Array, slope: Array) -> Array:
        return (x.T * slope).T

    def derivatives(self, sample: Sample, curve: Curve) -> tuple[Array, Array]:
        return derivatives(sample.x, sample.weigh(curve.slope), sample.weigh(curve.curvature))

    def calibrate(self, background: Sample, slopes: Array, prevalence: Array) -> Array:
        index = background.x[:, 1:] @ slopes
        return np.concatenate([[_intercept(self.link, background, index, prevalence[0])], slopes])


class _Polytomous(Response):
    """A model with one index for each outcome."""

    @abstractmethod
    def mixture(self, index: Array, mix: Array) -> Curve:
        """The sum over m = 0..M of mix[m] P(m | x); `mix` has one row, or one for each index."""

    def index(self, x: Array, theta: Array) -> Array:
        return x @ (self.loading(x.shape[1]) @ theta).reshape(-1, self.outcomes)

    def log_probability(self, sample: Sample, theta: Array) -> Curve:
        own = np.eye(self.outcomes + 1)[sample.outcome]
        p, slope, curvature = self.mixture(self.index(sample.x, theta), own)
        with np.errstate(divide="ignore", invalid="ignore"):  # the optimiser backs off from nan
            slope = slope / p[:, None]
            return Curve(np.log(p), slope, curvature / p[:, None, None] - _outer(slope, slope))

    def each_probability(self, sample: Sample, theta: Array) -> list[Curve]:
        index = self.index(sample.x, theta)
        return [self.mixture(index, one[None, :]) for one in np.eye(self.outcomes + 1)[1:]]

    def scores(self, x: Array, slope: Array) -> Array:
        loading = self.loading(x.shape[1])
        return _outer(x, slope).reshape(len(x), len(loading)) @ loading  # x may have no rows

    def derivatives(self, sample: Sample, curve: Curve) -> tuple[Array, Array]:
        x, m, k = sample.x, self.outcomes, sample.x.shape[1]
        blocks = np.empty((k, m, k, m))
        for i, j in zip(*np.triu_indices(m), strict=True):
            blocks[:, i, :, j] = blocks[:, j, :, i] = gram(
                x, sample.weigh(curve.curvature[:, i, j])
            )
        loading, gradient = self.loading(k), (x.T @ sample.weigh(curve.slope)).ravel()
        return gradient @ loading, loading.T @ blocks.reshape(k * m, k * m) @ loading


@dataclass(frozen=True)
class Multinomial(_Polytomous):
    """The multinomial logit, against outcome 0. Theta runs term by term, outcomes innermost."""

    outcomes: int

    def probabilities(self, index: Array) -> Array:
        return self._with_baseline(index)[:, 1:]

    def _with_baseline(self, index: Array) -> Array:
        return np.asarray(special.softmax(np.pad(index, ((0, 0), (1, 0))), axis=1))

    def mixture(self, index: Array, mix: Array) -> Curve:
        p = self._with_baseline(index)
        value = (p * mix).sum(axis=1)
        slope = (p * (mix - value[:, None]))[:, 1:]
        cross = _outer(slope, p[:, 1:])
        return Curve(value, slope, _diagonal(slope) - cross - cross.transpose(0, 2, 1))

    def calibrate(self, background: Sample, slopes: Array, prevalence: Array) -> Array:
        index = background.x[:, 1:] @ slopes.reshape(-1, self.outcomes)

        def objective(shift: Array) -> tuple[float, Array, Array]:
            """A concave function whose gradient is the constraint."""
            normaliser = special.logsumexp(np.pad(index + shift, ((0, 0), (1, 0))), axis=1)
            p = np.exp(index + shift - normaliser[:, None])
            mean = background.mean(p)
            spread = np.diag(mean) - background.weigh(p).T @ p / len(p)
            return prevalence @ shift - background.mean(normaliser), prevalence - mean, -spread

        start = np.log(prevalence / (1 - prevalence.sum())) - background.mean(index)
        return np.concatenate([maximise(objective, start).point, slopes])


@dataclass(frozen=True)
class Ordered(_Polytomous):
    """Pr(y >= m | x) = F(alpha_m + x'beta), so the intercepts fall as m rises."""

    link: Link
    outcomes: int

    def loading(self, columns: int) -> Array:
        m = self.outcomes
        matrix = np.zeros((columns * m, m + columns - 1))
        matrix[:m, :m] = np.eye(m)
        matrix[m:, m:] = np.repeat(np.eye(columns - 1), m, axis=0)
        return matrix

    def probabilities(self, index: Array) -> Array:
        return -np.diff(self.link.cdf(index), axis=1, append=0.0)

    def mixture(self, index: Array, mix: Array) -> Curve:
        at_least, density, curvature = self.link.probability(index)
        steps = np.diff(mix, axis=1)
        value = mix[:, 0] + (at_least * steps).sum(axis=1)
        return Curve(value, density * steps, _diagonal(curvature * steps))

    def calibrate(self, background: Sample, slopes: Array, prevalence: Array) -> Array:
        index = background.x[:, 1:] @ slopes
        at_least = np.cumsum(prevalence[::-1])[::-1]
        shifts = [_intercept(self.link, background, index, share) for share in at_least]
        return np.concatenate([shifts, slopes])


def _outer(left: Array, right: Array) -> Array:
    return left[:, :, None] * right[:, None, :]


def _diagonal(rows: Array) -> Array:
    return rows[:, :, None] * np.eye(rows.shape[1])
