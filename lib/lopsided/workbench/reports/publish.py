"""Putting one executed notebook into the reports folder."""

import sys
from pathlib import Path
from typing import Any

import nbformat

from lopsided._files import delimited
from lopsided._files.reading import Reading
from lopsided.errors import InputError
from lopsided.workbench.reports import manuscript, saved, sources
from lopsided.workbench.reports.site import folder, page

Files = dict[str, str | bytes | None]  # by their path in the reports folder. None removes one.


def publish(out: Path, notebook: Path, executed: Any, record: dict[str, Any], quick: bool) -> None:
    """Write the page, the scorecard's rows, the study's code and the manuscript's files."""
    name = record["name"]
    earlier = saved.record(out, name)
    attachments = page.attachments(executed)
    is_quick = quick or record["replications"] < record["paper_replications"]
    for_manuscript, notes = _for_manuscript(out, attachments, record, earlier, is_quick)

    code = sources.code(record["sources"], notebook)
    record["copies"] = {file: sources.digest_of_bytes(content) for file, content in code.items()}
    texts = {file: _as_text(content) for file, content in code.items()}
    files: Files = {
        f"{name}.ipynb": nbformat.writes(executed),
        f"{name}.html": page.render(executed, record | {"code": texts}),
        **_replacing(out, f"runs/{name}", code, earlier.get("copies", {})),
        **for_manuscript,
    }
    rows = [row for part in attachments for row in part.get("rows", [])]
    folder.publish(out, record, rows, files)
    cautions = [caution for part in attachments for caution in part.get("cautions", [])]
    for note in (*cautions, *notes):
        print(f"{name}: {note}", file=sys.stderr)


def _for_manuscript(
    out: Path,
    attachments: list[dict[str, Any]],
    record: dict[str, Any],
    earlier: dict[str, Any],
    is_quick: bool,
) -> tuple[Files, list[str]]:
    """The changes to reports/PAPER, and what to tell the user. It also completes the record."""
    name = record["name"]
    fresh = manuscript.contents(attachments, is_quick)
    before = earlier.get("manuscript", {"files": {}})
    present = manuscript.read(out / name) if fresh or before["files"] else {}
    ours = {file: data for file, data in present.items() if file in fresh | before["files"]}
    digests = {file: sources.digest_of_bytes(data) for file, data in fresh.items()}
    record["manuscript"] = {"quick": is_quick, "files": digests, "sources": record["sources"]}
    # Files that no record accounts for may be those of a full run too.
    if is_quick and ours and not (before.get("quick") and ours.keys() <= before["files"].keys()):
        record["manuscript"] = {"sources": record["sources"]} | before | {"quick": False}
        return {}, [f"This is a quick run, so the files in {out / name} stay as they are."]
    notes = []
    if ours and not is_quick:
        notes = [f"in the manuscript, {change}" for change in manuscript.changes(ours, fresh)]
    return _replacing(out, name, fresh, before["files"]), notes


def _replacing(out: Path, place: str, fresh: dict[str, bytes], written: dict[str, str]) -> Files:
    """The files that have changed, and the removal of those that the study no longer gives.

    ``written`` has the digests of what the last run wrote. A file that was edited since is left.
    """
    files: Files = {}
    for name, content in fresh.items():
        if sources.digest(out / place / name) != sources.digest_of_bytes(content):
            files[f"{place}/{name}"] = content
    for name in written.keys() - fresh.keys():
        path = out / place / name
        is_inside = path.resolve().is_relative_to((out / place).resolve())
        if is_inside and sources.digest(path) == written[name]:
            # It goes first, since the new name may differ from the old one only in its case.
            files = {f"{place}/{name}": None} | files
            files |= {f"{place}/{new}": fresh[new] for new in fresh if new.lower() == name.lower()}
    return files


def _as_text(content: bytes) -> str:
    try:
        return delimited._decode(content, Reading()) if content.strip() else ""
    except InputError:
        return content.decode(errors="replace")
