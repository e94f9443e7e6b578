"""What does not stand in the paper. Each function is given the number or formula that it accuses.

Those that are shown use no replications, so that no seed can move them.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from lopsided._methods.supplementary.marginal import gmm_equations
from lopsided._methods.supplementary.solution import gmm_weight
from lopsided._methods.supplementary.solve import Sample, Samples, solve
from lopsided._shipped_files import DATA

from ..evidence import Accusation, Rivals, Score, value
from . import designs, examples, tables, voting
from .designs import MODEL, Draw


def case_6(printed: pd.DataFrame) -> Accusation:
    """Table 1's block for case 6 repeats the block for case 5."""
    repeated = tables.repeated_share(printed)
    return {
        "place": "Table 1, case 6",
        "printed": f"The block of case 5 again: {repeated:.0%} of its cells are identical. "
        "The rest are all in Cosslett's column.",
        "right": "A block with smaller spreads and few failures, as the text describes it. The "
        "paper's own Table 2 has it for the calibrated estimator and for Lancaster–Imbens.",
        "holds": repeated > 0.5,
        "cells": {"table": "1", "design": "case=6;*"},
        "kind": "copy",
        "scan": False,  # a scan that doubled a block would not change Cosslett's column
    }


def _large_sample() -> Draw:
    design = replace(designs.DESIGNS[designs.label(3)], n0=4000)
    return designs.generate(design, np.random.default_rng(0))


def units(covariance: Callable[[np.ndarray], np.ndarray] = lambda middle: middle) -> pd.Series:
    """The slope's standard error by (25), given as a function of G'SG, in two units of x₁."""
    draw, errors = _large_sample(), {}
    for name, scale in (("x₁", 1.0), ("10 x₁", 10.0)):
        cases, background = draw.samples.cases.x, draw.samples.background.x
        samples = Samples(Sample(cases * [1, scale, 1]), Sample(background * [1, scale, 1]))
        fit = solve("calibrated", samples, MODEL, draw.q)
        equations, n = gmm_equations(samples, MODEL, fit.prevalence, fit.theta), len(samples.x)
        middle = equations.jacobian.T @ gmm_weight(equations.rows, samples) @ equations.jacobian / n
        errors[name] = np.sqrt(covariance(middle)[1, 1] / n)
    return pd.Series(errors)


def equation_25(errors: pd.Series) -> Accusation:
    """Ten times the regressor has a tenth of the coefficient, and so of its standard error."""
    factor = errors.iloc[1] / errors.iloc[0]
    return {
        "place": "Equations (25) and (28)",
        "printed": "The covariance is $G'SG$. Multiplying a regressor by ten then multiplies its "
        f"coefficient's standard error by {factor:.3g}.",
        "right": "It is $(G'SG)^{-1}$, for which the factor is a tenth. That is GMM's covariance "
        "if the weight in (24) is $W^{-1}$ too, where $W$ is printed.",
        "holds": not np.isclose(factor, 0.1, rtol=1e-3),
        "kind": "shown",
        "scan": True,
    }


def with_both_moments(printed: pd.DataFrame, cells: pd.DataFrame, score: Score) -> Rivals:
    """The unconstrained estimator's ASD, by the moment (22) alone and together with (23)."""
    own = "table == '1' and estimator == 'unconstrained' and statistic =="
    asd = printed.query(f"{own} 'asd' and design < 'case=6'")
    return Rivals.of(score, asd, cells, cells.query(f"{own} 'both'").assign(statistic="asd"))


def centring(printed: pd.DataFrame) -> pd.DataFrame:
    """The pseudo-MLE's printed GSD and SSD in case 3, and the two formulas in one large sample."""
    errors = designs.estimate("pseudo_mle", _large_sample())
    key = {"table": "2", "design": designs.label(3), "estimator": "pseudo_mle"}
    rows = {
        tables.LABELS[term]: {
            "printed GSD": value(printed, **key, parameter=term, statistic="gsd"),
            "printed SSD": value(printed, **key, parameter=term, statistic="ssd"),
            "uncentred over centred": errors[f"{term}:asd"] / errors[term][1],
        }
        for term in designs.PARAMETERS
    }
    return pd.DataFrame(rows).T


def with_ordinary_logit(printed: pd.DataFrame, cells: pd.DataFrame, score: Score) -> Rivals:
    """In the logit sample Steinberg–Cardell is the ordinary logit."""
    spreads = f"design == '{designs.label(6, 'logit')}' and statistic in ['ssd', 'mad']"
    logit = cells.query(f"{spreads} and estimator == 'steinberg_cardell'")
    return Rivals.of(
        score,
        printed.query(f"{spreads} and estimator == 'lancaster_imbens' and table == '2'"),
        cells,
        logit.assign(table="2", estimator="lancaster_imbens"),
    )


def decimal_point(printed: pd.DataFrame) -> Accusation:
    """One standard error grows where four times the rows should halve it."""
    cell = {"table": "2", "estimator": "pseudo_mle", "parameter": "q", "statistic": "lsd"}
    fewer, more = (value(printed, **cell, design=designs.label(case)) for case in (5, 6))
    return {
        "place": "Table 2, case 6, independent sample",
        "printed": f"The LSD of the pseudo-MLE's $q$ is {more:.2f}. With a quarter of the rows, "
        f"in case 5, it is {fewer:.2f}.",
        "right": f"About half of case 5's, so probably {more / 10:.2f}.",
        "holds": more > 2 * fewer,
        "cells": cell | {"design": designs.label(6)},
        "kind": "inferred",
        "scan": True,
    }


def actual_values() -> pd.DataFrame:
    """The rows that restate the designs, which are printed and not scored."""
    return pd.read_csv(DATA / "published" / "erard.csv", dtype=str).query("statistic == 'actual'")


def actual_q(actual: pd.DataFrame) -> Accusation:
    """A column's actual prevalence contradicts its heading and its intercept."""
    column = {"table": "2", "design": "case=2;", "estimator": "pseudo_mle"}
    q, intercept = (value(actual, **column, parameter=term) for term in ("q", "b0"))
    return {
        "place": "Table 2, case 2",
        "printed": f"The actual $q$ is {q:g}.",
        "right": f"The intercept beside it gives {examples.prevalence(intercept):.2f}, as does the "
        "heading.",
        "holds": abs(examples.prevalence(intercept) - q) > 0.01,
        "kind": "shown",
        "scan": True,
    }


def scales(printed: pd.DataFrame) -> Accusation:
    """Some coefficients are far out of line with their neighbours, while their t is not."""
    found = voting.misscaled(printed)
    ratios = found["pseudo_mle", "coef"] / found["calibrated", "coef"]
    return {
        "place": "Tables 3 and 4, the pseudo-MLE",
        "printed": f"{len(found)} coefficients at {ratios.min():.0f} to {ratios.max():.0f} times "
        "the calibrated ones, with no larger a $t$ to match.",
        "right": "Probably values near the calibrated ones, as everywhere else in the column.",
        "holds": len(found) > 0,
        "kind": "inferred",
        "scan": True,
    }


def moments_66() -> pd.DataFrame:
    """At the true coefficients of an ordered logit, in a large population."""
    people = examples.graded(100_000, np.random.default_rng(0))
    return examples.moment_66(people.query("y > 0"), people, examples.GRADED_TRUTH)


def factor_y(means: pd.DataFrame, as_printed: str = "factor y") -> Accusation:
    """With the printed factor, the moments do not average zero at the true coefficients."""
    return {
        "place": "Equations (66), (68) and (69)",
        "printed": "Each case's term is multiplied by $y_i$, the number of its outcome. The "
        f"moments then average up to {means[as_printed].abs().max():.2f}, and not zero.",
        "right": "The factor is one for every case.",
        "holds": means[as_printed].abs().max() > 0.05,
        "kind": "shown",
        "scan": False,
    }
