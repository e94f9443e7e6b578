"""Links: the distribution functions F that turn an index into a probability."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from lopsided._numerics import Array, compiled
from lopsided._numerics.backend import has_twin


class Curve(NamedTuple):
    """A function of the index, with its first and second derivatives."""

    value: Array
    slope: Array
    curvature: Array


@dataclass(frozen=True)
class Link:
    """A distribution function F (``cdf``), with its inverse (``quantile``).

    ``probability``, ``log_event`` and ``log_non_event`` give F, ln F and ln(1 − F), each with its
    first two derivatives.
    """

    name: str
    cdf: Callable[[Any], Any]
    quantile: Callable[[Any], Any]
    probability: Callable[[Array], Curve]
    log_event: Callable[[Array], Curve]
    log_non_event: Callable[[Array], Curve]

    def __reduce__(self) -> tuple[Any, ...]:
        return _named, (self.name,)


def _named(name: str) -> Link:
    """Saved fits find their link through this function."""
    return LOG if name == "log" else LINKS[name]


def _mirrored(log_event: Callable[[Array], Curve]) -> Callable[[Array], Curve]:
    """ln(1 - F) of a symmetric link, for which 1 - F(t) = F(-t)."""

    def log_non_event(index: Array) -> Curve:
        value, slope, curvature = log_event(-index)
        return Curve(value, -slope, curvature)

    return log_non_event


def _logistic_cdf(index: Any) -> Any:
    # numpy's vectorised exp is several times faster than scipy's expit on long arrays.
    return 1 / (1 + np.exp(np.minimum(-index, 700.0)))


@has_twin(compiled.logistic_curve)
def _logistic_terms(index: Array) -> Any:
    p, miss = _logistic_cdf(index), _logistic_cdf(-index)
    density = p * miss
    return p, density, density * (miss - p)


@has_twin(compiled.log_logistic_curve)
def _log_logistic_terms(index: Array) -> Any:
    p, miss = _logistic_cdf(index), _logistic_cdf(-index)
    log_p = np.minimum(index, 0.0) - np.log1p(np.exp(-abs(index)))
    return log_p, miss, -p * miss


def _logistic(index: Array) -> Curve:
    terms = _logistic_terms(index)
    return Curve(terms[0], terms[1], terms[2])


def _log_logistic(index: Array) -> Curve:
    terms = _log_logistic_terms(index)
    return Curve(terms[0], terms[1], terms[2])


def _normal(index: Array) -> Curve:
    density = np.exp(-0.5 * index**2) / np.sqrt(2 * np.pi)
    return Curve(special.ndtr(index), density, -index * density)


def _log_normal(index: Array) -> Curve:
    mills = np.sqrt(2 / np.pi) / special.erfcx(-index / np.sqrt(2))
    return Curve(special.log_ndtr(index), mills, -mills * (index + mills))


def _hazard(index: Any) -> Any:
    return np.exp(np.clip(index, -700.0, 300.0))


def _gumbel_cdf(index: Any) -> Any:
    return -np.expm1(-_hazard(index))


def _gumbel_quantile(p: Any) -> Any:
    return np.log(-np.log1p(-p))


def _gumbel(index: Array) -> Curve:
    hazard = _hazard(index)
    density = hazard * np.exp(-hazard)
    return Curve(-np.expm1(-hazard), density, density * (1 - hazard))


def _log_gumbel(index: Array) -> Curve:
    hazard = _hazard(index)
    p = -np.expm1(-hazard)
    slope = hazard * np.exp(-hazard) / p
    return Curve(np.log(p) + np.minimum(index + 700.0, 0.0), slope, slope * (1 - hazard - slope))


def _log_gumbel_tail(index: Array) -> Curve:
    value = -_hazard(index)
    return Curve(value, value, value)


def _cauchy_cdf(index: Any) -> Any:
    # 1/2 + arctan(t)/pi, in the form that keeps its digits in the lower tail.
    return np.arctan2(1.0, -index) / np.pi


def _cauchy_quantile(p: Any) -> Any:
    return np.tan(np.pi * (p - 0.5))


def _cauchy(index: Array) -> Curve:
    density = 1 / (np.pi * (1 + index**2))
    return Curve(_cauchy_cdf(index), density, -2 * np.pi * index * density**2)


def _log_cauchy(index: Array) -> Curve:
    p, density, curvature = _cauchy(index)
    slope = density / p
    return Curve(np.log(p), slope, curvature / p - slope**2)


def _exponential(index: Array) -> Curve:
    p = _hazard(index)
    return Curve(p, p, p)


def _log_exponential(index: Array) -> Curve:
    return Curve(index, np.ones_like(index), np.zeros_like(index))


def _log_exponential_tail(index: Array) -> Curve:
    slope = -1 / np.expm1(-index)
    return Curve(np.log(-np.expm1(index)), slope, slope * (1 - slope))


LOGIT = Link(
    "logit", _logistic_cdf, special.logit, _logistic, _log_logistic, _mirrored(_log_logistic)
)
PROBIT = Link("probit", special.ndtr, special.ndtri, _normal, _log_normal, _mirrored(_log_normal))
CLOGLOG = Link("cloglog", _gumbel_cdf, _gumbel_quantile, _gumbel, _log_gumbel, _log_gumbel_tail)
ARCTAN = Link("arctan", _cauchy_cdf, _cauchy_quantile, _cauchy, _log_cauchy, _mirrored(_log_cauchy))
LINKS = {link.name: link for link in (LOGIT, PROBIT, CLOGLOG, ARCTAN)}
# The limit of the logit and cloglog for a rare event. It is no distribution: it can pass 1.
LOG = Link("log", _hazard, np.log, _exponential, _log_exponential, _log_exponential_tail)
