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
from lopsided.workbench.reports import exports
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
    """Set the figures' style, and make outputs fit for nbval: no hidden rows, and no paths.

    Returns
    -------
    None
        It changes the settings of matplotlib, pandas and Python's warnings.

    Examples
    --------
    >>> wb.setup()
    >>> print(pd.options.display.max_rows)
    None
    """
    import matplotlib

    matplotlib.rcParams.update(STYLE)
    pd.options.display.max_rows = pd.options.display.max_columns = None
    pd.options.display.max_colwidth = None
    # A cell's file name changes from run to run.
    warnings.formatwarning = _without_location
    stored_outputs.hide_later_warnings()


def say(markdown: str, *, varies: bool = False, holds: object = True) -> None:
    """Show a paragraph whose numbers come from the run.

    Parameters
    ----------
    markdown : str
        The paragraph, usually an f-string.
    varies : bool, default False
        Exempt it from ``lopsided check``, as for timings.
    holds : bool or comparison, default True
        The evidence for the paragraph. Unless it is true, the paragraph is left unsaid.

    Returns
    -------
    None
        The paragraph is shown, or printed outside Jupyter.

    Examples
    --------
    >>> wb.say(f"The intervals cover in {0.948:.0%} of the samples.")
    The intervals cover in 95% of the samples.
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
    name: str | None = None,
) -> None:
    """Show a table whole, so that ``lopsided check`` compares every number in it.

    Parameters
    ----------
    thing : DataFrame, Series, Fit, table or Scorecard
        What to show. Showing a scorecard also puts its verdicts in the report.
    caption : str, optional
        The table's title.
    digits : int, optional
        The number of decimals.
    note : str, optional
        A note to put under the table.
    varies : list of str, optional
        Columns that ``lopsided check`` must not compare, such as timings.
    name : str, optional
        ``lopsided reproduce`` saves the table as ``reports/PAPER/NAME.tex`` and ``NAME.csv``. With
        a caption, it has the label ``tab:NAME``. A scorecard is saved as its counts of verdicts.

    Returns
    -------
    None
        The table is shown, or printed outside Jupyter.

    Examples
    --------
    >>> wb.show(pd.DataFrame({"bias": [0.113, 0.012]}, ["ML", "Firth"]), digits=2)
           bias
    ML     0.11
    Firth  0.01
    """
    if name is not None:
        exports.check_name(name)
    if isinstance(thing, Scorecard):
        thing._show(caption)
        if name is not None:
            exports.table(name, Table(thing.totals(), caption or "Verdicts by table"))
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
        row = ["varies" if column in varies else "" for column in table.frame.columns]
        table = replace(table, classes=[row] * len(table.frame))
    if table.frame.empty:
        say(f"{table.caption}: none.")
    else:
        emit_table(table)
    if name is not None:
        exports.table(name, table)


def figure(drawn: "Figure", alt: str, *, name: str | None = None) -> None:
    """Show a figure. ``lopsided check`` cannot see pictures, so give its numbers a table too.

    Parameters
    ----------
    drawn : matplotlib.figure.Figure
        The figure.
    alt : str
        The words that stand for it where it cannot be seen.
    name : str, optional
        ``lopsided reproduce`` saves the figure as ``reports/PAPER/NAME.pdf`` and ``NAME.png``.

    Returns
    -------
    None
        The figure is shown. Outside Jupyter, ``alt`` is printed.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> drawn = Figure()
    >>> lines = drawn.subplots().plot([25, 100, 400], [0.2, 0.1, 0.05])
    >>> wb.figure(drawn, "The error halves when the sample is four times as large.")
    The error halves when the sample is four times as large.
    """
    if name is not None:
        exports.check_name(name)
    emit({"image/png": png(drawn), "text/plain": alt}, alt=alt)
    if name is not None:
        exports.figure(name, drawn)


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
    """Show a figure with sliders in Jupyter, and a still picture of it in the report.

    Parameters
    ----------
    draw : callable
        It returns a matplotlib figure. The still picture is drawn at its arguments' defaults.
    alt : str
        The words that stand for the figure where it cannot be seen.
    **controls
        For each argument of ``draw``, what ``ipywidgets.interact`` takes: ``(low, high, step)``,
        or a list of choices.

    Returns
    -------
    None
        The figure is shown.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> def draw(slope=1.0):
    ...     drawn = Figure()
    ...     drawn.subplots().plot([0, 1], [0, slope])
    ...     return drawn
    >>> wb.explore(draw, "A line through the origin.", slope=(0.0, 3.0, 0.5))
    A line through the origin.
    *In Jupyter this figure has controls for `slope`.*
    """
    from IPython import get_ipython

    if Settings.current().mode != "interactive" or get_ipython() is None:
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
