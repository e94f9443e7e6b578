"""An estimate that stands beside the coefficients, and the profile likelihood of a prevalence."""

from typing import TYPE_CHECKING, Any, Protocol, Self

import numpy as np
import pandas as pd

from lopsided._results.uncertainty import critical_value, wald_interval

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Estimate(float):
    """A number that also carries its standard error ``se`` and 95% interval ``low``, ``high``."""

    se: float
    low: float
    high: float

    def __new__(
        cls, value: float, se: float = 0.0, interval: tuple[float, float] | None = None
    ) -> Self:
        self = super().__new__(cls, value)
        self.se = float(se)
        self.low, self.high = map(float, interval or wald_interval(value, se))
        return self


class _Traced(Protocol):
    points: dict[float, Any]

    def statistic(self, q: float) -> float: ...

    def interval(self, alpha: float) -> tuple[float, float]: ...


class PrevalenceProfile:
    """The profile likelihood of the prevalence, as a likelihood-ratio statistic.

    ``Fit.profile`` returns one, and has an example.
    """

    def __init__(self, profile: _Traced, whole: float = 1.0) -> None:
        self._profile, self._whole = profile, whole

    @property
    def table(self) -> pd.DataFrame:
        """The statistic at each prevalence. It is missing where the likelihood has no maximum."""
        grid = sorted(self._profile.points)
        statistics = [self._profile.statistic(q) for q in grid]
        return pd.DataFrame({"prevalence": np.array(grid) * self._whole, "statistic": statistics})

    def interval(self, alpha: float = 0.05) -> tuple[float, float]:
        """The least and the greatest prevalence that the data do not reject at level ``alpha``."""
        critical_value(alpha)
        low, high = self._profile.interval(alpha)
        return low * self._whole, min(high * self._whole, 1.0)

    def plot(self, ax: "Axes | None" = None, alpha: float = 0.05) -> "Axes":
        """Draw the statistic, its critical value and the interval, on ``ax`` or on new axes."""
        import matplotlib.pyplot as plt

        ax = ax or plt.subplots()[1]
        low, high = self.interval(alpha)
        cut, table = critical_value(alpha) ** 2, self.table
        ax.plot(table["prevalence"], table["statistic"])
        ax.axhline(cut, color="0.4", linestyle="--", linewidth=1)
        ax.axvspan(
            low, high, alpha=0.15, label=f"{1 - alpha:.0%} interval, {low:.2f} to {high:.2f}"
        )
        ax.set(xlabel="prevalence", ylabel="likelihood-ratio statistic", ylim=(0, 3 * cut))
        ax.legend(loc="upper center")
        return ax
