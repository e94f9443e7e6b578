"""Finding notebooks, and settling their parameters before anything runs."""

import ast
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nbformat

from lopsided._shipped_files import NOTEBOOKS
from lopsided.errors import InputError, suggestion

# The order in which to read the shipped notebooks. A user's own come after them.
READING_ORDER = ["king_zeng", "lancaster_imbens", "erard", "sel", "chambers_wang", "which_method"]


@dataclass(frozen=True)
class Notebook:
    """``defaults`` holds the cell tagged ``parameters``, whose own values are the quick run."""

    path: Path
    defaults: dict[str, Any]

    @property
    def name(self) -> str:
        return self.path.stem

    @classmethod
    def open(cls, path: Path) -> "Notebook":
        try:
            cells = nbformat.read(path, as_version=4).cells
            source = [
                cell.source for cell in cells if "parameters" in cell.metadata.get("tags", [])
            ]
            statements = ast.parse("\n".join(source)).body
        except Exception as error:  # nbformat lets several libraries' errors through
            raise InputError(f"{path} cannot be read as a notebook: {error}") from error
        defaults = {}
        for statement in statements:
            match statement:
                case ast.Assign([ast.Name(name)], value) | ast.AnnAssign(ast.Name(name), _, value):
                    defaults[name] = _literal(value)
        return cls(path.resolve(), defaults)

    def parameters(self, given: Mapping[str, str], quick: bool) -> dict[str, Any]:
        """What papermill injects: the paper's own replications unless quick, then those given."""
        chosen = {}
        if not quick and "paper_replications" in self.defaults:
            chosen["replications"] = self.defaults["paper_replications"]
        for name, text in given.items():
            if name in self.defaults:
                chosen[name] = _typed(name, text, self.defaults[name])
        return chosen


def find(names: Sequence[str]) -> list[Notebook]:
    """The named notebooks, or all of them. Those in ./notebooks come before the shipped ones."""
    local = {n.name: n for n in _studies_in(Path("notebooks"))}
    if local and not names:
        return list(local.values())
    known = {n.name: n for n in _studies_in(NOTEBOOKS)} | local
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
    return found


def refuse_unknown(given: Mapping[str, str], notebooks: Sequence[Notebook]) -> None:
    known = list(dict.fromkeys(name for notebook in notebooks for name in notebook.defaults))
    for name in given:
        if name not in known:
            raise InputError(f"No chosen notebook takes `{name}`. {suggestion(name, known)}")


def reading_order(name: str) -> tuple[int, str]:
    return READING_ORDER.index(name) if name in READING_ORDER else len(READING_ORDER), name


def _studies_in(folder: Path) -> list[Notebook]:
    paths = sorted(folder.glob("*.ipynb"), key=lambda path: reading_order(path.stem))
    opened = (Notebook.open(path) for path in paths)
    return [notebook for notebook in opened if {"replications", "seed"} <= notebook.defaults.keys()]


def _literal(source: Any) -> Any:
    try:
        return ast.literal_eval(source)
    except (ValueError, SyntaxError):
        return source if isinstance(source, str) else None


def _typed(name: str, text: str, default: Any) -> Any:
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
