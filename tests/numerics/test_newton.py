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
