"""Which cell of ours each printed number stands for."""

from collections.abc import Mapping
from functools import cache

import pandas as pd

from lopsided.errors import listing
from lopsided.workbench.scoring.printed.labels import folded
from lopsided.workbench.scoring.verdicts import KEY


def respelt(printed: pd.DataFrame, cells: pd.DataFrame) -> pd.DataFrame:
    """The printed numbers under our own keys, where only the spelling of one key differs."""
    ours = dict.fromkeys(cells[KEY].itertuples(index=False, name=None))
    keys = list(printed[KEY].itertuples(index=False, name=None))
    if all(key in ours for key in keys):
        return printed
    fold, alike = cache(folded), dict[tuple[str, ...], list[tuple[str, ...]]]()
    for key in ours:
        alike.setdefault(tuple(map(fold, key)), []).append(key)

    def meant(key: tuple[str, ...]) -> tuple[str, ...]:
        table, design, estimator, _, statistic = plain = tuple(map(fold, key))
        # Failures are counted for the estimator, whichever parameter the table is about.
        found = alike.get(plain) or alike.get((table, design, estimator, "all", statistic), [])
        return found[0] if len(found) == 1 and key not in ours else key

    matched = pd.DataFrame(map(meant, keys), printed.index, KEY)
    return printed.assign(**matched)


def find(label: str, by_label: Mapping[str, str]) -> str | None:
    """The entry for a printed label, however that is spelt."""
    return next((entry for ours, entry in by_label.items() if folded(ours) == folded(label)), None)


def hint(row: pd.Series, cells: pd.DataFrame) -> str:
    """The first part of a printed key that no cell of ours has."""
    for name in KEY:
        known = cells[name].unique()
        if folded(row[name]) not in map(folded, known):
            return f" No {name} of ours is `{row[name]}`: they are {listing(known) or 'none'}."
    return ""
