"""Two frames, from two sources, made into one model matrix."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from lopsided import _formula as formula
from lopsided._formula import columns, syntax
from lopsided._formula.matrix import ModelMatrix, prepare
from lopsided._numerics import Array
from lopsided._numerics.sandwich import product
from lopsided._sampling import Drawn, Options, Plan, repetitions, written_out
from lopsided._sampling.options import is_formula, named_in
from lopsided.errors import InputError, listing, suggestion

SAMPLES = ("cases", "background")
# More cases than this in levels that the background lacks, and it is not their population.
_MOST_UNCOVERED = 0.1


@dataclass
class Pair:
    """The complete rows of both samples, cases first."""

    matrix: ModelMatrix
    n1: int
    source: "Source"
    labels: pd.Index  # the background's own index
    outcome: pd.Series | None
    drawn: list[Drawn]
    clusters: list[pd.Series | None]  # their labels, which mean the same in both samples
    second_clusters: list[pd.Series | None]
    notes: list[str] = field(default_factory=list)
    # The weighted share of each sample that is left, once levels that the other lacks are out.
    covered: tuple[float, float] = (1.0, 1.0)
    covered_by_outcome: pd.Series | None = None
    caseless_levels: dict[str, list[Any]] = field(
        default_factory=dict
    )  # the levels that have no case
    whole_background: pd.DataFrame | None = (
        None  # the background with those levels' rows, if it has any
    )


@dataclass(frozen=True)
class Source:
    """The user's own columns. Stacked, they would be one more copy of the data to keep."""

    frames: list[pd.DataFrame]
    rows: Any

    def frame(self) -> pd.DataFrame:
        return _stacked(self.frames).iloc[self.rows]


def _stacked(frames: list[pd.DataFrame]) -> pd.DataFrame:
    joined = {name: _joined(frames[0][name], frames[1][name]) for name in frames[0]}
    return pd.DataFrame(joined, index=pd.RangeIndex(sum(map(len, frames))), copy=False)


def pair(model: str | None, cases: Any, background: Any, options: Options) -> Pair:
    """Match the columns, drop incomplete rows, and encode both samples with the same terms."""
    if model is not None and not isinstance(model, str):
        raise InputError("Give a formula such as `~ x1 + x2` first, or None before two matrices.")
    frames = [_frame(data, model) for data in (cases, background)]
    plans = _plans(options, frames)
    beside = [list(plan.needed().values()) for plan in plans]
    names, right, outcome = _read_formula(model, frames, [c.name for one in beside for c in one])
    frames = [_matched(frame, names, name) for frame, name in zip(frames, SAMPLES, strict=True)]
    n1 = len(frames[0])
    both = _stacked(frames)

    kept = _complete_rows(both, n1, [[outcome, *beside[0]], beside[1]])
    complete = kept.copy()
    factors = [name for name in names if _is_factor(both[name], right or "")]
    notes, caseless_levels = _keep_shared_levels(both[factors if right else []], n1, kept)

    drawn = [_drawn(*own) for own in zip(plans, np.split(kept, [n1]), SAMPLES, strict=True)]
    own = [slice(None) if one.positions is None else one.positions for one in drawn]
    rows: Any = slice(None)
    if any(one.positions is not None for one in drawn):
        rows = np.append(np.arange(n1)[own[0]], np.arange(n1, len(both))[own[1]])
    used = both.iloc[rows]
    try:
        matrix = _encode(right, used, hasattr(cases, "columns"))
    except InputError:  # once more, with labels that say which sample a row is in
        places = [f"{i} of the {s}" for f, s in zip(frames, SAMPLES, strict=True) for i in f.index]
        _encode(right, used.set_axis(pd.Index(places)[rows]), hasattr(cases, "columns"))
        raise
    labels = frames[1].index[own[1]]
    result = Pair(
        replace(matrix, frame=None),
        len(used) - len(labels),
        Source(frames, rows),
        labels,
        None if outcome is None else outcome.iloc[own[0]],
        drawn,
        [plan.labels("cluster", some) for plan, some in zip(plans, own, strict=True)],
        [plan.labels("second cluster", some) for plan, some in zip(plans, own, strict=True)],
        notes,
        caseless_levels=caseless_levels,
    )
    if notes:
        _measure_cover(result, plans, outcome, np.split(complete, [n1]), np.split(kept, [n1]))
    if caseless_levels:
        result.whole_background = both[n1:].set_axis(frames[1].index)[complete[n1:]]
    return result


def _plans(options: Options, frames: list[pd.DataFrame]) -> list[Plan]:
    """Each sample's own sampling options."""
    options.check_lonely()
    given = options._replace(lonely=None)._asdict()
    each = zip(*(_for_each(key, value, frames) for key, value in given.items()), strict=True)
    plans = []
    for values, frame, sample in zip(each, frames, SAMPLES, strict=True):
        own = Options(*values)
        if own.strata is not None and own.retention is None:
            own = own._replace(lonely=options.lonely)
        with _within(sample):
            plans.append(Plan(own, frame))
    if all(plan.options.lonely is None for plan in plans):
        options.refuse_lonely()
    return plans


def _read_formula(
    model: str | None, frames: list[pd.DataFrame], aside: list[Any]
) -> tuple[list[str], str | None, pd.Series | None]:
    """The regressors' names, the formula's right side, and the cases' outcome if it has one."""
    cases, background = frames
    if model is None:
        if cases.shape[1] != background.shape[1]:
            raise InputError(
                f"The cases have {cases.shape[1]} columns, and the background "
                f"{background.shape[1]}."
            )
        return list(cases.columns), None, None
    shared = set(map(columns.folded, background.columns))
    aside = aside + [name for name in cases.columns if columns.folded(name) not in shared]
    left, side = syntax.parse(model, cases, aside)
    names = syntax.variables(side, cases)[0]
    right = "~" + syntax.respelt(model, cases.columns).split("~", 1)[-1]
    if left is None:
        return names, right, None
    read = _matched(cases, syntax.variables(left, cases)[0], "cases")
    return names, right, formula.evaluate(left, read)


def _complete_rows(both: pd.DataFrame, n1: int, beside: list[list[Any]]) -> Array:
    """Which stacked rows have every regressor, and every column ``beside`` their own sample."""
    kept = np.ones(len(both), dtype=bool)
    for _, values in both.items():
        kept &= values.notna().to_numpy()
    for name, part, others in zip(SAMPLES, (kept[:n1], kept[n1:]), beside, strict=True):
        for column in others:
            if column is not None:
                part &= column.notna().to_numpy()
        if part.sum() < 2:
            raise InputError(f"The {name} have {part.sum()} complete rows, which is too few.")
    return kept


@contextmanager
def _within(sample: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"In the {sample}: {error}") from None


def _drawn(plan: Plan, kept: Array, sample: str) -> Drawn:
    if not plan.options.given() and kept.all():
        return Drawn()
    with _within(sample):
        rows = np.flatnonzero(kept)
        drawn = plan.on(rows, allow_lone_rows=plan.options.lonely is None)
        counts = drawn.sampling.counts
        return drawn if counts is None else written_out(drawn, rows, repetitions(counts))


def _encode(right: str | None, used: pd.DataFrame, named: bool) -> ModelMatrix:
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
        found[name] = values.reset_index(drop=True)
    return pd.DataFrame(found, pd.RangeIndex(len(frame)), copy=False).set_axis(frame.index)


def _for_each(key: str, given: Any, frames: list[pd.DataFrame]) -> list[Any]:
    """An option for each sample: from one name, or from a (cases, background) pair."""

    def in_both(name: Any) -> bool:
        return isinstance(name, str) and all(columns.find(f, name) is not None for f in frames)

    # A list of names that both samples have crosses them, as it does for every estimator.
    if key in ("strata", "cluster") and isinstance(given, list) and all(map(in_both, given)):
        return [given, given]
    if is_formula(given):
        names = [name for term in named_in(key, given, frames[0]) for name in term]
        found = [all(columns.find(f, name) is not None for name in names) for f in frames]
        return [given if there or not any(found) else None for there in found]
    if isinstance(given, str):
        found = [columns.find(frame, given) is not None for frame in frames]
        if not any(found):
            hint = suggestion(given, [*frames[0].columns, *frames[1].columns])
            raise InputError(f"Neither sample has a column `{given}`. {hint}")
        return [given if there else None for there in found]
    if given is None or callable(given) or isinstance(given, Mapping | Real):
        return [given, given]
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise InputError(f"`{key}` must be a column's name, or a pair (cases, background).")
    return list(given)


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


def _keep_shared_levels(
    factors: pd.DataFrame, n1: int, kept: Array
) -> tuple[list[str], dict[str, list[Any]]]:
    """Strike from `kept` the rows of levels that one sample lacks: they have no finite estimate."""
    caseless_levels: dict[str, list[Any]] = {}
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
                note = (
                    f"`{name}` is {listing(levels)} only in the {sample}, so no coefficient exists "
                    f"for that. Those {count.sum():,} rows are left out, and the coefficients "
                    "describe the rest of the population."
                )
                notes.append(
                    f"{note} Their predicted risk is zero." if sample == "background" else note
                )
        if only[1]:
            caseless_levels[str(name)] = only[1]
    return notes, caseless_levels


def _false_factor(values: pd.Series) -> bool:
    try:
        columns.refuse_false_factor(values)
    except InputError:
        return True
    return False


def _measure_cover(
    result: Pair,
    plans: list[Plan],
    outcome: pd.Series | None,
    complete: list[Array],
    kept: list[Array],
) -> None:
    shares = []
    for j, plan in enumerate(plans):
        whole = plan.on(np.flatnonzero(complete[j]), allow_lone_rows=True)
        mass = product(np.ones(complete[j].sum()), whole.sampling.mass)
        shares.append(pd.DataFrame({"all": mass, "kept": mass * kept[j][complete[j]]}))
        result.drawn[j] = replace(result.drawn[j], dropped=whole.dropped)
    cases, background = (float(part["kept"].sum() / part["all"].sum()) for part in shares)
    result.covered = (cases, background)
    if outcome is not None:
        totals = shares[0].groupby(outcome[complete[0]].to_numpy()).sum()
        result.covered_by_outcome = totals["kept"] / totals["all"]
