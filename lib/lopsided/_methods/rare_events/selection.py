"""Undoing selection on the outcome: section 4 and Appendix B."""

import numpy as np
from scipy.special import logit

from lopsided._numerics import Array


def prior_offset(prevalence: float, sample_share: float) -> float:
    """What selecting on the outcome adds to a logit's intercept: (7)."""
    return logit(sample_share) - logit(prevalence)


def case_control_weights(prevalence: float, sample_share: float) -> tuple[float, float]:
    """w₁ and w₀ of (8)."""
    return prevalence / sample_share, (1 - prevalence) / (1 - sample_share)


def corrected_probabilities(probabilities: Array, population: Array, sample: Array) -> Array:
    """(27): scale each class by its population share over its sample share, and normalise."""
    scaled = probabilities * (population / sample)
    return scaled / np.sum(scaled, axis=-1, keepdims=True)
