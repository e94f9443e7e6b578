"""Reading data files as people really save them."""

import gzip
import warnings
import zlib
from pathlib import Path

import pandas as pd

from lopsided._front.caller import caller
from lopsided._front.files import delimited, packaged, values
from lopsided._front.files.grid import Grid, find_table
from lopsided.errors import InputError, LopsidedWarning, check_choice

# A file's first bytes say what it is more reliably than its name does.
_SIGNATURES = {
    b"PK\x03\x04": "Excel",
    b"\xd0\xcf\x11\xe0": "Excel",
    b"PAR1\x15": "Parquet",
    b"<stata_dta>": "Stata",
    b"$FL2": "SPSS",
    b"$FL3": "SPSS",
}
_SUFFIXES = {
    **{".dta": "Stata", ".sav": "SPSS", ".zsav": "SPSS", ".parquet": "Parquet"},
    **dict.fromkeys([".rds", ".rda", ".rdata"], "R"),
}


def read(
    path: str | Path,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header: int | None = None,
) -> pd.DataFrame:
    """A CSV, TSV, Excel, Stata, SPSS, R or Parquet file as a data frame.

    The options are needed only where the file is ambiguous, and the error then names the one.
    ``sheet`` picks a worksheet, or an object in an ``.rda``. ``header`` is a line, counted from 1.
    """
    return read_numbered(path, sheet, encoding, separator, decimal, header).reset_index(drop=True)


def read_numbered(
    path: str | Path,
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header: int | None = None,
) -> pd.DataFrame:
    """As ``read``, indexed by the file's own row numbers, so that messages point into the file."""
    check_choice("decimal", decimal, (".", ",", None))
    path = Path(path).expanduser()
    try:
        content = _load(path, sheet, encoding, separator)
        if isinstance(content, pd.DataFrame):
            frame = content.set_axis(pd.RangeIndex(1, len(content) + 1))
            remarks = frame.attrs.pop("remarks", [])
        else:
            frame = values.infer(find_table(content, header), decimal, content.separator)
            remarks = content.remarks
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from error.__cause__
    for remark in remarks:
        warnings.warn(f"{path.name}: {remark}", LopsidedWarning, stacklevel=caller()[1])
    return frame


def read_cells(path: Path) -> pd.DataFrame:
    """A delimited file with every cell as text, for numbers whose printed digits matter."""
    try:
        return find_table(delimited.split(_bytes(path), None, None), None).astype(str)
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from error.__cause__


def _load(
    path: Path, sheet: str | None, encoding: str | None, separator: str | None
) -> Grid | pd.DataFrame:
    start = _bytes(path, 16)
    kind = next((kind for mark, kind in _SIGNATURES.items() if start.startswith(mark)), None)
    if kind := kind or _SUFFIXES.get(path.suffix.lower()):
        return packaged.load(kind, path, sheet, encoding)
    return delimited.split(_bytes(path), encoding, separator)


def _bytes(path: Path, count: int = -1) -> bytes:
    try:
        with (gzip.open if path.suffix.lower() == ".gz" else open)(path, "rb") as file:
            return file.read(count)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(
            f"This cannot be opened in {path.parent}: {getattr(error, 'strerror', 0) or error}."
        ) from error
