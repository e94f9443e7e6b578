"""The estimator: a logit, corrected for selection (section 4) and for rare events (section 5.1)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from lopsided._estimators.rare_events.firth import fit_firth
from lopsided._estimators.rare_events.selection import case_control_weights, prior_offset
from lopsided._numerics import Array
from lopsided._numerics.basis import Basis, standardise
from lopsided._numerics.logit import fit_logit, require_both_classes, separation
from lopsided._numerics.sandwich import gram, invert, meat, quadratic_forms, sandwich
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


def relogit(
    X: Array,
    y: Array,
    prevalence: float | None = None,
    correction: str = "prior",
    bias: str | None = "king_zeng",
    *,
    robust: bool = False,
    survey_weights: Array | None = None,
    clusters: Array | None = None,
    names: Sequence[str] | None = None,
) -> RareEventsFit:
    """``robust`` asks for White's errors, clustered if there are ``clusters``."""
    require_both_classes(y)
    n, k = X.shape
    names = names or [f"column {j}" for j in range(k)]
    basis = standardise(X, names)
    Z, constant = basis.Z, basis.constant()
    survey = None if survey_weights is None else survey_weights / survey_weights.mean()
    share = float(np.average(y, weights=survey))

    weights, w1, w0, offset = survey, 1.0, 1.0, np.zeros(k)
    if prevalence is not None and correction == "weighting":
        w1, w0 = case_control_weights(prevalence, share)
        weights = np.where(y == 1, w1, w0) * (1.0 if survey is None else survey)
    elif prevalence is not None:
        if constant is None:
            raise InputError(
                "Prior correction moves the intercept, and the model has none. Add one, or use "
                'correction="weighting".'
            )
        offset = prior_offset(prevalence, share) * constant

    if bias == "firth":
        # The penalty adds half a row for each term, so a real row must not weigh less than one.
        beta = fit_firth(Z, y, None if weights is None else weights / min(w1, w0))
    else:
        beta = _mle(basis, X, y, weights, names)
    p = expit(Z @ beta)
    W = p * (1 - p) * (1.0 if weights is None else weights)
    information = gram(Z, W)
    variance = bread = invert(information)
    if robust:
        scores = Z * ((y - p) * (1.0 if weights is None else weights))[:, None]
        groups = n if clusters is None else int(clusters.max()) + 1
        lost = k if bias == "zelig" and clusters is None else 1
        variance = sandwich(information, meat(scores, clusters=clusters)) * groups / (groups - lost)

    estimate, shrinkage = beta, 1.0
    if bias == "king_zeng":
        estimate = beta - first_order_bias(Z, p, W, bread, w1, survey)
        shrinkage = (n / (n + k)) ** 2  # Appendix C
    elif bias == "zelig":
        # Zelig puts the weights (9) into (11) even where the fit itself was unweighted.
        w1, w0 = case_control_weights(prevalence or share, share)
        W = p * (1 - p) * np.where(y == 1, w1, w0)
        estimate = beta - first_order_bias(Z, p, W, invert(gram(Z, W)), w1)

    covariance = basis.covariance(variance)
    return RareEventsFit(
        Coefficients(basis.coefficients(estimate - offset), shrinkage * covariance),
        Coefficients(basis.coefficients(beta - offset), covariance),
        None if constant is None else basis.coefficients(constant),
    )


def first_order_bias(
    X: Array, p: Array, W: Array, bread: Array, w1: float, survey: Array | None = None
) -> Array:
    """(11): (X'WX)⁻¹X'Wξ with ξᵢ = ½Qᵢᵢ[(1 + w₁)πᵢ − w₁], given ``bread`` = (X'WX)⁻¹.

    Qᵢᵢ stands for the variance of xᵢβ̂. Survey weights, which the paper does not have, are not
    precisions, so with them that variance is a sandwich.
    """
    variance = bread if survey is None else bread @ gram(X, W * survey) @ bread
    xi = 0.5 * quadratic_forms(X, variance) * ((1 + w1) * p - w1)
    return bread @ ((W * xi) @ X)


def _mle(basis: Basis, X: Array, y: Array, weights: Array | None, names: Sequence[str]) -> Array:
    try:
        return fit_logit(basis.Z, y, weights).point
    except FitError:
        if (evidence := separation(X, y, names)) is None:
            raise
    raise FitError(
        f"{evidence}. Under such separation the maximum likelihood estimate does not exist. "
        'Use bias="firth", or drop the term.',
        "separation",
    )
