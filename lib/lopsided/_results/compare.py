"""``lp.compare``."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from lopsided._keywords import checks_keywords
from lopsided._results.fit import Fit
from lopsided._results.tables import Table, number
from lopsided.errors import InputError


@checks_keywords
def compare(*fits: Any, names: Sequence[str] | None = None, digits: int = 4) -> Table:
    """Fits side by side, each estimate with its standard error in brackets.

    Parameters
    ----------
    *fits : Fit
        Several fits, a list of them, or a dict keyed by the columns' names.
    names : list of str, optional
        The columns' names.
    digits : int
        The number of decimals.

    Returns
    -------
    Table
        It prints as text and shows in Jupyter. It holds its cells in ``frame``, and has
        ``to_latex()``, ``to_html()`` and ``to_csv()``.

    Examples
    --------
    >>> mid = lp.datasets.load("mid")
    >>> naive = lp.relogit("conflict ~ major", mid)
    >>> corrected = lp.relogit("conflict ~ major", mid, prevalence=0.0034)
    >>> lp.compare(naive, corrected, digits=2).frame.loc["Intercept"].tolist()
    ['-1.01 (0.04)', '-6.00 (0.04)']
    """
    if len(fits) == 1 and isinstance(fits[0], Mapping):
        names, fits = names or list(fits[0]), tuple(fits[0].values())
    elif len(fits) == 1 and isinstance(fits[0], list | tuple):
        fits = tuple(fits[0])
    if not fits or not all(isinstance(fit, Fit) for fit in fits):
        raise InputError("compare takes fits, as in compare(a, b) or compare({'naive': a, ...}).")
    names = names or [f"({position + 1})" for position in range(len(fits))]
    if len(names) != len(fits):
        raise InputError(f"There are {len(fits)} fits, but {len(names)} names.")

    def entry(estimate: float, se: float) -> str:
        shown = [number(float(x), digits, 2 if digits >= 4 else 1) for x in (estimate, se)]
        return f"{shown[0]} ({shown[1]})" if se else shown[0]

    terms, extras = [], []
    for fit in fits:
        terms.append(fit.params.combine(fit.bse, entry))
        extra = {}
        if fit.prevalence is not None:
            extra["prevalence"] = entry(fit.prevalence, fit.prevalence.se)
        if fit.shares is not None:
            for stratum, row in fit.shares.iterrows():
                extra[f"share of {stratum}"] = entry(row["estimate"], row["std.error"])
        extras.append(pd.Series(extra, dtype=object))
    rows = pd.DataFrame([[f"{fit.nobs:,}" for fit in fits]], index=["rows"])
    parts = [pd.concat(part, axis=1, ignore_index=True, sort=False) for part in (terms, extras)]
    frame = pd.concat([*parts, rows]).fillna("").set_axis(list(names), axis=1).rename_axis("term")
    notes = ["Standard errors are in brackets."]
    notes += [f"{name}: {n}" for name, fit in zip(names, fits, strict=True) for n in fit.notes]
    return Table(frame, notes=notes)
