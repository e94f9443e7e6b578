"""A fit's covariance with its degrees of freedom, and the warning that an interval is too short."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import fdtrc, fdtri, ndtr, ndtri, stdtr, stdtrit

from lopsided._caller import warn
from lopsided._numerics import Array
from lopsided._numerics.jackknife import Jackknife, Scores, effective_units, sandwich_coverage
from lopsided._numerics.matrices import gram, quadratic_forms
from lopsided._results.hypotheses import TestResult, wald_statistic
from lopsided.errors import InputError, listing

# A 95% interval is too short if it is expected to cover less often than this, and a 5% test
# rejects too often beyond the second figure.
_LEAST_COVERAGE, _LARGEST_SIZE = 0.94, 0.07
# A variance under this share of what independent rows would give is only rounding error.
_ROUNDING = 1e-10
# The jackknife's degrees of freedom take a pass over the rows for each prediction. Beyond this many
# predictions times rows, all predictions get those of the coefficient that has the fewest.
_MOST_PASSES = 2 * 10**7


def critical_value(alpha: float, df: Any = np.inf) -> Any:
    """How many standard errors an interval reaches on each side: the normal's, or Student's."""
    if not 0 < alpha < 1:
        raise InputError(f"alpha must lie between 0 and 1 (0.05 for 95%), but is {alpha}.")
    normal = float(-ndtri(alpha / 2))
    if np.ndim(df) == 0:
        return normal if df == np.inf else float(stdtrit(df, 1 - alpha / 2))
    distinct, which = np.unique(df, return_inverse=True)
    return np.where(distinct == np.inf, normal, stdtrit(distinct, 1 - alpha / 2))[which]


def wald_interval(estimate: Any, se: Any, alpha: float = 0.05, df: Any = np.inf) -> tuple[Any, Any]:
    margin = critical_value(alpha, df) * se
    return estimate - margin, estimate + margin


def two_sided_pvalue(statistic: Any, df: Any) -> Any:
    return 2 * np.where(df == np.inf, ndtr(-abs(statistic)), stdtr(df, -abs(statistic)))


@dataclass(frozen=True)
class Uncertainty:
    """The covariance of a model's parameters, and the distribution that goes with it.

    A *contrast* is a row c of factors, which stands for the combination c·θ of the parameters.
    """

    covariance: Array
    df: float = np.inf  # of Student's t. The jackknife finds its own for each contrast.
    jackknife: Jackknife | None = None
    design_df: float = np.inf  # a survey's units less its strata
    rounding: Array | None = None  # a variance no larger than this one's is no estimate

    def errors(self, contrasts: Array) -> tuple[Array, Array]:
        """Each contrast's standard error and degrees of freedom. Both are nan if it has none."""
        variance = quadratic_forms(contrasts, self.covariance)
        df = np.full(len(contrasts), float(self.df))
        if self.jackknife is not None:
            df = _jackknife_df(self.jackknife, contrasts)
        if self.rounding is not None:
            least = quadratic_forms(contrasts, self.rounding)
            df[(variance <= least) & (least > 0)] = np.nan
        return np.where(np.isnan(df), np.nan, np.sqrt(np.maximum(variance, 0.0))), df

    def wald_test(self, contrasts: Array, gap: Array) -> TestResult:
        """The joint test that some contrasts, which are estimated as ``gap``, are zero."""
        if np.isnan(self.errors(contrasts)[0]).any():
            raise InputError("The hypothesis involves a term whose variance cannot be estimated.")
        count = len(contrasts)
        statistic = wald_statistic(gap, contrasts @ self.covariance @ contrasts.T)
        if self.jackknife is None:
            if (size := self._size_of_f_test(count)) > _LARGEST_SIZE:
                warn(
                    f"With {count} restrictions and a design that has {self.design_df:.0f} degrees "
                    f"of freedom, this test rejects a true hypothesis about {size:.0%} of the time "
                    'at the 5% level. Fit with cov_type="jackknife", whose F test allows for that.'
                )
            return TestResult.of_wald(statistic, count, self.df)
        df = self.jackknife.degrees_of_freedom(contrasts)
        if not df - count + 1 > 0:
            raise InputError(
                f"The variances rest on too few units to test {count} restrictions at once. "
                "Test fewer."
            )
        return TestResult.of_hotelling(statistic, count, df)

    def _size_of_f_test(self, count: int) -> float:
        """How often R's F test rejects at 5%, if the statistic really follows Hotelling's T²."""
        denominator = self.design_df - count + 1
        if count == 1 or self.design_df == np.inf or denominator <= 0:
            return 0.05
        critical = fdtri(count, self.df, 0.95) * denominator / self.design_df
        return float(fdtrc(count, denominator, critical))


def _jackknife_df(jackknife: Jackknife, contrasts: Array) -> Array:
    distinct, which = np.unique(np.nan_to_num(contrasts), axis=0, return_inverse=True)
    size = contrasts.shape[1]
    if len(distinct) > max(size, _MOST_PASSES / len(jackknife.scores.residuals)):
        of_each = _jackknife_df(jackknife, np.eye(size))
        involved = np.where(contrasts != 0, of_each, np.inf)
        return involved.min(axis=1)
    return np.array([jackknife.degrees_of_freedom(row[None]) for row in distinct])[which.ravel()]


@dataclass(frozen=True)
class Sandwich:
    """An estimator's default standard errors, and what is needed to judge or to replace them."""

    scores: Scores
    covariance: Array
    names: Sequence[str]  # of the coefficients
    to_terms: Array | None = None  # takes the parameters to the coefficients, if they differ
    is_survey: bool = False
    df: float = np.inf  # where it is no survey
    hc3: bool = False  # whether ``covariance`` corrects each row for its own leverage

    def uncertainty(self, cov_type: str | None) -> tuple[Uncertainty, list[str]]:
        """The jackknife if it is asked for, and otherwise the default, each with its warnings."""
        contrasts = np.eye(len(self.names)) if self.to_terms is None else self.to_terms
        units = effective_units(self.scores, contrasts)
        # With many units for each coefficient, neither leverage nor noise can shorten an interval.
        doubtful = np.flatnonzero(units < 100 + 8 * len(self.names))
        rounding = self._rounding() if len(doubtful) else None
        if cov_type == "jackknife":
            jackknife = Jackknife(self.scores)
            result = Uncertainty(jackknife.covariance, jackknife=jackknife, rounding=rounding)
            notes: list[str] = []
        else:
            df, design_df, notes = self._degrees_of_freedom()
            result = Uncertainty(self.covariance, df, None, design_df, rounding)
        unknown = doubtful[np.isnan(result.errors(contrasts[doubtful])[0])]
        if len(unknown):
            notes.append(self._no_variance(unknown))
        if cov_type != "jackknife":
            estimated = np.setdiff1d(doubtful, unknown)
            notes += self._too_short(result, contrasts, estimated, units)
        return result, notes

    def _rounding(self) -> Array | None:
        scores, fractions = self.scores, self.scores.sampling.fractions
        if fractions is not None and (fractions == 1).all():  # a census truly has no variance
            return None
        typical = np.average(scores.residuals**2, weights=scores.sampling.counts)
        return _ROUNDING * typical * gram(scores.loadings, scores.sampling.counts)

    def _degrees_of_freedom(self) -> tuple[float, float, list[str]]:
        """Those of the t tests, and those of the design, as R's survey counts them."""
        if not self.is_survey:
            return self.df, np.inf, []
        sampling = self.scores.sampling
        of_design = max(sampling.degrees_of_freedom(len(self.scores.residuals)), 1.0)
        if sampling.second_clusters is not None:
            return of_design, of_design, []
        if (df := of_design + 1 - len(self.names)) > 0:
            return df, of_design, []
        note = (
            f"The design has only {of_design:.0f} degrees of freedom (its {self._unit}s less its "
            f"strata), and {len(self.names)} coefficients leave none by the count of R's survey. "
            f'Intervals and tests use {of_design:.0f}. cov_type="jackknife" finds each '
            "coefficient's own."
        )
        return of_design, of_design, [note]

    @property
    def _unit(self) -> str:
        sampling = self.scores.sampling
        return "row" if sampling.clusters is None and sampling.links is None else "cluster"

    def _no_variance(self, which: Array) -> str:
        cause = f"one {self._unit} alone determines it, or nothing varies between them"
        if self.scores.sampling.second_clusters is not None:
            cause += ", or clustering two ways made it negative"
        return (
            f"No variance can be estimated for {listing(np.array(self.names)[which])}: {cause}. "
            "The standard error, interval and p-value are NaN."
        )

    def _too_short(
        self, result: Uncertainty, contrasts: Array, doubtful: Array, units: Array
    ) -> list[str]:
        if not len(doubtful):
            return []
        scores, critical = self.scores.in_memory(), critical_value(0.05, result.df)
        coverage = {}
        # Those with the fewest units come first, and a warning lists only so many.
        for j in doubtful[np.argsort(units[doubtful].round(6), kind="stable")][:20]:
            found = sandwich_coverage(scores, contrasts[j], self.covariance, critical, self.hc3)
            if found < _LEAST_COVERAGE:
                coverage[j] = found
        if not coverage:
            return []
        fewest = max(round(units[list(coverage)].min()), 1)
        terms = listing(self.names[j] for j in sorted(coverage))
        count = f"{fewest} {self._unit}s" if fewest > 1 else f"one {self._unit}"
        return [
            f"The 95% interval is too short for {terms}: the standard error rests on as few as "
            f"{count} in effect, and the interval may cover only {min(coverage.values()):.0%} of "
            'the time. Use cov_type="jackknife".'
        ]
