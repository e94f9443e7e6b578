"""Cross-checks against R."""

import pkgutil
from fnmatch import fnmatchcase
from importlib import import_module

import pandas as pd

from lopsided.errors import InputError, check_choice
from lopsided.workbench.r_bridge import cases
from lopsided.workbench.r_bridge.case import Case, Comparison, compare
from lopsided.workbench.reports import display


def families() -> list[str]:
    """The names of the modules that hold cases."""
    return [module.name for module in pkgutil.iter_modules(cases.__path__)]


def cases_of(family: str) -> list[Case]:
    """The cases of one family."""
    check_choice("family", family, families())
    return import_module(f"{cases.__name__}.{family}").CASES


def cross_check(family: str, *patterns: str) -> None:
    """Show lopsided's answers beside R's on the same data.

    R runs live where it is installed with the packages that a case needs. Otherwise its recorded
    answers are used, and the output says so.

    Parameters
    ----------
    family : str
        One of ``"rare_events"``, ``"supplementary"``, ``"auxiliary"``, ``"variable_probability"``,
        ``"sampling"``, ``"inference"`` and ``"formulas"``.
    *patterns : str
        Patterns such as ``"*Firth*"``, which choose cases by their names. By default all are run.

    Returns
    -------
    None
        The table of comparisons is shown.

    Examples
    --------
    >>> wb.cross_check("rare_events", "*prior correction")  # doctest: +ELLIPSIS
    Ours beside R's
    ...
    The largest gap is ...
    """
    chosen = [
        case
        for case in cases_of(family)
        if any(fnmatchcase(case.name, pattern) for pattern in patterns or ["*"])
    ]
    if not chosen:
        raise InputError(f"No case of `{family}` matches {patterns}.")
    show_comparisons([compare(case, family) for case in chosen])


def show_comparisons(comparisons: list[Comparison]) -> None:
    """Show a table of comparisons, and say which version of R gave the answers."""
    rows = pd.concat([comparison.rows for comparison in comparisons], ignore_index=True)
    largest = rows["largest gap"].max()
    rows["within"] = (rows["largest gap"] <= rows["tolerance"]).map({True: "yes", False: "NO"})
    rows["largest gap"] = rows["largest gap"].map("{:.1e}".format)
    rows["tolerance"] = rows["tolerance"].map("{:.0e}".format)
    display.show(
        rows.set_index(["case", "quantity"]),
        "Ours beside R's",
        digits=6,
        note="Each row shows a quantity's first element, and the largest gap over all of them. "
        "Gaps are absolute for numbers below one, and relative above.",
        varies=["R", "largest gap"],
    )
    modes = []
    for live, phrase in ((True, "ran **live** in"), (False, "used answers **recorded** from")):
        if some := [comparison for comparison in comparisons if comparison.live == live]:
            versions = {name: v for one in some for name, v in one.versions.items()}
            software = ", ".join(f"{name} {version}" for name, version in versions.items())
            modes.append(f"{len(some)} of {len(comparisons)} cases {phrase} {software}.")
    display.say(f"The largest gap is {largest:.1e}. {' '.join(modes)}", varies=True)
