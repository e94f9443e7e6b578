"""What compiled Python code does, and whether Python's own cache of it is out of date."""

import contextlib
import dis
import marshal
import py_compile
import struct
from collections.abc import Iterator
from functools import lru_cache
from importlib.util import MAGIC_NUMBER, cache_from_source
from inspect import CO_OPTIMIZED
from pathlib import Path
from types import CodeType
from typing import Any


@lru_cache(512)
def compiled(source: bytes, filename: str) -> CodeType:
    """The code that importing this source would run."""
    return compile(source, filename, "exec", dont_inherit=True)


def nested(code: CodeType) -> Iterator[CodeType]:
    """The code itself, and that of every function and class defined inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested(constant)


@lru_cache(4096)
def names_given_to(code: CodeType, *operations: str) -> frozenset[str]:
    """The names on which the code performs one of these operations, such as LOAD_GLOBAL."""
    steps = (step for part in nested(code) for step in dis.get_instructions(part))
    return frozenset(step.argval for step in steps if step.opname in operations)


def meaning(code: CodeType, with_bodies: bool = True) -> tuple[Any, ...]:
    """What the code does, wherever it stands in its file."""
    constants: list[Any] = []
    for value in code.co_consts:
        if isinstance(value, frozenset):
            constants.append(value)
        elif not isinstance(value, CodeType):
            constants.append(repr(value))
        elif with_bodies or not _is_named_function(value):
            constants.append(meaning(value, with_bodies))
        else:
            constants.append(value.co_name)
    return code.co_code, tuple(constants), code.co_names


def outline(code: CodeType) -> tuple[Any, ...]:
    """A module without its functions' bodies, which %autoreload replaces with no new import."""
    return meaning(code, with_bodies=False)


def outdated(filename: str) -> CodeType | None:
    """The cached code that Python would import in place of this source, if the two differ.

    Python trusts a .pyc file while its source keeps the same size and the same whole second as
    its time of change. It therefore misses a small edit that quickly follows another.
    """
    try:
        cached = Path(cache_from_source(filename)).read_bytes()
        status = Path(filename).stat()
        stamp = struct.pack("<3I", 0, int(status.st_mtime) % 2**32, status.st_size % 2**32)
        if not cached.startswith(MAGIC_NUMBER + stamp):
            return None
        code = marshal.loads(cached[16:])
        if meaning(code) == meaning(compiled(Path(filename).read_bytes(), filename)):
            return None
    except (OSError, SyntaxError, ValueError, EOFError, TypeError):
        return None
    return code.replace(co_filename=filename)


def recompile_if_outdated(filename: str) -> None:
    """Do what Python's own import would have done, had it noticed the edit."""
    if outdated(filename):
        with contextlib.suppress(OSError):
            py_compile.compile(filename, quiet=2)


def _is_named_function(code: CodeType) -> bool:
    return bool(code.co_flags & CO_OPTIMIZED) and not code.co_name.startswith("<")
