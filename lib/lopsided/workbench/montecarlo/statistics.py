"""Statistics of replications, each with its Monte Carlo standard error.

The standard errors are first-order: the spread of each statistic's influence function, as in
Morris, White and Crowther (2019), and order statistics for the medians.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lopsided._numerics import Array
from lopsided.errors import check_choice

_NORMAL_MAD = 0.6744897501960817  # the median absolute deviation of a standard normal


def _mean(x: Array) -> tuple[float, float]:
    return x.mean(), x.std(ddof=1) / np.sqrt(len(x))


def _root_mean_square(x: Array) -> tuple[float, float]:
    square, se = _mean(x**2)
    return np.sqrt(square), se / (2 * np.sqrt(square)) if square else 0.0


def _sd(x: Array) -> tuple[float, float]:
    return _root_mean_square((x - x.mean()) * np.sqrt(len(x) / (len(x) - 1)))


def _median(x: Array) -> tuple[float, float]:
    """The standard error is a quarter of the distribution-free interval of two standard errors."""
    reach = min(1 / np.sqrt(len(x)), 0.5)
    low, middle, high = np.quantile(x, [0.5 - reach, 0.5, 0.5 + reach])
    return middle, (high - low) / 4


def _median_abs_dev(x: Array) -> tuple[float, float]:
    """In a skewed sample the centre's own error moves the statistic, so that is added."""
    centre, centre_se = _median(x)
    value, se = _median(abs(x - centre))
    above, below = (np.median(abs(x - centre - shift)) for shift in (2 * centre_se, -2 * centre_se))
    return value, np.hypot(se, (above - below) / 4)


@dataclass(frozen=True)
class _Definition:
    compute: Callable[[Array], tuple[float, float]]
    # What it would be for normal draws with the same middle: shown where it is unstable.
    robust: Callable[[Array], float] | None = None
    of_errors: bool = False
    is_mean: bool = False


_DEFINITIONS = {
    "mean": _Definition(_mean, np.median, is_mean=True),
    "bias": _Definition(_mean, np.median, of_errors=True, is_mean=True),
    "median": _Definition(_median),
    "sd": _Definition(_sd, lambda x: _median_abs_dev(x)[0] / _NORMAL_MAD),
    "rmse": _Definition(
        _root_mean_square, lambda x: np.median(abs(x)) / _NORMAL_MAD, of_errors=True
    ),
    "mean_abs_dev": _Definition(
        lambda x: _mean(abs(x - np.median(x))),
        lambda x: _median_abs_dev(x)[0] / _NORMAL_MAD * np.sqrt(2 / np.pi),
    ),
    "median_abs_dev": _Definition(_median_abs_dev),
    "median_abs_error": _Definition(lambda x: _median(abs(x)), of_errors=True),
    "proportion": _Definition(lambda x: (x.mean(), x.std() / np.sqrt(len(x)))),
}
NAMES = tuple(_DEFINITIONS)
NEED_TRUTH = tuple(name for name, definition in _DEFINITIONS.items() if definition.of_errors)


def statistic(name: str, values: ArrayLike, truth: float = 0.0) -> dict[str, float]:
    """``ours``, its ``mc_se``, whether it is ``unstable``, and then a ``robust`` counterpart.

    It is unstable if dropping the most extreme 1% of the values moves it by more than a quarter,
    or, for a mean or a bias, by more than a quarter of the remaining standard deviation.
    """
    check_choice("statistic", name, NAMES)
    definition = _DEFINITIONS[name]
    x = np.asarray(values, dtype=float) - (truth if definition.of_errors else 0.0)
    cell = {"ours": np.nan, "mc_se": np.nan, "unstable": False, "robust": np.nan}
    if len(x) < 2:
        return cell
    cell["ours"], cell["mc_se"] = map(float, definition.compute(x))
    if definition.robust and len(x) >= 100:
        kept = x[np.argsort(abs(x - np.median(x)), kind="stable")[: len(x) - len(x) // 100]]
        scale = kept.std(ddof=1) if definition.is_mean else cell["ours"]
        moved = abs(definition.compute(kept)[0] - cell["ours"])
        if moved > scale / 4 + 1e-12 * abs(x).max():
            cell["unstable"], cell["robust"] = True, float(definition.robust(x))
    return cell
