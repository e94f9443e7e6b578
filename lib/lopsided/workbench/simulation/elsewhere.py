"""Estimates that another program made."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from lopsided._files import read_numbered
from lopsided.errors import InputError, listing
from lopsided.workbench.simulation.blocks import Block
from lopsided.workbench.simulation.designs import Design
from lopsided.workbench.simulation.outcomes import FIELDS
from lopsided.workbench.simulation.runs import Runs

_KEY = ["design", "estimator", "replication", "parameter"]


def runs(source: pd.DataFrame | str | Path) -> Runs:
    """Read estimates that another program made, as if ``simulate`` had made them.

    A replication in which one of a design's estimators has no finite estimate counts as that
    estimator's failure.

    Parameters
    ----------
    source : DataFrame, str or Path
        A frame or a file with a row for each estimate. It needs the columns ``design``,
        ``estimator``, ``replication``, ``parameter`` and ``estimate``. It may have ``se``, ``low``
        and ``high``; ``df``, which makes 95% t intervals from ``se``; and ``truth``, the true value
        in that replication.

    Returns
    -------
    Runs
        The estimates, with the same summaries as those of ``simulate``.

    Examples
    --------
    >>> frame = pd.DataFrame({"replication": [1, 2, 3], "estimate": [0.9, 1.0, 1.4]})
    >>> frame = frame.assign(design="n=50", estimator="ols", parameter="slope", truth=1.0)
    >>> wb.runs(frame).summarise(["bias"])["ours"].round(2).tolist()
    [0.1]
    """
    given = source if isinstance(source, pd.DataFrame) else read_numbered(source)
    frame = _checked(given)
    numbers = {
        str(design): np.array(rows.drop_duplicates().sort_values().tolist())
        for design, rows in frame.groupby("design", sort=False)["replication"]
    }
    designs = {label: _design(label) for label in numbers}
    made = Runs(designs, list(frame["estimator"].unique()), max(map(len, numbers.values())))
    made._numbers = numbers
    made._other_columns = _other_columns(given, frame)
    for (design, estimator), rows in frame.groupby(["design", "estimator"], sort=False):
        places = pd.Index(numbers[design]).get_indexer(rows["replication"])
        found: list[dict[str, list[float]]] = [{} for _ in numbers[design]]
        values = rows[list(FIELDS)].to_numpy().tolist()
        for place, parameter, fields in zip(places, rows["parameter"], values, strict=True):
            if np.isfinite(fields[0]):
                found[place][parameter] = fields
        failure = ["no estimate", "The replication has no finite estimate."]
        block = Block([{estimator: outcome or failure} for outcome in found])
        made._record(design, range(len(found)), block)
    return made


def _other_columns(given: pd.DataFrame, checked: pd.DataFrame) -> pd.DataFrame:
    """The columns that may hold true values, indexed by design, parameter and replication."""
    others = given.rename(columns=_plain_name).drop(columns=[*_KEY, *FIELDS], errors="ignore")
    others = others.loc[:, ~others.columns.duplicated()]
    key = pd.MultiIndex.from_frame(checked[["design", "parameter", "replication"]])
    return others.set_axis(key)


def _plain_name(name: object) -> str:
    return str(name).strip().casefold()


def _checked(given: pd.DataFrame) -> pd.DataFrame:
    frame = given.rename(columns=_plain_name)
    if missing := [name for name in [*_KEY, "estimate"] if list(frame).count(name) != 1]:
        raise InputError(
            f"The estimates need one column each named {listing(missing)}, and have "
            f"{listing(given.columns, 20)}. Use frame.rename(columns=...) or frame.assign(...)."
        )
    if frame.empty or ("low" in frame) != ("high" in frame):
        raise InputError("The estimates need rows, and both `low` and `high` or neither.")
    clean = frame[_KEY].astype(dict.fromkeys({*_KEY} - {"replication"}, str))
    problems = {
        "lacks part of its key": frame[_KEY].isna().any(axis=1),
        "repeats a design, estimator, replication and parameter": clean.duplicated(),
    }
    for name in (*FIELDS, "df"):
        column = frame.get(name, pd.Series(np.nan, frame.index))
        clean[name] = pd.to_numeric(column, errors="coerce").astype(float)
        problems[f"has no number for `{name}`"] = clean[name].isna() & column.notna()
    problems["has a negative `se`"] = clean["se"] < 0
    problems["has a `df` that is not positive"] = clean["df"] <= 0
    problems["has `low` above `high`"] = clean["low"] > clean["high"]
    for problem, rows in problems.items():
        if rows.any():
            raise InputError(f"Row {rows.idxmax()} of the estimates {problem}.")
    if "df" in frame:
        half_width = stdtrit(clean["df"].fillna(np.inf), 0.975) * clean["se"]
        lacking = clean["low"].isna() & clean["high"].isna()
        if "low" in frame:
            lacking &= clean["df"].notna()
        clean["low"] = np.where(lacking, clean["estimate"] - half_width, clean["low"])
        clean["high"] = np.where(lacking, clean["estimate"] + half_width, clean["high"])
    return clean


def _design(label: str) -> Design | str:
    """What ``truth`` is given: the fields of a label like "n=50;rho=0", or else the label."""
    fields = [field.partition("=") for field in label.split(";")]
    if not all(equals for _, equals, _ in fields):
        return label
    return Design({name.strip(): _level(text.strip()) for name, _, text in fields})


def _level(text: str) -> int | float | str:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text
