"""R's functions that make or read factors. Each keeps in ``_state`` what the sample gave it."""

from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import C

from lopsided._formula import dates
from lopsided._formula.expressions.operators import codes_of, is_factor, is_text, number, text
from lopsided._numerics import Array
from lopsided.errors import listing

State = dict[str, Any]


def _factor(codes: Array, levels: Any, ordered: bool = False) -> pd.Series:
    return pd.Series(pd.Categorical.from_codes(codes, levels, ordered=bool(ordered)))


def _as_factor(x: Any, state: State) -> pd.Series:
    """With the sample's levels first. New ones follow, to be refused by name."""
    values = pd.Series(text(x) if dates.is_date(x) else x).astype("category")
    levels = state.setdefault("levels", list(values.cat.categories))
    if list(values.cat.categories) == levels:
        return values
    return values.cat.set_categories(list(dict.fromkeys([*levels, *values.cat.categories])))


def factor(
    x: Any,
    contrasts: Any = None,
    labels: Any = None,
    *,
    levels: Any = None,
    ordered: bool | None = None,
    spans_intercept: bool = True,
    _state: State,
) -> Any:
    """R's ``factor(x, levels, labels)`` and formulaic's ``C(x, contrasts)`` in one."""
    if levels is None and np.ndim(contrasts) == 1:
        levels, contrasts = contrasts, None
    if levels is None:
        values = _as_factor(x, _state)
        used = _state.setdefault("used", list(values.cat.remove_unused_categories().cat.categories))
        values = values.cat.set_categories(list(dict.fromkeys([*used, *values.dropna().unique()])))
    else:
        given = number(x) if codes_of(x) and not is_text(levels) else x
        values = _factor(pd.Index(text(list(levels))).get_indexer(text(given)), list(levels))
    if labels is not None:
        count, labels = len(_state.get("used", values.cat.categories)), np.ravel(labels).tolist()
        if len(labels) != count:
            raise ValueError(f"It has {len(labels)} labels for {count} levels")
        if len(values.cat.categories) > count:
            raise ValueError(f"The fit has not seen the level '{values.cat.categories[count]}'")
        merged, names = pd.factorize(pd.Index(labels))
        values = _factor(np.append(merged, -1)[values.cat.codes], names)
    if ordered is not None:
        values = values.cat.as_ordered() if ordered else values.cat.as_unordered()
    values.attrs = {}  # a factor's numbers are its positions, and no longer a file's codes
    if contrasts is None and spans_intercept:
        return values
    return C(values, contrasts, spans_intercept=spans_intercept)


def ordered(x: Any, levels: Any = None, labels: Any = None, *, _state: State) -> pd.Series:
    return factor(x, levels=levels, labels=labels, ordered=True, _state=_state)


def relevel(x: Any, ref: Any, *, _state: State) -> pd.Series:
    """As in R, a number is a position among the levels, and text is a level."""
    values = _as_factor(x, _state)
    levels = list(values.cat.categories)
    names = list(text(_state["levels"]))
    if isinstance(ref, str) and ref in names:
        first = names.index(ref)
    elif not isinstance(ref, str) and ref in range(1, len(names) + 1):
        if not is_factor(x):
            raise TypeError(f'Write relevel(factor(x), "{ref}") for the level {ref}')
        first = int(ref) - 1
    else:
        raise ValueError(f"{ref!r} is not among its levels {listing(names)}, nor a position there")
    return values.cat.reorder_categories([levels.pop(first), *levels])


def interaction(*parts: Any, drop: bool = False, sep: str = ".", _state: State) -> pd.Series:
    """The first factor varies fastest. Combinations that never occur are no levels."""
    factors = [_as_factor(x, _state.setdefault(str(j), {})) for j, x in enumerate(parts)]
    names = reduce(lambda a, b: a + sep + b, map(text, factors))
    order = np.lexsort([values.cat.codes for values in factors])
    values = pd.Series(pd.Categorical(names, pd.unique(names[order])))
    if len(values.cat.categories) < len(pd.MultiIndex.from_arrays(factors).unique()):
        raise ValueError(f"Two combinations get the same name. Choose a sep other than {sep!r}")
    return _as_factor(values, _state)


def cut(
    x: Any,
    breaks: Any,
    labels: Any = None,
    include_lowest: bool = False,
    right: bool = True,
    dig_lab: int = 3,
    ordered_result: bool = False,
    *,
    _state: State,
) -> Any:
    x, edges = number(x), np.sort(number(breaks).ravel())
    if edges.size == 1:  # so many equal intervals, widened by a thousandth of the range
        if not 2 <= edges[0] <= 1e6:
            raise ValueError("The number of intervals must lie between 2 and a million")
        edges = np.linspace(x.min(), x.max(), int(edges[0]) + 1)
        edges[[0, -1]] += np.ptp(x) / 1000 * np.array([-1, 1])
        edges = _state.setdefault("edges", edges)
    if not (np.diff(edges) > 0).all():
        raise ValueError("Its breaks are not distinct. Wrap them in unique()")
    codes = np.searchsorted(edges, x, side="left" if right else "right") - 1
    if include_lowest:
        codes[x == edges[0 if right else -1]] = 0 if right else len(edges) - 2
    codes[codes == len(edges) - 1] = -1
    if labels is False:
        return np.where(codes < 0, np.nan, codes + 1) if (codes < 0).any() else codes + 1
    if labels is None:
        labels = _intervals(edges, right, include_lowest, int(dig_lab))
    if len(labels) != len(edges) - 1:
        raise ValueError(f"It has {len(labels)} labels for {len(edges) - 1} intervals")
    merged, names = pd.factorize(pd.Index(labels))
    return _factor(np.append(merged, -1)[codes], names, ordered_result)


def _intervals(edges: Array, right: bool, closed: bool, digits: int) -> list[str]:
    for shown in range(min(digits, 17), 18):
        ends = [f"{edge:.{shown}g}".replace("inf", "Inf") for edge in edges]
        if len(set(ends)) == len(ends):
            break
    names = [f"({a},{b}]" if right else f"[{a},{b})" for a, b in pairwise(ends)]
    if closed:
        names[0 if right else -1] = f"[{names[0 if right else -1][1:-1]}]"
    return names


def as_numeric(x: Any, *, _state: State) -> Array:
    """A factor gives the positions of its levels, as in R, and value labels give their codes."""
    if not is_text(x) or codes_of(x):
        return number(x)
    if not is_factor(x):
        return pd.to_numeric(pd.Series(np.ravel(x)), errors="coerce").to_numpy(dtype=float)
    values = _as_factor(x, _state)
    if (new := values[values.cat.codes >= len(_state["levels"])]).size:
        raise ValueError(f"The fit has not seen the level '{new.iloc[0]}'")
    return np.where(values.isna(), np.nan, values.cat.codes + 1.0)


def as_integer(x: Any, *, _state: State) -> Array:
    values = np.trunc(as_numeric(x, _state=_state))
    return values.astype(np.int64) if (abs(values) < 2.0**53).all() else values


def ave(x: Any, *groups: Any, _state: State) -> Array:
    """The mean of each row's group in the sample."""
    keys = pd.MultiIndex.from_arrays([text(g) for g in groups] or [np.zeros(len(x))])
    if "means" not in _state:
        codes, distinct = keys.factorize()
        means = np.bincount(codes, number(x)) / np.bincount(codes)
        _state["means"] = dict(zip(distinct, means, strict=True))
    return np.array([_state["means"].get(key, np.nan) for key in keys])
