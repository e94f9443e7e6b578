"""One real population, the four kinds of sample, and the call that suits each."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

import lopsided as lp

TOP_WAGE = 1200  # dollars a week
CASE_SHARE = 1 / 3  # of the rows, in every sample that is drawn by its outcome
TOP, WAGE = "top earner", "log wage"


@cache
def population() -> pd.DataFrame:
    """Schooling is counted from the end of high school, and experience from its mean."""
    men = lp.datasets.load("CPS1988")
    return pd.DataFrame(
        {
            "top": (men["wage"] > TOP_WAGE).astype(float),
            "log_wage": np.log(men["wage"]),
            "schooling": men["education"] - 12.0,
            "experience": men["experience"] - 18.0,
        }
    )


@dataclass(frozen=True)
class Design:
    """``error`` multiplies the prevalence that the methods are told."""

    regressor: str = "schooling"
    rows: int = 600
    error: float = 1.0


@dataclass(frozen=True)
class Samples:
    """Each kind of sample, of about equally many rows, and what is known of the population."""

    design: Design
    random: pd.DataFrame
    case_control: pd.DataFrame
    cases: pd.DataFrame
    background: pd.DataFrame
    stratified: pd.DataFrame

    @property
    def means(self) -> dict[str, float]:
        return _means() | {"top": self.prevalence}

    @property
    def prevalence(self) -> float:
        return self.design.error * _means()["top"]

    def means_for(self, outcome: str) -> dict[str, float]:
        return {name: self.means[name] for name in (outcome, self.design.regressor)}

    def x(self, sample: pd.DataFrame) -> pd.Series:
        return sample[self.design.regressor]


@cache
def _means() -> dict[str, float]:
    return {str(name): float(mean) for name, mean in population().mean().items()}


def generate(design: Design, rng: np.random.Generator) -> Samples:
    """Draw every kind of sample from the same population."""
    men, ones = population(), round(CASE_SHARE * design.rows)
    top = men["top"].to_numpy() == 1

    def some(rows: np.ndarray | int, size: int) -> np.ndarray:
        return rng.choice(rows, size, replace=False)

    cases = some(np.flatnonzero(top), ones)
    controls = some(np.flatnonzero(~top), design.rows - ones)
    retention = np.where(top, ones / top.sum(), len(controls) / (~top).sum())
    kept = np.flatnonzero(rng.random(len(men)) < retention)
    return Samples(
        design,
        random=men.take(some(len(men), design.rows)),
        case_control=men.take(np.concatenate([cases, controls])),
        cases=men.take(cases).drop(columns=["top", "log_wage"]),
        background=men.take(some(len(men), len(controls))).drop(columns=["top", "log_wage"]),
        stratified=men.take(kept).assign(retention=retention[kept]),
    )


def everybody(regressor: str) -> Samples:
    """Samples with no noise: every man, and the top earners repeated to their usual share."""
    men = population()
    top, others = men[men["top"] == 1], men[men["top"] == 0]
    times = round(CASE_SHARE / (1 - CASE_SHARE) * len(others) / len(top))
    cases = pd.concat([top] * times)
    both = pd.concat([cases, others], ignore_index=True)
    stratified = both.assign(retention=np.where(both["top"] == 1, 1, 1 / times))
    return Samples(Design(regressor, len(both)), men, both, cases, men, stratified)


@contextmanager
def quietly() -> Iterator[None]:
    """For many fits at once, which would all repeat one warning."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lp.LopsidedWarning)
        yield


def told(samples: Samples, error: float) -> Samples:
    """The same rows, with a prevalence that is ``error`` times the true one."""
    return replace(samples, design=replace(samples.design, error=error))


# These pass columns where the notebook writes formulas, which saves half the time of a fit.


def _logit(kind: str, samples: Samples) -> lp.Fit:
    rows = getattr(samples, kind)
    return lp.relogit(rows["top"], samples.x(rows), bias=None)


def _corrected(correction: Any, samples: Samples) -> lp.Fit:
    rows = samples.case_control
    return lp.relogit(
        rows["top"], samples.x(rows), prevalence=samples.prevalence, correction=correction
    )


def _smeared(kind: str, samples: Samples) -> lp.Fit:
    rows = getattr(samples, kind)
    return lp.auxiliary(
        rows["top"],
        samples.x(rows),
        population_size=len(population()),
        means=samples.means_for("top"),
        family="binomial",
        method="smear",
        sampling="srs" if kind == "random" else "case_control",
    )


def _supplemented(method: Any, samples: Samples) -> lp.Fit:
    cases, background = (samples.x(rows).to_frame() for rows in (samples.cases, samples.background))
    return lp.supplementary(None, cases, background, prevalence=samples.prevalence, method=method)


def _least_squares(kind: str, samples: Samples) -> lp.Fit:
    rows = getattr(samples, kind)
    return lp.ipw(rows["log_wage"], samples.x(rows))


def _with_totals(samples: Samples) -> lp.Fit:
    rows, N, means = samples.random, len(population()), samples.means_for("log_wage")
    return lp.auxiliary(rows["log_wage"], samples.x(rows), population_size=N, means=means)


def _retained(estimator: str, samples: Samples) -> lp.Fit:
    rows = samples.stratified
    return getattr(lp, estimator)(rows["log_wage"], samples.x(rows), retention=rows["retention"])


@dataclass(frozen=True)
class Method:
    """``uses_prevalence`` marks those that lean on it to undo the sampling."""

    question: str
    sample: str
    fit: Callable[[Samples], lp.Fit]
    uses_prevalence: bool = False


METHODS = {
    "logit": Method(TOP, "random", partial(_logit, "random")),
    "logit + totals": Method(TOP, "random", partial(_smeared, "random")),
    "naive logit": Method(TOP, "case-control", partial(_logit, "case_control")),
    "prior correction": Method(TOP, "case-control", partial(_corrected, "prior"), True),
    "weighting": Method(TOP, "case-control", partial(_corrected, "weighting"), True),
    "case-control + totals": Method(TOP, "case-control", partial(_smeared, "case_control"), True),
    "calibrated": Method(TOP, "background", partial(_supplemented, "calibrated"), True),
    "efficient GMM": Method(TOP, "background", partial(_supplemented, "lancaster_imbens"), True),
    "line": Method(WAGE, "random", partial(_least_squares, "random")),
    "line + totals": Method(WAGE, "random", _with_totals),
    "naive line": Method(WAGE, "stratified", partial(_least_squares, "stratified")),
    "IPW": Method(WAGE, "stratified", partial(_retained, "ipw")),
    "SEL": Method(WAGE, "stratified", partial(_retained, "sel")),
}


def _estimate(name: str, samples: Samples) -> dict[str, list[float]]:
    fit = METHODS[name].fit(samples)
    level, slope = np.column_stack([fit.params, fit.bse, fit.conf_int()]).tolist()
    question = METHODS[name].question
    return {f"{question}: level": level, f"{question}: slope": slope}


def estimators(*names: str) -> dict[str, Callable[[Samples], dict[str, list[float]]]]:
    """The named methods, or all of them, as a simulation takes them."""
    return {name: partial(_estimate, name) for name in names or METHODS}


@cache
@quietly()
def census(regressor: str) -> pd.DataFrame:
    """The targets: the logit and the least-squares line of the whole population."""
    men = population()
    fits = {
        TOP: lp.relogit(men["top"], men[regressor], bias=None),
        WAGE: lp.ipw(men["log_wage"], men[regressor]),
    }
    return pd.DataFrame({q: fit.params.to_numpy() for q, fit in fits.items()}, ["level", "slope"])


def truth(design: Design) -> dict[str, float]:
    """The coefficients of the fits to the whole population."""
    targets = census(design.regressor)
    return {f"{q}: {name}": float(targets[q][name]) for q in (TOP, WAGE) for name in targets.index}
