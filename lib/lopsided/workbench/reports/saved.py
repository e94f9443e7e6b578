"""A saved report, held against the study as it is now."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from lopsided._compat import stored_outputs
from lopsided._shipped_files import NOTEBOOKS
from lopsided.errors import listing
from lopsided.workbench.reports import sources
from lopsided.workbench.reports.notebooks import Notebook
from lopsided.workbench.reports.site import folder
from lopsided.workbench.scoring.verdicts import KEY, UNTRIED
from lopsided.workbench.simulation.guards import own_code


def record(out: Path, name: str) -> dict[str, Any]:
    """What a notebook's last run left in runs/NAME.json. It is empty if there is none."""
    try:
        found = json.loads((out / "runs" / f"{name}.json").read_bytes())
    except (OSError, ValueError):
        return {}
    return found if isinstance(found, dict) else {}


def is_current(out: Path, notebook: Notebook) -> bool:
    """Say so if the report was made by other code. Only the study's own code makes it stale."""
    last = record(out, notebook.name)
    advice = f"Run: lopsided reproduce {notebook.name}"
    if stored_outputs.lacks_sources(last):
        print(f"{notebook.name}: {out}/ does not record which code made it. {advice}")
    if "sources" not in last:
        return True
    # A quick run leaves the manuscript's files as they are, so they have a record of their own.
    records = [last["sources"], last["manuscript"]["sources"]]
    changed = dict.fromkeys(name for one in records for name in sources.changes(one, notebook.path))
    if changed:
        print(
            f"{notebook.name}: {out}/ is stale. It was made by other code, before a change to "
            f"{listing(changed)}. {advice}"
        )
    elif any(one["lopsided"] != own_code.library_digest() for one in records):
        print(f"{notebook.name}: {out}/ was made by another version of lopsided. {advice}")
    if edited := list(_edited_files(out / notebook.name, last["manuscript"]["files"])):
        print(f"{notebook.name}: {listing(edited)} changed after the study wrote it. {advice}")
    is_shipped = notebook.path.parent == NOTEBOOKS.resolve()  # and so a part of lopsided
    return not edited and (is_shipped or not changed)


def typed_tables_agree(out: Path, notebook: Notebook) -> bool:
    """Name each cell of the manuscript that differs from the code's, unless a note explains it."""
    recorded = record(out, notebook.name).get("sources")
    if not recorded or not recorded["tables"] or any(sources.changes(recorded, notebook.path)):
        return True  # a stale report says nothing about the manuscript as it is now
    paths = {name: one["path"] for one in recorded["tables"] for name in one["tables"]}
    cells = folder.read_scorecard(out)
    cells = cells[cells["paper"].eq(notebook.name) & cells["table"].isin(paths)]
    cells = cells[
        cells["verdict"].eq("differs") & cells["reason"].str.contains(UNTRIED, regex=False)
    ]
    for cell in cells.to_dict("records"):
        print(
            f"{notebook.name}: {Path(paths[cell['table']]).name} prints {cell['printed']} for "
            f"{', '.join(cell[part] for part in KEY)}, but the code gives {cell['ours']}."
        )
    if len(cells):
        print("Correct the manuscript or the code, or explain the gap with wb.tried.")
    return cells.empty


def _edited_files(place: Path, digests: dict[str, str]) -> Iterator[str]:
    for name, known in digests.items():
        if sources.digest(place / name) not in (known, None):
            yield (place / name).as_posix()
