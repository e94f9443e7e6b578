"""R's dates arrive as dates, and a formula makes of them what R does."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lopsided as lp
from lopsided._formula.matrix import prepare

pytestmark = pytest.mark.filterwarnings("ignore::lopsided.LopsidedWarning")

STORED = Path(__file__).parents[1] / "stored"
IN_R = pd.read_csv(STORED / "dates.csv")


@pytest.fixture
def frame():
    return lp.read(STORED / "dates.rds")


def test_rs_dates_and_times_are_read_as_such():
    with pytest.warns(lp.LopsidedWarning) as notes:
        frame = lp.read(STORED / "dates.rds")
    assert frame["day"][2] == pd.Timestamp("1969-07-20")
    assert frame["at"][1] == pd.Timestamp("2020-03-01 08:30", tz="Europe/Berlin")
    assert frame["gap"][:2].tolist() == [pd.Timestamp("1970-01-02"), pd.NaT]
    assert (frame["stay"][3], frame["never"][5]) == (1, np.inf)
    expected = "row names, such as 'Jan'", "numbers of weeks", "`never`, a date is out of range"
    assert all(words in str(note.message) for words, note in zip(expected, notes, strict=True))


@pytest.mark.parametrize("term", IN_R)
def test_a_term_has_rs_values_in_the_sample_and_in_a_new_row(frame, term):
    model = prepare(f"y ~ {term}", frame)
    np.testing.assert_allclose(model.X[:, 1], IN_R[term], rtol=1e-13)
    for rows in (frame[:1], model.frame[:1]):
        np.testing.assert_allclose(model.encoder.matrix(rows)[0], model.X[:1], rtol=1e-13)


def test_a_fit_on_dates_is_the_fit_on_their_numbers(frame):
    numbers = frame.assign(day=IN_R["day"])
    expected = lp.relogit("y ~ day", numbers)
    for data in (frame, frame.assign(day=frame["day"].dt.date)):
        fit = pickle.loads(pickle.dumps(lp.relogit("y ~ day", data)))
        np.testing.assert_allclose(fit.params, expected.params)
        pd.testing.assert_frame_equal(fit.marginal_effects(), expected.marginal_effects())
        for new in (frame, numbers, frame.assign(day=frame["day"].astype(str))):
            np.testing.assert_allclose(fit.predict(new), expected.predict())
    np.testing.assert_allclose(expected.predict(frame), expected.predict())
    from_arrays = lp.relogit(frame["y"], frame[["day"]])
    np.testing.assert_allclose(from_arrays.predict(frame), expected.predict())


def test_dates_as_levels_are_spelt_as_in_r(frame):
    as_text = prepare("y ~ factor(day)", frame.assign(day=frame["day"].astype(str)))
    assert prepare("y ~ factor(day)", frame).names == as_text.names
    np.testing.assert_array_equal(as_text.encoder.matrix(frame)[0], as_text.X)


@pytest.mark.parametrize(
    ("term", "message"), [("I(at - day)", "mixes a date"), ("I(day > '1/2/2020')", "2020-12-31")]
)
def test_an_unclear_date_is_refused(frame, term, message):
    with pytest.raises(lp.InputError, match=message):
        prepare(f"y ~ {term}", frame)
