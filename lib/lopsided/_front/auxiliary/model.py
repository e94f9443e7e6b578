"""What a fit with population totals can do afterwards."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtri, expit, stdtr, stdtrit

from lopsided._estimators.auxiliary.totals import Estimates
from lopsided._front.design import Design
from lopsided._front.fit import Estimate, Fit, Model
from lopsided._numerics import Array
from lopsided.errors import InputError


class LogisticModel(Model):
    def predict(self, fit: Fit, data: Any = None) -> pd.Series:
        return expit(super().predict(fit, data))


class LinearModel(Model):
    """Intervals and tests use Student's t, with the residual degrees of freedom."""

    offers = ("calibration_weights", "residual_variance")

    def __init__(self, design: Design, result: Estimates) -> None:
        super().__init__(design)
        self.variance, self.weights = result.variance, result.weights
        self.df = design.X.shape[0] - design.X.shape[1]

    def conf_int(self, fit: Fit, alpha: float) -> tuple[Any, Any]:
        margin = stdtrit(self.df, 1 - alpha / 2) * fit.bse
        return fit.params - margin, fit.params + margin

    def pvalues(self, fit: Fit) -> Array:
        return 2 * stdtr(self.df, -abs(fit.tvalues.to_numpy()))

    def residual_variance(self, fit: Fit) -> Estimate:
        """The method's σ², with the standard error and interval of normal errors."""
        low, high = self.variance * len(self.X) / chdtri(self.df, np.array([0.025, 0.975]))
        return Estimate(self.variance, abs(self.variance) * np.sqrt(2 / self.df), (low, high))

    def calibration_weights(self, fit: Fit) -> pd.Series:
        """Each row's calibrated weight. They add up to the population's size."""
        if self.weights is None:
            raise InputError('Only the methods "calw" and "limcal" calibrate weights.')
        return pd.Series(self.weights, self.index, name="weight")
