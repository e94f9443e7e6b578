"""How a notebook is being run. The runner passes this to the kernel in its environment."""

import json
import os
from dataclasses import asdict, dataclass
from typing import Literal

_VARIABLE = "LOPSIDED_SETTINGS"
# Raise this when a release words or lays out its outputs in a new way.
OUTPUT_FORMAT = 3


@dataclass(frozen=True)
class Settings:
    """The options of the command that runs the notebook, or the defaults where none does."""

    # "interactive" in Jupyter or a script, "report" under papermill, "check" under nbval.
    mode: Literal["interactive", "report", "check"] = "interactive"
    jobs: int | None = None
    scheduler: str | None = None
    cache: str | None = None
    # The format in which to give outputs. `check` lowers it for outputs of an earlier release.
    stored_format: int = OUTPUT_FORMAT

    @classmethod
    def current(cls) -> "Settings":
        """The settings of this process."""
        return cls(**json.loads(os.environ.get(_VARIABLE, "{}")))

    def environment(self) -> dict[str, str]:
        """The environment in which another process has these settings."""
        return {**os.environ, _VARIABLE: json.dumps(asdict(self))}
