"""From cells to typed columns: numbers under either decimal mark, truth values, text, missing."""

import re
from typing import Any

import numpy as np
import pandas as pd

from lopsided.errors import InputError

_MISSING = ["", ".", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", r"\N"]
# Among numbers these can mean nothing else. Among words they could be a level.
_MISSING_NUMBER = r"(?i)na|n/a|n\.a\.|nan|null|none|#nv|\.[a-z]"
_EXPONENT = r"(?:[eE][-+]?\d+)?"
_PATTERNS = {
    mark: rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
    + _EXPONENT
    for mark, group in ((".", ","), (",", "."))
}


def infer(cells: pd.DataFrame, decimal: str | None, separator: str | None) -> pd.DataFrame:
    """Type each column. One with a stray word stays text, which a formula then refuses."""
    columns = [_Column(column) for _, column in cells.items()]
    evidence = {column.marks[0] for column in columns if len(column.marks) == 1}
    typed = []
    for column in columns:
        marks = [mark for mark in column.marks if decimal in (None, mark)]
        if len(marks) == 2 and (unclear := column.first_with_mark()):
            # 1.234 may be a thousand times itself. The other columns, or the separator, may tell.
            if len(evidence) == 1:
                marks = list(evidence)
            elif separator not in (",", " ") or "," in unclear[1]:
                raise InputError(
                    f"`{column.cells.name}` holds {unclear[1]!r} in row {unclear[0]}, which may "
                    "have a decimal mark or a thousands separator. Name the decimal mark "
                    "(decimal=, or --decimal)."
                )
        typed.append(column.numbers(marks[0]) if marks else column.words())
    return pd.concat(typed, axis=1)


class _Column:
    """A column's cells, and the decimal marks under which all of them are numbers."""

    def __init__(self, cells: pd.Series) -> None:
        self.cells = cells
        self.present = cells[~cells.isin(_MISSING)]
        # A spreadsheet's own numbers need no parsing.
        self.is_text = np.array([type(cell) not in (int, float) for cell in self.present], bool)
        text = self.present[self.is_text].astype("string[pyarrow]")
        text = text[~text.str.fullmatch(_MISSING_NUMBER)].str.replace("−", "-")
        text = text.str.replace("[\u202f\u2009’]", " ", regex=True)
        self.percent = len(text) > 0 and bool(text.str.endswith("%").all())
        text = text.str.replace(r" ?%$" if self.percent else r"[$€£¥] ?| [$€£¥]$", "", regex=True)
        self.text = text
        # Leading zeros make an identifier, which a number would not keep.
        usable = not text.str.fullmatch(r"0\d{2,}").any() and (
            len(text) or not self.is_text.any() or not self.is_text.all()
        )
        self.marks = [m for m in ".," if usable and text.str.fullmatch(_PATTERNS[m]).all()]

    def first_with_mark(self) -> tuple[Any, str] | None:
        marked = self.text[self.text.str.contains(r"[.,]")]
        return (marked.index[0], marked.iloc[0]) if len(marked) else None

    def numbers(self, mark: str) -> pd.Series:
        plain = self.text.str.replace(f"[ '{',' if mark == '.' else '.'}]", "", regex=True)
        if plain.str.fullmatch(r"\d{16,}").any():  # too long for a float to hold exactly
            return self.words()
        parsed = plain.str.replace(",", ".") + ("e-2" if self.percent else "")
        result = pd.Series(np.nan, self.cells.index, name=self.cells.name)
        result.loc[parsed.index] = parsed.to_numpy(dtype=object).astype(float)
        native = self.present[~self.is_text]
        result.loc[native.index] = native.to_numpy(dtype=float)
        whole = (result % 1 == 0).all() and (result.abs() < 2**53).all()
        return result.astype("int64") if whole else result

    def words(self) -> pd.Series:
        if self.present.empty:
            return pd.Series(np.nan, self.cells.index, name=self.cells.name)
        text = self.present.map(_as_text)
        folded = text.str.casefold()
        if folded.isin(["true", "false"]).all():
            truth = folded.eq("true")
            complete = len(truth) == len(self.cells)
            return truth if complete else truth.astype("boolean").reindex(self.cells.index)
        return text.reindex(self.cells.index)


def _as_text(cell: Any) -> str:
    return re.sub(r"\.0$", "", str(cell)) if isinstance(cell, float) else str(cell)
