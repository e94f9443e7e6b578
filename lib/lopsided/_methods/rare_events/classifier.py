"""``lp.prior_correct``."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from lopsided._formula import columns
from lopsided._methods.rare_events.equations import corrected_probabilities
from lopsided._numerics import Array
from lopsided.errors import InputError, listing


def prior_correct(probabilities: Any, *, prevalence: Any, sample_share: Any) -> Any:
    """Carry any classifier's probabilities from its sample to the population (King–Zeng 27, 28).

    For two classes, give the event's probabilities and its share in each. For more, give a column
    for each class, and the shares in the same order or keyed by the columns' names.
    The result has the shape of ``probabilities``, and keeps pandas labels.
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
    if one_column and _is_single(prevalence):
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


def _is_single(shares: Any) -> bool:
    return not isinstance(shares, Mapping) and np.ndim(shares) == 0


def _shares(shares: Any, probabilities: Any, name: str) -> Array:
    """One number is the event's share, and the event is the second of two classes."""
    if _is_single(shares):
        share = columns.proportion(shares, name)
        return np.array([1 - share, share])
    if isinstance(shares, Mapping | pd.Series):
        classes = list(getattr(probabilities, "columns", range(len(shares))))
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
