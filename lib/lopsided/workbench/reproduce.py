"""``lopsided reproduce``: notebooks in, a report out."""

import platform
import sys
import time
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import joblib
import nbformat

from lopsided.workbench import kernel, notebooks
from lopsided.workbench.montecarlo import workers
from lopsided.workbench.notebooks import Notebook
from lopsided.workbench.settings import Settings
from lopsided.workbench.site import folder, page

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
    all_ran = True
    for notebook, values in zip(chosen, parameters, strict=True):
        print(f"{notebook.name}: running", file=sys.stderr)
        started = time.perf_counter()
        try:
            executed = kernel.execute(notebook.path, values, settings)
        except kernel.NotebookError as error:
            print(error, file=sys.stderr)
            all_ran = False
            continue
        seconds = time.perf_counter() - started
        record = _record(notebook, executed, notebook.defaults | values, settings, seconds)
        if twice := _repeated_claims(record):
            print(f"{notebook.name}: two claims have the id {twice[0]}.", file=sys.stderr)
            all_ran = False
            continue
        files = {
            f"{notebook.name}.ipynb": nbformat.writes(executed),
            f"{notebook.name}.html": page.render(executed, record),
        }
        rows = [row for part in page.attachments(executed) for row in part.get("rows", [])]
        folder.publish(out, record, rows, files)
        print(f"{notebook.name}: {seconds:.0f} s, {out / notebook.name}.html", file=sys.stderr)
    return all_ran


def provenance(settings: Settings, seconds: float) -> dict[str, str]:
    workers = "Dask" if settings.scheduler else f"{settings.jobs or joblib.cpu_count()} jobs"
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
        "errata": [part["erratum"] for part in parts if "erratum" in part],
        "claims": [part["claim"] for part in parts if "claim" in part],
        "gaps": [round(gap, 3) for part in parts for gap in part.get("gaps", [])],
    }
