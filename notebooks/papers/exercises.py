"""Marking the lessons' exercises."""

from typing import Any

import numpy as np

from lopsided import workbench as wb

# For the Monte Carlo exercises that no single fit can check. They stand here so that the checking
# cell does not give them away. Each margin is over three times the noise of the student's run.
SEL_OVER_IPW = {"expected": 1.37, "within": 0.3}  # from 1,500 samples
ERRORS_AT_THE_MEAN = {"expected": [0.3, 0.0], "within": 0.07}  # from 5,000 populations


def check(answer: Any, expected: Any, within: float = 0.001, hint: str = "") -> None:
    """Say whether each number of the answer is ``within`` reach of the expected one."""
    marked = verdict(answer, expected, within)
    wb.say(f"{marked} {hint}" if marked.startswith("**Not yet") else marked)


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
    which = f"Number {first + 1} of your answer" if len(given) > 1 else "Your answer"
    return f"**Not yet.** {which}, {given[first]:.4g}, is too {side}."
