"""A logit on other scales: odds ratios, and risks with their contrasts."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from lopsided._caller import caller
from lopsided._methods.rare_events import equations
from lopsided._methods.rare_events.solve import Coefficients
from lopsided._numerics import Array
from lopsided._numerics.links import LOGIT
from lopsided._results.fit import Fit
from lopsided._results.model import Model, critical_value, wald_interval
from lopsided.errors import InputError, LopsidedWarning, check_choice

_METHODS: dict[str, Callable[[Array, Array], Array]] = {
    "plugin": equations.plug_in,
    "bayes": equations.approximate_bayes,
    "unbiased": equations.approximately_unbiased,
    "simulated": equations.simulated,
    "integral": equations.integral,
}

_LIMITS = ["conf.low", "conf.high"]
_COLUMNS = ["estimate", *_LIMITS]
NORMAL = "an interval that takes the coefficients for normal", "conf_int() has sounder ones."

# An estimate and its two confidence limits, under one set of coefficients.
Quantity = Callable[[Coefficients], Sequence[Array]]


class LogitModel(Model):
    def curve(self, index: Array) -> tuple[Array, Array]:
        return LOGIT.probability(index)[:2]

    def odds_ratios(self, fit: Fit, alpha: float) -> pd.DataFrame:
        return np.exp(self.estimates(fit, alpha).drop(index="Intercept", errors="ignore"))

    def estimates(self, fit: Fit, alpha: float) -> pd.DataFrame:
        return fit.conf_int(alpha).set_axis(_LIMITS, axis=1).assign(estimate=fit.params)[_COLUMNS]


class RiskModel(LogitModel):
    across: list[Coefficients]  # the fits over a range of prevalences, if one was given

    @property
    def separated(self) -> bool:
        return False

    def predict(
        self,
        fit: Fit,
        data: Any = None,
        *,
        method: str = "plugin",
        interval: bool = False,
        alpha: float = 0.05,
    ) -> pd.Series | pd.DataFrame:
        X, offset, index = self.rows(data)

        def risk(coefficients: Coefficients) -> Sequence[Array]:
            mean, variance = equations.index_moments(
                X, coefficients.estimate, coefficients.covariance, offset
            )
            limits = expit(wald_interval(mean, np.sqrt(variance), alpha))
            return _probability(method, mean, variance), *limits

        table = self._tabulate(fit, risk, index)
        if interval:
            self._warn_of_wald(*NORMAL)
            return table
        return table.drop(columns=_LIMITS) if self.across else table["estimate"]

    def contrast(
        self, fit: Fit, combine: np.ufunc, at: Any, baseline: Any, method: str, alpha: float
    ) -> pd.DataFrame:
        critical_value(alpha)
        (X1, o1, index1), (X0, o0, index0) = (self.rows(self.completed(r)) for r in (at, baseline))
        if len(X1) != len(X0) and min(len(X1), len(X0)) != 1:
            raise InputError("`at` and `baseline` need equally many rows, or one of them one row.")
        self._warn_of_wald(*NORMAL)
        X = np.array(np.broadcast_arrays(X1, X0))
        offsets = np.array([np.broadcast_to(offset, X.shape[1]) for offset in (o1, o0)])

        def contrast(c: Coefficients) -> Sequence[Array]:
            moments = (
                equations.index_moments(X[j], c.estimate, c.covariance, offsets[j]) for j in (0, 1)
            )
            pairs = (_paired_draws(X[:, i], offsets[:, i], c) for i in range(X.shape[1]))
            limits = [np.quantile(combine(*pair), [alpha / 2, 1 - alpha / 2]) for pair in pairs]
            return combine(*(_probability(method, *m) for m in moments)), *np.transpose(limits)

        with np.errstate(divide="ignore", invalid="ignore"):
            return self._tabulate(fit, contrast, max(index1, index0, key=len))

    def _tabulate(
        self, fit: Fit, quantity: Quantity, index: pd.Index, bounded: bool = False
    ) -> pd.DataFrame:
        """The quantity, with its extremes and the union of its intervals over the prevalences."""
        estimate, low, high = quantity(own_coefficients(fit))
        least = greatest = estimate
        for value, lower, upper in map(quantity, self.across):
            least, greatest = np.minimum(least, value), np.maximum(greatest, value)
            low, high = np.minimum(low, lower), np.maximum(high, upper)
        bounds = {"bound.low": least, "bound.high": greatest} if self.across or bounded else {}
        return pd.DataFrame(
            {"estimate": estimate, **bounds, "conf.low": low, "conf.high": high}, index
        )

    def _warn_of_wald(self, what: str, way_out: str) -> None:
        if self.separated:
            message = f"The data are separated, and {what} is then not to be trusted. {way_out}"
            warnings.warn(message, LopsidedWarning, stacklevel=caller()[1])


def own_coefficients(fit: Fit) -> Coefficients:
    return Coefficients(fit.params.to_numpy(), fit.cov_params().to_numpy())


def _paired_draws(rows: Array, offsets: Array, coefficients: Coefficients) -> Array:
    """Draws of the probabilities at two rows, which share their draw of β."""
    (v1, v10), (_, v0) = rows @ coefficients.covariance @ rows.T
    correlation = np.clip(v10 / np.sqrt(v1 * v0), -1, 1) if v1 * v0 > 0 else 0.0
    first, other = np.random.default_rng(0).standard_normal((2, equations.DRAWS))
    second = correlation * first + np.sqrt(1 - correlation**2) * other
    noise = np.array([np.sqrt(v1) * first, np.sqrt(v0) * second])
    return expit((rows @ coefficients.estimate + offsets)[:, None] + noise)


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
