"""What the names in a calculation stand for: a column, the caller's own object, or ours."""

import builtins
from collections.abc import Iterator
from functools import reduce
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS

from lopsided._caller import caller
from lopsided._formula import columns
from lopsided._formula.expressions.functions import CONSTANTS, FUNCTIONS, SUMMARIES
from lopsided._formula.expressions.grammar import COMPARISONS, Node, called, children
from lopsided.errors import InputError, suggestion

_BUILT_IN = vars(builtins)
# What R's survival package writes in the formula, and we take as an option.
_OPTIONS_ELSEWHERE = {
    "strata": "Take strata() out of the formula. For the conditional logit, as in R's clogit, "
    "give the column as relogit's `matched`. For a survey's strata, give it as `strata`.",
    "cluster": "Take cluster() out of the formula, and give the column as the option `cluster`.",
}
_RESERVED = {*TRANSFORMS, "sqrt", "log1p"}  # the caller's objects never replace these
_TYPES = {"int", "float", "str", "bool", "object"}
_STEPS = {"cut", "qcut", "floor", "ceiling", "ceil", "trunc", "round", "sign", "as.integer", "isin"}
_STEPS |= {*COMPARISONS, "&", "|", "!", "~", "%in%", "%/%", "//", "as.logical", "between"}
_STEPS |= {"findInterval", "signif", "digitize"}
_LEVELS = {"C", "factor", "as.factor", "ordered", "as.ordered", "interaction", "relevel"}
_LEVELS |= {"as.character", "paste", "paste0"}


def needs(node: Node, frame: pd.DataFrame) -> tuple[list[str], dict[str, Any]]:
    """The columns that a calculation reads, and the caller's objects that it names."""
    read, context = [], {}
    for kind, name, role in _mentions(node, ""):
        head, dot, _ = name.partition(".")
        if kind == "column":
            read.append(name)
        elif head in frame.columns and (role != "called" or (dot and name not in FUNCTIONS)):
            read.append(head)
        elif (value := _callers(name, role == "called")) is not None:
            context[head] = value
        elif head in TRANSFORMS or (role == "called" and name in FUNCTIONS):
            continue
        elif role == "called" and not dot:
            if name in _OPTIONS_ELSEWHERE:
                raise InputError(_OPTIONS_ELSEWHERE[name])
            if name not in _BUILT_IN:
                near = suggestion(name, FUNCTIONS)
                raise InputError(
                    f"A formula has no function `{name}`. {near + ' ' if '?' in near else ''}"
                    "You can compute the column first, or define a Python function of that name."
                )
        elif role == "setting" and name in CONSTANTS:
            continue
        elif columns.find(frame, head) is not None:
            read.append(head)
        elif not (name in CONSTANTS or head in _TYPES or (role == "python" and name in _BUILT_IN)):
            if role == "setting" and name in SUMMARIES:
                raise InputError(f"`{name}` cannot be an argument. Compute the column first.")
            if role == "called":
                raise InputError(
                    f"A formula has no function `{name}`, and `{head}` is neither a column nor a "
                    "module that you have imported. Compute the column first."
                )
            read.append(name)
    return read, context


def _mentions(node: Node, role: str) -> Iterator[tuple[str, str, str]]:
    """Each name, with how it is used. T and F as a ``setting`` never match a column ``t``."""
    if node[0] in ("name", "column"):
        yield node[0], node[1], role
    for j, child in enumerate(children(node)):
        if node[0] == "call" and j == 0:
            yield from _mentions(child, "called")
        elif "python" in (node[0], role):
            yield from _mentions(child, "python")
        else:
            setting = node[0] == "keyword" or (j > 0 and node[1] in ("==", "!="))
            yield from _mentions(child, "setting" if setting else "")


def _callers(name: str, is_called: bool) -> Any:
    """A function, module or constant of the calling code. Its arrays would not stay aligned."""
    frame, (head, dot, _) = caller()[0], name.partition(".")
    if head in _RESERVED or frame is None or (dot and name in FUNCTIONS):
        return None
    value = frame.f_locals.get(head, frame.f_globals.get(head))
    if is_called and not dot:
        return value if callable(value) else None
    if isinstance(value, int | float | str | list | tuple | dict | np.generic):
        return value
    is_code = callable(value) or isinstance(value, ModuleType)
    return value if is_code and name not in CONSTANTS else None  # a module F does not hide FALSE


def lookup(name: str, is_called: bool, data: dict[str, Any], context: dict[str, Any]) -> Any:
    """The object behind a name that ``needs`` has passed."""
    head, *attributes = name.split(".")
    if is_called and name in FUNCTIONS and not callable(context.get(name)):
        return FUNCTIONS[name]
    if name in data and not is_called:
        return data[name]
    own = {} if is_called and not attributes else data
    places: tuple[Any, ...] = (own, context, CONSTANTS, TRANSFORMS, _BUILT_IN)
    return reduce(getattr, attributes, next(place[head] for place in places if head in place))


def routes(node: Node, route: str = "smooth") -> Iterator[tuple[str, str]]:
    """Each name, and whether a small change in it is ``smooth``, a ``step`` or a new ``level``."""
    if node[0] in ("name", "column"):
        yield node[1], route
    name = node[1] if node[0] == "operator" else called(node)
    if name in _STEPS or name.rpartition(".")[2] in _STEPS:
        route = "step"
    elif name in _LEVELS and route != "step":
        route = "level"
    for j, child in enumerate(children(node)):
        yield from routes(child, "step" if name == "ifelse" and j == 1 else route)
