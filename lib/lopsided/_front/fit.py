"""The one result type."""

import warnings
from collections.abc import Mapping, Sequence
from types import MethodType
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from lopsided._front import columns
from lopsided._front.caller import caller
from lopsided._front.design import Design
from lopsided._front.formula import Encoder
from lopsided._front.tables import Table
from lopsided._numerics import Array
from lopsided.errors import InputError, LopsidedError, LopsidedWarning

_PICKLE_FORMAT = 1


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


def critical_value(alpha: float) -> float:
    if not 0 < alpha < 1:
        raise InputError(f"alpha must lie between 0 and 1 (0.05 for 95%), but is {alpha}.")
    return float(-ndtri(alpha / 2))


def wald_interval(estimate: Any, se: Any, alpha: float = 0.05) -> tuple[Any, Any]:
    margin = critical_value(alpha) * se
    return estimate - margin, estimate + margin


class Model:
    """What differs between families after the fit: the mean function, and further methods.

    A subclass names its further methods in ``offers``. Each takes the Fit as its first argument,
    and users call it on the Fit. Saved fits name the subclass and its attributes, so neither may
    be renamed without a migration.
    """

    offers: ClassVar[tuple[str, ...]] = ()

    def __init__(self, design: Design) -> None:
        self.encoder: Encoder = design.encoder
        self.X, self.index, self.frame = design.X, design.index, design.frame

    def rows(self, data: Any) -> tuple[Array, pd.Index]:
        """The design of new data, or of the sample itself."""
        return (self.X, self.index) if data is None else self.encoder.matrix(data)

    def completed(self, rows: Any) -> Any:
        """Rows with each regressor that they lack at the sample's median, or commonest level."""
        if self.frame is None or not (isinstance(rows, Mapping) or hasattr(rows, "columns")):
            return rows
        given, sample = columns.as_frame(rows), self.frame[self.encoder.variables]
        if isinstance(rows, Mapping):
            for name in rows:
                columns.column(sample, name)  # a mistyped name must not pass for one left out
        known = set(map(columns.folded, given.columns))
        typical = {
            name: values.quantile(0.5, "lower") if values.dtype.kind in "if" else values.mode()[0]
            for name, values in sample.items()
            if columns.folded(name) not in known
        }
        return pd.concat([given, pd.DataFrame(typical, given.index)], axis=1)

    def predict(self, fit: "Fit", data: Any = None) -> pd.Series | pd.DataFrame:
        X, index = self.rows(data)
        return pd.Series(X @ fit.params.to_numpy(), index=index)

    def conf_int(self, fit: "Fit", alpha: float) -> tuple[Any, Any]:
        return wald_interval(fit.params, fit.bse, alpha)

    def pvalues(self, fit: "Fit") -> Array:
        return 2 * ndtr(-abs(fit.tvalues.to_numpy()))


class Fit:
    """A fitted model, with the names that statsmodels uses.

    ``dropped`` counts the rows left out for missing values. ``details`` says how the fit was made,
    and ``notes`` holds its warnings. ``prevalence`` and ``shares`` are None unless the method has
    them. A family's own methods, such as ``odds_ratios()``, are on its page of the manual.
    """

    def __init__(
        self,
        method: str,
        params: Array,
        covariance: Array,
        design: Design,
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
        terms = pd.Index(design.names if names is None else names, name="term")
        self.method = method
        self.formula = design.formula
        self.params = pd.Series(params, index=terms, name="estimate")
        self.nobs = len(design.X)
        self.dropped = design.dropped
        self.details = dict(details or {})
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
        """The lower and upper limits, in columns 0 and 1."""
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

    def _facts(self) -> list[str]:
        facts = [f"Rows: {self.nobs:,} used, {self.dropped:,} dropped for missing values."]
        for label, value in self.details.items():
            facts.append(f"{label}: {f'{value:.4g}' if isinstance(value, float) else value}.")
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

    def __getattr__(self, name: str) -> Any:
        model = vars(self).get("_model")
        if model is None or name not in model.offers:
            raise AttributeError(f"This fit has no `{name}`.")
        # Bound to the Fit, so that help() and Jupyter show the method's own signature.
        return MethodType(getattr(model, name), self)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._model.offers]

    def __getstate__(self) -> dict[str, Any]:
        return {"format": _PICKLE_FORMAT, **vars(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state.pop("format") > _PICKLE_FORMAT:
            raise LopsidedError("This fit was saved by a later lopsided. Upgrade to open it.")
        vars(self).update(state)
