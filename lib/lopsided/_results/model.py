"""What differs between families after the fit. ``Fit`` asks its model, and users ask the Fit."""

import hashlib
import re
import warnings
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtr, ndtri

from lopsided._caller import caller
from lopsided._formula import Encoder, columns
from lopsided._formula.matrix import ModelMatrix
from lopsided._numerics import Array
from lopsided._numerics.profile import Peak
from lopsided._numerics.sandwich import Sampling
from lopsided._sampling import Drawn
from lopsided.errors import InputError, LopsidedWarning, check_choice, listing

if TYPE_CHECKING:
    from lopsided._results.fit import Fit

WALD_INSTEAD = "Use wald_test(), which holds under any sampling design."


class NotOffered(InputError, AttributeError):
    """A fit has no such thing, and ``hasattr`` says so too."""


def critical_value(alpha: float) -> float:
    if not 0 < alpha < 1:
        raise InputError(f"alpha must lie between 0 and 1 (0.05 for 95%), but is {alpha}.")
    return float(-ndtri(alpha / 2))


def wald_interval(estimate: Any, se: Any, alpha: float = 0.05) -> tuple[Any, Any]:
    margin = critical_value(alpha) * se
    return estimate - margin, estimate + margin


class Model:
    """A linear mean with Wald's inference. A family overrides what differs, and names in
    ``offers`` those of the Fit's further methods that it has.

    Saved fits name the subclass and its attributes, so neither may be renamed without a migration.
    Those of format 1 lack the attributes that have a default here.
    """

    offers: ClassVar[tuple[str, ...]] = ()
    sampling: Sampling | None = None
    offset: Array | None = None
    shown: Array | None = None  # one row for each of the user's, where they were repeated
    profiled = False  # whether intervals and p-values come from the likelihood ratio

    def __init__(self, matrix: ModelMatrix, drawn: Drawn = Drawn()) -> None:  # noqa: B008  It is frozen.
        self.encoder: Encoder = matrix.encoder
        self.X, self.index, self.frame = matrix.X, matrix.index, matrix.frame
        self.sampling, self.offset = drawn.sampling, matrix.offset
        if drawn.positions is not None and not np.diff(drawn.positions).all():
            self.shown = np.flatnonzero(np.diff(drawn.positions, prepend=-1))

    def drawn(self) -> Sampling:
        if self.sampling is None:
            raise NotOffered("This fit was saved without what that needs. Fit the model again.")
        return self.sampling

    def signature(self) -> list[Any]:
        """What two fits must share, if they are to differ in their terms alone."""
        sampling = self.drawn()
        parts = [sampling.mass, sampling.clusters, sampling.strata, sampling.fractions]
        parts.append(getattr(self, "y", None))
        return [hashlib.sha256(np.array(p, dtype=float).tobytes()).hexdigest() for p in parts]

    def regressors(self) -> tuple[Array, Array]:
        """The model matrix and the offset, as far as they bear on the fit."""
        return self.X, np.zeros(len(self.X)) if self.offset is None else self.offset

    def terms(self, fit: "Fit") -> dict[str, list[int]]:
        """The positions in ``params`` of each term's coefficients. `g` also names `C(g)`."""
        names, found = list(fit.params.index), {}
        for term, positions in self.encoder.terms.items():
            labels = [self.encoder.names[j] for j in positions]
            # With several outcomes, a coefficient's name has the outcome's before it.
            spelt = [(name, name.partition(": ")[2]) for name in names]
            found[term] = [j for j, both in enumerate(spelt) if set(both) & set(labels)]
        for variable in self.encoder.variables:
            own = [t for t in found if re.fullmatch(rf"[\w.]+\(`?{re.escape(variable)}\b[^:]*", t)]
            if variable not in found and len(own) == 1:
                found[variable] = found[own[0]]
        return {term: positions for term, positions in found.items() if positions}

    def facts(self, fit: "Fit") -> list[str]:
        """Further lines of the summary."""
        return [] if self.sampling is None else [f"Marginal effects: over {self.over(fit)}."]

    # Predictions

    def rows(self, data: Any) -> tuple[Array, Array | float, pd.Index]:
        """The model matrix, offset and index of new data, or of the sample itself."""
        if data is not None:
            (X, index), offset = self.encoder.matrix(data), self.encoder.offsets(data)
            return X, 0.0 if offset is None else offset, index
        some = slice(None) if self.shown is None else self.shown
        return self.X[some], 0.0 if self.offset is None else self.offset[some], self.index[some]

    def completed(self, rows: Any) -> Any:
        """Rows with each regressor that they lack at the sample's median, or commonest level."""
        if self.frame is None or not (isinstance(rows, Mapping) or hasattr(rows, "columns")):
            return rows
        given, sample = columns.as_frame(rows), self.frame[self.encoder.variables]
        if isinstance(rows, Mapping):
            for name in rows:
                columns.column(sample, name)  # a mistyped name must not pass for one left out
        known = set(map(columns.folded, given.columns))
        counts = None if self.sampling is None else self.sampling.counts
        typical = {
            name: _typical(values, counts)
            for name, values in sample.items()
            if columns.folded(name) not in known
        }
        return pd.concat([given, pd.DataFrame(typical, given.index)], axis=1)

    def curve(self, index: Array) -> tuple[Array, Array | float]:
        """The mean, and its slope in the index."""
        return index, 1.0

    def predict(self, fit: "Fit", data: Any = None) -> pd.Series | pd.DataFrame:
        X, offset, index = self.rows(data)
        return pd.Series(self.curve(X @ fit.params.to_numpy() + offset)[0], index=index)

    # Marginal effects

    def over(self, fit: "Fit") -> str:
        """In words, the population that ``population`` gives."""
        if self.drawn().weights is None:
            return "the sample's rows, taken for the population"
        return "the population, to which the sample's rows are weighted"

    def population(self, fit: "Fit") -> tuple[pd.DataFrame, Array]:
        """Rows, and the share of the population that each stands for."""
        mass = self.drawn().mass
        mass = np.ones(len(self.X)) if mass is None else mass
        frame: Any = self.frame
        if self.encoder.spec is None:  # the frame may be a view of an array that has since changed
            frame = pd.DataFrame(self.X[:, self.encoder.adds_constant :], columns=frame.columns)
        return frame, mass / mass.sum()

    def labelled(self, variables: pd.Index) -> pd.Index:
        """The index of the table of effects."""
        return variables

    def alternatives(self, fit: "Fit") -> list["Fit"]:
        """Other fits that the assumptions allow, whose intervals an effect's must span."""
        return []

    def means(self, fit: "Fit", data: Any, factors: Array) -> dict[Any, tuple[Array, Array]]:
        """For each outcome: the rows' means, and the gradient of their sum times ``factors``."""
        X, offset, _ = self.rows(data)
        mean, slope = self.curve(X @ fit.params.to_numpy() + offset)
        return {None: (mean, (factors * slope) @ X)}

    def variance_of_average(self, fit: "Fit", slope: Array, effects: Array, shares: Array) -> float:
        """The delta method, which takes the rows for fixed."""
        return float(slope @ fit.cov_params().to_numpy() @ slope)

    # Intervals and tests

    def likelihood(self, fit: "Fit") -> Peak:
        """What ratio tests and profiles rest on."""
        raise NotOffered(f"This estimator solves equations, and has no likelihood. {WALD_INSTEAD}")

    def log_likelihood(self, fit: "Fit") -> tuple[float, int, float]:
        """The maximum, the number of parameters, and the sample's size for the BIC."""
        return self.likelihood(fit).value, len(fit.params), fit.nobs

    def conf_int(self, fit: "Fit", alpha: float, method: str | None = None) -> tuple[Any, Any]:
        check_choice("method", method, ["profile", "lr", "wald", None])
        if method == "wald" or not (method or self.profiled):
            return self.wald_limits(fit, alpha)
        if alpha not in self.intervals:
            peak, critical = self.likelihood(fit), critical_value(alpha)
            limits = np.array([peak.interval(j, critical) for j in range(len(fit.params))])
            self.intervals[alpha] = limits
            if len(lost := fit.params.index[np.isnan(limits).any(axis=1)]):
                message = (
                    f"A limit for {listing(lost)} was not found, and is NaN: the likelihood is too "
                    'flat there. Merge rare levels, drop terms, or use method="wald".'
                )
                warnings.warn(message, LopsidedWarning, stacklevel=caller()[1])
        return self.intervals[alpha][:, 0], self.intervals[alpha][:, 1]

    @cached_property
    def intervals(self) -> dict[float, Array]:
        """The profile intervals found so far, by alpha."""
        return {}

    def wald_limits(self, fit: "Fit", alpha: float) -> tuple[Any, Any]:
        margin = self.critical(alpha) * fit.bse
        return fit.params - margin, fit.params + margin

    def critical(self, alpha: float) -> float:
        return critical_value(alpha)

    def tail(self, statistic: Any, df: int = 1) -> Any:
        """The p-value of Wald's statistic."""
        return 2 * ndtr(-np.sqrt(statistic)) if df == 1 else chdtrc(df, statistic)

    def pvalues(self, fit: "Fit") -> Array:
        return self.tail(fit.tvalues.to_numpy() ** 2)

    def wald(self, fit: "Fit", matrix: Array, values: Array) -> float:
        return wald_statistic(fit.params.to_numpy(), fit.cov_params().to_numpy(), matrix, values)

    def ratio(self, fit: "Fit", matrix: Array, values: Array) -> float:
        return self.likelihood(fit).ratio(matrix, values)


def _typical(values: pd.Series, counts: Array | None) -> Any:
    """The lower median of numbers, and otherwise the first of the commonest values."""
    numeric = values.dtype.kind in "if"
    if counts is None:
        return values.quantile(0.5, "lower") if numeric else values.mode()[0]
    totals = pd.Series(counts).groupby(values.reset_index(drop=True), observed=True).sum()
    return (totals.cumsum() >= totals.sum() / 2 if numeric else totals).idxmax()


def wald_statistic(estimate: Array, covariance: Array, matrix: Array, values: Array) -> float:
    variance, gap = matrix @ covariance @ matrix.T, matrix @ estimate - values
    spread = np.sqrt(variance.diagonal())
    if not spread.min() > 0 or np.linalg.eigvalsh(variance / np.outer(spread, spread))[0] < 1e-13:
        raise InputError(
            f"The fit's covariance cannot support {len(matrix)} restrictions at once, as happens "
            "with too few clusters. Test fewer."
        )
    return float(gap @ np.linalg.solve(variance, gap))
