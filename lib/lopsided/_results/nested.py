"""Two fits, of which one is a special case of the other, as restrictions on the larger."""

import numpy as np

from lopsided._numerics import Array
from lopsided._numerics.basis import standardise
from lopsided._numerics.matrices import complement
from lopsided._results.model import Model
from lopsided.errors import InputError


def nested(larger: Model, smaller: Model, same_method: bool) -> tuple[Array, Array]:
    """R and r of the restrictions Rβ = r that turn the larger model into the smaller."""
    if larger.nobs != smaller.nobs or not larger.index.equals(smaller.index):
        raise InputError(
            f"The fits use different rows ({larger.nobs:,} and {smaller.nobs:,}), so they cannot "
            "be compared. Fit both to the rows that are complete, or name the terms to test."
        )
    if not same_method or larger.signature() != smaller.signature():
        raise InputError("The fits differ in their method, outcome or sampling, not only in terms.")
    if any(len(model.params) != model.X.shape[1] for model in (larger, smaller)):
        raise InputError("For this kind of fit, name the terms to test in place of a second fit.")
    # The smaller model's columns, and the gap between the offsets, must lie in the larger's span.
    (X, offset), (fewer, other_offset) = larger.regressors(), smaller.regressors()
    basis, wanted = standardise(X), np.column_stack([fewer, other_offset - offset])
    loadings = basis.Z.T @ wanted / len(wanted)
    unexplained = abs(wanted - basis.Z @ loadings).max(axis=0)
    if (unexplained > 1e-7 * abs(wanted).max(axis=0)).any() or fewer.shape[1] == X.shape[1]:
        raise InputError(
            "Neither model is a special case of the other, so no test compares them. Compare "
            "their `aic`, where they have one."
        )
    free = loadings[:, :-1] / np.linalg.norm(loadings[:, :-1], axis=0)
    rows = complement(free.T).T
    return rows @ np.linalg.inv(basis.transform), rows @ loadings[:, -1]
