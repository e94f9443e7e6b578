"""Users' tables and columns, checked and turned into what the estimators take."""

import json
import re
import unicodedata
from collections.abc import Mapping
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from lopsided._formula import dates
from lopsided._numerics import Array
from lopsided.errors import InputError, listing, suggestion

_EVENT_WORDS = {"1", "yes", "y", "true", "t", "case", "event", "positive", "ja", "oui", "sí", "si"}
_OTHER_WORDS = {"0", "no", "n", "false", "f", "control", "none", "negative", "nein", "non"}
_FIGURE = re.compile(r"[-+−($€£¥]*[\d.,' ]*\d([eE][-+]?\d+)?[.,%)$€£¥ -]*")


def as_frame(data: Any) -> pd.DataFrame:
    """A pandas frame from a pandas or polars frame, or a mapping of columns."""
    if isinstance(data, pd.DataFrame):
        return data
    if hasattr(data, "collect") and hasattr(data, "collect_schema"):
        data = data.collect()
    if hasattr(data, "to_pandas"):
        return data.to_pandas()
    if isinstance(data, pd.Series):
        return data.to_frame().T.infer_objects()
    if isinstance(data, Mapping):
        one_row = all(np.ndim(value) == 0 for value in data.values())
        try:
            return pd.DataFrame([data] if one_row else dict(data))
        except ValueError as error:
            raise InputError(f"The columns do not make a table: {error}.") from error
    raise InputError(
        f"A formula needs a data frame, not a {type(data).__name__}. lp.read(path) reads a file."
    )


def column(frame: pd.DataFrame, name: Any) -> pd.Series:
    """The column of that name in any letter case, or an error that offers the nearest."""
    if (values := find(frame, name)) is None:
        raise InputError(f"There is no column `{name}`. {suggestion(name, frame.columns)}")
    return values


def find(frame: pd.DataFrame, name: Any) -> pd.Series | None:
    """The column of that name in any letter case, if there is one."""
    if name not in frame.columns:
        alike = [label for label in frame.columns if folded(label) == folded(name)]
        if len(alike) > 1:
            raise InputError(f"`{name}` could be any of {listing(alike)}. Rename all but one.")
        return frame[alike[0]].rename(name) if alike else None
    values = frame[name]
    if isinstance(values, pd.DataFrame):
        raise InputError(f"{values.shape[1]} columns are named `{name}`. Rename all but one.")
    return values


def codes(values: pd.Series) -> dict[Any, float]:
    """The code behind each of a column's labels, where it came from a file with value labels."""
    if not isinstance(values.dtype, pd.CategoricalDtype) or "codes" not in values.attrs:
        return {}
    found = _codes_by_column(values.attrs["codes"]).get(folded(values.name), {})
    return found if all(label in found for label in values.cat.categories) else {}


@lru_cache(maxsize=4)
def _codes_by_column(stored: str) -> dict[str, dict[Any, float]]:
    """They are kept as JSON, because pandas makes a deep copy of ``attrs`` at every step."""
    return {folded(name): found for name, found in json.loads(stored).items()}


def folded(name: object) -> str:
    return unicodedata.normalize("NFKC", str(name)).strip().casefold()


def refuse_false_factor(values: pd.Series) -> None:
    """Refuse text that as a factor would give a quiet wrong fit: numbers, or a level misspelt."""
    refuse_numbers_as_text(values)
    spellings: dict[str, Any] = {}
    for level in values.value_counts().index:
        usual = spellings.setdefault(" ".join(folded(level).split()).rstrip(".,;"), level)
        if usual != level:
            raise InputError(
                f"`{values.name}` holds {level!r} in row {values.eq(level).idxmax()}, and "
                f"{usual!r} elsewhere. Spell them alike, {_or_declare(values)}"
            )


def refuse_numbers_as_text(values: pd.Series) -> None:
    levels = values.dropna().unique()
    words = [level for level in levels if not _FIGURE.fullmatch(str(level).strip())]
    if len(words) == len(levels):
        return
    values = values.dropna()
    if not words:
        odd = values[pd.to_numeric(values, errors="coerce").isna().to_numpy()]
        shown = odd if len(odd) else values  # (1.5) for −1.5, say, among plain numbers
        raise InputError(
            f"`{values.name}` holds numbers as text, such as '{shown.iloc[0]}' in row "
            f"{shown.index[0]}. Convert it to numbers, {_or_declare(values)}"
        )
    if 2 * len(stray := values[values.isin(words)]) < len(values):
        raise InputError(
            f"`{values.name}` is mostly numbers, but row {stray.index[0]} holds '{stray.iloc[0]}'. "
            f"Correct that value or mark it as missing, {_or_declare(values)}"
        )


def _or_declare(values: pd.Series) -> str:
    term = values.name if str(values.name).isidentifier() else f"`{values.name}`"
    return f"or write C({term}) to take its levels as they stand."


def numbers(values: pd.Series) -> Array:
    """A column as finite floats, or an error that names the first row that is not one."""
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "biuf":
        result = values.to_numpy(dtype=float)
    elif dates.is_date(values):
        result = dates.to_numbers(values)
    else:
        result = pd.to_numeric(values, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    bad = np.flatnonzero(~np.isfinite(result))
    if bad.size:
        raise InputError(
            f"`{values.name}` must hold finite numbers, but row {values.index[bad[0]]} holds "
            f"'{values.iloc[bad[0]]}'."
        )
    return result


def positive(values: pd.Series) -> Array:
    """A column of weights."""
    result = numbers(values)
    bad = np.flatnonzero(result <= 0)
    if bad.size:
        raise InputError(
            f"`{values.name}` must be positive, but row {values.index[bad[0]]} holds "
            f"{result[bad[0]]:g}. Correct it, or leave the row out."
        )
    return result


def binary(values: pd.Series, event: object = None) -> tuple[Array, str]:
    """A two-valued outcome as zeros and ones, with the value that was taken for the event."""
    by_code = {word(code): word(label) for label, code in codes(values).items()}
    plain = isinstance(values.dtype, np.dtype) and values.dtype.kind in "biuf"
    positions, found = pd.factorize(values.to_numpy() if plain else values)  # an Index is slow
    levels = found.tolist()
    words = [word(level) for level in levels]
    distinct = set(words)
    if len(distinct) > 2:
        rarest = np.argmin(np.bincount(positions))
        raise InputError(
            f"The outcome `{values.name}` must have two values, but has {len(distinct)}: "
            f"{listing(levels, 5)}. Row {values.index[np.argmax(positions == rarest)]} holds "
            f"'{levels[rarest]}'.{_advice_on_tallies(values) if plain else ''}"
        )
    chosen = _evident_event(distinct, values) if event is None else word(event)
    chosen = chosen if chosen in distinct else by_code.get(chosen, chosen)
    if event is not None and chosen not in distinct:
        raise InputError(f"`{values.name}` is never {event!r}. {suggestion(event, levels)}")
    is_event = np.array([spelling == chosen for spelling in words])
    label = levels[int(np.argmax(is_event))] if is_event.any() else 1
    shown = f"{label:g}" if isinstance(label, float) else str(label)
    return is_event[positions].astype(float), shown


def _advice_on_tallies(values: pd.Series) -> str:
    """R takes a proportion with its trials as weights, and Stata a count with its trials."""
    if values.min() >= 0 and values.max() <= 1:
        events = f"round({values.name} * n)"
    elif values.min() >= 0 and (values % 1 == 0).all():
        events = str(values.name)
    else:
        return ""
    return (
        " If each row stands for n trials, relogit takes the outcome "
        f"`cbind({events}, n - {events})`, with no weights or counts."
    )


def _evident_event(distinct: set[str], values: pd.Series) -> str:
    """The event where the coding leaves no doubt: 0/1, yes/no, or `war` beside `no war`."""
    events, others = distinct & _EVENT_WORDS, distinct & _OTHER_WORDS
    if len(events) <= 1 and len(others) <= 1 and events | others == distinct:
        return max(events, default="1")
    for level in distinct:
        if distinct & {f"{no}{level}" for no in ("no ", "not ", "non-", "non", "no_", "not_")}:
            return level
    by_code = values.attrs.get("events", {})  # set where a file has value labels
    for name, label in by_code.items():
        if folded(name) == folded(values.name) and word(label) in distinct:
            return word(label)
    raise InputError(
        f"The outcome `{values.name}` holds {listing(values.unique())}, and it is not clear which "
        "is the event. Name it with event=... (--event on the command line)."
    )


def word(value: object) -> str:
    """A level as a user might type it: ``1`` for 1.0, in any letter case."""
    text = folded(value)
    return text.removesuffix(".0") if text[:-2].lstrip("-").isdigit() else text


def proportion(value: Any, name: str = "prevalence") -> float:
    """A number strictly between 0 and 1, also when written as ``0.3%`` or ``1042/303772``."""
    try:
        if isinstance(value, str):
            text = value.strip().replace(" ", "")
            if re.fullmatch(r"([1-9]\d{0,2}(,\d{3})*|\d+)/[1-9]\d{0,2}(,\d{3})+", text):
                text = text.replace(",", "")
            elif "/" not in text and (text.startswith("0,") or text.endswith("%")):
                text = text.replace(",", ".")
            result = float(Fraction(text[:-1]) / 100 if text.endswith("%") else Fraction(text))
        else:
            result = float(value)
    except (TypeError, ValueError, ZeroDivisionError, OverflowError):
        raise InputError(
            f"The {name} {value!r} is not a number. Write it as 0.003, 0.3% or 1042/303772."
        ) from None
    if not 0 < result < 1:
        hint = f" For {result:g} percent, write {result:g}%." if 1 <= result < 100 else ""
        raise InputError(f"The {name} must lie strictly between 0 and 1, but is {value}.{hint}")
    return result
