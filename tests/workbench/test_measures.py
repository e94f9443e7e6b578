"""The field's measures, on estimates made anywhere."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lopsided as lp
from lopsided import workbench as wb

N, TRUTH = 4000, {"b": 0.5}


@pytest.fixture(scope="module")
def estimates():
    rng = np.random.default_rng(0)
    shared, own = rng.normal(0, 0.2, (2, N))
    parts = {"old": 0.5 + shared + own / 2, "new": 0.6 + shared}
    key = {"design": "n=9", "replication": np.arange(1, N + 1), "parameter": "b"}
    return pd.concat(
        pd.DataFrame(key | {"estimator": name, "estimate": x, "se": rng.gamma(50, 0.004, N)})
        for name, x in parts.items()
    ).reset_index(drop=True)


def test_table_6_of_morris_white_and_crowther(estimates):
    old, (x, se) = estimates["estimate"][:N], estimates[["estimate", "se"]][N:].to_numpy().T
    sd, model = x.std(ddof=1), np.sqrt(np.mean(se**2))
    gain, spread = old.var() / sd**2, np.var(se**2, ddof=1)

    def share(flags):
        return flags.mean(), np.sqrt(flags.mean() * (1 - flags.mean()) / N)

    z = stats.norm.ppf(0.975)
    exactly = {
        "bias": (x.mean() - 0.5, stats.sem(x)),
        "relative_bias": (2 * x.mean() - 1, 2 * stats.sem(x)),
        "mse": (np.mean((x - 0.5) ** 2), stats.sem((x - 0.5) ** 2)),
        "model_se": (model, np.sqrt(spread / (4 * N * model**2))),
        "mean_squared_se": (model**2, stats.sem(se**2)),
        "coverage": share(abs(x - 0.5) <= z * se),
        "bias_eliminated_coverage": share(abs(x - x.mean()) <= z * se),
        "power": share(abs(x) > z * se),
        "interval_length": (2 * z * se.mean(), 2 * z * stats.sem(se)),
    }
    # Their errors for these take the estimates to be normal, as they are here. Ours do not.
    ratio_error = np.sqrt(spread / (4 * N * model**4) + 1 / (2 * N - 2))
    if_normal = {
        "sd": (sd, sd / np.sqrt(2 * N - 2)),
        "variance": (sd**2, sd**2 * np.sqrt(2 / (N - 1))),
        "relative_precision": (
            100 * (gain - 1),
            200 * gain * np.sqrt((1 - np.corrcoef(old, x)[0, 1] ** 2) / (N - 1)),
        ),
        "relative_se_error": (100 * (model / sd - 1), 100 * model / sd * ratio_error),
    }
    cells = wb.runs(estimates).summarise([*exactly, *if_normal], TRUTH).query("estimator == 'new'")
    for cell in cells.itertuples():
        value, error = (exactly | if_normal)[cell.statistic]
        assert cell.ours == pytest.approx(value, rel=1e-9), cell.statistic
        assert cell.mc_se == pytest.approx(error, rel=1e-9 if cell.statistic in exactly else 0.05)
    assert len(cells) == 13


def test_a_statistic_of_ones_own_has_a_bootstrap_error(estimates):
    def covers(estimate, se, truth):
        return np.mean(abs(estimate - truth) <= stats.norm.ppf(0.975) * se)

    runs = wb.runs(estimates)
    own = runs.summarise({"a": np.mean, "b": covers}, TRUTH)
    built_in = runs.summarise(["mean", "coverage"], TRUTH)
    assert list(own["ours"]) == pytest.approx(list(built_in["ours"]))
    assert list(own["mc_se"]) == pytest.approx(list(built_in["mc_se"]), rel=0.12)


def test_estimates_from_a_file_with_gaps(estimates, tmp_path):
    some = estimates.query("replication <= 50").drop(index=N + 2).assign(df=4)
    some.loc[7, "estimate"] = np.nan
    some[::-1].rename(columns=str.upper).to_csv(tmp_path / "r.csv", sep=";", decimal=",")
    runs = wb.runs(tmp_path / "r.csv")
    failed = runs.failures[["estimator", "replication"]]
    assert failed.to_numpy().tolist() == [["new", 3], ["old", 8]]
    reach = runs.estimates("n=9", "old", "high")["b"][1] - some["estimate"][0]
    assert reach == pytest.approx(2.776445 * some["se"][0])
    cells = runs.summarise(["bias"], lambda design: {"b": design.n})
    assert list(cells["used"]) == [49, 49]
    assert cells["ours"][1] == pytest.approx(some["estimate"][:50].mean() - 9)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"replication": 1}, "Row 1 .* repeats"),
        ({"estimate": "high"}, "no number for `estimate`"),
        ({"se": -1}, "negative"),
        ({"low": 0}, "both"),
        ({"design": None}, "lacks part"),
    ],
)
def test_unusable_estimates_are_refused(estimates, change, message):
    with pytest.raises(lp.InputError, match=message):
        wb.runs(estimates[:3].assign(**change))


def test_a_grid():
    designs = wb.grid(n=np.array([50, 200]), rho=[0.0, 0.1 + 0.2], link={"log": np.log})
    assert list(designs) == [f"n={n};rho={r};link=log" for n in (50, 200) for r in (0, 0.3)]
    last = designs["n=200;rho=0.3;link=log"]
    assert (last.n, last["link"], len({*designs.values()})) == (200, np.log, 4)
    for levels in ([], [1, 1.0], [lambda: 0], [object()]):
        with pytest.raises(lp.InputError, match="`n`"):
            wb.grid(n=levels)


def test_the_zip_plot_puts_the_misses_on_top(estimates):
    some = estimates.query("replication <= 200")
    axes = wb.runs(some).zip_plot(TRUTH).axes[1]
    ends = np.array(axes.collections[0].get_segments())[:, :, 0]
    new = some.query("estimator == 'new'")
    z = (new["estimate"] - 0.5) / new["se"]
    assert ends.mean(axis=1) == pytest.approx((z * new["se"]).iloc[np.argsort(abs(z))])
    assert f"{(abs(z) < 1.96).mean():.1%}" in axes.get_title()


def test_the_plot_across_designs_shows_each_cell_and_its_error(estimates):
    runs = wb.runs(estimates.assign(design=np.where(estimates.index % 2, "odd", "even")))
    cells = runs.summarise("bias", TRUTH)
    bars = np.array(
        [c.get_segments()[0][:, 0] for c in runs.plot("bias", TRUTH).axes[0].collections]
    )
    assert bars.mean(axis=1) == pytest.approx(cells["ours"])
    assert np.ptp(bars, axis=1) == pytest.approx(3.92 * cells["mc_se"])


def test_degrees_of_freedom_serve_the_rows_that_have_no_interval():
    key = {"design": "d", "estimator": ["own", "t"], "replication": 1, "parameter": "b"}
    frame = pd.DataFrame(
        key | {"estimate": 2.3, "se": 1, "df": 5, "low": [1, None], "high": [3, None]}
    )
    lows = [wb.runs(frame).estimates("d", name, "low")["b"].item() for name in ("own", "t")]
    assert lows == pytest.approx([1, 2.3 - 2.570582])
