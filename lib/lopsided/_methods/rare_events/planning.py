"""How many zeros to collect: the question of section 3.2, answered through the variance (6)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from lopsided._methods.rare_events.equations import prior_offset
from lopsided._numerics import Array
from lopsided._numerics.basis import Basis
from lopsided._numerics.matrices import gram, invert


@dataclass(frozen=True)
class Pilot:
    """A sample already in hand, whose ones stay while the number of zeros changes."""

    basis: Basis
    population_index: Array  # xᵢβ
    prevalence: float
    ones: float
    zeros: float
    survey: Array

    @property
    def all_zeros(self) -> float:
        """The zeros of a population with this many ones."""
        return self.ones * (1 - self.prevalence) / self.prevalence

    def _risks_in_sample(self, zeros: float) -> Array:
        """Each row's probability of being an event, in a sample with this many zeros."""
        share = self.ones / (self.ones + zeros)
        return expit(self.population_index + prior_offset(self.prevalence, share))

    def standard_errors(self, zeros: float) -> Array:
        """Those of a sample with this many zeros, whose regressors are like the pilot's."""
        now, planned = self._risks_in_sample(self.zeros), self._risks_in_sample(zeros)
        rows = self.survey * (now + (1 - now) * zeros / self.zeros)
        information = gram(self.basis.Z, rows * planned * (1 - planned))
        return np.sqrt(self.basis.covariance(invert(information)).diagonal())

    def zeros_needed(self, term: int, within: float) -> int:
        """The fewest that leave a standard error at most ``within`` above that of all the zeros."""
        target = (1 + within) * self.standard_errors(self.all_zeros)[term]
        too_few, enough = 0, int(np.ceil(self.all_zeros))
        while enough - too_few > 1:
            middle = (too_few + enough) // 2
            if self.standard_errors(middle)[term] <= target:
                enough = middle
            else:
                too_few = middle
        return enough
