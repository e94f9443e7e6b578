"""``lp.supplementary``."""

from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from lopsided._methods.supplementary import cautions, unknown
from lopsided._methods.supplementary import inputs as reading
from lopsided._methods.supplementary.pairing import Pair, pair
from lopsided._methods.supplementary.results import SupplementaryModel
from lopsided._methods.supplementary.solve import (
    KNOWN,
    UNKNOWN,
    Binary,
    Multinomial,
    Ordered,
    Response,
    Samples,
    Solution,
    solve,
    with_random_shares,
)
from lopsided._numerics import Array
from lopsided._numerics.basis import standardise
from lopsided._numerics.links import LINKS, LOG
from lopsided._numerics.threads import one_thread
from lopsided._results.fit import Estimate, Fit
from lopsided._sampling import Options
from lopsided.errors import FitError, InputError, check_choice, listing

_POLYTOMOUS = ("calibrated", "unconstrained", "gmm", "pseudo_mle")
_FOR_SLOPES = {"pseudo_mle": "calibrated", "cosslett_lancaster_imbens": "conditional_ml"}
_NOMINAL = 0.01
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
    retention: Any = None,
    fpc: Any = None,
    counts: Any = None,
    matched: Any = None,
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
        "logit", "probit", "cloglog", "arctan" or "log". Without a prevalence "log" gives the slopes
        alone, for a rare event: the ecologists' resource selection function.
    ordered
        Whether several outcomes are grades above "no event", and not a multinomial logit.
    weights, retention, strata, cluster, fpc, counts
        How the rows were drawn, in exogenous strata. Each is a column's name, used in every
        sample that has it, or a pair (cases, background) of names, arrays or None. Where people
        can be in both samples, give their ID as `cluster`.

    The fit also has ``prevalences()`` and ``profile()``.
    """
    method = _method(method, prevalence)
    check_choice("link", link, [*LINKS, "log"])
    options = Options(weights, retention, strata, cluster, fpc, counts, matched)
    options.refuse_matched()
    data = pair(formula, cases, background, options)
    levels = reading.outcome_levels(data, prevalence, ordered)
    response = _response(method, link, len(levels), ordered)
    x, transform = _coordinates(data)
    samples = reading.build(data, x, levels)
    # Levels that one sample lacks are left out, and the rest has a prevalence of its own.
    cover = data.covered[0] if data.covered_by_outcome is None else data.covered_by_outcome[levels]
    whole = data.covered[1] / np.broadcast_to(cover, len(levels))
    known = None if prevalence is None else reading.prevalences(prevalence, levels) / whole
    if method in reading.POOLED:
        reading.check_pooled(data, samples, method, known)

    # Under the log link the prevalence moves the intercept alone, so any value gives the slopes.
    relative = link == "log" and known is None
    solver, profile = method, None
    if relative:
        solver, known = _FOR_SLOPES[method], np.array([_NOMINAL])
        if x.shape[1] == 1:
            raise InputError('With no prevalence, link="log" gives slopes only. Add a regressor.')
    try:
        if known is None:
            solution, profile = unknown.search(method, samples, response, float(whole[0]))
        else:
            solution = _solve_known(solver, samples, response, known)
        random_shares = reading.random_counts(data) if method in reading.POOLED else (False, False)
        if any(random_shares):
            supposed = solution.covariance()[-1, -1]
            solution = with_random_shares(solver, solution, response, random_shares)
            if profile is not None:
                profile.widen(solution.covariance()[-1, -1] / supposed)
        covariance = solution.covariance()
    except FitError as error:
        raise cautions.explained(error, data, method) from None

    size = len(solution.theta)
    notes = [*data.notes, *cautions.notes(method, samples, covariance[:size, :size])]
    if link == "log":
        notes += cautions.exponential(solution, relative)
    share_covariance = np.zeros((len(levels), len(levels)))
    if known is None:
        share_covariance = covariance[size:, size:] * np.outer(whole, whole)
    elif data.notes and not relative:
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
    elif relative:
        details["Prevalence"] = "not identified, so predict() gives risks relative to the average"
    else:
        details["Prevalence, as given"] = f"{q:.4g}"

    names, to_terms = _terms(data.matrix.names, transform, response, levels)
    if relative:
        slopes = [name != "Intercept" for name in names]
        names, to_terms = list(compress(names, slopes)), to_terms[slopes]
    model = SupplementaryModel(data, transform, response, levels, solution, shares, profile)
    model.solver = "calibrated" if x.shape[1] == 1 else solver, random_shares
    if relative:
        model.average = model.mean_risk()
    return Fit(
        f"Cases and background ({method})",
        to_terms @ solution.theta,
        to_terms @ covariance[:size, :size] @ to_terms.T,
        replace(data.matrix, formula=formula),
        reading.described(data),
        model,
        names=names,
        details=details | reading.columns_used(data),
        notes=notes,
        prevalence=None if relative else Estimate(q, se, interval),
        citation=_CITATIONS.get(method, _ERARD),
    )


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
    if link == "log" and (outcomes > 1 or method == "steinberg_cardell"):
        raise InputError(
            'link="log" lets a probability pass 1, so it takes one kind of case, and no method '
            'that needs ln(1 − P). Use method="calibrated" for each kind, or another link.'
        )
    if outcomes == 1:
        return Binary(LINKS.get(link, LOG))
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
    """Orthonormal regressors with the constant first, and the matrix that makes them.

    They take the place of the model matrix in memory.
    """
    names, X = data.matrix.names, data.matrix.X
    if "Intercept" not in names:
        raise InputError(
            "The prevalence is matched through the intercept, so the formula must keep it. "
            "Remove `0 +` or `- 1`."
        )
    order = np.argsort([name != "Intercept" for name in names], kind="stable")
    basis = standardise(X[:, order] if order[0] else X, [names[j] for j in order], overwrite=True)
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
