"""The closed forms of the paper, against the library's sandwiches and brute force."""

import numpy as np
import pytest

from papers.lancaster_imbens import designs, theory


@pytest.mark.slow
def test_the_variances_of_section_4_are_the_limits_of_the_sandwiches():
    beta = np.array([-1.0, 1.5, 0.5])
    design = designs.Design(0, tuple(beta), theory.prevalence(beta), h=0.4, n=200_000)
    draw = designs.generate(design, np.random.default_rng(0))
    for name, formula in theory.standard_deviations(beta, design.h, design.n).items():
        result = designs.ESTIMATORS[name](draw)
        np.testing.assert_allclose([result[p][1] for p in formula.index], formula, rtol=0.05)


def test_the_chance_of_no_solution_by_brute_force():
    cases = np.random.default_rng(0).binomial(200, 0.5, 200_000)
    assert theory.no_solution_exactly(200, 0.9) == pytest.approx(
        np.mean(0.9 * cases >= 200 - cases), abs=0.003
    )
    assert theory.no_solution(200, 0.9) == pytest.approx(
        theory.no_solution_exactly(200, 0.9), abs=0.02
    )
