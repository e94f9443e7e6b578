"""Factorial designs."""

from collections.abc import Iterable, Mapping
from itertools import product
from typing import Any

import numpy as np

from lopsided.errors import InputError


class Design(dict[str, Any]):
    """One level of each factor, as ``design.n`` or ``design["n"]``."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"The design has no factor `{name}`.")
        return self[name]

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


def grid(**factors: Any) -> dict[str, Design]:
    """Make a design for every combination of some factors' levels.

    Parameters
    ----------
    **factors
        Each factor's levels: a list, a single level, or a dict from each level's label to its
        value. Use a dict for levels that have no short text of their own, such as arrays.

    Returns
    -------
    dict
        The designs, under labels like ``"n=50;rho=0"``. A design gives each factor's level as
        ``design.n`` or ``design["n"]``.

    Examples
    --------
    >>> designs = wb.grid(n=[50, 200], rho=0.5)
    >>> list(designs)
    ['n=50;rho=0.5', 'n=200;rho=0.5']
    >>> designs["n=50;rho=0.5"].n
    50
    """
    if not factors:
        raise InputError("A grid needs a factor, as in grid(n=[50, 200]).")
    designs = {}
    for chosen in product(*(_levels(name, levels).items() for name, levels in factors.items())):
        levels = dict(zip(factors, chosen, strict=True))
        label = ";".join(f"{name}={text}" for name, (text, _) in levels.items())
        designs[label] = Design({name: value for name, (_, value) in levels.items()})
    return designs


def _levels(name: str, given: Any) -> dict[str, Any]:
    if isinstance(given, Mapping):
        pairs = [(_label(name, label), value) for label, value in given.items()]
    else:
        values = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        plain = (value.item() if isinstance(value, np.generic) else value for value in values)
        pairs = [(_label(name, value), value) for value in plain]
    if not pairs or len(dict(pairs)) < len(pairs):
        raise InputError(f"The factor `{name}` needs levels, each with a label of its own.")
    return dict(pairs)


def _label(name: str, level: Any) -> str:
    """A label seeds its design, so it must be the same in every process."""
    if isinstance(level, float):
        return f"{level:z.12g}"
    text = str(getattr(level, "__name__", level))
    if ";" in text or text.startswith("<") or " at 0x" in text:
        raise InputError(f'Label the levels of `{name}`, with no ";": {name}={{"low": ..., ...}}.')
    return text
