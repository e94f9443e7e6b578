"""The functions that a formula may call by R's names."""

import re
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from lopsided._formula import dates
from lopsided._formula.expressions import bases, factors
from lopsided._formula.expressions.operators import (
    OPERATORS,
    counted,
    is_factor,
    is_text,
    is_whole,
    like,
    number,
    text,
)
from lopsided._numerics import Array

Function = Callable[..., Any]


def _on_numbers(function: Function) -> Function:
    return lambda x: function(number(x))


def _keeping_whole(function: Function) -> Function:
    return lambda x: like(function(number(x)), x)


def _log(x: Any, base: Any = None) -> Array:
    return np.log(number(x)) if base is None else np.log(number(x)) / np.log(number(base))


def _round(x: Any, digits: int = 0, *, ndigits: int = 0) -> Array:
    return like(np.round(number(x), int(digits or ndigits)), x)


def _signif(x: Any, digits: int = 6) -> Array:
    return np.array([float(f"{value:.{max(int(digits), 1)}g}") for value in number(x).ravel()])


def _grepl(pattern: str, x: Any, ignore_case: bool = False, *, fixed: bool = False) -> Array:
    if "[:" in pattern and not fixed:
        raise ValueError("Write a class such as [[:digit:]] as [0-9]")
    found = re.compile(re.escape(pattern) if fixed else pattern, re.I if ignore_case else 0)
    return np.array([value is not None and bool(found.search(value)) for value in text(x)])


def _offset(x: Any) -> None:
    raise ValueError("offset() must be a term of its own, as in y ~ x + offset(log(z))")


def _ifelse(test: Any, yes: Any, no: Any) -> Array:
    test = number(test)
    yes, no = (number(x) if dates.is_date(x) else x for x in (yes, no))
    if is_factor(yes) != is_factor(no) and not (is_text(yes) and is_text(no)):
        yes, no = number(yes), number(no)  # R would take the levels' positions, seldom by intent
    if is_text(yes) or is_text(no):
        return np.where(np.isnan(test), None, np.where(test != 0, text(yes), text(no)))  # type: ignore[call-overload]
    chosen = np.where(test != 0, yes, no)
    return np.where(np.isnan(test), np.nan, chosen) if np.isnan(test).any() else chosen


def _parallel(strict: Function, lenient: Function, *parts: Any, na_rm: bool = False) -> Array:
    return like(reduce(lenient if na_rm else strict, map(number, parts)), *parts)


def _paste(*parts: Any, sep: str = " ") -> Array:
    return reduce(lambda a, b: a + sep + b, map(text, parts))


def _substr(x: Any, start: int, stop: int) -> pd.Series:
    return pd.Series(text(x)).str[max(int(start) - 1, 0) : int(stop)]


def _combine(*parts: Any) -> Array:
    if any(map(is_text, parts)):
        parts = tuple(map(text, parts))
    parts = tuple(number(part) if dates.is_date(part) else part for part in parts)
    return np.concatenate([np.ravel(part) for part in parts])


def _seq(
    start: Any = 1, to: Any = None, by: Any = None, length_out: Any = None, **named: Any
) -> Any:
    start = named.pop("from", start)
    if named:
        raise TypeError(f"seq() takes from, to, by and length.out, not {next(iter(named))}")
    if length_out is not None:
        end = start + (by or 1) * (length_out - 1) if to is None else to
        return np.linspace(start, end, len(counted(length_out - 1)))
    if by is None:
        return OPERATORS[":"](*((1, start) if to is None else (start, to)))
    steps = start + by * counted((to - start) / by)
    return np.minimum(steps, to) if by > 0 else np.maximum(steps, to)


def _summary(function: Function) -> Function:
    def summarise(x: Any, *, na_rm: bool = False) -> Any:
        values = number(x).ravel()
        return function(values[~np.isnan(values)] if na_rm else values)

    return summarise


def _pooled(function: Function) -> Function:
    """As ``max(a, b)`` is in R: over everything that it is given."""

    def summarise(*parts: Any, na_rm: bool = False) -> Any:
        values = np.concatenate([number(part).ravel() for part in parts])
        return like(_summary(function)(values, na_rm=na_rm), *parts)

    return summarise


def _range(*parts: Any, na_rm: bool = False) -> Any:
    if all(np.ndim(part) == 0 and is_whole(part) for part in parts):
        return range(*parts)  # Python's: R's is of no use on constants
    return _pooled(lambda x: np.array([x.min(), x.max()]))(*parts, na_rm=na_rm)


def _quantile(x: Any, probs: Any = (0, 0.25, 0.5, 0.75, 1), na_rm: bool = False) -> Any:
    """R's default, type 7, in R's own arithmetic: a tie with a break must fall on the same side."""
    values, probs = _summary(np.sort)(x, na_rm=na_rm), number(probs)
    if (probs < 0).any() or (probs > 1).any() or np.isnan(values[-1]):
        raise ValueError("quantile() needs probabilities from 0 to 1, and values that are defined")
    position = 1 + (len(values) - 1) * probs
    low, high = (values[whole(position).astype(int) - 1] for whole in (np.floor, np.ceil))
    return np.where(low == high, low, (1 - position % 1) * low + position % 1 * high)


# These give one answer for the whole column, which the fit keeps.
SUMMARIES: dict[str, Function] = {
    "mean": _summary(np.mean),
    "median": _summary(np.median),
    "sd": _summary(partial(np.std, ddof=1)),
    "var": _summary(partial(np.var, ddof=1)),
    "IQR": _summary(lambda x: np.ptp(_quantile(x, [0.25, 0.75]))),
    "mad": _summary(lambda x: 1.4826 * np.median(abs(x - np.median(x)))),
    "weighted.mean": lambda x, w, na_rm=False: np.average(number(x), weights=number(w)),
    "min": _pooled(np.min),
    "max": _pooled(np.max),
    "sum": _pooled(np.sum),
    "range": _range,
    "quantile": _quantile,
    "length": np.size,
    "unique": lambda x: pd.unique(np.ravel(x)),
    "c": _combine,
    "seq": _seq,
}

LEARNERS: dict[str, Function] = {
    **dict.fromkeys(["C", "factor", "as.factor", "droplevels"], factors.factor),
    **dict.fromkeys(["ordered", "as.ordered"], factors.ordered),
    **dict.fromkeys(["as.numeric", "as.double"], factors.as_numeric),
    "as.integer": factors.as_integer,
    "relevel": factors.relevel,
    "interaction": factors.interaction,
    "cut": factors.cut,
    "ave": factors.ave,
    "scale": bases.scale,
    "poly": bases.poly,
    "bs": bases.bs,
    "ns": bases.ns,
}

_ANGLES = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_AS_IN_NUMPY = ("sqrt", "exp", "expm1", "exp2", "log1p", "log2", "log10", *_ANGLES)
_MATHEMATICS: dict[str, Function] = {
    **{name: getattr(np, name) for name in _AS_IN_NUMPY},
    **{f"a{name}": getattr(np, f"arc{name}") for name in _ANGLES},
    "exp10": partial(np.power, 10.0),
    "plogis": special.expit,
    "qlogis": special.logit,
    "pnorm": special.ndtr,
    "qnorm": special.ndtri,
    "lgamma": special.gammaln,
}
_WHOLE = {"abs": abs, "sign": np.sign, "floor": np.floor, "ceiling": np.ceil, "trunc": np.trunc}

FUNCTIONS: dict[str, Function] = {
    **SUMMARIES,
    **LEARNERS,
    **{name: _on_numbers(function) for name, function in _MATHEMATICS.items()},
    **{name: _keeping_whole(function) for name, function in _WHOLE.items()},  # type: ignore[arg-type]
    "I": lambda x: x,
    "offset": _offset,  # the front takes it out of the formula, unless it is misplaced
    "log": _log,
    "round": _round,
    "findInterval": lambda x, vec: np.searchsorted(np.sort(number(vec)), number(x), "right"),
    "signif": _signif,
    "grepl": _grepl,
    **dict.fromkeys(["ifelse", "if_else"], _ifelse),
    "pmin": partial(_parallel, np.minimum, np.fmin),
    "pmax": partial(_parallel, np.maximum, np.fmax),
    "xor": lambda a, b: OPERATORS["!="](OPERATORS["!"](a), OPERATORS["!"](b)),
    "as.logical": lambda x: OPERATORS["!="](number(x), 0),
    "as.character": text,
    "as.Date": dates.as_date,
    "format": dates.formatted,
    "is.na": pd.isna,
    "paste": _paste,
    "paste0": partial(_paste, sep=""),
    "substr": _substr,
    "tolower": lambda x: pd.Series(text(x)).str.lower(),
    "toupper": lambda x: pd.Series(text(x)).str.upper(),
    "cbind": lambda *parts: np.column_stack([number(part) for part in parts]),
}
CONSTANTS = {"T": True, "F": False, "pi": np.pi, "Inf": np.inf, "NA": np.nan, "NaN": np.nan}
