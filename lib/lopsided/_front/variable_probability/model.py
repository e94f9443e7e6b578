"""What a fit of `sel` offers: likelihood-ratio intervals and tests."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from formulaic.errors import FormulaicError
from formulaic.utils.constraints import LinearConstraints
from scipy.special import chdtrc

from lopsided._estimators.variable_probability import inference
from lopsided._estimators.variable_probability.sel import SelFit
from lopsided._front import columns
from lopsided._front.fit import Fit, Model, critical_value, wald_interval
from lopsided._front.variable_probability import sampling
from lopsided._numerics import Array
from lopsided.errors import FitError, InputError, LopsidedWarning, check_choice, listing, suggestion


@dataclass(frozen=True)
class RatioTest:
    statistic: float
    df: float
    pvalue: float

    @classmethod
    def chi_square(cls, statistic: float, df: int) -> "RatioTest":
        return cls(float(statistic), df, float(chdtrc(df, statistic)))


class SelModel(Model):
    offers = ("lr_test", "share_test", "spec_test")

    def __init__(
        self, sample: sampling.Sample, result: SelFit, balance: bool, custom: bool
    ) -> None:
        super().__init__(sample.design)
        self.result, self.strata, self.balance, self.custom = result, sample.strata, balance, custom
        self.intervals: dict[float, Array] = {}
        self.zero_tests: list[float] | None = None

    def predict(self, fit: Fit, data: Any = None) -> pd.Series | pd.DataFrame:
        if self.custom:
            raise InputError("A moment function defines no prediction. Compute it from `params`.")
        return super().predict(fit, data)

    def conf_int(self, fit: Fit, alpha: float, method: str = "lr") -> tuple[Any, Any]:
        check_choice("method", method, ["lr", "wald"])
        if method == "wald":
            return wald_interval(fit.params, fit.bse, alpha)
        if alpha not in self.intervals:
            critical, terms = critical_value(alpha), range(len(fit.params))
            limits = [inference.interval(self.result, term, critical) for term in terms]
            self.intervals[alpha] = np.array(limits)
            if len(lost := fit.params.index[np.isnan(limits).any(axis=1)]):
                message = (
                    f"A limit for {listing(lost)} was not found, and is NaN: the likelihood is too "
                    'flat there. Merge rare levels, drop terms, or use method="wald".'
                )
                warnings.warn(message, LopsidedWarning, stacklevel=3)
        return self.intervals[alpha][:, 0], self.intervals[alpha][:, 1]

    def pvalues(self, fit: Fit) -> Array:
        """Likelihood-ratio tests of zero, so that they agree with the intervals."""
        if self.zero_tests is None:
            self.zero_tests = [self._test_zero(fit, term) for term in fit.params.index]
        return np.array(self.zero_tests)

    def _test_zero(self, fit: Fit, term: str) -> float:
        z = fit.tvalues[term]
        # Far from zero Wald's test stands in where the restricted fit would be slow, or fails.
        wald = float(chdtrc(1, z**2)) if abs(z) > 8 else np.nan
        if abs(z) > 8 and fit.nobs > 1000:
            return wald
        try:
            return self.lr_test(fit, {term: 0}).pvalue
        except FitError:
            return wald

    def lr_test(self, fit: Fit, hypothesis: Any) -> RatioTest:
        """The likelihood-ratio test of restrictions on the coefficients.

        ``hypothesis`` is a mapping such as ``{"x": 1}``, equations such as ``"x = 2 * w, z = 0"``,
        or a function of ``params`` that is zero under the hypothesis.
        """
        terms = fit.params.index
        if callable(hypothesis):

            def restriction(theta: Array) -> Array:
                return np.ravel(np.asarray(hypothesis(pd.Series(theta, terms)), dtype=float))

            count = len(restriction(self.result.coefficients))
            return RatioTest.chi_square(inference.nonlinear_ratio(self.result, restriction), count)
        matrix, values = _linear_hypothesis(hypothesis, list(terms))
        statistic = inference.linear_ratio(self.result, matrix, values)
        return RatioTest.chi_square(statistic, len(values))

    def share_test(self, fit: Fit, stratum: Any, share: Any) -> RatioTest:
        """The likelihood-ratio test that a stratum has this share of the population."""
        if self.strata is None or fit.shares is None or len(fit.shares) < 2:
            raise InputError("Testing a share needs a fit with `strata` of two or more levels.")
        labels = list(fit.shares.index)
        if stratum not in labels:
            raise InputError(f"There is no stratum `{stratum}`. {suggestion(stratum, labels)}")
        position, value = labels.index(stratum), columns.proportion(share, "share")
        statistic = inference.share_ratio(self.result, self.strata, position, value, self.balance)
        return RatioTest.chi_square(statistic, 1)

    def spec_test(self, fit: Fit) -> RatioTest:
        """The test that the residuals have mean zero at every value of the instruments."""
        return RatioTest(*inference.specification_test(self.result))


def _linear_hypothesis(hypothesis: Any, terms: list[str]) -> tuple[Array, Array]:
    if isinstance(hypothesis, Mapping) and hypothesis:
        for name in hypothesis:
            if name not in terms:
                raise InputError(f"There is no term `{name}`. {suggestion(name, terms)}")
        rows = np.eye(len(terms))[[terms.index(name) for name in hypothesis]]
        return rows, columns.numbers(pd.Series(dict(hypothesis), name="hypothesis"))
    try:
        parsed = LinearConstraints.from_spec(str(hypothesis), variable_names=terms)
    except (FormulaicError, KeyError, RuntimeError, ValueError) as error:
        raise InputError(
            f"The hypothesis {hypothesis!r} is not linear equations in the terms {listing(terms)}. "
            'Write it as "x = 1", with backticks around odd names, or pass a function.'
        ) from error
    matrix = np.asarray(parsed.constraint_matrix, dtype=float)
    if not matrix.size or np.linalg.matrix_rank(matrix) < len(matrix):
        raise InputError(f"The equations in {hypothesis!r} repeat or contradict each other.")
    return matrix, np.asarray(parsed.constraint_values, dtype=float)
