"""Where a table begins and ends among its rows: the titles above it, and the notes below."""

import re
from collections import Counter
from itertools import islice, takewhile
from typing import Any

from lopsided._files.reading import MISSING, Reading
from lopsided.errors import InputError

Rows = dict[int, list[Any]]  # by line number

_FIGURE = re.compile(r"\s*[-+−]?[.,]?\d[\d.,]*([eE][-+]?\d+)?\s*")
_TOTAL = re.compile(r"(?i)(grand )?(totals?|sum|summe|gesamt):?")
_REMARK = re.compile(r"^#|[^\W\d]{2}:? +\S|^\(\d+ row|^[*†‡]+ ?\w|^\(?\w\) |^(?i:notes?|sources?):")
_WORD = re.compile(r"[^\W\d]{2}")
_MOST_CELLS = 400  # that are tested for figures, to tell the header from the data
_MOST_COLUMNS = 200  # of a row, likewise


def is_figure(cell: Any) -> bool:
    return bool(_FIGURE.fullmatch(str(cell)))


def is_filled(cell: Any) -> bool:
    return not isinstance(cell, str) or bool(cell.strip())


def count_filled(row: list[Any]) -> int:
    try:
        return len(row) - list(map(str.strip, row)).count("")
    except TypeError:  # a spreadsheet's numbers
        return sum(map(is_filled, row))


def header_line(rows: Rows) -> int:
    """The first row that is about as full as the table. Titles are narrower."""
    start = dict(islice(rows.items(), 300))
    lines = list(start)
    counts = {line: count_filled(row) for line, row in start.items()}
    numeric = _numeric_columns([start[line] for line in lines[len(lines) // 2 :]])

    def figures_in(line: int) -> list[bool]:
        return [is_figure(start[line][j]) for j in numeric if j < len(start[line])]

    usual = Counter(counts[line] for line in lines[len(lines) // 2 :]).most_common(1)[0][0]
    least = max(usual - 1, min(usual, 2))
    wide = [line for line in lines if counts[line] >= least]
    header = wide[0]
    for line in wide[1:]:
        remark = str(start[header][0]).startswith("#") or counts[header] < counts[line]
        if not remark or any(figures_in(line)):
            break
        header = line
    if numeric and len(lines) > 1 and all(figures_in(header)):
        raise InputError(
            f"Line {header} holds numbers where the columns' names should be. Add a row of names, "
            "or say which line has them (header=, or --header)."
        )
    return header


def title(rows: Rows, header: int, reading: Reading) -> str:
    """The text above the header. There is a note if it could be a part of the table instead."""
    above = {line: _texts(rows[line]) for line in takewhile(lambda line: line < header, rows)}
    doubtful = [line for line, texts in above.items() if len(texts) > 1]
    if len(rows[header]) <= 2 and header - 1 in above:
        doubtful.append(header - 1)
    if doubtful and reading.header is None:
        reading.note(
            f"The names were taken from line {header}, and line {doubtful[0]} was left out as a "
            "title. If that is wrong, say which line has the names (header=, or --header)."
        )
    return "\n".join(" ".join(texts) for texts in above.values())


def drop_footer(body: Rows, width: int, reading: Reading) -> None:
    """Leave out totals and footnotes. A last row that may be either data or a note is named."""
    if width < 2:
        return
    lines = list(body)
    doubtful = list(takewhile(lambda n: _may_be_footer(body[n], width), reversed(lines[1:])))[::-1]
    if not doubtful:
        return
    table = lines[: -len(doubtful)]
    numeric = _numeric_columns([body[line] for line in table[-20:]])
    # An empty line sets notes apart, unless the table's own rows are spaced out too.
    compact = len(table) > 1 and table[-1] - table[-2] == 1
    left_out: list[int] = []
    for before, line in zip([table[-1], *doubtful], doubtful, strict=False):
        row, first = body[line], _texts(body[line])[0]
        misplaced = any(_WORD.search(str(row[j])) for j in numeric if j < len(row))
        apart = compact and line > before + 1
        if left_out or apart or misplaced or _TOTAL.fullmatch(first) or _REMARK.search(first):
            left_out.append(line)
        elif all(count_filled(body[n]) >= count_filled(row) + 2 for n in table[-20:]):
            reading.note(
                f"Line {line} holds little but {first!r}, and was kept as a row. If it is a "
                "footnote, drop it."
            )
    for line in left_out:
        reading.note(f"Line {line} was left out as a footer: {_texts(body.pop(line))[0]!r}.")


def _may_be_footer(row: list[Any], width: int) -> bool:
    """A total, or a row that is mostly empty and has words but no number."""
    first, *rest = texts = _texts(row)
    if _TOTAL.fullmatch(first):
        return True
    if len(rest) >= width / 2 or any(map(is_figure, texts)):
        return False
    if _REMARK.search(first):
        return True
    return not any(text in MISSING for text in texts) and any(map(_WORD.search, texts))


def _texts(row: list[Any]) -> list[str]:
    return list(filter(None, map(str.strip, map(str, row))))


def _numeric_columns(rows: list[list[Any]]) -> list[int]:
    """The columns that hold a number in most of these rows. A few rows and columns are tried."""
    rows = rows[:: 1 + min(sum(map(len, rows)) // _MOST_CELLS, len(rows) // 5)]
    step = 1 + max(map(len, rows)) // _MOST_COLUMNS
    figures = Counter(j for row in rows for j in range(0, len(row), step) if is_figure(row[j]))
    return [j for j, count in figures.items() if 2 * count > len(rows)]
