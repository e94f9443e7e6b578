"""What `sel` and `ipw` both read: the sample, its strata's labels and its instruments."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lopsided import _sampling as sampling
from lopsided._formula import columns
from lopsided._formula.matrix import ModelMatrix
from lopsided._numerics import Array
from lopsided._sampling.options import refuse_empty
from lopsided.errors import InputError

_MOST_STRATA = 500


@dataclass(frozen=True)
class Sample:
    matrix: ModelMatrix
    drawn: sampling.Drawn
    strata: Array | None  # integer codes, if the strata's shares are to be estimated
    instruments: Array | None  # with a constant, unless their formula removes it

    @property
    def retention(self) -> Array:
        """Up to a constant, where it comes of weights."""
        weights = self.drawn.sampling.weights
        return np.ones(len(self.matrix.X)) if weights is None else min(weights.min(), 1) / weights

    def share_table(self, shares: Array, covariance: Array) -> pd.DataFrame:
        errors = np.sqrt(covariance.diagonal())
        return pd.DataFrame({"estimate": shares, "std.error": errors}, index=self.drawn.labels)


def read(
    model: Any, data: Any, options: sampling.Options, instruments: Any, **reading: bool
) -> Sample:
    options.refuse_matched()
    fixed = bool(options.given("weights", "cluster", "fpc"))
    if not fixed:
        options.refuse_lonely()
    as_formula = instruments is None or isinstance(instruments, str)
    given = {} if as_formula else _instrument_columns(instruments)
    matrix, drawn = sampling.read(
        model,
        data,
        options,
        extras=given,
        others={"instruments": instruments} if as_formula else None,
        fixed=fixed,
        **reading,
    )
    Z = matrix.others["instruments"][0] if matrix.others else None
    if given:
        values = [columns.numbers(matrix.extras[key]) for key in given]
        Z = np.column_stack([np.ones(len(matrix.X)), *(z for z in values if np.ptp(z) > 0)])

    # A survey's strata were given their shares. Only those that are labels have any to estimate.
    if drawn.labels is None or drawn.sampling.strata is not None:
        return Sample(matrix, drawn, None, Z)
    refuse_empty(drawn.unused_strata)
    rows = round(drawn.sampling.size(len(matrix.X)))
    if len(drawn.labels) > min(_MOST_STRATA, max(rows // 2, 2)):
        raise InputError(
            f"The strata have {len(drawn.labels):,} levels in {rows:,} rows. There may be at most "
            f"{_MOST_STRATA}, and one for every two rows. Give each row its stratum's label, as "
            "pd.cut does."
        )
    return Sample(matrix, drawn, drawn.strata, Z)


def _instrument_columns(instruments: Any) -> dict[str, Array]:
    values = np.asarray(instruments)
    if values.dtype.kind not in "bifu" or values.ndim not in (1, 2):
        raise InputError('`instruments` must be a formula such as "~ z + w", or a numeric matrix.')
    return {f"instrument {j + 1}": z for j, z in enumerate(values.reshape(len(values), -1).T)}
