"""Stata, SPSS and SAS files, through pyreadstat."""

import datetime
import os
import re
from collections.abc import Callable
from functools import partial
from io import BytesIO
from pathlib import Path
from typing import Any

import pandas as pd
import pyreadstat

from lopsided._files.coded import Coded
from lopsided._files.reading import Reading
from lopsided._memory import refuse_beyond_memory
from lopsided.errors import InputError, listing

_DAY = 86_400
_CUT_SHORT = "The file ends in the middle of a record. Was its download cut short?"
_CARD = 80  # a SAS transport file is a deck of these


def load(path: Path, reading: Reading, kind: str) -> Coded:
    read = _reader(path, reading, kind)
    try:
        frame, meta = _table(read, reading)
    except (UnicodeDecodeError, pyreadstat.ReadstatError) as error:
        if reading.encoding or not re.search("encoding|decode", str(error)):
            raise
        read = partial(read, encoding="WINDOWS-1252")
        frame, meta = _table(read, reading)
        reading.note("Its text was read as cp1252. If that looks wrong, name the encoding.")
    timed = []
    for name, values in frame.items():
        if pd.api.types.is_numeric_dtype(values):
            continue
        first = next(iter(values.dropna()), None)
        if isinstance(first, str):
            frame[name] = values.mask(values.eq(""))  # these programs' missing text
        elif type(first) in (datetime.date, datetime.time):
            timed.append(name)
        else:  # whole numbers with gaps come as objects
            frame[name] = values.infer_objects()
    if timed:
        for name, stored in read(usecols=timed, disable_datetime_conversion=True)[0].items():
            frame[name] = _whole_times(frame[name], stored.astype(float), kind)
    if kind == "Stata":
        for name, labels in meta.variable_to_label.items():
            if labels not in meta.value_labels:
                reading.note_column(name, "the codes should have labels, but the file lacks them.")
    return Coded(frame, meta.variable_value_labels)


def _table(read: Callable[..., Any], reading: Reading) -> tuple[pd.DataFrame, Any]:
    """The table, without any of Stata's long strings (strL) that hold pictures and the like."""
    meta = read(metadataonly=True)[1]
    names = meta.column_names
    refuse_beyond_memory("The table", meta.number_rows or 0, len(names), "Save a part of it.")
    try:
        return _with_dates(read, reading)
    except UnicodeDecodeError:
        long = [name for name in names if meta.variable_storage_width[name] == 0]
        if not (binary := [name for name in long if not _is_text(read, name)]):
            raise
    table = _with_dates(partial(read, usecols=[x for x in names if x not in binary]), reading)
    reading.note(f"Columns that hold binary data were left out: {listing(binary)}.")
    return table


def _is_text(read: Callable[..., Any], name: str) -> bool:
    try:
        read(usecols=[name])
    except UnicodeDecodeError:
        return False
    return True


def _whole_times(shown: pd.Series, stored: pd.Series, kind: str) -> pd.Series:
    """A display format may show only the day or only the clock. What it hides is data too."""
    if type(shown.dropna().iloc[0]) is datetime.date:
        seconds = stored % _DAY if kind == "SPSS" else stored % 1 * _DAY
        if not (seconds > 0).any():
            return shown
        return shown.astype("datetime64[us]") + _duration(seconds)
    seconds = stored / 1000 if kind == "Stata" else stored
    if not ((seconds < 0) | (seconds >= _DAY)).any():
        return shown
    if kind == "Stata":  # whose clock counts from 1960
        return pd.Timestamp("1960-01-01").as_unit("us") + _duration(seconds)
    return _duration(seconds)


def _duration(seconds: pd.Series) -> pd.Series:
    return (seconds * 1e6).round().astype("timedelta64[us]")


def _reader(path: Path, reading: Reading, kind: str) -> Callable[..., Any]:
    options = {"encoding": reading.encoding} if reading.encoding else {}
    if kind == "Stata":
        _refuse_cut_stata(path)
        return partial(pyreadstat.read_dta, str(path), **options)
    if kind == "SPSS":
        read: Any = pyreadstat.read_por if path.suffix.lower() == ".por" else pyreadstat.read_sav
        return partial(read, str(path), **options)
    with path.open("rb") as file:
        if (start := file.read(6)) != b"HEADER":
            return partial(pyreadstat.read_sas7bdat, str(path), **options)
        content = reading.choose(_members(start + file.read()))
    return partial(_read_transport, content, **options)


def _refuse_cut_stata(path: Path) -> None:
    """The value labels come last, and ReadStat would give the codes without them."""
    with path.open("rb") as file:
        if file.read(11) == b"<stata_dta>":
            file.seek(max(file.seek(0, os.SEEK_END) - 4096, 0))
            if b"</value_labels>" not in file.read():
                raise InputError(_CUT_SHORT)


def _read_transport(content: bytes, **options: Any) -> tuple[pd.DataFrame, Any]:
    """Only blanks may follow the last whole row. ReadStat would pass over a part of a row."""
    frame, meta = pyreadstat.read_xport(BytesIO(content), **options)
    header = content.find(b"HEADER RECORD*******OBS")
    if header >= 0 and not options.keys() & {"usecols", "metadataonly"}:
        end = header + _CARD + len(frame) * sum(meta.variable_storage_width.values())
        if content[end:].strip(b" \0"):
            raise InputError(_CUT_SHORT)
    return frame, meta


def _members(content: bytes) -> dict[str, bytes]:
    """Each data set of a transport file alone. ReadStat would take later ones for more rows."""
    if len(content) % _CARD:  # ReadStat would give the rows up to the cut, and say nothing
        raise InputError(_CUT_SHORT)
    found = re.finditer(rb"HEADER RECORD\*{7}MEMB", content)
    starts = [match.start() for match in found if match.start() % _CARD == 0]
    width = 32 if content.startswith(b"HEADER RECORD*******LIBV8") else 8
    members = {}
    for start, end in zip(starts, [*starts[1:], None], strict=False):
        name = content[start + 2 * _CARD + 8 :][:width].decode("latin-1").strip()
        members[name] = content[: starts[0]] + content[start:end]
    return members


def _with_dates(read: Callable[..., Any], reading: Reading) -> tuple[pd.DataFrame, Any]:
    """One date past the calendar's end, often a code for missing, must not lose the file."""
    try:
        return read()
    except OverflowError:
        frame, meta = read(disable_datetime_conversion=True)
    formats = meta.original_variable_types
    dates = [name for name in frame if re.search(r"(?i)^%-?[td]|date|time|yy", formats[name] or "")]
    reading.note(
        f"A date is out of range, so the dates in {listing(dates)} stay the program's own numbers."
    )
    return frame, meta
