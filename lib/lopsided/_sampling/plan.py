"""From the user's sampling options to the ``Sampling`` of the rows that a fit uses."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from lopsided._formula.matrix import aligned
from lopsided._numerics import Array
from lopsided._numerics.sandwich import Sampling
from lopsided._sampling import groups, options
from lopsided._sampling.options import Options
from lopsided.errors import InputError, listing

Columns = dict[str, list[pd.Series]]  # each option's one or more


@dataclass(frozen=True)
class Drawn:
    """A fit's ``sampling``, with the labels and the words that only its user needs.

    Each array has an entry for each row of the fit.
    """

    sampling: Sampling = Sampling()
    description: str = "independent rows"
    is_survey: bool = False  # whether it has fixed strata, clusters or a finite population
    strata: Array | None = None  # codes, also where the strata are only labels
    labels: pd.Index | None = None  # of those strata
    sets: Array | None = None  # the matched sets
    positions: Array | None = None  # among the user's rows, unless they are all there once
    dropped: int = 0  # rows left out for missing values
    idle: int = 0  # rows left out for a weight or count of zero
    columns: dict[str, str] = field(default_factory=dict)  # each option's, in words
    unused_strata: list[Any] = field(default_factory=list)  # declared, and with no row
    split_clusters: str = ""  # a warning, if some cluster's label is in several strata
    notes: tuple[str, ...] = ()


class Plan:
    """Each option's columns, over all of the user's rows."""

    def __init__(self, given: Options, frame: pd.DataFrame, data: Any = None) -> None:
        given.check()
        self.options, self.size = given, len(frame)
        self.columns: Columns = {}
        for key, value in given.with_columns(frame).items():
            if key == "retention" and callable(value):
                value = value(frame if data is None else data)
            elif key in ("retention", "fpc") and isinstance(value, Real):
                value = np.full(len(frame), float(value))
            self.columns[key] = [aligned(key, one, frame) for one in _listed(key, value, frame)]
        self.weightless, self.uncounted = self._zeros("weights"), self._zeros("counts")

    def _zeros(self, key: str) -> Array:
        if key not in self.columns:
            return np.zeros(self.size, dtype=bool)
        values = pd.to_numeric(self.columns[key][0], errors="coerce")
        zero = values.to_numpy(dtype=float, na_value=np.nan) == 0
        if self.size and zero.all():
            raise InputError(f"`{values.name}` is zero in every row, which leaves nothing to fit.")
        return zero

    def needed(self) -> dict[str, pd.Series]:
        """The columns, with a missing value in each row that the fit is to leave out."""
        found = {
            f"{key} {j + 1}" if j else key: values
            for key, columns in self.columns.items()
            for j, values in enumerate(columns)
        }
        for key, zero in (("weights", self.weightless), ("counts", self.uncounted)):
            if zero.any():
                found[key] = found[key].mask(zero)
        return found

    def labels(self, key: str, rows: Any) -> pd.Series | None:
        """An option's label in each of some rows, or their tuple where it crosses columns."""
        if key not in self.columns:
            return None
        columns = [values.iloc[rows].astype(object) for values in self.columns[key]]
        return columns[0] if len(columns) == 1 else pd.Series(list(zip(*columns, strict=True)))

    def on(
        self,
        rows: Array,
        copies: Array | None = None,
        *,
        fixed: bool = True,
        allow_lone_rows: bool = False,
    ) -> Drawn:
        """The design of the rows at these positions, each standing for so many ``copies``.

        Without ``fixed`` the strata are only labels, and their counts are random.
        """
        fixed = fixed and self.options.retention is None and "strata" in self.columns
        left_out = np.ones(self.size, dtype=bool)
        left_out[rows] = False
        idle = int((left_out & (self.weightless | self.uncounted)).sum())

        # The fit's n rows come first, and then those that only count among the units drawn.
        n, every = len(rows), np.append(rows, self._also_drawn(left_out, fixed))
        in_order = len(every) == self.size and not (np.diff(every) != 1).any()
        at = self.columns
        if not in_order:
            at = {key: [values.iloc[every] for values in some] for key, some in at.items()}
        counts = _counts(at, copies, len(every))
        codes, labels = groups.crossed(at["strata"], sort=True) if "strata" in at else (None, None)
        clusters = groups.clusters(at["cluster"], codes) if "cluster" in at else None
        strata = codes if fixed and codes is not None else np.zeros(len(every), dtype=int)
        drawn = groups.units_drawn(strata, clusters, counts)
        named = labels if fixed else None
        fractions = options.fractions(at["fpc"][0], strata, drawn, named) if "fpc" in at else None
        rows_are_units = clusters is None or clusters.max() + 1 == len(every)
        if (fixed or clusters is not None) and not (allow_lone_rows and rows_are_units):
            unit = "row" if clusters is None else "cluster"
            groups.refuse_lone_units(drawn, fractions, named, unit, self.options.lonely)

        own_codes, own_labels = groups.among_first(n, codes, labels)
        weights = self._weights(at, n, own_codes, own_labels)
        if weights is None and fractions is not None and len(fractions) > 1:
            weights = options.weights_from(fractions[strata[:n]])
        sampling = Sampling(
            weights,
            None if counts is None else counts[:n],
            None if clusters is None else clusters[:n],  # numbered as they come, so with no gap
            strata[:n] if fixed else None,
            drawn,
            fractions,
            second_clusters=groups.second_way(at, n),
            lonely=self.options.lonely or "certainty",
        )
        split = groups.split_clusters(at, clusters)
        notes = []
        if not options.is_formula(self.options.cluster):
            notes += groups.crossed_clusters(at.get("cluster", []), clusters)
        if split and not fixed:
            notes.append(split)
        return Drawn(
            sampling,
            self._describe(sampling, own_labels),
            fixed or clusters is not None or fractions is not None,
            own_codes,
            own_labels,
            groups.nested(groups.crossed(at["matched"])[0], codes)[:n] if "matched" in at else None,
            None if in_order and n == self.size else rows,
            int(left_out.sum()) - idle,
            idle,
            {key: self._names(key) for key in self.columns},
            groups.unused_levels(at.get("strata", []), n),
            split,
            tuple(notes),
        )

    def _also_drawn(self, left_out: Array, fixed: bool) -> Array:
        """The rows that the fit leaves out, but that count among those drawn, as in R's survey."""
        if not left_out.any():
            return np.empty(0, dtype=int)
        gaps = [values.isna().to_numpy() for some in self.columns.values() for values in some]
        known = left_out & ~np.any([self.uncounted, *gaps], axis=0)
        if fixed or "fpc" in self.columns:
            return np.flatnonzero(known)
        return np.flatnonzero(known & self.weightless)

    def _weights(self, at: Columns, n: int, codes: Any, labels: Any) -> Array | None:
        retention = self.options.retention
        if isinstance(retention, Mapping):
            return 1 / options.by_stratum(retention, labels)[codes]
        if "retention" in at:
            return 1 / options.probabilities(at["retention"][0].iloc[:n], callable(retention))
        if "weights" in at:
            return options.non_negative(at["weights"][0].iloc[:n])
        return None

    def _names(self, key: str) -> str:
        return " crossed with ".join(f"`{values.name}`" for values in self.columns[key])

    def _describe(self, sampling: Sampling, labels: pd.Index | None) -> str:
        names, parts = self._names, []
        if "matched" in self.columns:
            parts.append(f"sets matched by {names('matched')}")
        elif sampling.clusters is None and sampling.strata is None:
            parts.append("independent rows")
        if sampling.clusters is not None:
            within = "" if labels is None else ", read within each stratum"
            parts.append(f"{sampling.clusters.max() + 1:,} clusters of {names('cluster')}{within}")
        if sampling.second_clusters is not None:
            count = sampling.second_clusters.max() + 1
            parts[-1] += f" and, a second way, {count:,} of {names('second cluster')}"
        if sampling.strata is not None and labels is not None:
            units = "rows" if sampling.clusters is None else "clusters"
            parts.append(
                f"a fixed number of {units} in each of {len(labels):,} strata of {names('strata')}"
            )
        if self.options.retention is not None:
            parts.append("each row kept at random with its own probability, so no count is fixed")
        for key, phrase in (
            ("weights", "sampling weights"),
            ("fpc", "a finite population, by"),
            ("counts", "each row repeated by"),
        ):
            if key in self.columns:
                parts.append(f"{phrase} {names(key)}")
        if self.options.lonely not in (None, "fail"):
            parts.append(f'any stratum of one unit treated by lonely="{self.options.lonely}"')
        return "; ".join(parts)


def _listed(key: str, value: Any, frame: pd.DataFrame) -> list[Any]:
    """An option's columns. A list of text is several names, unless it has one for each row."""
    several = isinstance(value, list | tuple) and 0 < len(value) != len(frame)
    if not (several and all(isinstance(name, str) for name in value)):
        return [value]
    if len(value) > 1 and key in ("weights", "retention", "fpc", "counts"):
        stages = " Only the first stage counts, so give its own." if key == "fpc" else ""
        raise InputError(f"`{key}` takes one column, not {listing(value)}.{stages}")
    return list(value)


def _counts(at: Columns, copies: Array | None, size: int) -> Array | None:
    counts = options.non_negative(at["counts"][0], whole=True) if "counts" in at else None
    if copies is None:
        return counts
    copies = np.append(copies, np.ones(size - len(copies)))
    return copies if counts is None else copies * counts
