"""Are the gaps between our numbers and the printed ones only noise?"""

from collections.abc import Mapping

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.special import ndtri

from lopsided._results.tables import Table
from lopsided.workbench.reports import display
from lopsided.workbench.reports.site.counts import listed

_AXIS_LIMIT = 6
_LEFT_OUT = ("exact", "unstable", "copied")

Gaps = Mapping[str, np.ndarray]  # each cell's gap over its standard error, by paper


def answer(gaps: Gaps, errata_shown: int, total: pd.Series) -> str:
    """The answer in a sentence, and which cells it leaves out. ``total`` counts those by kind."""
    z = np.concatenate(list(gaps.values()))
    beyond = np.mean(abs(z) > 3)
    if beyond <= 0.01:
        verdict = "They look like it."
    else:
        verdict = "Mostly, but not only." if beyond < 0.25 else "No."
    text = (
        f"**{verdict}** Of these {len(z):,} cells, {beyond:.1%} lie more than three standard "
        "errors from the printed number. Noise alone would put 0.27% there."
    )
    if errata_shown:
        text += f" The figure includes {errata_shown:,} cells that we put down to errata."
    left_out = [f"{total[kind]:,} {kind}" for kind in _LEFT_OUT if total[kind]]
    if unshown := total["erratum"] + total["suspected"] - errata_shown:
        left_out.append(f"{unshown:,} errata with no gap on record")
    if left_out:
        text += f" The cells that it leaves out are {listed(left_out)}."
    return text


def table(gaps: Gaps) -> Table:
    """The centre, spread and tails of each paper's gaps."""
    rows = {
        name: (len(z), np.median(z), np.median(abs(z)) / ndtri(0.75), 100 * np.mean(abs(z) > 3))
        for name, z in gaps.items()
    }
    columns = ["cells", "median", "robust spread", "% beyond ±3"]
    frame = pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("paper")
    note = "A standard normal has median 0, spread 1, and 0.27% beyond ±3."
    return Table(frame.round(2), "Standardised gaps", [note], digits=2)


def histogram(gaps: Gaps) -> str:
    """All the gaps under the normal curve, as a PNG in base 64."""
    with matplotlib.rc_context(display.STYLE):
        figure = Figure()
        axes = figure.subplots()
        edges = np.linspace(-_AXIS_LIMIT - 0.125, _AXIS_LIMIT + 0.125, 8 * _AXIS_LIMIT + 2)
        clipped = [np.clip(z, -_AXIS_LIMIT, _AXIS_LIMIT) for z in gaps.values()]
        labels = [name.replace("$", r"\$") for name in gaps]
        axes.hist(clipped, edges.tolist(), stacked=True, label=labels, edgecolor="white", lw=0.3)
        z = np.linspace(-_AXIS_LIMIT, _AXIS_LIMIT, 300)
        expected = sum(map(len, clipped)) * 0.25 * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        axes.plot(z, expected, color="black", label="standard normal")
        axes.set_xlabel(f"(ours − printed) / standard error, gathered at ±{_AXIS_LIMIT} beyond it")
        axes.set_ylabel("cells")
        axes.legend(fontsize=9)
        return display.png(figure)
