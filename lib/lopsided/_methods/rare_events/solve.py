"""King and Zeng's three steps in order, with what we add to them in steps of its own."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lopsided._methods.rare_events import equations
from lopsided._methods.rare_events.firth import fit_firth
from lopsided._methods.rare_events.weighted_bias import Weights, first_order_bias
from lopsided._numerics import Array
from lopsided._numerics.basis import Basis, standardise
from lopsided._numerics.jackknife import Scores
from lopsided._numerics.logit import explained, require_both_classes, weighted_scores
from lopsided._numerics.sandwich import Sampling, product
from lopsided.errors import FitError, InputError


@dataclass(frozen=True)
class Coefficients:
    estimate: Array
    covariance: Array


@dataclass(frozen=True)
class Logit:
    """The result of step 1, on the standardised regressors. The symbols are those of (11)."""

    basis: Basis
    y: Array
    weights: Weights
    beta: Array
    pi: Array
    W: Array
    inverse: Array  # (X'WX)⁻¹

    @cached_property
    def sandwich(self) -> Array:
        """White's variance of β̂, for the way that the rows were drawn."""
        sampling = self.weights.sampling
        meat = sampling.variance(self.basis.Z, product(self.y - self.pi, sampling.weights))
        return self.inverse @ meat @ self.inverse

    def scores(self) -> Scores:
        """What the jackknife needs, for the coefficients of the user's own regressors."""
        weights, to_terms = self.weights, self.basis.transform @ self.inverse
        event_weight = None
        if weights.lopsided or (weights.one_for_each_class and np.ptp(weights.by_class) > 1e-6):
            event_weight = weights.by_class[1] / weights.by_class[0]
        return weighted_scores(
            self.basis.Z, self.y, self.pi, to_terms, weights.sampling, event_weight
        )


@dataclass(frozen=True)
class RareEventsFit:
    corrected: Coefficients  # β̃
    uncorrected: Coefficients  # β̂, corrected for selection alone
    logit: Logit
    shift: Array | None  # adding t·shift to β adds t to every row's log odds
    selection: float  # what prior correction took off the log odds
    bias: Array  # what step 3 subtracted, on the standardised regressors
    withheld: bool  # whether the bias was too large for its expansion to be trusted


def relogit(
    X: Array,
    y: Array,
    prevalence: float | None = None,
    correction: str = "prior",
    bias: str | None = "king_zeng",
    *,
    robust: bool = False,
    sampling: Sampling = Sampling(),  # noqa: B008  It is frozen.
    offset: Array | None = None,
    names: Sequence[str] | None = None,
) -> RareEventsFit:
    """``lp.relogit`` on arrays. ``robust`` asks for White's variance in place of (6)."""
    require_both_classes(y)
    n, k = sampling.size(len(X)), X.shape[1]
    basis = standardise(X, names)
    constant = basis.constant()
    share = float(y.mean() if sampling.mass is None else sampling.mass @ y / sampling.mass.sum())

    # Step 1, the logit, with the weights of step 2 if that is done by weighting.
    if prevalence is not None and correction == "weighting":
        by_class = equations.case_control_weights(y, prevalence, share)
        sampling = replace(sampling, weights=product(by_class, sampling.weights))
    try:
        logit = _fit(basis, y, _with_mean_weight_one(sampling, n), offset, firth=bias == "firth")
    except FitError as error:
        if bias == "firth":
            raise
        raise explained(error, X, y, names, 'Use bias="firth", or drop the term.') from None
    variance = logit.sandwich if robust else logit.inverse

    # Step 2, if it is done by prior correction.
    selection, moved = 0.0, np.zeros(k)
    if prevalence is not None and correction == "prior":
        if constant is None:
            raise InputError(
                "Prior correction moves the intercept, and the model has none. Add one, or use "
                'correction="weighting".'
            )
        selection = equations.prior_offset(prevalence, share)
        moved = selection * constant

    # Step 3, the bias.
    estimated_bias, shrinkage = np.zeros(k), 1.0
    if bias == "king_zeng":
        estimated_bias, shrinkage = _king_zeng_bias(logit), equations.variance_shrinkage(n, k)
    elif bias == "firth":
        estimated_bias = _bias_left_by_firth(logit)
    elif bias == "zelig":
        estimated_bias = _zelig_bias(logit, prevalence or share, share)
        if robust and sampling.clusters is None:
            variance = variance * (n - 1) / (n - k)  # Zelig divides by n − k, and we by n − 1
    withheld = bias in ("king_zeng", "firth") and _is_too_noisy(estimated_bias, logit)
    if withheld:
        estimated_bias, shrinkage = np.zeros(k), 1.0

    beta, covariance = logit.beta - moved, basis.covariance(variance)
    return RareEventsFit(
        Coefficients(basis.coefficients(beta - estimated_bias), shrinkage * covariance),
        Coefficients(basis.coefficients(beta), covariance),
        logit,
        None if constant is None else basis.coefficients(constant),
        selection,
        estimated_bias,
        withheld,
    )


def _with_mean_weight_one(sampling: Sampling, n: float) -> Sampling:
    """Weights may have any scale, but (11) supposes that they add up to n, as those of (9) do."""
    if sampling.weights is None or sampling.mass is None:
        return sampling
    return replace(sampling, weights=sampling.weights * (n / sampling.mass.sum()))


def _fit(basis: Basis, y: Array, sampling: Sampling, offset: Array | None, firth: bool) -> Logit:
    Z, w = basis.Z, sampling.mass
    weights = Weights(Z, y, sampling)
    if firth:
        beta = fit_firth(Z, y, None if w is None else w / weights.penalty, offset).point
    else:
        beta = equations.maximum_likelihood(Z, y, w, offset)
    pi, W = equations.fitted(Z @ beta if offset is None else Z @ beta + offset, w)
    return Logit(basis, y, weights, beta, pi, W, equations.inverse_information(Z, W))


def _king_zeng_bias(logit: Logit) -> Array:
    """The paper's (11) where each class has one weight, and its counterpart for other weights."""
    weights = logit.weights
    if weights.one_for_each_class:
        w1 = weights.by_class[1]
        return equations.bias(logit.basis.Z, logit.pi, logit.W, logit.inverse, w1)
    return first_order_bias(weights, logit.pi, logit.W, logit.inverse, logit.sandwich)


def _bias_left_by_firth(logit: Logit) -> Array:
    """Firth's penalty removes all of the bias, unless survey weights depend on the outcome."""
    if not logit.weights.vary_with_outcome:
        return np.zeros(len(logit.beta))
    removed = equations.bias(logit.basis.Z, logit.pi, logit.W, logit.inverse, 1.0)
    return _king_zeng_bias(logit) - logit.weights.penalty * removed


def _zelig_bias(logit: Logit, prevalence: float, sample_share: float) -> Array:
    """R's Zelig puts the weights (9) into (11) even where the fit itself was unweighted."""
    Z, pi = logit.basis.Z, logit.pi
    w = equations.case_control_weights(logit.y, prevalence, sample_share)
    W = product(pi * (1 - pi) * w, logit.weights.sampling.counts)
    return equations.bias(Z, pi, W, equations.inverse_information(Z, W), prevalence / sample_share)


def _is_too_noisy(estimated_bias: Array, logit: Logit) -> bool:
    """Under such weights the bias is estimated from a few heavy rows, and may be mostly noise."""
    if not logit.weights.vary_with_outcome:
        return False
    return bool((estimated_bias**2 > logit.sandwich.diagonal()).any())
