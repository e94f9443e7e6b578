"""lp.supplementary."""

from functools import partial

import numpy as np
import pandas as pd
from binary import DUMMY_SHARE, Population, expectation, regressors
from clusters import FEW, POPULATION
from scipy.special import expit, logit, softmax
from study import Study, coefficients, intervals, numbered, scalar

import lopsided as lp

SIZES = {"100 cases, 400 background": (100, 400), "500 cases, 2000 background": (500, 2000)}
LARGER = {"300 cases, 1000 background": (300, 1000), "3000 cases, 10,000 background": (3000, 10000)}
WHOLE = {f"{n} background": (n,) for n in (400, 2000)}
KINDS = np.array([[-1.5, 1.0, 0.5], [-2.0, -0.5, 1.0]])  # a multinomial logit's coefficients
GRADES = np.array([-1.0, -2.5, 1.0, 0.5])  # an ordered logit's intercepts, and its slopes


def frame(X):
    return pd.DataFrame(X, columns=["x", "d"])


def two_samples(design, rng):
    population, cases, background = design
    known = {"prevalence": population.prevalence, "link": population.link}
    samples = population.with_outcome(1, cases, rng), regressors(background, rng)
    return None, *map(frame, samples), known


def weighted(design, rng):
    """The background keeps every row with the dummy, and a third of the others."""
    population, cases, background = design
    *samples, everybody, known = two_samples((population, cases, round(background / 0.6)), rng)
    weights = 3 - 2 * everybody["d"].to_numpy()
    kept = rng.random(len(weights)) < 1 / weights
    return *samples, everybody[kept], known | {"weights": (None, weights[kept])}


def thinned(design, rng):
    """Rows are kept at random, cases more often without the dummy and the background with it."""
    population, *sizes = design
    _, *samples, known = two_samples((population, *(round(n / 0.6) for n in sizes)), rng)
    for j, chances in enumerate(((0.9, 0.3), (0.4, 0.8))):
        chance = np.choose(samples[j]["d"].astype(int), chances)
        samples[j] = samples[j].assign(p=chance)[rng.random(len(chance)) < chance]
    return "~ x + d", *samples, known | {"retention": "p", "strata": "d"}


def selecting(design, rng):
    """The risk is proportional to exp(βx), which shifts x and multiplies the dummy's odds."""
    (slope, dummy), cases, background = design
    used = rng.normal(slope, size=cases), rng.random(cases) < expit(logit(DUMMY_SHARE) + dummy)
    known = {"prevalence": None, "link": "log"}
    return None, frame(np.column_stack(used)), frame(regressors(background, rng)), known


def overlapping(design, rng):
    """The cases are the background's own, and an ID says so."""
    population, background = design
    y, X = population.draw(background, rng)
    known = {"prevalence": population.prevalence, "cluster": (np.flatnonzero(y), np.arange(len(y)))}
    return None, frame(X[y == 1]), frame(X), known


def treated(design, rng):
    """The cases are the events of some clusters, and the background is other rows of the same."""
    cluster, X, _, y = design.draw(rng)
    others = np.column_stack([rng.standard_normal(len(X)), X[:, 1]])
    known = {"prevalence": design.prevalence, "cluster": (cluster[y == 1], cluster)}
    return None, frame(X[y == 1]), frame(others), known


def chances(ordered, X):
    """Of the first and of the second kind of case."""
    if ordered:
        first, second = (expit(intercept + X @ GRADES[2:]) for intercept in GRADES[:2])
        return np.column_stack([first - second, second])
    index = KINDS[:, 0] + X @ KINDS[:, 1:].T
    return softmax(np.column_stack([np.zeros(len(X)), index]), axis=1)[:, 1:]


SHARES = {ordered: expectation(partial(chances, ordered)) for ordered in (False, True)}


def two_kinds(design, rng):
    ordered, cases, background = design
    X = regressors(6 * cases, rng)
    kind = 1 + (rng.random((len(X), 1)) > chances(ordered, X).cumsum(axis=1)).sum(axis=1)
    found = frame(X).assign(kind=kind)[kind < 3][:cases]
    known = {"prevalence": dict(enumerate(SHARES[ordered], start=1)), "ordered": ordered}
    return "kind ~ x + d", found, frame(regressors(background, rng)), known


def estimate(sample, method="calibrated", effects=False, free=False, **options):
    formula, cases, background, known = sample
    known = known | {"prevalence": None} if free else known
    fit = lp.supplementary(formula, cases, background, method=method, **known, **options)
    found = coefficients(fit)
    if free:
        found |= scalar("prevalence", fit.prevalence)
    if effects:
        found |= intervals("marginal_effects", fit.marginal_effects())
    return found


def truth(design):
    population = design[0]
    if isinstance(population, tuple):
        return numbered("coefficients", population)
    if isinstance(population, bool):
        return numbered("coefficients", GRADES if population else KINDS.ravel())
    return (
        numbered("coefficients", population.beta)
        | numbered("prevalence", [population.prevalence])
        | numbered("marginal_effects", population.effects)
    )


def study(title, generate, population, estimators=None, sizes=SIZES, replications=300):
    designs = {label: (population, *size) for label, size in sizes.items()}
    estimators = estimators or {"calibrated": estimate}
    return Study(title, generate, estimators, designs, truth, replications)


RIVALS = (
    "unconstrained",
    "gmm",
    "steinberg_cardell",
    "cosslett",
    "conditional_ml",
    "lancaster_imbens",
)
KNOWN = {"calibrated": partial(estimate, effects=True)} | {
    method: partial(estimate, method=method) for method in RIVALS
}
UNKNOWN = {
    method: partial(estimate, method=method, free=True, effects=method == "pseudo_mle")
    for method in ("pseudo_mle", "cosslett_lancaster_imbens")
}
QUARTER = Population(0.25)

STUDIES = [
    study("A known prevalence of 25%", two_samples, QUARTER, KNOWN, replications=500),
    study("A known prevalence of 60%", two_samples, Population(0.6), KNOWN),
    study(
        "An estimated prevalence of 40%, and a slope of 2",
        two_samples,
        Population(0.4, slopes=(2.0, 0.5)),
        UNKNOWN,
        LARGER,
        replications=200,
    ),
    *(
        study(f"The {link} link", two_samples, Population(0.25, (0.6, 0.3), link))
        for link in ("probit", "cloglog", "arctan")
    ),
    study("A weighted background", weighted, QUARTER),
    study(
        "Rows kept at random within strata",
        thinned,
        QUARTER,
        {m: partial(estimate, method=m) for m in ("calibrated", *RIVALS[3:])},
        replications=1000,
    ),
    *(
        study(
            f"The log link with no prevalence, and a slope of {slope:g}",
            selecting,
            (slope, 0.5),
            {m: partial(estimate, method=m) for m in UNKNOWN},
            LARGER,
            replications=1000,
        )
        for slope in (1.0, 1.5)
    ),
    study("Cases that are also in the background", overlapping, QUARTER, sizes=WHOLE),
    study(
        "The same, with a prevalence of 85%",
        overlapping,
        Population(0.85),
        {method: partial(estimate, method=method) for method in ("calibrated", "cosslett")},
        WHOLE,
    ),
    study("Two kinds of case", two_kinds, False),
    study("Two grades of case", two_kinds, True),
    Study(
        "Treated clusters",
        treated,
        {"calibrated": estimate},
        FEW,
        lambda _: numbered("coefficients", POPULATION.beta),
        replications=500,
    ),
]
