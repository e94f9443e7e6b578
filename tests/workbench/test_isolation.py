"""Each estimator stands alone, and all that befalls it is counted, wherever it runs."""

import os
import random
import time
import warnings

import numpy as np
import pandas as pd
import psutil
import pytest

import lopsided as lp
from lopsided import workbench as wb

pytestmark = pytest.mark.filterwarnings("ignore::lopsided.LopsidedWarning")


def run(estimators, generate=lambda n, rng: rng.normal(size=n), replications=60, **options):
    options = {"seed": 1, "jobs": 1} | options
    return wb.simulate(generate, estimators, {"d": 9}, replications=replications, **options)


def test_an_estimator_owes_nothing_to_its_neighbours(engine):
    def vandal(sample):
        sample["frame"].iloc[:, 0] = 0.0
        sample["x"] -= sample["x"].mean()
        np.random.seed(0)  # noqa: NPY002
        random.seed(0)
        np.seterr(all="raise")
        warnings.simplefilter("error")
        return {"b": 0}

    def witness(sample, rng):
        drawn = {"own": rng.random(), "numpy": np.random.rand(), "python": random.random()}  # noqa: NPY002
        drawn["tiny"] = 1 / (1 / np.float64(0))
        return drawn | {"x": sample["x"].mean(), "frame": sample["frame"]["z"].mean()}

    def generate(n, rng):
        return {"x": rng.normal(size=n), "frame": pd.DataFrame({"z": np.random.rand(n)})}  # noqa: NPY002

    alone = run({"witness": witness}, generate).estimates("d", "witness")
    crowd = run({"vandal": vandal, "twin": witness, "witness": witness}, generate, **engine)
    pd.testing.assert_frame_equal(crowd.estimates("d", "witness"), alone, check_exact=True)
    streams = ["own", "numpy", "python"]
    both = np.hstack([alone[streams], crowd.estimates("d", "twin")[streams], alone[["frame"]]])
    assert len(np.unique(both)) == both.size
    assert crowd.sample("d", 7)["frame"]["z"].mean() == alone["frame"][7]


def test_whatever_holds_a_global_stream_draws_from_the_seeded_one(engine):
    normal, gauss = np.random.normal, random.gauss

    def generate(design, rng):
        return {"law": design.law, "held": design.law.random(), "np": normal(), "py": gauss()}

    def estimate(sample):
        return sample | {"law": sample["law"].random()}

    designs = wb.grid(law={"t": normal.__self__})  # as a SciPy distribution holds it
    runs = wb.simulate(generate, {"e": estimate}, designs, replications=52, seed=1, **engine)
    drawn = runs.estimates("law=t", "e")
    assert len(np.unique(drawn)) == drawn.size
    assert drawn["held"][51] == runs.sample("law=t", 51)["held"]


def test_a_stream_that_the_study_keeps_is_never_replayed(tmp_path):
    def distinct(replications=100, **options):
        designs = wb.grid(own={"a": np.random.default_rng(0)})
        options = {"replications": replications, "seed": 1, "jobs": 1} | options
        runs = wb.simulate(lambda d, _: {"u": d.own.random()}, {"e": dict}, designs, **options)
        return runs.estimates("own=a", "e")["u"].nunique()

    assert [distinct(), distinct(50, cache=tmp_path), distinct(cache=tmp_path)] == [100, 50, 100]
    for options in ({"jobs": 2}, {"timeout": 5}):
        with pytest.raises(lp.LopsidedError, match="random stream of its own"):
            distinct(**options)


def test_a_seed_gives_the_samples_of_the_first_release():
    assert run({}).sample("d", 3)[0] == 0.16558321275193313


def test_the_callers_streams_go_on_undisturbed():
    def after(action):
        np.random.seed(5)  # noqa: NPY002
        random.seed(5)
        action()
        return np.random.rand(), random.random()  # noqa: NPY002

    assert after(lambda: run({"e": lambda x: {"b": 0}})) == after(lambda: None)


def test_warnings_are_counted_whether_cached_or_not(engine, tmp_path):
    def uneasy(x):
        for _ in range(2 * (x[0] > 0)):
            warnings.warn("slow going", RuntimeWarning, stacklevel=1)
        return {"first": x[0]}

    for cached in (0, 60):
        runs = run({"uneasy": uneasy}, cache=tmp_path, **engine)
        positive = (runs.estimates("d", "uneasy")["first"] > 0).sum()
        counts = runs.warning_counts()["replications"].to_dict()
        assert counts == {("d", "uneasy", "RuntimeWarning: slow going"): positive}
        assert runs.cached == cached


def test_a_foreign_error_stops_the_study_until_it_is_named(engine):
    def picky(x):
        return {"first": x[0]} if x[0] < 1 else {}["too large"]

    with pytest.raises(KeyError, match=r"from `picky`.*failures=\(KeyError,\)"):
        run({"picky": picky}, **engine)
    runs = run({"picky": picky}, failures=(KeyError,), **engine)
    large = [r for r in range(60) if runs.sample("d", r)[0] >= 1]
    assert list(runs.failures["replication"]) == large
    assert list(runs.summarise(["mean"])["used"]) == [60 - len(large)]


@pytest.mark.slow
def test_a_replication_that_hangs_is_ended_and_counted(engine, tmp_path):
    marked = run({}).sample("d", 52)[0]
    trace = str(tmp_path / "pid")

    def stuck(x):
        if x[0] == marked:
            os.write(os.open(trace, os.O_CREAT | os.O_WRONLY), b"%d" % os.getpid())
            sum(range(10**15))  # one call in C, which no signal handler would interrupt
        return {"b": x[0]}

    runs = run({"stuck": stuck, "fine": lambda x: {"b": x[0]}}, timeout=0.5, **engine)
    failed = runs.failures[["estimator", "replication", "cause"]]
    assert failed.to_numpy().tolist() == [["stuck", 52, "timeout"]]
    assert runs.estimates("d", "stuck").equals(runs.estimates("d", "fine").drop(52))
    assert not psutil.pid_exists(int((tmp_path / "pid").read_text()))


@pytest.mark.slow
def test_the_limit_is_for_each_step_and_not_for_the_block():
    def slow(x):
        time.sleep(0.1)
        return {"b": 0}

    assert run({"slow": slow}, replications=8, timeout=0.5).failures.empty


def test_each_cell_says_how_many_replications_it_rests_on():
    def patchy(x):
        rare = {"rare": x[1]} if x[0] > 1 else {}
        return {"mu": (x.mean(), 100 if x[0] > 0 else np.nan), **rare}

    runs = run({"e": patchy})
    first = np.array([runs.sample("d", r)[0] for r in range(60)])
    cells = runs.summarise(["bias", "coverage"], {"mu": 0, "rare": 0})
    assert list(cells["used"]) == [60, (first > 0).sum(), (first > 1).sum()]
    assert cells["ours"][1] == 1  # a missing interval is no miss


def test_an_interval_needs_no_standard_error():
    runs = run({"e": lambda x: {"mu": (x[0], None, x[0] - 1, x[0] + 1)}})
    inside = runs.estimates("d", "e")["mu"].abs().le(1).mean()
    assert runs.summarise(["coverage"], {"mu": 0})["ours"].item() == inside


@pytest.mark.parametrize(
    ("result", "message"),
    [
        ({"b": (0, -1, 1)}, r"\(estimate, se, low, high\).*not 3 values"),
        ({"b": np.zeros(2)}, "must be an estimate"),
        ({"b": "large"}, "must be an estimate"),
        ({"b": ()}, "must be an estimate"),
        ({1: 0, "1": 0}, "same name"),
        (0.5, "not float"),
        (None, "not NoneType"),
    ],
)
def test_a_result_of_the_wrong_shape_is_refused(result, message):
    with pytest.raises(lp.InputError, match=message):
        run({"e": lambda x: result})


@pytest.mark.parametrize(
    "options", [{"replications": 0}, {"timeout": 0}, {"failures": ["KeyError"]}, {"jobs": "two"}]
)
def test_an_unusable_option_is_refused(options):
    with pytest.raises(lp.InputError, match=next(iter(options))):
        run({"e": lambda x: {"b": 0}}, **options)


@pytest.mark.parametrize("truth", [{"slope": 1, "intercept": 0}, {"beta": 1}, {"slope": np.nan}, 1])
def test_a_misspelt_truth_is_refused(truth):
    runs = run({"e": lambda x: {"Intercept": x[0], "slope": x[1]}})
    with pytest.raises(lp.InputError, match="tru"):
        runs.summarise(["bias"], truth)
