"""The scorecard counted fairly: errata that are only suspected, and copied blocks, stand apart."""

import pandas as pd

from lopsided.workbench.scoring import errata, verdicts

# Each column of the counts, with its mark and its meaning.
MARKS = {
    **{verdict: verdicts.MARKS[verdict] for verdict in ("exact", "agrees", "differs", "erratum")},
    "suspected": "†",
    "copied": "†",
    "unstable": verdicts.MARKS["unstable"],
    "no_data": verdicts.MARKS["no_data"],
}
MEANINGS = {
    "exact": "No Monte Carlo error stands between us, and the digits match.",
    "agrees": "Within three Monte Carlo standard errors of both studies, plus rounding.",
    "differs": "Further off than that. The paper's page says what was tried.",
    "erratum": "Outside that margin, and the page shows or infers that the printed value is wrong.",
    "suspected": "An erratum that may be a fault of the copy that we read.",
    "copied": "In a block that repeats another block of the paper.",
    "unstable": "A few replications carry the statistic, so it cannot be judged.",
    "no_data": "We have no number for it. The paper's page says why.",
}
_APART = {
    "suspected": "where our copy of the paper may be at fault",
    "copied": "in a block that the paper copied from another",
    "unstable": "that a few replications carry",
    "no_data": "for which we have no number",
}


def by_paper(scorecard: pd.DataFrame) -> pd.DataFrame:
    """A row for each paper, and a column for each key of ``MARKS``."""
    kind, reason = scorecard["verdict"], scorecard["reason"].fillna("").astype(str)
    is_erratum = kind == "erratum"
    kind = kind.mask(is_erratum & reason.str.contains(errata.SCAN, regex=False), "suspected")
    kind = kind.mask(is_erratum & reason.str.contains(errata.COPY, regex=False), "copied")
    counts = pd.crosstab(scorecard["paper"], kind).rename_axis(columns=None)
    return counts.reindex(index=scorecard["paper"].unique(), columns=list(MARKS), fill_value=0)


def in_words(counts: pd.DataFrame) -> str:
    """The totals, as Markdown."""
    total = counts.sum()
    reproduced, missed = total["exact"] + total["agrees"], total["differs"] + total["erratum"]
    text = (
        f"The scorecard has {total.sum():,} printed numbers. Of the {reproduced + missed:,} that "
        f"can be judged, **{reproduced:,} reproduce** and {missed:,} do not."
    )
    if total["erratum"]:
        text += f" We put {total['erratum']:,} of those down to errata."
    apart = [f"{total[kind]:,} {words}" for kind, words in _APART.items() if total[kind]]
    if apart:
        text += f" Neither count includes {listed(apart)}."
    return text


def listed(items: list[str]) -> str:
    """As in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
