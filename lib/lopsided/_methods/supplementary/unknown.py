"""An unknown prevalence: its profile likelihood, and what to tell the user about it."""

import numpy as np
from scipy.special import expit, logit

from lopsided._methods.supplementary.profile import EDGE, Profile
from lopsided._methods.supplementary.solve import Binary, Response, Samples, Solution, solve
from lopsided._results.prevalence import PrevalenceProfile
from lopsided._results.uncertainty import critical_value
from lopsided.errors import FitError

_WAY_OUT = "Give a prevalence from another source, and try several values."
_SLOPES_ALONE = ' If the event is rare, link="log" gives the slopes without a prevalence.'
# With a standard error under this share of the way to 0 or 1, the profile is close to a parabola.
_SHARP = 0.1


def profile_around(solution: Solution, model: Binary, method: str) -> Profile:
    """An untraced profile, with steps of half a standard error at most."""
    q, se = solution.prevalence[0], np.sqrt(solution.covariance()[-1, -1])
    step = min(0.3, 0.5 * se / (q * (1 - q)))
    return Profile(solution.samples, model, method, float(q), step, solution.theta)


def search(
    method: str, samples: Samples, model: Response, whole: float
) -> tuple[Solution, Profile | None]:
    """The estimate, checked against the whole profile unless the data pin it down sharply."""
    _refuse_saturated(samples, model)
    if not isinstance(model, Binary):
        try:
            return solve(method, samples, model), None
        except FitError as error:
            raise FitError(f"{error} {_WAY_OUT}", error.cause) from None
    try:
        solution = solve(method, samples, model)
        profile = profile_around(solution, model, method)
        if is_sharp(solution):
            return solution, profile
        if profile.trace().statistic(profile.centre) < 1e-6:
            return solution, profile
    except FitError:
        try:
            profile = Profile(samples, model, method).trace()
        except FitError as error:
            raise FitError(f"{error} {_WAY_OUT}{_SLOPES_ALONE}", error.cause) from None
    best, cause = profile.best, "no finite maximiser"
    problem = "The likelihood has no maximum: it keeps rising as the coefficients run off."
    if best <= EDGE or best >= 1 - EDGE:
        cause = "prevalence at zero" if best < 0.5 else "prevalence at one"
        problem = (
            f"The estimated prevalence is at the boundary {round(best)}, where the intercept is "
            "infinite."
        )
    else:
        try:
            solution = solve(method, samples, model, None, profile.points[best].theta)
            return solution, profile_around(solution, model, method).trace()
        except FitError:
            pass
    shown = PrevalenceProfile(profile, whole)
    low, high = shown.interval()
    way_out = _WAY_OUT + _SLOPES_ALONE if low < EDGE else _WAY_OUT
    failure = FitError(
        f"{problem} The data allow any prevalence from {low:.2g} to {high:.2g} (95% interval; "
        f"this error's `profile` has the curve). {way_out}",
        cause,
    )
    vars(failure)["profile"] = shown
    raise failure


def is_sharp(solution: Solution) -> bool:
    q = solution.prevalence
    se = np.sqrt(solution.covariance().diagonal()[-len(q) :])
    return bool((se < _SHARP * np.minimum(q, 1 - q.sum())).all())


def logit_interval(q: float, se: float, df: float) -> tuple[float, float]:
    margin = critical_value(0.05, df) * se / (q * (1 - q))
    return float(expit(logit(q) - margin)), float(expit(logit(q) + margin))


def warning(low: float, high: float) -> str:
    """For a prevalence that is not sharply estimated."""
    span = f"the data allow anything from {low:.2g} to {high:.2g}"
    if low < EDGE or high > 1 - EDGE or high - low > 0.5:
        problem = f"The profile likelihood of the prevalence is nearly flat: {span}."
    else:
        problem = f"The prevalence is weakly identified: {span}, if the link is exactly right."
    return f"{problem} The coefficients' intervals may cover less than they claim. {_WAY_OUT}"


def _refuse_saturated(samples: Samples, model: Response) -> None:
    """With a free probability for each kind of row, every prevalence fits equally well."""
    k = samples.cases.x.shape[1]
    mix = np.sqrt(np.arange(2, k + 2) + np.pi)

    def kinds(rows: slice) -> int:
        values = np.concatenate([samples.cases.x[rows] @ mix, samples.background.x[rows] @ mix])
        return 1 + int((np.diff(np.sort(values)) > 1e-8).sum())

    if kinds(slice(10 * k)) <= k and kinds(slice(None)) * model.outcomes <= model.size(k):
        raise FitError(
            "The model is saturated: it has a coefficient for each kind of row, so "
            "every prevalence fits equally well and nothing identifies it. Give the prevalence, "
            "or add a continuous regressor." + _SLOPES_ALONE,
            "saturated model",
        )
