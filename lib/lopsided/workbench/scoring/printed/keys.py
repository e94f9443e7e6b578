"""From a table's entries to one number a row, each with its key."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from lopsided.errors import InputError, listing, suggestion
from lopsided.workbench.scoring.printed import labels, numbers
from lopsided.workbench.scoring.printed.layout import Entry
from lopsided.workbench.scoring.printed.sheet import Unformatted
from lopsided.workbench.scoring.verdicts import KEY

Renamed = Mapping[str, str | Mapping[str, Any] | None]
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
        """A row for each number in the entries."""
        known = dict.fromkeys(label for entry in entries for label in (*entry.side, *entry.top))
        for label in self.renamed.keys() - known.keys():
            raise InputError(f"`labels` names no label `{label}`. {suggestion(label, known)}")
        left_out = {label for label, meant in self.renamed.items() if meant is None}
        entries = [entry for entry in entries if left_out.isdisjoint((*entry.side, *entry.top))]
        parts = (part for one in entries for part in numbers.parts(one.text, split_pairs=True))
        decimal = self.decimal or numbers.decimal_mark(parts)
        rows: dict[tuple[str, ...], dict[str, Any]] = {}
        for entry in entries:
            try:
                for row in self._numbers(entry, decimal):
                    key = tuple(labels.folded(row[name]) for name in KEY)
                    if key in rows:
                        raise InputError(
                            f"it repeats the key {listing(row[name] for name in KEY)}. Name every "
                            "level in `rows` and `columns`, or tell labels apart with labels=."
                        )
                    rows[key] = row
            except InputError as error:
                raise entry.error(error) from None
        self._refuse_unknown_scales({key[-1] for key in rows})
        return list(rows.values())

    def _refuse_unknown_scales(self, statistics: set[str]) -> None:
        for name in self.scale if isinstance(self.scale, Mapping) else ():
            if labels.folded(name) not in statistics:
                raise InputError(f"`scale` names no `{name}`. {suggestion(name, statistics)}")

    def _numbers(self, entry: Entry, decimal: str | None) -> Iterator[dict[str, Any]]:
        first, *bracketed = numbers.parts(entry.text)
        if not (first or any(bracketed)):
            return
        if first and not re.search(r"\d", first):
            raise InputError(
                "it is no number. If it is a label, name its level in `rows` or `columns` "
                "(None skips a level). To leave out its row or column, give that label None in "
                "`labels`. Otherwise leave the cell blank."
            )
        key, scale_in_label = self._key(entry)
        side = entry.side or ("",)
        for place, (part, name) in enumerate(self._named_parts(entry.text, key["statistic"])):
            if not part or name is None:
                continue
            number = numbers.read(part, decimal)
            statistic, own_scale = labels.scale_in(name)
            scale = self._scale(statistic) or own_scale or scale_in_label
            if scale is None:
                scale = 100 if number.percent else 1
            self._refuse_scaled_percentage(entry, number, scale, scale_in_label)
            yield key | {
                "statistic": statistic,
                "printed": number.divided(scale),
                "scale": scale,
                "row": (*side[:-1], f"{side[-1]} ({statistic})".strip()) if place else side,
                "column": entry.top or ("",),
                "position": entry.position,
                "unformatted": isinstance(entry.text, Unformatted),
            }

    def _named_parts(self, text: str, statistic: str) -> Iterator[tuple[str, str | None]]:
        """The cell's own entry and what its brackets hold, each with its statistic."""
        parts, with_ends = numbers.parts(text), numbers.parts(text, split_pairs=True)
        names = [statistic, *self.brackets]
        # A heading such as "Bias (SD)" or "Median (Q1, Q3)" names what the brackets hold.
        heading = re.fullmatch(r"(.+?)\s*[(\[](.+)[)\]]", statistic)
        if heading and len(parts) > 1:
            if not self.brackets:
                inside = (
                    re.split(r"\s*[,;–]\s*", heading[2]) if with_ends != parts else [heading[2]]
                )
                names = [heading[1], *inside]
            elif with_ends != parts and len(names) >= len(with_ends):
                names[0] = heading[1]
        if len(names) >= len(with_ends):
            parts = with_ends
        elif with_ends != parts and None not in names:
            raise InputError(
                'name both ends of the range in its brackets, as in brackets=["q1", "q3"], or '
                "skip them: brackets=[None]."
            )
        if len(parts) > len(names) and any(parts[1:]):
            raise InputError(
                'say what its brackets hold, as in brackets=["sd"], or skip them: brackets=[None].'
            )
        return zip(parts, names, strict=False)

    def _refuse_scaled_percentage(
        self, entry: Entry, number: numbers.Number, scale: float, scale_in_label: float | None
    ) -> None:
        own_labels = (*entry.side, *entry.top)
        labelled = scale_in_label == 100 and any(map(labels.is_percent, own_labels))
        under_one_scale = self.scale == scale and scale not in (1, 100)
        if (number.percent and scale != 100) or (labelled and under_one_scale):
            raise InputError(
                f"it is a percentage, under a scale of {scale:g}. Remove one, or say which "
                f'statistics the scale is for, as in scale={{"bias": {scale:g}}}.'
            )

    def _scale(self, statistic: str) -> float | None:
        if not isinstance(self.scale, Mapping):
            return self.scale
        by_name = {labels.folded(name): scale for name, scale in self.scale.items()}
        return by_name.get(labels.folded(statistic))

    def _key(self, entry: Entry) -> tuple[dict[str, str], float | None]:
        """The entry's key, and the scale that one of its labels gives."""
        said: list[tuple[str, str]] = []
        overriding: dict[str, str] = {}
        scales = set()
        for name, printed in zip(self.names, (*entry.side, *entry.top), strict=True):
            label, scale = _label_and_scale(name, printed)
            if scale:
                scales.add(scale)
            meant = self.renamed.get(printed, label)
            if isinstance(meant, Mapping):
                overriding |= {part: str(value) for part, value in meant.items()}
                meant = label
            if name is None:
                continue
            if not meant:
                raise InputError(
                    f"it has no label for `{name}`. A label that stands for several rows or "
                    "columns goes in the first of them."
                )
            said.append((name, str(meant)))
        if len(scales) > 1 and self.scale is None:
            raise InputError("its labels give two scales. Pass the right one as scale=.")
        said += [(name, str(value)) for name, value in self.fixed.items()]
        said = [pair for pair in said if pair[0] not in overriding] + list(overriding.items())
        return _joined(said), min(scales, default=None)


def _label_and_scale(name: str | None, printed: str) -> tuple[str, float | None]:
    """In a design's or an estimator's label, as in "trimmed 10%", a percent sign is no scale."""
    whole = labels.without_marks(printed)
    label, scale = labels.scale_in(whole)
    if scale and (name in (None, "statistic") or "%" not in printed or "(" in printed):
        return label, scale
    return whole, None


def _joined(said: list[tuple[str, str]]) -> dict[str, str]:
    """The key, from pairs of a level's name and its label. Other names are fields of the design."""
    parts: dict[str, list[str]] = {name: [] for name in KEY}
    for name, label in said:
        if name in KEY and name != "design":
            parts[name].append(label)
        else:
            parts["design"].append(labels.design_fields(name, label))
    return {name: (";" if name == "design" else " ").join(parts[name]) for name in KEY}
