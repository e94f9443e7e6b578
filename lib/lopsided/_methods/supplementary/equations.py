"""Erard (2017), "Modeling Qualitative Outcomes by Supplementing Participant Data with General
Population Data", equation by equation. It contains Lancaster and Imbens' (1996) estimators, and
their equation numbers are given as "LI".

There are two samples of the regressors x. The N₁ ``cases`` all had the event (Erard's primary
sample). The N₀ rows of the ``background`` come from everybody, and their outcome is unknown (his
supplementary sample). When the two are stacked, sᵢ is 1 for a case and 0 for a background row.

P(x; β) is the probability of the event, (1), such as a logit. The ``model`` computes it. The
prevalence q is its mean in the population, (2).

Each estimator maximises an objective, and Newton's method needs its derivatives. So most functions
return ``Terms``: the value, the gradient and the Hessian in β. A ``Curve`` is the same for each
row: a value, with its first and second derivative in the row's index xβ.

The code is already in the general forms of sections 6 and 7. Rows may have weights w, which add up
to the size of their sample. There may be M kinds of case, so q is a vector. With M = 1 and w = 1
you have the formulas as they are written here. With M > 1, the first M entries of β are intercepts,
and N₁ has the number of cases of each kind. The paper prints a factor yᵢ in (65), (68) and (69),
which we read as 1.
"""

from typing import NamedTuple

import numpy as np

from lopsided._methods.supplementary import compiled
from lopsided._methods.supplementary.responses import Response
from lopsided._methods.supplementary.samples import Sample
from lopsided._numerics import Array, Terms
from lopsided._numerics.backend import has_twin
from lopsided._numerics.links import LOGIT, Curve, Link
from lopsided._numerics.matrices import invert

# Section 2: the two sums from which Erard's own estimators are built


class MeanProbability(NamedTuple):
    """P̄(β), with an entry, a gradient and a Hessian for each kind of case."""

    value: Array
    gradient: Array
    hessian: Array


def case_log_likelihood(cases: Sample, model: Response, beta: Array) -> Terms:
    """L(β) = Σ ln P(xᵢ; β), summed over the cases: (4).

    ``model.derivatives`` applies the chain rule to a ``Curve``. It gives the gradient
    Σ wᵢ slopeᵢ xᵢ and the Hessian Σ wᵢ curvatureᵢ xᵢ'xᵢ.
    """
    log_p = model.log_probability(cases, beta)
    gradient, hessian = model.derivatives(cases, log_p)
    return float(cases.weights @ log_p.value), gradient, hessian


def mean_probability(background: Sample, model: Response, beta: Array, N0: int) -> MeanProbability:
    """P̄(β) = Σ P(xⱼ; β) / N₀, summed over the background. It estimates the integral in (2).

    N₀ is given apart because a tall background is added up one part at a time.
    ``model.each_probability`` gives the ``Curve`` of P for each kind of case.
    """
    values, gradients, hessians = [], [], []
    for p in model.each_probability(background, beta):
        gradient, hessian = model.derivatives(background, p)
        values.append(background.weights @ p.value)
        gradients.append(gradient)
        hessians.append(hessian)
    return MeanProbability(np.array(values) / N0, np.array(gradients) / N0, np.array(hessians) / N0)


# Section 2.1: the calibrated estimator


def lagrangian(L: Terms, mean: MeanProbability, nu: Array) -> Terms:
    """L(β) − ν P̄(β): the Lagrangian (9), less its constant νq. Our multiplier ν is Erard's N₀μ."""
    value, gradient, hessian = L
    return (
        value - nu @ mean.value,
        gradient - nu @ mean.gradient,
        hessian - mean.hessian.T @ nu,
    )


def multiplier(L: Terms, mean: MeanProbability) -> Array:
    """The ν that solves the first-order condition (10) for the intercept α, which is first in β.

    ν = (∂L/∂α) / (∂P̄/∂α)
    """
    M = len(mean.value)  # with M intercepts, ∂P̄/∂α is a matrix and the division is its inverse
    _, gradient, _ = L
    return gradient[:M] @ invert(mean.gradient[:, :M])


def calibrated(L: Terms, mean: MeanProbability) -> Terms:
    """The objective of the calibrated estimator (8), or (61) and (65), as a function of the slopes.

        maximise L(β) subject to P̄(β) = q

    P̄ rises with the intercept, so for any slopes exactly one intercept meets the constraint.
    ``model.calibrate`` finds it, and ``L`` and ``mean`` must be evaluated there. What remains is
    to maximise L over the slopes, with no constraint. As they change, the intercept follows by
    −(∂P̄/∂slopes)/(∂P̄/∂α), and along that path L has the derivatives of the Lagrangian.
    """
    M, size = mean.gradient.shape
    intercept_follows = -invert(mean.gradient[:, :M]) @ mean.gradient[:, M:]
    path = np.concatenate([intercept_follows, np.eye(size - M)])  # ∂β/∂slopes
    _, gradient, hessian = lagrangian(L, mean, multiplier(L, mean))
    return L[0], gradient @ path, path.T @ hessian @ path


# Section 2.2: the unconstrained estimator


def unconstrained(L: Terms, mean: MeanProbability, N1: Array, q: Array) -> Terms:
    """L(β) − (N₁/q) P̄(β): (15), or (62) and (68).

    It is the Lagrangian with the multiplier at the value that it takes in large samples, (14).
    """
    return lagrangian(L, mean, N1 / q)


# Section 2.4: GMM


def gmm_moments(L: Terms, mean: MeanProbability, N1: Array, q: Array) -> tuple[Array, Array]:
    """The moments (22) and (23), each summed over the rows, and their derivative in β.

        g₁ = ∂L/∂β − (N₁/q) ∂P̄/∂β,   the score of (15)
        g₂ = q − P̄(β),               the constraint

    Our g₂ is the sum of (23) divided by N₀. GMM's weight matrix undoes any such scale.
    """
    _, score, hessian = unconstrained(L, mean, N1, q)
    return np.append(score, q - mean.value), np.concatenate([hessian, -mean.gradient])


def gmm(g: Array, G: Array, W: Array) -> Terms:
    """−½ g'Wg, so that its maximum is the GMM estimate (24). G is the derivative of g in β.

    W is the *inverse* of the moments' outer product. The paper prints (24) without that inverse.
    The Hessian here is −G'WG, and ``solution.gmm_objective`` adds the part that comes from the
    second derivatives of g.
    """
    weighted = W @ g
    return -0.5 * g @ weighted, -weighted @ G, -G.T @ W @ G


def influence_of_moments(G: Array, W: Array | None) -> Array:
    """The matrix B by which a change in the summed moments moves the estimate.

        B = −(G'WG)⁻¹ G'W,   or −G⁻¹ if there are only as many moments as parameters

    The estimate's variance is B Var(g) B'. For independent rows and the best W that is (G'WG)⁻¹,
    which is (25) and (28), though the paper prints both without the inverse.
    """
    if W is None:
        return -invert(G)
    return -invert(G.T @ W @ G) @ (G.T @ W)


# Section 3.1: the estimators that Erard compares with his own


def steinberg_cardell(
    link: Link, case_index: Array, background_index: Array, N1: int, N0: int, q: float
) -> tuple[Curve, Curve]:
    """Each case's and each background row's term in Steinberg and Cardell's objective: (32).

        Σ_cases (N₀q/N₁) ln[P/(1 − P)] + Σ_background ln(1 − P)

    The second sum takes everybody for a non-event, and the first puts that right for the cases. The
    caller adds the terms up, with the rows' weights if it wants (60).
    """
    # Each Curve has a value and two derivatives, and all three are subtracted and scaled alike.
    log_odds = np.subtract(link.log_event(case_index), link.log_non_event(case_index))
    return Curve(*(N0 * q / N1 * log_odds)), link.log_non_event(background_index)


# The remaining estimators stack the two samples, and have one more parameter, here called a. With
# strata, (56) to (59), each stratum has its own a and q. Both objectives take ``log_p``, which is
# each row's ln P, with its ``slope`` and ``curvature`` in the index. They return their value, and
# five derivatives of each row's term, in this order:
BY_INDEX, BY_INDEX_TWICE, BY_A, BY_INDEX_AND_A, BY_A_TWICE = range(5)


@has_twin(compiled.cosslett)
def cosslett(
    log_p: Array, slope: Array, curvature: Array, s: Array, lam: Array, q: Array
) -> tuple[float, Array]:
    """Cosslett's objective for a known prevalence: (38) and (56). Here a is the multiplier λ.

        max over β of min over λ of   Σ [sᵢ ln Pᵢ − ln(1 + λ(Pᵢ − q))]

    It is the likelihood in which the distribution of x puts the mass 1/(N(1 + λ(Pᵢ − q))) on each
    of the N rows of both samples. ``mass`` is N times that, as in (35).
    """
    p = np.exp(log_p)
    mass = 1 / (1 + lam * (p - q))
    r = lam * p * mass  # the derivative of ln(1 + λ(P − q)) in ln P
    by_row = [
        (s - r) * slope,
        (s - r) * curvature - r * (1 - r) * slope**2,
        -(p - q) * mass,
        -p * mass**2 * slope,
        ((p - q) * mass) ** 2,
    ]
    return float(s @ log_p + np.log(mass).sum()), np.array(by_row)


@has_twin(compiled.cosslett_multiplier)
def cosslett_multiplier(p: Array, q: float) -> float:
    """The λ that minimises (38), given each row's probability Pᵢ. It solves

        Σ (Pᵢ − q) / (1 + λ(Pᵢ − q)) = 0.

    There is none, and the result is nan, if every Pᵢ lies on the same side of q.
    """
    gap = p - q
    if not gap.min() < 0 < gap.max():
        return np.nan
    limit = 1 - 0.5 / len(p)  # no row's mass can pass one, which brackets λ
    low, high, lam = -limit / gap.max(), -limit / gap.min(), 0.0
    for _ in range(200):  # Newton's method, which halves the bracket if it would leave it
        terms = gap / (1 + lam * gap)
        total, squares = terms.sum(), terms @ terms
        if total > 0:
            low = lam
        else:
            high = lam
        lam += total / squares
        if total**2 < 1e-16 * squares:
            break
        if not low < lam < high:
            lam = (low + high) / 2
    return float(lam)


@has_twin(compiled.which_sample)
def which_sample(
    log_p: Array, slope: Array, curvature: Array, s: Array, a: Array
) -> tuple[float, Array]:
    """The log likelihood of which sample each row came from, given its x: (42), and LI (3.3).

        Σ [sᵢ ln Rᵢ + (1 − sᵢ) ln(1 − Rᵢ)],   where R = (h/q)P / [(h/q)P + 1 − h]

    The papers' full likelihood also has the density of x, which we leave out as they do.
    h is the cases' share of the stacked sample. So logit R = ln P + a, with a = logit h − ln q
    (see ``sample_offset``). Three estimators use it:

    - With q known and h = N₁/N, its maximum is the simplified Cosslett estimator (39), LI (4.6).
    - With q unknown, its maximum over β and q is (55), which also solves LI (3.9).
    - With q known, its scores are two of Lancaster and Imbens' three moments, below.
    """
    sign = 2 * s - 1  # since 1 − expit(z) = expit(−z), a row's term is ln expit(sign · logit R)
    log_r, by_log_odds, by_a_twice = LOGIT.log_event(sign * (log_p + a))
    by_a = sign * by_log_odds  # s − R
    by_row = [
        by_a * slope,
        by_a * curvature + by_a_twice * slope**2,
        by_a,
        by_a_twice * slope,
        by_a_twice,
    ]
    return float(log_r.sum()), np.array(by_row)


def sample_offset(logit_h: Array, q: Array) -> Array:
    """a = logit h − ln q, the constant in the log odds that a row is one of the cases."""
    return logit_h - np.log(q)


def lancaster_imbens_moments(score: Array, h: Array, N: Array, N1: Array) -> Array:
    """Lancaster and Imbens' moments for a known q, summed over the rows: (43) to (45), LI (4.3).

        g₁ = Σ (s − R) ∂ln P/∂β,   g₂ = Σ (s − R),   g₃ = Σ (h − s) = Nh − N₁

    The first two are the ``score`` of ``which_sample`` in β and in a. The papers' g₂ has a factor
    −1/q, and their g₃ is Σ (h − R), our g₂ + g₃. GMM over β and h is the same with either set.
    """
    return np.concatenate([score, N * h - N1])


# Section 4: an unknown prevalence


def pseudo_likelihood(L: Terms, mean: MeanProbability, N1: Array) -> Terms:
    """L(β) − N₁ ln P̄(β): (49), or (63) and (69). The estimate of q is then P̄(β), (48).

    Its gradient, (50), is that of the Lagrangian with ν = N₁/P̄.
    """
    nu = N1 / mean.value
    _, gradient, hessian = lagrangian(L, mean, nu)
    hessian += (mean.gradient.T * (nu / mean.value)) @ mean.gradient  # because ν moves with β
    if not mean.value.min() > 0:
        return -np.inf, gradient, hessian
    return L[0] - N1 @ np.log(mean.value), gradient, hessian


# Section 6: strata


def relative_prevalences(share_of_cases: Array, share_of_background: Array) -> Array:
    """q_b / q for each stratum b, from its weighted share of each sample: footnote 13.

    By Bayes' rule, Pr(event | b) / Pr(event) = Pr(b | event) / Pr(b).
    """
    return share_of_cases / share_of_background
