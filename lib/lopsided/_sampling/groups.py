"""Labels of strata, clusters and matched sets, turned into integer codes and checked."""

from typing import Any

import numpy as np
import pandas as pd

from lopsided._numerics import Array
from lopsided.errors import InputError, listing

# A column with fewer levels than this is unlikely to be meant as a way of clustering by itself.
_LEVELS_OF_A_WAY = 5


def crossed(columns: list[pd.Series], sort: bool = False) -> tuple[Array, pd.Index]:
    """A code for each combination of labels, and with ``sort`` the labels in the codes' order."""
    joint: Any = columns[0] if len(columns) == 1 else pd.MultiIndex.from_arrays(columns)
    try:
        codes, levels = pd.factorize(joint, sort=sort)
    except TypeError:  # labels that have no order, such as numbers among text
        codes, levels = pd.factorize(joint)
    return codes, pd.Index(list(levels) if sort else [], name="stratum", tupleize_cols=False)


def nested(codes: Array, strata: Array | None) -> Array:
    """The codes read within each stratum, so that one label in two strata is two groups."""
    return codes if strata is None else pd.factorize(codes * (strata.max() + 1) + strata)[0]


def among_first(n: int, codes: Array | None, labels: Any) -> tuple[Array | None, pd.Index | None]:
    """The codes and labels of the first n rows, without the strata that have none of them."""
    if codes is None:
        return None, None
    used = np.flatnonzero(np.bincount(codes[:n]))
    return used.searchsorted(codes[:n]), labels[used]


def unused_levels(columns: list[pd.Series], n: int) -> list[Any]:
    """The levels that categorical columns declare, and that none of the first n rows has."""
    declared = [values for values in columns if isinstance(values.dtype, pd.CategoricalDtype)]
    return [
        level
        for values in declared
        for level in values.cat.categories.difference(values.iloc[:n].unique())
    ]


def clusters(columns: list[pd.Series], strata: Array | None) -> Array:
    codes = crossed(columns)[0]
    if len(columns) > 1 and columns[-1].nunique() == codes.max() + 1 > columns[0].nunique():
        raise InputError(
            f"`{columns[-1].name}` lies within `{columns[0].name}`, as a later stage of sampling "
            f"does. The errors rest on the first stage, so give `{columns[0].name}` alone as "
            "`cluster`."
        )
    return nested(codes, strata)


def second_way(at: dict[str, list[pd.Series]], n: int) -> Array | None:
    if "second cluster" not in at:
        return None
    codes = crossed(at["second cluster"])[0][:n]
    if not codes.any():
        name = at["second cluster"][0].name
        raise InputError(f"Clustered errors need two clusters or more, and `{name}` has one.")
    return codes


def units_drawn(strata: Array, clusters: Array | None, counts: Array | None) -> Array:
    """The number of clusters in each stratum, or without clusters the number of rows."""
    if clusters is None:
        return np.bincount(strata, counts)
    of_cluster = np.zeros(clusters.max() + 1, dtype=int)
    of_cluster[clusters] = strata
    return np.bincount(of_cluster)


def refuse_lone_units(
    drawn: Array, fractions: Array | None, labels: pd.Index | None, unit: str, lonely: str | None
) -> None:
    """One unit shows no spread, so the user must say what its stratum is to add to a variance."""
    if labels is None:
        if drawn[0] == 1:
            raise InputError("Clustered errors need two clusters or more, and every row is in one.")
        return
    lone = drawn == 1
    if fractions is not None:
        lone &= fractions < 1
    if lone.all() and lonely != "adjust":
        raise InputError(
            f"Every stratum has only one {unit}, so no variance can be estimated within strata. "
            'Merge them, leave out `strata`, or use lonely="adjust".'
        )
    if lone.any() and lonely in (None, "fail"):
        raise InputError(
            f"Stratum {listing(labels[lone])} has only one {unit}, so its variance cannot be "
            'estimated. Merge it with a similar stratum. Or use lonely="certainty" if it was '
            'certain to be drawn, and otherwise lonely="adjust" or "average", as in R\'s survey.'
        )


def crossed_clusters(columns: list[pd.Series], clusters: Array | None) -> list[str]:
    """A warning where a list of names may have been meant as clustering two ways."""
    if clusters is None or len(columns) < 2:
        return []
    levels, cells = [values.nunique() for values in columns], clusters.max() + 1
    if cells == max(levels) or (min(levels) < _LEVELS_OF_A_WAY and cells < len(clusters)):
        return []
    names = [str(values.name) for values in columns]
    return [
        f"Each combination of {listing(names)} was taken for one cluster, which gives {cells:,} "
        f"clusters in {len(clusters):,} rows. To let rows depend on each other if they share "
        f'either, write cluster="~ {" + ".join(names)}". If combinations are what you meant, '
        f'"~ {":".join(names)}" says so.'
    ]


def split_clusters(at: dict[str, list[pd.Series]], clusters: Array | None) -> str:
    """A warning for use where a label in two strata is likely to be one and the same cluster."""
    if clusters is None or "strata" not in at:
        return ""
    if crossed(at["cluster"])[0].max() == clusters.max():
        return ""
    return (
        f"Some labels of {listing(values.name for values in at['cluster'])} occur in several "
        "strata, and were read as a different cluster in each. If they are the same cluster, the "
        "standard errors ignore that: leave out `strata`."
    )
