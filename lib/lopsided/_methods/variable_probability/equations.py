"""Cosma, Kostyrka and Tripathi (2018), "Inference in Conditional Moment Restriction Models When
There Is Selection Due to Stratification", equation by equation.

In the population E[g(Z, θ) | X] = 0, equation (2.1). For a regression, g is the residual y − xθ.
Each unit drawn from the population was kept with a known probability b (``retention``), which may
depend on its outcome. That spoils the condition, but dividing by b restores it, (2.6):

    E[ρ₁(Z, θ) | X] = 0 in the sample,   where ρ₁ = g/b.

The population's share Q of each stratum has a moment of its own, (3.6): ρ₂ = (s − Q)/b, where s
holds a 0 or 1 for each stratum.

The paper has a simple estimator (inverse probability weighting, IPW) and an efficient one (smoothed
empirical likelihood, SEL). The index j always runs over the rows, and i over neighbourhoods: the
rows whose X is near Xᵢ. The objective here is for one moment g, as in a regression. The file
``multipliers.py`` has the same for several moments. ``gram(A, w, B)`` is A' diag(w) B.
"""

from typing import NamedTuple

import numpy as np

from lopsided._numerics import Array
from lopsided._numerics.matrices import gram, invert


def weighted_moments(g: Array, retention: Array) -> Array:
    """ρ₁ = g/b, with a row for each observation: (2.6)."""
    return g / retention[:, None]


# Section 3.2: inverse probability weighting, and the efficiency bound


def ipw(y: Array, X: Array, Z: Array, w: Array, W: Array | None = None) -> tuple[Array, Array]:
    """The GMM estimator of Example 3.1, which is least squares with the weights w = 1/b.

        θ = (Σⱼ xⱼ'xⱼ/bⱼ)⁻¹ Σⱼ xⱼ'yⱼ/bⱼ

    Here Z holds the instruments, and not the paper's whole observation, and w is no kernel weight.
    The formula is the case Z = X. With other instruments it solves Σⱼ wⱼzⱼ'(yⱼ − xⱼθ) = 0. If they
    outnumber the regressors, it minimises that sum's square under GMM's weight matrix W.
    Returns θ, and the matrix B for which θ = B Σⱼ wⱼzⱼ'yⱼ, from which its variance follows.
    """
    cross = gram(Z, w, X)
    B = invert(cross) if W is None else invert(cross.T @ W @ cross) @ cross.T @ W
    return B @ ((w * y) @ Z), B


def ipw_shares(strata: Array, w: Array | None) -> Array:
    """Q = Σⱼ wⱼsⱼ / Σⱼ wⱼ, which solves (3.6) in the sample. ``strata`` has each row's number."""
    totals = np.bincount(strata, w)
    return totals / totals.sum()


def information(D: Array, V_inverse: Array, T: Array) -> Array:
    """Σᵢ Tᵢ D(Xᵢ)' V(Xᵢ)⁻¹ D(Xᵢ). Its inverse, SEL's variance, is the bound (3.1) over n.

    D(X) = E[∂ρ₁/∂θ | X] and V(X) = E[ρ₁ρ₁' | X]. Each comes as a stack of matrices, one for each
    neighbourhood, estimated by the kernel average Σⱼ wᵢⱼ(·). V is the paper's V₁. T is explained
    in ``sel``, below.
    """
    return np.einsum("iqk,iql->kl", D, T[:, None, None] * V_inverse @ D)


# Section 3.3: smoothed empirical likelihood


def rule_of_thumb(points: Array) -> float:
    """The bandwidth 1.06 · sd(X) · n^(−1/5) of footnote 14. For d variables, n^(−1/(4 + d))."""
    n, d = points.shape
    if d == 0:
        return 0.0
    sd = np.sqrt(sum(column.var(ddof=1) for column in points.T) / d)
    return float(1.06 * sd * n ** (-1 / (4 + d)))


def kernel_weights(kernel_values: Array, counts: Array) -> Array:
    """wᵢⱼ = K(Xᵢ − Xⱼ) / Σₖ K(Xᵢ − Xₖ), so that each neighbourhood's weights add up to one.

    Rows with the same X share a column of ``kernel_values``, and ``counts`` says how many they are.
    """
    return kernel_values * (1 / (kernel_values @ counts))[:, None]


def pseudo_log(v: Array, low: float, high: float) -> tuple[Array, Array, Array]:
    """log*(v), its first derivative, and minus its second derivative.

    A trial λ can make the logarithm's argument negative. So we use Owen's log*, as does the R code
    that the authors name in Appendix B. It is the logarithm from ``low`` = 1/n upward. Below that,

        log*(v) = ln(low) + u − u²/2 + u³/3 − u⁴/4,   where u = v/low − 1

    We continue it in the same way above ``high`` = n. Then a neighbourhood whose moments all have
    one sign, and where (3.10) has no solution, has a finite cost and no infinite one.
    """
    knot = np.clip(v, low, high)
    value, slope = np.log(knot), 1 / knot
    curvature = slope * slope
    beyond = np.nonzero(v != knot)
    u = v[beyond] / knot[beyond] - 1
    value[beyond] += u * (1 - u * (1 / 2 - u * (1 / 3 - u / 4)))
    slope[beyond] *= 1 - u * (1 - u * (1 - u))
    curvature[beyond] *= 1 - u * (2 - 3 * u)
    return value, slope, curvature


def multipliers(w: Array, rho: Array, base: Array, start: Array, low: float, high: float) -> Array:
    """Each neighbourhood's Lagrange multiplier λᵢ: (3.10), (3.12) and (B.5).

        λᵢ maximises Σⱼ wᵢⱼ log*(baseⱼ + λρ₁ⱼ),   and so solves Σⱼ wᵢⱼρ₁ⱼ / (baseⱼ + λρ₁ⱼ) = 0

    baseⱼ is 1 + μ'ρ₂ⱼ, which is 1 unless a share is being tested. The function is concave in λ, so
    Newton's method from ``start`` finds its maximum. A step that would pass a value of λ already
    known to lie beyond the maximum is replaced by the midpoint of what remains.
    """
    lam = start.copy()
    below, above = np.full(len(lam), -np.inf), np.full(len(lam), np.inf)
    i = np.arange(len(lam))  # the neighbourhoods that are not solved yet
    for _ in range(200):
        _, slope, curvature = pseudo_log(base + np.outer(lam[i], rho), low, high)
        gradient = (w[i] * slope) @ rho
        step = gradient / np.maximum((w[i] * curvature) @ rho**2, 1e-300)
        below[i] = np.where(gradient > 0, lam[i], below[i])
        above[i] = np.where(gradient > 0, above[i], lam[i])
        lam[i] += step
        i = i[step * gradient > 1e-13]
        if not len(i):
            break
        too_far = i[(lam[i] <= below[i]) | (lam[i] >= above[i])]
        lam[too_far] = (below[too_far] + above[too_far]) / 2
    return lam


class Sel(NamedTuple):
    """SEL at one θ, with the sums that its derivatives and the shares are made of.

    Write aᵢⱼ = wᵢⱼ/(baseⱼ + λᵢρ₁ⱼ) and cᵢⱼ = wᵢⱼ/(baseⱼ + λᵢρ₁ⱼ)². The paper's probability pᵢⱼ,
    above (3.10), is aᵢⱼ/n.
    """

    value: float
    row_mass: Array  # Σᵢ Tᵢaᵢⱼ
    row_slope: Array  # Σᵢ Tᵢaᵢⱼλᵢ
    row_curvature: Array  # Σᵢ Tᵢcᵢⱼλᵢ²
    neighbourhood_mass: Array  # Σⱼ aᵢⱼ, which is one wherever (3.10) has a solution
    lambda_by_theta: Array  # ∂λᵢ/∂θ
    hessian_through_lambda: Array


def sel(
    w: Array, T: Array, rho: Array, J: Array, base: Array, lam: Array, low: float, high: float
) -> Sel:
    """The smoothed empirical log likelihood, whose maximum over θ is the estimator: (3.13), (3.14).

        SEL(θ) = −Σᵢ Tᵢ Σⱼ wᵢⱼ log*(baseⱼ + λᵢρ₁ⱼ(θ)),   with λᵢ from ``multipliers``

    In the paper Tᵢ is 0 for a trimmed neighbourhood and otherwise 1. Here rows with the same X
    share one neighbourhood, and Tᵢ counts them.

    The authors search without derivatives, and we use them. With Jⱼ = ∂ρ₁ⱼ/∂θ, and since each λᵢ is
    at a maximum, the gradient is −Σⱼ row_slopeⱼ Jⱼ. For a ρ₁ that is linear in θ the Hessian is
    Σⱼ row_curvatureⱼ Jⱼ'Jⱼ, plus a part that is there because each λᵢ moves with θ:

        ∂λᵢ/∂θ = hᵢ/dᵢ,   where hᵢ = Σⱼ (aᵢⱼ − λᵢcᵢⱼρ₁ⱼ) Jⱼ and dᵢ = Σⱼ cᵢⱼρ₁ⱼ²
        hessian_through_lambda = −Σᵢ Tᵢ hᵢ'hᵢ/dᵢ

    The caller, in ``sel.py``, puts these parts together.
    """
    log, slope, curvature = pseudo_log(base + np.outer(lam, rho), low, high)
    a, c = w * slope, w * curvature
    # Differentiate (3.10) in θ and in λᵢ. The ratio of the two is how λᵢ moves with θ.
    by_theta = a @ J - lam[:, None] * (c @ (rho[:, None] * J))
    by_lambda = np.maximum(c @ rho**2, 1e-300)
    lambda_by_theta = by_theta / by_lambda[:, None]
    return Sel(
        value=-float(T @ np.einsum("ij,ij->i", w, log)),
        row_mass=T @ a,
        row_slope=(T * lam) @ a,
        row_curvature=(T * lam**2) @ c,
        neighbourhood_mass=a.sum(axis=1),
        lambda_by_theta=lambda_by_theta,
        hessian_through_lambda=-gram(by_theta, T, lambda_by_theta),
    )


def sel_shares(row_mass: Array, s: Array, retention: Array) -> Array:
    """The shares Q that maximise (3.14), in closed form.

        Q = Σⱼ mⱼsⱼ/bⱼ / Σⱼ mⱼ/bⱼ,   where mⱼ = Σᵢ Tᵢaᵢⱼ is ``row_mass`` at the estimate of θ

    There are as many shares as moments ρ₂, so Q can meet them exactly, and their multiplier μ is
    zero at the maximum. The second line of (3.10) then gives this formula, and θ is the same with
    the shares as without. The paper's search over μ is needed only to test a share.
    """
    weights = row_mass / retention
    return weights @ s / weights.sum()


def share_scores(rho1: Array, rho2: Array, slopes: Array, J: Array, of_theta: Array) -> Array:
    """What each row adds to the error of the shares. Their variance gives the bound (3.8).

        ρ₂ⱼ − ρ₁ⱼ V⁻¹Σ₁₂ − (row j's effect on θ) · Σₖ Jₖ'V⁻¹Σ₁₂

    ``slopes`` holds V⁻¹Σ₁₂ at each row's X, where Σ₁₂(X) = E[ρ₁ρ₂' | X]. So the second term takes
    out the part of ρ₂ that ρ₁ predicts, which is SEL's gain over IPW. The third is the price of
    having estimated θ, and ``of_theta`` has each row's effect on it. The caller divides these
    scores by Σⱼ 1/bⱼ, which estimates n/b* and so brings in the factor b*² of (3.8).
    """
    predicted = np.einsum("jq,jql->jl", rho1, slopes)
    through_theta = np.einsum("jql,jqp->pl", slopes, J)
    return rho2 - predicted - of_theta @ through_theta


# Section 3.4: testing
#
# LR = 2[SEL(θ) − SEL(θ_R)], where θ_R is the maximum under a restriction, is chi-square with a
# degree of freedom for each equation in it. An interval holds the values that LR does not reject.
# Every likelihood in the library shares that code: see ``Peak`` in ``_numerics/profile.py``.
