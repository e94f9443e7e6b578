"""The logit's first-order bias under survey weights, which King and Zeng do not treat.

For scores Σ wᵢxᵢ(yᵢ − πᵢ) with derivative −H and sandwich variance V, a second-order expansion
gives the bias H⁻¹ Σ Wᵢξᵢxᵢ, where Wᵢ = wᵢπᵢ(1 − πᵢ) and

    ξᵢ = (πᵢ − ½) xᵢ'Vxᵢ − wᵢ(yᵢ − πᵢ) xᵢ'H⁻¹xᵢ.

The second term is the covariance of a row's score with its own share of H. Its mean is zero unless
the weights depend on the outcome. The paper's (11) is for one weight in each class.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lopsided._numerics import Array
from lopsided._numerics.matrices import gram, group_sums, quadratic_forms
from lopsided._numerics.sandwich import Sampling, product
from lopsided._numerics.tall import row_blocks

_DEPENDENT = 3.0  # standard errors, beyond which weights are taken to depend on the outcome


@dataclass(frozen=True)
class Weights:
    """Weights with a mean of one, and how they depend on the outcome. Z is standardised."""

    Z: Array
    y: Array
    sampling: Sampling

    @cached_property
    def by_class(self) -> Array:
        """w₀ and w₁: in each class Σw²/Σw, the weight of the rows that make up its total."""
        weights, mass = self.sampling.weights, self.sampling.mass
        if weights is None or mass is None:
            return np.ones(2)
        squares, others = mass * weights, 1 - self.y
        return np.array([squares @ rows / (mass @ rows) for rows in (others, self.y)])

    @cached_property
    def one_for_each_class(self) -> bool:
        if (weights := self.sampling.weights) is None:
            return True
        w0, w1 = self.by_class
        return bool(abs(weights / (w0 + (w1 - w0) * self.y) - 1).max() < 1e-6)

    @property
    def lopsided(self) -> bool:
        """Whether one class weighs twice as much as the other, or more."""
        return not 0.5 < self.by_class[1] / self.by_class[0] < 2

    @cached_property
    def informative(self) -> bool:
        """Whether the weights tell of the outcome beyond what the regressors do.

        A dependence too weak to be seen moves the bias by less than its own second-order error.
        """
        if self.one_for_each_class or self.lopsided:
            return True
        assert self.sampling.weights is not None
        Z, counts = self.Z, self.sampling.counts
        # The test is of the partial correlation of the outcome with the log weight, given Z.
        pair = np.array([self.y, np.log(self.sampling.weights)])
        pair -= np.average(pair, axis=1, weights=counts)[:, None]
        counted = pair if counts is None else pair * counts
        on_z = counted @ Z
        products = len(Z) * np.eye(Z.shape[1]) if counts is None else gram(Z, counts)
        left = counted @ pair.T - on_z @ np.linalg.solve(products, on_z.T)
        noise = left[0, 0] * max(left[1, 1], 1e-12 * len(Z)) / self.sampling.size(len(Z))
        return bool(left[0, 1] ** 2 > _DEPENDENT**2 * noise)

    @property
    def vary_with_outcome(self) -> bool:
        """Whether they depend on the outcome, in some other way than the paper's (9)."""
        return not self.one_for_each_class and self.informative

    @property
    def penalty(self) -> float:
        """c in ln L + (c/2) ln |H|, whose gradient cancels ξ's first term where V = cH⁻¹.

        Where weights depend on the outcome, V comes of the rare class, which is the lighter. So
        the penalty adds half of one of its rows, and not half of a row that stands for thousands.
        """
        return float(self.by_class.min()) if self.informative else 1.0


def first_order_bias(weights: Weights, p: Array, W: Array, bread: Array, variance: Array) -> Array:
    """The bias above, given the probabilities ``p``, H⁻¹ (``bread``) and V (``variance``)."""
    Z, y, sampling = weights.Z, weights.y, weights.sampling
    assert sampling.weights is not None
    if not weights.informative:  # the model gives V's own mean, which is steadier
        variance = bread @ gram(Z, W * sampling.weights) @ bread
        return bread @ ((W * (p - 0.5) * quadratic_forms(Z, variance)) @ Z)

    residuals, means = sampling.weights * (y - p), None
    # Where a stratum's number of rows is fixed, the mean of their scores is no noise.
    if sampling.strata is not None and sampling.clusters is None:
        sizes = np.maximum(np.bincount(sampling.strata, sampling.counts), 1)
        sums = group_sums(Z, sampling.strata, product(residuals, sampling.counts))
        means = bread @ sums.T / sizes
    total = np.zeros(len(bread))
    for rows in row_blocks(len(Z)):
        x = Z[rows].T
        xi_factor = (variance @ x) * (p[rows] - 0.5) - (bread @ x) * residuals[rows]
        if means is not None and sampling.strata is not None:
            xi_factor += means[:, sampling.strata[rows]]
        total += x @ (W[rows] * np.einsum("ij,ij->j", xi_factor, x))
    return bread @ total
