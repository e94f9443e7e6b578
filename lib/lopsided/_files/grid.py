"""From a grid of cells to the table in it: past titles, empty rows and footnotes."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lopsided._files import plain
from lopsided._files.reading import Reading
from lopsided._numerics import Array
from lopsided.errors import InputError

Rows = dict[int, list[Any]]  # by line number

_FIGURE = re.compile(r"\s*[-+−]?[.,]?\d[\d.,]*([eE][-+]?\d+)?\s*")
_MOST_CELLS = 400  # that are tested for figures, to tell the header from the data


@dataclass(frozen=True)
class Block:
    """Consecutive lines of equal width, by columns."""

    first: int
    columns: list[pa.ChunkedArray]


@dataclass(frozen=True)
class Grid:
    rows: Rows  # all that are not in the block
    separator: str | None = None  # None in a spreadsheet
    block: Block | None = None
    merged: list[tuple[range, range]] = field(default_factory=list)  # lines and columns


@dataclass(frozen=True)
class Cells:
    """A table as text. ``native`` marks, by column, what a spreadsheet held as numbers."""

    names: list[str]
    lines: Array
    columns: list[pa.Array]
    native: dict[int, Array]


def find_table(grid: Grid, reading: Reading) -> Cells:
    rows = {line: row for line, row in grid.rows.items() if any(map(_filled, row))}
    if not rows:
        raise InputError("The file is empty.")
    header = _header_line(rows) if reading.header is None else reading.header
    if header not in rows:
        raise InputError(f"Line {header} is empty, so it cannot be the header.")
    names = rows[header]
    body = {line: row for line, row in rows.items() if line > header and row != names}
    for span, places in grid.merged:  # a name may reach down from an upper row of the header
        if span[0] < header <= span[-1] and span[0] in rows and places[0] < len(names):
            names[places[0]] = rows[span[0]][places[0]]
    _fill_merged(body, grid.merged, reading)
    _drop_footer(body, len(names), reading)
    if grid.separator in ("\t", " ") and _has_row_names(body, names):
        names = ["", *names]
    width = len(names)
    named = max(j for j, name in enumerate(names) if _filled(name)) + 1
    for line, row in body.items():
        if len(row) != width:
            if len(row) < named or any(map(_filled, row[width:])):
                raise _ragged(line, len(row), header, width)
            body[line] = (row + [""] * width)[:width]

    flat, size = list(chain.from_iterable(zip(*body.values(), strict=True))), len(body)
    native = np.zeros((width, size), dtype=bool)
    if grid.separator is None:
        native.flat[:] = [type(cell) in (int, float) for cell in flat]
        flat = list(map(_as_text, flat))
    text, lines = strings(flat), np.array(list(body), dtype=np.int64)
    columns = [text.slice(j * size, size) for j in range(width)]
    if grid.block:
        lines, columns = _with_block(lines, columns, grid.block, names, header)
    labels = [" ".join(_trim(str(name)).split()).removesuffix(".0").rstrip("\0") for name in names]
    wanted = [j for j in range(width) if labels[j] or not _equal(columns[j], "").all()]
    return Cells(
        [labels[j] or f"column_{j + 1}" for j in wanted],
        lines,
        [columns[j] for j in wanted],
        {k: native[j] for k, j in enumerate(wanted) if native[j].any()},
    )


def strings(cells: list[str]) -> pa.Array:
    return pa.array(cells, pa.large_string())


def trimmed(cells: pa.Array) -> pa.Array:
    data = plain.buffers(cells)[1]
    if data.max(initial=0) < 128:
        return pc.ascii_trim_whitespace(cells) if data.min(initial=127) <= ord(" ") else cells
    return respelt(cells, _trim)


def respelt(cells: pa.Array, spell: Callable[[str], str]) -> pa.Array:
    coded = cells.dictionary_encode()
    spelt = strings(list(map(spell, coded.dictionary.to_pylist())))
    return cells if spelt.equals(coded.dictionary) else spelt.take(coded.indices)


def is_figure(cell: Any) -> bool:
    return bool(_FIGURE.fullmatch(str(cell)))


def _with_block(
    lines: Array, columns: list[pa.Array], block: Block, names: list[Any], header: int
) -> tuple[Array, list[pa.Array]]:
    """All the rows in order, without the block's empty ones and its repeats of the header."""
    size, width, at = len(block.columns[0]), len(names), int(np.searchsorted(lines, block.first))
    parts = list(block.columns)
    for extra in parts[width:]:
        if not (empty := _equal(extra, "")).all():
            raise _ragged(block.first + int(empty.argmin()), len(parts), header, width)
    if len(parts) < width:
        parts += [pa.chunked_array([strings([""] * size)])] * (width - len(parts))
    dropped, leading = [], pc.utf8_trim_whitespace(parts[0])
    for pattern in ([""] * width, names):
        rows = np.flatnonzero(pc.equal(leading, pattern[0].strip()))
        for part, cell in zip(parts[1:], pattern[1:], strict=False):
            if not rows.size:
                break
            rows = rows[_equal(part.take(rows), cell)]
        dropped += (rows + at).tolist()
    lines = np.r_[lines[:at], block.first + np.arange(size), lines[at:]]
    pairs = zip(columns, parts, strict=False)
    columns = [pa.concat_arrays([x.slice(0, at), *part.chunks, x.slice(at)]) for x, part in pairs]
    if not dropped:
        return lines, columns
    kept = np.delete(np.arange(len(lines)), dropped)
    return lines[kept], [column.take(kept) for column in columns]


def _equal(cells: pa.Array, text: str) -> Array:
    return np.array(pc.equal(pc.utf8_trim_whitespace(cells), text.strip()))


def _ragged(line: int, cells: int, header: int, width: int) -> InputError:
    return InputError(
        f"Line {line} has {cells} cells, but the header on line {header} has {width}. "
        "Is a separator missing, or is one inside a value left unquoted?"
    )


def _fill_merged(body: Rows, merged: list[tuple[range, range]], reading: Reading) -> None:
    """A merged range holds its value in its first cell only. One across a row is a heading."""
    filled = []
    for lines, places in merged:
        first = body.get(lines[0], [])
        if places[0] < len(first) and (len(places) == 1 or _count_filled(first) > 1):
            for row in (body[line] for line in lines if line in body):
                for j in range(places[0], min(places[-1] + 1, len(row))):
                    row[j] = first[places[0]]
            filled.append(lines[0])
    if filled:
        reading.note(f"Merged cells, from row {min(filled)} on, each got their range's value.")


def _trim(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell).replace("\u200b", "").replace("\xa0", " ")
    return cell.strip()


def _as_text(cell: Any) -> str:
    return str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)


def _filled(cell: Any) -> bool:
    return not isinstance(cell, str) or bool(cell.strip())


def _count_filled(row: list[Any]) -> int:
    try:
        return len(row) - list(map(str.strip, row)).count("")
    except TypeError:  # a spreadsheet's numbers
        return sum(map(_filled, row))


def _header_line(rows: Rows) -> int:
    """The first row that is about as full as the table. Titles are narrower."""
    start = dict(islice(rows.items(), 300))
    lines = list(start)
    counts = {line: _count_filled(row) for line, row in start.items()}
    later = [start[line] for line in lines[len(lines) // 2 :]]
    later = later[:: 1 + min(sum(map(len, later)) // _MOST_CELLS, len(later) // 5)]
    figures = Counter(j for row in later for j, cell in enumerate(row) if is_figure(cell))
    numeric = [j for j, count in figures.items() if 2 * count > len(later)]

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


def _drop_footer(body: Rows, width: int, reading: Reading) -> None:
    while len(body) > 1 and width > 1:
        line = next(reversed(body))
        first, *rest = (str(cell).strip() for cell in body[line] if _filled(cell))
        is_total = re.fullmatch(r"(?i)(grand )?(totals?|sum|summe|gesamt):?", first)
        is_remark = not any(map(is_figure, rest)) and len(rest) < width / 2
        if not is_total and not (is_remark and re.search(r"^#|[^\W\d]{2}:? +\S|^\(\d+ row", first)):
            return
        reading.note(f"Line {line} was left out as a footer: {first!r}.")
        del body[line]


def _has_row_names(body: Rows, names: list[Any]) -> bool:
    """R's write.table gives the column of row names no heading."""
    longer = all(len(row) == len(names) + 1 and _filled(row[-1]) for row in body.values())
    return bool(body) and longer
