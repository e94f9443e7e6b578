"""What `sel` and `ipw` both read: retention probabilities, strata and instruments."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from lopsided._front import columns
from lopsided._front.design import Design, prepare
from lopsided._numerics import Array
from lopsided.errors import InputError, listing

CITATION = (
    "Cosma, A., Kostyrka, A. V. and Tripathi, G. (2018). Inference in conditional moment "
    "restriction models when there is selection due to stratification."
)


@dataclass(frozen=True)
class Sample:
    design: Design
    retention: Array
    strata: Array | None  # integer codes
    labels: pd.Index | None
    instruments: Array | None  # with a constant, unless their formula removes it

    def share_table(self, shares: Array, covariance: Array) -> pd.DataFrame:
        errors = np.sqrt(covariance.diagonal())
        return pd.DataFrame({"estimate": shares, "std.error": errors}, index=self.labels)

    def share_notes(self) -> list[str]:
        if self.strata is None or self.labels is None or len(self.labels) < 2:
            return []
        thin = self.labels[np.bincount(self.strata) < 15]
        if not len(thin):
            return []
        return [f"Under 15 rows are in stratum {listing(thin)}, so the shares' errors are rough."]


def read(model: Any, data: Any, retention: Any, strata: Any, instruments: Any) -> Sample:
    by_columns = isinstance(strata, list | tuple) and 0 < len(strata) != len(data)
    by_columns = by_columns and all(isinstance(name, str) for name in strata)
    layers = [] if strata is None else list(strata) if by_columns else [strata]
    stratum_keys = [f"strata {k + 1}" if k else "strata" for k in range(len(layers))]
    extras = dict(zip(stratum_keys, layers, strict=True))

    relative = callable(retention)
    by_stratum = isinstance(retention, Mapping)
    if relative:
        extras["retention"] = retention(columns.as_frame(data) if isinstance(model, str) else data)
    elif not by_stratum and not isinstance(retention, Real):
        extras["retention"] = retention

    as_formula = instruments is None or isinstance(instruments, str)
    matrix = {} if as_formula else _instrument_columns(instruments)
    others = {"instruments": instruments} if as_formula else None
    design = prepare(model, data, extras=extras | matrix, others=others)

    codes, labels = _strata([design.extras[key] for key in stratum_keys])
    if by_stratum:
        kept = _by_stratum(retention, codes, labels)
    elif "retention" in design.extras:
        kept = _probabilities(design.extras["retention"], relative)
    else:
        same = pd.Series(1.0 if retention is None else retention, design.index, name="retention")
        kept = _probabilities(same, relative=False)

    Z = design.others["instruments"][0] if design.others else None
    if matrix:
        given = [columns.numbers(design.extras[key]) for key in matrix]
        Z = np.column_stack([np.ones(len(kept)), *(z for z in given if np.ptp(z) > 0)])
    return Sample(design, kept, codes, labels, Z)


def _instrument_columns(instruments: Any) -> dict[str, Array]:
    values = np.asarray(instruments)
    if values.dtype.kind not in "bifu" or values.ndim not in (1, 2):
        raise InputError('`instruments` must be a formula such as "~ z + w", or a numeric matrix.')
    return {f"instrument {j + 1}": z for j, z in enumerate(values.reshape(len(values), -1).T)}


def _probabilities(values: pd.Series, relative: bool) -> Array:
    if relative:
        size = columns.positive(values)
        return size / size.max()
    kept = columns.numbers(values)
    bad = np.flatnonzero((kept <= 0) | (kept > 1))
    if bad.size:
        hint = " If these are sampling weights, pass their reciprocals." if kept.min() >= 1 else ""
        raise InputError(
            f"A retention probability must lie in (0, 1], but `{values.name}` is {kept[bad[0]]:g} "
            f"in row {values.index[bad[0]]}.{hint} Where it is known only up to a constant, as in "
            "length-biased sampling, pass a function of the data."
        )
    return kept


def _strata(layers: list[pd.Series]) -> tuple[Array | None, pd.Index | None]:
    if not layers:
        return None, None
    for values in layers:
        if isinstance(values.dtype, pd.CategoricalDtype):
            _refuse_empty(values.cat.categories.difference(values.unique()))
    joint: Any = layers[0] if len(layers) == 1 else pd.MultiIndex.from_arrays(layers)
    codes, levels = pd.factorize(joint, sort=True)
    if len(levels) > min(500, max(len(codes) // 2, 2)):
        raise InputError(
            f"The strata have {len(levels):,} levels in {len(codes):,} rows. There may be at most "
            "500, and one for every two rows. Give each row its stratum's label, as pd.cut does."
        )
    return codes, pd.Index(list(levels), name="stratum", tupleize_cols=False)


def _refuse_empty(empty: Any) -> None:
    if len(empty):
        raise InputError(
            f"No complete row is in stratum {listing(empty)}, so nothing can stand for that part "
            "of the population. Merge it with another stratum, or leave it out of the design."
        )


def _by_stratum(retention: Mapping[Any, Any], codes: Array | None, labels: Any) -> Array:
    if codes is None:
        raise InputError("Retention probabilities given by stratum need `strata` too.")
    if unknown := [label for label in labels if label not in retention]:
        raise InputError(f"`retention` has no probability for stratum {listing(unknown)}.")
    _refuse_empty([label for label in retention if label not in list(labels)])
    for label, value in retention.items():
        if not isinstance(value, Real) or not 0 < float(value) <= 1:
            raise InputError(
                f"A retention probability must lie in (0, 1], but stratum `{label}` has {value!r}."
            )
    return np.array([float(retention[label]) for label in labels])[codes]
