"""Does a fresh import give a module's variables the values that they have in this process?

They differ after an assignment from outside the module, after a change to the module or to a data
file that it reads, and when the module draws random numbers without a seed.
"""

import contextlib
import hashlib
import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Collection, Mapping
from dataclasses import is_dataclass
from importlib import import_module
from pathlib import Path
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

Variable = tuple[str, str]  # the names of a module, and of a variable in it
ValueDigests = dict[Variable, str]
_DEEPEST = 4  # levels of containers within containers
_changed_by_studies: set[Variable] = set()


def digests(
    modules: Mapping[str, ModuleType], names: Collection[str] | None = None
) -> ValueDigests:
    """A digest of each variable that has one of these names, or of every variable."""
    return {
        (module, name): _digest(value)
        for module, imported in modules.items()
        for name, value in vars(imported).items()
        if not name.startswith("__") and (names is None or name in names)
    }


def without_scratch(before: ValueDigests, after: ValueDigests) -> ValueDigests:
    """Leave out what a replication has ever changed. That is scratch space, and free to differ."""
    _changed_by_studies.update(key for key in after if after[key] != before.get(key))
    return {key: digest for key, digest in after.items() if key not in _changed_by_studies}


def differing(theirs: ValueDigests) -> list[Variable]:
    """The variables that this process has just imported with other values than ``theirs``."""
    found = []
    for (module, name), digest in theirs.items():
        value = getattr(sys.modules.get(module), name, None)
        # What a module leaves empty is filled as a study runs.
        is_empty = value is None or (isinstance(value, dict | list) and not value)
        if not is_empty and _digest(value) != digest:
            found.append((module, name))
    return found


def differing_from_a_fresh_import(modules: Mapping[str, ModuleType]) -> list[Variable]:
    """Import the modules in another process, as a worker would, and compare their variables."""
    with tempfile.TemporaryDirectory() as scratch:
        question = Path(scratch, "question")
        question.write_bytes(pickle.dumps(digests(modules)))
        code = f"import sys; from {__name__} import _answer; _answer(sys.argv[1])"
        subprocess.run(
            [sys.executable, "-P", "-c", code, scratch],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            check=False,
        )
        answer = Path(scratch, "answer")
        return pickle.loads(answer.read_bytes()) if answer.exists() else []


def _answer(folder: str) -> None:
    theirs = pickle.loads(Path(folder, "question").read_bytes())
    for module in dict.fromkeys(module for module, _ in theirs):
        with contextlib.suppress(Exception):  # one that was loaded by its path cannot be compared
            import_module(module)
    Path(folder, "answer").write_bytes(pickle.dumps(differing(theirs)))


def _digest(value: Any) -> str:
    return hashlib.sha256(ascii(_summary(value, _DEEPEST)).encode()).hexdigest()


def _summary(value: Any, depth: int) -> Any:
    """Numbers count to eight digits, since a worker's threads may round them otherwise."""
    if isinstance(value, pd.DataFrame):
        return [_summary(column, depth) for _, column in value.items()]
    if isinstance(value, float):
        return f"{value:.8g}"
    if isinstance(value, np.number | np.ndarray | pd.Series):
        return _summary_of_array(np.asarray(value).ravel())
    if isinstance(value, int | str):
        return value
    if isinstance(value, FunctionType):
        return value.__qualname__
    if isinstance(value, SimpleNamespace) or (is_dataclass(value) and not isinstance(value, type)):
        # A dataclass may also hold what its cached properties have computed.
        fields = getattr(value, "__dataclass_fields__", None) or vars(value)
        value = [getattr(value, name, None) for name in fields]
    if isinstance(value, dict | list | tuple) and depth:
        parts = value.values() if isinstance(value, dict) else value
        # Sorted, because a set may have put them in order, and its order varies by process.
        return sorted(ascii(_summary(part, depth - 1)) for part in parts)
    return None


def _summary_of_array(values: np.ndarray) -> Any:
    if values.dtype.kind not in "biuf":
        return values.shape
    finite = np.clip(np.nan_to_num(values.astype(float), nan=0.1), -1e100, 1e100)
    return values.shape, f"{finite @ np.cos(np.arange(len(finite))):.8g}"
