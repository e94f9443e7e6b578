"""The workbench: simulate a study, score it against printed numbers, and show it in a notebook.

The names in ``__all__`` are public. The modules behind them are not.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

# From here on it notes which version of each of the user's modules is in memory.
from lopsided.workbench.montecarlo import ledger as _ledger  # noqa: F401

if TYPE_CHECKING:
    from lopsided.workbench.claims import claim
    from lopsided.workbench.display import erratum, explore, figure, say, setup, show
    from lopsided.workbench.montecarlo.designs import grid
    from lopsided.workbench.montecarlo.elsewhere import runs
    from lopsided.workbench.montecarlo.engine import simulate
    from lopsided.workbench.montecarlo.paired import measuring
    from lopsided.workbench.montecarlo.statistics import statistic
    from lopsided.workbench.parity import cross_check
    from lopsided.workbench.printed import published
    from lopsided.workbench.r_code import r
    from lopsided.workbench.scorecard import score
    from lopsided.workbench.verdicts import no_data, tried

__all__ = [
    "claim",
    "cross_check",
    "erratum",
    "explore",
    "figure",
    "grid",
    "measuring",
    "no_data",
    "published",
    "r",
    "runs",
    "say",
    "score",
    "setup",
    "show",
    "simulate",
    "statistic",
    "tried",
]

# Loaded on first use, so that a worker process imports none of the notebook's machinery.
_HOMES = {
    **dict.fromkeys(["erratum", "explore", "figure", "say", "setup", "show"], "display"),
    **dict.fromkeys(["no_data", "tried"], "verdicts"),
    "claim": "claims",
    "cross_check": "parity",
    "grid": "montecarlo.designs",
    "measuring": "montecarlo.paired",
    "published": "printed",
    "r": "r_code",
    "runs": "montecarlo.elsewhere",
    "score": "scorecard",
    "simulate": "montecarlo.engine",
    "statistic": "montecarlo.statistics",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(_import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
