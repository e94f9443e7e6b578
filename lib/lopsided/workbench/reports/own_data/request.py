"""One call of ``lopsided fit``, in plain values that papermill can hand to a notebook."""

import json
import unicodedata
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import cached_property
from itertools import cycle
from pathlib import Path
from typing import Any, Self

import pandas as pd

import lopsided as lp
from lopsided._files import read_numbered
from lopsided._formula import columns
from lopsided.errors import InputError


@dataclass
class Request:
    method: str
    files: dict[str, str]  # "file", and any others by the name of their argument
    formula: str
    options: dict[str, Any]
    reading: dict[str, Any]

    @classmethod
    def of(
        cls, method: str, file: Path, formula: str, typed: dict[str, Any], reading: dict[str, Any]
    ) -> Self:
        """From what was typed, where paths are among the options and None is a word."""
        paths = {"file": file} | {k: v for k, v in typed.items() if isinstance(v, Path)}
        if method == "supplementary" and "background" not in paths:
            raise InputError("`supplementary` needs a second file: --background FILE.")
        options: dict[str, Any] = {}
        for key, value in typed.items():
            if isinstance(value, tuple) and isinstance(value[0], dict):
                options[key] = {name: x for pairs in value for name, x in pairs.items()}
            elif isinstance(value, tuple):
                options[key] = value[0] if len(value) == 1 else list(value)
            elif key not in paths:
                options[key] = None if key == "bias" and value.casefold() == "none" else value
        if "missing" in reading:
            reading = reading | {"missing": _missing(reading["missing"])}
        files = {key: str(path.resolve()) for key, path in paths.items()}
        return cls(method, files, unicodedata.normalize("NFC", formula), options, reading)

    def encoded(self) -> str:
        """papermill writes parameters into a cell as code, so users' text goes in as digits."""
        return json.dumps(asdict(self)).encode().hex()

    @classmethod
    def decoded(cls, digits: str) -> Self:
        return cls(**json.loads(bytes.fromhex(digits)))

    @cached_property
    def frames(self) -> dict[str, pd.DataFrame]:
        sheets = self.reading.get("sheet", [None])
        if len(sheets) > len(self.files):
            raise InputError("Give --sheet once, or once for each file.")
        return {
            key: read_numbered(path, **self.reading | {"sheet": sheet})
            for (key, path), sheet in zip(self.files.items(), cycle(sheets))
        }

    def fit(self, **changes: Any) -> "lp.Fit":
        estimator = getattr(lp, self.method)
        return estimator(self.formula, self.frames["file"], **self.arguments(**changes))

    def arguments(self, **changes: Any) -> dict[str, Any]:
        others = {key: frame for key, frame in self.frames.items() if key != "file"}
        options = others | self.options | changes
        for key in ("strata", "cluster"):
            if self.method == "supplementary" and isinstance(options.get(key), list):
                options[key] = (options[key],) * 2  # a plain list would be a column for each file
        for key in ("retention", "fpc"):
            text = options.get(key)
            if isinstance(text, str) and all(text not in frame for frame in self.frames.values()):
                with suppress(ValueError):
                    options[key] = float(text)
        retention, strata = options.get("retention"), options.get("strata")
        if isinstance(retention, dict) and isinstance(strata, str):
            # Typed labels are text, and the file's may be numbers.
            found = columns.find(self.frames["file"], strata)
            as_typed = (
                {} if found is None else {columns.word(x): x for x in found.dropna().unique()}
            )
            options["retention"] = {
                as_typed.get(columns.word(k), k): p for k, p in retention.items()
            }
        return options


def _missing(typed: tuple[str, ...]) -> list[str] | dict[str, list[str]]:
    """The values of ``--missing``: for every column, or as COLUMN=VALUE for some."""
    if not any("=" in value for value in typed):
        return list(typed)
    if not all("=" in value for value in typed):
        raise InputError("Give every --missing as COLUMN=VALUE, or none of them.")
    by_column: dict[str, list[str]] = {}
    for name, value in (pair.split("=", 1) for pair in typed):
        by_column.setdefault(name, []).append(value)
    return by_column
