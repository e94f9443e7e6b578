"""The classifiers keep scikit-learn's rules, and their probabilities are the population's."""

import doctest
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, softmax

pytest.importorskip("imblearn")

from imblearn.ensemble import BalancedRandomForestClassifier, EasyEnsembleClassifier
from imblearn.over_sampling import SMOTE, RandomOverSampler
from imblearn.pipeline import make_pipeline
from imblearn.under_sampling import RandomUnderSampler, TomekLinks
from sklearn.calibration import CalibratedClassifierCV
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import BaggingClassifier, HistGradientBoostingClassifier
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier
from sklearn.utils.estimator_checks import check_estimator

import lopsided as lp
from lopsided.sklearn import PriorCorrected, RareEventsLogit


@pytest.fixture(autouse=True)
def no_unexpected_warning():
    with warnings.catch_warnings(action="error", category=lp.LopsidedWarning):
        yield


def risk(X):
    return expit(-3.5 + X @ [1.0, 0.5])


RNG = np.random.default_rng(0)
X = RNG.normal(size=(40_000, 2))
Y = (RNG.random(len(X)) < risk(X)).astype(int)
KEPT = (Y == 1) | (RNG.random(len(X)) < 0.08)
NEW = RNG.normal(size=(500, 2))


def assert_near_the_truth(model, within=0.1):
    assert np.median(abs(model.predict_proba(NEW)[:, 1] / risk(NEW) - 1)) < within


@pytest.mark.slow
@pytest.mark.parametrize(
    "classifier",
    [
        RareEventsLogit(),
        RareEventsLogit(0.4, correction="weighting"),
        PriorCorrected(LogisticRegression()),
        PriorCorrected(LogisticRegression(), prevalence=0.4),
    ],
    ids=repr,
)
def test_the_estimator_checks_pass(classifier):
    with warnings.catch_warnings(action="ignore"):
        check_estimator(classifier)


@pytest.mark.parametrize("kind", [PriorCorrected, RareEventsLogit])
@pytest.mark.slow
def test_the_docstring_example_gives_what_it_shows(kind):
    names = {"lp": lp, "pd": pd, kind.__name__: kind}
    example = doctest.DocTestParser().get_doctest(kind.__doc__, names, kind.__name__, None, 0)
    result = doctest.DocTestRunner().run(example)
    assert (result.failed, result.attempted > 0) == (0, True)


REBALANCING = [
    LogisticRegression(class_weight="balanced"),
    LogisticRegression(class_weight={1: 7}),
    make_pipeline(StandardScaler(), RandomUnderSampler(random_state=0), LogisticRegression()),
    make_pipeline(RandomOverSampler(sampling_strategy=0.9, random_state=0), LogisticRegression()),
    make_pipeline(
        RandomUnderSampler(sampling_strategy=0.8, random_state=0),
        LogisticRegression(class_weight={0: 3}),
    ),
    LinearDiscriminantAnalysis(priors=[0.3, 0.7]),
    GridSearchCV(LogisticRegression(), {"class_weight": [{1: 5}]}, cv=2),
]


@pytest.mark.parametrize("classifier", REBALANCING, ids=range(len(REBALANCING)))
def test_a_classifier_that_rebalances_is_corrected(classifier):
    assert_near_the_truth(PriorCorrected(classifier).fit(X, Y))
    assert_near_the_truth(PriorCorrected(classifier, prevalence=Y.mean()).fit(X[KEPT], Y[KEPT]))


@pytest.mark.parametrize(
    "classifier",
    [
        HistGradientBoostingClassifier(max_depth=2, max_iter=60, class_weight="balanced"),
        BalancedRandomForestClassifier(10, min_samples_leaf=60, random_state=0),
        CalibratedClassifierCV(LogisticRegression(class_weight={1: 9})),
    ],
    ids=lambda classifier: type(classifier).__name__,
)
@pytest.mark.slow
def test_other_models_come_near_the_truth_too(classifier):
    model = PriorCorrected(classifier, prevalence=Y.mean()).fit(X[KEPT], Y[KEPT])
    assert_near_the_truth(model, within=0.3)


def test_sample_weights_count_toward_the_shares():
    classifier = make_pipeline(StandardScaler(), LogisticRegression())
    model = PriorCorrected(classifier, prevalence=Y.mean()).fit(X, Y, sample_weight=1 + 20 * Y)
    assert_near_the_truth(model)


def test_three_classes_are_corrected_by_their_names():
    def truth(X):
        return softmax(np.column_stack([X[:, 0] - 2, 0 * X[:, 0], X[:, 1] - 3]), axis=1)

    rng = np.random.default_rng(1)
    drawn = (rng.random((len(X), 1)) > truth(X).cumsum(axis=1)).sum(axis=1)
    mode = pd.Series(np.array(["bus", "car", "rail"])[drawn])
    kept = (mode != "car") | (rng.random(len(X)) < 0.1)
    shares = mode.value_counts(normalize=True).to_dict()  # not in the classes' order
    model = PriorCorrected(LogisticRegression(), prevalence=shares).fit(X[kept], mode[kept])
    assert np.median(abs(model.predict_proba(NEW) / truth(NEW) - 1), axis=0).max() < 0.1
    with pytest.raises(lp.InputError, match="give a mapping"):
        model.set_params(prevalence=0.1).fit(X[kept], mode[kept])


@pytest.mark.parametrize(
    "model", [PriorCorrected(LogisticRegression(), prevalence=Y.mean()), RareEventsLogit(Y.mean())]
)
def test_the_prevalence_is_the_events_even_if_it_sorts_first(model):
    model.fit(X[KEPT], np.where(Y[KEPT], "case", "control"))
    assert model.predict_proba(NEW)[:, 0].mean() == pytest.approx(risk(NEW).mean(), rel=0.1)
    with pytest.warns(lp.LopsidedWarning, match="the class `b`, which sorts last"):
        model.fit(X[KEPT], np.where(Y[KEPT], "b", "a"))


@pytest.mark.parametrize(
    "classifier",
    [
        make_pipeline(TomekLinks(), LogisticRegression()),
        DecisionTreeClassifier(class_weight="balanced"),
        BaggingClassifier(LogisticRegression(class_weight="balanced"), n_estimators=2),
        BaggingClassifier(make_pipeline(RandomUnderSampler(), LogisticRegression()), 2),
        EasyEnsembleClassifier(1),
        FrozenEstimator(LogisticRegression().fit(X[KEPT], Y[KEPT])),
    ],
    ids=range(6),
)
def test_shares_that_cannot_be_known_are_refused(classifier):
    with pytest.raises(lp.InputError, match="give them as `sample_share`"):
        PriorCorrected(classifier, prevalence=0.05).fit(X[:500], Y[:500])


def test_a_fitted_classifier_is_corrected_given_its_shares():
    fitted = FrozenEstimator(LogisticRegression().fit(X[KEPT], Y[KEPT]))
    assert_near_the_truth(PriorCorrected(fitted, sample_share=Y[KEPT].mean()).fit(X, Y))


@pytest.mark.parametrize(
    ("classifier", "words"),
    [
        (LogisticRegression(), "Nothing was corrected"),
        (make_pipeline(SMOTE(random_state=0), LogisticRegression()), "only approximate"),
        (make_pipeline(RandomOverSampler(), DecisionTreeClassifier()), "responds only in part"),
        (
            make_pipeline(RandomUnderSampler(random_state=0), DecisionTreeClassifier()),
            "not calibrated for its own sample",
        ),
    ],
)
def test_doubtful_corrections_warn(classifier, words):
    with pytest.warns(lp.LopsidedWarning, match=words):
        PriorCorrected(classifier).fit(X[:4000], Y[:4000])


def test_both_work_after_a_sampler_and_under_a_search():
    for model, grid in [
        (RareEventsLogit(Y.mean()), {"bias": ["auto", None]}),
        (PriorCorrected(LogisticRegression(), prevalence=Y.mean()), {"estimator__C": [1e-4, 1]}),
    ]:
        pipeline = make_pipeline(RandomUnderSampler(random_state=0), StandardScaler(), model)
        grid = {f"{pipeline.steps[-1][0]}__{name}": values for name, values in grid.items()}
        search = GridSearchCV(pipeline, grid, cv=2, scoring="neg_log_loss", error_score="raise")
        with warnings.catch_warnings(action="ignore"):  # of the penalty that is far too strong
            assert_near_the_truth(search.fit(X, Y))


def test_the_logit_is_relogit(mid):
    features = ["major", "contig", "power"]
    fit = lp.relogit("conflict ~ major + contig + power", mid, prevalence=0.003)
    model = RareEventsLogit(0.003).fit(mid[features], mid["conflict"])
    pd.testing.assert_frame_equal(model.fit_.tidy(), fit.tidy())
    assert model.predict_proba(mid[features])[:, 1] == pytest.approx(fit.predict(mid).to_numpy())


def test_the_logit_says_when_it_drops_a_feature_or_turns_to_firth():
    redundant = np.column_stack([X[:, 0], np.ones(len(X)), 5 - 2 * X[:, 0], X[:, 1]])
    with pytest.warns(lp.LopsidedWarning, match="x1.*x2.*left out"):
        model = RareEventsLogit().fit(redundant, Y)
    assert model.coef_[0, [0, 3]] == pytest.approx(RareEventsLogit().fit(X, Y).coef_[0])

    separated = X[:50], X[:50, 0] > 0
    with pytest.warns(lp.LopsidedWarning, match="Firth"):
        model = RareEventsLogit().fit(*separated)
    assert np.isfinite(model.coef_).all()
    with pytest.raises(lp.FitError):
        RareEventsLogit(bias="king_zeng").fit(*separated)
