"""A paper's printed numbers, from a table laid out as the journal has it or from a list."""

import re
import warnings
from collections.abc import Mapping, Sequence
from decimal import Decimal
from numbers import Real
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from lopsided._files import read_cells
from lopsided._files.reading import Reading
from lopsided._shipped_files import DATA
from lopsided.errors import InputError, LopsidedWarning, check_choice, listing
from lopsided.workbench import activity
from lopsided.workbench.scoring.printed import document, latex, layout, numbers, sources
from lopsided.workbench.scoring.printed import labels as printed_labels
from lopsided.workbench.scoring.printed.keys import Renamed, Scale, Scheme
from lopsided.workbench.scoring.printed.sheet import Sheet
from lopsided.workbench.scoring.verdicts import KEY

Levels = Sequence[str | None] | str | None


def published(
    source: str | Path,
    *,
    label: str | None = None,
    rows: Levels = None,
    columns: Levels = None,
    labels: Renamed | None = None,
    brackets: Levels = None,
    scale: Scale = None,
    decimal: Literal[".", ","] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    **key: Any,
) -> pd.DataFrame:
    """Read the numbers that a paper prints, for ``score``.

    Each number gets a key of five parts: its table, design, estimator, parameter and statistic.
    With neither ``rows`` nor ``columns``, the source is a list with a column for each part of the
    key, and one named ``printed``.

    Parameters
    ----------
    source : str or Path
        A shipped paper's name, a file, or the table itself as text. It may be CSV, Excel, LaTeX,
        Markdown, HTML, or columns aligned by spaces.
    label : str, optional
        The ``\\label`` of one table in a whole LaTeX manuscript, whose ``\\input`` commands are
        followed. It also names the table, unless ``table`` is given.
    rows, columns : str or list, optional
        What the leading columns and the header rows are. Each is a part of the key, a field of
        the design, or None to skip it.
    labels : dict, optional
        For a printed label: another name, a dict of the key's parts, or None to leave out its row
        or column.
    brackets : str or list, optional
        The statistics that are printed in brackets. None skips one.
    scale : float or dict, optional
        The factor by which the numbers were enlarged, where no label says so. A dict gives one
        for each statistic.
    decimal : {".", ","}, optional
        The decimal mark, where the table leaves it in doubt.
    sheet, encoding, separator : str, optional
        How to read the file, where that is in doubt.
    **key
        Each part of the key, or field of the design, that the table leaves unsaid.

    Returns
    -------
    DataFrame
        A row for each number. ``printed`` is text with the printed digits, and any scale undone.

    Examples
    --------
    >>> table = "Method,Bias (SD)\\nML,0.11 (0.50)\\nFirth,0.01 (0.40)"
    >>> printed = wb.published(
    ...     table, rows="estimator", columns="statistic", table=1, n=50, parameter="slope"
    ... )
    >>> printed[["design", "estimator", "statistic", "printed"]]
      design estimator statistic printed
    0   n=50        ML      Bias    0.11
    1   n=50        ML        SD    0.50
    2   n=50     Firth      Bias    0.01
    3   n=50     Firth        SD    0.40
    """
    check_choice("decimal", decimal, (".", ",", None))
    side, top = _levels(rows), _levels(columns)
    if not (side or top):
        options = {"label": label, "labels": labels, "brackets": brackets, "scale": scale}
        options |= {"sheet": sheet, "encoding": encoding, "separator": separator, **key}
        given = [name for name, value in options.items() if value is not None]
        if given or sources.is_pasted(source):
            raise InputError(f"{listing(given) or 'A pasted table'} needs `rows` and `columns`.")
        return _listed(source, decimal)

    if label is not None and "table" not in (*side, *top):
        key.setdefault("table", label)
    scheme = Scheme([*side, *top], key, labels or {}, _levels(brackets), scale, decimal)
    _check(scheme)
    name = "The pasted table" if sources.is_pasted(source) else Path(source).name
    reading = Reading(sheet=sheet, encoding=encoding, separator=separator, decimal=decimal)
    try:
        if label is None:
            content = sources.load(source, reading, len(side), len(top))
        else:
            name += f", {label}"
            content = _from_manuscript(source, label, reading)
        entries = layout.entries(content, len(side), len(top))
        _refuse_numbers_as_header(entries, top, content, scheme)
        frame = pd.DataFrame(scheme.read(entries))
        if frame.empty:
            raise InputError("There are no numbers in it.")
        if scale is None:
            _refuse_unplaced_scale(content.around, frame)
    except InputError as error:
        raise InputError(f"{name}: {error}") from error.__cause__
    _restore_zeros(frame, frame.pop("unformatted"), reading)
    for note in reading.notes:
        warnings.warn(f"{name}: {note}", LopsidedWarning, stacklevel=2)
    if label is not None and not sources.is_pasted(source):
        activity.TYPED_TABLES[-1]["tables"] = frame["table"].unique().tolist()
    frame.attrs["paper"] = "pasted" if sources.is_pasted(source) else Path(source).stem
    return frame


def _from_manuscript(source: str | Path, label: str, reading: Reading) -> Sheet:
    if reading.sheet is not None or reading.separator:
        raise InputError("A manuscript has no `sheet` or `separator`.")
    manuscript = document.Document.open(source, reading.encoding)
    table = manuscript.table(label)
    if not sources.is_pasted(source):
        # The report rests on this table, and not on the rest of the manuscript.
        activity.MANUSCRIPT_FILES.update(map(str, manuscript.files))
        typed = {"path": str(manuscript.files[0]), "label": label, "encoding": reading.encoding}
        activity.TYPED_TABLES.append(typed | {"digest": document.digest(table), "tables": []})
    return sources.tidied(latex.read(table, strict=True))


def _refuse_numbers_as_header(
    entries: list[layout.Entry], top: list[str | None], content: Sheet, scheme: Scheme
) -> None:
    """A header may be missing, or have fewer rows than `columns` says. Numbers then stand in."""
    if not (top and entries):
        return
    headings = {entry.top[-1] for entry in entries} - {""}
    if not headings or headings & scheme.renamed.keys():
        return
    if not all(re.fullmatch(r"[-+]?\d*[.,]\d+%?", numbers.parts(one)[0]) for one in headings):
        return
    if content.header_is_empty and top[-1] in (*KEY, None):
        raise InputError("Its header is empty. Write each column's label in it.")
    if top[-1] in ("parameter", "statistic"):
        raise InputError(
            f"The labels for `{top[-1]}` would be the numbers {listing(sorted(headings))}. Is a "
            "header row missing? If they are labels, rename them with labels=."
        )


def _levels(names: Levels) -> list[str | None]:
    return [names] if isinstance(names, str) else list(names or ())


def _check(scheme: Scheme) -> None:
    named = {name if name in KEY else "design" for name in (*scheme.names, *scheme.fixed) if name}
    if unsaid := [name for name in KEY if name not in named]:
        raise InputError(
            f"Nothing gives the table's {listing(unsaid)}. Name it in `rows` or `columns`, or "
            f'pass it, as in {unsaid[0]}="1".'
        )
    if twice := [name for name in scheme.fixed if name in scheme.names]:
        raise InputError(f"{listing(twice)} is both a keyword and a level of the table.")
    for scale in scheme.scale.values() if isinstance(scheme.scale, Mapping) else [scheme.scale]:
        power = isinstance(scale, Real) and f"{float(scale):.12e}".startswith("1.000000000000e")
        if scale is not None and not power:
            raise InputError(f"`scale` must be a power of ten, not {scale!r}.")


def _refuse_unplaced_scale(sentences: list[str], frame: pd.DataFrame) -> None:
    """Refuse a scale that only a title or a note gives, since it may not be for every number."""
    plain = frame["scale"].eq(1)
    labels = {label for own in (*frame["row"], *frame["column"]) for label in own}
    # A column of percentages does not account for a title's "×100".
    has_other_scale = not frame["scale"].isin([1, 100]).all()
    placed = has_other_scale or any(map(printed_labels.mentions_factor, labels))
    for sentence in sentences:
        factor = printed_labels.mentions_factor(sentence) and plain.any() and not placed
        if factor or (printed_labels.mentions_percent(sentence) and plain.all()):
            raise InputError(
                f"{' '.join(sentence.split())[:200]!r} speaks of a scale. Say which numbers it is "
                'for, as in scale=100 or scale={"bias": 100}, or pass scale={} if it is for none.'
            )


def _restore_zeros(frame: pd.DataFrame, unformatted: pd.Series, reading: Reading) -> None:
    """A spreadsheet keeps 0.50 as 0.5, which would widen the margin tenfold."""
    for _, group in frame[unformatted].groupby(["statistic", "scale"]):
        values = {row: Decimal(text) for row, text in group["printed"].items()}
        finest = min(int(value.as_tuple().exponent) for value in values.values())
        figures = max(len(value.as_tuple().digits) for value in values.values())
        for row, value in values.items():
            last = max(finest, value.adjusted() + 1 - figures) if value else finest
            if last < int(value.as_tuple().exponent):
                frame.loc[row, "printed"] = f"{value.quantize(Decimal(1).scaleb(last)):f}"
                reading.note(
                    "Numbers with no format were given the digits of their neighbours. "
                    "Format the cells to show what the paper prints."
                )


def _listed(source: str | Path, decimal: str | None) -> pd.DataFrame:
    """Read a file that has one printed number in each row."""
    shipped = DATA / "published" / f"{source}.csv"
    frame = read_cells(shipped if shipped.is_file() and not Path(source).suffix else Path(source))
    frame = frame.rename(columns=str.casefold)
    if missing := [name for name in [*KEY, "printed"] if name not in frame]:
        raise InputError(
            f"{source} lacks the columns {listing(missing)}. If it is laid out as printed, read it "
            "with wb.published(..., rows=, columns=)."
        )
    if (twice := frame.duplicated(KEY)).any():
        row = twice.idxmax()
        raise InputError(f"{source}, row {row}: {frame['printed'][row]!r} repeats a key.")
    parts = frame["printed"].map(numbers.parts)
    decimal = decimal or numbers.decimal_mark(first for first, *_ in parts)
    read = {}
    for row, (first, *bracketed) in parts.items():
        try:
            if any(bracketed):
                raise InputError("give the number in brackets a row of its own.")
            if first:
                read[row] = numbers.read(first, decimal)
        except InputError as error:
            raise InputError(
                f"{source}, row {row} holds {frame['printed'][row]!r}: {error}"
            ) from None
    frame = frame.loc[list(read)]
    scales = [100 if number.percent else 1 for number in read.values()]
    frame["printed"] = list(map(numbers.Number.divided, read.values(), scales))
    if 100 in scales:
        frame["scale"] = scales
    frame.attrs["paper"] = Path(source).stem
    return frame[frame["statistic"] != "actual"].reset_index(drop=True)
