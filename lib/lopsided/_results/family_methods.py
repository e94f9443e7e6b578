"""The methods of ``Fit`` that belong to one estimator each."""

from collections.abc import Callable, Sequence
from functools import update_wrapper
from typing import Any, Literal, TypeVar, cast

import pandas as pd

from lopsided._keywords import checks_keywords
from lopsided._results.hypotheses import TestResult
from lopsided._results.model import Model, NotOffered
from lopsided._results.prevalence import Estimate, PrevalenceProfile
from lopsided._types import Data, Share

RiskMethod = Literal["plugin", "bayes", "unbiased", "simulated", "integral"]
_Method = TypeVar("_Method", bound=Callable[..., Any])


class Offered:
    """A method that only some fits have. An editor sees it on all, and ``hasattr`` on those."""

    def __init__(self, method: Callable[..., Any]) -> None:
        self.method = checks_keywords(method)
        update_wrapper(cast(Any, self), method)

    def __get__(self, fit: "FamilyMethods | None", _: type) -> Any:
        if fit is None:
            return self.method
        if self.method.__name__ not in fit._model.offers:
            raise NotOffered(f"This fit has no `{self.method.__name__}`.")
        return self.method.__get__(fit)


def _offered(method: _Method) -> _Method:
    return cast(_Method, Offered(method))


class FamilyMethods:
    _model: Model

    @property
    def _family(self) -> Any:
        return self._model

    # relogit

    @_offered
    def odds_ratios(self, alpha: float = 0.05) -> pd.DataFrame:
        """exp(β) for each slope of a ``relogit``, with its interval.

        Parameters
        ----------
        alpha : float
            One less the intervals' confidence level.

        Returns
        -------
        pandas.DataFrame
            Indexed by term, with ``estimate``, ``conf.low`` and ``conf.high``.

        Examples
        --------
        >>> fit = lp.relogit("case ~ spontaneous", lp.datasets.load("infert"), matched="stratum")
        >>> fit.odds_ratios().round(2)
                     estimate  conf.low  conf.high
        term
        spontaneous      3.24      2.06       5.11
        """
        return self._family.odds_ratios(alpha)

    @_offered
    def relative_risk(
        self, at: Data, baseline: Data, *, method: RiskMethod = "plugin", alpha: float = 0.05
    ) -> pd.DataFrame:
        """Pr(Y = 1 | at) / Pr(Y = 1 | baseline), for a ``relogit``.

        This compares two kinds of row. For the ratio averaged over the population, use
        ``marginal_effects(scale="ratio")``.

        Parameters
        ----------
        at, baseline : mapping or data frame
            Values of the regressors. One that is left out is at its median or commonest level.
        method : {"plugin", "bayes", "unbiased", "simulated", "integral"}
            How each probability is computed, as in ``predict``.
        alpha : float
            One less the confidence level. The interval is simulated, as in King and Zeng.

        Returns
        -------
        pandas.DataFrame
            With ``estimate``, ``conf.low`` and ``conf.high``.

        Examples
        --------
        >>> mid = lp.datasets.load("mid")
        >>> fit = lp.relogit("conflict ~ major + contig", mid, prevalence=0.0034)
        >>> fit.relative_risk({"major": 1}, {"major": 0}).round(1)
           estimate  conf.low  conf.high
        0      11.2       8.7       14.6
        """
        return self._family.contrast("ratio", at, baseline, method, alpha)

    @_offered
    def first_difference(
        self, at: Data, baseline: Data, *, method: RiskMethod = "plugin", alpha: float = 0.05
    ) -> pd.DataFrame:
        """Pr(Y = 1 | at) − Pr(Y = 1 | baseline), for a ``relogit``.

        Parameters
        ----------
        at, baseline, method, alpha
            As for ``relative_risk``.

        Returns
        -------
        pandas.DataFrame
            With ``estimate``, ``conf.low`` and ``conf.high``.

        Examples
        --------
        >>> mid = lp.datasets.load("mid")
        >>> fit = lp.relogit("conflict ~ major + contig", mid, prevalence=0.0034)
        >>> fit.first_difference({"contig": 1}, {"contig": 0}).round(3)
           estimate  conf.low  conf.high
        0     0.044     0.035      0.056
        """
        return self._family.contrast("difference", at, baseline, method, alpha)

    @_offered
    def bounds(self, alpha: float = 0.05) -> pd.DataFrame:
        """Each coefficient's extremes, for a ``relogit`` with a range of prevalences.

        Parameters
        ----------
        alpha : float
            One less the confidence level. An interval spans those of every prevalence in the range.

        Returns
        -------
        pandas.DataFrame
            Indexed by term, with ``bound.low`` and ``bound.high`` beside the estimate and interval.

        Examples
        --------
        >>> fit = lp.relogit("conflict ~ major", lp.datasets.load("mid"), prevalence=(0.002, 0.005))
        >>> fit.bounds().loc["Intercept", ["bound.low", "bound.high"]].round(2).tolist()
        [-6.53, -5.61]
        """
        return self._family.bounds(alpha)

    @_offered
    def standard_errors_with(self, zeros: Sequence[float]) -> pd.DataFrame:
        """The standard errors that a ``relogit`` would have with these events and other non-events.

        Parameters
        ----------
        zeros : list of float
            Numbers of non-events to try. The errors are those of prior correction.

        Returns
        -------
        pandas.DataFrame
            A row for each number, and a column for each term.

        Examples
        --------
        >>> fit = lp.relogit("conflict ~ major", lp.datasets.load("mid"), prevalence=0.0034)
        >>> fit.standard_errors_with([1000, 10_000])["major"].round(3).tolist()
        [0.129, 0.074]
        """
        return self._family.standard_errors_with(zeros)

    @_offered
    def zeros_to_collect(self, within: float = 0.1) -> pd.DataFrame:
        """How many non-events a ``relogit`` needs, to be nearly as precise as with all of them.

        Parameters
        ----------
        within : float
            How far above its least value a standard error may be: 0.1 for 10%.

        Returns
        -------
        pandas.DataFrame
            A row for each slope, with the number of ``zeros`` and the standard errors.

        Examples
        --------
        >>> fit = lp.relogit("conflict ~ major", lp.datasets.load("mid"), prevalence=0.0034)
        >>> fit.zeros_to_collect()["zeros per one"].round().tolist()
        [13.0]
        """
        return self._family.zeros_to_collect(within)

    # supplementary

    @_offered
    def prevalences(self) -> pd.DataFrame:
        """The population's share of each kind of case, for a fit of ``supplementary``.

        Returns
        -------
        pandas.DataFrame
            Indexed by outcome, with ``estimate`` and a ``std.error``, which is 0 for a given share.

        Examples
        --------
        >>> everybody = lp.datasets.load("turnout")
        >>> voters = everybody.query("vote == 1")
        >>> fit = lp.supplementary("~ educate", voters, everybody, prevalence=0.6)
        >>> fit.prevalences().loc["case"].tolist()
        [0.6, 0.0]
        """
        return self._family.prevalences()

    @_offered
    def profile(self) -> PrevalenceProfile:
        """The profile likelihood of a prevalence that ``supplementary`` estimated.

        Returns
        -------
        PrevalenceProfile
            It has ``table``, ``interval(alpha)`` and ``plot(ax, alpha)``.

        Examples
        --------
        >>> rng = np.random.default_rng(0)
        >>> x = rng.normal(size=20_000)
        >>> cases = x[rng.logistic(size=20_000) < 3 * x]  # half of the population
        >>> fit = lp.supplementary("~ x", {"x": cases}, {"x": rng.normal(size=10_000)})
        >>> np.round(fit.profile().interval(), 2)
        array([0.47, 0.51])
        """
        return self._family.profile()

    # auxiliary

    @_offered
    def residual_variance(self) -> Estimate:
        """The variance σ² of the errors, for a linear fit of ``auxiliary``.

        Returns
        -------
        float
            It also has ``se``, ``low`` and ``high``, which suppose normal errors.

        Examples
        --------
        >>> fit = lp.auxiliary("income ~ educate", lp.datasets.load("turnout"), method="smle")
        >>> round(fit.residual_variance(), 2)
        6.38
        """
        return self._family.residual_variance()

    @_offered
    def calibration_weights(self) -> pd.Series:
        """Each row's calibrated weight, for the methods "calw" and "limcal" of ``auxiliary``.

        Returns
        -------
        pandas.Series
            The weights add up to the population's size.

        Examples
        --------
        >>> census = {"population_size": 50_000, "means": {"income": 4.0}}
        >>> sample = lp.datasets.load("turnout")
        >>> fit = lp.auxiliary("income ~ age", sample, method="limcal", **census)
        >>> round(fit.calibration_weights().sum())
        50000
        """
        return self._family.calibration_weights()

    # sel

    @_offered
    def share_test(self, stratum: Any, share: Share) -> TestResult:
        """The likelihood-ratio test of a stratum's share of the population, for a fit of ``sel``.

        Parameters
        ----------
        stratum
            One of the labels in ``shares``.
        share : float or str
            Its share under the hypothesis.

        Returns
        -------
        TestResult
            With ``statistic``, ``df`` and ``pvalue``.

        Examples
        --------
        >>> schools = lp.datasets.load("apistrat").assign(p=lambda d: 1 / d["pw"])
        >>> fit = lp.sel("api00 ~ meals", schools, retention="p", strata="stype")
        >>> fit.share_test("E", 0.5).pvalue < 0.01
        True
        """
        return self._family.share_test(stratum, share)

    @_offered
    def spec_test(self) -> TestResult:
        """The test that the residuals of ``sel`` have mean zero at every value of the instruments.

        Returns
        -------
        TestResult
            With ``statistic``, ``df`` and ``pvalue``. A small p-value speaks against the model.

        Examples
        --------
        >>> x = np.linspace(0, 3, 300)
        >>> y = x**2 + np.random.default_rng(0).normal(size=300)
        >>> lp.sel("y ~ x", {"y": y, "x": x}).spec_test().pvalue < 0.01  # a line misses the curve
        True
        """
        return self._family.spec_test()
