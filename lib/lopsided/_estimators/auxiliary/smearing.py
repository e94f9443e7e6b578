"""With no register, the sample's regressors stand in for the rest: (17) and (19)."""

import numpy as np
from scipy.special import expit

from lopsided._estimators.auxiliary.logistic import cases_left, climb, leverage_inflation
from lopsided._estimators.auxiliary.totals import Estimates, Totals
from lopsided._estimators.auxiliary.unsampled import Unsampled
from lopsided._numerics import Array
from lopsided._numerics.logit import require_both_classes
from lopsided._numerics.sandwich import meat, sandwich


def smear(Z: Array, y: Array, totals: Totals, case_control: bool, shift: bool = True) -> Estimates:
    """With ``shift`` the stand-ins are moved by Δ to the known mean x̄ᵣ. Without, this is EXP."""
    require_both_classes(y)
    rest, strata, spreading = stand_ins(Z, y, totals, case_control, shift)
    top = climb(Z, y, totals, rest.saddlepoint)
    beta, m, N = top.point, rest.weights, totals.size
    p, q = expit(rest.Z @ beta), rest.tilted(rest.Z @ beta)[0]

    # Appendix B takes the stand-ins for fixed. They are not, so the variance is a sandwich. With u
    # solved out, the score is Σₛx(y − π) + Σ m·h + centre·t, and Δ moves it by ``by_mean``.
    centre = rest.centre(q)
    h = rest.Z * (q - p)[:, None] - np.outer(q, centre)
    by_index = rest.Z * (q * (1 - q) - p * (1 - p))[:, None] - np.outer(q * (1 - q), centre)
    by_mean = np.zeros((len(beta), len(beta)))
    for stratum, to_shift in enumerate(spreading):
        share = m * (strata == stratum)
        by_shift = share @ (q - p) * np.eye(len(beta)) + np.outer(share @ by_index, beta)
        by_mean += by_shift @ to_shift
    by_unit = Z @ by_mean.T / m.sum()

    residuals = (y - expit(Z @ beta)) * leverage_inflation(Z, beta)
    variance = meat(Z * residuals[:, None] + m[:, None] * (h - by_unit), strata=strata)
    variance += meat(np.sqrt(m)[:, None] * (np.outer(y, centre) + by_unit), strata=strata)
    by_case = centre
    if case_control:  # the number of cases sets the strata's weights, and is random
        by_case = centre + h[y == 1].mean(axis=0) - h[y == 0].mean(axis=0)
        variance += np.outer(by_case, by_case) * N * totals.mean_y * (1 - totals.mean_y)
        by_case = by_case - by_unit[y == 1].mean(axis=0) + by_unit[y == 0].mean(axis=0)
    variance += totals.noise(N * by_case, by_mean * N / m.sum())
    return Estimates(beta, sandwich(top.hessian, variance))


def stand_ins(
    Z: Array, y: Array, totals: Totals, case_control: bool, shift: bool
) -> tuple[Unsampled, Array, list[Array]]:
    """The rows, their strata, and for each stratum the matrix from the gap in x̄ᵣ to its Δ."""
    units, cases = totals.size - len(y), cases_left(y, totals)
    strata = y.astype(int) if case_control else np.zeros(len(y), dtype=int)
    left, sizes = np.array([units - cases, cases] if case_control else [units]), np.bincount(strata)
    weights = (left / sizes)[strata]
    if not shift:
        return Unsampled(Z, weights, cases), strata, []
    spreading = [np.eye(Z.shape[1])]
    if case_control:  # Δ_d, a regression estimate
        shares = left / units
        noise = [np.atleast_2d(np.cov(Z[strata == d], rowvar=False)) / sizes[d] for d in (0, 1)]
        total = shares[0] ** 2 * noise[0] + shares[1] ** 2 * noise[1]
        inverse = np.linalg.pinv(total, rcond=1e-10, hermitian=True)  # the constant has no spread
        spreading = [shares[d] * noise[d] @ inverse for d in (0, 1)]
    gap = totals.rest(totals.mean_x, Z) - weights @ Z / units
    shifts = np.array([to_shift @ gap for to_shift in spreading])
    return Unsampled(Z + shifts[strata], weights, cases), strata, spreading
