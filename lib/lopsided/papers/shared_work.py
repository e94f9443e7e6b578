"""Work that several estimators of one sample need, done once."""

from collections.abc import Callable
from copy import deepcopy
from typing import Any, Self


class SharedWork:
    """Each estimator gets a copy of the sample. The copies share the properties marked ``once``."""

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = object.__new__(type(self))
        done = vars(self).setdefault("_done", {})
        for name, value in vars(self).items():
            vars(twin)[name] = done if value is done else deepcopy(value, memo)
        return twin


def once(method: Callable[[Any], Any]) -> Any:
    """A cached property whose value must not be changed."""

    def value(sample: SharedWork) -> Any:
        done = vars(sample).setdefault("_done", {})
        if method.__name__ not in done:
            done[method.__name__] = method(sample)
        return done[method.__name__]

    return property(value, doc=method.__doc__)
