"""The cells of a printed table as text, from a file or from what was pasted."""

import io
import re
import unicodedata
from dataclasses import replace
from decimal import ROUND_HALF_UP, Decimal
from pathlib import Path
from typing import Any

from lopsided._files import delimited
from lopsided._files.reading import Reading
from lopsided.errors import InputError
from lopsided.workbench.scoring.printed import aligned, latex, markup
from lopsided.workbench.scoring.printed.sheet import Sheet, Unformatted

_KNITR_PREFIX = re.compile(r"[ \t]*(##|#>)( |$)")


def load(source: str | Path, reading: Reading, stubs: int, headers: int) -> Sheet:
    """Read a table in any notation. It has ``stubs`` levels of row labels and ``headers`` above."""
    if is_pasted(source):
        return _from_text(str(source), reading, stubs, headers)
    try:
        content = Path(source).expanduser().read_bytes()
    except OSError as error:
        raise InputError(f"This cannot be opened: {error.strerror}.") from error
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _from_workbook(content, reading)
    return _from_text(delimited._decode(content, reading), reading, stubs, headers)


def is_pasted(source: str | Path) -> bool:
    """Is it the table itself, and not the name of a file?"""
    return isinstance(source, str) and "\n" in source


def tidied(sheet: Sheet) -> Sheet:
    """The sheet with one spelling of each accent, and single spaces."""
    rows = {line: list(map(_tidy, row)) for line, row in sheet.rows.items()}
    return replace(sheet, rows=rows)


def _from_text(text: str, reading: Reading, stubs: int, headers: int) -> Sheet:
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError("This is neither an .xlsx workbook nor text, since it holds zero bytes.")
    if reading.sheet is not None:
        raise InputError("This is text, and has no `sheet`.")
    lines = text.splitlines()
    if all(_KNITR_PREFIX.match(line) for line in lines if line.strip()):
        text = "\n".join(_KNITR_PREFIX.sub("", line, count=1) for line in lines)
    if reading.separator:
        sheet = _from_delimited(text, reading)
    elif markup.is_html(text):
        sheet = markup.read_html(text)
    elif markup.is_markdown(text):
        sheet = markup.read_markdown(text)
    elif latex.is_latex(text):
        sheet = latex.read(text)
    elif aligned.is_aligned(text):
        sheet = aligned.read(text, stubs, headers)
    else:
        sheet = _from_delimited(text, reading)
    return tidied(sheet)


def _from_delimited(text: str, reading: Reading) -> Sheet:
    if hint := re.match(r'(?i)"?sep=(.)"?[,;\t]*(?=[\r\n])', text):
        reading.separator = reading.separator or hint[1]
        text = text[hint.end() :]
    separator = reading.separator or delimited._separator(text)
    if len(separator) != 1:
        raise InputError(f"The separator must be one character, not {separator!r}.")
    return Sheet(delimited._rows(text.encode(), separator)[0])


def _from_workbook(content: bytes, reading: Reading) -> Sheet:
    from openpyxl import load_workbook

    if reading.encoding or reading.separator:
        raise InputError("A workbook has no `encoding` or `separator`.")
    try:
        values, formulas = (
            load_workbook(io.BytesIO(content), data_only=only) for only in (True, False)
        )
    except Exception as error:  # a damaged file fails in zipfile, in XML or in openpyxl
        raise InputError(
            f"The printed digits can be read only from .xlsx. Save it as that or as CSV. ({error})"
        ) from error
    filled = {one.title: one for one in values.worksheets if one.max_column > 1}
    sheet = reading.choose(filled)
    rows = {}
    for line, row in enumerate(sheet.iter_rows(), 1):
        for cell in row:
            formula = formulas[sheet.title][cell.coordinate].data_type == "f"
            if formula and cell.value is None and cell.data_type == "n":
                raise InputError(f"{cell.coordinate} has a formula with no result. Save it again.")
        rows[line] = [_as_shown(cell, reading.decimal or ".") for cell in row]
    return Sheet(rows)


def _as_shown(cell: Any, point: str) -> str:
    """A spreadsheet's cell with the digits that its number format shows."""
    value = cell.value
    if type(value) not in (int, float):
        return "" if value is None else _tidy(str(value))
    sections = re.sub(r"\[[^\]]*\]|_.", "", cell.number_format).split(";")
    shown = re.sub(r'["\\]', "", sections[0])
    number = Decimal(f"{value:.15g}")
    if not (digits := re.search(r"[#0,?]*[#0?](?:\.(0*)([#?]*))?(E[-+]0+)?", shown, re.IGNORECASE)):
        return Unformatted(format(number, "f").replace(".", point))
    least, most = len(digits[1] or ""), len(digits[1] or "") + len(digits[2] or "")
    number = number.scaleb(2 * shown.count("%"))
    if digits[3]:
        text = f"{float(number):.{most}e}"
    else:
        number = number.quantize(Decimal(1).scaleb(-most), ROUND_HALF_UP)
        text = f"{number:.{max(least, -int(number.normalize().as_tuple().exponent))}f}"
    return _tidy(shown[: digits.start()] + text.replace(".", point) + shown[digits.end() :])


def _tidy(cell: str) -> str:
    if not cell:
        return cell  # it may be marked as Unlabelled
    return " ".join(unicodedata.normalize("NFC", cell).replace("\u200b", "").split())
