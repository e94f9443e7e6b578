"""Does a worker's import give a module's names the values that they have here?

An assignment from outside, a data file that has changed and an unseeded draw all make them differ.
"""

import hashlib
import sys
from collections.abc import Iterable, Mapping
from dataclasses import is_dataclass
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from lopsided.errors import InputError

Gists = dict[tuple[str, str], str]  # by module and name
_DEEPEST = 4
_scratch: set[tuple[str, str]] = set()


def gists(modules: Mapping[str, ModuleType], names: Iterable[str]) -> Gists:
    """Of those among these names that the modules hold."""
    return {
        (module, name): _digest(vars(held)[name])
        for module, held in modules.items()
        for name in vars(held).keys() & names
    }


def steady(before: Gists, after: Gists) -> Gists:
    """What a replication has once changed is a study's scratch space, and free to differ."""
    _scratch.update(key for key in after if after[key] != before.get(key))
    return {key: gist for key, gist in after.items() if key not in _scratch}


def refuse_others(theirs: Gists) -> None:
    """On a worker. What a module leaves empty is filled as the study runs."""
    for (module, name), gist in theirs.items():
        value = getattr(sys.modules.get(module), name, None)
        if value is None or (isinstance(value, dict | list) and not value):
            continue
        if _digest(value) != gist:
            raise InputError(
                f"A worker imports another {module}.{name} than this process holds. Make it part "
                f"of the design, or reload `{module}` if its data have changed, or seed it if it "
                "is random. Or run the study with jobs=1 and no timeout."
            )


def _digest(value: Any) -> str:
    return hashlib.sha256(ascii(_gist(value, _DEEPEST)).encode()).hexdigest()


def _gist(value: Any, depth: int) -> Any:
    """Numbers count to eight digits, since a worker's threads may round them otherwise."""
    if isinstance(value, pd.DataFrame):
        return [_gist(column, depth) for _, column in value.items()]
    if isinstance(value, float):
        return f"{value:.8g}"
    if isinstance(value, np.number | np.ndarray | pd.Series):
        if (x := np.asarray(value).ravel()).dtype.kind not in "biuf":
            return x.shape
        x = np.clip(np.nan_to_num(x.astype(float), nan=0.1), -1e100, 1e100)
        return x.shape, f"{x @ np.cos(np.arange(len(x))):.8g}"
    if isinstance(value, int | str):
        return value
    if isinstance(value, FunctionType):
        return value.__qualname__
    if isinstance(value, SimpleNamespace) or (is_dataclass(value) and not isinstance(value, type)):
        value = getattr(value, "__dict__", {})
    if isinstance(value, dict | list | tuple) and depth:
        parts = value.values() if isinstance(value, dict) else value
        return sorted(
            ascii(_gist(part, depth - 1)) for part in parts
        )  # a set may have ordered them
    return None
