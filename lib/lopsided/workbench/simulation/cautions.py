"""What the user must hear about a study that has run to its end."""

import warnings

from lopsided.errors import LopsidedWarning, listing
from lopsided.workbench import activity
from lopsided.workbench.settings import Settings
from lopsided.workbench.simulation.blocks import GENERATOR
from lopsided.workbench.simulation.runs import Runs

_SAME_SAMPLE = (
    "Every replication drew the same sample, so the Monte Carlo errors mean nothing. Does the "
    "generator set a seed of its own? Draw from its `rng`, and in R leave out set.seed()."
)


def tell(runs: Runs, settings: Settings) -> None:
    """Warn, or pass the cautions to the report.

    Nothing is said under ``check``, whose stored outputs must not depend on a library's wording.
    """
    cautions = []
    if repeating := [design for design in runs._designs if runs._has_one_sample(design)]:
        cautions.append(f"In {listing(repeating)}: {_SAME_SAMPLE}")
    for design in repeating:
        message = f"{LopsidedWarning.__name__}: {_SAME_SAMPLE}"
        runs._warnings += [(design, GENERATOR, i, message) for i in range(runs.replications)]
    cautions += runs._total_failures().values()

    if settings.mode == "report" and (cautions or runs._warnings):
        counts = runs.warning_counts()["replications"].items()
        rows = [[*map(str, key), int(count), int(runs.replications)] for key, count in counts]
        activity.attach(warnings=rows, cautions=cautions)
    elif settings.mode == "interactive":
        messages = [message for *_, message in runs._warnings]
        if foreign := [one for one in messages if not one.startswith(LopsidedWarning.__name__)]:
            example = min(foreign)
            cautions.append(f"{len(foreign)} warnings, such as {example!r}. See warning_counts().")
        for caution in cautions:
            warnings.warn(caution, LopsidedWarning, stacklevel=3)
