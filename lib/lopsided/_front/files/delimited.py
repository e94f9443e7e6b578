"""From the bytes of a text file to its cells: the encoding, then the separator."""

import codecs
import csv
import io
import re
from itertools import groupby, islice
from typing import Any

from lopsided._front.files.grid import Grid
from lopsided.errors import InputError

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = "cp1252 cp1250 cp1251 cp1253 cp1254 cp1255 cp1256 cp850 mac_roman cp932 gbk cp949"


def split(content: bytes, encoding: str | None, separator: str | None) -> Grid:
    remarks: list[str] = []
    text = _decode(content, encoding, remarks).replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError("This is not text, nor an Excel, Stata, SPSS, R or Parquet file.")
    if hint := re.match(r'"?sep=(.)"?[,;\t]*(?=[\r\n])', text, re.IGNORECASE):
        separator, text = separator or hint[1], text[hint.end() :]
    separator = {"tab": "\t", "\\t": "\t"}.get(separator or "", separator) or _separator(text)
    if len(separator) != 1:
        raise InputError(f"The separator must be one character, not {separator!r}.")
    reader = _reader(text, separator, strict=True)
    rows, line = {}, 1
    try:
        for row in reader:
            rows[line] = row
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"Line {line} has a quotation mark out of place ({error}).") from error
    return Grid(rows, separator, remarks)


def _decode(content: bytes, encoding: str | None, remarks: list[str]) -> str:
    marked = (name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark))
    encoding = encoding or next(marked, None)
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
    remarks.append(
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


def _separator(text: str) -> str:
    """The one that cuts the longest run of lines into equally many cells.

    A decimal comma, or a semicolon inside values, is as regular in the data but not in the header.
    """
    start = text[:65536].rpartition("\n")[0] if len(text) > 65536 else text
    name, *lines = start.split() or [""]
    if lines and all(re.fullmatch(r"-?\d+(,\d+)?", line) for line in lines) and "," not in name:
        return ";"  # one column, with decimal commas
    longest = {}
    for separator in "\t;|, ":
        rows = islice(_reader(start, separator), 300)
        widths = [len(row) for row in rows if any(row)]
        runs = [len(list(run)) for width, run in groupby(widths) if width > 1]
        longest[separator] = max(runs, default=0)
    best = max("\t;|,", key=longest.__getitem__)
    spaced = longest[" "] > max(1, 2 * longest[best]) and re.search(r"\d +-?\d", start)
    return " " if spaced else best if longest[best] else ","
