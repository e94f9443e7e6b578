"""The file inside a gzip, bzip2, xz or zip."""

import bz2
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from lopsided._files.reading import Reading
from lopsided.errors import InputError

_STREAMS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_DAMAGED = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_LITTER = re.compile(r"(^|/)(__MACOSX/|\.[^./])|/$")
_DOCUMENT = re.compile(r"(?i)\.(pdf|docx?|rtf|html?|md|do|sps|sas|r)$|read.?me|licen[cs]e|codebook")
_MOST_LAYERS = 3
# What a packed file may unpack to, in bytes. Real tables seldom shrink more than fifty times.
ALWAYS_ALLOWED, MOST_TIMES, NEVER_ALLOWED = 250 * 10**6, 200, 10 * 10**9
_WORKBOOK = {"[Content_Types].xml", "mimetype", "META-INF/manifest.xml"}


@contextmanager
def unpacked(path: Path, reading: Reading) -> Iterator[Path]:
    """The path itself, or a temporary copy of what is packed in it."""
    folder, original = path.parent, path
    with ExitStack() as stack:
        for _ in range(_MOST_LAYERS):
            try:
                if (found := _inside(path, original, reading, stack)) is None:
                    break
                # Only the suffix is taken from the archive, so no name in it can lead elsewhere.
                name = "table" + "".join(re.findall(r"\.\w{1,8}", Path(found[0]).name)[-2:])
                path = Path(stack.enter_context(TemporaryDirectory()), name)
                with path.open("wb") as copy:
                    while piece := found[1].read(1 << 20):
                        _refuse_expansion(copy.tell() + len(piece), original)
                        copy.write(piece)
            except (*_DAMAGED, RuntimeError) as error:  # zipfile's, for a password or a method
                problem = str(getattr(error, "strerror", 0) or error)
                problem = "it needs a password" if "password" in problem else problem
                raise InputError(f"This cannot be opened in {folder}: {problem}.") from error
        yield path


def first_bytes(path: Path) -> bytes:
    if path.is_dir():
        return b""
    with path.open("rb") as file:
        return file.read(32)


def _refuse_expansion(size: int, original: Path) -> None:
    limit = min(max(ALWAYS_ALLOWED, MOST_TIMES * original.stat().st_size), NEVER_ALLOWED)
    if size > limit:
        raise InputError(
            f"This unpacks to more than {limit / 1e6:,.0f} MB, which is the limit for a packed "
            "file of its size. If that is as it should be, unpack it or save it uncompressed."
        )


def _inside(
    path: Path, original: Path, reading: Reading, stack: ExitStack
) -> tuple[str, Any] | None:
    """The packed file's name, and its stream."""
    start = first_bytes(path)
    for signature, opener in _STREAMS.items():
        if re.match(signature, start):
            return re.sub(r"(?i)\.(gz|bz2|xz)$", "", path.name), stack.enter_context(opener(path))
    if not start.startswith(b"PK") or not (zipfile.is_zipfile(path) or path.suffix == ".zip"):
        return None
    archive = stack.enter_context(zipfile.ZipFile(path))
    names = [name for name in archive.namelist() if not _LITTER.search(name)]
    if _WORKBOOK.intersection(names):  # a workbook is a zip too
        _refuse_expansion(sum(entry.file_size for entry in archive.infolist()), original)
        return None
    tables = [name for name in names if not _DOCUMENT.search(Path(name).name)] or names
    named = [name for name in names if reading.sheet in (name, Path(name).name)]
    if len(named) == 1:
        name, reading.sheet = named[0], None
    elif len(tables) == 1:  # any sheet is then one of that file's
        name = tables[0]
        if len(names) > 1:
            reading.note(f"`{name}` was read, and the other files were taken for its documents.")
    else:
        name = reading.choose({name: name for name in tables})
    _refuse_expansion(archive.getinfo(name).file_size, original)
    return name, stack.enter_context(archive.open(name))
