"""Each estimator's own copy of a sample, and the random streams that no copy may include.

``copy.deepcopy`` gives the same, but on a sample of small arrays it can cost as much as the fit.
"""

import copy
import random
from dataclasses import is_dataclass
from functools import lru_cache
from typing import Any

import numpy as np

# A SciPy distribution holds the first, and so does a name imported from numpy.random. A copy would
# miss each replication's seed, and give every block the same numbers.
GLOBAL_STREAMS = np.random.normal.__self__, random.seed.__self__  # type: ignore[attr-defined]
_IMMUTABLE = {type(None), bool, int, float, str, np.float64, np.int64}
_HOOKS = ("__deepcopy__", "__slots__", "__setstate__", "__getnewargs__")


def sparing(streams: tuple[Any, ...] = ()) -> dict[int, Any]:
    """A memo under which a copy shares these streams and the global ones."""
    return {id(stream): stream for stream in GLOBAL_STREAMS + streams}


def global_stream(position: int) -> Any:
    return GLOBAL_STREAMS[position]


def by_reference(thing: Any) -> Any:
    """How to pickle a global stream, so that it opens as that of the other process."""
    for position, stream in enumerate(GLOBAL_STREAMS):
        if thing is stream:
            return global_stream, (position,)
    return None


def own_copy(thing: Any, memo: dict[int, Any]) -> Any:
    kind: type = type(thing)
    if kind in _IMMUTABLE:
        return thing
    if (key := id(thing)) in memo:
        return memo[key]
    if kind is np.ndarray and not thing.dtype.hasobject:
        memo[key] = thing.copy("K")
    elif kind is tuple:
        return memo.setdefault(key, tuple([own_copy(item, memo) for item in thing]))
    elif kind is dict or _is_plain(kind):
        twin: Any = {} if kind is dict else object.__new__(kind)
        memo[key] = twin
        source, target = (thing, twin) if kind is dict else (vars(thing), vars(twin))
        for name, value in source.items():
            target[name] = value if type(value) in _IMMUTABLE else own_copy(value, memo)
    else:
        return copy.deepcopy(thing, memo)
    return memo[key]


@lru_cache(256)
def _is_plain(kind: type) -> bool:
    """A dataclass that says nothing of how it is made or copied."""
    inherited = ("__new__", "__reduce__", "__reduce_ex__", "__getstate__")
    return (
        is_dataclass(kind)
        and not any(hasattr(kind, name) for name in _HOOKS)
        and all(getattr(kind, name) is getattr(object, name) for name in inherited)
    )
