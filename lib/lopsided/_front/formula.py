"""One side of a formula, applied to rows: the matrix, and the encoder that repeats it."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from math import prod
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd
from formulaic import ModelSpec, SimpleFormula
from formulaic.errors import DataMismatchWarning, FormulaicError
from formulaic.materializers import PandasMaterializer
from formulaic.parser.types import Factor, Term
from formulaic.transforms import TRANSFORMS
from formulaic.utils.stateful_transforms import stateful_eval

from lopsided._front import columns
from lopsided._front.syntax import variables
from lopsided._numerics import Array
from lopsided.errors import InputError, listing

MAX_COLUMNS = 500


@dataclass
class Encoder:
    """Terms, with the levels and scalings that they learnt from the sample."""

    names: list[str]
    variables: list[str] = field(default_factory=list)
    spec: ModelSpec | None = None  # None where the user gave arrays
    context: bytes = b""  # the user's own functions, in a form that pickles
    adds_constant: bool = False
    shifts: tuple["Encoder", ...] = ()  # one for each offset

    def offsets(self, data: Any) -> Array | None:
        """The sum of the offsets for new rows, if the formula has any."""
        if not self.shifts:
            return None
        total = np.sum([shift.matrix(data)[0][:, 0] for shift in self.shifts], axis=0)
        complete = select(columns.as_frame(data), self.variables).notna().all(axis=1)
        return np.where(complete, total, np.nan)

    def matrix(self, data: Any) -> tuple[Array, pd.Index]:
        """The design for new data, and its index. A row with a missing value is all NaN."""
        if self.spec is None:
            return self._from_array(data)
        frame = columns.as_frame(data)
        used = select(frame, self.variables)
        complete = used.notna().all(axis=1).to_numpy()
        X = np.full((len(frame), len(self.names)), np.nan)
        if complete.any():
            used = tidy(used[complete])
            self._as_in_sample(used)
            with _explained():
                X[complete] = self.spec.get_model_matrix(
                    used.reset_index(drop=True), context=cloudpickle.loads(self.context)
                )
        return X, frame.index

    def _as_in_sample(self, used: pd.DataFrame) -> None:
        """Spell each level as the sample does. Refuse a new level, and a word among numbers."""
        assert self.spec is not None
        for expression, (_, state) in self.spec.encoder_state.items():
            if (name := _unwrapped(expression, used)) not in used:
                continue
            if "categories" not in state:
                if name == expression and used[name].dtype.kind not in "bif":
                    used[name] = columns.numbers(used[name].astype(object))
                continue
            levels, values = state["categories"], used[name].astype(object)
            spelling = {columns.word(level): level for level in levels}
            respelt = {}
            for row, level in values[~values.isin(levels)].drop_duplicates().items():
                if columns.word(level) not in spelling:
                    raise InputError(
                        f"`{name}` is '{level}' in row {row}, a level that the fit has not seen. "
                        f"It knows {listing(levels)}."
                    )
                respelt[level] = spelling[columns.word(level)]
            used[name] = values.replace(respelt) if respelt else values

    def _from_array(self, data: Any) -> tuple[Array, pd.Index]:
        expected = self.names[self.adds_constant :]
        if self.variables and (hasattr(data, "columns") or isinstance(data, dict)):
            data = select(columns.as_frame(data), self.variables)
        X = np.asarray(data, dtype=float)
        if X.ndim < 2:
            X = X.reshape((-1, 1) if len(expected) == 1 else (1, -1))
        if X.shape[1] != len(expected):
            raise InputError(f"The fit needs columns for {listing(expected)}, not {X.shape[1]}.")
        index = data.index if isinstance(data, pd.DataFrame) else pd.RangeIndex(len(X))
        return (np.column_stack([np.ones(len(X)), X]) if self.adds_constant else X), index


def select(frame: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    used = pd.DataFrame(
        {name: columns.column(frame, name) for name in names}, frame.index, copy=False
    )
    used.attrs = frame.attrs
    return used


def tidy(used: pd.DataFrame) -> pd.DataFrame:
    """Complete rows in the plain types that formulaic treats as we mean them."""
    result = used.copy(deep=False)
    for name, values in used.items():
        if isinstance(values.dtype, pd.CategoricalDtype):
            result[name] = values.cat.remove_unused_categories()
        elif values.dtype not in (np.float64, np.int64):
            plain = pd.Series(values.to_numpy(), index=values.index).infer_objects()
            if plain.dtype.kind in "mM":
                raise InputError(f"`{name}` holds dates or times. Convert it to a number first.")
            if plain.dtype.kind in "iu":  # small integer types would overflow in a product
                plain = plain.astype(np.int64)
            elif plain.dtype.kind == "f" or pd.api.types.infer_dtype(plain) == "decimal":
                plain = plain.astype(float)
            result[name] = plain if plain.dtype.kind in "bif" else plain.astype(object)
    return result


def encode(side: SimpleFormula, used: pd.DataFrame) -> tuple[Array, Encoder]:
    """The design matrix of complete, tidy rows, and the encoder that repeats it on new ones."""
    needed, context = variables(side, used)
    _refuse_absurd(side, used, context)
    with _explained():
        matrix = PandasMaterializer(used.reset_index(drop=True), context).get_model_matrix(
            side, output="pandas", na_action="raise"
        )
    spec = matrix.model_spec
    names = list(spec.column_names)
    if not names:
        raise InputError("The formula has no terms.")
    X = matrix.to_numpy(dtype=float)
    for j in np.flatnonzero(~np.isfinite(X.sum(axis=0))):
        columns.numbers(pd.Series(X[:, j], index=used.index, name=names[j]))
    return X, Encoder(names, needed, spec, cloudpickle.dumps(context))


def evaluate(side: SimpleFormula, used: pd.DataFrame) -> pd.Series:
    """The outcome as it stands, not turned into dummies."""
    factors = [factor for term in side for factor in term.factors]
    if len(factors) != 1:
        raise InputError(f"The formula must have one outcome, not `{side}`.")
    if factors[0].eval_method.value == "lookup":
        return used[factors[0].expr]
    X, encoder = encode(side, used)
    if X.shape[1] != 1:
        raise InputError(f"The outcome `{side}` must be one column, not {listing(encoder.names)}.")
    return pd.Series(X[:, 0], index=used.index, name=factors[0].expr)


def _unwrapped(expression: str, used: pd.DataFrame) -> str:
    """``x`` for ``C(x, ...)``."""
    return (
        expression if expression in used else re.sub(r"^C\(`?(.*?)`?(,.*)?\)$", r"\1", expression)
    )


def _refuse_absurd(side: SimpleFormula, used: pd.DataFrame, context: dict[str, Any]) -> None:
    """Count each term's dummies before any are made."""
    for term in side:
        count = prod(_levels(factor, used, context) for factor in term.factors)
        if count > min(MAX_COLUMNS, max(len(used) // 2, 10)):
            raise InputError(
                f"`{term}` would make {count:,} columns from {len(used):,} rows. A factor may make "
                f"at most {MAX_COLUMNS}, and at most one for every two rows. Is it an ID? "
                "Drop it, or group its levels."
            )


def _levels(factor: Factor, used: pd.DataFrame, context: dict[str, Any]) -> int:
    """The number of a factor's levels, and 1 for a number."""
    name = _unwrapped(factor.expr, used)
    if factor.eval_method.value == "literal":
        return 1
    if name not in used:
        return _computed_levels(factor, used, context)
    values = used[name]
    if name == factor.expr and values.dtype.kind in "bif":
        return 1
    if name == factor.expr and values.dtype == object:
        columns.refuse_false_factor(values)
    if (count := values.nunique()) == 1:
        raise InputError(f"`{name}` is '{values.iloc[0]}' in every row. Drop the term.")
    return count


def _computed_levels(factor: Factor, used: pd.DataFrame, context: dict[str, Any]) -> int:
    """For a calculation such as C(round(x)), or log(x) where a stray word has left x as text."""
    read = {name: used[name] for name in variables([Term([factor])], used)[0]}
    text = [values for values in read.values() if values.dtype == object]
    declared = factor.expr.startswith("C(")
    if not text and not declared:
        return 1
    try:
        with np.errstate(all="ignore"):
            result = stateful_eval(factor.expr, {**TRANSFORMS, **context, **read}, {}, {}, None)
        values = pd.Series(np.asarray(result))
    except Exception:  # the user's own code, whose error formulaic will report
        values, declared = pd.Series(dtype=object), False
    if not declared and values.dtype.kind in "biuf":
        return 1
    for source in () if declared else text:
        columns.refuse_false_factor(source)
    return values.nunique()


@contextmanager
def _explained() -> Iterator[None]:
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("error", DataMismatchWarning)
        try:
            yield
        except DataMismatchWarning as error:
            levels = re.search(r"\{.*\}", str(error))
            raise InputError(
                f"A factor has a level that the fit has not seen: {levels[0] if levels else error}."
            ) from None
        except (FormulaicError, ValueError, TypeError) as error:
            problem = str(error).replace(
                "null values after evaluation", "values that are undefined"
            )
            raise InputError(f"The formula cannot be applied to the data. {problem}") from error
