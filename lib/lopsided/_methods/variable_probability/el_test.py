"""`el_test`: empirical likelihood for a mean."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lopsided._keywords import checks_keywords
from lopsided._methods.variable_probability.mean import MeanTest, mean_test
from lopsided._numerics import Array
from lopsided.errors import InputError


@checks_keywords
def el_test(values: ArrayLike, mean: ArrayLike, weights: ArrayLike | None = None) -> MeanTest:
    """Owen's empirical likelihood test of a mean, which assumes no distribution.

    It finds the probabilities on the observed rows that have the given mean and are closest to
    equal, and asks whether they are too far from equal.

    Parameters
    ----------
    values : array
        A list of numbers, or a table with a row for each observation.
    mean : float or array
        The mean under the hypothesis, with one number for each column.
    weights : array, optional
        Counts, not necessarily whole. A weight of 2 is the row seen twice.

    Returns
    -------
    MeanTest
        With ``statistic``, ``df``, ``pvalue``, the Lagrange ``multiplier``, the probabilities as
        ``weights``, and ``inside_hull``. A mean outside the values' convex hull, or on its edge,
        has an infinite statistic and a p-value of zero.

    Examples
    --------
    >>> round(lp.el_test([1, 2, 3, 4, 10], mean=3).pvalue, 2)
    0.41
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
