"""auxiliary against survey, and on a register of a million."""

import numpy as np
import pandas as pd
from race import Peer, Race
from scipy.special import expit

import lopsided as lp

NAMES = [f"x{j}" for j in range(10)]
TERMS = " + ".join(NAMES)


def census(rows):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((rows, len(NAMES)))
    index = X @ np.linspace(-0.5, 0.5, len(NAMES))
    outcomes = {"y": index + rng.standard_normal(rows), "case": rng.binomial(1, expit(index - 3))}
    return pd.DataFrame(X, columns=NAMES).assign(**outcomes)


def register(rows):
    everyone = census(rows)
    return {"d": everyone[:2000], "everyone": everyone}


def survey(rows):
    everyone = census(3 * rows)
    means = everyone[["y", *NAMES, "case"]].mean().to_frame().T
    return {"d": everyone[:rows].assign(w=3.0), "means": means}


def from_means(outcome, **options):
    def fit(d, means):
        known = {"population_size": 3 * len(d), "means": means.iloc[0][[outcome, *NAMES]]}
        return lp.auxiliary(f"{outcome} ~ {TERMS}", d, **known, **options).params

    return fit


def from_register(d, everyone):
    known = {"population": everyone, "means": {"case": everyone["case"].mean()}}
    return lp.auxiliary(f"case ~ {TERMS}", d, family="binomial", **known).params


CALIBRATE = f"""
totals <- 3 * nrow(d) * c(`(Intercept)` = 1, unlist(means[1:11]))
design <- calibrate(svydesign(~1, weights = ~w, data = d), ~ y + {TERMS}, totals)
coef(svyglm(y ~ {TERMS}, design))"""
WEIGHT = f"""
d$w <- ifelse(d$case == 1, means$case / mean(d$case), (1 - means$case) / mean(1 - d$case))
design <- svydesign(~1, strata = ~case, weights = ~w, data = d)
coef(svyglm(case ~ {TERMS}, design, family = quasibinomial))"""

RACES = [
    Race("auxiliary, logistic fimle", 1_000_000, register, from_register, seconds=3, large=True),
    Race(
        "auxiliary, calw",
        20_000,
        survey,
        from_means("y", method="calw"),
        (Peer("survey", CALIBRATE, ("survey",)),),
        large=True,
    ),
    Race(
        "auxiliary, wtd",
        20_000,
        survey,
        from_means("case", method="wtd", family="binomial"),
        (Peer("survey", WEIGHT, ("survey",)),),
        large=True,
    ),
    Race("auxiliary, fimle", 0, survey, from_means("y"), large=True),
    Race("auxiliary, limmle", 0, survey, from_means("y", method="limmle"), large=True),
    Race(
        "auxiliary, smear",
        0,
        survey,
        from_means("case", method="smear", family="binomial"),
        large=True,
    ),
]
