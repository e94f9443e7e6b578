"""One reading of a file: what the user asked for, and what they should hear of it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, TypeVar

from lopsided._formula.columns import folded
from lopsided.errors import InputError, check_choice, listing, suggestion

Missing = str | float | Iterable[Any] | Mapping[str, Any] | None
Table = TypeVar("Table")

QUOTED_NA = "NA\0"  # no text holds a NUL, so one can mark the cell
MISSING = ["", ".", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", r"\N", QUOTED_NA]


@dataclass
class Reading:
    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header: int | None = None
    labels: bool = True
    missing: Missing = None
    notes: list[str] = field(default_factory=list)
    altered: dict[str, list[str]] = field(default_factory=dict)  # each note's columns

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)

    def note_column(self, name: str, sentence: str) -> None:
        """Columns that get the same sentence share one note."""
        self.altered.setdefault(sentence, []).append(name)

    def all_notes(self) -> list[str]:
        shared = [f"In {listing(names)}, {sentence}" for sentence, names in self.altered.items()]
        return self.notes + shared

    def choose(self, tables: Mapping[str, Table]) -> Table:
        """The table that ``sheet`` names, or the only one."""
        if not tables:
            raise InputError(" ".join(["The file holds no table.", *self.notes]))
        if self.sheet is None and len(tables) > 1:
            raise InputError(f"The file holds {listing(tables)}. Choose one (sheet=, or --sheet).")
        if self.sheet is not None:
            check_choice("sheet", self.sheet, tables)
        return tables[self.sheet or next(iter(tables))]

    def markers(self, names: list[Any]) -> list["Markers | None"]:
        """What the user says is missing in each column, or None where they do not say."""
        if not isinstance(self.missing, Mapping):
            return [None if self.missing is None else Markers(self.missing)] * len(names)
        known = list(map(folded, names))
        for name in self.missing:
            if folded(name) not in known:
                raise InputError(f"`missing` names no column `{name}`. {suggestion(name, names)}")
        given = {folded(name): Markers(values) for name, values in self.missing.items()}
        return [given.get(name) for name in known]


class Markers:
    """Values that stand for missing: as they are written, and as the numbers that they spell."""

    def __init__(self, given: Any) -> None:
        values = list(given) if isinstance(given, Iterable) and type(given) is not str else [given]
        if not all(isinstance(value, str | Real) for value in values):
            raise InputError(f"`missing` takes text and numbers, not {given!r}.")
        self.words = ["", *(str(value).strip() for value in values)]
        self.numbers = [float(word) for word in self.words if _is_number(word)]


def _is_number(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True
