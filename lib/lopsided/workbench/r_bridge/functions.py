"""An R function as a study's generator or estimator."""

import re
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lopsided._files import delimited
from lopsided._files.reading import Reading
from lopsided.errors import suggestion
from lopsided.workbench import activity
from lopsided.workbench.r_bridge import objects, session
from lopsided.workbench.simulation.guards import files, watch
from lopsided.workbench.simulation.guards.fingerprint import ForeignFunction
from lopsided.workbench.simulation.outcomes import ForeignError, StudyError
from lopsided.workbench.simulation.streams import STEP

_SHAPES = "c(b = estimate), list(b = c(estimate, se)), a table of coefficients or a fitted model"
_PACKAGE = re.compile(r"""\b([A-Za-z][\w.]*)::|\b(?:library|require)\(["']?([\w.]+)""")
_GLOBAL_ASSIGNMENT = re.compile(r"<<-|->>|\b(assign|options|globalenv)\(|\.GlobalEnv")
_seeded: Any = None  # the step for which R's stream was last set


class RWarning(UserWarning):
    """R's own warning."""


def r(source: str | Path, name: str | None = None, /, **arguments: Any) -> "RFunction":
    """Use an R function as a study's generator or estimator. It needs R and rpy2.

    A generator is ``function(design, replication)``, where R counts replications from 1, or it
    takes the design's fields by their names. An estimator is ``function(sample)`` or
    ``function(sample, design)``. It returns named estimates, a list of ``c(estimate, se)``, a table
    of coefficients or a fitted model. An error in R counts as a failed replication.

    Parameters
    ----------
    source : str or Path
        The function as text, or the path of a script. A script is run whole, once in each process.
    name : str, optional
        The function's name in the script. By default it is the script's last value.
    **arguments
        Further arguments, which are passed to the function at each call.

    Returns
    -------
    callable
        A generator or an estimator for ``simulate``.

    Examples
    --------
    >>> trimmed = wb.r("function(x, k) c(mu = mean(x, trim = k))", k=0.25)  # doctest: +SKIP
    >>> trimmed([1.0, 2.0, 3.0, 100.0])  # doctest: +SKIP
    {'mu': [2.5]}
    """
    is_script = isinstance(source, Path) or re.fullmatch(r"(?i)[^\n]+\.(r|s|q|txt)", source)
    if is_script:
        source = Path(source).expanduser().resolve()
    function = RFunction(source, name, arguments)
    function.refresh()
    return function


@dataclass
class _Loaded:
    """A function that R has evaluated."""

    handle: Any
    needed: dict[str, bool]  # each formal argument, and whether it lacks a default
    read: files.Digests  # while the script ran
    asked_outside: bool
    assigns_globally: bool


_LOADED: dict[tuple[str, str | None, Path], _Loaded] = {}


class RFunction(ForeignFunction):
    """Called with a sample it estimates, and with a design and an ``rng`` it generates."""

    def __init__(self, source: str | Path, name: str | None, arguments: dict[str, Any]) -> None:
        self._source, self._name, self._arguments = source, name, arguments
        self._folder = source.parent if isinstance(source, Path) else Path.cwd()

    def __call__(self, given: Any, stream: Any = None, *, design: Any = None) -> Any:
        """Draw a sample of the design ``given`` if there is a stream, or else fit that sample."""
        seeds = self._seeds(stream)
        generating = stream is not None
        if generating:
            step = STEP.get()
            names, values = self._of_design(given, step.replication + 1 if step else 1)
        else:
            names, values = self._of_sample(given, design)
        with session.turn():
            arguments = objects.r_list(
                [*values, *self._arguments.values()], [*names, *self._arguments]
            )
            seed = session.interface().IntSexpVector(seeds)
            answer = session.runner()["call"](self._loaded.handle, arguments, seed, generating)
            value, problem, messages, read, asked_outside = answer
            self._tell_the_cache(list(read), asked_outside[0])
            for message in messages:
                warnings.warn(message, RWarning, stacklevel=2)
            if len(problem):
                raise ForeignError(problem[0], "R: " + " ".join(problem[0].split())[:100])
            return objects.from_r(value) if generating else _estimates(value)

    def refresh(self) -> None:
        """Take up the script as it is on disk now."""
        if isinstance(self._source, Path):
            self._text = _read(self._source)
            activity.FILES_READ.add(str(self._source))
        else:
            self._text = self._source
        self._load()
        activity.FILES_READ.update(self._loaded.read)
        activity.R_PACKAGES.update(map("".join, _PACKAGE.findall(self._text)))

    def __getstate__(self) -> dict[str, Any]:
        """A study starts by describing its functions, and the cache's key is made of this."""
        self.refresh()
        with session.turn():
            software = list(session.runner()["software"]())
        # Files that the code names count as read, for readers that R's connections do not see.
        named = [self._folder / n for n in re.findall(r"""["']([\w./ -]+\.\w+)["']""", self._text)]
        state = {name: value for name, value in vars(self).items() if name != "_loaded"}
        return state | {"_rests_on": [software, self._loaded.read, named]}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A worker starts R here, before any time limit runs."""
        vars(self).update(state)
        del vars(self)["_rests_on"]
        self._load()

    def _seeds(self, stream: Any) -> list[int]:
        """The seed for R's stream, or none where the stream should go on as it is."""
        global _seeded
        step = STEP.get()
        if step is None:  # outside a study
            self.refresh()
            return [] if stream is None else [int(stream.integers(2**31 - 1))]
        if step is _seeded:  # a second call within one step
            return []
        _seeded = step
        return [max(step.seed - 2**31, 1 - 2**31)]  # R's integers are signed, and the least is NA

    def _tell_the_cache(self, read: list[str], asked_outside: bool) -> None:
        for file in (*self._loaded.read, *read):
            watch.note_read(file)
        if asked_outside or self._loaded.asked_outside:
            watch.note_asked_outside()
        if self._loaded.assigns_globally:
            watch.note_shared_state()

    def _load(self) -> None:
        key = self._text, self._name, self._folder
        with session.turn():
            if key not in _LOADED or not files.unchanged(_LOADED[key].read):
                _LOADED[key] = self._evaluated()
        self._loaded = _LOADED[key]
        if "..." not in (known := self._loaded.needed):
            for name in self._arguments.keys() - known.keys():
                raise StudyError(f"The R function takes no `{name}`. {suggestion(name, known)}")

    def _evaluated(self) -> _Loaded:
        folder = self._folder if self._folder.is_dir() else Path.cwd()
        given = ([self._text], filter(None, [self._name]), [folder])
        value, problem, _, read, outside = session.runner()["load"](*map(objects.strings, given))
        what = self._source.name if isinstance(self._source, Path) else "The R code"
        if len(problem):
            raise StudyError(f"{what} stopped: {problem[0]}")
        is_function, known, formals, needed, handle = value
        if not is_function[0]:
            lack = f"defines no function `{self._name}`" if self._name else "ends in no function"
            choice = suggestion(self._name or "", known) if len(known) else ""
            raise StudyError(f'{what} {lack}. Name one, as in wb.r("a.R", "f"). {choice}'.strip())
        scripts = [
            _read(Path(file))
            for file in read
            if file.lower().endswith(".r") and Path(file).is_file()
        ]
        return _Loaded(
            handle,
            needed=dict(zip(formals, map(bool, needed), strict=True)),
            read={file: files.digest(file) for file in read},
            asked_outside=outside[0],
            assigns_globally=any(map(_GLOBAL_ASSIGNMENT.search, [self._text, *scripts])),
        )

    def _of_sample(self, sample: Any, design: Any) -> tuple[list[str], list[Any]]:
        """The names and values of an estimator's arguments."""
        after_the_sample = list(self._loaded.needed)[1:]
        asks = "design" in after_the_sample and self._loaded.needed["design"]
        if asks and design is not None and "design" not in self._arguments:
            return ["", "design"], [sample, design]
        return [""], [sample]

    def _of_design(self, design: Any, replication: int) -> tuple[list[str], list[Any]]:
        """The names and values of a generator's arguments."""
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
        if len(formals) > 1 and (formals[1] == "replication" or free[formals[1]]):
            return ["", ""], [design, replication]
        return ([""], [design]) if free else ([], [])


def _read(script: Path) -> str:
    try:
        text = delimited._decode(script.read_bytes(), Reading())
    except OSError as error:
        raise StudyError(f"{script} cannot be opened: {error.strerror}.") from error
    return text.replace("\ufeff", "").replace("\r\n", "\n")


def _estimates(value: Any) -> dict[str, list[float]]:
    if isinstance(value[0], str):
        raise StudyError(f"An R estimator must return {_SHAPES}, not {value[0]}.")
    return {name: list(map(float, fields)) for name, fields in zip(*value, strict=True)}
