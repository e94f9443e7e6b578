"""`sel`: smoothed empirical likelihood, and the tests that its fits offer."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd
from formulaic.errors import FormulaicError
from formulaic.utils.constraints import LinearConstraints
from scipy.special import chdtrc

from lopsided._estimators.variable_probability import inference
from lopsided._estimators.variable_probability.neighbourhoods import (
    KERNELS,
    MOST_CELLS,
    Smoothing,
    build,
)
from lopsided._estimators.variable_probability.sel import SelFit, fit_linear, fit_nonlinear
from lopsided._front import columns
from lopsided._front.fit import Fit, Model, critical_value, wald_interval
from lopsided._front.variable_probability import conditioning, sampling
from lopsided._numerics import Array
from lopsided.errors import InputError, check_choice, listing, suggestion

_VECTOR_WEIGHTS = 2 * 10**7  # vector moments are not compiled, so they get fewer cells


def sel(
    formula: Any,
    data: Any,
    *,
    retention: Any = None,
    strata: Any = None,
    instruments: Any = None,
    start: Any = None,
    bandwidth: float | None = None,
    kernel: str = "gaussian",
    ranks: bool = True,
    neighbours: float = 5,
    trim: float = 0.0,
    balance: bool = True,
) -> Fit:
    """Efficient estimates of a model E[g | x] = 0, from rows kept with known probabilities.

    Parameters
    ----------
    formula, data
        A formula and a data frame, or an outcome and a matrix. In the formula's place may stand a
        function ``g(theta, data)`` that returns a residual, or a row of them, for each row.
    retention, strata
        As for ``ipw``.
    instruments
        All the variables to condition on, as in ``"~ z + w"``. By default, the regressors.
    start
        For a function, the starting values: a mapping from name to value, or a list.
    bandwidth, kernel
        By default, 1.2 times Silverman's rule. The kernel is ``"gaussian"``, ``"epanechnikov"``,
        ``"quartic"``, ``"triangular"`` or ``"uniform"``.
    ranks
        Measure distance in ranks scaled to (0, 1). If False, in the variables' own units.
    neighbours
        Widen any neighbourhood that weighs less than this many rows.
    trim
        The share of rows, where they are sparsest, that get no neighbourhood of their own.
    balance
        Remove the smoothing bias of the shares. False gives the paper's estimate.

    The fit's ``conf_int()`` inverts the likelihood ratio. It also offers ``lr_test``,
    ``share_test`` and ``spec_test``.
    """
    _check_options(bandwidth, kernel, neighbours, trim)
    custom = callable(formula)
    if custom and (start is None or not isinstance(instruments, str)):
        raise InputError(
            'A moment function needs `start`, and what to condition on, as in instruments="~ x".'
        )
    if start is not None and not custom:
        raise InputError("`start` is only for a moment function. A formula needs none.")
    model, instruments = (instruments, None) if custom else (formula, instruments)
    sample = sampling.read(model, data, retention, strata, instruments)
    design = sample.design
    frame = columns.as_frame(data)[design.kept] if isinstance(model, str) else None

    given = (design.X, design.encoder) if sample.instruments is None else (sample.instruments, None)
    continuous, categories = conditioning.split(*design.others.get("instruments", given), frame)
    names, cells = design.names, MOST_CELLS
    if custom:
        function = MomentFunction(formula, frame)
        names, first = _starting_values(start)
        if function.check(first) > 1:
            cells = int(np.clip(_VECTOR_WEIGHTS // len(design.X), 100, MOST_CELLS))
    if len(design.X) < len(names) + 2:
        raise InputError(f"{len(design.X)} rows are too few for {len(names)} coefficients.")
    smoothing = Smoothing(bandwidth, kernel, ranks, neighbours, trim, most_cells=cells)
    hoods = build(continuous, smoothing, categories)
    if custom:
        result = fit_nonlinear(function, first, sample.retention, hoods)
    else:
        y = columns.numbers(design.response())
        result = fit_linear(y, design.X, sample.retention, hoods, names)

    shares = None
    if sample.strata is not None:
        estimates = result.shares(sample.strata, balance)
        shares = sample.share_table(estimates, result.share_covariance(sample.strata))
    return Fit(
        "Smoothed empirical likelihood",
        result.coefficients,
        result.covariance,
        design,
        SelModel(sample, result, balance, custom),
        names=names,
        details=_details(result, smoothing, smoothed=continuous.size > 0),
        notes=_notes(result) + sample.share_notes(),
        shares=shares,
        citation=sampling.CITATION,
    )


def _check_options(bandwidth: Any, kernel: str, neighbours: Any, trim: Any) -> None:
    check_choice("kernel", kernel, KERNELS)
    if bandwidth is not None and not (
        isinstance(bandwidth, Real) and 0 < float(bandwidth) < np.inf
    ):
        raise InputError(f"`bandwidth` must be a positive number or None, but is {bandwidth!r}.")
    if not (isinstance(neighbours, Real) and float(neighbours) >= 0):
        raise InputError(f"`neighbours` must be zero or more, but is {neighbours!r}.")
    if not (isinstance(trim, Real) and 0 <= float(trim) < 1):
        raise InputError(f"`trim` is a share of the rows, from 0 to under 1, but is {trim!r}.")


def _starting_values(start: Any) -> tuple[list[str], Array]:
    named = isinstance(start, Mapping | pd.Series)
    values = pd.Series(start if named else np.ravel(start), name="start")
    if not len(values):
        raise InputError("`start` needs a value for each parameter.")
    names = [str(name) if named else f"theta{name}" for name in values.index]
    return names, columns.numbers(values)


def _details(result: SelFit, smoothing: Smoothing, smoothed: bool) -> dict[str, object]:
    hoods = result.hoods
    details: dict[str, object] = {}
    if smoothed:
        details["Kernel"] = smoothing.kernel + (", on ranks" if smoothing.ranks else "")
        details["Bandwidth"] = float(hoods.bandwidth)
    details["Neighbourhoods outside the convex hull"] = result.outside_hull
    details["Neighbourhoods widened"] = hoods.widened
    if smoothing.trim:
        details["Neighbourhoods trimmed"] = int(hoods.counts[hoods.mass == 0].sum())
    if hoods.pooled:
        details["Cells after pooling"] = len(hoods.counts)
    details["Log-likelihood ratio"] = result.maximum.value
    details["Inference"] = "likelihood-ratio intervals, Wald p-values"
    return details


def _notes(result: SelFit) -> list[str]:
    notes = []
    rows = len(result.retention)
    if result.outside_hull:
        notes.append(
            f"In {result.outside_hull} of {rows} neighbourhoods the residuals do not surround "
            "zero, so those say little about the coefficients. Raise `bandwidth` or `neighbours`, "
            "or check the model with spec_test()."
        )
    if rows < 10 * len(result.point):
        notes.append(
            f"With {rows} rows for {len(result.point)} coefficients, a 95% interval may cover less."
        )
    return notes


class MomentFunction:
    """A user's g bound to their rows. It pickles even if g is a lambda."""

    def __init__(self, function: Callable[..., Any], frame: Any) -> None:
        self.function, self.frame = function, frame

    def __call__(self, theta: Array) -> Array:
        g = self.function(theta, self.frame)
        several = isinstance(g, list | tuple) and len(g) and np.ndim(g[0])
        values = np.asarray(np.column_stack(g) if several else g, dtype=float)
        if values.ndim not in (1, 2) or len(values) != len(self.frame):
            raise InputError(
                f"The moment function must return a value, or a row of them, for each of the "
                f"{len(self.frame)} rows, but returned shape {values.shape}."
            )
        return values.reshape(len(values), -1)

    def check(self, start: Array) -> int:
        """The number of moments, after seeing that they can be computed at the start."""
        values = self(start)
        if len(bad := np.argwhere(~np.isfinite(values))):
            raise InputError(
                f"At `start`, the moment function is not finite in row "
                f"{self.frame.index[bad[0, 0]]}. Drop rows with missing values, or start elsewhere."
            )
        return values.shape[1]

    def __getstate__(self) -> tuple[bytes, Any]:
        return cloudpickle.dumps(self.function), self.frame

    def __setstate__(self, state: tuple[bytes, Any]) -> None:
        self.function, self.frame = cloudpickle.loads(state[0]), state[1]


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
        return self.intervals[alpha][:, 0], self.intervals[alpha][:, 1]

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
