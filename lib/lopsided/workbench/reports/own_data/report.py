"""``lopsided fit --report``: papermill runs report.ipynb on the user's files."""

import time
from pathlib import Path

from lopsided.errors import InputError
from lopsided.workbench import atomic
from lopsided.workbench.reports import kernel
from lopsided.workbench.reports.own_data.request import Request
from lopsided.workbench.reports.reproduce import provenance
from lopsided.workbench.reports.site import page
from lopsided.workbench.settings import Settings


def write(request: Request, target: Path) -> Path:
    """Write the page to ``target``, or into it if it is a folder."""
    names = [Path(path).name for path in request.files.values()]
    if not target.suffix or target.is_dir():
        target /= f"fit_{Path(names[0]).stem}.html"
    if target.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The report is a web page, so {target} must end in .html.")
    settings, started = Settings("report"), time.perf_counter()
    notebook = kernel.execute(
        Path(__file__).with_suffix(".ipynb"), {"call": request.encoded()}, settings
    )
    record = {
        "name": target.stem,
        "title": f"{request.method} on {' and '.join(names)}",
        "replications": 0,
        "paper_replications": 0,
        "provenance": {
            "Formula": request.formula,
            "Options": ", ".join(f"{k} = {v!r}" for k, v in request.options.items()) or "none",
            **provenance(settings, time.perf_counter() - started),
        },
    }
    try:
        atomic.write(target, page.render(notebook, record, in_site=False))
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror}.") from error
    return target
