"""The one formula front: a formula and a frame, or arrays, in; aligned complete rows out."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from formulaic import SimpleFormula

from lopsided._front import columns, formula, syntax
from lopsided._front.formula import Encoder
from lopsided._numerics import Array
from lopsided.errors import InputError, listing


@dataclass(frozen=True)
class Design:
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

    def weights(self) -> Array | None:
        return columns.positive(self.extras["weights"]) if "weights" in self.extras else None

    def codes(self, extra: str) -> Array | None:
        """An extra column as integer codes from zero, in the order of its sorted levels."""
        return pd.factorize(self.extras[extra], sort=True)[0] if extra in self.extras else None


def prepare(
    model: Any,
    data: Any,
    *,
    extras: Mapping[str, Any] | None = None,
    others: Mapping[str, str | None] | None = None,
    offset: bool = False,
    grouped: bool = False,
) -> Design:
    """Build the design from a formula and a frame, or from an outcome and a matrix.

    Each of ``extras`` is a column's name, an array or None. ``others`` are one-sided formulas.
    A row that lacks any value that is needed is dropped from all of them. Arrays get a constant
    unless they hold one, and the outcome may be None. ``offset`` allows ``offset()`` terms, and
    ``grouped`` the outcome ``cbind(events, others)``.
    """
    formulas = {key: text for key, text in (others or {}).items() if text is not None}
    if isinstance(model, str):
        frame = columns.as_frame(data)
        roles = [getattr(value, "name", value) for value in (extras or {}).values()]
        aside = [name for name in roles if isinstance(name, str)]
        left, right = syntax.parse(model, frame, aside)
        aside += syntax.variables(left or [], frame)[0]
        sides = {key: syntax.parse(text, frame, aside)[1] for key, text in formulas.items()}
        read = [side for side in (left, right, *sides.values()) if side is not None]
        needed = [name for side in read for name in syntax.variables(side, frame)[0]]
        used = formula.select(frame, list(dict.fromkeys(needed)))
        given = dict(extras or {})
    else:
        used = frame = _array_frame(data)
        sides = {key: syntax.parse(text, frame)[1] for key, text in formulas.items()}
        given = {"outcome": model, **(extras or {})}
    beside = {key: aligned(key, value, frame) for key, value in given.items() if value is not None}

    kept = _complete_rows([values for _, values in used.items()] + list(beside.values()), frame)
    if not kept.all():
        if isinstance(model, str):
            _refuse_stray_words(right, used)
        used, beside = used[kept], {key: values[kept] for key, values in beside.items()}
    used = formula.tidy(used)
    shift = tallies = None

    if isinstance(model, str):
        shifts = [side for term in right for side in syntax.arguments(term, "offset") or []]
        if shifts and not offset:
            raise InputError("This method takes no offset. Take offset() out of the formula.")
        if shifts:
            right = SimpleFormula([t for t in right if not syntax.arguments(t, "offset")])
        X, encoder = formula.encode(right, used)
        if shifts:
            values, encoder.shifts = zip(*(formula.encode(s, used) for s in shifts), strict=True)
            shift = np.hstack(values).sum(axis=1)
            names = [name for part in (encoder, *encoder.shifts) for name in part.variables]
            encoder.variables = list(dict.fromkeys(names))
        if left and (parts := syntax.arguments(left[0], "cbind")):
            if not grouped or len(parts) != 2:
                raise InputError("This method takes one outcome for each row, not cbind().")
            tallies = pd.concat([formula.evaluate(part, used) for part in parts], axis=1)
        outcome = None if left is None or tallies is not None else formula.evaluate(left, used)
    else:
        X, encoder = _encode_array(used, named=hasattr(data, "columns"))
        outcome = beside.pop("outcome", None)
    encoded = {key: formula.encode(side, used) for key, side in sides.items()}
    text = model if isinstance(model, str) else None
    return Design(
        X, encoder, outcome, beside, encoded, kept, used.index, text, used, shift, tallies
    )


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


def _refuse_stray_words(side: Any, used: pd.DataFrame) -> None:
    """The word that has made a column text may be in a row that is about to be dropped."""
    for name in (factor.expr for term in side for factor in term.factors):
        if name in used and pd.api.types.infer_dtype(used[name]) == "string":
            columns.refuse_numbers_as_text(used[name])


def _complete_rows(needed: list[pd.Series], frame: pd.DataFrame) -> Array:
    kept = np.ones(len(frame), dtype=bool)
    for values in needed:
        kept &= values.notna().to_numpy()
    if not len(frame):
        raise InputError("The data have no rows.")
    if not kept.any():
        gappy = [values.name for values in needed if values.isna().any()]
        raise InputError(f"No row is complete: values are missing in {listing(gappy)}.")
    return kept


def _array_frame(data: Any) -> pd.DataFrame:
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
    return pd.DataFrame(values, columns=[f"x{j + 1}" for j in range(values.shape[1])], copy=False)


def _encode_array(used: pd.DataFrame, named: bool) -> tuple[Array, Encoder]:
    values = [columns.numbers(column) for _, column in used.items()]
    names = list(used.columns)
    variables = list(names) if named else []
    constants = [j for j, column in enumerate(values) if column[0] == 1 and (column == 1).all()]
    if constants:
        if not named:
            names = names[: constants[0]] + [""] + names[constants[0] : -1]
        names[constants[0]] = "Intercept"
    else:
        values, names = [np.ones(len(used)), *values], ["Intercept", *names]
    return np.array(values).T, Encoder(names, variables, adds_constant=not constants)
