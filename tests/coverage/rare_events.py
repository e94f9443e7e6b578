"""lp.relogit."""

from functools import cache, partial

import numpy as np
from binary import Population, regressors
from clusters import FEW, POPULATION
from scipy.special import expit, ndtr
from study import Study, coefficients, intervals, numbered

import lopsided as lp

RARE, COMMON = Population(0.02), Population(0.2)
STRONG = Population(0.02, slopes=(2.0, 0.5))
SCARCE, SEPARATING = Population(0.003), Population(0.2, slopes=(1.0, 3.0))
AT, BASELINE = np.array([[1.0, 1.0]]), np.array([[0.0, 0.0]])


def case_control(design, rng):
    population, ones, zeros = design
    X = np.vstack([population.with_outcome(1, ones, rng), population.with_outcome(0, zeros, rng)])
    return np.repeat([1.0, 0.0], [ones, zeros]), X, {"prevalence": population.prevalence}


def cohort(design, rng):
    population, n = design
    return *population.draw(n, rng), {}


def survey(design, rng):
    """Events, and rows with the dummy, are each twice as likely to be kept."""
    population, n = design
    y, X = population.draw(round(2.35 * n), rng)
    chance = (1 + y) * (1 + X[:, 1]) / 4
    kept = rng.random(len(y)) < chance
    return y[kept], X[kept], {"weights": 1 / chance[kept]}


def fixed_counts(design, rng):
    """Each outcome has four strata, by the dummy and by x > 1, and a third as many from each
    without the dummy as with it."""
    population, *sizes = design
    y, X, shares = population.cells
    stratum, rows, weights = 4 * y + 2 * X[:, 1] + (X[:, 0] > 1), [], []
    for cells in (np.flatnonzero(stratum == h) for h in range(8)):
        n = int(np.ceil(sizes[int(1 - y[cells[0]])] * (1 + 2 * X[cells[0], 1]) / 8))
        rows += [rng.choice(cells, n, p=shares[cells] / shares[cells].sum())]
        weights += [np.full(n, shares[cells].sum() / n)]
    rows = np.concatenate(rows)
    return y[rows], X[rows], {"weights": np.concatenate(weights), "strata": stratum[rows]}


def random_counts(design, rng):
    """The dummy triples an event's chance of being kept, and divides a non-event's by three.
    Every row's also doubles from low x to high. The sizes are those expected."""
    population, ones, zeros = design
    y, X, shares = population.cells
    chance = 3.0 ** ((2 * y - 1) * X[:, 1]) * (1 + expit(2 * X[:, 0]))
    for outcome, size in ((1, ones), (0, zeros)):
        chance[y == outcome] *= size / (shares * chance)[y == outcome].sum()
    rows = np.repeat(np.arange(len(y)), rng.poisson(shares * chance))
    return y[rows], X[rows], {"retention": chance[rows] / chance.max()}


def matched_sets(design, rng):
    """Each set has one event, and a level of x of its own."""
    population, sets, size = design
    label, X = np.repeat(np.arange(sets), size), regressors(sets * size, rng)
    X[:, 0] += 1.5 * rng.standard_normal(sets)[label]
    utility = (X @ population.slopes + rng.gumbel(size=len(X))).reshape(sets, size)
    return 1.0 * (utility == utility.max(axis=1, keepdims=True)).ravel(), X, {"matched": label}


def clustered(design, rng):
    """Clusters of ten share the dummy and 30% of the latent variance. The margins stay logits."""
    population, clusters = design
    cluster = np.repeat(np.arange(clusters), 10)
    X = regressors(len(cluster), rng)
    X[:, 1] = X[::10, 1][cluster]
    shared, own = rng.standard_normal(clusters)[cluster], rng.standard_normal(len(cluster))
    y = ndtr(np.sqrt(0.3) * shared + np.sqrt(0.7) * own) < population.risk(X)
    return 1.0 * y, X, {"cluster": cluster}


def treated(design, rng):
    cluster, X, _, y = design.draw(rng)
    return y, X, {"cluster": cluster}


def treated_pairs(design, rng):
    """Pairs within those clusters. In a treated cluster one of each pair has the dummy."""
    cluster, X, _, _ = design.draw(rng)
    rows = len(X) // 2 * 2
    X, pair = X[:rows], np.arange(rows) // 2
    X[::2, 1] = 0
    utility = (X @ POPULATION.slopes + rng.gumbel(size=rows)).reshape(-1, 2)
    y = 1.0 * (utility == utility.max(axis=1, keepdims=True)).ravel()
    return y, X, {"matched": pair, "cluster": cluster[2 * pair]}


def two_per_stratum(design, rng):
    """A survey with two clusters of 40 rows in each stratum, and unequal weights."""
    population, strata = design
    cluster = np.repeat(np.arange(2 * strata), 40)
    X = regressors(len(cluster), rng)
    X[:, 0] = np.sqrt(0.5) * (X[:, 0] + rng.standard_normal(2 * strata)[cluster])
    error = np.sqrt(0.3) * rng.standard_normal(2 * strata)[cluster]
    error += np.sqrt(0.7) * rng.standard_normal(len(cluster))
    weights = np.exp(0.6 * rng.standard_normal(2 * strata))[cluster]
    y = 1.0 * (ndtr(error) < population.risk(X))
    return y, X, {"weights": weights, "strata": cluster // 2, "cluster": cluster}


def panel(design, rng):
    """Firms and years each have a part in the regressor, and in the error."""
    population, firms, years = design
    firm, year = np.divmod(np.arange(firms * years), years)

    def shock():
        parts = rng.standard_normal(firms)[firm] + rng.standard_normal(years)[year]
        return parts / 2 + np.sqrt(0.5) * rng.standard_normal(len(firm))

    X = np.column_stack([shock(), rng.random(len(firm)) < 0.4])
    data = {"y": 1.0 * (ndtr(shock()) < population.risk(X)), "x": X[:, 0], "d": X[:, 1]}
    return "y ~ x + d", data | {"firm": firm, "year": year}, {"cluster": "~ firm + year"}


def estimate(sample, risks=False, effects=False, **options):
    y, X, known = sample
    fit = lp.relogit(y, X, **known, **options)
    found = coefficients(fit)
    if risks:
        found |= intervals("predict", fit.predict(np.vstack([AT, BASELINE]), interval=True))
        found |= intervals("relative_risk", fit.relative_risk(AT, BASELINE))
        found |= intervals("first_difference", fit.first_difference(AT, BASELINE))
    if effects:
        found |= intervals("marginal_effects", fit.marginal_effects())
    return found


def truth(design):
    beta = design[0].beta
    high, low = expit(beta[0] + np.vstack([AT, BASELINE]) @ beta[1:])
    return (
        numbered("coefficients", beta)
        | numbered("predict", [high, low])
        | numbered("relative_risk", [high / low])
        | numbered("first_difference", [high - low])
        | numbered("marginal_effects", design[0].effects)
    )


@cache
def disputes():
    mid = lp.datasets.load("mid").sort_values("conflict")
    X = mid[["major", "contig", "power", "maxdem", "mindem", "years"]].to_numpy(float)
    return mid["conflict"].to_numpy(float), X, {"prevalence": 1042 / 303772}


def resampled(fraction, rng):
    """The disputes and the peaceful pairs of `mid` each stand for their part of a population."""
    y, X, known = disputes()
    classes = [np.flatnonzero(y == outcome) for outcome in (0, 1)]
    rows = np.concatenate([rng.choice(rows, round(fraction * len(rows))) for rows in classes])
    return y[rows], X[rows], known


def census(_):
    y, X, known = disputes()
    fit = lp.relogit(y, X, **known, correction="weighting", bias=None)
    return numbered("coefficients", fit.params)


def methods(biases, corrections=("prior", "weighting"), **options):
    return {
        f"{correction}, {bias}": partial(estimate, correction=correction, bias=bias, **options)
        for correction in corrections
        for bias in biases
    }


def sizes(population):
    return {f"{n} ones, {3 * n} zeros": (population, n, 3 * n) for n in (30, 300)}


DEFAULT = {"king_zeng": estimate}

STUDIES = [
    Study(
        "Case-control samples, prevalence 2%",
        case_control,
        methods(["king_zeng"], risks=True, effects=True),
        sizes(RARE),
        truth,
    ),
    Study(
        "The same, under the other bias corrections",
        case_control,
        methods(["firth", "zelig", None]),
        sizes(RARE),
        truth,
        replications=500,
    ),
    Study("A slope of 2", case_control, methods(["king_zeng"]), sizes(STRONG), truth, 500),
    Study(
        "Resamples of `mid`, against its own weighted fit",
        resampled,
        methods(["king_zeng"], ["weighting"]),
        {"a quarter of the rows": 0.25, "all 3126 rows": 1.0},
        census,
        replications=500,
    ),
    Study(
        "Whole cohorts, prevalence 2%",
        cohort,
        DEFAULT | {"king_zeng, robust": partial(estimate, cov_type="robust")},
        {"500 rows": (RARE, 500), "3000 rows": (RARE, 3000)},
        truth,
        replications=500,
    ),
    Study(
        "Survey weights, prevalence 20%",
        survey,
        DEFAULT,
        {"150 rows": (COMMON, 150), "1000 rows": (COMMON, 1000)},
        truth,
    ),
    *(
        Study(
            f"Weights by outcome and regressors, {counts}, prevalence {population.prevalence:.1%}",
            generate,
            {"king_zeng": partial(estimate, effects=population is RARE)},
            {f"{n} ones, {3 * n} zeros": (population, n, 3 * n) for n in (150, 600)},
            truth,
            replications=2000,
        )
        for counts, generate in (("fixed counts", fixed_counts), ("random counts", random_counts))
        for population in (COMMON, RARE, SCARCE)
    ),
    Study(
        "Matched sets",
        matched_sets,
        {"conditional": estimate},
        {"50 pairs": (RARE, 50, 2), "200 sets of five": (RARE, 200, 5)},
        lambda design: numbered("coefficients", design[0].slopes),
        replications=2000,
    ),
    Study(
        "Cohorts that a dummy with a slope of 3 often separates",
        cohort,
        {
            f"firth, {kind or 'default'}": partial(estimate, bias="firth", intervals=kind)
            for kind in (None, "profile", "wald")
        },
        {"40 rows": (SEPARATING, 40), "150 rows": (SEPARATING, 150)},
        truth,
        replications=500,
    ),
    Study(
        "Clusters of ten rows, prevalence 20%",
        clustered,
        DEFAULT,
        {"20 clusters": (COMMON, 20), "100 clusters": (COMMON, 100)},
        truth,
    ),
    Study(
        "Treated clusters",
        treated,
        DEFAULT,
        FEW,
        lambda _: numbered("coefficients", POPULATION.beta),
    ),
    Study(
        "Treated clusters of matched pairs",
        treated_pairs,
        {"conditional": estimate},
        {label: FEW[label] for label in list(FEW)[:2]},
        lambda _: numbered("coefficients", POPULATION.slopes),
    ),
    Study(
        "Weighting with a slope of 1.5",
        case_control,
        methods(["king_zeng"], ["weighting"]),
        {f"{n} ones, {2 * n} zeros": (Population(0.02, (1.5, 0.5)), n, 2 * n) for n in (200, 1000)},
        truth,
    ),
    Study(
        "A survey with two clusters in each stratum",
        two_per_stratum,
        DEFAULT,
        {"8 strata": (COMMON, 8), "50 strata": (COMMON, 50)},
        truth,
    ),
    Study(
        "A panel, clustered two ways",
        panel,
        DEFAULT,
        {"60 firms, 8 years": (COMMON, 60, 8), "60 firms, 50 years": (COMMON, 60, 50)},
        truth,
        replications=500,
    ),
]
