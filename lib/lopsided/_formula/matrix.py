"""The one formula front: a formula and a frame, or arrays, in; aligned complete rows out."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from formulaic import SimpleFormula
from formulaic.parser.types import Term

from lopsided import _formula as formula
from lopsided._formula import Encoder, Sample, columns, syntax
from lopsided._numerics import Array
from lopsided.errors import InputError, listing

_BLOCK = 2048  # rows that stay in the cache while a matrix is turned into columns


@dataclass(frozen=True)
class ModelMatrix:
    """The complete rows of a sample. Everything here has one entry for each of them."""

    X: Array
    encoder: Encoder
    outcome: pd.Series | None  # as the user coded it: see columns.binary and columns.numbers
    extras: dict[str, pd.Series]  # weights, clusters, strata and the like
    others: dict[str, tuple[Array, Encoder]]  # further one-sided formulas, such as instruments
    kept: Array  # which of the user's rows these are, as a mask
    index: pd.Index
    formula: str | None
    frame: pd.DataFrame | None = None  # the columns that the formulas read
    offset: Array | None = None  # the sum of the offset() terms
    tallies: pd.DataFrame | None = None  # the two columns of cbind(events, others)

    @property
    def names(self) -> list[str]:
        return self.encoder.names

    @property
    def dropped(self) -> int:
        return len(self.kept) - len(self.X)

    def response(self) -> pd.Series:
        if self.outcome is None:
            raise InputError("The formula needs an outcome, as in `y ~ x`.")
        return self.outcome


def prepare(
    model: Any,
    data: Any,
    *,
    extras: Mapping[str, Any] | None = None,
    others: Mapping[str, str | None] | None = None,
    offset: bool = False,
    grouped: bool = False,
) -> ModelMatrix:
    """Build the model matrix from a formula and a frame, or from an outcome and a matrix.

    Each of ``extras`` is a column's name, an array or None. ``others`` are one-sided formulas.
    A row that lacks any value that is needed is dropped from all of them. Arrays get a constant
    unless they hold one, and the outcome may be None. ``offset`` allows ``offset()`` terms, and
    ``grouped`` the outcome ``cbind(events, others)``.
    """
    formulas = {key: text for key, text in (others or {}).items() if text is not None}
    given = {key: value for key, value in (extras or {}).items() if value is not None}
    if not isinstance(model, str):
        return _from_arrays(model, data, given, formulas)
    frame = columns.as_frame(data)
    roles = [getattr(value, "name", value) for value in given.values()]
    aside = [name for name in roles if isinstance(name, str)]
    left, right = syntax.parse(model, frame, aside)
    explained = syntax.variables(left or [], frame)[0]
    sides = {key: syntax.parse(text, frame, aside + explained)[1] for key, text in formulas.items()}
    terms = [term for side in (right, *sides.values()) for term in side]
    needed = dict.fromkeys(explained + syntax.variables(terms, frame)[0])
    read = {name: columns.column(frame, name) for name in needed}
    beside = {key: aligned(key, value, frame) for key, value in given.items()}

    kept = _complete_rows([*read.values(), *beside.values()], frame)
    if not kept.all():
        _refuse_stray_words(right, read)
        _refuse_use_of_gaps([*(left or []), *terms], frame)
        read, beside = ({key: x[kept] for key, x in part.items()} for part in (read, beside))
    index = frame.index if kept.all() else frame.index[kept]
    sample = Sample.of(read, index, frame.attrs, beside.get("counts"))

    X, encoder, shift = _encode_with_offsets(right, sample, offset)
    outcome = tallies = None
    if left and (parts := syntax.arguments(left[0], "cbind")) is not None:
        if not grouped:
            raise InputError("This method takes one outcome for each row, not cbind().")
        if len(parts) != 2:
            raise InputError("cbind() needs two columns: the events, and the others.")
        tallies = pd.concat([formula.evaluate(part, sample) for part in parts], axis=1)
    elif left:
        outcome = formula.evaluate(left, sample)
    encoded = {key: _encode_with_offsets(side, sample)[:2] for key, side in sides.items()}
    return ModelMatrix(
        X, encoder, outcome, beside, encoded, kept, index, model, sample.frame, shift, tallies
    )


def _from_arrays(
    outcome: Any, data: Any, given: dict[str, Any], others: dict[str, str]
) -> ModelMatrix:
    frame = array_frame(data)
    given = given if outcome is None else {"outcome": outcome, **given}
    beside = {key: aligned(key, value, frame) for key, value in given.items()}
    # A sum is finite only if every value is, and is the quickest way to ask.
    clean = isinstance(data, np.ndarray) and np.isfinite((values := frame.to_numpy()).sum())
    kept = _complete_rows(
        [*(() if clean else (x for _, x in frame.items())), *beside.values()], frame
    )
    if not (clean and kept.all()):
        if not kept.all():
            frame, beside = frame[kept], {key: x[kept] for key, x in beside.items()}
        frame = formula.tidy(frame)
        values = np.array([columns.numbers(x) for _, x in frame.items()]).reshape(-1, len(frame)).T
    X, encoder = _encode_array(values, frame.columns.tolist(), named=hasattr(data, "columns"))
    encoded = {}
    for key, text in others.items():
        side = syntax.parse(text, frame)[1]
        read = {name: columns.column(frame, name) for name in syntax.variables(side, frame)[0]}
        sample = Sample.of(read, frame.index, {}, beside.get("counts"))
        encoded[key] = _encode_with_offsets(side, sample)[:2]
    response = beside.pop("outcome", None)
    return ModelMatrix(X, encoder, response, beside, encoded, kept, frame.index, None, frame)


def _encode_with_offsets(
    side: SimpleFormula, sample: Sample, allowed: bool = False
) -> tuple[Array, Encoder, Array | None]:
    found = {
        term: parts for term in side if (parts := syntax.arguments(term, "offset")) is not None
    }
    if not found:
        return *formula.encode(side, sample), None
    if not allowed:
        raise InputError("This method takes no offset. Take offset() out of the formula.")
    X, encoder = formula.encode(SimpleFormula([t for t in side if t not in found]), sample)
    total = np.zeros(len(X))
    for term, parts in found.items():
        values, shift = formula.encode(parts[0], sample) if len(parts) == 1 else (X[:, :0], encoder)
        if values.shape[1] != 1:
            raise InputError(f"`{term}` must hold one column of numbers.")
        total += values[:, 0]
        encoder.shifts += (shift,)
        encoder.variables = list(dict.fromkeys(encoder.variables + shift.variables))
    return X, encoder, total


def aligned(key: str, value: Any, frame: pd.DataFrame) -> pd.Series:
    if isinstance(value, str):
        return columns.column(frame, value)
    if isinstance(value, pd.DataFrame) and value.shape[1] == 1:
        value = value.iloc[:, 0]
    if np.shape(value) not in ((len(frame),), (len(frame), 1)):
        raise InputError(
            f"`{key}` needs one value for each of the {len(frame)} rows, "
            f"but has shape {np.shape(value)}."
        )
    if not isinstance(value, pd.Series):
        return pd.Series(np.ravel(value), index=frame.index, name=key)
    shuffled = not value.index.equals(frame.index) and value.index.isin(frame.index).all()
    if shuffled and value.index.is_unique and frame.index.is_unique:
        raise InputError(
            f"`{key}` has the data's row labels in another order. Reindex it like the data, or "
            "pass a plain array to match the rows by position."
        )
    return value.set_axis(frame.index).rename(value.name or key)


def _refuse_stray_words(side: Any, used: dict[str, pd.Series]) -> None:
    """The word that has made a column text may be in a row that is about to be dropped."""
    for name in (factor.expr for term in side for factor in term.factors):
        if name in used and pd.api.types.infer_dtype(used[name]) == "string":
            columns.refuse_numbers_as_text(used[name])


def _refuse_use_of_gaps(terms: list[Term], frame: pd.DataFrame) -> None:
    """A term that asks whether a value is missing would never see one."""
    for factor in syntax.factors(terms):
        if re.search(
            r"\b(is\.na|isna|isnull|isnan|notna|notnull|fillna|nan_to_num)\(", factor.expr
        ):
            for name in syntax.variables([Term([factor])], frame)[0]:
                if columns.column(frame, name).isna().any():
                    raise InputError(
                        f"`{factor.expr}` deals with missing values, but rows that lack `{name}` "
                        "are dropped before any term is computed. Compute it as a column first."
                    )


def _complete_rows(needed: list[pd.Series], frame: pd.DataFrame) -> Array:
    kept = np.ones(len(frame), dtype=bool)
    for values in needed:
        if not (isinstance(values.dtype, np.dtype) and values.dtype.kind in "biu"):
            kept &= ~pd.isna(values.values)
    if not len(frame):
        raise InputError("The data have no rows.")
    if not kept.any():
        gappy = [values.name for values in needed if values.isna().any()]
        raise InputError(f"No row is complete: values are missing in {listing(gappy)}.")
    return kept


def array_frame(data: Any) -> pd.DataFrame:
    if hasattr(data, "columns"):
        return columns.as_frame(data).rename(columns=str)
    if isinstance(data, pd.Series):
        return data.to_frame(str(data.name or "x1"))
    try:
        values = np.asarray(data, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"Without a formula, the regressors must be numbers: {error}.") from error
    if values.ndim not in (1, 2):
        raise InputError("Give a formula and a data frame, or an outcome and a matrix.")
    values = values[:, None] if values.ndim == 1 else values
    return pd.DataFrame(values, columns=_numbered(values.shape[1]).view(), copy=False)


@cache
def _numbered(count: int) -> pd.Index:
    return pd.Index([f"x{j + 1}" for j in range(count)], dtype=object)


def _encode_array(values: Array, names: list[str], named: bool) -> tuple[Array, Encoder]:
    variables = list(names) if named else []
    constants = [j for j in np.flatnonzero(values[0] == 1) if (values[:, j] == 1).all()]
    if constants:
        if not named:
            names = names[: constants[0]] + [""] + names[constants[0] : -1]
        names[constants[0]] = "Intercept"
    else:
        names = ["Intercept", *names]
    X = np.empty((len(values), len(names)), order="F")
    X[:, : len(names) - values.shape[1]] = 1.0
    for start in range(0, len(X), _BLOCK):
        X[start : start + _BLOCK, 0 if constants else 1 :] = values[start : start + _BLOCK]
    return X, Encoder(names, variables, adds_constant=not constants)
