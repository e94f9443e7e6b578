"""How a paper's words become comparisons. One reading serves all five papers.

"Similar" means within a fifth, and "far" or "substantially" means beyond it. A bias is negligible
if it is under a fifth of the estimator's spread. Each claim's note says where its test uses such a
threshold of ours, another statistic than the paper's, or an average over settings.

Every test also runs on a control: the same run, with an estimator or a design put in that lacks
the claimed property. A test that holds for its control would show nothing.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

CLOSE = 0.2
NORMAL_MAD = 0.6745  # the median absolute deviation of a standard normal

Measure = Callable[..., Any]  # what `wb.measuring` gives
Comparisons = dict[str, Any]  # under their labels, as `wb.claim` takes them


class Claim(NamedTuple):
    """The arguments of ``wb.claim``."""

    id: int
    where: str
    text: str
    comparisons: Comparisons
    quote: str
    note: str
    beside: Comparisons | None


@dataclass(frozen=True)
class Study:
    """A run's statistics, named for the report. Call it as you call a ``measure``.

    ``swaps`` puts one design, estimator or parameter in place of another. It also replaces the
    first word of a name, so that {"corrected": "logit"} turns "corrected b0" into "logit b0".
    """

    measure: Measure
    labels: Mapping[str, str] = field(default_factory=dict)
    swaps: Mapping[str, str] = field(default_factory=dict)

    def __call__(
        self, statistic: str, design: str, estimator: str, *parameter: str, of: str = "", **how: Any
    ) -> Any:
        cell = [self._swapped(name) for name in (design, estimator, *parameter)]
        number = self.measure(statistic, *cell, **how)
        return number.named(number.statistic, of or self.labels.get(estimator, estimator))

    def _swapped(self, name: str) -> str:
        if name in self.swaps:
            return self.swaps[name]
        first, space, rest = name.partition(" ")
        return self.swaps.get(first, first) + space + rest


def exchange(one: str, other: str) -> dict[str, str]:
    """The swaps that put each of two names in the other's place."""
    return {one: other, other: one}


def tested(
    number: int,
    where: str,
    text: str,
    *,
    quote: str,
    test: Callable[..., Comparisons],
    on: list[Study],
    control: tuple[str, Mapping[str, str]],
    note: str = "",
    beside: Comparisons | None = None,
) -> Claim:
    """Run ``test(*on)``, and run it again on the control, which is given in words and as swaps."""
    words, swaps = control
    outcomes = [one.verdict for one in test(*(replace(s, swaps=swaps) for s in on)).values()]
    if all(outcome == "holds" for outcome in outcomes):
        result = "the test holds too, so it shows little"
    elif "fails" in outcomes:
        result = f"the test does not hold ({outcomes.count('fails')} contradicted)"
    else:
        result = "the test does not hold"
    note = f"{note} As a control, with {words}, {result}."
    return Claim(number, where, text, test(*on), quote, note, beside)


def mean(measured: Iterable[Any], of: str = "") -> Any:
    """The average of several numbers, named after the first."""
    first, *others = measured
    name = first.statistic
    if others and not name.startswith("average"):
        name = f"average {name}"
    return (sum(others, first) / (1 + len(others))).named(name, of or first.cell[1])


def far_above(larger: Any, smaller: Any) -> Any:
    return larger > (1 + CLOSE) * smaller


def no_worse(error: Any, benchmark: Any) -> Any:
    """Similar, or smaller."""
    return error < (1 + CLOSE) * benchmark


def unbiased(study: Study, *cell: str) -> Any:
    return study("bias", *cell).between(-CLOSE, CLOSE, times=study("sd", *cell))


def biased(study: Study, *cell: str) -> Any:
    return abs(study("bias", *cell)) > CLOSE * study("sd", *cell)
