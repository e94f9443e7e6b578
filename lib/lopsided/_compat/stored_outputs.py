"""Notebooks whose outputs were stored by an earlier release.

``lopsided check`` compares stored outputs with a fresh run. A later release may word or lay out
the same numbers in another way, so when the comparison fails, ``check`` runs the notebook again
with ``Settings.stored_format`` set to the format of the earlier release. The functions here then
give the outputs as that release gave them.
"""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lopsided.workbench.settings import OUTPUT_FORMAT, Settings

if TYPE_CHECKING:
    import pandas as pd

RELEASES = {1: "0.1.0", 2: "0.2.0"}  # by the format of their outputs
# The five papers' claims have been posed anew since 0.2.0. A quick run decided none of them, so
# for a copy of those notebooks no verdict is lost when their wording is ignored.
_PAPERS_CLAIMS = rb"""
[claims of the five papers]
regex: (?s)> \*\*Claim .*too few to decide\..*
replace: CLAIM
"""


def possible_formats(metadata: Mapping[str, Any]) -> list[int]:
    """The formats that a notebook's outputs may have, from the newest to the oldest.

    0.1.0 left no mark. Saving from Jupyter stores new outputs and leaves the mark as it was.
    """
    marked = metadata.get("lopsided", {}).get("format", 1)
    return list(range(OUTPUT_FORMAT, min(marked, OUTPUT_FORMAT) - 1, -1))


def lacks_sources(record: Mapping[str, Any]) -> bool:
    """Up to 0.2.0, the record of a run did not say which code had made it."""
    return bool(record) and "sources" not in record


def ignored_text(stored_format: int, notebook: Path) -> bytes:
    """Patterns for nbval, which match the sentences that this format did not have yet."""
    path = Path(__file__).with_name(f"stored_outputs_{stored_format}.cfg")
    patterns = path.read_bytes() if path.exists() else b""
    if stored_format == 2 and b"from lopsided.papers." in notebook.read_bytes():
        patterns += _PAPERS_CLAIMS
    return patterns


def hide_later_warnings() -> None:
    """0.1.0 gave no warning about unused means, so its outputs hold none."""
    if _as_first_release():
        warnings.filterwarnings("ignore", ".* made no use of ")


def summary_as_stored(summary: "pd.DataFrame") -> "pd.DataFrame":
    """In 0.1.0 a summary ended at `replications`, and only unstable cells had `robust`."""
    if not _as_first_release():
        return summary
    robust = summary["robust"].where(summary["unstable"].astype(bool))
    return summary.assign(robust=robust).loc[:, :"replications"]


def cell_as_stored(cell: dict[str, Any]) -> dict[str, Any]:
    """In 0.1.0 ``wb.statistic`` gave four entries."""
    if not _as_first_release():
        return cell
    return {name: cell[name] for name in ("ours", "mc_se", "unstable", "robust")}


def ignores_wild_values() -> bool:
    """0.1.0 did not call a statistic unstable when wild values had widened its margin."""
    return _as_first_release()


def erratum_needs_no_gap() -> bool:
    """0.1.0 called a noted cell an erratum even when it was within the margin of ours."""
    return _as_first_release()


def _as_first_release() -> bool:
    return Settings.current().stored_format == 1
