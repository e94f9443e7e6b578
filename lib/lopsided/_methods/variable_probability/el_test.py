"""`el_test`: empirical likelihood for a mean."""

from typing import Any

import numpy as np

from lopsided._methods.variable_probability.mean import MeanTest, mean_test
from lopsided._numerics import Array
from lopsided.errors import InputError


def el_test(values: Any, mean: Any, weights: Any = None) -> MeanTest:
    """Test that the rows of ``values`` have the given mean, assuming no distribution.

    ``weights`` are counts, not necessarily whole: a weight of 2 is the row seen twice. The result
    has ``statistic``, ``df``, ``pvalue``, ``multiplier``, ``weights`` (probabilities that sum to
    one) and ``inside_hull``. Outside the values' convex hull, or on its edge, the statistic is
    infinite and the p-value zero.
    """
    points, target = _finite("values", values), np.ravel(_finite("mean", mean))
    if points.ndim not in (1, 2) or not points.size:
        raise InputError("`values` must be a list of numbers, or a table with a row for each.")
    points = points.reshape(len(points), -1)
    if len(target) != points.shape[1]:
        raise InputError(
            f"`mean` needs one number for each of the {points.shape[1]} columns of `values`, "
            f"but has {len(target)}."
        )
    counts = np.ones(len(points)) if weights is None else _finite("weights", weights)
    if counts.shape != (len(points),):
        raise InputError(f"`weights` needs one number for each of the {len(points)} rows.")
    if counts.min() < 0 or not counts.any():
        raise InputError("`weights` must not be negative, and at least one must be positive.")
    return mean_test(points - target, counts)


def _finite(name: str, given: Any) -> Array:
    try:
        values = np.atleast_1d(np.asarray(given, dtype=float))
    except (TypeError, ValueError) as error:
        raise InputError(f"`{name}` must hold numbers: {error}.") from error
    if len(bad := np.argwhere(~np.isfinite(values))):
        raise InputError(
            f"`{name}` is missing or infinite at position {bad[0, 0]}. Leave that row out."
        )
    return values
