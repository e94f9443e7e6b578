"""The estimator: a logit, corrected for selection (section 4) and for rare events (section 5.1)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lopsided._methods.rare_events.firth import fit_firth
from lopsided._methods.rare_events.selection import case_control_weights, prior_offset
from lopsided._methods.rare_events.weighted_bias import Weights, equation_11, first_order_bias
from lopsided._numerics import Array
from lopsided._numerics.basis import standardise
from lopsided._numerics.links import LOGIT
from lopsided._numerics.logit import explained, fit_logit, require_both_classes
from lopsided._numerics.matrices import gram, invert
from lopsided._numerics.sandwich import Sampling, product
from lopsided.errors import FitError, InputError


@dataclass(frozen=True)
class Coefficients:
    estimate: Array
    covariance: Array


@dataclass(frozen=True)
class RareEventsFit:
    corrected: Coefficients  # β̃
    uncorrected: Coefficients  # β̂, corrected for selection alone
    shift: Array | None  # adding t·shift to β adds t to every row's log odds
    selection: float = 0.0  # what prior correction took off the log odds
    withheld: bool = False  # whether the bias was too large for its expansion to be trusted
    implied_prevalence: float | None = None  # where weights given by hand are those of (8)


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
    """``robust`` asks for the sandwich of the ``sampling``, in place of the information matrix."""
    require_both_classes(y)
    n, k = sampling.size(len(X)), X.shape[1]
    basis = standardise(X, names)
    Z, constant = basis.Z, basis.constant()
    share = float(y.mean() if sampling.mass is None else sampling.mass @ y / sampling.mass.sum())

    selection, by_hand = 0.0, sampling.weights is not None
    if prevalence is not None and correction == "weighting":
        by_class = np.where(y == 1, *case_control_weights(prevalence, share))
        sampling = replace(sampling, weights=product(by_class, sampling.weights))
    elif prevalence is not None:
        if constant is None:
            raise InputError(
                "Prior correction moves the intercept, and the model has none. Add one, or use "
                'correction="weighting".'
            )
        selection = prior_offset(prevalence, share)
    if sampling.weights is not None and sampling.mass is not None:
        sampling = replace(sampling, weights=sampling.weights * (n / sampling.mass.sum()))
    weights, mass = Weights(Z, y, sampling), sampling.mass

    if bias == "firth":
        beta = fit_firth(Z, y, None if mass is None else mass / weights.penalty, offset).point
    else:
        try:
            # The last step squares this tolerance, and the information is taken after it.
            top = fit_logit(Z, y, mass, offset, tolerance=1e-6)
        except FitError as error:
            raise explained(error, X, y, names, 'Use bias="firth", or drop the term.') from None
        beta = top.point
    p, W = LOGIT.probability(Z @ beta if offset is None else Z @ beta + offset)[:2]
    W = product(W, mass)
    variance = bread = invert(gram(Z, W))
    sandwich = bread
    if robust or not weights.one_for_each_class:
        sandwich = bread @ sampling.variance(Z, product(y - p, sampling.weights)) @ bread
    if robust:
        lost = (n - 1) / (n - k) if bias == "zelig" and sampling.clusters is None else 1.0
        variance = lost * sandwich

    estimate, shrinkage, withheld = beta, 1.0, False
    noisy = bias is not None and not weights.one_for_each_class and weights.informative
    if bias == "king_zeng" or (bias == "firth" and noisy):
        change = first_order_bias(weights, p, W, bread, sandwich)
        if bias == "firth":  # no penalty cancels this bias, so what it leaves is subtracted
            change -= weights.penalty * equation_11(Z, p, W, bread, 1.0)
        withheld = noisy and bool((change**2 > sandwich.diagonal()).any())
        if not withheld:
            estimate = beta - change
            shrinkage = 1.0 if bias == "firth" else (n / (n + k)) ** 2  # Appendix C
    elif bias == "zelig":
        # Zelig puts the weights (9) into (11) even where the fit itself was unweighted.
        w1, w0 = case_control_weights(prevalence or share, share)
        W = product(p * (1 - p) * np.where(y == 1, w1, w0), sampling.counts)
        estimate = beta - equation_11(Z, p, W, invert(gram(Z, W)), w1)

    moved = 0.0 if constant is None else selection * constant
    covariance = basis.covariance(variance)
    return RareEventsFit(
        Coefficients(basis.coefficients(estimate - moved), shrinkage * covariance),
        Coefficients(basis.coefficients(beta - moved), covariance),
        None if constant is None else basis.coefficients(constant),
        selection,
        withheld,
        share
        if by_hand and weights.one_for_each_class and np.ptp(weights.by_class) > 1e-6
        else None,
    )
