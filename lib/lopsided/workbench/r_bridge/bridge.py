"""Running a piece of R code. Data goes in as objects and never as code, so text stays text."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from lopsided._numerics import Array
from lopsided.errors import LopsidedError
from lopsided.workbench.r_bridge import objects, session
from lopsided.workbench.r_bridge.session import policy

__all__ = ["available", "evaluate", "loaded_packages", "policy", "versions"]


def available(packages: Iterable[str] = ()) -> bool:
    """Can R be used, and does it have these packages?"""
    return session.can_start() and all(versions(packages).values())


def versions(packages: Iterable[str] = ()) -> dict[str, str]:
    """The version of R and of each package, with "" for one that is not installed."""
    names = list(packages)
    with session.turn():
        found = session.runner()["versions"](objects.strings(names))
        return {"R": session.runner()["version"]()[0], **dict(zip(names, found, strict=True))}


def loaded_packages() -> list[str]:
    """The packages that R has loaded in this process, apart from its own base packages."""
    with session.turn():
        return list(session.runner()["loaded"]())


def evaluate(
    code: str, inputs: Mapping[str, Any], packages: Iterable[str] = ()
) -> dict[str, Array]:
    """Run code that ends in a named list of numbers. Matrices come back with their shape."""
    with session.turn():
        value, problem, *_ = session.runner()["evaluate"](
            objects.strings([code]),
            objects.r_list(inputs.values(), inputs),
            objects.strings(packages),
        )
        if len(problem):
            raise LopsidedError(f"R stopped: {problem[0].strip()}")
        names, answers = value
        return {
            name: np.array(values, dtype=float).reshape(tuple(shape), order="F")
            for name, (values, shape) in zip(names, answers, strict=True)
        }
