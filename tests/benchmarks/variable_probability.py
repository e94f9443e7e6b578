"""sel, ipw and el_test against smoothemplik, emplik, lm with sandwich, and statsmodels."""

from functools import partial

import numpy as np
import pandas as pd
import statsmodels.api as sm
from lopsided.papers.sel.designs import Design, generate
from lopsided.papers.sel.stream import RStream
from race import Peer, Race

import lopsided as lp


def papers_sample(rows):
    """The first sample of the paper's design, of this size before retention."""
    return {"d": generate(Design(n=rows), RStream(1)).frame()}


def kept(rows):
    return {"d": papers_sample(3 * rows)["d"].head(rows)}


def with_shares(d):
    return lp.sel("y ~ x", d, retention="p", strata="stratum").params


def weighted(d):
    fit = lp.ipw("y ~ x", d, retention="p")
    return [*fit.params, *fit.bse]


def statsmodels_wls(d):
    fit = sm.WLS.from_formula("y ~ x", d, weights=1 / d["p"]).fit(cov_type="HC3")
    return [*fit.params, *fit.bse]


def ten_regressors(rows):
    rng = np.random.default_rng(0)
    d = pd.DataFrame(rng.standard_normal((rows, 10))).add_prefix("x")
    return {"d": d.assign(y=d["x0"] + rng.standard_normal(rows), p=rng.uniform(0.3, 0.9, rows))}


def on_all(fit, d):
    return fit("y ~ .", d, retention="p").bse


def points(rows):
    return {"x": np.random.default_rng(0).exponential(size=(rows, 3))}


# The same objective as our default's, without the shares, which would cost R a nested search.
SMOOTHEMPLIK = """
u <- (rank(d$x) - 0.5) / nrow(d)
distance <- abs(outer(u, u, "-")) / (1.2 * 1.06 * sd(u) * nrow(d)^-0.2)
W <- dnorm(distance) * (distance < 6)
W <- W / rowSums(W)
rho <- function(theta, data, ...) (data$y - theta[1] - theta[2] * data$x) / data$p
optim(coef(lm(y ~ x, d, weights = 1 / p)), method = "BFGS",
      function(theta) smoothEmplik(rho, theta, d, sel.weights = W, minus = TRUE))$par
"""

RACES = [
    Race(
        "sel with shares, the paper's n=500",
        500,
        papers_sample,
        with_shares,
        (Peer("smoothemplik", SMOOTHEMPLIK, ("smoothemplik",), tolerance=1e-3, lead=200),),
        seconds=0.03,
    ),
    Race("sel, 20,000 rows", 20_000, kept, with_shares, seconds=10),
    Race("sel, 200,000 rows", 200_000, kept, with_shares, seconds=60),
    Race(
        "ipw",
        200_000,
        kept,
        weighted,
        (
            Peer(
                "R lm and sandwich",
                "f <- lm(y ~ x, d, weights = 1 / p); c(coef(f), sqrt(diag(vcovHC(f))))",
                ("sandwich",),
            ),
            Peer("statsmodels WLS", statsmodels_wls),
        ),
    ),
    *(
        Race(fit.__name__, 0, ten_regressors, partial(on_all, fit), large=True)
        for fit in (lp.ipw, lp.sel)
    ),
    Race(
        "el_test",
        10_000,
        points,
        lambda x: lp.el_test(x, [1, 1, 1]).statistic,
        (Peer("emplik", "el.test(x, c(1, 1, 1))$`-2LLR`", ("emplik",)),),
    ),
]
