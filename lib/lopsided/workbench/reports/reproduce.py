"""``lopsided reproduce``: notebooks in, a report out."""

import platform
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import joblib
import nbformat

from lopsided._shipped_files import NOTEBOOKS
from lopsided.workbench.reports import kernel, notebooks
from lopsided.workbench.reports.notebooks import Notebook
from lopsided.workbench.reports.site import folder, page
from lopsided.workbench.settings import Settings
from lopsided.workbench.simulation import workers

_PACKAGES = ("lopsided", "numpy", "scipy", "pandas", "numba", "formulaic", "papermill")


def reproduce(
    chosen: Sequence[Notebook], given: Mapping[str, str], quick: bool, out: Path, settings: Settings
) -> bool:
    """Publish each notebook as it finishes. One that fails changes nothing, and gives False."""
    notebooks.refuse_unknown(given, chosen)
    parameters = [notebook.parameters(given, quick) for notebook in chosen]
    folder.check_usable(out)
    if settings.scheduler:
        workers.connect(settings.scheduler).close()
    # A paper leaves cores idle while it starts and draws, so two of ours share them. A user's
    # notebooks may read each other's files, and run in turn.
    jobs = joblib.effective_n_jobs(settings.jobs or -1)
    ours = all(notebook.path.parent == NOTEBOOKS.resolve() for notebook in chosen)
    in_pairs = ours and len(chosen) > 2 and jobs % 2 == 0 and not settings.scheduler
    each = replace(settings, jobs=jobs // 2) if in_pairs else settings
    runs = [partial(_run, *one, each) for one in zip(chosen, parameters, strict=True)]
    all_ran = True
    with kernel.two_at_a_time(runs) if in_pairs else nullcontext(runs) as results:
        for result in results:
            try:
                all_ran &= _publish(out, *result())
            except kernel.NotebookError as error:
                print(error, file=sys.stderr)
                all_ran = False
    return all_ran


def _run(
    notebook: Notebook, values: dict[str, Any], settings: Settings
) -> tuple[Any, dict[str, Any], float]:
    print(f"{notebook.name}: running", file=sys.stderr)
    started = time.perf_counter()
    executed = kernel.execute(notebook.path, values, settings)
    seconds = time.perf_counter() - started
    return (
        executed,
        _record(notebook, executed, notebook.defaults | values, settings, seconds),
        seconds,
    )


def _publish(out: Path, executed: Any, record: dict[str, Any], seconds: float) -> bool:
    name = record["name"]
    if twice := _repeated_claims(record):
        print(f"{name}: two claims have the id {twice[0]}.", file=sys.stderr)
        return False
    files = {
        f"{name}.ipynb": nbformat.writes(executed),
        f"{name}.html": page.render(executed, record),
    }
    rows = [row for part in page.attachments(executed) for row in part.get("rows", [])]
    folder.publish(out, record, rows, files)
    print(f"{name}: {seconds:.0f} s, {out / name}.html", file=sys.stderr)
    return True


def provenance(settings: Settings, seconds: float) -> dict[str, str]:
    workers = "Dask" if settings.scheduler else f"{settings.jobs or joblib.cpu_count()} jobs"
    workers = "1 job" if workers == "1 jobs" else workers
    software = [f"Python {platform.python_version()}", *(f"{p} {version(p)}" for p in _PACKAGES)]
    return {
        "Run time": f"{seconds:.0f} s on {workers}, {platform.system()} {platform.machine()}",
        "Date": datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC"),
        "Software": ", ".join(software),
    }


def _repeated_claims(record: dict[str, Any]) -> list[str]:
    ids = [claim["id"] for claim in record["claims"]]
    return [one for one in ids if ids.count(one) > 1]


def _record(
    notebook: Notebook, executed: Any, values: dict[str, Any], settings: Settings, seconds: float
) -> dict[str, Any]:
    """What the index and the errata page need to know of one run."""
    parts = page.attachments(executed)
    shown = {name: value for name, value in values.items() if name != "paper_replications"}
    facts = {"Parameters": ", ".join(f"{name} = {value!r}" for name, value in shown.items())}
    if tallies := [part["tally"] for part in parts if "tally" in part]:
        samples, cached = (tallies[-1].get(key, 0) for key in ("samples", "cached"))
        facts["Samples drawn"] = f"{samples:,}, of which {cached:,} came from the cache"
    replications = values.get("replications", 0)
    return {
        "format": folder.FORMAT,
        "name": notebook.name,
        "title": page.title(executed) or notebook.name,
        "replications": replications,
        "paper_replications": values.get("paper_replications", replications),
        "provenance": facts | provenance(settings, seconds),
        **page.findings(executed),
    }
