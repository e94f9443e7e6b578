"""Claims and scorecards as 0.1.0 and 0.2.0 showed them, for ``check`` on their stored outputs."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from lopsided._results.tables import Table
from lopsided.workbench.activity import emit, emit_table
from lopsided.workbench.settings import Settings


def in_force() -> bool:
    """Whether ``check`` has asked for outputs in the form of those releases."""
    return Settings.current().stored_format <= 2


def show_claim(judged: Any, comparisons: Mapping[str, Any], mark: str) -> Any:
    """A claim was one paragraph, which quoted a few of its comparisons."""
    judged = replace(judged, evidence=_evidence(comparisons))
    place = f" ({judged.where})" if judged.where else ""
    statement = f"> **Claim {judged.id}{place}.** {judged.claim}"
    emit({"text/markdown": f"{statement}\n>\n> **{mark} {judged.verdict}.** {judged.evidence}"})
    return judged


def _evidence(comparisons: Mapping[str, Any]) -> str:
    if all(one.lead.used < 30 for one in comparisons.values()):
        leaning = sum(one.errors > 0 for one in comparisons.values())
        return (
            "Under 30 replications are too few to decide. "
            f"Comparisons that lean its way: {leaning} of {len(comparisons)}."
        )
    counts = Counter(one.verdict for one in comparisons.values())
    sentences = [
        f"Comparisons: {counts['holds']} borne out, {counts['undecided']} within the error, "
        f"{counts['fails']} contradicted."
    ]
    ordered = sorted(comparisons.items(), key=lambda item: item[1].errors)
    for verdict, opening, most in (
        ("fails", "Contradicted", 3),
        ("undecided", "Within the error", 3),
        ("holds", "The narrowest that is borne out", 1),
    ):
        quoted = [_quoted(label, one) for label, one in ordered if one.verdict == verdict]
        if quoted:
            more = f"; and {len(quoted) - most} more" if len(quoted) > most > 1 else ""
            sentences.append(f"{opening}: {'; '.join(quoted[:most])}{more}.")
    return " ".join(sentences)


def _quoted(label: str, one: Any) -> str:
    size = "too few replications" if one.lead.used < 30 else f"z = {one.errors:z.1f}"
    return f"{label} [{one.said}? {size}]".strip()


def legend(marks: str) -> str:
    """The note under a scored table."""
    text = f"Ours, with the printed value in brackets. {marks}."
    return f"{text} A robust counterpart follows each ~." if "~" in marks else text


def show_differing(frame: pd.DataFrame) -> None:
    """The cells that differ were one table, which numbered the accounts of what was tried."""
    differing = frame[frame["verdict"] == "differs"]
    if differing.empty:
        return
    codes, accounts = pd.factorize(differing["reason"].str.partition(". ")[2])
    columns = ["table", "estimator", "parameter", "statistic", "printed", "ours", "mc_se"]
    listed = differing[columns].assign(tried=codes + 1, design=differing["design"])
    notes = [f"{code + 1}. {text}" for code, text in enumerate(accounts)]
    emit_table(Table(listed, "The cells that differ, and what was tried", notes))
