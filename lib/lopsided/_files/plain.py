"""Columns of plain numbers, read straight from their bytes. ``values`` takes all others.

Plain means one kind of mark at most, and nothing that would make the column an identifier.
"""

import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import chain, pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lopsided._numerics import Array

TO_DOUBLE = pc.CastOptions(pa.float64())
_FIGURE = re.compile(r"[-+]?\d*[.,]?\d*([eE][-+]?\d+)?")
_MOST_THREADS = 4
_BATCH = 50_000  # cells: short columns are tried together, since each call has its cost


@dataclass(frozen=True)
class Plain:
    numbers: Array
    mark: str  # empty where no cell has one
    text: pa.Array  # null where missing
    first: str  # the first cell, as it was written


def read(columns: list[pa.Array], missing: list[str]) -> list[Plain | None]:
    """One answer for each of these equally long columns."""

    def attempt(batch: list[int]) -> list[Any]:
        found = _together([columns[j] for j in batch], [firsts[j] for j in batch], missing)
        return found or ([attempt([j])[0] for j in batch] if batch[1:] else [None])

    firsts = {j: column[0].as_py() for j, column in enumerate(columns) if len(column)}
    hopeful = [j for j, cell in firsts.items() if cell in missing or _FIGURE.fullmatch(cell)]
    size = 1 + _BATCH // len(columns[0]) if hopeful else 1
    batches = [hopeful[start : start + size] for start in range(0, len(hopeful), size)]
    with ThreadPoolExecutor(min(pa.cpu_count(), _MOST_THREADS)) as pool:  # Arrow frees the GIL
        found = chain.from_iterable((pool.map if batches[1:] else map)(attempt, batches))
        answers = dict(zip(hopeful, found, strict=True))
    return [answers.get(j) for j in range(len(columns))]


def buffers(cells: pa.Array) -> tuple[Array, Array]:
    """Where each cell starts, and all their bytes."""
    _, positions, content = cells.buffers()
    offsets = np.frombuffer(positions, np.int64, len(cells) + 1, 8 * cells.offset)
    data = np.frombuffer(content, np.uint8)[offsets[0] : offsets[-1]]
    return offsets - offsets[0] if offsets[0] else offsets, data


def _together(batch: list[pa.Array], first_cells: list[str], missing: list[str]) -> list[Plain]:
    cells, rows = pa.concat_arrays(batch) if batch[1:] else batch[0], len(batch[0])
    offsets, data = buffers(cells)
    if not data.size:
        return []
    firsts, lengths = data.take(offsets[:-1], mode="clip"), np.diff(offsets)
    present, points, commas = lengths > 0, data == ord("."), data == ord(",")
    suspects = np.zeros(len(cells), dtype=bool)
    for initial in {word.encode()[0] for word in missing if word}:
        suspects |= firsts == initial
    if (some := np.flatnonzero(suspects & present)).size:
        gone = some[np.array(pc.is_in(cells.take(some), pa.array(missing, cells.type)))]
        present[gone] = False
        for place in range(lengths[gone].max(initial=0)):  # a dot that means missing is no mark
            inside = offsets[gone[lengths[gone] > place]] + place
            points[inside] = commas[inside] = False
    zeros = offsets[:-1][(firsts == ord("0")) & (lengths > 2)]
    if (present & (firsts > ord("9"))).any() or (data.take(zeros + 1) >= ord("0")).any():
        return []
    mark, marks, pointed = ".", points, data
    if commas.any():
        if points.any():
            return []
        mark, marks, pointed = ",", commas, commas.view(np.uint8) * (ord(".") - ord(","))
        pointed += data
    validity = None if present.all() else pa.py_buffer(np.packbits(present, bitorder="little"))
    text, figures = (
        pa.Array.from_buffers(cells.type, len(cells), [validity, *map(pa.py_buffer, (offsets, x))])
        for x in (data, pointed)
    )
    try:
        numbers = pc.cast(figures, options=TO_DOUBLE).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return []
    if (present & ~(abs(numbers) < 1e15)).any():  # 16 digits, or a word such as -inf
        return []
    marked = [mark * bool(marks[a:b].any()) for a, b in pairwise(offsets[::rows].tolist())]
    return [
        Plain(values, marked[k], text.slice(k * rows, rows), first_cells[k])
        for k, values in enumerate(numbers.reshape(-1, rows))
    ]
