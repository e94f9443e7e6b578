"""The manual's examples run, its links lead somewhere, and its totals are the scorecard's."""

import re
import shlex
from pathlib import Path

import matplotlib
import pandas as pd
import pytest
from click.testing import CliRunner

from lopsided.cli import commands
from lopsided.workbench.reports.site import counts

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "data" / "README.md", *sorted(ROOT.glob("docs/*.md"))]
WITH_EXAMPLES = [page for page in PAGES if "```python" in page.read_text("utf-8")]
WITH_EXAMPLES.remove(ROOT / "docs" / "adding_a_paper.md")  # test_installed.py follows the guide


@pytest.mark.filterwarnings("ignore::lopsided.LopsidedWarning")
@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    """Python blocks, and the `lopsided fit` commands, in order and in one folder."""
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in re.findall(r"(?ms)^```(\w*)\n(.*?)^```", page.read_text("utf-8")):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "sh":
            for line in re.findall(r"(?m)^lopsided (fit .*)", code.replace("\\\n", "")):
                result = CliRunner().invoke(commands, shlex.split(line, comments=True))
                assert result.exit_code == 0, (line, result.output)
    assert len(names) > 1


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
