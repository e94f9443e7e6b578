"""The commands that run notebooks. Each imports its machinery late, so that --help is instant."""

import os
import sys
from pathlib import Path

import click

from lopsided.errors import InputError, listing

_papers = click.argument("papers", metavar="[PAPER]...", nargs=-1)


@click.command()
@_papers
@click.option("--quick", is_flag=True, help="A few replications: for class, and no replication.")
@click.option(
    "-p", "given", nargs=2, multiple=True, metavar="NAME VALUE", help="Set a notebook's parameter."
)
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="[default: reports, or reports/scratch with --quick or -p]",
)
@click.option("--jobs", type=click.IntRange(min=1), help="Processes.  [default: every core]")
@click.option("--scheduler", metavar="ADDRESS", help="Run the replications on a Dask cluster.")
@click.option("--no-cache", is_flag=True, help="Neither read nor keep finished replications.")
def reproduce(
    papers: tuple[str, ...],
    quick: bool,
    given: tuple[tuple[str, str], ...],
    out: Path | None,
    jobs: int | None,
    scheduler: str | None,
    no_cache: bool,
) -> None:
    """Run notebooks into a report with a scorecard.

    PAPER is a notebook's name or path. The default is every notebook in ./notebooks, or else
    every one that ships with lopsided.
    """
    from platformdirs import user_cache_dir

    from lopsided.workbench.reports import notebooks
    from lopsided.workbench.reports.reproduce import reproduce as run
    from lopsided.workbench.settings import Settings

    cache = Path(os.environ.get("LOPSIDED_CACHE") or user_cache_dir("lopsided")).resolve()
    settings = Settings("report", jobs, scheduler, None if no_cache else str(cache))
    is_trial = out is None and bool(quick or given)
    out = out or Path("reports/scratch" if is_trial else "reports")
    if not run(notebooks.find(papers), dict(given), quick, out, settings):
        sys.exit(1)
    if is_trial:
        click.echo(
            "This trial left reports/ as it was. To replace it, add: --out reports", err=True
        )
    click.echo(out / "index.html")


@click.command()
@_papers
@click.option("--full", is_flag=True, help="Also hold a full run against the saved report.")
@click.option("--update", is_flag=True, help="Accept a change: store the outputs anew.")
@click.option(
    "--jobs", type=click.IntRange(min=1), help="Processes.  [default: 1, or every core for --full]"
)
def check(papers: tuple[str, ...], full: bool, update: bool, jobs: int | None) -> None:
    """Compare the notebooks' stored numbers with a fresh run, and say if reports/ is stale."""
    from lopsided.workbench.reports import check as checks
    from lopsided.workbench.reports import notebooks

    chosen = notebooks.find(papers)
    installed = [one.name for one in chosen if "_shipped" in one.path.parts]
    if update and installed:
        raise InputError(f"{listing(installed)} is installed. `lopsided new` makes copies.")
    if not checks.check(chosen, jobs, full, update):
        sys.exit(1)


@click.command()
@click.argument("families", metavar="[FAMILY]...", nargs=-1)
def record(families: tuple[str, ...]) -> None:
    """Record R's answers to the parity cases again."""
    from lopsided.workbench.r_bridge import bridge, case
    from lopsided.workbench.r_bridge import cross_check as parity

    if not bridge.available():
        raise InputError("Recording needs R and rpy2. On Debian and Ubuntu, run: make r")
    for family in families or parity.families():
        kept = case.record(parity.cases_of(family), family)
        missing = f", but R lacks a package for {listing(kept)}" if kept else ""
        click.echo(f"{family}: recorded{missing}", err=True)


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
@click.option(
    "--from-r", is_flag=True, help="Only a study made of a printed table and an R script."
)
@click.option("--students", is_flag=True, help="Only the lessons, with no solutions or outputs.")
def new(folder: Path, from_r: bool, students: bool) -> None:
    """Start a study with a manuscript, beside copies of the notebooks. It overwrites no file."""
    from lopsided.workbench.reports import new_study

    if students and from_r:
        raise click.UsageError("--students and --from-r write different folders. Choose one.")
    if students:
        files, command = new_study.create_for_students(folder), "jupyter lab"
    else:
        files = new_study.create(folder, from_r)
        command = f"lopsided reproduce {new_study.study_name(from_r)}"
    for path, written in files.items():
        click.echo(f"{'wrote' if written else 'kept your own'} {path}")
    wheel = new_study.requirements.WHEEL
    if wheel in new_study.requirements.pinned() and not (folder / wheel).exists():
        click.echo(f"Note: on another machine, requirements.txt needs {wheel}.", err=True)
    click.echo(f"Next: cd {folder} && {command}", err=True)
