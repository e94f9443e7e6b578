"""The options' columns over all the user's rows, and the design of the rows that a fit uses."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from lopsided._formula.matrix import aligned
from lopsided._numerics import Array
from lopsided._numerics.sandwich import Sampling
from lopsided._sampling import options as checks
from lopsided._sampling.options import Options
from lopsided.errors import InputError, listing


@dataclass(frozen=True)
class Drawn:
    """The arrays have an entry for each row of the fit."""

    sampling: Sampling = Sampling()
    description: str = "independent rows"
    strata: Array | None = None  # codes, also where the strata are only labels
    labels: pd.Index | None = None
    sets: Array | None = None
    positions: Array | None = None  # among the user's rows, unless they are all there once
    dropped: int = 0  # for missing values
    idle: int = 0  # for a weight or count of zero
    columns: dict[str, str] = field(default_factory=dict)  # each option's, in words
    unused_strata: list[Any] = field(default_factory=list)  # declared, and with no row


class Plan:
    """Each option's columns. ``strata``, ``cluster`` and ``matched`` may cross several."""

    def __init__(self, options: Options, frame: pd.DataFrame, data: Any = None) -> None:
        options.check()
        self.options, self.size = options, len(frame)
        self.columns: dict[str, list[pd.Series]] = {}
        for key in options.given():
            value = getattr(options, key)
            if key == "retention" and isinstance(value, Mapping):
                if options.strata is None:
                    raise InputError("Retention probabilities given by stratum need `strata` too.")
                continue
            if key == "retention" and callable(value):
                value = value(frame if data is None else data)
            elif key in ("retention", "fpc") and isinstance(value, Real):
                value = np.full(len(frame), float(value))
            several = isinstance(value, list | tuple) and 0 < len(value) != len(frame)
            layers = list(value) if several and all(isinstance(v, str) for v in value) else [value]
            if len(layers) > 1 and key not in ("strata", "cluster", "matched"):
                stages = " Only the first stage counts, so give its own." if key == "fpc" else ""
                raise InputError(f"`{key}` takes one column, not {listing(layers)}.{stages}")
            self.columns[key] = [aligned(key, layer, frame) for layer in layers]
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
        """The columns, with a gap in each row that the fit is to leave out."""
        found = {
            f"{key} {j + 1}" if j else key: values
            for key, layers in self.columns.items()
            for j, values in enumerate(layers)
        }
        for key, zero in (("weights", self.weightless), ("counts", self.uncounted)):
            if zero.any():
                found[key] = found[key].mask(zero)
        return found

    def labels(self, key: str, rows: Any) -> pd.Series | None:
        if key not in self.columns:
            return None
        layers = [values.iloc[rows].astype(object) for values in self.columns[key]]
        return layers[0] if len(layers) == 1 else pd.Series(list(zip(*layers, strict=True)))

    def complete(self) -> Array:
        gaps = [values.isna().to_numpy() for layers in self.columns.values() for values in layers]
        return ~np.any([self.uncounted, *gaps], axis=0)

    def on(
        self, rows: Array, copies: Array | None = None, *, fixed: bool = True, lone: bool = False
    ) -> Drawn:
        """The design of the rows at these positions, which stand for ``copies`` times their counts.

        Without ``fixed`` the strata are only labels. ``lone`` allows a stratum of one row.
        """
        fixed = fixed and self.options.retention is None and "strata" in self.columns
        left_out = np.ones(self.size, dtype=bool)
        left_out[rows] = False
        idle = int((left_out & (self.weightless | self.uncounted)).sum())
        dropped = int(left_out.sum()) - idle
        # As in a domain of R's survey, rows that are left out still count among the units drawn.
        if left_out.any():
            left_out &= self.complete() & (self.weightless | (fixed or "fpc" in self.columns))
        n, every = len(rows), np.append(rows, np.flatnonzero(left_out))
        whole = len(every) == self.size and not (np.diff(every) != 1).any()
        at = {
            key: [values if whole else values.iloc[every] for values in layers]
            for key, layers in self.columns.items()
        }

        counts = checks.non_negative(at["counts"][0], whole=True) if "counts" in at else None
        if copies is not None:
            counts = np.append(copies, np.ones(len(every) - n)) * (1 if counts is None else counts)
        codes, labels = _crossed(at["strata"], sort=True) if "strata" in at else (None, None)
        clusters = _clusters(at["cluster"], codes) if "cluster" in at else None
        strata = codes if fixed and codes is not None else np.zeros(len(every), dtype=int)
        if clusters is None:
            drawn = np.bincount(strata, counts)
        else:
            of_cluster = np.zeros(clusters.max() + 1, dtype=int)
            of_cluster[clusters] = strata
            drawn = np.bincount(of_cluster)
        named = labels if fixed else None
        parts = checks.fractions(at["fpc"][0], strata, drawn, named) if "fpc" in at else None
        by_row = clusters is None or clusters.max() + 1 == len(every)
        if (fixed or clusters is not None) and not (lone and by_row):
            _refuse_lone(drawn, parts, named, "row" if clusters is None else "cluster")

        used = None if codes is None else np.flatnonzero(np.bincount(codes[:n]))
        kept_labels = None if labels is None else labels[used]
        kept_codes = None if codes is None or used is None else used.searchsorted(codes[:n])
        weights = self._weights({key: layers[0].iloc[:n] for key, layers in at.items()})
        if isinstance(self.options.retention, Mapping):
            weights = 1 / checks.by_stratum(self.options.retention, kept_labels)[kept_codes]
        elif weights is None and parts is not None and len(parts) > 1:
            weights = 1 / parts[strata[:n]]
        sampling = Sampling(
            weights,
            None if counts is None else counts[:n],
            None if clusters is None else clusters[:n],  # numbered as they come, so with no gap
            strata[:n] if fixed else None,
            drawn,
            parts,
        )
        declared = [v for v in at.get("strata", []) if isinstance(v.dtype, pd.CategoricalDtype)]
        return Drawn(
            sampling,
            self._describe(sampling, kept_labels),
            kept_codes,
            kept_labels,
            _nested(_crossed(at["matched"])[0], codes)[:n] if "matched" in at else None,
            None if whole and n == self.size else rows,
            dropped,
            idle,
            {key: self._names(key) for key in self.columns},
            [level for v in declared for level in v.cat.categories.difference(v.iloc[:n].unique())],
        )

    def _weights(self, at: dict[str, pd.Series]) -> Array | None:
        if "retention" in at:
            return 1 / checks.probabilities(at["retention"], callable(self.options.retention))
        return checks.non_negative(at["weights"]) if "weights" in at else None

    def _names(self, key: str) -> str:
        return " crossed with ".join(f"`{values.name}`" for values in self.columns[key])

    def _describe(self, sampling: Sampling, labels: pd.Index | None) -> str:
        names = self._names
        if "matched" in self.columns:
            parts = [f"sets matched by {names('matched')}"]
        else:
            parts = ["independent rows"] * (sampling.clusters is None and sampling.strata is None)
        if sampling.clusters is not None:
            within = "" if labels is None else ", read within each stratum"
            parts.append(f"{sampling.clusters.max() + 1:,} clusters of {names('cluster')}{within}")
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
            parts += [f"{phrase} {names(key)}"] if key in self.columns else []
        return "; ".join(parts)


def _crossed(layers: list[pd.Series], sort: bool = False) -> tuple[Array, pd.Index]:
    joint: Any = layers[0] if len(layers) == 1 else pd.MultiIndex.from_arrays(layers)
    try:
        codes, levels = pd.factorize(joint, sort=sort)
    except TypeError:  # labels that have no order, such as numbers among text
        codes, levels = pd.factorize(joint)
    return codes, pd.Index(list(levels) if sort else [], name="stratum", tupleize_cols=False)


def _nested(codes: Array, strata: Array | None) -> Array:
    return codes if strata is None else pd.factorize(codes * (strata.max() + 1) + strata)[0]


def _clusters(layers: list[pd.Series], strata: Array | None) -> Array:
    codes = _crossed(layers)[0]
    if len(layers) > 1 and layers[-1].nunique() == codes.max() + 1 > layers[0].nunique():
        raise InputError(
            f"`{layers[-1].name}` lies within `{layers[0].name}`, as a later stage of sampling "
            f"does. The errors rest on the first stage, so give `{layers[0].name}` alone as "
            "`cluster`."
        )
    return _nested(codes, strata)


def _refuse_lone(drawn: Array, fractions: Array | None, labels: pd.Index | None, unit: str) -> None:
    """One unit shows no spread. That is no matter only if it was certain to be drawn."""
    lone = (drawn == 1) & (True if fractions is None else fractions < 1)
    if labels is None and drawn[0] == 1:
        raise InputError("Clustered errors need two clusters or more, and every row is in one.")
    if labels is not None and lone.any():
        raise InputError(
            f"Stratum {listing(labels[lone])} has only one {unit}, so its variance cannot be "
            "estimated. Merge it with a similar stratum. If it was certain to be drawn, say so "
            "with an `fpc` of 1 for that stratum."
        )
