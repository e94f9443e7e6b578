import os
import time
from functools import partial

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import lopsided as lp
from lopsided import workbench as wb

DESIGNS = {"n=5": 5, "n=20": 20}


def study(shift=0.0):
    """Closures, as in a notebook: workers cannot import a test file."""

    def generate(n, rng):
        return rng.standard_normal(n)

    def mean(x):
        if x[0] > 1.5:
            raise lp.FitError("The first draw is large.", "large draw")
        return {"mu": (x.mean() + shift, len(x) ** -0.5)}

    return generate, {"mean": mean}, DESIGNS


def run(parts=None, replications=120, seed=1, jobs=1, **options):
    return wb.simulate(
        *parts or study(), replications=replications, seed=seed, jobs=jobs, **options
    )


def assert_same(one, other):
    pd.testing.assert_frame_equal(one.failures, other.failures)
    summaries = (r.summarise(["rmse", "coverage", "failures"], {"mu": 0}) for r in (one, other))
    pd.testing.assert_frame_equal(*summaries, check_exact=True)


@pytest.mark.slow
def test_results_depend_on_the_seed_and_not_on_the_workers_or_other_designs():
    serial = run()
    assert_same(serial, run(jobs=2))
    alone = run((*study()[:2], {"n=20": 20}))
    pd.testing.assert_frame_equal(alone.estimates("n=20", "mean"), serial.estimates("n=20", "mean"))
    assert not run(seed=2).estimates("n=20", "mean").equals(serial.estimates("n=20", "mean"))


def test_failures_are_counted_and_their_seeds_redraw_them():
    runs = run()
    failed = runs.failures.query("design == 'n=5'")
    assert len(failed) + len(runs.estimates("n=5", "mean")) == 120
    assert runs.failure_counts().at[("n=5", "mean", "large draw"), "failures"] == len(failed) > 0
    for replication, seed in zip(failed["replication"], failed["seed"], strict=True):
        assert runs.sample("n=5", replication)[0] == np.random.default_rng(seed).normal() > 1.5


def test_nan_is_a_failure_and_a_bug_is_not():
    generate = study()[0]
    with pytest.warns(lp.LopsidedWarning, match="every replication"):
        runs = run((generate, {"nan": lambda x: {"mu": np.nan}}, DESIGNS))
    assert set(runs.failures["cause"]) == {"non-finite estimate"}
    with pytest.raises(KeyError, match="replication 0"):
        run((generate, {"bug": lambda x: {}["oops"]}, DESIGNS))


def test_the_cache_resumes_extends_and_mends_itself(tmp_path):
    assert run(replications=100, cache=tmp_path).cached == 0
    longer = run(cache=tmp_path)
    assert longer.cached == 200
    truncated, flipped, lost, *_ = sorted(tmp_path.glob("*/*0-*00.json.gz")) + sorted(
        tmp_path.glob("*/0-50.json.gz")
    )
    truncated.write_bytes(truncated.read_bytes()[:40])
    content = bytearray(flipped.read_bytes())
    content[200] ^= 1
    flipped.write_bytes(content)
    lost.unlink()
    mended = run(cache=tmp_path)
    assert mended.cached == 240 - 150
    assert_same(mended, run())
    assert_same(longer, mended)


def test_changed_code_never_gets_stale_results(tmp_path):
    def notebook(threshold):
        # The change is in a helper, and too rare to show in the first replication.
        namespace = {"__name__": "__main__"}
        exec(
            f"def cap(x): return min(x, {threshold})\ndef f(x): return {{'m': cap(x[0])}}",
            namespace,
        )
        return study()[0], {"f": namespace["f"]}, DESIGNS

    run(notebook(9.0), cache=tmp_path)
    assert run(notebook(9.0), cache=tmp_path).cached == 240
    assert run(notebook(8.0), cache=tmp_path).cached == 0
    assert run(notebook(9.0), seed=2, cache=tmp_path).cached == 0
    run(cache=tmp_path)
    assert run(study(shift=1e-300), cache=tmp_path).cached == 0


def test_a_changed_data_file_is_noticed(tmp_path):
    file = tmp_path / "scale"
    parts = (lambda n, rng: float(file.read_text()) * rng.random(n), *study()[1:])
    for scale in "12":
        file.write_text(scale)
        assert run(parts, cache=tmp_path).cached == 0


@pytest.mark.slow
def test_dask_gives_the_same_results_though_a_worker_is_killed(tmp_path):
    def dying(marker, home, n, rng):
        if os.getpid() != home and n == 20 and not marker.exists():
            time.sleep(0.2)
            marker.touch()
            os._exit(1)
        return rng.standard_normal(n)

    parts = partial(dying, tmp_path / "died", os.getpid()), *study()[1:]
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster):
        clustered = run(parts, replications=400, scheduler=cluster.scheduler_address)
    assert (tmp_path / "died").exists()
    assert_same(clustered, run(replications=400))
