"""A digest of an experiment and of all the code that it can reach."""

import dis
import hashlib
import io
import pickle
import sys
import sysconfig
from functools import cache, cached_property
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import lopsided

_LIBRARY = Path(lopsided.__file__).parent
_HOMES = (sysconfig.get_path("stdlib"), sysconfig.get_path("purelib"), str(_LIBRARY))
_GLOBAL_LOADS = ("LOAD_GLOBAL", "LOAD_NAME")


@cache
def library_digest() -> str:
    return _digest_of_files(sorted(_LIBRARY.rglob("*.py")))


def surroundings_digest() -> str:
    """The library, the versions of installed packages, and the user's own modules."""
    packages = sorted(path.name for entry in sys.path for path in Path(entry).glob("*.dist-info"))
    loaded = {vars(module).get("__file__") for module in list(sys.modules.values()) if module}
    own = {Path(name) for name in loaded if name and not _is_installed(name)}
    files = sorted(path for path in own | set(Path.cwd().glob("*.py")) if path.is_file())
    return digest([sys.version, library_digest(), packages, _digest_of_files(files)])


def digest(thing: Any) -> str:
    buffer = io.BytesIO()
    _Describer(buffer).dump(thing)
    return hashlib.sha256(buffer.getvalue()).hexdigest()


def _digest_of_files(paths: list[Path]) -> str:
    return hashlib.sha256(b"\0".join(path.read_bytes() for path in paths)).hexdigest()


def _is_installed(filename: str) -> bool:
    return filename.startswith(_HOMES) or "-packages" in filename


class _Describer(pickle.Pickler):
    """Pickles the user's functions and classes by what they do, and not by name or file."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file, protocol=5)
        self._seen: set[int] = set()

    def reducer_override(self, thing: Any) -> Any:
        description = self._describe(thing)
        return NotImplemented if description is None else (tuple, (description,))

    def _describe(self, thing: Any) -> list[Any] | None:
        if isinstance(thing, ModuleType):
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
        return [wrapped] if isinstance(wrapped, FunctionType) else None

    def _describe_definition(self, thing: FunctionType | type) -> list[Any] | None:
        filename = getattr(sys.modules.get(thing.__module__), "__file__", None)
        ours = thing.__module__ == "__main__" or (filename and not _is_installed(filename))
        if not ours and "<" not in thing.__qualname__ and not hasattr(thing, "__wrapped__"):
            return None
        if id(thing) in self._seen:
            return [thing.__qualname__]
        self._seen.add(id(thing))
        if isinstance(thing, type):
            members = {
                name: member
                for name, member in vars(thing).items()
                if isinstance(member, FunctionType) or not name.startswith(("__", "_abc"))
            }
            return [thing.__qualname__, thing.__bases__, members]
        names = sorted(_global_names(thing.__code__) & thing.__globals__.keys()) if ours else []
        return [
            thing.__code__,
            thing.__defaults__,
            thing.__kwdefaults__,
            [cell.cell_contents for cell in thing.__closure__ or ()],
            {name: thing.__globals__[name] for name in names},
        ]


def _global_names(code: CodeType) -> set[str]:
    inner = (_global_names(item) for item in code.co_consts if isinstance(item, CodeType))
    loads = (op.argval for op in dis.get_instructions(code) if op.opname in _GLOBAL_LOADS)
    return set(loads).union(*inner)
