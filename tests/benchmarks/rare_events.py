"""relogit against glm, Zelig, brglm2, survey and statsmodels."""

import numpy as np
import pandas as pd
import statsmodels.api as sm
from race import Peer, Race
from scipy.special import expit

import lopsided as lp

NAMES = [f"x{j}" for j in range(10)]
FORMULA = "y ~ " + " + ".join(NAMES)


def sample(rows):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((rows, len(NAMES)))
    y = rng.binomial(1, expit(-4 + X @ np.linspace(-0.5, 0.5, len(NAMES))))
    return {"d": pd.DataFrame(X, columns=NAMES).assign(y=y)}


def surveyed(rows):
    d = sample(rows)["d"]
    return {"d": d.assign(w=1.0 + d.index % 5, g=d.index % 500)}


def statsmodels_logit(d):
    fit = sm.Logit(d["y"].to_numpy(), sm.add_constant(d[NAMES].to_numpy())).fit(disp=False)
    return fit.params


def clustered(d):
    fit = lp.relogit(FORMULA, d, bias=None, weights="w", cluster="g")
    return [*fit.params, *fit.bse]


RACES = [
    # The peers stop at the MLE. We also remove its bias, which moves it by about 1e-4 here.
    Race(
        "relogit",
        1_000_000,
        sample,
        lambda d: lp.relogit(FORMULA, d).params,
        (
            Peer("R glm", f"coef(glm({FORMULA}, binomial, d))", tolerance=2e-4, lead=8),
            Peer("statsmodels Logit", statsmodels_logit, tolerance=2e-4, lead=2),
        ),
        usual=10_000,
    ),
    Race(
        "relogit, as Zelig",
        100_000,
        sample,
        lambda d: lp.relogit(FORMULA, d, prevalence=0.003, bias="zelig").params,
        (
            Peer(
                "Zelig",
                f"coef(zelig({FORMULA}, model = 'relogit', tau = 0.003, data = d, cite = FALSE))",
                ("Zelig",),
            ),
        ),
    ),
    Race(
        "relogit, Firth",
        20_000,
        sample,
        lambda d: lp.relogit(FORMULA, d, bias="firth").params,
        (Peer("brglm2", f"coef(glm({FORMULA}, binomial, d, method = 'brglmFit'))", ("brglm2",)),),
        usual=2000,
    ),
    Race(
        "relogit, weights and clusters",
        100_000,
        surveyed,
        clustered,
        (
            Peer(
                "survey",
                f"m <- svyglm({FORMULA}, design, family = quasibinomial); c(coef(m), SE(m))",
                ("survey",),
                setup="design <- svydesign(~g, weights = ~w, data = d)",
            ),
        ),
    ),
]
