"""When the compiler is used, and that trouble with its cache costs nothing but time."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import lopsided as lp
from lopsided._numerics import backend

SMALL_FITS = """
import sys, warnings, lopsided as lp
warnings.simplefilter("ignore")
d = lp.datasets.load("turnout")[:300].assign(p=0.5, set=lambda d: d.index // 5)
fits = [
    lp.relogit("vote ~ age", d, cluster="set"),
    lp.relogit("vote ~ age", d, matched="set"),
    lp.supplementary("~ age", d[d.vote == 1], d, prevalence=0.7, method="cosslett"),
    lp.auxiliary(
        "vote ~ age", d, population_size=900, means={"vote": 0.7}, method="exp", family="binomial"
    ),
    lp.ipw("income ~ age", d, retention="p"),
    lp.sel("income ~ age", d, retention="p"),
]
assert all(str(fit) for fit in fits)
print("numba" in sys.modules)
"""
ONE_LOOP = """
import numpy as np
from numba.core import event
from lopsided._numerics import compiled
with event.install_recorder("numba:compile") as compilations:
    value = compiled.bernoulli(np.zeros(2), np.ones(2), np.ones(2))[0]
print(round(value, 4), "compiled" if compilations.buffer else "loaded")
"""
NO_ROOM = """
import resource, signal
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
"""


def run(script, **environment):
    command = [sys.executable, "-B", "-c", script]
    return subprocess.check_output(command, env=os.environ | environment, text=True).strip()


@pytest.mark.slow
def test_small_fits_of_every_family_never_load_the_compiler():
    assert run(SMALL_FITS) == "False"


def test_much_work_turns_to_the_compiled_loops_but_a_forced_path_holds(monkeypatch):
    monkeypatch.setattr(backend, "_work_in_numpy", 0)
    assert not backend.should_compile(10)
    with backend.compiled_path():
        assert backend.should_compile(10)
    rng = np.random.default_rng(0)
    lp.relogit(rng.random(600_000) < 0.1, rng.normal(size=(600_000, 10)))
    assert backend.should_compile(10)
    with backend.compiled_path(False):
        assert not backend.should_compile(10)


@pytest.mark.slow
def test_a_damaged_stale_or_full_cache_gives_the_right_result(tmp_path):
    library = shutil.copytree(
        Path(lp.__file__).parent, tmp_path / "lopsided", ignore=shutil.ignore_patterns("__pyc*")
    )
    places = {"PYTHONPATH": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    assert run(ONE_LOOP, **places) == "-1.3863 compiled"
    assert run(ONE_LOOP, **places) == "-1.3863 loaded"

    (stored,) = (tmp_path / "cache").rglob("*.nbc")
    stored.write_bytes(stored.read_bytes()[:-50])
    assert run(ONE_LOOP, **places) == "-1.3863 compiled"

    # The options lie in another file than the function, where numba itself would not look.
    with (library / "_numerics" / "compiler.py").open("a") as file:
        file.write("\n_OPTIONS['fastmath'] = False\n")
    script = NO_ROOM + ONE_LOOP if os.name == "posix" else ONE_LOOP
    assert run(script, **places) == "-1.3863 compiled"
