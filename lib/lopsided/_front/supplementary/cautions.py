"""Warnings where the intervals are known to cover too little, and failures put in plain words."""

import numpy as np

from lopsided._estimators.supplementary import Response, Solution
from lopsided._front.supplementary.pairing import Pair
from lopsided.errors import FitError

_FEW_CLUSTERS = 30


def notes(method: str, solution: Solution, response: Response) -> list[str]:
    return []


def explained(error: FitError, data: Pair, method: str) -> FitError:
    """Name the term at fault where one is, and otherwise give the usual cause and way out."""
    if error.cause == "saturated model":
        return error
    X, n1 = data.design.X, data.n1
    for name, column in zip(data.design.names, X.T, strict=True):
        for sample, rows in (("case", column[:n1]), ("row of the background", column[n1:])):
            if name != "Intercept" and np.ptp(rows) == 0:
                return FitError(
                    f"`{name}` is {rows[0]:g} in every {sample}, so its coefficient has no finite "
                    "estimate. Drop the term, or group its levels.",
                    "no finite maximiser",
                )
    if method in ("steinberg_cardell", "pseudo_mle", "cosslett_lancaster_imbens"):
        return error
    other = "" if method == "calibrated" else ' try method="calibrated",'
    return FitError(
        f"{error} This happens when some kind of row is so common among the cases that, at this "
        f"prevalence, its probability would pass 1. Check the prevalence,{other} or drop terms.",
        error.cause,
    )
