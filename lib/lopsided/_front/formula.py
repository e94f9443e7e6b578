"""One side of a formula: which columns it reads, and how it turns rows into a matrix."""

import ast
import inspect
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from math import prod
from types import ModuleType
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd
from formulaic import Formula, ModelSpec, SimpleFormula
from formulaic.errors import DataMismatchWarning, FormulaicError
from formulaic.materializers import PandasMaterializer
from formulaic.transforms import TRANSFORMS

from lopsided._front import columns
from lopsided._numerics import Array
from lopsided.errors import InputError, listing

MAX_COLUMNS = 500


def parse(formula: str) -> tuple[SimpleFormula | None, SimpleFormula]:
    """The two sides of a formula. The left is None in ``~ x``."""
    try:
        parsed: Any = Formula(formula)
    except (FormulaicError, SyntaxError) as error:
        raise InputError(
            f"The formula {formula!r} cannot be read: {str(error).splitlines()[0]} "
            "Put a name with spaces or signs in backticks, as in y ~ `net income`."
        ) from error
    left, right = getattr(parsed, "lhs", None), getattr(parsed, "rhs", parsed)
    if not isinstance(right, SimpleFormula) or not isinstance(left, SimpleFormula | None):
        raise InputError(f"The formula {formula!r} must have the form `y ~ x1 + x2`, without `|`.")
    return left, right


@dataclass
class Encoder:
    """Terms, with the levels and scalings that they learnt from the sample."""

    names: list[str]
    variables: list[str] = field(default_factory=list)
    spec: ModelSpec | None = None  # None where the user gave arrays
    context: bytes = b""  # the user's own functions, in a form that pickles
    adds_constant: bool = False

    def matrix(self, data: Any) -> tuple[Array, pd.Index]:
        """The design for new data, and its index. A row with a missing value is all NaN."""
        if self.spec is None:
            return self._from_array(data)
        frame = columns.as_frame(data)
        used = select(frame, self.variables)
        complete = used.notna().all(axis=1).to_numpy()
        X = np.full((len(frame), len(self.names)), np.nan)
        if complete.any():
            used = tidy(used[complete])
            self._refuse_unseen_levels(used)
            with _explained():
                X[complete] = self.spec.get_model_matrix(
                    used.reset_index(drop=True), context=cloudpickle.loads(self.context)
                )
        return X, frame.index

    def _refuse_unseen_levels(self, used: pd.DataFrame) -> None:
        assert self.spec is not None
        for expression, (_, state) in self.spec.encoder_state.items():
            name = re.sub(r"^C\(`?(.*?)`?(,.*)?\)$", r"\1", expression)
            if "categories" in state and name in used:
                unseen = used[name][~used[name].isin(state["categories"])]
                if len(unseen):
                    raise InputError(
                        f"`{name}` is '{unseen.iloc[0]}' in row {unseen.index[0]}, a level that "
                        f"the fit has not seen. It knows {listing(state['categories'])}."
                    )
                used[name] = used[name].astype(object)

    def _from_array(self, data: Any) -> tuple[Array, pd.Index]:
        expected = self.names[self.adds_constant :]
        if self.variables and (hasattr(data, "columns") or isinstance(data, dict)):
            data = select(columns.as_frame(data), self.variables)
        X = np.asarray(data, dtype=float)
        if X.ndim < 2:
            X = X.reshape((-1, 1) if len(expected) == 1 else (1, -1))
        if X.shape[1] != len(expected):
            raise InputError(f"The fit needs columns for {listing(expected)}, not {X.shape[1]}.")
        index = data.index if isinstance(data, pd.DataFrame) else pd.RangeIndex(len(X))
        return (np.column_stack([np.ones(len(X)), X]) if self.adds_constant else X), index


def variables(side: SimpleFormula, frame: pd.DataFrame) -> tuple[list[str], dict[str, Any]]:
    """The columns that a side reads, and the caller's functions and constants that it names.

    formulaic's own list leaves out the arguments of splines, and columns named like a transform.
    """
    needed: list[str] = []
    context: dict[str, Any] = {}
    for factor in (factor for term in side for factor in term.factors):
        if factor.eval_method.value == "lookup":
            needed.append(factor.expr)
        elif factor.eval_method.value == "python":
            for name, called in _names(factor.expr):
                if name in frame.columns and not called:
                    needed.append(name)
                elif (value := _callers(name)) is not None:
                    context[name] = value
                elif name not in TRANSFORMS and not called:
                    needed.append(name)
    return list(dict.fromkeys(needed)), context


def _names(expression: str) -> Iterator[tuple[str, bool]]:
    """Each name in a Python expression, and whether it is called."""
    quoted = re.sub(r"`([^`]*)`", lambda match: f"Q({match[1]!r})", expression)
    nodes = list(ast.walk(ast.parse(quoted.strip())))
    calls = [node for node in nodes if isinstance(node, ast.Call)]
    for call in calls:
        if getattr(call.func, "id", "") == "Q" and isinstance(call.args[0], ast.Constant):
            yield str(call.args[0].value), False
    for node in nodes:
        if isinstance(node, ast.Name):
            yield node.id, any(call.func is node for call in calls)


def _callers(name: str) -> Any:
    """A function, module or constant of the calling code. Its arrays would not stay aligned."""
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("lopsided."):
        frame = frame.f_back
    value = {**frame.f_globals, **frame.f_locals}.get(name) if frame else None
    usable = callable(value) or isinstance(value, ModuleType | int | float | str | list | tuple)
    return value if usable and name not in TRANSFORMS else None


def select(frame: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    used = pd.DataFrame(index=frame.index)
    if names:
        used = pd.concat([columns.column(frame, name) for name in names], axis=1)
    used.attrs = frame.attrs
    return used


def tidy(used: pd.DataFrame) -> pd.DataFrame:
    """Complete rows in the plain types that formulaic treats as we mean them."""
    result = used.copy(deep=False)
    for name, values in used.items():
        if isinstance(values.dtype, pd.CategoricalDtype):
            result[name] = values.cat.remove_unused_categories()
        elif values.dtype != np.float64:
            plain = pd.Series(values.to_numpy(), index=values.index).infer_objects()
            if plain.dtype.kind in "mM":
                raise InputError(f"`{name}` holds dates or times. Convert it to a number first.")
            if plain.dtype.kind in "iu":  # small integer types would overflow in a product
                plain = plain.astype(np.int64)
            elif plain.dtype.kind == "f" or pd.api.types.infer_dtype(plain) == "decimal":
                plain = plain.astype(float)
            result[name] = plain if plain.dtype.kind in "bif" else plain.astype(object)
    return result


def encode(side: SimpleFormula, used: pd.DataFrame) -> tuple[Array, Encoder]:
    """The design matrix of complete, tidy rows, and the encoder that repeats it on new ones."""
    needed, context = variables(side, used)
    _refuse_absurd(side, used)
    with _explained():
        matrix = PandasMaterializer(used.reset_index(drop=True), context).get_model_matrix(
            side, output="pandas", na_action="raise"
        )
    spec = matrix.model_spec
    names = list(spec.column_names)
    if not names:
        raise InputError("The formula has no terms.")
    X = matrix.to_numpy(dtype=float)
    for j in np.flatnonzero(~np.isfinite(X.sum(axis=0))):
        columns.numbers(pd.Series(X[:, j], index=used.index, name=names[j]))
    return X, Encoder(names, needed, spec, cloudpickle.dumps(context))


def evaluate(side: SimpleFormula, used: pd.DataFrame) -> pd.Series:
    """The outcome as it stands, not turned into dummies."""
    factors = [factor for term in side for factor in term.factors]
    if len(factors) != 1:
        raise InputError(f"The formula must have one outcome, not `{side}`.")
    if factors[0].eval_method.value == "lookup":
        return used[factors[0].expr]
    X, encoder = encode(side, used)
    if X.shape[1] != 1:
        raise InputError(f"The outcome `{side}` must be one column, not {listing(encoder.names)}.")
    return pd.Series(X[:, 0], index=used.index, name=factors[0].expr)


def _refuse_absurd(side: SimpleFormula, used: pd.DataFrame) -> None:
    """Count each term's dummies before any are made."""
    for term in side:
        levels = {}
        for factor in term.factors:
            name = re.sub(r"^C\(`?(.*?)`?(,.*)?\)$", r"\1", factor.expr)
            if name not in used or (name == factor.expr and used[name].dtype.kind in "bif"):
                continue
            if name == factor.expr and used[name].dtype == object:
                columns.refuse_false_factor(used[name])
            levels[name] = used[name].nunique()
            if levels[name] == 1:
                raise InputError(f"`{name}` is '{used[name].iloc[0]}' in every row. Drop the term.")
        count = prod(levels.values())
        if count > min(MAX_COLUMNS, max(len(used) // 2, 10)):
            raise InputError(
                f"`{term}` would make {count:,} columns from {len(used):,} rows. A factor may make "
                f"at most {MAX_COLUMNS}, and at most one for every two rows. Is it an ID? "
                "Drop it, or group its levels."
            )


@contextmanager
def _explained() -> Iterator[None]:
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("error", DataMismatchWarning)
        try:
            yield
        except DataMismatchWarning as error:
            levels = re.search(r"\{.*\}", str(error))
            raise InputError(
                f"A factor has a level that the fit has not seen: {levels[0] if levels else error}."
            ) from None
        except (FormulaicError, ValueError, TypeError) as error:
            problem = str(error).replace(
                "null values after evaluation", "values that are undefined"
            )
            raise InputError(f"The formula cannot be applied to the data. {problem}") from error
