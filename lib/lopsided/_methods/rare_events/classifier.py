"""``lp.prior_correct``."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lopsided._formula import columns
from lopsided._keywords import checks_keywords
from lopsided._methods.rare_events.equations import corrected_probabilities
from lopsided._numerics import Array
from lopsided._types import Share
from lopsided.errors import InputError, listing

Shares: TypeAlias = Share | Sequence[Share] | Mapping[Any, Share] | pd.Series


@checks_keywords
def prior_correct(probabilities: ArrayLike, *, prevalence: Shares, sample_share: Shares) -> Any:
    """Carry any classifier's probabilities from its sample to the population.

    This is King and Zeng's (2001) equation 27: multiply each class's probability by its share of
    the population over its share of the sample, and scale the results to add up to one.

    Parameters
    ----------
    probabilities : array, Series or data frame
        For two classes, the event's probabilities. For more, a column for each class.
    prevalence, sample_share : float, list or mapping
        The event's share of the population, and of the sample that the classifier learnt from.
        For more classes, their shares in the order of the columns, or keyed by the columns' names.

    Returns
    -------
    array, Series or data frame
        The corrected probabilities, with the same shape and labels.

    Examples
    --------
    >>> lp.prior_correct([0.5, 0.9], prevalence=0.01, sample_share=0.5).round(3)
    array([0.01 , 0.083])
    """
    try:
        values = np.asarray(probabilities, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"The probabilities must be numbers: {error}.") from error
    if ((values < 0) | (values > 1)).any():
        raise InputError("Probabilities must lie between 0 and 1. Were these log odds or percent?")
    population = _shares(prevalence, probabilities, "prevalence")
    sample = _shares(sample_share, probabilities, "sample share")
    one_column = values.ndim < 2 or values.shape[1] == 1
    if one_column and is_single(prevalence):
        both = np.stack([1 - values, values], axis=-1)
        corrected = corrected_probabilities(both, population, _same_length(sample, 2))[..., 1]
    else:
        classes = values.shape[-1] if values.ndim else 1
        shares = _same_length(population, classes), _same_length(sample, classes)
        if (abs(values.sum(axis=-1) - 1) > 1e-3).any():
            raise InputError("Each row's probabilities must add up to 1.")
        corrected = corrected_probabilities(values, *shares)
    if isinstance(probabilities, pd.DataFrame):
        return pd.DataFrame(corrected, probabilities.index, probabilities.columns)
    if isinstance(probabilities, pd.Series):
        return pd.Series(corrected, probabilities.index, name=probabilities.name)
    return corrected[()]


def is_single(shares: Any) -> bool:
    return not isinstance(shares, Mapping) and np.ndim(shares) == 0


def _shares(shares: Any, probabilities: Any, name: str) -> Array:
    """One number is the event's share, and the event is the second of two classes."""
    if is_single(shares):
        share = columns.proportion(shares, name)
        return np.array([1 - share, share])
    classes = list(getattr(probabilities, "columns", range(len(shares))))
    return _in_order(shares, classes, name)


def class_shares(shares: Any, classes: list[Any], name: str) -> Array:
    """A share for each of the classes, from a list in their order or a mapping."""
    return _same_length(_in_order(shares, classes, name), len(classes))


def _in_order(shares: Any, classes: list[Any], name: str) -> Array:
    if isinstance(shares, Mapping | pd.Series):
        if set(classes) != set(shares.keys()):
            raise InputError(
                f"The {name} has the classes {listing(shares.keys())}, but the probabilities' "
                f"columns are {listing(classes)}."
            )
        shares = [shares[label] for label in classes]
    values = np.array([columns.proportion(share, name) for share in shares])
    if abs(values.sum() - 1) > 1e-3:
        raise InputError(f"The {name} must add up to 1 over the classes, not {values.sum():g}.")
    return values


def _same_length(shares: Array, classes: int) -> Array:
    if len(shares) != classes:
        raise InputError(f"There are {classes} classes of probabilities, but {len(shares)} shares.")
    return shares
