"""``lopsided check``: do the notebooks still give the numbers that they and the report hold?"""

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
from lopsided.workbench.reports import kernel, manuscript, saved
from lopsided.workbench.reports.notebooks import Notebook
from lopsided.workbench.reports.reproduce import reproduce
from lopsided.workbench.reports.site import folder
from lopsided.workbench.scoring.verdicts import KEY
from lopsided.workbench.settings import OUTPUT_FORMAT, Settings

REPORTS = Path("reports")


def check(chosen: Sequence[Notebook], jobs: int | None, full: bool, update: bool) -> bool:
    """Make every check that was asked for, print what fails, and say whether all of them hold."""
    if update:
        for notebook in chosen:
            store_outputs(notebook, jobs)
            print(f"{notebook.name}: outputs stored", file=sys.stderr)
        as_stored = True
    else:
        as_stored = stored_outputs_hold(chosen, jobs)
    are_current = [saved.is_current(REPORTS, notebook) for notebook in chosen]
    typed_agree = [saved.typed_tables_agree(REPORTS, notebook) for notebook in chosen]
    if full:  # a fresh run shows whether the report's numbers hold, whichever code made it
        return report_holds(chosen, jobs) and as_stored and all(typed_agree)
    return update or (as_stored and all(are_current) and all(typed_agree))


def stored_outputs_hold(chosen: Sequence[Notebook], jobs: int | None) -> bool:
    """Run each notebook's quick version under nbval, and print each number that has moved."""
    stored = [nbformat.read(notebook.path, as_version=4) for notebook in chosen]
    for notebook, content in zip(chosen, stored, strict=True):
        # nbval passes a cell that was never run, which would make this a check that cannot fail.
        if any(_runs(cell) and cell.execution_count is None for cell in content.cells):
            raise InputError(
                f"{notebook.path.name} has cells with no stored output to compare. "
                f"Store them with: lopsided check --update {notebook.name}"
            )
    each_holds = [_holds(*one, jobs) for one in zip(chosen, stored, strict=True)]
    return all(each_holds)


def _holds(notebook: Notebook, content: nbformat.NotebookNode, jobs: int | None) -> bool:
    failures = []
    for stored_format in stored_outputs.possible_formats(content.metadata):
        # A quick run gains nothing from workers, and nbval would kill them before they tidy up.
        run = _nbval(notebook, Settings("check", jobs or 1, stored_format=stored_format))
        if run.returncode:
            failures.append(run.stdout)
            continue
        verdict = "as stored"
        if release := stored_outputs.RELEASES.get(stored_format):
            verdict += f", in the form of {release}. --update stores the present form."
        print(f"{notebook.name}: {verdict}\n{run.stdout}", end="", flush=True)
        return True
    # The format with the fewest differences is the one in which the outputs were stored.
    differences = min(failures, key=lambda text: len(text.splitlines()))
    print(f"{notebook.name}: NOT as stored\n{differences}", end="")
    print(
        "These are the numbers of the quick run. If the change is meant, store it: "
        f"lopsided check --update {notebook.name}",
        flush=True,
    )
    return False


def _runs(cell: nbformat.NotebookNode) -> bool:
    skipped = "skip-execution" in cell.metadata.get("tags", [])
    return cell.cell_type == "code" and bool(cell.source.strip()) and not skipped


def _nbval(notebook: Notebook, settings: Settings) -> subprocess.CompletedProcess[str]:
    patterns = Path(__file__).with_name("sanitise.cfg").read_bytes()
    patterns += stored_outputs.ignored_text(settings.stored_format, notebook.path)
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
    atomic.write_all({notebook.path: nbformat.writes(stored) + "\n"})


def report_holds(chosen: Sequence[Notebook], jobs: int | None) -> bool:
    """Run at the papers' own replications, with no cache, and compare with the saved report."""
    place = REPORTS if (REPORTS / "scorecard.csv").exists() else ROOT / "reports"
    with tempfile.TemporaryDirectory() as scratch:
        fresh = Path(scratch)
        if not reproduce(chosen, {}, False, fresh, Settings("report", jobs)):
            return False
        names = [notebook.name for notebook in chosen]
        each_holds = [_verdicts_hold(place, fresh, names)]
        each_holds += [_manuscript_holds(fresh, name) for name in names]
    return all(each_holds)


def _verdicts_hold(place: Path, fresh: Path, names: list[str]) -> bool:
    cells, saved_cells = folder.read_scorecard(fresh), folder.read_scorecard(place)
    moved = changed_cells(saved_cells[saved_cells["paper"].isin(names)], cells)
    if len(moved):
        print(Table(moved, f"{len(moved)} cells are not as saved:"))
    else:
        print(f"All {len(cells)} cells of the scorecard are as saved.")
    claims, saved_claims = folder.read_claims(fresh), folder.read_claims(place)
    turned = changed_claims(saved_claims[saved_claims["paper"].isin(names)], claims)
    if len(turned):
        print(Table(turned, f"{len(turned)} claims are not as saved:"))
    elif len(claims):
        print(f"All {len(claims)} claims are as saved.")
    return moved.empty and turned.empty


def _manuscript_holds(fresh: Path, name: str) -> bool:
    """Figures are left out, since their bytes differ from one platform to another."""
    now = manuscript.read(fresh / name)
    if not (now and (REPORTS / name).is_dir()):
        return True
    changes = list(manuscript.changes(manuscript.read(REPORTS / name), now))
    for change in changes:
        print(f"{name}: in the manuscript, {change}")
    if not changes:
        print(f"{name}: the manuscript's tables and numbers are as saved.")
    return not changes


def changed_claims(before: pd.DataFrame, fresh: pd.DataFrame) -> pd.DataFrame:
    """The claims whose wording or verdict has changed. Their evidence may round otherwise."""
    key = ["paper", "id", "claim"]
    both = before.merge(fresh, "outer", key, suffixes=(" saved", " now"))
    verdicts = both[[*key, "verdict saved", "verdict now"]].fillna("absent")
    return verdicts[verdicts["verdict saved"] != verdicts["verdict now"]]


def changed_cells(before: pd.DataFrame, fresh: pd.DataFrame) -> pd.DataFrame:
    """The cells that have moved by over a hundredth of their Monte Carlo error, or in verdict."""
    both = before.merge(fresh, "outer", ["paper", *KEY], suffixes=(" saved", " now"))
    old, new, se = (
        pd.to_numeric(both[name], errors="coerce")
        for name in ("ours saved", "ours now", "mc_se now")
    )
    same = np.isclose(old, new, rtol=1e-5, atol=se.fillna(0) / 100 + 1e-12, equal_nan=True)
    same &= both["verdict saved"].eq(both["verdict now"]).to_numpy()
    return both.loc[
        ~same, ["paper", *KEY, "ours saved", "ours now", "verdict saved", "verdict now"]
    ]
