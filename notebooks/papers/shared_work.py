"""Work that several estimators of one sample need, done once."""

import copy
from collections.abc import Callable
from typing import Any, Self

import numpy as np


class SharedWork:
    """The base of a frozen dataclass that holds one sample.

    The engine gives each estimator a deep copy of the sample. Here that copies the fields that are
    arrays. The other fields, and the properties marked ``once``, are shared by all the copies, so
    an estimator must not change them.
    """

    _done: dict[str, Any]

    def __post_init__(self) -> None:
        object.__setattr__(self, "_done", {})

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = copy.copy(self)
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray):
                object.__setattr__(twin, name, value.copy("K"))
        return twin


def once(method: Callable[[Any], Any]) -> Any:
    """A property that is computed once for all the copies of a sample."""

    def value(sample: SharedWork) -> Any:
        if method.__name__ not in sample._done:
            sample._done[method.__name__] = method(sample)
        return sample._done[method.__name__]

    return property(value, doc=method.__doc__)
