"""A worksheet's cells, through calamine."""

import re
import zipfile
from pathlib import Path
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook

from lopsided._files.grid import Grid
from lopsided._files.reading import Reading
from lopsided.errors import listing

# calamine gives both as empty cells. #N/A is a spreadsheet's way to say missing.
_LOST = {
    "hold errors such as #DIV/0!": rb't="e"[^>/]*>(?:<f[^<]*(?:</f>)?)?<v>(?!#N/A)',
    "hold formulas that were saved without their results": rb"</f>(?:<v ?/>|<v></v>)?</c>",
}


def load(path: Path, reading: Reading) -> Grid:
    with path.open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
        names = [reading.sheet] if reading.sheet in book.sheet_names else book.sheet_names
        sheets = {name: book.get_sheet_by_name(name) for name in names}
    filled = {name: cells for name, cells in sheets.items() if cells.height}
    wide = [name for name, cells in filled.items() if cells.width > 1]
    if reading.sheet is None and len(filled) > len(wide) == 1:  # the others are notes
        reading.sheet = wide[0]
        reading.note(f"The sheet `{wide[0]}` was read, as the only one with several columns.")
    sheet = reading.choose(filled)
    _mention_lost_cells(_source(path, sheet.name), reading)
    merged = [
        (range(top + 1, bottom + 2), range(left, right + 1))
        for (top, left), (bottom, right) in sheet.merged_cell_ranges or []
    ]
    return Grid(dict(enumerate(sheet.to_python(skip_empty_area=False), start=1)), merged=merged)


def _mention_lost_cells(source: bytes, reading: Reading) -> None:
    for what, pattern in _LOST.items():
        tags = [
            source[source.rfind(b"<c ", 0, m.start()) : m.start() + 40]
            for m in re.finditer(pattern, source)
        ]
        # A formula may well give empty text.
        found = [re.match(rb'<c (?![^>]*t="str")[^>]*?r="(\w+)"', tag) for tag in tags]
        if cells := [match[1].decode() for match in found if match]:
            reading.note(f"The cells {listing(cells, 5)} {what}, and were read as missing.")


def _source(path: Path, name: str) -> bytes:
    """The XML of a sheet in an .xlsx, and nothing for the other kinds of workbook."""
    try:
        with zipfile.ZipFile(path) as archive:
            sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).findall(".//{*}sheet")
            links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
            sheet = {sheet.get("name"): sheet.attrib for sheet in sheets}[name]
            link = next(value for key, value in sheet.items() if key.endswith("}id"))
            target = {each.get("Id"): each.attrib["Target"] for each in links}[link]
            return archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
    except (zipfile.BadZipFile, KeyError):
        return b""
