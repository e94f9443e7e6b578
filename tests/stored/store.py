"""Store one fit of each family, with what it says today, for every later release to open.

Run it once for each format of what a fit holds. It never replaces a stored file.
"""

import json
import pickle
from pathlib import Path

import lopsided as lp

rows = lp.datasets.load("turnout").iloc[::13].assign(p=lambda d: 0.9 - 0.4 * (d["income"] > 3))
voters = rows[rows["vote"] == 1]
fits = {
    "relogit": lp.relogit(
        "vote ~ race + scale(age) + bs(income, df=4)", rows, prevalence=(0.5, 0.6)
    ),
    "supplementary": lp.supplementary("~ race + log(age)", voters, rows, prevalence=0.7),
    "auxiliary": lp.auxiliary(
        "income ~ poly(age, 2)", rows, population_size=2000, means={"income": 3.9}, method="limcal"
    ),
    "auxiliary_logit": lp.auxiliary(
        "vote ~ age",
        rows,
        population_size=2000,
        means={"vote": 0.75},
        method="exp",
        family="binomial",
    ),
    "ipw": lp.ipw("income ~ race * educate", rows, retention="p", strata="p"),
    "sel": lp.sel("income ~ educate", rows, retention="p", strata="p"),
}
grouped = rows.assign(n=1 + rows["age"] % 3, band=rows["age"] // 10)
fits |= {
    "survey": lp.relogit("vote ~ age", grouped, weights="n", strata="race", cluster="band"),
    "grouped": lp.relogit(
        "cbind(vote, n) ~ race + offset(log(age))", grouped, bias="firth", intervals="profile"
    ),
    "matched": lp.relogit("vote ~ educate", grouped, matched="band"),
    "log_link": lp.supplementary("~ age", voters, rows, link="log"),
    "calw": lp.auxiliary(
        "income ~ age", rows, population_size=2000, means={"educate": 12}, method="calw"
    ),
}
new = {"race": ["white", "others"], "age": [30, 61], "income": [2.5, 6.0], "educate": [8, 16]}
folder = Path(__file__).with_name(f"format_{fits['relogit'].__getstate__()['format']}")
folder.mkdir()
for name, fit in fits.items():
    (folder / f"{name}.pickle").write_bytes(pickle.dumps(fit, protocol=5))
    said = {
        "new": new,
        "predict": None if name == "matched" else fit.predict(new).to_numpy().tolist(),
        "tidy": fit.tidy().drop(columns="term").to_numpy().tolist(),
    }
    (folder / f"{name}.json").write_text(json.dumps(said) + "\n")
