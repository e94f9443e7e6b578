import numpy as np
import pytest

from lopsided import workbench as wb
from lopsided.workbench.simulation.statistics import NAMES


@pytest.mark.parametrize("name", NAMES)
def test_the_monte_carlo_error_is_the_spread_over_repeated_studies(name):
    studies = np.random.default_rng(0).gamma(4, size=(500, 400))  # skewed, as estimates are
    cells = [wb.statistic(name, x > 4 if name == "proportion" else x, truth=3) for x in studies]
    spread = np.std([cell["ours"] for cell in cells])
    assert np.mean([cell["mc_se"] for cell in cells]) == pytest.approx(spread, rel=0.12)
    assert not any(cell["unstable"] for cell in cells)


def test_values():
    x = [1, 2, 3, 10]
    expected = {"bias": 2, "sd": np.std(x, ddof=1), "rmse": np.sqrt(66 / 4), "mean_abs_dev": 2.5}
    expected |= {"median": 2.5, "median_abs_dev": 1, "median_abs_error": 1}
    assert {name: wb.statistic(name, x, 2)["ours"] for name in expected} == pytest.approx(expected)


def test_a_few_wild_replications_make_moments_unstable_but_not_medians():
    x = np.random.default_rng(0).standard_normal(1000)
    x[:3] = 200
    unstable = {name for name in NAMES if wb.statistic(name, x, truth=0.01)["unstable"]}

    assert unstable == {
        "mean_abs_error",
        "mean",
        "bias",
        "sd",
        "rmse",
        "mean_abs_dev",
        "relative_bias",
        "variance",
        "mse",
    }
    assert wb.statistic("rmse", x)["robust"] == pytest.approx(1, abs=0.1)
