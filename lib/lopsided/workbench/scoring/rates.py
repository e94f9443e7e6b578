"""Which cells are rates, and on what scale: a share, a percentage, or a count."""

from math import isclose, nan, sqrt
from typing import Any

import pandas as pd


def wholes(cells: pd.DataFrame, paper_replications: int) -> pd.Series:
    """What each rate would be if it held in every replication. NaN for any other cell.

    A notebook may have scaled ``ours`` and ``mc_se``, so this is read off them. A zero shows no
    scale, and takes that of its neighbours, or else the one that its printed value suggests.
    """
    rows = cells.to_dict("records")
    whole = pd.Series([_shown(row) for row in rows], cells.index, dtype=float)
    zero = cells["rate"].isin([0, 1]) & cells["ours"].eq(0)
    nearby = whole.groupby([cells["table"], cells["statistic"]]).transform("median")
    guessed = pd.Series([_suggested(row, paper_replications) for row in rows], cells.index)
    return whole.mask(zero, nearby.fillna(guessed))


def _shown(cell: dict[str, Any]) -> float:
    """The scale on which ``ours`` and ``mc_se`` are a rate and its binomial error, if any."""
    for share in (cell["rate"], 1 - cell["rate"]):  # a size is often one minus a coverage
        if share > 0 and cell["ours"] > 0:
            whole = cell["ours"] / share
            binomial = whole * sqrt(share * (1 - share) / cell["used"])
            if isclose(cell["mc_se"], binomial, rel_tol=1 / cell["used"]):
                return whole
    return nan


def _suggested(cell: dict[str, Any], paper_replications: int) -> float:
    """The scale that the printed number suggests: a count, a percentage or a share."""
    if cell["parameter"] == "all" and cell["printed"].isdigit():  # a count of failures
        return paper_replications
    return 100 if float(cell["printed"]) > 1 else 1
