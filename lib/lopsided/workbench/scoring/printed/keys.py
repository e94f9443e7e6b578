"""From a table's entries to one number a row, each with its key."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from lopsided.errors import InputError, listing, suggestion
from lopsided.workbench.scoring.printed import labels, numbers
from lopsided.workbench.scoring.printed.layout import Entry
from lopsided.workbench.scoring.printed.sources import Unformatted
from lopsided.workbench.scoring.verdicts import KEY

Renamed = Mapping[str, str | Mapping[str, Any]]
Scale = float | Mapping[str, float] | None


@dataclass(frozen=True)
class Scheme:
    """How the user says that a table is to be read. ``names`` has the rows', then the columns'."""

    names: Sequence[str | None]
    fixed: Mapping[str, Any]
    renamed: Renamed
    brackets: Sequence[str | None]
    scale: Scale
    decimal: str | None

    def read(self, entries: list[Entry]) -> list[dict[str, Any]]:
        known = dict.fromkeys(label for entry in entries for label in (*entry.side, *entry.top))
        for label in self.renamed.keys() - known.keys():
            raise InputError(f"`labels` names no label `{label}`. {suggestion(label, known)}")
        parts = (part for entry in entries for part in numbers.parts(entry.text))
        decimal = self.decimal or numbers.decimal_mark(parts)
        rows: dict[tuple[str, ...], dict[str, Any]] = {}
        for entry in entries:
            try:
                for row in self._numbers(entry, decimal):
                    key = tuple(labels.folded(row[name]) for name in KEY)
                    if rows.setdefault(key, row) is not row:
                        raise InputError(
                            f"it repeats the key {listing(row[name] for name in KEY)}. Name every "
                            "level in `rows` and `columns`, or tell labels apart with labels=."
                        )
            except InputError as error:
                raise entry.error(error) from None
        if isinstance(self.scale, Mapping):
            for name in self.scale:
                if labels.folded(name) not in (statistics := {key[-1] for key in rows}):
                    raise InputError(f"`scale` names no `{name}`. {suggestion(name, statistics)}")
        return list(rows.values())

    def _numbers(self, entry: Entry, decimal: str | None) -> Iterator[dict[str, Any]]:
        first, *bracketed = numbers.parts(entry.text)
        if not (first or any(bracketed)):
            return
        if first and not re.search(r"\d", first):
            raise InputError(
                "it is no number. If it is a label, name its level in `rows` or `columns` "
                "(None skips a level). Otherwise leave the cell blank."
            )
        key, in_label = self._key(entry)
        statistics = [key.get("statistic"), *self.brackets]
        # A heading such as "Bias (SD)" names what the brackets under it hold.
        if not self.brackets and (
            both := re.fullmatch(r"(.+?)\s*[(\[](.+)[)\]]", statistics[0] or "")
        ):
            statistics = list(both.groups()) if bracketed else statistics
        if len(bracketed) >= len(statistics) and any(bracketed):
            raise InputError(
                'say what its brackets hold, as in brackets=["sd"], or skip them: brackets=[None].'
            )
        for place, (part, statistic) in enumerate(
            zip([first, *bracketed], statistics, strict=False)
        ):
            if not part or statistic is None:
                continue
            number = numbers.read(part, decimal)
            statistic, own = labels.scale_in(statistic)
            scale = self._scale(statistic) or own or in_label or (100 if number.percent else 1)
            percent = in_label == 100 and any(map(labels.is_percent, (*entry.side, *entry.top)))
            if (number.percent and scale != 100) or (
                percent and self.scale == scale not in (1, 100)
            ):
                raise InputError(
                    f"it is a percentage, under a scale of {scale:g}. Remove one, or say which "
                    f'statistics the scale is for, as in scale={{"bias": {scale:g}}}.'
                )
            side = entry.side or ("",)
            yield key | {
                "statistic": statistic,
                "printed": number.divided(scale),
                "scale": scale,
                "row": (*side[:-1], f"{side[-1]} ({statistic})".strip()) if place else side,
                "column": entry.top or ("",),
                "position": entry.position,
                "unformatted": isinstance(entry.text, Unformatted),
            }

    def _scale(self, statistic: str) -> float | None:
        if not isinstance(self.scale, Mapping):
            return self.scale
        by_name = {labels.folded(name): scale for name, scale in self.scale.items()}
        return by_name.get(labels.folded(statistic))

    def _key(self, entry: Entry) -> tuple[dict[str, str], float | None]:
        said: list[tuple[str, str]] = []
        overriding, scales = dict[str, str](), set()
        for name, printed in zip(self.names, (*entry.side, *entry.top), strict=True):
            label, scale = labels.scale_in(labels.without_marks(printed))
            if scale and (name in (None, "statistic") or "%" not in printed or "(" in printed):
                scales.add(scale)
            else:
                label = labels.without_marks(printed)
            meant = self.renamed.get(printed, label)
            if isinstance(meant, Mapping):
                overriding |= {part: str(value) for part, value in meant.items()}
                meant = label
            if name is not None and not meant:
                raise InputError(
                    f"it has no label for `{name}`. A label that stands for several rows or "
                    "columns goes in the first of them."
                )
            said += [(name, str(meant))] if name is not None else []
        if len(scales) > 1 and self.scale is None:
            raise InputError("its labels give two scales. Pass the right one as scale=.")
        said += [(name, str(value)) for name, value in self.fixed.items()]
        said = [pair for pair in said if pair[0] not in overriding] + list(overriding.items())
        parts: dict[str, list[str]] = {name: [] for name in KEY}
        for name, label in said:
            if name in KEY and name != "design":
                parts[name].append(label)
            else:
                parts["design"].append(labels.design_fields(name, label))
        key = {name: (";" if name == "design" else " ").join(parts[name]) for name in KEY}
        return key, min(scales, default=None)
