"""Displays that released versions pickled still plot, and new pickles are plain."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, fit, make_data
from numpy.testing import assert_array_equal

from skgnp import SelectionDisplay

KINDS = ["scores", "volcano", "alpha", "contrasts", "null"]
# Version 0.1.0 stored nothing about contrasts or the null distribution.
KINDS_BY_FILE = {
    "display_format_1.pkl": ["scores", "volcano", "alpha"],
    "objects_format_2.pkl": KINDS,
    "objects_format_3.pkl": [*KINDS, "discoveries"],
}


def load(name):
    return pickle.loads((DATA / name).read_bytes())


def pixels(display, kind):
    canvas = display.plot(kind=kind).figure_.canvas
    canvas.draw()
    return np.array(canvas.buffer_rgba())


@pytest.mark.parametrize("name", KINDS_BY_FILE)
def test_released_display_keeps_its_attributes_and_pickles_plainly(name):
    stored = load(name)
    pickled = pickle.dumps(stored["display"])
    assert b"skgnp._" not in pickled
    display = pickle.loads(pickled)
    assert isinstance(display, SelectionDisplay)
    for attribute, expected in stored["attributes"].items():
        assert np.array(getattr(display, attribute)).tolist() == expected
    assert display.plot(kind=KINDS_BY_FILE[name][-1]).lines_


@pytest.mark.slow
@pytest.mark.parametrize("name", KINDS_BY_FILE)
def test_released_display_plots_every_kind(name):
    display = load(name)["display"]
    for kind in KINDS_BY_FILE[name]:
        display.plot(kind=kind)
        assert display.scatters_ or display.lines_


def test_released_display_keeps_its_details():
    display = load("objects_format_2.pkl")["display"]
    assert display.plot(kind="scores").ax_.get_xlabel() == "Feature (nm)"
    assert "strongest class" in display.plot(kind="volcano").ax_.get_xlabel()
    display = load("objects_format_3.pkl")["contrast_display"].plot(kind="scores")
    assert "b vs ctl" in display.ax_.get_ylabel()
    assert {label.get_text() for label in display.annotations_} == {"g0", "g5"}


@pytest.mark.parametrize("kind", ["contrasts", "null"])
def test_display_without_details_refuses_the_kinds_that_need_them(kind):
    with pytest.raises(ValueError, match=f"kind='{kind}' needs"):
        load("display_format_1.pkl")["display"].plot(kind=kind)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_new_pickle_plots_the_same(kind):
    X, y = make_data("many")
    spectra = pd.DataFrame(X).add_suffix(" nm")
    selector = fit(spectra, y, multiclass="one-vs-rest")
    display = SelectionDisplay.from_estimator(selector, kind=kind)
    pickled = pickle.dumps(display)
    assert_array_equal(pixels(pickle.loads(pickled), kind), pixels(display, kind))


def test_new_pickle_names_no_private_module():
    X, y = make_data("many", p=4)
    selector = fit(pd.DataFrame(X).add_suffix(" nm"), y, multiclass="one-vs-rest")
    display = SelectionDisplay.from_estimator(selector, kind="alpha")
    assert b"skgnp._" not in pickle.dumps(display)


def test_displays_that_a_later_release_stored_again_still_plot():
    """Version 0.3.0 wrote 0 and None for what an earlier one had not recorded."""
    display = load("objects_format_3.pkl")["display"]
    expected = pixels(display, "scores")
    assert display.details.n_tests > 0
    display.details["contrasts"]["scores"] = None
    assert display.plot(kind="contrasts").figure_
    display.details["n_tests"] = 0
    assert pixels(display, "scores").shape == expected.shape
    assert np.isfinite(display.lines_[-1].get_ydata()).all()
