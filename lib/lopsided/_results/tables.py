"""The one table renderer: text, HTML, LaTeX, CSV and JSON. Users' text stays text in each."""

import csv
import io
import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from lopsided._results import latex_text


@dataclass(frozen=True, repr=False, eq=False)
class Table:
    """A frame with a caption and notes. ``classes`` holds a CSS class for each cell, or ''."""

    frame: pd.DataFrame
    caption: str = ""
    notes: Sequence[str] = ()
    digits: int = 4
    classes: Sequence[Sequence[str]] | None = None
    significant: int = 1

    def to_text(self) -> str:
        rows = [list(map(_printable, row)) for row in (*self._header(), *self._body())]
        widths = [max(len(row[j]) for row in rows) for j in range(len(rows[0]))]
        left = self._left_aligned()
        lines = [
            "  ".join(
                cell.ljust(width) if flush else cell.rjust(width)
                for cell, width, flush in zip(row, widths, left, strict=True)
            ).rstrip()
            for row in rows
        ]
        notes = "\n".join(map(_printable, self.notes))
        return "\n\n".join(filter(None, [_printable(self.caption), "\n".join(lines), notes]))

    def to_html(self) -> str:
        stubs, left = self._stubs(), self._left_aligned()
        head = "".join(f"<tr>{''.join(self._html_headings(row))}</tr>\n" for row in self._header())
        body = []
        for i, row in enumerate(self._body()):
            cells = [f"<th>{escape(cell)}</th>" for cell in row[:stubs]]
            for j, cell in enumerate(row[stubs:]):
                style = "" if self.classes is None else self.classes[i][j]
                if not style and len(cell) > 45:
                    style = "long"
                elif not style and left[stubs + j]:
                    style = "text"
                opening = f'<td class="{escape(style)}">' if style else "<td>"
                cells.append(f"{opening}{escape(cell)}</td>")
            body.append(f"<tr>{''.join(cells)}</tr>\n")
        caption = f'<p class="caption">{escape(self.caption)}</p>\n' if self.caption else ""
        notes = "".join(f'\n<p class="note">{escape(note)}</p>' for note in self.notes)
        # The class keeps Jupyter from reading a pair of dollar signs as mathematics.
        return (
            f'<div class="table tex2jax_ignore mathjax_ignore">{caption}<table><thead>\n{head}'
            f"</thead><tbody>\n{''.join(body)}</tbody></table>{notes}</div>"
        )

    def to_latex(self, label: str = "") -> str:
        """A table that needs the booktabs package. ``label`` goes with the caption."""

        def lines(rows: list[list[str]]) -> list[str]:
            return [" & ".join(map(latex_text.escape, row)) + r" \\" for row in rows]

        columns = "".join("l" if flush else "r" for flush in self._left_aligned())
        return "\n".join(
            [
                r"\begin{table}",
                r"\centering",
                *([rf"\caption{{{latex_text.escape(self.caption)}}}"] if self.caption else []),
                *([rf"\label{{{label}}}"] if label and self.caption else []),
                rf"\begin{{tabular}}{{{columns}}}",
                r"\toprule",
                *lines(self._header()),
                r"\midrule",
                *lines(self._body()),
                r"\bottomrule",
                r"\end{tabular}",
                *(rf"\par{{\footnotesize {latex_text.escape(note)}}}" for note in self.notes),
                r"\end{table}",
                "",
            ]
        )

    def to_csv(self) -> str:
        """Numbers at full precision, and text that a spreadsheet will not run as a formula."""
        flat, out = self._flat(), io.StringIO()
        writer = csv.writer(out, lineterminator="\n")
        writer.writerow(map(_inert, flat.columns))
        writer.writerows(map(_inert, row) for row in flat.itertuples(index=False))
        return out.getvalue()

    def records(self) -> list[dict[str, Any]]:
        """The rows as JSON holds them, with None for what is not finite."""
        flat = self._flat().replace([np.inf, -np.inf], np.nan).astype(object)
        return flat.where(flat.notna(), None).to_dict("records")

    def to_json(self) -> str:
        return json.dumps(self.records(), indent=2, ensure_ascii=False)

    def __repr__(self) -> str:
        return self.to_text()

    def _repr_html_(self) -> str:
        return self.to_html()

    def _stubs(self) -> int:
        index = self.frame.index
        return 0 if index.dtype.kind == "i" and index.name is None else index.nlevels

    def _left_aligned(self) -> list[bool]:
        wordy = [
            any(isinstance(cell, str) and re.search(r"[^\W\d]{2}", cell) for cell in values)
            for _, values in self.frame.items()
        ]
        return [True] * self._stubs() + wordy

    def _header(self) -> list[list[str]]:
        columns, stubs = self.frame.columns, self._stubs()
        rows = [
            [""] * stubs + [label(name) for name in columns.get_level_values(level)]
            for level in range(columns.nlevels)
        ]
        rows[-1][:stubs] = [str(name or "") for name in self.frame.index.names[:stubs]]
        return rows

    def _body(self) -> list[list[str]]:
        stubs, rows = self._stubs(), []
        above: tuple[str, ...] = ()
        for key, *cells in self.frame.itertuples():
            labels = tuple(map(label, key if isinstance(key, tuple) else [key][:stubs]))
            shown = [
                "" if j < stubs - 1 and labels[: j + 1] == above[: j + 1] else text
                for j, text in enumerate(labels)
            ]
            rows.append(shown + [number(cell, self.digits, self.significant) for cell in cells])
            above = labels
        return rows

    def _html_headings(self, row: list[str]) -> Iterator[str]:
        if row == self._header()[-1]:
            for label, flush in zip(row, self._left_aligned(), strict=True):
                yield ('<th class="text">' if flush else "<th>") + f"{escape(label)}</th>"
        else:
            for label, run in groupby(row):
                yield f'<th colspan="{len(list(run))}">{escape(label)}</th>'

    def _flat(self) -> pd.DataFrame:
        flat = self.frame.set_axis(
            [
                " ".join(map(str, label)).strip() if isinstance(label, tuple) else str(label)
                for label in self.frame.columns
            ],
            axis=1,
        )
        return flat.reset_index(drop=not self._stubs(), allow_duplicates=True)


def number(value: Any, digits: int = 4, significant: int = 1) -> str:
    """Fixed decimals, or an exponent where they would sprawl or show too few significant digits."""
    if value is None or value is pd.NA:
        return ""
    if not isinstance(value, float | np.floating):
        return str(value)
    if np.isnan(value):
        return ""
    least = 10.0 ** (significant - 1 - digits) if significant else 0.0
    if value and not least <= abs(float(value)) < 1e7:
        return f"{value:.{max(digits - 2, 1)}e}"
    return f"{value:z.{digits}f}"


def label(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def _printable(text: str) -> str:
    """A line break or a terminal's escape code in a label is shown, and not obeyed."""
    return re.sub(r"[\0-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], text)


def _inert(cell: Any) -> Any:
    if not isinstance(cell, str):
        return "" if pd.isna(cell) else cell
    is_number = re.fullmatch(r"[-+]?[\d.]+(e[-+]?\d+)?", cell)
    runs = cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r"))
    return "'" + cell if runs and not is_number else cell
