"""Columns that come typed from another program: their value labels, and codes for missing."""

import json
import re
from collections import Counter
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from lopsided._files.reading import Markers, Reading
from lopsided._formula.columns import word
from lopsided.errors import listing

_NO_ANSWER = r"(?i)missing|refus|don.?t know|do not know|no answer|not applic|unknown|^(dk|n/?a)$"


@dataclass(frozen=True)
class Coded:
    frame: pd.DataFrame
    labels: dict[str, dict[Any, str]] = field(default_factory=dict)  # by column, then by code
    events: dict[str, Any] = field(default_factory=dict)  # where the program says which is one


def decode(coded: Coded, reading: Reading) -> pd.DataFrame:
    """A column whose values all have labels becomes a factor, in the order of its codes.

    As an outcome, labels have the code 1 beside 0 for the event. The codes 1 and 2 are used both
    ways round, so they do not say. ``attrs`` keeps the events and the codes for formulas.
    """
    frame = coded.frame.set_axis(pd.RangeIndex(1, len(coded.frame) + 1))
    attrs, frame.attrs = frame.attrs, {}
    names, events, kept, suspects = frame.columns.tolist(), dict(coded.events), {}, []
    odd_levels = []
    for j, (name, markers) in enumerate(zip(names, reading.markers(names), strict=True)):
        labels = coded.labels.get(name, {})
        if markers:
            frame.isetitem(j, _without(frame.iloc[:, j], markers, labels))
        if not labels:
            continue
        values = frame.iloc[:, j]
        codes, numeric = sorted(values.dropna().unique()), pd.api.types.is_numeric_dtype(values)
        if reading.labels and _names_levels(codes, labels):
            levels = _distinct({code: labels[code] for code in codes}, name, reading)
            positions = pd.Index(codes).get_indexer(values)
            frame.isetitem(j, pd.Categorical.from_codes(positions, list(levels.values())))
            kept[name] = {label: float(code) for code, label in levels.items()} if numeric else {}
            if codes == [0, 1]:
                events[name] = levels[1]
            odd_levels += [f"{name} = {x}" for x in levels.values() if re.search(_NO_ANSWER, x)]
        elif numeric:
            odd = [code for code in codes if re.search(_NO_ANSWER, labels.get(code, ""))]
            suspects += [f"{name} = {code:g} ({labels[code]})" for code in odd]
    if suspects:
        reading.note(
            f"Codes that look like missing values are read as numbers: {listing(suspects)}. "
            "Mark them as missing (missing=, or --missing) before you use those columns."
        )
    if odd_levels:
        reading.note(
            f"Labels that look like missing values are read as levels: {listing(odd_levels)}. "
            "To leave them out, mark them as missing (missing=, or --missing)."
        )
    frame.attrs = attrs | ({"events": events} if events else {})
    if kept:
        frame.attrs["codes"] = json.dumps(kept)
    return frame


def _without(values: pd.Series, markers: Markers, labels: dict[Any, str]) -> pd.Series:
    """A marker may be a value, or the label of one."""
    by_label = [code for code, label in labels.items() if label in markers.words[1:]]
    gone = [*markers.words, *markers.numbers, *by_label]
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values.cat.remove_categories([x for x in values.cat.categories if x in gone])
    if values.dtype.kind in "iuf":
        numbers: list[Any] = [x for x in gone if not isinstance(x, str)]
        with np.errstate(over="ignore"):  # Stata keeps 99.9 in single precision, by default
            singles = [float(np.float32(x)) for x in numbers if not float(x).is_integer()]
        return values.mask(values.isin(numbers + singles))
    decimals = [Decimal(repr(x)) for x in markers.numbers] if values.dtype == object else []
    return values.mask(values.isin([*markers.words, *by_label, *decimals]))


def _names_levels(codes: list[Any], labels: dict[Any, str]) -> bool:
    """Not where the labels mostly spell their own codes, as those of an age do."""
    if not codes or any(code not in labels for code in codes):
        return False
    return 2 * sum(word(labels[code]) == word(code) for code in codes) <= len(codes)


def _distinct(labels: dict[Any, str], name: str, reading: Reading) -> dict[Any, str]:
    shared = [label for label, count in Counter(labels.values()).items() if count > 1]
    if shared:
        reading.note(
            f"In `{name}`, several codes have the label {listing(shared)}. They are kept apart, "
            "with the code in brackets."
        )
    return {code: f"{x} ({word(code)})" if x in shared else x for code, x in labels.items()}
