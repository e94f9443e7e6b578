import pickle

import numpy as np
import pytest
from scipy import stats

from lopsided._numerics.links import LINKS

SCIPY = {
    "logit": stats.logistic,
    "probit": stats.norm,
    "cloglog": stats.gumbel_l,
    "arctan": stats.cauchy,
}
INDEX = np.linspace(-6, 2.5, 18)


@pytest.mark.parametrize("name", LINKS)
def test_values_match_scipy(name):
    link, peer = LINKS[name], SCIPY[name]
    np.testing.assert_allclose(link.cdf(INDEX), peer.cdf(INDEX), rtol=1e-12)
    np.testing.assert_allclose(link.probability(INDEX).slope, peer.pdf(INDEX), rtol=1e-10)
    np.testing.assert_allclose(link.log_event(INDEX).value, peer.logcdf(INDEX), rtol=1e-9)
    np.testing.assert_allclose(link.log_non_event(INDEX).value, peer.logsf(INDEX), rtol=1e-9)
    np.testing.assert_allclose(link.quantile(link.cdf(INDEX)), INDEX, atol=1e-8)
    assert pickle.loads(pickle.dumps(link)) is link


@pytest.mark.parametrize("name", LINKS)
@pytest.mark.parametrize("function", ["probability", "log_event", "log_non_event"])
def test_derivatives_match_differences_and_survive_the_tails(name, function):
    curve = getattr(LINKS[name], function)
    at, above, below = curve(INDEX), curve(INDEX + 1e-5), curve(INDEX - 1e-5)
    np.testing.assert_allclose(at.slope, (above.value - below.value) / 2e-5, atol=1e-7)
    np.testing.assert_allclose(at.curvature, (above.slope - below.slope) / 2e-5, atol=1e-7)
    assert np.isfinite(curve(np.array([-1e4, -50.0, 50.0, 1e4]))).all()
