"""The jackknife and clustering two ways, against clubSandwich and sandwich."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import lopsided as lp
from lopsided.workbench.r_bridge.case import Case

_WON, _SCORE = "I(awards == 'Yes') ~ meals + ell + stype", "api00 ~ meals + ell + stype"
_GROUPED = "cbind(ncases, ncontrols) ~ agegp + alcgp"
_CR3 = """
V <- vcovCR(m, cluster = units, type = "CR3"{})
own <- coef_test(m, V, test = "Satterthwaite")
joint <- Wald_test(m, constrain_zero(c("stypeH", "stypeM")), V, test = "HTZ")
list(`log standard errors` = log(own$SE), df = own$df, p = own$p_Satt,
     joint = c(joint$Fstat, joint$df_denom, joint$p_val))
"""


def _case(name: str, data: str, ours: Callable[[pd.DataFrame], Any], r: str, package: str) -> Case:
    return Case(name, lambda: {"d": lp.datasets.load(data)}, ours, r, (package,), 1e-6)


def _jackknife(
    name: str, data: str, formula: str, r: str, target: str = "", **options: Any
) -> Case:
    def ours(d: pd.DataFrame) -> dict[str, Any]:
        if formula == _SCORE:
            fit = lp.ipw(formula, d, cov_type="jackknife", **options)
        else:
            fit = lp.relogit(formula, d, bias=None, cov_type="jackknife", **options)
        joint = fit.wald_test("stype")
        return {
            "log standard errors": np.log(fit.bse),
            "df": fit.df,
            "p": fit.pvalues,
            "joint": [joint.f, joint.df_denominator, joint.pvalue],
        }

    units = f"d${options['cluster']}" if "cluster" in options else "seq_len(nrow(d))"
    code = f"m <- {r}; units <- {units}" + _CR3.format(target)
    return _case(f"clubSandwich: {name}", data, ours, code, "clubSandwich")


def _sandwich(name: str, data: str, fit: Callable[[pd.DataFrame], "lp.Fit"], r: str) -> Case:
    code = f"list(`log standard errors` = log(diag({r})) / 2)"

    def ours(d: pd.DataFrame) -> dict[str, Any]:
        return {"log standard errors": np.log(fit(d).bse)}

    return _case(f"sandwich: {name}", data, ours, code, "sandwich")


_LOGIT = f"glm({_WON}, binomial, d, epsilon = 1e-15)"

CASES = [
    _jackknife("a logit in 15 clusters", "apiclus1", _WON, _LOGIT, cluster="dnum"),
    _jackknife("a logit on rows", "apistrat", _WON, _LOGIT),
    _jackknife(
        "a weighted logit in clusters",
        "apistrat",
        _WON,
        f"glm({_WON}, quasibinomial, d, weights = pw / mean(pw), epsilon = 1e-15)",
        # Sampling weights leave the outcome's variance as it is, where glm's would divide it.
        ", target = fitted(m) * (1 - fitted(m))",
        weights="pw",
        cluster="dnum",
    ),
    _jackknife(
        "weighted least squares in clusters",
        "apistrat",
        _SCORE,
        f"lm({_SCORE}, d, weights = pw)",
        weights="pw",
        cluster="dnum",
    ),
    _sandwich(
        "a logit clustered two ways",
        "turnout",
        lambda d: lp.relogit("vote ~ race + income", d, bias=None, cluster="~ age + educate"),
        "vcovCL(glm(vote ~ race + income, binomial, d, epsilon = 1e-15), d[c('age', 'educate')])",
    ),
    _sandwich(
        "least squares clustered two ways",
        "turnout",
        lambda d: lp.ipw("income ~ race + vote", d, cov_type="HC0", cluster="~ age + educate"),
        "vcovCL(lm(income ~ race + vote, d), d[c('age', 'educate')], type = 'HC0')",
    ),
    _sandwich(
        "grouped rows",
        "esoph",
        lambda d: lp.relogit(_GROUPED, d, bias=None, cov_type="robust"),
        f"sandwich(glm({_GROUPED}, binomial, d, epsilon = 1e-15))",
    ),
]
