"""King and Zeng (2001), "Logistic Regression in Rare Events Data", equation by equation.

Their estimator has three steps, which ``solve.relogit`` takes in turn:

1. Fit a logit by maximum likelihood (section 2).
2. If rows were chosen by their outcome, undo that: move the intercept afterwards (section 4.1), or
   weight the rows in step 1 (section 4.2).
3. Subtract the bias that few events leave in the coefficients (section 5.1).

Section 5.2 then turns coefficients into probabilities.

Notation. X has a row xᵢ for each of n observations, and k columns that include the constant. yᵢ is
1 for an event and 0 otherwise. πᵢ = 1/(1 + exp(−xᵢβ)) is the probability of an event, equation (1).
τ (``prevalence``) is the share of events in the population, and ȳ (``sample_share``) their share
in the sample. β̂ is the estimate before step 3, and β̃ the estimate after it.

Two helpers save memory on tall data: ``gram(X, w)`` is X' diag(w) X, and ``quadratic_forms(X, M)``
is the diagonal of X M X'.
"""

import numpy as np
from scipy.special import expit, logit, ndtr

from lopsided._numerics import Array
from lopsided._numerics.links import LOGIT
from lopsided._numerics.logit import fit_logit
from lopsided._numerics.matrices import gram, invert, quadratic_forms

DRAWS = 20_000  # of β, wherever the paper simulates


# Section 2: the logit


def maximum_likelihood(X: Array, y: Array, w: Array | None, offset: Array | None) -> Array:
    """β̂, which maximises the log likelihood: (5), or with weights (8).

        ln L = −Σᵢ wᵢ ln(1 + exp((1 − 2yᵢ) xᵢβ))

    ``w`` of None gives every row a weight of one. An ``offset`` is a known term that is added to
    xᵢβ, which the paper does not need. The maximum is found by Newton's method.
    """
    return fit_logit(X, y, w, offset, tolerance=1e-6).point


def fitted(index: Array, w: Array | None) -> tuple[Array, Array]:
    """The probabilities πᵢ of (1), and Wᵢ = πᵢ(1 − πᵢ)wᵢ, which is what each row tells about β.

    ``index`` holds each row's xᵢβ. The paper's matrix W, under (11), has the Wᵢ on its diagonal.
    ``LOGIT.probability`` gives π with its first and second derivative in the index.
    """
    pi, pi_times_one_minus_pi, _ = LOGIT.probability(index)
    if w is None:
        return pi, pi_times_one_minus_pi
    return pi, pi_times_one_minus_pi * w


def inverse_information(X: Array, W: Array) -> Array:
    """(X'WX)⁻¹. Without weights this is (6), the variance of β̂.

        V(β̂) = [Σᵢ πᵢ(1 − πᵢ) xᵢ'xᵢ]⁻¹

    With weights it is no variance (section 4.2). The variance is then White's sandwich,

        V(β̂) = (X'WX)⁻¹ [Σᵢ wᵢ²(yᵢ − πᵢ)² xᵢ'xᵢ] (X'WX)⁻¹

    which every family takes from ``_numerics/sandwich.py``.
    """
    return invert(gram(X, W))


# Section 4: undoing selection on the outcome


def prior_offset(prevalence: float, sample_share: float) -> float:
    """What selecting on the outcome adds to the intercept. Prior correction subtracts it: (7).

        ln[(1 − τ)/τ · ȳ/(1 − ȳ)] = logit(ȳ) − logit(τ)

    The slopes need no correction.
    """
    return logit(sample_share) - logit(prevalence)


def case_control_weights(y: Array, prevalence: float, sample_share: float) -> Array:
    """Each row's weight in (8), which gives each class its share of the population: (9).

    wᵢ = w₁yᵢ + w₀(1 − yᵢ),   where w₁ = τ/ȳ and w₀ = (1 − τ)/(1 − ȳ)
    """
    w1 = prevalence / sample_share
    w0 = (1 - prevalence) / (1 - sample_share)
    return np.where(y == 1, w1, w0)


# Section 5.1: the bias of the coefficients


def bias(X: Array, pi: Array, W: Array, inverse: Array, w1: float) -> Array:
    """The bias of β̂, to order 1/n: (11). The corrected estimate is β̃ = β̂ − bias.

        bias(β̂) = (X'WX)⁻¹ X'Wξ,   where ξᵢ = ½ Qᵢᵢ [(1 + w₁)πᵢ − w₁] and Q = X (X'WX)⁻¹ X'

    ``pi`` and ``W`` come from ``fitted`` at β̂, and ``inverse`` is (X'WX)⁻¹. ``w1`` is the weight of
    an event. It is 1 for an unweighted fit, and so under prior correction, where πᵢ is the
    probability in the sample, before the intercept is moved.
    """
    Q_diagonal = quadratic_forms(X, inverse)
    xi = 0.5 * Q_diagonal * ((1 + w1) * pi - w1)
    return inverse @ ((W * xi) @ X)


def variance_shrinkage(n: float, k: int) -> float:
    """The factor in V(β̃) = (n/(n + k))² V(β̂): the text under (11), and Appendix C."""
    return (n / (n + k)) ** 2


# Section 5.2: probabilities
#
# Each function takes, for one or more chosen rows x₀, the ``index`` x₀β̃ and its ``variance``
# x₀V(β̃)x₀'. A probability depends on β through nothing else.


def index_moments(
    X: Array, beta: Array, covariance: Array, offset: Array | float = 0.0
) -> tuple[Array, Array]:
    """The index x₀β and its variance x₀V(β)x₀', for each row x₀ of X."""
    variance = np.maximum(quadratic_forms(X, covariance), 0.0)
    return X @ beta + offset, variance


def plug_in(index: Array, variance: Array) -> Array:
    """π̃ = 1/(1 + exp(−x₀β̃)), which ignores the uncertainty in β̃: (13).

    The paper prints (13) without the minus sign, which (1) and (10) have.
    """
    return expit(index)


def simulated(index: Array, variance: Array, seed: int = 0) -> Array:
    """The probability averaged over the uncertainty in β̃, (14), by simulation as in the paper.

        Pr(Y = 1) = ∫ Pr(Y = 1 | β*) P(β*) dβ*,   where β* is normal around β̃ with variance V(β̃)

    Only x₀β* matters, which is normal with the mean ``index`` and this ``variance``, so we draw
    that. Each normal draw is used with both signs, which lessens the simulation's noise.
    """
    z = np.random.default_rng(seed).standard_normal(DRAWS // 2)
    z = np.concatenate([z, -z])
    means_and_sds = zip(index, np.sqrt(variance), strict=True)
    return np.array([expit(mean + sd * z).mean() for mean, sd in means_and_sds])


def integral(index: Array, variance: Array) -> Array:
    """The same integral (14), by the trapezoid rule. This is ours, and has no simulation noise.

    With a standard normal Z and a logistic L, (14) is Pr(L < index + sd·Z). So it equals both

        ∫ expit(index + sd·z) φ(z) dz   and   ∫ Φ((index − t)/sd) f(t) dt

    where φ and f are the normal and the logistic density, and Φ is ``ndtr``. The first integrand is
    the smoother if sd ≤ 2, and otherwise the second. The steps (0.25 and 0.5) and the ranges (±10
    and ±40) are those at which the rule is exact to rounding.
    """
    sd = np.sqrt(variance)
    narrow = sd <= 2
    over_normal, over_logistic = np.zeros(narrow.sum()), np.zeros((~narrow).sum())
    for z in np.arange(-10, 10.1, 0.25):
        density = np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
        over_normal += 0.25 * density * expit(index[narrow] + sd[narrow] * z)
    for t in np.arange(-40, 40.1, 0.5):
        density = expit(t) * expit(-t)
        over_logistic += 0.5 * density * ndtr((index[~narrow] - t) / sd[~narrow])
    result = np.empty(len(index))
    result[narrow], result[~narrow] = over_normal, over_logistic
    return np.minimum(result, 1.0)


def approximate_bayes(index: Array, variance: Array) -> Array:
    """π̃ + C, the paper's approximation to (14), which it recommends: (15). It can leave [0, 1]."""
    return expit(index) + correction_factor(index, variance)


def correction_factor(index: Array, variance: Array) -> Array:
    """C = (½ − π̃) π̃ (1 − π̃) x₀V(β̃)x₀': (16). It is positive wherever π̃ is under a half."""
    pi = expit(index)
    return (0.5 - pi) * pi * (1 - pi) * variance


def approximately_unbiased(index: Array, variance: Array) -> Array:
    """π̃ − C, which has less bias than (15) but a larger mean square error: the end of 5.2."""
    return expit(index) - correction_factor(index, variance)


# Appendix B: prior correction for any classifier


def corrected_probabilities(probabilities: Array, population: Array, sample: Array) -> Array:
    """Probabilities of several classes, carried from the sample to the population: (27).

        Pr(Y = j | x) = (pⱼ τⱼ/ȳⱼ) / Σₘ (pₘ τₘ/ȳₘ)

    ``probabilities`` has a column pⱼ for each class, from a model fitted to the sample.
    ``population`` and ``sample`` hold the classes' shares τⱼ and ȳⱼ. With two classes this is (28).
    """
    scaled = probabilities * (population / sample)
    return scaled / np.sum(scaled, axis=-1, keepdims=True)
