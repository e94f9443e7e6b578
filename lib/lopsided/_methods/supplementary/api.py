"""``lp.supplementary``."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from lopsided._keywords import checks_keywords
from lopsided._methods.supplementary import cautions, inputs, unknown
from lopsided._methods.supplementary.pairing import Pair, pair
from lopsided._methods.supplementary.profile import Profile
from lopsided._methods.supplementary.responses import Binary, Multinomial, Ordered, Response
from lopsided._methods.supplementary.results import SupplementaryModel, named_terms
from lopsided._methods.supplementary.samples import Samples
from lopsided._methods.supplementary.solution import Solution
from lopsided._methods.supplementary.solve import KNOWN, UNKNOWN, solve, with_random_shares
from lopsided._numerics import Array
from lopsided._numerics.basis import standardise
from lopsided._numerics.links import LINKS, LOG
from lopsided._numerics.threads import one_thread
from lopsided._results.fit import Fit
from lopsided._results.prevalence import Estimate, PrevalenceProfile
from lopsided._results.uncertainty import Sandwich, Uncertainty, critical_value
from lopsided._sampling import Options
from lopsided._types import Column, Data, Labels, Lonely, Retention, Share
from lopsided.errors import FitError, InputError, check_choice, listing

Method = Literal[
    "calibrated",
    "unconstrained",
    "gmm",
    "steinberg_cardell",
    "cosslett",
    "simplified_cosslett",
    "conditional_ml",
    "lancaster_imbens",
    "pseudo_mle",
    "cosslett_lancaster_imbens",
]
_EachSample = tuple[Any, Any]

_POLYTOMOUS = ("calibrated", "unconstrained", "gmm", "pseudo_mle")
# Under the log link the prevalence moves the intercept alone. So where it is unknown, the method's
# twin for a known prevalence gives the slopes, at any value.
_FOR_SLOPES = {"pseudo_mle": "calibrated", "cosslett_lancaster_imbens": "conditional_ml"}
_ANY_PREVALENCE = 0.01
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


@checks_keywords
@one_thread()
def supplementary(
    formula: str | None,
    cases: Data,
    background: Data,
    *,
    prevalence: Share | Mapping[Any, Share] | None = None,
    method: Method | None = None,
    link: Literal["logit", "probit", "cloglog", "arctan", "log"] = "logit",
    ordered: bool = False,
    cov_type: Literal["robust", "jackknife"] | None = None,
    weights: Column | _EachSample | None = None,
    strata: Labels | _EachSample | None = None,
    cluster: Labels | _EachSample | None = None,
    retention: Retention | _EachSample | None = None,
    fpc: Column | _EachSample | None = None,
    lonely: Lonely | None = None,
    counts: Column | _EachSample | None = None,
    matched: None = None,
) -> Fit:
    """Fit Pr(event | x) to a sample of cases and a sample of the whole population.

    Nobody in the data is known not to have had the event, so this is also called a presence-only
    or use-availability model. The estimators are those of Erard (2017), and of Lancaster and
    Imbens (1996).

    Parameters
    ----------
    formula : str or None
        ``"~ x1 + x2"``; or ``"kind ~ x1 + x2"``, where the cases' column ``kind`` tells several
        outcomes apart; or None, if ``cases`` and ``background`` are matrices.
    cases, background : data frame, mapping or array
        Rows that all had the event, and rows drawn without regard to it. Columns are matched by
        name, in any order and letter case.
    prevalence : float, str or mapping, optional
        The population's share of cases, or a mapping from each outcome to its share. Without it
        the share is estimated, which rests on the link being right and takes a great deal of data.
    method : str, optional
        With a prevalence: "calibrated" (the default), "unconstrained", "gmm", "steinberg_cardell",
        "cosslett", "simplified_cosslett" (also named "conditional_ml") or "lancaster_imbens".
        Without: "pseudo_mle" (the default) or "cosslett_lancaster_imbens".
    link : {"logit", "probit", "cloglog", "arctan", "log"}
        Without a prevalence, "log" gives the slopes alone, for a rare event. That is the
        ecologists' resource selection function.
    ordered : bool
        Whether several outcomes are grades above "no event", and not a multinomial logit.
    cov_type : {"robust", "jackknife"}, optional
        The standard errors: the sandwich, which is the default, or the jackknife, which holds with
        few clusters or heavy rows.
    weights, retention, strata, cluster, fpc, lonely, counts : optional
        How the rows were drawn. Each is a column's name, which is used in every sample that has
        it, or a tuple (cases, background) of names, arrays or None. The strata must not depend on
        the outcome. Where people can be in both samples, give their ID as ``cluster``.
    matched : None
        Matched sets are refused here. They need ``relogit``.

    Returns
    -------
    Fit
        It also has ``prevalences`` and ``profile``.

    Examples
    --------
    >>> everybody = lp.datasets.load("turnout")
    >>> voters, background = everybody[:1000].query("vote == 1"), everybody[1000:]
    >>> fit = lp.supplementary("~ educate", voters, background, prevalence=0.5)
    >>> fit.params.round(2).to_dict()
    {'Intercept': -1.14, 'educate': 0.1}
    """
    chosen = _method(method, prevalence)
    check_choice("link", link, [*LINKS, "log"])
    check_choice("cov_type", cov_type, ("robust", "jackknife", None))
    options = Options(weights, retention, strata, cluster, fpc, counts, matched, lonely)
    options.refuse_matched()
    data = pair(formula, cases, background, options)
    levels = inputs.outcome_levels(data, prevalence, ordered)
    response = _response(chosen, link, len(levels), ordered)
    x, transform = _coordinates(data)
    samples = inputs.build(data, x, levels, lonely)
    # Levels that one sample lacks are left out, and the rest has a prevalence of its own. This
    # factor takes that prevalence to the whole population's.
    cover = data.covered[0] if data.covered_by_outcome is None else data.covered_by_outcome[levels]
    whole = data.covered[1] / np.broadcast_to(cover, len(levels))
    known = None if prevalence is None else inputs.prevalences(prevalence, levels) / whole
    if chosen in inputs.POOLED:
        inputs.check_pooled(data, samples, chosen, known)
    slopes_only = link == "log" and known is None
    try:
        found = _estimate(chosen, data, samples, response, known, slopes_only, float(whole[0]))
    except FitError as error:
        raise cautions.explained(error, data, chosen) from None

    solution, drawn = found.solution, inputs.described(data)
    names, to_terms = named_terms(data.matrix.names, transform, response, levels, slopes_only)
    to_terms = np.pad(to_terms, ((0, 0), (0, len(solution.estimates) - len(solution.theta))))
    sandwich = Sandwich(
        solution.scores(found.outside), found.covariance, names, to_terms, drawn.is_survey
    )
    uncertainty, on_errors = sandwich.uncertainty(cov_type)
    notes = [*data.notes, *on_errors, *cautions.notes(chosen, solution, found.covariance)]
    if link == "log" and not slopes_only:
        notes += cautions.probabilities_above_one(solution)

    details = {"Cases": f"{data.n1:,}", "Background": f"{len(x) - data.n1:,}", "Link": link}
    shares = pd.DataFrame(
        {"estimate": solution.prevalence * whole, "std.error": 0.0},
        index=pd.Index(levels, name="outcome"),
    )
    total: Estimate | None = Estimate(float(shares["estimate"].sum()))
    if slopes_only:
        total = None
        details["Prevalence"] = "not identified, so predict() gives risks relative to the average"
    elif known is None:
        shares["std.error"], total = _estimated_prevalence(found, uncertainty, whole)
        if not unknown.is_sharp(solution):
            notes.append(unknown.warning(total.low, total.high))
    else:
        details["Prevalence, as given"] = f"{total:.4g}"
    if cov_type == "jackknife":
        details["Standard errors"] = "jackknife"

    model = SupplementaryModel(data, transform, response, levels, solution, shares, found.profile)
    model.solver, model.to_terms = (found.solver, found.random_counts), to_terms
    if slopes_only:
        model.average = model.mean_risk()
    return Fit(
        f"Cases and background ({chosen})",
        to_terms @ solution.estimates,
        uncertainty,
        replace(data.matrix, formula=formula),
        drawn,
        model,
        names=names,
        details=details | inputs.columns_used(data),
        notes=notes,
        prevalence=total,
        citation=_CITATIONS.get(chosen, _ERARD),
    )


@dataclass(frozen=True)
class _Found:
    solution: Solution
    covariance: Array
    outside: Array | float  # the part of that covariance which does not come from the moments
    profile: Profile | None
    solver: str
    random_counts: tuple[bool, ...]


def _estimate(
    method: str,
    data: Pair,
    samples: Samples,
    response: Response,
    known: Array | None,
    slopes_only: bool,
    whole: float,
) -> _Found:
    solver, profile, has_slopes = method, None, samples.cases.x.shape[1] > 1
    if slopes_only:
        solver, known = _FOR_SLOPES[method], np.array([_ANY_PREVALENCE])
        if not has_slopes:
            raise InputError('With no prevalence, link="log" gives slopes only. Add a regressor.')
    if known is None:
        solution, profile = unknown.search(method, samples, response, whole)
    elif known.sum() >= 1:
        raise InputError(
            "The prevalence is higher than the background's share of the levels in which cases "
            "occur. Check the prevalence, and the spelling of the levels."
        )
    else:
        if not has_slopes:  # the prevalence then decides everything, whatever the method
            solver = "calibrated"
        solution = solve(solver, samples, response, known)
    random = inputs.random_counts(data) if solver in inputs.POOLED else (False, False)
    if any(random):
        supposed = solution.covariance()[-1, -1]
        solution = with_random_shares(solver, solution, response, random)
        if profile is not None:
            profile.widen(solution.covariance()[-1, -1] / supposed)
    outside: Array | float = 0.0
    if known is not None and data.notes and not slopes_only:
        outside = _noise_of_cover(solver, solution, response, data)
    return _Found(solution, solution.covariance() + outside, outside, profile, solver, random)


def _estimated_prevalence(
    found: _Found, uncertainty: Uncertainty, whole: Array
) -> tuple[Array, Estimate]:
    """Each outcome's standard error, and the total prevalence with its interval."""
    solution, profile = found.solution, found.profile
    each = np.eye(len(solution.estimates))[len(solution.theta) :] * whole[:, None]
    total = each.sum(axis=0, keepdims=True)
    (se,), (df,) = uncertainty.errors(total)
    q = float(solution.prevalence @ whole)
    interval = unknown.logit_interval(q, se, df)
    if profile is not None and np.isfinite(se):
        # Under the jackknife or Student's t, the profile's interval grows as Wald's does.
        plain = critical_value(0.05) ** 2 * (total @ found.covariance @ total.T).item()
        profile.widen((critical_value(0.05, df) * se) ** 2 / plain)
        if profile.points:
            interval = PrevalenceProfile(profile, float(whole[0])).interval()
    return uncertainty.errors(each)[0], Estimate(q, se, interval)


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


def _noise_of_cover(method: str, solution: Solution, response: Response, data: Pair) -> Array:
    """The prevalence among the levels that were kept is estimated, and theta moves with it."""
    nudged = solve(method, solution.samples, response, solution.prevalence * (1 - 1e-4))
    slope = (solution.theta - nudged.theta) / 1e-4
    sizes = len(solution.samples.cases), len(solution.samples.background)
    variance = sum((1 - kept) / size for kept, size in zip(data.covered, sizes, strict=True))
    return np.outer(slope, slope) * variance
