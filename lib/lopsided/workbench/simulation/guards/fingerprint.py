"""A digest of an experiment, and a list of the code and the files that it can reach."""

import dis
import hashlib
import io
import os
import pickle
import random
import re
import sys
from collections.abc import Iterable
from copyreg import dispatch_table
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path, PurePath
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from lopsided.workbench.simulation import copies
from lopsided.workbench.simulation.guards import freshness, ledger

_GLOBAL_LOADS = ("LOAD_GLOBAL", "LOAD_NAME")
_STREAMS = (np.random.Generator, np.random.RandomState, random.Random)
_FILE_NAME = re.compile(r"[^\n\0]{1,250}\.[A-Za-z]\w{0,7}")


@dataclass
class Reach:
    """What a description met on its way. ``obstacle`` is why it could not describe it all."""

    names: set[str] = field(default_factory=set)
    functions: list[FunctionType] = field(default_factory=list)
    memoised: list[Any] = field(default_factory=list)
    file_names: set[str] = field(default_factory=set)
    variables: dict[str, str | None] = field(default_factory=dict)  # of the environment
    streams: dict[Any, bytes] = field(default_factory=dict)  # each with its state when it was met
    obstacle: str = ""

    def has_drawn(self) -> bool:
        """From a stream that the code keeps, and that no replication's seed reaches."""
        return any(pickle.dumps(stream) != state for stream, state in self.streams.items())

    @cached_property
    def modules(self) -> dict[str, ModuleType]:
        return freshness.imported_by(self.names)

    def files(self) -> ledger.Digests:
        """The files that the code names, which covers readers that Python does not see."""
        folders = {Path.cwd(), *(Path(str(m.__file__)).parent for m in self.modules.values())}
        paths = [os.path.normpath(folder / name) for name in self.file_names for folder in folders]
        paths += [str(part) for p in paths if p.endswith(".parquet") for part in Path(p).rglob("*")]
        return {p: ledger.file_digest(p) for p in sorted(paths) if os.path.isfile(p)}  # noqa: PTH113


def describe(thing: Any, reach: Reach) -> str:
    """A digest of the thing. What it refers to is added to ``reach``."""
    buffer = io.BytesIO()
    try:
        _Describer(buffer, reach).dump(thing)
    except Exception as error:  # an object's own __reduce__ may raise anything
        reach.obstacle = str(error)
    return hashlib.sha256(buffer.getvalue()).hexdigest()


def surroundings(reach: Reach) -> list[Any]:
    """The library, the installed packages, and the user's own modules."""
    packages = sorted(
        (path.name, path.stat().st_mtime_ns)
        for entry in sys.path
        for path in Path(entry).glob("*.dist-info")
    )
    own = {name: ledger.file_digest(str(m.__file__)) for name, m in sorted(reach.modules.items())}
    return [sys.version, ledger.library_digest(), packages, own]


class _Describer(pickle.Pickler):
    """Pickles the user's functions and classes by what they do, and not by name or file."""

    def __init__(self, file: io.BytesIO, reach: Reach) -> None:
        super().__init__(file, protocol=5)
        self._seen: set[int] = set()
        self._reach = reach

    def persistent_id(self, thing: Any) -> None:
        if isinstance(thing, PurePath) or (type(thing) is str and _FILE_NAME.fullmatch(thing)):
            self._reach.file_names.add(str(thing))

    def reducer_override(self, thing: Any) -> Any:
        if reference := copies.by_reference(thing):
            return reference
        if type(thing) in _STREAMS:
            self._reach.streams[thing] = pickle.dumps(thing)
        description = self._describe(thing)
        if description is not None:
            return tuple, (description,)
        try:
            if not isinstance(thing, type | FunctionType) and type(thing) not in dispatch_table:
                thing.__reduce_ex__(5)
        except Exception as error:  # go on, to find the rest of the code
            self._reach.obstacle = str(error)
            return tuple, ()
        return NotImplemented

    def _describe(self, thing: Any) -> list[Any] | None:
        if isinstance(thing, ModuleType):
            self._reach.names.add(thing.__name__)
            return [thing.__name__]
        if isinstance(thing, CodeType):
            constants = [
                sorted(map(repr, item)) if isinstance(item, frozenset) else item
                for item in thing.co_consts
            ]
            return [thing.co_code, constants, thing.co_names, thing.co_varnames]
        if isinstance(thing, property | cached_property):
            return [thing.fget if isinstance(thing, property) else thing.func]
        if isinstance(thing, FunctionType | type):
            return self._describe_definition(thing)
        # Compiled, memoised, static and class methods all keep the plain function.
        wrapped = getattr(thing, "__wrapped__", None)
        if not isinstance(wrapped, FunctionType) or _is_own(type(thing).__module__):
            return None
        if hasattr(thing, "cache_clear") and _is_own(wrapped.__module__):
            self._reach.memoised.append(thing)
        return [wrapped]

    def _describe_definition(self, thing: FunctionType | type) -> list[Any] | None:
        own = _is_own(thing.__module__)
        if not own and "<" not in thing.__qualname__ and not hasattr(thing, "__wrapped__"):
            return None
        if id(thing) in self._seen:
            return [thing.__qualname__]
        self._seen.add(id(thing))
        if own:
            self._reach.names.add(str(thing.__module__))
        if isinstance(thing, type):
            members = {
                name: member
                for name, member in vars(thing).items()
                if isinstance(member, FunctionType) or not name.startswith(("__", "_abc"))
            }
            return [thing.__qualname__, thing.__bases__, members]
        cells = [cell.cell_contents for cell in thing.__closure__ or ()]
        parts = [thing.__code__, thing.__defaults__, thing.__kwdefaults__, cells]
        return [*parts, vars(thing), self._globals(thing, cells)] if own else parts

    def _globals(self, function: FunctionType, cells: list[Any]) -> list[Any]:
        """The globals that the function loads, and what it may take from the user's modules."""
        codes = list(freshness.nested(function.__code__))
        steps = [step for code in codes for step in dis.get_instructions(code)]
        loaded = {step.argval for step in steps if step.opname in _GLOBAL_LOADS}
        imported = {step.argval for step in steps if step.opname == "IMPORT_NAME"}
        self._reach.names |= imported
        self._reach.functions.append(function)
        scope = function.__globals__
        values = {name: scope[name] for name in sorted(loaded & scope.keys())}
        holders = [*values.values(), *cells, *map(sys.modules.get, sorted(imported))]
        names = sorted({name for code in codes for name in code.co_names})
        variables = {}
        if not {"environ", "getenv"}.isdisjoint(names):
            words = [c for code in codes for c in code.co_consts] + list(values.values())
            variables = {w: os.getenv(w) for w in words if type(w) is str and w.isidentifier()}
        self._reach.variables |= variables
        return [values, variables, _attributes(holders, names, set())]


def _attributes(holders: Iterable[Any], names: list[str], seen: set[str]) -> list[Any]:
    found: list[Any] = []
    for module in holders:
        if isinstance(module, ModuleType) and module.__name__ not in seen:
            seen.add(module.__name__)
            if _is_own(module.__name__):
                values = [vars(module)[name] for name in names if name in vars(module)]
                found += values + _attributes(values, names, seen)
    return found


def _is_own(name: str | None) -> bool:
    """Code from ``exec`` or ``runpy`` belongs to no imported module, and counts as the user's."""
    module = sys.modules.get(name or "")
    if module is None or name == "__main__":
        return True
    place = vars(module).get("__file__") or next(iter(vars(module).get("__path__", ())), "<")
    return ledger.is_own(place)
