"""What differs between families after the fit. Users ask the ``Fit``, and it asks its model."""

import hashlib
import re
from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from lopsided._caller import warn
from lopsided._formula import Encoder, columns
from lopsided._formula.matrix import ModelMatrix
from lopsided._numerics import Array
from lopsided._numerics.profile import Peak
from lopsided._numerics.sandwich import Sampling
from lopsided._results.hypotheses import TestResult
from lopsided._results.uncertainty import (
    Uncertainty,
    critical_value,
    two_sided_pvalue,
    wald_interval,
)
from lopsided._sampling import Drawn
from lopsided.errors import InputError, check_choice, listing

WALD_INSTEAD = "Use wald_test(), which holds under any sampling design."
LIMITS = ["conf.low", "conf.high"]


class NotOffered(InputError, AttributeError):
    """A fit has no such thing, and ``hasattr`` says so too."""


class Model:
    """A linear mean with Wald's inference. Each family overrides what differs for it.

    Saved fits name the subclass and its attributes, so renaming either needs a step in
    ``_compat``. Fits of earlier releases may lack the attributes that have a default here.
    """

    offers: ClassVar[tuple[str, ...]] = ()  # which of the Fit's further methods it has
    sampling: Sampling | None = None
    offset: Array | None = None
    first_copies: Array | None = None  # where rows were repeated, one for each of the user's
    profiled = False  # whether intervals and p-values come from the likelihood ratio
    to_terms: Array | None = None  # takes its own parameters to ``params``, if they differ

    # The Fit sets these.
    params: pd.Series
    uncertainty: Uncertainty  # of its own parameters
    nobs: int

    def __init__(self, matrix: ModelMatrix, drawn: Drawn) -> None:
        self.encoder: Encoder = matrix.encoder
        self.X, self.index, self.frame = matrix.X, matrix.index, matrix.frame
        self.sampling, self.offset = drawn.sampling, matrix.offset
        self.first_copies = first_copies(drawn)

    @property
    def beta(self) -> Array:
        return self.params.to_numpy()

    def design(self) -> Sampling:
        if self.sampling is None:
            raise NotOffered("This fit was saved without what that needs. Fit the model again.")
        return self.sampling

    def signature(self) -> list[Any]:
        """What two fits must share, if they are to differ in their terms alone."""
        sampling = self.design()
        parts = [sampling.mass, sampling.clusters, sampling.strata, sampling.fractions]
        parts += [sampling.second_clusters, getattr(self, "y", None)]
        return [hashlib.sha256(np.array(p, dtype=float).tobytes()).hexdigest() for p in parts]

    def regressors(self) -> tuple[Array, Array]:
        """The model matrix and the offset, as far as they bear on the fit."""
        return self.X, np.zeros(len(self.X)) if self.offset is None else self.offset

    def terms(self) -> dict[str, list[int]]:
        """The positions in ``params`` of each term's coefficients. `g` also names `C(g)`."""
        # With several outcomes, a coefficient's name has the outcome's before it.
        spellings = [{name, name.partition(": ")[2]} for name in self.params.index]
        found = {}
        for term, positions in self.encoder.terms.items():
            labels = {self.encoder.names[j] for j in positions}
            found[term] = [j for j, spelt in enumerate(spellings) if spelt & labels]
        for variable in self.encoder.variables:
            own = [t for t in found if re.fullmatch(rf"[\w.]+\(`?{re.escape(variable)}\b[^:]*", t)]
            if variable not in found and len(own) == 1:
                found[variable] = found[own[0]]
        return {term: positions for term, positions in found.items() if positions}

    def facts(self) -> list[str]:
        """Further lines of the summary."""
        if self.sampling is None:
            return []
        return [f"Marginal effects: over {self.population_in_words()}."]

    # Predictions

    def rows(self, data: Any) -> tuple[Array, Array | float, pd.Index]:
        """The model matrix, offset and index of new data, or with None of the sample itself."""
        if data is not None:
            (X, index), offset = self.encoder.matrix(data), self.encoder.offsets(data)
            return X, 0.0 if offset is None else offset, index
        some = slice(None) if self.first_copies is None else self.first_copies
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
        """The outcome's mean at an index xβ, and its slope in that index."""
        return index, 1.0

    def predict(self, data: Any, interval: bool, alpha: float) -> pd.Series | pd.DataFrame:
        """An interval is found for the index, and carried through the curve."""
        X, offset, labels = self.rows(data)
        index = X @ self.beta + offset
        if not interval:
            return pd.Series(self.curve(index)[0], index=labels)
        se, df = self.uncertainty.errors(X)
        values = [self.curve(at)[0] for at in (index, *wald_interval(index, se, alpha, df))]
        return pd.DataFrame(np.column_stack(values), labels, ["estimate", *LIMITS])

    def predict_by(
        self, method: str, data: Any, interval: bool, alpha: float
    ) -> pd.Series | pd.DataFrame:
        raise InputError(f"method={method!r} is for relogit. This fit has only the plug-in mean.")

    # Averages over the population

    def population_in_words(self) -> str:
        """What ``population`` gives."""
        if self.design().weights is None:
            return "the sample's rows, taken for the population"
        return "the population, to which the sample's rows are weighted"

    def population(self) -> tuple[pd.DataFrame, Array]:
        """Rows, and the share of the population that each stands for."""
        mass = self.design().mass
        mass = np.ones(len(self.X)) if mass is None else mass
        frame: Any = self.frame
        if self.encoder.layout is None:  # the frame may be a view of an array that has changed
            frame = pd.DataFrame(self.X[:, self.encoder.adds_constant :], columns=frame.columns)
        return frame, mass / mass.sum()

    def require_level(self, variable: str | None = None) -> None:
        """Refuse if the outcome's mean cannot be told, with ``variable`` set to any value."""

    def effects_index(self, variables: pd.Index) -> pd.Index:
        return variables

    def alternatives(self) -> list["Model"]:
        """Other estimates that the assumptions allow, whose intervals an effect's must span."""
        return []

    def means(self, data: Any, factors: Array) -> dict[Any, tuple[Array, Array]]:
        """For each outcome: the rows' means, and the gradient of their sum times ``factors``."""
        X, offset, _ = self.rows(data)
        mean, slope = self.curve(X @ self.beta + offset)
        return {None: (mean, (factors * slope) @ X)}

    def variance_of_average(self, gradient: Array, values: Array, shares: Array) -> float | None:
        """The variance of Σ shares·values, where it counts the noise in the rows themselves.

        None takes the rows for fixed, which leaves the delta method on the ``gradient``.
        """
        return None

    # Intervals and tests

    def contrasts(self, on_terms: Array) -> Array:
        """Combinations of ``params``, as combinations of the model's own parameters."""
        return on_terms if self.to_terms is None else on_terms @ self.to_terms

    @cached_property
    def errors(self) -> tuple[Array, Array]:
        """Each coefficient's standard error, and its degrees of freedom."""
        return self.uncertainty.errors(self.contrasts(np.eye(len(self.params))))

    def likelihood(self) -> Peak:
        """What ratio tests and profile intervals rest on."""
        raise NotOffered(f"This estimator solves equations, and has no likelihood. {WALD_INSTEAD}")

    def log_likelihood(self) -> tuple[float, int, float]:
        """The maximum, the number of parameters, and the sample's size for the BIC."""
        return self.likelihood().value, len(self.params), self.nobs

    def uses_profile(self, method: str | None) -> bool:
        check_choice("method", method, ["profile", "lr", "wald", None])
        return self.profiled if method is None else method != "wald"

    def conf_int(self, alpha: float, method: str | None = None) -> tuple[Any, Any]:
        if not self.uses_profile(method):
            return wald_interval(self.beta, self.errors[0], alpha, self.errors[1])
        if alpha not in self.intervals:
            peak, critical = self.likelihood(), critical_value(alpha)
            limits = np.array([peak.interval(j, critical) for j in range(len(self.params))])
            self.intervals[alpha] = limits
            if len(lost := self.params.index[np.isnan(limits).any(axis=1)]):
                warn(
                    f"A limit for {listing(lost)} was not found, and is NaN: the likelihood is too "
                    'flat there. Merge rare levels, drop terms, or use method="wald".'
                )
        return self.intervals[alpha][:, 0], self.intervals[alpha][:, 1]

    @cached_property
    def intervals(self) -> dict[float, Array]:
        """The profile intervals found so far, by alpha."""
        return {}

    def pvalues(self) -> Array:
        """Tests of zero by the same method as the intervals, so that the two agree."""
        if self.profiled:
            return self.ratio_pvalues(np.zeros(len(self.params)))
        with np.errstate(divide="ignore", invalid="ignore"):
            return two_sided_pvalue(self.beta / self.errors[0], self.errors[1])

    def ratio_pvalues(self, values: Array) -> Array:
        """For each coefficient, the likelihood-ratio test that it has its one of the ``values``."""
        peak, rows = self.likelihood(), np.eye(len(values))
        return chdtrc(1, [peak.ratio(rows[[j]], values[[j]]) for j in range(len(values))])

    def wald_test(self, matrix: Array, values: Array) -> TestResult:
        """The test that ``matrix`` times the coefficients is ``values``."""
        return self.uncertainty.wald_test(self.contrasts(matrix), matrix @ self.beta - values)

    def ratio(self, matrix: Array, values: Array) -> float:
        """The likelihood-ratio statistic of the same hypothesis."""
        return self.likelihood().ratio(matrix, values)


def first_copies(drawn: Drawn) -> Array | None:
    """Where a user's row became several rows of the fit, the position of the first of each."""
    if drawn.positions is None or np.diff(drawn.positions).all():
        return None
    return np.flatnonzero(np.diff(drawn.positions, prepend=-1))


def _typical(values: pd.Series, counts: Array | None) -> Any:
    """The lower median of numbers, and otherwise the first of the commonest values."""
    numeric = values.dtype.kind in "if"
    if counts is None:
        return values.quantile(0.5, "lower") if numeric else values.mode()[0]
    totals = pd.Series(counts).groupby(values.reset_index(drop=True), observed=True).sum()
    if numeric:
        return (totals.cumsum() >= totals.sum() / 2).idxmax()
    return totals.idxmax()
