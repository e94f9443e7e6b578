"""Formats that a library reads for us: Excel, Stata, SPSS, R and Parquet."""

import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from lopsided._front.files.grid import Grid
from lopsided.errors import InputError, check_choice, listing


def load(kind: str, path: Path, sheet: str | None, encoding: str | None) -> Grid | pd.DataFrame:
    try:
        if kind == "Excel":
            return _excel(path, sheet)
        if kind == "R":
            return _r(path, sheet, encoding)
        if kind == "Parquet":
            frame = pd.read_parquet(path)
            return frame.reset_index() if any(frame.index.names) else frame
        return _labelled(kind, path, encoding)
    except InputError:
        raise
    except Exception as error:  # each library has its own errors for a damaged file
        raise InputError(f"This cannot be read as {kind}: {error}") from error


def _only(tables: dict[str, Any], sheet: str | None) -> Any:
    if not tables:
        raise InputError("The file holds no table.")
    if sheet is None and len(tables) > 1:
        raise InputError(f"The file holds {listing(tables)}. Choose one (sheet=, or --sheet).")
    if sheet is not None:
        check_choice("sheet", sheet, tables)
    return tables[sheet or next(iter(tables))]


def _excel(path: Path, sheet: str | None) -> Grid:
    from python_calamine import CalamineWorkbook

    with path.open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
        sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
    chosen = _only({name: cells for name, cells in sheets.items() if cells.height}, sheet)
    return Grid(dict(enumerate(chosen.to_python(skip_empty_area=False), start=1)))


def _r(path: Path, sheet: str | None, encoding: str | None) -> pd.DataFrame:
    import rdata

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of R classes that have no Python counterpart
        read = rdata.read_rds if path.suffix.lower() == ".rds" else rdata.read_rda
        content = read(path, default_encoding=encoding or "utf-8")
    objects = content if isinstance(content, dict) else {path.stem: content}
    frames = {str(name): x for name, x in objects.items() if isinstance(x, pd.DataFrame)}
    return _with_events(_only(frames, sheet).rename(columns=str))


def _labelled(kind: str, path: Path, encoding: str | None) -> pd.DataFrame:
    """A column whose values all have labels becomes a factor, in the order of its codes."""
    import pyreadstat

    read = pyreadstat.read_dta if kind == "Stata" else pyreadstat.read_sav
    frame, meta = read(str(path), encoding=encoding)
    for name, values in frame.items():
        labels = meta.variable_value_labels.get(name, {})
        codes = sorted(values.dropna().unique())
        if codes and all(code in labels for code in codes):
            levels = dict.fromkeys(labels[code] for code in codes)
            frame[name] = pd.Categorical(values.map(labels), list(levels))
        elif not pd.api.types.is_numeric_dtype(values):
            frame[name] = values.mask(values.eq(""))  # these programs' missing text
    return _with_events(frame)


def _with_events(frame: pd.DataFrame) -> pd.DataFrame:
    """R, Stata and SPSS all take the higher of an outcome's two codes for the event."""
    frame.attrs["events"] = {
        name: values.cat.categories[1]
        for name, values in frame.items()
        if isinstance(values.dtype, pd.CategoricalDtype) and len(values.cat.categories) == 2
    }
    return frame
