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
from lopsided.workbench.simulation import streams
from lopsided.workbench.simulation.blocks import Experiment
from lopsided.workbench.simulation.guards import files, own_code, values, watch
from lopsided.workbench.simulation.guards.fingerprint import Dependencies

_RUN = uuid.uuid4().hex
_last_origin: "Origin | None" = None


@dataclass(frozen=True)
class Origin:
    """Where a study was started, and with which modules and files."""

    machine: str
    process: str
    folder: str
    path: list[str]
    library: str
    modules: files.Digests
    named_files: files.Digests
    environment: dict[str, str | None]  # the variables that the study's code names
    value_digests: values.ValueDigests

    @classmethod
    def here(cls, dependencies: Dependencies, value_digests: values.ValueDigests) -> "Origin":
        """The origin of a study that starts in this process."""
        return cls(
            platform.node(),
            _process(),
            str(Path.cwd()),
            _own_search_path(),
            own_code.library_digest(),
            {name: files.digest(str(m.__file__)) for name, m in dependencies.modules.items()},
            dependencies.named_files(),
            dependencies.environment,
            value_digests,
        )


@dataclass(frozen=True)
class PackedExperiment:
    """The experiment as bytes, so that a worker can drop its old modules before it imports any."""

    content: bytes
    origin: Origin
    timeout: float | None

    @classmethod
    def pack(cls, experiment: Experiment, origin: Origin) -> "PackedExperiment":
        """Pickle the experiment, with any function that the worker could not import."""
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
        """Unpack the experiment on a worker, in the surroundings that it had at its origin."""
        global _last_origin
        origin = self.origin
        if origin.process == _process():  # a worker that is a thread
            yield pickle.loads(self.content)
            return
        if origin.library != own_code.library_digest():
            raise InputError(
                "A worker has other lopsided code. Install the same on all, and restart them "
                "and this Python."
            )
        with streams.PROCESS_LOCK, _as_at(origin):
            imports_afresh = _forget_if_stale(origin)
            try:
                with watch.watching():
                    experiment = pickle.loads(self.content)
            except (ImportError, AttributeError) as error:
                raise InputError(
                    f"A worker cannot import this study ({error}). Put your modules on its path."
                ) from error
            if imports_afresh and origin.machine == platform.node():
                _refuse_other_values(origin)
            _last_origin = origin
            yield experiment
            _refuse_other_code(origin)


class _Packer(cloudpickle.Pickler):
    def reducer_override(self, thing: Any) -> Any:
        return streams.by_reference(thing) or super().reducer_override(thing)


def _own_search_path() -> list[str]:
    """Where the study's modules are imported from. A worker has its own installed packages."""
    folders = [Path(entry).resolve() for entry in sys.path]
    return [str(one) for one in folders if own_code.is_own(str(one)) or one == NOTEBOOKS.resolve()]


def _process() -> str:
    return f"{_RUN}/{os.getpid()}"


@contextlib.contextmanager
def _as_at(origin: Origin) -> Iterator[None]:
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
    variables = _swap_environment(origin.environment)
    try:
        yield
    finally:
        sys.path = path
        _swap_environment(variables)
        with contextlib.suppress(OSError):
            os.chdir(folder)


def _swap_environment(variables: dict[str, str | None]) -> dict[str, str | None]:
    """Set these in the environment, and give what they were."""
    former = {name: os.environ.pop(name, None) for name in variables}
    os.environ.update({name: value for name, value in variables.items() if value is not None})
    return former


def _forget_if_stale(origin: Origin) -> bool:
    """Drop the user's modules if they may be outdated. That costs far less than a new process."""
    global _last_origin
    if origin == _last_origin and files.unchanged(watch.READ):
        return False
    for name, module in own_code.own_modules().items():
        if name in origin.modules or module.__file__ in watch.READ:
            del sys.modules[name]
    importlib.invalidate_caches()
    watch.forget()
    _last_origin = None
    return True


def _refuse_other_values(origin: Origin) -> None:
    for module, name in values.differing(origin.value_digests):
        raise InputError(
            f"A worker imports another {module}.{name} than this process holds. Make it part "
            f"of the design, or reload `{module}` if its data have changed, or seed it if it "
            "is random. Or run the study with jobs=1 and no timeout."
        )


def _refuse_other_code(origin: Origin) -> None:
    for name, digest in origin.modules.items():
        filename = getattr(sys.modules.get(name), "__file__", None)
        if filename and (watch.READ.get(filename) or files.digest(filename)) != digest:
            raise InputError(
                f"A worker's {filename} is not the `{name}` with which this run began. "
                "Give every worker the same file, and do not edit it during a run."
            )
