"""What a fit with population totals can do afterwards."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtri, fdtrc, stdtrit

from lopsided._formula import columns, select
from lopsided._formula.matrix import ModelMatrix
from lopsided._methods.auxiliary import solve as methods
from lopsided._methods.auxiliary.totals import Estimates, Totals
from lopsided._numerics import Array
from lopsided._numerics.links import LOGIT
from lopsided._numerics.profile import Peak
from lopsided._results.fit import Estimate, Fit
from lopsided._results.model import WALD_INSTEAD, Model, NotOffered, critical_value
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
        if self.encoder.spec is None:
            own = encoded[:, self.encoder.adds_constant :]
            units = pd.DataFrame(own, columns=self.frame.columns, copy=False)
        else:
            units = select(columns.as_frame(population), self.encoder.variables)
        whole = len(units) == round(self.totals.size)
        self.register = units if whole else pd.concat([units, self.frame[units.columns]])

    def signature(self) -> list[Any]:
        return [*super().signature(), repr((self.totals.size, self.totals.mean_y))]

    def over(self, fit: Fit) -> str:
        return super().over(fit) if self.register is None else "every unit of the population"

    def population(self, fit: Fit) -> tuple[pd.DataFrame, Array]:
        if self.register is None:
            return super().population(fit)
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

    def over(self, fit: Fit) -> str:
        if self.by_outcome and self.register is None and self.method != "smle":
            return "the population, to whose prevalence the sample's rows are weighted"
        return super().over(fit)

    def population(self, fit: Fit) -> tuple[pd.DataFrame, Array]:
        frame, shares = super().population(fit)
        if not self.by_outcome or self.register is not None:
            return frame, shares
        if self.method == "smle":
            raise InputError(
                'smle knows nothing of the population. Use method="exp" for its effects.'
            )
        share, y = self.totals.mean_y, self.y
        return frame, np.where(y == 1, share / y.sum(), (1 - share) / (1 - y).sum())

    def likelihood(self, fit: Fit) -> Peak:
        self.require_likelihood("smle", "exact")
        units = None if self.register is None else self.rows(self.register)[0]
        return methods.logistic_likelihood(
            self.X, self.y, self.totals, units, fit.params.to_numpy()
        )


class LinearModel(AuxiliaryModel):
    """Intervals and tests use Student's t and Fisher's F, with the residual degrees of freedom."""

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

    def critical(self, alpha: float) -> float:
        critical_value(alpha)
        return stdtrit(self.df, 1 - alpha / 2)

    def tail(self, statistic: Any, df: int = 1) -> Any:
        return fdtrc(df, self.df, statistic / df)

    def over(self, fit: Fit) -> str:
        if self.weights is not None and self.register is None:
            return "the population, to which the sample's rows are calibrated"
        return super().over(fit)

    def population(self, fit: Fit) -> tuple[pd.DataFrame, Array]:
        frame, shares = super().population(fit)
        if self.weights is not None and self.register is None:
            shares = self.weights / self.weights.sum()
        return frame, shares

    def likelihood(self, fit: Fit) -> Peak:
        self.require_likelihood("smle", "fimle")
        return methods.linear_likelihood(
            self.X, self.y, self.totals if self.method == "fimle" else None
        )

    def log_likelihood(self, fit: Fit) -> tuple[float, int, float]:
        """σ² is a parameter too, as R counts it."""
        value, parameters, size = super().log_likelihood(fit)
        return value, parameters + 1, size

    def residual_variance(self) -> Estimate:
        low, high = self.variance * len(self.X) / chdtri(self.df, np.array([0.025, 0.975]))
        return Estimate(self.variance, abs(self.variance) * np.sqrt(2 / self.df), (low, high))

    def calibration_weights(self) -> pd.Series:
        if self.weights is None:
            raise InputError('Only the methods "calw" and "limcal" calibrate weights.')
        return pd.Series(self.weights, self.index, name="weight")
