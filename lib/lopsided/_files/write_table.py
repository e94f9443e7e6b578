"""Text as R's ``write.table`` leaves it.

It puts spaces between cells, quotes every name, gives the row names no heading, and writes a
quotation mark inside text as a backslash and the mark.
"""

import re

_QUOTED = r'"(?:[^"\r\n]|"")*"'


def is_spaced(start: str) -> bool:
    """Whether the text opens with quoted names, and spaces lie between the cells."""
    return bool(re.match(rf"{_QUOTED}(?:(?: {_QUOTED})+\r?\n|\r?\n{_QUOTED} [^\s,;|])", start))


def with_doubled_quotes(content: bytes, separator: str) -> bytes:
    """Escaped quotation marks as a CSV file has them. A path that ends in a backslash stays."""
    if b"\\" not in content or b'\\"' not in content:
        return content
    mark = re.escape(separator)
    doubled, escaped = (
        re.compile(rf"{cell}(?:{mark}{cell})*".encode())
        for inside in ('[^"]|""', r'\\"|[^"]')
        for cell in [rf'(?:"(?:{inside})*+"|[^"{mark}]*+)']
    )
    lines = [line for line in content.splitlines() if b'\\"' in line]
    verdicts = {(bool(doubled.fullmatch(line)), bool(escaped.fullmatch(line))) for line in lines}
    if (False, True) in verdicts and (True, False) not in verdicts:
        return content.replace(b'\\"', b'""')
    return content


def with_heading_for_row_names(content: bytes, start: str, separator: str) -> tuple[bytes, bool]:
    """The text with a name over every column, and whether line 1 is surely the header."""
    mark = re.escape(separator)
    found = re.match(rf"({_QUOTED}(?:{mark}{_QUOTED})*+)\r?\n([^\r\n]+)", start)
    if not found:
        return content, False
    names, cells = (re.sub(r'"(?:\\"|""|[^"])*"', '"', x).split(separator) for x in found.groups())
    numbers = any(re.match(r"-?\d", cell) for cell in cells)
    if len(cells) == len(names):
        return content, numbers or (len(names) > 1 and start.startswith(f'""{separator}'))
    # A title in quotation marks can also be one cell narrower than the line after it.
    is_data = set(cells) != {'"'} or re.match(r'"\d+"', found[2]) or len(names) > 1
    if len(cells) == len(names) + 1 and cells[0] == '"' and cells[-1] and is_data:
        return f'""{separator}'.encode() + content, True
    return content, False
