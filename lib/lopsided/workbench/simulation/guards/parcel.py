"""An experiment packed for another process, which must open it with the code now on disk."""

import contextlib
import importlib
import io
import os
import pickle
import platform
import sys
import uuid
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cloudpickle

from lopsided._shipped_files import NOTEBOOKS
from lopsided.errors import InputError
from lopsided.workbench.simulation import copies
from lopsided.workbench.simulation.blocks import TURN, Experiment
from lopsided.workbench.simulation.guards import ledger, values
from lopsided.workbench.simulation.guards.fingerprint import Reach

_RUN = uuid.uuid4().hex
_served: "Origin | None" = None


@dataclass(frozen=True)
class Origin:
    """Where a study was started, and with which modules and files."""

    machine: str
    process: str
    folder: str
    path: list[str]
    library: str
    modules: ledger.Digests
    files: ledger.Digests
    variables: dict[str, str | None]  # those of the environment that the study's code names
    gists: values.Gists

    @classmethod
    def here(cls, reach: Reach, gists: values.Gists) -> "Origin":
        return cls(
            platform.node(),
            _process(),
            str(Path.cwd()),
            [str(Path(entry).resolve()) for entry in sys.path if ledger.is_own(str(entry))],
            ledger.library_digest(),
            {name: ledger.file_digest(str(m.__file__)) for name, m in reach.modules.items()},
            reach.files(),
            reach.variables,
            gists,
        )


@dataclass(frozen=True)
class Parcel:
    """Bytes, so that nothing is imported before the worker has put its old modules away."""

    content: bytes
    origin: Origin
    timeout: float | None

    @classmethod
    def pack(cls, experiment: Experiment, origin: Origin) -> "Parcel":
        buffer = io.BytesIO()
        try:
            _Packer(buffer).dump(experiment)
        except (pickle.PicklingError, TypeError) as error:
            raise InputError(
                f"This study cannot be sent to another process ({error}). "
                "Run it with jobs=1 and no timeout."
            ) from error
        return cls(buffer.getvalue(), origin, experiment.timeout)

    @contextlib.contextmanager
    def opened(self) -> Iterator[Experiment]:
        global _served
        origin = self.origin
        if origin.process == _process():  # a worker that is a thread
            yield pickle.loads(self.content)
            return
        if origin.library != ledger.library_digest():
            raise InputError(
                "A worker has other lopsided code. Install the same on all, and restart them "
                "and this Python."
            )
        with TURN, _at(origin):
            anew = _forget_if_stale(origin)
            try:
                with ledger.watching():
                    experiment = pickle.loads(self.content)
            except (ImportError, AttributeError) as error:
                raise InputError(
                    f"A worker cannot import this study ({error}). Put your modules on its path."
                ) from error
            if anew and origin.machine == platform.node():
                values.refuse_others(origin.gists)
            _served = origin
            yield experiment
            _refuse_other_code(origin)


class _Packer(cloudpickle.Pickler):
    def reducer_override(self, thing: Any) -> Any:
        return copies.by_reference(thing) or super().reducer_override(thing)


def _process() -> str:
    return f"{_RUN}/{os.getpid()}"


@contextlib.contextmanager
def _at(origin: Origin) -> Iterator[None]:
    """On the same machine, paths, imports and the environment mean what they mean to the caller."""
    if origin.machine != platform.node() or not Path(origin.folder).is_dir():
        if str(NOTEBOOKS) not in sys.path:  # there this machine has its own copy of `papers`
            sys.path.append(str(NOTEBOOKS))
        yield
        return
    path, sys.path = sys.path, [*origin.path, *sys.path]
    try:
        folder = Path.cwd()
    except OSError:  # deleted since the worker started
        folder = Path(origin.folder)
    os.chdir(origin.folder)
    variables = _exchange(origin.variables)
    try:
        yield
    finally:
        sys.path = path
        _exchange(variables)
        with contextlib.suppress(OSError):
            os.chdir(folder)


def _exchange(variables: dict[str, str | None]) -> dict[str, str | None]:
    """Set these in the environment, and give what they were."""
    former = {name: os.environ.pop(name, None) for name in variables}
    os.environ.update({name: value for name, value in variables.items() if value is not None})
    return former


def _forget_if_stale(origin: Origin) -> bool:
    """Importing the user's modules anew costs far less than a new process."""
    global _served
    if origin == _served and ledger.unchanged(ledger.READ):
        return False
    for name, module in ledger.own_modules().items():
        if name in origin.modules or module.__file__ in ledger.READ:
            del sys.modules[name]
    importlib.invalidate_caches()
    ledger.READ.clear()
    _served = None
    return True


def _refuse_other_code(origin: Origin) -> None:
    for name, digest in origin.modules.items():
        filename = getattr(sys.modules.get(name), "__file__", None)
        if filename and (ledger.READ.get(filename) or ledger.file_digest(filename)) != digest:
            raise InputError(
                f"A worker's {filename} is not the `{name}` with which this run began. "
                "Give every worker the same file, and do not edit it during a run."
            )
