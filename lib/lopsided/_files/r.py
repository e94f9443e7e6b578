"""R's data frames, column by column, so that no other object in the file can stand in the way."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from rdata.parser import CharFlags, RObject, RObjectType

from lopsided._files import r_stream
from lopsided._files.coded import Coded
from lopsided._files.reading import Reading
from lopsided._formula import dates
from lopsided._memory import refuse_beyond_memory
from lopsided.errors import InputError, listing

_NULLABLE = {RObjectType.LGL: "boolean", RObjectType.INT: "Int32"}
# Classes whose doubles hold other things than their values.
_OPAQUE = {"float32", "nanotime", "nanoduration"}


def load(path: Path, reading: Reading) -> Coded:
    found, declared = r_stream.objects(path.read_bytes(), reading)
    convert = _Converter(reading, declared)
    named = {convert.decoded(name or b"the frame", 0): node for name, node in found.items()}
    if None in found and not convert.is_frame(found[None]):  # an .rds may hold a list of frames
        named = dict(convert.entries(found[None]))
    elif None in found and reading.sheet:
        named = {reading.sheet: found[None]}
        reading.note("`sheet` does not apply, since this file holds one frame.")
    return convert.frame(reading.choose({k: x for k, x in named.items() if convert.is_frame(x)}))


class _Converter:
    def __init__(self, reading: Reading, declared: str | None) -> None:
        self.reading, self.declared = reading, declared

    def is_frame(self, node: RObject) -> bool:
        node = _unwrapped(node)
        return node.info.type is RObjectType.VEC and "data.frame" in self.attribute(node, "class")

    def entries(self, node: RObject) -> list[tuple[str, RObject]]:
        if (node := _unwrapped(node)).info.type is not RObjectType.VEC:
            return []
        names = list(self.attribute(node, "names")) or [None] * len(node.value)
        return [(name or f"column_{j + 1}", node.value[j]) for j, name in enumerate(names)]

    def frame(self, node: RObject) -> Coded:
        rows = self.attribute(_unwrapped(node), "row.names")
        size = abs(rows[1]) if len(rows) == 2 and pd.isna(rows[0]) else len(rows)
        refuse_beyond_memory("The frame", size, len(self.entries(node)), "Save a part of it.")
        if size and isinstance(rows[0], str) and not all(str(name).isdigit() for name in rows):
            self.reading.note(
                f"The row names, such as {rows[0]!r}, were left out. To keep them, make them a "
                "column in R."
            )
        names, parts, labels, events, lost = [], [], {}, {}, []
        for name, part in self.entries(node):
            values = self.column(part := _unwrapped(part))
            if values is None or len(values) != size:
                lost.append(name)
                continue
            if "haven_labelled" in self.attribute(part, "class"):
                values, labels[name] = self.labelled(pd.Series(values), part)
            elif {"Date", "POSIXct", "difftime"}.intersection(self.attribute(part, "class")):
                values = self.timed(name, values, part)
            elif isinstance(values, pd.Categorical) and len(values.categories) == 2:
                events[name] = values.categories[1]  # as glm has it
            names.append(name)
            parts.append(values)
        if lost:
            self.reading.note(f"Lists, matrices and the like were left out: {listing(lost)}.")
        frame = pd.DataFrame(dict(enumerate(parts)), pd.RangeIndex(size))
        return Coded(frame.set_axis(names, axis=1), labels, events)

    def column(self, node: RObject) -> Any:
        values, classes = self.vector(node), set(self.attribute(node, "class"))
        if values is None or classes & _OPAQUE:
            return None
        if "integer64" in classes:  # bit64 keeps a whole number in the bits of a double
            whole = np.array(values, dtype=float).view(np.int64)
            return pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min)
        if "factor" in classes:  # addNA() makes a level of the missing
            levels = pd.Series(self.attribute(node, "levels"), dtype=object).fillna("<NA>")
            merged, distinct = pd.factorize(levels)
            codes = np.append(merged, -1)[values.to_numpy(dtype=int, na_value=0) - 1]
            return pd.Categorical.from_codes(codes, list(distinct), "ordered" in classes)
        return values

    def timed(self, name: str, values: Any, node: RObject) -> Any:
        """A Date as dates, and a POSIXct as times with a zone. A difftime stays in its unit."""
        classes = self.attribute(node, "class")
        if "difftime" in classes:
            unit = next(iter(self.attribute(node, "units")), "unknown units")
            self.reading.note_column(name, f"the durations were read as numbers of {unit}.")
            return values
        zone = self.zone(name, node) if "POSIXct" in classes else None
        try:
            return dates.from_numbers(pd.Series(values).astype(float), zone).array
        except ValueError:
            self.reading.note_column(name, "a date is out of range, so all stay R's numbers.")
            return values

    def zone(self, name: str, node: RObject) -> str:
        """R shows a time without a zone in that of the computer, which the file does not record."""
        zone = next(iter(self.attribute(node, "tzone")), None)
        if zone:
            with suppress(KeyError, ValueError, OSError):
                return ZoneInfo(zone).key
        self.reading.note_column(name, "the times have no known zone, and are shown in UTC.")
        return "UTC"

    def labelled(self, values: pd.Series, node: RObject) -> tuple[Any, dict[Any, str]]:
        """A column that haven read from Stata or SPSS, with SPSS's codes for missing."""
        values = values.mask(values.isin(list(self.attribute(node, "na_values"))))
        if len(limits := self.attribute(node, "na_range")):
            values = values.mask(values.between(*limits).fillna(False))
        if (labels := dict(r_stream.pairs(node.attributes)).get(b"labels")) is None:
            return values, {}
        names = self.attribute(_unwrapped(labels), "names")
        return values, dict(zip(self.attribute(node, "labels"), names, strict=False))

    def attribute(self, node: RObject, name: str) -> Any:
        found = dict(r_stream.pairs(node.attributes)).get(name.encode())
        values = None if found is None else self.vector(_unwrapped(found))
        if isinstance(values, pd.api.extensions.ExtensionArray):
            return values.to_numpy(dtype=object, na_value=None).tolist()
        return [] if values is None else values

    def vector(self, node: RObject) -> Any:
        """The values of an atomic vector, and None for anything else."""
        kind, value = node.info.type, node.value
        if kind is RObjectType.ALTREP:
            return self.deferred(node)
        if kind is RObjectType.STR:
            words = [None if x.value is None else self.decoded(x.value, x.info.gp) for x in value]
            return pd.array(words, dtype="string")
        if kind in _NULLABLE:
            array = pd.array(np.ma.getdata(value), dtype=_NULLABLE[kind])
            array[np.ma.getmaskarray(value)] = pd.NA
            return array
        return value if kind in (RObjectType.REAL, RObjectType.CPLX) else None

    def deferred(self, node: RObject) -> Any:
        """A vector that R saved as its recipe: ``1:n``, or ``as.character()`` of numbers."""
        recipe, state = _recipe(node), node.value[1]
        if recipe == b"deferred_string":
            numbers = self.vector(_unwrapped(state.value[0]))
            penalty = int(state.value[1].value[0])
            return pd.array([_spelt(x, penalty) for x in numbers], dtype="string")
        if recipe in (b"compact_intseq", b"compact_realseq"):
            count, start, step = state.value
            refuse_beyond_memory("A sequence", int(count), 1, "Save a part of the frame.")
            values = start + step * np.arange(int(count))
            return pd.array(values, dtype="Int32") if recipe == b"compact_intseq" else values
        return None

    def decoded(self, raw: bytes, flags: int) -> str:
        if raw.isascii():
            return raw.decode()
        given = self.reading.encoding
        if flags & CharFlags.LATIN1:  # which R reads as Windows does
            choices = ["cp1252", "latin-1"]
        else:
            choices = ["utf-8"] if flags & CharFlags.UTF8 else []
            choices += [given] if given else [self.declared or "utf-8", "utf-8"]
        for encoding in choices:
            with suppress(UnicodeDecodeError, LookupError):
                return raw.decode(encoding)
        if given:
            raise InputError(f"The text {raw[:40]!r} is not valid {given}.")
        self.reading.note("Its text was read as cp1252. If that looks wrong, name the encoding.")
        return raw.decode("cp1252", errors="replace")


def _recipe(node: RObject) -> bytes:
    symbol = node.value[0].value[0]
    return (symbol.referenced_object or symbol).value.value


def _unwrapped(node: RObject) -> RObject:
    """With its attributes in their usual place, and out of any wrapper that sort() put it in."""
    if node.info.type is not RObjectType.ALTREP:
        return node
    inner = _unwrapped(node.value[1].value[0]) if _recipe(node).startswith(b"wrap_") else node
    return replace(inner, attributes=node.value[2])


def _spelt(number: Any, penalty: int) -> str | None:
    """As ``as.character`` does: to 15 digits, in the shorter of the two notations."""
    if pd.isna(number):
        return None
    if not isinstance(number, float) or np.isinf(number):
        return str(number).replace("inf", "Inf")
    number = float(f"{number:.15g}") + 0.0
    fixed = np.format_float_positional(number, trim="-")
    scientific = np.format_float_scientific(number, trim="-")
    return scientific if len(fixed) > len(scientific) + penalty else fixed
