"""The columns that a formula reads: in plain types, and for new rows as the sample had them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lopsided._formula import columns, dates
from lopsided._formula.expressions.bases import MAX_COLUMNS
from lopsided.errors import InputError, listing

# A column's "type", and any "levels", their "codes", those "seen", and the time "zone" of dates.
Kind = dict[str, Any]


def select(frame: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    known = set(map(columns.folded, names))
    if all(columns.folded(label) in known for label in frame.columns):  # so none is mistyped
        for name in names:
            if columns.find(frame, name) is None:
                raise InputError(
                    f"There is no column `{name}`. The model needs a value for it too."
                )
    used = pd.DataFrame(
        {name: columns.column(frame, name) for name in names}, frame.index, copy=False
    )
    used.attrs = frame.attrs
    return used


@dataclass(frozen=True)
class Sample:
    """Complete rows in plain types. Taking a column from a frame is slow, so they are held too.

    The frame has dates as their numbers, so that they can be averaged and varied like any other.
    """

    frame: pd.DataFrame
    columns: dict[str, pd.Series]
    counts: pd.Series | None = None  # how many rows each stands for

    @classmethod
    def of(
        cls,
        read: dict[str, pd.Series],
        index: pd.Index,
        attrs: dict[Any, Any],
        counts: pd.Series | None = None,
    ) -> "Sample":
        read = {name: _plain(values) for name, values in read.items()}
        frame = pd.DataFrame({k: dates.as_numbers(x) for k, x in read.items()}, index, copy=False)
        frame.attrs = attrs
        return cls(frame, read, counts)


def as_sample(rows: Sample | pd.DataFrame) -> Sample:
    return rows if isinstance(rows, Sample) else Sample(rows, dict(rows.items()))


def tidy(used: pd.DataFrame) -> pd.DataFrame:
    """Complete rows as doubles, 64-bit integers, logicals, dates, text or factors."""
    result = used.copy(deep=False)
    for j, dtype in enumerate(used.dtypes):
        if not _is_plain(dtype):
            result.isetitem(j, _plain(used.iloc[:, j]))
    return result


def _is_plain(dtype: Any) -> bool:
    return isinstance(dtype, pd.CategoricalDtype) or dtype in (np.float64, np.int64, np.bool_)


def _plain(values: pd.Series) -> pd.Series:
    if _is_plain(values.dtype):
        return values
    plain = pd.Series(values.to_numpy(), index=values.index, name=values.name).infer_objects()
    if plain.dtype == object and pd.api.types.infer_dtype(plain) == "date":
        plain = plain.astype("datetime64[us]")
    if dates.is_date(plain):
        return plain
    if plain.dtype.kind == "m":
        raise InputError(
            f"`{values.name}` holds durations. Convert it to a number first, for example by "
            "dividing it by pd.Timedelta(days=1)."
        )
    if plain.dtype.kind in "iu" and plain.max() < 2**63:
        plain = plain.astype(np.int64)
    elif plain.dtype.kind in "fu" or pd.api.types.infer_dtype(plain) == "decimal":
        plain = plain.astype(float)
    plain = plain if plain.dtype.kind in "bif" else plain.astype(object)
    plain.attrs = values.attrs
    return plain


def kind_of(values: pd.Series) -> Kind:
    if isinstance(values.dtype, pd.CategoricalDtype):
        kind = "ordered" if values.cat.ordered else "factor"
        return {"type": kind, "levels": list(values.cat.categories), "codes": columns.codes(values)}
    if dates.is_date(values):
        return {"type": "date", "zone": dates.zone_of(values)}
    if values.dtype.kind in "bif":
        return {"type": {"b": "logical", "i": "whole", "f": "double"}[values.dtype.kind]}
    levels = values.unique()
    return {"type": "text", "levels": list(levels) if len(levels) <= MAX_COLUMNS else []}


def as_in_sample(values: pd.Series, kind: Kind) -> pd.Series:
    """New values in the sample's type and spelling. A word among numbers is refused."""
    if kind["type"] == "date":
        return dates.column_in_zone(values, kind["zone"])
    if dates.is_date(values):  # the sample had them as numbers or as text
        spell = dates.to_text if "levels" in kind else dates.to_numbers
        values = pd.Series(spell(values), values.index, name=values.name)
    if "levels" not in kind:
        if kind["type"] == "logical" and values.dtype.kind not in "bif":
            values = respelt(values, [False, True])
        numbers = (
            values
            if values.dtype.kind in "bif"
            else pd.Series(columns.numbers(values.astype(object)), values.index, name=values.name)
        )
        if kind["type"] == "logical" and numbers.isin([0, 1]).all():
            return numbers.astype(bool)
        whole = kind["type"] == "whole" and ((numbers % 1 == 0) & (abs(numbers) < 2**63)).all()
        return numbers.astype(np.int64 if whole else float)
    levels = kind["levels"]
    values = respelt(values, levels, kind.get("codes"))
    if kind["type"] == "text":
        return values
    if kind["type"] == "ordered" or kind["codes"]:
        refuse_unseen(values, levels)
    known = list(dict.fromkeys([*levels, *values.unique()]))
    return values.astype(pd.CategoricalDtype(known, kind["type"] == "ordered"))


def respelt(
    values: pd.Series, levels: list[Any], codes: dict[Any, float] | None = None
) -> pd.Series:
    """Each value as the level that it spells in any letter case, or whose code it is."""
    positions, distinct = pd.factorize(values.astype(object))
    spelling = {columns.word(code): level for level, code in (codes or {}).items()}
    spelling |= {columns.word(level): level for level in levels}
    exact = {level: level for level in levels}
    found = [exact.get(value, spelling.get(columns.word(value), value)) for value in distinct]
    return (
        pd.Series([*found, None], dtype=object, name=values.name)
        .take(positions)
        .set_axis(values.index)
    )


def refuse_unseen(values: pd.Series, levels: list[Any]) -> None:
    if len(new := values[~values.isin(levels)]):
        raise InputError(
            f"`{values.name}` is '{new.iloc[0]}' in row {new.index[0]}, a level that the fit has "
            f"not seen. It knows {listing(levels)}."
        )
