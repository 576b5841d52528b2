"""What a released version pickled opens whole, and what is pickled now stays plain."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import DATA, assert_same_fit, fit, make_data
from numpy.testing import assert_allclose, assert_equal
from sklearn.base import clone

from skgnp import FWERResult, GNPResult, GNPSelector, MaxNormal, SelectionDisplay


def load(name="objects_format_1.pkl"):
    return pickle.loads((DATA / name).read_bytes())


@pytest.fixture(params=range(8))
def stored(request):
    case = load()["fitted"][request.param]
    labels = case["labels"]
    case["held"] = pd.DataFrame(case["X"], columns=labels) if labels else case["X"]
    return case


@pytest.mark.parametrize("stored_again", [False, True])
def test_fitted_selector_keeps_its_results_at_any_alpha(stored, stored_again):
    selector = stored["selector"]
    if stored_again:
        selector = pickle.loads(pickle.dumps(selector))
    for name, value in stored["attributes"].items():
        assert_equal(np.array(getattr(selector, name)).tolist(), value)
    for alpha, expected in stored["at_alpha"].items():
        selector.set_params(alpha=alpha)
        assert selector.get_support().tolist() == expected["support"]
        assert selector.critical_value_ == pytest.approx(expected["critical_value"])
        assert selector.summary().to_dict("split") == expected["table"]
        if any(expected["support"]):
            reduced = selector.transform(stored["held"])
            assert_equal(reduced, stored["X"][:, expected["support"]])


@pytest.mark.parametrize("kind", ["scores", "volcano", "alpha", "null"])
def test_fitted_selector_plots(stored, kind):
    display = SelectionDisplay.from_estimator(stored["selector"], kind=kind)
    assert len(display.scores) == 11
    plt.close(display.figure_)


@pytest.mark.filterwarnings("ignore::skgnp.AssumptionWarning")
def test_fitted_selector_refits(stored):
    data = stored["held"], stored["y"], stored["covariates"]
    for selector in (clone(stored["selector"]), stored["selector"]):
        assert_allclose(
            selector.fit(*data).zscores_, stored["attributes"]["zscores_"], atol=1e-9
        )


def test_missing_parameters_get_their_defaults():
    selector = load()["unfitted"]
    assert selector.get_params() == GNPSelector(0.2, step_down=True).get_params()
    assert selector.fit(*make_data()).get_support()[:3].all()


def test_results_and_laws():
    stored = load()
    test, law, rate = stored["gnp_result"], stored["max_normal"], stored["fwer_result"]
    assert isinstance(test, GNPResult)
    assert (test.statistic, test.reject.tolist()) == (4.1, [False, False, True, False])
    assert law == MaxNormal(100, 0.5, two_sided=False, k=2)
    assert law.sf(2.0) == pytest.approx(0.25747821082395145)
    assert isinstance(rate, FWERResult)
    assert rate.confidence_interval.low < rate.fwer == np.mean(rate.n_selected > 0)


def test_rankings_of_format_1():
    for selector, expected in load("selectors_format_1.pkl"):
        assert list(selector.summary().index) == expected["ranking"]
        assert selector.get_support().tolist() == expected["support"]
        assert selector.critical_value_ == pytest.approx(expected["critical_value"])


def test_pickle_holds_only_plain_state(golub):
    selector = fit(*golub, null="permutation", n_permutations=99)
    stored = pickle.dumps(selector)
    assert stored.count(b"skgnp") == 1
    assert b"pandas" not in stored
    assert_same_fit(pickle.loads(stored), selector)


def test_later_format_is_refused():
    state = fit(*make_data()).__getstate__()
    with pytest.raises(ValueError, match="Upgrade skgnp"):
        GNPSelector().__setstate__(state | {"_format": state["_format"] + 1})
