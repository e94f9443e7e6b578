"""The manual's examples print what it shows, its links lead somewhere, and its totals hold."""

import re
import runpy
from importlib import import_module
from pathlib import Path

import pandas as pd
import pytest

from lopsided.workbench.reports.site import counts

MANUAL = runpy.run_path(str(Path(__file__).with_name("manual.py")))
ROOT, PAGES = MANUAL["ROOT"], MANUAL["PAGES"]


@pytest.mark.slow
@pytest.mark.parametrize("page", MANUAL["WITH_EXAMPLES"], ids=lambda page: page.name)
def test_examples_print_what_the_page_shows(page):
    """After a change that is meant, `python tests/project/manual.py` rewrites the outputs."""
    assert MANUAL["with_present_outputs"](page) == page.read_text("utf-8")


def test_the_table_of_equations_names_functions_that_exist():
    sections = (ROOT / "docs" / "equations.md").read_text("utf-8").split("\n## ")[1:]
    assert len(sections) == 4
    for section in sections:
        family = re.search(r"`(\w+)/equations.py`", section)[1]
        module = import_module(f"lopsided._methods.{family}.equations")
        assert [name for name in re.findall(r"`(\w+)`", section) if not hasattr(module, name)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"(?m)^#+ (.+)", target.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page_and_the_scorecards_totals():
    readme = (ROOT / "README.md").read_text("utf-8")
    assert [page.name for page in ROOT.glob("docs/*.md") if f"docs/{page.name}" not in readme] == []
    totals = counts.by_paper(pd.read_csv(ROOT / "reports" / "scorecard.csv"))
    assert len(totals) == 5
    claims = pd.read_csv(ROOT / "reports" / "claims.csv")
    claims = pd.crosstab(claims["paper"], claims["verdict"])
    claims = claims.reindex(columns=["holds", "partly", "fails", "undecided"], fill_value=0)
    for paper, cells in totals.iterrows():
        row = next(line for line in readme.splitlines() if f"(notebooks/{paper}.ipynb) |" in line)
        judged = [cells["exact"] + cells["agrees"], cells["differs"], cells["erratum"]]
        shown = [" / ".join(map(str, claims.loc[paper])), *judged, cells.sum() - sum(judged)]
        assert row.endswith("| " + " | ".join(map(str, shown)) + " |")
