"""Misprints: what is printed, what is right, and how sure that is."""

import hashlib
from collections.abc import Sequence
from typing import Literal

from lopsided._compat import released_scoring
from lopsided.errors import InputError, check_choice
from lopsided.workbench.activity import emit
from lopsided.workbench.scoring.verdicts import Note, Where

# A cell's reason in scorecard.csv holds these sentences, and the report counts cells by them.
COPY = "Shown: the block is a copy of another, so it counts neither as reproduced nor as not."
SCAN = "The fault may lie in our scan."
_NOT_SCAN = "A fault of our scan would not explain it."
_KINDS = {
    "shown": "Shown: the paper's own numbers or formulas conflict.",
    "inferred": "Inferred: it is our reading of what was done, and not a proof.",
    "copy": COPY,
}


def erratum(
    place: str,
    *,
    printed: str,
    right: str,
    holds: bool,
    cells: Where | Sequence[Where] | None = None,
    kind: Literal["shown", "inferred", "copy"] | None = None,
    scan: bool | None = None,
) -> Note:
    """Show a misprint, beside the evidence that the notebook has just computed.

    Parameters
    ----------
    place : str
        Where the paper has it.
    printed, right : str
        What the paper prints, and what it should. Both are Markdown.
    holds : bool
        The evidence. Unless it is true, nothing is claimed.
    cells : dict or list of dict, optional
        The printed numbers that it concerns, chosen by patterns as in ``tried``.
    kind : {"shown", "inferred", "copy"}, optional
        "shown" if the paper's own numbers or formulas conflict, and "inferred" if it is your
        reading of what was done. "copy" is for a block that repeats another: all of its cells are
        errata, and they count neither as reproduced nor as not.
    scan : bool, optional
        Whether the fault may lie in the copy that you read. If so, the erratum is only suspected,
        and the report counts it apart.

    Returns
    -------
    Note
        Pass it to ``score``, which marks the cells.

    Examples
    --------
    >>> note = wb.erratum("Table 1", printed="3 × 3 = 8.", right="9.", holds=3 * 3 != 8)
    > **Erratum: Table 1.**
    >
    > *Printed:* 3 × 3 = 8.
    >
    > *Right:* 9.
    """
    if kind is not None:
        check_choice("kind", kind, _KINDS)
    if kind == "copy" and cells is None:
        raise InputError('An erratum of the kind "copy" needs the `cells` of the copied block.')
    if not holds:
        emit({"text/markdown": f"**{place}:** this run does not establish the suspected misprint."})
        return Note("erratum", "", None)
    suspected = bool(scan)
    if released_scoring.in_force():  # those releases knew neither a copy nor a suspicion
        kind, suspected = "shown" if kind == "copy" else kind, False

    standing = _standing(kind, scan, suspected)
    title = f"Suspected erratum: {place}" if suspected else f"Erratum: {place}"
    paragraphs = [f"**{title}.**", f"*Printed:* {printed}", f"*Right:* {right}"]
    entry = {"place": place, "printed": printed, "right": right, "anchor": anchor(title)}
    if standing:
        entry["standing"] = standing
        paragraphs.append(f"*{standing}*")
    emit({"text/markdown": "> " + "\n>\n> ".join(paragraphs)}, erratum=entry)
    reason = f"{place}. Printed: {printed} Right: {right} {standing}".strip()
    chosen = None if cells == [] else cells
    return Note("erratum", reason, chosen, title=title, whole=kind == "copy")


def anchor(title: str) -> str:
    """The name by which a cell links to its erratum on the same page."""
    return f"erratum-{hashlib.sha256(title.encode()).hexdigest()[:8]}"


def _standing(kind: str | None, scan: bool | None, suspected: bool) -> str:
    sentences = []
    if suspected and kind in ("shown", None):
        sentences.append("Suspected: it is wrong in the copy that we read.")
    elif kind:
        sentences.append(_KINDS[kind])
    if scan is not None:
        sentences.append(SCAN if scan else _NOT_SCAN)
    return " ".join(sentences)
