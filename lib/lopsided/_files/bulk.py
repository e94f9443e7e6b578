"""The regular middle of a long text file, which Arrow cuts into cells many times faster.

Titles, headers and footnotes lie in the lines around it. Where Arrow might cut otherwise than
Python's ``csv`` does, there is no such block.
"""

import numpy as np
import pyarrow as pa
from pyarrow import csv

_HEAD_LINES, _WIDE_HEAD_LINES, _HEAD_SIZE = 300, 10, 65536
_TAIL_LINES, _TAIL_SIZE = 50, 16384
_CHUNK = 1 << 14  # bytes for each column: few enough to stay in the cache
_WIDE = 64  # columns, from which on Arrow spends most of its time on setting up each one
_PIECE = 1 << 21  # bytes of a wide block that are cut at once


def bounds(text: bytes, header: int) -> tuple[int, int] | None:
    """Where the block would start and end, if the text is long enough to have one."""
    start, long_lines = 0, 0
    for line in range(header + _HEAD_LINES):
        if not (start := text.find(b"\n", start) + 1):
            return None
        long_lines += start > _HEAD_SIZE and line >= header
        if long_lines > _WIDE_HEAD_LINES:
            break
    end = len(text.rstrip()) if text[-200:].isspace() else len(text)
    for line in range(_TAIL_LINES):
        if (end := text.rfind(b"\n", start, end)) < 0:
            return None
        if line > 5 and len(text) - end > _TAIL_SIZE:
            break
    return start, end + 1


def columns(
    text: bytes, start: int, end: int, separator: str, width: int
) -> list[list[pa.Array]] | None:
    """Each column's cells as text, in pieces, if every line is one row of that width."""
    if separator == " " or not separator.isascii() or not width:
        return None
    content = memoryview(text)[start:end]
    if text.find(b'"', start, end) >= 0 and not _quotes_are_regular(content, separator):
        return None
    if width >= _WIDE and (found := _wide_columns(text, start, end, separator, width)):
        return found
    names = list(map(str, range(width)))
    try:
        table = csv.read_csv(
            pa.py_buffer(content),
            csv.ReadOptions(column_names=names, block_size=_CHUNK * max(width, 16)),
            csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.large_string()), check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None
    return [column.chunks for column in table.columns]


def _wide_columns(
    text: bytes, start: int, end: int, separator: str, width: int
) -> list[list[pa.Array]] | None:
    """The same, by cutting many lines into one array of cells and then sorting those by column."""
    found: list[list[pa.Array]] = [[] for _ in range(width)]
    while start < end:
        stop = text.find(b"\n", min(start + max(_PIECE, 4096 * width), end - 1)) + 1
        if (cells := _cells(text[start:stop], separator, width)) is None:
            return None
        rows = len(cells) // width
        cells = cells.take(np.arange(len(cells), dtype=np.int32).reshape(rows, width).T.ravel())
        for j, pieces in enumerate(found):
            pieces.append(cells.slice(j * rows, rows))
        start = stop
    return found


def _cells(lines: bytes, separator: str, width: int) -> pa.Array | None:
    """Row after row, unless a cell holds the separator or a quotation mark, or a row is ragged."""
    if b"\r" in lines and b"\r" in (lines := lines.replace(b"\r\n", b"\n")):
        return None
    data = np.frombuffer(lines, np.uint8)
    breaks = data == ord("\n")
    ends = np.flatnonzero(breaks | (data == ord(separator)))
    if len(ends) != width * np.count_nonzero(breaks) or not breaks[ends[width - 1 :: width]].all():
        return None
    offsets = np.zeros(len(ends) + 1, dtype=np.int64)
    np.subtract(ends, np.arange(len(ends)), out=offsets[1:])
    if b'"' in lines:
        quotes = np.flatnonzero(data == ord('"'))
        cell = np.searchsorted(ends, quotes)
        if (cell[::2] != cell[1::2]).any() or (cell[1:-1:2] == cell[2::2]).any():
            return None
        offsets[1:] -= np.bincount(cell, minlength=len(ends)).cumsum()
    content = lines.translate(None, f'{separator}\n"'.encode())
    return pa.LargeStringArray.from_buffers(len(ends), pa.py_buffer(offsets), pa.py_buffer(content))


def _quotes_are_regular(content: memoryview, separator: str) -> bool:
    """Whether each pair encloses a whole cell on one line, or is a doubled quotation mark."""
    data = np.frombuffer(content, np.uint8)
    quotes = np.flatnonzero(data == ord('"'))
    borders = np.zeros(256, dtype=bool)
    borders[list(f'{separator}\r\n"'.encode())] = True
    # The block ends with a line's end, which the index -1 finds for a mark at its start.
    if len(quotes) % 2 or not borders[data[np.r_[quotes[::2] - 1, quotes[1::2] + 1]]].all():
        return False
    ends = np.flatnonzero((data == ord("\n")) | (data == ord("\r")))
    return not (np.searchsorted(quotes, ends) % 2).any()
