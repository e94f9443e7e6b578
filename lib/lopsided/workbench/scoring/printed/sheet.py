"""A printed table as rows of text, whichever notation it came in."""

from dataclasses import dataclass, field


class Unformatted(str):
    """A spreadsheet's number with no format, which has lost any trailing zeros."""


class Unlabelled(str):
    """A blank heading where the notation shows that its neighbour's label has ended."""


@dataclass
class Sheet:
    """The cells, and the text around them."""

    rows: dict[int, list[str]]  # by line
    around: list[str] = field(default_factory=list)  # titles and notes
    ragged: bool = False  # a row may leave out its last cells
    header_is_empty: bool = False  # the notation has a place for a header, and nothing is in it
