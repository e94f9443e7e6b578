"""The true values of a study's parameters."""

import re
from collections.abc import Callable, Collection, Mapping
from difflib import get_close_matches
from math import isfinite
from typing import Any

from lopsided.errors import InputError, listing

Truth = Mapping[str, float] | Callable[[Any], Mapping[str, float]] | None


def by_design(
    truth: Truth, designs: Mapping[str, Any], parameters: Collection[str]
) -> dict[str, dict[str, float]]:
    """One truth may serve several studies, so a name to spare is a mistake only if it seems one."""
    found = {label: _read(truth(d) if callable(truth) else truth) for label, d in designs.items()}
    named = dict.fromkeys(name for values in found.values() for name in values)
    lacking = {_plain(name): name for name in parameters if name not in named}
    for spare in (name for name in named if name not in parameters):
        alike = [name for name in lacking if _digits(name) == _digits(spare)]
        if near := get_close_matches(_plain(spare), alike, 1, 0.75):
            raise InputError(
                f"`truth` names `{spare}`, which no estimator gives. "
                f"Did you mean `{lacking[near[0]]}`?"
            )
    if parameters and not any(name in named for name in parameters):
        raise InputError(
            f"`truth` names {listing(named) or 'nothing'}, "
            f"but the parameters are {listing(parameters)}."
        )
    return found


def _read(values: Any) -> dict[str, float]:
    try:
        pairs = () if values is None else values.items()
        read = {str(name): float(value) for name, value in pairs if value is not None}
    except (AttributeError, TypeError, ValueError):
        raise InputError(
            f"`truth` must give a dict from each parameter to a number, not {values!r}."
        ) from None
    if unusable := [name for name, value in read.items() if not isfinite(value)]:
        raise InputError(f"The true value of {listing(unusable)} is not a finite number.")
    return read


def _plain(name: str) -> str:
    return re.sub(r"[\s_.]", "", name).casefold()


def _digits(name: str) -> list[str]:
    return re.findall(r"\d", name)
