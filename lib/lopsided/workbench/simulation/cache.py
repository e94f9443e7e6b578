"""Finished blocks on disk, so that a run resumes, and a longer or a wider one extends it.

Each estimator's results are kept apart, under a key made of all that can decide them: the design,
the seed, the code of the generator and of that estimator, and what is installed.
"""

import contextlib
import gzip
import hashlib
import json
import os
import shutil
import time
import uuid
import warnings
import zlib
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

from lopsided.errors import LopsidedWarning
from lopsided.workbench import atomic
from lopsided.workbench.simulation.blocks import GENERATOR, Block, Experiment
from lopsided.workbench.simulation.guards import (
    files,
    fingerprint,
    own_code,
    relevant_source,
    watch,
)

_DAYS_KEPT = 30
_THIS_PROCESS = uuid.uuid4().hex


@dataclass(frozen=True)
class _Shelf:
    """Where one estimator's blocks for one design are kept."""

    folder: Path
    files: files.Digests  # those that its code names, or that the first replications read
    modules: set[str]  # the files of the modules that the key covers already

    def path(self, replications: range) -> Path:
        return self.folder / f"{replications.start}-{replications.stop}.json.gz"


class Cache:
    """Serves a block while the files that it read are unchanged. Until it is opened it is empty."""

    def __init__(self) -> None:
        self._shelves: dict[str, dict[str, _Shelf]] = {}  # by design, and then by estimator
        self._digest = cache(files.digest)
        self._module_files: files.Digests = {}

    def open(
        self,
        folder: Path,
        experiments: list[Experiment],
        first_replications: list[Block],
        dependencies: fingerprint.Dependencies,
    ) -> bool:
        """Work out every key. Gives False, with a warning, if the study cannot be identified.

        A fresh first replication is part of the key. It shows some changes that neither code nor
        files can, such as that of another library's setting.
        """
        obstacle = ""
        if dependencies.has_drawn():
            obstacle = "it draws from a random stream of its own, and not from its `rng`."
        installation = fingerprint.installation()
        if own_code.library_changed_since_python_started():
            installation.append(
                _THIS_PROCESS
            )  # no other process may take these results for its own
        estimators = {name: _Part.of([name, f]) for name, f in experiments[0].estimators.items()}
        shelves: dict[str, dict[str, _Shelf]] = {}
        for experiment, first in zip(experiments, first_replications, strict=True):
            drawing = _Part.of(replace(experiment, estimators={}, kept_streams=()))
            shelves[experiment.label] = {}
            for name, estimator in estimators.items():
                obstacle = obstacle or drawing.needs.obstacle or estimator.needs.obstacle
                facts = [installation, first.results[0][name]]
                shelves[experiment.label][name] = _shelf(folder, facts, drawing, estimator)
        if obstacle:
            message = f"This study runs without the cache, which cannot identify it: {obstacle}"
            warnings.warn(message, LopsidedWarning, stacklevel=4)
            return False
        self._shelves = shelves
        for by_estimator in shelves.values():
            for shelf in by_estimator.values():
                self._module_files |= {path: self._digest(path) for path in shelf.modules}
                with contextlib.suppress(OSError):
                    os.utime(shelf.folder)
        _prune(folder)
        return True

    def load(self, label: str, replications: range) -> list[Block]:
        """A block for each estimator whose results are there, whole and current."""
        shelves = self._shelves.get(label, {})
        found = []
        for name, shelf in shelves.items():
            entry = self._entry(shelf.path(replications))
            if entry is None or entry["beside"] not in (None, self._company(label)):
                continue
            block = Block(
                results=[{name: outcome} for outcome in entry["outcomes"]],
                warnings=[
                    [replication, GENERATOR if in_drawing else name, message]
                    for replication, in_drawing, message in entry["warnings"]
                ],
                files=entry["files"],
                only_sample=entry["only_sample"],
                shared_state=entry["beside"] is not None,
            )
            found.append(block)
        if len(found) < len(shelves) and any(block.shared_state for block in found):
            return []
        return found

    def save(self, label: str, replications: range, block: Block) -> None:
        """Keep each estimator's part of the block."""
        if label not in self._shelves or block.files is None:
            return
        # A file that has changed during the run may have been read in either state.
        if not (files.unchanged(block.files) and files.unchanged(self._module_files)):
            return
        for name in block.results[0]:
            shelf = self._shelves[label][name]
            if not files.unchanged(shelf.files):
                continue
            path = shelf.path(replications)
            read = shelf.files | block.files
            entry = {
                "name": [path.parent.name, path.name],
                "outcomes": [by_estimator[name] for by_estimator in block.results],
                "warnings": [
                    [replication, source == GENERATOR, message]
                    for replication, source, message in block.warnings
                    if source in (name, GENERATOR)
                ],
                "files": {file: read[file] for file in read if file not in shelf.modules},
                "only_sample": block.only_sample,
                # Estimators that share a state hold only beside the same other estimators.
                "beside": self._company(label) if block.shared_state else None,
            }
            with contextlib.suppress(OSError):  # a full or read-only disk only costs time later
                atomic.write(path, gzip.compress(json.dumps(entry).encode(), compresslevel=1))

    def _company(self, label: str) -> list[str]:
        return [shelf.folder.name for shelf in self._shelves[label].values()]

    def _entry(self, path: Path) -> dict[str, Any] | None:
        """None where the entry is missing or outdated, or fails gzip's checksum."""
        try:
            entry = json.loads(gzip.decompress(path.read_bytes()))
            is_in_place = entry["name"] == [path.parent.name, path.name]
            is_current = all(self._digest(file) == known for file, known in entry["files"].items())
        except (OSError, EOFError, ValueError, TypeError, KeyError, zlib.error):
            return None
        return entry if is_in_place and is_current else None


@dataclass(frozen=True)
class _Part:
    """An estimator, or a design with its generator, as the cache knows it."""

    digest: str
    needs: fingerprint.Dependencies
    named_files: files.Digests

    @classmethod
    def of(cls, thing: Any) -> "_Part":
        needs = fingerprint.Dependencies()
        digest = fingerprint.describe(thing, needs)
        named = {path: d for path, d in needs.named_files().items() if path not in watch.WRITTEN}
        return cls(digest, needs, named)


def _shelf(folder: Path, facts: list[Any], drawing: _Part, estimator: _Part) -> _Shelf:
    modules = drawing.needs.modules | estimator.needs.modules
    source = relevant_source.digest(modules, drawing.needs.words | estimator.needs.words)
    text = json.dumps([facts, drawing.digest, estimator.digest, source])
    key = hashlib.sha256(text.encode()).hexdigest()
    return _Shelf(
        folder / f"blocks-{key[:32]}",
        drawing.named_files | estimator.named_files | watch.READ,
        {str(module.__file__) for module in modules.values()},
    )


def _prune(folder: Path) -> None:
    with contextlib.suppress(OSError):
        for entry in folder.glob("blocks-" + "[0-9a-f]" * 32):
            if time.time() - entry.stat().st_mtime > _DAYS_KEPT * 86400:
                shutil.rmtree(entry, ignore_errors=True)
