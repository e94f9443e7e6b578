"""Two frames, from two sources, made into one design."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from lopsided._front import columns, formula, syntax
from lopsided._front.design import Design, aligned, prepare
from lopsided._numerics import Array
from lopsided.errors import InputError, listing, suggestion

SAMPLES = ("cases", "background")
# More cases than this in levels that the background lacks, and it is not their population.
_MOST_UNCOVERED = 0.1


@dataclass
class Pair:
    """The complete rows of both samples, cases first. `extras` has a column or None for each."""

    design: Design
    n1: int
    frame: pd.DataFrame
    labels: pd.Index  # the background's own index
    outcome: pd.Series | None
    extras: dict[str, list[pd.Series | None]]
    factors: list[str]
    missing: int
    notes: list[str] = field(default_factory=list)
    # The weighted share of each sample that is left, once levels that the other lacks are out.
    covered: tuple[float, float] = (1.0, 1.0)
    covered_by_outcome: pd.Series | None = None


def pair(model: str | None, cases: Any, background: Any, extras: dict[str, Any]) -> Pair:
    """Match the columns, drop incomplete rows, and encode both samples with the same terms."""
    if model is not None and not isinstance(model, str):
        raise InputError("Give a formula such as `~ x1 + x2` first, or None before two matrices.")
    frames = [_frame(data, model) for data in (cases, background)]
    beside = {key: _extra(key, given, frames) for key, given in extras.items()}
    outcome, right = None, None
    if model is None:
        names = list(frames[0].columns)
        if len(names) != frames[1].shape[1]:
            raise InputError(
                f"The cases have {len(names)} columns, and the background {frames[1].shape[1]}."
            )
    else:
        shared = set(map(columns.folded, frames[1].columns))
        aside = [name for name in frames[0].columns if columns.folded(name) not in shared]
        aside += [column.name for one in beside.values() for column in one if column is not None]
        left, side = syntax.parse(model, frames[0], aside)
        names = syntax.variables(side, frames[0])[0]
        right = "~" + syntax.respelt(model, frames[0].columns).split("~", 1)[-1]
        if left is not None:
            read = syntax.variables(left, frames[0])[0]
            outcome = formula.evaluate(left, _matched(frames[0], read, "cases"))
    frames = [_matched(frame, names, name) for frame, name in zip(frames, SAMPLES, strict=True)]
    n1 = len(frames[0])
    both = pd.DataFrame(
        {name: _joined(frames[0][name], frames[1][name]) for name in names},
        index=pd.RangeIndex(n1 + len(frames[1])),
        copy=False,
    )

    kept = np.ones(len(both), dtype=bool)
    for _, values in both.items():
        kept &= values.notna().to_numpy()
    for one in [[outcome, None], *beside.values()]:
        for part, column in zip((kept[:n1], kept[n1:]), one, strict=True):
            part &= True if column is None else column.notna().to_numpy()
    for name, part in zip(SAMPLES, (kept[:n1], kept[n1:]), strict=True):
        if part.sum() < 2:
            raise InputError(f"The {name} have {part.sum()} complete rows, which is too few.")
    complete = kept.copy()
    factors = [name for name in names if _is_factor(both[name], right or "")]
    notes = _keep_shared_levels(both[factors], n1, kept) if factors and right else []

    used = both if kept.all() else both[kept]
    try:
        design = _encode(right, used, hasattr(cases, "columns"))
    except InputError:  # once more, with labels that say which sample a row is in
        rows = [f"{i} of the {s}" for f, s in zip(frames, SAMPLES, strict=True) for i in f.index]
        _encode(right, used.set_axis(pd.Index(rows)[kept]), hasattr(cases, "columns"))
        raise
    masks = kept[:n1], kept[n1:]
    result = Pair(
        design,
        int(masks[0].sum()),
        used,
        frames[1].index[masks[1]],
        None if outcome is None else outcome[masks[0]],
        {
            key: [None if c is None else c[mask] for c, mask in zip(one, masks, strict=True)]
            for key, one in beside.items()
        },
        factors,
        int((~complete).sum()),
        notes,
    )
    if notes:
        _measure_cover(result, beside["weights"], outcome, complete, kept, n1)
    return result


def _encode(right: str | None, used: pd.DataFrame, named: bool) -> Design:
    return prepare(right, used if right or named else used.to_numpy())


def _frame(data: Any, model: str | None) -> pd.DataFrame:
    if model is not None or hasattr(data, "columns"):
        return columns.as_frame(data)
    if np.ndim(data) not in (1, 2):
        raise InputError("Without a formula, give two matrices with the same columns.")
    return pd.DataFrame(np.asarray(data)).rename(columns=lambda j: f"x{j + 1}")


def _matched(frame: pd.DataFrame, names: list[str], sample: str) -> pd.DataFrame:
    found = {}
    for name in names:
        if (values := columns.find(frame, name)) is None:
            hint = suggestion(name, frame.columns)
            raise InputError(f"There is no column `{name}` in the {sample}. {hint}")
        found[name] = values.array
    return pd.DataFrame(found, index=frame.index, copy=False)


def _extra(key: str, given: Any, frames: list[pd.DataFrame]) -> list[pd.Series | None]:
    """An option's column in each sample: from one name, or from a (cases, background) pair."""
    if given is None:
        return [None, None]
    if isinstance(given, str):
        found = [columns.find(frame, given) for frame in frames]
        if found[0] is None and found[1] is None:
            hint = suggestion(given, [*frames[0].columns, *frames[1].columns])
            raise InputError(f"Neither sample has a column `{given}`. {hint}")
        return found
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise InputError(f"`{key}` must be a column's name, or a pair (cases, background).")
    return [_one_extra(key, *each) for each in zip(given, frames, SAMPLES, strict=True)]


def _one_extra(key: str, given: Any, frame: pd.DataFrame, sample: str) -> pd.Series | None:
    if given is None or isinstance(given, str):
        return None if given is None else _matched(frame, [given], sample)[given]
    return aligned(f"{key} of the {sample}", given, frame)


def _numeric(values: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(values.infer_objects().dtype)


def _joined(cases: pd.Series, background: pd.Series) -> pd.Series:
    """One column from two, with levels that differ only in letter case taken as the same."""
    parts = [cases, background]
    if all(_numeric(part) for part in parts):
        if cases.dtype != background.dtype:
            parts = [part.astype(float) for part in parts]
        return pd.concat(parts, ignore_index=True)
    for numbers, text in ((0, 1), (1, 0)):
        if _numeric(parts[numbers]) and parts[numbers].notna().any():
            _refuse_words(parts[text].dropna(), SAMPLES[text], SAMPLES[numbers])
    own = set(cases.dropna().unique())
    spelling = {columns.folded(level): level for level in own}
    respelt = {
        level: level if level in own else spelling.get(columns.folded(level), level)
        for level in background.dropna().unique()
    }
    joined = pd.concat([cases.astype(object), background.astype(object).map(respelt)])
    joined = joined.reset_index(drop=True).astype(object)
    declared = [part for part in parts if isinstance(part.dtype, pd.CategoricalDtype)]
    if not declared:
        return joined
    levels = [respelt.get(level, level) for level in declared[0].cat.categories]
    levels += sorted(set(joined.dropna().unique()) - set(levels), key=str)
    return joined.astype(pd.CategoricalDtype(list(dict.fromkeys(levels))))


def _refuse_words(values: pd.Series, sample: str, other: str) -> None:
    """For a column that the other sample holds as numbers."""
    words = values[[isinstance(value, str) for value in values]].astype(str)
    if len(words):
        first = int(pd.to_numeric(words, errors="coerce").isna().to_numpy().argmax())
        raise InputError(
            f"`{values.name}` holds numbers in the {other}, but the text '{words.iloc[first]}' in "
            f"row {words.index[first]} of the {sample}. Code it the same way in both."
        )


def _is_factor(values: pd.Series, right: str) -> bool:
    return syntax.is_declared_factor(values.name, right) or not _numeric(values)


def _keep_shared_levels(factors: pd.DataFrame, n1: int, kept: Array) -> list[str]:
    """Strike from `kept` the rows of levels that one sample lacks: they have no finite estimate."""
    notes, before = [], kept[:n1].sum()
    for name, values in factors.items():
        if values.dtype == object:
            rows = values[kept]
            if rows.nunique() > formula.MAX_COLUMNS or _false_factor(rows):
                continue  # an ID or a mistyped number, which the formula will refuse by name
        seen = [set(part.unique()) for part in (values[:n1][kept[:n1]], values[n1:][kept[n1:]])]
        only = [sorted(seen[0] - seen[1], key=str), sorted(seen[1] - seen[0], key=str)]
        lone = values.isin(only[0] + only[1]).to_numpy() & kept
        kept &= ~lone
        if kept[:n1].sum() < (1 - _MOST_UNCOVERED) * before:
            theirs = f", and {listing(only[1])} only in the background" if only[1] else ""
            raise InputError(
                f"`{name}` is {listing(only[0])} only in the cases{theirs}. That leaves over a "
                "tenth of the cases with nothing to be compared with. Spell the levels the same "
                "way in both samples, or group them."
            )
        for sample, levels, count in zip(SAMPLES, only, (lone[:n1], lone[n1:]), strict=True):
            if levels:
                notes.append(
                    f"`{name}` is {listing(levels)} only in the {sample}, so no coefficient exists "
                    f"for that. Those {count.sum():,} rows are left out, and the coefficients "
                    "describe the rest of the population."
                )
    return notes


def _false_factor(values: pd.Series) -> bool:
    try:
        columns.refuse_false_factor(values)
    except InputError:
        return True
    return False


def _measure_cover(
    result: Pair,
    weights: list[pd.Series | None],
    outcome: pd.Series | None,
    complete: Array,
    kept: Array,
    n1: int,
) -> None:
    shares = []
    for rows, column in zip((slice(n1), slice(n1, None)), weights, strict=True):
        mask = complete[rows]
        weight = np.ones(mask.sum()) if column is None else columns.positive(column[mask])
        shares.append(pd.DataFrame({"all": weight, "kept": weight * kept[rows][mask]}))
    cases, background = (float(part["kept"].sum() / part["all"].sum()) for part in shares)
    result.covered = (cases, background)
    if outcome is not None:
        totals = shares[0].groupby(outcome[complete[:n1]].to_numpy()).sum()
        result.covered_by_outcome = totals["kept"] / totals["all"]
