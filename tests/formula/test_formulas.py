"""What a formula means. The parity case `formulas` holds the same language against R's glm."""

import pickle
import warnings

import numpy as np
import pandas as pd  # noqa: F401 (a formula names it)
import pytest

import lopsided as lp
from lopsided._formula.matrix import prepare
from lopsided.workbench.r_bridge.cases import formulas

d = formulas.rows()["d"]
age, educ, male, kids = (d[name].to_numpy(float) for name in ("age", "educ", "male", "kids"))


def column(term, data=d):
    return prepare(f"~ {term}", data).X[:, 1]


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("I(gdp^2)", d["gdp"].astype(float) ** 2),
        ("I(gdp * gdp)", d["gdp"].astype(float) ** 2),
        ("np.square(gdp)", d["gdp"].astype(float) ** 2),
        ("I(gdp.pow(3))", d["gdp"].astype(float) ** 3),
        ("exp10(kids)", 10**kids),
        ("I(urban + owner)", d["urban"] * 1 + d["owner"] * 1),
        ("I(kids == 1 & male)", (kids == 1) * male),
        # Python's spellings
        ("I((age > 50) & ~urban)", (age > 50) & ~d["urban"]),
        ("I(2 * kids % 3)", 2 * kids % 3),
        ("I(-age // 7)", -age // 7),
        ("I(kids & 2)", d["kids"] & 2),
        ("{age ** 2}", age**2),
        ("np.where(age > 50, educ, 0)", educ * (age > 50)),
        ("I(region.isin(['east', 'west']))", d["region"].str.endswith("st")),
        ("I(age.apply(lambda a: min(a, 60)))", np.minimum(age, 60)),
        ("I(age / np.std(age))", age / age.std()),
        ("Q('hours worked')", d["hours worked"]),
    ],
)
def test_a_calculation_has_its_value(term, expected):
    np.testing.assert_allclose(column(term), np.asarray(expected, dtype=float), rtol=1e-14)


def test_terms_keep_their_labels():
    names = prepare(
        'y ~ factor(male) + I(age^2+1) + C(race, contr.treatment(base="white"))', d
    ).names
    assert names[1:3] == ["C(male)[T.1]", "I(age ** 2 + 1)"]
    assert names[3] == "C(race, contr.treatment(base='white'))[T.others]"


@pytest.mark.parametrize(
    ("terms", "as_in_r"),
    [
        ("age %in% region", "region:age"),
        ("age * educ %in% region", "age + region:educ + age:region:educ"),
        ("(age + educ) %in% (male + kids)", "male:kids:age + male:kids:educ"),
        ("age + (educ - 1)", "0 + age + educ"),
        ("region / (0 + age)", "0 + region + region:age"),
        ("(age - 1) + 1", "age"),
        ("age + educ - (educ - 1)", "age"),
        ("(age + educ)^1", "age + educ"),
    ],
)
def test_nesting_and_brackets_give_rs_terms(terms, as_in_r):
    assert prepare(f"~ {terms}", d).names == prepare(f"~ {as_in_r}", d).names


def test_names_that_differ_only_in_signs_learn_their_own_scale():
    X = prepare("~ scale(`a $`) + scale(`a %`)", {"a $": age, "a %": educ}).X
    np.testing.assert_allclose(X[:, 1:].std(axis=0, ddof=1), 1)


@pytest.mark.filterwarnings("ignore:The standard error")
@pytest.mark.slow
def test_a_rows_prediction_does_not_depend_on_its_company():
    rng = np.random.default_rng(12)
    numbers = ["age", "educ", "`net.income`", "`hours worked`"]
    inner = ["{}", "log({})", "{} - mean({})", "{} / {}.max()", "pmin({}, quantile({}, 0.9))"]
    inner += ["scale({})", "{} - np.median({})", "{} / sum({})", "{} + ave({}, region)"]
    outer = ["I({})", "I(({})^2)", "poly({}, 2)", "ns({}, 2)", "bs({}, 4)", "cut({}, 2)"]
    outer += ["center({})", "I({} > mean({}))", "ifelse(male, {}, min({}))", "scale({})"]
    factors = ["region", "factor(kids) + kids:male", "as.numeric(factor(region))", "grade"]
    factors += ["interaction(race, male)", "relevel(factor(kids), 2)", "I(grade > 'low')"]
    for _ in range(40):
        parts = [rng.choice(inner).replace("{}", x) for x in rng.choice(numbers, 2, replace=False)]
        terms = [rng.choice(outer).replace("{}", part) for part in parts]
        text = f"y ~ {terms[0]} + {terms[1]} + {rng.choice(factors)}"
        fit = pickle.loads(
            pickle.dumps(lp.ipw(text, d, retention=np.full(len(d), 0.5), cov_type="HC0"))
        )
        np.testing.assert_allclose(fit.predict(d), fit.predict(), atol=1e-10, err_msg=text)
        for row in rng.choice(len(d), 3):
            alone = fit.predict(d.iloc[row].to_dict()).item()
            assert alone == pytest.approx(fit.predict()[row], abs=1e-10), text


@pytest.mark.parametrize("term", ["centred(age)", "I(age.rank())", "pd.qcut(age, 3)", "top(age)"])
def test_code_that_looks_across_rows_is_found_out(term):
    def centred(x):
        return x - x.mean()

    def top(x):
        return x.clip(upper=x.quantile(0.99))

    with pytest.warns(lp.LopsidedWarning, match="depends on other rows"):
        fit = lp.relogit(f"y ~ {term}", d)
    np.testing.assert_allclose(fit.predict(d), fit.predict())
    with pytest.raises(lp.InputError, match="no value for new ones"):
        fit.predict({"age": [30, 60]})


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("age + (1 | region)", "no random effects"),
        ("d$age", "without its data frame"),
        ("s(age)", "no function `s`"),
        ("I(age = 3)", "cannot be applied"),
        ("I(20 < age < 30)", "do not chain"),
        ("I(kids == 1 | 2)", "use %in%"),
        ("I(kids & 2 > 0)", "Add brackets"),
        ("I(kids == c(1, 2))", "Use %in%"),
        ("I(factor(region) > 'east')", "no order"),
        ("I(grade > 'top')", "not among the levels"),
        ("log(region)", "holds levels, not numbers"),
        ("cut(age, c(30, 50))", "undefined in row .* Widen the breaks"),
        ("I(age > quantile(age)[0])", "run from 1 to 5"),
        ("ifelse(urban, grade, 0)", "holds levels, not numbers"),
        ("mean(age)", "a value for each row"),
        ("age + offset(educ)", "takes no offset"),
        ("age - offset(educ)", "To subtract an offset"),
        ("I(2 * offset(educ))", "a term of its own"),
        ("poly(age, 10^6)", "from 1 to 500"),
        ("I(age %in% 1:10^12)", "at most"),
        ("*".join(f"x{j}" for j in range(30)), "more than .* terms"),
        (f"({'+'.join(f'x{j}' for j in range(40))})^9", "more than .* terms"),
    ],
    ids=lambda text: text[:24],
)
def test_what_is_not_supported_is_refused_with_the_way_out(terms, message):
    with pytest.raises(lp.InputError, match=message):
        prepare(f"y ~ {terms}", d)


def test_a_term_about_missing_values_is_refused_where_their_rows_are_dropped():
    with pytest.raises(lp.InputError, match="dropped before"):
        prepare("y ~ is.na(age)", d.assign(age=d["age"].mask(d["male"] == 1)))


@pytest.mark.parametrize(
    ("terms", "differs"),
    [
        ("urban:age", True),
        ("0 + urban", True),
        ("age + urban:age", False),
        ("0 + race + urban", False),
    ],
)
def test_a_logical_says_where_r_would_code_it_otherwise(terms, differs):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        prepare(f"y ~ {terms}", d)
    assert len(caught) == differs


def test_counts_teach_a_term_as_repeated_rows_would():
    text = "~ scale(age) + ns(educ, 2) + poly(age, 2) + I(age > median(age))"
    repeats = 1 + (age > 50) * 3
    counted = prepare(text, d, extras={"counts": repeats}).X
    repeated = prepare(text, d.loc[d.index.repeat(repeats)]).X
    np.testing.assert_allclose(counted.repeat(repeats, axis=0), repeated, atol=1e-12)


def test_offsets_and_tallies_stand_beside_the_matrix():
    text = "cbind(kids, 4 - kids) ~ male + offset(log(age)) + offset(educ - mean(educ))"
    design = prepare(text, d, offset=True, grouped=True)
    assert design.names == ["Intercept", "male"]
    np.testing.assert_array_equal(design.tallies, np.c_[kids, 4 - kids])
    np.testing.assert_allclose(design.offset, np.log(age) + educ - educ.mean())
    np.testing.assert_allclose(design.encoder.offsets(d[:2]), design.offset[:2])
    with pytest.raises(lp.InputError, match="not cbind"):
        prepare(text, d, offset=True)


def test_the_encoder_describes_its_terms():
    encoder = prepare("y ~ poly(age, 2) + factor(kids) * urban + I(educ > 12) + race", d).encoder
    assert encoder.variables == ["age", "kids", "urban", "educ", "race"]
    assert encoder.discrete == {
        "kids": [0, 1, 2, 3],
        "urban": [False, True],
        "race": ["others", "white"],
    }
    assert encoder.stepped == ["educ"]
    assert [encoder.names[j] for j in encoder.terms["C(kids)"]] == [
        f"C(kids)[T.{k}]" for k in "123"
    ]
    moved = encoder.matrix(d.assign(age=age + 1e-4, kids=2))[0]
    assert (moved[:, encoder.terms["C(kids)"]] == [0, 1, 0]).all()
