"""``lp.relogit`` for matched sets."""

from dataclasses import replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from lopsided._formula.matrix import ModelMatrix
from lopsided._methods.rare_events import conditional_logit as exact
from lopsided._methods.rare_events.risks import LogitModel
from lopsided._numerics import Array
from lopsided._numerics.jackknife import Scores
from lopsided._numerics.profile import Peak
from lopsided._numerics.sandwich import Sampling
from lopsided._results.fit import Fit
from lopsided._results.model import WALD_INSTEAD, NotOffered
from lopsided._results.uncertainty import Sandwich, Uncertainty
from lopsided._sampling import Drawn, Options
from lopsided.errors import InputError, listing

_CITATION = (
    "Breslow, N. E. and Day, N. E. (1980). Statistical Methods in Cancer Research, volume 1: The "
    "Analysis of Case-Control Studies. IARC."
)


def check(options: Options, prevalence: Any, correction: str, bias: str | None) -> None:
    options.refuse(
        "weights retention strata fpc",
        "The conditional logit takes each matched set as given, however the sets were drawn.",
    )
    if prevalence is not None or correction != "prior":
        raise InputError(
            "The conditional logit has no intercept for a prevalence to correct. Leave out "
            "`prevalence` and `correction`."
        )
    if bias is not None:
        raise InputError(
            f'bias="{bias}" is for the unconditional logit. Leave it out with `matched`.'
        )


def conditional_logit(
    matrix: ModelMatrix,
    drawn: Drawn,
    y: Array,
    cov_type: str | None,
    intervals: str | None,
    details: dict[str, object],
) -> Fit:
    omitted = _absorbed_main_effects(matrix, np.asarray(drawn.sets))
    model = MatchedModel(matrix, drawn, y, intervals == "profile", omitted)
    if not model.names:
        raise InputError("The conditional logit has no intercept, so it needs a regressor.")
    sets = model.informative
    used, given = len(sets.starts) - 1, pd.Series(model.sets).nunique()
    cov_type = cov_type or ("robust" if drawn.is_survey else "information")
    units = None if cov_type == "information" else _design_of_sets(drawn, sets)
    result, influence = exact.conditional_logit(sets)
    uncertainty, notes = Uncertainty(result.covariance), list[str]()
    if units is not None:
        scores, covariance = Scores.of_influence(influence, units), units.variance(influence)
        sandwich = Sandwich(scores, covariance, model.names, is_survey=drawn.is_survey)
        uncertainty, notes = sandwich.uncertainty(cov_type)
    if omitted:
        notes.append(
            f"{listing(omitted)} does not vary within any matched set, so it has no coefficient of "
            "its own and is left out. Its interactions remain."
        )
    notes += _counts_of_sets(drawn)
    details |= {
        "Matched sets": f"{used:,} with both outcomes, and {given - used:,} that say nothing",
        "Bias correction": "none, as King and Zeng's is not for the conditional likelihood",
        "Standard errors": {"robust": "White's", "information": "information matrix"}.get(
            cov_type, cov_type
        ),
    }
    fit = Fit(
        "Conditional logit",
        result.estimate,
        uncertainty,
        matrix,
        drawn,
        model,
        names=model.names,
        details=details,
        notes=notes,
        citation=_CITATION,
    )
    if model.profiled:
        model.likelihood()
    return fit


def _absorbed_main_effects(matrix: ModelMatrix, sets: Array) -> list[str]:
    """The columns of a matching variable that is in the formula for its interactions: x * sex."""
    layout = matrix.encoder.layout
    if layout is None:
        return []
    terms = [{text for text, _ in term} for term in layout.terms]
    _, first_rows, which = np.unique(sets, return_index=True, return_inverse=True)
    return [
        matrix.names[j]
        for term, columns in zip(terms, layout.columns, strict=True)
        if any(term < other for other in terms)
        for j in columns
        if (matrix.X[:, j] == matrix.X[first_rows[which], j]).all()
    ]


def _design_of_sets(drawn: Drawn, sets: exact.Sets) -> Sampling:
    """The design with one row for each set that has both outcomes."""
    first_rows = sets.rows[sets.starts[:-1]]

    def of_sets(clusters: Array) -> Array:
        if (pd.Series(clusters).groupby(drawn.sets).nunique() > 1).any():
            raise InputError("A matched set spans two clusters. Each cluster must hold whole sets.")
        codes = pd.factorize(clusters[first_rows])[0]
        if not codes.any():
            raise InputError(
                "White's errors need two sets or clusters that have both outcomes, and there is "
                "one."
            )
        return codes

    first, second = drawn.sampling.clusters, drawn.sampling.second_clusters
    return Sampling(
        clusters=of_sets(np.asarray(drawn.sets) if first is None else first),
        second_clusters=None if second is None else of_sets(second),
    )


def _counts_of_sets(drawn: Drawn) -> list[str]:
    """Counts repeat a row within its set. Stata's repeat the whole set, and are the same in it."""
    if "counts" not in drawn.columns or drawn.positions is None:
        return []
    _, first, copies = np.unique(drawn.positions, return_index=True, return_counts=True)
    by_set = pd.Series(copies).groupby(np.asarray(drawn.sets)[first])
    if copies.max() == 1 or by_set.nunique().max() > 1:
        return []
    return [
        f"{drawn.columns['counts']} is the same throughout each matched set. It was read as "
        "repeating each row within one large set. If it counts identical sets, as in a table of "
        "pairs, these estimates are wrong: repeat the rows, and give each copy of a set its own "
        "label in `matched`."
    ]


class MatchedModel(LogitModel):
    """Each set's own intercept is conditioned away, so there are odds ratios and no risks."""

    offers = ("odds_ratios",)

    def __init__(
        self, matrix: ModelMatrix, drawn: Drawn, y: Array, profiled: bool, omitted: list[str]
    ) -> None:
        self.names = [name for name in matrix.names if name not in ("Intercept", *omitted)]
        X = matrix.X[:, [name in self.names for name in matrix.names]]
        super().__init__(replace(matrix, X=X), drawn)
        self.y, self.sets, self.profiled = y, drawn.sets, profiled

    @cached_property
    def informative(self) -> exact.Sets:
        assert self.sets is not None
        return exact.Sets.of(self.X, self.y, self.sets, self.offset, self.names)

    def likelihood(self) -> Peak:
        if self.design().clusters is not None:
            raise NotOffered(f"Clustered sets have no true likelihood. {WALD_INSTEAD}")
        sets = self.informative
        start = np.linalg.solve(sets.basis.transform, self.beta)
        return Peak.of(sets.log_likelihood, start, sets.basis.transform)

    def log_likelihood(self) -> tuple[float, int, float]:
        """The BIC counts events, as R's does for this model."""
        return *super().log_likelihood()[:2], self.y.sum()

    def regressors(self) -> tuple[Array, Array]:
        both = pd.DataFrame(np.column_stack(super().regressors()))
        within = (both - both.groupby(self.sets).transform("first")).to_numpy()
        return within[:, :-1], within[:, -1]

    def signature(self) -> list[Any]:
        return [*super().signature(), np.asarray(self.sets).tolist()]

    def facts(self) -> list[str]:
        return ["Intervals and p-values: from the likelihood ratio."] if self.profiled else []

    def predict(self, *_: Any) -> NoReturn:
        self.population()

    def predict_by(self, *_: Any) -> NoReturn:
        self.population()

    def population(self) -> NoReturn:
        raise InputError(
            "Matched sets tell nothing of absolute risk, so there are no probabilities and no "
            "effects on them. Use odds_ratios()."
        )
