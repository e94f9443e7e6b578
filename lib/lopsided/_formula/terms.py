"""The values of a side's columns and calculations, and the model matrix that they make."""

import hashlib
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from formulaic import ModelSpec, SimpleFormula
from formulaic.errors import FormulaicError
from formulaic.materializers import PandasMaterializer
from formulaic.materializers.types import EvaluatedFactor, FactorValues
from formulaic.parser.types import Factor, Term

from lopsided._formula import columns, syntax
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
    return value, evaluation.foreign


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


def refuse_undefined(factor: Factor, value: Any, index: pd.Index) -> None:
    plain = isinstance(value, pd.Series)
    gaps = np.asarray(value.isna() if plain else table(value).isna().any(axis=1))
    if gaps.any():
        advice = " Widen the breaks, or add include.lowest = TRUE." * ("cut(" in factor.expr)
        raise InputError(
            f"`{factor.expr}` is undefined in row {index[gaps.argmax()]}, and in {gaps.sum():,} "
            f"rows in all. Change the term, or leave those rows out.{advice}"
        )


def fingerprint(read: Iterable[pd.Series]) -> str:
    hashes = [pd.util.hash_array(np.asarray(values)) for values in read]
    return hashlib.sha256(np.array(hashes).tobytes()).hexdigest()


def materialise(side: Any, values: dict[str, Any], rows: int) -> tuple[Array, ModelSpec]:
    """The model matrix, by columns. ``side`` is the terms at the fit, and their spec after it."""
    terms = side.formula if isinstance(side, ModelSpec) else side
    numeric = all(type(v) is pd.Series and v.dtype.kind in "biuf" for v in values.values())
    literals = {f.expr for term in terms for f in term.factors if f.expr not in values}
    if not numeric or literals - {"1"} or "1" in values:
        return _by_formulaic(side, terms, values, rows)
    # Without factors a term is a product, and its label does not depend on the data.
    X = np.empty((rows, len(terms)), order="F")
    for column, term in zip(X.T, terms, strict=True):
        parts = [values[f.expr].to_numpy() for f in term.factors if f.expr in values]
        column[:] = parts[0] if parts else 1.0
        for part in parts[1:]:
            column *= part
    if isinstance(side, ModelSpec):
        return X, side
    return X, _numeric_spec(tuple(tuple((f.expr, f.eval_method) for f in t.factors) for t in terms))


@lru_cache(maxsize=256)
def _numeric_spec(terms: tuple[Any, ...]) -> ModelSpec:
    side = SimpleFormula([Term([Factor(e, eval_method=how) for e, how in t]) for t in terms])
    values = {factor.expr: pd.Series([1.0]) for factor in syntax.factors(side)}
    return _by_formulaic(side, side, values, 1)[1]


def _by_formulaic(
    side: Any, terms: SimpleFormula, values: dict[str, Any], rows: int
) -> tuple[Array, ModelSpec]:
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
        matrix = materializer.get_model_matrix(side, output="pandas", na_action="raise")
    except (FormulaicError, ValueError, TypeError) as error:
        raise InputError(f"The formula cannot be applied to the data. {error}") from error
    return matrix.to_numpy(dtype=float), matrix.model_spec
