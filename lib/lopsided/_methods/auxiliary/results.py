"""What a fit with population totals can do afterwards."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtri

from lopsided._formula import columns, select
from lopsided._formula.matrix import ModelMatrix
from lopsided._methods.auxiliary import solve
from lopsided._methods.auxiliary.equations import wtd_weights
from lopsided._methods.auxiliary.totals import Estimates, Totals
from lopsided._numerics import Array
from lopsided._numerics.links import LOGIT
from lopsided._numerics.profile import Peak
from lopsided._results.model import WALD_INSTEAD, Model, NotOffered
from lopsided._results.prevalence import Estimate
from lopsided._sampling import Drawn
from lopsided.errors import InputError


class AuxiliaryModel(Model):
    register: pd.DataFrame | None = None  # every unit's regressors
    method, by_outcome = "", False
    totals = Totals(np.inf, np.nan)

    def __init__(
        self, matrix: ModelMatrix, drawn: Drawn, method: str, y: Array, totals: Totals
    ) -> None:
        super().__init__(matrix, drawn)
        self.method, self.y, self.totals = method, y, totals

    def keep_register(self, population: Any, encoded: Array) -> None:
        assert self.frame is not None
        if self.encoder.layout is None:
            own = encoded[:, self.encoder.adds_constant :]
            units = pd.DataFrame(own, columns=self.frame.columns, copy=False)
        else:
            units = select(columns.as_frame(population), self.encoder.variables)
        whole = len(units) == round(self.totals.size)
        self.register = units if whole else pd.concat([units, self.frame[units.columns]])

    def signature(self) -> list[Any]:
        return [*super().signature(), repr((self.totals.size, self.totals.mean_y))]

    def population_in_words(self) -> str:
        return (
            super().population_in_words()
            if self.register is None
            else "every unit of the population"
        )

    def population(self) -> tuple[pd.DataFrame, Array]:
        if self.register is None:
            return super().population()
        return self.register, np.full(len(self.register), 1 / len(self.register))

    def require_likelihood(self, *having: str) -> None:
        if not self.method:
            raise NotOffered("This fit was saved without its outcome. Fit the model again.")
        if self.method not in having or self.totals.covariance is not None:
            raise NotOffered(
                f'Only "{having[0]}" and "{having[1]}", with means that are exact, maximise a true '
                f"likelihood. {WALD_INSTEAD}"
            )


class LogisticModel(AuxiliaryModel):
    def __init__(
        self,
        matrix: ModelMatrix,
        drawn: Drawn,
        method: str,
        y: Array,
        totals: Totals,
        by_outcome: bool,
    ) -> None:
        super().__init__(matrix, drawn, method, y, totals)
        self.by_outcome = by_outcome

    def curve(self, index: Array) -> tuple[Array, Array]:
        return LOGIT.probability(index)[:2]

    def population_in_words(self) -> str:
        if self.by_outcome and self.register is None and self.method != "smle":
            return "the population, to whose prevalence the sample's rows are weighted"
        return super().population_in_words()

    def population(self) -> tuple[pd.DataFrame, Array]:
        frame, shares = super().population()
        if not self.by_outcome or self.register is not None:
            return frame, shares
        if self.method == "smle":
            raise InputError(
                'smle knows nothing of the population. Use method="exp" for its effects.'
            )
        return frame, wtd_weights(self.y, self.totals.mean_y)

    def likelihood(self) -> Peak:
        self.require_likelihood("smle", "exact")
        units = None if self.register is None else self.rows(self.register)[0]
        return solve.logistic_likelihood(self.X, self.y, self.totals, units, self.beta)


class LinearModel(AuxiliaryModel):
    offers = ("calibration_weights", "residual_variance")

    def __init__(
        self,
        matrix: ModelMatrix,
        drawn: Drawn,
        method: str,
        y: Array,
        totals: Totals,
        result: Estimates,
    ) -> None:
        super().__init__(matrix, drawn, method, y, totals)
        self.variance, self.weights = result.variance, result.weights
        self.df = matrix.X.shape[0] - matrix.X.shape[1]

    def population_in_words(self) -> str:
        if self.weights is not None and self.register is None:
            return "the population, to which the sample's rows are calibrated"
        return super().population_in_words()

    def population(self) -> tuple[pd.DataFrame, Array]:
        frame, shares = super().population()
        if self.weights is not None and self.register is None:
            shares = self.weights / self.weights.sum()
        return frame, shares

    def likelihood(self) -> Peak:
        self.require_likelihood("smle", "fimle")
        return solve.linear_likelihood(
            self.X, self.y, self.totals if self.method == "fimle" else None
        )

    def log_likelihood(self) -> tuple[float, int, float]:
        """σ² is a parameter too, as R counts it."""
        value, parameters, size = super().log_likelihood()
        return value, parameters + 1, size

    def residual_variance(self) -> Estimate:
        low, high = self.variance * len(self.X) / chdtri(self.df, np.array([0.025, 0.975]))
        return Estimate(self.variance, abs(self.variance) * np.sqrt(2 / self.df), (low, high))

    def calibration_weights(self) -> pd.Series:
        if self.weights is None:
            raise InputError('Only the methods "calw" and "limcal" calibrate weights.')
        return pd.Series(self.weights, self.index, name="weight")
