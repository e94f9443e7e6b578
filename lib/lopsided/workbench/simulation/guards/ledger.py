"""What this process has imported and read, as Python's audit events tell it.

Nothing else shows which version of a module is in memory, or which files a design opens.
"""

import contextlib
import hashlib
import marshal
import os
import sys
import sysconfig
import threading
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from importlib.machinery import SourceFileLoader
from importlib.util import source_from_cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

LIBRARY = Path(__file__).parents[3]
_NOT_OWN = (sysconfig.get_path("stdlib"), f"{LIBRARY}{os.sep}", "<", "/proc/", "/sys/", "/dev/")
_OPAQUE = {"subprocess.Popen", "os.system", "os.posix_spawn", "socket.connect", "sqlite3.connect"}
_LISTINGS = {"os.listdir", "os.scandir"}
_EVENTS = {"exec", "open", *_LISTINGS, *_OPAQUE}

Digests = dict[str, str | None]
# Each import of one of the user's modules, in order.
IMPORTS: list[CodeType] = []
# What studies have read. It outlives a block, because a design may keep a file in memory.
READ: Digests = {}
WRITTEN: set[str] = set()
_here = threading.local()
_digests: dict[str, tuple[Any, str]] = {}
_library_modules: set[str] = set()


@dataclass
class Watch:
    """``opaque``: the code asked another program, a database or the network."""

    seen: set[str]
    opaque: bool = False


@contextlib.contextmanager
def watching() -> Iterator[Watch]:
    """Enter what this thread reads in ``READ``."""
    outer, _here.watch = getattr(_here, "watch", None), Watch(set())
    try:
        yield _here.watch
    finally:
        _here.watch = outer


@contextlib.contextmanager
def unwatched() -> Iterator[None]:
    """For what lopsided itself reads on a study's behalf."""
    outer, _here.watch = getattr(_here, "watch", None), None
    try:
        yield
    finally:
        _here.watch = outer


def begin_study() -> None:
    """Forget what earlier studies read, unless this one runs inside a replication."""
    if not getattr(_here, "watch", None):
        READ.clear()
        WRITTEN.clear()


def note_read(path: str) -> None:
    """Also for readers that bypass Python's ``open``."""
    watch, path = getattr(_here, "watch", None), os.path.abspath(path)  # noqa: PTH100
    if watch and path not in watch.seen and is_own(path):
        watch.seen.add(path)
        READ[path] = file_digest(path)


def note_opaque() -> None:
    if watch := getattr(_here, "watch", None):
        watch.opaque = True


def is_own(filename: str) -> bool:
    """The user's, as against Python's, an installed package's or lopsided's."""
    return not (filename.startswith(_NOT_OWN) or "-packages" in filename)


def own_modules() -> dict[str, ModuleType]:
    """The user's imported modules. A script or a notebook is none: its code travels whole."""
    return {
        name: module
        for name, module in list(sys.modules.items())
        if isinstance(module, ModuleType)
        and type(vars(module).get("__loader__")) is SourceFileLoader
        and name not in ("__main__", "__mp_main__")
        and is_own(vars(module).get("__file__") or "<")
    }


@unwatched()
def file_digest(name: str) -> str | None:
    """Of a file's bytes or a folder's names. None where there is neither."""
    path = Path(name)
    try:
        if path.is_dir():
            return hashlib.sha256(ascii(sorted(path.iterdir())).encode()).hexdigest()
        if not path.is_file():
            return None
        status = path.stat()
        stamp = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
        if (known := _digests.get(name)) and known[0] == stamp:
            return known[1]
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
        # A second edit within the clock's tick would leave the stamp as it is.
        if time.time() - max(status.st_mtime, status.st_ctime) > 2:
            _digests[name] = stamp, digest
        return digest
    except (OSError, ValueError):
        return None


def unchanged(files: Mapping[str, str | None]) -> bool:
    return all(file_digest(path) == digest for path, digest in files.items())


@cache
def library_digest() -> str:
    sources = (path.read_bytes() for path in sorted(LIBRARY.rglob("*.py")))
    return hashlib.sha256(b"\0".join(sources)).hexdigest()


def _hear(event: str, arguments: tuple[Any, ...]) -> None:
    if event not in _EVENTS:
        return
    # An error here would break whichever program opened the file.
    with contextlib.suppress(OSError, ValueError, TypeError):
        if event == "exec":
            _executed(arguments[0])
        elif event == "open":
            _opened(os.fsdecode(arguments[0]), arguments[2])
        elif event in _OPAQUE:
            note_opaque()
        elif "importlib" not in sys._getframe(1).f_code.co_filename:
            note_read(os.fsdecode(arguments[0] or "."))


def _executed(code: Any) -> None:
    filename = getattr(code, "co_filename", "")
    if not filename.endswith(".py"):
        return
    if filename.startswith(f"{LIBRARY}{os.sep}"):
        if filename in _library_modules:  # reloaded
            library_digest.cache_clear()
        _library_modules.add(filename)
    elif is_own(filename) and "importlib" in sys._getframe(2).f_code.co_filename:
        IMPORTS.append(code)
        note_read(filename)


def _opened(path: str, flags: int) -> None:
    if path.endswith(".pyc") and is_own(path):
        # Python trusts bytecode whose source has the same size and the same whole second.
        if Path(source_from_cache(path)).stat().st_mtime_ns >= Path(path).stat().st_mtime_ns:
            Path(path).unlink()
    elif getattr(_here, "watch", None) and "__pycache__" not in path:
        if flags & (os.O_TRUNC | os.O_APPEND | os.O_EXCL | os.O_WRONLY):
            WRITTEN.add(os.path.abspath(path))  # noqa: PTH100
        elif not path.endswith((".nbi", ".nbc")):  # numba's own cache
            note_read(path)


def _earlier_imports() -> Iterator[CodeType]:
    """For modules imported before this one, the best witness is the bytecode that they left."""
    for module in own_modules().values():
        try:
            yield marshal.loads(Path(vars(module)["__cached__"]).read_bytes()[16:])
        except (OSError, KeyError, TypeError, ValueError, EOFError):
            with contextlib.suppress(OSError, SyntaxError, ValueError):
                filename = str(module.__file__)
                yield compile(Path(filename).read_bytes(), filename, "exec", dont_inherit=True)


IMPORTS.extend(_earlier_imports())
sys.addaudithook(_hear)
