"""What fits of `ipw` and `sel` can do afterwards."""

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from lopsided._formula import columns
from lopsided._formula.matrix import ModelMatrix
from lopsided._methods.variable_probability import inference
from lopsided._methods.variable_probability.samples import Sample
from lopsided._methods.variable_probability.sel import SelFit
from lopsided._numerics import Array
from lopsided._numerics.profile import Peak
from lopsided._results.hypotheses import TestResult
from lopsided._results.model import Model, NotOffered
from lopsided._sampling import Drawn
from lopsided.errors import FitError, InputError, suggestion


class WeightedModel(Model):
    def __init__(self, matrix: ModelMatrix, drawn: Drawn, y: Array) -> None:
        super().__init__(matrix, drawn)
        self.y = y


class SelModel(Model):
    """Intervals and tests come from the empirical likelihood ratio."""

    offers = ("share_test", "spec_test")
    profiled = True

    def __init__(self, sample: Sample, result: SelFit, balance: bool, custom: bool) -> None:
        super().__init__(sample.matrix, sample.drawn)
        self.result, self.strata, self.balance, self.custom = result, sample.strata, balance, custom
        self.y = None if custom else columns.numbers(sample.matrix.response())
        self.labels = sample.drawn.labels
        self.zero_tests: list[float] | None = None

    def terms(self) -> dict[str, list[int]]:
        return {} if self.custom else super().terms()

    def facts(self) -> list[str]:
        return [] if self.custom else super().facts()

    def signature(self) -> list[Any]:
        if self.custom:
            raise InputError(
                "For a moment function, name the terms to test in place of a second fit."
            )
        return super().signature()

    def rows(self, data: Any) -> tuple[Array, Array | float, pd.Index]:
        if self.custom:
            raise InputError("A moment function defines no prediction. Compute it from `params`.")
        return super().rows(data)

    def likelihood(self) -> Peak:
        return inference.peak(self.result)

    def log_likelihood(self) -> NoReturn:
        raise NotOffered(
            "An empirical likelihood depends on its neighbourhoods, so fits cannot be ranked by "
            "it. Use lr_test()."
        )

    def pvalues(self) -> Array:
        """Likelihood-ratio tests of zero, so that they agree with the intervals."""
        if self.zero_tests is None:
            self.zero_tests = [self._test_zero(j) for j in range(len(self.params))]
        return np.array(self.zero_tests)

    def _test_zero(self, j: int) -> float:
        z = self.beta[j] / self.errors[0][j]
        # Far from zero Wald's test stands in where the restricted fit would be slow, or fails.
        wald = float(chdtrc(1, z**2)) if abs(z) > 8 else np.nan
        if abs(z) > 8 and self.nobs > 1000:
            return wald
        try:
            return float(chdtrc(1, self.ratio(np.eye(len(self.params))[[j]], np.zeros(1))))
        except FitError:
            return wald

    def nonlinear_test(self, hypothesis: Callable[[pd.Series], Any]) -> TestResult:
        def restriction(theta: Array) -> Array:
            return np.ravel(
                np.asarray(hypothesis(pd.Series(theta, self.params.index)), dtype=float)
            )

        count = len(restriction(self.result.coefficients))
        return TestResult.chi_square(inference.nonlinear_ratio(self.result, restriction), count)

    def share_test(self, stratum: Any, share: Any) -> TestResult:
        if self.strata is None or self.labels is None or len(self.labels) < 2:
            raise InputError("Testing a share needs a fit with `strata` of two or more levels.")
        labels = list(self.labels)
        if stratum not in labels:
            raise InputError(f"There is no stratum `{stratum}`. {suggestion(stratum, labels)}")
        position, value = labels.index(stratum), columns.proportion(share, "share")
        statistic = inference.share_ratio(self.result, self.strata, position, value, self.balance)
        return TestResult.chi_square(statistic, 1)

    def spec_test(self) -> TestResult:
        return TestResult(*inference.specification_test(self.result))
