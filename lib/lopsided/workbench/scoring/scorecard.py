"""A paper's printed numbers, each beside ours and judged."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from pathlib import Path

import numpy as np
import pandas as pd

from lopsided._results.tables import Table, number
from lopsided.errors import InputError, listing
from lopsided.workbench.scoring import rates, verdicts
from lopsided.workbench.scoring.printed import matching, published
from lopsided.workbench.scoring.printed.numbers import Number
from lopsided.workbench.scoring.verdicts import KEY, MARKS, Note
from lopsided.workbench.simulation.statistics import BLANK

COLUMNS = ["paper", *KEY, "printed", "ours", "mc_se", "verdict", "reason"]
_LAYOUT = ["scale", "row", "column", "position"]  # of a table that was read as printed


def score(
    source: str | Path | pd.DataFrame,
    cells: pd.DataFrame,
    paper_replications: int,
    notes: Note | Iterable[Note] = (),
) -> "Scorecard":
    """Judge every number that ``source`` prints against the row of ``cells`` with its key.

    ``source`` is what ``published`` takes alone, or what it gives. ``cells`` has the key (design,
    estimator, parameter, statistic, and table unless they serve every table) and ``ours``.
    Simulated cells also have the columns of ``Runs.summarise``.
    Set ``exact`` to True where no Monte Carlo
    error stands between the two; a cell with no ``mc_se`` is taken to be such a closed form.
    """
    notes = list(notes) if isinstance(notes, Iterable) else [notes]
    if not all(isinstance(note, Note) for note in notes):
        raise InputError("`notes` takes what wb.tried, wb.no_data and wb.erratum give.")
    if not isinstance(cells, pd.DataFrame):
        raise InputError("`cells` must be a frame, such as runs.summarise(...) gives.")
    printed = source if isinstance(source, pd.DataFrame) else published(source)
    if printed.empty or not {*KEY, "printed"} <= {*printed} or printed["printed"].dtype.kind != "O":
        raise InputError("There are no printed numbers to score. Read them with wb.published.")
    printed = printed.reindex(columns=[*KEY, "printed", *_LAYOUT]).astype(dict.fromkeys(KEY, str))
    if "table" not in cells:
        cells = cells.merge(printed[["table"]].drop_duplicates(), "cross")
    if missing := [name for name in [*KEY, "ours"] if name not in cells]:
        raise InputError(f"The cells lack the columns {listing(missing)}.")
    if not (isinstance(paper_replications, Real) and 1 <= float(paper_replications) < np.inf):
        raise InputError(f"paper_replications must be 1 or more, not {paper_replications!r}.")
    measures = [*BLANK, "exact"]
    ours = cells.reindex(columns=KEY + measures).astype(dict.fromkeys(KEY, str))
    frame = matching.respelt(printed, ours).merge(ours, "left", KEY, indicator=True)
    if (twice := frame.duplicated(KEY)).any():
        raise InputError(f"Two cells have the key {listing(frame.loc[twice.idxmax(), KEY])}.")
    frame[measures] = frame[measures].astype(float)
    frame["exact"] = frame["exact"].eq(1) | frame["mc_se"].isna()
    frame["unstable"] = frame["unstable"].eq(1)
    frame["mc_se"] = frame["mc_se"].fillna(0.0).where(frame["ours"].notna())
    for name, unusable in (
        ("mc_se", frame["mc_se"].lt(0) | (np.isinf(frame["mc_se"]) & ~frame["unstable"])),
        ("replications", frame["replications"].lt(1) | np.isinf(frame["replications"])),
    ):
        if (unusable & frame["ours"].notna()).any():
            row = frame[unusable & frame["ours"].notna()].iloc[0]
            raise InputError(f"The cell {listing(row[KEY])} cannot have {name} = {row[name]:g}.")
    frame["ratio"] = (frame["replications"] / paper_replications).fillna(1.0)
    frame["used"] = frame["used"].fillna(frame["ratio"] * paper_replications)
    _read_printed(frame)
    frame["whole"] = rates.wholes(frame, paper_replications)
    beyond = frame["position"].notna() & frame["whole"].eq(1) & frame["printed"].map(float).gt(1)
    if beyond.any():
        row = frame[beyond].iloc[0]
        raise InputError(
            f"The cell {listing(row[KEY])} is a share, but {row['printed']} is printed. If that is "
            f"a percentage, read the table with scale={{{row['statistic']!r}: 100}}."
        )

    rows = frame.to_dict("records")
    for note in notes:
        if note.where is not None and not any(note.covers(row) for row in rows):
            raise InputError(f"No printed number matches the note on {note.where}.")
    frame[["verdict", "reason"]] = [verdicts.judge(row, notes) for row in rows]
    forgotten = frame[(frame["_merge"] == "left_only") & (frame["verdict"] != "no_data")]
    if len(forgotten):
        raise InputError(
            f"{len(forgotten)} printed numbers have no cell of ours, the first with the key "
            f"{listing(forgotten.iloc[0][KEY])}.{matching.hint(forgotten.iloc[0], ours)} "
            "Compute them, or pass a no_data note. "
            "(An estimator that failed in every replication has no cells.)"
        )
    paper = source.attrs.get("paper", "") if isinstance(source, pd.DataFrame) else Path(source).stem
    return Scorecard(frame.assign(paper=paper))


def _read_printed(frame: pd.DataFrame) -> None:
    """Set a bound's sign apart, and leave as percentages the statistics that are defined so."""
    frame["bound"] = frame["printed"].str.extract("^([<>]?)", expand=False)
    frame["printed"] = frame["printed"].str.lstrip("<>")
    frame["scale"] = frame["scale"].astype(float).fillna(1.0)
    percent = frame["percent"].eq(1) & frame["scale"].eq(100)
    frame.loc[percent, "printed"] = [_enlarged(text, 100) for text in frame["printed"][percent]]
    frame.loc[percent, "scale"] = 1.0


def _enlarged(printed: str, scale: float) -> str:
    return Number(printed).divided(1 / scale)


class Scorecard:
    """``frame`` has a row for each printed number. Showing the card puts it in the report."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self.frame = frame[COLUMNS].assign(printed=frame["bound"] + frame["printed"])
        self._cells = frame

    def totals(self) -> pd.DataFrame:
        """The number of each verdict in each table."""
        return totals(self.frame, "table")

    def table(
        self,
        table: str,
        rows: Sequence[str] = (),
        columns: Sequence[str] = (),
        *,
        caption: str = "",
        labels: Mapping[str, str] | None = None,
        **where: str | Sequence[str],
    ) -> Table:
        """One of the paper's tables in its own layout, each cell as ``ours (printed) mark``.

        ``rows`` and ``columns`` name key columns, or the fields of designs spelled ``n=50;q=0.2``.
        A table that was read as printed needs neither.
        ``labels`` renames values and fields, and puts values in its own order. ``where`` keeps
        some of the cells, by patterns as in ``tried``.
        """
        labels = labels or {}
        chosen = Note("part", "", {"table": table, **where})
        cells = self.frame.join(self._cells[["robust", *_LAYOUT]])
        cells = cells[[chosen.covers(row) for row in cells.to_dict("records")]]
        if cells.empty:
            raise InputError(f"No printed number matches {chosen.where}.")
        if not (rows or columns):
            grid, marks = _as_printed(cells, labels)
            return _captioned(grid, marks, cells, caption or f"Table {table}")
        fields = [dict(f.split("=", 1) for f in d.split(";") if "=" in f) for d in cells["design"]]
        spelled = pd.DataFrame(fields, index=cells.index).fillna("")
        cells = cells.join(spelled.drop(columns=cells.columns, errors="ignore"))
        if unknown := [name for name in [*rows, *columns] if name not in cells]:
            raise InputError(f"{listing(unknown)} is neither a key column nor a field of a design.")
        named = cells["parameter"][cells["parameter"] != "all"]
        if "parameter" in columns and len(named):
            # A count of failures stands under the first parameter, and needs no column of its own.
            cells["parameter"] = cells["parameter"].replace("all", named.iloc[0])
        if cells.duplicated([*rows, *columns]).any():
            raise InputError(f"{listing([*rows, *columns])} do not tell the cells apart.")
        for name in [*rows, *columns]:
            present = list(dict.fromkeys(cells[name]))
            order = [value for value in labels if value in present]
            order += [value for value in present if value not in labels]
            cells[name] = pd.Categorical(cells[name], order)
        cells["text"] = [_entry(cell | {"scale": 1}) for cell in cells.to_dict("records")]

        def spread(values: str) -> pd.DataFrame:
            grid = cells.pivot(index=list(rows), columns=list(columns), values=values)
            return grid.sort_index().sort_index(axis=1).astype(object).fillna("")

        grid = spread("text")
        grid.index, grid.columns = _relabel(grid.index, labels), _relabel(grid.columns, labels)
        return _captioned(grid, spread("verdict"), cells, caption or f"Table {table}")

    def _printed_tables(self) -> list[Table]:
        laid_out = self._cells["position"].notna().groupby(self._cells["table"], sort=False).all()
        return [self.table(name) for name in laid_out.index[laid_out]]

    def _gaps(self) -> list[float]:
        """The standardised gaps of the cells that Monte Carlo error separates from the paper's."""
        cells = self._cells
        cells = cells[cells["verdict"].isin(["agrees", "differs"]) & np.isfinite(cells["ours"])]
        return [verdicts.standardised_gap(c) for c in cells.to_dict("records") if not c["bound"]]


def totals(frame: pd.DataFrame, by: str) -> pd.DataFrame:
    counts = pd.crosstab(frame[by], frame["verdict"]).rename_axis(columns=None)
    return counts.reindex(index=frame[by].unique(), columns=list(MARKS), fill_value=0)


def _as_printed(cells: pd.DataFrame, labels: Mapping[str, str]) -> list[pd.DataFrame]:
    """The entries and their verdicts, under the paper's own labels and on its scale."""
    if cells["position"].isna().any():
        raise InputError("These numbers were read as a list. Lay them out by `rows` and `columns`.")
    rows = {label: i for i, label in enumerate(dict.fromkeys(cells["row"]))}
    across = cells.sort_values("position", kind="stable")["column"]
    columns = {label: j for j, label in enumerate(dict.fromkeys(across))}
    grids = np.full((2, len(rows), len(columns)), "", dtype=object)
    for cell in cells.to_dict("records"):
        grids[:, rows[cell["row"]], columns[cell["column"]]] = _entry(cell), cell["verdict"]
    index, header = (_relabel(pd.MultiIndex.from_tuples(list(x)), labels) for x in (rows, columns))
    return [pd.DataFrame(grid, index, header) for grid in grids]


def _captioned(grid: pd.DataFrame, marks: pd.DataFrame, cells: pd.DataFrame, caption: str) -> Table:
    shown = [f"{mark} {name}" for name, mark in MARKS.items() if name in set(cells["verdict"])]
    legend = f"Ours, with the printed value in brackets. {', '.join(shown).replace('_', ' ')}."
    if "unstable" in set(cells["verdict"]):
        legend += " A robust counterpart follows each ~."
    return Table(grid, caption, [legend], classes=marks.to_numpy().tolist())


def _entry(cell: dict) -> str:
    bare = cell["printed"].lstrip("<>")
    printed = _enlarged(bare, cell["scale"])
    decimals = max(0, -round(np.log10(verdicts.last_digit(printed))))
    printed = cell["printed"].removesuffix(bare) + printed

    def like_printed(value: float) -> str:
        return number(float(value) * cell["scale"], decimals, significant=0)

    ours = "" if np.isnan(cell["ours"]) else like_printed(cell["ours"])
    robust = like_printed(cell["robust"]) if cell["verdict"] == "unstable" else ""
    return f"{ours} ({printed}) {MARKS[cell['verdict']]}{robust}".strip()


def _relabel(index: pd.Index, labels: Mapping[str, str]) -> pd.Index:
    levels = [
        [labels.get(value, value) for value in index.get_level_values(level)]
        for level in range(index.nlevels)
    ]
    return pd.MultiIndex.from_arrays(levels, names=[labels.get(n, n) for n in index.names])
