"""``lp.relogit`` for matched sets."""

from dataclasses import replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from lopsided._formula.matrix import ModelMatrix
from lopsided._methods.rare_events import conditional_logit as matched
from lopsided._methods.rare_events.risks import LogitModel
from lopsided._numerics import Array
from lopsided._numerics.profile import Peak
from lopsided._numerics.sandwich import Sampling
from lopsided._results.cautions import few_clusters
from lopsided._results.fit import Fit
from lopsided._results.model import WALD_INSTEAD, NotOffered
from lopsided._sampling import Drawn, Options
from lopsided.errors import InputError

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
    clusters = drawn.sampling.clusters
    model = MatchedModel(matrix, drawn, y, intervals == "profile")
    if not model.names:
        raise InputError("The conditional logit has no intercept, so it needs a regressor.")
    if clusters is not None and (pd.Series(clusters).groupby(drawn.sets).nunique() > 1).any():
        raise InputError("A matched set spans two clusters. Each cluster must hold whole sets.")
    robust, sets = cov_type == "robust" or clusters is not None, model.informative
    used, given = len(sets.starts) - 1, pd.Series(model.sets).nunique()
    first_rows = sets.rows[sets.starts[:-1]]
    units = Sampling(
        clusters=pd.factorize(first_rows if clusters is None else clusters[first_rows])[0]
    )
    if robust and not np.any(units.clusters):
        raise InputError(
            "White's errors need two sets or clusters that have both outcomes, and there is one."
        )
    result = matched.conditional_logit(sets, units if robust else None)
    details |= {
        "Matched sets": f"{used:,} with both outcomes, and {given - used:,} that say nothing",
        "Bias correction": "none, as King and Zeng's is not for the conditional likelihood",
        "Standard errors": "White's" if robust else "information matrix",
    }
    fit = Fit(
        "Conditional logit",
        result.estimate,
        result.covariance,
        matrix,
        drawn,
        model,
        names=model.names,
        details=details,
        notes=few_clusters(units) if robust else [],
        citation=_CITATION,
    )
    if model.profiled:
        model.likelihood(fit)
    return fit


class MatchedModel(LogitModel):
    """Each set's own intercept is conditioned away, so there are odds ratios and no risks."""

    offers = ("odds_ratios",)

    def __init__(self, matrix: ModelMatrix, drawn: Drawn, y: Array, profiled: bool) -> None:
        self.names = [name for name in matrix.names if name != "Intercept"]
        X = matrix.X[:, [name != "Intercept" for name in matrix.names]]
        super().__init__(replace(matrix, X=X), drawn)
        self.y, self.sets, self.profiled = y, drawn.sets, profiled

    @cached_property
    def informative(self) -> matched.Sets:
        assert self.sets is not None
        return matched.Sets.of(self.X, self.y, self.sets, self.offset, self.names)

    def likelihood(self, fit: Fit) -> Peak:
        if self.drawn().clusters is not None:
            raise NotOffered(f"Clustered sets have no true likelihood. {WALD_INSTEAD}")
        sets = self.informative
        start = np.linalg.solve(sets.basis.transform, fit.params.to_numpy())
        return Peak.of(sets.log_likelihood, start, sets.basis.transform)

    def log_likelihood(self, fit: Fit) -> tuple[float, int, float]:
        """The BIC counts events, as R's does for this model."""
        return *super().log_likelihood(fit)[:2], self.y.sum()

    def regressors(self) -> tuple[Array, Array]:
        both = pd.DataFrame(np.column_stack(super().regressors()))
        within = (both - both.groupby(self.sets).transform("first")).to_numpy()
        return within[:, :-1], within[:, -1]

    def signature(self) -> list[Any]:
        return [*super().signature(), np.asarray(self.sets).tolist()]

    def facts(self, fit: Fit) -> list[str]:
        return ["Intervals and p-values: from the likelihood ratio."] * self.profiled

    def predict(self, fit: Fit, data: Any = None, **_: Any) -> NoReturn:
        self.population(fit)

    def population(self, fit: Fit) -> NoReturn:
        raise InputError(
            "Matched sets tell nothing of absolute risk, so there are no probabilities and no "
            "effects on them. Use odds_ratios()."
        )
