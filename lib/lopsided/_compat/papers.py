"""What copies of the released notebooks call in ``lopsided.papers``, and today's notebooks do not.

Importing this module puts each function back under its released name. The notebooks' own
``papers`` package is imported under another name, and never sees them.
"""

from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import root
from scipy.special import expit

from lopsided._methods.auxiliary import smearing
from lopsided._methods.auxiliary import solve as auxiliary
from lopsided._methods.supplementary.marginal import gmm_equations
from lopsided.papers import chambers_wang
from lopsided.papers.chambers_wang import claims as chambers_wang_claims
from lopsided.papers.chambers_wang import errata as chambers_wang_errata
from lopsided.papers.erard import claims as erard_claims
from lopsided.papers.erard import designs as erard_designs
from lopsided.papers.erard import errata as erard_errata
from lopsided.papers.erard import examples as erard_examples
from lopsided.papers.erard import tables as erard_tables
from lopsided.papers.king_zeng import claims as king_zeng_claims
from lopsided.papers.king_zeng import tables as king_zeng_tables
from lopsided.papers.lancaster_imbens import claims as lancaster_imbens_claims
from lopsided.papers.lancaster_imbens import errata as lancaster_imbens_errata
from lopsided.papers.lancaster_imbens import tables as lancaster_imbens_tables
from lopsided.papers.sel import claims as sel_claims
from lopsided.papers.wording import Study

# 0.1.0


def equation_25(draw: Any) -> pd.DataFrame:
    """The calibrated estimator's standard errors by (25), as it is printed and with an inverse."""
    solution = draw.solve("calibrated")
    model, n = erard_designs.MODEL, len(draw.samples.x)
    equations = gmm_equations(draw.samples, model, solution.prevalence, solution.theta)
    inverted = erard_designs.printed_covariance(equations, draw.samples)
    variances = {"as printed": np.linalg.inv(n * inverted) / n, "inverted": inverted}
    errors = {name: np.sqrt(variance.diagonal()) for name, variance in variances.items()}
    return pd.DataFrame(errors, index=["β₀", "β₁", "β₂"])


def misses(table: pd.DataFrame) -> pd.Series:
    """For each of our columns in `beside_printed`, its mean relative distance from the print."""
    ours = table.drop(columns="printed")
    return ours.div(table["printed"], axis=0).sub(1).abs().mean()


def root_finder(sample: Any, method: str) -> dict[str, float]:
    """Whether Powell's hybrid method on Chambers and Wang's (17) ends away from the maximum."""
    rest = smearing.stand_ins(sample.X, sample.y, sample.totals, False, method == "smear")[0]

    def score(beta: np.ndarray) -> np.ndarray:
        index, m = rest.Z @ beta, rest.weights
        p = expit(index)
        q = expit(index + (rest.cases - m @ p) / (m @ (p * (1 - p))))
        outside = [rest.cases - m @ p, (m * (q - p)) @ rest.Z[:, 1]]
        return (sample.y - expit(sample.X @ beta)) @ sample.X + outside

    ours = auxiliary.fit_logistic(method, sample.X, sample.y, sample.totals)
    start = auxiliary.fit_logistic("smle", sample.X, sample.y, sample.totals)
    with np.errstate(all="ignore"):
        found = root(score, start.coefficients).x
    distance = abs(found - ours.coefficients) / np.sqrt(ours.covariance.diagonal())
    return {"astray": not distance.max() < 0.5}


erard_examples.equation_25 = equation_25
erard_tables.misses = misses
chambers_wang.solvers = SimpleNamespace(root_finder=root_finder)

# Both releases: the tables' layouts, and three readings of King and Zeng's section 6.1.

_WIDE = {"columns": ["estimator", "parameter"]}
_LABELS = erard_tables.LABELS
erard_tables.LAYOUT = _WIDE | {"rows": ["sample", "statistic"], "labels": _LABELS}
erard_tables.LAYOUT_2 = erard_tables.LAYOUT | {
    "labels": {name: _LABELS[name] for name in erard_designs.UNKNOWN} | _LABELS
}
lancaster_imbens_tables.LAYOUT = lancaster_imbens_tables.LAYOUT | _WIDE | {"rows": ["statistic"]}


def _three_readings(five: Any, *arguments: Any) -> pd.DataFrame:
    return five(*arguments)[["printed", "mean of gaps", "median of gaps", "gap of means"]]


king_zeng_tables.readings = partial(_three_readings, king_zeng_tables.readings)

# 0.2.0: its notebooks make no longer runs, so today's tests use the runs behind the tables.


def _king_zeng(claims: Any, cohorts: Any, subsamples: Any) -> list[Any]:
    def without_control_variate(statistic: str, *cell: str, **options: Any) -> Any:
        plain = (name.removesuffix(" less chance") for name in cell)
        return subsamples(statistic, *plain, **options)

    return claims(cohorts, subsamples, without_control_variate, subsamples)


def _lancaster_imbens(claims: Any, measure: Any) -> list[Any]:
    return claims(measure, measure, measure)


def _erard(measure: Any, of_gmm: Any) -> list[Any]:
    study = Study(measure, _LABELS)
    return [
        *erard_claims._with_q_known(study, Study(of_gmm, _LABELS), study),
        *erard_claims._with_q_unknown(study, study),
        *erard_claims._in_the_summary(study),
    ]


def _sel(claims: Any, measure: Any) -> list[Any]:
    return claims(measure, measure, measure, authors_samples=False)[:9]


def _chambers_wang(claims: Any, linear: Any, random: Any, controlled: Any, _: Any) -> list[Any]:
    longer = dict.fromkeys(["srs", "smallest", "unequal"], linear)
    return claims(linear, controlled, longer | {"rarest": random, "commonest": random})


king_zeng_claims.claims = partial(_king_zeng, king_zeng_claims.claims)
lancaster_imbens_claims.claims = partial(_lancaster_imbens, lancaster_imbens_claims.claims)
erard_claims.claims = _erard
sel_claims.claims = partial(_sel, sel_claims.claims)
chambers_wang_claims.claims = partial(_chambers_wang, chambers_wang_claims.claims)

# 0.2.0: three accusations that went beyond their evidence, and one that is no misprint.


def _withdrawn(place: str, _: Any) -> dict[str, Any]:
    return {"place": place, "printed": "", "right": "", "holds": False}


def _on_the_intercepts_mad(with_true_h: Any, printed: pd.DataFrame, *others: Any) -> Any:
    return with_true_h(printed.query("parameter == 'b0' and statistic == 'mad'"), *others)


def uncentred_gsd(table: pd.DataFrame) -> dict[str, Any]:
    inflation = table["printed GSD"] / table["printed SSD"]
    return {
        "place": "Section 4, the GMM standard errors of the pseudo-MLE",
        "printed": f"A formula whose GSD in case 3 is {inflation.min():.1f} to "
        f"{inflation.max():.1f} times the SSD printed below it.",
        "right": "Centre (51) and (52) within each sample. Our Table 2 keeps the paper's formula.",
        "holds": min(inflation.min(), table["uncentred over centred"].min()) > 1.5,
        "kind": "shown",
        "scan": False,
    }


erard_errata.uncentred_gsd = uncentred_gsd
erard_errata.wrong_column = partial(_withdrawn, "Table 2, case 6, logit sample")
chambers_wang_errata.failed_solver = partial(
    _withdrawn, "Tables 3 and 4, some RMSEs of EXP and SMEAR"
)
lancaster_imbens_errata.true_h = partial(_withdrawn, "The Mad of Steinberg–Cardell's intercept")
lancaster_imbens_errata.with_true_h = partial(
    _on_the_intercepts_mad, lancaster_imbens_errata.with_true_h
)
