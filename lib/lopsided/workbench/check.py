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

from lopsided._front.tables import Table
from lopsided._shipped_files import ROOT
from lopsided.errors import InputError
from lopsided.workbench import atomic, kernel
from lopsided.workbench.notebooks import Notebook
from lopsided.workbench.reproduce import reproduce
from lopsided.workbench.settings import Settings
from lopsided.workbench.site import folder
from lopsided.workbench.verdicts import KEY


def stored_outputs_hold(chosen: Sequence[Notebook], jobs: int | None) -> bool:
    for notebook in chosen:
        cells = nbformat.read(notebook.path, as_version=4).cells
        # nbval passes a cell that was never run, which would make this a check that cannot fail.
        if any(c.cell_type == "code" and c.source and c.execution_count is None for c in cells):
            raise InputError(
                f"{notebook.path.name} has cells with no stored output to compare. "
                f"Store them with: lopsided check --update {notebook.name}"
            )
    sanitiser = Path(__file__).with_name("sanitise.cfg")
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", "--noconftest"]
    command += ["-c", os.devnull, "--rootdir", str(chosen[0].path.parent), "--disable-warnings"]
    command += ["--nbval", "--nbval-current-env", "--nbval-sanitize-with", str(sanitiser)]
    command += [str(notebook.path) for notebook in chosen]
    # A quick run gains nothing from workers, and nbval would kill them before they tidy up.
    environment = Settings("check", jobs or 1).environment() | {"PYTEST_ADDOPTS": ""}
    return subprocess.run(command, env=environment, check=False).returncode == 0


def store_outputs(notebook: Notebook, jobs: int | None) -> None:
    """Run a notebook as nbval will, and keep its outputs and nothing of this run or machine."""
    executed = kernel.execute(notebook.path, {}, Settings("check", jobs))
    stored = nbformat.read(notebook.path, as_version=4)
    for cell, ran in zip(stored.cells, executed.cells, strict=True):
        if cell.cell_type == "code":
            cell.outputs, cell.execution_count = ran.outputs, ran.execution_count
    atomic.write(notebook.path, nbformat.writes(stored) + "\n")


def scorecard_holds(chosen: Sequence[Notebook], jobs: int | None) -> bool:
    """Run at the papers' own replications, with no cache, and compare with the saved scorecard."""
    own = Path("reports")
    saved = folder.read_scorecard(own if (own / "scorecard.csv").exists() else ROOT / "reports")
    with tempfile.TemporaryDirectory() as scratch:
        if not reproduce(chosen, {}, False, Path(scratch), Settings("report", jobs)):
            return False
        fresh = folder.read_scorecard(Path(scratch))
    names = {notebook.name for notebook in chosen} | set(fresh["paper"])
    moved = changed_cells(saved[saved["paper"].isin(names)], fresh)
    if len(moved):
        print(Table(moved.head(40), f"{len(moved)} cells are not as saved, among them:"))
    else:
        print(f"All {len(fresh)} cells of the scorecard are as saved.")
    return moved.empty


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
