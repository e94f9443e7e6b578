"""Finished blocks on disk, so that a run resumes and a longer one extends it."""

import contextlib
import gzip
import json
import os
import pickle
import shutil
import time
import warnings
import zlib
from pathlib import Path

from lopsided.errors import LopsidedWarning
from lopsided.workbench import atomic
from lopsided.workbench.montecarlo import fingerprint
from lopsided.workbench.montecarlo.blocks import Experiment, Results

_DAYS_KEPT = 30


class Cache:
    """Blocks keyed by design, seed and code. A folder of None keeps nothing."""

    def __init__(self, folder: str | Path | None, experiments: list[Experiment]) -> None:
        self._folders: dict[str, Path] = {}
        if folder is None:
            return
        # A fresh first replication is part of the key. It shows changes that the code cannot,
        # such as a data file that the design reads.
        probes = [json.dumps(experiment.run(range(1))) for experiment in experiments]
        surroundings = fingerprint.surroundings_digest()
        try:
            keys = [
                fingerprint.digest([surroundings, experiment, probe])
                for experiment, probe in zip(experiments, probes, strict=True)
            ]
        except (pickle.PicklingError, TypeError, AttributeError, ValueError) as error:
            message = f"This study runs without the cache, which cannot identify it: {error}"
            warnings.warn(message, LopsidedWarning, stacklevel=3)
            return
        for experiment, key in zip(experiments, keys, strict=True):
            self._folders[experiment.label] = Path(folder) / f"blocks-{key[:32]}"
            with contextlib.suppress(OSError):
                os.utime(self._folders[experiment.label])
        _prune(Path(folder))

    def load(self, label: str, replications: range) -> Results | None:
        """The block, or None where it is missing or fails gzip's checksum."""
        if label not in self._folders:
            return None
        path = self._path(label, replications)
        try:
            name, results = json.loads(gzip.decompress(path.read_bytes()))
        except (OSError, EOFError, ValueError, TypeError, zlib.error):
            return None
        return results if name == [path.parent.name, path.name] else None

    def save(self, label: str, replications: range, results: Results) -> None:
        if label in self._folders:
            path = self._path(label, replications)
            entry = json.dumps([[path.parent.name, path.name], results]).encode()
            with contextlib.suppress(OSError):  # a full or read-only disk only costs time later
                atomic.write(path, gzip.compress(entry, compresslevel=1))

    def _path(self, label: str, replications: range) -> Path:
        return self._folders[label] / f"{replications.start}-{replications.stop}.json.gz"


def _prune(folder: Path) -> None:
    for entry in folder.glob("blocks-" + "?" * 32):
        with contextlib.suppress(OSError):
            if time.time() - entry.stat().st_mtime > _DAYS_KEPT * 86400:
                shutil.rmtree(entry)
