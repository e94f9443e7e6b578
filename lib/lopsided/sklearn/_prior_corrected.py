"""``PriorCorrected``: any classifier, with probabilities for the population."""

from typing import Any, Self

import numpy as np
from scipy.special import logit
from sklearn.base import BaseEstimator, ClassifierMixin, MetaEstimatorMixin, clone
from sklearn.utils import Tags, _safe_indexing, get_tags, indexable
from sklearn.utils.validation import check_array, check_consistent_length, check_is_fitted

from lopsided._caller import warn
from lopsided._methods.rare_events.classifier import Shares
from lopsided._methods.rare_events.equations import corrected_probabilities
from lopsided._numerics import Array
from lopsided.errors import InputError, listing
from lopsided.sklearn import _classes
from lopsided.sklearn._training_shares import training_shares

_CHECKED_ROWS = 5000  # of each class
_FAR_OFF = 1.3  # a factor on the odds


class PriorCorrected(MetaEstimatorMixin, ClassifierMixin, BaseEstimator):
    """A classifier whose probabilities are for the population, and not for its training sample.

    This is King and Zeng's (2001) equation 27. Each class's probability is multiplied by the
    class's share of the population, over its share of what the classifier learnt from. The results
    are scaled to add up to one.

    Parameters
    ----------
    estimator : classifier
        Anything with ``predict_proba``. It may be a pipeline that resamples, or weight the classes.
    prevalence : float, str, list or mapping, optional
        The event's share of the population, or a mapping from each class to its share. Leave it
        out if the rows given to ``fit`` are a random sample, which the classifier then rebalances.
    sample_share : float, str, list or mapping, optional
        The shares that the classifier learnt from. They are worked out from y and the classifier,
        so give them only where that is refused, as for a classifier that is already fitted.

    Attributes
    ----------
    estimator_ : classifier
        The fitted copy of ``estimator``, whose probabilities are uncorrected.
    classes_, prevalence_, sample_share_ : array
        The classes, with their shares of the population and of the training sample.

    Examples
    --------
    >>> from sklearn.ensemble import HistGradientBoostingClassifier
    >>> mid = lp.datasets.load("mid")  # a third of these rows are disputes
    >>> X, y = mid[["major", "contig"]], mid["conflict"]
    >>> model = PriorCorrected(HistGradientBoostingClassifier(), prevalence=0.0034).fit(X, y)
    >>> model.predict_proba(pd.DataFrame({"major": [0], "contig": [1]})).round(2)
    array([[0.95, 0.05]])
    """

    def __init__(
        self,
        estimator: Any,
        *,
        prevalence: Shares | None = None,
        sample_share: Shares | None = None,
    ) -> None:
        self.estimator = estimator
        self.prevalence = prevalence
        self.sample_share = sample_share

    def fit(self, X: Any, y: Any, sample_weight: Any = None, **options: Any) -> Self:
        """Fit a copy of the classifier, and work out the correction.

        Parameters
        ----------
        X, y : array or data frame
            The features and the classes.
        sample_weight : array, optional
            The rows' weights. They go to the classifier, or to a pipeline's last step.
        **options
            Further arguments of the classifier's ``fit``.

        Returns
        -------
        PriorCorrected
            This classifier, fitted.
        """
        classes, positions = _classes.encode(y)
        weights = _checked_weights(sample_weight, positions)
        rows = np.bincount(positions, weights)
        if not rows.all():
            raise InputError(f"The class {listing(classes[rows == 0].tolist())} has zero weight.")
        if self.prevalence is None:
            population = rows / rows.sum()
        else:
            population = _classes.in_order(self.prevalence, classes, "prevalence")
        if hidden := [name for name in options if name.endswith("__sample_weight")]:
            raise InputError(f"Give {listing(hidden)} as `sample_weight`, so that it is counted.")
        if weights is not None:
            options[_weight_argument(self.estimator)] = weights

        fitted = clone(self.estimator).fit(X, classes[positions], **options)
        if not hasattr(fitted, "predict_proba"):
            raise InputError(f"{type(fitted).__name__} gives no probabilities to correct.")
        if not np.array_equal(fitted.classes_, classes):
            raise InputError(
                f"The classifier has the classes {listing(list(fitted.classes_))}, but y has "
                f"{listing(classes.tolist())}."
            )
        if self.sample_share is None:
            is_weighted = weights is not None and bool(np.ptp(weights) > 0)
            sample = training_shares(fitted, classes, rows, is_weighted)
        else:
            sample = _classes.in_order(self.sample_share, classes, "sample share")
        if self.prevalence is None and np.allclose(population, sample):
            warn(
                "Nothing was corrected, because the classifier learnt from the shares in y and no "
                "`prevalence` was given."
            )

        self.estimator_, self.classes_ = fitted, classes
        self.prevalence_, self.sample_share_ = population, sample
        for name in ("n_features_in_", "feature_names_in_"):
            if hasattr(fitted, name):
                setattr(self, name, getattr(fitted, name))
            elif hasattr(self, name):  # from an earlier fit
                delattr(self, name)
        self._check_average(X, positions, weights)
        return self

    def _check_average(self, X: Any, positions: Array, weights: Array | None) -> None:
        """Calibrated probabilities average to the prevalence, over rows weighted to the population.

        A classifier that overfits fails this, most of all one that was given weights or copies.
        """
        average, variance = np.zeros((2, len(self.classes_)))
        for j, share in enumerate(self.prevalence_):
            rows = np.flatnonzero(positions == j)
            rows = rows[:: 1 + len(rows) // _CHECKED_ROWS]
            w = np.ones(len(rows)) if weights is None else weights[rows]
            if not w.any():
                return
            w = w / w.sum()
            probabilities = self.predict_proba(_safe_indexing(indexable(X)[0], rows))
            mean = w @ probabilities
            average += share * mean
            variance += share**2 * (w**2 @ (probabilities - mean) ** 2)
        is_far = abs(logit(average) - logit(self.prevalence_)) > np.log(_FAR_OFF)
        is_far &= abs(average - self.prevalence_) > 3 * np.sqrt(variance)
        if is_far.any():
            j = int(np.where(is_far, self.prevalence_, np.inf).argmin())
            warn(
                f"The corrected probability of the class `{self.classes_[j]}` averages "
                f"{average[j]:.2g}, where the class's share is {self.prevalence_[j]:.2g}. The "
                "classifier is not calibrated for its own sample, and the correction cannot mend "
                "that. Restrain it from overfitting, or put it in CalibratedClassifierCV first."
            )

    def predict_proba(self, X: Any) -> Array:
        """The population's probabilities, with a row for each row of X and a column by class."""
        check_is_fitted(self)
        uncorrected = np.asarray(self.estimator_.predict_proba(X), dtype=float)
        return corrected_probabilities(uncorrected, self.prevalence_, self.sample_share_)

    def predict(self, X: Any) -> Array:
        """The most probable class of each row. For a rare event that is seldom the event."""
        likeliest = self.predict_proba(X).argmax(axis=1)
        return self.classes_[likeliest]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags = get_tags(self.estimator).input_tags
        tags.classifier_tags.multi_class = _classes.allows_many(self.prevalence)
        return tags


def _checked_weights(sample_weight: Any, positions: Array) -> Array | None:
    if sample_weight is None:
        return None
    weights = check_array(sample_weight, ensure_2d=False, dtype=float, input_name="sample_weight")
    check_consistent_length(weights, positions)
    if weights.ndim != 1 or (weights < 0).any():
        raise InputError("`sample_weight` must have one number for each row, and none negative.")
    if not weights.any():
        raise InputError("Every sample weight is zero.")
    return weights


def _weight_argument(classifier: Any) -> str:
    """The name under which ``fit`` takes the weights of the classifier itself."""
    if not hasattr(classifier, "steps"):
        return "sample_weight"
    if any(hasattr(step, "fit_resample") for _, step in classifier.steps):
        raise InputError("A sampler changes the rows, so it cannot be used with `sample_weight`.")
    name, last = classifier.steps[-1]
    return f"{name}__{_weight_argument(last)}"
