"""An R function as a study's generator or estimator."""

import re
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lopsided._files import delimited
from lopsided._files.reading import Reading
from lopsided.errors import suggestion
from lopsided.workbench.r_bridge import objects, session
from lopsided.workbench.simulation.blocks import STEP, ForeignError, StudyError
from lopsided.workbench.simulation.guards import ledger

_SHAPES = "c(b = estimate), list(b = c(estimate, se)), a table of coefficients or a fitted model"
_seeded: Any = None  # the step for which R's stream was last set


class RWarning(UserWarning):
    """R's own warning."""


def r(source: str | Path, name: str | None = None, /, **arguments: Any) -> "RFunction":
    """An R function, as text or by its ``name`` in a script, to be a generator or an estimator.

    A generator is ``function(design, replication)``, or takes the design's fields by their names.
    R counts replications from 1. An estimator is ``function(sample)``, and returns named estimates,
    a list of ``c(estimate, se)``, a table of coefficients or a fitted model. ``arguments`` are
    passed on at each call. The script is run whole, once in each process.
    """
    is_script = isinstance(source, Path) or re.fullmatch(r"(?i)[^\n]+\.(r|s|q|txt)", source)
    function = RFunction(
        Path(source).expanduser().resolve() if is_script else source, name, arguments
    )
    function.refresh()
    return function


@dataclass
class _Loaded:
    handle: Any
    needed: dict[str, bool]  # each formal argument, and whether it lacks a default
    files: ledger.Digests
    opaque: bool


_LOADED: dict[tuple[str, str | None, Path], _Loaded] = {}


class RFunction:
    """Called with a sample it estimates, and with a design and an ``rng`` it generates."""

    def __init__(self, source: str | Path, name: str | None, arguments: dict[str, Any]) -> None:
        self._source, self._name, self._arguments = source, name, arguments
        self._folder = source.parent if isinstance(source, Path) else Path.cwd()

    def __call__(self, given: Any, stream: Any = None) -> Any:
        global _seeded
        if (step := STEP.get()) is None:
            self.refresh()
            seeds = [] if stream is None else [int(stream.integers(2**31 - 1))]
        else:  # once in a step, so that a second call goes on with the stream
            seeds = [] if step is _seeded else [max(step[1] - 2**31, 1 - 2**31)]
            _seeded = step
        generating = stream is not None
        names, values = (
            self._of_design(given, step[0] + 1 if step else 1) if generating else ([""], [given])
        )
        with session.turn():
            arguments = objects.r_list(
                [*values, *self._arguments.values()], [*names, *self._arguments]
            )
            seed = session.interface().IntSexpVector(seeds)
            answer = session.runner()["call"](self._loaded.handle, arguments, seed, generating)
            value, problem, said, files, opaque = answer
            _note([*self._loaded.files, *files], self._loaded.opaque or opaque[0])
            for message in said:
                warnings.warn(message, RWarning, stacklevel=2)
            if len(problem):
                raise ForeignError(problem[0], "R: " + " ".join(problem[0].split())[:100])
            return objects.from_r(value) if generating else _estimates(value)

    def refresh(self) -> None:
        """Take up the script as it is on disk now."""
        self._text = _read(self._source) if isinstance(self._source, Path) else self._source
        self._load()

    def __getstate__(self) -> dict[str, Any]:
        """A study starts by describing its functions, and the cache's key is made of this."""
        self.refresh()
        with session.turn():
            software = list(session.runner()["software"]())
        # Files that the code names count as read, for readers that R's connections do not see.
        named = [self._folder / n for n in re.findall(r"""["']([\w./ -]+\.\w+)["']""", self._text)]
        state = {name: value for name, value in vars(self).items() if name != "_loaded"}
        return state | {"_rests_on": [software, self._loaded.files, named]}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A worker starts R here, before any time limit runs."""
        vars(self).update(state)
        del vars(self)["_rests_on"]
        self._load()

    def _load(self) -> None:
        key = self._text, self._name, self._folder
        with session.turn():
            if key not in _LOADED or not ledger.unchanged(_LOADED[key].files):
                _LOADED[key] = self._evaluated()
        self._loaded = _LOADED[key]
        if "..." not in (known := self._loaded.needed):
            for name in self._arguments.keys() - known.keys():
                raise StudyError(f"The R function takes no `{name}`. {suggestion(name, known)}")

    def _evaluated(self) -> _Loaded:
        folder = self._folder if self._folder.is_dir() else Path.cwd()
        given = ([self._text], filter(None, [self._name]), [folder])
        value, problem, _, files, opaque = session.runner()["load"](*map(objects.strings, given))
        what = self._source.name if isinstance(self._source, Path) else "The R code"
        if len(problem):
            raise StudyError(f"{what} stopped: {problem[0]}")
        is_function, known, formals, needed, handle = value
        if not is_function[0]:
            lack = f"defines no function `{self._name}`" if self._name else "ends in no function"
            choice = suggestion(self._name or "", known) if len(known) else ""
            raise StudyError(f'{what} {lack}. Name one, as in wb.r("a.R", "f"). {choice}'.strip())
        digests = {file: ledger.file_digest(file) for file in files}
        return _Loaded(
            handle, dict(zip(formals, map(bool, needed), strict=True)), digests, opaque[0]
        )

    def _of_design(self, design: Any, replication: int) -> tuple[list[str], list[Any]]:
        free = {n: needed for n, needed in self._loaded.needed.items() if n not in self._arguments}
        fields, formals = objects.fields(design) or {}, [name for name in free if name != "..."]
        if fields.keys() & {*formals} and formals[0] != "design":
            given = fields | ({"replication": replication} if "replication" in free else {})
            unknown = [name for name in given if name not in free and "..." not in free]
            lacking = [name for name in formals if free[name] and name not in given]
            if unknown or lacking:
                raise StudyError(
                    f"The R generator takes {formals}, but the design gives {list(fields)}. "
                    "Pass the rest to wb.r by name, or write function(design, replication)."
                )
            return list(given), list(given.values())
        counts = len(formals) > 1 and (formals[1] == "replication" or free[formals[1]])
        values = [design, replication][: 2 if counts else min(len(free), 1)]
        return [""] * len(values), values


def _read(script: Path) -> str:
    try:
        text = delimited._decode(script.read_bytes(), Reading())
    except OSError as error:
        raise StudyError(f"{script} cannot be opened: {error.strerror}.") from error
    return text.replace("\ufeff", "").replace("\r\n", "\n")


def _note(files: list[str], opaque: bool) -> None:
    for file in files:
        ledger.note_read(file)
    if opaque:
        ledger.note_opaque()


def _estimates(value: Any) -> dict[str, list[float]]:
    if isinstance(value[0], str):
        raise StudyError(f"An R estimator must return {_SHAPES}, not {value[0]}.")
    return {name: list(map(float, fields)) for name, fields in zip(*value, strict=True)}
