"""Average marginal effects: each variable is moved in the data, and so through the formula."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lopsided._front.formula import Encoder
from lopsided._front.tables import label

if TYPE_CHECKING:
    from lopsided._front.fit import Fit


def average_effects(fit: "Fit") -> pd.DataFrame:
    """Each effect's names, estimate and standard error."""
    model, rows = fit._model, []
    frame, shares = model.population(fit)
    for name, contrast, low, high, width in _changes(frame, model.encoder):
        before, after = (
            model.means(fit, _with(frame, name, v), shares / width) for v in (low, high)
        )
        for outcome, (p0, slope0) in before.items():
            p1, slope1 = after[outcome]
            effects = (p1 - p0) / width
            variance = model.variance_of_average(fit, slope1 - slope0, effects, shares)
            rows.append((name, contrast, outcome, shares @ effects, np.sqrt(variance)))
    table = pd.DataFrame(rows, columns=["term", "contrast", "outcome", "estimate", "std.error"])
    table = table.astype({"estimate": float, "std.error": float})  # even with no rows
    table = table if table["outcome"].nunique() > 1 else table.drop(columns="outcome")
    return table.set_axis(model.labelled(pd.Index(table["term"], name="variable")))


def _with(frame: pd.DataFrame, name: str, values: Any) -> pd.DataFrame:
    changed = frame.copy(deep=False)
    changed[name] = values
    if isinstance(frame[name].dtype, pd.CategoricalDtype):
        changed[name] = changed[name].astype(frame[name].dtype)
    return changed


def _changes(frame: pd.DataFrame, encoder: Encoder) -> Iterator[tuple[str, str, Any, Any, Any]]:
    """For each effect: its names, the variable before and after, and the size of the change."""
    discrete, stepped = encoder.discrete, encoder.stepped
    # An offset's variables are not among the kinds, and a matrix's columns are nameless.
    names = encoder.variables if encoder.kinds is None else list(encoder.kinds)
    for name in frame.columns if encoder.spec is None and not names else names:
        values = frame[name]
        levels = discrete.get(name) or values.drop_duplicates().sort_values().tolist()
        if len(levels) <= 2 or name in discrete or values.dtype.kind not in "iuf":
            for level in levels[1:]:
                yield name, f"{label(level)} - {label(levels[0])}", levels[0], level, 1.0
            continue
        x = values.to_numpy(dtype=float)
        if name in stepped:  # a step has no slope, and cut() has no level beyond the data
            rise = min(1.0, 10 ** np.round(np.log10(x.std())))
            yield name, f"+{rise:g}", x, np.minimum(x + rise, levels[-1]), 1.0
            continue
        # A logarithm bends sharply near zero, and splines are not defined beyond the data.
        step = np.minimum(1e-5 * x.std(), 1e-4 * x if levels[0] > 0 else np.inf)
        low, high = np.maximum(x - step, levels[0]), np.minimum(x + step, levels[-1])
        yield name, "slope", low, high, high - low
