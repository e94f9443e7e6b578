"""The reports folder: a run replaces its own papers' rows and pages, whole or not at all."""

import json
import signal
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock

from lopsided._front.files import read_cells
from lopsided._front.tables import Table
from lopsided.errors import InputError, listing
from lopsided.workbench import atomic
from lopsided.workbench.notebooks import reading_order
from lopsided.workbench.scorecard import COLUMNS
from lopsided.workbench.site import overview

FORMAT = 1  # of the record that each run leaves in runs/NAME.json


def check_usable(out: Path) -> None:
    """Find out now, and not after the simulations, that the report cannot be written."""
    try:
        out.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=out).close()
    except OSError as error:
        raise InputError(f"Cannot write to {out}: {error.strerror}.") from error
    read_scorecard(out)
    for name in ("README.md", "index.html"):
        if (out / name).exists() and overview.SIGNATURE.encode() not in (out / name).read_bytes():
            raise InputError(f"The report would overwrite your {out / name}. Choose another --out.")


def read_scorecard(out: Path) -> pd.DataFrame:
    path = out / "scorecard.csv"
    frame = read_cells(path) if path.exists() else pd.DataFrame(columns=COLUMNS)
    if missing := [name for name in COLUMNS if name not in frame]:
        raise InputError(f"{path} lacks the columns {listing(missing)}. Restore it, or move it.")
    return frame.reset_index(drop=True)


def publish(
    out: Path, record: dict[str, Any], rows: list[dict[str, Any]], files: Mapping[str, str]
) -> None:
    """Add one notebook's run, and write the index again. Other runs wait their turn."""
    fresh = pd.DataFrame(rows, columns=COLUMNS).assign(paper=record["name"])
    for name, digits in (("ours", 6), ("mc_se", 3)):
        fresh[name] = ["" if pd.isna(x) else f"{x:.{digits}g}" for x in fresh[name]]
    with FileLock(out / ".lock"):
        saved = read_scorecard(out)
        scorecard = pd.concat([saved[saved["paper"] != record["name"]], fresh], ignore_index=True)
        order = sorted(scorecard.index, key=lambda row: reading_order(scorecard["paper"][row]))
        scorecard = scorecard.loc[order]
        records = _read_records(out) | {record["name"]: record}
        everything = {
            **files,
            f"runs/{record['name']}.json": json.dumps(record),
            "scorecard.csv": Table(scorecard).to_csv(),
            **overview.render(scorecard, [records[n] for n in sorted(records, key=reading_order)]),
        }
        with _uninterrupted():
            for name, content in everything.items():
                atomic.write(out / name, content)


def _read_records(out: Path) -> dict[str, dict[str, Any]]:
    """A record that is damaged, or whose page is gone, only costs its links on the index."""
    records = {}
    for path in (out / "runs").glob("*.json"):
        try:
            record = json.loads(path.read_bytes())
            if record["format"] <= FORMAT and (out / f"{record['name']}.html").exists():
                records[record["name"]] = record
        except (ValueError, KeyError, TypeError):
            continue
    return records


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C back until the files agree with one another again."""
    held: list[int] = []
    in_main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if in_main else ()
    handlers = {n: signal.signal(n, lambda number, _: held.append(number)) for n in numbers}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    if held:
        signal.raise_signal(held[0])
