"""Dates and times in a formula, which count as they do in R.

A value without a time zone is R's ``Date``, and counts in days since 1970-01-01. One with a time
zone is R's ``POSIXct``, and counts in seconds. The unit thus follows from a column's type alone,
and is the same for any of its rows.
"""

import datetime
from typing import Any

import numpy as np
import pandas as pd

from lopsided._numerics import Array
from lopsided.errors import InputError

_PER_SECOND, _PER_DAY = 10**6, 86_400 * 10**6  # microseconds
_CALENDAR = -719_162 * _PER_DAY, 2_932_897 * _PER_DAY  # the years 1 to 9999


def is_date(x: Any) -> bool:
    return isinstance(x, datetime.date) or getattr(getattr(x, "dtype", None), "kind", "") == "M"


def zone_of(x: Any) -> str | None:
    """The name of the time zone, and None for plain dates."""
    zone = _index(x).tz
    return None if zone is None else str(zone)


def to_numbers(x: Any) -> Array:
    """Days since 1970-01-01, or seconds for times with a zone."""
    index = _index(x).as_unit("us")
    counted = index.asi8 / (_PER_DAY if index.tz is None else _PER_SECOND)
    return np.where(index.isna(), np.nan, counted).reshape(np.shape(x))


def from_numbers(numbers: Any, zone: str | None) -> pd.DatetimeIndex:
    """The inverse of ``to_numbers``."""
    numbers = np.ravel(numbers).astype(float)
    unit, absent = _PER_DAY if zone is None else _PER_SECOND, np.isnan(numbers)
    if ((numbers < _CALENDAR[0] / unit) | (numbers >= _CALENDAR[1] / unit)).any():
        raise ValueError("A date lies outside the years 1 to 9999")
    # The whole part is scaled as an integer, because a double would round it.
    fraction, whole = np.modf(np.where(absent, 0, numbers))
    ticks = whole.astype(np.int64) * unit + np.round(fraction * unit).astype(np.int64)
    index = pd.DatetimeIndex(ticks.view("datetime64[us]")).where(~absent)
    return index if zone is None else index.tz_localize("UTC").tz_convert(zone)


def in_zone(x: Any, zone: str | None) -> pd.DatetimeIndex:
    """Dates, their numbers, or text such as 2020-12-31, as dates of that zone."""
    if not is_date(x) and np.asarray(x).dtype.kind in "iuf":
        return from_numbers(x, zone)
    try:
        index = _index(x) if is_date(x) else pd.to_datetime(np.ravel(x), format="ISO8601")
    except ValueError:
        raise ValueError("A date must be written as 2020-12-31, or 2020-12-31 23:59:59") from None
    return index.tz_convert(zone) if zone and index.tz else index.tz_localize(zone)


def column_in_zone(values: pd.Series, zone: str | None) -> pd.Series:
    try:
        return pd.Series(in_zone(values, zone), values.index, name=values.name)
    except ValueError as error:
        raise InputError(f"`{values.name}` held dates in the fit. {error}.") from error


def as_numbers(value: Any) -> Any:
    """A column of dates as their numbers, and anything else as it is."""
    if isinstance(value, pd.Series) and is_date(value):
        return pd.Series(to_numbers(value), value.index, name=value.name)
    return value


def to_text(x: Any) -> Array:
    """As 2020-12-31, followed by the time of day unless that is midnight."""
    codes, distinct = pd.factorize(_index(x).tz_localize(None))
    words = [str(moment).removesuffix(" 00:00:00") for moment in distinct]
    return np.array([*words, None], dtype=object)[codes].reshape(np.shape(x))


def as_date(x: Any, format: str | None = None, origin: str = "1970-01-01") -> Any:
    """R's ``as.Date``, of text, of a number of days since ``origin``, or of a time."""
    if format is not None and not is_date(x):
        index = pd.to_datetime(np.ravel(x), format=format)
    elif np.asarray(x).dtype.kind in "iuf":
        index = from_numbers(x + to_numbers(in_zone(origin, None)), None)
    else:
        index = in_zone(x, None)
    days = index.normalize()
    return days.to_numpy() if np.ndim(x) else days[0]


def formatted(x: Any, format: str = "") -> Any:
    """R's ``format`` of dates, as in ``format(day, "%Y")``, and Python's of anything else."""
    if not is_date(x):
        return x.__format__(format)
    words = _index(x).strftime(format) if format else to_text(x)
    return np.asarray(words, dtype=object).reshape(np.shape(x))


def _index(x: Any) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(x if np.ndim(x) else [x])
