"""The options as the user gave them, and the checks of their values."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lopsided._formula import columns
from lopsided._numerics import Array
from lopsided.errors import InputError, listing


class Options(NamedTuple):
    """docs/sampling.md has their meanings."""

    weights: Any = None
    retention: Any = None
    strata: Any = None
    cluster: Any = None
    fpc: Any = None
    counts: Any = None
    matched: Any = None

    def given(self, *names: str) -> list[str]:
        return [name for name in names or self._fields if getattr(self, name) is not None]

    def refuse(self, names: str, reason: str) -> None:
        """For the options, between spaces, that a method cannot honour."""
        if found := self.given(*names.split()):
            raise InputError(f"{listing(found)} cannot be used here. {reason}")

    def refuse_matched(self) -> None:
        self.refuse("matched", "Matched sets need the conditional logit: use relogit.")

    def check(self) -> None:
        if self.retention is not None:
            self.refuse("weights", "`retention` gives the weights too. Leave one of them out.")
            self.refuse("fpc", "It is for a fixed number of units, and `retention` fixes none.")


def non_negative(values: pd.Series, whole: bool = False) -> Array:
    """A column of weights, or of counts."""
    result = columns.numbers(values)
    if (bad := np.flatnonzero((result < 0) | (result % 1 != 0 if whole else False))).size:
        wanted, other = (
            ("whole numbers", " Sampling weights go in `weights`.") if whole else ("", "")
        )
        raise InputError(
            f"`{values.name}` must be {wanted or 'positive'} or zero, but row "
            f"{values.index[bad[0]]} holds {result[bad[0]]:g}. Correct it, or leave the row out."
            + other
        )
    return result


def probabilities(values: pd.Series, relative: bool) -> Array:
    if relative:
        size = columns.positive(values)
        return size / size.max()
    kept = columns.numbers(values)
    bad = np.flatnonzero((kept <= 0) | (kept > 1))
    if bad.size:
        hint = (
            " If these are sampling weights, pass their reciprocals, or use `weights`."
            if kept.min() >= 1
            else ""
        )
        raise InputError(
            f"A retention probability must lie in (0, 1], but `{values.name}` is {kept[bad[0]]:g} "
            f"in row {values.index[bad[0]]}.{hint} Where it is known only up to a constant, as in "
            "length-biased sampling, pass a function of the data."
        )
    return kept


def by_stratum(retention: Mapping[Any, Any], labels: pd.Index) -> Array:
    if unknown := [label for label in labels if label not in retention]:
        raise InputError(f"`retention` has no probability for stratum {listing(unknown)}.")
    refuse_empty([label for label in retention if label not in list(labels)])
    for label, value in retention.items():
        if not isinstance(value, Real) or not 0 < float(value) <= 1:
            raise InputError(
                f"A retention probability must lie in (0, 1], but stratum `{label}` has {value!r}."
            )
    return np.array([float(retention[label]) for label in labels])


def refuse_empty(empty: Any) -> None:
    if len(empty):
        raise InputError(
            f"No complete row is in stratum {listing(empty)}, so nothing can stand for that part "
            "of the population. Merge it with another stratum, or leave it out of the design."
        )


def fractions(fpc: pd.Series, strata: Array, drawn: Array, labels: pd.Index | None) -> Array:
    """The share of each stratum's units that was drawn. As in R, a value above 1 is a size."""
    values, each = columns.positive(fpc), np.ones(len(drawn))
    each[strata] = values

    def place(stratum: int) -> str:
        return "the sample" if labels is None else f"stratum `{labels[stratum]}`"

    if (bad := np.flatnonzero(abs(each[strata] / values - 1) > 1e-9)).size:
        raise InputError(
            f"`{fpc.name}` is both {values[bad[0]]:g} and {each[strata[bad[0]]]:g} in "
            f"{place(strata[bad[0]])}. The fpc is one number for each of the `strata`."
        )
    if values.max() <= 1:
        return each
    if (bad := np.flatnonzero(each < drawn)).size:
        raise InputError(
            f"`{fpc.name}` gives {place(bad[0])} a population of {each[bad[0]]:g} units, but "
            f"{drawn[bad[0]]:,.0f} were drawn. Give every stratum its number of units (of "
            "clusters, where there are any), or every stratum its fraction."
        )
    return drawn / each
