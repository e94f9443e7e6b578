"""A paper's printed numbers, from a table laid out as the journal has it or from a list."""

import warnings
from collections.abc import Mapping, Sequence
from decimal import Decimal
from numbers import Real
from pathlib import Path
from typing import Any

import pandas as pd

from lopsided._files import read_cells
from lopsided._files.reading import Reading
from lopsided._shipped_files import DATA
from lopsided.errors import InputError, LopsidedWarning, check_choice, listing
from lopsided.workbench.scoring.printed import labels as printed_labels
from lopsided.workbench.scoring.printed import layout, numbers, sources
from lopsided.workbench.scoring.printed.keys import Renamed, Scale, Scheme
from lopsided.workbench.scoring.verdicts import KEY

Levels = Sequence[str | None] | str | None


def published(
    source: str | Path,
    *,
    rows: Levels = None,
    columns: Levels = None,
    labels: Renamed | None = None,
    brackets: Levels = None,
    scale: Scale = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    **key: Any,
) -> pd.DataFrame:
    """Printed numbers for ``score``, one a row, as text with their digits and without a scale.

    ``source`` is a shipped paper's name, a CSV, Excel, Markdown or LaTeX file, or pasted text.
    ``rows`` names its leading columns and ``columns`` its header rows: each a part of the key, a
    field of the design, or None to skip it. A keyword gives each part that the table leaves unsaid.
    ``labels`` renames a label, or gives it a dict of the key's parts. ``brackets`` names the
    statistics in brackets. ``scale`` is the factor by which numbers were enlarged, if no label
    says so, or a dict of them by statistic. With no ``rows`` or ``columns``, the file is a list
    with the key's five columns and ``printed``.
    """
    check_choice("decimal", decimal, (".", ",", None))
    side, top = _levels(rows), _levels(columns)
    if not (side or top):
        options = dict(labels=labels, brackets=brackets, scale=scale, sheet=sheet)  # noqa: C408
        options |= {"encoding": encoding, "separator": separator, **key}
        given = [name for name, value in options.items() if value is not None]
        if given or sources.is_pasted(source):
            raise InputError(f"{listing(given) or 'A pasted table'} needs `rows` and `columns`.")
        return _listed(source, decimal)

    scheme = Scheme([*side, *top], key, labels or {}, _levels(brackets), scale, decimal)
    _check(scheme)
    name = "The pasted table" if sources.is_pasted(source) else Path(source).name
    reading = Reading(sheet=sheet, encoding=encoding, separator=separator, decimal=decimal)
    try:
        content = sources.load(source, reading)
        frame = pd.DataFrame(scheme.read(layout.entries(content, len(side), len(top))))
        if frame.empty:
            raise InputError("There are no numbers in it.")
        if scale is None:
            _refuse_unplaced_scale(content.around, frame)
    except InputError as error:
        raise InputError(f"{name}: {error}") from error.__cause__
    _restore_zeros(frame, frame.pop("unformatted"), reading)
    for note in reading.notes:
        warnings.warn(f"{name}: {note}", LopsidedWarning, stacklevel=2)
    frame.attrs["paper"] = "pasted" if sources.is_pasted(source) else Path(source).stem
    return frame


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
    """A title's scale that no label repeats. A column of percentages does not account for ×100."""
    plain = frame["scale"].eq(1)
    labels = {label for own in (*frame["row"], *frame["column"]) for label in own}
    placed = (
        any(map(printed_labels.mentions_factor, labels)) or not frame["scale"].isin([1, 100]).all()
    )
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
