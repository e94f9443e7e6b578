"""The package as others get it: outside the checkout, with its declared dependencies and no R."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import nbformat
import pytest

import lopsided as lp
from lopsided.workbench.r_bridge import bridge

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[2]


def run(*command, cwd):
    environment = {k: v for k, v in os.environ.items() if k not in ("LOPSIDED_R", "PYTHONPATH")}
    done = subprocess.run(
        list(map(str, command)), cwd=cwd, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """The working tree as a repository of its own, so that uncommitted changes are tested too."""
    folder = tmp_path_factory.mktemp("source")
    for name in ("lib", "data", "notebooks"):
        shutil.copytree(ROOT / name, folder / name)
    (folder / "reports").mkdir()
    reports = "reports/scorecard.csv", "reports/claims.csv"
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore", *reports):
        shutil.copy(ROOT / name, folder / name)
    author = ["-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false"]
    for arguments in (["init"], ["add", "."], [*author, "commit", "-m", "Copy"]):
        run("git", *arguments, cwd=folder)
    return folder


@pytest.fixture(scope="module")
def programs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("environment")
    run(sys.executable, "-m", "venv", folder, cwd=folder)
    return folder / ("Scripts" if os.name == "nt" else "bin")


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
@pytest.mark.parametrize("route", ["wheel", "git"])
def test_an_installed_copy_works_in_an_empty_folder(
    route, source, programs, tmp_path, mid, typeset
):
    target = f"git+{source.as_uri()}".replace("///", "//localhost/")  # older pip asks for a host
    if route == "wheel":
        run(sys.executable, "-m", "build", cwd=source)  # by way of the source distribution
        target = next(source.glob("dist/*.whl"))
    wanted = f"lopsided[sklearn] @ {target}" if route == "git" else f"{target}[sklearn]"
    pip = programs / "python", "-m", "pip"
    run(*pip, "uninstall", "--yes", "lopsided", "rpy2", cwd=tmp_path)
    run(*pip, "install", "--constraint", ROOT / "constraints.txt", wanted, cwd=tmp_path)
    assert "rpy2" not in run(*pip, "list", cwd=tmp_path)
    lopsided = programs / "lopsided"

    shipped = "import lopsided; print(len(lopsided.datasets.load('mid')))"
    assert int(run(programs / "python", "-c", shipped, cwd=tmp_path)) == len(mid)
    assert "Rare-events logit" in run_first_example("README.md", programs, tmp_path)
    assert "corrected" in run_first_example("docs/classifiers.md", programs, tmp_path)
    if route == "git":
        return  # it holds the same files as the wheel, with which the rest is tried
    work_without_r(lopsided, tmp_path, mid)
    if bridge.policy() == "require" or bridge.available():
        run(*pip, "install", f"rpy2=={version('rpy2')}", cwd=tmp_path)
        follow_the_guide(lopsided, tmp_path / "guide")
    write_a_paper(lopsided, tmp_path / "study", typeset)


def run_first_example(page, programs, folder):
    code = (ROOT / page).read_text("utf-8").partition("```python\n")[2].partition("```")[0]
    return run(programs / "python", "-c", code, cwd=folder)


def work_without_r(lopsided, tmp_path, mid):
    run(lopsided, "reproduce", "lancaster_imbens", "--quick", cwd=tmp_path)
    page = (tmp_path / "reports" / "scratch" / "lancaster_imbens.html").read_text("utf-8")
    assert "<strong>recorded</strong>" in page
    assert "<strong>live</strong>" not in page

    mid.to_csv(tmp_path / "mid.csv", sep=";", decimal=",", index=False)
    options = "--formula", "conflict ~ power", "--prevalence", "0.3%", "--format", "json"
    printed = json.loads(run(lopsided, "fit", "relogit", "mid.csv", *options, cwd=tmp_path))
    expected = lp.relogit("conflict ~ power", mid, prevalence=0.003).params
    assert [term["estimate"] for term in printed["coefficients"]] == pytest.approx(list(expected))


def write_a_paper(lopsided, study, typeset):
    """From an empty folder to a PDF, and then an edit that the check must catch."""
    run(lopsided, "new", study, cwd=study.parent)
    pins = (study / "requirements.txt").read_text().splitlines()
    assert {f"numpy=={version('numpy')}", f"lopsided=={lp.__version__}"} <= set(pins)
    assert [(study / line).exists() for line in pins if line.startswith("./")] == [True]
    fewer = "-p", "replications", 100, "--out", "reports", "--jobs", 1
    run(lopsided, "reproduce", "my_study", *fewer, cwd=study)
    assert "reproduce" not in run(lopsided, "check", "my_study", cwd=study)

    design = study / "notebooks" / "my_design.py"
    design.write_text(design.read_text().replace("=PREVALENCE)", "=PREVALENCE, bias=None)"))
    moved = subprocess.run(
        [lopsided, "check", "my_study"], cwd=study, capture_output=True, text=True
    )
    assert moved.returncode == 1
    for words in ("number `rmse_few`: stored", "table performance.tex, row", "`my_design.py`"):
        assert words in moved.stdout

    numbers = json.loads((study / "reports" / "my_study" / "numbers.json").read_text())
    gain, few, many = (numbers[name]["text"] for name in ("gain", "rmse_few", "rmse_many"))
    text = typeset(study / "paper.tex")
    assert f"by {gain}, from {few} to {many}." in " ".join(text.split())
    assert (text.count("\f"), "??" in text) == (1, False)  # one page, with every reference


def follow_the_guide(lopsided, folder):
    """Its commands run, and the code that it shows is the study's own."""
    guide = (ROOT / "docs" / "adding_a_paper.md").read_text("utf-8").partition("\n## ")[0]
    (_, commands), *excerpts = re.findall(r"(?ms)^```(\w*)\n(.*?)^```", guide)
    folder.mkdir()
    for line in commands.replace("&&", "\n").splitlines():
        program, *arguments = shlex.split(line, comments=True)
        if program == "cd":
            folder /= arguments[0]
        else:
            run(lopsided, *arguments, cwd=folder)
    cells = nbformat.read(folder / "notebooks" / "propensity.ipynb", 4).cells
    sources = {
        "python": "".join(f"{cell.source}\n" for cell in cells),
        "latex": (folder / "notebooks" / "propensity.tex").read_text("utf-8"),
    }
    assert [code for language, code in excerpts if code not in sources[language]] == []
    report = folder / "reports" / "scratch"
    assert (report / "scorecard.csv").read_text("utf-8").count("propensity,") == 62
    assert "Bias × 100" in (report / "propensity.html").read_text("utf-8")
