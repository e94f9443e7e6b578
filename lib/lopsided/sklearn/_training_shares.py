"""The shares of the classes that a fitted classifier learnt from.

They are the shares in y, unless the classifier resamples the rows, weights the classes or has
priors of its own. Each of those is either followed here or refused. Other libraries' estimators are
known by their names and options, so that none of them has to be installed.
"""

from typing import Any, NoReturn

import numpy as np

from lopsided._caller import warn
from lopsided._numerics import Array
from lopsided.errors import InputError

# Samplers that draw rows by their class alone, as the correction assumes.
_AT_RANDOM = {"RandomUnderSampler", "RandomOverSampler"}
# Samplers that invent rows of the rare class, and so change its distribution a little.
_SYNTHETIC = {"SMOTE", "SMOTENC", "SMOTEN"}
# Classifiers that maximise a weighted likelihood, so that a weight acts as more rows would.
_WEIGHTED_LIKELIHOOD = {
    "LogisticRegression",
    "LogisticRegressionCV",
    "SGDClassifier",
    "HistGradientBoostingClassifier",
    "LGBMClassifier",
    "XGBClassifier",
}
# Classifiers whose probability is the share of a class among a few nearby rows.
_LOCAL_SHARES = {"BaseDecisionTree", "BaseForest", "KNeighborsClassifier"}

# Every option that changes the classes' shares, with the values at which it does nothing.
_NEUTRAL: dict[str, tuple[Any, ...]] = {
    "class_weight": (None,),
    "class_weights": (None,),
    "auto_class_weights": (None, "None"),
    "scale_pos_weight": (None, 1),
    "is_unbalance": (None, False),
    "unbalance": (None, False),
    "unbalanced_sets": (None, False),
    "pos_bagging_fraction": (None, 1),
    "neg_bagging_fraction": (None, 1),
    "priors": (None,),
    "class_prior": (None,),
    "fit_prior": (True,),
    "sampling_strategy": (),
}


def training_shares(classifier: Any, classes: Array, rows: Array, is_weighted: bool) -> Array:
    """``rows`` has each class's number of rows, or its total weight if ``is_weighted``."""
    totals = _totals(classifier, classes, rows.astype(float), is_weighted, repeated=False)
    return totals / totals.sum()


def _totals(
    classifier: Any, classes: Array, rows: Array, is_weighted: bool, repeated: bool
) -> Array:
    names = _class_names(classifier)
    if "FrozenEstimator" in names:
        _refuse("The classifier was fitted earlier, to rows that are not at hand.")
    if hasattr(classifier, "best_estimator_"):
        return _totals(classifier.best_estimator_, classes, rows, is_weighted, repeated)
    if "CalibratedClassifierCV" in names:
        return rows  # it recalibrates to the rows that it was given, whatever is inside it
    if "Pipeline" in names:
        for _, step in classifier.steps[:-1]:
            if hasattr(step, "fit_resample"):
                resampled = _after_sampler(step, classes, rows)
                repeated = repeated or bool((resampled > rows).any())
                rows = resampled
        return _totals(classifier.steps[-1][1], classes, rows, is_weighted, repeated)

    totals = _after_options(classifier, classes, rows, is_weighted)
    if names & _LOCAL_SHARES and (repeated or is_weighted):
        warn(
            f"{type(classifier).__name__} counts the classes among a few nearby rows, and so "
            "responds only in part to weights and to added rows. The corrected probabilities can "
            "be far off. Undersample the common class instead."
        )
    return totals


def _after_sampler(sampler: Any, classes: Array, rows: Array) -> Array:
    name = type(sampler).__name__
    if name not in _AT_RANDOM | _SYNTHETIC:
        _refuse(
            f"{name} may choose rows by their features, and the correction holds only for rows "
            "drawn by their class. RandomUnderSampler draws them so."
        )
    if name in _SYNTHETIC or getattr(sampler, "shrinkage", None) is not None:
        warn(f"{name} invents rows, so the correction is only approximate.")
    asked = sampler.sampling_strategy_
    if name == "RandomUnderSampler":  # the rows to keep
        return np.array(
            [asked.get(label, n) for label, n in zip(classes, rows, strict=True)], float
        )
    return rows + [asked.get(label, 0) for label in classes]  # the rows to add


def _after_options(classifier: Any, classes: Array, rows: Array, is_weighted: bool) -> Array:
    """The totals after the classifier's own weights, priors or resampling."""
    names, options = _class_names(classifier), _balancing_options(classifier)
    if not options:
        return rows
    option, value = next(iter(options.items()))
    equal = np.ones(len(classes))
    if len(options) == 1 and names & _WEIGHTED_LIKELIHOOD:
        if option == "class_weight" and isinstance(value, dict):
            # This one looks its weights up by the classes' positions in some versions.
            by_position = "HistGradientBoostingClassifier" in names
            if not by_position or classes.tolist() == list(range(len(classes))):
                return rows * [value.get(label, 1.0) for label in classes]
        if option == "scale_pos_weight" and len(classes) == 2:
            return rows * [1.0, value]
        is_balanced = value == "balanced" or (option == "is_unbalance" and len(classes) == 2)
        if is_balanced and not is_weighted:
            return equal
    if option in ("priors", "class_prior") and options.keys() <= {option, "fit_prior"}:
        return np.asarray(value, dtype=float)
    if options.keys() == {"fit_prior"}:
        return equal
    is_balanced_forest = "BalancedRandomForestClassifier" in names and len(options) == 1
    if is_balanced_forest and value in ("all", "auto", "not minority"):
        return equal
    return _refuse(
        f"{type(classifier).__name__} has {option}={value!r}, and it is not known how far that "
        "moves its probabilities. Undersample the common class instead."
    )


def _balancing_options(classifier: Any) -> dict[str, Any]:
    """The options in use that change the shares, those of classifiers inside it included."""
    found = {}
    for path, value in classifier.get_params(deep=True).items():
        neutral = _NEUTRAL.get(path.rpartition("__")[2])
        is_sampler = hasattr(value, "fit_resample")
        if is_sampler or (neutral is not None and (np.ndim(value) > 0 or value not in neutral)):
            found[path] = value
    return found


def _class_names(classifier: Any) -> set[str]:
    return {kind.__name__ for kind in type(classifier).__mro__}


def _refuse(reason: str) -> NoReturn:
    raise InputError(
        f"PriorCorrected cannot tell the shares of the classes that the classifier learnt from. "
        f"{reason} If you know the shares, give them as `sample_share`."
    )
