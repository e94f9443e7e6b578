"""supplementary at the size of Erard's application, and against ResourceSelection."""

from functools import partial

import numpy as np
import pandas as pd
from race import Peer, Race
from scipy.special import expit

import lopsided as lp
from lopsided._methods.supplementary.solve import KNOWN, UNKNOWN


def samples(rows, columns):
    """A third of the rows are cases. By symmetry the prevalence is one half."""
    rng = np.random.default_rng(0)
    names, n1 = [f"x{j}" for j in range(columns)], rows // 3
    people = pd.DataFrame(rng.standard_normal((2 * rows, columns)), columns=names)
    event = rng.random(2 * rows) < expit(people.sum(axis=1) * np.sqrt(2 / columns))
    return {"cases": people[:rows][event[:rows]][:n1], "background": people[rows + n1 :]}


def fit(cases, background, **options):
    return lp.supplementary("~ " + " + ".join(cases), cases, background, **options)


def calibrated(cases, background):
    result = fit(cases, background, prevalence=0.5)
    return [*result.params, *result.bse]


def estimates(method, cases, background):
    return fit(cases, background, method=method, prevalence=0.5 if method in KNOWN else None).bse


RACES = [
    Race(
        "supplementary, calibrated",
        300_000,
        lambda rows: samples(rows, 24),
        calibrated,
        seconds=2.0,
    ),
    # rspf adds each case to its own denominator, and stops at optim's default tolerance.
    Race(
        "supplementary, pseudo_mle",
        60_000,
        lambda rows: samples(rows, 2),
        lambda cases, background: fit(cases, background).params,
        (
            Peer(
                "ResourceSelection rspf",
                "coef(rspf(used ~ x0 + x1, d, m = 0, B = 0))",
                ("ResourceSelection",),
                tolerance=5e-3,
                lead=5,
                setup="d <- rbind(cbind(cases, used = 1), cbind(background, used = 0))",
            ),
        ),
    ),
    *(
        Race(
            f"supplementary, {method}",
            0,
            partial(samples, columns=10),
            partial(estimates, method),
            large=True,
        )
        for method in (*KNOWN, *UNKNOWN)
        if method != "simplified_cosslett"
    ),
]
