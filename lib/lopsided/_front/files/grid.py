"""From a grid of cells to the table in it: past titles, empty rows and footnotes."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import pandas as pd

from lopsided.errors import InputError

Rows = dict[int, list[Any]]  # by line number


@dataclass(frozen=True)
class Grid:
    rows: Rows
    separator: str | None = None
    remarks: list[str] = field(default_factory=list)  # choices that the user should hear of


def find_table(grid: Grid, header: int | None) -> pd.DataFrame:
    """The table's cells, trimmed but not yet typed, indexed by line number."""
    rows = {line: row for line, row in grid.rows.items() if any(map(_filled, row))}
    if not rows:
        raise InputError("The file is empty.")
    if header is None:
        header = _header_line(rows)
    elif header not in rows:
        raise InputError(f"Line {header} is empty, so it cannot be the header.")
    names = rows[header]
    body = {line: row for line, row in rows.items() if line > header and row != names}
    _drop_footer(body, len(names), grid.remarks)
    if grid.separator in ("\t", " ") and _has_row_names(body, names):
        names = ["", *names]
    width = len(names)
    named = max(j for j, name in enumerate(names) if _filled(name)) + 1
    for line, row in body.items():
        if len(row) != width:
            if len(row) < named or any(map(_filled, row[width:])):
                raise InputError(
                    f"Line {line} has {len(row)} cells, but the header on line {header} has "
                    f"{width}. Is a separator missing, or is one inside a value left unquoted?"
                )
            body[line] = (row + [""] * width)[:width]
    frame = pd.DataFrame(list(body.values()), list(body), range(width), dtype=object)
    frame = frame.map(_trim)
    labels = [re.sub(r"\s+", " ", str(_trim(name))).removesuffix(".0") for name in names]
    wanted = [j for j in range(width) if labels[j] or frame[j].ne("").any()]
    return frame[wanted].set_axis([labels[j] or f"column_{j + 1}" for j in wanted], axis=1)


def _trim(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell).replace("\u200b", "").replace("\xa0", " ")
    return cell.strip()


def _filled(cell: Any) -> bool:
    return not isinstance(cell, str) or bool(cell.strip())


def _is_figure(cell: Any) -> bool:
    return bool(re.fullmatch(r"[-+−]?[.,]?\d[\d.,]*([eE][-+]?\d+)?", str(cell).strip()))


def _header_line(rows: Rows) -> int:
    """The first row that is about as full as the table. Titles are narrower."""
    start = dict(islice(rows.items(), 300))
    lines = list(start)
    counts = {line: sum(map(_filled, row)) for line, row in start.items()}
    later = [start[line] for line in lines[len(lines) // 2 :]]
    figures = Counter(j for row in later for j, cell in enumerate(row) if _is_figure(cell))
    numeric = [j for j, count in figures.items() if 2 * count > len(later)]

    def figures_in(line: int) -> list[bool]:
        return [_is_figure(start[line][j]) for j in numeric if j < len(start[line])]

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


def _drop_footer(body: Rows, width: int, remarks: list[str]) -> None:
    while len(body) > 1 and width > 1:
        line = next(reversed(body))
        first, *rest = (str(cell).strip() for cell in body[line] if _filled(cell))
        is_total = re.fullmatch(r"(?i)(grand )?(totals?|sum|summe|gesamt):?", first)
        is_remark = not any(map(_is_figure, rest)) and len(rest) < width / 2
        if not is_total and not (is_remark and re.search(r"^#|[^\W\d]{2}:? +\S|^\(\d+ row", first)):
            return
        remarks.append(f"Line {line} was left out as a footer: {first!r}.")
        del body[line]


def _has_row_names(body: Rows, names: list[Any]) -> bool:
    """R's write.table gives the column of row names no heading."""
    longer = all(len(row) == len(names) + 1 and _filled(row[-1]) for row in body.values())
    return bool(body) and longer
