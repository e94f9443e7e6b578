import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import nbformat
import pandas as pd
import psutil
import pytest
from distributed import LocalCluster

import lopsided as lp
from lopsided.workbench.reports.notebooks import Notebook

pytestmark = pytest.mark.slow
STUDY = """
from lopsided import workbench as wb
runs = wb.simulate(lambda n, rng: rng.normal(size=n), {"e": lambda x: {"b": x.mean()}}, {"n=4": 4},
                   replications=replications, seed=seed)
wb.show(wb.score("printed.csv", runs.summarise(["sd"]).assign(table=1), paper_replications))
"""
SLOW = """
import os, pathlib, time
from lopsided import workbench as wb
def slow(x):
    pathlib.Path(f"worker-{os.getpid()}").touch()
    time.sleep(0.5)
    return {"b": 1.0}
wb.simulate(lambda n, rng: n, {"e": slow}, {"n": 1}, replications=10_000, seed=seed)
"""


@pytest.fixture
def project(tmp_path, write_notebook):
    folder = tmp_path / "my {study}"
    for name in ("first", "second"):
        write_notebook(folder / "notebooks" / f"{name}.ipynb", STUDY)
    printed = "table,design,estimator,parameter,statistic,printed\n1,n=4,e,b,sd,0.50\n"
    (folder / "notebooks" / "printed.csv").write_text(printed)
    return folder


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def scorecard(folder):
    return pd.read_csv(folder / "scorecard.csv", dtype=str).set_index("paper")


def test_runs_at_once_and_later_runs_touch_only_their_own_paper(project, command, write_notebook):
    reports = project / "reports"
    with ThreadPoolExecutor() as pool:
        runs = list(pool.map(lambda n: command("reproduce", n, cwd=project), ["second", "first"]))
    assert [run.returncode for run in runs] == [0, 0], runs
    assert scorecard(reports)["verdict"].to_dict() == {"first": "agrees", "second": "agrees"}
    assert set(scorecard(reports)["printed"]) == {"0.50"}
    assert "no replication" not in (reports / "first.html").read_text()
    before, saved = contents(reports), scorecard(reports)

    assert command("reproduce", "first", "--quick", cwd=project).returncode == 0
    assert "no replication" in (reports / "scratch" / "first.html").read_text()
    assert before.items() <= contents(reports).items()

    before = contents(reports)
    write_notebook(project / "notebooks" / "second.ipynb", STUDY, "1 / 0")
    failed = command("reproduce", "second", cwd=project)
    assert failed.returncode == 1
    assert "second.ipynb failed in cell 3:\n    1 / 0\nZeroDivisionError" in failed.stderr
    assert contents(reports) == before

    command("reproduce", "first", "-p", "seed", 2, "--out", "reports", cwd=project)
    assert list(scorecard(reports)["ours"] == saved["ours"]) == [False, True]
    assert (reports / "second.html").read_bytes() == before[reports / "second.html"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-p", "replicatons", "5"], "Did you mean `replications`"),
        (["-p", "replications", "many"], "must be a value like 10"),
        (["-p", "seed", "-1"], "at least 0"),
        (["frist"], "Did you mean `first`"),
    ],
)
def test_bad_input_is_refused_before_anything_runs(project, command, arguments, message):
    run = command("reproduce", *arguments, cwd=project)
    assert (run.returncode, message in run.stderr) == (2, True), run.stderr
    assert not (project / "reports").exists()


def test_a_count_may_be_written_as_a_power_but_not_computed(tmp_path):
    def injected(count):
        cell = nbformat.v4.new_code_cell(f"replications = 2\npaper_replications = {count}")
        cell.metadata.tags = ["parameters"]
        nbformat.write(nbformat.v4.new_notebook(cells=[cell]), tmp_path / "n.ipynb")
        return Notebook.open(tmp_path / "n.ipynb").parameters({}, quick=False)

    assert injected("5 * 10**3") == {"replications": 5000}
    with pytest.raises(lp.LopsidedError, match="plain numbers"):
        injected("int(1e4)")


def test_a_users_readme_is_not_overwritten(project, command):
    (project / "README.md").write_text("mine")
    assert command("reproduce", "--out", ".", cwd=project).returncode == 2
    assert (project / "README.md").read_text() == "mine"


def test_the_scorecard_is_the_same_on_one_job_two_jobs_and_dask(project, command):
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": project}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        engines = [("--jobs", 1), ("--jobs", 2), ("--scheduler", cluster.scheduler_address)]
        for out, engine in zip("abc", engines, strict=True):
            run = command("reproduce", "first", *engine, "--no-cache", "--out", out, cwd=project)
            assert run.returncode == 0, run.stderr
    assert len({(project / out / "scorecard.csv").read_bytes() for out in "abc"}) == 1


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
def test_ctrl_c_leaves_no_process_and_no_report(project, write_notebook):
    write_notebook(project / "notebooks" / "slow.ipynb", SLOW)
    process = subprocess.Popen(
        [sys.executable, "-m", "lopsided", "reproduce", "slow", "--jobs", "2"],
        cwd=project,
        # A shell that runs the tests in the background passes on an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while len(list(project.glob("notebooks/worker-*"))) < 3:  # the kernel and two workers
        assert process.poll() is None
        time.sleep(0.1)
    family = psutil.Process(process.pid).children(recursive=True)
    process.send_signal(signal.SIGINT)
    assert process.wait(60) == 130
    alive = psutil.wait_procs(family, timeout=5)[1]
    assert [p for p in alive if p.status() != psutil.STATUS_ZOMBIE] == []
    assert contents(project / "reports") == {}


@pytest.mark.parametrize("leaving", ["import sys; sys.exit(0)", "exit()", "import os; os._exit(0)"])
def test_a_notebook_that_did_not_reach_its_end_has_failed(
    project, command, write_notebook, leaving
):
    write_notebook(
        project / "notebooks" / "first.ipynb", leaving, *["import time; time.sleep(1)"] * 3
    )
    run = command("reproduce", "first", cwd=project)
    assert (run.returncode, "first.ipynb failed" in run.stderr) == (1, True), run.stderr
    assert contents(project / "reports") == {}


def test_an_untidy_folder_misleads_nobody_and_warnings_are_reported(
    project, command, write_notebook
):
    path = project / "notebooks" / "first.ipynb"
    uneasy = STUDY.replace("x.mean()", "1 / (1 / (0 * x[0]))")
    write_notebook(path, "%matplotlib inline\nreplications = 3", uneasy)
    notebook = nbformat.read(path, 4)
    notebook.cells[1].metadata.tags = ["parameters"]
    nbformat.write(notebook, path)
    path.with_name("second.ipynb").write_text("{}")
    path.with_name("._first.ipynb").write_bytes(b"\0\5\x16\7\xff")
    run = command("reproduce", "first", "--jobs", 1, cwd=project)
    assert run.returncode == 0, run.stderr
    page = (project / "reports" / "first.html").read_text("utf-8")
    assert "100 in all" in page
    assert "RuntimeWarning: divide by zero" in page


def test_runs_in_pairs_overlap_and_end_with_their_caller():
    script = """
import subprocess, sys, threading
from lopsided.workbench.reports.kernel import two_at_a_time

meeting = threading.Barrier(2, timeout=60)
with two_at_a_time([meeting.wait] * 4) as results:
    assert sorted(result() for result in results) == [0, 0, 1, 1]

def endless():
    subprocess.run([sys.executable, "-c", "import time; time.sleep(600)"])

with two_at_a_time([endless, lambda: 1, endless, endless]) as results:
    assert next(results)() == 1
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=120)
