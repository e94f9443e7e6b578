"""Which files are the user's own, as against Python's, an installed package's or lopsided's."""

import hashlib
import os
import sys
import sysconfig
from functools import cache, lru_cache
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import ModuleType

from lopsided._shipped_files import NOTEBOOKS
from lopsided.workbench.simulation.guards import files

# The shipped papers' modules count as part of lopsided. A user's copies of them do not.
_LIBRARY_FOLDERS = (Path(__file__).parents[3], NOTEBOOKS / "papers")
_LIBRARY = tuple(f"{folder}{os.sep}" for folder in _LIBRARY_FOLDERS)
_NO_FILES = ("<", "/proc/", "/sys/")


def is_own(filename: str) -> bool:
    """Is this file or folder the user's?"""
    return not (filename + os.sep).startswith(_foreign_folders(tuple(sys.path)))


def is_library(filename: str) -> bool:
    """Is this file part of lopsided?"""
    return filename.startswith(_LIBRARY)


def own_modules() -> dict[str, ModuleType]:
    """The user's imported modules. A script or a notebook is not one: its code travels whole."""
    return {
        name: module
        for name, module in list(sys.modules.items())
        if isinstance(module, ModuleType)
        and type(vars(module).get("__loader__")) is SourceFileLoader
        and name not in ("__main__", "__mp_main__")
        and is_own(vars(module).get("__file__") or "<")
    }


@cache
def library_digest() -> str:
    """A digest of lopsided's source, as it was when this was first asked."""
    sources = (path.read_bytes() for path in _library_files())
    return hashlib.sha256(b"\0".join(sources)).hexdigest()


def library_changed_since_python_started() -> bool:
    """If it has, then the lopsided in memory may not be the one on disk."""
    return any(map(files.changed_since_python_started, _library_files()))


def _library_files() -> list[Path]:
    package, papers = _LIBRARY_FOLDERS
    # In an installed copy the papers lie inside the package. They come last either way.
    inside = [path for path in package.rglob("*.py") if not path.is_relative_to(NOTEBOOKS)]
    return sorted([*inside, *package.glob("workbench/r_bridge/*.R")]) + sorted(papers.rglob("*.py"))


@lru_cache(8)
def _foreign_folders(search_path: tuple[str, ...]) -> tuple[str, ...]:
    """A folder's name alone says nothing: a study may well lie in `replication-packages`."""
    installed = [
        entry for entry in search_path if Path(entry).name in ("site-packages", "dist-packages")
    ]
    installed += [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")]
    spellings = {
        spelling for folder in installed for spelling in (Path(folder), os.path.realpath(folder))
    }
    return (*_NO_FILES, *_LIBRARY, *(f"{folder}{os.sep}" for folder in spellings))
