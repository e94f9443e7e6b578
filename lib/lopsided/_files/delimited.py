"""From the bytes of a text file to its cells: the encoding, then the separator."""

import codecs
import csv
import io
import re
from contextlib import suppress
from dataclasses import replace
from itertools import groupby, islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from lopsided._files import bulk, write_table
from lopsided._files.grid import Block, Grid
from lopsided._files.margins import Rows, is_figure
from lopsided._files.reading import QUOTED_NA, Reading
from lopsided.errors import InputError

_SAMPLE = 65536

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = "cp1252 cp1250 cp1251 cp1253 cp1254 cp1255 cp1256 cp850 mac_roman cp932 gbk cp949"


def load(path: Path, reading: Reading) -> Grid:
    content = _as_utf8(path.read_bytes(), reading).rstrip(b"\x1a\0")
    if b"\xef" in content:
        content = content.replace(codecs.BOM_UTF8, b"")
    if b"\0" in content:
        raise InputError("This is not text, nor an Excel, Stata, SPSS, SAS, R or Parquet file.")
    separator = reading.separator
    if hint := re.match(rb'"?sep=([ -~\t])"?[,;\t]*(?=[\r\n])', content, re.IGNORECASE):
        separator, content = separator or hint[1].decode(), content[hint.end() :]
    end = content.find(b"\n", max(_SAMPLE, 3 * content.find(b"\n")))
    start = content[: end if end > 0 else 16 * _SAMPLE].decode(errors="ignore")
    limit = csv.field_size_limit(2**31 - 1)
    try:
        separator = {"tab": "\t", "\\t": "\t"}.get(separator or "", separator) or _separator(start)
        if len(separator) != 1:
            raise InputError(f"The separator must be one character, not {separator!r}.")
        content = write_table.with_doubled_quotes(content, separator)
        content, named = write_table.with_heading_for_row_names(content, start, separator)
        content = _marking_quoted_na(content, separator)
        grid = _with_block(content, separator, reading)
        grid = grid or Grid(_rows(content, separator)[0], separator)
    finally:
        csv.field_size_limit(limit)
    if b'"' in content:
        _mention_swallowed_rows(grid.rows, separator, reading)
    if not content.endswith((b"\n", b"\r")):
        _mention_cut_end(grid.rows, reading)
    return replace(grid, header=1) if named else grid


def _mention_cut_end(rows: Rows, reading: Reading) -> None:
    """Many whole files lack the last line's end, so the last cell must look cut as well."""
    recent = [row for row in islice(reversed(rows.values()), 50) if row]
    if len(recent) < 6 or len(recent[0]) != len(recent[1]):
        return
    last, *before = (row[-1] for row in recent[:-1])  # the earliest may be the header
    if len(last) < min(map(len, before)) and all(map(is_figure, before)):
        reading.note(
            f"The file stops at {last!r}, which is shorter than the values above it, and has no "
            "end of line. Was it cut short?"
        )


def _mention_swallowed_rows(rows: Rows, separator: str, reading: Reading) -> None:
    """Two stray quotation marks make one cell of all between them, in lines as wide as rows."""
    for line in (line for line in rows if line + 1 not in rows and separator != " "):
        for place, cell in enumerate(rows[line]):
            if cell.isprintable():  # it has no line break
                continue
            counts = [part.count(separator) for part in cell.splitlines()]
            full = len(rows[line]) - 1
            if full and counts[1:] and counts == [full - place, *[full] * (len(counts) - 2), place]:
                reading.note(
                    f"A quotation mark in line {line} makes one cell of {len(counts)} lines that "
                    "look like rows. If they are rows, remove it."
                )
                return


def _rows(content: bytes, separator: str, first: int = 1) -> tuple[Rows, int]:
    """The rows by their first line's number, and the number of the line after them."""
    reader, rows, line = _reader(content.decode(), separator, strict=True), {}, first
    try:
        for row in reader:
            rows[line] = row
            line = first + reader.line_num
    except csv.Error as error:
        raise InputError(f"Line {line} has a quotation mark out of place ({error}).") from error
    return rows, line


def _with_block(content: bytes, separator: str, reading: Reading) -> Grid | None:
    if (found := bulk.bounds(content, reading.header or 0)) is None:
        return None
    try:
        head, line = _rows(content[: found[0]], separator)
        width = len(next(filter(None, reversed(head.values())), []))
        if (columns := bulk.columns(content, *found, separator, width)) is None:
            return None
        tail = _rows(content[found[1] :], separator, line + sum(map(len, columns[0])))[0]
    except InputError:  # a cut may have fallen inside quotation marks
        return None
    if not any(is_figure(cell) for cell in next(filter(None, tail.values()), [])):
        return None  # footnotes may reach back into the block
    return Grid(head | tail, separator, block=Block(line, columns))


def _marking_quoted_na(content: bytes, separator: str) -> bytes:
    """Quotation marks tell text from missing, unless they stand round the numbers too."""
    inside = f"[^{re.escape(separator)}\r\n]"
    if b'"' not in content or b'"NA"' not in content:  # one byte is far quicker to look for
        return content
    if not re.search(rf"(?<!{inside})-?\d".encode(), content[:_SAMPLE]):
        return content
    cell = f'"NA"(?<!{inside}"NA")(?!{inside})'
    return re.sub(cell.encode(), f'"{QUOTED_NA}"'.encode(), content)


def _as_utf8(content: bytes, reading: Reading) -> bytes:
    if reading.encoding is None and b"\0" not in content[:400]:
        ends = pa.py_buffer(np.array([0, len(content)], dtype=np.int64))
        with suppress(pa.ArrowInvalid):  # Arrow checks it without making a copy
            pa.LargeStringArray.from_buffers(1, ends, pa.py_buffer(content)).validate(full=True)
            return content
    return _decode(content, reading).encode()


def _decode(content: bytes, reading: Reading) -> str:
    marked = (name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark))
    encoding = reading.encoding or next(marked, None)
    start = content[:400]
    if not encoding and start.count(0) > len(start) // 4:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        return content.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"There is no encoding called {encoding!r}.") from None
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"The file is not valid {encoding}: {error.reason}.") from error
        # Valid sequences of several bytes hardly occur by chance in a code page.
        lenient = content.decode(errors="replace")
        if len(re.findall(r"[^\0-\x7f\ufffd]", lenient)) > lenient.count("\ufffd"):
            line = content.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"The file is UTF-8, but line {line} has a byte that is not."
            ) from None
    encoding = _code_page(content)
    text = content.decode(encoding, errors="replace")
    example = re.search(r"\w*[^\0-\x7f]\w*", text)
    reading.note(
        f"This is not UTF-8, and was read as {encoding}. If {example[0] if example else ''!r} "
        "looks wrong, name the encoding (encoding=, or --encoding)."
    )
    return text


def _code_page(content: bytes) -> str:
    """Western Windows where that gives plausible words: detectors misjudge short Latin text."""
    found = re.findall(rb"[A-Za-z]*[\x80-\xff][A-Za-z\x80-\xff]*", content)
    sample = b" ".join(islice(dict.fromkeys(found), 2000))
    western = sample.decode("cp1252", errors="replace")
    plausible = re.fullmatch(r"[\0-\x7fÀ-ÿœ€£¥°µ²§©®«»‘’“”–—…\xa0]*", western)
    if plausible and not re.search(r"[À-ÿ]{3}|[a-z][À-Þ]|[A-Za-z][“”–—…][a-z]{2}", western):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES.split()).best()
    return best.encoding if best else "cp1252"


def _reader(text: str, separator: str, strict: bool = False) -> Any:
    if separator == " ":
        text = re.sub(r"(?m)^ +| +(?=\r?$)", "", text)
    # Spaces after a closing quotation mark are padding, which strict parsing would refuse.
    elif strict and '" ' in text:
        mark = re.escape(separator)
        text = re.sub(
            rf'((?:^|{mark}) *"(?:[^"]|"")*") +(?={mark}|\r|\n|$)', r"\1", text, flags=re.M
        )
    stream = io.StringIO(text, newline="")
    return csv.reader(stream, delimiter=separator, skipinitialspace=True, strict=strict)


def _separator(start: str) -> str:
    """The one that cuts the longest run of lines into equally many cells.

    A decimal comma, or a semicolon inside values, is as regular in the data but not in the header.
    """
    if write_table.is_spaced(start):
        return " "
    name, *lines = start.split() or [""]
    if lines and all(re.fullmatch(r"-?\d+(,\d+)?", line) for line in lines) and "," not in name:
        return ";"  # one column, with decimal commas
    longest = {}
    for separator in "\t;|, ":
        rows = islice(_reader(start, separator), 300) if separator in start else ()
        widths = [len(row) for row in rows if any(row)]
        runs = [len(list(run)) for width, run in groupby(widths) if width > 1]
        longest[separator] = max(runs, default=0)
    best = max("\t;|,", key=longest.__getitem__)
    spaced = longest[" "] > max(1, 2 * longest[best]) and re.search(r'[\d"] +-?\d|\d +"', start)
    return " " if spaced else best if longest[best] else ","
