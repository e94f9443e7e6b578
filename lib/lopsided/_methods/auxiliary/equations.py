"""Chambers and Wang (2005), "Maximum Likelihood With Auxiliary Information", equation by equation.

A sample s of n units has both y and x. A census gives something about all N units of the
population U, such as the mean of y. The units outside the sample are r, the rest. So ȳₛ, ȳᵣ and ȳᵤ
are the means of y in the sample, in the rest and in the population, and likewise for x.

The paper has an intercept α and one slope β. Here X has a row xᵢ for each unit, with a 1 for the
intercept and any number of regressors, and β holds all the coefficients. Each function says what
its matrix form is in the paper's terms.

This module has the estimates. The paper says little of standard errors, and ours are in the
modules beside it. ``gram(X, w)`` is X' diag(w) X, and ``gram(X, w, Z)`` is X' diag(w) Z.
"""

import math
from typing import NamedTuple

import numpy as np

from lopsided._methods.auxiliary import compiled
from lopsided._numerics import Array, Terms
from lopsided._numerics.backend import has_twin
from lopsided._numerics.links import LOGIT
from lopsided._numerics.logit import log_likelihood
from lopsided._numerics.matrices import derivatives, gram, invert
from lopsided._numerics.tall import by_blocks


def mean_of_rest(population_mean: Array | float, sampled: Array, N: float) -> Array:
    """ȳᵣ = (N ȳᵤ − Σₛ yᵢ)/(N − n), and in the same way x̄ᵣ."""
    return (N * population_mean - sampled.sum(axis=0)) / (N - len(sampled))


# Section 2: the linear model yᵢ = xᵢβ + εᵢ, with normal errors of variance σ², equation (1)


class Line(NamedTuple):
    """An estimate of β and σ²."""

    beta: Array
    sigma2: float
    # For the estimators that add a row to the sample: how far β moves when that row's y moves by
    # one, with its x held fixed. It is zero for the others. Only the standard errors need it.
    gain: Array


def smle(X: Array, y: Array) -> Line:
    """Least squares on the sample alone: the three equations under (1).

    β = (X'X)⁻¹X'y,   σ² = Σₛ (yᵢ − xᵢβ)² / n
    """
    beta = invert(gram(X)) @ (y @ X)
    return Line(beta, _sum_of_squares(X, y, beta) / len(y), np.zeros(len(beta)))


def fimle(X: Array, y: Array, x_rest: Array, y_rest: float, weight: float) -> Line:
    """The full information MLE, which knows ȳᵤ and x̄ᵤ, and so ȳᵣ and x̄ᵣ: (6).

    As the paper notes, (6a) and (6b) are least squares on the sample with one more row, (x̄ᵣ, ȳᵣ),
    whose ``weight`` is N − n. And (6c) is

        σ² = [Σₛ (yᵢ − xᵢβ)² + (N − n)(ȳᵣ − x̄ᵣβ)²] / (n + 1)

    The paper prints the factor 1/(n + 1) before the first term only, but (5c) puts it before both.
    """
    beta, gain = _with_added_row(X, y, x_rest, y_rest, weight)
    squares = _sum_of_squares(X, y, beta) + weight * (y_rest - x_rest @ beta) ** 2
    return Line(beta, squares / (len(y) + 1), gain)


def calibration_weights(C: Array, d: Array, known_means: Array) -> Array:
    """Weights under which the sample has the population's means: w* above (7), divided by N.

        wᵢ = dᵢ (1 + cᵢλ),   where λ = (C' diag(d) C)⁻¹ (c̄ᵤ − Σₛ dᵢcᵢ)

    Row cᵢ of C holds the variables whose ``known_means`` c̄ᵤ are to be matched: (1, yᵢ, xᵢ) for
    CALW, and (1, yᵢ) for LIMCAL. ``d`` holds the starting weights, which add up to one. In the
    paper each is 1/n.
    """
    multipliers = invert(gram(C, d)) @ (known_means - d @ C)
    return d * (1 + C @ multipliers)


def calw(X: Array, y: Array, w: Array) -> Line:
    """Least squares with the calibration weights w, which add up to one: (7). It is LIMCAL too.

    β = (X' diag(w) X)⁻¹ X' diag(w) y,   σ² = Σₛ wᵢ (yᵢ − xᵢβ)²
    """
    beta = invert(gram(X, w)) @ ((w * y) @ X)
    return Line(beta, float(w @ (y - X @ beta) ** 2), np.zeros(len(beta)))


def constrained(X: Array, y: Array, x_mean: Array, y_mean: float) -> Line:
    """Least squares with the line forced through one point: x_mean·β = y_mean.

    Through the population's means (x̄ᵤ, ȳᵤ) this is CON, (8). Through those of the rest (x̄ᵣ, ȳᵣ)
    it is PRED, (9). A constraint is an added row of infinite weight, and σ² = Σₛ (yᵢ − xᵢβ)² / n.

    The paper's (8a) has Σₛ (xᵢ − x̄ᵣ)² where the constraint gives Σₛ (xᵢ − x̄ₛ)², as in (9a).
    """
    beta, gain = _with_added_row(X, y, x_mean, y_mean, np.inf)
    return Line(beta, _sum_of_squares(X, y, beta) / len(y), gain)


def limmle(X: Array, y: Array, y_rest: float, N: float) -> Line:
    """The limited information MLE, which knows ȳᵤ but not x̄ᵤ: (11).

    It is (6) with the unknown x̄ᵣ replaced by its prediction E from ȳᵣ, whose error has the
    variance V. Setting the scores (10) to zero gives

        β  = [X'X + (N − n)(E'E + V)]⁻¹ [X'y + (N − n) E' ȳᵣ]                    (11a, 11b)
        σ² = [Σₛ (yᵢ − xᵢβ)² + (N − n){(ȳᵣ − Eβ)² + β'Vβ}] / (n + 1)             (11c)

    E has a 1 for the intercept, and V has zeros in that row and column.
    """
    n = len(y)
    E, V = predicted_regressors(X, y, smle(X, y).beta, y_rest, N - n)
    beta = invert(gram(X) + (N - n) * (np.outer(E, E) + V)) @ (y @ X + (N - n) * E * y_rest)
    outside = (N - n) * ((y_rest - E @ beta) ** 2 + beta @ V @ beta)
    gain = _with_added_row(X, y, E, y_rest, N - n)[1]
    return Line(beta, (_sum_of_squares(X, y, beta) + outside) / (n + 1), gain)


def predicted_regressors(
    X: Array, y: Array, beta: Array, y_rest: Array | float, rest: float
) -> tuple[Array, Array]:
    """The mean E and the variance V of x̄ᵣ, given ȳᵣ: (12) and (13).

        E = x̄ₛ + Sβ (ȳᵣ − ȳₛ) / (σ² + β'Sβ)
        V = [S − Sββ'S / (σ² + β'Sβ)] / (N − n)

    S is the sample covariance of x, the paper's σₓ². β and σ² are the SMLE, and ``rest`` is N − n.
    """
    x_sample = X.sum(axis=0) / len(X)
    S = gram(by_blocks(len(X), lambda rows: X[rows] - x_sample)) / (len(X) - 1)
    covariance_with_y = S @ beta
    variance_of_y = _sum_of_squares(X, y, beta) / len(y) + beta @ covariance_with_y
    E = x_sample + covariance_with_y * (y_rest - y.mean()) / variance_of_y
    V = (S - np.outer(covariance_with_y, covariance_with_y) / variance_of_y) / rest
    return E, V


def _with_added_row(
    X: Array, y: Array, x_new: Array, y_new: float, weight: float
) -> tuple[Array, Array]:
    """Least squares with one more row, and the gain g by which that row's residual moves it.

        β = b + g (y_new − x_new b),   where g = (X'X)⁻¹x_new' / (x_new (X'X)⁻¹x_new' + 1/weight)

    b is least squares without the row. This form also holds for an infinite weight.
    """
    inverse = invert(gram(X))
    b = inverse @ (y @ X)
    gain = inverse @ x_new / (x_new @ inverse @ x_new + 1 / weight)
    return b + gain * (y_new - x_new @ b), gain


def _sum_of_squares(X: Array, y: Array, beta: Array) -> float:
    residuals = y - X @ beta
    return float(residuals @ residuals)


# Section 3: the logit πᵢ = 1/(1 + exp(−xᵢβ)), when the number of cases in the rest is known
#
# That number is t (``cases``), the paper's t_ry. Below, ``X_rest`` has the regressors of the rest,
# and its row i stands for mᵢ units. For FIMLE those are the real units, and each mᵢ is 1. SMEAR and
# EXP do not know them, and use stand-ins.


def full_information(beta: Array, X: Array, y: Array, of_count: Terms) -> Terms:
    """The log likelihood that FIMLE, SMEAR and EXP maximise, with its gradient and Hessian.

    It is the sample's ordinary log likelihood plus that of the count t (``of_count``, from
    ``count_log_likelihood``). Its gradient is the score (15):

        Σₛ xᵢ (yᵢ − πᵢ) + Σᵣ mᵢ xᵢ (qᵢ − πᵢ)

    qᵢ is the probability that unit i is a case, given that the rest holds t cases in all. The paper
    writes it πᵢR₁ᵢ. Since Σᵣ mᵢqᵢ = t, the intercept's entry is Σᵤ (yᵢ − πᵢ), which is (15a).
    The paper looks for a root of the score. Some roots are no maximum, so we maximise instead.
    """
    value, gradient, hessian = log_likelihood(beta, X, y)
    return value + of_count[0], gradient + of_count[1], hessian + of_count[2]


@has_twin(compiled.saddlepoint)
def saddlepoint(index: Array, m: Array, cases: float, u: float) -> tuple[Array, float]:
    """The probabilities qᵢ, and the saddlepoint u that gives them: (A.2).

    Add the same u to every unit's log odds xᵢβ (``index``), until t cases are expected:

        qᵢ = 1/(1 + exp(−xᵢβ − u)),   with Σᵣ mᵢqᵢ = t

    This qᵢ is πᵢ[1 + (1 − πᵢ)(b − 1)]⁻¹ of (15c), with b = exp(−u). The paper's b(t) takes one
    Newton step from u = 0, which is (A.4), so that ln b(t) = (Σᵣ πᵢ − t) / Σᵣ πᵢ(1 − πᵢ).
    We take such steps, from the ``u`` given, until they converge.
    Then the score is exactly a gradient, and does not depend on the origin of x.
    """
    level = math.log(cases / (m.sum() - cases))
    low, high = level - index.max(), level - index.min()  # the root lies between these
    u = min(max(u, low), high)
    for _ in range(200):
        q, q_times_one_minus_q, _ = LOGIT.probability(index + u)
        excess, slope = m @ q - cases, m @ q_times_one_minus_q
        if abs(excess) <= 1e-11 * slope or high - low < 1e-12:
            break
        if excess > 0:
            high = u
        else:
            low = u
        u -= excess / max(slope, 1e-300)
        if not low < u < high:
            u = (low + high) / 2
    return q, u


def count_log_likelihood(
    X_rest: Array, index: Array, m: Array, cases: float, q: Array, u: float
) -> Terms:
    """The log probability of t cases in the rest, by the saddlepoint approximation of Appendix A.

        value     K(u) − ut,   where K(u) = Σᵣ mᵢ ln(πᵢeᵘ + 1 − πᵢ)
        gradient  Σᵣ mᵢ xᵢ (qᵢ − πᵢ)
        Hessian   Σᵣ (vᵢ − mᵢπᵢ(1 − πᵢ)) xᵢ'xᵢ − (Σᵣ vᵢxᵢ)'(Σᵣ vᵢxᵢ) / Σᵣ vᵢ,   vᵢ = mᵢqᵢ(1 − qᵢ)

    We keep only the approximation's exponent, whose gradient is the paper's score, and leave out
    its factor (2πK''(u))^(−1/2).

    ``q`` and ``u`` come from ``saddlepoint``. The Hessian's last term is there because u moves
    with β. Where t is 0, or all of the rest, u is infinite and every qᵢ is 0 or 1.
    """
    value, slope, v, curvature = _count_terms(index, q, m, u)
    gradient, hessian = derivatives(X_rest, slope, curvature)
    if math.isfinite(u):
        total = v @ X_rest
        value -= u * cases
        hessian -= total[:, None] * total / max(v.sum(), 1e-300)
    return value, gradient, hessian


@has_twin(compiled.count_terms)
def _count_terms(index: Array, q: Array, m: Array, u: float) -> tuple[float, Array, Array, Array]:
    """K(u), and for each row mᵢ(qᵢ − πᵢ), vᵢ and vᵢ − mᵢπᵢ(1 − πᵢ)."""
    pi, pi_times_one_minus_pi, _ = LOGIT.probability(index)
    # ln(πeᵘ + 1 − π) = ln(1 + exp(xβ + u)) − ln(1 + exp(xβ)). If every outcome is certain, the log
    # probability is that of an ordinary logit, which has q·xβ for its first term.
    first = np.logaddexp(0.0, index + u) if math.isfinite(u) else q * index
    v = m * q * (1 - q)
    value = float(m @ (first - np.logaddexp(0.0, index)))
    return value, m * (q - pi), v, v - m * pi_times_one_minus_pi


def smearing_shift(X: Array, m: Array, x_rest: Array) -> Array:
    """Δ = x̄ᵣ − x̄ₛ, the gap between the known mean of the rest and that of its stand-ins.

    SMEAR, (17), lets each sampled unit stand in for mᵢ = (N − n)/n units of the rest, with the
    regressors xᵢ + Δ. EXP does not know x̄ᵣ, and sets Δ = 0.

    In a case-control sample, cases and controls have different mᵢ, and the same line gives
    Δ = x̄ᵣ − λ₀x̄ₛ₀ − λ₁x̄ₛ₁, with the λ of ``case_control_spreading``.
    """
    return x_rest - m @ X / m.sum()


# Section 4: the logit on a case-control sample
#
# The rest now has another share of cases than the population, which adds a constant to its log
# odds: the paper's πᵣ. The saddlepoint u absorbs any constant, so (18) is (15) again, and only the
# stand-ins change. In (19) each sampled unit with y = d stands for mᵢ = (N_d − n_d)/n_d units.


def case_control_spreading(variances: list[Array], sizes: Array, shares: Array) -> list[Array]:
    """For the controls (d = 0) and the cases (d = 1), the matrix that turns Δ into their own Δ_d.

        Δ_d = λ_d (S_d/n_d) [λ₀² S₀/n₀ + λ₁² S₁/n₁]⁻¹ Δ,   the equation above (19)

    S_d (``variances``) is the covariance of x among the n_d (``sizes``) sampled units with y = d,
    and λ_d (``shares``) is that class's share of the rest. So the class whose mean is less certain
    takes more of the shift.
    """
    of_means = [variances[d] / sizes[d] for d in (0, 1)]
    total = shares[0] ** 2 * of_means[0] + shares[1] ** 2 * of_means[1]
    inverse = np.linalg.pinv(total, rcond=1e-10, hermitian=True)  # the constant has no variance
    return [shares[d] * of_means[d] @ inverse for d in (0, 1)]


def wtd_weights(y: Array, prevalence: float) -> Array:
    """The weights of the WTD logit in Table 4: N₁/n₁ for a case and N₀/n₀ for a control, over N."""
    return np.where(y == 1, prevalence / y.sum(), (1 - prevalence) / (1 - y).sum())
