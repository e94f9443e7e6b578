"""``lopsided check``: do the notebooks still give the numbers that they store?"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd

from lopsided._compat import stored_outputs
from lopsided._results.tables import Table
from lopsided._shipped_files import ROOT
from lopsided.errors import InputError
from lopsided.workbench import atomic
from lopsided.workbench.reports import kernel
from lopsided.workbench.reports.notebooks import Notebook
from lopsided.workbench.reports.reproduce import reproduce
from lopsided.workbench.reports.site import folder
from lopsided.workbench.scoring.verdicts import KEY
from lopsided.workbench.settings import OUTPUT_FORMAT, Settings


def stored_outputs_hold(chosen: Sequence[Notebook], jobs: int | None) -> bool:
    stored = [nbformat.read(notebook.path, as_version=4) for notebook in chosen]
    for notebook, content in zip(chosen, stored, strict=True):
        # nbval passes a cell that was never run, which would make this a check that cannot fail.
        if any(_runs(cell) and cell.execution_count is None for cell in content.cells):
            raise InputError(
                f"{notebook.path.name} has cells with no stored output to compare. "
                f"Store them with: lopsided check --update {notebook.name}"
            )
    all_hold = True
    for notebook, content in zip(chosen, stored, strict=True):
        runs = {}
        for stored_format in stored_outputs.possible_formats(content.metadata):
            # A quick run gains nothing from workers, and nbval would kill them too early.
            settings = Settings("check", jobs or 1, stored_format=stored_format)
            runs[stored_format] = _nbval(notebook, settings)
            if runs[stored_format].returncode == 0:
                break
        run = min(runs.values(), key=lambda one: (one.returncode != 0, one.stdout.count("\n")))
        verdict = "as stored"
        if release := stored_outputs.RELEASES.get(stored_format):
            verdict += f", in the form of {release}. --update stores the present form."
        print(f"{notebook.name}: {'NOT as stored' if run.returncode else verdict}")
        print(run.stdout, end="", flush=True)
        if run.returncode:
            print(f"If the change is meant, store it: lopsided check --update {notebook.name}")
            all_hold = False
    return all_hold


def _runs(cell: nbformat.NotebookNode) -> bool:
    skipped = "skip-execution" in cell.metadata.get("tags", [])
    return cell.cell_type == "code" and bool(cell.source.strip()) and not skipped


def _nbval(notebook: Notebook, settings: Settings) -> subprocess.CompletedProcess[str]:
    patterns = Path(__file__).with_name("sanitise.cfg").read_bytes()
    patterns += stored_outputs.ignored_text(settings.stored_format)
    command = [sys.executable, "-P", "-m", "pytest", "-q", "-rN", "--color=no", "--noconftest"]
    command += ["-p", "no:cacheprovider", "-p", "lopsided.workbench.reports.differences"]
    command += ["-c", os.devnull, "--rootdir", str(notebook.path.parent)]
    command += ["--disable-warnings", "--show-capture=no"]
    command += ["--nbval", "--nbval-current-env", "--nbval-sanitize-with"]
    environment = settings.environment() | {"PYTEST_ADDOPTS": "", "PYTHONIOENCODING": "utf-8"}
    with tempfile.TemporaryDirectory() as scratch:  # nbval reads one file of patterns
        sanitiser = Path(scratch) / "sanitise.cfg"
        sanitiser.write_bytes(patterns)
        return subprocess.run(
            [*command, str(sanitiser), str(notebook.path)],
            env=environment,
            stdout=subprocess.PIPE,
            encoding="utf-8",
            errors="replace",
            check=False,
        )


def store_outputs(notebook: Notebook, jobs: int | None) -> None:
    """Run a notebook as nbval will, and keep its outputs and nothing of this run or machine."""
    executed = kernel.execute(notebook.path, {}, Settings("check", jobs))
    stored = nbformat.read(notebook.path, as_version=4)
    for cell, ran in zip(stored.cells, executed.cells, strict=True):
        if cell.cell_type == "code":
            cell.outputs, cell.execution_count = ran.outputs, ran.execution_count
    stored.metadata["lopsided"] = {"format": OUTPUT_FORMAT}
    atomic.write(notebook.path, nbformat.writes(stored) + "\n")


def scorecard_holds(chosen: Sequence[Notebook], jobs: int | None) -> bool:
    """Run at the papers' own replications, with no cache, and compare with the saved scorecard."""
    own = Path("reports")
    place = own if (own / "scorecard.csv").exists() else ROOT / "reports"
    saved, saved_claims = folder.read_scorecard(place), folder.read_claims(place)
    with tempfile.TemporaryDirectory() as scratch:
        if not reproduce(chosen, {}, False, Path(scratch), Settings("report", jobs)):
            return False
        fresh, claims = folder.read_scorecard(Path(scratch)), folder.read_claims(Path(scratch))
    names = {notebook.name for notebook in chosen} | set(fresh["paper"])
    moved = changed_cells(saved[saved["paper"].isin(names)], fresh)
    if len(moved):
        print(Table(moved, f"{len(moved)} cells are not as saved:"))
    else:
        print(f"All {len(fresh)} cells of the scorecard are as saved.")
    turned = changed_claims(saved_claims[saved_claims["paper"].isin(names)], claims)
    if len(turned):
        print(Table(turned, f"{len(turned)} claims are not as saved:"))
    elif len(claims):
        print(f"All {len(claims)} claims are as saved.")
    return moved.empty and turned.empty


def changed_claims(saved: pd.DataFrame, fresh: pd.DataFrame) -> pd.DataFrame:
    """In wording or verdict. The evidence quotes digits that another platform may round apart."""
    key = ["paper", "id", "claim"]
    both = saved.merge(fresh, "outer", key, suffixes=(" saved", " now"))
    verdicts = both[[*key, "verdict saved", "verdict now"]].fillna("absent")
    return verdicts[verdicts["verdict saved"] != verdicts["verdict now"]]


def changed_cells(saved: pd.DataFrame, fresh: pd.DataFrame) -> pd.DataFrame:
    """Another platform's rounding may move a cell by a hundredth of its Monte Carlo error."""
    both = saved.merge(fresh, "outer", ["paper", *KEY], suffixes=(" saved", " now"))
    old, new, se = (
        pd.to_numeric(both[name], errors="coerce")
        for name in ("ours saved", "ours now", "mc_se now")
    )
    same = np.isclose(old, new, rtol=1e-5, atol=se.fillna(0) / 100 + 1e-12, equal_nan=True)
    same &= both["verdict saved"].eq(both["verdict now"]).to_numpy()
    return both.loc[
        ~same, ["paper", *KEY, "ours saved", "ours now", "verdict saved", "verdict now"]
    ]
