"""A Markdown or an HTML table as rows of plain text."""

import html
import re
from html.parser import HTMLParser

from lopsided.errors import InputError
from lopsided.workbench.scoring.printed import latex
from lopsided.workbench.scoring.printed.sheet import Sheet, Unlabelled

_PIPE_RULE = re.compile(r"(?m)^(?=.*\|)[ \t|:]*-[-+\t |:]*\r?$")
_GRID_RULE = re.compile(r"(?m)^[ \t]*\+[-=:+]{3,}\+[ \t]*\r?$")


def is_markdown(text: str) -> bool:
    """Is there a table with pipes between its cells, and a rule under its header?"""
    return bool(_PIPE_RULE.search(text) or _GRID_RULE.search(text))


def is_html(text: str) -> bool:
    """Is there an HTML table?"""
    return bool(re.search(r"(?i)<table[\s>]", text))


def read_markdown(text: str) -> Sheet:
    """The one pipe table or grid table in the text."""
    blocks = [block for block in re.split(r"\n\s*\n", text) if is_markdown(block)]
    if len(blocks) > 1:
        raise InputError(f"There are {len(blocks)} tables. Give one at a time.")
    sheet = Sheet({})
    for line, row in enumerate(text.splitlines(), 1):
        if _PIPE_RULE.fullmatch(row) or _GRID_RULE.fullmatch(row):
            continue
        if "|" in row:
            cells = re.split(r"(?<!\\)\|", row.strip().removeprefix("|").removesuffix("|"))
            sheet.rows[line] = list(map(without_markdown, cells))
        else:
            sheet.around.append(row)
    sheet.header_is_empty = not any(map(str.strip, next(iter(sheet.rows.values()), [])))
    return sheet


def read_html(text: str) -> Sheet:
    """The one HTML table in the text."""
    if (count := len(re.findall(r"(?i)<table[\s>]", text))) > 1:
        raise InputError(f"There are {count} tables. Give one at a time.")
    parser = _TableParser()
    parser.feed(text)
    parser.close()
    rows = {line: list(map(_without_math, row)) for line, row in enumerate(parser.rows, 1)}
    return Sheet(rows, parser.around, ragged=True)


def without_markdown(cell: str) -> str:
    """The text of a cell, without emphasis and footnotes, and with ^(...) for a superscript."""
    cell = _without_math(cell.strip())
    cell = re.sub(r"<sup>(.*?)</sup>|\^([\w*,−-]+)\^", lambda m: f"^({m[1] or m[2]})", cell)
    cell = re.sub(r"</?(b|i|em|strong|sub|span[^<>]*|br ?/?)>|\[\^\w+\]", "", cell)
    cell = re.sub(r"^(\*{1,3}|_{1,2}|`)(.+?)\1", r"\2", cell)
    return html.unescape(re.sub(r"\\([*|_<>%\[\]])", r"\1", cell))


def _without_math(cell: str) -> str:
    if not cell:
        return cell
    return re.sub(r"\$[^$]+\$|\\\(.+?\\\)", lambda math: latex.plain(math[0]), cell)


class _TableParser(HTMLParser):
    """A cell that spans several rows or columns stands in the first, and leaves the rest blank."""

    def __init__(self) -> None:
        super().__init__()
        self.rows: list[list[str]] = []
        self.around: list[str] = []
        self._covered: set[tuple[int, int]] = set()  # rows and columns under a spanning cell
        self._column: int | None = None  # of the cell that is open
        self._follows_a_span = False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "tr":
            self.rows.append([])
            self._follows_a_span = False
        elif tag in ("td", "th") and self.rows:
            self._open_cell(dict(attrs))
        elif tag in ("sup", "br"):
            self.handle_data("^(" if tag == "sup" else " ")

    def handle_endtag(self, tag: str) -> None:
        if tag == "sup":
            self.handle_data(")")
        elif tag in ("td", "th", "tr", "table"):
            self._column = None

    def handle_data(self, data: str) -> None:
        if self._column is None:
            self.around.append(data)
        elif data.strip() or self.rows[-1][self._column]:
            self.rows[-1][self._column] += data

    def _open_cell(self, attributes: dict[str, str | None]) -> None:
        line, row = len(self.rows), self.rows[-1]
        while (line, len(row)) in self._covered:
            row.append("")
        height, width = (_span(attributes.get(name)) for name in ("rowspan", "colspan"))
        self._column = len(row)
        self._covered |= {(line + i, len(row) + j) for i in range(height) for j in range(width)}
        row += [Unlabelled() if self._follows_a_span or width > 1 else ""] + [""] * (width - 1)
        self._follows_a_span = width > 1


def _span(text: str | None) -> int:
    return max(int(text), 1) if text and re.fullmatch(r"\d{1,3}", text) else 1
