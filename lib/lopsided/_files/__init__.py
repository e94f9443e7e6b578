"""Reading data files as people really save them.

``archives`` unpacks. ``delimited`` and ``excel`` give cells, in which ``grid`` and ``margins`` find
the table and ``values`` the types. ``r``, ``readstat`` and ``parquet`` give typed columns, and
``coded`` applies their value labels. Whatever alters the data leaves a note in the ``Reading``.
"""

import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from numbers import Integral
from pathlib import Path

import pandas as pd

from lopsided._caller import caller
from lopsided._files import archives, coded, delimited, values
from lopsided._files.grid import Grid, find_table, trimmed
from lopsided._files.reading import QUOTED_NA, Missing, Reading
from lopsided._keywords import checks_keywords
from lopsided.errors import InputError, LopsidedWarning, check_choice, listing

# A file's first bytes say what it is more reliably than its name does.
_SIGNATURES = {
    **dict.fromkeys([b"PK\x03\x04", b"\xd0\xcf\x11\xe0"], "Excel"),
    **dict.fromkeys([b"$FL2", b"$FL3"], "SPSS"),
    **dict.fromkeys([b"RDX2\n", b"RDX3\n", b"X\n\0\0\0"], "R"),
    **dict.fromkeys([b"HEADER RECORD*******LIB", bytes(12) + b"\xc2\xea\x81\x60"], "SAS"),
    b"PAR1\x15": "Parquet",
    b"<stata_dta>": "Stata",
}
_SUFFIXES = {
    **{".dta": "Stata", ".parquet": "Parquet"},
    **dict.fromkeys([".sav", ".zsav", ".por"], "SPSS"),
    **dict.fromkeys([".xpt", ".sas7bdat"], "SAS"),
    **dict.fromkeys([".rds", ".rda", ".rdata"], "R"),
}
# Each format's module, and the options that it has a use for.
_READERS = {
    "text": ("delimited", {"encoding", "separator", "decimal", "header"}),
    "Excel": ("excel", {"sheet", "decimal", "header"}),
    "R": ("r", {"sheet", "encoding"}),
    "Stata": ("readstat", {"encoding"}),
    "SPSS": ("readstat", {"encoding"}),
    "SAS": ("readstat", {"sheet", "encoding"}),
    "Parquet": ("parquet", set()),
}


@checks_keywords
def read(
    path: str | Path,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header: int | None = None,
    labels: bool = True,
    missing: Missing = None,
) -> pd.DataFrame:
    """A CSV, TSV, Excel, Stata, SPSS, SAS, R or Parquet file as a data frame, even if compressed.

    The file's form is worked out from its contents. Most options are needed only where that is
    ambiguous, and the error then names the one to give. A warning says where anything in the file
    was altered or left out.

    Parameters
    ----------
    path : str or Path
        The file, or a folder that holds one Parquet table.
    sheet : str, optional
        The worksheet, the object in an ``.rda`` file, or the file in a zip archive.
    encoding : str, optional
        Of a text file, such as ``"cp1250"``.
    separator, decimal : str, optional
        The character between cells, and the decimal mark.
    header : int, optional
        The line that holds the columns' names, counted from 1.
    labels : bool
        Whether to read value labels. With False, such columns keep their codes.
    missing : value, list or mapping, optional
        What counts as missing, in place of NA and its like. A mapping gives it column by column.

    Returns
    -------
    pandas.DataFrame

    Examples
    --------
    >>> with open("towns.csv", "w") as file:
    ...     print("town;share", "Ulm;0,25", "Bonn;0,5", sep="\\n", file=file)
    >>> lp.read("towns.csv")["share"].tolist()
    [0.25, 0.5]
    """
    frame = read_numbered(path, sheet, encoding, separator, decimal, header, labels, missing)
    frame.index = pd.RangeIndex(len(frame))
    return frame


def read_numbered(
    path: str | Path,
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header: int | None = None,
    labels: bool = True,
    missing: Missing = None,
) -> pd.DataFrame:
    """As ``read``, indexed by the file's own row numbers, so that messages point into the file."""
    check_choice("decimal", decimal, (".", ",", None))
    check_choice("labels", labels, (True, False))
    if header is not None and not (isinstance(header, Integral) and header >= 1):
        raise InputError(f"`header` is a line's number, counted from 1, not {header!r}.")
    sheet = None if sheet is None else str(sheet)  # a worksheet may be named for its year
    reading = Reading(sheet, encoding, separator, decimal, header, labels, missing)
    path = Path(path).expanduser()
    with _naming(path), archives.unpacked(path, reading) as plain:
        content = _load(plain, reading)
        if isinstance(content, Grid):
            frame = values.infer(find_table(content, reading), content.separator, reading)
        else:
            frame = coded.decode(content, reading)
    if repeated := [name for name, count in Counter(frame.columns.tolist()).items() if count > 1]:
        reading.note(f"Several columns are named {listing(repeated)}. Rename any that you use.")
    for note in reading.all_notes():
        warnings.warn(f"{path.name}: {note}", LopsidedWarning, stacklevel=caller()[1])
    return frame


def read_cells(path: Path) -> pd.DataFrame:
    """A delimited file with every cell as text, for numbers whose printed digits matter."""
    reading = Reading()
    with _naming(path), archives.unpacked(path, reading) as plain:
        cells = find_table(delimited.load(plain, reading), reading)
    text = {
        j: ["NA" if cell == QUOTED_NA else cell for cell in trimmed(column).to_pylist()]
        for j, column in enumerate(cells.columns)
    }
    frame = pd.DataFrame(text, cells.lines, dtype=object).set_axis(cells.names, axis=1)
    return frame.astype(str)


def _load(path: Path, reading: Reading) -> Grid | coded.Coded:
    start = archives.first_bytes(path)
    kind = next((kind for mark, kind in _SIGNATURES.items() if start.startswith(mark)), None)
    kind = "Parquet" if path.is_dir() else kind or _SUFFIXES.get(path.suffix.lower(), "text")
    module, used = _READERS[kind]
    for option in ("sheet", "encoding", "separator", "decimal", "header"):
        if getattr(reading, option) is not None and option not in used:
            reading.note(f"`{option}` does not apply, since this was read as {kind}.")
    load = import_module(f"{__name__}.{module}").load
    try:
        return load(path, reading, kind) if module == "readstat" else load(path, reading)
    except (InputError, MemoryError, Warning):
        raise
    except Exception as error:  # each library has its own errors for a damaged file
        raise InputError(
            f"This cannot be read as {kind}: {str(error).rstrip('.')}. It may be damaged or cut "
            "short. If its own program opens it, save it again from there."
        ) from error


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from error.__cause__
