"""Formulas as R users write them, against glm: in the sample, and on three new rows."""

from typing import Any

import numpy as np
import pandas as pd

import lopsided as lp
from lopsided.workbench.r_bridge.case import Case

FORMULAS = """
y ~ age + educ + region
y ~ age * region
y ~ region / age
y ~ region + age %in% region
y ~ (age + educ + male)^2
y ~ (age + educ + male)^3 - age:educ:male
y ~ 0 + region + age
y ~ region:race - 1
y ~ age * urban + grade
y ~ . - gdp - kids
y ~ factor(kids) + male + kids:male
y ~ as.factor(kids) * male
y ~ net.income + sqrt(net.income)
y ~ `hours worked` + log(`hours worked`)
y ~ age + I(age^2)
y ~ I(gdp^2)
y ~ gdp:I(gdp)
y ~ I(age^-2) + I(-educ^2)
y ~ I(2^-kids^2)
y ~ I(2^male^2 + kids)
y ~ I(age / 10 * educ - 3)
y ~ I(age %% 7) + I(age %/% 10)
y ~ I(-age %% 7) + I(-age %/% 7)
y ~ I(educ * age %% 5)
y ~ I(kids == 1 & male)
y ~ I(age > 65 | urban)
y ~ I(age > 40 & male == 1 | kids == 0)
y ~ I(!urban) + I(!age > 50)
y ~ I(!urban & male)
y ~ I(kids & male)
y ~ I(urban + owner + (age > 50))
y ~ I(urban - owner) + I(urban * owner)
y ~ I(urban == TRUE) + I(owner != F)
y ~ xor(urban, owner)
y ~ (age > 50) + (race == "white")
y ~ I(region %in% c("north", "east"))
y ~ I(kids %in% 1:2) + I(!educ %in% c(12, 16))
y ~ I(grade >= "middle")
y ~ I(grade < "high") * age
y ~ I((age - 40) * (age > 40)) + age
y ~ ifelse(age > 50, 1, 0)
y ~ ifelse(male == 1, age, educ)
y ~ ifelse(age < 30, "young", ifelse(age < 60, "middle", "old"))
y ~ cut(age, c(0, 30, 50, Inf))
y ~ cut(age, breaks = c(0, 30, 50, 120), right = FALSE, labels = c("a", "b", "c"))
y ~ cut(age, seq(0, 120, by = 40))
y ~ cut(age, quantile(age, 0:4 / 4), include.lowest = TRUE)
y ~ cut(educ, 3)
y ~ cut(age, c(0, 30, 50, 120), labels = FALSE)
y ~ poly(age, 3)
y ~ poly(age, degree = 2, raw = TRUE)
y ~ poly(age, 2) * race
y ~ poly(age, educ, degree = 2)
y ~ ns(age, 3)
y ~ splines::ns(net.income, df = 4)
y ~ ns(age, knots = c(35, 55), Boundary.knots = c(25, 70))
y ~ ns(log(age), 2):race
y ~ bs(age, df = 5)
y ~ bs(age, knots = c(35, 55), degree = 1)
y ~ bs(net.income, 4, degree = 2)
y ~ scale(age) + scale(log(net.income))
y ~ 0 + scale(age, scale = FALSE)
y ~ 0 + scale(age, center = FALSE) + scale(educ, center = 12, scale = 3)
y ~ 0 + relevel(factor(region), ref = "west")
y ~ relevel(factor(kids), "2") + age
y ~ factor(kids, levels = c(3, 2, 1, 0))
y ~ factor(male, labels = c("woman", "man"))
y ~ ordered(kids)
y ~ C(factor(region), contr.sum)
y ~ interaction(race, male)
y ~ interaction(urban, owner, drop = TRUE)
y ~ paste(race, male)
y ~ substr(region, 4, 5)
y ~ pmin(age, 60) + pmax(educ - 12, 0)
y ~ pmax(kids, male, urban)
y ~ log(age, 2) + log(net.income, base = 10)
y ~ log2(age) + log10(gdp) + log1p(kids) + exp(-educ / 10)
y ~ abs(age - 45) + sign(educ - 12)
y ~ round(net.income) + floor(age / 10) + ceiling(educ / 4)
y ~ round(age, -1) + trunc(net.income) + signif(gdp, 1)
y ~ sin(2 * pi * age / 12) + cos(2 * pi * age / 12)
y ~ asinh(net.income) + qlogis(age / 200)
y ~ as.numeric(grade)
y ~ as.numeric(age > 50) + as.integer(net.income)
y ~ as.numeric(as.character(factor(kids)))
y ~ 0 + I(age - mean(age)) + I((educ - mean(educ)) / sd(educ))
y ~ I((age - mean(age, na.rm = TRUE))^2)
y ~ I(age > median(age)) + I(net.income > quantile(net.income, 0.75))
y ~ 0 + I((age - min(age)) / (max(age) - min(age)))
y ~ 0 + I(age / IQR(age) + educ / var(educ) + mad(net.income))
y ~ I(age > mean(age[male == 1]))
y ~ I(age > quantile(age)[2]) + I(c(1, 5, 9, 2)[kids + 1])
y ~ findInterval(age, c(30, 50))
y ~ cbind(age, educ)
y ~ grepl("th", region)
I(net.income > 3) ~ age + race
educ >= 13 ~ age + male
race == "white" ~ age
factor(owner) ~ age
""".strip().splitlines()

_GRADES = ["low", "middle", "high"]
_R = """
typed <- function(d) {
    d[c("urban", "owner")] <- d[c("urban", "owner")] == 1
    d$grade <- ordered(d$grade, c("low", "middle", "high"))
    d
}
# predict.glm would take mean(x) from the new rows. These give again what they gave at the fit.
frozen <- function() {
    summaries <- c("mean", "sd", "var", "median", "quantile", "min", "max", "IQR", "mad")
    list2env(sapply(summaries, function(name) {
        seen <- list()
        function(...) {
            call <- deparse1(sys.call())
            if (is.null(seen[[call]])) seen[[call]] <<- get(name, globalenv())(...)
            seen[[call]]
        }
    }), parent = globalenv())
}
sapply(formulas, simplify = FALSE, function(text) {
    m <- glm(as.formula(text, frozen()), binomial, typed(d), epsilon = 1e-14, maxit = 100)
    c(m$rank, sum(fitted(m)^2), fitted(m)[c(TRUE, rep(FALSE, 15))],
      predict(m, typed(new), type = "response"))
})
"""


def rows() -> dict[str, Any]:
    """Real voters, with made-up columns of the kinds that the data lack."""
    voters = lp.datasets.load("turnout").iloc[::5].reset_index(drop=True)
    j = np.arange(len(voters))
    d = pd.DataFrame(
        {
            "y": voters["vote"],
            "age": voters["age"].astype(int),
            "educ": voters["educate"].clip(6, 17).astype(int),
            "net.income": voters["income"] + 0.1,
            "race": voters["race"].astype(str),
            "region": np.array(["north", "south", "east", "west"])[j % 11 % 4],
            "grade": pd.Categorical.from_codes(j % 13 % 3, _GRADES, ordered=True),
            "male": j % 2,
            "kids": j % 17 % 4,
            "urban": j % 7 < 3,
            "owner": j % 5 < 2,
            "gdp": (1 + j % 19) * 1_234_567_891,
            "hours worked": 10 + j * 7 % 41,
        }
    )
    # The ends of `educ` are here so that R's cut(educ, 3) finds the sample's breaks again.
    new = d.iloc[[3, 8, 13]].assign(age=[20, 50, 77], educ=[6, 12, 17], kids=[3, 0, 2])
    new["net.income"] = [0.01, 2.5, 16.0]  # two are past the splines' boundary
    return {"d": d, "new": new, "formulas": FORMULAS}


def _ours(d: pd.DataFrame, new: pd.DataFrame, formulas: list[str]) -> dict[str, Any]:
    """The number of coefficients, a sum over all fitted values, every sixteenth, and new ones."""
    answers = {}
    for text in formulas:
        fit = lp.relogit(text, d, bias=None)
        fitted = fit.predict().to_numpy()
        answers[text] = np.r_[len(fit.params), fitted @ fitted, fitted[::16], fit.predict(new)]
    return answers


CASES = [Case("glm", rows, _ours, _R, ("splines",))]
