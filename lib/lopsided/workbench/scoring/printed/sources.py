"""The cells of a printed table as text, from a file or from what was pasted."""

import html
import io
import re
import unicodedata
from dataclasses import dataclass, field
from decimal import ROUND_HALF_UP, Decimal
from pathlib import Path
from typing import Any

from lopsided._files import delimited
from lopsided._files.reading import Reading
from lopsided.errors import InputError
from lopsided.workbench.scoring.printed import latex

_MARKDOWN_RULE = re.compile(r"(?m)^(?=.*\|)[ \t|:]*-[-\t |:]*\r?$")


class Unformatted(str):
    """A spreadsheet's number with no format, which has lost any trailing zeros."""


@dataclass
class Sheet:
    rows: dict[int, list[str]]  # by line
    around: list[str] = field(default_factory=list)  # titles and notes
    ragged: bool = False  # a row may leave out its last cells


def load(source: str | Path, reading: Reading) -> Sheet:
    if is_pasted(source):
        return _from_text(str(source), reading)
    try:
        content = Path(source).expanduser().read_bytes()
    except OSError as error:
        raise InputError(f"This cannot be opened: {error.strerror}.") from error
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _from_workbook(content, reading)
    return _from_text(delimited._decode(content, reading), reading)


def is_pasted(source: str | Path) -> bool:
    return isinstance(source, str) and "\n" in source


def _from_text(text: str, reading: Reading) -> Sheet:
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError("This is neither an .xlsx workbook nor text, since it holds zero bytes.")
    if reading.sheet is not None:
        raise InputError("This is text, and has no `sheet`.")
    if not reading.separator and _MARKDOWN_RULE.search(text):
        sheet = _from_markdown(text)
    elif not reading.separator and latex.is_latex(text):
        sheet = Sheet(*latex.rows(text), ragged=True)
    else:
        if hint := re.match(r'(?i)"?sep=(.)"?[,;\t]*(?=[\r\n])', text):
            reading.separator, text = reading.separator or hint[1], text[hint.end() :]
        separator = reading.separator or delimited._separator(text)
        if len(separator) != 1:
            raise InputError(f"The separator must be one character, not {separator!r}.")
        sheet = Sheet(delimited._rows(text.encode(), separator)[0])
    sheet.rows = {line: list(map(_tidy, row)) for line, row in sheet.rows.items()}
    return sheet


def _from_markdown(text: str) -> Sheet:
    if len(rules := _MARKDOWN_RULE.findall(text)) > 1 and re.search(r"\|\s*\n\s*\n[^|]*\|", text):
        raise InputError(f"There are {len(rules)} tables. Give one at a time.")
    sheet = Sheet({})
    for line, row in enumerate(text.splitlines(), 1):
        if "|" not in row:
            sheet.around.append(row)
        elif not _MARKDOWN_RULE.fullmatch(row):
            cells = re.split(r"(?<!\\)\|", row.strip().removeprefix("|").removesuffix("|"))
            sheet.rows[line] = list(map(_without_markdown, cells))
    return sheet


def _without_markdown(cell: str) -> str:
    cell = re.sub(r"\$[^$]+\$", lambda math: latex.plain(math[0]), cell.strip())
    cell = re.sub(r"<sup>(.*?)</sup>|\^([\w*,−-]+)\^", lambda m: f"^({m[1] or m[2]})", cell)
    cell = re.sub(r"</?(b|i|em|strong|sub|br ?/?)>|\[\^\w+\]", "", cell)
    cell = re.sub(r"^(\*{1,3}|_{1,2}|`)(.+?)\1", r"\2", cell)
    return html.unescape(re.sub(r"\\([*|_<>%])", r"\1", cell))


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
    return " ".join(unicodedata.normalize("NFC", cell).replace("\u200b", "").split())
