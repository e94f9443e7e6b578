"""What a rare-events fit can say: risks, their contrasts, odds ratios, and sample sizes."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr

from lopsided._estimators.rare_events import probabilities
from lopsided._estimators.rare_events.coefficients import Coefficients
from lopsided._estimators.rare_events.planning import Pilot
from lopsided._front import columns
from lopsided._front.design import Design
from lopsided._front.fit import Fit, Model, critical_value, wald_interval
from lopsided._numerics import Array
from lopsided._numerics.basis import standardise
from lopsided.errors import InputError, LopsidedWarning, check_choice

_METHODS: dict[str, Callable[[Array, Array], Array]] = {
    "plugin": probabilities.plug_in,
    "bayes": probabilities.approximate_bayes,
    "unbiased": probabilities.approximately_unbiased,
    "simulated": probabilities.simulated,
    "integral": probabilities.integral,
}

# An estimate and its two confidence limits, under one set of coefficients.
Quantity = Callable[[Coefficients], Sequence[Array]]


class RareEventsModel(Model):
    offers = (
        "bounds",
        "first_difference",
        "odds_ratios",
        "relative_risk",
        "standard_errors_with",
        "zeros_to_collect",
    )

    def __init__(
        self, design: Design, y: Array, prevalence: float | None, across: list[Coefficients]
    ) -> None:
        super().__init__(design)
        self.y, self.survey, self.prevalence = y, design.weights(), prevalence
        self.across = across  # the fits over a range of prevalences, if one was given

    def conf_int(self, fit: Fit, alpha: float) -> tuple[Any, Any]:
        table = self.bounds(fit, alpha)
        return table["conf.low"], table["conf.high"]

    def pvalues(self, fit: Fit) -> Array:
        """Over a range of prevalences, the largest."""
        if not self.across:
            return super().pvalues(fit)
        z = np.array([c.estimate / np.sqrt(c.covariance.diagonal()) for c in self.across])
        return np.where(z.min(axis=0) * z.max(axis=0) > 0, 2 * ndtr(-abs(z).min(axis=0)), 1.0)

    def predict(
        self,
        fit: Fit,
        data: Any = None,
        *,
        method: str = "plugin",
        interval: bool = False,
        alpha: float = 0.05,
    ) -> pd.Series | pd.DataFrame:
        X, index = self.rows(data)

        def risk(coefficients: Coefficients) -> Sequence[Array]:
            mean, variance = probabilities.index_moments(X, coefficients)
            limits = expit(wald_interval(mean, np.sqrt(variance), alpha))
            return _probability(method, mean, variance), *limits

        table = self._tabulate(fit, risk, index)
        if interval:
            return table
        return table.drop(columns=["conf.low", "conf.high"]) if self.across else table["estimate"]

    def bounds(self, fit: Fit, alpha: float = 0.05) -> pd.DataFrame:
        """Each coefficient's least and greatest value over the range of prevalences."""

        def coefficient(c: Coefficients) -> Sequence[Array]:
            return c.estimate, *wald_interval(c.estimate, np.sqrt(c.covariance.diagonal()), alpha)

        return self._tabulate(fit, coefficient, fit.params.index, bounded=True)

    def odds_ratios(self, fit: Fit, alpha: float = 0.05) -> pd.DataFrame:
        """exp(β), with its interval."""
        table = self.bounds(fit, alpha).drop(index="Intercept", errors="ignore")
        return np.exp(table if self.across else table[["estimate", "conf.low", "conf.high"]])

    def relative_risk(
        self, fit: Fit, at: Any, baseline: Any, *, method: str = "plugin", alpha: float = 0.05
    ) -> pd.DataFrame:
        """Pr(Y = 1 | at) / Pr(Y = 1 | baseline). Variables left out take typical values."""
        return self._contrast(fit, np.divide, at, baseline, method, alpha)

    def first_difference(
        self, fit: Fit, at: Any, baseline: Any, *, method: str = "plugin", alpha: float = 0.05
    ) -> pd.DataFrame:
        """Pr(Y = 1 | at) − Pr(Y = 1 | baseline). Variables left out take typical values."""
        return self._contrast(fit, np.subtract, at, baseline, method, alpha)

    def standard_errors_with(self, fit: Fit, zeros: Sequence[float]) -> pd.DataFrame:
        """What prior correction's standard errors would be, with these ones and so many zeros."""
        counts = columns.positive(pd.Series(np.ravel(zeros), name="zeros"))
        pilot = self._pilot(fit)
        errors = [pilot.standard_errors(count) for count in counts]
        return pd.DataFrame(errors, pd.Index(np.ravel(zeros), name="zeros"), fit.params.index)

    def zeros_to_collect(self, fit: Fit, within: float = 0.1) -> pd.DataFrame:
        """The zeros that bring each standard error ``within`` 10% of that with all the zeros."""
        if not within > 0:
            raise InputError(f"`within` must be positive, such as 0.1 for 10%, not {within}.")
        pilot = self._pilot(fit)
        needed = np.array([pilot.zeros_needed(j, within) for j in range(len(fit.params))])
        table = {
            "zeros": needed,
            "zeros per one": needed / pilot.ones,
            "std.error now": pilot.standard_errors(pilot.zeros),
            "std.error with all": pilot.standard_errors(pilot.all_zeros),
        }
        return pd.DataFrame(table, fit.params.index).drop(index="Intercept", errors="ignore")

    def _pilot(self, fit: Fit) -> Pilot:
        survey = np.ones(len(self.y)) if self.survey is None else self.survey / self.survey.mean()
        ones, zeros = float(survey @ self.y), float(survey @ (1 - self.y))
        prevalence = self.prevalence or ones / len(self.y)
        index = self.X @ fit.params.to_numpy()
        return Pilot(standardise(self.X), index, prevalence, ones, zeros, survey)

    def _contrast(
        self, fit: Fit, combine: np.ufunc, at: Any, baseline: Any, method: str, alpha: float
    ) -> pd.DataFrame:
        critical_value(alpha)
        (X1, index1), (X0, index0) = (self.rows(self.completed(rows)) for rows in (at, baseline))
        if len(X1) != len(X0) and min(len(X1), len(X0)) != 1:
            raise InputError("`at` and `baseline` need equally many rows, or one of them one row.")
        X1, X0 = np.broadcast_arrays(X1, X0)

        def contrast(c: Coefficients) -> Sequence[Array]:
            risks = (_probability(method, *probabilities.index_moments(X, c)) for X in (X1, X0))
            pairs = (probabilities.paired_draws(*rows, c, 0) for rows in zip(X1, X0, strict=True))
            limits = [np.quantile(combine(*pair), [alpha / 2, 1 - alpha / 2]) for pair in pairs]
            return combine(*risks), *np.transpose(limits)

        with np.errstate(divide="ignore", invalid="ignore"):
            return self._tabulate(fit, contrast, max(index1, index0, key=len))

    def _tabulate(
        self, fit: Fit, quantity: Quantity, index: pd.Index, bounded: bool = False
    ) -> pd.DataFrame:
        """The quantity, with its extremes and the union of its intervals over the prevalences."""
        estimate, low, high = quantity(
            Coefficients(fit.params.to_numpy(), fit.cov_params().to_numpy())
        )
        least = greatest = estimate
        for value, lower, upper in map(quantity, self.across):
            least, greatest = np.minimum(least, value), np.maximum(greatest, value)
            low, high = np.minimum(low, lower), np.maximum(high, upper)
        bounds = {"bound.low": least, "bound.high": greatest} if self.across or bounded else {}
        return pd.DataFrame(
            {"estimate": estimate, **bounds, "conf.low": low, "conf.high": high}, index
        )


def _probability(method: str, index: Array, variance: Array) -> Array:
    check_choice("method", method, _METHODS)
    risk = _METHODS[method](index, variance)
    if outside := int(np.sum((risk < 0) | (risk > 1))):
        warnings.warn(
            f"The approximation left [0, 1] in {outside} rows, and was cut back. "
            'method="integral" allows for the uncertainty without approximating.',
            LopsidedWarning,
            stacklevel=2,
        )
    return np.clip(risk, 0.0, 1.0)
