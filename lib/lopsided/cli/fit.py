"""``lopsided fit``: each estimator on a file. The options mirror the Python functions."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from lopsided.cli import values

Decorator = Callable[[Any], Any]

_FILE = click.Path(path_type=Path)  # a folder may be one Parquet table
_READING = ("sheet", "encoding", "separator", "decimal", "header", "labels", "missing")
_COMMON = [
    click.option(
        "--formula", required=True, help='Such as "y ~ x + C(g)" or "y ~ .". It can run Python.'
    ),
    click.option(
        "--format",
        "form",
        type=click.Choice(["text", "json", "csv", "latex", "html"], case_sensitive=False),
        default="text",
    ),
    click.option(
        "--sheet",
        multiple=True,
        help="The worksheet, or the object in an .rda file. Repeat it for a second file.",
    ),
    click.option("--encoding", help="Such as cp1250, where the guess is wrong."),
    click.option("--separator", help="Between cells, where the guess is wrong."),
    click.option("--decimal", type=click.Choice([".", ","]), help="Where 1.234 is ambiguous."),
    click.option("--header", type=click.IntRange(min=1), help="The line with the columns' names."),
    click.option("--labels/--no-labels", default=None, help="Read value labels, or keep codes."),
    click.option(
        "--missing",
        metavar="[COLUMN=]VALUE",
        multiple=True,
        help="What counts as missing, in place of NA and its like. Repeat it for more.",
    ),
]
_report = click.option(
    "--report",
    is_flag=False,
    flag_value="",
    metavar="[PAGE]",
    help="Also write a page on the fit.  [default: reports/fit_FILE.html]",
)
_event = click.option("--event", metavar="VALUE", help="The outcome's value that is the event.")
_instruments = click.option(
    "--instruments", metavar="FORMULA", help='All exogenous variables: "~ z + w".'
)
_sampling = [
    click.option("--weights", metavar="COLUMN", help="Sampling weights."),
    click.option(
        "--retention",
        type=values.NameOrPairs(),
        help="Each row's chance of being kept: a column, or STRATUM=0.9,STRATUM=0.3.",
    ),
    click.option("--strata", metavar="COLUMN", multiple=True, help="Repeat to cross columns."),
    click.option(
        "--cluster",
        metavar="COLUMN",
        multiple=True,
        help='The primary sampling unit. Repeat to cross columns. "~ firm + year" is two ways.',
    ),
    click.option("--fpc", metavar="COLUMN", help="The stratum's population, or fraction drawn."),
    click.option("--lonely", help="For a stratum of one unit: certainty, adjust or average."),
    click.option("--counts", metavar="COLUMN", help="How many identical rows each stands for."),
    click.option(
        "--matched", metavar="COLUMN", multiple=True, help="The matched set, for relogit."
    ),
]


class _Command(click.Command):
    """It refuses an option that is given twice, where click would keep the last in silence."""

    def parse_args(self, context: click.Context, arguments: list[str]) -> list[str]:
        typed = self.make_parser(context).parse_args(list(arguments))[2]
        for option in typed:
            if not option.multiple and typed.count(option) > 1:
                raise click.UsageError(f"{option.opts[0]} takes one value, and was given twice.")
        return super().parse_args(context, arguments)


@click.group()
def fit() -> None:
    """Fit an estimator to a CSV, Excel, Stata, SPSS, SAS, R or Parquet file."""


def _method(name: str, summary: str, *options: Decorator) -> None:
    def run(file: Path, formula: str, form: str, **given: Any) -> None:
        from lopsided.cli import output
        from lopsided.workbench.reports.own_data.request import Request

        page = given.pop("report", None)
        given["background"] = given.pop("second_file", None) or given.get("background")
        # What is not typed is not passed, so the defaults stand once, in the Python function.
        typed = {key: value for key, value in given.items() if value not in (None, ())}
        reading = {key: typed.pop(key) for key in _READING if key in typed}
        output.fit_and_print(Request.of(name, file, formula, typed, reading), form, page)

    command: Any = run
    for decorate in reversed(
        [click.argument("file", type=_FILE), _COMMON[0], *options, *_COMMON[1:]]
    ):
        command = decorate(command)
    fit.command(name, help=summary, cls=_Command)(command)


_method(
    "relogit",
    "Logit for rare events and case-control samples.",
    click.option(
        "--prevalence",
        type=values.Prevalence(),
        help="0.003, 0.3% or 1042/303772. For bounds, a range: 0.2%..0.5%.",
    ),
    click.option("--correction", help="prior (the default) or weighting."),
    click.option("--bias", help="king_zeng (the default), firth, zelig or none."),
    *_sampling,
    click.option("--cov-type", help="information, robust or jackknife."),
    click.option("--intervals", help="wald or profile. Firth's are profiled under separation."),
    _event,
    _report,
)
_method(
    "supplementary",
    "Cases in FILE, and a background sample whose outcome is unknown.",
    click.argument("second_file", metavar="[BACKGROUND]", type=_FILE, required=False),
    click.option("--background", type=_FILE, help="The sample of everybody."),
    click.option(
        "--prevalence",
        type=values.Prevalence(),
        help="0.25, 25% or 1/4; for several outcomes, KIND=0.1,KIND=0.2. Estimated if left out.",
    ),
    click.option("--method", help="calibrated, gmm, cosslett, pseudo_mle and others: see docs."),
    click.option("--link", help="logit (the default), probit, cloglog, arctan or log."),
    click.option("--ordered/--unordered", default=None, help="Whether outcomes are grades."),
    *_sampling,
    click.option("--cov-type", help="robust (the default) or jackknife."),
    _report,
)
_method(
    "auxiliary",
    "Linear or logistic regression with totals known from a census.",
    click.option("--population-size", type=values.Count(), metavar="N"),
    click.option("--means", type=values.Pairs(), multiple=True, help="Such as y=9.8,x=2.1."),
    click.option("--method", help="fimle (the default), smle, calw, smear and others: see docs."),
    click.option("--family", help="gaussian (the default) or binomial."),
    click.option("--population", type=_FILE, help="A file with every unit's regressors."),
    click.option("--sampling", help="srs (the default) or case_control."),
    click.option("--means-se", type=values.Pairs(), multiple=True, help="If they are estimates."),
    *_sampling,
    click.option("--cov-type", help="robust (the default), information or jackknife."),
    _event,
    _report,
)
_method(
    "ipw",
    "Linear regression weighted by the inverse chance of being kept.",
    *_sampling,
    _instruments,
    click.option("--cov-type", help="HC3 (the default), HC0 or jackknife."),
    _report,
)
_method(
    "sel",
    "Smoothed empirical likelihood under variable-probability sampling.",
    *_sampling,
    _instruments,
    click.option("--bandwidth", type=float, help="Chosen from the data if left out."),
    click.option("--kernel", help="gaussian, epanechnikov, quartic, triangular or uniform."),
    click.option("--ranks/--no-ranks", default=None, help="Measure distance in ranks."),
    click.option("--neighbours", type=float, help="The least weight of a neighbourhood, in rows."),
    click.option("--trim", type=float, help="The share of the sparsest rows to trim."),
    click.option("--balance/--no-balance", default=None, help="Remove the shares' bias."),
    _report,
)
_method(
    "el_test",
    'Empirical likelihood test of the mean of the columns in "~ x1 + x2".',
    click.option("--mean", required=True, type=values.Numbers(), help="One for each: 0,1.5."),
    click.option("--weights", metavar="COLUMN", help="Counts."),
)
