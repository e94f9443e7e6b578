"""R's operators, and its coercions between numbers, logicals, text and factors."""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lopsided._formula import dates
from lopsided._numerics import Array
from lopsided.errors import listing

_EXACT = 2.0**53  # doubles hold every whole number below this


def is_factor(x: Any) -> bool:
    return isinstance(getattr(x, "dtype", None), pd.CategoricalDtype)


def is_text(x: Any) -> bool:
    return is_factor(x) or (not dates.is_date(x) and np.asarray(x).dtype.kind in "OUS")


def codes_of(x: Any) -> dict[Any, float]:
    """The code behind each label, for a column that a file gave value labels."""
    codes = getattr(x, "attrs", {}).get("label_codes", {})
    return codes if is_factor(x) and all(label in codes for label in x.cat.categories) else {}


def number(x: Any) -> Array:
    """In double precision. Logicals count as 0 and 1, value labels as their codes, dates as R's."""
    if dates.is_date(x):
        return dates.to_numbers(x)
    if codes := codes_of(x):
        return np.array([codes[label] for label in x.cat.categories], dtype=float)[x.cat.codes]
    if is_factor(x) or (is_text(x) and any(isinstance(v, str) for v in np.ravel(x))):
        what = f"`{x.name}`" if getattr(x, "name", None) else "One of its parts"
        raise TypeError(f"{what} holds levels, not numbers. Compare it with == or %in%")
    return np.asarray(x, dtype=float)


def text(x: Any) -> Array:
    """As R's ``as.character`` spells it."""

    def spelt(value: Any) -> str:
        if isinstance(value, bool | np.bool_):
            return str(value).upper()
        return f"{value:.15g}" if isinstance(value, float) else str(value)

    if dates.is_date(x):
        return dates.to_text(x)
    values = np.asarray(x, dtype=object)
    codes, levels = pd.factorize(values.ravel())
    return np.array([*map(spelt, levels), None], dtype=object)[codes].reshape(values.shape)


def is_whole(x: Any) -> bool:
    return not is_factor(x) and np.asarray(x).dtype.kind in "biu"


def like(result: Any, *operands: Any) -> Any:
    """Whole numbers stay whole where that is exact, so that a level reads 2 and not 2.0."""
    if all(map(is_whole, operands)) and np.all((abs(result) < _EXACT) & (result % 1 == 0)):
        return result.astype(np.int64)
    return result


def _logical(truth: Any, unknown: Any) -> Any:
    return np.where(unknown, np.nan, truth) if np.any(unknown) else truth


def _arithmetic(function: Callable[..., Any], *operands: Any) -> Any:
    if function is np.add and all(is_text(x) and not codes_of(x) for x in operands):
        return np.add(*map(text, operands))  # Python's way to cross two factors
    if len({dates.zone_of(x) is None for x in operands if dates.is_date(x)}) > 1:
        raise TypeError("It mixes a date, in days, with a time, in seconds. Use as.Date()")
    result = function(*map(number, operands))
    return result if function is np.divide else like(result, *operands)


def _sign(function: Callable[..., Any], *operands: Any) -> Any:
    if function is np.add and [isinstance(x, list | tuple) for x in operands] == [True, True]:
        return operands[0] + operands[1]
    return _arithmetic(function, *([0, *operands][-2:]))


def _comparable(a: Any, b: Any) -> tuple[Array, Array]:
    """Both as numbers if they can be, and otherwise both as text."""
    if dated := [x for x in (a, b) if dates.is_date(x)]:
        zone = dates.zone_of(max(dated, key=np.size))  # a column's, and not a constant's
        a, b = (number(dates.in_zone(x, zone)).reshape(np.shape(x)) for x in (a, b))
    if all(not is_text(x) or codes_of(x) for x in (a, b)) and not (is_factor(a) and is_factor(b)):
        if is_whole(a) and is_whole(b):
            return np.asarray(a), np.asarray(b)
        for x, other in ((a, b), (b, a)):
            codes = codes_of(x) if np.ndim(other) == 0 else {}
            if codes and codes.get(text(other).item(), other) != other:
                raise TypeError(f"{other} is a label of `{x.name}`, but not that label's code")
        return number(a), number(b)
    if any(np.asarray(x).dtype == bool for x in (a, b)):
        return np.char.upper(text(a).astype(str)), np.char.upper(text(b).astype(str))
    return text(a), text(b)


def _ranks(a: Any, b: Any) -> tuple[Array, Array]:
    """Both sides of ``<``, where an ordered factor counts by the order of its levels."""
    if any(map(dates.is_date, (a, b))) or all(not is_text(x) or codes_of(x) for x in (a, b)):
        return _comparable(a, b)
    factor = next((x for x in (a, b) if is_factor(x)), None)
    if factor is None and is_text(a) and is_text(b):
        return text(a), text(b)
    if factor is None or not (factor.cat.ordered or codes_of(factor)):
        raise TypeError("Its levels have no order. Use %in%, or ordered(x, levels = c(...))")
    levels = pd.Index(text(factor.cat.categories))
    ranks = []
    for x in (text(a), text(b)):
        found = levels.get_indexer(x.ravel()).reshape(x.shape)
        if (unknown := x[(found < 0) & pd.notna(x)]).size:
            raise ValueError(f"'{unknown[0]}' is not among the levels {listing(levels)}")
        ranks.append(np.where(found < 0, np.nan, found))
    return ranks[0], ranks[1]


def _compare(function: Callable[..., Any], a: Any, b: Any) -> Any:
    if np.size(a) != np.size(b) and 1 not in (np.size(a), np.size(b)):
        raise ValueError("It compares a column with several values. Use %in%")
    a, b = (_comparable if function in (operator.eq, operator.ne) else _ranks)(a, b)
    return _logical(function(a, b), pd.isna(a) | pd.isna(b))


def among(x: Any, table: Any) -> Array:
    x, table = _comparable(x, list(table) if isinstance(table, set) else table)
    return pd.Index(x.ravel()).isin(table.ravel()).reshape(x.shape)


def _connect(decisive: bool, *operands: Any) -> Any:
    """``|`` is decided by one TRUE and ``&`` by one FALSE, whatever else is undefined."""
    if any(type(x) is int for x in operands):  # no R user writes this: it is Python's bit mask
        if not all(is_whole(x) and np.asarray(x).dtype != bool for x in operands):
            raise ValueError("& and | join two conditions. For one of several values, use %in%")
        return (np.bitwise_or if decisive else np.bitwise_and)(*operands)
    a, b = map(number, operands)
    first, second = (((x != 0) == decisive) & ~np.isnan(x) for x in (a, b))
    decided = first | second
    return _logical(decided == decisive, ~decided & np.isnan(a + b))


def _negate(x: Any) -> Any:
    return _logical(number(x) == 0, np.isnan(number(x)))


def element(values: Array, key: Any) -> Any:
    """Of what one of R's functions gave, and so counted from 1."""
    if np.asarray(key).dtype == bool:
        return values[np.asarray(key)]
    if is_text(key) or not np.isin(key, np.arange(len(values)) + 1).all():
        raise ValueError(f"Its positions run from 1 to {len(values)}, as in R")
    return values[np.asarray(key, dtype=int) - 1]


def counted(steps: Any) -> Array:
    """0, 1, ... up to ``steps``, for a sequence."""
    if np.ndim(steps) or not 0 <= steps < 1e6:
        raise ValueError("A sequence runs between two numbers, and has at most a million values")
    return np.arange(int(steps + 1e-10) + 1)


def _span(first: Any, last: Any) -> Array:
    return first + counted(abs(last - first)) * (1 if last >= first else -1)


OPERATORS: dict[str, Callable[..., Any]] = {
    "+": partial(_sign, np.add),
    "-": partial(_sign, np.subtract),
    "*": partial(_arithmetic, np.multiply),
    "/": partial(_arithmetic, np.divide),
    "^": partial(_arithmetic, np.power),
    **dict.fromkeys(["%%", "%"], partial(_arithmetic, np.mod)),
    **dict.fromkeys(["%/%", "//"], partial(_arithmetic, np.floor_divide)),
    "==": partial(_compare, operator.eq),
    "!=": partial(_compare, operator.ne),
    "<": partial(_compare, operator.lt),
    "<=": partial(_compare, operator.le),
    ">": partial(_compare, operator.gt),
    ">=": partial(_compare, operator.ge),
    "&": partial(_connect, False),
    "|": partial(_connect, True),
    **dict.fromkeys(["!", "~"], _negate),
    "%in%": among,
    ":": _span,
}
