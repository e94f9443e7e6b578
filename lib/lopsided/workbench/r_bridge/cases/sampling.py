"""Surveys, matched sets and grouped tables, against svyglm, clogit and glm."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import lopsided as lp
from lopsided.workbench.r_bridge.case import Case

# glm's variance uses the weights of its last iteration but one, so the tolerance is tight.
PRELUDE = """
answer <- function(m) list(coefficients = coef(m), `log standard errors` = log(diag(vcov(m))) / 2)
"""
CHOLESTEROL = "HI_CHOL ~ agecat + factor(race) + factor(RIAGENDR)"
NHANES: dict[str, Any] = {"weights": "WTMEC2YR", "strata": "SDMVSTRA", "cluster": "SDMVPSU"}
NHANES_IN_R = "~SDMVPSU, strata = ~SDMVSTRA, weights = ~WTMEC2YR, nest = TRUE"
_WON, _SCORE = "I(awards == 'Yes') ~ meals + ell", "api00 ~ meals + ell"
_INFERTILE = "case ~ spontaneous + induced"


def _case(name: str, data: str, ours: Callable[[pd.DataFrame], Any], r: str, package: str) -> Case:
    def answer(d: pd.DataFrame) -> dict[str, Any]:
        fit = ours(d)
        return {"coefficients": fit.params, "log standard errors": np.log(fit.bse)}

    def inputs() -> dict[str, Any]:
        return {"d": lp.datasets.load(data)}

    return Case(name, inputs, answer, f"{PRELUDE}answer({r})", (package,), 1e-6)


def _survey(name: str, data: str, formula: str, design: str, **options: Any) -> Case:
    def ours(d: pd.DataFrame) -> Any:
        given = {key: value(d) if callable(value) else value for key, value in options.items()}
        if linear:
            return lp.ipw(formula, d, cov_type="HC0", **given)
        return lp.relogit(formula, d, bias=None, **given)

    linear = formula.startswith("api00")
    family = "gaussian" if linear else "quasibinomial"
    r = f"svyglm({formula}, svydesign({design}, data = d), family = {family}, epsilon = 1e-15)"
    return _case(f"svyglm: {name}", data, ours, r, "survey")


def _lonely(rule: Any) -> Case:
    """One of NHANES' strata is left with a single cluster."""

    def ours(d: pd.DataFrame) -> Any:
        kept = d[(d["SDMVSTRA"] != 75) | (d["SDMVPSU"] == 1)]
        return lp.relogit(CHOLESTEROL, kept, bias=None, lonely=rule, **NHANES)

    r = f"""local({{
        old <- options(survey.lonely.psu = "{rule}"); on.exit(options(old))
        design <- svydesign({NHANES_IN_R}, data = subset(d, SDMVSTRA != 75 | SDMVPSU == 1))
        svyglm({CHOLESTEROL}, design, family = quasibinomial, epsilon = 1e-15)
    }})"""
    return _case(f"svyglm: a lone cluster, {rule}", "nhanes", ours, r, "survey")


def _logit(name: str, data: str, formula: str, r: str, package: str, **options: Any) -> Case:
    return _case(name, data, lambda d: lp.relogit(formula, d, bias=None, **options), r, package)


def _matched(name: str, sets: str, terms: str = "") -> Case:
    r = f"clogit({_INFERTILE}{terms} + strata({sets}), d, eps = 1e-11)"
    return _logit(f"clogit: {name}", "infert", _INFERTILE + terms, r, "survival", matched=sets)


CASES = [
    _survey("clusters within strata", "nhanes", CHOLESTEROL, NHANES_IN_R, **NHANES),
    _survey(
        "a domain, by weights of zero",
        "nhanes",
        "HI_CHOL ~ agecat",
        NHANES_IN_R.replace("WTMEC2YR", "I(WTMEC2YR * (race == 4))"),
        **NHANES | {"weights": lambda d: d["WTMEC2YR"] * (d["race"] == 4)},
    ),
    _survey(
        "strata of finite size",
        "apistrat",
        _WON,
        "~1, strata = ~stype, weights = ~pw, fpc = ~fpc",
        weights="pw",
        strata="stype",
        fpc="fpc",
    ),
    _survey(
        "weights from the fpc, and an offset",
        "apistrat",
        f"{_WON} + offset(avg.ed / 2)",
        "~1, strata = ~stype, fpc = ~fpc",
        strata="stype",
        fpc="fpc",
    ),
    _survey(
        "clusters from a finite population, with missing values",
        "apiclus1",
        f"{_WON} + avg.ed",
        "~dnum, weights = ~pw, fpc = ~fpc",
        weights="pw",
        cluster="dnum",
        fpc="fpc",
    ),
    _survey(
        "ipw under clusters",
        "apiclus1",
        _SCORE,
        "~dnum, weights = ~pw",
        retention=lambda d: 1 / d["pw"],
        cluster="dnum",
    ),
    _survey(
        "ipw under clusters within strata, and an offset",
        "apistrat",
        f"{_SCORE} + offset(50 * avg.ed)",
        "~dnum, strata = ~stype, weights = ~pw, nest = TRUE",
        weights="pw",
        strata="stype",
        cluster="dnum",
    ),
    *map(_lonely, ("certainty", "adjust", "average")),
    _matched("one case to two controls", "stratum"),
    _matched("several cases in a set", "pooled.stratum"),
    _matched("sets of up to 120, and an offset", "education", " + offset(age / 10)"),
    _logit(
        "glm: a grouped table",
        "esoph",
        "cbind(ncases, ncontrols) ~ agegp + alcgp + tobgp",
        "glm(cbind(ncases, ncontrols) ~ agegp + alcgp + tobgp, binomial, d, epsilon = 1e-15)",
        "stats",
    ),
    _logit(
        "glm: counted rows",
        "infert",
        _INFERTILE,
        f"glm({_INFERTILE}, binomial, d, weights = parity, epsilon = 1e-15)",
        "stats",
        counts="parity",
    ),
]
