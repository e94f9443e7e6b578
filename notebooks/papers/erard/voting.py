"""Section 8: who votes, from a survey's voters and a census survey of everybody eligible."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd

from lopsided import Fit, FitError, InputError, datasets
from lopsided._formula import columns
from lopsided._methods.supplementary.solve import Binary, Multinomial, Sample, full_data
from lopsided._numerics.basis import standardise
from lopsided._numerics.links import LOGIT
from lopsided.errors import listing

from .examples import quietly

# fmt: off
RESTRICTED = [
    "early", "edr", "early_x_sdr", "early_x_edr", "early_x_edr_x_sdr", "30_day_reg_close",
    "id_requirement", "education", "african_american", "hispanic", "naturalized_citizen", "married",
    "female", "age", "age_18_24", "age_75_plus", "competitiveness", "south", "north_dakota",
    "oregon", "washington",
]
# fmt: on
ORIGINAL = [
    *RESTRICTED,
    "self_reported_vote",
    "natural_10_plus_years",
    "residence_1_year",
    "income",
]
MODES = ["election_day", "early_in_person", "early_by_mail"]

Row = tuple[str, str, str, str, float]  # design, estimator, parameter, statistic, value


def cells(cps: pd.DataFrame, acs: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """The cells of Tables 3 and 4, and the fits' warnings. The manual lists the files' columns."""
    notes: list[str] = []
    cps = _read(cps, [*ORIGINAL, "vote", "mode", "state", "weight"], "CPS")
    acs = _read(acs, [*RESTRICTED, "weight"], "ACS")
    mode = cps["mode"].map({name: code for code, name in enumerate(MODES, start=1)})
    if len(unknown := cps["mode"][mode.isna() & cps["mode"].notna()]):
        raise InputError(
            f"`mode` is '{unknown.iloc[0]}' in row {unknown.index[0]} of the CPS file. Use "
            f"{listing(MODES)}, and leave it empty for non-voters and where it is not known."
        )
    cps = cps.assign(mode=mode)[cps["vote"].notna()]
    vote = columns.binary(cps["vote"])[0]
    tables = {
        "3": _table(cps.assign(y=vote), acs, ["vote"], notes),
        # Table 4's counts include the voters of unknown mode, and under none of the three modes.
        "4": _table(cps.assign(y=cps["mode"].where(vote == 1, 0).fillna(0)), acs, MODES, notes),
    }
    rows = [(table, *row) for table, found in tables.items() for row in found]
    key = ["table", "design", "estimator", "parameter", "statistic"]
    return pd.DataFrame(rows, columns=[*key, "ours"]), notes


def _read(frame: pd.DataFrame, names: list[str], survey: str) -> pd.DataFrame:
    try:
        return pd.DataFrame({name: columns.column(frame, name) for name in names})
    except InputError as error:
        raise InputError(f"In the {survey} file: {error}") from None


def _table(
    cps: pd.DataFrame, acs: pd.DataFrame, outcomes: list[str], notes: list[str]
) -> Iterator[Row]:
    cps = cps.dropna(subset=["y", *RESTRICTED, "state", "weight"]).astype({"y": int})
    for spec, terms in (("original", ORIGINAL), ("restricted", RESTRICTED)):
        yield from _standard(cps.dropna(subset=terms), terms, spec, outcomes)

    shares = (cps.groupby("y")["weight"].sum() / cps["weight"].sum()).drop(0)
    for outcome, share in zip(outcomes, shares, strict=True):
        yield f"outcome={outcome}", "cps", "q", "value", share
    voters, formula = cps[cps["y"] > 0], "y ~ " + " + ".join(f"`{term}`" for term in RESTRICTED)
    for method, prevalence in (("calibrated", shares), ("pseudo_mle", None)):
        place = f"`{method}`, {'binary' if len(outcomes) == 1 else 'multinomial'}"
        try:
            fit = quietly(
                formula, voters, acs, prevalence=prevalence, method=method, weights="weight"
            )
        except FitError as error:
            notes.append(f"{place}, has no estimate, so its cells stay empty. {error}")
            continue
        notes += [f"{place}: {note}" for note in fit.notes]
        # Each outcome's coefficients, and then its prevalence.
        estimates, errors = (
            np.column_stack([values.to_numpy().reshape(len(outcomes), -1), fit.prevalences()[of_q]])
            for values, of_q in ((fit.params, "estimate"), (fit.bse, "std.error"))
        )
        names = ["constant", *RESTRICTED] + ([] if prevalence is not None else ["q"])
        counts = _counts(voters, outcomes, fit.nobs) | {"suppl_sample": fit.nobs - len(voters)}
        yield from _rows(outcomes, "restricted", method, names, estimates, errors, counts)


def _standard(cps: pd.DataFrame, terms: list[str], spec: str, outcomes: list[str]) -> Iterator[Row]:
    """The ordinary logit or multinomial logit: unweighted, and clustered by state (footnote 20)."""
    names, m = ["constant", *terms], len(outcomes)
    x = np.column_stack([np.ones(len(cps)), *(columns.numbers(cps[term]) for term in terms)])
    basis = standardise(x, names)
    sample = Sample(basis.Z, outcome=cps["y"].to_numpy())
    model = Binary(LOGIT) if m == 1 else Multinomial(m)
    theta, covariance = full_data(sample, model, clusters=pd.factorize(cps["state"])[0])
    back = np.kron(basis.transform, np.eye(m))
    estimates = (back @ theta).reshape(-1, m).T
    errors = np.sqrt((back @ covariance @ back.T).diagonal()).reshape(-1, m).T
    estimator = "standard_logit" if m == 1 else "standard_mnl"
    counts = _counts(cps[cps["y"] > 0], outcomes, len(cps))
    return _rows(outcomes, spec, estimator, names, estimates, errors, counts)


def _counts(voters: pd.DataFrame, outcomes: list[str], overall: int) -> dict[str, int]:
    by_outcome = dict(zip(outcomes, np.bincount(voters["y"])[1:].tolist(), strict=True))
    return {"overall_sample": overall, "partic_sample": len(voters), **by_outcome}


def _rows(
    outcomes: list[str],
    spec: str,
    estimator: str,
    names: list[str],
    estimates: np.ndarray,
    errors: np.ndarray,
    counts: dict[str, int],
) -> Iterator[Row]:
    for outcome, own, own_errors in zip(outcomes, estimates, errors, strict=True):
        design = f"outcome={outcome};spec={spec}"
        for name, estimate, error in zip(names, own, own_errors, strict=False):
            yield design, estimator, name, "coef", estimate
            yield design, estimator, name, "t", estimate / error
        for name, count in counts.items():
            yield design, estimator, name, "count", count


def misscaled(printed: pd.DataFrame) -> pd.DataFrame:
    """Printed pseudo-MLE coefficients over eight times the calibrated, with much the same t."""
    rows = printed[printed["statistic"].isin(["coef", "t"])].astype({"printed": float})
    wide = rows.pivot(
        index=["design", "parameter"], columns=["estimator", "statistic"], values="printed"
    )
    both = wide[["calibrated", "pseudo_mle"]].dropna()
    ratio = both["pseudo_mle", "coef"] / both["calibrated", "coef"]
    return both[
        (ratio > 8) & (both["pseudo_mle", "t"].abs() < 2 * both["calibrated", "t"].abs())
    ].rename_axis(columns=[None, None])


SAMPLE_TERMS = ["education", "african_american", "hispanic", "female", "age"]
SAMPLE_TERMS += ["age_18_24", "age_75_plus"]


def sample() -> pd.DataFrame:
    """The shipped sample of the 2008 CPS under the paper's names. No answer counts as no vote."""
    rows = datasets.load("cps2008")
    ways = dict(zip(["ELECTION DAY", "EARLY", "BY MAIL"], MODES, strict=True))
    levels = {"HIGH SCHOOL GRAD": 2, "SOME COLLEGE|ASSOCIATE": 3, "BACHELOR|MASTER|PROF|DOCTOR": 4}
    reached = [rows["education"].str.match(pattern) for pattern in levels]
    flags = {
        "vote": rows["vote"] == "YES",
        "african_american": rows["race"] == "BLACK",
        "hispanic": rows["hispanic"] == "HISPANIC",
        "female": rows["sex"] == "FEMALE",
        "age_18_24": rows["age"] <= 24,
        "age_75_plus": rows["age"] >= 75,
    }
    return pd.DataFrame(flags, dtype=int).assign(
        person=rows.index,
        age=rows["age"],
        education=np.select(reached, list(levels.values()), 1),
        mode=rows["mode"].map(ways),
        weight=rows["weight"],
    )


def beside_printed(fit: Fit, printed: pd.DataFrame, outcomes: list[str]) -> pd.DataFrame:
    """A calibrated fit to the sample, beside the paper's coefficients for these outcomes."""
    theirs = printed.query("estimator == 'calibrated' and statistic == 'coef'")
    theirs = theirs.set_index(["design", "parameter"])["printed"].astype(float)
    rows = {}
    for outcome, term in product(outcomes, SAMPLE_TERMS):
        name = f"{outcome}: {term}" if len(outcomes) > 1 else term
        as_printed = theirs[f"outcome={outcome};spec=restricted", term]
        rows[outcome, term] = {
            "ours": fit.params[name],
            "s.e.": fit.bse[name],
            "printed": as_printed,
        }
    return pd.DataFrame(rows).T.rename_axis(["outcome", "term"])
