"""What a fit to cases and a background can do afterwards."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lopsided._formula import columns
from lopsided._methods.supplementary.marginal import mean_probabilities
from lopsided._methods.supplementary.pairing import Pair
from lopsided._methods.supplementary.profile import Profile
from lopsided._methods.supplementary.solve import (
    UNKNOWN,
    Response,
    Solution,
    solve,
    with_random_shares,
)
from lopsided._methods.supplementary.unknown import PrevalenceProfile
from lopsided._numerics import Array
from lopsided._results.fit import Fit
from lopsided._results.model import Model
from lopsided.errors import InputError


class _NamesOrNumbers(pd.Index):
    """Version 0.1.0 numbered this family's effects from zero, and a number still finds its row."""

    def get_loc(self, key: Any) -> Any:
        if isinstance(key, int | np.integer) and 0 <= key < len(self):
            return int(key)
        return super().get_loc(key)

    def __reduce__(self) -> Any:
        return pd.Index(list(self), name=self.name).__reduce__()


class SupplementaryModel(Model):
    """`transform` takes the user's columns to the coordinates in which theta was found."""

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
        if (positions := pair.drawn[1].positions) is not None and not np.diff(positions).all():
            self.shown = np.flatnonzero(np.diff(positions, prepend=-1))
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

    def predict(self, fit: Fit, data: Any = None) -> pd.Series | pd.DataFrame:
        """Probabilities, by default for the background; a column for each kind of case."""
        data, zero = self._without_caseless_levels(self.whole_background if data is None else data)
        X, _, index = self.rows(data)
        p = self.response.probabilities(self.response.index(X @ self.transform, self.theta))
        p = p * (1 - zero) / (self.average or 1.0)
        if len(self.levels) == 1:
            return pd.Series(p[:, 0], index=index)
        return pd.DataFrame(p, index=index, columns=self.levels)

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

    def labelled(self, variables: pd.Index) -> pd.Index:
        variables = variables.astype(object)
        variables.__class__ = _NamesOrNumbers  # an Index's constructor chooses the class itself
        return variables

    def means(self, fit: Fit, data: Any, factors: Array) -> dict[Any, tuple[Array, Array]]:
        moved = replace(self.samples.background, x=self.rows(data)[0] @ self.transform)
        curves = self.response.each_probability(moved, self.theta)
        return {
            level: (p.value, factors @ self.response.scores(moved.x, p.slope))
            for level, p in zip(self.levels, curves, strict=True)
        }

    def variance_of_average(self, fit: Fit, slope: Array, effects: Array, shares: Array) -> float:
        """The noise in the coefficients, and in the average."""
        moments, bread = self.influence
        influence = moments @ (slope @ bread)
        influence[-len(shares) :] += shares * effects
        return self.samples.variance(influence[:, None]).item()
