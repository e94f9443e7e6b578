"""The classes of an outcome, and their shares as a user gives them."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_array, column_or_1d

from lopsided._caller import warn
from lopsided._formula import columns
from lopsided._methods.rare_events.classifier import class_shares, is_single
from lopsided._numerics import Array
from lopsided.errors import InputError, listing


def encode(y: Any) -> tuple[Array, Array]:
    """The sorted classes, and each row's position among them."""
    if y is None:
        raise InputError("This classifier requires y to be passed, but the target y is None.")
    y = column_or_1d(check_array(y, ensure_2d=False, dtype=None, input_name="y"), warn=True)
    check_classification_targets(y)
    classes, positions = np.unique(y, return_inverse=True)
    if len(classes) < 2:
        raise InputError(f"y has only one class, {classes[0]}. It needs at least two.")
    return classes, positions


def in_order(shares: Any, classes: Array, name: str) -> Array:
    """A share for each class, from the event's share, a list, or a mapping by class."""
    if not is_single(shares):
        return class_shares(shares, classes.tolist(), name)
    if len(classes) > 2:
        # scikit-learn's checks look for the first sentence.
        raise InputError(
            f"Only binary classification is supported with one number as the {name}. y has the "
            f"classes {listing(classes.tolist())}, so give a mapping from each class to its share."
        )
    event = evident_event(classes)
    if event is None:
        event = 1
        warn(
            f"The {name} was taken for the share of the class `{classes[1]}`, which sorts last. "
            "To say which class you mean, give a mapping from each class to its share."
        )
    share = columns.proportion(shares, name)
    return np.where(np.arange(2) == event, share, 1 - share)


def evident_event(classes: Array) -> int | None:
    """The event's position, where the labels leave no doubt: 0 and 1, or case and control."""
    if classes.tolist() == [-1, 1]:
        return 1
    try:
        is_event, _ = columns.binary(pd.Series(classes, name="y"))
    except InputError:
        return None
    return int(is_event.argmax())


def allows_many(shares: Any) -> bool:
    return shares is None or not is_single(shares)
