"""`ipw`: least squares and inverse-probability-weighted GMM."""

from typing import Any

import numpy as np
from scipy.special import chdtrc

from lopsided._estimators.variable_probability.ipw import fit_weighted, weighted_shares
from lopsided._front import columns
from lopsided._front.fit import Fit, Model
from lopsided._front.variable_probability import sampling
from lopsided.errors import InputError, check_choice, listing

# With fewer, simulated 95% intervals can cover under 93%: see docs/coverage.md.
ENOUGH_ROWS = 50


def ipw(
    formula: Any,
    data: Any,
    *,
    retention: Any = None,
    strata: Any = None,
    instruments: Any = None,
    cov_type: str = "HC3",
) -> Fit:
    """Linear regression that weights each row by one over its chance of being kept.

    Parameters
    ----------
    formula, data
        A formula and a data frame, or an outcome and a matrix.
    retention
        Each row's probability of being kept: a column's name, an array, or a mapping from stratum
        to probability. A function of the data may give it up to a constant. None is least squares.
    strata
        A column of labels, or several names to cross. Their population shares go in ``shares``.
    instruments
        All the exogenous variables, as in ``"~ z + w"``. A surplus gives two-step GMM.
    cov_type
        ``"HC3"``, or White's ``"HC0"``.
    """
    check_choice("cov_type", cov_type, ["HC3", "HC0"])
    sample = sampling.read(formula, data, retention, strata, instruments)
    design, Z = sample.design, sample.instruments
    surplus = 0 if Z is None else Z.shape[1] - design.X.shape[1]
    if surplus < 0:
        raise InputError(
            f"There are {design.X.shape[1]} terms and only {design.X.shape[1] + surplus} "
            "instruments. List the exogenous regressors in `instruments` too."
        )
    result = fit_weighted(
        columns.numbers(design.response()),
        design.X,
        sample.retention,
        Z,
        leverage=cov_type == "HC3",
        names=design.names,
        instrument_names=design.others["instruments"][1].names if design.others else None,
    )

    details: dict[str, object] = {"Standard errors": cov_type}
    if result.overidentification is not None:
        details["Hansen's J"] = result.overidentification
        details["Its p-value"] = float(chdtrc(surplus, result.overidentification))
    notes = sample.share_notes()
    if (few := result.effective_rows < ENOUGH_ROWS).any():
        notes.append(
            f"The standard error of {listing(np.array(design.names)[few])} rests on as few as "
            f"{result.effective_rows.min():.0f} rows' worth of data, so a 95% interval may cover "
            "much less. lp.sel's likelihood-ratio intervals hold up better."
        )
    shares = None
    if sample.strata is not None:
        shares = sample.share_table(*weighted_shares(sample.strata, sample.retention))
    plain = "Least squares" if Z is None else "Instrumental variables"
    return Fit(
        plain if retention is None else "Inverse-probability-weighted GMM",
        result.coefficients,
        result.covariance,
        design,
        Model(design),
        details=details,
        notes=notes,
        shares=shares,
        citation=sampling.CITATION,
    )
