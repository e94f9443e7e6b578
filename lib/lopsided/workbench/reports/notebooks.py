"""Finding notebooks, and settling their parameters before anything runs."""

import ast
import contextlib
import re
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nbformat

from lopsided._shipped_files import NOTEBOOKS
from lopsided.errors import InputError, LopsidedWarning, listing, suggestion

# The order in which to read the shipped notebooks. A user's own come after them.
READING_ORDER = ["king_zeng", "lancaster_imbens", "erard", "sel", "chambers_wang", "which_method"]


@dataclass(frozen=True)
class Notebook:
    """``defaults`` holds the cell tagged ``parameters``, whose own values are the quick run."""

    path: Path
    defaults: dict[str, Any]
    overridden: dict[str, int]  # parameters that a later cell sets to a constant, with that cell

    @property
    def name(self) -> str:
        """The name by which the commands and the report know it."""
        return self.path.stem

    @classmethod
    def open(cls, path: Path) -> "Notebook":
        """Read a notebook's parameters, without running it."""
        defaults: dict[str, Any] = {}
        overridden: dict[str, int] = {}
        try:
            for number, cell in enumerate(nbformat.read(path, as_version=4).cells, 1):
                if cell.cell_type != "code":
                    continue
                if {"parameters", "injected-parameters"} & {*cell.metadata.get("tags", [])}:
                    defaults |= _assignments(cell.source)
                    continue
                with contextlib.suppress(SyntaxError):
                    fixed = [n for n, v in _assignments(cell.source).items() if v is not None]
                    overridden = {name: number for name in fixed if name in defaults} | overridden
        except Exception as error:  # nbformat lets several libraries' errors through
            raise InputError(f"{path} cannot be read as a notebook: {error}") from error
        return cls(path.resolve(), defaults, overridden)

    def parameters(self, given: Mapping[str, str], quick: bool) -> dict[str, Any]:
        """What papermill injects: the paper's own replications unless quick, then those given."""
        chosen = {}
        if not quick and "paper_replications" in self.defaults:
            chosen["replications"] = self.defaults["paper_replications"]
        for name, text in given.items():
            if name in self.defaults:
                chosen[name] = _typed(name, text, self.defaults[name])
        if (self.defaults | chosen).get("replications", 0) is None:
            raise InputError(
                f"{self.path.name} must set `replications` and `paper_replications` to plain "
                "numbers, since they are read before it runs."
            )
        for name in chosen.keys() & self.overridden.keys():
            raise InputError(
                f"Cell {self.overridden[name]} of {self.path.name} sets `{name}` again, so the run "
                f"would not use {chosen[name]!r}. Set it only in a cell tagged `parameters`."
            )
        return chosen


def find(names: Sequence[str]) -> list[Notebook]:
    """The named notebooks, or all of them. Those in ./notebooks come before the shipped ones."""
    local = {n.name: n for n in _studies_in(Path("notebooks"), names)}
    shipped = [] if local and {*names} <= local.keys() else _studies_in(NOTEBOOKS, names)
    known = {n.name: n for n in shipped} | local
    found = []
    for name in dict.fromkeys(names or known):
        if name in known:
            found.append(known[name])
        elif name.endswith(".ipynb"):
            found.append(Notebook.open(Path(name)))
        else:
            raise InputError(
                f"There is no notebook `{name}` that takes `replications` and `seed`. "
                + suggestion(name, known)
            )
    if reserved := {notebook.name for notebook in found} & {"index", "errata"}:
        raise InputError(f"The report has its own page called `{min(reserved)}`. Rename yours.")
    found = list({notebook.path: notebook for notebook in found}.values())
    for name, count in Counter(notebook.name for notebook in found).items():
        if count > 1:
            raise InputError(f"Two of the notebooks are called `{name}`. Rename one.")
    return found


def refuse_unknown(given: Mapping[str, str], notebooks: Sequence[Notebook]) -> None:
    """Refuse a parameter that none of the notebooks takes."""
    known = list(dict.fromkeys(name for notebook in notebooks for name in notebook.defaults))
    for name in given:
        if name not in known:
            raise InputError(f"No chosen notebook takes `{name}`. {suggestion(name, known)}")


def reading_order(name: str) -> tuple[int, str]:
    """A key that sorts the shipped notebooks first, and the user's by their names."""
    if name in READING_ORDER:
        return READING_ORDER.index(name), name
    return len(READING_ORDER), name


def _studies_in(folder: Path, wanted: Sequence[str]) -> list[Notebook]:
    """A file that cannot be read stops the command only if it may be a study that was asked for."""
    studies, others = [], []
    for path in sorted(folder.glob("[!.]*.ipynb"), key=lambda path: reading_order(path.stem)):
        try:
            notebook = Notebook.open(path)
        except InputError:
            if path.stem in wanted or (not wanted and _may_be_a_study(path)):
                raise
            others.append(path.name)
            continue
        if {"replications", "seed"} <= notebook.defaults.keys():
            studies.append(notebook)
        elif path.stem in wanted:
            raise InputError(
                f"{path} has no cell tagged `parameters` that sets `replications` and `seed`."
            )
        else:
            others.append(path.name)
    if others and not wanted:
        message = (
            f"Left out, for want of the parameters `replications` and `seed`: {listing(others)}."
        )
        warnings.warn(message, LopsidedWarning, stacklevel=2)
    return studies


def _may_be_a_study(path: Path) -> bool:
    try:
        return b"replications" in path.read_bytes()
    except OSError:
        return path.is_file()


def _assignments(source: str) -> dict[str, Any]:
    """The names that a cell sets, with their values where these are literals."""
    try:
        statements = ast.parse(source).body
    except SyntaxError:  # IPython's magics and shell commands are not Python
        statements = ast.parse(re.sub(r"(?m)^(\s*)(\w+ *= *)?[%!].*", r"\1pass", source)).body
    found = {}
    for statement in statements:
        match statement:
            case ast.Assign([ast.Name(name)], value) | ast.AnnAssign(ast.Name(name), _, value):
                found[name] = _literal(value)
    return found


def _literal(source: Any) -> Any:
    try:
        match source:  # a count is often written as 10**4 or 5 * 1000
            case ast.BinOp(left, ast.Pow(), right):
                return _literal(left) ** _literal(right)
            case ast.BinOp(left, ast.Mult(), right):
                return _literal(left) * _literal(right)
        return ast.literal_eval(source)
    except (ValueError, SyntaxError, TypeError, ArithmeticError):
        return source if isinstance(source, str) else None


def _typed(name: str, text: str, default: Any) -> Any:
    """A parameter from the command line, as a value of its default's type."""
    value = text if isinstance(default, str) else _literal(text)
    if isinstance(default, bool):
        value = {"true": True, "false": False}.get(text.casefold(), value)
    elif isinstance(default, float) and type(value) is int:
        value = float(value)
    if isinstance(default, int | float) and type(value) is not type(default):
        raise InputError(f"`{name}` must be a value like {default!r}, not {text!r}.")
    least = {"replications": 2, "paper_replications": 2, "seed": 0}.get(name)
    if least is not None and isinstance(value, int) and value < least:
        raise InputError(f"`{name}` must be at least {least}, not {text}.")
    # The kernel runs in the notebook's folder, and a relative path was meant from here.
    if isinstance(value, str) and value and Path(value).is_file():
        return str(Path(value).resolve())
    return value
