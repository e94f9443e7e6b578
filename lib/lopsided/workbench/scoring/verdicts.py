"""The rule that judges one of our numbers against the printed one."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fnmatch import fnmatchcase
from math import isnan, nan, sqrt
from typing import Any

from lopsided._compat import stored_outputs
from lopsided.errors import check_choice
from lopsided.workbench.simulation.statistics import MARGIN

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
_MOST_GROWTH = 1.6  # so that a gap of five plain errors is never within the margin
UNTRIED = "Nothing has been tried."

Where = Mapping[str, str | Sequence[str]]


@dataclass(frozen=True)
class Note:
    """What a notebook says of the cells whose key matches ``where``: patterns, or lists of them.

    Of several such choices, any one will do. An erratum has a ``title``, and is ``whole`` if it
    marks even the cells that lie within the margin.
    """

    kind: str
    reason: str
    where: Where | Sequence[Where] | None
    title: str = ""
    whole: bool = False

    def __post_init__(self) -> None:
        for column in {column for choice in self._choices() for column in choice}:
            check_choice("where", column, KEY)

    def covers(self, cell: Mapping[str, Any]) -> bool:
        return any(_matches(cell, choice) for choice in self._choices())

    def _choices(self) -> Sequence[Where]:
        return [self.where] if isinstance(self.where, Mapping) else self.where or []


def _matches(cell: Mapping[str, Any], where: Where) -> bool:
    for column, wanted in where.items():
        patterns = map(str, wanted if isinstance(wanted, list | tuple) else [wanted])
        if not any(cell[column] == one or fnmatchcase(cell[column], one) for one in patterns):
            return False
    return True


def tried(reason: str, **where: str | Sequence[str]) -> Note:
    """Say what was tried for some cells. It becomes their reason, should they differ.

    Parameters
    ----------
    reason : str
        What you tried, in a sentence or two.
    **where : str or list of str
        Patterns, in which ``*`` stands for anything, for the key's columns: ``table``, ``design``,
        ``estimator``, ``parameter`` and ``statistic``. With none, the note is about every cell.

    Returns
    -------
    Note
        Pass it to ``score``.

    Examples
    --------
    >>> printed = wb.published("n,OLS\\n20,0.50", rows="n", columns="estimator", table=1,
    ...                        parameter="b", statistic="bias")
    >>> note = wb.tried("We also tried a second optimiser.", estimator="OLS")
    >>> wb.score(printed, printed.assign(ours=0.9), 1000, note).frame["reason"].item()
    'The gap is 0.4. We also tried a second optimiser.'
    """
    return Note("tried", reason, where)


def no_data(reason: str, **where: str | Sequence[str]) -> Note:
    """Leave some cells out, for want of data or for any other reason that you give.

    A cell for which the run does have a number is scored all the same.

    Parameters
    ----------
    reason : str
        Why we have no number. The report shows it.
    **where : str or list of str
        Patterns for the key's columns, as in ``tried``.

    Returns
    -------
    Note
        Pass it to ``score``.

    Examples
    --------
    >>> printed = wb.published("n,OLS,GMM\\n20,0.50,0.10", rows="n", columns="estimator", table=1,
    ...                        parameter="b", statistic="bias")
    >>> note = wb.no_data("It needs a licensed file.", estimator="GMM")
    >>> wb.score(printed, printed[:1].assign(ours=0.5), 1000, note).frame["verdict"].tolist()
    ['exact', 'no_data']
    """
    return Note("no_data", reason, where)


def last_digit(printed: str) -> float:
    """One unit of the last digit that the paper prints."""
    return 10.0 ** int(Decimal(printed).as_tuple().exponent)


def joint_se(cell: Mapping[str, Any]) -> float:
    """sqrt(se_ours² + se_paper²), where we ran ``ratio`` times the paper's replications.

    A rate has a ``whole``, which is 1, 100 or the count that stands for all replications. Its error
    is the binomial one of the two rates pooled, so that 0 and 1 have a margin too. A spread's
    error is taken at the pooled value likewise: a run that met no long tail understates both.
    """
    ratio, whole = cell["ratio"], cell.get("whole", nan)
    if isnan(whole):
        return cell["mc_se"] * sqrt(1 + ratio) * _growth(cell)
    theirs = min(max(float(cell["printed"]) / whole, 0.0), 1.0)
    pooled = min((ratio * cell["ours"] / whole + theirs) / (ratio + 1), 1.0)
    return whole * sqrt(pooled * (1 - pooled) * (1 + ratio) / cell["used"])


def _growth(cell: Mapping[str, Any]) -> float:
    """Tilting a mean by d standard errors multiplies its variance by 1 + skew·d, to first order."""
    if not cell["mc_se"] > 0:
        return 1.0
    to_pooled = (float(cell["printed"]) - cell["ours"]) / cell["mc_se"] / (1 + cell["ratio"])
    tilt = cell.get("skew", nan) * to_pooled
    return min(sqrt(1 + tilt), _MOST_GROWTH) if tilt > 0 else 1.0


def margin(cell: Mapping[str, Any]) -> float:
    """The largest gap that chance and the paper's rounding explain."""
    rounding = last_digit(cell["printed"]) / 2
    if not isnan(whole := cell.get("whole", nan)):
        # The shorter study's rate moves in coarser steps, and half of the excess is rounding too.
        rounding += whole * abs(cell["ratio"] - 1) / cell["used"] / 2
    return MARGIN * joint_se(cell) + rounding


def standardised_gap(cell: Mapping[str, Any]) -> float:
    """Near standard normal if both studies ran the same thing: rounding counts as noise too."""
    spread = sqrt(joint_se(cell) ** 2 + last_digit(cell["printed"]) ** 2 / 12)
    return (cell["ours"] - float(cell["printed"])) / spread


def judge(cell: Mapping[str, Any], notes: Iterable[Note]) -> tuple[str, str]:
    """The first verdict that applies, and its reason."""
    notes = [note for note in notes if note.covers(cell)]
    said: dict[str, str] = {}
    for note in notes:
        said[note.kind] = f"{said.get(note.kind, '')} {note.reason}".strip()
    gap, unit = _gap(cell)
    within = gap <= margin(cell)

    if "no_data" in said and isnan(cell["ours"]):
        return "no_data", said["no_data"]
    if any(note.whole for note in notes):
        return "erratum", said["erratum"]
    if cell["exact"] and gap <= unit * (1 + 1e-9):
        return "exact", ""
    if "erratum" in said and (not within or stored_outputs.erratum_needs_no_gap()):
        return "erratum", said["erratum"]
    if cell["unstable"] or MARGIN * sqrt(1 + cell["ratio"]) > cell.get("wild_beyond", nan):
        robust = cell.get("robust", nan)
        return "unstable", f"A few replications carry it. Its robust counterpart is {robust:.4g}."
    if within:
        return "agrees", ""
    return "differs", f"{_size(gap, joint_se(cell))} {said.get('tried', UNTRIED)}"


def _gap(cell: Mapping[str, Any]) -> tuple[float, float]:
    """The distance from ours to the printed number, and the most that counts as exact."""
    ours, printed = cell["ours"], float(cell["printed"])
    bound = cell.get("bound")
    if not bound:
        return abs(ours - printed), last_digit(cell["printed"])
    # The paper prints something like "<0.01", which any value beyond it matches.
    beyond = ours < printed if bound == "<" else ours > printed
    return 0.0 if beyond else abs(ours - printed), 0.0


def _size(gap: float, se: float) -> str:
    if isnan(gap):
        return "Too few replications succeeded."
    if se > 0:
        return f"The gap is {gap / se:.1f} standard errors."
    return f"The gap is {gap:.3g}."
