"""The true values of a study's parameters, which may differ by design and by replication."""

import inspect
import re
import reprlib
from collections.abc import Callable, Collection, Mapping
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lopsided._numerics import Array
from lopsided.errors import InputError, listing

# What the user gives: the values, a function that gives them, or the name of a column.
Truth = Mapping[str, ArrayLike] | Callable[..., Mapping[str, ArrayLike]] | str | None
# By parameter: one number, or a number for each replication.
TrueValues = dict[str, float | Array]


def needs_samples(truth: Truth) -> bool:
    """Is it a function with an argument named ``sample``?"""
    return "sample" in _arguments(truth)


def of_design(truth: Any, design: Any, replications: int) -> TrueValues:
    """The true values from a dict, or from a function of the design."""
    values = _read(truth(design) if callable(truth) else truth)
    for name, value in values.items():
        if isinstance(value, float):
            if not np.isfinite(value):
                raise InputError(f"The true value of `{name}` is not a finite number.")
        elif value.shape != (replications,):
            raise InputError(
                f"The true value of `{name}` must be one number, or one for each of the "
                f"{replications} replications. It has the shape {value.shape}."
            )
    return values


def of_samples(truth: Any, design: Any, draw: Callable[[int], Any], drawn: Array) -> TrueValues:
    """The true values from a function of each sample. ``drawn`` marks those that exist."""
    extra = {"design": design} if "design" in _arguments(truth) else {}
    columns: dict[str, Array] = {}
    for replication in map(int, np.flatnonzero(drawn)):
        for name, value in _read(truth(sample=draw(replication), **extra)).items():
            if not isinstance(value, float):
                raise InputError(f"The true value of `{name}` in one sample must be one number.")
            columns.setdefault(name, np.full(len(drawn), np.nan))[replication] = value
    return dict(columns)


def of_column(columns: pd.DataFrame, name: str, design: str, numbers: Array) -> TrueValues:
    """The true values from a column that is indexed by design, parameter and replication."""
    if name.strip().casefold() not in columns:
        raise InputError(
            f"truth={name!r} must name a column of the estimates that were given to wb.runs. "
            "Otherwise pass a dict from each parameter to its true value."
        )
    given = columns[name.strip().casefold()].xs(design).dropna()
    column = pd.to_numeric(given, errors="coerce").astype(float)
    values: TrueValues = {}
    for parameter, rows in column.groupby(level="parameter", sort=False):
        by_replication = rows.groupby(level="replication")
        if (by_replication.nunique() > 1).any():
            raise InputError(
                f"In one replication of `{design}`, two estimators have different values of "
                f"`{name}` for `{parameter}`. Give different targets different parameter names."
            )
        if rows.nunique(dropna=False) == 1:
            values[str(parameter)] = float(rows.iloc[0])
        else:
            values[str(parameter)] = by_replication.first().reindex(numbers).to_numpy()
    return values


def check_names(by_design: Mapping[str, TrueValues], parameters: Collection[str]) -> None:
    """Refuse a misspelt name. One truth may serve several studies, so a spare name may stand."""
    named = dict.fromkeys(name for values in by_design.values() for name in values)
    lacking = {_plain(name): name for name in parameters if name not in named}
    for spare in (name for name in named if name not in parameters):
        alike = [name for name in lacking if _digits(name) == _digits(spare)]
        if near := get_close_matches(_plain(spare), alike, 1, 0.75):
            raise InputError(
                f"`truth` names `{spare}`, which no estimator gives. "
                f"Did you mean `{lacking[near[0]]}`?"
            )
    if parameters and not any(name in named for name in parameters):
        raise InputError(
            f"`truth` names {listing(named) or 'nothing'}, "
            f"but the parameters are {listing(parameters)}."
        )


def _arguments(truth: Any) -> list[str]:
    try:
        return list(inspect.signature(truth).parameters)
    except (TypeError, ValueError):
        return []


def _read(values: Any) -> TrueValues:
    if values is None:
        return {}
    read: TrueValues = {}
    try:
        for name, value in values.items():
            if value is not None:
                array = np.asarray(value, dtype=float)
                read[str(name)] = array.item() if array.size == 1 else array
    except (AttributeError, TypeError, ValueError):
        raise InputError(
            f"`truth` must give a dict from each parameter to a number, not {reprlib.repr(values)}."
        ) from None
    return read


def _plain(name: str) -> str:
    return re.sub(r"[\s_.]", "", name).casefold()


def _digits(name: str) -> list[str]:
    return re.findall(r"\d", name)
