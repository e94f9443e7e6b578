"""What a fit to cases and a background can do afterwards."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from lopsided._estimators.supplementary import Response, Solution
from lopsided._estimators.supplementary.profile import Profile
from lopsided._front.fit import Fit, Model, wald_interval
from lopsided._front.supplementary.pairing import Pair
from lopsided._front.supplementary.unknown import PrevalenceProfile
from lopsided._front.tables import label
from lopsided._numerics import Array
from lopsided.errors import InputError


class SupplementaryModel(Model):
    """`transform` takes the user's columns to the coordinates in which theta was found."""

    offers = ("marginal_effects", "profile", "prevalences")

    def __init__(
        self,
        pair: Pair,
        transform: Array,
        response: Response,
        levels: list[Any],
        solution: Solution,
        shares: pd.DataFrame,
        profile: Profile | None,
    ) -> None:
        super().__init__(pair.design)
        self.X, self.index = self.X[pair.n1 :], pair.labels
        self.background, self.factors = pair.frame.iloc[pair.n1 :], pair.factors
        self.transform, self.response, self.levels = transform, response, levels
        self.theta, self.samples = solution.theta, solution.samples
        self.moments, self.bread = solution.equations.rows, solution.bread[: len(solution.theta)]
        self.outcome_shares, self.likelihood = shares, profile
        self.whole = pair.covered[1] / pair.covered[0]

    def predict(self, fit: Fit, data: Any = None) -> pd.Series | pd.DataFrame:
        """Probabilities, by default for the background; a column for each kind of case."""
        X, index = self.rows(data)
        p = self.response.probabilities(self.response.index(X @ self.transform, self.theta))
        if len(self.levels) == 1:
            return pd.Series(p[:, 0], index=index)
        return pd.DataFrame(p, index=index, columns=self.levels)

    def prevalences(self, fit: Fit) -> pd.DataFrame:
        """The population share of each kind of case, with a standard error of 0 if given."""
        return self.outcome_shares.copy()

    def profile(self, fit: Fit) -> PrevalenceProfile:
        """The profile likelihood of an estimated prevalence: `.table`, `.interval()`, `.plot()`."""
        if self.likelihood is None:
            raise InputError("The profile needs a binary outcome, fitted with prevalence=None.")
        if not self.likelihood.points:
            self.likelihood.trace()
        return PrevalenceProfile(self.likelihood, self.whole)

    def marginal_effects(self, fit: Fit, alpha: float = 0.05) -> pd.DataFrame:
        """Each variable's effect on the probability, averaged over the background.

        It is a slope for a number, and a difference for a factor or a two-valued variable. The
        errors count the noise in the coefficients and in the average.
        """
        background, response, rows = self.samples.background, self.response, []
        for term, contrast, low, high, width in self._contrasts():
            x_low, x_high = (self.encoder.matrix(at)[0] @ self.transform for at in (low, high))
            before = response.each_probability(replace(background, x=x_low), self.theta)
            after = response.each_probability(replace(background, x=x_high), self.theta)
            for level, p0, p1 in zip(self.levels, before, after, strict=True):
                effects = (p1.value - p0.value) / width
                scores = response.scores(x_high, p1.slope) - response.scores(x_low, p0.slope)
                influence = self.moments @ (background.mean((scores.T / width).T) @ self.bread)
                influence[-len(background) :] += background.weigh(effects) / len(background)
                se = np.sqrt(self.samples.variance(influence[:, None]).item())
                rows.append((term, contrast, level, background.mean(effects), se))
        table = pd.DataFrame(rows, columns=["term", "contrast", "outcome", "estimate", "std.error"])
        table["statistic"] = table["estimate"] / table["std.error"]
        table["p.value"] = 2 * ndtr(-table["statistic"].abs())
        limits = wald_interval(table["estimate"], table["std.error"], alpha)
        table["conf.low"], table["conf.high"] = limits
        return table if len(self.levels) > 1 else table.drop(columns="outcome")

    def _contrasts(self) -> Iterator[tuple[str, str, pd.DataFrame, pd.DataFrame, Any]]:
        """For each effect: its names, the background before and after, and the change made."""
        frame = self.background
        for name, values in frame.items():
            levels = values.drop_duplicates().sort_values().tolist()
            if name in self.factors or len(levels) <= 2:
                base = frame.copy()
                base[name] = levels[0]
                for level in levels[1:]:
                    changed = frame.copy()
                    changed[name] = level
                    yield str(name), f"{label(level)} - {label(levels[0])}", base, changed, 1.0
            else:
                step, low, high = 1e-5 * values.std(), frame.copy(), frame.copy()
                # Splines are not defined beyond the data.
                low[name] = np.maximum(values - step, levels[0])
                high[name] = np.minimum(values + step, levels[-1])
                yield str(name), "slope", low, high, (high[name] - low[name]).to_numpy()
