"""Stata, SPSS and SAS files, through pyreadstat."""

import datetime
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
from lopsided.errors import InputError, listing

_DAY = 86_400
_CARD = 80  # a SAS transport file is a deck of these


def load(path: Path, reading: Reading, kind: str) -> Coded:
    read = _reader(path, reading, kind)
    try:
        frame, meta = _with_dates(read, reading)
    except (UnicodeDecodeError, pyreadstat.ReadstatError) as error:
        if reading.encoding or not re.search("encoding|decode", str(error)):
            raise
        read = partial(read, encoding="WINDOWS-1252")
        frame, meta = _with_dates(read, reading)
        reading.note("Its text was read as cp1252. If that looks wrong, name the encoding.")
    for name, values in frame.items():
        if pd.api.types.is_numeric_dtype(values):
            continue
        first = next(iter(values.dropna()), None)
        if isinstance(first, str):
            frame[name] = values.mask(values.eq(""))  # these programs' missing text
        elif isinstance(first, datetime.time) and kind != "Stata":
            seconds = read(usecols=[name], disable_datetime_conversion=True)[0][name]
            if ((seconds < 0) | (seconds >= _DAY)).any():  # a duration, which a clock would wrap
                frame[name] = pd.to_timedelta(seconds, unit="s")
        else:  # whole numbers with gaps come as objects
            frame[name] = values.infer_objects()
    return Coded(frame, meta.variable_value_labels)


def _reader(path: Path, reading: Reading, kind: str) -> Callable[..., Any]:
    options = {"encoding": reading.encoding} if reading.encoding else {}
    if kind == "Stata":
        return partial(pyreadstat.read_dta, str(path), **options)
    if kind == "SPSS":
        read: Any = pyreadstat.read_por if path.suffix.lower() == ".por" else pyreadstat.read_sav
        return partial(read, str(path), **options)
    with path.open("rb") as file:
        if (start := file.read(6)) != b"HEADER":
            return partial(pyreadstat.read_sas7bdat, str(path), **options)
        content = reading.choose(_members(start + file.read()))
    return partial(lambda **given: pyreadstat.read_xport(BytesIO(content), **given), **options)


def _members(content: bytes) -> dict[str, bytes]:
    """Each data set of a transport file alone. ReadStat would take later ones for more rows."""
    if len(content) % _CARD:  # ReadStat would give the rows up to the cut, and say nothing
        raise InputError("The file ends in the middle of a record. Was its download cut short?")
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
