"""Regression for samples drawn by their outcome.

The names in ``__all__`` here and in ``lopsided.workbench`` are public and stay stable. Each loads
on first use, so importing the package costs next to nothing.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

from lopsided.errors import FitError, InputError, LopsidedError, LopsidedWarning

if TYPE_CHECKING:
    from lopsided import datasets
    from lopsided._files import read
    from lopsided._methods.auxiliary.api import auxiliary
    from lopsided._methods.rare_events.api import relogit
    from lopsided._methods.rare_events.classifier import prior_correct
    from lopsided._methods.supplementary.api import supplementary
    from lopsided._methods.variable_probability.api import ipw, sel
    from lopsided._methods.variable_probability.el_test import el_test
    from lopsided._results.compare import compare
    from lopsided._results.fit import Fit

__version__ = "0.3.0"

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
    "Fit": "_results.fit",
    "auxiliary": "_methods.auxiliary.api",
    "compare": "_results.compare",
    "el_test": "_methods.variable_probability.el_test",
    "ipw": "_methods.variable_probability.api",
    "prior_correct": "_methods.rare_events.classifier",
    "read": "_files",
    "relogit": "_methods.rare_events.api",
    "sel": "_methods.variable_probability.api",
    "supplementary": "_methods.supplementary.api",
}

# Fits saved by earlier releases import modules that are gone. Their stubs are in this folder.
__path__.append(f"{__path__[0]}/_compat/old_modules")


def __getattr__(name: str) -> Any:
    if name == "datasets":
        return _import_module("lopsided.datasets")
    if name in _HOMES:
        return getattr(_import_module(f"lopsided.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'lopsided' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
