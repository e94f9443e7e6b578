"""Statistics of replications, each with its Monte Carlo standard error.

The standard errors are first-order: the spread of each statistic's influence function, as in
Morris, White and Crowther (2019), and order statistics for the medians.
"""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from lopsided._compat import stored_outputs
from lopsided._numerics import Array
from lopsided.errors import InputError, check_choice

_NORMAL_MAD = 0.6744897501960817  # the median absolute deviation of a standard normal
_WILD = 8  # robust standard deviations from the median
_RESAMPLES = 400
MARGIN = 3  # standard errors

Name = Literal[
    "mean",
    "bias",
    "relative_bias",
    "median",
    "sd",
    "variance",
    "rmse",
    "mse",
    "mean_abs_dev",
    "median_abs_dev",
    "mean_abs_error",
    "median_abs_error",
    "proportion",
]
Cell = dict[str, Any]
BLANK: Cell = {
    "ours": np.nan,
    "mc_se": np.nan,
    "unstable": False,
    "robust": np.nan,  # a robust counterpart, where the statistic is unstable
    "replications": 0,
    "used": 0,  # the number of values behind the cell
    "rate": np.nan,  # the share itself where the cell is one, so that it stays known once scaled
    # Where wild values have swollen the error: the margin, in standard errors, that would be as
    # wide as the robust spread.
    "wild_beyond": np.nan,
    "skew": np.nan,  # of a spread's sampling distribution, by which its error grows with it
    "percent": False,  # the statistic is a percentage by its definition
}


def _mean(x: Array) -> tuple[float, float]:
    return x.mean(), x.std(ddof=1) / np.sqrt(len(x))


def _root_mean_square(x: Array) -> tuple[float, float]:
    square, se = _mean(x**2)
    return np.sqrt(square), se / (2 * np.sqrt(square)) if square else 0.0


def deviations(x: Array) -> Array:
    """The deviations from the mean, scaled so that their mean square is the unbiased variance."""
    return (x - x.mean()) * np.sqrt(len(x) / (len(x) - 1))


def _squares(x: Array) -> Array:
    return deviations(x) ** 2


def _distances(x: Array) -> Array:
    return abs(x - np.median(x))


def skew_of_mean(x: Array) -> float:
    """The skewness of the sampling distribution of the mean of ``x``."""
    spread = x.std()
    if not 0 < spread < np.inf:
        return np.nan
    standard = (x - x.mean()) / spread
    return float((standard * standard) @ standard / len(x) ** 1.5)


def _median(x: Array) -> tuple[float, float]:
    """The standard error is a quarter of the distribution-free interval of two standard errors."""
    step = min(1 / np.sqrt(len(x)), 0.5)
    low, middle, high = np.quantile(x, [0.5 - step, 0.5, 0.5 + step])
    return middle, (high - low) / 4


def _median_abs_dev(x: Array) -> tuple[float, float]:
    """In a skewed sample the centre's own error moves the statistic, so that is added."""
    centre, centre_se = _median(x)
    value, se = _median(abs(x - centre))
    above, below = (np.median(abs(x - centre - shift)) for shift in (2 * centre_se, -2 * centre_se))
    return value, np.hypot(se, (above - below) / 4)


def robust_sd(x: Array) -> float:
    """The median absolute deviation, scaled to equal the SD of normal draws."""
    return np.median(abs(x - np.median(x))) / _NORMAL_MAD


def _robust_rmse(x: Array) -> float:
    return np.median(abs(x)) / _NORMAL_MAD


@dataclass(frozen=True)
class _Definition:
    compute: Callable[[Array], tuple[float, float]]
    # What it would be for normal draws with the same middle: shown where it is unstable.
    robust: Callable[[Array], float] | None = None
    of_errors: bool = False
    is_mean: bool = False
    power: int = 1  # of the estimates' unit
    terms: Callable[[Array], Array] | None = None  # of a spread: what it is the mean of


_DEFINITIONS = {
    "mean": _Definition(_mean, np.median, is_mean=True),
    "bias": _Definition(_mean, np.median, of_errors=True, is_mean=True),
    "relative_bias": _Definition(_mean, np.median, of_errors=True, is_mean=True),
    "median": _Definition(_median),
    "sd": _Definition(lambda x: _root_mean_square(deviations(x)), robust_sd, terms=_squares),
    "variance": _Definition(
        lambda x: _mean(_squares(x)), lambda x: robust_sd(x) ** 2, power=2, terms=_squares
    ),
    "rmse": _Definition(_root_mean_square, _robust_rmse, of_errors=True, terms=np.square),
    "mse": _Definition(
        lambda x: _mean(x**2),
        lambda x: _robust_rmse(x) ** 2,
        of_errors=True,
        power=2,
        terms=np.square,
    ),
    "mean_abs_dev": _Definition(
        lambda x: _mean(_distances(x)),
        lambda x: robust_sd(x) * np.sqrt(2 / np.pi),
        terms=_distances,
    ),
    "median_abs_dev": _Definition(_median_abs_dev),
    "mean_abs_error": _Definition(
        lambda x: _mean(abs(x)),
        lambda x: _robust_rmse(x) * np.sqrt(2 / np.pi),
        of_errors=True,
        terms=np.abs,
    ),
    "median_abs_error": _Definition(lambda x: _median(abs(x)), of_errors=True),
    "proportion": _Definition(lambda x: (x.mean(), x.std() / np.sqrt(len(x)))),
}
NAMES = tuple(_DEFINITIONS)
NEED_TRUTH = tuple(name for name, definition in _DEFINITIONS.items() if definition.of_errors)


def statistic(
    name: Name | Callable[[Any], float], values: ArrayLike, truth: ArrayLike = 0.0
) -> Cell:
    """Compute one statistic of some replications, with its Monte Carlo standard error.

    Parameters
    ----------
    name : str or callable
        The statistic, such as ``"bias"`` or ``"sd"``. The standard error of a function of the
        values is bootstrapped.
    values : array_like
        One value for each replication. Missing values are left out.
    truth : float or array_like, default 0
        The true value, or one for each replication, for statistics of the errors.

    Returns
    -------
    dict
        One cell for ``score``, with the columns of ``Runs.summarise``. ``ours`` is the statistic,
        ``mc_se`` its standard error, and ``used`` the number of values. An ``unstable`` cell has
        a ``robust`` counterpart.

    Examples
    --------
    >>> cell = wb.statistic("bias", [1.0, 2.0, 3.0], truth=1.5)
    >>> cell["ours"], round(cell["mc_se"], 3)
    (0.5, 0.577)
    """
    x = np.asarray(values, dtype=float)
    if x.ndim != 1:
        raise InputError(f"A statistic takes one value for each replication, not shape {x.shape}.")
    present = ~np.isnan(x)
    if callable(name):
        cell = bootstrapped(name, x[present])
    else:
        true = np.asarray(truth, dtype=float)
        if true.size != 1 and true.shape != x.shape:
            raise InputError(f"`truth` must be one number or {len(x)}, not shape {true.shape}.")
        cell = compute(name, x[present], np.broadcast_to(true, x.shape)[present])
    cell["replications"] = len(x)
    return stored_outputs.cell_as_stored(cell)


def compute(name: str, values: Array, truth: float | Array = 0.0) -> Cell:
    """The cell of a named statistic. No value may be missing."""
    check_choice("statistic", name, NAMES)
    definition = _DEFINITIONS[name]
    x = np.asarray(values, dtype=float)
    if definition.of_errors:
        x = x - truth
    if name == "relative_bias":
        if np.any(truth == 0):
            raise InputError("A relative bias needs a true value other than zero.")
        x = x / truth
    cell = BLANK | {"used": len(x)}
    if len(x) < 2:
        return cell
    cell["ours"], cell["mc_se"] = map(float, definition.compute(x))
    if name in ("proportion", "mean") and ((x == 0) | (x == 1)).all():
        cell["rate"] = cell["ours"]
    if definition.terms:
        cell["skew"] = skew_of_mean(definition.terms(x))
    if definition.robust:
        if not stored_outputs.ignores_wild_values():
            cell["wild_beyond"] = _wild_beyond(definition, x, cell["mc_se"])
        cell["unstable"] = bool(_rests_on_few(definition, x) or cell["wild_beyond"] < MARGIN)
        if cell["unstable"] or cell["wild_beyond"] > 0:
            cell["robust"] = float(definition.robust(x))
    return cell


def with_error(name: str, values: Array) -> tuple[float, float]:
    """The statistic and its Monte Carlo error alone. ``values`` are errors where it needs those."""
    value, se = _DEFINITIONS[name].compute(values)
    return float(value), float(se)


def bootstrapped(function: Callable[..., float], *columns: Array) -> Cell:
    """A function of the replications, which are resampled whole, by a fixed seed."""

    def on(rows: Any) -> float:
        value = np.asarray(function(*(column[rows] for column in columns)))
        if value.size != 1 or value.dtype.kind not in "biuf":
            raise InputError(f"A statistic of your own must return one number, not {value!r}.")
        return float(value.item())

    x, rng = columns[0], np.random.default_rng(0)
    cell = BLANK | {"used": len(x)}
    if len(x) < 2:
        return cell
    resampled = [on(rng.integers(len(x), size=len(x))) for _ in range(_RESAMPLES)]
    ours, mc_se = on(np.arange(len(x))), float(np.std(resampled, ddof=1))
    if not np.isfinite([ours, mc_se]).all():
        raise InputError("A statistic of your own must be finite, on resampled replications too.")
    cell |= {"ours": ours, "mc_se": mc_se}
    cell["skew"] = skew_of_mean(np.array(resampled)) * np.sqrt(_RESAMPLES)
    # Its unit is unknown, so the spread is that of one replication's influence on it.
    rows = np.sort(_without_extremes(x))
    trimmed = on(rows)
    influence = np.std([on(rng.choice(rows, len(rows))) for _ in range(50)]) * np.sqrt(len(rows))
    if abs(trimmed - ours) > max(abs(ours), influence) / 4:
        cell |= {"unstable": True, "robust": trimmed}
    return cell


def check_count(name: str, value: Any, least: int) -> None:
    """Refuse a value that is not a whole number of at least ``least``."""
    if not isinstance(value, Integral) or value < least:
        raise InputError(f"{name} must be a whole number of {least} or more, not {value!r}.")


def _without_extremes(x: Array) -> Any:
    """The positions of all values but the 1% that lie farthest from the median."""
    return np.argsort(abs(x - np.median(x)), kind="stable")[: len(x) - len(x) // 100]


def _rests_on_few(definition: _Definition, x: Array) -> bool:
    """Dropping the most extreme 1% moves it by a quarter, or a mean by a quarter of the spread."""
    if len(x) < 100:
        return False
    kept = x[_without_extremes(x)]
    whole, trimmed = definition.compute(x)[0], definition.compute(kept)[0]
    scale = kept.std(ddof=1) if definition.is_mean else whole
    return abs(trimmed - whole) > scale / 4 + 1e-12 * abs(x).max() ** definition.power


def _wild_beyond(definition: _Definition, x: Array, mc_se: float) -> float:
    """The robust spread in standard errors, if wild values have doubled the error. Else NaN."""
    spread = robust_sd(x)
    tame = x[abs(x - np.median(x)) <= _WILD * spread]
    if spread <= 1e-12 * abs(np.median(x)) or not 2 <= len(tame) < len(x):
        return np.nan
    # Squares are compared on the scale of their roots: d(s²) = 2·s·ds.
    width = spread if definition.power == 1 else 2 * spread**2
    return float(width / mc_se) if mc_se > 2 * definition.compute(tame)[1] else np.nan
