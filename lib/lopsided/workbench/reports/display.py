"""What a notebook shows. Every number is text, so that nbval compares it.

Under ``lopsided reproduce`` each output also carries, in its metadata, what the report needs.
"""

import base64
import inspect
import io
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from lopsided._compat import stored_outputs
from lopsided._results.tables import Table
from lopsided.errors import check_choice
from lopsided.workbench.activity import emit
from lopsided.workbench.scoring.scorecard import Scorecard
from lopsided.workbench.scoring.verdicts import KEY, Note, Where
from lopsided.workbench.settings import Settings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

VARIES = "<!-- varies -->"
_UNSETTLED = "*This run is too short to draw a conclusion here.*"
KINDS = {
    "shown": "Shown: the paper's own numbers or formulas conflict.",
    "inferred": "Inferred: it is our reading of what was done, and not a proof.",
}
_SCAN = {True: "The fault may lie in our scan.", False: "A fault of our scan would not explain it."}
# Okabe and Ito's colours, which readers with a colour deficiency can tell apart.
_COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555", "#000000"]
STYLE: dict[Any, Any] = {
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.prop_cycle": f"cycler(color={_COLOURS})",
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10.5,
    "figure.constrained_layout.use": True,
    "figure.figsize": (7.5, 3.8),
    "font.size": 10,
    "grid.color": "#e8e8e8",
    "legend.frameon": False,
}


def setup() -> None:
    """Set the figures' style, and make outputs fit for nbval: no hidden rows, and no paths."""
    import matplotlib

    matplotlib.rcParams.update(STYLE)
    pd.options.display.max_rows = pd.options.display.max_columns = None
    pd.options.display.max_colwidth = None
    # A cell's file name changes from run to run.
    warnings.formatwarning = _without_location
    stored_outputs.hide_later_warnings()


def say(markdown: str, *, varies: bool = False, holds: object = True) -> None:
    """A paragraph whose numbers come from the run. ``varies`` marks timings and the like.

    Unless ``holds`` is true, as a comparison is when the run bears it out, it is left unsaid.
    """
    text = inspect.cleandoc(markdown) if holds else _UNSETTLED
    emit({"text/markdown": f"{VARIES}\n{text}" if varies else text})


def show(
    thing: Any,
    caption: str = "",
    *,
    digits: int | None = None,
    note: str = "",
    varies: Sequence[str] = (),
) -> None:
    """A frame, series, Fit, Table or Scorecard, whole. ``varies`` names columns of timings."""
    if isinstance(thing, Scorecard):
        _show_scorecard(thing, caption)
        return
    if hasattr(thing, "tidy"):
        thing = thing.summary()
    table = thing if isinstance(thing, Table) else Table(pd.DataFrame(thing))
    table = replace(
        table,
        caption=caption or table.caption,
        notes=[*table.notes, note] if note else table.notes,
    )
    if digits is not None:
        table = replace(table, digits=digits, significant=0)
    if varies:
        row = ["varies" if name in varies else "" for name in table.frame.columns]
        table = replace(table, classes=[row] * len(table.frame))
    if table.frame.empty:
        say(f"{table.caption}: none.")
    else:
        _show_table(table)


def figure(drawn: "Figure", alt: str) -> None:
    """A matplotlib figure, with the words that stand for it where it cannot be seen."""
    emit({"image/png": png(drawn), "text/plain": alt}, alt=alt)


def png(drawn: "Figure") -> str:
    """The figure in base 64. A palette of 256 colours makes it a third of the size."""
    from matplotlib import pyplot
    from PIL import Image

    full, small = io.BytesIO(), io.BytesIO()
    drawn.savefig(full, format="png", dpi=130, facecolor="white", pil_kwargs={"compress_level": 0})
    pyplot.close(drawn)
    image = Image.open(full).convert("RGB")
    image.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(small, "png")
    return base64.b64encode(small.getvalue()).decode()


def explore(draw: Callable[..., "Figure"], alt: str, /, **controls: Any) -> None:
    """Sliders for ``draw``'s arguments in Jupyter, and its figure at their defaults elsewhere.

    A control is what ``ipywidgets.interact`` takes: ``(low, high, step)``, or a list of choices.
    """
    if Settings.current().mode != "interactive":
        figure(draw(), alt)
        say(f"*In Jupyter this figure has controls for {', '.join(f'`{c}`' for c in controls)}.*")
        return
    from IPython.display import display
    from ipywidgets import interactive

    def redraw(**values: Any) -> None:
        figure(draw(**values), alt)

    redraw.__signature__ = inspect.signature(draw)  # type: ignore[attr-defined]
    panel = interactive(redraw, **controls)
    for slider in panel.children:
        slider.continuous_update = False
    display(panel)


def erratum(
    place: str,
    *,
    printed: str,
    right: str,
    holds: bool,
    cells: Where | Sequence[Where] | None = None,
    kind: str | None = None,
    scan: bool | None = None,
) -> Note:
    """Show a misprint, beside the evidence that the notebook has just computed.

    ``holds`` is that evidence: unless it is true, nothing is claimed. Pass the result to ``score``
    to mark ``cells``, chosen by patterns as in ``tried``, or by a list of such choices.
    ``kind`` is "shown" or "inferred", and ``scan`` says whether the fault may lie in the copy that
    was read. The texts are Markdown.
    """
    if kind is not None:
        check_choice("kind", kind, KINDS)
    if not holds:
        say(f"**{place}:** this run does not establish the suspected misprint.")
        return Note("erratum", "", None)
    standing = [KINDS[kind]] if kind else []
    standing += [] if scan is None else [_SCAN[bool(scan)]]
    lines = [f"**Erratum: {place}.**", f"*Printed:* {printed}", f"*Right:* {right}"]
    entry = {"place": place, "printed": printed, "right": right}
    reason = f"{place}. Printed: {printed} Right: {right}"
    if standing:
        entry["standing"] = " ".join(standing)
        lines.append(f"*{entry['standing']}*")
        reason += f" {entry['standing']}"
    emit({"text/markdown": "> " + "\n>\n> ".join(lines)}, erratum=entry)
    return Note("erratum", reason, None if cells == [] else cells)


def _without_location(message: Any, category: type[Warning], *_: Any, **__: Any) -> str:
    return f"{category.__name__}: {message}\n"


def _show_table(table: Table, **for_report: Any) -> None:
    from IPython import get_ipython

    plain = table.to_text() if get_ipython() is None else table.caption
    downloads = {"csv": table.to_csv(), "tex": table.to_latex()}
    emit({"text/html": table.to_html(), "text/plain": plain}, downloads=downloads, **for_report)


def _show_scorecard(card: Scorecard, caption: str) -> None:
    for table in card._printed_tables():
        _show_table(table)
    rows = Table(card.frame).records()
    _show_table(Table(card.totals(), caption or "Verdicts by table"), rows=rows, gaps=card._gaps())
    differing = card.frame[card.frame["verdict"] == "differs"]
    if differing.empty:
        return
    # Many cells share one account of what was tried, which is given once.
    account = differing["reason"].str.partition(". ")[2]
    codes, accounts = pd.factorize(account)
    # A design's label is long, so it comes last, where it pushes no number out of sight.
    columns = [name for name in KEY if name != "design"] + ["printed", "ours", "mc_se"]
    listed = differing[columns].assign(tried=codes + 1, design=differing["design"])
    notes = [f"{code + 1}. {text}" for code, text in enumerate(accounts)]
    _show_table(Table(listed, "The cells that differ, and what was tried", notes))
