"""The XML inside a workbook, for what calamine cannot do: sparse sheets, and lost cells."""

import io
import re
import zipfile
from dataclasses import dataclass
from xml.etree import ElementTree

from lopsided._files.reading import Reading
from lopsided.errors import InputError, listing

MAX_CELLS = 100_000_000  # of a sheet: the rows in use, times the columns in use
_SMALL = 500_000  # cells, which cost little even if all are empty
_OPEN_DOCUMENT = "application/vnd.oasis.opendocument.spreadsheet"
_DIMENSION = re.compile(rb'<(?:\w+:)?dimension ref="\w+:([A-Z]+)(\d+)"')
_CELL = re.compile(rb'(<(?:\w+:)?c (?:[^>]*? )?r=")([A-Z]+)(\d+)("[^>]*>)')
# calamine gives both as empty cells. #N/A is a spreadsheet's way to say missing.
_LOST = {
    "hold errors such as #DIV/0!": rb't="e"[^>/]*>(?:<f[^<]*(?:</f>)?)?<v>(?!#N/A)',
    "hold formulas that were saved without their results": rb"</f>(?:<v ?/>|<v></v>)?</c>",
}


@dataclass(frozen=True)
class Compact:
    """A sheet without its unused rows and columns, and where the others were, counted from 0."""

    source: bytes
    rows: list[int]
    columns: list[int]


def sheet_files(archive: zipfile.ZipFile) -> dict[str, str]:
    """The file of each sheet in an .xlsx, and nothing for the other kinds of workbook."""
    try:
        sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).findall(".//{*}sheet")
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    except KeyError:
        return {}
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    files = {}
    for sheet in sheets:
        link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        target = targets.get(link, "")
        files[sheet.attrib["name"]] = target[1:] if target.startswith("/") else f"xl/{target}"
    return {name: file for name, file in files.items() if file in archive.namelist()}


def compacted(source: bytes, name: str) -> Compact | None:
    """A sheet that is mostly empty, with its cells moved together. Others give None.

    calamine takes memory for every cell up to the last, so one stray cell could cost gigabytes.
    """
    enough = max(_SMALL, len(source) // 4)
    declared = _DIMENSION.search(source, 0, 4096)
    if declared and (_column(declared[1]) + 1) * int(declared[2]) <= min(enough, MAX_CELLS):
        return None
    numbers, letters = set(), set()
    for cell in _CELL.finditer(source):
        if not cell[4].endswith(b"/>"):  # such a cell has a format and no value
            letters.add(cell[2])
            numbers.add(cell[3])
    rows, columns = sorted(int(n) - 1 for n in numbers), sorted(map(_column, letters))
    if len(rows) * len(columns) > MAX_CELLS:
        raise InputError(
            f"The sheet `{name}` uses {len(rows):,} rows and {len(columns):,} columns, and may "
            f"have at most {MAX_CELLS:,} cells. Save its table as a CSV file."
        )
    if not rows or (rows[-1] + 1) * (columns[-1] + 1) <= enough:
        return None
    new_row = {b"%d" % (row + 1): b"%d" % (i + 1) for i, row in enumerate(rows)}
    new_column = {_letters(column): _letters(j) for j, column in enumerate(columns)}

    def moved(cell: re.Match[bytes]) -> bytes:
        if cell[4].endswith(b"/>"):
            return b""
        return cell[1] + new_column[cell[2]] + new_row[cell[3]] + cell[4]

    source = _DIMENSION.sub(lambda tag: tag[0].partition(b'"')[0] + b'"A1"', source, count=1)
    return Compact(_CELL.sub(moved, source), rows, columns)


def repacked(archive: zipfile.ZipFile, changed: dict[str, bytes]) -> io.BytesIO:
    """A copy with some files changed, in a zip that is regular even if the original was not."""
    copy, names = io.BytesIO(), archive.namelist()
    with zipfile.ZipFile(copy, "w") as new:
        if "content.xml" in names and "mimetype" not in names:  # as Google Docs once wrote them
            new.writestr("mimetype", _OPEN_DOCUMENT)
        for name in dict.fromkeys(names):
            new.writestr(name, changed.get(name) or archive.read(name))
    copy.seek(0)
    return copy


def mention_lost_cells(source: bytes, reading: Reading) -> None:
    for what, pattern in _LOST.items():
        tags = [
            source[source.rfind(b"<c ", 0, m.start()) : m.start() + 40]
            for m in re.finditer(pattern, source)
        ]
        # A formula may well give empty text.
        found = [re.match(rb'<c (?![^>]*t="str")[^>]*?r="(\w+)"', tag) for tag in tags]
        if cells := [match[1].decode() for match in found if match]:
            reading.note(f"The cells {listing(cells, 5)} {what}, and were read as missing.")


def _column(letters: bytes) -> int:
    """0 for A, and 26 for AA."""
    return sum((letter - ord("A") + 1) * 26**k for k, letter in enumerate(letters[::-1])) - 1


def _letters(column: int) -> bytes:
    before, last = divmod(column, 26)
    return (_letters(before - 1) if before else b"") + bytes([ord("A") + last])
