import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der, rosen_hess

from lopsided import FitError
from lopsided._numerics.newton import maximise


def test_climbs_a_curved_valley_from_where_it_is_not_concave():
    top = maximise(lambda x: (-rosen(x), -rosen_der(x), -rosen_hess(x)), np.array([-1.2, 3.0]))
    np.testing.assert_allclose(top.point, 1, atol=1e-10)


def test_stays_inside_the_domain():
    def objective(x):
        if x[0] <= 0:
            return -np.inf, x, np.eye(1)
        return np.log(x[0]) - 5 * x[0], 1 / x - 5, -np.diag(x**-2)

    assert maximise(objective, np.array([3.0])).point[0] == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("objective", "cause"),
    [
        (lambda x: (-np.exp(-x).sum(), np.exp(-x), -np.diag(np.exp(-x))), "no finite maximiser"),
        (lambda x: (x.sum(), np.ones(2), np.zeros((2, 2))), "no finite maximiser"),
        (lambda x: (-(x[0] ** 2), x * [-2, 0], np.diag([-2.0, 0])), "singular information"),
    ],
)
def test_says_why_there_is_no_maximum(objective, cause):
    with pytest.raises(FitError) as error:
        maximise(objective, np.ones(2))
    assert error.value.cause == cause


def test_rounding_in_the_value_does_not_stop_the_last_steps():
    """Terms that cancel leave noise in a value, and each processor leaves another."""

    def objective(x, phase):
        noise = 5e-12 * np.sin(1e9 * x[0] + phase)
        return -np.cosh(x[0]) / 50 + noise, -np.sinh(x) / 50, -np.cosh(x)[None] / 50

    for phase in range(40):
        top = maximise(lambda x, phase=phase: objective(x, phase), np.array([2 + phase / 40]))
        assert abs(top.point[0]) < 1e-9


def test_a_saddle_is_left_and_a_peak_too_flat_to_place_is_refused():
    def ridge(x):
        return (
            -(x[0] ** 2) - (x[1] ** 2 - 1) ** 2,
            -np.array([2 * x[0], 4 * x[1] ** 3 - 4 * x[1]]),
            -np.diag([2, 12 * x[1] ** 2 - 4]),
        )

    assert abs(maximise(ridge, np.array([1.0, 0.0])).point) == pytest.approx([0, 1], abs=1e-9)
    flat = -np.diag([1.0, 1e-12])
    with pytest.raises(FitError, match="nearly separated"):
        maximise(lambda x: (x @ flat @ x / 2, flat @ x, flat), np.ones(2))
