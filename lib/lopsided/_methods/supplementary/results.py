"""What a fit to cases and a background can do afterwards."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from lopsided._compat.numbered_effects import also_by_number
from lopsided._formula import columns
from lopsided._methods.supplementary.marginal import mean_probabilities
from lopsided._methods.supplementary.pairing import Pair
from lopsided._methods.supplementary.profile import Profile
from lopsided._methods.supplementary.responses import Binary, Ordered
from lopsided._methods.supplementary.samples import Sample
from lopsided._methods.supplementary.solve import (
    UNKNOWN,
    Response,
    Solution,
    solve,
    with_random_shares,
)
from lopsided._numerics import Array
from lopsided._results.model import LIMITS, Model, first_copies
from lopsided._results.prevalence import PrevalenceProfile
from lopsided._results.uncertainty import wald_interval
from lopsided.errors import InputError


def named_terms(
    names: list[str], transform: Array, response: Response, levels: list[Any], slopes_only: bool
) -> tuple[list[str], Array]:
    """The coefficients' names, and the matrix that takes theta to them."""
    k, m = len(names), response.outcomes
    by_term = (np.kron(transform, np.eye(m)) @ response.loading(k)).reshape(k, m, -1)
    slopes = [j for j, name in enumerate(names) if name != "Intercept"]
    if slopes_only:
        return [names[j] for j in slopes], by_term[slopes, 0]
    if isinstance(response, Ordered):
        labels = [f"Intercept[>={level}]" for level in levels] + [names[j] for j in slopes]
        return labels, np.concatenate([by_term[names.index("Intercept")], by_term[slopes, 0]])
    labels = names if m == 1 else [f"{level}: {name}" for level in levels for name in names]
    return labels, by_term.transpose(1, 0, 2).reshape(k * m, -1)


class SupplementaryModel(Model):
    """Its own parameters are theta, and then any estimated prevalences.

    ``transform`` takes the user's columns to the coordinates in which theta was found.
    """

    offers = ("profile", "prevalences")
    average: float | None = None  # the mean risk, where only ratios to it are identified
    caseless_levels: dict[str, list[Any]] | None = None  # the levels in which no case occurs
    whole_background: pd.DataFrame | None = None
    solver: tuple[str, tuple[bool, ...]]  # the method, and which samples' counts are random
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
        self.encoder, self.sampling = pair.matrix.encoder, pair.drawn[1].sampling
        self.source, self.index = pair.source, pair.labels
        self.first_copies = first_copies(pair.drawn[1])
        self.transform, self.response, self.levels = transform, response, levels
        self.theta, self.samples, self.given = solution.theta, solution.samples, solution.prevalence
        self.outcome_shares, self.curve_of_prevalence = shares, profile
        self.whole = pair.covered[1] / pair.covered[0]
        self.caseless_levels, self.whole_background, self.covered = (
            pair.caseless_levels,
            pair.whole_background,
            pair.covered[1],
        )

    # Each of these is as large as the data, and so is made only if it is needed.

    @cached_property
    def frame(self) -> pd.DataFrame:  # type: ignore[override]
        return self.source.frame()

    @cached_property
    def background(self) -> pd.DataFrame:
        return self.frame.iloc[len(self.samples.cases) :]

    @cached_property
    def X(self) -> Array:  # type: ignore[override]
        return self.encoder.matrix(self.background)[0]

    @cached_property
    def influence(self) -> tuple[Array, Array]:
        """Each row's moments, and what their sum does to theta."""
        (method, random_shares), theta = self.solver, self.theta
        start = (theta,) if method in UNKNOWN or method in ("calibrated", "cosslett") else ()
        solution = solve(method, self.samples, self.response, self.given, *start)
        if any(random_shares):
            solution = with_random_shares(method, solution, self.response, random_shares)
        return solution.equations.rows[:], solution.bread[: len(theta)]

    def mean_risk(self) -> float:
        return (
            self.covered
            * mean_probabilities(self.samples.background, self.response, self.theta).item()
        )

    def predict(self, data: Any, interval: bool, alpha: float) -> pd.Series | pd.DataFrame:
        """Probabilities, by default for the background, with columns for each kind of case."""
        data, zero = self._without_caseless_levels(self.whole_background if data is None else data)
        X, _, index = self.rows(data)
        x, scale = X @ self.transform, (1 - zero) / (self.average or 1.0)
        p = self.response.probabilities(self.response.index(x, self.theta)) * scale
        if not interval:
            if len(self.levels) == 1:
                return pd.Series(p[:, 0], index=index)
            return pd.DataFrame(p, index=index, columns=self.levels)
        limits = self._limits(x, alpha)
        tables = {
            level: pd.DataFrame(
                np.column_stack([p[:, j], limits[j] * scale]), index, ["estimate", *LIMITS]
            )
            for j, level in enumerate(self.levels)
        }
        return tables[self.levels[0]] if len(tables) == 1 else pd.concat(tables, axis=1)

    def _limits(self, x: Array, alpha: float) -> list[Array]:
        """For each kind of case, each row's two confidence limits.

        With one kind they are found for the index, and with several for the log odds of each.
        """
        if isinstance(self.response, Binary):
            se, df = self.uncertainty.errors(self._padded(x))
            return [
                self.response.link.cdf(np.transpose(wald_interval(x @ self.theta, se, alpha, df)))
            ]
        found = []
        for p in self.response.each_probability(Sample(x), self.theta):
            se, df = self.uncertainty.errors(self._padded(self.response.scores(x, p.slope)))
            se = se / (p.value * (1 - p.value))
            found.append(expit(np.transpose(wald_interval(logit(p.value), se, alpha, df))))
        return found

    def _padded(self, gradients: Array) -> Array:
        """Gradients in theta, with zeros for the estimated prevalences."""
        extra = len(self.uncertainty.covariance) - len(self.theta)
        return np.pad(gradients, ((0, 0), (0, extra)))

    def _without_caseless_levels(self, data: Any) -> tuple[Any, Any]:
        """The rows with each level that has no case replaced by another, and which they are."""
        if not self.caseless_levels or data is None:
            return data, 0
        frame = columns.as_frame(data).copy(deep=False)
        zero = np.zeros(len(frame), dtype=bool)
        for name, levels in self.caseless_levels.items():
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
        self.require_level()
        return self.outcome_shares.copy()

    def profile(self) -> PrevalenceProfile:
        self.require_level()
        if self.curve_of_prevalence is None:
            raise InputError("The profile needs a binary outcome, fitted with prevalence=None.")
        if not self.curve_of_prevalence.points:
            self.curve_of_prevalence.trace()
        return PrevalenceProfile(self.curve_of_prevalence, self.whole)

    def require_level(self, variable: str | None = None) -> None:
        if self.average is not None:
            raise InputError(
                'Under link="log" nothing identifies the prevalence, and so no absolute risk. '
                "exp(params) are relative risks. For more, give a prevalence."
            )
        if variable in (self.caseless_levels or {}):
            raise InputError(
                f"Some level of `{variable}` has no case, and its rows are not in the fit. Merge "
                "that level with another to average over everybody."
            )

    def signature(self) -> list[Any]:
        raise InputError("For this kind of fit, name the terms to test in place of a second fit.")

    def facts(self) -> list[str]:
        if self.average is not None:  # there are no absolute risks, and so no effects on them
            return []
        return super().facts()

    def population_in_words(self) -> str:
        return "the population, for which the background stands"

    def population(self) -> tuple[pd.DataFrame, Array]:
        """In a level that has no case every effect is zero, so its rows only dilute the rest."""
        return self.background, self.covered * self.samples.background.weights / len(
            self.background
        )

    def effects_index(self, variables: pd.Index) -> pd.Index:
        return also_by_number(variables)

    def means(self, data: Any, factors: Array) -> dict[Any, tuple[Array, Array]]:
        moved = replace(self.samples.background, x=self.rows(data)[0] @ self.transform)
        curves = self.response.each_probability(moved, self.theta)
        return {
            level: (p.value, factors @ self._padded(self.response.scores(moved.x, p.slope)))
            for level, p in zip(self.levels, curves, strict=True)
        }

    def variance_of_average(self, gradient: Array, values: Array, shares: Array) -> float:
        """The noise in the coefficients, and in the average."""
        moments, bread = self.influence
        influence = moments @ (gradient[: len(bread)] @ bread)
        influence[-len(shares) :] += shares * values
        return self.samples.variance(influence[:, None]).item()
