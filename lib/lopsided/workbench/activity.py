"""What the workbench has done in this process, and how a notebook passes that to its report.

The engine and the readers write here, and the report reads. This module imports none of them.
"""

from collections import Counter
from typing import TYPE_CHECKING, Any

from lopsided.workbench.settings import Settings

if TYPE_CHECKING:
    from lopsided._results.tables import Table

# How many `samples` have been simulated, and how many of those were `cached`.
TALLY: Counter[str] = Counter()
# The files that studies have read, whether here, on a worker or in R.
FILES_READ: set[str] = set()
# The R packages that a study's code names. A worker may be the only process to load one.
R_PACKAGES: set[str] = set()
# The tables that were read out of a manuscript by their label, and all the manuscripts' files.
TYPED_TABLES: list[dict[str, Any]] = []
MANUSCRIPT_FILES: set[str] = set()


def emit(data: dict[str, str], **for_report: Any) -> None:
    """Show an output, given by its MIME types. Outside Jupyter, print its text.

    Under ``lopsided reproduce`` the output carries ``for_report`` in its metadata.
    """
    from IPython import get_ipython
    from IPython.display import display

    if get_ipython() is None:
        print(data.get("text/markdown") or data["text/plain"])
        return
    metadata = {}
    if Settings.current().mode == "report":
        metadata["lopsided"] = {**for_report, "tally": dict(TALLY)}
    display(data, metadata=metadata, raw=True)


def emit_table(table: "Table", **for_report: Any) -> None:
    """Show a table. The report offers it for download as CSV and LaTeX."""
    from IPython import get_ipython

    plain = table.to_text() if get_ipython() is None else table.caption
    downloads = {"csv": table.to_csv(), "tex": table.to_latex()}
    emit({"text/html": table.to_html(), "text/plain": plain}, downloads=downloads, **for_report)


def attach(**for_report: Any) -> None:
    """Pass something to the report that shows nowhere in the notebook."""
    from IPython import get_ipython

    if get_ipython() is not None:
        emit({"text/plain": ""}, hidden=True, **for_report)
