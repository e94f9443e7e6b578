"""Work that several estimators of one sample need, done once."""

from collections.abc import Callable
from typing import Any, Self


class _Done(dict[str, Any]):
    """The engine gives each estimator a deep copy of the sample. This part is not copied."""

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self


class SharedWork:
    """A dataclass whose copies, one for each estimator, share the properties marked ``once``."""

    _done: _Done

    def __post_init__(self) -> None:
        object.__setattr__(self, "_done", _Done())  # the dataclass is frozen


def once(method: Callable[[Any], Any]) -> Any:
    """A cached property whose value must not be changed."""

    def value(sample: SharedWork) -> Any:
        if method.__name__ not in sample._done:
            sample._done[method.__name__] = method(sample)
        return sample._done[method.__name__]

    return property(value, doc=method.__doc__)
