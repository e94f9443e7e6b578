"""Writing files so that no reader, and no interruption, finds half of one."""

import contextlib
import uuid
from collections.abc import Mapping
from pathlib import Path

from lopsided.errors import InputError


def write(path: Path, content: str | bytes) -> None:
    """Replace one file in a single step."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}")
    try:
        draft.write_bytes(content.encode() if isinstance(content, str) else content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_all(contents: Mapping[Path, str | bytes | None]) -> None:
    """Replace all of these files, or none of them. A content of None removes its file."""
    earlier: dict[Path, bytes | None] = {}
    try:
        for path, content in contents.items():
            before = path.read_bytes() if path.exists() else None
            _put(path, content)
            earlier[path] = before
    except OSError as error:
        for written, before in earlier.items():
            with contextlib.suppress(OSError):
                _put(written, before)
        raise InputError(
            f"Cannot replace {path}: {error.strerror}. If it is open in a spreadsheet or another "
            "program, close it and run the command again. The earlier files are unchanged."
        ) from error


def _put(path: Path, content: str | bytes | None) -> None:
    if content is None:
        path.unlink(missing_ok=True)
    else:
        write(path, content)
