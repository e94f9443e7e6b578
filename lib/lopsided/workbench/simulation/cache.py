"""Finished blocks on disk, so that a run resumes and a longer one extends it."""

import contextlib
import gzip
import json
import os
import shutil
import time
import warnings
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from lopsided.errors import LopsidedWarning
from lopsided.workbench import atomic
from lopsided.workbench.simulation.blocks import Block, Experiment
from lopsided.workbench.simulation.guards import fingerprint, ledger

_DAYS_KEPT = 30


class Cache:
    """Blocks keyed by design, seed and code, and served while the files they read are unchanged.

    A folder of None keeps nothing.
    """

    def __init__(
        self,
        folder: str | Path | None,
        experiments: list[Experiment],
        reach: fingerprint.Reach,
        run: Callable[[Experiment, range], Block],
    ) -> None:
        self._folders: dict[str, Path] = {}
        self._estimators = list(experiments[0].estimators)
        self._digest = cache(ledger.file_digest)
        if folder is None:
            return
        for function in reach.memoised:  # it may hold a file as it was, or hide that it reads one
            function.cache_clear()
        # A fresh first replication is part of the key. It shows some changes that neither code
        # nor files can, such as that of another library's setting.
        probes = [run(experiment, range(1)) for experiment in experiments]
        after = fingerprint.Reach()
        keys = [
            fingerprint.describe([experiment, json.dumps(_listed(probe))], after)
            for experiment, probe in zip(experiments, probes, strict=True)
        ]
        if reach.has_drawn():
            after.obstacle = "it draws from a random stream of its own, and not from its `rng`."
        if after.obstacle:
            message = (
                f"This study runs without the cache, which cannot identify it: {after.obstacle}"
            )
            warnings.warn(message, LopsidedWarning, stacklevel=3)
            return
        named = {path: d for path, d in after.files().items() if path not in ledger.WRITTEN}
        self._files = named | ledger.READ
        surroundings = json.dumps(fingerprint.surroundings(after))
        for experiment, key in zip(experiments, keys, strict=True):
            name = fingerprint.describe(surroundings + key, fingerprint.Reach())
            self._folders[experiment.label] = Path(folder) / f"blocks-{name[:32]}"
            with contextlib.suppress(OSError):
                os.utime(self._folders[experiment.label])
        _prune(Path(folder))

    def load(self, label: str, replications: range) -> Block | None:
        """The block, or None where it is missing, outdated or fails gzip's checksum."""
        if label not in self._folders:
            return None
        path = self._path(label, replications)
        try:
            name, results, said, files = json.loads(gzip.decompress(path.read_bytes()))
        except (OSError, EOFError, ValueError, TypeError, zlib.error):
            return None
        current = all(self._digest(file) == digest for file, digest in files.items())
        if not current or name != [path.parent.name, path.name]:
            return None
        return Block([dict(zip(self._estimators, row, strict=True)) for row in results], said)

    def save(self, label: str, replications: range, block: Block) -> None:
        if label not in self._folders or block.files is None:
            return
        # A file that has changed during the run may have been read in either state.
        if ledger.unchanged(self._files) and ledger.unchanged(block.files):
            path, files = self._path(label, replications), self._files | block.files
            entry = [[path.parent.name, path.name], _listed(block), block.warnings, files]
            with contextlib.suppress(OSError):  # a full or read-only disk only costs time later
                atomic.write(path, gzip.compress(json.dumps(entry).encode(), compresslevel=1))

    def _path(self, label: str, replications: range) -> Path:
        return self._folders[label] / f"{replications.start}-{replications.stop}.json.gz"


def _listed(block: Block) -> list[Any]:
    """Without the estimators' labels, which JSON would turn into text."""
    return [list(outcomes.values()) for outcomes in block.results]


def _prune(folder: Path) -> None:
    with contextlib.suppress(OSError):
        for entry in folder.glob("blocks-" + "?" * 32):
            if time.time() - entry.stat().st_mtime > _DAYS_KEPT * 86400:
                shutil.rmtree(entry, ignore_errors=True)
