"""From a grid of cells to the table in it: its names, and its columns as text."""

import datetime
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lopsided._files import margins, plain
from lopsided._files.margins import Rows, count_filled, is_filled
from lopsided._files.reading import Reading
from lopsided._numerics import Array
from lopsided.errors import InputError, listing


@dataclass(frozen=True)
class Block:
    """Consecutive lines of equal width, by columns."""

    first: int
    columns: list[list[pa.Array]]  # each in one piece or more


@dataclass(frozen=True)
class Grid:
    rows: Rows  # all that are not in the block
    separator: str | None = None  # None in a spreadsheet
    block: Block | None = None
    merged: list[tuple[range, range]] = field(default_factory=list)  # lines and columns
    places: Sequence[int] | None = None  # of a spreadsheet's columns, where unused ones are gone
    header: int | None = None  # its line, where the file's form leaves no doubt


@dataclass(frozen=True)
class Cells:
    """A table as text."""

    names: list[str]
    lines: Array
    columns: list[pa.Array]
    native: dict[int, Array]  # by column, the cells that a spreadsheet held as numbers
    dated: dict[int, Array]  # and those that it held as dates
    title: str


def find_table(grid: Grid, reading: Reading) -> Cells:
    rows = {line: row for line, row in grid.rows.items() if any(map(is_filled, row))}
    if not rows:
        raise InputError("The file is empty.")
    header = reading.header or grid.header or margins.header_line(rows)
    if header not in rows:
        raise InputError(f"Line {header} is empty, so it cannot be the header.")
    title = margins.title(rows, header, reading)
    names = rows[header]
    repeats = [line for line, row in rows.items() if line > header and row == names]
    body = {line: row for line, row in rows.items() if line > header and row != names}
    for span, places in grid.merged:  # a name may reach down from an upper row of the header
        if span[0] < header <= span[-1] and span[0] in rows and places[0] < len(names):
            names[places[0]] = rows[span[0]][places[0]]
    _fill_merged(body, grid.merged, reading)
    margins.drop_footer(body, len(names), reading)
    if grid.separator in ("\t", " ") and _has_row_names(body, names):
        names = ["", *names]
    _make_rectangular(body, names, header)

    width, size = len(names), len(body)
    flat = list(chain.from_iterable(zip(*body.values(), strict=True)))
    native, dated = np.zeros((2, width, size), dtype=bool)
    if grid.separator is None:
        native.flat[:] = [type(cell) in (int, float) for cell in flat]
        dated.flat[:] = [isinstance(cell, datetime.date) for cell in flat]
        flat = list(map(_as_text, flat))
    text, lines = strings(flat), np.array(list(body), dtype=np.int64)
    if grid.block:
        lines, columns, more = _with_block(lines, text, grid.block, names, header)
        repeats += more
    else:
        columns = [text.slice(j * size, size) for j in range(width)]
    if repeats:
        reading.note(
            f"The header stands again in line {listing(sorted(repeats))}, and was left out."
        )
    labels = _labels(names, reading)
    wanted = [j for j in range(width) if labels[j] or not _equal(columns[j], "").all()]
    return Cells(
        [labels[j] or f"column_{(grid.places or range(width))[j] + 1}" for j in wanted],
        lines,
        [columns[j] for j in wanted],
        _by_column(native[wanted]),
        _by_column(dated[wanted]),
        title,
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


def _labels(names: list[Any], reading: Reading) -> list[str]:
    """The names without their padding, and each on one line."""
    given = [_trim(_as_text(name)).rstrip("\0") for name in names]
    labels = [" ".join(name.split()) for name in given]
    if changed := [label for label, name in zip(labels, given, strict=True) if label != name]:
        reading.note(f"Line breaks and runs of spaces became one space in {listing(changed)}.")
    return labels


def _by_column(marks: Array) -> dict[int, Array]:
    return {int(j): marks[j] for j in np.flatnonzero(marks.any(axis=1))}


def _make_rectangular(body: Rows, names: list[Any], header: int) -> None:
    """Only empty cells at the end of a row may be more or fewer than the header's."""
    width = len(names)
    named = next(j for j in range(width, 0, -1) if is_filled(names[j - 1]))
    for line, row in body.items():
        if len(row) == width:
            continue
        if len(row) < named and line == next(reversed(body)):
            raise InputError(
                f"Line {line} has {len(row)} cells, but the header on line {header} has {width}. "
                "It is the last line. Was the file cut short?"
            )
        if len(row) < named or any(map(is_filled, row[width:])):
            raise _ragged(line, len(row), header, width)
        body[line] = (row + [""] * width)[:width]


def _with_block(
    lines: Array, text: pa.Array, block: Block, names: list[Any], header: int
) -> tuple[Array, list[pa.Array], list[int]]:
    """The lines and columns with the block in its place, and its lines that repeat the header.

    ``text`` holds the cells of the other rows, column after column.
    """
    size, width = sum(map(len, block.columns[0])), len(names)
    others, at = len(lines), int(np.searchsorted(lines, block.first))
    for extra in block.columns[width:]:
        if not (empty := _equal(pa.concat_arrays(extra), "")).all():
            raise _ragged(block.first + int(empty.argmin()), len(block.columns), header, width)
    parts = block.columns[:width]
    parts += [[strings([""] * size)] for _ in range(width - len(parts))]
    columns = [
        pa.concat_arrays(
            [text.slice(j * others, at), *part, text.slice(j * others + at, others - at)]
        )
        for j, part in enumerate(parts)
    ]
    lines = np.r_[lines[:at], block.first + np.arange(size), lines[at:]]
    empty, repeats = (_rows_equal(columns, row) for row in ([""] * width, names))
    if not empty.size and not repeats.size:
        return lines, columns, []
    kept = np.delete(np.arange(len(lines)), np.r_[empty, repeats])
    return lines[kept], [column.take(kept) for column in columns], lines[repeats].tolist()


def _rows_equal(columns: list[pa.Array], cells: list[str]) -> Array:
    rows = np.flatnonzero(_equal(columns[0], cells[0]))
    for column, cell in zip(columns[1:], cells[1:], strict=True):
        if not rows.size:
            break
        rows = rows[_equal(column.take(rows), cell)]
    return rows


def _equal(cells: pa.Array, text: str) -> Array:
    return np.array(pc.equal(pc.utf8_trim_whitespace(cells), text.strip()))


def _ragged(line: int, cells: int, header: int, width: int) -> InputError:
    return InputError(
        f"Line {line} has {cells} cells, but the header on line {header} has {width}. "
        "Is a separator missing, or is one inside a value left unquoted? If the wrong one was "
        "taken, name it (separator=, or --separator)."
    )


def _fill_merged(body: Rows, merged: list[tuple[range, range]], reading: Reading) -> None:
    """A merged range holds its value in its first cell only. One across a row is a heading."""
    filled = []
    for lines, places in merged:
        first = body.get(lines[0], [])
        if places[0] < len(first) and (len(places) == 1 or count_filled(first) > 1):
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


def _has_row_names(body: Rows, names: list[Any]) -> bool:
    """R's write.table gives the column of row names no heading."""
    longer = all(len(row) == len(names) + 1 and is_filled(row[-1]) for row in body.values())
    return bool(body) and longer
