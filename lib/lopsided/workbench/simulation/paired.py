"""Statistics that remember each replication's share in them, so that comparisons are paired.

That share is the influence function, scaled to the statistic's own Monte Carlo error. Arithmetic
carries it along by the delta method, and what two statistics owe to the same samples cancels.
"""

from dataclasses import dataclass, field
from math import hypot, inf, isfinite, nan
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, stdtrit

from lopsided._numerics import Array
from lopsided.errors import InputError, check_choice
from lopsided.workbench.simulation import measures, statistics
from lopsided.workbench.simulation.measures import Draws
from lopsided.workbench.simulation.runs import Runs
from lopsided.workbench.simulation.truths import Truth

FEWEST = 30  # replications, below which a standard error is itself too uncertain to decide by

# Of the values (or errors) and the statistic: what it is a smooth function of the mean of.
_TERMS: dict[str, Any] = {
    **dict.fromkeys(["mean", "bias", "proportion"], lambda x, _: x),
    **dict.fromkeys(["sd", "variance"], lambda x, _: (x - x.mean()) ** 2),
    **dict.fromkeys(["rmse", "mse"], lambda x, _: x**2),
    "median": lambda x, value: x > value,
    "median_abs_error": lambda x, value: abs(x) > value,
    "median_abs_dev": lambda x, value: abs(x - np.median(x)) > value,
    "mean_abs_dev": lambda x, _: abs(x - np.median(x)),
}
_OF_ERRORS = {"mean_se": "mean", "median_se": "median", "model_se": "rmse"}
_NAMES = (*_TERMS, *_OF_ERRORS, "coverage", "power", "failures")


@dataclass(frozen=True, eq=False)
class Measured:
    """A number from a run. It takes + − × ÷ and abs, and < or > give a ``Comparison``."""

    value: float
    # By replication, whatever the design: designs that share random numbers are paired too.
    influence: Array = field(default_factory=lambda: np.zeros(0), repr=False)
    unpaired: float = field(default=0.0, repr=False)  # error that no replication accounts for
    used: float = inf  # the fewest replications behind any part of it

    __array_ufunc__ = None  # numpy's numbers leave the arithmetic to this class

    @property
    def mc_se(self) -> float:
        return hypot(float(np.linalg.norm(self.influence)), self.unpaired)

    def near(self, other: "Measured | float", within: float) -> "Comparison":
        """It differs from ``other`` by less than the fraction ``within`` of it."""
        other = _measured(other)
        said = f"{self:.3g} within {within:.0%} of {other:.3g}"
        return Comparison(within * abs(other) - abs(self - other), said)

    def _with(self, value: float, own: float, other: "Measured", theirs: float) -> "Measured":
        """The value of a function of the two, given its slope in each."""
        influence = np.zeros(max(len(self.influence), len(other.influence)))
        influence[: len(self.influence)] += own * self.influence
        influence[: len(other.influence)] += theirs * other.influence
        unpaired = hypot(own * self.unpaired, theirs * other.unpaired)
        return Measured(value, influence, unpaired, min(self.used, other.used))

    def __add__(self, other: "Measured | float") -> "Measured":
        other = _measured(other)
        return self._with(self.value + other.value, 1, other, 1)

    def __mul__(self, other: "Measured | float") -> "Measured":
        other = _measured(other)
        return self._with(self.value * other.value, other.value, other, self.value)

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, other: "Measured | float") -> "Measured":
        other = _measured(other)
        inverse = 1 / other.value if other.value else nan
        return self._with(self.value * inverse, inverse, other, -self.value * inverse**2)

    def __rtruediv__(self, other: float) -> "Measured":
        return _measured(other) / self

    def __neg__(self) -> "Measured":
        return self * -1

    def __sub__(self, other: "Measured | float") -> "Measured":
        return self + -_measured(other)

    def __rsub__(self, other: float) -> "Measured":
        return -self + other

    def __abs__(self) -> "Measured":
        return -self if self.value < 0 else self

    def __lt__(self, other: "Measured | float") -> "Comparison":
        return Comparison(other - self, f"{self:.3g} < {other:.3g}")

    def __gt__(self, other: "Measured | float") -> "Comparison":
        return Comparison(self - other, f"{self:.3g} > {other:.3g}")

    __le__, __ge__ = __lt__, __gt__  # a tie is undecided either way

    def __format__(self, specification: str) -> str:
        return format(self.value, specification)


@dataclass(frozen=True)
class Comparison:
    """The statement that ``lead`` is positive. It is true only if the run bears it out."""

    lead: Measured
    said: str

    @property
    def errors(self) -> float:
        """The lead, in its own Monte Carlo standard errors."""
        value, se = self.lead.value, self.lead.mc_se
        if not isfinite(value + se) or value == 0:
            return 0.0
        return value / se if se else value * inf

    @property
    def verdict(self) -> str:
        if self.lead.used < FEWEST:
            return "undecided"
        margin = stdtrit(min(self.lead.used, 1e9) - 1, ndtr(statistics.MARGIN))
        return "undecided" if abs(self.errors) <= margin else ("fails", "holds")[self.errors > 0]

    def __bool__(self) -> bool:
        return self.verdict == "holds"


class Measure:
    """``measure(statistic, design, estimator, parameter)`` for one run. See ``measuring``."""

    def __init__(self, runs: Runs, truth: Truth) -> None:
        self._runs = runs
        self._truths = None if truth is None else runs._truths(truth)

    def __call__(
        self,
        statistic: str,
        design: str,
        estimator: str,
        parameter: str | None = None,
        *,
        among: Any = None,
    ) -> Measured:
        runs = self._runs
        check_choice("statistic", statistic, _NAMES)
        check_choice("design", design, runs._designs)
        check_choice("estimator", estimator, runs._estimators)
        numbers = runs._numbers[design]
        if statistic == "failures":
            lost = [row[2] for row in runs._failures if row[:2] == (design, estimator)]
            name, values = "proportion", np.isin(np.arange(len(numbers)), lost).astype(float)
        elif not (given := runs._values[design, estimator]):  # it failed every time
            return Measured(nan, used=0)
        else:
            check_choice("parameter", parameter, given)
            name, values = self._values(statistic, design, str(parameter), given)
        kept = np.isfinite(values)
        if among is not None:
            chosen = pd.Index(among)
            if chosen.dtype == bool or not chosen.isin(numbers).all():
                raise InputError(
                    "`among` must list replications, as the index of `estimates` does."
                )
            kept &= np.isin(numbers, chosen)
        return _with_influence(name, values, kept)

    def _values(
        self, statistic: str, design: str, parameter: str, given: dict[str, Array]
    ) -> tuple[str, Array]:
        """A statistic of plain values, and those values, with NaN where a replication has none."""
        true = (self._truths or {}).get(design, {}).get(parameter)
        if true is None and measures.needs_truth(statistic):
            raise InputError(f"`{statistic}` needs the true value of `{parameter}`: pass truth=...")
        draws = Draws.of(given[parameter], true, None)
        if statistic in _TERMS:
            return statistic, draws.estimate - (true if measures.needs_truth(statistic) else 0.0)
        if not draws.has_interval.any():
            raise InputError(f"`{statistic}` needs standard errors, and `{parameter}` has none.")
        if statistic in _OF_ERRORS:
            return _OF_ERRORS[statistic], draws.se
        flags = np.full(len(draws.estimate), nan)
        flags[draws.has_interval] = draws.covers(true) if statistic != "power" else ~draws.covers(0)
        return "proportion", flags


def measuring(runs: Runs, truth: Truth = None) -> Measure:
    """A function from a statistic, design, estimator and parameter to a number that claims compare.

    ``failures`` is the share of the replications, and takes no parameter. The keyword ``among``
    lists the replications to use. See ``claim`` for the comparisons.
    """
    if not isinstance(runs, Runs):
        raise InputError(
            f"`runs` must come from wb.simulate or wb.runs, not {type(runs).__name__}."
        )
    return Measure(runs, truth)


def _with_influence(name: str, values: Array, kept: Array) -> Measured:
    x = values[kept]
    if len(x) < 2:
        return Measured(nan, used=len(x))
    value, se = statistics.with_error(name, x)
    terms = _TERMS[name](x, value).astype(float)
    terms -= terms.mean()
    influence, size = np.zeros(len(values)), float(np.linalg.norm(terms))
    influence[kept] = terms * (se / size if size else 0.0)
    # A rate of 0 or 1 shows no spread, yet the rule of three allows 3/R: one replication's worth.
    unpaired = 1 / len(x) if name == "proportion" else 0.0 if size else se
    return Measured(value, influence, unpaired, len(x))


def _measured(number: Any) -> Measured:
    if isinstance(number, Measured):
        return number
    if not isinstance(number, Real):
        raise InputError(f"A measure combines with numbers, not with {type(number).__name__}.")
    return Measured(float(number))
