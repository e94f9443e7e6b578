"""A study runs the code and the data that are on disk now, or is refused."""

import functools
import gzip
import importlib
import json
import os
import py_compile
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import lopsided as lp
from lopsided import workbench as wb

DESIGN = """
import study_helper
def generate(design, rng): return rng.random()
def estimate(u): return {"b": study_helper.LEVEL + %d if u < 0.1 else 0}
"""
READER = """
import functools, numpy as np, pandas as pd
%s
def generate(design, rng): return rng.choice(population(), 5)
def estimate(x): return {"b": x.max()}
"""


def largest(module, **options):
    """Most replications, the first among them, show nothing of a change."""
    options = {"replications": 100, "seed": 1, "cache": "cache"} | options
    runs = wb.simulate(module.generate, {"e": module.estimate}, {"d": 0}, **options)
    values = runs.estimates("d", "e")["b"]
    assert values[0] == 0
    return values.max(), runs.cached


def test_edits_reach_every_worker_and_the_cache(modules, engine):
    design = modules(study_helper="LEVEL = 10", study_design=DESIGN % 1)
    assert [largest(design, **engine) for _ in range(2)] == [(11, 0), (11, 100)]

    modules(study_design=DESIGN % 2)  # of the same size, and within the same second
    with pytest.raises(lp.InputError, match=r"study_design\.py has changed"):
        largest(design, **engine)
    assert largest(importlib.reload(design), **engine) == (12, 0)

    helper = modules(study_helper="LEVEL = 20")
    with pytest.raises(lp.InputError, match=r"study_helper\.py has changed"):
        largest(design, **engine)
    importlib.reload(helper)
    assert largest(importlib.reload(design), **engine) == (22, 0)
    assert largest(design, jobs=1) == (22, 100)


@pytest.mark.slow
def test_a_function_that_autoreload_replaced_is_current(modules):
    """It compiles the one function, and puts its code into the old one."""
    function = "def estimate(u): return dict(b=math.floor(%d) if u < 0.1 else 0)"
    head = "import math\ndef generate(design, rng): return rng.random()\n"
    design = modules(study_design=head + function % 1)
    modules(study_design=head + function % 2)
    scope = {}
    exec(compile(function % 2, design.__file__, "exec"), scope)
    design.estimate.__code__ = scope["estimate"].__code__
    assert largest(design, jobs=2) == (2, 0)


@pytest.mark.slow
def test_a_constant_set_from_outside_is_honoured_or_refused(modules):
    design = modules(study_helper="LEVEL = 10", study_design=DESIGN % 1)
    largest(design, jobs=1)
    design.study_helper.LEVEL = 30
    assert largest(design, jobs=1) == (31, 0)
    with pytest.raises(lp.InputError, match="a worker would import 10"):
        largest(design, jobs=2, cache=None)


@pytest.mark.slow
def test_a_worker_holds_the_values_that_this_process_does_or_refuses(modules, cluster):
    source = """
import numpy as np
BETA, OPTIONS, MEMO, CALLS, SCRATCH = np.ones(2), {"k": 1}, {}, 0, np.zeros(1)
def generate(design, rng): return rng.random()
def estimate(u):
    global CALLS
    CALLS, MEMO[u], SCRATCH[0] = CALLS + 1, u, u
    return {"b": BETA[1] * OPTIONS["k"] if u < 0.1 else 0}
"""
    design = modules(study_design=source)
    assert [largest(design, scheduler=cluster, cache=None) for _ in range(2)] == [(1, 0)] * 2
    for name, key in (("BETA", 1), ("OPTIONS", "k")):
        getattr(importlib.reload(design), name)[key] = 5
        with pytest.raises(lp.InputError, match=rf"another study_design\.{name}"):
            largest(design, scheduler=cluster, cache=None)


@pytest.mark.parametrize(
    "reader",
    [
        "def population(): return np.loadtxt('people' + chr(46) + 'csv')",
        "population = functools.cache(lambda: np.loadtxt('people.csv'))",
        "def population(): return pd.read_parquet('people.parquet')['x']",
    ],
    ids=["a computed name", "kept in memory", "read by compiled code"],
)
def test_a_changed_data_file_starts_afresh(modules, engine, reader):
    def save(outlier):
        x = np.zeros(50)
        x[7] = outlier
        np.savetxt("people.csv", x)
        pd.DataFrame({"x": x}).to_parquet("people.parquet")

    save(9)
    design = modules(study_design=READER % reader)
    assert [largest(design, **engine) for _ in range(2)] == [(9, 0), (9, 100)]
    save(8)
    assert largest(design, **engine) == (8, 0)


@pytest.mark.slow
def test_what_another_program_gave_is_never_served(tmp_path):
    def generate(design, rng):
        return subprocess.call([sys.executable, "-S", "-c", ""])

    for _ in range(2):
        options = {"replications": 2, "seed": 1, "jobs": 1, "cache": tmp_path}
        assert wb.simulate(generate, {"e": lambda x: {"b": x}}, {"d": 0}, **options).cached == 0


def test_blocks_of_the_first_release_are_computed_again(modules):
    """They do not say which files they rest on."""
    design = modules(study_helper="LEVEL = 10", study_design=DESIGN % 1)
    largest(design, jobs=1)
    for path in Path("cache").glob("*/*"):
        entry = json.loads(gzip.decompress(path.read_bytes()))
        path.write_bytes(gzip.compress(json.dumps([entry["name"], entry["outcomes"]]).encode()))
    assert largest(design, jobs=1) == (11, 0)


def test_a_cache_that_cannot_be_written_only_costs_time(modules):
    Path("cache").touch()
    design = modules(study_helper="LEVEL = 10", study_design=DESIGN % 1)
    assert largest(design, jobs=1, cache="cache/inside") == (11, 0)


def test_a_setting_that_shows_in_few_replications_starts_afresh(tmp_path, monkeypatch, engine):
    class Scaled:
        def __init__(self, function, by):
            functools.update_wrapper(self, function, updated=())
            self.by = by

        def __call__(self, u):
            return {"b": self.by * self.__wrapped__(u)}

    def level(u):
        return level.shift + int(os.environ["STUDY_LEVEL"]) if u < 0.1 else 0

    def run(variable, shift, by):
        monkeypatch.setenv("STUDY_LEVEL", variable)
        level.shift = shift
        study = SimpleNamespace(generate=lambda _, rng: rng.random(), estimate=Scaled(level, by))
        return largest(study, cache=tmp_path, **engine)

    settings = [("1", 0, 1), ("1", 0, 1), ("2", 0, 1), ("2", 1, 1), ("2", 1, 2)]
    assert [run(*one) for one in settings] == [(1, 0), (1, 100), (2, 0), (3, 0), (6, 0)]


def test_labels_that_are_no_text_come_back_from_the_cache(tmp_path):
    estimators = {0.5: lambda u: {"b": 1}, ("k", 2): lambda u: {"b": 2}}
    for cached in (0, 2):
        runs = wb.simulate(lambda *_: 0, estimators, {1: 0}, replications=2, seed=1, cache=tmp_path)
        assert (runs.cached, runs.summarise("mean")["ours"].tolist()) == (cached, [1, 2])


@pytest.mark.parametrize(("name", "read"), [("rows.parquet", pd.read_parquet), ("rows", lp.read)])
def test_a_changed_part_of_a_parquet_folder_starts_afresh(tmp_path, monkeypatch, name, read):
    monkeypatch.chdir(tmp_path)
    Path(name).mkdir()
    study = SimpleNamespace(
        generate=lambda _, rng: rng.random(),
        estimate=lambda u: {"b": read(name)["x"][0] if u < 0.1 else 0},
    )
    found = []
    for value in (1, 1, 2):
        pd.DataFrame({"x": [value]}).to_parquet(f"{name}/part.parquet")
        found.append(largest(study, jobs=1))
    assert found == [(1, 0), (1, 100), (2, 0)]


def python(code, folder, bytecode):
    """What a new process prints. With ``bytecode`` it leaves .pyc files."""
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "" if bytecode else "1"}
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


PRELUDE = """
import importlib, os, pathlib, sys
import lopsided as lp
from lopsided import workbench as wb
def attempt():
    try:
        parts = study.generate, {"e": study.estimate}, {"d": 0}
        runs = wb.simulate(*parts, replications=2, seed=1, jobs=1)
        print(int(runs.estimates("d", "e")["b"][0]))
    except lp.LopsidedError:
        print("refused")
def write(level):
    pathlib.Path("study.py").write_text(SOURCE % level)
    os.utime("study.py", (1e9, 1e9))  # so that Python's own check of its bytecode sees no edit
"""
SOURCE = """
import numpy as np
LEVEL = np.array([%d])
def generate(design, rng): return rng.random()
def estimate(u): return {"b": LEVEL[0]}
"""


@pytest.mark.slow
@pytest.mark.parametrize("bytecode", [True, False])
def test_an_edit_before_the_first_study_is_refused_until_it_is_reloaded(tmp_path, bytecode):
    script = f"SOURCE = {SOURCE!r}{PRELUDE}write(1); import study; write(2); attempt(); attempt()\n"
    script += "importlib.reload(study); attempt()"
    assert python(script, tmp_path, bytecode) == ["refused", "refused", "2"]


@pytest.mark.slow
def test_a_value_set_from_outside_is_no_edit(tmp_path):
    (tmp_path / "study.py").write_text(SOURCE % 1)
    assert python(f"{PRELUDE}import study; study.LEVEL[0] = 7; attempt()", tmp_path, False) == ["7"]


@pytest.mark.slow
def test_importing_the_workbench_adds_no_hook_and_touches_no_file(tmp_path):
    (tmp_path / "study.py").write_text(SOURCE % 1)
    bytecode = Path(py_compile.compile(tmp_path / "study.py"))
    os.utime(bytecode, (0, 0))
    script = """
import sys
sys.addaudithook(lambda event, _: event == "sys.addaudithook" and print("hook"))
from lopsided import workbench as wb
[getattr(wb, name) for name in wb.__all__]
import study
print("imported")
wb.simulate(study.generate, {"e": study.estimate}, {"d": 0}, replications=2, seed=1, jobs=1)
"""
    assert python(script, tmp_path, False) == ["imported", "hook"]
    assert bytecode.stat().st_mtime == 0


def test_a_late_import_does_not_take_outdated_bytecode(modules):
    helper = Path("study_helper.py")
    for level in (10, 20):
        helper.write_text(f"LEVEL = {level}")
        os.utime(helper, (1e9, 1e9))
        if level == 10:
            py_compile.compile(helper)
    source = DESIGN.replace("import study_helper", "").replace(
        "(u): return", "(u): import study_helper; return"
    )
    assert largest(modules(study_design=source % 1), jobs=1) == (21, 0)


@pytest.mark.parametrize("name", ["replication-packages", "site-packages", "my__pycache__"])
def test_the_name_of_a_folder_does_not_hide_its_files(tmp_path, name):
    file = tmp_path / name / "level"
    file.parent.mkdir()
    study = SimpleNamespace(
        generate=lambda _, rng: rng.random(),
        estimate=lambda u: {"b": int(Path(tmp_path, name, "level").read_text()) if u < 0.1 else 0},
    )
    found = []
    for level in "112":
        file.write_text(level)
        found.append(largest(study, jobs=1, cache=tmp_path / "cache"))
    assert found == [(1, 0), (1, 100), (2, 0)]
