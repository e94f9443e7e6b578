"""`lp.supplementary`: a sample of cases, and a background sample whose outcome is unknown."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lopsided._estimators.supplementary import (
    KNOWN,
    UNKNOWN,
    Binary,
    Multinomial,
    Ordered,
    Response,
    Samples,
    Solution,
    solve,
)
from lopsided._front.fit import Estimate, Fit
from lopsided._front.supplementary import cautions, sampling, unknown
from lopsided._front.supplementary.model import SupplementaryModel
from lopsided._front.supplementary.pairing import Pair, pair
from lopsided._numerics import Array
from lopsided._numerics.basis import standardise
from lopsided._numerics.links import LINKS
from lopsided._numerics.threads import one_thread
from lopsided.errors import FitError, InputError, check_choice, listing

__all__ = ["supplementary"]

_POLYTOMOUS = ("calibrated", "unconstrained", "gmm", "pseudo_mle")
_ERARD = (
    "Erard, B. (2017). Modeling qualitative outcomes by supplementing participant data with "
    "general population data. MPRA Paper 82082."
)
_LANCASTER_IMBENS = (
    "Lancaster, T. and Imbens, G. (1996). Case-control studies with contaminated controls. "
    "Journal of Econometrics 71, 145-160."
)
_CITATIONS = {
    "steinberg_cardell": "Steinberg, D. and Cardell, N. S. (1992). Estimating logistic regression "
    "models when the dependent variable has no variance. Communications in Statistics 21, 423-450.",
    "lancaster_imbens": _LANCASTER_IMBENS,
    "conditional_ml": _LANCASTER_IMBENS,
    "cosslett_lancaster_imbens": _LANCASTER_IMBENS,
}


@one_thread()
def supplementary(
    formula: str | None,
    cases: Any,
    background: Any,
    *,
    prevalence: Any = None,
    method: str | None = None,
    link: str = "logit",
    ordered: bool = False,
    weights: Any = None,
    strata: Any = None,
    cluster: Any = None,
) -> Fit:
    """Fit Pr(event | x) to a sample of cases and a sample of the whole population.

    Parameters
    ----------
    formula
        ``"~ x1 + x2"``; or ``"kind ~ x1 + x2"``, where the cases' column `kind` tells several
        outcomes apart; or None, if `cases` and `background` are matrices.
    cases, background
        Rows that all had the event, and rows drawn without regard to it. Columns are matched by
        name, in any order and letter case.
    prevalence
        The population's share of cases, or a mapping from each outcome to its share. None
        estimates it, which rests on the link being right and takes a great deal of data.
    method
        With a prevalence: "calibrated" (the default), "unconstrained", "gmm", "steinberg_cardell",
        "cosslett", "simplified_cosslett" (also named "conditional_ml") or "lancaster_imbens".
        Without: "pseudo_mle" (the default) or "cosslett_lancaster_imbens".
    link
        "logit", "probit", "cloglog" or "arctan".
    ordered
        Whether several outcomes are grades above "no event", and not a multinomial logit.
    weights, strata, cluster
        Survey weights, exogenous strata, and clusters. Each is a column's name, used in every
        sample that has it, or a pair (cases, background) of names, arrays or None. Where people
        can be in both samples, give their ID as `cluster`.

    The fit also has ``marginal_effects()``, ``prevalences()`` and ``profile()``.
    """
    method = _method(method, prevalence)
    check_choice("link", link, LINKS)
    extras = {"weights": weights, "strata": strata, "cluster": cluster}
    data = pair(formula, cases, background, extras)
    levels = sampling.outcome_levels(data, prevalence, ordered)
    response = _response(method, link, len(levels), ordered)
    x, transform = _coordinates(data)
    samples = sampling.build(data, x, levels)
    # Levels that one sample lacks are left out, and the rest has a prevalence of its own.
    cover = data.covered[0] if data.covered_by_outcome is None else data.covered_by_outcome[levels]
    whole = data.covered[1] / np.broadcast_to(cover, len(levels))
    known = None if prevalence is None else sampling.prevalences(prevalence, levels) / whole
    if method in sampling.POOLED:
        sampling.check_pooled(data, samples, method, known)

    profile = None
    try:
        if known is None:
            solution, profile = unknown.search(method, samples, response, float(whole[0]))
        else:
            solution = _solve_known(method, samples, response, known)
        covariance = solution.covariance()
    except FitError as error:
        raise cautions.explained(error, data, method) from None

    size = len(solution.theta)
    notes = [*data.notes, *cautions.notes(method, samples, covariance[:size, :size])]
    share_covariance = np.zeros((len(levels), len(levels)))
    if known is None:
        share_covariance = covariance[size:, size:] * np.outer(whole, whole)
    elif data.notes:
        covariance = covariance + _noise_of_cover(method, solution, response, data)
    shares = pd.DataFrame(
        {
            "estimate": solution.prevalence * whole,
            "std.error": np.sqrt(share_covariance.diagonal()),
        },
        index=pd.Index(levels, name="outcome"),
    )
    q, se = float(shares["estimate"].sum()), float(np.sqrt(share_covariance.sum()))
    details = {"Cases": f"{data.n1:,}", "Background": f"{len(x) - data.n1:,}", "Link": link}
    interval = None
    if known is None:
        interval = unknown.logit_interval(q, se)
        if profile is not None and profile.points:
            interval = unknown.PrevalenceProfile(profile, float(whole[0])).interval()
        if not unknown.is_sharp(solution):
            notes.append(unknown.warning(*interval))
    else:
        details["Prevalence, as given"] = f"{q:.4g}"

    names, to_terms = _terms(data.design.names, transform, response, levels)
    fit = Fit(
        f"Cases and background ({method})",
        to_terms @ solution.theta,
        to_terms @ covariance[:size, :size] @ to_terms.T,
        replace(data.design, formula=formula),
        SupplementaryModel(data, transform, response, levels, solution, shares, profile),
        names=names,
        details=details | sampling.described(data),
        notes=notes,
        prevalence=Estimate(q, se, interval),
        citation=_CITATIONS.get(method, _ERARD),
    )
    fit.dropped = data.missing
    return fit


def _method(method: str | None, prevalence: Any) -> str:
    if method is None:
        return "pseudo_mle" if prevalence is None else "calibrated"
    check_choice("method", method, [*KNOWN, *UNKNOWN])
    if prevalence is None and method in KNOWN:
        raise InputError(
            f'method="{method}" needs the prevalence. Give it, or estimate it with '
            f"{listing(UNKNOWN)}."
        )
    if prevalence is not None and method in UNKNOWN:
        raise InputError(
            f'method="{method}" estimates the prevalence. Leave the prevalence out, or use '
            'method="calibrated".'
        )
    return method


def _response(method: str, link: str, outcomes: int, ordered: bool) -> Response:
    if outcomes == 1:
        return Binary(LINKS[link])
    if method not in _POLYTOMOUS:
        raise InputError(
            f'method="{method}" takes one kind of case. For several, use {listing(_POLYTOMOUS)}.'
        )
    if ordered:
        return Ordered(LINKS[link], outcomes)
    if link != "logit":
        raise InputError(f'A multinomial outcome needs link="logit"; "{link}" needs ordered=True.')
    return Multinomial(outcomes)


def _coordinates(data: Pair) -> tuple[Array, Array]:
    """Orthonormal regressors with the constant first, and the matrix that makes them."""
    names, X = data.design.names, data.design.X
    if "Intercept" not in names:
        raise InputError(
            "The prevalence is matched through the intercept, so the formula must keep it. "
            "Remove `0 +` or `- 1`."
        )
    order = np.argsort([name != "Intercept" for name in names], kind="stable")
    basis = standardise(X[:, order] if order[0] else X, [names[j] for j in order])
    return basis.Z, basis.transform[np.argsort(order)]


def _solve_known(method: str, samples: Samples, response: Response, known: Array) -> Solution:
    if known.sum() >= 1:
        raise InputError(
            "The prevalence is higher than the background's share of the levels in which cases "
            "occur. Check the prevalence, and the spelling of the levels."
        )
    if samples.cases.x.shape[1] == 1:  # with no slopes, the prevalence decides everything
        method = "calibrated"
    return solve(method, samples, response, known)


def _noise_of_cover(method: str, solution: Solution, response: Response, data: Pair) -> Array:
    """The prevalence among the levels that were kept is estimated, and theta moves with it."""
    nudged = _solve_known(method, solution.samples, response, solution.prevalence * (1 - 1e-4))
    slope = (solution.theta - nudged.theta) / 1e-4
    sizes = len(solution.samples.cases), len(solution.samples.background)
    variance = sum((1 - kept) / size for kept, size in zip(data.covered, sizes, strict=True))
    return np.outer(slope, slope) * variance


def _terms(
    names: list[str], transform: Array, response: Response, levels: list[Any]
) -> tuple[list[str], Array]:
    """The coefficients' names, and the matrix that takes theta to them."""
    k, m = len(names), response.outcomes
    by_term = (np.kron(transform, np.eye(m)) @ response.loading(k)).reshape(k, m, -1)
    if isinstance(response, Ordered):
        constant = names.index("Intercept")
        slopes = [j for j in range(k) if j != constant]
        labels = [f"Intercept[>={level}]" for level in levels] + [names[j] for j in slopes]
        return labels, np.concatenate([by_term[constant], by_term[slopes, 0]])
    labels = names if m == 1 else [f"{level}: {name}" for level in levels for name in names]
    return labels, by_term.transpose(1, 0, 2).reshape(k * m, -1)
