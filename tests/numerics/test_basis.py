import numpy as np
import pytest

from lopsided import FitError
from lopsided._numerics.basis import standardise


def test_orthonormal_even_for_a_year_and_its_square():
    year = np.random.default_rng(0).integers(1990, 2020, 20_000).astype(float)
    X = np.column_stack([np.ones(len(year)), year, year**2])
    basis = standardise(X)
    np.testing.assert_allclose(basis.Z.T @ basis.Z / len(X), np.eye(3), atol=1e-8)
    np.testing.assert_allclose(basis.Z @ basis.constant(), 1, atol=1e-8)


def test_names_the_columns_that_determine_a_collinear_one():
    a, b, c = np.random.default_rng(0).standard_normal((3, 50))
    with pytest.raises(FitError, match="`d` is collinear with `a`, `c`,"):
        standardise(np.column_stack([a, b, c, 1e9 * a - 1e7 * c]), "abcd")
