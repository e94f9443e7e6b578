"""The one result type."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, update_wrapper
from typing import TYPE_CHECKING, Any, Self, TypeVar, cast

import numpy as np
import pandas as pd

from lopsided._caller import caller
from lopsided._formula.matrix import ModelMatrix
from lopsided._numerics import Array
from lopsided._results.effects import average_effects
from lopsided._results.hypotheses import TestResult, nested, restrictions
from lopsided._results.model import Model, NotOffered, critical_value, wald_interval
from lopsided._results.tables import Table
from lopsided._sampling import Drawn
from lopsided.errors import LopsidedError, LopsidedWarning

if TYPE_CHECKING:
    from lopsided._methods.supplementary.unknown import PrevalenceProfile

# Fits of format 1 name `Model` in this module, and lack what it has defaults for.
_PICKLE_FORMAT = 3
_Method = TypeVar("_Method", bound=Callable[..., Any])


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


class _Offered:
    """A method that only some fits have. An editor sees it on all, and ``hasattr`` on those."""

    def __init__(self, method: Callable[..., Any]) -> None:
        self.method = method
        update_wrapper(cast(Any, self), method)

    def __get__(self, fit: "Fit | None", _: type) -> Any:
        if fit is None:
            return self.method
        if self.method.__name__ not in fit._model.offers:
            raise NotOffered(f"This fit has no `{self.method.__name__}`.")
        return self.method.__get__(fit)


def _offered(method: _Method) -> _Method:
    return cast(_Method, _Offered(method))


class Fit:
    """A fitted model, with the names that statsmodels uses.

    ``dropped`` counts the rows left out for missing values. ``details`` says how the fit was made,
    and ``notes`` holds its warnings. ``prevalence`` and ``shares`` are None unless the method has
    them. The methods from ``odds_ratios`` on belong to one family each, and other fits lack them.
    """

    def __init__(
        self,
        method: str,
        params: Array,
        covariance: Array,
        matrix: ModelMatrix,
        drawn: Drawn,
        model: Model,
        *,
        names: Sequence[str] | None = None,
        details: Mapping[str, object] | None = None,
        notes: Sequence[str] = (),
        prevalence: Estimate | None = None,
        shares: pd.DataFrame | None = None,
        citation: str = "",
        converged: bool = True,
    ) -> None:
        terms = _terms(tuple(matrix.names if names is None else names)).copy(deep=True)
        self.method = method
        self.formula = matrix.formula
        self.params = pd.Series(params, index=terms, name="estimate")
        self.nobs = round(drawn.sampling.size(len(matrix.X)))
        self.dropped = drawn.dropped
        self.details = {**(details or {}), "Sampling design": drawn.description}
        if drawn.idle:
            self.details["Rows that weigh or count nothing"] = f"{drawn.idle:,}"
        self.notes = tuple(notes)
        self.prevalence = prevalence
        self.shares = shares
        self.citation = citation
        self.converged = converged
        self._covariance = np.asarray(covariance)
        self._model = model
        for note in self.notes:
            warnings.warn(note, LopsidedWarning, stacklevel=caller()[1])

    @property
    def bse(self) -> pd.Series:
        return pd.Series(np.sqrt(self._covariance.diagonal()), self.params.index, name="std.error")

    @property
    def tvalues(self) -> pd.Series:
        return (self.params / self.bse).rename("statistic")

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided tests of zero, which agree with ``conf_int``."""
        return pd.Series(self._model.pvalues(self), self.params.index, name="p.value")

    def cov_params(self) -> pd.DataFrame:
        return pd.DataFrame(self._covariance, self.params.index, self.params.index, copy=True)

    def conf_int(self, alpha: float = 0.05, **options: Any) -> pd.DataFrame:
        """The lower and upper limits, in columns 0 and 1.

        ``method`` may ask for ``"wald"``, or for ``"profile"`` where the fit has a likelihood.
        """
        critical_value(alpha)
        low, high = self._model.conf_int(self, alpha, **options)
        return pd.DataFrame({0: np.asarray(low), 1: np.asarray(high)}, index=self.params.index)

    def predict(self, data: Any = None, **options: Any) -> pd.Series | pd.DataFrame:
        """The population mean of the outcome at each row of ``data``, by default the sample's."""
        return self._model.predict(self, data, **options)

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """One row a term, with the columns of R's broom."""
        limits = self.conf_int(alpha).set_axis(["conf.low", "conf.high"], axis=1)
        parts = [self.params, self.bse, self.tvalues, self.pvalues, limits]
        return pd.concat(parts, axis=1).reset_index()

    def summary(self, alpha: float = 0.05) -> Table:
        """A table that prints as text, shows in Jupyter, and has ``to_latex()`` and the like."""
        caption = f"{self.method}: {self.formula}" if self.formula else self.method
        return Table(self.tidy(alpha).set_index("term"), caption, self._facts(), significant=2)

    def wald_test(self, hypothesis: Any) -> TestResult:
        """Wald's test, on the fit's own covariance, which holds under any sampling design.

        ``hypothesis`` is equations such as ``"a = 0, b = 2 * c"``, a term's name for all its
        levels, a mapping such as ``{"a": 1}``, or a second fit that is nested with this one.
        """
        fit, matrix, values = self._restrictions(hypothesis)
        statistic = fit._model.wald(fit, matrix, values)
        return TestResult(statistic, len(values), float(fit._model.tail(statistic, len(values))))

    def lr_test(self, hypothesis: Any) -> TestResult:
        """The likelihood-ratio test of a ``hypothesis``, written as for ``wald_test``.

        Firth's is penalised. That of ``sel`` also takes a function of ``params`` that is zero
        under the hypothesis.
        """
        if callable(hypothesis) and hasattr(self._model, "nonlinear_test"):
            return self._model.nonlinear_test(self, hypothesis)
        fit, matrix, values = self._restrictions(hypothesis)
        return TestResult.chi_square(fit._model.ratio(fit, matrix, values), len(values))

    def _restrictions(self, hypothesis: Any) -> tuple["Fit", Array, Array]:
        if isinstance(hypothesis, Fit):
            smaller, larger = sorted([self, hypothesis], key=lambda fit: len(fit.params))
            return larger, *nested(larger, smaller)
        return self, *restrictions(hypothesis, list(self.params.index), self._model.terms(self))

    @property
    def llf(self) -> float:
        """The log likelihood at its maximum, before any correction for bias."""
        return float(self._model.log_likelihood(self)[0])

    @property
    def aic(self) -> float:
        value, parameters, _ = self._model.log_likelihood(self)
        return float(2 * parameters - 2 * value)

    @property
    def bic(self) -> float:
        value, parameters, size = self._model.log_likelihood(self)
        return float(np.log(size) * parameters - 2 * value)

    def marginal_effects(self, alpha: float = 0.05) -> pd.DataFrame:
        """Each variable's effect on the outcome's mean, averaged over the population.

        It is a slope for a number, and a difference from the first level for a factor or a
        two-valued variable. The summary says what stands for the population.
        """
        critical, table = self._model.critical(alpha), average_effects(self)
        estimate, se = table["estimate"].to_numpy(), table["std.error"].to_numpy()
        with np.errstate(invalid="ignore"):
            table["statistic"] = estimate / se
        table["p.value"] = self._model.tail(table["statistic"].to_numpy() ** 2)
        table["conf.low"], table["conf.high"] = estimate - critical * se, estimate + critical * se
        for other in self._model.alternatives(self):
            theirs = other.marginal_effects(alpha)
            for name, extreme in (
                ("conf.low", np.minimum),
                ("conf.high", np.maximum),
                ("p.value", np.maximum),
            ):
                table[name] = extreme(table[name].to_numpy(), theirs[name].to_numpy())
        return table

    # relogit

    @_offered
    def odds_ratios(self, alpha: float = 0.05) -> pd.DataFrame:
        """exp(β), with its interval."""
        return self._family.odds_ratios(self, alpha)

    @_offered
    def relative_risk(
        self, at: Any, baseline: Any, *, method: str = "plugin", alpha: float = 0.05
    ) -> pd.DataFrame:
        """Pr(Y = 1 | at) / Pr(Y = 1 | baseline). Variables left out take typical values."""
        return self._family.contrast(self, np.divide, at, baseline, method, alpha)

    @_offered
    def first_difference(
        self, at: Any, baseline: Any, *, method: str = "plugin", alpha: float = 0.05
    ) -> pd.DataFrame:
        """Pr(Y = 1 | at) − Pr(Y = 1 | baseline). Variables left out take typical values."""
        return self._family.contrast(self, np.subtract, at, baseline, method, alpha)

    @_offered
    def bounds(self, alpha: float = 0.05) -> pd.DataFrame:
        """Each coefficient's least and greatest value over the range of prevalences."""
        return self._family.bounds(self, alpha)

    @_offered
    def standard_errors_with(self, zeros: Sequence[float]) -> pd.DataFrame:
        """What prior correction's standard errors would be, with these ones and so many zeros."""
        return self._family.standard_errors_with(self, zeros)

    @_offered
    def zeros_to_collect(self, within: float = 0.1) -> pd.DataFrame:
        """The zeros that bring each standard error ``within`` 10% of that with all the zeros."""
        return self._family.zeros_to_collect(self, within)

    # supplementary

    @_offered
    def prevalences(self) -> pd.DataFrame:
        """The population share of each kind of case, with a standard error of 0 if given."""
        return self._family.prevalences()

    @_offered
    def profile(self) -> "PrevalenceProfile":
        """The profile likelihood of an estimated prevalence: `.table`, `.interval()`, `.plot()`."""
        return self._family.profile()

    # auxiliary

    @_offered
    def residual_variance(self) -> Estimate:
        """The method's σ², with the standard error and interval of normal errors."""
        return self._family.residual_variance()

    @_offered
    def calibration_weights(self) -> pd.Series:
        """Each row's calibrated weight. They add up to the population's size."""
        return self._family.calibration_weights()

    # sel

    @_offered
    def share_test(self, stratum: Any, share: Any) -> TestResult:
        """The likelihood-ratio test that a stratum has this share of the population."""
        return self._family.share_test(self, stratum, share)

    @_offered
    def spec_test(self) -> TestResult:
        """The test that the residuals have mean zero at every value of the instruments."""
        return self._family.spec_test()

    @property
    def _family(self) -> Any:
        return self._model

    def _facts(self) -> list[str]:
        facts = [f"Rows: {self.nobs:,} used, {self.dropped:,} dropped for missing values."]
        for label, value in self.details.items():
            facts.append(f"{label}: {f'{value:.4g}' if isinstance(value, float) else value}.")
        facts += self._model.facts(self)
        if (q := self.prevalence) is not None and q.se != 0:
            facts.append(
                f"Estimated prevalence: {q:.4g} (standard error {q.se:.3g}, "
                f"95% interval {q.low:.4g} to {q.high:.4g})."
            )
        if self.shares is not None:
            for stratum, (share, se) in self.shares[["estimate", "std.error"]].iterrows():
                facts.append(f"Share of stratum {stratum}: {share:.4f} (standard error {se:.4f}).")
        if not self.converged:
            facts.append("Warning: the fit did not converge.")
        return facts + [f"Warning: {note}" for note in self.notes]

    def __repr__(self) -> str:
        return self.summary().to_text()

    def _repr_html_(self) -> str:
        return self.summary().to_html()

    def __dir__(self) -> list[str]:
        lacking = {name for name, value in vars(Fit).items() if isinstance(value, _Offered)}
        lacking |= set() if self._model.sampling else {"marginal_effects"}
        return sorted({*super().__dir__()} - lacking | {*self._model.offers})

    def __getstate__(self) -> dict[str, Any]:
        return {"format": _PICKLE_FORMAT, **vars(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if (saved := state.pop("format")) > _PICKLE_FORMAT:
            raise LopsidedError("This fit was saved by a later lopsided. Upgrade to open it.")
        if saved < _PICKLE_FORMAT:
            from lopsided._compat.saved_fits import upgrade

            upgrade(state, saved)
        vars(self).update(state)


@lru_cache(maxsize=64)  # on a small sample, an index of text is a seventh of the fit's time
def _terms(names: tuple[str, ...]) -> pd.Index:
    return pd.Index(list(names), name="term")
