"""Where the classes that saved fits name have gone.

A pickle names each class by its module. Opening one imports ``lopsided._front`` or
``lopsided._estimators``, which are stubs in ``old_modules`` that call ``offer_old_modules``.
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

# Each old module, and the module that now holds its classes. Both are within ``lopsided``.
_MODULES = {
    "_estimators.auxiliary.totals": "_methods.auxiliary.totals",
    "_estimators.rare_events.coefficients": "_methods.rare_events.solve",
    "_estimators.rare_events.matched": "_methods.rare_events.conditional_logit",
    "_estimators.supplementary.profile": "_methods.supplementary.profile",
    "_estimators.supplementary.responses": "_methods.supplementary.responses",
    "_estimators.supplementary.samples": "_methods.supplementary.samples",
    "_estimators.variable_probability.mean": "_methods.variable_probability.mean",
    "_estimators.variable_probability.moments": "_methods.variable_probability.moments",
    "_estimators.variable_probability.neighbourhoods": (
        "_methods.variable_probability.neighbourhoods"
    ),
    "_estimators.variable_probability.objective": "_methods.variable_probability.objective",
    "_estimators.variable_probability.sel": "_methods.variable_probability.sel",
    "_front.auxiliary.model": "_methods.auxiliary.results",
    "_front.fit": "_results.fit",
    "_front.formula": "_formula.encoder",
    "_front.formula.encoder": "_formula.encoder",
    "_front.hypotheses": "_results.hypotheses",
    "_front.model": "_results.model",
    "_front.rare_events.matched": "_methods.rare_events.matched",
    "_front.rare_events.model": "_methods.rare_events.results",
    "_front.supplementary.model": "_methods.supplementary.results",
    "_front.supplementary.pairing": "_methods.supplementary.pairing",
    "_front.supplementary.unknown": "_methods.supplementary.unknown",
    "_front.tables": "_results.tables",
    "_front.variable_probability.model": "_methods.variable_probability.results",
    "_front.variable_probability.smoothed": "_methods.variable_probability.smoothed",
}
# The classes that did not go with their module, or that changed their name.
_CLASSES = {
    "_front.fit.Estimate": "_results.prevalence.Estimate",
    "_front.supplementary.unknown.PrevalenceProfile": "_results.prevalence.PrevalenceProfile",
    "_front.fit.Model": "_results.model.Model",
    "_front.variable_probability.model.RatioTest": "_results.hypotheses.TestResult",
}


class _OldModule(ModuleType):
    """A module that finds each of its classes in their present home, when it is asked."""

    def __getattr__(self, name: str) -> Any:
        old = self.__name__.removeprefix("lopsided.")
        if name.startswith("__") or old not in _MODULES:
            raise AttributeError(name)
        present = _CLASSES.get(f"{old}.{name}", f"{_MODULES[old]}.{name}")
        module, _, name = present.rpartition(".")
        return getattr(import_module(f"lopsided.{module}"), name)


def offer_old_modules(package: str) -> None:
    """Make every old module of a package importable, with the packages that it lay in."""
    for old in _MODULES:
        name = f"lopsided.{old}"
        while name.startswith(f"{package}."):
            sys.modules.setdefault(name, _OldModule(name))
            name = name.rpartition(".")[0]
