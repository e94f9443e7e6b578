"""In the kernel of ``lopsided reproduce``: which files, and which R, the notebook has used.

The runner calls ``start`` before the notebook's first cell, and ``finish`` after its last.
"""

import contextlib
import os
import sys
from pathlib import Path
from typing import Any

from lopsided._shipped_files import NOTEBOOKS
from lopsided.workbench import activity
from lopsided.workbench.simulation.guards import files, own_code, watch

_opened: set[str] = set()
_written: set[str] = set()


def start() -> None:
    """Note every file that this kernel opens from now on."""
    sys.addaudithook(_on_event)


def finish() -> None:
    """Pass what the notebook has used to the report."""
    used = (_opened | activity.FILES_READ) - activity.MANUSCRIPT_FILES
    for module in list(sys.modules.values()):
        with contextlib.suppress(TypeError, KeyError):
            used.add(os.path.abspath(vars(module)["__file__"]))  # noqa: PTH100
    found = []
    for name in sorted(used):
        is_ours = own_code.is_own(name) or name.startswith(f"{NOTEBOOKS}{os.sep}")
        if is_ours and Path(name).is_file():
            entry = {"path": name, "by_a_study": name in activity.FILES_READ}
            entry["written"] = name in _written
            entry["changed"] = files.changed_since_python_started(name)
            found.append(entry)
    activity.attach(used={"files": found, "tables": activity.TYPED_TABLES, "r": _r_versions()})


def _r_versions() -> dict[str, str]:
    session = sys.modules.get("lopsided.workbench.r_bridge.session")
    if session is None or not session.has_been_used():
        return {}
    from lopsided.workbench.r_bridge import bridge

    packages = sorted({*bridge.loaded_packages(), *activity.R_PACKAGES}, key=str.casefold)
    return {name: version for name, version in bridge.versions(packages).items() if version}


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event != "open":
        return
    # An error here would break whichever program opened the file.
    with contextlib.suppress(OSError, ValueError, TypeError):
        path = os.path.abspath(os.fsdecode(arguments[0]))  # noqa: PTH100
        if arguments[2] & watch.WRITING:
            _written.add(path)
        else:
            _opened.add(path)
