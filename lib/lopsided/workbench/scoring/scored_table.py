"""A paper's table with our number beside each printed one, its error, and the way to its reason."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from math import isnan, log10
from typing import Any

import pandas as pd

from lopsided._compat import released_scoring
from lopsided._results.tables import Table, number
from lopsided.workbench.scoring import errata, verdicts
from lopsided.workbench.scoring.evidence import figure
from lopsided.workbench.scoring.printed.numbers import Number
from lopsided.workbench.scoring.verdicts import MARKS

_ERRORS = (
    "MCSE is the Monte Carlo standard error of ours. The margin is the largest gap that chance in "
    "both studies and the paper's rounding explain."
)


@dataclass(frozen=True)
class Entry:
    """One scored cell, with its numbers as text on the paper's scale and to its digits."""

    ours: str
    finer: str  # ours again, with one more digit where rounding would hide which side it is on
    printed: str
    mc_se: str
    margin: str
    robust: str
    verdict: str
    account: str  # the part of its reason that other cells may share

    @classmethod
    def of(cls, cell: Mapping[str, Any]) -> "Entry":
        scale, verdict = cell["scale"], cell["verdict"]
        printed = Number(cell["printed"]).divided(1 / scale)
        unit = verdicts.last_digit(printed)
        decimals = max(0, -round(log10(unit)))

        def like_printed(value: float, more: int = 0) -> str:
            return number(float(value) * scale, decimals + more, significant=0)

        mc_se = margin = ""
        finer = like_printed(cell["ours"])
        if verdict == "exact":
            mc_se, margin = "0", figure(unit, 1)
        elif not isnan(cell["ours"]):
            mc_se = figure(cell["mc_se"] * scale, 2)
            reach = verdicts.margin(cell) * scale
            margin = figure(reach, 2)
            if reach < 3 * unit and cell["mc_se"] > 0:
                finer = like_printed(cell["ours"], more=1)
        accounts = {
            "differs": cell["reason"].partition(". ")[2],
            "erratum": cell["erratum"],
            "no_data": cell["reason"],
        }
        return cls(
            like_printed(cell["ours"]),
            finer,
            cell["bound"] + printed,
            mc_se,
            margin,
            like_printed(cell["robust"]) if verdict == "unstable" else "",
            verdict,
            accounts.get(verdict, ""),
        )

    def bracketed(self) -> str:
        """The form that a table's frame and its CSV file hold, for programs to read."""
        return f"{self.ours} ({self.printed}) {MARKS[self.verdict]}{self.robust}".strip()

    def text(self) -> str:
        robust = f" robust {self.robust}" if self.robust else ""
        return f"{self.finer or 'none'} vs {self.printed} {MARKS[self.verdict]}{robust}"

    def html(self, mark: str) -> str:
        lines = [f"<b>{escape(self.finer or 'none')}</b> vs {escape(self.printed)} {mark}"]
        if self.mc_se:
            lines.append(f"<small>MCSE&nbsp;{self.mc_se}, margin&nbsp;{self.margin}</small>")
        if self.robust:
            lines.append(f"<small>robust&nbsp;{escape(self.robust)}</small>")
        return " <br>".join(lines)


@dataclass(frozen=True, repr=False, eq=False)
class ScoredTable(Table):
    """``entries`` has an Entry, or None, for each cell of the frame."""

    entries: Sequence[Sequence[Entry | None]] = ()

    def to_text(self) -> str:
        return self._in_words().to_text()

    def to_latex(self, *arguments: Any, **options: Any) -> str:
        return self._in_words().to_latex(*arguments, **options)

    def to_html(self) -> str:
        """Each cell with its Monte Carlo error and margin. A mark links to its reason."""
        cells = [entry for row in self.entries for entry in row]
        accounts = dict.fromkeys((e.verdict, e.account) for e in cells if e and e.account)
        # The id must not occur in another table of the page.
        table_id = hashlib.sha256(repr((self.caption, cells)).encode()).hexdigest()[:8]
        marks, reasons = {}, []
        for position, (verdict, account) in enumerate(accounts):
            mark = f"{MARKS[verdict]}<sup>{_letters(position)}</sup>"
            own = target = f"reason-{table_id}-{position}"
            text = escape(account)
            if verdict == "erratum":
                target = errata.anchor(account)
                text = f'<a href="#{target}">{text}</a>.'
            marks[verdict, account] = f'<a href="#{target}">{mark}</a>'
            reasons.append(f'\n<p class="note reason" id="{own}">{mark} {text}</p>')

        remaining = iter(cells)

        def filled(cell: re.Match[str]) -> str:
            entry = next(remaining)
            if entry is None:
                return cell[0]
            mark = marks.get((entry.verdict, entry.account), MARKS[entry.verdict])
            return f"{cell[1]}{entry.html(mark)}</td>"

        plain = Table(self.frame, self.caption, [*self.notes, _ERRORS], classes=self.classes)
        html = re.sub(r"(<td[^>]*>)[^<]*</td>", filled, plain.to_html())
        return html.removesuffix("</div>") + "".join(reasons) + "</div>"

    def _in_words(self) -> Table:
        texts = [[entry.text() if entry else "" for entry in row] for row in self.entries]
        frame = pd.DataFrame(texts, self.frame.index, self.frame.columns)
        return Table(frame, self.caption, self.notes)


def scored_table(grid: pd.DataFrame, caption: str) -> Table:
    """The table for a grid that holds an Entry wherever the paper prints a number."""
    entries = [[e if isinstance(e, Entry) else None for e in row] for row in grid.to_numpy()]
    texts = [[entry.bracketed() if entry else "" for entry in row] for row in entries]
    classes = [[entry.verdict if entry else "" for entry in row] for row in entries]
    frame = pd.DataFrame(texts, grid.index, grid.columns, dtype=object)
    present = [verdict for verdict in MARKS if any(verdict in row for row in classes)]
    marks = ", ".join(f"{MARKS[verdict]} {verdict.replace('_', ' ')}" for verdict in present)
    if released_scoring.in_force():
        return Table(frame, caption, [released_scoring.legend(marks)], classes=classes)
    legend = f"Each cell has ours vs the printed number: {marks}."
    if "unstable" in present:
        legend += " An unstable statistic rests on a few replications, so it has a robust one too."
    return ScoredTable(frame, caption, [legend], classes=classes, entries=entries)


def _letters(position: int) -> str:
    """a to z, then aa and so on."""
    times, letter = divmod(position, 26)
    return chr(ord("a") + letter) * (times + 1)
