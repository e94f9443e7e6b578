"""What follows a fit, against glm, anova, regTermTest, logistf and marginaleffects."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import lopsided as lp
from lopsided.workbench.r_bridge.case import Case
from lopsided.workbench.r_bridge.cases.sampling import CHOLESTEROL, NHANES, NHANES_IN_R, PRELUDE

_SURVEY = f"""
design <- svydesign({NHANES_IN_R}, data = d)
m <- svyglm({CHOLESTEROL}, design, family = quasibinomial, epsilon = 1e-15)
"""
_COMPARED = """
list(criteria = c(logLik(m), AIC(m), BIC(m)), ratio = 2 * c(logLik(m) - logLik(smaller)))
"""
_VOTE = "vote ~ race * educate + age + I(age^2) + ns(income, 3)"
_INFECTION = "case ~ age + oc + vic + vicl + vis + dia"
# No spline: with ns(), marginaleffects 0.32 disagrees with differences of R's own predict().
_CURVED = "vote ~ race * educate + age + I(age^2) + log(income + 1)"
_EFFECTS = """
e <- avg_slopes(m, {}, eps = 1e-4, numderiv = "richardson")
e <- e[order(tolower(e$term), e$contrast), ]
list(effects = e$estimate, `log standard errors` = log(e$std.error))
"""
_AVERAGES = """
p <- avg_predictions(m, variables = "{0}", {1}, type = "response", numderiv = "richardson")
p <- p[order(p${0}), ]
r <- avg_comparisons(m, variables = "{0}", {1}, comparison = "lnratioavg", numderiv = "richardson")
list(means = p$estimate, `log standard errors` = log(p$std.error),
     ratios = exp(r$estimate), `log errors of log ratios` = log(r$std.error))
"""


def _case(name: str, data: str, ours: Callable[..., Any], r: str, *packages: str) -> Case:
    def inputs() -> dict[str, Any]:
        return {"d": lp.datasets.load(data)}

    optional = bool({"logistf", "marginaleffects"} & set(packages))
    return Case(name, inputs, ours, PRELUDE + r, packages, 1e-6, optional)


def _compared(fit: "lp.Fit", smaller: "lp.Fit") -> dict[str, Any]:
    return {"criteria": [fit.llf, fit.aic, fit.bic], "ratio": fit.lr_test(smaller).statistic}


def _logits(d: pd.DataFrame) -> dict[str, Any]:
    fit, smaller = (lp.relogit(f, d, bias=None) for f in (_VOTE, "vote ~ race + age + income"))
    return _compared(fit, smaller) | {"p": np.log(fit.lr_test("race:educate").pvalue)}


def _lines(d: pd.DataFrame) -> dict[str, Any]:
    formulas = "api00 ~ meals + ell + stype", "api00 ~ I(meals + ell)"
    fit, smaller = (lp.auxiliary(f, d, method="smle", cov_type="information") for f in formulas)
    return _compared(fit, smaller) | {"p": np.log(fit.wald_test(smaller).pvalue)}


def _sets(d: pd.DataFrame) -> dict[str, Any]:
    formulas = "case ~ spontaneous + factor(induced)", "case ~ spontaneous"
    return _compared(*(lp.relogit(f, d, matched="pooled.stratum") for f in formulas))


def _terms(d: pd.DataFrame) -> dict[str, Any]:
    fit = lp.relogit(CHOLESTEROL, d, bias=None, **NHANES)
    tests = [fit.wald_test(terms) for terms in ("race", "agecat, RIAGENDR")]
    return {
        "tests": [[test.f, test.df, test.df_denominator, np.log(test.pvalue)] for test in tests],
        "log p": np.log(fit.pvalues),
        "limits": fit.conf_int().T,
    }


def _firth(d: pd.DataFrame) -> dict[str, Any]:
    fit = lp.relogit(_INFECTION, d, bias="firth")
    return {
        "coefficients": fit.params,
        "limits": fit.conf_int().T,
        "p": fit.pvalues,
        "ratio": fit.lr_test("vic = 0, vicl = 0").statistic,
    }


def _effects(fit: "lp.Fit") -> dict[str, Any]:
    table = fit.marginal_effects().sort_index(key=lambda names: names.str.lower(), kind="stable")
    return {"effects": table["estimate"], "log standard errors": np.log(table["std.error"])}


def _averages(fit: "lp.Fit", variable: str) -> dict[str, Any]:
    means, ratios = fit.average_predictions(variable), fit.marginal_effects(scale="ratio")
    ratios = ratios.loc[[variable]]
    return {
        "means": means["estimate"],
        "log standard errors": np.log(means["std.error"]),
        "ratios": ratios["estimate"],
        "log errors of log ratios": np.log(ratios["std.error"] / ratios["estimate"]),
    }


CASES = [
    _case(
        "glm and anova",
        "turnout",
        _logits,
        f"""m <- glm({_VOTE}, binomial, d, epsilon = 1e-15)
        smaller <- update(m, . ~ race + age + income)
        p <- anova(update(m, . ~ . - race:educate), m, test = "LRT")[2, "Pr(>Chi)"]
        c({_COMPARED}, p = log(p))""",
        "splines",
    ),
    _case(
        "lm and anova",
        "apistrat",
        _lines,
        f"""m <- lm(api00 ~ meals + ell + stype, d); smaller <- lm(api00 ~ I(meals + ell), d)
        c({_COMPARED}, p = log(anova(smaller, m)[2, "Pr(>F)"]))""",
        "stats",
    ),
    _case(
        "clogit's likelihood",
        "infert",
        _sets,
        """m <- clogit(case ~ spontaneous + factor(induced) + strata(pooled.stratum), d)
        smaller <- clogit(case ~ spontaneous + strata(pooled.stratum), d)"""
        + _COMPARED,
        "survival",
    ),
    _case(
        "regTermTest",
        "nhanes",
        _terms,
        _SURVEY
        + """test <- function(terms) with(regTermTest(m, terms), c(Ftest, df, ddf, log(p)))
        list(tests = c(test(~factor(race)), test(~agecat + factor(RIAGENDR))),
             `log p` = log(coef(summary(m))[, 4]), limits = c(confint(m)))""",
        "survey",
    ),
    _case(
        "differences of predict: effects through a spline",
        "turnout",
        lambda d: {"effects": _effects(lp.relogit(_VOTE, d, bias=None))["effects"][:3]},
        f"""m <- glm({_VOTE}, binomial, d, epsilon = 1e-15)
        risk <- function(v, by) mean(predict(m, replace(d, v, d[v] + by), type = "response"))
        slope <- function(v) (risk(v, 1e-4) - risk(v, -1e-4)) / 2e-4
        list(effects = sapply(c("age", "educate", "income"), slope))""",
        "splines",
    ),
    _case(
        "logistf under separation",
        "sex2",
        _firth,
        f"""exact <- logistf.control(maxit = 200, lconv = 1e-12, gconv = 1e-10, xconv = 1e-10)
        m <- logistf({_INFECTION}, d, control = exact,
                     plcontrol = logistpl.control(maxit = 1000, lconv = 1e-10, xconv = 1e-10))
        test <- logistftest(m, ~ vic + vicl - 1, control = exact)
        list(coefficients = coef(m), limits = c(m$ci.lower, m$ci.upper), p = m$prob,
             ratio = 2 * abs(diff(test$loglik)))""",
        "logistf",
    ),
    _case(
        "marginaleffects through a formula",
        "turnout",
        lambda d: _effects(lp.relogit(_CURVED, d, bias=None)),
        f"m <- glm({_CURVED}, binomial, d, epsilon = 1e-15)" + _EFFECTS.format("newdata = d"),
        "marginaleffects",
    ),
    _case(
        "marginaleffects over a survey's population",
        "nhanes",
        lambda d: _effects(lp.relogit(CHOLESTEROL, d, bias=None, **NHANES)),
        _SURVEY + _EFFECTS.format('newdata = na.omit(d), wts = "WTMEC2YR"'),
        "survey",
        "marginaleffects",
    ),
    _case(
        "marginaleffects: average predictions and risk ratios",
        "turnout",
        lambda d: _averages(lp.relogit(_CURVED, d, bias=None), "race"),
        f"m <- glm({_CURVED}, binomial, d, epsilon = 1e-15)"
        + _AVERAGES.format("race", "newdata = d"),
        "marginaleffects",
    ),
    _case(
        "marginaleffects: the same over a survey's population",
        "nhanes",
        lambda d: _averages(lp.relogit(CHOLESTEROL, d, bias=None, **NHANES), "agecat"),
        _SURVEY + _AVERAGES.format("agecat", 'newdata = na.omit(d), wts = "WTMEC2YR"'),
        "survey",
        "marginaleffects",
    ),
]
