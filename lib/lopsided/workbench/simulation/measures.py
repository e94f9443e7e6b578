"""An estimator's performance on one parameter: Table 6 of Morris, White and Crowther (2019)."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from lopsided._numerics import Array
from lopsided.errors import InputError
from lopsided.workbench.simulation import statistics
from lopsided.workbench.simulation.statistics import Cell, compute, deviations

Measure = str | Callable[..., float]


@dataclass(frozen=True)
class Draws:
    """A value for every replication, with NaN where there is none."""

    estimate: Array
    se: Array
    low: Array
    high: Array
    truth: float | Array | None
    reference: Array | None = None  # another estimator's estimates, on the same samples

    @classmethod
    def of(
        cls,
        fields: Array,
        truth: float | Array | None,
        level: float | None,
        reference: Array | None = None,
    ) -> "Draws":
        """Split the four fields. An estimator that never gives an interval gets the normal one."""
        if level is not None and not 0 < level < 1:
            raise InputError(f"`level` must lie between 0 and 1, not {level!r}.")
        estimate, se, low, high = fields.T
        se = np.where(se >= 0, se, np.nan)
        if np.isnan(low).all() and np.isnan(high).all():
            half_width = ndtri(0.5 + (level or 0.95) / 2) * se
            low, high = estimate - half_width, estimate + half_width
        elif level:
            raise InputError("`level` cannot change the intervals that an estimator gives itself.")
        return cls(estimate, se, low, high, truth, reference)

    @cached_property
    def estimates(self) -> Array:
        """The estimates that exist."""
        return self.estimate[np.isfinite(self.estimate)]

    @cached_property
    def true_values(self) -> Array:
        """The true value beside each of ``estimates``, or zero where none is known."""
        true = 0.0 if self.truth is None else self.truth
        return np.broadcast_to(true, self.estimate.shape)[np.isfinite(self.estimate)]

    @cached_property
    def standard_errors(self) -> Array:
        """The standard errors that exist."""
        return self.se[np.isfinite(self.se)]

    @cached_property
    def has_interval(self) -> Array:
        """For each replication, whether it has an interval."""
        return ~np.isnan(self.low) & ~np.isnan(self.high)

    def covers(self, value: float | Array | None) -> Array:
        """For each replication that has an interval, whether the value lies in it."""
        return ((self.low <= value) & (value <= self.high))[self.has_interval]


def _ratio_of_mean_squares(above: Array, below: Array, power: float) -> Cell:
    """100·((mean(above²) / mean(below²))^power − 1), by the delta method on the pairs."""

    def percent(a: float, b: float) -> float:
        return float(100 * ((a / b) ** (2 * power) - 1))

    cell = statistics.BLANK | {"used": len(above), "percent": True}
    top, bottom = compute("rmse", above), compute("rmse", below)
    if not (top["ours"] > 0 and bottom["ours"] > 0):
        return cell
    cell["ours"] = percent(top["ours"], bottom["ours"])
    influence = (above / top["ours"]) ** 2 - (below / bottom["ours"]) ** 2
    cell["mc_se"] = (cell["ours"] + 100) * power * compute("mean", influence)["mc_se"]
    # A ratio's error is in proportion to it, besides.
    cell["skew"] = statistics.skew_of_mean(influence) + 2 * cell["mc_se"] / (cell["ours"] + 100)
    if top["unstable"] or bottom["unstable"]:
        robust = (part["robust"] if part["unstable"] else part["ours"] for part in (top, bottom))
        with np.errstate(all="ignore"):
            cell |= {"unstable": True, "robust": percent(*map(np.float64, robust))}
    return cell


def _relative_precision(draws: Draws) -> Cell | None:
    if draws.reference is None:
        return None
    both = np.isfinite(draws.estimate + draws.reference)
    if both.sum() < 2:
        return None
    pair = deviations(draws.reference[both]), deviations(draws.estimate[both])
    return _ratio_of_mean_squares(*pair, power=1)


def _relative_se_error(draws: Draws) -> Cell | None:
    both = np.isfinite(draws.estimate + draws.se)
    if both.sum() < 2:
        return None
    return _ratio_of_mean_squares(draws.se[both], deviations(draws.estimate[both]), power=0.5)


def _mean_size(sizes: Array) -> Cell:
    skew = statistics.skew_of_mean(sizes) if len(sizes) else np.nan
    return compute("mean", sizes) | {"rate": np.nan, "skew": skew}


def _interval_length(draws: Draws) -> Cell:
    lengths = (draws.high - draws.low)[draws.has_interval]
    if np.isinf(lengths).any():
        unbounded = {"ours": np.inf, "unstable": True, "robust": float(np.median(lengths))}
        return statistics.BLANK | unbounded | {"used": len(lengths)}
    return _mean_size(lengths)


_OF_UNCERTAINTY: dict[str, Callable[[Draws], Cell | None]] = {
    "mean_se": lambda d: _mean_size(d.standard_errors),
    "median_se": lambda d: compute("median", d.standard_errors),
    "model_se": lambda d: compute("rmse", d.standard_errors),
    "mean_squared_se": lambda d: compute("mse", d.standard_errors),
    "median_squared_se": lambda d: compute("median", d.standard_errors**2),
    "relative_se_error": _relative_se_error,
    "coverage": lambda d: compute("proportion", d.covers(d.truth)),
    "bias_eliminated_coverage": lambda d: compute("proportion", d.covers(d.estimates.mean())),
    "power": lambda d: compute("proportion", ~d.covers(0.0)),
    "interval_length": _interval_length,
}
NAMES = (*statistics.NAMES, *_OF_UNCERTAINTY, "relative_precision", "failures")


def needs_truth(measure: Measure) -> bool:
    """Does this measure compare the estimates with the true value?"""
    if callable(measure):
        return "truth" in _asked_for(measure)
    return measure in (*statistics.NEED_TRUTH, "coverage")


def cell(measure: Measure, draws: Draws) -> Cell | None:
    """The measure's cell, or None where the estimator gives too little or no truth is known."""
    if measure == "failures" or (draws.truth is None and needs_truth(measure)):
        return None
    if callable(measure):
        return _own(measure, draws)
    if measure == "relative_precision":
        return _relative_precision(draws)
    if measure == "relative_bias" and (draws.true_values == 0).any():
        return statistics.BLANK | {"used": len(draws.estimates)}
    if measure in statistics.NAMES:
        return compute(measure, draws.estimates, draws.true_values)
    if np.isnan([draws.se, draws.low, draws.high]).all():
        return None
    return _OF_UNCERTAINTY[measure](draws)


def _own(function: Callable[..., float], draws: Draws) -> Cell | None:
    """A statistic of the user's own. A truth that varies is resampled with its replication."""
    names = _asked_for(function)
    fixed = {}
    if "truth" in names and not isinstance(draws.truth, np.ndarray):
        names.remove("truth")
        fixed["truth"] = draws.truth
    columns = np.array([draws.estimate, *(getattr(draws, name) for name in names)])
    complete = ~np.isnan(columns).any(axis=0)

    def on(estimate: Array, *others: Array) -> float:
        return function(estimate, **dict(zip(names, others, strict=True)), **fixed)

    return statistics.bootstrapped(on, *columns[:, complete]) if complete.any() else None


def _asked_for(function: Callable[..., float]) -> list[str]:
    """What a statistic of the user's own asks for by name, after the estimates."""
    try:
        names = list(inspect.signature(function).parameters)[1:]
    except (TypeError, ValueError):
        return []
    return [name for name in names if name in ("se", "low", "high", "truth")]
