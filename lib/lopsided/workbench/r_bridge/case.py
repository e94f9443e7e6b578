"""A parity case: one computation done by us and by R, live or as R was recorded to answer."""

import hashlib
import json
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lopsided._numerics import Array
from lopsided._shipped_files import DATA
from lopsided.errors import LopsidedError, LopsidedWarning, listing
from lopsided.workbench import atomic
from lopsided.workbench.r_bridge import bridge


@dataclass(frozen=True)
class Case:
    """``inputs()`` names frames, arrays and scalars: R's variables and ``ours``' arguments.

    ``r`` ends in a named list of numbers, and ``ours`` returns a dict with the same names.
    ``optional`` marks a case whose packages Debian lacks, which LOPSIDED_R=require lets pass.
    """

    name: str
    inputs: Callable[[], Mapping[str, Any]]
    ours: Callable[..., Mapping[str, Any]]
    r: str
    packages: tuple[str, ...] = ()
    tolerance: float | Mapping[str, float] = 1e-8
    optional: bool = False


@dataclass(frozen=True)
class Comparison:
    """``rows`` holds each quantity's first element, and the largest gap over all of them."""

    rows: pd.DataFrame
    live: bool
    versions: dict[str, str]


def compare(case: Case, family: str | None = None) -> Comparison:
    """Against live R where it has the packages, and otherwise the family's recorded answer."""
    inputs = case.inputs()
    live = bridge.available(case.packages)
    if not live and bridge.policy() == "require" and not case.optional:
        raise LopsidedError(f"LOPSIDED_R=require, but {listing(['R', *case.packages])} is missing.")
    entry = _ask_r(case, inputs) if live else _recorded(case, inputs, family)
    rows = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LopsidedWarning)  # of coverage, which is not at issue here
        mine = case.ours(**inputs)
    if set(mine) != set(entry["answers"]):
        raise LopsidedError(f"{case.name}: we give {listing(mine)}, R {listing(entry['answers'])}.")
    for quantity, value in mine.items():
        ours, theirs = np.ravel(value).astype(float), np.ravel(entry["answers"][quantity])
        if ours.shape != theirs.shape:
            raise LopsidedError(f"{case.name}: {ours.size} {quantity} here, {theirs.size} in R.")
        gaps = _gaps(ours, theirs)
        limit = case.tolerance[quantity] if isinstance(case.tolerance, Mapping) else case.tolerance
        rows.append((case.name, quantity, ours[0], theirs[0], gaps.max(), limit))
    columns = ["case", "quantity", "ours", "R", "largest gap", "tolerance"]
    return Comparison(pd.DataFrame(rows, columns=columns), live, entry["versions"])


def record(cases: list[Case], family: str) -> list[str]:
    """Ask R again. Returns the cases that keep their old answer, for want of a package."""
    old, new, kept = _load(family), {}, []
    for case in cases:
        if bridge.available(case.packages):
            new[case.name] = _ask_r(case, case.inputs())
        else:
            kept.append(case.name)
            new |= {case.name: old[case.name]} if case.name in old else {}
    lines = [f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in new.items()]
    atomic.write(_path(family), "{\n" + ",\n".join(lines) + "\n}\n")
    return kept


def _gaps(ours: Array, theirs: Array) -> Array:
    """Absolute for numbers below one, and relative above. A NaN on either side never matches."""
    with np.errstate(invalid="ignore"):
        gaps = abs(ours - theirs) / np.maximum(1.0, abs(theirs))
    return np.where(ours == theirs, 0.0, np.nan_to_num(gaps, nan=np.inf))


def _ask_r(case: Case, inputs: Mapping[str, Any]) -> dict[str, Any]:
    answers = bridge.evaluate(case.r, inputs, case.packages)
    return {
        "versions": bridge.versions(case.packages),
        **_question(case, inputs),
        "answers": {name: values.tolist() for name, values in answers.items()},
    }


def _recorded(case: Case, inputs: Mapping[str, Any], family: str | None) -> dict[str, Any]:
    entry, asked = _load(family).get(case.name) if family else None, _question(case, inputs)
    if (
        entry is None
        or entry["code"] != asked["code"]
        or not np.isclose(entry["inputs"], asked["inputs"], rtol=1e-9, equal_nan=True)
    ):
        raise LopsidedError(
            f"R's answer to `{case.name}` is not recorded for its present code and inputs. "
            "Where R is installed, run: lopsided record"
        )
    return entry


def _question(case: Case, inputs: Mapping[str, Any]) -> dict[str, Any]:
    """What was asked. The inputs get a sum and not a hash: their last bits vary by platform."""
    total = 0.0
    for value in inputs.values():
        array = np.asarray(value.select_dtypes("number") if hasattr(value, "columns") else value)
        if array.dtype.kind in "biuf":
            total += np.nansum(abs(array.astype(float)))
    code = hashlib.sha256(" ".join(case.r.split()).encode()).hexdigest()[:16]
    return {"code": code, "inputs": total}


def _path(family: str) -> Path:
    return DATA / "r_answers" / f"{family}.json"


def _load(family: str) -> dict[str, Any]:
    path = _path(family)
    return json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}
