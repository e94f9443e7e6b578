"""Which files a running study reads, and which version of each module has been imported.

Only Python's audit events show this. The first study of a process starts to listen to them, and
importing the workbench does not. Python has no way to remove a listener, so outside a study it
stays, and does nothing but note the imports of the user's modules.
"""

import contextlib
import os
import sys
import threading
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from importlib.util import source_from_cache
from pathlib import Path
from types import CodeType, FrameType
from typing import Any

from lopsided.workbench.simulation.guards import bytecode, files, own_code

_OUTSIDE = {"subprocess.Popen", "os.system", "os.posix_spawn", "socket.connect", "sqlite3.connect"}
_LISTINGS = {"os.listdir", "os.scandir"}
_EVENTS = {"exec", "open", *_LISTINGS, *_OUTSIDE}
WRITING = os.O_TRUNC | os.O_APPEND | os.O_EXCL | os.O_WRONLY  # among the flags of `open`

# The code of each import of one of the user's modules, in order.
IMPORTS: list[CodeType] = []
# Modules that were imported before the listening began, and may have been edited after that import.
UNCONFIRMED: set[str] = set()
# What studies have read. It outlives a block, because a design may keep a file in memory.
READ: files.Digests = {}
WRITTEN: set[str] = set()
# Set once an estimator may have left something for another to find. That outlives a block too.
SHARED_STATE = threading.Event()
_thread = threading.local()


@dataclass
class Watch:
    """What the code did while it was watched."""

    read: set[str] = field(default_factory=set)
    asked_outside: bool = False  # another program, a database or the network


@cache
def start_listening() -> None:
    """Take stock of the modules that are imported already, and listen from now on."""
    for module in own_code.own_modules().values():
        filename = str(module.__file__)
        if files.changed_since_python_started(filename):
            UNCONFIRMED.add(filename)
        with contextlib.suppress(OSError, SyntaxError, ValueError):
            source = Path(filename).read_bytes()
            IMPORTS.append(bytecode.outdated(filename) or bytecode.compiled(source, filename))
    sys.addaudithook(_on_event)


@contextlib.contextmanager
def watching() -> Iterator[Watch]:
    """Enter what this thread reads in ``READ``."""
    start_listening()
    watch = Watch()
    with _under(watch):
        yield watch


@contextlib.contextmanager
def unwatched() -> Iterator[None]:
    """Do not count what lopsided itself reads on a study's behalf."""
    with _under(None):
        yield


def begin_study() -> None:
    """Forget what earlier studies read, unless this one runs inside a replication."""
    start_listening()
    if _current() is None:
        forget()


def forget() -> None:
    """Forget what studies have read, written and shared."""
    READ.clear()
    WRITTEN.clear()
    SHARED_STATE.clear()


def note_read(path: str) -> None:
    """Count a file as read. Readers that bypass Python's ``open`` call this themselves."""
    watch = _current()
    if watch is None:
        return
    path = os.path.abspath(path)  # noqa: PTH100
    if path not in watch.read and own_code.is_own(path):
        watch.read.add(path)
        with unwatched():
            READ[path] = files.digest(path)


def note_asked_outside() -> None:
    """The results rest on something whose changes cannot be seen from here."""
    if watch := _current():
        watch.asked_outside = True


def note_shared_state() -> None:
    """One estimator's results may depend on which other estimators run."""
    if _current():
        SHARED_STATE.set()


def _current() -> Watch | None:
    return getattr(_thread, "watch", None)


@contextlib.contextmanager
def _under(watch: Watch | None) -> Iterator[None]:
    outer = _current()
    _thread.watch = watch
    try:
        yield
    finally:
        _thread.watch = outer


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event not in _EVENTS or (event != "exec" and _current() is None):
        return
    # An error here would break whichever program opened the file.
    with contextlib.suppress(OSError, ValueError, TypeError):
        importing = _belongs_to_importlib(sys._getframe(1))
        if event == "exec" and importing:
            _on_import(arguments[0])
        elif event == "open":
            _on_open(os.fsdecode(arguments[0]), arguments[2])
        elif event in _OUTSIDE:
            note_asked_outside()
        elif event in _LISTINGS and not importing:
            note_read(os.fsdecode(arguments[0] or "."))


def _belongs_to_importlib(frame: FrameType) -> bool:
    return str(frame.f_globals.get("__name__")).startswith(("importlib", "_frozen_importlib"))


def _on_import(code: Any) -> None:
    filename = getattr(code, "co_filename", "")
    if not filename.endswith(".py"):
        return
    if own_code.is_own(filename):
        IMPORTS.append(code)
        UNCONFIRMED.discard(filename)
        note_read(filename)
    elif own_code.is_library(filename) and files.changed_since_python_started(filename):
        own_code.library_digest.cache_clear()


def _on_open(path: str, flags: int) -> None:
    if path.endswith(".pyc"):
        source = source_from_cache(path)
        if own_code.is_own(source):  # a study is about to import it
            with unwatched():
                bytecode.recompile_if_outdated(source)
    elif "__pycache__" in Path(path).parts or path.endswith((".nbi", ".nbc")):
        return  # Python's and numba's own caches
    elif flags & WRITING:
        WRITTEN.add(os.path.abspath(path))  # noqa: PTH100
    else:
        note_read(path)
