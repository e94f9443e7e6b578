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

from lopsided._files import read_cells
from lopsided._results.tables import Table
from lopsided.errors import InputError, listing
from lopsided.workbench import atomic
from lopsided.workbench.reports.notebooks import reading_order
from lopsided.workbench.reports.site import overview
from lopsided.workbench.scoring import claims
from lopsided.workbench.scoring.scorecard import COLUMNS

FORMAT = 1  # of the record that each run leaves in runs/NAME.json


def check_usable(out: Path) -> None:
    """Find out now, and not after the simulations, that the report cannot be written."""
    try:
        out.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=out).close()
    except OSError as error:
        raise InputError(f"Cannot write to {out}: {error.strerror}.") from error
    read_scorecard(out)
    read_claims(out)
    _read_findings(out)
    for name in ("README.md", "index.html"):
        if (out / name).exists() and overview.SIGNATURE.encode() not in (out / name).read_bytes():
            raise InputError(f"The report would overwrite your {out / name}. Choose another --out.")


def read_scorecard(out: Path) -> pd.DataFrame:
    return _read(out / "scorecard.csv", COLUMNS)


def read_claims(out: Path) -> pd.DataFrame:
    return _read(out / "claims.csv", claims.COLUMNS)


def _read_findings(out: Path) -> pd.DataFrame:
    return _read(out / "findings.csv", overview.FINDINGS_COLUMNS)


def _read(path: Path, columns: list[str]) -> pd.DataFrame:
    frame = read_cells(path) if path.exists() else pd.DataFrame(columns=columns)
    if missing := [name for name in columns if name not in frame]:
        raise InputError(f"{path} lacks the columns {listing(missing)}. Restore it, or move it.")
    return frame.reset_index(drop=True)


def publish(
    out: Path,
    record: dict[str, Any],
    rows: list[dict[str, Any]],
    files: Mapping[str, str | bytes | None],
) -> None:
    """Add one notebook's run, and write the index again. Other runs wait their turn."""
    fresh = pd.DataFrame(rows, columns=COLUMNS).assign(paper=record["name"])
    for name, digits in (("ours", 6), ("mc_se", 3)):
        fresh[name] = ["" if pd.isna(x) else f"{x:.{digits}g}" for x in fresh[name]]
    with FileLock(out / ".lock"):
        scorecard = _replaced(read_scorecard(out), fresh, record["name"])
        stated = pd.DataFrame(record.get("claims", []), columns=claims.COLUMNS)
        stated = _replaced(read_claims(out), stated.assign(paper=record["name"]), record["name"])
        found = _replaced(_read_findings(out), overview.findings_of(record), record["name"])
        records = _read_records(out) | {record["name"]: record}
        in_order = [records[name] for name in sorted(records, key=reading_order)]
        everything = {
            **files,
            f"runs/{record['name']}.json": json.dumps(record),
            "scorecard.csv": Table(scorecard).to_csv(),
            **overview.render(scorecard, stated, found, in_order),
        }
        if len(stated) or (out / "claims.csv").exists():
            everything["claims.csv"] = Table(stated).to_csv()
        if len(found) or len(_read_findings(out)):
            everything["findings.csv"] = Table(found).to_csv()
        with _uninterrupted():
            atomic.write_all({out / name: content for name, content in everything.items()})


def _replaced(saved: pd.DataFrame, fresh: pd.DataFrame, paper: str) -> pd.DataFrame:
    both = pd.concat([saved[saved["paper"] != paper], fresh], ignore_index=True)
    return both.loc[sorted(both.index, key=lambda row: reading_order(both["paper"][row]))]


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
