"""The rule that judges one of our numbers against the printed one."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fnmatch import fnmatchcase
from math import isnan, nan, sqrt
from typing import Any

from lopsided.errors import check_choice

KEY = ["table", "design", "estimator", "parameter", "statistic"]
# Each verdict with its mark, which does the work of colour for those who cannot see it.
MARKS = {
    "exact": "=",
    "agrees": "✓",
    "differs": "✗",
    "unstable": "~",
    "erratum": "†",
    "no_data": "·",
}
UNTRIED = "Nothing has been tried."

Where = Mapping[str, str | Sequence[str]]


@dataclass(frozen=True)
class Note:
    """What a notebook says of the cells whose key matches ``where``: patterns, or lists of them."""

    kind: str
    reason: str
    where: Where | None

    def __post_init__(self) -> None:
        for column in self.where or ():
            check_choice("where", column, KEY)

    def covers(self, cell: Mapping[str, Any]) -> bool:
        return self.where is not None and all(
            any(
                cell[column] == str(pattern) or fnmatchcase(cell[column], str(pattern))
                for pattern in (patterns if isinstance(patterns, list | tuple) else [patterns])
            )
            for column, patterns in self.where.items()
        )


def tried(reason: str, **where: str | Sequence[str]) -> Note:
    """What was tried for these cells. It becomes their reason, should they differ."""
    return Note("tried", reason, where)


def no_data(reason: str, **where: str | Sequence[str]) -> Note:
    """These cells need data that cannot be shipped. They are scored if the user supplies it."""
    return Note("no_data", reason, where)


def last_digit(printed: str) -> float:
    """One unit of the last digit that the paper prints."""
    return 10.0 ** int(Decimal(printed).as_tuple().exponent)


def joint_se(mc_se: float, ratio: float) -> float:
    """sqrt(se_ours² + se_paper²), where we ran ``ratio`` times the paper's replications."""
    return mc_se * sqrt(1 + ratio)


def standardised_gap(printed: str, ours: float, mc_se: float, ratio: float) -> float:
    """Near standard normal if both studies ran the same thing: rounding counts as noise too."""
    spread = sqrt(joint_se(mc_se, ratio) ** 2 + last_digit(printed) ** 2 / 12)
    return (ours - float(printed)) / spread


def judge(cell: Mapping[str, Any], ratio: float, notes: Iterable[Note]) -> tuple[str, str]:
    """The first verdict that applies, and its reason."""
    said: dict[str, str] = {}
    for note in notes:
        if note.covers(cell):
            said[note.kind] = f"{said.get(note.kind, '')} {note.reason}".strip()
    printed, ours, mc_se = cell["printed"], cell["ours"], cell["mc_se"]
    gap, unit = abs(ours - float(printed)), last_digit(printed)

    if "no_data" in said and isnan(ours):
        return "no_data", said["no_data"]
    if cell["exact"] and gap <= unit * (1 + 1e-9):
        return "exact", ""
    if "erratum" in said:
        return "erratum", said["erratum"]
    if cell["unstable"]:
        robust = cell.get("robust", nan)
        return "unstable", f"A few replications carry it. Its robust counterpart is {robust:.4g}."
    if gap <= 3 * joint_se(mc_se, ratio) + unit / 2:
        return "agrees", ""
    if isnan(ours):
        size = "Too few replications succeeded."
    elif mc_se > 0:
        size = f"The gap is {gap / joint_se(mc_se, ratio):.1f} standard errors."
    else:
        size = f"The gap is {gap:.3g}."
    return "differs", f"{size} {said.get('tried', UNTRIED)}"
