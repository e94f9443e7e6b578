"""Computing a calculation on rows, with what it takes from whole columns frozen at the fit."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from formulaic.materializers.types import FactorValues
from formulaic.transforms import TRANSFORMS

from lopsided._formula import dates
from lopsided._formula.expressions import names
from lopsided._formula.expressions.functions import FUNCTIONS, LEARNERS, SUMMARIES
from lopsided._formula.expressions.grammar import Node, called, children, walk
from lopsided._formula.expressions.operators import OPERATORS, codes_of, element, is_whole, number

Memory = dict[tuple[str, Node], Any]  # a summary's ("value", node), a learner's ("state", node)

_COLLECTIONS = (np.ndarray, pd.Series, pd.DataFrame, pd.Index, pd.api.extensions.ExtensionArray)
_ONE_BY_ONE = ("map", "apply", "astype")  # these see Python's integers, which do not overflow


class Evaluation:
    """One pass over some rows. The first pass is ``learning``, and fills the ``memory``."""

    def __init__(
        self, data: dict[str, pd.Series], context: dict[str, Any], memory: Memory, learning: bool
    ) -> None:
        self.data, self.context, self.memory, self.learning = data, context, memory, learning
        self.rows = len(next(iter(data.values()), ()))
        self.foreign = False  # whether it ran code that might look across rows

    def __call__(self, node: Node) -> Any:
        kind = node[0]
        if kind == "value":
            return node[1]
        if kind == "column":
            return self.data[node[1]]
        if ("value", node) in self.memory:
            return self.memory["value", node]
        if kind in ("list", "tuple"):
            return (list if kind == "list" else tuple)(map(self, node[1:]))
        if kind == "operator":
            return self._tidied(OPERATORS[node[1]](*map(self, node[2:])), node)
        if kind == "name" and "." not in node[1]:
            return names.lookup(node[1], False, self.data, self.context)
        before = self.foreign, set(self.memory)
        value, summary = self._call(node) if kind == "call" else (self._python(node), False)
        if self.learning and (summary or self._is_summary(value)):
            self.foreign = before[0]
            for key in set(self.memory) - before[1]:  # its parts may be as long as the sample
                del self.memory[key]
            value = value.item() if getattr(value, "shape", None) == () else value
            self.memory["value", node] = value
            return value
        return self._tidied(value, node)

    def _python(self, node: Node) -> Any:
        self.foreign = True
        if node[0] == "name":
            return names.lookup(node[1], False, self.data, self.context)
        if node[0] == "attribute":
            return getattr(self(node[1]), node[2])
        if node[0] == "index":
            owner, key = self(node[1]), self(node[2])
            name = called(node[1]) if node[1][0] == "call" and node[1][1][0] == "name" else ""
            from_r = name in FUNCTIONS and name not in self.context and type(owner) is np.ndarray
            return element(owner, key) if from_r else owner[key]
        if node[0] == "keyword":
            raise TypeError(f"Write `{node[1]} ==` to compare")
        return eval(node[1], {key: self(part) for _, key, part in node[2:]})

    def _call(self, node: Node) -> tuple[Any, bool]:
        """The result, and whether it is known to be a summary."""
        name, parts = called(node), node[2:]
        if node[1][0] == "name":
            function = names.lookup(name, True, self.data, self.context)
        else:
            function = self(node[1])
        given = [self(part) for part in parts if part[0] != "keyword"]
        options = {p[1].replace(".", "_"): self(p[2]) for p in parts if p[0] == "keyword"}
        ours = function is FUNCTIONS.get(name)
        if (ours and name in LEARNERS) or hasattr(function, "__is_stateful_transform__"):
            options["_state"] = self.memory.setdefault(("state", node), {})
        if ours:
            try:
                return function(*given, **options), name in SUMMARIES
            except TypeError as error:
                if "argument" not in str(error):
                    raise
                problem = str(error).partition("() ")[2]
                raise TypeError(f"{name}() {problem}. Compute the column first") from error
        self.foreign |= not isinstance(function, np.ufunc)
        if isinstance(function, np.ufunc) or function is TRANSFORMS.get(name):
            given = [pd.Series(number(x)) if codes_of(x) else dates.as_numbers(x) for x in given]
        return _without_overflow(function, given, options, name), False

    def _is_summary(self, value: Any) -> bool:
        """Whether a result is data, but not a value for each row."""
        if isinstance(value, dict | list | tuple):
            parts = list(value.values() if isinstance(value, dict) else value)
            return len(parts) != self.rows and all(map(self._is_summary, parts))
        if isinstance(value, _COLLECTIONS):
            return value.shape[:1] != (self.rows,)
        return bool(np.isscalar(value))

    def _tidied(self, value: Any, node: Node) -> Any:
        """A column as a Series, whose methods a formula may call, and a number as Python's."""
        if isinstance(value, FactorValues | pd.Series):
            return value
        if getattr(value, "shape", None) == ():
            return value.item()
        if getattr(value, "shape", None) == (self.rows,) and self._reads_rows(node):
            return pd.Series(value, dtype=object if value.dtype == object else None, copy=False)
        return value

    def _reads_rows(self, node: Node) -> bool:
        if ("value", node) in self.memory:
            return False
        if node[0] in ("name", "column"):
            return node[1] in self.data or node[1].partition(".")[0] in self.data
        return any(map(self._reads_rows, children(node)))


def _without_overflow(
    function: Callable[..., Any], given: list[Any], options: dict[str, Any], name: str
) -> Any:
    """Call Python code. Whole numbers wrap round in numpy, so it is tried on doubles as well."""

    def doubled(x: Any) -> Any:
        whole = isinstance(x, pd.Series) and is_whole(x)
        adds = name in ("add", "subtract")  # elsewhere a logical may well be a mask
        return x.astype(float) if whole and (x.dtype != bool or adds) else x

    owner = getattr(function, "__self__", None)
    wider_owner, wider = doubled(owner), [doubled(x) for x in given]
    same = wider_owner is owner and all(a is b for a, b in zip(given, wider, strict=True))
    if same or name.rpartition(".")[2] in _ONE_BY_ONE:
        return function(*given, **options)
    again = function if wider_owner is owner else getattr(wider_owner, function.__name__)
    if "_state" in options:
        return again(*wider, **options)
    try:
        result = function(*given, **options)
    except ValueError:  # such as a negative power
        return again(*wider, **options)
    with suppress(Exception):  # code that needs whole numbers, or gives no numbers
        if not isinstance(result, FactorValues) and np.asarray(result).dtype.kind in "bif":
            other = again(*wider, **options)
            if not np.allclose(np.asarray(result), np.asarray(other), equal_nan=True):
                return other
    return result


def takes_from_columns(memory: Memory, variables: list[str]) -> bool:
    """Whether anything learnt might change if rows were repeated. Levels would not."""
    return any(
        set(learnt) - {"levels", "used"} and called(node) != "interaction"
        if kind == "state"
        else any(
            part[1] in variables or part[1].partition(".")[0] in variables
            for part in walk(node)
            if part[0] in ("name", "column")
        )
        for (kind, node), learnt in memory.items()
    )
