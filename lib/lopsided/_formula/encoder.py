"""What a side learnt from the sample, applied to new rows."""

from dataclasses import dataclass, field
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd
from formulaic import ModelSpec
from formulaic.parser.types import Factor

from lopsided._compat import first_formulas as format_1
from lopsided._formula import columns, rows, syntax, terms
from lopsided._formula.expressions.names import routes
from lopsided._numerics import Array
from lopsided.errors import InputError, listing

# Its "variables", its "memory", and if it looks across rows the sample that it holds "only_on".
Calculation = dict[str, Any]


@dataclass
class Encoder:
    """Terms, with the levels and scalings that they learnt from the sample.

    Fits of format 1 lack the last three fields, and so get their defaults.
    """

    names: list[str]
    variables: list[str] = field(default_factory=list)
    spec: ModelSpec | None = None  # None where the user gave arrays
    context: bytes = b""  # the user's own functions, in a form that pickles
    adds_constant: bool = False
    shifts: tuple["Encoder", ...] = ()  # one for each offset
    kinds: dict[str, rows.Kind] | None = None
    learnt: dict[str, Calculation] | None = None

    @property
    def terms(self) -> dict[str, list[int]]:
        """Each term's columns in the model matrix. The constant's term is `Intercept`."""
        if self.spec is None:
            return {name: [j] for j, name in enumerate(self.names)}
        return {
            ":".join(f.expr for f in term.factors) if term.degree else "Intercept": list(found)
            for term, found in self.spec.term_indices.items()
        }

    @property
    def discrete(self) -> dict[str, list[Any]]:
        """The variables that are factors or logicals, or that a term makes a factor of.

        Each has the values that the sample held, in order.
        """
        if self.spec is not None and self.kinds is None:
            return format_1.levels(self.spec, self.variables)
        kinds = [kind for part in (self, *self.shifts) for kind in (part.kinds or {}).items()]
        return {name: kind["seen"] for name, kind in kinds if "seen" in kind}

    @property
    def stepped(self) -> list[str]:
        """The other variables that pass through a comparison, ``cut`` or the like in some term."""
        trees = map(syntax.tree, syntax.factors(self.spec.formula if self.spec else []))
        steps = {name for tree in trees for name, route in routes(tree) if route == "step"}
        steps |= {name.partition(".")[0] for name in steps}
        return [name for name in self.variables if name in steps and name not in self.discrete]

    def matrix(self, data: Any) -> tuple[Array, pd.Index]:
        """The model matrix of new data, and its index. A row with a missing value is all NaN."""
        if self.spec is None:
            return self._from_array(data)
        frame = columns.as_frame(data)
        used = rows.select(frame, self.variables)
        complete = used.notna().all(axis=1).to_numpy()
        if len(frame) and complete.all():
            return self._complete(rows.tidy(used)), frame.index
        X = np.full((len(frame), len(self.names)), np.nan)
        if complete.any():
            X[complete] = self._complete(rows.tidy(used[complete]))
        return X, frame.index

    def offsets(self, data: Any) -> Array | None:
        """The sum of the offsets for new rows, if the formula has any."""
        if not self.shifts:
            return None
        total = np.sum([shift.matrix(data)[0][:, 0] for shift in self.shifts], axis=0)
        complete = rows.select(columns.as_frame(data), self.variables).notna().all(axis=1)
        return np.where(complete, total, np.nan)

    def _complete(self, used: pd.DataFrame) -> Array:
        assert self.spec is not None
        context = cloudpickle.loads(self.context) if self.context else {}
        if self.kinds is None or self.learnt is None:
            return format_1.matrix(self.spec, used, context)
        read = {name: rows.as_in_sample(used[name], kind) for name, kind in self.kinds.items()}
        for name, column in read.items():
            column.attrs = {"label_codes": self.kinds[name].get("codes", {})}
        values = {}
        for factor in syntax.factors(self.spec.formula):
            if factor.expr in self.learnt:
                value = _repeated(factor, self.learnt[factor.expr], read, context)
                terms.refuse_undefined(factor, value, used.index)
            else:
                value = read[factor.expr]
            if (known := self._levels(factor)) is not None:
                given = pd.Series(np.asarray(value, dtype=object), used.index, name=factor.expr)
                rows.refuse_unseen(given := rows.respelt(given, known), known)
                value = terms.with_levels(value, given.astype(pd.CategoricalDtype(known)))
            values[factor.expr] = value
        return np.require(terms.materialise(self.spec, values, len(used))[0], requirements="W")

    def _levels(self, factor: Factor) -> list[Any] | None:
        assert self.spec is not None
        return self.spec.encoder_state.get(factor.expr, (None, {}))[1].get("categories")

    def _from_array(self, data: Any) -> tuple[Array, pd.Index]:
        expected = self.names[self.adds_constant :]
        if self.variables and (hasattr(data, "columns") or isinstance(data, dict)):
            data = rows.select(columns.as_frame(data), self.variables)
        X = np.asarray(data, dtype=float)
        if X.ndim < 2:
            X = X.reshape((-1, 1) if len(expected) == 1 else (1, -1))
        if X.shape[1] != len(expected):
            raise InputError(f"The fit needs columns for {listing(expected)}, not {X.shape[1]}.")
        index = data.index if isinstance(data, pd.DataFrame) else pd.RangeIndex(len(X))
        return (np.column_stack([np.ones(len(X)), X]) if self.adds_constant else X), index


def _repeated(
    factor: Factor, calculation: Calculation, read: terms.Columns, context: dict[str, Any]
) -> Any:
    read = {name: read[name] for name in calculation["variables"]}
    if calculation["only_on"] and calculation["only_on"] != terms.fingerprint(read.values()):
        raise InputError(
            f"`{factor.expr}` depends on other rows than its own, so it has no value for new ones. "
            "Compute it as a column before the fit, or write it with mean(), sd(), scale(), cut() "
            "and their like, which keep what the sample gave them."
        )
    return terms.calculate(factor, read, context, calculation["memory"])[0]
