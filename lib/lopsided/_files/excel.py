"""A worksheet's cells, through calamine."""

import zipfile
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from pathlib import Path

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, PasswordError

from lopsided._files import xlsx
from lopsided._files.grid import Grid
from lopsided._files.reading import Reading
from lopsided.errors import InputError


def load(path: Path, reading: Reading) -> Grid:
    with path.open("rb") as file:
        if file.read(2) != b"PK":
            return _grid(_chosen(_opened(path), reading), None)
    with zipfile.ZipFile(path) as archive:
        files = xlsx.sheet_files(archive)
        files = {reading.sheet: files[reading.sheet]} if reading.sheet in files else files
        sources = {name: archive.read(file) for name, file in files.items()}
        compact = {name: xlsx.compacted(source, name) for name, source in sources.items()}
        changed = {files[name]: sheet.source for name, sheet in compact.items() if sheet}
        try:
            book = None if changed else _opened(path)
        except CalamineError:  # it refuses some zips that spreadsheet programs accept
            book = None
        book = book or CalamineWorkbook.from_filelike(xlsx.repacked(archive, changed))
    sheet = _chosen(book, reading)
    xlsx.mention_lost_cells(sources.get(sheet.name, b""), reading)
    return _grid(sheet, compact.get(sheet.name))


def _opened(path: Path) -> CalamineWorkbook:
    with path.open("rb") as file:  # by its contents, since its name may have the wrong ending
        try:
            return CalamineWorkbook.from_filelike(file)
        except PasswordError as error:
            raise InputError("The workbook has a password. Save a copy without one.") from error


def _chosen(book: CalamineWorkbook, reading: Reading) -> CalamineSheet:
    names = [reading.sheet] if reading.sheet in book.sheet_names else book.sheet_names
    sheets = {name: book.get_sheet_by_name(name) for name in names}
    filled = {name: cells for name, cells in sheets.items() if cells.height}
    wide = [name for name, cells in filled.items() if cells.width > 1]
    if reading.sheet is None and len(filled) > len(wide) == 1:  # the others are notes
        reading.sheet = wide[0]
        reading.note(f"The sheet `{wide[0]}` was read, as the only one with several columns.")
    return reading.choose(filled)


def _grid(sheet: CalamineSheet, compact: xlsx.Compact | None) -> Grid:
    """The rows that hold anything, under the numbers that they have in the spreadsheet."""
    assert sheet.start is not None and sheet.end is not None
    lines: Sequence[int] = compact.rows if compact else range(sheet.end[0] + 1)
    places = (compact.columns if compact else range(sheet.end[1] + 1))[sheet.start[1] :]
    # calamine counts rows from the top of the sheet, but columns from the first one in use.
    numbered = zip(lines, sheet.iter_rows(), strict=False)
    rows = {line + 1: row for line, row in numbered if row.count("") < len(row)}
    merged = [
        (range(top + 1, bottom + 2), range(bisect_left(places, left), bisect_right(places, right)))
        for (top, left), (bottom, right) in sheet.merged_cell_ranges or []
    ]
    return Grid(rows, merged=[pair for pair in merged if pair[1]], places=places)
