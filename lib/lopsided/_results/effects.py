"""Average marginal effects: each variable is moved in the data, and so through the formula."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lopsided._formula import Encoder, tidy
from lopsided._numerics import Array
from lopsided._results.tables import label
from lopsided.errors import InputError

if TYPE_CHECKING:
    from lopsided._results.fit import Fit


def average_effects(fit: "Fit") -> pd.DataFrame:
    """Each effect's names, estimate and standard error."""
    model, rows = fit._model, []
    frame, shares = model.population(fit)
    frame = tidy(frame)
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
        if name not in stepped and (close := _for_slope(frame, encoder, name, x)):
            low, high = close
            yield name, "slope", low, high, high - low
            continue
        rise = min(1.0, 10 ** np.round(np.log10(x.std())))
        high = x + rise
        try:
            encoder.matrix(_with(frame, name, high))
        except InputError:  # cut() has no level beyond the data
            high = np.minimum(high, levels[-1])
        yield name, f"+{rise:g}", x, high, 1.0


def _around(x: Array, scale: float = 1.0) -> tuple[Array, Array]:
    """A logarithm bends sharply near zero, and splines are not defined beyond the data."""
    step = scale * np.minimum(1e-5 * x.std(), 1e-4 * x if x.min() > 0 else np.inf)
    return np.maximum(x - step, x.min()), np.minimum(x + step, x.max())


def _for_slope(frame: pd.DataFrame, encoder: Encoder, name: str, x: Array) -> Any:
    """Values so near x that the terms' slopes have settled. At a jump, or √0, there are none."""

    def slopes(scale: float) -> Array:
        low, high = _around(x, scale)
        below, above = (encoder.matrix(_with(frame, name, v))[0] for v in (low, high))
        with np.errstate(all="ignore"):
            return 1 / (high - low) @ abs(above - below)

    if not any(name in found["variables"] for found in (encoder.learnt or {}).values()):
        return _around(x)
    for scale in (1.0, 1e-4):  # log(1 + income) bends within a far smaller step than most terms
        if (own := slopes(scale)).any() and np.allclose(own, slopes(4 * scale), 1e-3, 0):
            return _around(x, scale)
    return None
