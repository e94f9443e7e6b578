"""What a report was made from, and whether the study is still the same.

A report records a digest of the notebook's cells, of the study's own code and data, and of each
table that was read out of a manuscript. Paths are relative to the notebook, so that the record
holds in a clone of the study too.
"""

import contextlib
import hashlib
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import nbformat

from lopsided.errors import InputError
from lopsided.workbench.scoring.printed import document
from lopsided.workbench.simulation.guards import files, own_code

_CODE = (".py", ".r")
_LARGEST_TEXT = 50_000_000  # bytes, of a file whose line endings are ignored


def record(
    notebook: Path, cells: str, used: Mapping[str, Any], outputs: list[Path]
) -> dict[str, Any]:
    """The sources of a run. ``used`` is the recorder's, and ``outputs`` are folders to skip."""
    found = {}
    for entry in used["files"]:
        path = Path(entry["path"])
        if not _belongs_to_study(path, entry, notebook, outputs):
            continue
        was_edited = entry["changed"] and not entry["written"]
        found[_relative(path, notebook)] = "edited during the run" if was_edited else digest(path)
    tables = [one | {"path": _relative(Path(one["path"]), notebook)} for one in used["tables"]]
    return {"cells": cells, "files": found, "tables": tables, "lopsided": own_code.library_digest()}


def changes(recorded: Mapping[str, Any], notebook: Path) -> Iterator[str]:
    """The name of each part of the study that is not as it was recorded."""
    if recorded["cells"] != digest_of_cells(notebook):
        yield notebook.name
    for name, known in recorded["files"].items():
        path = Path(os.path.normpath(notebook.parent / name))
        # A clone of the study may keep a file from outside its folder in another place.
        is_elsewhere = not path.exists() and not path.is_relative_to(_study_folder(notebook))
        if digest(path) != known and not is_elsewhere:
            yield name
    for table in recorded["tables"]:
        now = None
        with contextlib.suppress(InputError):
            manuscript = document.Document.open(notebook.parent / table["path"], table["encoding"])
            now = document.digest(manuscript.table(table["label"]))
        if now != table["digest"]:
            yield f"{table['label']} in {table['path']}"


def code(recorded: Mapping[str, Any], notebook: Path) -> dict[str, bytes]:
    """The study's Python and R files, under the names that their copies in the report get."""
    copies = {}
    for name in recorded["files"]:
        if name.lower().endswith(_CODE):
            parts = ["_" if part == ".." else part for part in Path(name).parts]
            inside = "/".join(parts[1:] if Path(name).is_absolute() else parts)
            with contextlib.suppress(OSError):
                copies[inside] = (notebook.parent / name).read_bytes()
    return copies


def digest(path: Path) -> str | None:
    """A digest of a file that ignores its line endings, which git may convert."""
    try:
        if path.stat().st_size > _LARGEST_TEXT:
            return files.digest(str(path))
        return digest_of_bytes(path.read_bytes())
    except OSError:
        return None


def digest_of_bytes(content: bytes) -> str:
    """The ``digest`` of a file with this content."""
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()


def digest_of_cells(notebook: Path) -> str:
    """A digest of a notebook without its outputs."""
    cells = nbformat.read(notebook, as_version=4).cells
    texts = [(one.source, one.metadata.get("tags", [])) for one in cells if one.source.strip()]
    return digest_of_bytes(ascii(texts).encode())


def _belongs_to_study(
    path: Path, entry: Mapping[str, Any], notebook: Path, outputs: list[Path]
) -> bool:
    folder = _study_folder(notebook)
    is_code = path.suffix.lower() in _CODE
    if not is_code and (entry["written"] or entry["changed"]):
        return False  # the notebook made it
    if not path.is_relative_to(folder):
        return is_code and entry["by_a_study"]
    parts = path.relative_to(folder).parts
    is_cached = any(part.startswith((".", "__pycache__", "blocks-")) for part in parts)
    below = [one for one in (*outputs, folder / "reports") if not notebook.is_relative_to(one)]
    return not (is_cached or path == notebook or any(map(path.is_relative_to, below)))


def _study_folder(notebook: Path) -> Path:
    return notebook.parents[1] if notebook.parent.name == "notebooks" else notebook.parent


def _relative(path: Path, notebook: Path) -> str:
    try:
        return Path(os.path.relpath(path, notebook.parent)).as_posix()
    except ValueError:  # on another drive
        return path.as_posix()
