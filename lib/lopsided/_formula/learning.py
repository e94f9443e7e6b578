"""Applying a formula to the sample: learning its levels, means and knots, and checking them."""

import warnings
from collections.abc import Callable
from math import prod
from typing import Any

import numpy as np
import pandas as pd
from formulaic import SimpleFormula
from formulaic.parser.types import Factor, Term

from lopsided import _user_code
from lopsided._caller import warn
from lopsided._formula import columns, dates, rows, syntax, terms
from lopsided._formula.encoder import Calculation, Encoder
from lopsided._formula.expressions import names as naming
from lopsided._formula.expressions.bases import MAX_COLUMNS
from lopsided._formula.expressions.evaluation import Memory, takes_from_columns
from lopsided._formula.rows import Sample
from lopsided._formula.terms import Columns
from lopsided._memory import refuse_beyond_memory
from lopsided._numerics import Array
from lopsided.errors import InputError

MAX_REPEATED = 50_000_000
_QUANTITIES = ("whole", "double", "date")


def encode(side: SimpleFormula, sample: Sample | pd.DataFrame) -> tuple[Array, Encoder]:
    """The model matrix of complete, tidy rows, and the encoder that repeats it on new ones.

    Where the sample has counts, means, knots and the like are those of the repeated rows.
    """
    sample = rows.as_sample(sample)
    used, counts = sample.frame, sample.counts
    needed, context = syntax.variables(side, used)
    read = {name: sample.columns[name] for name in needed}
    kinds = {name: rows.kind_of(values) for name, values in read.items()}
    values, learnt = {}, {}
    for factor in syntax.factors(side):
        if factor.eval_method is Factor.EvalMethod.LOOKUP:
            value = dates.as_numbers(read[factor.expr])
        else:
            value, learnt[factor.expr] = _learn(factor, sample, context)
        values[factor.expr] = _checked(factor, value, read)
    size = len(used) if counts is None else int(_whole(counts).sum())
    _refuse_too_wide(side, values, len(used), size)
    X, layout = terms.materialise(side, values, len(used))
    names = list(layout.names)
    if not names:
        raise InputError("The formula has no terms.")
    for j in np.flatnonzero(~np.isfinite(X.sum(axis=0))):
        columns.numbers(pd.Series(X[:, j], index=used.index, name=names[j]))
    for label, calculation in learnt.items():
        if calculation["only_on"]:
            warn(f"`{label}` depends on other rows than its own, so it cannot predict new ones.")
    _mention_logicals(side, values)
    for name in _discrete(values, side, kinds):
        if len(seen := read[name].drop_duplicates()) <= MAX_COLUMNS:
            kinds[name]["seen"] = seen.astype("category").sort_values().tolist()
    stored = _user_code.pack(context) if context else b""
    return X, Encoder(names, needed, layout, stored, kinds=kinds, learnt=learnt)


def evaluate(side: SimpleFormula, sample: Sample | pd.DataFrame) -> pd.Series:
    """The outcome as it stands, not turned into dummies."""
    sample, factor = rows.as_sample(sample), side[0].factors[0]
    if factor.eval_method is Factor.EvalMethod.LOOKUP:
        return dates.as_numbers(sample.columns[factor.expr])
    used = sample.frame
    value = _learn(factor, sample, syntax.variables(side, used)[1])[0]
    if (levels := terms.levels_in(value)) is not None:
        levels = levels.set_axis(used.index).rename(factor.expr)
        if isinstance(levels.dtype, pd.CategoricalDtype) and len(levels.cat.categories) == 2:
            levels.attrs = {"events": {factor.expr: levels.cat.categories[1]}}
        return levels
    found = terms.table(value)
    if found.shape[1] != 1:
        raise InputError(f"The outcome `{factor.expr}` must be one column, not {found.shape[1]}.")
    outcome = found[0].set_axis(used.index).rename(factor.expr)
    return pd.Series(columns.numbers(outcome), used.index, name=factor.expr)


def _discrete(values: dict[str, Any], side: SimpleFormula, kinds: dict[str, rows.Kind]) -> set[str]:
    """The variables that are levels, or whose values a term takes for levels."""
    found = {name for name, kind in kinds.items() if kind["type"] not in _QUANTITIES}
    for factor in syntax.factors(side):
        if factor.expr not in kinds:
            start = "smooth" if terms.levels_in(values[factor.expr]) is None else "level"
            routes = naming.routes(syntax.tree(factor), start)
            found |= {name for name, route in routes if route == "level" and name in kinds}
    return found


def _learn(factor: Factor, sample: Sample, context: dict[str, Any]) -> tuple[Any, Calculation]:
    used, counts = sample.frame, sample.counts
    names = syntax.variables([Term([factor])], used)[0]
    read = {name: sample.columns[name].copy(deep=False) for name in names}
    for values in read.values():
        codes = columns.codes(values)
        values.attrs = {"label_codes": codes} if codes else {}
    memory: Memory = {}
    value, foreign = terms.calculate(factor, read, context, memory, learning=True)
    if counts is not None and takes_from_columns(memory, names):
        repeats, memory = _whole(counts), {}
        if not 0 < repeats.sum() <= MAX_REPEATED:
            raise InputError(
                f"`{factor.expr}` takes something from the whole column, which needs counts that "
                f"add up to between 1 and {MAX_REPEATED:,}. Give it fixed numbers."
            )
        repeated = {name: values.repeat(repeats.astype(int)) for name, values in read.items()}
        terms.calculate(factor, repeated, context, memory, learning=True)
        value = terms.calculate(factor, read, context, memory)[0]
    terms.refuse_undefined(factor, value, used.index)
    across = foreign and _looks_across_rows(
        lambda some: terms.calculate(factor, some, context, memory)[0], read, value
    )
    if across and counts is not None:
        raise InputError(
            f"`{factor.expr}` depends on other rows, so it cannot be used with counts."
        )
    only_on = terms.fingerprint(read.values()) if across else ""
    return value, {"variables": names, "memory": memory, "only_on": only_on}


def _whole(counts: pd.Series) -> Array:
    return np.maximum(columns.numbers(counts), 0).round()


def _looks_across_rows(again: Callable[[Columns], Any], read: Columns, value: Any) -> bool:
    """Whether Python code gives some rows another value when they come without the rest."""
    whole = terms.table(value)
    n = len(whole)
    first = whole[0].to_numpy()
    ends = [first.argmin(), first.argmax()] if first.dtype.kind in "biuf" else []
    spread = np.unique(np.linspace(0, n - 1, 200).astype(int))
    for chosen in (spread[::-2], *([row] for row in {0, n // 2, n - 1, *ends})):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                part = terms.table(again({name: x.iloc[chosen] for name, x in read.items()}))
        except InputError:
            return True
        a, b = part.to_numpy(), whole.iloc[chosen].to_numpy()
        numbers = a.dtype.kind in "biuf" and b.dtype.kind in "biuf"
        if a.shape != b.shape or not (
            np.allclose(a, b, rtol=1e-9, atol=1e-12 * abs(b * 1.0).max())
            if numbers
            else (a == b).all()
        ):
            return True
    return False


def _checked(factor: Factor, value: Any, read: Columns) -> Any:
    """A factor without its unused levels. Text that only looks like a factor is refused."""
    if (levels := terms.levels_in(value)) is None:
        return value
    if not isinstance(levels.dtype, pd.CategoricalDtype):
        for name, route in naming.routes(syntax.tree(factor)):
            if route == "smooth" and name in read and read[name].dtype == object:
                columns.refuse_false_factor(read[name])
    levels = levels.astype("category").cat.remove_unused_categories()
    if len(levels.cat.categories) == 1:
        raise InputError(f"`{factor.expr}` is '{levels.iloc[0]}' in every row. Drop the term.")
    return terms.with_levels(value, levels)


def _refuse_too_wide(side: SimpleFormula, values: dict[str, Any], stored: int, size: int) -> None:
    """Count each term's columns before any are made. The ``stored`` rows stand for ``size``."""
    widths = {name: terms.width(value) for name, value in values.items()}
    factors = {name for name, value in values.items() if terms.levels_in(value) is not None}
    total = 0
    for term in side:
        parts = [factor.expr for factor in term.factors if factor.expr in widths]
        dummies = prod(widths[name] for name in parts if name in factors)
        if dummies > min(MAX_COLUMNS, max(size // 2, 10)):
            raise InputError(
                f"`{term}` would make {dummies:,} columns from {size:,} rows. A factor may make "
                f"at most {MAX_COLUMNS}, and at most one for every two rows. Is it an ID? "
                "Drop it, or group its levels."
            )
        if (count := prod(widths[name] for name in parts)) > MAX_COLUMNS:
            raise InputError(
                f"`{term}` would make {count:,} columns, and a term may make at most "
                f"{MAX_COLUMNS}. Use a smaller basis, or fewer levels."
            )
        total += count
    refuse_beyond_memory("The model matrix", stored, total, "Use fewer terms, or fewer rows.")


def _mention_logicals(side: SimpleFormula, values: dict[str, Any]) -> None:
    """A logical is one column of 0 and 1. R's is a factor, which differs if a margin is absent."""
    logicals = [name for name, x in values.items() if getattr(x, "dtype", None) == np.dtype(bool)]
    if not logicals:
        return
    present = [{f.expr for f in term.factors} - {"1"} for term in side]
    if any(terms.levels_in(x) is not None and {name} in present for name, x in values.items()):
        present.append(set())  # a factor's dummies stand in for the constant
    for term, parts in zip(side, present, strict=False):
        for name in logicals:
            if name in parts and parts - {name} not in present:
                warn(
                    f"In `{term}`, `{name}` counts as 0 and 1, where R would also fit a column for "
                    f"FALSE. Write factor({name}) for R's model, or as.numeric() for this one."
                )
