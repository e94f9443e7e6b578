"""Studies that could go wrong in silence, and what an estimator or a truth may depend on."""

import threading
import warnings
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd
import pytest

import lopsided as lp
from lopsided import workbench as wb

CENTRES = {"mean": lambda x: {"mu": np.mean(x)}, "median": lambda x: {"mu": np.median(x)}}


def normal(design, rng):
    return rng.normal(size=9)


def run(generate=normal, estimators=CENTRES, design=None, **options):
    options = {"replications": 120, "seed": 1, "jobs": 1} | options
    return wb.simulate(generate, estimators, {"d": design}, **options)


def test_a_generator_with_its_own_seed_is_named_and_decides_no_claim(engine, tmp_path):
    def seeded(design, rng):
        return pd.Series(np.random.default_rng(3).normal(size=20))

    for cached in (0, 120):
        with pytest.warns(lp.LopsidedWarning, match="`d`: Every replication drew the same sample"):
            runs = run(seeded, cache=tmp_path, **engine)
        assert (runs.cached, runs.warning_counts()["replications"].item()) == (cached, 120)
    median, mean = (wb.measuring(runs, {"mu": 0})("rmse", "d", e, "mu") for e in CENTRES)
    assert {(median < mean).verdict, (median > mean).verdict} == {"undecided"}


@pytest.mark.parametrize(
    "generate", [lambda d, rng: rng.random() < 0.02, lambda d, rng: d, lambda d, rng: rng]
)
def test_samples_that_only_look_alike_give_no_warning(generate):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert run(generate, {"e": lambda x: {"b": 1}}, {"k": 1}, replications=301).warnings.empty


def test_an_interval_whose_ends_are_reversed_is_refused():
    with pytest.raises(lp.InputError, match=r"(?s)from 1 down to -1.*`e`.*replication 0"):
        run(estimators={"e": lambda x: {"mu": (0, None, 1, -1)}})


@pytest.mark.parametrize("kind", ["dict", "object"])
@pytest.mark.parametrize("chance", [1, 0.1], ids=["always", "rarely"])
def test_every_replication_starts_from_the_design_as_it_was_given(engine, kind, chance):
    class Plain:
        def __init__(self):
            self.level = [1.0]

    def generate(design, rng):
        u = rng.random()
        seen = design.level[0]
        if u < chance:
            design.level[0] *= -1
        return seen, u

    def estimate(sample, design):
        return {"drawn with": sample[0], "fitted with": design.level[0]}

    design = Plain() if kind == "object" else wb.grid(level={"a": [1.0]})["level=a"]
    runs = run(generate, {"e": estimate}, design, **engine)
    assert runs.estimates("d", "e").to_numpy().tolist() == [[1, 1]] * 120
    assert design.level == [1]


def test_a_design_that_changes_and_cannot_be_copied_is_refused():
    def generate(design, rng):
        design["seen"].append(rng.random())
        return design["seen"]

    with pytest.raises(lp.InputError, match="changes its design"):
        run(generate, design={"seen": [], "lock": threading.Lock()})


def test_a_cached_property_is_no_change_of_the_design():
    computed = []

    @dataclass(frozen=True)
    class Lazy:
        @cached_property
        def size(self):
            computed.append(1)
            return 3

    run(lambda design, rng: rng.normal(size=design.size), design=Lazy())
    assert len(computed) == 1 + 3  # the trial, and each block


def test_an_estimator_gets_the_design_unless_the_name_is_taken():
    def estimate(sample, design):
        return {"b": design}

    estimators = {
        "asks": estimate,
        "optional": lambda sample, design=None: {"b": design},
        "bound": partial(estimate, design=1),
        "default": lambda sample, design=2: {"b": design},
        "first": lambda design: {"b": len(design)},
    }
    assert run(normal, estimators, 7).summarise("mean")["ours"].tolist() == [7, 7, 1, 2, 9]


def test_the_mean_absolute_error_of_a_normal_mean():
    runs = run(replications=2000)
    cell = runs.summarise("mean_abs_error", {"mu": 0}).iloc[0]
    errors = runs.estimates("d", "mean")["mu"].abs()
    assert (cell["ours"], cell["mc_se"]) == pytest.approx((errors.mean(), errors.sem()))
    assert cell["ours"] == pytest.approx(np.sqrt(2 / np.pi) / 3, abs=3 * cell["mc_se"])
    measured = wb.measuring(runs, {"mu": 0})("mean_abs_error", "d", "mean", "mu")
    assert (measured.value, measured.mc_se) == pytest.approx((cell["ours"], cell["mc_se"]))


def test_a_truth_that_varies_by_replication_in_each_way_of_giving_it():
    def generate(design, rng):
        return {"effect": rng.uniform(1, 9), "noise": rng.normal()}

    def estimate(sample):
        if sample["noise"] > 1.5:
            raise lp.FitError("Too noisy.")
        return {"att": (sample["effect"] + sample["noise"], 1)}

    runs = run(generate, {"e": estimate})
    samples = pd.DataFrame(runs.sample("d", i) for i in range(120))
    effect, noise = samples.query("noise <= 1.5").to_numpy().T
    right = {
        "bias": noise.mean(),
        "relative_bias": (noise / effect).mean(),
        "rmse": np.sqrt(np.mean(noise**2)),
        "coverage": np.mean(abs(noise) < 1.959964),
        "worst": abs(noise).max(),
    }
    statistics = {name: name for name in right} | {"worst": lambda x, truth: abs(x - truth).max()}
    frame = pd.DataFrame({"estimate": effect + noise, "se": 1, "Truth": effect, "own": effect})
    key = {"design": "d", "estimator": "e", "parameter": "att", "replication": frame.index * 2}
    elsewhere = wb.runs(frame.assign(**key).iloc[::-1])
    for source, truth in [
        (runs, lambda sample: {"att": sample["effect"]}),
        (runs, {"att": samples["effect"]}),
        (elsewhere, None),
        (elsewhere, "own"),
    ]:
        assert source.summarise(statistics, truth)["ours"].tolist() == pytest.approx(
            [*right.values()]
        )
        measure = wb.measuring(source, truth)
        assert measure("coverage", "d", "e", "att").value == pytest.approx(right["coverage"])
        assert f"{right['coverage']:.1%}" in source.zip_plot(truth).axes[0].get_title()
    assert wb.statistic("bias", [np.nan, 2, 4], [9, 1, 1])["ours"] == 2


@pytest.mark.parametrize(
    ("truth", "message"),
    [
        ({"mu": np.zeros(7)}, "one for each of the 120"),
        ({"mu": np.r_[np.zeros(119), np.nan]}, "replication 119"),
        (lambda sample: {"mu": sample}, "must be one number"),
        ("truth", "must name a column"),
    ],
)
def test_a_truth_that_does_not_fit_the_replications_is_refused(truth, message):
    with pytest.raises(lp.InputError, match=message):
        run().summarise("bias", truth)


def test_when_every_replication_fails_each_error_says_why():
    def broken(x):
        raise lp.InputError("the telltale cause")

    with pytest.warns(lp.LopsidedWarning, match="`m` failed in every.*telltale"):
        runs = run(estimators={"m": broken})
    key = {"table": 1, "design": "d", "parameter": "mu"}
    printed = wb.published(",Bias\nM,0.00", rows="estimator", columns="statistic", **key)
    for use in (
        lambda: wb.score(printed, runs.summarise("bias", {"mu": 0}), 100),
        lambda: runs.plot("bias", {"mu": 0}),
        lambda: runs.zip_plot({"mu": 0}),
    ):
        with pytest.raises(lp.InputError, match="telltale"):
            use()
