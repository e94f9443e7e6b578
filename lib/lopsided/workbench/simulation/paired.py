"""Statistics that remember each replication's share in them, so that comparisons are paired.

That share is the influence function, scaled to the statistic's own Monte Carlo error. Arithmetic
carries it along by the delta method, and what two statistics owe to the same samples cancels.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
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

# Each statistic is a smooth function of the mean of some terms. These give the terms, from the
# estimates (or their errors) and the value of the statistic.
_TERMS: dict[str, Callable[[Array, float], Any]] = {
    **dict.fromkeys(["mean", "bias", "proportion"], lambda x, _: x),
    **dict.fromkeys(["sd", "variance"], lambda x, _: (x - x.mean()) ** 2),
    **dict.fromkeys(["rmse", "mse"], lambda x, _: x**2),
    "median": lambda x, value: x > value,
    "mean_abs_error": lambda x, _: abs(x),
    "median_abs_error": lambda x, value: abs(x) > value,
    "median_abs_dev": lambda x, value: abs(x - np.median(x)) > value,
    "mean_abs_dev": lambda x, _: abs(x - np.median(x)),
}
_OF_STANDARD_ERRORS = {"mean_se": "mean", "median_se": "median", "model_se": "rmse"}
_NAMES = (*_TERMS, *_OF_STANDARD_ERRORS, "coverage", "power", "failures")
# How a report names a statistic, where that is not its own name.
_IN_WORDS = {
    "sd": "standard deviation",
    "rmse": "RMSE",
    "mse": "MSE",
    "median_abs_error": "median absolute error",
    "median_abs_dev": "median absolute deviation",
    "mean_abs_error": "mean absolute error",
    "mean_abs_dev": "mean absolute deviation",
    "mean_se": "mean standard error",
    "median_se": "median standard error",
    "model_se": "root mean square standard error",
    "failures": "share of failures",
}
_OPERATIONS = {"+": "sum of", "−": "difference in", "×": "product of", "÷": "ratio of"}


@dataclass(frozen=True, eq=False)
class Measured:
    """A number from a run, with its Monte Carlo error.

    It takes ``+``, ``-``, ``*``, ``/`` and ``abs``. With ``<`` or ``>`` it gives a comparison,
    which ``claim`` judges. ``measuring`` makes these numbers.
    """

    value: float
    # By replication, whatever the design: designs that share random numbers are paired too.
    influence: Array = field(default_factory=lambda: np.zeros(0), repr=False)
    unpaired: float = field(default=0.0, repr=False)  # error that no replication accounts for
    used: float = inf  # the fewest replications behind any part of it
    # For the report: the value is `factor` times this statistic of this cell.
    statistic: str = field(default="", repr=False)
    factor: float = field(default=1.0, repr=False)
    cell: tuple[str, ...] = field(default=("", "", ""), repr=False)  # design, estimator, parameter

    __array_ufunc__ = None  # NumPy's numbers leave the arithmetic to this class

    @property
    def mc_se(self) -> float:
        """The Monte Carlo standard error."""
        return hypot(float(np.linalg.norm(self.influence)), self.unpaired)

    def near(self, other: "Measured | float", within: float) -> "Comparison":
        """State that this number differs from another by less than a fraction of it.

        Parameters
        ----------
        other : Measured or float
            The number to compare with.
        within : float
            The fraction, such as 0.2 for a fifth.

        Returns
        -------
        Comparison
            A statement for ``claim``. It is true only if the run bears it out.

        Examples
        --------
        >>> draw = lambda design, rng: rng.normal()
        >>> runs = wb.simulate(draw, {"e": lambda z: {"x": z}}, {"d": 0}, replications=400,
        ...                    seed=1, jobs=1)
        >>> wb.measuring(runs)("sd", "d", "e", "x").near(1, within=0.3).verdict
        'holds'
        """
        other = _measured(other)
        lead = within * abs(other) - abs(self - other)
        said = f"{self:.3g} within {within:.0%} of {other:.3g}"
        return Comparison(lead, said, self, other, 1 - within, 1 + within)

    def between(self, low: float, high: float, times: "Measured | float" = 1) -> "Comparison":
        """State that this number lies between two bounds, or two multiples of another number.

        Parameters
        ----------
        low, high : float
            The bounds. The statement is judged at the one that it clears less surely.
        times : Measured or float
            A positive number that multiplies both bounds.

        Returns
        -------
        Comparison
            A statement for ``claim``. It is true only if the run bears it out.

        Examples
        --------
        >>> draw = lambda design, rng: rng.normal()
        >>> runs = wb.simulate(draw, {"e": lambda z: {"x": z}}, {"d": 0}, replications=400,
        ...                    seed=1, jobs=1)
        >>> measure = wb.measuring(runs, {"x": 0})
        >>> bias, sd = measure("bias", "d", "e", "x"), measure("sd", "d", "e", "x")
        >>> bias.between(-0.5, 0.5, times=sd).verdict
        'holds'
        """
        times = _measured(times)
        if not low < high or times.value < 0:
            raise InputError("`between` needs `low` below `high`, and `times` above zero.")
        weaker = min(self > low * times, self < high * times, key=lambda side: side.errors)
        return Comparison(weaker.lead, weaker.said, self, times, low, high)

    def named(self, statistic: str, of: str = "") -> "Measured":
        """Give the same number the name that a claim's table of evidence will show.

        Parameters
        ----------
        statistic : str
            What the number is, such as "RMSE, averaged over the slopes".
        of : str
            Whose it is, such as the name of an estimator.

        Returns
        -------
        Measured
            The number, with the same Monte Carlo error.

        Examples
        --------
        >>> draw = lambda design, rng: rng.normal()
        >>> runs = wb.simulate(draw, {"e": lambda z: {"x": z}}, {"d": 0}, replications=400,
        ...                    seed=1, jobs=1)
        >>> spread = wb.measuring(runs)("median_abs_dev", "d", "e", "x") / 0.6745
        >>> spread.named("robust spread", of="OLS").statistic
        'robust spread'
        """
        return replace(self, statistic=statistic, factor=1.0, cell=("", of, ""))

    def observed(self) -> "Measured":
        """Drop the Monte Carlo error, for a statement about these very samples.

        A paper may only describe its own table. If you draw the authors' random numbers, no
        chance stands between your number and theirs.

        Returns
        -------
        Measured
            The same value, with no error.

        Examples
        --------
        >>> draw = lambda design, rng: rng.normal()
        >>> runs = wb.simulate(draw, {"e": lambda z: {"x": z}}, {"d": 0}, replications=400,
        ...                    seed=1, jobs=1)
        >>> wb.measuring(runs)("sd", "d", "e", "x").observed().mc_se
        0.0
        """
        return replace(self, influence=np.zeros(len(self.influence)), unpaired=0.0)

    @property
    def _is_constant(self) -> bool:
        return self.used == inf

    @property
    def _name(self) -> str:
        if self._is_constant:
            return f"{self.value:g}"
        return self.statistic if self.factor == 1 else f"{self.factor:g} × {self.statistic}"

    def _combined(
        self, sign: str, other: "Measured", value: float, own_slope: float, other_slope: float
    ) -> "Measured":
        """The result of an operation on two numbers, given its derivative in each."""
        influence = np.zeros(max(len(self.influence), len(other.influence)))
        influence[: len(self.influence)] += own_slope * self.influence
        influence[: len(other.influence)] += other_slope * other.influence
        return Measured(
            value,
            influence,
            hypot(own_slope * self.unpaired, other_slope * other.unpaired),
            min(self.used, other.used),
            _name_of_result(self._name, sign, other._name),
            cell=_shared_cell(self, other),
        )

    def __add__(self, other: "Measured | float") -> "Measured":
        other = _measured(other)
        return self._combined("+", other, self.value + other.value, 1, 1)

    def __sub__(self, other: "Measured | float") -> "Measured":
        other = _measured(other)
        return self._combined("−", other, self.value - other.value, 1, -1)

    def __mul__(self, other: "Measured | float") -> "Measured":
        other = _measured(other)
        product = self._combined("×", other, self.value * other.value, other.value, self.value)
        if other._is_constant:
            return replace(product, statistic=self.statistic, factor=self.factor * other.value)
        return product

    def __truediv__(self, other: "Measured | float") -> "Measured":
        other = _measured(other)
        inverse = 1 / other.value if other.value else nan
        return self._combined("÷", other, self.value * inverse, inverse, -self.value * inverse**2)

    __radd__ = __add__
    __rmul__ = __mul__

    def __rsub__(self, other: float) -> "Measured":
        return _measured(other) - self

    def __rtruediv__(self, other: float) -> "Measured":
        return _measured(other) / self

    def __neg__(self) -> "Measured":
        return self * -1

    def __abs__(self) -> "Measured":
        size = -self if self.value < 0 else self
        return replace(size, statistic=f"absolute {self._name}", factor=1.0)

    def __lt__(self, other: "Measured | float") -> "Comparison":
        other = _measured(other)
        return Comparison(other - self, f"{self:.3g} < {other:.3g}", self, other, high=1)

    def __gt__(self, other: "Measured | float") -> "Comparison":
        other = _measured(other)
        return Comparison(self - other, f"{self:.3g} > {other:.3g}", self, other, low=1)

    # A tie is undecided either way.
    __le__ = __lt__
    __ge__ = __gt__

    def __format__(self, specification: str) -> str:
        return format(self.value, specification)


@dataclass(frozen=True)
class Comparison:
    """The statement that ``first`` lies between ``low`` and ``high`` times ``second``.

    ``lead`` is the amount by which the statement is true. As a condition, a comparison is true
    only if the run bears it out.
    """

    lead: Measured
    said: str
    first: Measured = field(repr=False)
    second: Measured = field(repr=False)
    low: float = field(default=-inf, repr=False)
    high: float = field(default=inf, repr=False)

    @property
    def errors(self) -> float:
        """The lead, in its own Monte Carlo standard errors."""
        value, se = self.lead.value, self.lead.mc_se
        if not isfinite(value + se) or value == 0:
            return 0.0
        return value / se if se else value * inf

    @property
    def verdict(self) -> str:
        """One of "holds", "fails" and "undecided"."""
        if self.lead.used < FEWEST or abs(self.errors) <= errors_needed(self.lead.used):
            return "undecided"
        return "holds" if self.errors > 0 else "fails"

    def __bool__(self) -> bool:
        return self.verdict == "holds"


def errors_needed(replications: float) -> float:
    """Three standard errors, widened by Student's t because the error is itself estimated."""
    return float(stdtrit(min(replications, 1e9) - 1, ndtr(statistics.MARGIN)))


class Measure:
    """``measure(statistic, design, estimator, parameter)`` for one run. See ``measuring``."""

    def __init__(self, runs: Runs, truth: Truth) -> None:
        self._runs = runs
        self._truths = runs._truths(truth)

    def __call__(
        self,
        statistic: str,
        design: str,
        estimator: str,
        parameter: str | None = None,
        *,
        among: Any = None,
        cap: float | None = None,
    ) -> Measured:
        check_choice("statistic", statistic, _NAMES)
        check_choice("design", design, self._runs._designs)
        check_choice("estimator", estimator, self._runs._estimators)
        words = _IN_WORDS.get(statistic, statistic)
        cell = (str(design), str(estimator), parameter or "")
        if statistic == "failures":
            name, values = "proportion", self._failed(design, estimator)
        elif given := self._runs._values[design, estimator]:
            check_choice("parameter", parameter, given)
            name, values = self._values(statistic, design, str(parameter), given)
        else:  # it failed every time
            return Measured(nan, used=0, statistic=words, cell=cell)
        if cap is not None:
            if name == "proportion" or not (isinstance(cap, Real) and float(cap) > 0):
                raise InputError("`cap` must be a positive number, and a rate takes none.")
            values = np.clip(values, -cap, cap)
            words = f"{words} (capped at {cap:g})"
        kept = np.isfinite(values) & self._chosen(design, among)
        measured = _with_influence(name, values, kept)
        if self._runs._has_one_sample(design) and len(set(values[kept])) == 1:
            measured = replace(measured, used=1)  # one sample, however often it was repeated
        return replace(measured, statistic=words, cell=cell)

    def _failed(self, design: str, estimator: str) -> Array:
        """One for each replication in which the estimator failed, and zero for the others."""
        lost = [row[2] for row in self._runs._failures if row[:2] == (design, estimator)]
        return np.isin(np.arange(len(self._runs._numbers[design])), lost).astype(float)

    def _chosen(self, design: str, among: Any) -> Any:
        if among is None:
            return True
        numbers, chosen = self._runs._numbers[design], pd.Index(among)
        if chosen.dtype == bool or not chosen.isin(numbers).all():
            raise InputError("`among` must list replications, as the index of `estimates` does.")
        return np.isin(numbers, chosen)

    def _values(
        self, statistic: str, design: str, parameter: str, given: dict[str, Array]
    ) -> tuple[str, Array]:
        """A statistic of plain values, and those values, with NaN where a replication has none."""
        true = self._truths.get(design, {}).get(parameter)
        if true is None and measures.needs_truth(statistic):
            raise InputError(f"`{statistic}` needs the true value of `{parameter}`: pass truth=...")
        draws = Draws.of(given[parameter], true, None)
        if statistic in _TERMS:
            return statistic, draws.estimate - (true if measures.needs_truth(statistic) else 0.0)
        if not draws.has_interval.any():
            raise InputError(f"`{statistic}` needs standard errors, and `{parameter}` has none.")
        if statistic in _OF_STANDARD_ERRORS:
            return _OF_STANDARD_ERRORS[statistic], draws.se
        flags = np.full(len(draws.estimate), nan)
        flags[draws.has_interval] = draws.covers(true) if statistic != "power" else ~draws.covers(0)
        return "proportion", flags


def measuring(runs: Runs, truth: Truth = None) -> Measure:
    """Make the function that gives a run's statistics in the form that claims compare.

    Parameters
    ----------
    runs : Runs
        The result of ``simulate`` or ``runs``.
    truth : dict or callable, optional
        The true parameters, or a function from a design to them. Bias, RMSE and coverage need it.

    Returns
    -------
    callable
        ``measure(statistic, design, estimator, parameter)``, which gives a number with its Monte
        Carlo error. The statistic ``failures`` is a share of the replications, and takes no
        parameter. The keyword ``among`` lists the replications to use. The keyword ``cap`` limits
        the size of each value (of each error, for a statistic such as the RMSE), so that one wild
        replication cannot carry the result.

    Examples
    --------
    >>> estimators = {"mean": lambda x: {"mu": x.mean()}, "first": lambda x: {"mu": x[0]}}
    >>> draw = lambda n, rng: rng.normal(size=n)
    >>> runs = wb.simulate(draw, estimators, {"n=9": 9}, replications=200, seed=1, jobs=1)
    >>> measure = wb.measuring(runs, {"mu": 0})
    >>> (measure("rmse", "n=9", "mean", "mu") < measure("rmse", "n=9", "first", "mu")).verdict
    'holds'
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
    size = float(np.linalg.norm(terms))
    influence = np.zeros(len(values))
    unpaired = 0.0
    if size:
        influence[kept] = terms * (se / size)
    else:
        unpaired = se
    if name == "proportion":
        # A rate of 0 or 1 shows no spread, yet the rule of three allows 3/R.
        unpaired = 1 / len(x)
    return Measured(value, influence, unpaired, len(x))


def _measured(number: Any) -> Measured:
    if isinstance(number, Measured):
        return number
    if not isinstance(number, Real):
        raise InputError(f"A measure combines with numbers, not with {type(number).__name__}.")
    return Measured(float(number))


def _name_of_result(first: str, sign: str, second: str) -> str:
    """For instance "ratio of RMSE", or "bias ÷ standard deviation"."""
    if sign == "+" and (second == "0" or first == f"sum of {second}"):  # steps of Python's sum
        return first
    if first == second:
        return f"{_OPERATIONS[sign]} {first}"
    parts = [f"({name})" if set(name) & set(_OPERATIONS) else name for name in (first, second)]
    return f" {sign} ".join(parts)


def _shared_cell(first: Measured, second: Measured) -> tuple[str, ...]:
    """The design, estimator and parameter, as far as two numbers have them in common."""
    if first._is_constant:
        return second.cell
    if second._is_constant:
        return first.cell
    return tuple(a if a == b else "" for a, b in zip(first.cell, second.cell, strict=True))
