"""SMEAR and EXP, in which the sample stands in for the rest, with their standard errors."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import expit, logit

from lopsided._methods.auxiliary import equations
from lopsided._methods.auxiliary.logistic import cases_left, climb, leverage_inflation
from lopsided._methods.auxiliary.totals import Estimates, Totals
from lopsided._methods.auxiliary.unsampled import Unsampled
from lopsided._numerics import Array
from lopsided._numerics.jackknife import Scores
from lopsided._numerics.logit import require_both_classes, weighted_scores
from lopsided._numerics.matrices import gram, group_sums, invert
from lopsided._numerics.sandwich import Sampling, meat, sandwich
from lopsided._numerics.tall import by_blocks


def smear(Z: Array, y: Array, totals: Totals, case_control: bool, shift: bool = True) -> Estimates:
    """With ``shift`` the stand-ins are moved by Δ to the known mean x̄ᵣ. Without, this is EXP."""
    require_both_classes(y)
    rest, strata, spreading = stand_ins(Z, y, totals, case_control, shift)
    top = climb(Z, y, totals, rest.saddlepoint)
    beta, m, N = top.point, rest.weights, totals.size
    q, k = rest.tilted(rest.Z @ beta)[0], len(beta)

    # Appendix B takes the stand-ins for fixed. They are not, so the variance is a sandwich. With u
    # solved out, the score is Σₛx(y − π) + Σ m·h + centre·t, and Δ moves it by ``by_mean``.
    centre, p = rest.centre(q), expit(rest.Z @ beta)
    by_mean, units = np.zeros((k, k)), m.sum()
    for stratum, to_shift in enumerate(spreading):
        share = m * (strata == stratum)
        by_index = (share * (q * (1 - q) - p * (1 - p))) @ rest.Z - share @ (q * (1 - q)) * centre
        by_mean += (share @ (q - p) * np.eye(k) + np.outer(by_index, beta)) @ to_shift
    by_unit = by_mean.T / units  # times a row of Z
    residuals = (y - expit(Z @ beta)) * leverage_inflation(Z, beta)

    def sampled(residuals: Array, rows: slice) -> Array:
        h = rest.Z[rows] * (q[rows] - p[rows])[:, None] - q[rows, None] * centre
        return Z[rows] * residuals[rows, None] + m[rows, None] * (h - Z[rows] @ by_unit)

    def unsampled(rows: slice) -> Array:
        return np.sqrt(m[rows, None]) * (y[rows, None] * centre + Z[rows] @ by_unit)

    rows, design = (
        by_blocks(len(y), partial(sampled, residuals)),
        Sampling(strata=strata, adjusted=False),
    )
    outside = meat(by_blocks(len(y), unsampled), strata=strata)
    by_case = centre
    if case_control:  # the number of cases sets the strata's weights, and is random
        contrast = np.where(y == 1, 1 / y.sum(), -1 / (1 - y).sum())
        by_case = centre + (contrast * (q - p)) @ rest.Z - contrast @ q * centre
        outside += np.outer(by_case, by_case) * N * totals.mean_y * (1 - totals.mean_y)
        by_case = by_case - contrast @ Z @ by_unit
    outside += totals.noise(N * by_case, by_mean * N / units)

    def scores() -> Scores:
        """Leverage is that of the sample's own logit."""
        pi = expit(Z @ beta)
        if case_control:
            pi = expit(Z @ beta + logit(y.mean()) - logit(totals.mean_y))
        plain = weighted_scores(Z, y, pi, np.eye(k), design, None)
        influence = by_blocks(len(y), partial(sampled, y - expit(Z @ beta)))
        return replace(plain, outside=outside, influence=influence).transformed(invert(top.hessian))

    return Estimates(beta, sandwich(top.hessian, design.variance(rows) + outside), scores=scores)


def stand_ins(
    Z: Array, y: Array, totals: Totals, case_control: bool, shift: bool
) -> tuple[Unsampled, Array, list[Array]]:
    """The sample as stand-ins for the rest of the population.

    Also returns each row's stratum (its outcome, in a case-control sample), and for each stratum
    the matrix that turns the gap Δ into its own shift.
    """
    units, cases = totals.size - len(y), cases_left(y, totals)
    strata = y.astype(int) if case_control else np.zeros(len(y), dtype=int)
    left = np.array([units - cases, cases] if case_control else [units])
    sizes = np.bincount(strata)
    weights = (left / sizes)[strata]
    if not shift:
        return Unsampled(Z, weights, cases), strata, []
    spreading = [np.eye(Z.shape[1])]
    if case_control:
        means = group_sums(Z, strata) / sizes[:, None]
        centred = by_blocks(len(Z), lambda rows: Z[rows] - means[strata[rows]])
        variances = [gram(centred, strata == d) / (sizes[d] - 1) for d in (0, 1)]
        spreading = equations.case_control_spreading(variances, sizes, left / units)
    gap = equations.smearing_shift(Z, weights, totals.rest(totals.mean_x, Z))
    shifts = np.array([to_shift @ gap for to_shift in spreading])
    moved = by_blocks(len(Z), lambda rows: (Z[rows].T + shifts.T[:, strata[rows]]).T)
    return Unsampled(moved, weights, cases), strata, spreading
