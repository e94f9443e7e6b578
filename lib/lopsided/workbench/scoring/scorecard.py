"""A paper's printed numbers, each beside ours and judged."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from pathlib import Path

import numpy as np
import pandas as pd

from lopsided._compat import released_scoring
from lopsided._results.tables import Table
from lopsided.errors import InputError, listing
from lopsided.workbench.activity import emit_table
from lopsided.workbench.scoring import errata, rates, verdicts
from lopsided.workbench.scoring.printed import matching, published
from lopsided.workbench.scoring.printed.numbers import Number
from lopsided.workbench.scoring.scored_table import Entry, scored_table
from lopsided.workbench.scoring.verdicts import KEY, MARKS, Note
from lopsided.workbench.simulation.statistics import BLANK

COLUMNS = ["paper", *KEY, "printed", "ours", "mc_se", "verdict", "reason"]
_LAYOUT = ["scale", "row", "column", "position"]  # of a table that was read as printed
_MEASURES = [*BLANK, "exact"]


def score(
    source: str | Path | pd.DataFrame,
    cells: pd.DataFrame,
    paper_replications: int,
    notes: Note | Iterable[Note] = (),
) -> "Scorecard":
    """Judge every number that a paper prints against ours.

    Parameters
    ----------
    source : str, Path or DataFrame
        The printed numbers: what ``published`` gives, or what it takes as its only argument.
    cells : DataFrame
        Our numbers, as ``Runs.summarise`` gives them. It needs the columns ``design``,
        ``estimator``, ``parameter``, ``statistic`` and ``ours``, and ``table`` unless the cells
        serve every table. Set ``exact`` to True where no Monte Carlo error stands between the two
        numbers. A cell with no ``mc_se`` is taken to be such a closed form.
    paper_replications : int
        The number of replications behind the printed numbers.
    notes : Note or list of Note
        What ``tried``, ``no_data`` and ``erratum`` give.

    Returns
    -------
    Scorecard
        Its ``frame`` has a verdict for each printed number. ``show`` puts it in the report.

    Examples
    --------
    >>> printed = wb.published("n,OLS\\n20,0.50", rows="n", columns="estimator", table=1,
    ...                        parameter="b", statistic="bias")
    >>> card = wb.score(printed, printed.assign(ours=0.53, mc_se=0.01), paper_replications=1000)
    >>> card.frame["verdict"].tolist()
    ['agrees']
    """
    notes = list(notes) if isinstance(notes, Iterable) else [notes]
    if not all(isinstance(note, Note) for note in notes):
        raise InputError("`notes` takes what wb.tried, wb.no_data and wb.erratum give.")
    if not isinstance(cells, pd.DataFrame):
        raise InputError("`cells` must be a frame, such as runs.summarise(...) gives.")
    if not (isinstance(paper_replications, Real) and 1 <= float(paper_replications) < np.inf):
        raise InputError(f"paper_replications must be 1 or more, not {paper_replications!r}.")
    printed = _printed_numbers(source)
    ours = _our_numbers(cells, printed)
    frame = _joined(printed, ours)
    frame["ratio"] = (frame["replications"] / paper_replications).fillna(1.0)
    frame["used"] = frame["used"].fillna(frame["ratio"] * paper_replications)
    _read_printed(frame)
    frame["whole"] = rates.wholes(frame, paper_replications)
    _refuse_percentages(frame)
    _judge(frame, notes)
    _refuse_forgotten(frame, ours, cells.attrs.get("total_failures", {}))
    paper = source.attrs.get("paper", "") if isinstance(source, pd.DataFrame) else Path(source).stem
    return Scorecard(frame.assign(paper=paper))


def _printed_numbers(source: str | Path | pd.DataFrame) -> pd.DataFrame:
    printed = source if isinstance(source, pd.DataFrame) else published(source)
    if printed.empty or not {*KEY, "printed"} <= {*printed} or printed["printed"].dtype.kind != "O":
        raise InputError("There are no printed numbers to score. Read them with wb.published.")
    return printed.reindex(columns=[*KEY, "printed", *_LAYOUT]).astype(dict.fromkeys(KEY, str))


def _our_numbers(cells: pd.DataFrame, printed: pd.DataFrame) -> pd.DataFrame:
    if "table" not in cells:
        cells = cells.merge(printed[["table"]].drop_duplicates(), "cross")
    if missing := [name for name in [*KEY, "ours"] if name not in cells]:
        raise InputError(f"The cells lack the columns {listing(missing)}.")
    return cells.reindex(columns=KEY + _MEASURES).astype(dict.fromkeys(KEY, str))


def _joined(printed: pd.DataFrame, ours: pd.DataFrame) -> pd.DataFrame:
    """A row for each printed number, with our cell of the same key."""
    frame = matching.respelt(printed, ours).merge(ours, "left", KEY, indicator=True)
    if (twice := frame.duplicated(KEY)).any():
        raise InputError(f"Two cells have the key {listing(frame.loc[twice.idxmax(), KEY])}.")
    frame[_MEASURES] = frame[_MEASURES].astype(float)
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
    return frame


def _read_printed(frame: pd.DataFrame) -> None:
    """Set a bound's sign apart, and leave as percentages the statistics that are defined so."""
    frame["bound"] = frame["printed"].str.extract("^([<>]?)", expand=False)
    frame["printed"] = frame["printed"].str.lstrip("<>")
    frame["scale"] = frame["scale"].astype(float).fillna(1.0)
    percent = frame["percent"].eq(1) & frame["scale"].eq(100)
    frame.loc[percent, "printed"] = [Number(x).divided(1 / 100) for x in frame["printed"][percent]]
    frame.loc[percent, "scale"] = 1.0


def _refuse_percentages(frame: pd.DataFrame) -> None:
    beyond = frame["position"].notna() & frame["whole"].eq(1) & frame["printed"].map(float).gt(1)
    if beyond.any():
        row = frame[beyond].iloc[0]
        raise InputError(
            f"The cell {listing(row[KEY])} is a share, but {row['printed']} is printed. If that is "
            f"a percentage, read the table with scale={{{row['statistic']!r}: 100}}."
        )


def _judge(frame: pd.DataFrame, notes: list[Note]) -> None:
    """Add each cell's verdict and reason, and the title of its erratum if it has one."""
    rows = frame.to_dict("records")
    for note in notes:
        if note.where is not None and not any(note.covers(row) for row in rows):
            raise InputError(f"No printed number matches the note on {note.where}.")
    frame[["verdict", "reason"]] = [verdicts.judge(row, notes) for row in rows]
    titled = [note for note in notes if note.title]
    frame["erratum"] = [next((n.title for n in titled if n.covers(row)), "") for row in rows]


def _refuse_forgotten(frame: pd.DataFrame, ours: pd.DataFrame, failures: dict[str, str]) -> None:
    forgotten = frame[(frame["_merge"] == "left_only") & (frame["verdict"] != "no_data")]
    for estimator in forgotten["estimator"].unique():
        if why := matching.find(estimator, failures):
            raise InputError(f"Printed numbers have no cell of ours, because {why}")
    if len(forgotten):
        raise InputError(
            f"{len(forgotten)} printed numbers have no cell of ours, the first with the key "
            f"{listing(forgotten.iloc[0][KEY])}.{matching.hint(forgotten.iloc[0], ours)} "
            "Compute them, or pass a no_data note. If you changed the designs, change the printed "
            "table too, or leave out the call of wb.score. "
            "(An estimator that failed in every replication has no cells.)"
        )


class Scorecard:
    """The result of ``score``. Showing it puts it in the report.

    Attributes
    ----------
    frame : DataFrame
        A row for each printed number, with the columns of ``scorecard.csv``.
    """

    def __init__(self, frame: pd.DataFrame) -> None:
        self.frame = frame[COLUMNS].assign(printed=frame["bound"] + frame["printed"])
        self._cells = frame

    def totals(self) -> pd.DataFrame:
        """Count the verdicts.

        Returns
        -------
        DataFrame
            A row for each of the paper's tables, and a column for each verdict.

        Examples
        --------
        >>> printed = wb.published("n,OLS\\n20,0.50", rows="n", columns="estimator", table=1,
        ...                        parameter="b", statistic="bias")
        >>> wb.score(printed, printed.assign(ours=0.5), 1000).totals()["exact"].tolist()
        [1]
        """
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
        """Lay out one of the paper's tables, with ours beside each printed number.

        In a notebook or a report each cell also has its Monte Carlo error and its margin, and the
        mark of a cell that does not reproduce links to the reason.

        Parameters
        ----------
        table : str
            The table's name in the printed numbers.
        rows, columns : list of str
            Columns of the key, or fields of designs that are spelled like ``n=50;q=0.2``. A table
            that was read as printed needs neither.
        caption : str
            By default "Table" and its name.
        labels : dict, optional
            New names for values and fields. Values come in this order.
        **where : str or list of str
            Patterns that keep some of the cells, as in ``tried``.

        Returns
        -------
        Table
            Pass it to ``show``. Its ``frame`` holds each cell as ``ours (printed) mark``.

        Examples
        --------
        >>> printed = wb.published("n,OLS\\n20,0.50", rows="n", columns="estimator", table=1,
        ...                        parameter="b", statistic="bias")
        >>> card = wb.score(printed, printed.assign(ours=0.53, mc_se=0.01), 1000)
        >>> "0.53 vs 0.50 ✓" in str(card.table("1"))
        True
        """
        chosen = Note("part", "", {"table": table, **where})
        records = self._current().to_dict("records")
        kept = [record for record in records if chosen.covers(record)]
        if not kept:
            raise InputError(f"No printed number matches {chosen.where}.")
        if rows or columns:
            entries = [Entry.of(record | {"scale": 1}) for record in kept]
            grid = _by_key(pd.DataFrame(kept)[KEY], entries, [*rows], [*columns], labels or {})
        else:
            grid = _as_printed(pd.DataFrame(kept), [Entry.of(record) for record in kept])
        grid.index = _relabel(grid.index, labels or {})
        grid.columns = _relabel(grid.columns, labels or {})
        return scored_table(grid, caption or f"Table {table}")

    def _current(self) -> pd.DataFrame:
        """The cells, as far as the user has kept or changed them in ``frame``."""
        shown = self.frame.assign(printed=self.frame["printed"].str.lstrip("<>"))
        return shown.join(self._cells.drop(columns=shown.columns, errors="ignore"))

    def _show(self, caption: str) -> None:
        """The tables that were read as printed, the totals, and every cell that needs a reason."""
        laid_out = self._cells["position"].notna().groupby(self._cells["table"], sort=False).all()
        for name in laid_out.index[laid_out]:
            emit_table(self.table(name))
        cells = self._cells
        copied = cells["reason"].str.contains(errata.COPY, regex=False)
        emit_table(
            Table(self.totals(), caption or "Verdicts by table"),
            rows=Table(self.frame).records(),
            gaps=_gaps(cells[cells["verdict"].isin(["agrees", "differs"])]),
            erratum_gaps=_gaps(cells[cells["verdict"].eq("erratum") & ~copied]),
        )
        if released_scoring.in_force():
            released_scoring.show_differing(self.frame)
            return
        for table in (_differing(self._current()), _left_out(self.frame)):
            if not table.frame.empty:
                emit_table(table)


def totals(frame: pd.DataFrame, by: str) -> pd.DataFrame:
    """The number of each verdict, for each value of the column ``by``."""
    counts = pd.crosstab(frame[by], frame["verdict"]).rename_axis(columns=None)
    return counts.reindex(index=frame[by].unique(), columns=list(MARKS), fill_value=0)


def _gaps(cells: pd.DataFrame) -> list[float]:
    """The standardised gaps of these cells. A printed bound such as "<0.01" has none."""
    usable = np.isfinite(cells["ours"]) & np.isfinite(cells["mc_se"]) & cells["bound"].eq("")
    return [verdicts.standardised_gap(cell) for cell in cells[usable].to_dict("records")]


def _differing(cells: pd.DataFrame) -> Table:
    """Every cell that differs, with what was tried for it."""
    cells = cells[cells["verdict"] == "differs"]
    if cells.empty:
        return Table(pd.DataFrame())
    designs = cells["design"].str.replace("=", " = ").str.replace(";", ", ")
    tables = cells["table"].str.replace(r"^(?=\d)", "Table ", regex=True).str.replace("_", " ")
    groups = tables + ": " + designs
    names = cells[["estimator", "parameter", "statistic"]].agg(", ".join, axis=1)
    index = pd.MultiIndex.from_arrays([groups, names.str.replace("_", " ")], names=[None, "cell"])
    entries = [Entry.of(cell) for cell in cells.to_dict("records")]
    grid = pd.DataFrame({"ours vs printed": entries}, index)
    in_groups = np.argsort(pd.factorize(groups)[0], kind="stable")
    return scored_table(grid.iloc[in_groups], "The cells that differ, and what was tried")


def _left_out(frame: pd.DataFrame) -> Table:
    missing = frame[frame["verdict"] == "no_data"]
    counts = missing.groupby(["table", "reason"], sort=False).size().rename("cells")
    listed = counts.reset_index("reason")[["cells", "reason"]]
    return Table(listed, "The cells for which we have no number, and why")


def _as_printed(cells: pd.DataFrame, entries: list[Entry]) -> pd.DataFrame:
    """The entries under the paper's own labels."""
    if cells["position"].isna().any():
        raise InputError("These numbers were read as a list. Lay them out by `rows` and `columns`.")
    rows = list(dict.fromkeys(cells["row"]))
    columns = list(dict.fromkeys(cells.sort_values("position", kind="stable")["column"]))
    grid = np.full((len(rows), len(columns)), None, dtype=object)
    for row, column, entry in zip(cells["row"], cells["column"], entries, strict=True):
        grid[rows.index(row), columns.index(column)] = entry
    return pd.DataFrame(grid, pd.MultiIndex.from_tuples(rows), pd.MultiIndex.from_tuples(columns))


def _by_key(
    keys: pd.DataFrame,
    entries: list[Entry],
    rows: list[str],
    columns: list[str],
    labels: Mapping[str, str],
) -> pd.DataFrame:
    """The entries spread over parts of their key, which come in the order of ``labels``."""
    fields = [dict(f.split("=", 1) for f in d.split(";") if "=" in f) for d in keys["design"]]
    keys = keys.join(pd.DataFrame(fields).fillna("").drop(columns=KEY, errors="ignore"))
    used = rows + columns
    if unknown := [name for name in used if name not in keys]:
        raise InputError(f"{listing(unknown)} is neither a key column nor a field of a design.")
    named = keys["parameter"][keys["parameter"] != "all"]
    if len(named) and "parameter" in columns:
        # A count of failures stands under the first parameter, and needs no column of its own.
        keys["parameter"] = keys["parameter"].replace("all", named.iloc[0])
    if keys.duplicated(used).any():
        raise InputError(f"{listing(used)} do not tell the cells apart.")
    keys = keys[used].copy()
    for name in used:
        present = list(dict.fromkeys(keys[name]))
        order = [value for value in labels if value in present]
        order += [value for value in present if value not in labels]
        keys[name] = pd.Categorical(keys[name], order)
    grid = keys.assign(_entry=entries).pivot(index=rows, columns=columns, values="_entry")
    return grid.sort_index().sort_index(axis=1)


def _relabel(index: pd.Index, labels: Mapping[str, str]) -> pd.Index:
    levels = [
        [labels.get(value, value) for value in index.get_level_values(level)]
        for level in range(index.nlevels)
    ]
    return pd.MultiIndex.from_arrays(levels, names=[labels.get(n, n) for n in index.names])
