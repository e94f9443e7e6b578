"""The workbench: simulate a study, score it against printed numbers, and show it in a notebook.

The names in ``__all__`` are public. The modules behind them are not.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lopsided.workbench.r_bridge.cross_check import cross_check
    from lopsided.workbench.r_bridge.functions import r
    from lopsided.workbench.reports.display import explore, figure, say, setup, show
    from lopsided.workbench.reports.exports import number
    from lopsided.workbench.scoring.claims import claim, finding
    from lopsided.workbench.scoring.errata import erratum
    from lopsided.workbench.scoring.printed import published
    from lopsided.workbench.scoring.scorecard import score
    from lopsided.workbench.scoring.verdicts import no_data, tried
    from lopsided.workbench.simulation.designs import grid
    from lopsided.workbench.simulation.elsewhere import runs
    from lopsided.workbench.simulation.engine import simulate
    from lopsided.workbench.simulation.paired import measuring
    from lopsided.workbench.simulation.statistics import statistic

__all__ = [
    "claim",
    "cross_check",
    "erratum",
    "explore",
    "figure",
    "finding",
    "grid",
    "measuring",
    "no_data",
    "number",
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
    **dict.fromkeys(["explore", "figure", "say", "setup", "show"], "reports.display"),
    **dict.fromkeys(["no_data", "tried"], "scoring.verdicts"),
    **dict.fromkeys(["claim", "finding"], "scoring.claims"),
    "erratum": "scoring.errata",
    "cross_check": "r_bridge.cross_check",
    "grid": "simulation.designs",
    "measuring": "simulation.paired",
    "number": "reports.exports",
    "published": "scoring.printed",
    "r": "r_bridge.functions",
    "runs": "simulation.elsewhere",
    "score": "scoring.scorecard",
    "simulate": "simulation.engine",
    "statistic": "simulation.statistics",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(_import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
