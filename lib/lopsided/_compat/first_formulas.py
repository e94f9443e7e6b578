"""Predictions from fits saved in format 1, whose calculations are Python's and formulaic's."""

import re
import warnings
from typing import Any

import numpy as np
import pandas as pd
from formulaic import ModelSpec
from formulaic.errors import DataMismatchWarning, FormulaicError

from lopsided._formula import columns, dates, rows
from lopsided._formula.encoder import Encoder
from lopsided._numerics import Array
from lopsided.errors import InputError


class FirstEncoder(Encoder):
    """An encoder that keeps formulaic's own record of the formula, and lets it do the work."""

    spec: ModelSpec

    @property
    def discrete(self) -> dict[str, list[Any]]:
        return _levels(self.spec, self.variables)

    def _complete(self, used: pd.DataFrame) -> Array:
        for name, values in used.items():
            if dates.is_date(values):  # that release had them as levels, or as R's numbers
                used[name] = (dates.to_text if name in self.discrete else dates.to_numbers)(values)
        return _matrix(self.spec, used, self._own_objects())


def _levels(spec: ModelSpec, variables: list[str]) -> dict[str, list[Any]]:
    return {
        name: list(state["categories"])
        for expression, (_, state) in spec.encoder_state.items()
        if "categories" in state and (name := _unwrapped(expression, variables)) in variables
    }


def _unwrapped(expression: str, names: Any) -> str:
    """``x`` for ``C(x, ...)``."""
    inner = re.sub(r"^C\(`?(.*?)`?(,.*)?\)$", r"\1", expression)
    return expression if expression in names else inner


def _matrix(spec: ModelSpec, used: pd.DataFrame, context: dict[str, Any]) -> Array:
    for expression, (_, state) in spec.encoder_state.items():
        if (name := _unwrapped(expression, used)) not in used:
            continue
        if "categories" in state:
            values = rows.respelt(used[name], state["categories"])
            rows.refuse_unseen(values, state["categories"])
            used[name] = values if name == expression else values.infer_objects()
        elif name == expression and used[name].dtype.kind not in "bif":
            used[name] = columns.numbers(used[name].astype(object))
    for name, values in used.items():
        if isinstance(values.dtype, pd.CategoricalDtype):
            used[name] = values.cat.remove_unused_categories()
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("error", DataMismatchWarning)
        try:
            found = spec.get_model_matrix(used.reset_index(drop=True), context=context)
        except DataMismatchWarning as error:
            levels = re.search(r"\{.*\}", str(error))
            raise InputError(
                f"A factor has a level that the fit has not seen: {levels[0] if levels else error}."
            ) from None
        except (FormulaicError, ValueError, TypeError) as error:
            raise InputError(f"The formula cannot be applied to the data. {error}") from error
    return np.array(found, dtype=float)
