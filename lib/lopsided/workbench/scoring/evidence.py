"""A claim's comparisons as a reader sees them: a row of a table for each, and a sentence on all."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import floor, inf, isfinite, log10, nan, sqrt

import numpy as np
import pandas as pd

from lopsided._results.tables import Table
from lopsided.workbench.simulation.paired import FEWEST, Comparison, Measured, errors_needed

_RESULTS = {"holds": "✓ borne out", "fails": "✗ contradicted", "undecided": "? within the error"}
_MOST_REPLICATIONS = 1e7  # beyond which no figure is worth giving
_INTERVAL = (
    "An interval reaches three Monte Carlo standard errors each way (99.7%), and allows for the "
    "samples that both values share."
)


@dataclass(frozen=True)
class Contrast:
    """The one number that decides a comparison, its interval, and where the claim needs it."""

    kind: str  # "ratio", "difference", or "clearance", or "value" against a fixed number
    value: float
    interval: tuple[float, float]
    needed: tuple[float, float]
    second: Measured  # without the factor that `needed` has taken over


def contrast(comparison: Comparison) -> Contrast:
    """A ratio where one is defined, and otherwise a difference.

    The interval lies wholly where the claim needs it just when the comparison is borne out.
    """
    first, second = comparison.first, comparison.second
    bounds = comparison.low, comparison.high
    two_sided = isfinite(comparison.low + comparison.high)
    reach = errors_needed(comparison.lead.used) if comparison.lead.used >= 2 else nan
    if second._is_constant:
        low, high = sorted(b * second.value if isfinite(b) else b for b in bounds)
        return Contrast("value", first.value, _around(first, reach), (low, high), second)
    if second.factor > 0 and (two_sided or first.value >= 0 and second.value > 0):
        plain = replace(second / second.factor, statistic=second.statistic)
        if interval := _fieller(first, plain, reach):
            needed = bounds[0] * second.factor, bounds[1] * second.factor
            return Contrast("ratio", first.value / plain.value, interval, needed, plain)
    if two_sided:  # with no ratio, there is only the distance to the nearer bound
        lead = comparison.lead
        return Contrast("clearance", lead.value, _around(lead, reach), (0, inf), second)
    gap = first - second
    needed = (0, inf) if isfinite(comparison.low) else (-inf, 0)
    return Contrast("difference", gap.value, _around(gap, reach), needed, second)


def _around(number: Measured, reach: float) -> tuple[float, float]:
    return number.value - reach * number.mc_se, number.value + reach * number.mc_se


def _fieller(top: Measured, bottom: Measured, reach: float) -> tuple[float, float] | None:
    """The ratios r for which top − r·bottom is within ``reach`` errors of zero (Fieller 1954).

    They form an interval only if the bottom is itself that far from zero.
    """
    covariance = ((top + bottom).mc_se ** 2 - top.mc_se**2 - bottom.mc_se**2) / 2
    a = bottom.value**2 - (reach * bottom.mc_se) ** 2
    b = top.value * bottom.value - reach**2 * covariance
    c = top.value**2 - (reach * top.mc_se) ** 2
    if not a > 0 or not isfinite(b + c):
        return None
    root = sqrt(max(b * b - a * c, 0.0))
    return (b - root) / a, (b + root) / a


@dataclass(frozen=True)
class Row:
    """One comparison in words."""

    label: str
    statistic: str
    first: str
    second: str
    contrast: str
    interval: str
    needed: str
    verdict: str

    @classmethod
    def of(cls, label: str, comparison: Comparison) -> "Row":
        found = contrast(comparison)
        first, second = comparison.first, found.second
        statistic, owners = _described(first, second)
        if found.kind == "value":
            against = shown = ""
        else:
            against = figure(second.value) + owners[1]
            if second._name != first._name:
                against = f"the {second._name} of {against}"
            shown = f"{found.kind} {figure(found.value)}"
        return cls(
            str(label),
            statistic,
            figure(first.value) + owners[0],
            against,
            shown,
            _interval(comparison, found),
            _range(*found.needed),
            comparison.verdict,
        )

    def sentence(self) -> str:
        values = f"the {self.statistic} is {self.first}"
        if self.second:
            values += f" against {self.second}, a {self.contrast.replace(' ', ' of ')}"
        interval = f"interval {self.interval}" if " to " in self.interval else self.interval
        opening = f"“{self.label}”, where " if self.label else "that "
        return f"{opening}{values} ({interval}; the claim needs {self.needed})"


def _described(first: Measured, second: Measured) -> tuple[str, list[str]]:
    """The name of the statistic, and for each of the two values what sets it apart."""
    design, estimator, parameter = first.cell
    if second._is_constant:
        owner = ", ".join(part for part in (estimator, design) if part)
        statistic = f"{first._name} of {parameter}" if parameter else first._name
        return statistic, [f" for {owner}" if owner else "", ""]
    statistic = first._name
    if parameter and parameter == second.cell[2]:
        statistic += f" of {parameter}"
    owners = []
    for one, other in ((first, second), (second, first)):
        parts = [a for a, b in zip(one.cell, other.cell, strict=True) if a and a != b]
        owners.append(f" for {', '.join(parts)}" if parts else "")
    return statistic, owners


def _interval(comparison: Comparison, found: Contrast) -> str:
    if comparison.lead.used < FEWEST:
        return "too few replications"
    if comparison.lead.mc_se == 0:
        return "no Monte Carlo error"
    low, high = found.interval
    digits = 3
    while digits < 6 and figure(low, digits) == figure(high, digits):
        digits += 1
    return f"{figure(low, digits)} to {figure(high, digits)}"


def _range(low: float, high: float) -> str:
    if low == -inf:
        return f"below {high:z.4g}".replace("-", "−")
    if high == inf:
        return f"above {low:z.4g}".replace("-", "−")
    return f"{low:z.4g} to {high:z.4g}".replace("-", "−")


def figure(value: float, digits: int = 3) -> str:
    """So many significant digits, with an exponent only where zeros would sprawl."""
    if not isfinite(value):
        return "undefined"
    if abs(value) < 1e-13:  # rounding error, whose digits differ between machines
        return "0"
    if not 1e-6 <= abs(value) < 1e7:
        return f"{value:.{digits - 1}e}".replace("-", "−")
    decimals = max(digits - 1 - floor(log10(abs(value))), 0)
    return f"{value:.{decimals}f}".replace("-", "−")


def table(comparisons: Mapping[str, Comparison], caption: str) -> Table:
    """A row for each comparison."""
    rows = [Row.of(label, one) for label, one in comparisons.items()]
    frame = pd.DataFrame(
        {
            "result": [_RESULTS[row.verdict] for row in rows],
            "statistic": [row.statistic for row in rows],
            "value": [row.first for row in rows],
            "against": [row.second for row in rows],
            "contrast": [row.contrast for row in rows],
            "interval": [row.interval for row in rows],
            "claim needs": [row.needed for row in rows],
        },
        index=pd.Index([row.label or "the claim" for row in rows], name="comparison"),
    )
    if not frame["against"].any():
        frame = frame.drop(columns=["against", "contrast"])
    classes = [[f"words {row.verdict}"] + ["words"] * (frame.shape[1] - 1) for row in rows]
    lengths = sorted({len(one.lead.influence) for one in comparisons.values()})
    notes = [f"From {' or '.join(f'{n:,}' for n in lengths)} replications. {_INTERVAL}"]
    return Table(frame, caption, notes, classes=classes)


def too_few(comparisons: Mapping[str, Comparison]) -> bool:
    """Whether the run is too short to decide any of them."""
    return all(one.lead.used < FEWEST for one in comparisons.values())


def summary(comparisons: Mapping[str, Comparison], verdict: str) -> str:
    """How the comparisons came out, and the one that tells most."""
    if too_few(comparisons):
        leaning = sum(one.errors > 0 for one in comparisons.values())
        return (
            f"Under {FEWEST} replications are too few to decide. "
            f"Comparisons that lean its way: {leaning} of {len(comparisons)}."
        )
    label, weakest = min(comparisons.items(), key=lambda item: _weakness(item[1]))
    which = {"holds": "narrowest", "undecided": "weakest"}.get(verdict, "clearest contradiction")
    opening = f"The {which} is" if len(comparisons) > 1 else "It is"
    text = f"{_tally(comparisons)} {opening} {Row.of(label, weakest).sentence()}."
    if verdict == "undecided":
        text += " " + outlook([one for one in comparisons.values() if one.verdict == "undecided"])
    return text


def _weakness(comparison: Comparison) -> tuple[int, float, float]:
    order = ["fails", "undecided", "holds"].index(comparison.verdict)
    return order, comparison.errors, comparison.lead.value


def _tally(comparisons: Mapping[str, Comparison]) -> str:
    counts = Counter(one.verdict for one in comparisons.values())
    words = {"holds": "borne out", "fails": "contradicted", "undecided": "within Monte Carlo error"}
    total = len(comparisons)
    if len(counts) == 1:
        subject = {1: "The one comparison is", 2: "Both comparisons are"}
        return f"{subject.get(total, f'All {total} comparisons are')} {words[next(iter(counts))]}."
    parts = [
        f"{counts[verdict]} {'is' if counts[verdict] == 1 else 'are'} {word}"
        for verdict, word in words.items()
        if counts[verdict]
    ]
    return f"Of {total} comparisons, {', '.join(parts[:-1])} and {parts[-1]}."


def outlook(undecided: list[Comparison]) -> str:
    """Which way an undecided claim leans, and how long a run would settle it.

    One contradiction settles a claim against it, but every comparison must be borne out to
    settle it in its favour.
    """
    against = [one for one in undecided if one.errors < 0]
    if against:
        way, decisive = "against", min(against, key=replications_needed)
    else:
        way, decisive = "toward", max(undecided, key=replications_needed)
    needed = replications_needed(decisive)
    if decisive.errors == 0:
        return "The run leans neither way, and no number of replications promises to settle it."
    opening = f"The run leans {way} the claim"
    if needed > _MOST_REPLICATIONS:
        return f"{opening}, but so slightly that no feasible run would settle it."
    rounded = round(needed, 1 - floor(log10(needed)))
    text = f"{opening}, and about {rounded:,.0f} replications would settle it if the values stay."
    shares = np.square(decisive.lead.influence) / decisive.lead.mc_se**2
    if shares.max(initial=0) > 0.5:
        text += " One replication carries most of the error, so a longer run may not help."
    return text


def replications_needed(comparison: Comparison) -> float:
    """The run that would put the present lead three errors from zero: R·(3 / z)²."""
    if comparison.errors == 0:
        return inf
    length, used = len(comparison.lead.influence), comparison.lead.used
    enough = errors_needed(max(used, FEWEST))
    return length * max((enough / comparison.errors) ** 2, FEWEST / used)
