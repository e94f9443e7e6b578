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
from typing import Any, NamedTuple

import joblib

from lopsided import __version__
from lopsided._shipped_files import NOTEBOOKS
from lopsided.workbench.reports import kernel, notebooks, sources
from lopsided.workbench.reports.notebooks import Notebook
from lopsided.workbench.reports.publish import publish
from lopsided.workbench.reports.site import folder, page
from lopsided.workbench.settings import Settings
from lopsided.workbench.simulation import workers

_PACKAGES = ("numpy", "scipy", "pandas", "numba", "formulaic", "papermill")


class _Run(NamedTuple):
    notebook: Notebook
    executed: Any
    record: dict[str, Any]
    seconds: float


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
    runs = [partial(_run, *one, each, out) for one in zip(chosen, parameters, strict=True)]
    all_ran = True
    with kernel.two_at_a_time(runs) if in_pairs else nullcontext(runs) as results:
        for result in results:
            try:
                run = result()
            except kernel.NotebookError as error:
                print(error, file=sys.stderr)
                all_ran = False
                continue
            publish(out, run.notebook.path, run.executed, run.record, quick)
            name = run.notebook.name
            print(f"{name}: {run.seconds:.0f} s, {out / name}.html", file=sys.stderr)
    return all_ran


def provenance(settings: Settings, seconds: float) -> dict[str, str]:
    """When, where and with which software a run was made."""
    jobs = settings.jobs or joblib.cpu_count()
    engine = "1 job" if jobs == 1 else f"{jobs} jobs"
    if settings.scheduler:
        engine = "Dask"
    software = [f"Python {platform.python_version()}", f"lopsided {__version__}"]
    software += [f"{package} {version(package)}" for package in _PACKAGES]
    return {
        "Run time": f"{seconds:.0f} s on {engine}, {platform.system()} {platform.machine()}",
        "Date": datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC"),
        "Software": ", ".join(software),
    }


def _run(notebook: Notebook, values: dict[str, Any], settings: Settings, out: Path) -> _Run:
    print(f"{notebook.name}: running", file=sys.stderr)
    started = time.perf_counter()
    cells = sources.digest_of_cells(notebook.path)  # the notebook may be edited during the run
    executed = kernel.execute(notebook.path, values, settings, with_recorder=True)
    seconds = time.perf_counter() - started
    record = _record(notebook, executed, notebook.defaults | values, settings, seconds)

    used = executed.metadata.pop("lopsided_used")
    outputs = [Path(place).resolve() for place in (out, settings.cache, sys.prefix) if place]
    record["sources"] = sources.record(notebook.path, cells, used, outputs)
    if used["r"]:
        versions = (f"{name} {number}" for name, number in used["r"].items())
        record["provenance"]["R and its packages"] = ", ".join(versions)
    ids = [claim["id"] for claim in record["claims"]]
    if twice := [one for one in ids if ids.count(one) > 1]:
        raise kernel.NotebookError(f"{notebook.name}: two claims have the id {twice[0]}.")
    return _Run(notebook, executed, record, seconds)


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
