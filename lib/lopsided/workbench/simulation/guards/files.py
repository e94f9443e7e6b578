"""Digests of files, by which a change is noticed."""

import hashlib
import os
import time
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import psutil

Digests = dict[str, str | None]  # by path, with None for a file that does not exist
_known: dict[str, tuple[Any, str]] = {}


def digest(name: str) -> str | None:
    """A digest of a file's bytes or of a folder's list of names. None where there is neither."""
    path = Path(name)
    try:
        if path.is_dir():
            return hashlib.sha256(ascii(sorted(path.iterdir())).encode()).hexdigest()
        if not path.is_file():
            return None
        status = path.stat()
        stamp = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
        if name in _known and _known[name][0] == stamp:
            return _known[name][1]
        with path.open("rb") as file:
            found = hashlib.file_digest(file, "sha256").hexdigest()
        # A second edit within one tick of the file system's clock would leave the stamp as it is.
        if time.time() - max(status.st_mtime, status.st_ctime) > 2:
            _known[name] = stamp, found
        return found
    except (OSError, ValueError):
        return None


def unchanged(digests: Mapping[str, str | None]) -> bool:
    """Does every file still have its digest?"""
    return all(digest(path) == known for path, known in digests.items())


def changed_since_python_started(path: str | Path) -> bool:
    """If it has not, then whatever this process has read from the file is still current."""
    try:
        status = Path(path).stat()
    except OSError:
        return True
    # On Windows ctime is when the file was made. Elsewhere it is the last change of any kind.
    changed = status.st_mtime if os.name == "nt" else status.st_ctime
    return changed > _start_of_process()


@cache
def _start_of_process() -> float:
    started = psutil.Process().create_time()
    if hasattr(time, "CLOCK_BOOTTIME"):
        # Linux counts from the time of booting, which psutil knows only to the whole second.
        error = time.time() - time.clock_gettime(time.CLOCK_BOOTTIME) - psutil.boot_time()
        if abs(error) < 2:
            started += error
    return started + 0.03  # it is rounded down to a tick, and Python takes longer to start
