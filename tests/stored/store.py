"""Store fits of the installed release, with their answers, for every later release to open.

Run it once for each release. It never replaces a stored fit. It also asks the fits of earlier
releases the questions that they have no answer to yet, since a release may add methods.
"""

import json
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import lopsided as lp

NEW = {"race": ["white", "others"], "age": [30, 61], "income": [2.5, 6.0], "educate": [8, 16]}

QUESTIONS = {
    "tidy": lambda fit: fit.tidy(),
    "cov_params": lambda fit: fit.cov_params(),
    "predict": lambda fit: fit.predict(NEW),
    "fitted": lambda fit: fit.predict().iloc[:5],
    "marginal_effects": lambda fit: fit.marginal_effects(),
    "wald_test": lambda fit: fit.wald_test({fit.params.index[-1]: 0.01}),
    "lr_test": lambda fit: fit.lr_test({fit.params.index[-1]: 0.01}),
    "llf": lambda fit: [fit.llf, fit.aic, fit.bic],
    "odds_ratios": lambda fit: fit.odds_ratios(),
    "relative_risk": lambda fit: fit.relative_risk({"age": 60}, {"age": 30}),
    "zeros_to_collect": lambda fit: fit.zeros_to_collect(),
    "prevalences": lambda fit: fit.prevalences(),
    "profile": lambda fit: fit.profile().interval(),
    "residual_variance": lambda fit: fit.residual_variance(),
    "calibration_weights": lambda fit: fit.calibration_weights().iloc[:5],
    "share_test": lambda fit: fit.share_test(0.5, 0.7),
    "spec_test": lambda fit: fit.spec_test(),
}


def answer(fit, question):
    """The answer's numbers, as one list."""
    found = QUESTIONS[question](fit)
    if hasattr(found, "pvalue"):
        found = [found.statistic, found.df, found.pvalue]
    if isinstance(found, pd.DataFrame):
        found = found.select_dtypes("number")
    return np.ravel(found).astype(float).tolist()


def recipes():
    """How to make each fit. An earlier release lacks the options of some."""
    rows = lp.datasets.load("turnout").iloc[::13]
    rows = rows.assign(p=0.9 - 0.4 * (rows["income"] > 3), n=1 + rows["age"] % 3)
    rows = rows.assign(band=rows["age"] // 10, id=np.arange(len(rows)), size=400)
    voters = rows[rows["vote"] == 1]
    graded = voters.assign(grade=1 + (voters["income"] > 4))
    townspeople = rows.assign(town=np.where(rows["vote"] == 0, rows["id"] % 3, rows["id"] % 2))
    census = {"population_size": 2000}
    kept = {"retention": "p", "strata": "p"}

    def with_own_function():
        def squash(x):
            return np.tanh(x / 40)

        return lp.relogit("vote ~ squash(age)", rows)

    def moment(theta, data):
        return data["income"] - theta[0] - theta[1] * data["educate"]

    return {
        "relogit": lambda: lp.relogit(
            "vote ~ race + scale(age) + bs(income, df=4)", rows, prevalence=(0.5, 0.6)
        ),
        "prior": lambda: lp.relogit("vote ~ race * age", rows, prevalence=0.4, bias=None),
        "weighting": lambda: lp.relogit(
            "vote ~ C(race, contr.sum) + age", rows, prevalence=0.4, correction="weighting"
        ),
        "survey": lambda: lp.relogit(
            "vote ~ age", rows, weights="n", strata="race", cluster="band"
        ),
        "grouped": lambda: lp.relogit(
            "cbind(vote, n) ~ race + offset(log(age))", rows, bias="firth", intervals="profile"
        ),
        "matched": lambda: lp.relogit("vote ~ educate", rows, matched="band"),
        "own_function": with_own_function,
        "supplementary": lambda: lp.supplementary(
            "~ race + log(age)", voters, rows, prevalence=0.7
        ),
        "cases_by_design": lambda: lp.supplementary(
            "~ educate", voters, rows, prevalence=0.6, weights="n", strata="race", cluster="id"
        ),
        "cases_with_fpc": lambda: lp.supplementary(
            "~ educate", voters, rows, prevalence=0.6, weights="n", strata="race", fpc="size"
        ),
        "cosslett": lambda: lp.supplementary(
            "~ educate", voters, rows, prevalence=0.6, method="cosslett", link="probit"
        ),
        "ordered": lambda: lp.supplementary(
            "grade ~ educate", graded, rows, prevalence={1: 0.3, 2: 0.2}, ordered=True
        ),
        "unknown_prevalence": lambda: lp.supplementary("~ educate", voters, rows),
        "level_without_cases": lambda: lp.supplementary(
            "~ educate + C(town)", townspeople[rows["vote"] == 1], townspeople, prevalence=0.5
        ),
        "log_link": lambda: lp.supplementary("~ age", voters, rows, link="log"),
        "auxiliary": lambda: lp.auxiliary(
            "income ~ poly(age, 2)", rows, means={"income": 3.9}, method="limcal", **census
        ),
        "fimle": lambda: lp.auxiliary(
            "income ~ educate", rows, means={"income": 3.9, "educate": 12}, **census
        ),
        "calw": lambda: lp.auxiliary(
            "income ~ age", rows, means={"educate": 12}, method="calw", **census
        ),
        "auxiliary_logit": lambda: lp.auxiliary(
            "vote ~ age", rows, means={"vote": 0.75}, method="exp", family="binomial", **census
        ),
        "ipw": lambda: lp.ipw("income ~ race * educate", rows, **kept),
        "sel": lambda: lp.sel("income ~ educate", rows, **kept),
        "own_moment": lambda: lp.sel(moment, rows, start=[0, 0.3], instruments="~ educate", **kept),
    }


def main():
    warnings.simplefilter("ignore", lp.LopsidedWarning)
    folder = Path(__file__).with_name(lp.__version__)
    folder.mkdir(exist_ok=True)
    for name, make in recipes().items():
        if not (path := folder / f"{name}.pickle").exists():
            try:
                path.write_bytes(pickle.dumps(make(), protocol=5))
            except (TypeError, lp.LopsidedError) as error:
                print(f"{lp.__version__} cannot make {name}: {error}")
    for path in sorted(folder.parent.glob("*/*.pickle")):
        if path.parent.name <= folder.name:
            _ask(path)


def _ask(path):
    fit, record = pickle.loads(path.read_bytes()), path.with_suffix(".json")
    answers = json.loads(record.read_text()) if record.exists() else {}
    for question in QUESTIONS:
        try:
            answers.setdefault(question, answer(fit, question))
        except (AttributeError, lp.LopsidedError):
            continue
    record.write_text(json.dumps(answers) + "\n")


if __name__ == "__main__":
    main()
