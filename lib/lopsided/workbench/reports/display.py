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
from lopsided.workbench.activity import emit, emit_table
from lopsided.workbench.scoring.scorecard import Scorecard
from lopsided.workbench.settings import Settings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

VARIES = "<!-- varies -->"
_UNSETTLED = "*This run is too short to draw a conclusion here.*"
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
        thing._show(caption)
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
        emit_table(table)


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


def _without_location(message: Any, category: type[Warning], *_: Any, **__: Any) -> str:
    return f"{category.__name__}: {message}\n"
