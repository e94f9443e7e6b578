"""Columns of plain numbers, read straight from their bytes. ``values`` takes all others.

Plain means one kind of mark at most, and nothing that would make the column an identifier.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lopsided._numerics import Array

TO_DOUBLE = pc.CastOptions(pa.float64())
_BATCH = 50_000  # cells: short columns are tried together, since each call has its cost


@dataclass(frozen=True)
class Plain:
    numbers: Array
    mark: str  # empty where no cell has one
    text: pa.Array  # null where missing


def read(columns: list[pa.Array], missing: pc.SetLookupOptions) -> Iterator[Plain | None]:
    """One answer for each of these equally long columns."""
    size = 1 + _BATCH // max(len(columns[0]), 1) if columns else 1
    for start in range(0, len(columns), size):
        batch = columns[start : start + size]
        if len(batch) > 1 and (found := _together(batch, missing)):
            yield from found
        else:
            yield from (next(iter(_together([column], missing)), None) for column in batch)


def buffers(cells: pa.Array) -> tuple[Array, bytes]:
    """Where each cell starts, and all their bytes."""
    _, positions, content = cells.buffers()
    offsets = np.frombuffer(positions, np.int64, len(cells) + 1, 8 * cells.offset)
    text = content[offsets[0] : offsets[-1]].to_pybytes()
    return offsets - offsets[0] if offsets[0] else offsets, text


def _together(batch: list[pa.Array], missing: pc.SetLookupOptions) -> list[Plain]:
    cells, rows = pa.concat_arrays(batch) if batch[1:] else batch[0], len(batch[0])
    offsets, content = buffers(cells)
    if not content:
        return []
    data, lengths = np.frombuffer(content, np.uint8), np.diff(offsets)
    firsts = data.take(offsets[:-1], mode="clip")
    present, figures = lengths > 0, content
    # In ASCII, the signs, marks and digits run from + to 9. A slash among them fails the cast.
    if data.min() < ord("+") or data.max() > ord("9") or (firsts == ord(".")).any():
        if firsts[0] > ord("9") and not pc.is_in(cells[0], options=missing).as_py():
            return []
        present = ~np.array(pc.is_in(cells, options=missing))
        figures = buffers(cells.filter(present))[1]
        if figures.translate(None, b"0123456789+-eE.,"):
            return []
    zeros = offsets[:-1][(firsts == ord("0")) & (lengths > 2)]
    if (b"." in figures and b"," in figures) or (data.take(zeros + 1) >= ord("0")).any():
        return []
    mark = b"," if b"," in figures else b"."
    if mark == b",":
        data = data + (data == ord(",")).view(np.uint8) * (ord(".") - ord(","))
    validity = None if present.all() else pa.py_buffer(np.packbits(present, bitorder="little"))
    text, pointed = (
        pa.Array.from_buffers(cells.type, len(cells), [validity, *map(pa.py_buffer, (offsets, x))])
        for x in (content, data)
    )
    try:
        numbers = pc.cast(pointed, options=TO_DOUBLE).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return []
    if (abs(numbers) >= 1e15).any():
        return []
    found = []
    for start in range(0, len(cells), rows):
        part = text.slice(start, rows)
        marked = content.find(mark, offsets[start], offsets[start + rows]) >= 0
        if marked and figures is not content:  # a dot may be a missing value, and no mark
            marked = mark in buffers(part.drop_null())[1]
        found.append(Plain(numbers[start : start + rows], mark.decode() * marked, part))
    return found
