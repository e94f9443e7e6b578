"""The regular middle of a long text file, which Arrow cuts into cells many times faster.

Titles, headers and footnotes lie in the lines around it. Where Arrow might cut otherwise than
Python's ``csv`` does, there is no such block.
"""

import numpy as np
import pyarrow as pa
from pyarrow import csv

_HEAD_LINES, _WIDE_HEAD_LINES, _HEAD_SIZE = 300, 40, 65536
_TAIL_LINES, _TAIL_SIZE = 50, 16384
_CHUNK = 1 << 14  # bytes for each column: few enough to stay in the cache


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
) -> list[pa.ChunkedArray] | None:
    """The cells as text, if every line is one row of that width."""
    if separator == " " or not separator.isascii() or not width:
        return None
    content = memoryview(text)[start:end]
    if text.find(b'"', start, end) >= 0 and not _quotes_are_regular(content, separator):
        return None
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
    return table.columns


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
