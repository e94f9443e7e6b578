"""What a rare-events fit can say: its intervals and tests, marginal effects, and sample sizes."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from lopsided._formula import columns
from lopsided._formula.matrix import ModelMatrix
from lopsided._methods.rare_events.cautions import strata_tell_outcome
from lopsided._methods.rare_events.equations import case_control_weights
from lopsided._methods.rare_events.firth import Penalised
from lopsided._methods.rare_events.planning import Pilot
from lopsided._methods.rare_events.risks import NORMAL, RiskModel
from lopsided._methods.rare_events.solve import Coefficients
from lopsided._methods.rare_events.weighted_bias import Weights
from lopsided._numerics import Array
from lopsided._numerics.basis import standardise
from lopsided._numerics.logit import is_separated, log_likelihood
from lopsided._numerics.matrices import gram, invert
from lopsided._numerics.profile import Peak
from lopsided._numerics.sandwich import product
from lopsided._results.hypotheses import TestResult, wald_statistic
from lopsided._results.model import WALD_INSTEAD, Model, NotOffered
from lopsided._results.uncertainty import two_sided_pvalue, wald_interval
from lopsided._sampling import Drawn
from lopsided.errors import InputError


class Recipe(NamedTuple):
    """How the fit was made."""

    bias: str | None = None
    reweighted: bool = False
    selection: float = 0.0  # what prior correction took off the log odds
    intervals: str | None = "wald"


class RareEventsModel(RiskModel):
    offers = (
        "bounds",
        "first_difference",
        "odds_ratios",
        "relative_risk",
        "standard_errors_with",
        "zeros_to_collect",
    )
    recipe = Recipe()

    def __init__(
        self,
        matrix: ModelMatrix,
        drawn: Drawn,
        y: Array,
        prevalence: float | None,
        limits: list[float],
        across: list[Coefficients],
        recipe: Recipe,
    ) -> None:
        super().__init__(matrix, drawn)
        self.y, self.survey, self.recipe = y, drawn.sampling.weights, recipe
        self.prevalence, self.limits, self.across = prevalence, limits, across

    # The likelihood

    @property
    def _obstacle(self) -> str | None:
        """What keeps the objective from being a true likelihood."""
        sampling = self.design()
        if self.recipe.reweighted or (sampling.weights is not None and np.ptp(sampling.weights)):
            return "Weighted"
        if sampling.clusters is not None:
            return "Clustered"
        return None if sampling.strata is None and sampling.fractions is None else "A survey's"

    @cached_property
    def separated(self) -> bool:
        return self.recipe.bias == "firth" and is_separated(standardise(self.X).Z, self.y)

    @property
    def profiled(self) -> bool:  # type: ignore[override]
        if self.recipe.intervals is None:
            return self.separated and self._obstacle is None and self.uncertainty.jackknife is None
        return self.recipe.intervals == "profile"

    def require_profile(self) -> None:
        if self._obstacle:
            raise NotOffered(f"{self._obstacle} rows have no true likelihood to profile.")
        if self.recipe.bias not in ("firth", None):
            raise NotOffered(
                "A profile interval lies around a maximum, which this correction leaves. Use "
                'bias="firth" or bias=None.'
            )

    def likelihood(self) -> Peak:
        """The sample's own, whose intercept prior correction has moved."""
        if self._obstacle:
            raise NotOffered(f"{self._obstacle} rows have no true likelihood. {WALD_INSTEAD}")
        basis = standardise(self.X)
        offset = self.recipe.selection + (
            np.zeros(len(self.y)) if self.offset is None else self.offset
        )
        data = basis.Z, self.y, self.design().counts, offset
        objective = (
            Penalised(*data) if self.recipe.bias == "firth" else lambda b: log_likelihood(b, *data)
        )
        start = np.linalg.solve(basis.transform, self.beta)
        return Peak.of(objective, start, basis.transform, rugged=self.separated)

    def log_likelihood(self) -> tuple[float, int, float]:
        if self.recipe.bias == "firth":
            raise NotOffered(
                "Firth's penalty changes with the model, so its maxima cannot be compared. Use "
                "lr_test(), which holds the penalty fixed, or fit with bias=None."
            )
        return super().log_likelihood()

    def signature(self) -> list[Any]:
        return [
            *super().signature(),
            self.recipe.bias == "firth",
            self.recipe.reweighted,
            self.prevalence,
        ]

    def facts(self) -> list[str]:
        facts, firth = super().facts(), self.recipe.bias == "firth"
        if self.profiled:
            source = "from the penalised likelihood ratio" if firth else "from the likelihood ratio"
            why = ", as the data are separated" if self.separated else ""
        elif self.separated:
            source, why = "Wald's", ". The data are separated, so they are not to be trusted"
        elif firth:
            source, why = "Wald's", ""
        else:
            return facts
        return [*facts, f"Intervals and p-values: {source}{why}."]

    # Over a range of prevalences, an interval is the union and a p-value the largest.

    def _each(self) -> list[Coefficients]:
        return self.across or [self.own_coefficients]

    def _moves(self) -> Array:
        return np.array([c.estimate for c in self._each()]) - self.beta

    def conf_int(self, alpha: float, method: str | None = None) -> tuple[Any, Any]:
        if not self.uses_profile(method):
            table = self._wald_bounds(alpha)
            return table["conf.low"], table["conf.high"]
        if method in ("profile", "lr"):
            self.require_profile()
        (low, high), moves = super().conf_int(alpha, method), self._moves()
        return low + moves.min(axis=0), high + moves.max(axis=0)

    def pvalues(self) -> Array:
        moves = self._moves()
        estimates = self.beta + moves
        if self.profiled:
            nearest_zero = abs(estimates).argmin(axis=0)
            p = self.ratio_pvalues(-moves[nearest_zero, np.arange(len(self.params))])
        else:
            statistics = estimates / [self._standard_errors(c) for c in self._each()]
            p = two_sided_pvalue(abs(statistics).min(axis=0), self.errors[1])
        return np.where(estimates.min(axis=0) * estimates.max(axis=0) > 0, p, np.maximum(p, 1.0))

    def _standard_errors(self, c: Coefficients) -> Array:
        return np.sqrt(np.where(np.isnan(self.errors[0]), np.nan, c.covariance.diagonal()))

    def wald_test(self, matrix: Array, values: Array) -> TestResult:
        self._warn_of_wald("Wald's test", "Use lr_test().")

        def statistic(c: Coefficients) -> float:
            return wald_statistic(matrix @ c.estimate - values, matrix @ c.covariance @ matrix.T)

        weakest = min(self.across, key=statistic, default=self.own_coefficients)
        uncertainty = replace(self.uncertainty, covariance=weakest.covariance)
        return uncertainty.wald_test(matrix, matrix @ weakest.estimate - values)

    def ratio(self, matrix: Array, values: Array) -> float:
        peak = self.likelihood()
        shifts = np.unique((self._moves() @ matrix.T).round(9), axis=0)
        return min(peak.ratio(matrix, values - shift) for shift in shifts)

    def bounds(self, alpha: float) -> pd.DataFrame:
        table = self._wald_bounds(alpha)
        table["conf.low"], table["conf.high"] = self.conf_int(alpha)
        return table

    def estimates(self, alpha: float) -> pd.DataFrame:
        return self.bounds(alpha) if self.across else super().estimates(alpha)

    def _wald_bounds(self, alpha: float) -> pd.DataFrame:
        def coefficient(c: Coefficients) -> Sequence[Array]:
            return c.estimate, *wald_interval(
                c.estimate, self._standard_errors(c), alpha, self.errors[1]
            )

        return self._tabulate(coefficient, self.params.index, bounded=True)

    # Marginal effects

    def population_in_words(self) -> str:
        if self.prevalence is None:
            return super().population_in_words()
        return "the population, to whose prevalence the sample's rows are weighted"

    def population(self) -> tuple[pd.DataFrame, Array]:
        self._warn_of_wald(*NORMAL)
        frame, shares = super().population()
        if self.prevalence is not None:
            shares *= case_control_weights(self.y, self.prevalence, float(shares @ self.y))
        return frame, shares

    def alternatives(self) -> list[Model]:
        """Eleven of the fits across a range of prevalences."""
        if not self.across:
            return []
        grid = np.linspace(logit(self.limits[0]), logit(self.limits[-1]), len(self.across))
        found: list[Model] = []
        for log_odds, c in list(zip(grid, self.across, strict=True))[:: len(grid) // 10]:
            other = copy(self)
            other.params = pd.Series(c.estimate, self.params.index)
            other.uncertainty = replace(self.uncertainty, covariance=c.covariance)
            other.across, other.prevalence = [], expit(log_odds)
            if not self.recipe.reweighted:
                selection = self.recipe.selection + logit(self.prevalence) - log_odds
                other.recipe = self.recipe._replace(selection=selection)
            found.append(other)
        return found

    @cached_property
    def drawn_by_outcome(self) -> bool:
        """Whether the strata tell the outcome, or the weights much of it."""
        sampling = self.design()
        return strata_tell_outcome(sampling, self.y) or Weights(self.X, self.y, sampling).lopsided

    def variance_of_average(self, gradient: Array, values: Array, shares: Array) -> float | None:
        """Sampling by outcome ties the rows to the coefficients, so the noise of both counts."""
        if self.prevalence is None and not self.drawn_by_outcome:
            return None
        sampling, basis, y = self.design(), standardise(self.X), self.y
        index = self.X @ self.beta + (0.0 if self.offset is None else self.offset)
        p, mass = expit(index + self.recipe.selection), product(np.ones(len(y)), sampling.mass)
        fitted = shares if self.recipe.reweighted else mass
        direction = invert(gram(basis.Z, fitted * p * (1 - p))) @ basis.transform.T @ gradient
        influence = fitted * (y - p) * (basis.Z @ direction) + shares * values
        # The shares add up to one, and a known prevalence fixes each class's part of that.
        for own in (slice(None),) if self.prevalence is None else (y == 1, y == 0):
            influence[own] -= mass[own] * influence[own].sum() / mass[own].sum()
        copies = 1.0 if sampling.counts is None else sampling.counts
        return sampling.variance((influence / copies)[:, None]).item()

    # Planning

    def standard_errors_with(self, zeros: Sequence[float]) -> pd.DataFrame:
        counts = columns.positive(pd.Series(np.ravel(zeros), name="zeros"))
        pilot = self._pilot()
        errors = [pilot.standard_errors(count) for count in counts]
        return pd.DataFrame(errors, pd.Index(np.ravel(zeros), name="zeros"), self.params.index)

    def zeros_to_collect(self, within: float) -> pd.DataFrame:
        if not within > 0:
            raise InputError(f"`within` must be positive, such as 0.1 for 10%, not {within}.")
        pilot = self._pilot()
        needed = np.array([pilot.zeros_needed(j, within) for j in range(len(self.params))])
        table = {
            "zeros": needed,
            "zeros per one": needed / pilot.ones,
            "std.error now": pilot.standard_errors(pilot.zeros),
            "std.error with all": pilot.standard_errors(pilot.all_zeros),
        }
        return pd.DataFrame(table, self.params.index).drop(index="Intercept", errors="ignore")

    def _pilot(self) -> Pilot:
        mass = product(np.ones(len(self.y)), self.sampling.mass if self.sampling else self.survey)
        mass = mass * self.nobs / mass.sum()
        ones, zeros = float(mass @ self.y), float(mass @ (1 - self.y))
        index = self.X @ self.beta + (0.0 if self.offset is None else self.offset)
        return Pilot(
            standardise(self.X), index, self.prevalence or ones / self.nobs, ones, zeros, mass
        )
