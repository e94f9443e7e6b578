"""What the report on a fit computes: the naive fit, diagnostics and sensitivity."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

import lopsided as lp
from lopsided._formula import columns
from lopsided._formula.matrix import prepare
from lopsided._methods.auxiliary.known import term_key
from lopsided._numerics.matrices import invert
from lopsided.errors import LopsidedError
from lopsided.workbench.reports.own_data.request import Request

NAIVE = {
    "relogit": "an ordinary logit that takes the sample for the population",
    "supplementary": "an ordinary logit that takes the background rows for non-cases",
    "ipw": "the regression that ignores the chances of being kept",
    "sel": "the regression that ignores the chances of being kept",
    "auxiliary": "the regression on the sample alone, without the population's totals",
}
_ODDS_FACTORS = (0.5, 0.75, 1.0, 1.5, 2.0)


def naive(request: Request, fit: "lp.Fit") -> "lp.Fit":
    """On the rows and columns that the corrected fit used."""
    options, data = request.options, fit._model.frame
    assert data is not None
    if request.method == "supplementary":
        stacked = data.assign(**{"is a case": np.arange(len(data)) < len(data) - len(fit._model.X)})
        return lp.relogit(f"`is a case` ~{request.formula.split('~', 1)[-1]}", stacked, bias=None)
    data = data[~data.index.duplicated()]
    same = {key: x for key, x in options.items() if key in ("family", "event", "instruments")}
    if "counts" in options:
        same["counts"] = columns.column(request.frames["file"], options["counts"])[data.index]
    if request.method == "relogit":
        return lp.relogit(request.formula, data, bias=None, **same)
    if request.method == "auxiliary":
        return lp.auxiliary(request.formula, data, method="smle", **same)
    return lp.ipw(request.formula, data, **same)


def possible(compute: Callable[[], Any]) -> tuple[Any, str]:
    """A side analysis, or why there is none. Its failure must not cost the user the report."""
    try:
        return compute(), ""
    except LopsidedError as error:
        return None, str(error)


def variables(request: Request, fit: "lp.Fit") -> pd.DataFrame:
    """Each regressor as it was read from each file."""
    rows = {}
    for role, frame in request.frames.items():
        for name in fit._model.encoder.variables:
            values = columns.column(frame, name)
            span = f"{values.nunique()} levels"
            if values.dtype.kind in "iuf":
                span = f"{values.min():.7g} to {values.max():.7g}"
            rows[role, name] = len(values), int(values.isna().sum()), span
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["rows", "missing", "values"])
    return table.set_axis(pd.MultiIndex.from_tuples(rows, names=["", "variable"]))


def collinearity(fit: "lp.Fit") -> pd.DataFrame:
    """Variance inflation factors, and the largest row's share of each column's variation."""
    names = fit._model.encoder.names
    X = pd.DataFrame(fit._model.X, columns=getattr(fit._model, "names", names))
    centred = (X - X.mean()).loc[:, X.std() > 0]
    products = (centred.T @ centred).to_numpy()
    inflation = invert(products).diagonal() * products.diagonal() if products.size else []
    share = (centred**2).max() / (centred**2).sum()
    return pd.DataFrame({"variance inflation": inflation, "largest row's share, %": 100 * share})


def further_tables(request: Request, fit: "lp.Fit") -> Iterator[tuple[str, Callable[[], Any]]]:
    """What the fit offers beyond its coefficients, by caption."""

    def effects() -> pd.DataFrame:
        return fit.marginal_effects().drop(columns="term")

    def relative_risks() -> pd.DataFrame:
        return np.exp(fit.tidy().set_index("term")[["estimate", "conf.low", "conf.high"]])

    if request.options.get("link") == "log" and fit.prevalence is None:
        yield "Relative risks. Marginal effects would need the prevalence", relative_risks
    elif "matched" not in request.options:
        yield f"Average marginal effects, over {fit._model.population_in_words()}", effects
    if hasattr(fit, "odds_ratios"):
        yield "Odds ratios", fit.odds_ratios
    # The plan is for independent zeros, so its errors would contradict those of a survey.
    surveyed = {"weights", "retention", "strata", "cluster", "fpc"} & {*request.options}
    if hasattr(fit, "zeros_to_collect") and not surveyed:
        yield "Zeros needed to come within 10% of the least standard errors", fit.zeros_to_collect
    if hasattr(fit, "spec_test"):

        def specification() -> pd.DataFrame:
            test = fit.spec_test()
            return pd.DataFrame([{"statistic": test.statistic, "p.value": test.pvalue}])

        yield "The test that the residuals have mean zero at every x", specification


def sensitivity(request: Request, fit: "lp.Fit") -> tuple[str, pd.DataFrame]:
    """The assumption that is varied, and the coefficients under each of its values."""
    name, changes = _alternatives(request, fit)
    rows = {}
    for value, change in changes.items():
        refit, problem = possible(partial(request.fit, **change))
        rows[value] = {"problem": problem} if refit is None else refit.params.to_dict()
    return name, pd.DataFrame.from_dict(rows, orient="index").rename_axis(name)


def _other_means(request: Request, fit: "lp.Fit") -> dict[float, dict[str, Any]]:
    """In steps of the sample mean's standard error, which suit any origin and any unit."""
    options = request.options
    outcome, means = prepare(request.formula, fit._model.frame).response(), options.get("means", {})
    key = next((k for k in means if term_key(k) == term_key(outcome.name)), None)
    if key is None:
        return {}
    binary = options.get("family") == "binomial"
    spread = np.sqrt(means[key] * (1 - means[key])) if binary else columns.numbers(outcome).std()
    values = means[key] + np.arange(-2, 3) * spread / np.sqrt(fit.nobs)
    return {value: {"means": means | {key: value}} for value in values}


def _alternatives(request: Request, fit: "lp.Fit") -> tuple[str, dict[float, dict[str, Any]]]:
    options = request.options
    if request.method == "auxiliary":
        return "the outcome's mean", _other_means(request, fit)
    if request.method in ("ipw", "sel"):
        given = options.get("retention")
        if given is None or isinstance(request.arguments()["retention"], float):
            return "retention", {}

        def raised(power: float) -> Any:
            if isinstance(given, dict):
                return {label: chance**power for label, chance in given.items()}
            return columns.column(request.frames["file"], given) ** power

        powers = (0.5, 0.75, 1.0, 1.25, 1.5)
        return "power of the retention probabilities", {p: {"retention": raised(p)} for p in powers}
    if isinstance(given := options.get("prevalence"), dict):
        shares = {kind: columns.proportion(share) for kind, share in given.items()}
        scaled = {f: {kind: f * share for kind, share in shares.items()} for f in _ODDS_FACTORS}
        return "multiple of the prevalences", {f: {"prevalence": q} for f, q in scaled.items()}
    if fit.prevalence is None:
        return "prevalence", {}
    grid = expit(logit(np.clip(fit.prevalence, 1e-9, 0.99)) + np.log(_ODDS_FACTORS))
    # A method that estimates the prevalence cannot be given one.
    method = {} if given or request.method == "relogit" else {"method": None}
    return "prevalence", {float(f"{q:.4g}"): {"prevalence": q, **method} for q in grid}
