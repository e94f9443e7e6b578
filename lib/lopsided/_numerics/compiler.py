"""Compiling a function with numba on first use, and keeping the result for later processes."""

import hashlib
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from threading import Lock
from typing import Any, TypeVar

# Reordering sums lets the loops use vector instructions. Infinities keep their meaning.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
}

# An argument's type. CODES are integers, and an OUTPUT is a matrix to write in. Only a MATRIX may
# have any layout in memory.
NUMBER, VECTOR, MATRIX, CODES, OUTPUT = range(5)

_Function = TypeVar("_Function", bound=Callable[..., Any])
_unregistered: list[Callable[..., Any]] = []
_building = Lock()


def inlined(function: _Function) -> _Function:
    """Mark a helper that compiled functions may call. Python can still call it too."""
    _unregistered.append(function)
    return function


def compiled(*arguments: int) -> Callable[[_Function], _Function]:
    """Compile a function on its first call.

    Given the types of its ``arguments``, it is compiled once for arrays of every layout.
    """

    def decorate(function: _Function) -> Any:
        built = None
        # Read now, because the files may have changed by the time of the first call.
        source = _source_digest(function.__code__.co_filename)

        @wraps(function)
        def call(*values: Any) -> Any:
            nonlocal built
            if built is None:
                built = _build(function, arguments, source)
            return built(*values)

        return call

    return decorate


@cache
def _source_digest(filename: str) -> bytes | None:
    """A digest of all that goes into a compiled function: its file, the helpers and this file."""
    files = Path(filename), Path(__file__).with_name("compiled.py"), Path(__file__)
    try:
        return hashlib.sha256(b"".join(file.read_bytes() for file in files)).digest()
    except OSError:
        return None


def _build(function: Callable[..., Any], arguments: tuple[int, ...], source: bytes | None) -> Any:
    import numba  # it is slow to load
    from numba import extending, float64, types

    with _building:
        while _unregistered:
            extending.register_jitable(forceinline=True, **_OPTIONS)(_unregistered.pop())
    built: Any = numba.njit(**_OPTIONS)(function)
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return built
    if source is not None:
        # Without a folder to write in, each process compiles for itself.
        with suppress(RuntimeError, OSError):
            built.enable_caching()
            stamp = source + f"{numba.__version__} {sys.version}".encode()
            built._cache = _CheckedCache(built._cache, function.__name__, stamp)
    if arguments:
        kinds = {
            NUMBER: float64,
            VECTOR: types.Array(float64, 1, "C", readonly=True),
            MATRIX: types.Array(float64, 2, "A", readonly=True),
            CODES: types.Array(types.int64, 1, "C", readonly=True),
            OUTPUT: float64[:, ::1],
        }
        built.compile(tuple(kinds[kind] for kind in arguments))
        built.disable_compile()
    return built


class _CheckedCache:
    """numba's cache, with files that carry a checksum of their contents and of our source.

    numba's own files notice a change only in the function's own module, and one that is damaged
    raises an error in every later process. Here any trouble means only compiling again.
    """

    def __init__(self, inner: Any, name: str, stamp: bytes) -> None:
        self._inner, self._name, self._stamp = inner, name, stamp
        self.cache_path = inner.cache_path
        inner._cache_file = self

    # What numba's dispatcher asks of a cache.

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return self._inner.load_overload(signature, context)
        except Exception:
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):
            self._inner.save_overload(signature, result)

    # What numba's cache asks of its files. The key holds the signature and the processor's type.

    def load(self, key: Any) -> Any:
        stored = self._file(key).read_bytes()
        checksum, contents = stored[:32], stored[32:]
        if checksum != self._checksum(contents):
            return None
        return pickle.loads(contents)

    def save(self, key: Any, data: Any) -> None:
        from numba.core.serialize import dumps

        contents, file = dumps(data), self._file(key)
        partial = file.with_suffix(f".{os.getpid()}.tmp")
        try:
            partial.write_bytes(self._checksum(contents) + contents)
            partial.replace(file)
        finally:
            partial.unlink(missing_ok=True)

    def _file(self, key: Any) -> Path:
        digest = hashlib.sha256(repr(key).encode()).hexdigest()[:16]
        return Path(self.cache_path, f"{self._name}.{sys.implementation.cache_tag}.{digest}.nbc")

    def _checksum(self, contents: bytes) -> bytes:
        return hashlib.sha256(self._stamp + contents).digest()
