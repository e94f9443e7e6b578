"""A notebook's side of the manuscript: named tables, figures and numbers, as the files' contents.

They travel in the outputs' metadata, and only ``lopsided reproduce`` writes them. A run in
Jupyter is a quick one, whose numbers must not reach the manuscript.
"""

import base64
import io
import math
import re
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

from lopsided._results.tables import Table
from lopsided.errors import InputError
from lopsided.workbench.activity import emit
from lopsided.workbench.settings import Settings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# `lopsided check` finds these two lines among a cell's outputs, and so can name what has moved.
NUMBER_LINE = re.compile(r"The manuscript's number `(?P<name>[^`]+)` is `(?P<text>.*)`\.")
TABLE_LINE = re.compile(r"\*`lopsided reproduce` saves this table as `(?P<name>[^`]+)` .*")
_NAME = re.compile(r"\w[\w-]{0,79}")
_RESERVED = re.compile(r"(?i)numbers|con|prn|aux|nul|(com|lpt)\d")  # by us, and by Windows


class _Shown(str):
    """Text that has been shown already, so that a cell which ends in it shows nothing more."""

    def _ipython_display_(self) -> None:
        pass


def number(name: str, value: float | str, format: str = "") -> str:
    r"""Give the manuscript a number that its running text quotes.

    ``lopsided reproduce`` writes every such number to ``reports/PAPER/numbers.tex`` and
    ``numbers.json``. Once the manuscript has input the first, ``\studynumber{gain}`` prints the
    number named "gain". So does ``\gain``, if the name has only letters and LaTeX does not use it.

    Parameters
    ----------
    name : str
        Letters, digits, ``_`` and ``-``.
    value : float or str
        The number, or a word that depends on the run, such as the best estimator's label.
    format : str, optional
        A Python format, such as ``".2f"`` or ``".0%"``. By default a whole number is given in
        full, and any other to three significant digits.

    Returns
    -------
    str
        The number as the manuscript will print it.

    Examples
    --------
    >>> text = wb.number("gain", 0.317, ".0%")
    The manuscript's number `gain` is `32%`.
    >>> text
    '32%'
    """
    check_name(name, is_file=False)
    plain = _plain_value(name, value)
    try:
        text = f"{plain:{format}}" if format else _by_default(plain)
    except (ValueError, TypeError) as error:
        raise InputError(f"`{name}` cannot be given the format {format!r}: {error}.") from None
    if not isinstance(plain, str) and not re.search(r"[1-9]", text):
        text = text.replace("-", "")  # a small negative number, rounded to zero
    shown = " ".join(text.replace("`", "'").split())
    line = f"The manuscript's number `{name}` is `{shown}`."
    emit({"text/markdown": line}, number={"name": name, "value": plain, "text": text})
    return _Shown(text)


def check_name(name: Any, is_file: bool = True) -> None:
    """Refuse a name that could not be a file's on every system, or stand in LaTeX."""
    if not (isinstance(name, str) and _NAME.fullmatch(name)):
        raise InputError(f"The name {name!r} must be made of up to 80 letters, digits, _ and -.")
    if is_file and _RESERVED.fullmatch(name):
        raise InputError(f"The name `{name}` is reserved. Choose another.")


def table(name: str, shown: Table) -> None:
    """Pass a table on as LaTeX and CSV."""
    latex = shown.to_latex(label=f"tab:{name}")
    _pass_on("table", name, {"tex": latex.encode(), "csv": shown.to_csv().encode()})


def figure(name: str, drawn: "Figure") -> None:
    """Pass a figure on as PDF and PNG. Neither holds a date, so its bytes stay the same."""
    import matplotlib

    contents = dict.fromkeys(["pdf", "png"], b"")
    if Settings.current().mode == "report":
        unstamped: dict[str, Any] = {
            "pdf": dict.fromkeys(["CreationDate", "Creator", "Producer"]),
            "png": {"Software": None},
        }
        for suffix, metadata in unstamped.items():
            file = io.BytesIO()
            with matplotlib.rc_context({"pdf.fonttype": 42}):  # journals refuse Type 3 fonts
                drawn.savefig(file, format=suffix, dpi=300, facecolor="white", metadata=metadata)
            contents[suffix] = file.getvalue()
    _pass_on("figure", name, contents)


def _pass_on(kind: str, name: str, contents: dict[str, bytes]) -> None:
    files = {f"{name}.{end}": base64.b64encode(data).decode() for end, data in contents.items()}
    first, second = files
    line = f"*`lopsided reproduce` saves this {kind} as `{first}` and `{second}`.*"
    emit({"text/markdown": line}, files=files)


def _plain_value(name: str, value: Any) -> int | float | str:
    if getattr(value, "size", None) == 1:  # a NumPy scalar, or an array or Series of one
        value = value.item()
    value = getattr(value, "value", value)  # what `measuring` gives
    if isinstance(value, str):
        return str(value)
    if isinstance(value, Integral):
        return int(value)
    if not (isinstance(value, Real) and math.isfinite(value)):
        raise InputError(f"`{name}` must be one finite number, not {value!r}.")
    return float(value)


def _by_default(value: int | float | str) -> str:
    if not isinstance(value, float):
        return str(value)
    return f"{value:.0f}" if 99.95 <= abs(value) < 1e15 else f"{value:#.3g}"
