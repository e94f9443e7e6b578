"""Formats that a library reads for us: Excel, Stata, SPSS, R and Parquet."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lopsided._front.files.grid import Grid
from lopsided.errors import InputError, check_choice, listing

_NO_ANSWER = r"(?i)missing|refus|don.?t know|do not know|no answer|not applic|unknown|^(dk|n/?a)$"


def load(kind: str, path: Path, sheet: str | None, encoding: str | None) -> Grid | pd.DataFrame:
    try:
        if kind == "Excel":
            return _excel(path, sheet)
        if kind == "R":
            return _r(path, sheet, encoding)
        if kind == "Parquet":
            frame = pd.read_parquet(path)
            return frame.reset_index() if any(frame.index.names) else frame
        return _stata_or_spss(kind, path, encoding)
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
    filled = {name: cells for name, cells in sheets.items() if cells.height}
    wide, remarks = [name for name, cells in filled.items() if cells.width > 1], []
    if sheet is None and len(filled) > len(wide) == 1:  # the others are notes
        sheet = wide[0]
        remarks.append(f"The sheet `{sheet}` was read, as the only one with several columns.")
    rows = _only(filled, sheet).to_python(skip_empty_area=False)
    return Grid(dict(enumerate(rows, start=1)), remarks=remarks)


def _r(path: Path, sheet: str | None, encoding: str | None) -> pd.DataFrame:
    import rdata

    standard = rdata.conversion.DEFAULT_CLASS_MAP

    def labelled(codes: Any, attributes: dict[str, Any]) -> pd.Series:
        """A column that haven read from Stata or SPSS, with SPSS's codes for missing."""
        values = pd.Series(codes)
        values = values.mask(values.isin(attributes.get("na_values", [])))
        if "na_range" in attributes:
            values = values.mask(values.between(*attributes["na_range"]))
        given = attributes.get("labels", [])
        names = next(iter(given.coords.values())).values if hasattr(given, "coords") else []
        values.attrs["labels"] = dict(zip(np.ravel(given).tolist(), map(str, names), strict=False))
        return values

    def table(parts: dict[str, Any], attributes: dict[str, Any]) -> pd.DataFrame:
        plain, labels = {}, {}
        for name, part in parts.items():
            if isinstance(part, pd.Series):
                plain[name], labels[name] = part.array, part.attrs["labels"]
            elif isinstance(part, pd.Categorical):
                plain[name] = part
            elif not isinstance(part, list | dict | pd.DataFrame) and part.size == len(part):
                # scale() leaves a matrix of one column. Wider ones and lists are no variables.
                plain[name] = np.asanyarray(part).ravel()
        return _with_labels(standard["data.frame"](plain, attributes).rename(columns=str), labels)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of R classes that have no Python counterpart
        read = rdata.read_rds if path.suffix.lower() == ".rds" else rdata.read_rda
        classes: Any = {**standard, "haven_labelled": labelled, "data.frame": table}
        content = read(path, default_encoding=encoding or "utf-8", constructor_dict=classes)
    objects = content if isinstance(content, dict) else {path.stem: content}
    frames = {str(name): x for name, x in objects.items() if isinstance(x, pd.DataFrame)}
    return _only(frames, sheet)


def _stata_or_spss(kind: str, path: Path, encoding: str | None) -> pd.DataFrame:
    import pyreadstat

    read = pyreadstat.read_dta if kind == "Stata" else pyreadstat.read_sav
    frame, meta = read(str(path), encoding=encoding)
    for name, values in frame.items():
        if not pd.api.types.is_numeric_dtype(values):
            frame[name] = values.mask(values.eq(""))  # these programs' missing text
    return _with_labels(frame, meta.variable_value_labels)


def _with_labels(frame: pd.DataFrame, by_column: dict[str, dict[Any, str]]) -> pd.DataFrame:
    """A column whose values all have labels becomes a factor, in the order of its codes.

    As an outcome, an R factor has its second level for the event, and labels have the code 1
    beside 0. The codes 1 and 2 are used both ways round, so they do not say.
    """
    events = {
        name: values.cat.categories[1]
        for name, values in frame.items()
        if isinstance(values.dtype, pd.CategoricalDtype) and len(values.cat.categories) == 2
    }
    suspects = []
    for name, labels in by_column.items():
        codes = sorted(frame[name].dropna().unique())
        if codes and all(code in labels for code in codes):
            levels = dict.fromkeys(labels[code] for code in codes)
            frame[name] = pd.Categorical(frame[name].map(labels), list(levels))
            if codes == [0, 1]:
                events[name] = labels[1]
        elif pd.api.types.is_numeric_dtype(frame[name]):
            odd = [code for code in codes if re.search(_NO_ANSWER, labels.get(code, ""))]
            suspects += [f"{name} = {code:g} ({labels[code]})" for code in odd]
    frame.attrs["events"] = events
    if suspects:
        frame.attrs["remarks"] = [
            f"Codes that look like missing values are read as numbers: {listing(suspects)}. "
            "Mark them as missing before you use those columns."
        ]
    return frame
