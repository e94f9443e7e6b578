"""Cases and a background: R's own fits for the full-data benchmarks, and `optim` for the rest.

Each objective is written in R straight from Erard's equation, with no derivatives, so `optim` is
good to five digits or more. That sets the tolerance.
"""

import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lopsided import datasets
from lopsided._methods.supplementary.api import supplementary
from lopsided._methods.supplementary.solve import Binary, Multinomial, Ordered, Sample, full_data
from lopsided._numerics.links import LINKS
from lopsided.errors import LopsidedWarning
from lopsided.workbench.r_bridge.case import Case

_R_LINKS = {"logit": "logit", "probit": "probit", "cloglog": "cloglog", "arctan": "cauchit"}
_Q = 0.35
_SHARES = {1: 0.2, 2: 0.15}


def _voters() -> dict[str, Any]:
    """Turnout, and a three-valued outcome: no vote, or a vote from under or over median income."""
    data = datasets.load("turnout")
    frame = pd.DataFrame({"x1": (data["age"] - 45) / 10, "x2": (data["educate"] - 12) / 3})
    rich = data["income"] > data["income"].median()
    return {"d": frame.assign(vote=data["vote"], kind=data["vote"] * (1 + rich))}


def _regressors(d: pd.DataFrame) -> np.ndarray:
    return np.column_stack([np.ones(len(d)), d["x1"], d["x2"]])


def _binary(link: str, d: pd.DataFrame) -> dict[str, Any]:
    sample = Sample(_regressors(d), outcome=d["vote"].to_numpy(int))
    return {"coefficients": full_data(sample, Binary(LINKS[link]))[0]}


def _polytomous(model: Multinomial | Ordered, d: pd.DataFrame) -> dict[str, Any]:
    theta, covariance = full_data(Sample(_regressors(d), outcome=d["kind"].to_numpy(int)), model)
    return {"coefficients": theta, "errors": np.sqrt(covariance.diagonal())}


_BENCHMARKS = [
    *(
        Case(
            f"full data, glm {link}",
            _voters,
            partial(_binary, link),
            f"""fit <- glm(vote ~ x1 + x2, binomial("{in_r}"), d, epsilon = 1e-15, maxit = 200)
            list(coefficients = coef(fit))""",
            tolerance=1e-7,
        )
        for link, in_r in _R_LINKS.items()
    ),
    Case(
        "full data, multinom",
        _voters,
        partial(_polytomous, Multinomial(2)),
        """fit <- multinom(factor(kind) ~ x1 + x2, d, reltol = 1e-15, maxit = 1000)
        list(coefficients = c(coef(fit)), errors = c(summary(fit)$standard.errors))""",
        packages=("nnet",),
        tolerance=1e-6,
    ),
    *(
        Case(
            f"full data, polr {link}",
            _voters,
            partial(_polytomous, Ordered(LINKS[link], 2)),
            f"""fit <- polr(factor(kind) ~ x1 + x2, d, method = "{in_r}", Hess = TRUE,
                        control = list(reltol = 1e-15))
            list(coefficients = c(-fit$zeta, coef(fit)),
                 errors = sqrt(diag(vcov(fit)))[c(3, 4, 1, 2)])""",
            packages=("MASS",),
            tolerance=1e-5,
        )
        for link, in_r in (("logit", "logistic"), ("probit", "probit"))
    ),
]


def _two_samples() -> dict[str, Any]:
    rng = np.random.default_rng(0)
    people = pd.DataFrame(rng.standard_normal((3200, 2)), columns=["x1", "x2"])
    latent = -0.9 + 1.5 * people["x1"] + people["x2"] + rng.logistic(size=len(people))
    people["kind"] = (latent > 0).astype(int) + (latent > 1.5)
    people["w"] = rng.uniform(0.5, 2.0, len(people))
    people["band"] = (people["x2"] > 0.3).astype(int)
    return {"cases": people[:2000].query("kind > 0"), "background": people[2000:]}


def _ours(formula: str, options: dict[str, Any], **samples: pd.DataFrame) -> dict[str, Any]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LopsidedWarning)
        fit = supplementary(formula, samples["cases"], samples["background"], **options)
    return {"coefficients": fit.params}


_PRELUDE = f"""
X1 <- cbind(1, cases$x1, cases$x2); X0 <- cbind(1, background$x1, background$x2)
N1 <- nrow(X1); N0 <- nrow(X0); N <- N1 + N0; X <- rbind(X1, X0); s <- rep(1:0, c(N1, N0))
q <- {_Q}; w1 <- rep(1, N1); w0 <- rep(1, N0); F <- plogis
P <- function(X, b) drop(F(X %*% b))
best <- function(f, start) optim(start, f, method = "BFGS", control = list(
    fnscale = -N, reltol = 1e-16, maxit = 2000, ndeps = rep(1e-5, length(start))))$par
root <- function(f, range) uniroot(f, range, tol = 1e-14)$root
calibrated <- function() {{
    full <- function(b) c(root(function(a) mean(w0 * P(X0, c(a, b))) - q, c(-50, 50)), b)
    full(best(function(b) sum(w1 * log(P(X1, full(b)))), c(1, 1)))
}}
two_step <- function(g, first) {{
    S <- solve(crossprod(g(first)))
    best(function(b) -drop(colSums(g(b)) %*% S %*% colSums(g(b))), first)
}}
start <- c(-1, 1, 1)
"""
_WEIGHTED = "w1 <- cases$w / mean(cases$w); w0 <- background$w / mean(background$w)\n"
_STRATA = """band <- c(cases$band, background$band) + 1
n1 <- tabulate(band[s == 1]); n0 <- tabulate(band[s == 0]); qb <- q * (n1 / N1) / (n0 / N0)
"""
_OBJECTIVES = {
    "calibrated": "calibrated()",
    "unconstrained": """best(function(b)
        sum(w1 * log(P(X1, b))) - N1 / (N0 * q) * sum(w0 * P(X0, b)), start)""",
    "gmm": """two_step(function(b) { p <- P(X, b)
        cbind((s - (1 - s) * N1 / (N0 * q) * p) * (1 - p) * X, (1 - s) * (q - p)) },
        calibrated())""",
    "steinberg_cardell": """best(function(b) N0 * q / N1 * sum(w1 * qlogis(P(X1, b))) +
        sum(w0 * log(1 - P(X0, b))), start)""",
    "cosslett": """best(function(b) { p <- P(X, b); sum(s * log(p)) + optimize(function(l)
        -sum(log(l * p + 1 - l * q)), c(0, 0.99 / q), tol = 1e-12)$objective }, start)""",
    "simplified_cosslett": """best(function(b)
        sum(s * log(P(X, b)) - log(N1 / (N * q) * P(X, b) + N0 / N)), start)""",
    "lancaster_imbens": """two_step(function(d) { p <- P(X, d[1:3]); h <- d[4]
        R <- h / q * p / (h / q * p + 1 - h)
        cbind((1 - p) * (s - R) * X, -(s - R) / q, h - R) }, c(calibrated(), N1 / N))[1:3]""",
    "pseudo_mle": """best(function(b)
        sum(w1 * log(P(X1, b))) - N1 * log(mean(w0 * P(X0, b))), start)""",
    "cosslett_lancaster_imbens": """best(function(d) { r <- N1 / (N * plogis(d[4])) * P(X, d[1:3])
        sum(s * log(r) - log(r + N0 / N)) }, c(start, 0))[1:3]""",
}
_STRATIFIED = {
    "cosslett": """best(function(b) { p <- P(X, b); sum(s * log(p)) + sum(sapply(1:2, function(j)
        optimize(function(l) -sum(log(l * p[band == j] + 1 - l * qb[j])), c(0, 0.99 / qb[j]),
                 tol = 1e-12)$objective)) }, start)""",
    "simplified_cosslett": """best(function(b) sum(s * log(P(X, b)) -
        log((n1 / qb)[band] * P(X, b) + n0[band])), start)""",
}
_CDFS = {"probit": "pnorm", "cloglog": "function(t) -expm1(-exp(t))", "arctan": "pcauchy"}
_KINDS = {
    "multinomial": """G <- function(X, b) { e <- exp(X %*% matrix(b, 3)); e / (1 + rowSums(e)) }
        start <- c(-1, 1, 1, -2, 1, 1)""",
    "ordered": """G <- function(X, b) { above <- cbind(P(X, b[-2]), P(X, b[-1]))
        cbind(above[, 1] - above[, 2], above[, 2]) }
        start <- c(-1, -2, 1, 1)""",
}
_OWN = "sum(log(G(X1, b)[cbind(1:N1, cases$kind)]))"
_SEVERAL = {
    "unconstrained": f"""best(function(b) {_OWN} -
        sum(tabulate(cases$kind) / c{tuple(_SHARES.values())} * colMeans(G(X0, b))), start)""",
    "pseudo_mle": f"""best(function(b) {_OWN} -
        sum(tabulate(cases$kind) * log(colMeans(G(X0, b)))), start)""",
}
_SEVERAL_CALIBRATED = f"""{{ qm <- c{tuple(_SHARES.values())}
    full <- function(b) {{ b <- c(0, b[1:2], 0, b[3:4])
        for (i in 1:80) {{ m <- colMeans(G(X0, b))
            b[c(1, 4)] <- b[c(1, 4)] + log(qm / m) - log((1 - sum(qm)) / (1 - sum(m))) }}
        b }}
    full(best(function(slopes) {{ b <- full(slopes); {_OWN} }}, rep(1, 4))) }}"""


def _optim(
    name: str, method: str, answer: str, setup: str = "", several: bool = False, **options: Any
) -> Case:
    if method not in ("pseudo_mle", "cosslett_lancaster_imbens"):
        options["prevalence"] = _SHARES if several else _Q
    ours = partial(_ours, f"{'kind' if several else ''} ~ x1 + x2", {"method": method, **options})
    code = f"{_PRELUDE}{setup}\nlist(coefficients = {answer})"
    return Case(f"optim, {method}{name}", _two_samples, ours, code, tolerance=1e-5)


CASES = [
    *_BENCHMARKS,
    *(_optim("", method, answer) for method, answer in _OBJECTIVES.items()),
    *(
        _optim(f", {link}", "calibrated", "calibrated()", f"F <- {cdf}", link=link)
        for link, cdf in _CDFS.items()
    ),
    *(
        _optim(", weighted", method, _OBJECTIVES[method], _WEIGHTED, weights="w")
        for method in ("calibrated", "unconstrained", "steinberg_cardell", "pseudo_mle")
    ),
    *(
        _optim(", strata", method, answer, _STRATA, strata="band")
        for method, answer in _STRATIFIED.items()
    ),
    *(
        _optim(f", {kind}", method, answer, setup, several=True, ordered=kind == "ordered")
        for kind, setup in _KINDS.items()
        for method, answer in _SEVERAL.items()
    ),
    _optim(", multinomial", "calibrated", _SEVERAL_CALIBRATED, _KINDS["multinomial"], True),
]
