"""Polynomials and splines, with R's arguments. The sample fixes their knots and scalings."""

from itertools import combinations_with_replacement
from math import comb, prod
from typing import Any

import numpy as np
from formulaic import transforms
from formulaic.materializers.types import FactorValues

from lopsided._formula.expressions.factors import State
from lopsided._formula.expressions.operators import number
from lopsided._memory import refuse_beyond_memory
from lopsided._numerics import Array

MAX_COLUMNS = 500  # of one term


def _count(value: Any, name: str) -> int:
    if np.ndim(value) or value % 1 or not 1 <= value <= MAX_COLUMNS:
        raise ValueError(f"Its {name} must be one whole number, from 1 to {MAX_COLUMNS}")
    return int(value)


def _sorted_knots(knots: Any) -> Array:
    if np.size(knots) > MAX_COLUMNS:
        raise ValueError(f"It has {np.size(knots):,} knots, and may have at most {MAX_COLUMNS}")
    return np.sort(number(knots).ravel())


def _refuse_too_large(x: Array, columns: int) -> None:
    refuse_beyond_memory("The basis", len(x), columns, "Use a smaller one.")


def scale(x: Any, center: Any = True, scale: Any = True, ddof: int = 1, *, _state: State) -> Array:
    return transforms.scale(number(x), center, scale, ddof, _state=_state)


def poly(x: Any, *more: Any, degree: int = 1, raw: bool = False, _state: State) -> Any:
    """Of several variables, every product up to that total degree, in R's order."""
    if more and np.ndim(more[0]) == 0:
        degree, raw, more = more[0], more[1] if more[1:] else raw, ()
    x, degree = number(x), _count(degree, "degree")
    _refuse_too_large(x, _count(comb(degree + len(more) + 1, degree) - 1, "number of columns"))
    if more:
        each = [
            np.c_[np.ones(len(x)), poly(v, degree, raw=raw, _state=_state.setdefault(str(j), {}))]
            for j, v in enumerate((x, *more))
        ]
        chosen = (combinations_with_replacement(range(len(each)), d + 1) for d in range(degree))
        counts = (np.bincount(c, minlength=len(each)) for group in chosen for c in group)
        powers = sorted(counts, key=lambda p: list(p[::-1]))
        products = [prod(b[:, d] for b, d in zip(each, p, strict=True)) for p in powers]
        names = tuple(".".join(map(str, p)) for p in powers)
        return FactorValues(np.column_stack(products), column_names=names)
    if not raw and not _state and degree >= len(np.unique(x)):
        raise ValueError("Its degree must be less than the number of distinct values")
    return transforms.poly(x, degree, raw, _state=_state)


def bs(
    x: Any,
    df: int | None = None,
    knots: Any = None,
    degree: int = 3,
    intercept: bool = False,
    lower_bound: Any = None,
    upper_bound: float | None = None,
    extrapolation: str = "extend",
    *,
    Boundary_knots: Any = None,
    include_intercept: bool = False,
    _state: State,
) -> Any:
    """B-splines. Past the boundary the outer pieces go on, as in R."""
    if Boundary_knots is not None or np.ndim(lower_bound):
        lower_bound, upper_bound = sorted(lower_bound if Boundary_knots is None else Boundary_knots)
    given = (
        number(x),
        None if df is None else _count(df, "df"),
        None if knots is None else list(_sorted_knots(knots)),
        _count(degree, "degree") if degree else 0,
        intercept or include_intercept,
        lower_bound,
        upper_bound,
    )
    _refuse_too_large(given[0], df or np.size(knots))
    if not _state and Boundary_knots is not None:  # R places the knots among the values inside
        transforms.basis_spline(*given, "clip", _state=_state)
    return transforms.basis_spline(*given, extrapolation, _state=_state)


def ns(
    x: Any,
    df: int | None = None,
    knots: Any = None,
    intercept: bool = False,
    Boundary_knots: Any = None,
    *,
    _state: State,
) -> Any:
    """Natural cubic splines: the B-splines' combinations that are linear past the boundary."""
    from scipy.interpolate import BSpline

    x = number(x)
    if not _state:
        low, high = (x.min(), x.max()) if Boundary_knots is None else sorted(Boundary_knots)
        if knots is None:
            pieces = 1 if df is None else _count(df, "df") - bool(intercept)
            knots = np.quantile(x[(x >= low) & (x <= high)], np.linspace(0, 1, pieces + 1)[1:-1])
        knots = _sorted_knots(knots)
        if not low < high or (knots <= low).any() or (knots >= high).any():
            raise ValueError("A knot is not inside the boundary. Lower df, or give the knots")
        _state["knots"] = np.r_[[low] * 4, knots, [high] * 4]
    knots = _state["knots"]
    _refuse_too_large(x, len(knots))
    splines = BSpline(knots, np.eye(len(knots) - 4)[:, 0 if intercept else 1 :], 3)
    straight = np.linalg.qr(splines(knots[[0, -1]], 2).T, mode="complete")[0][:, 2:]
    inside = np.clip(x, knots[0], knots[-1])
    basis = (splines(inside) + (x - inside)[:, None] * splines(inside, 1)) @ straight
    return FactorValues(basis, column_names=tuple(str(j + 1) for j in range(basis.shape[1])))
