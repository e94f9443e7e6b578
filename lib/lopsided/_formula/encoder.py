"""What a formula learnt from the sample, kept so that it can be applied to new rows."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from formulaic.parser.types import Factor

from lopsided import _user_code
from lopsided._formula import columns, dates, rows, syntax, terms
from lopsided._formula.expressions.names import routes
from lopsided._formula.terms import Layout
from lopsided._numerics import Array
from lopsided.errors import InputError, listing

# A calculation's "variables", its "memory" of the sample (such as a mean), and, if its value in one
# row depends on the others, a fingerprint of the sample that it is valid "only_on".
Calculation = dict[str, Any]


@dataclass
class Encoder:
    """The terms of one side of a formula, with the levels and scalings of the sample.

    A fit saves its encoder, so this holds plain data and none of formulaic's classes.
    """

    names: list[str]  # of the model matrix's columns
    variables: list[str] = field(default_factory=list)
    layout: Layout | None = None  # None where the user gave arrays
    context: bytes = b""  # the user's own functions and constants
    adds_constant: bool = False
    shifts: tuple["Encoder", ...] = ()  # one for each offset
    kinds: dict[str, rows.Kind] | None = None
    learnt: dict[str, Calculation] | None = None

    @property
    def terms(self) -> dict[str, list[int]]:
        """Each term's columns in the model matrix. The constant's term is `Intercept`."""
        if self.layout is None:
            return {name: [j] for j, name in enumerate(self.names)}
        return {
            ":".join(f.expr for f in term.factors) if term.degree else "Intercept": list(found)
            for term, found in zip(self.layout.side, self.layout.columns, strict=True)
        }

    @property
    def discrete(self) -> dict[str, list[Any]]:
        """The variables that are factors or logicals, or that a term makes a factor of.

        Each has the values that the sample held, in order.
        """
        kinds = [kind for part in (self, *self.shifts) for kind in (part.kinds or {}).items()]
        return {name: kind["seen"] for name, kind in kinds if "seen" in kind}

    @property
    def stepped(self) -> list[str]:
        """The other variables that pass through a comparison, ``cut`` or the like in some term."""
        trees = map(syntax.tree, syntax.factors(self.layout.side if self.layout else []))
        steps = {name for tree in trees for name, route in routes(tree) if route == "step"}
        steps |= {name.partition(".")[0] for name in steps}
        return [name for name in self.variables if name in steps and name not in self.discrete]

    def matrix(self, data: Any) -> tuple[Array, pd.Index]:
        """The model matrix of new data, and its index. A row with a missing value is all NaN."""
        if self.layout is None:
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
        assert self.layout is not None and self.kinds is not None and self.learnt is not None
        context = self._own_objects()
        read = {name: rows.as_in_sample(used[name], kind) for name, kind in self.kinds.items()}
        for name, column in read.items():
            column.attrs = {"label_codes": self.kinds[name].get("codes", {})}
        values = {}
        for factor in syntax.factors(self.layout.side):
            if factor.expr in self.learnt:
                value = _repeated(factor, self.learnt[factor.expr], read, context)
                terms.refuse_undefined(factor, value, used.index)
            else:
                value = dates.as_numbers(read[factor.expr])
            if (known := self.layout.levels.get(factor.expr)) is not None:
                given = pd.Series(np.asarray(value, dtype=object), used.index, name=factor.expr)
                rows.refuse_unseen(given := rows.respelt(given, known), known)
                value = terms.with_levels(value, given.astype(pd.CategoricalDtype(known)))
            values[factor.expr] = value
        X = terms.materialise(self.layout.side, values, len(used))[0]
        return np.require(X, requirements="W")

    def _own_objects(self) -> dict[str, Any]:
        return _user_code.unpack(self.context) if self.context else {}

    def _from_array(self, data: Any) -> tuple[Array, pd.Index]:
        expected = self.names[self.adds_constant :]
        if self.variables and (hasattr(data, "columns") or isinstance(data, dict)):
            data = rows.select(columns.as_frame(data), self.variables)
        if isinstance(data, pd.DataFrame) and any(dtype.kind in "OM" for dtype in data.dtypes):
            data = rows.tidy(data).apply(dates.as_numbers)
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
