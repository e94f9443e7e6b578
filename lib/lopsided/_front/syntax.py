"""A formula's text: its two sides, and the names that they read. R's spellings work too."""

import ast
import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula, SimpleFormula
from formulaic.errors import FormulaicError
from formulaic.transforms import TRANSFORMS

from lopsided._front import columns
from lopsided._front.caller import caller
from lopsided.errors import InputError

Sides = tuple[SimpleFormula | None, SimpleFormula]

_FUNCTIONS = {"sqrt": np.sqrt, "log1p": np.log1p}
_PIECES = re.compile(r"""`[^`]*`|'[^']*'|"[^"]*"|(?:as\.)?factor\(|[\w.]+|\^""")
# In Python x^2 is a bitwise operation, which on whole numbers gives a quiet wrong column.
_FROM_R = {"^": "**", "factor(": "C(", "as.factor(": "C("}


def parse(formula: str, frame: pd.DataFrame | None = None, aside: Iterable[Any] = ()) -> Sides:
    """The two sides. The left is None in ``~ x``.

    A dot stands for every column of ``frame`` but the outcome and those set ``aside``.
    """
    frame = pd.DataFrame() if frame is None else frame
    text, rest = respelt(formula, frame.columns), []
    try:
        if "." in _PIECES.findall(text):
            left = _sides(text, ("any",))[0]
            taken = set(map(columns.folded, [*aside, *variables(left or [], frame)[0]]))
            rest = [c for c in frame if isinstance(c, str) and columns.folded(c) not in taken]
        return _sides(text, tuple(rest))
    except (FormulaicError, SyntaxError) as error:
        problem = str(getattr(error, "msg", error)).splitlines()[0].rstrip(".")
        raise InputError(
            f"The formula {formula!r} cannot be read: {problem}. Put a name with spaces or signs "
            "in backticks, as in y ~ `net income`, and a calculation in I(), as in I(x > 0)."
        ) from error


def respelt(formula: str, names: Iterable[Any] = ()) -> str:
    """R's ``^``, ``factor(x)`` and ``net.income``, as Python spells them."""
    dotted = {columns.folded(name) for name in names if "." in str(name).strip(".0123456789")}

    def spell(match: re.Match[str]) -> str:
        piece = match[0]
        is_name = piece[0] not in "`'\"" and columns.folded(piece) in dotted
        return f"`{piece}`" if is_name else _FROM_R.get(piece, piece)

    return _PIECES.sub(spell, formula)


def arguments(term: Any, function: str) -> list[SimpleFormula] | None:
    """If the term is a call of that function, each argument as a side of its own."""
    if len(term.factors) != 1 or not (text := term.factors[0].expr).startswith(f"{function}("):
        return None
    inner, depth, start, parts = text[len(function) + 1 : -1], 0, 0, []
    for mark in re.finditer(r"`[^`]*`|[(),]", inner + ","):
        depth += {"(": 1, ")": -1}.get(mark[0], 0)
        if mark[0] == "," and not depth:
            parts.append(inner[start : mark.start()].strip())
            start = mark.end()
    return [_sides(f"0 + {p}" if p.isidentifier() else f"0 + {{{p}}}", ())[1] for p in parts]


def is_declared_factor(name: Any, formula: str) -> bool:
    return bool(re.search(rf"\bC\(\s*`?{re.escape(str(name))}`?\s*[,)]", respelt(formula)))


@lru_cache(maxsize=64)  # a simulation fits one formula thousands of times
def _sides(text: str, rest: tuple[str, ...]) -> Sides:
    # The file's names go in as names, never as text that could be run.
    parsed: Any = Formula(text, _context={"__formulaic_variables_available__": rest})
    left, right = getattr(parsed, "lhs", None), getattr(parsed, "rhs", parsed)
    if not isinstance(right, SimpleFormula) or not isinstance(left, SimpleFormula | None):
        raise InputError(f"The formula {text!r} must have the form `y ~ x1 + x2`, without `|`.")
    return left, right


def variables(side: Iterable[Any], frame: pd.DataFrame) -> tuple[list[str], dict[str, Any]]:
    """The columns that terms read, and the caller's functions and constants that they name.

    formulaic's own list leaves out the arguments of splines, and columns named like a transform.
    """
    needed: list[str] = []
    context: dict[str, Any] = {}
    for factor in (factor for term in side for factor in term.factors):
        if factor.eval_method.value == "lookup":
            needed.append(factor.expr)
        elif factor.eval_method.value == "python":
            for name, called in _names(factor.expr):
                if name in frame.columns and not called:
                    needed.append(name)
                elif (value := _callers(name)) is not None:
                    context[name] = value
                elif name not in TRANSFORMS and not called:
                    needed.append(name)
    return list(dict.fromkeys(needed)), context


def _names(expression: str) -> Iterator[tuple[str, bool]]:
    """Each name in a Python expression, and whether it is called."""
    quoted = re.sub(r"`([^`]*)`", lambda match: f"Q({match[1]!r})", expression)
    nodes = list(ast.walk(ast.parse(quoted.strip())))
    calls = [node for node in nodes if isinstance(node, ast.Call)]
    for call in calls:
        if getattr(call.func, "id", "") == "Q":
            yield from ((str(a.value), False) for a in call.args if isinstance(a, ast.Constant))
    for node in nodes:
        if isinstance(node, ast.Name):
            yield node.id, any(call.func is node for call in calls)


def _callers(name: str) -> Any:
    """A function, module or constant of the calling code. Its arrays would not stay aligned."""
    if name in TRANSFORMS:
        return None
    frame = caller()[0]
    value = {**frame.f_globals, **frame.f_locals}.get(name) if frame else None
    usable = callable(value) or isinstance(value, ModuleType | int | float | str | list | tuple)
    return _FUNCTIONS.get(name, value if usable else None)
