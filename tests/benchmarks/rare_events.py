"""relogit against the fastest logits of Python and R, and against Zelig and survey."""

from functools import partial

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
    return {"d": d.assign(w=(1.0 + d.index % 5) / (1 + 3 * d["y"]), g=d.index % (rows // 20))}


def statsmodels_logit(d):
    fit = sm.Logit(d["y"].to_numpy(), sm.add_constant(d[NAMES].to_numpy())).fit(disp=False)
    return fit.params


def arrays(rows, columns):
    """Events are about a tenth of the rows. We and every peer get the same arrays."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((rows, columns))
    index = -2.5 + X @ np.linspace(-1, 1, columns) * np.sqrt(2 / columns)
    return {"X": X, "y": 1.0 * rng.binomial(1, expit(index))}


def with_errors(X, y, bias):
    fit = lp.relogit(y, X, bias=bias)
    assert fit.bse.iloc[0] > 0
    return fit.params


def coefficients(model):
    return np.append(model.intercept_, model.coef_)


def scikit_learn(X, y, solver):
    from sklearn.linear_model import LogisticRegression

    return coefficients(LogisticRegression(C=np.inf, solver=solver).fit(X, y))


def glum(X, y, solver):
    from glum import GeneralizedLinearRegressor

    model = GeneralizedLinearRegressor(family="binomial", alpha=0, solver=solver)
    return coefficients(model.fit(X, y))


def firthmodels(X, y, solver):
    from firthmodels import FirthLogisticRegression

    return coefficients(FirthLogisticRegression(backend=solver).fit(X, y))


# scikit-learn and glum give no standard errors, and stop at their own looser tolerance.
LOGITS = (
    Peer("scikit-learn", scikit_learn, ("sklearn",), 1e-2, solvers=("lbfgs", "newton-cholesky")),
    Peer("glum", glum, ("glum",), 1e-2, solvers=("irls-ls", "lbfgs")),
    Peer(
        "fixest",
        "coef(feglm.fit(y, Z, family = binomial()))",
        ("fixest",),
        1e-5,
        setup="Z <- cbind(1, X)",
    ),
)
FIRTHS = (
    Peer("firthmodels", firthmodels, ("firthmodels",), 1e-4, solvers=("numba", "numpy")),
    Peer("logistf", "coef(logistf(y ~ X, pl = FALSE))", ("logistf",), 1e-4),
)


def clustered(d):
    fit = lp.relogit(FORMULA, d, bias=None, weights="w", cluster="g")
    return [*fit.params, *fit.bse]


RACES = [
    *(
        Race(
            f"{name}, {k} columns",
            rows,
            partial(arrays, columns=k),
            partial(with_errors, bias=bias),
            peers,
        )
        for name, bias, peers, sizes in (
            ("logit", None, LOGITS, ((200, 3), (10_000, 10), (1_000_000, 10))),
            ("Firth", "firth", FIRTHS, ((1000, 50), (20_000, 10), (200_000, 10))),
        )
        for rows, k in sizes
    ),
    Race(
        "relogit, weights and clusters",
        1_000_000,
        surveyed,
        lambda d: lp.relogit(FORMULA, d, weights="w", cluster="g").params[1:],
        (
            Peer(
                "ours, with neither",
                lambda d: lp.relogit(FORMULA, d).params[1:],
                tolerance=0.02,
                lead=1 / 2,
            ),
        ),
        large=True,
    ),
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
        large=True,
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
        large=True,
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
