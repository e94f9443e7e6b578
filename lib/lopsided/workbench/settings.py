"""How a notebook is being run. The runner passes this to the kernel in its environment."""

import json
import os
from dataclasses import asdict, dataclass

_VARIABLE = "LOPSIDED_SETTINGS"


@dataclass(frozen=True)
class Settings:
    # "interactive" in Jupyter or a script, "report" under papermill, "check" under nbval.
    mode: str = "interactive"
    jobs: int | None = None
    scheduler: str | None = None
    cache: str | None = None
    # Summaries and verdicts are those of 0.1.0, so that `check` can hold outputs stored by it.
    first_format: bool = False

    @classmethod
    def current(cls) -> "Settings":
        return cls(**json.loads(os.environ.get(_VARIABLE, "{}")))

    def environment(self) -> dict[str, str]:
        return {**os.environ, _VARIABLE: json.dumps(asdict(self))}
