"""From cells to typed columns: numbers under either decimal mark, dates, truth values or text."""

import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lopsided._files import plain
from lopsided._files.grid import Cells, respelt, strings, trimmed
from lopsided._files.reading import MISSING, QUOTED_NA, Markers, Reading
from lopsided._numerics import Array
from lopsided.errors import InputError, listing

_USUAL = pc.SetLookupOptions(strings(MISSING))
_SURELY_MISSING = {"", "NA", "#N/A", "<NA>", r"\N"}  # the others could be levels, among words
_SAY_WHAT_IS_MISSING = "If that is wrong, say what is missing (missing=, or --missing)."
# Among numbers these can mean nothing else. Among words they could be a level.
_MISSING_NUMBER = r"^(?i:|\.[a-z]?|<?na\x00?>?|#?n/a|n\.a\.|nan|null|none|#nv|\\N)$"
_EXPONENT = r"(?:[eE][-+]?\d+)?"
_PATTERNS = {
    mark: rf"^[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
    + f"{_EXPONENT}$"
    for mark, group in ((".", ","), (",", "."))
}
_GROUPED = re.compile(r"[1-9]\d{0,2}[.,]\d{3}(?!\d)")
_NEVER_IN_A_NUMBER = re.compile(r"[^-+−－．，\d.,'’eE%$€£¥\s]")
_TYPESET = str.maketrans("−－．，\u202f\u2009’", "--.,   ")
_GLANCE = 20  # cells that are looked at before a whole column is


def infer(cells: Cells, separator: str | None, reading: Reading) -> pd.DataFrame:
    """Type each column. One with a stray word stays text, which a formula then refuses."""
    markers = reading.markers(cells.names)
    usual = [j for j, given in enumerate(markers) if given is None and j not in cells.native]
    found = dict(zip(usual, plain.read([cells.columns[j] for j in usual], MISSING), strict=True))
    columns = [_Column(cells, j, given, found.get(j)) for j, given in enumerate(markers)]
    evidence = {column.marks[0] for column in columns if len(column.marks) == 1}
    typed = []
    for column in columns:
        marks = [mark for mark in column.marks if reading.decimal in (None, mark)]
        if len(marks) == 2 and (unclear := column.first_with_mark()):
            # 1.234 may be a thousand times itself. The other columns, or the separator, may tell.
            if len(evidence) == 1:
                marks = list(evidence)
            elif separator not in (",", " ") or "," in unclear[1]:
                raise InputError(
                    f"`{column.name}` holds {unclear[1]!r} in row {cells.lines[unclear[0]]}, which "
                    "may have a decimal mark or a thousands separator. Name the decimal mark "
                    "(decimal=, or --decimal)."
                )
        numbers = column.numbers(marks[0], reading) if marks else None
        typed.append(column.others(reading) if numbers is None else numbers)
    frame = _frame(typed, len(cells.lines))
    frame.index, frame.columns = pd.Index(cells.lines), pd.Index(cells.names)
    if cells.title:
        frame.attrs["title"] = cells.title
    return frame


def _frame(columns: list[Any], rows: int) -> pd.DataFrame:
    """pandas is slow to take many columns one by one, so the numbers go in as two matrices."""
    kinds: dict[str, list[int]] = {"f": [], "i": [], "other": []}
    for j, values in enumerate(columns):
        kinds.get(values.dtype.kind, kinds["other"]).append(j)
    parts = [pd.DataFrame({j: columns[j] for j in kinds.pop("other")}, pd.RangeIndex(rows))]
    for places in filter(None, kinds.values()):
        parts.append(
            pd.DataFrame(np.array([columns[j] for j in places]).T, None, places, copy=False)
        )
    return pd.concat(parts, axis=1).sort_index(axis=1)


class _Column:
    """A column's cells, and the decimal marks under which all of them are numbers.

    ``native`` marks a spreadsheet's own numbers, which say nothing about the decimal mark.
    """

    def __init__(
        self, cells: Cells, j: int, markers: Markers | None, found: plain.Plain | None
    ) -> None:
        self.name, self.native, self.markers = cells.names[j], cells.native.get(j), markers
        self.dated = cells.dated.get(j)
        self.missing = _USUAL if markers is None else pc.SetLookupOptions(strings(markers.words))
        self.untrimmed = self.cells = self.text = cells.columns[j]
        self.marks: list[str] = []
        self.percent = False
        if found is None:  # perhaps only for the spaces round its cells
            self.cells = trimmed(self.cells)
            if self.native is None and (markers or self.cells.nbytes < self.text.nbytes):
                found = plain.read([self.cells], markers.words if markers else MISSING)[0]
        self.plain = found
        if found is None:
            self._read_with_care()
        else:
            self.text, sure = found.text, found.mark or ".,"
            self.marks = [m for m in ".," if m in sure or _may_be_grouped(found, m)]

    def _read_with_care(self) -> None:
        if not _may_be_numbers(self.cells, self.markers):
            return
        absent = pc.or_(
            pc.is_in(self.cells, options=self.missing),
            pc.match_substring_regex(self.cells, _MISSING_NUMBER),
        )
        text = pc.if_else(absent, None, self.cells)
        if text.null_count == len(text):
            return
        if self.native is not None:
            self.native = self.native & ~absent.to_numpy(zero_copy_only=False)
            text = pc.if_else(self.native, None, text)
        if not plain.buffers(text)[1].tobytes().isascii():
            text = respelt(text, _in_ascii)
        self.percent = bool(pc.all(pc.ends_with(text, "%")).as_py())
        signs = r" ?%$" if self.percent else r"[$€£¥] ?| [$€£¥]$"
        self.text = text = pc.replace_substring_regex(text, signs, "")
        if not _any_match(text, r"^0\d{2,}$"):  # an identifier, whose zeros a number would lose
            self.marks = [mark for mark in ".," if _all_match(text, _PATTERNS[mark])]

    def first_with_mark(self) -> tuple[int, str] | None:
        if self.plain and not self.plain.mark:
            return None
        row = pc.index(pc.match_substring_regex(self.text, "[.,]"), True).as_py()
        return None if row < 0 else (row, self.text[row].as_py())

    def numbers(self, mark: str, reading: Reading) -> Array | None:
        if self.plain and self.plain.mark in ("", mark):
            result = self.plain.numbers
        else:
            bare = pc.replace_substring_regex(self.text, f"[ '{',' if mark == '.' else '.'}]", "")
            if _any_match(bare, r"^[-+]?\d{16,}$"):  # too long for a double to hold exactly
                return None
            self._mention_signs(reading)
            bare = pc.replace_substring(bare, ",", ".")
            if self.percent:  # by the exponent, so that 7% is exactly what 0.07 is
                bare = pc.replace_substring_regex(bare, r"^([^eE]*)$", r"\1e-2")
            result = np.array(pc.cast(bare, options=plain.TO_DOUBLE))
            if self.percent:
                has_exponent = pc.match_substring_regex(self.text, "[eE]").fill_null(False)
                result[np.array(has_exponent)] /= 100
            if self.native is not None:
                result[self.native] = pc.cast(
                    self.cells.filter(self.native), options=plain.TO_DOUBLE
                )
        if self.markers:
            result = np.where(np.isin(result, self.markers.numbers), np.nan, result)
        whole = len(result) and result[0] % 1 == 0 and (np.floor(result) == result).all()
        return result.astype(np.int64) if whole and abs(result).max() < 2**53 else result

    def _mention_signs(self, reading: Reading) -> None:
        """What a column of numbers held that the numbers do not show."""
        if self.percent and self.text.null_count < len(self.text):
            reading.note_column(self.name, "percentages were read as fractions: 12% is 0.12.")
        elif _any_match(self.cells, "[$€£¥]"):
            content = plain.buffers(self.cells)[1].tobytes().decode()
            signs = " and ".join(sign for sign in "$€£¥" if sign in content)
            reading.note_column(self.name, f"the amounts were read without their {signs}.")
        lost = self.cells.filter(pc.match_substring_regex(self.cells, r"^(?i:none|\.[a-z])$"))
        words = [] if self.markers is None else self.markers.words
        if spelt := sorted(set(lost.to_pylist()).difference(words)):
            reading.note_column(self.name, f"{listing(spelt)} among numbers was read as missing.")

    def others(self, reading: Reading) -> Any:
        """A column that is not numbers: a spreadsheet's dates, truth values, or text."""
        cells, content = self.cells, plain.buffers(self.cells)[1].tobytes()
        absent = pc.is_in(cells, options=self.missing)
        if self.markers is None and b"NA" in content:
            absent = self._apart_from_codes(cells, absent, reading)
        elif self.markers and "NA" in self.markers.words:
            absent = pc.or_(absent, pc.equal(cells, QUOTED_NA))
        text = pc.if_else(absent, None, cells) if absent.true_count else cells
        if self.dated is not None and (self.dated | np.array(absent)).all():
            return np.array(text.fill_null("NaT").to_pylist(), dtype="datetime64[us]")
        self._mention_merged_levels(absent, reading)
        if b"\0" in content:
            text = pc.replace_substring(text, QUOTED_NA, "NA")
        if text.null_count == len(text):
            return np.full(len(text), np.nan)
        if _all_match(text, "^(?i:true|false)$"):
            truth = pc.equal(pc.binary_length(text), len("true"))
            return pd.array(truth.to_pylist(), "boolean") if text.null_count else np.array(truth)
        return text.to_pandas().array

    def _mention_merged_levels(self, absent: pa.Array, reading: Reading) -> None:
        """Among words, N/A may be an answer, and "a " another level than "a"."""
        if self.markers is None and 0 < absent.true_count < len(absent):
            spelt = set(self.cells.filter(absent).unique().to_pylist()) - _SURELY_MISSING
            if words := sorted(word.replace(QUOTED_NA, '"NA"') for word in spelt):
                sentence = f"{listing(words)} was read as missing. {_SAY_WHAT_IS_MISSING}"
                reading.note_column(self.name, sentence)
        if self.cells is not self.untrimmed and not self.cells.equals(self.untrimmed):
            before, after = (x.filter(pc.invert(absent)) for x in (self.untrimmed, self.cells))
            if len(after.unique()) < len(before.unique()):
                sentence = "values that differ only in spaces or unseen characters were made one."
                reading.note_column(self.name, sentence)

    def _apart_from_codes(self, cells: pa.Array, absent: pa.Array, reading: Reading) -> pa.Array:
        """Among codes of two capitals, NA may be Namibia. In quotation marks it is taken to be."""
        others = cells.filter(pc.invert(absent))
        if not len(others) or not _all_match(others, "^[A-Z]{2}$"):
            return absent
        quoted = pc.equal(cells, QUOTED_NA)
        if pc.any(quoted).as_py():
            reading.note(
                f'In `{self.name}`, "NA" in quotation marks was read as a code like the others. '
                "If it is missing, say so (missing=, or --missing)."
            )
        elif pc.any(pc.equal(cells, "NA")).as_py():
            reading.note(
                f"In `{self.name}`, NA was read as missing. If it is a code like the others, say "
                f"what is missing: missing={{{self.name!r}: ''}}, or --missing {self.name}=."
            )
        return pc.and_not(absent, quoted)


def _in_ascii(cell: str) -> str:
    """A typesetter's minus and spaces, and the digits of other scripts."""
    return re.sub(r"(?![0-9])\d", lambda digit: str(int(digit[0])), cell.translate(_TYPESET))


def _may_be_grouped(column: plain.Plain, decimal: str) -> bool:
    """Whether the column's mark could separate thousands, beside this decimal mark."""
    first = column.first
    if first not in MISSING and column.mark in first and not _GROUPED.search(first):
        return False
    return _all_match(column.text, _PATTERNS[decimal])


def _may_be_numbers(cells: pa.Array, markers: Markers | None = None) -> bool:
    words = filter(_NEVER_IN_A_NUMBER.search, cells[:_GLANCE].to_pylist())
    known = markers.words if markers else ()
    return all(word in known or re.match(_MISSING_NUMBER, word) for word in words)


def _all_match(text: pa.Array, pattern: str) -> bool:
    """Missing cells apart. A mismatch mostly shows in the first few."""
    for row in range(min(len(text), _GLANCE)):
        if (cell := text[row].as_py()) is not None and not re.match(pattern, cell):
            return False
    return pc.all(pc.match_substring_regex(text, pattern), min_count=0).as_py()


def _any_match(text: pa.Array, pattern: str) -> bool:
    return pc.any(pc.match_substring_regex(text, pattern), min_count=0).as_py()
