"""The values of a formula's columns and calculations, and the model matrix that they make."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from math import prod
from typing import Any

import numpy as np
import pandas as pd
from formulaic import ModelSpec, SimpleFormula
from formulaic.errors import FormulaicError
from formulaic.materializers import PandasMaterializer
from formulaic.materializers.types import EvaluatedFactor, FactorValues
from formulaic.parser.types import Factor, Term

from lopsided._formula import columns, dates, syntax
from lopsided._formula.expressions.evaluation import Evaluation, Memory
from lopsided._formula.expressions.operators import is_factor
from lopsided._numerics import Array
from lopsided.errors import InputError

Columns = dict[str, pd.Series]


def calculate(
    factor: Factor, read: Columns, context: dict[str, Any], memory: Memory, learning: bool = False
) -> tuple[Any, bool]:
    """A calculation's value in each row, and whether it ran Python code to get there."""
    data = {name: values.reset_index(drop=True) for name, values in read.items()}
    evaluation = Evaluation(data, context, memory, learning)
    try:
        with np.errstate(all="ignore"):
            value = evaluation(syntax.tree(factor))
    except Exception as error:  # the user's own code may raise anything
        for values in read.values():
            if values.dtype == object:
                columns.refuse_numbers_as_text(values)
        raise InputError(
            f"`{factor.expr}` cannot be applied to the data. {str(error).rstrip('.')}."
        ) from error
    if isinstance(value, list):
        value = np.array(value)
    parts = value.values() if isinstance(value, dict) else [value]
    if not read or any(np.shape(part)[:1] != (evaluation.rows,) for part in parts):
        raise InputError(
            f"`{factor.expr}` does not give a value for each row. A calculation belongs inside "
            "I(), as in I(x - mean(x)) or I(g %in% c(1, 2))."
        )
    if not isinstance(value, FactorValues) and np.ndim(value) == 1:
        index = next(iter(read.values())).index
        value = pd.Series(value).set_axis(index).rename(factor.expr).infer_objects()
    return dates.as_numbers(value), evaluation.foreign


def levels_in(value: Any) -> pd.Series | None:
    """The values of what is to be coded as a factor, and None for numbers."""
    value = value.__wrapped__ if isinstance(value, FactorValues) else value
    is_levels = isinstance(value, pd.Series) and (
        is_factor(value) or value.dtype.kind not in "biuf"
    )
    return value if is_levels else None


def with_levels(value: Any, levels: pd.Series) -> Any:
    """The same factor, with any contrasts that it has, on other values."""
    if isinstance(value, FactorValues):
        return FactorValues(levels, metadata=value.__formulaic_metadata__)
    return levels


def table(value: Any) -> pd.DataFrame:
    """Any calculation's value, as plain columns."""
    value = value.__wrapped__ if isinstance(value, FactorValues) else value
    parts = value.values() if isinstance(value, dict) else [value]
    return pd.concat([pd.DataFrame(np.asarray(part)) for part in parts], axis=1, ignore_index=True)


def width(value: Any) -> int:
    """How many columns a value makes: one for each level of a factor, or each part of a basis."""
    if (levels := levels_in(value)) is not None:
        return len(levels.cat.categories)
    value = value.__wrapped__ if isinstance(value, FactorValues) else value
    return len(value) if isinstance(value, dict) else prod(np.shape(value)[1:])


def refuse_undefined(factor: Factor, value: Any, index: pd.Index) -> None:
    plain = isinstance(value, pd.Series)
    gaps = np.asarray(value.isna() if plain else table(value).isna().any(axis=1))
    if gaps.any():
        advice = " Widen the breaks, or add include.lowest = TRUE." if "cut(" in factor.expr else ""
        raise InputError(
            f"`{factor.expr}` is undefined in row {index[gaps.argmax()]}, and in {gaps.sum():,} "
            f"rows in all. Change the term, or leave those rows out.{advice}"
        )


def fingerprint(read: Iterable[pd.Series]) -> str:
    hashes = [pd.util.hash_array(np.asarray(values)) for values in read]
    return hashlib.sha256(np.array(hashes).tobytes()).hexdigest()


@dataclass(frozen=True)
class Layout:
    """How terms became the columns of a model matrix, as plain data."""

    # Each term's factors: their text, and "lookup", "python" or "literal".
    terms: tuple[tuple[tuple[str, str], ...], ...]
    columns: tuple[tuple[int, ...], ...]  # each term's
    levels: dict[str, list[Any]]  # of each factor that is coded as dummies
    names: tuple[str, ...]

    @classmethod
    def of(cls, spec: ModelSpec) -> "Layout":
        levels = {
            text: list(state["categories"])
            for text, (_, state) in spec.encoder_state.items()
            if "categories" in state
        }
        columns = tuple(map(tuple, spec.term_indices.values()))
        return cls(_as_text(spec.term_indices), columns, levels, tuple(spec.column_names))

    @property
    def side(self) -> SimpleFormula:
        return _from_text(self.terms)


def _as_text(side: Iterable[Term]) -> tuple[Any, ...]:
    return tuple(tuple((f.expr, f.eval_method.value) for f in term.factors) for term in side)


@lru_cache(maxsize=256)
def _from_text(terms: tuple[Any, ...]) -> SimpleFormula:
    return SimpleFormula([Term([Factor(text, eval_method=how) for text, how in t]) for t in terms])


def materialise(terms: SimpleFormula, values: dict[str, Any], rows: int) -> tuple[Array, Layout]:
    """The model matrix and its layout, from each factor's values."""
    numeric = all(type(v) is pd.Series and v.dtype.kind in "biuf" for v in values.values())
    literals = {f.expr for term in terms for f in term.factors if f.expr not in values}
    if not numeric or literals - {"1"} or "1" in values:
        return _by_formulaic(terms, values, rows)
    # Without factors a term is a product, and its label does not depend on the data.
    X = np.empty((rows, len(terms)), order="F")
    for column, term in zip(X.T, terms, strict=True):
        parts = [values[f.expr].to_numpy() for f in term.factors if f.expr in values]
        column[:] = parts[0] if parts else 1.0
        for part in parts[1:]:
            column *= part
    return X, _numeric_layout(_as_text(terms))


@lru_cache(maxsize=256)
def _numeric_layout(terms: tuple[Any, ...]) -> Layout:
    side = _from_text(terms)
    values = {factor.expr: pd.Series([1.0]) for factor in syntax.factors(side)}
    return _by_formulaic(side, values, 1)[1]


def _by_formulaic(terms: SimpleFormula, values: dict[str, Any], rows: int) -> tuple[Array, Layout]:
    materializer = PandasMaterializer(pd.DataFrame(index=pd.RangeIndex(rows)))
    for factor in syntax.factors(terms):
        value = values[factor.expr]
        if (levels := levels_in(value)) is not None:
            value = with_levels(value, levels.reset_index(drop=True))
        elif not isinstance(value, FactorValues | dict):
            names = tuple(value.columns) if isinstance(value, pd.DataFrame) else None
            value = FactorValues(np.asarray(value, dtype=float), column_names=names)
        value = FactorValues(value)
        if value.__formulaic_metadata__.kind is Factor.Kind.UNKNOWN:
            kind = "numerical" if levels is None else "categorical"
            value = FactorValues(value, kind=kind, spans_intercept=levels is not None)
        # With every value in its cache, formulaic evaluates nothing itself.
        materializer.factor_cache[factor.expr] = EvaluatedFactor(factor, value, set())
    try:
        matrix = materializer.get_model_matrix(terms, output="pandas", na_action="raise")
    except (FormulaicError, ValueError, TypeError) as error:
        raise InputError(f"The formula cannot be applied to the data. {error}") from error
    return matrix.to_numpy(dtype=float), Layout.of(matrix.model_spec)
