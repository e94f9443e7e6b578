"""A logit on other scales: odds ratios, and risks with their contrasts."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from lopsided._caller import warn
from lopsided._methods.rare_events import equations
from lopsided._methods.rare_events.solve import Coefficients
from lopsided._numerics import Array
from lopsided._numerics.links import LOGIT
from lopsided._results.model import LIMITS, Model
from lopsided._results.uncertainty import critical_value
from lopsided.errors import InputError, check_choice

_METHODS: dict[str, Callable[[Array, Array], Array]] = {
    "plugin": equations.plug_in,
    "bayes": equations.approximate_bayes,
    "unbiased": equations.approximately_unbiased,
    "simulated": equations.simulated,
    "integral": equations.integral,
}

# What is not to be trusted under separation, and the way out.
NORMAL = "an interval that takes the coefficients for normal", "conf_int() has sounder ones."

# An estimate and its two confidence limits, under one set of coefficients.
Quantity = Callable[[Coefficients], Sequence[Array]]


class LogitModel(Model):
    def curve(self, index: Array) -> tuple[Array, Array]:
        return LOGIT.probability(index)[:2]

    def odds_ratios(self, alpha: float) -> pd.DataFrame:
        return np.exp(self.estimates(alpha).drop(index="Intercept", errors="ignore"))

    def estimates(self, alpha: float) -> pd.DataFrame:
        limits = np.column_stack([self.beta, *self.conf_int(alpha)])
        return pd.DataFrame(limits, self.params.index, ["estimate", *LIMITS])


class RiskModel(LogitModel):
    across: list[Coefficients]  # the fits over a range of prevalences, if one was given

    @property
    def separated(self) -> bool:
        return False

    @property
    def own_coefficients(self) -> Coefficients:
        return Coefficients(self.beta, self.uncertainty.covariance)

    def predict(self, data: Any, interval: bool, alpha: float) -> pd.Series | pd.DataFrame:
        return self.predict_by("plugin", data, interval, alpha)

    def predict_by(
        self, method: str, data: Any, interval: bool, alpha: float
    ) -> pd.Series | pd.DataFrame:
        X, offset, index = self.rows(data)
        critical = critical_value(alpha, self.uncertainty.errors(X)[1]) if interval else 0.0

        def risk(c: Coefficients) -> Sequence[Array]:
            mean, variance = equations.index_moments(X, c.estimate, c.covariance, offset)
            margin = critical * np.sqrt(variance)
            return _probability(method, mean, variance), expit(mean - margin), expit(mean + margin)

        table = self._tabulate(risk, index)
        if interval:
            self._warn_of_wald(*NORMAL)
            return table
        return table.drop(columns=LIMITS) if self.across else table["estimate"]

    def contrast(
        self, scale: str, at: Any, baseline: Any, method: str, alpha: float
    ) -> pd.DataFrame:
        """The ratio or the difference of two risks. Its interval comes from draws of β."""
        critical_value(alpha)
        combine = np.divide if scale == "ratio" else np.subtract
        (X1, o1, index1), (X0, o0, index0) = (self.rows(self.completed(r)) for r in (at, baseline))
        if len(X1) != len(X0) and min(len(X1), len(X0)) != 1:
            raise InputError("`at` and `baseline` need equally many rows, or one of them one row.")
        self._warn_of_wald(*NORMAL)
        X = np.array(np.broadcast_arrays(X1, X0))
        offsets = np.array([np.broadcast_to(offset, X.shape[1]) for offset in (o1, o0)])

        # The draws are normal, so they are stretched to reach as far as Student's t does.
        risks = expit(X @ self.beta + offsets)
        slopes = (1 - risks) if scale == "ratio" else risks * (1 - risks)
        df = self.uncertainty.errors(slopes[0, :, None] * X[0] - slopes[1, :, None] * X[1])[1]
        stretch = critical_value(alpha, df) / critical_value(alpha)

        def contrast(c: Coefficients) -> Sequence[Array]:
            moments = (
                equations.index_moments(X[j], c.estimate, c.covariance, offsets[j]) for j in (0, 1)
            )
            pairs = (_paired_draws(X[:, i], offsets[:, i], c, stretch[i]) for i in range(len(df)))
            limits = [np.quantile(combine(*pair), [alpha / 2, 1 - alpha / 2]) for pair in pairs]
            return combine(*(_probability(method, *m) for m in moments)), *np.transpose(limits)

        with np.errstate(divide="ignore", invalid="ignore"):
            return self._tabulate(contrast, max(index1, index0, key=len))

    def _tabulate(self, quantity: Quantity, index: pd.Index, bounded: bool = False) -> pd.DataFrame:
        """The quantity, with its extremes and the union of its intervals over the prevalences."""
        estimate, low, high = quantity(self.own_coefficients)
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
            warn(f"The data are separated, and {what} is then not to be trusted. {way_out}")


def _paired_draws(rows: Array, offsets: Array, coefficients: Coefficients, stretch: float) -> Array:
    """Draws of the probabilities at two rows, which share their draw of β."""
    (v1, v10), (_, v0) = rows @ coefficients.covariance @ rows.T
    correlation = np.clip(v10 / np.sqrt(v1 * v0), -1, 1) if v1 * v0 > 0 else 0.0
    first, other = np.random.default_rng(0).standard_normal((2, equations.DRAWS))
    second = correlation * first + np.sqrt(1 - correlation**2) * other
    noise = np.array([np.sqrt(v1) * first, np.sqrt(v0) * second])
    return expit((rows @ coefficients.estimate + offsets)[:, None] + stretch * noise)


def _probability(method: str, index: Array, variance: Array) -> Array:
    check_choice("method", method, _METHODS)
    risk = _METHODS[method](index, variance)
    if outside := int(np.sum((risk < 0) | (risk > 1))):
        warn(
            f"The approximation left [0, 1] in {outside} rows, and was cut back. "
            'method="integral" allows for the uncertainty without approximating.'
        )
    return np.clip(risk, 0.0, 1.0)
