"""The options as the user gave them, and the checks of their values."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple, get_args

import numpy as np
import pandas as pd

from lopsided._formula import columns, syntax
from lopsided._numerics import Array
from lopsided._types import Lonely
from lopsided.errors import InputError, check_choice, listing


class Options(NamedTuple):
    """The sampling options that every estimator takes. docs/sampling.md has their meanings."""

    weights: Any = None
    retention: Any = None
    strata: Any = None
    cluster: Any = None
    fpc: Any = None
    counts: Any = None
    matched: Any = None
    lonely: Any = None

    def given(self, *names: str) -> list[str]:
        """Those of the options named, or of all, that the user gave."""
        return [name for name in names or self._fields if getattr(self, name) is not None]

    def refuse(self, names: str, reason: str) -> None:
        """Raise an error if any of the options, named with spaces between them, was given."""
        if found := self.given(*names.split()):
            raise InputError(f"{listing(found)} cannot be used here. {reason}")

    def refuse_matched(self) -> None:
        self.refuse("matched", "Matched sets need the conditional logit: use relogit.")

    def check(self) -> None:
        """Refuse the combinations that make sense for no estimator."""
        self.check_lonely()
        if self.retention is not None:
            self.refuse("weights", "`retention` gives the weights too. Leave one of them out.")
            self.refuse("fpc", "It is for a fixed number of units, and `retention` fixes none.")
        if isinstance(self.retention, Mapping) and self.strata is None:
            raise InputError("Retention probabilities given by stratum need `strata` too.")
        if self.retention is not None:
            self.refuse_lonely()

    def check_lonely(self) -> None:
        check_choice("lonely", self.lonely, [*get_args(Lonely), None])
        if self.strata is None:
            self.refuse_lonely()

    def refuse_lonely(self) -> None:
        if self.lonely != "fail":
            self.refuse("lonely", "It is for `strata` with a fixed number of units in each.")

    def with_columns(self, frame: pd.DataFrame) -> dict[str, Any]:
        """The options that have a value for each row. A formula of clusters may give two."""
        found = {key: getattr(self, key) for key in self.given() if key != "lonely"}
        if isinstance(self.retention, Mapping):
            del found["retention"]
        for key, value in list(found.items()):
            if not is_formula(value) or value in frame.columns:
                continue
            first, *others = named_in(key, value, frame)
            found[key] = first
            if others:
                self.refuse("strata fpc", "Clustering two ways has no counterpart within strata.")
                found["second cluster"] = others[0]
        return found


def is_formula(value: Any) -> bool:
    return isinstance(value, str) and value.lstrip().startswith("~")


def named_in(key: str, formula: str, frame: pd.DataFrame) -> list[list[str]]:
    """The columns in each term of an option that is written as in R: ``~ firm + year``."""
    terms = [term for term in syntax.parse(formula, frame)[1] if term.degree]
    plain = all(syntax.tree(factor)[0] == "column" for factor in syntax.factors(terms))
    if not terms or not plain:
        raise InputError(f"In {key}={formula!r}, each term must be a column's name.")
    if len(terms) > (2 if key == "cluster" else 1):
        most = "at most two terms, for two ways" if key == "cluster" else "one term"
        raise InputError(f"{key}={formula!r} may have {most}. Write `a:b` to cross two columns.")
    return [[factor.expr for factor in term.factors] for term in terms]


def non_negative(values: pd.Series, whole: bool = False) -> Array:
    """A column of weights, or of counts."""
    result = columns.numbers(values)
    bad, wanted, other = np.flatnonzero(result < 0), "positive", ""
    if whole:
        bad = np.flatnonzero((result < 0) | (result % 1 != 0))
        wanted, other = "whole numbers", " Sampling weights go in `weights`."
    if bad.size:
        raise InputError(
            f"`{values.name}` must be {wanted} or zero, but row "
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
    """The share of each stratum's units that was drawn.

    As in R, the values are the strata's sizes if any is above 1. A size of infinity, like a
    fraction of 0, means that the stratum's population is taken for unlimited.
    """
    unlimited = fpc.isin([np.inf]).to_numpy()
    values, each = non_negative(fpc.mask(unlimited, 0.0)), np.ones(len(drawn))
    values = np.where(unlimited, np.inf, values)
    each[strata] = values

    def place(stratum: int) -> str:
        return "the sample" if labels is None else f"stratum `{labels[stratum]}`"

    if (bad := np.flatnonzero(~np.isclose(each[strata], values, 1e-9, 0))).size:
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


def weights_from(fractions: Array) -> Array:
    """The weights that the strata's sampling fractions imply, where none were given."""
    if not fractions.all():
        raise InputError("With an `fpc` of 0 or infinity in some stratum, give the `weights` too.")
    return 1 / fractions
