"""How a paper's words become comparisons. One reading serves all five papers.

"Similar" means within a fifth, and "far" or "substantially" means beyond it. A bias is negligible
if it is under a fifth of the estimator's spread. Where a paper says "each" or "always", every
setting is a comparison of its own. Otherwise like settings, such as two slopes, are averaged.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

CLOSE = 0.2
NORMAL_MAD = 0.6745  # the median absolute deviation of a standard normal

Measure = Callable[..., Any]  # what the workbench's `measuring` gives


class Claim(NamedTuple):
    """The arguments of the workbench's ``claim``."""

    id: int
    where: str
    text: str
    comparisons: dict[str, Any]


def mean(measured: Iterable[Any]) -> Any:
    listed = list(measured)
    return sum(listed) / len(listed)


def far_above(larger: Any, smaller: Any) -> Any:
    said = f"{larger:.3g} > {1 + CLOSE:g} × {smaller:.3g}"
    return replace(larger > (1 + CLOSE) * smaller, said=said)


def no_worse(error: Any, benchmark: Any) -> Any:
    """Similar, or smaller."""
    said = f"{error:.3g} < {1 + CLOSE:g} × {benchmark:.3g}"
    return replace(error < (1 + CLOSE) * benchmark, said=said)


def unbiased(measure: Measure, *cell: str) -> Any:
    bias, sd = abs(measure("bias", *cell)), measure("sd", *cell)
    return replace(bias < CLOSE * sd, said=f"bias {bias:.3g} < {CLOSE:g} × spread {sd:.3g}")


def biased(measure: Measure, *cell: str) -> Any:
    bias, sd = abs(measure("bias", *cell)), measure("sd", *cell)
    return replace(bias > CLOSE * sd, said=f"bias {bias:.3g} > {CLOSE:g} × spread {sd:.3g}")
