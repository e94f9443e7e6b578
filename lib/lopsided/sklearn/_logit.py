"""``RareEventsLogit``: ``relogit`` as a classifier."""

from functools import partial
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_consistent_length, check_is_fitted, validate_data

from lopsided._caller import warn
from lopsided._methods.rare_events.api import relogit
from lopsided._methods.rare_events.classifier import Shares
from lopsided._numerics import Array
from lopsided.errors import FitError, InputError, listing
from lopsided.sklearn import _classes


class RareEventsLogit(ClassifierMixin, BaseEstimator):
    """King and Zeng's logit for two classes, with its standard errors and tests at hand.

    It calls ``lopsided.relogit``, and has no penalty to tune. A feature that the earlier ones
    determine, such as the last of a full set of dummies, is left out with a warning.

    Parameters
    ----------
    prevalence : float, str or mapping, optional
        The event's share of the population, or a mapping from each class to its share. Without it
        there is no case-control correction.
    correction : {"prior", "weighting"}
        How the prevalence is used: to move the intercept, or to weight the rows.
    bias : {"auto", "king_zeng", "firth", "zelig", None}
        The correction for small-sample bias. "auto" is King and Zeng's. Where the classes are
        separated, as they may be in one small fold, it warns and takes Firth's.

    Attributes
    ----------
    fit_ : Fit
        The whole fit, whose event is the class ``event_``.
    coef_, intercept_ : array
        The log odds of ``classes_[1]``, as in scikit-learn's own logit.

    Examples
    --------
    >>> mid = lp.datasets.load("mid")
    >>> model = RareEventsLogit(prevalence="1042/303772")
    >>> model = model.fit(mid[["major", "contig"]], mid["conflict"])
    >>> model.fit_.params.round(2).to_dict()
    {'Intercept': -7.42, 'major': 2.42, 'contig': 4.38}
    """

    def __init__(
        self,
        prevalence: Shares | None = None,
        *,
        correction: Literal["prior", "weighting"] = "prior",
        bias: Literal["auto", "king_zeng", "firth", "zelig"] | None = "auto",
    ) -> None:
        self.prevalence = prevalence
        self.correction = correction
        self.bias = bias

    def fit(
        self,
        X: Any,
        y: Any,
        *,
        weights: Any = None,
        counts: Any = None,
        strata: Any = None,
        cluster: Any = None,
    ) -> Self:
        """Fit the logit.

        Parameters
        ----------
        X, y : array or data frame
            The features, with no constant, and the two classes.
        weights, counts, strata, cluster : array, optional
            How the rows were drawn, as in ``relogit``. Sampling weights and counts of identical
            rows give different standard errors, so there is no ``sample_weight`` for both.

        Returns
        -------
        RareEventsLogit
            This classifier, fitted.
        """
        classes, positions = _classes.encode(y)
        X = validate_data(self, X, dtype=float)
        check_consistent_length(X, positions)
        if len(classes) > 2:
            raise InputError(
                f"Only binary classification is supported, and y has {len(classes)} classes. "
                "PriorCorrected(LogisticRegression(), prevalence=...) fits a multinomial logit."
            )
        event = 0 if _classes.evident_event(classes) == 0 else 1
        prevalence = None
        if self.prevalence is not None:
            prevalence = _classes.in_order(self.prevalence, classes, "prevalence")[event]

        names = getattr(self, "feature_names_in_", [f"x{j}" for j in range(X.shape[1])])
        features, used = pd.DataFrame(X, columns=names), _independent_columns(X)
        if not used.all():
            warn(
                f"{listing(features.columns[~used])} adds nothing to the intercept and the earlier "
                "features, and was left out. Its coefficient is set to zero."
            )
        given = {"weights": weights, "counts": counts, "strata": strata, "cluster": cluster}
        design: dict[str, Any] = {name: np.asarray(x) for name, x in given.items() if x is not None}
        estimate = partial(
            relogit,
            (positions == event).astype(int),
            features.loc[:, used],
            prevalence=prevalence,
            correction=self.correction,
            **design,
        )
        try:
            self.fit_ = estimate(bias="king_zeng" if self.bias == "auto" else self.bias)
        except FitError as error:
            if self.bias != "auto" or "separation" not in error.cause:
                raise
            warn("The classes are separated, so Firth's estimate is used, which stays finite.")
            self.fit_ = estimate(bias="firth")

        beta = self.fit_.params.to_numpy() * (1 if event == 1 else -1)
        self.classes_, self.event_ = classes, classes[event]
        self.intercept_, self.coef_ = beta[:1], np.zeros((1, X.shape[1]))
        self.coef_[0, used] = beta[1:]
        return self

    def decision_function(self, X: Any) -> Array:
        """The population's log odds of ``classes_[1]``, for each row of X."""
        check_is_fitted(self, "fit_")
        return validate_data(self, X, dtype=float, reset=False) @ self.coef_[0] + self.intercept_

    def predict_proba(self, X: Any) -> Array:
        """The population's probabilities, with a row for each row of X and a column by class."""
        index = self.decision_function(X)
        return expit(np.column_stack([-index, index]))

    def predict(self, X: Any) -> Array:
        """The most probable class of each row. For a rare event that is seldom the event."""
        is_second = self.decision_function(X) > 0
        return self.classes_[is_second.astype(int)]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags


def _independent_columns(X: Array) -> Array:
    """Which columns are no linear function of a constant and the columns before them."""
    centred = X - X.mean(axis=0)
    lengths = np.linalg.norm(X, axis=0)
    used = np.ptp(X, axis=0) > 0
    if len(X) <= used.sum():
        return used  # too few rows, which relogit will say
    # R has the same inner products as the data, in a few rows.
    R = np.asarray(np.linalg.qr(centred, mode="r"))
    basis = np.empty((len(R), 0))
    for j in np.flatnonzero(used):
        left_over = R[:, j] - basis @ (basis.T @ R[:, j])
        left_over -= basis @ (basis.T @ left_over)  # a second pass removes the rounding error
        length = np.linalg.norm(left_over)
        if length > 1e-10 * lengths[j]:
            basis = np.column_stack([basis, left_over / length])
        else:
            used[j] = False
    return used
