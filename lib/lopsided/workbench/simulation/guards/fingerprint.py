"""A digest of a study's functions and designs, and a list of what they depend on."""

import hashlib
import os
import pickle
import random
import re
import sys
import zlib
from collections.abc import Iterable
from copyreg import dispatch_table
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from pathlib import Path, PurePath
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from lopsided.workbench.simulation import streams
from lopsided.workbench.simulation.guards import (
    bytecode,
    files,
    freshness,
    own_code,
    relevant_source,
    watch,
)

_STREAMS = (np.random.Generator, np.random.RandomState, random.Random)
_FILE_NAME = re.compile(r"[^\n\0]{1,250}\.[A-Za-z]\w{0,7}")


class ForeignFunction:
    """A function in another language. Its state is not Python's, so ``state`` passes over it."""


@dataclass
class Dependencies:
    """What ``describe`` met on its way through some functions and values."""

    module_names: set[str] = field(default_factory=set)
    functions: list[FunctionType] = field(default_factory=list)
    memoised: list[Any] = field(default_factory=list)
    words: set[str] = field(default_factory=set)  # every name that the code or its text spells
    file_names: set[str] = field(default_factory=set)
    environment: dict[str, str | None] = field(default_factory=dict)
    streams: dict[Any, bytes] = field(default_factory=dict)  # each with its state when it was met
    obstacle: str = ""  # why some part could not be described

    def has_drawn(self) -> bool:
        """Has the code drawn from a stream that it keeps, which no replication's seed reaches?"""
        return any(pickle.dumps(stream) != state for stream, state in self.streams.items())

    @cached_property
    def modules(self) -> dict[str, ModuleType]:
        """The user's modules that the code comes from or imports."""
        return freshness.imported_by(self.module_names)

    def named_files(self) -> files.Digests:
        """The files that the code names. This covers readers that Python does not see."""
        folders = {Path.cwd(), *(Path(str(m.__file__)).parent for m in self.modules.values())}
        paths = [os.path.normpath(folder / name) for name in self.file_names for folder in folders]
        for path in list(paths):
            if path.endswith(".parquet"):  # it may be a folder of parts
                paths += map(str, Path(path).rglob("*"))
        return {path: files.digest(path) for path in sorted(paths) if os.path.isfile(path)}  # noqa: PTH113


def describe(thing: Any, dependencies: Dependencies) -> str:
    """A digest of the thing, which is the same in every process. It fills ``dependencies``."""
    digest = hashlib.sha256()
    try:
        _Describer(SimpleNamespace(write=digest.update), dependencies).dump(thing)
    except Exception as error:  # an object's own __reduce__ may raise anything
        dependencies.obstacle = str(error)
    return digest.hexdigest()


class State(NamedTuple):
    """A quick checksum of an object, which changes when the object does."""

    checksum: int
    size: int  # in bytes


def state(thing: Any, ignoring: Iterable[Any] = (), with_code: bool = False) -> State | None:
    """The state of a value, or None where it cannot be taken.

    ``with_code`` also covers the variables that functions and classes hold or refer to.
    """
    checksum = _Checksum()
    try:
        with watch.unwatched():
            _StateDescriber(checksum, ignoring, with_code).dump(thing)
    except Exception:
        return None
    return State(checksum.value, checksum.size)


def installation() -> list[Any]:
    """Python, lopsided, and every installed package."""
    packages = sorted(
        (path.name, path.stat().st_mtime_ns)
        for entry in sys.path
        for path in Path(entry).glob("*.dist-info")
    )
    return [sys.version, own_code.library_digest(), packages]


class _Checksum:
    value = 0
    size = 0

    def write(self, data: Any) -> None:
        raw = pickle.PickleBuffer(data).raw()
        self.value = zlib.crc32(raw, self.value)
        self.size += len(raw)


class _Describer(pickle.Pickler):
    """Pickles the user's functions and classes by what they do, and not by name or file."""

    def __init__(self, file: Any, dependencies: Dependencies) -> None:
        super().__init__(file, protocol=5)
        self._seen: set[int] = set()
        self._found = dependencies

    def persistent_id(self, thing: Any) -> Any:
        """Pickle calls this for every object, text included."""
        if isinstance(thing, PurePath):
            self._found.file_names.add(str(thing))
        elif type(thing) is str:
            self._found.words.update(relevant_source.words_in(thing))
            if _FILE_NAME.fullmatch(thing):
                self._found.file_names.add(thing)

    def reducer_override(self, thing: Any) -> Any:
        if reference := streams.by_reference(thing):
            return reference
        if type(thing) in _STREAMS:
            self._found.streams[thing] = pickle.dumps(thing)
        description = self._describe(thing)
        if description is not None:
            return tuple, (description,)
        try:
            if not isinstance(thing, type | FunctionType) and type(thing) not in dispatch_table:
                thing.__reduce_ex__(5)
        except Exception as error:  # go on, to find the rest of the code
            self._found.obstacle = str(error)
            return tuple, ()
        return NotImplemented

    def _describe(self, thing: Any) -> list[Any] | None:
        """What stands for the thing, or None where pickle's own description will do."""
        if isinstance(thing, ModuleType):
            self._found.module_names.add(thing.__name__)
            return [thing.__name__]
        if isinstance(thing, CodeType):
            constants = [
                sorted(map(repr, item)) if isinstance(item, frozenset) else item
                for item in thing.co_consts
            ]
            return [thing.co_code, constants, thing.co_names, thing.co_varnames]
        if isinstance(thing, property):
            return [thing.fget]
        if isinstance(thing, cached_property):
            return [thing.func]
        if name := _name_in_a_package(thing):
            return name
        if isinstance(thing, FunctionType | type):
            return self._describe_definition(thing)
        # Compiled, memoised, static and class methods all keep the plain function.
        wrapped = getattr(thing, "__wrapped__", None)
        if not isinstance(wrapped, FunctionType) or _is_own(type(thing).__module__):
            return None
        if hasattr(thing, "cache_clear") and _is_own(wrapped.__module__):
            self._found.memoised.append(thing)
        return [wrapped]

    def _describe_definition(self, thing: FunctionType | type) -> list[Any] | None:
        own = _is_own(thing.__module__)
        is_importable = "<" not in thing.__qualname__ and not hasattr(thing, "__wrapped__")
        if is_importable and not own:
            return None
        if id(thing) in self._seen:
            return [thing.__qualname__]
        self._seen.add(id(thing))
        if own:
            self._found.module_names.add(str(thing.__module__))
            self._found.words.add(thing.__qualname__.partition(".")[0])
        if isinstance(thing, type):
            members = {
                name: member
                for name, member in vars(thing).items()
                if isinstance(member, FunctionType) or not name.startswith(("__", "_abc"))
            }
            return [thing.__qualname__, thing.__bases__, members]
        closure = [cell.cell_contents for cell in thing.__closure__ or ()]
        parts = [thing.__code__, thing.__defaults__, thing.__kwdefaults__, closure]
        if own:
            parts += [vars(thing), self._globals(thing, closure)]
        return parts

    def _globals(self, function: FunctionType, closure: list[Any]) -> list[Any]:
        """The globals that the function loads, and what it may take from the user's modules."""
        codes = list(bytecode.nested(function.__code__))
        constants = [constant for code in codes for constant in code.co_consts]
        loaded = set(bytecode.names_given_to(function.__code__, "LOAD_GLOBAL", "LOAD_NAME"))
        for formula in (text for text in constants if type(text) is str and "~" in text):
            loaded.update(re.findall(r"(\w+)\(", formula))  # the functions that it calls
        imported = bytecode.names_given_to(function.__code__, "IMPORT_NAME")
        self._found.module_names |= imported
        self._found.functions.append(function)
        scope = function.__globals__
        values = {name: scope[name] for name in sorted(loaded & scope.keys())}
        names = sorted({name for code in codes for name in code.co_names})
        environment = {}
        if "environ" in names or "getenv" in names:
            for word in (*constants, *values.values()):
                if type(word) is str and word.isidentifier():
                    environment[word] = os.getenv(word)
        self._found.environment |= environment
        holders = [*values.values(), *closure, *map(sys.modules.get, sorted(imported))]
        return [values, environment, _attributes(holders, names, set())]


class _StateDescriber(_Describer):
    """Describes only what a replication could change, and collects no dependencies."""

    def __init__(self, file: Any, ignoring: Iterable[Any], with_code: bool) -> None:
        super().__init__(file, Dependencies())
        self._ignored = set(map(id, ignoring))
        self._with_code = with_code

    def persistent_id(self, thing: Any) -> Any:
        if id(thing) in self._ignored or isinstance(thing, ForeignFunction):
            return b"ignored"
        if isinstance(thing, FunctionType | type) and not self._with_code:
            return thing.__qualname__.encode()
        # Equal texts are the same state, whether or not they are one object.
        return thing.encode(errors="replace") if type(thing) is str else None

    def _describe(self, thing: Any) -> list[Any] | None:
        lazy = _cached_properties(type(thing))  # type: ignore[arg-type]
        if not (lazy and hasattr(thing, "__dict__")):
            return super()._describe(thing)
        if id(thing) in self._seen:
            return []
        self._seen.add(id(thing))
        return [{name: value for name, value in vars(thing).items() if name not in lazy}]


@lru_cache(256)
def _cached_properties(kind: type) -> set[str]:
    """Filling one of these in is no change of state."""
    members = (member for base in kind.__mro__ for member in vars(base).items())
    return {name for name, member in members if type(member) is cached_property}


def _name_in_a_package(thing: Any) -> list[str] | None:
    """The full name of an installed package's decorated function, whose version is in the key."""
    inner = getattr(thing, "__wrapped__", None)
    if not isinstance(inner, FunctionType) or _is_own(inner.__module__):
        return None
    is_as_installed = getattr(sys.modules[inner.__module__], inner.__qualname__, None) is thing
    return [inner.__module__, inner.__qualname__] if is_as_installed else None


def _attributes(holders: Iterable[Any], names: list[str], seen: set[str]) -> list[Any]:
    """What the user's modules among ``holders`` have under these names, and so on within them."""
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
    return own_code.is_own(place)
