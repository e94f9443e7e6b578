"""The one result type. Its methods check their arguments and ask the family's ``Model``."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any, Literal, Union

import numpy as np
import pandas as pd

from lopsided._caller import warn
from lopsided._formula.matrix import ModelMatrix
from lopsided._keywords import checks_keywords
from lopsided._numerics import Array
from lopsided._results import effects
from lopsided._results.family_methods import FamilyMethods, Offered, RiskMethod
from lopsided._results.hypotheses import TestResult, restrictions
from lopsided._results.model import LIMITS, Model
from lopsided._results.nested import nested
from lopsided._results.prevalence import Estimate
from lopsided._results.tables import Table
from lopsided._results.uncertainty import Uncertainty, critical_value
from lopsided._sampling import Drawn
from lopsided._types import Data
from lopsided.errors import LopsidedError, check_choice

_PICKLE_FORMAT = 3

Hypothesis = Union[str, Sequence[str], Mapping[str, float], "Fit"]


class Fit(FamilyMethods):
    """A fitted model. Every estimator returns one, with the names that statsmodels uses.

    The methods ``odds_ratios`` to ``spec_test`` belong to one estimator each, and other fits lack
    them. A fit can be pickled, and later releases open it.

    Attributes
    ----------
    params, bse, tvalues, pvalues, df : pandas.Series
        The coefficients, their standard errors, the ratio of the two, the p-values and the degrees
        of freedom. They are indexed by term, and the constant is ``Intercept``.
    nobs, dropped : int
        The number of rows used, and of rows left out for missing values.
    prevalence : float or None
        The population's share of events, with ``se``, ``low`` and ``high``, if the method has one.
    shares : pandas.DataFrame or None
        Each stratum's estimated share of the population, for ``ipw`` and ``sel``.
    details : dict
        How the fit was made.
    notes : tuple of str
        Its warnings.
    citation : str
        The paper to cite.
    converged : bool
        It is always true, because a fit that fails raises ``FitError``.

    Examples
    --------
    >>> fit = lp.relogit("vote ~ educate + age", lp.datasets.load("turnout"))
    >>> round(fit.params["educate"], 3), fit.nobs
    (np.float64(0.23), 2000)
    """

    def __init__(
        self,
        method: str,
        params: Array,
        uncertainty: Uncertainty,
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
        self.nobs = round(drawn.sampling.size(len(matrix.X)))
        self.dropped = drawn.dropped
        self.details = {**(details or {}), "Sampling design": drawn.description}
        if drawn.idle:
            self.details["Rows that weigh or count nothing"] = f"{drawn.idle:,}"
        self.notes = (*notes, *drawn.notes)
        self.prevalence = prevalence
        self.shares = shares
        self.citation = citation
        self.converged = converged
        self._model = model
        model.params = pd.Series(params, index=terms, name="estimate")
        model.uncertainty, model.nobs = uncertainty, self.nobs
        for note in self.notes:
            warn(note)

    @property
    def params(self) -> pd.Series:
        """The coefficients."""
        return self._model.params

    @params.setter
    def params(self, values: pd.Series) -> None:
        self._model.params = values

    @property
    def bse(self) -> pd.Series:
        """The standard errors. One that cannot be estimated is NaN, and the fit warns of it."""
        return pd.Series(self._model.errors[0], self.params.index, name="std.error", copy=True)

    @property
    def df(self) -> pd.Series:
        """Each coefficient's degrees of freedom in Student's t, or inf where the normal is used."""
        return pd.Series(self._model.errors[1], self.params.index, name="df", copy=True)

    @property
    def tvalues(self) -> pd.Series:
        """Each coefficient over its standard error."""
        return (self.params / self.bse).rename("statistic")

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided tests of zero, which agree with ``conf_int``."""
        return pd.Series(self._model.pvalues(), self.params.index, name="p.value")

    @property
    def llf(self) -> float:
        """The log likelihood at its maximum, before any correction for bias."""
        return float(self._model.log_likelihood()[0])

    @property
    def aic(self) -> float:
        """Akaike's criterion, 2k − 2·llf for k parameters."""
        value, parameters, _ = self._model.log_likelihood()
        return float(2 * parameters - 2 * value)

    @property
    def bic(self) -> float:
        """Schwarz's criterion, k·ln(n) − 2·llf for k parameters and n rows."""
        value, parameters, size = self._model.log_likelihood()
        return float(np.log(size) * parameters - 2 * value)

    @checks_keywords
    def cov_params(self) -> pd.DataFrame:
        """The covariance matrix of the coefficients.

        Returns
        -------
        pandas.DataFrame
            Labelled by term both ways.

        Examples
        --------
        >>> fit = lp.relogit("vote ~ educate", lp.datasets.load("turnout"))
        >>> fit.cov_params().shape
        (2, 2)
        """
        to_terms = self._model.contrasts(np.eye(len(self.params)))
        covariance = to_terms @ self._model.uncertainty.covariance @ to_terms.T
        unknown = np.isnan(self._model.errors[0])
        covariance[unknown, :] = covariance[:, unknown] = np.nan
        return pd.DataFrame(covariance, self.params.index, self.params.index)

    @checks_keywords
    def conf_int(
        self, alpha: float = 0.05, method: Literal["wald", "profile", "lr"] | None = None
    ) -> pd.DataFrame:
        """Confidence intervals for the coefficients.

        Parameters
        ----------
        alpha : float
            One less the confidence level, so 0.05 gives 95% intervals.
        method : {"wald", "profile"}, optional
            The estimate plus and minus so many standard errors, or the values that the likelihood
            ratio does not reject (also spelt "lr"). By default, what the summary shows.

        Returns
        -------
        pandas.DataFrame
            The lower limits in column 0, and the upper in column 1.

        Examples
        --------
        >>> fit = lp.relogit("vote ~ educate", lp.datasets.load("turnout"))
        >>> fit.conf_int().loc["educate"].round(2).tolist()
        [0.14, 0.2]
        """
        critical_value(alpha)
        low, high = self._model.conf_int(alpha, method)
        return pd.DataFrame({0: np.asarray(low), 1: np.asarray(high)}, index=self.params.index)

    @checks_keywords
    def predict(
        self,
        data: Data | None = None,
        *,
        interval: bool = False,
        alpha: float = 0.05,
        method: RiskMethod = "plugin",
    ) -> pd.Series | pd.DataFrame:
        """The population's mean outcome at given values of the regressors.

        Parameters
        ----------
        data : data frame or mapping, optional
            The rows to predict. By default the sample's, or for ``supplementary`` the background's.
        interval : bool
            Whether to add a confidence interval for each mean.
        alpha : float
            One less that interval's confidence level.
        method : {"plugin", "bayes", "unbiased", "simulated", "integral"}
            For ``relogit``, how a probability allows for the uncertainty in the coefficients:
            not at all, by King and Zeng's (15), by their unbiased variant, or by their (14).

        Returns
        -------
        pandas.Series or pandas.DataFrame
            A mean for each row. With ``interval``, the columns ``estimate``, ``conf.low`` and
            ``conf.high``. With several kinds of case, each kind has its own columns.

        Examples
        --------
        >>> fit = lp.relogit("vote ~ educate", lp.datasets.load("turnout"))
        >>> fit.predict({"educate": [8, 16]}, interval=True).round(2)
           estimate  conf.low  conf.high
        0      0.61      0.58       0.65
        1      0.86      0.84       0.88
        """
        critical_value(alpha)
        if method == "plugin":
            return self._model.predict(data, interval, alpha)
        return self._model.predict_by(method, data, interval, alpha)

    @checks_keywords
    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """The coefficients as a data frame, with the columns of R's broom.

        Parameters
        ----------
        alpha : float
            One less the intervals' confidence level.

        Returns
        -------
        pandas.DataFrame
            One row for each term.

        Examples
        --------
        >>> list(lp.relogit("vote ~ educate", lp.datasets.load("turnout")).tidy())
        ['term', 'estimate', 'std.error', 'statistic', 'p.value', 'conf.low', 'conf.high']
        """
        limits = self.conf_int(alpha).set_axis(LIMITS, axis=1)
        parts = [self.params, self.bse, self.tvalues, self.pvalues, limits]
        return pd.concat(parts, axis=1).reset_index()

    @checks_keywords
    def summary(self, alpha: float = 0.05) -> Table:
        """The coefficients, with how the fit was made and its warnings.

        Parameters
        ----------
        alpha : float
            One less the intervals' confidence level.

        Returns
        -------
        Table
            It prints as text and shows in Jupyter. It has ``to_text()``, ``to_html()``,
            ``to_latex()``, ``to_csv()`` and ``to_json()``.

        Examples
        --------
        >>> fit = lp.relogit("vote ~ educate", lp.datasets.load("turnout"))
        >>> fit.summary().to_text().splitlines()[0]
        'Rare-events logit: vote ~ educate'
        """
        caption = f"{self.method}: {self.formula}" if self.formula else self.method
        table = self.tidy(alpha).set_index("term")
        if self._model.uncertainty.jackknife is not None:
            table.insert(2, "df", self.df)
        return Table(table, caption, self._facts(), significant=2)

    @checks_keywords
    def wald_test(self, hypothesis: Hypothesis) -> TestResult:
        """Wald's test, on the fit's own covariance, so it holds under any sampling design.

        It is a chi-square test where the intervals use the normal distribution, and an F test
        where they use Student's t. Under the jackknife the F is adjusted for the number of terms.

        Parameters
        ----------
        hypothesis : str, list of str, mapping or Fit
            Equations such as ``"a = 0, b = 2 * c"``, a term's name for all its levels, a mapping
            such as ``{"a": 1}``, or a second fit that is nested with this one.

        Returns
        -------
        TestResult
            With ``statistic``, ``df`` and ``pvalue``, and for an F test ``f`` and
            ``df_denominator``.

        Examples
        --------
        >>> fit = lp.relogit("vote ~ educate + race + age", lp.datasets.load("turnout"))
        >>> round(fit.wald_test("race").pvalue, 2)
        0.01
        """
        model, matrix, values = self._restrictions(hypothesis)
        return model.wald_test(matrix, values)

    @checks_keywords
    def lr_test(self, hypothesis: Hypothesis | Callable[[pd.Series], Any]) -> TestResult:
        """The likelihood-ratio test, for a fit that has a likelihood. Firth's is penalised.

        Parameters
        ----------
        hypothesis : str, list of str, mapping, Fit or function
            As for ``wald_test``. A fit of ``sel`` also takes a function of ``params`` that is zero
            under the hypothesis.

        Returns
        -------
        TestResult
            With ``statistic``, ``df`` and ``pvalue``.

        Examples
        --------
        >>> turnout = lp.datasets.load("turnout")
        >>> fit = lp.relogit("vote ~ educate + race + age", turnout)
        >>> fit.lr_test(lp.relogit("vote ~ educate", turnout)).df
        2
        """
        if callable(hypothesis) and hasattr(self._model, "nonlinear_test"):
            return self._model.nonlinear_test(hypothesis)
        model, matrix, values = self._restrictions(hypothesis)
        return TestResult.chi_square(model.ratio(matrix, values), len(values))

    def _restrictions(self, hypothesis: Any) -> tuple[Model, Array, Array]:
        if isinstance(hypothesis, Fit):
            smaller, larger = sorted([self._model, hypothesis._model], key=lambda m: len(m.params))
            return larger, *nested(larger, smaller, self.method == hypothesis.method)
        return self._model, *restrictions(hypothesis, list(self.params.index), self._model.terms())

    @checks_keywords
    def marginal_effects(
        self, alpha: float = 0.05, *, scale: Literal["difference", "ratio"] = "difference"
    ) -> pd.DataFrame:
        """Each variable's effect on the outcome's mean, averaged over the population.

        For a factor or a two-valued variable it compares the population's mean with everybody at
        one level to that with everybody at the first. For a number it is the average slope, or
        for a ratio the effect of raising everybody's value by the step named in ``contrast``.
        The summary says what stands for the population.

        Parameters
        ----------
        alpha : float
            One less the intervals' confidence level.
        scale : {"difference", "ratio"}
            Whether two means are subtracted or divided. For a binary outcome these are the risk
            difference and the risk ratio. A ratio's interval and test are those of its logarithm.

        Returns
        -------
        pandas.DataFrame
            Indexed by variable, with the ``contrast`` and the columns of ``tidy``.

        Examples
        --------
        >>> fit = lp.relogit("vote ~ race + educate", lp.datasets.load("turnout"))
        >>> fit.marginal_effects(scale="ratio")[["contrast", "estimate"]].round(2)
                        contrast  estimate
        variable
        race      white / others      1.15
        educate               +1      1.04
        """
        critical_value(alpha)
        check_choice("scale", scale, ("difference", "ratio"))
        return effects.over_alternatives(
            self._model, lambda model: effects.average_effects(model, alpha, scale == "ratio")
        )

    @checks_keywords
    def average_predictions(
        self,
        variable: str | None = None,
        values: Sequence[Any] | None = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """The population's mean outcome, if everybody had one value of a variable.

        The other variables stay as they are. Epidemiologists call this standardisation, and Stata
        calls the results predictive margins.

        Parameters
        ----------
        variable : str, optional
            One of the formula's variables. Without it, the result is the mean as things are.
        values : list, optional
            The values to set it to. By default, each that it has in the sample. A number with
            more than 20 values needs this.
        alpha : float
            One less the intervals' confidence level.

        Returns
        -------
        pandas.DataFrame
            Indexed by value, with the ``level`` and the columns of ``tidy``.

        Examples
        --------
        >>> fit = lp.relogit("vote ~ race + educate", lp.datasets.load("turnout"))
        >>> fit.average_predictions("race")[["estimate", "std.error"]].round(3)
                estimate  std.error
        race
        others     0.664      0.027
        white      0.760      0.010
        """
        critical_value(alpha)
        return effects.over_alternatives(
            self._model, lambda model: effects.average_predictions(model, alpha, variable, values)
        )

    def _facts(self) -> list[str]:
        facts = [f"Rows: {self.nobs:,} used, {self.dropped:,} dropped for missing values."]
        for label, value in self.details.items():
            facts.append(f"{label}: {f'{value:.4g}' if isinstance(value, float) else value}.")
        uncertainty = self._model.uncertainty
        if uncertainty.design_df < np.inf:
            facts.append(f"Degrees of freedom of Student's t: {uncertainty.df:,.0f}.")
        facts += self._model.facts()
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
        lacking = {name for name, x in vars(FamilyMethods).items() if isinstance(x, Offered)}
        if self._model.sampling is None:
            lacking |= {"marginal_effects", "average_predictions"}
        return sorted({*super().__dir__()} - lacking | {*self._model.offers})

    def __getstate__(self) -> dict[str, Any]:
        return {"format": _PICKLE_FORMAT, **vars(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        saved = state.pop("format")
        if saved > _PICKLE_FORMAT:
            raise LopsidedError("This fit was saved by a later lopsided. Upgrade to open it.")
        if saved < _PICKLE_FORMAT:
            from lopsided._compat.saved_fits import upgrade

            upgrade(state, saved)
        vars(self).update(state)


@lru_cache(maxsize=64)  # on a small sample, an index of text is a seventh of the fit's time
def _terms(names: tuple[str, ...]) -> pd.Index:
    return pd.Index(list(names), name="term")
