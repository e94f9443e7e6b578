import shutil
from pathlib import Path

import lopsided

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

    estimator = library / "_estimators" / "rare_events" / "coefficients.py"
    estimator.write_text(estimator.read_text("utf-8").replace("xi = 0.5 *", "xi = 0.45 *"), "utf-8")
    changed = command("check", cwd=tmp_path, PYTHONPATH=str(library.parent))
    assert (changed.returncode, "1 failed" in changed.stdout) == (1, True)


def test_a_new_study_is_checked_in_full_without_the_cache(tmp_path, command):
    (tmp_path / "README.md").write_text("mine")
    assert "kept your own" in command("new", ".", cwd=tmp_path).stdout
    assert (tmp_path / "README.md").read_text() == "mine"
    assert command("reproduce", "my_study", "--no-cache", cwd=tmp_path).returncode == 0
    saved = tmp_path / "reports" / "scorecard.csv"
    assert saved.read_text().count(",agrees,") == 12

    cache = tmp_path / "cache"
    held = command("check", "my_study", "--full", cwd=tmp_path, LOPSIDED_CACHE=str(cache))
    assert (held.returncode, cache.exists()) == (0, False), held.stdout
    saved.write_text(saved.read_text().replace(",agrees,", ",differs,", 1))
    moved = command("check", "my_study", "--full", cwd=tmp_path)
    assert (moved.returncode, "1 cells are not as saved" in moved.stdout) == (1, True)
