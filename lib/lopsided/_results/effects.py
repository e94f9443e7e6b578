"""Averages over the population: of predictions, and of what a variable does to them.

A variable is moved in the data, and so moves every term of the formula that it enters.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lopsided._formula import Encoder, columns, tidy
from lopsided._formula.rows import as_in_sample
from lopsided._numerics import Array
from lopsided._results.model import LIMITS, Model
from lopsided._results.tables import label
from lopsided._results.uncertainty import two_sided_pvalue, wald_interval
from lopsided.errors import InputError, suggestion

_MOST_LEVELS = 20  # of a number whose values the user does not give


def over_alternatives(model: Model, table_of: Callable[[Model], pd.DataFrame]) -> pd.DataFrame:
    """A table whose intervals and p-values hold under each of the model's alternatives too."""
    table = table_of(model)
    for other in map(table_of, model.alternatives()):
        table["conf.low"] = np.minimum(table["conf.low"].to_numpy(), other["conf.low"].to_numpy())
        for name in ("conf.high", "p.value"):
            table[name] = np.maximum(table[name].to_numpy(), other[name].to_numpy())
    return table


def average_effects(model: Model, alpha: float, ratio: bool) -> pd.DataFrame:
    """Each variable's effect: a difference of two averages, or their ``ratio``."""
    if not ratio:
        model.require_level()
    frame, shares = model.population()
    frame, rows = tidy(frame), []
    for name, contrast, low, high, width in _changes(frame, model.encoder, ratio):
        before, after = (model.means(_with(frame, name, v), shares / width) for v in (low, high))
        for outcome, (p0, gradient0) in before.items():
            p1, gradient1 = after[outcome]
            if ratio:  # on the log scale, where it is closer to normal
                mean0, mean1 = _positive(shares @ p0, name), _positive(shares @ p1, name)
                estimate, values = np.log(mean1 / mean0), p1 / mean1 - p0 / mean0
                gradient = gradient1 / mean1 - gradient0 / mean0
            else:
                values, gradient = (p1 - p0) / width, gradient1 - gradient0
                estimate = shares @ values
            rows.append(
                (name, contrast, outcome, estimate, *_error(model, gradient, values, shares))
            )
    table = _tidy(rows, "contrast", alpha)
    if ratio:
        table[["estimate", *LIMITS]] = np.exp(table[["estimate", *LIMITS]])
        table["std.error"] *= table["estimate"]
    return table.set_axis(model.effects_index(pd.Index(table["term"], name="variable")))


def average_predictions(
    model: Model, alpha: float, variable: str | None, values: Sequence[Any] | None
) -> pd.DataFrame:
    """The outcome's mean with everybody at each value of a variable, or as they are."""
    frame, shares = model.population()
    frame, rows = tidy(frame), []
    if variable is None and values is not None:
        raise InputError("`values` are those of a variable, so name the variable too.")
    name = None if variable is None else _variable(frame, model.encoder, variable)
    model.require_level(name)
    for level in [None] if name is None else _levels(frame, model.encoder, name, values):
        changed = frame if name is None else _with(frame, name, level)
        for outcome, (p, gradient) in model.means(changed, shares).items():
            rows.append((name, level, outcome, shares @ p, *_error(model, gradient, p, shares)))
    table = _tidy(rows, "level", alpha)
    if name is None:
        return table.drop(columns="level").assign(term="mean")
    return table.set_axis(pd.Index(table["level"], name=name))


def _error(model: Model, gradient: Array, values: Array, shares: Array) -> tuple[float, float]:
    """The standard error and degrees of freedom of the average Σ shares·values."""
    (se,), (df,) = model.uncertainty.errors(gradient[None])
    variance = model.variance_of_average(gradient, values, shares)
    if variance is None or np.isnan(se):
        return se, df
    if (jackknife := model.uncertainty.jackknife) is not None:
        variance += gradient @ jackknife.increase @ gradient
    return (np.sqrt(variance) if variance >= 0 else np.nan), df


def _tidy(rows: list[tuple[Any, ...]], second: str, alpha: float) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=["term", second, "outcome", "estimate", "std.error", "df"])
    table = table.astype({"estimate": float, "std.error": float})  # even with no rows
    if table["outcome"].nunique() < 2:
        table = table.drop(columns="outcome")
    df = table.pop("df").to_numpy(dtype=float)
    table["statistic"] = table["estimate"] / table["std.error"]
    table["p.value"] = two_sided_pvalue(table["statistic"].to_numpy(), df)
    table["conf.low"], table["conf.high"] = wald_interval(
        table["estimate"], table["std.error"], alpha, df
    )
    return table


def _positive(mean: Any, name: str) -> float:
    if not mean > 0:
        raise InputError(
            f"A ratio needs positive means, and at one value of `{name}` the mean is {mean:.3g}. "
            'Use scale="difference".'
        )
    return mean


def _variables(frame: pd.DataFrame, encoder: Encoder) -> list[str]:
    """The variables that have effects. An offset's do not, and a plain matrix has its columns."""
    if encoder.kinds is not None:
        return list(encoder.kinds)
    if encoder.layout is None and not encoder.variables:
        return list(frame.columns)
    return encoder.variables


def _variable(frame: pd.DataFrame, encoder: Encoder, typed: str) -> str:
    names = _variables(frame, encoder)
    for name in sorted(names, key=lambda name: name != typed):
        if columns.folded(name) == columns.folded(typed):
            return name
    raise InputError(f"The model has no variable `{typed}`. {suggestion(typed, names)}")


def _levels(frame: pd.DataFrame, encoder: Encoder, name: str, given: Any) -> list[Any]:
    if given is not None:
        values = pd.Series(list(given) if np.ndim(given) else [given], name=name)
        if not len(values) or values.isna().any():
            raise InputError(f"`values` must list values of `{name}`, with none missing.")
        if encoder.kinds is None:
            return values.tolist()
        return as_in_sample(values, encoder.kinds[name]).tolist()
    levels = encoder.discrete.get(name) or frame[name].drop_duplicates().sort_values().tolist()
    if name not in encoder.discrete and len(levels) > _MOST_LEVELS:
        raise InputError(
            f"`{name}` has {len(levels):,} values. Say which you want, as in "
            f"average_predictions({name!r}, values=[{levels[0]:g}, {levels[-1]:g}])."
        )
    return levels


def _with(frame: pd.DataFrame, name: str, values: Any) -> pd.DataFrame:
    changed = frame.copy(deep=False)
    changed[name] = values
    if isinstance(frame[name].dtype, pd.CategoricalDtype):
        changed[name] = changed[name].astype(frame[name].dtype)
    return changed


def _changes(
    frame: pd.DataFrame, encoder: Encoder, ratio: bool
) -> Iterator[tuple[str, str, Any, Any, Any]]:
    """For each effect: its two names, the variable before and after, and the size of the change."""
    discrete, stepped = encoder.discrete, encoder.stepped
    for name in _variables(frame, encoder):
        values = frame[name]
        levels = discrete.get(name) or values.drop_duplicates().sort_values().tolist()
        if len(levels) <= 2 or name in discrete or values.dtype.kind not in "iuf":
            for level in levels[1:]:
                contrast = f"{label(level)} {'/' if ratio else '-'} {label(levels[0])}"
                yield name, contrast, levels[0], level, 1.0
            continue
        x = values.to_numpy(dtype=float)
        if not ratio and name not in stepped and (close := _for_slope(frame, encoder, name, x)):
            low, high = close
            yield name, "slope", low, high, high - low
            continue
        rise = min(1.0, 10 ** np.round(np.log10(x.std())))
        high = x + rise
        try:
            encoder.matrix(_with(frame, name, high))
        except InputError:  # cut() and bs() are not defined beyond the data
            high = np.minimum(high, levels[-1])
        yield name, f"+{rise:g}", x, high, 1.0


def _around(x: Array, scale: float = 1.0) -> tuple[Array, Array]:
    """Values just below and above x, between which a slope is measured.

    A logarithm bends sharply near zero, and splines are not defined beyond the data.
    """
    step = scale * np.minimum(1e-5 * x.std(), 1e-4 * x if x.min() > 0 else np.inf)
    return np.maximum(x - step, x.min()), np.minimum(x + step, x.max())


def _for_slope(frame: pd.DataFrame, encoder: Encoder, name: str, x: Array) -> Any:
    """Values so near x that the terms' slopes no longer change as they come nearer.

    At a jump, or at the root of zero, there are none, and the result is None.
    """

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
