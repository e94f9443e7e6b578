"""What a rare-events fit can say: its intervals and tests, marginal effects, and sample sizes."""

from collections.abc import Sequence
from copy import copy
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc, expit, logit, ndtr

from lopsided._formula import columns
from lopsided._formula.matrix import ModelMatrix
from lopsided._methods.rare_events.equations import case_control_weights
from lopsided._methods.rare_events.firth import Penalised
from lopsided._methods.rare_events.planning import Pilot
from lopsided._methods.rare_events.risks import NORMAL, RiskModel, own_coefficients
from lopsided._methods.rare_events.solve import Coefficients
from lopsided._methods.rare_events.weighted_bias import Weights
from lopsided._numerics import Array
from lopsided._numerics.basis import standardise
from lopsided._numerics.logit import is_separated, log_likelihood
from lopsided._numerics.matrices import gram, invert
from lopsided._numerics.profile import Peak
from lopsided._numerics.sandwich import product
from lopsided._results.fit import Fit
from lopsided._results.model import WALD_INSTEAD, NotOffered, wald_interval, wald_statistic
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
        across: list[Coefficients],
        recipe: Recipe,
    ) -> None:
        super().__init__(matrix, drawn)
        self.y, self.survey, self.prevalence, self.recipe = (
            y,
            drawn.sampling.weights,
            prevalence,
            recipe,
        )
        self.across = across

    # The likelihood

    @property
    def _obstacle(self) -> str | None:
        """What keeps the objective from being a true likelihood."""
        sampling = self.drawn()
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
            return self.separated and self._obstacle is None
        return self.recipe.intervals == "profile"

    def require_profile(self) -> None:
        if self._obstacle:
            raise NotOffered(f"{self._obstacle} rows have no true likelihood to profile.")
        if self.recipe.bias not in ("firth", None):
            raise NotOffered(
                "A profile interval lies around a maximum, which this correction leaves. Use "
                'bias="firth" or bias=None.'
            )

    def likelihood(self, fit: Fit) -> Peak:
        """The sample's own, whose intercept prior correction has moved."""
        if self._obstacle:
            raise NotOffered(f"{self._obstacle} rows have no true likelihood. {WALD_INSTEAD}")
        basis = standardise(self.X)
        offset = self.recipe.selection + (
            np.zeros(len(self.y)) if self.offset is None else self.offset
        )
        data = basis.Z, self.y, self.drawn().counts, offset
        objective = (
            Penalised(*data) if self.recipe.bias == "firth" else lambda b: log_likelihood(b, *data)
        )
        start = np.linalg.solve(basis.transform, fit.params.to_numpy())
        return Peak.of(objective, start, basis.transform, rugged=self.separated)

    def log_likelihood(self, fit: Fit) -> tuple[float, int, float]:
        if self.recipe.bias == "firth":
            raise NotOffered(
                "Firth's penalty changes with the model, so its maxima cannot be compared. Use "
                "lr_test(), which holds the penalty fixed, or fit with bias=None."
            )
        return super().log_likelihood(fit)

    def signature(self) -> list[Any]:
        return [*super().signature(), self.recipe.bias == "firth", self.recipe[1], self.prevalence]

    def facts(self, fit: Fit) -> list[str]:
        facts, firth = super().facts(fit), self.recipe.bias == "firth"
        if self.profiled:
            source = f"from the {'penalised ' * firth}likelihood ratio"
            why = ", as the data are separated" * self.separated
        elif self.separated:
            source, why = "Wald's", ". The data are separated, so they are not to be trusted"
        elif firth:
            source, why = "Wald's", ""
        else:
            return facts
        return [*facts, f"Intervals and p-values: {source}{why}."]

    # Over a range of prevalences, an interval is the union and a p-value the largest.

    def _each(self, fit: Fit) -> list[Coefficients]:
        return self.across or [own_coefficients(fit)]

    def _moves(self, fit: Fit) -> Array:
        return np.array([c.estimate for c in self._each(fit)]) - fit.params.to_numpy()

    def conf_int(self, fit: Fit, alpha: float, method: str | None = None) -> tuple[Any, Any]:
        if method == "wald" or not (method or self.profiled):
            table = self._wald_bounds(fit, alpha)
            return table["conf.low"], table["conf.high"]
        if method in ("profile", "lr"):
            self.require_profile()
        (low, high), moves = super().conf_int(fit, alpha, method), self._moves(fit)
        return low + moves.min(axis=0), high + moves.max(axis=0)

    def pvalues(self, fit: Fit) -> Array:
        estimates = self._moves(fit) + fit.params.to_numpy()
        if self.profiled:
            peak, nearest = self.likelihood(fit), abs(estimates).argmin(axis=0)
            zeros = -self._moves(fit)[nearest, np.arange(len(nearest))]
            rows = np.eye(len(zeros))
            p = chdtrc(1, [peak.ratio(rows[[j]], zeros[[j]]) for j in range(len(zeros))])
        else:
            errors = [np.sqrt(c.covariance.diagonal()) for c in self._each(fit)]
            p = 2 * ndtr(-abs(estimates / errors).min(axis=0))
        return np.where(estimates.min(axis=0) * estimates.max(axis=0) > 0, p, 1.0)

    def wald(self, fit: Fit, matrix: Array, values: Array) -> float:
        self._warn_of_wald("Wald's test", "Use lr_test().")
        fits = self._each(fit)
        return min(wald_statistic(c.estimate, c.covariance, matrix, values) for c in fits)

    def ratio(self, fit: Fit, matrix: Array, values: Array) -> float:
        peak = self.likelihood(fit)
        shifts = np.unique((self._moves(fit) @ matrix.T).round(9), axis=0)
        return min(peak.ratio(matrix, values - shift) for shift in shifts)

    def bounds(self, fit: Fit, alpha: float) -> pd.DataFrame:
        table = self._wald_bounds(fit, alpha)
        table["conf.low"], table["conf.high"] = self.conf_int(fit, alpha)
        return table

    def estimates(self, fit: Fit, alpha: float) -> pd.DataFrame:
        return self.bounds(fit, alpha) if self.across else super().estimates(fit, alpha)

    def _wald_bounds(self, fit: Fit, alpha: float) -> pd.DataFrame:
        def coefficient(c: Coefficients) -> Sequence[Array]:
            return c.estimate, *wald_interval(c.estimate, np.sqrt(c.covariance.diagonal()), alpha)

        return self._tabulate(fit, coefficient, fit.params.index, bounded=True)

    # Marginal effects

    def over(self, fit: Fit) -> str:
        if self.prevalence is None:
            return super().over(fit)
        return "the population, to whose prevalence the sample's rows are weighted"

    def population(self, fit: Fit) -> tuple[pd.DataFrame, Array]:
        self._warn_of_wald(*NORMAL)
        frame, shares = super().population(fit)
        if self.prevalence is not None:
            shares *= case_control_weights(self.y, self.prevalence, float(shares @ self.y))
        return frame, shares

    def alternatives(self, fit: Fit) -> list[Fit]:
        if not self.across or fit.prevalence is None:
            return []
        grid = np.linspace(logit(fit.prevalence.low), logit(fit.prevalence.high), len(self.across))
        found = []
        for log_odds, c in list(zip(grid, self.across, strict=True))[:: len(grid) // 10]:
            other, model = copy(fit), copy(self)
            other.params, other._covariance = pd.Series(c.estimate, fit.params.index), c.covariance
            other._model, model.across, model.prevalence = model, [], expit(log_odds)
            if not self.recipe.reweighted:
                selection = self.recipe.selection + logit(self.prevalence) - log_odds
                model.recipe = self.recipe._replace(selection=selection)
            found.append(other)
        return found

    @cached_property
    def drawn_by_outcome(self) -> bool:
        """Whether the strata tell the outcome, or the weights much of it."""
        sampling = self.drawn()
        if (strata := sampling.strata) is not None:
            events = np.bincount(strata, self.y)
            if ((events == 0) | (events == np.bincount(strata))).all():
                return True
        return Weights(self.X, self.y, sampling).lopsided

    def variance_of_average(self, fit: Fit, slope: Array, effects: Array, shares: Array) -> float:
        """Sampling by outcome ties the rows to the coefficients, so the noise of both counts."""
        if self.prevalence is None and not self.drawn_by_outcome:
            return super().variance_of_average(fit, slope, effects, shares)
        sampling, basis, y = self.drawn(), standardise(self.X), self.y
        index = self.X @ fit.params.to_numpy() + (0.0 if self.offset is None else self.offset)
        p, mass = expit(index + self.recipe.selection), product(np.ones(len(y)), sampling.mass)
        fitted = shares if self.recipe.reweighted else mass
        direction = invert(gram(basis.Z, fitted * p * (1 - p))) @ basis.transform.T @ slope
        influence = fitted * (y - p) * (basis.Z @ direction) + shares * effects
        # The shares add up to one, and a known prevalence fixes each class's part of that.
        for own in (slice(None),) if self.prevalence is None else (y == 1, y == 0):
            influence[own] -= mass[own] * influence[own].sum() / mass[own].sum()
        copies = 1.0 if sampling.counts is None else sampling.counts
        return sampling.variance((influence / copies)[:, None]).item()

    # Planning

    def standard_errors_with(self, fit: Fit, zeros: Sequence[float]) -> pd.DataFrame:
        counts = columns.positive(pd.Series(np.ravel(zeros), name="zeros"))
        pilot = self._pilot(fit)
        errors = [pilot.standard_errors(count) for count in counts]
        return pd.DataFrame(errors, pd.Index(np.ravel(zeros), name="zeros"), fit.params.index)

    def zeros_to_collect(self, fit: Fit, within: float) -> pd.DataFrame:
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
        mass = product(np.ones(len(self.y)), self.sampling.mass if self.sampling else self.survey)
        mass = mass * fit.nobs / mass.sum()
        ones, zeros = float(mass @ self.y), float(mass @ (1 - self.y))
        index = self.X @ fit.params.to_numpy() + (0.0 if self.offset is None else self.offset)
        return Pilot(
            standardise(self.X), index, self.prevalence or ones / fit.nobs, ones, zeros, mass
        )
