"""Marking the lessons' exercises."""

from typing import Any

import numpy as np

from lopsided import workbench as wb


def check(answer: Any, expected: Any, within: float = 0.001) -> None:
    """Say whether each number of the answer is ``within`` reach of the expected one."""
    wb.say(verdict(answer, expected, within))


def verdict(answer: Any, expected: Any, within: float) -> str:
    if answer is None:
        return "*Write your answer in the cell above. Then run this cell to check it.*"
    wanted = np.ravel(np.asarray(expected, dtype=float))
    try:
        given = np.ravel(np.asarray(answer, dtype=float))
    except (TypeError, ValueError):
        return (
            f"**Not yet.** The answer should be a number or a list of them, and not {answer!r:.60}."
        )
    if len(given) != len(wanted):
        return f"**Not yet.** It should have {len(wanted)} numbers, and yours has {len(given)}."
    is_near = abs(given - wanted) <= within
    if is_near.all():
        return "**Correct.**"
    first = int(is_near.argmin())
    if np.isnan(given[first]):
        return "**Not yet.** Your answer has a missing value (NaN)."
    side = "high" if given[first] > wanted[first] else "low"
    return f"**Not yet.** Your {given[first]:.4g} is too {side}."
