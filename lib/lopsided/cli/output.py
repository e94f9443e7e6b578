"""Printing a fit."""

import json
import warnings
from pathlib import Path
from typing import Any

import click
import pandas as pd

from lopsided._results.fit import Fit
from lopsided._results.tables import Table
from lopsided.errors import InputError, LopsidedWarning, listing
from lopsided.workbench.reports.own_data.request import Request


def fit_and_print(request: Request, form: str, page: str | None) -> None:
    frames = request.frames  # read here, so that remarks on the files are shown
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LopsidedWarning)  # the table carries the fit's own
        if request.method == "el_test":
            table = _test_table(request, frames["file"])
            document: Any = table.records()[0] | {"notes": table.notes}
        else:
            fit = request.fit()
            table = fit.summary()
            document = _document(fit, table)
    if form == "json":
        text = json.dumps(document, indent=2, ensure_ascii=False, default=str)
    else:
        text = getattr(table, f"to_{form}")()
    click.echo(text.rstrip("\n"))
    if form == "csv":
        click.echo("\n".join(table.notes), err=True)
    if page is not None:
        from lopsided.workbench.reports.own_data import report

        path = Path(page or f"reports/fit_{Path(request.files['file']).stem}.html")
        click.echo(f"The report is {report.write(request, path)}", err=True)


def _document(fit: Fit, table: Table) -> dict[str, Any]:
    prevalence = None
    if (q := fit.prevalence) is not None:
        row = {"estimate": float(q), "std.error": q.se, "conf.low": q.low, "conf.high": q.high}
        prevalence = Table(pd.DataFrame([row])).records()[0]
    return {
        "method": fit.method,
        "formula": fit.formula,
        "nobs": fit.nobs,
        "dropped": fit.dropped,
        "converged": bool(fit.converged),
        "coefficients": table.records(),
        "prevalence": prevalence,
        "shares": None if fit.shares is None else Table(fit.shares).records(),
        "details": fit.details,
        "notes": fit.notes,
    }


def _test_table(request: Request, frame: pd.DataFrame) -> Table:
    from lopsided import el_test
    from lopsided._formula.matrix import prepare

    left, _, terms = (part.strip() for part in request.formula.rpartition("~"))
    if left and terms != "1":
        raise InputError('el_test has no regressors. Name its columns as in "~ x1 + x2".')
    terms = left or terms
    matrix = prepare(f"~ 0 + {terms}", frame, extras={"weights": request.options.get("weights")})
    mean = request.options["mean"]
    if len(mean) != len(matrix.names):
        raise InputError(f"--mean needs one number for each of {listing(matrix.names)}.")
    test = el_test(matrix.X, mean, matrix.extras.get("weights"))
    row = {"statistic": test.statistic, "df": test.df, "p.value": test.pvalue}
    notes = [f"Rows: {len(matrix.X):,} used, {matrix.dropped:,} dropped for missing values."]
    if not test.inside_hull:
        notes.append("The mean lies outside the data's convex hull, so the statistic is infinite.")
    return Table(pd.DataFrame([row]), f"Empirical likelihood test: {terms}", notes)
