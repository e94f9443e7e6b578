import shutil
from pathlib import Path

import pandas as pd
import pytest

import lopsided

pytestmark = pytest.mark.slow

FITS = """
import time
import pandas as pd
import lopsided as lp
from lopsided import workbench as wb
wb.show(lp.relogit("conflict ~ power", lp.datasets.load("mid").iloc[::10]))
wb.show(pd.DataFrame({"seconds": [time.time()], "rows": [1]}), varies=["seconds"])
wb.say(f"It is {time.time()}.", varies=True)
"""


def test_a_small_change_to_an_estimator_fails_the_check(tmp_path, command, write_notebook):
    write_notebook(tmp_path / "notebooks" / "study.ipynb", FITS)
    assert "no stored output" in command("check", cwd=tmp_path).stderr
    assert command("check", "--update", cwd=tmp_path).returncode == 0

    source = Path(lopsided.__file__).parent
    library = shutil.copytree(source, tmp_path / "copy" / "lib" / "lopsided")
    shutil.copytree(source.parents[1] / "data", tmp_path / "copy" / "data")
    unchanged = command("check", cwd=tmp_path, PYTHONPATH=str(library.parent))
    assert unchanged.returncode == 0, unchanged.stdout

    estimator = library / "_methods" / "rare_events" / "equations.py"
    smaller = "bias = lambda *given, right=bias: 0.9 * right(*given)"
    estimator.write_text(estimator.read_text("utf-8") + smaller, "utf-8")
    changed = command("check", cwd=tmp_path, PYTHONPATH=str(library.parent))
    assert (changed.returncode, "1 failed" in changed.stdout) == (1, True)


def test_a_new_study_is_checked_in_full_without_the_cache(tmp_path, command):
    (tmp_path / "README.md").write_text("mine")
    assert "kept your own" in command("new", ".", cwd=tmp_path).stdout
    assert (tmp_path / "README.md").read_text() == "mine"
    study = tmp_path / "notebooks" / "my_study.ipynb"
    study.write_text(study.read_text("utf-8").replace("ions = 1000", "ions = 100"), "utf-8")
    assert command("reproduce", "my_study", "--no-cache", "--jobs", 1, cwd=tmp_path).returncode == 0
    saved = tmp_path / "reports" / "scorecard.csv"
    assert saved.read_text().count(",agrees,") == 12

    cache = tmp_path / "cache"
    in_full = "check", "my_study", "--full", "--jobs", 1
    held = command(*in_full, "--update", cwd=tmp_path, LOPSIDED_CACHE=str(cache))
    assert (held.returncode, cache.exists()) == (0, False), held.stdout
    saved.write_text(saved.read_text().replace(",agrees,", ",differs,", 1))
    moved = command(*in_full, cwd=tmp_path)
    assert (moved.returncode, "1 cells are not as saved" in moved.stdout) == (1, True)


MOVING = """
import pandas as pd, values
from lopsided import workbench as wb
frame = pd.DataFrame(0.25, ["first", "second"], ["left", "right"])
frame.loc["second", "right"] = values.VALUE
wb.show(frame, "Results")
"""


def test_a_failed_check_names_what_moved_and_where_a_notebook_stopped(
    tmp_path, command, write_notebook
):
    folder = tmp_path / "notebooks"
    write_notebook(folder / "study.ipynb", MOVING, " \n", "if values.VALUE > 0.5: raise SystemExit")
    (folder / "values.py").write_text("VALUE = 0.25")
    assert command("check", "--update", cwd=tmp_path).returncode == 0
    (folder / "values.py").write_text("VALUE = 0.875")
    moved = command("check", cwd=tmp_path)
    assert moved.returncode == 1
    assert "Results, row second, column right: stored 0.2500, now 0.8750" in moved.stdout
    assert "It stopped with SystemExit" in moved.stdout
    assert [word for word in ("<t", "first", "cell 3", "-vv") if word in moved.stdout] == []


def test_a_study_of_the_first_release_holds_where_no_home_can_be_written(tmp_path, command):
    study = shutil.copytree(Path(__file__).parents[1] / "workbench/released_study", tmp_path / "s")
    (tmp_path / "home").touch()
    homeless = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "LOPSIDED_CACHE"], str(tmp_path / "home"))
    checked = command("check", cwd=study, **homeless)
    assert checked.returncode == 0, checked.stdout + checked.stderr
    saved = pd.read_csv(study / "reports/scorecard.csv")
    run = command("reproduce", "--quick", "--out", "reports", "--jobs", 1, cwd=study, **homeless)
    assert run.returncode == 0, run.stderr
    fresh = pd.read_csv(study / "reports/scorecard.csv")
    pd.testing.assert_frame_equal(fresh.loc[:, :"mc_se"], saved.loc[:, :"mc_se"])
