"""Regression for samples drawn by their outcome.

The names in ``__all__`` here and in ``lopsided.workbench`` are public and stay stable. Each loads
on first use, so importing the package costs next to nothing.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

from lopsided.errors import FitError, InputError, LopsidedError, LopsidedWarning

if TYPE_CHECKING:
    from lopsided import datasets
    from lopsided._front.auxiliary import auxiliary
    from lopsided._front.compare import compare
    from lopsided._front.files import read
    from lopsided._front.fit import Fit
    from lopsided._front.rare_events import prior_correct, relogit
    from lopsided._front.supplementary import supplementary
    from lopsided._front.variable_probability import el_test, ipw, sel

__version__ = "0.2.0"

__all__ = [
    "Fit",
    "FitError",
    "InputError",
    "LopsidedError",
    "LopsidedWarning",
    "auxiliary",
    "compare",
    "datasets",
    "el_test",
    "ipw",
    "prior_correct",
    "read",
    "relogit",
    "sel",
    "supplementary",
]

_HOMES = {
    "Fit": "fit",
    "auxiliary": "auxiliary",
    "compare": "compare",
    "el_test": "variable_probability",
    "ipw": "variable_probability",
    "prior_correct": "rare_events",
    "read": "files",
    "relogit": "rare_events",
    "sel": "variable_probability",
    "supplementary": "supplementary",
}


def __getattr__(name: str) -> Any:
    if name == "datasets":
        return _import_module("lopsided.datasets")
    if name in _HOMES:
        return getattr(_import_module(f"lopsided._front.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'lopsided' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
