"""What a fit to cases and a background can do afterwards."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lopsided._estimators.supplementary import Response, Solution
from lopsided._estimators.supplementary.profile import Profile
from lopsided._front import columns
from lopsided._front.fit import Fit
from lopsided._front.model import Model
from lopsided._front.supplementary.pairing import Pair
from lopsided._front.supplementary.unknown import PrevalenceProfile
from lopsided._numerics import Array
from lopsided._numerics.sandwich import Sampling
from lopsided.errors import InputError


class SupplementaryModel(Model):
    """`transform` takes the user's columns to the coordinates in which theta was found."""

    offers = ("profile", "prevalences")
    average: float | None = None  # the mean risk, where only ratios to it are identified
    barren: dict[str, list[Any]] | None = None  # the levels in which no case occurs
    everybody: pd.DataFrame | None = None
    covered = 1.0  # the share of the population outside those levels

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
        super().__init__(pair.matrix, pair.drawn[1])
        self.X, self.index = self.X[pair.n1 :], pair.labels
        self.background = pair.frame.iloc[pair.n1 :]
        self.transform, self.response, self.levels = transform, response, levels
        self.theta, self.samples = solution.theta, solution.samples
        self.moments, self.bread = solution.equations.rows, solution.bread[: len(solution.theta)]
        self.outcome_shares, self.curve_of_prevalence = shares, profile
        self.whole = pair.covered[1] / pair.covered[0]
        self.barren, self.everybody, self.covered = pair.barren, pair.everybody, pair.covered[1]

    def restore(self, fit: Fit) -> None:
        self.curve_of_prevalence = vars(self).pop("likelihood")
        self.sampling = Sampling(self.samples.background.raw_weights)

    def mean_risk(self) -> float:
        background = self.samples.background
        risks = self.response.probabilities(self.response.index(background.x, self.theta))
        return self.covered * background.mean(risks).item()

    def predict(self, fit: Fit, data: Any = None) -> pd.Series | pd.DataFrame:
        """Probabilities, by default for the background; a column for each kind of case."""
        data, zero = self._outside_barren(self.everybody if data is None else data)
        X, _, index = self.rows(data)
        p = self.response.probabilities(self.response.index(X @ self.transform, self.theta))
        p = p * (1 - zero) / (self.average or 1.0)
        if len(self.levels) == 1:
            return pd.Series(p[:, 0], index=index)
        return pd.DataFrame(p, index=index, columns=self.levels)

    def _outside_barren(self, data: Any) -> tuple[Any, Any]:
        """The rows with each level that has no case replaced by another, and which they are."""
        if not self.barren or data is None:
            return data, 0
        frame = columns.as_frame(data).copy(deep=False)
        zero = np.zeros(len(frame), dtype=bool)
        for name, levels in self.barren.items():
            values, words = columns.column(frame, name), set(map(columns.word, levels))
            found = values.isin([x for x in values.dropna().unique() if columns.word(x) in words])
            own = next(
                c
                for c in [name, *frame]
                if c in frame and columns.folded(c) == columns.folded(name)
            )
            frame[own] = (
                values.astype(object).mask(found, self.background[name].iloc[0]).infer_objects()
            )
            zero |= found.to_numpy()
        return frame, zero[:, None]

    def prevalences(self) -> pd.DataFrame:
        self._require_level()
        return self.outcome_shares.copy()

    def profile(self) -> PrevalenceProfile:
        self._require_level()
        if self.curve_of_prevalence is None:
            raise InputError("The profile needs a binary outcome, fitted with prevalence=None.")
        if not self.curve_of_prevalence.points:
            self.curve_of_prevalence.trace()
        return PrevalenceProfile(self.curve_of_prevalence, self.whole)

    def _require_level(self) -> None:
        if self.average is not None:
            raise InputError(
                'Under link="log" nothing identifies the prevalence, and so no absolute risk. '
                "exp(params) are relative risks. For more, give a prevalence."
            )

    def signature(self) -> list[Any]:
        raise InputError("For this kind of fit, name the terms to test in place of a second fit.")

    def facts(self, fit: Fit) -> list[str]:
        return super().facts(fit) * (self.average is None)

    def over(self, fit: Fit) -> str:
        return "the population, for which the background stands"

    def population(self, fit: Fit) -> tuple[pd.DataFrame, Array]:
        """In a level that has no case every effect is zero, so its rows only dilute the rest."""
        self._require_level()
        return self.background, self.covered * self.samples.background.weights / len(
            self.background
        )

    def means(self, fit: Fit, data: Any, factors: Array) -> dict[Any, tuple[Array, Array]]:
        moved = replace(self.samples.background, x=self.rows(data)[0] @ self.transform)
        curves = self.response.each_probability(moved, self.theta)
        return {
            level: (p.value, factors @ self.response.scores(moved.x, p.slope))
            for level, p in zip(self.levels, curves, strict=True)
        }

    def variance_of_average(self, fit: Fit, slope: Array, effects: Array, shares: Array) -> float:
        """The noise in the coefficients, and in the average."""
        influence = self.moments @ (slope @ self.bread)
        influence[-len(shares) :] += shares * effects
        return self.samples.variance(influence[:, None]).item()
