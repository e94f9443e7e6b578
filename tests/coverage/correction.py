"""When King and Zeng's correction does harm: python tests/coverage/correction.py

It sorts samples by the share of the estimate that the correction removes, and compares the
corrected coefficients with Firth's, which remove the same bias and cannot overshoot.
"""

import numpy as np
import pandas as pd
from scipy.special import expit

from lopsided import FitError
from lopsided._methods.rare_events.cautions import LARGEST_CORRECTION, share_removed
from lopsided._methods.rare_events.solve import relogit

# Rows, normal regressors, the intercept and the first slope. The second is two thirds of the first,
# and the others are zero.
DESIGNS = [
    (40, 2, -1, 1.5),
    (60, 3, 0, 2),
    (100, 2, -3, 1),
    (150, 4, -4, 2),
    (150, 4, -6, 3),
    (200, 10, -2, 1),
    (300, 4, -5, 2),
    (400, 40, 0, 0.7),
    (500, 2, -4, 1),
    (1000, 30, -3, 1),
    (2000, 2, -6, 1),
]


def samples(rng, replications=1000):
    for rows, regressors, intercept, slope in DESIGNS:
        beta = np.r_[intercept, slope, 2 * slope / 3, np.zeros(regressors - 2)]
        for _ in range(replications):
            X = np.column_stack([np.ones(rows), rng.normal(size=(rows, regressors))])
            y = 1.0 * (rng.random(rows) < expit(X @ beta))
            try:
                fit, firth = relogit(X, y), relogit(X, y, bias="firth").corrected
            except FitError:
                yield {"removed": np.nan}
                continue
            gap = (fit.corrected.estimate - firth.estimate) / np.sqrt(firth.covariance.diagonal())
            yield {
                "removed": share_removed(fit),
                "far from Firth": abs(gap).max() > 0.5,
                "sign reversed": fit.corrected.estimate[1] < 0 < firth.estimate[1] - 0.1,
            }


if __name__ == "__main__":
    table = pd.DataFrame(samples(np.random.default_rng(1)))
    print(f"{table['removed'].isna().sum()} of {len(table)} samples have no estimate.")
    table = table.dropna().astype(float)
    bands = table.groupby(
        pd.cut(table.pop("removed"), [-np.inf, 0.3, LARGEST_CORRECTION, 0.7, np.inf])
    )
    print(bands.mean().round(3).assign(samples=bands.size()))
