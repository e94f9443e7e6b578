"""Outcomes, prevalences and sampling, checked and turned into the estimators' samples."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lopsided._formula import columns
from lopsided._methods.supplementary.pairing import SAMPLES, Pair
from lopsided._methods.supplementary.samples import Sample, Samples, joint_design
from lopsided._numerics import Array
from lopsided._sampling import Drawn
from lopsided.errors import InputError, listing

POOLED = (
    "cosslett",
    "simplified_cosslett",
    "conditional_ml",
    "lancaster_imbens",
    "cosslett_lancaster_imbens",
)
_NO_EVENT = {"0", "false", "no", "none"}


def outcome_levels(pair: Pair, prevalence: Any, ordered: bool) -> list[Any]:
    """The kinds of case, lowest first; a list of one where the outcome is binary."""
    outcome = pair.outcome
    if outcome is None:
        if ordered:
            raise InputError("ordered=True needs the cases' outcome, as in `grade ~ x`.")
        return ["case"]
    seen = list(outcome.unique())
    if zeros := [level for level in seen if columns.word(level) in _NO_EVENT]:
        raise InputError(
            f"`{outcome.name}` is '{zeros[0]}' in row {(outcome == zeros[0]).idxmax()} of the "
            "cases, but every row there must have had the event. Leave such rows out, or give "
            "the level another name if it is a kind of event."
        )
    if len(seen) > 20:
        raise InputError(f"`{outcome.name}` has {len(seen)} values, and an outcome may have 20.")
    if isinstance(outcome.dtype, pd.CategoricalDtype) and (outcome.cat.ordered or not ordered):
        return [level for level in outcome.cat.categories if level in seen]
    if pd.api.types.is_numeric_dtype(outcome.dtype) or not ordered or len(seen) == 1:
        return sorted(seen, key=None if pd.api.types.is_numeric_dtype(outcome.dtype) else str)
    if isinstance(prevalence, Mapping | pd.Series):
        order = list(map(columns.word, prevalence.keys()))
        if sorted(order) == sorted(map(columns.word, seen)):
            return sorted(seen, key=lambda level: order.index(columns.word(level)))
    raise InputError(
        f"The order of {listing(seen)} is not known. Make `{outcome.name}` an ordered "
        "categorical or a number, or list the prevalences from the lowest outcome up."
    )


def prevalences(prevalence: Any, levels: list[Any]) -> Array:
    """The population share of each kind of case."""
    if not isinstance(prevalence, Mapping | pd.Series):
        if len(levels) == 1:
            return np.array([columns.proportion(prevalence)])
        raise InputError(
            f"The cases have the outcomes {listing(levels)}, so the prevalence must give a share "
            f"for each, as in {{'{levels[0]}': 0.1, ...}}. For one outcome, write `~ x`."
        )
    given = {columns.word(level): share for level, share in prevalence.items()}
    if sorted(given) != sorted(map(columns.word, levels)):
        raise InputError(
            f"The prevalence has shares for {listing(prevalence.keys())}, but the cases' "
            f"outcomes are {listing(levels)}. Name the outcome in the formula, and give a share "
            "for each."
        )
    shares = np.array([columns.proportion(given[columns.word(level)]) for level in levels])
    if shares.sum() >= 1:
        raise InputError(
            f"The prevalences add up to {shares.sum():g}, which leaves nobody without the event."
        )
    return shares


def build(pair: Pair, x: Array, levels: list[Any], lonely: str | None) -> Samples:
    """The estimators' samples, from the stacked and standardised regressors ``x``."""
    parts = np.split(x, [pair.n1])
    sizes = list(map(len, parts))
    layers = [None if d.labels is None else pd.Series(d.labels[d.strata]) for d in pair.drawn]
    strata, units = _codes(layers, sizes, own=False), _codes(pair.clusters, sizes, own=True)
    # A label that one sample uses in several strata names a different cluster in each.
    own = [(d.sampling.clusters, u) for d, u in zip(pair.drawn, units, strict=True)]
    if any(nested is not None and nested.max() >= len(np.unique(u)) for nested, u in own):
        crossed = np.concatenate(units) * (1 + max(s.max() for s in strata)) + np.concatenate(
            strata
        )
        units = np.split(pd.factorize(crossed)[0], [pair.n1])
    outcomes = [None, None]
    if pair.outcome is not None and len(levels) > 1:
        outcomes[0] = pd.Index(levels).get_indexer(pd.Index(pair.outcome.to_numpy())) + 1
    designs = [drawn.sampling for drawn in pair.drawn]
    cases, background = map(Sample, parts, [d.weights for d in designs], outcomes, strata)
    linked = None if units[0] is None else np.concatenate(units)
    design = joint_design(sizes, designs, linked, pool_lone_rows=lonely is None)
    second = _codes(pair.second_clusters, sizes, own=True)
    if second[0] is not None:
        if design.strata is not None:
            raise InputError("Clustering two ways cannot be used with `strata` or `fpc`.")
        design = replace(design, second_clusters=np.concatenate(second))
    return Samples(cases, background, replace(design, lonely=lonely or design.lonely))


def random_counts(pair: Pair) -> tuple[bool, ...]:
    """For each sample, whether it has strata whose numbers of rows were left to chance."""
    return tuple(d.labels is not None and d.sampling.strata is None for d in pair.drawn)


def _codes(given: list[pd.Series | None], sizes: list[int], own: bool) -> list[Any]:
    """Codes common to both samples. One without the column is one stratum, or a unit a row."""
    present = [column.astype(object) for column in given if column is not None]
    if not present:
        return [None, None]
    codes, levels = pd.factorize(pd.concat(present))
    if len(present) == 2:
        return np.split(codes, sizes[:1])
    return [
        codes if column is not None else len(levels) + np.arange(size) * own
        for column, size in zip(given, sizes, strict=True)
    ]


def check_pooled(pair: Pair, samples: Samples, method: str, prevalence: Array | None) -> None:
    """Erard's (56) to (59) need each row's stratum, and one weight for a stratum in a sample."""
    other = 'method="calibrated"' if prevalence is not None else 'method="pseudo_mle"'
    if samples.strata is None and all(drawn.sampling.weights is None for drawn in pair.drawn):
        return
    shares = []
    for name, sample in zip(SAMPLES, (samples.cases, samples.background), strict=True):
        strata = np.zeros(len(sample), dtype=int) if sample.strata is None else sample.strata
        shares.append(pd.Series(sample.weights).groupby(strata).sum() / len(sample))
        if sample.raw_weights is not None:
            weights = pd.Series(sample.weights).groupby(strata)
            if (weights.max() > weights.min() * (1 + 1e-6)).any():
                raise InputError(
                    f'method="{method}" takes weights or retention only with `strata` within which '
                    "they are "
                    f"constant, and those of the {name} vary. Use {other}, which takes any weights."
                )
    if not shares[0].index.equals(shares[1].index):
        raise InputError(
            f'method="{method}" needs every stratum to occur in both samples. Merge strata, or '
            f"use {other}."
        )
    if prevalence is not None and (implied := prevalence[0] * shares[0] / shares[1]).max() >= 1:
        raise InputError(
            f"The weights imply a prevalence of {implied.max():.3g} in one stratum. Check the "
            f"weights and the prevalence, or use {other}."
        )


def described(pair: Pair) -> Drawn:
    """For the summary, which says what each sample had, as a name may be in one of them only."""
    cases, background = pair.drawn
    return Drawn(
        description=f"the cases, {cases.description}. The background, {background.description}",
        is_survey=cases.is_survey or background.is_survey,
        notes=tuple(dict.fromkeys(cases.notes + background.notes)),
        dropped=cases.dropped + background.dropped,
        idle=cases.idle + background.idle,
    )


def columns_used(pair: Pair) -> dict[str, object]:
    return {
        key.capitalize(): ", ".join(
            f"{drawn.columns.get(key, 'none')} in the {sample}"
            for drawn, sample in zip(pair.drawn, SAMPLES, strict=True)
        )
        for key in ("weights", "strata", "cluster")
        if any(key in drawn.columns for drawn in pair.drawn)
    }
