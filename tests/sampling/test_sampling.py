"""How the rows were drawn: each option in each family, against what it stands for."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from scipy.special import expit

import lopsided as lp

pytestmark = pytest.mark.filterwarnings("ignore::lopsided.LopsidedWarning")


def people(n=240, seed=0):
    rng = np.random.default_rng(seed)
    d = pd.DataFrame({"x": rng.normal(size=n), "z": rng.normal(size=n), "t": rng.uniform(1, 3, n)})
    d = d.assign(g=rng.choice(list("abc"), n), s=rng.integers(0, 3, n), c=rng.integers(0, 8, n))
    return d.assign(
        y=rng.binomial(1, expit(d["x"] - 1)),
        v=1 + d["x"] + d["z"] + rng.normal(size=n),
        w=rng.uniform(1, 3, n),
        p=np.choose(d["s"], [0.3, 0.5, 0.9]),
        size=2000 * (1 + d["s"]),
        set=np.arange(n) // 4,
        n=rng.integers(0, 3, n) + 4 * (d["z"] > 1) + 3 * (d["g"] == "c"),
    )


D = people()
REPEATED = D.loc[D.index.repeat(D["n"])].reset_index(drop=True)
CENSUS = {"population_size": 9000, "means": {"v": 1.0, "x": 0.0}}
FAMILIES = {
    "relogit": lambda d, **o: lp.relogit("y ~ x", d, **o),
    "ipw": lambda d, **o: lp.ipw("v ~ x", d, **o),
    "sel": lambda d, **o: lp.sel("v ~ x", d, **o),
    "fimle": lambda d, **o: lp.auxiliary("v ~ x", d, **CENSUS, **o),
    "calw": lambda d, **o: lp.auxiliary("v ~ x", d, method="calw", **CENSUS, **o),
    "supplementary": lambda d, **o: lp.supplementary("~ x", d[d.y == 1], d, prevalence=0.3, **o),
}
OUTPUTS = {
    "nobs": lambda fit: fit.nobs,
    "table": lambda fit: fit.tidy().drop(columns="term"),
    "predict": lambda fit: fit.predict(D.head()),
    "effects": lambda fit: fit.marginal_effects()[["estimate", "std.error"]],
    "criteria": lambda fit: [fit.llf, fit.bic],
    "test": lambda fit: fit.wald_test("x = 1").statistic,
    "relative risk": lambda fit: fit.relative_risk({"x": 1}, {"x": 0}),
    "planning": lambda fit: fit.zeros_to_collect(),
}


def assert_same(fit, wanted):
    # A row that is all events or none, as in these tables, is rightly called overdispersed.
    assert tuple(note for note in fit.notes if "overdispersion" not in note) == wanted.notes
    for name, output in OUTPUTS.items():
        try:
            expected = output(wanted)
        except lp.InputError:
            with pytest.raises(lp.InputError):
                output(fit)
        else:
            np.testing.assert_allclose(output(fit), expected, rtol=1e-5, atol=1e-9, err_msg=name)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"bias": "firth", "prevalence": 0.02},
        {"prevalence": 0.02, "correction": "weighting"},
        {"weights": "w", "strata": "s", "cluster": "c"},
        {"strata": "s", "fpc": "size"},
        {"retention": "p"},
        {"matched": "set"},
    ],
    ids=str,
)
def test_counts_and_cbind_are_repeated_rows(options):
    terms = "x + ns(z, 2) + g + offset(log(t))"
    wanted = lp.relogit(f"y ~ {terms}", REPEATED, **options)
    assert_same(lp.relogit(f"y ~ {terms}", D, counts="n", **options), wanted)
    assert_same(lp.relogit(f"cbind(n * y, n - n * y) ~ {terms}", D, **options), wanted)


@pytest.mark.parametrize("family", [*FAMILIES][1:])
def test_counts_are_repeated_rows_in_the_other_families(family):
    assert_same(FAMILIES[family](D, counts="n"), FAMILIES[family](REPEATED))


def test_a_grouped_table_gives_woolfs_odds_ratio_and_passes_over_an_empty_level():
    table = {"ill": [30, 12, 0], "well": [70, 188, 0], "group": ["b", "a", "none"], "k": [2, 2, 2]}
    fit = lp.relogit("cbind(ill, well) ~ group", table, bias=None)
    assert fit.params.iloc[1] == pytest.approx(np.log(30 * 188 / (70 * 12)))
    assert fit.bse.iloc[1] ** 2 == pytest.approx(1 / 30 + 1 / 70 + 1 / 12 + 1 / 188)
    assert (fit.nobs, fit.dropped, len(fit.predict())) == (300, 0, 2)
    twice = lp.relogit("cbind(ill, well) ~ group", table, bias=None, counts="k")
    np.testing.assert_allclose(twice.bse, fit.bse / np.sqrt(2))


def test_counts_given_as_weights_are_pointed_out():
    table = {"y": [1, 0, 1, 0], "x": [1, 1, 0, 0], "n": [30, 70, 12, 188]}
    assert "`counts`" in "".join(lp.relogit("y ~ x", table, weights="n").notes)


REFUSED = {"sel": "cluster fpc", "fimle": "weights retention cluster fpc"}
GIVEN = {"weights": "w", "retention": "p", "cluster": "c", "fpc": 1000, "matched": "set"}


@pytest.mark.parametrize("family", FAMILIES)
def test_an_option_changes_the_errors_or_is_refused_by_name(family):
    plain = FAMILIES[family](D)
    for option, value in GIVEN.items():
        if option in REFUSED.get(family, "") or (option == "matched" and family != "relogit"):
            with pytest.raises(lp.InputError, match=f"`{option}` cannot be used here. ."):
                FAMILIES[family](D, **{option: value})
        else:
            fit = FAMILIES[family](D, **{option: value})
            assert abs(fit.bse["x"] / plain.bse["x"] - 1) > 1e-3, option
            assert fit.details["Sampling design"] != plain.details["Sampling design"]


@pytest.mark.parametrize("family", ["relogit", "ipw", "sel", "calw", "supplementary"])
def test_rows_of_weight_zero_leave_the_estimate(family):
    fit = FAMILIES[family](D.assign(w=D["w"] * (D["z"] < 1)), weights="w")
    np.testing.assert_allclose(fit.params, FAMILIES[family](D[D["z"] < 1], weights="w").params)
    assert fit.dropped == 0


def test_a_domains_errors_count_the_clusters_that_it_misses():
    """A weighted mean, linearised by hand. Each stratum numbers its clusters from zero."""
    d = D.assign(w=D["w"] * ((D["c"] > 1) | (D["s"] == 0)))
    score = d["w"] * (d["v"] - np.average(d["v"], weights=d["w"])) / d["w"].sum()
    totals = score.groupby([d["s"], d["c"]]).sum().groupby("s")
    variance = (totals.var() * totals.size() * (1 - totals.size() / 40)).sum()
    fit = lp.ipw("v ~ 1", d, weights="w", strata="s", cluster="c", fpc=40, cov_type="HC0")
    assert fit.bse.item() ** 2 == pytest.approx(variance)


@pytest.mark.parametrize("family", ["relogit", "ipw", "calw"])
def test_a_stratum_of_one_cluster_is_refused_unless_it_was_certain(family):
    d = D.assign(c=D["c"] * (D["s"] > 0), fraction=np.where(D["s"] > 0, 0.1, 1.0))
    design = {"weights": "w", "strata": "s", "cluster": "c"}
    with pytest.raises(lp.InputError, match="Stratum `0` has only one cluster"):
        FAMILIES[family](d, **design)
    assert (FAMILIES[family](d, fpc="fraction", **design).bse > 0).all()


@pytest.mark.parametrize("bias", ["king_zeng", "firth", None])
def test_case_control_weights_by_hand_are_the_weighting_correction(bias):
    share, tau = D["y"].mean(), 0.003
    weights = 17 * np.where(D["y"], tau / share, (1 - tau) / (1 - share))
    fit = lp.relogit("y ~ x + g", D, weights=weights, bias=bias)
    wanted = lp.relogit("y ~ x + g", D, prevalence=tau, correction="weighting", bias=bias)
    np.testing.assert_allclose([fit.params, fit.bse], [wanted.params, wanted.bse], rtol=1e-6)
    plain = lp.relogit("y ~ x + g", D, weights=weights, bias=None)
    assert (abs(fit.params - plain.params) < fit.bse / 2).all()


def test_weighting_to_no_prevalence_is_said_to_do_nothing():
    assert "did nothing" in lp.relogit("y ~ x", D, correction="weighting").notes[0]


def test_under_weights_by_outcome_and_more_both_corrections_remove_the_same_bias():
    weights = D["w"] * (50 - 49 * D["y"]) * np.exp(D["x"] / 2)
    plain, king_zeng, firth = (
        lp.relogit("y ~ x", D, weights=weights, bias=bias).params
        for bias in (None, "king_zeng", "firth")
    )
    np.testing.assert_allclose(firth - plain, king_zeng - plain, rtol=0.1)


def test_an_offset_is_a_known_coefficient_in_predictions_and_contrasts():
    whole = lp.relogit("y ~ x + log(t)", D, bias=None)
    known = D.assign(b=whole.params["log(t)"])
    fit = lp.relogit("y ~ x + offset(b * log(t))", known, bias=None)
    np.testing.assert_allclose([fit.predict(), fit.predict(known)], [whole.predict()] * 2)
    ratios = [f.relative_risk({"t": 3}, {"t": 1})["estimate"] for f in (fit, whole)]
    np.testing.assert_allclose(*ratios)
    line = lp.ipw("v ~ x + offset(z)", D, retention="p")
    wanted = lp.ipw("I(v - z) ~ x", D, retention="p").predict() + D["z"]
    np.testing.assert_allclose([line.predict(), line.predict(D)], [wanted] * 2)


def pairs(count):
    rng = np.random.default_rng(3)
    control, gap = rng.normal(0, 2, count), rng.normal(1, np.sqrt(2), count)
    x = np.column_stack([control, control + gap]).ravel()
    return pd.DataFrame({"pair": np.arange(2 * count) // 2, "y": [0, 1] * count, "x": x}), gap


def test_matched_pairs_are_a_logit_on_their_differences():
    d, gap = pairs(60)
    slope = brentq(lambda b: gap @ expit(-b * gap), 0, 9)
    fit = lp.relogit("y ~ x", d.sample(frac=1, random_state=0), matched="pair")
    assert fit.params.to_dict() == {"x": pytest.approx(slope)}
    assert fit.bse.item() ** -2 == pytest.approx(
        gap**2 @ (expit(slope * gap) * expit(-slope * gap))
    )
    dummies = lp.relogit("y ~ x + C(pair)", d, bias=None)
    assert dummies.params["x"] == pytest.approx(2 * slope)
    assert "`matched`" in dummies.notes[0]
    assert 0 < lp.relogit("y ~ x + C(pair)", d, bias="firth").params["x"] < 2 * slope


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bias": "king_zeng"}, "unconditional"),
        ({"prevalence": 0.1}, "no intercept"),
        ({"weights": "w"}, "`weights` cannot be used"),
        ({"cluster": "c"}, "spans two clusters"),
        ({"cluster": D.groupby("set")["y"].transform("nunique")}, "need two sets or clusters"),
    ],
)
def test_matched_sets_refuse_what_they_cannot_honour(options, message):
    with pytest.raises(lp.InputError, match=message):
        lp.relogit("y ~ x", D, matched="set", **options)
