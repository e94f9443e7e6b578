"""Values on their way between Python and R. They travel as objects, and never as code."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from lopsided.workbench.r_bridge.session import interface, runner
from lopsided.workbench.simulation.outcomes import StudyError

_NA = -(2**31)  # among R's integers and logicals
# NumPy's kind for what pandas infers from a column of objects.
_KINDS = {"boolean": "b", "empty": "b", "integer": "f", "floating": "f", "mixed-integer-float": "f"}


@dataclasses.dataclass(frozen=True)
class RObject:
    """A value with attributes that only R understands, which R gets back whole.

    NumPy sees the ``value``. There is none for a function or a formula.
    """

    value: Any
    attributes: bytes = dataclasses.field(repr=False)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.array(self.value, dtype)

    def __getitem__(self, key: Any) -> Any:
        return self.value[key]

    def __len__(self) -> int:
        return len(self.value)


def from_r(packed: Any) -> Any:
    """The Python value for what ``pack`` in runner.R gives."""
    kind, *parts = packed
    match kind[0]:
        case "null":
            return None
        case "opaque":
            return RObject(None, _bytes(parts[0]))
        case "factor":
            codes = np.maximum(np.array(parts[0].memoryview(), dtype=int), 0) - 1
            return pd.Categorical.from_codes(codes, list(parts[1]), bool(parts[2][0]))
        case "frame":
            columns = [
                from_r(c) if c[0][0] == "factor" else _vector(c[0][0], c[1]) for c in parts[0]
            ]
            frame = pd.DataFrame(dict(enumerate(columns)), index=list(parts[2]) or None)
            return frame.set_axis(list(parts[1]), axis=1)
    values, names, shape, attributes = parts[0], list(parts[1]), tuple(parts[2]), _bytes(parts[3])
    value: Any
    if kind[0] == "list":
        value = [from_r(item) for item in values]
        distinct = names and len(set(names)) == len(names)
        value = dict(zip(names, value, strict=True)) if distinct else _List(names, value)
    elif names:
        value = pd.Series(_vector(kind[0], values), names)
    elif shape:
        value = np.asarray(_vector(kind[0], values)).reshape(shape, order="F")
    else:
        value = _vector(kind[0], values)
        value = value.tolist()[0] if len(value) == 1 else value
    return RObject(value, attributes) if attributes else value


class _List(list[Any]):
    """An R list in which some items, or all, lack a name of their own."""

    def __init__(self, names: list[str], items: Iterable[Any] = ()) -> None:
        super().__init__(items)
        self.names = names


def to_r(value: Any) -> Any:
    """The R object for a Python value."""
    r, helpers = interface(), runner()
    if isinstance(value, RObject):
        attributes = _integers(np.frombuffer(value.attributes, np.uint8))
        if value.value is None:
            return helpers["thaw"](attributes)
        return helpers["dress"](to_r(value.value), r.NULL, r.NULL, attributes)
    if value is None:
        return r.NULL
    if isinstance(value, pd.DataFrame):
        columns = r.ListSexpVector([_column(column.array) for _, column in value.items()])
        named = value.index.dtype.kind == "O" and value.index.is_unique
        return helpers["frame"](
            columns, strings(value.columns), strings(value.index if named else [])
        )
    if isinstance(value, pd.Series):
        names = strings(value.index if value.index.dtype.kind == "O" else [])
        return helpers["dress"](_column(value.array), names, r.NULL, r.NULL)
    if (named_parts := fields(value)) is not None:
        return r_list(named_parts.values(), named_parts)
    if isinstance(value, _List):
        return r_list(value, value.names)
    if isinstance(value, list | tuple) and not _makes_a_vector(value):
        return r_list(value)
    if isinstance(value, pd.api.extensions.ExtensionArray):
        return _column(value)
    array = np.asarray(value)
    vector = _column(array.ravel(order="F"))
    if array.ndim > 1:
        vector.do_slot_assign("dim", r.IntSexpVector(array.shape))
    return vector


def fields(value: Any) -> dict[Any, Any] | None:
    """The fields of a dict, a dataclass or a named tuple. None for any other value."""
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        return dict(zip(value._fields, value, strict=True))
    return dict(value) if isinstance(value, Mapping) else None


def r_list(items: Iterable[Any], names: Iterable[Any] = ()) -> Any:
    """An R list of these Python values."""
    r = interface()
    converted = r.ListSexpVector([to_r(item) for item in items])
    return runner()["dress"](converted, strings(names), r.NULL, r.NULL)


def strings(values: Iterable[Any]) -> Any:
    """An R character vector."""
    r = interface()
    return r.StrSexpVector([r.NA_Character if pd.isna(x) is True else str(x) for x in values])


def _makes_a_vector(items: list[Any] | tuple[Any, ...]) -> bool:
    all_text = all(isinstance(item, str) for item in items)
    all_numbers = all(isinstance(item, int | float | np.number | np.bool_) for item in items)
    return len(items) > 0 and (all_text or all_numbers)


def _column(values: Any) -> Any:
    r, kind = interface(), values.dtype.kind
    if isinstance(values, pd.Categorical):
        codes = _integers(np.where(values.codes < 0, _NA, values.codes.astype(np.int64) + 1))
        return runner()["factor"](codes, strings(values.categories), bool(values.ordered))
    missing = np.asarray(pd.isna(values))
    if kind == "O" and (inferred := pd.api.types.infer_dtype(np.asarray(values))) != "string":
        kind = _KINDS.get(inferred, "?")
    if kind in "OUT":
        return strings(values)
    if kind not in "biuf":
        what = type(values[0]).__name__ if len(values) else values.dtype
        raise StudyError(f"R cannot take a {what}. Give it numbers, text, frames, lists or dicts.")
    numbers = np.full(len(values), np.nan)
    numbers[~missing] = np.asarray(values[~missing] if missing.any() else values, dtype=float)
    if kind == "b":
        return r.baseenv["as.logical"](_integers(np.where(missing, _NA, numbers)))
    # Whole numbers go as doubles, as R's own literals do: its integers overflow in n * n.
    if not len(numbers):
        return r.FloatSexpVector([])
    return r.FloatSexpVector.from_memoryview(memoryview(numbers.data))


def _integers(values: Any) -> Any:
    r = interface()
    data = np.ascontiguousarray(values, dtype=np.intc).data
    return r.IntSexpVector.from_memoryview(data) if len(values) else r.IntSexpVector([])


def _vector(kind: str, values: Any) -> Any:
    if kind == "character":
        missing = interface().NA_Character
        return np.array([None if x is missing else x for x in values], dtype=object)
    numbers = np.array(values.memoryview() if len(values) else [], dtype=float)
    if kind == "double":
        return numbers
    is_missing = numbers == _NA
    if not is_missing.any():
        return numbers.astype(int if kind == "integer" else bool)
    if kind == "integer":
        return np.where(is_missing, np.nan, numbers)
    return pd.array(np.where(is_missing, None, numbers != 0), dtype="boolean")


def _bytes(raw: Any) -> bytes:
    return _vector("integer", raw).astype(np.uint8).tobytes()
