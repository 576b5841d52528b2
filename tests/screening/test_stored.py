"""What a released version pickled opens whole, and what is pickled now stays plain."""

import inspect
import pickle
import subprocess
import sys
from contextlib import suppress
from importlib.util import find_spec

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, ROOT, assert_same_fit, fit, make_data
from numpy.testing import assert_allclose, assert_equal
from sklearn.base import clone

import skgnp
from skgnp import (
    AssumptionWarning,
    FWERResult,
    GNPResult,
    GNPSelector,
    InputWarning,
    MaxNormal,
    MaxT,
    SelectionDisplay,
)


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
@pytest.mark.slow
def test_fitted_selector_plots(stored, kind):
    display = SelectionDisplay.from_estimator(stored["selector"], kind=kind)
    assert len(display.scores) == 11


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


def test_other_objects_in_format_1():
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


LATER_FILES = ["objects_format_2.pkl", "objects_format_3.pkl"]
LATER_FITS = [(file, name) for file in LATER_FILES for name in load(file)["fitted"]]


@pytest.fixture(params=LATER_FITS, ids=" ".join)
def case(request):
    file, name = request.param
    return load(file)["fitted"][name]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("route", ["as stored", "stored again", "refitted"])
def test_every_kind_of_fit_in_later_formats(case, route):
    selector = case["selector"]
    X = case["X"]
    if case["labels"]:
        X = pd.DataFrame(X, columns=case["labels"])
    if route == "stored again":
        selector = pickle.loads(pickle.dumps(selector))
    elif route == "refitted":  # the same seed still gives the same permutations
        selector.fit(X, case["y"], case["covariates"], case["groups"])

    for name, value in case["attributes"].items():
        actual = np.array(getattr(selector, name)).tolist()
        assert actual == pytest.approx(value, nan_ok=True), name
    for alpha, expected in case["at_alpha"].items():
        selector.set_params(alpha=alpha)
        assert selector.get_support().tolist() == expected["support"]
        assert selector.critical_value_ == pytest.approx(expected["critical_value"])
        assert_equal(selector.transform(X), case["X"][:, expected["support"]])
        for method, table in expected["tables"].items():
            assert_same_table(getattr(selector, method)(), table)


def assert_same_table(table, stored):
    actual = table.to_dict("split")
    assert actual["index"] == stored["index"]
    assert actual["columns"] == stored["columns"]
    for row, stored_row in zip(actual["data"], stored["data"], strict=True):
        assert row == pytest.approx(stored_row, nan_ok=True)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("refit", [False, True])
def test_details_methods_and_bound_of_format_3(refit):
    for case in load("objects_format_3.pkl")["fitted"].values():
        selector, version = case["selector"], "0.3.0"
        if refit:
            X = pd.DataFrame(case["X"], columns=case["labels"])
            X = X if case["labels"] else case["X"]
            selector.fit(X, case["y"], case["covariates"], case["groups"])
            version = skgnp.__version__
        table = selector.summary(details=True)
        assert_same_table(table, case["details"])
        method = case["attrs"]["method"].replace("0.3.0", version)
        assert table.attrs == case["attrs"] | {"method": method}
        assert case["bound"] is None or selector.true_discoveries() == case["bound"]


@pytest.mark.parametrize("file", LATER_FILES)
def test_other_objects_in_later_formats(file):
    stored = load(file)
    assert (
        stored["unfitted"].get_params()
        == GNPSelector(0.2, statistic="welch").get_params()
    )
    assert stored["gnp_result"].reject.tolist() == [False, False, True, False]
    assert stored["max_normal"] == MaxNormal(100, 0.5, two_sided=False, k=2)
    assert stored["max_t"] == MaxT(3, 0.5, 20, denominator="shared")
    rate = stored["fwer_result"]
    assert rate.confidence_interval.low < rate.fwer == np.mean(rate.n_selected > 0)
    assert list(map(type, stored["warnings"])) == [AssumptionWarning, InputWarning]
    assert type(load("display_format_1.pkl")["warning"]) is AssumptionWarning


@pytest.mark.slow
def test_a_fresh_process_finds_the_old_modules():
    stored = pickle.dumps(MaxNormal(5, 0.5), 0).replace(
        b"skgnp", b"skgnp._inference.distribution"
    )
    code = f"import pickle; print(pickle.loads({stored!r}).n)"
    assert (
        subprocess.check_output([sys.executable, "-c", code], cwd=ROOT).strip() == b"5"
    )


def test_new_pickles_name_no_private_module(golub):
    objects = load("objects_format_2.pkl")
    objects["selector"] = fit(*golub, null="permutation", n_permutations=99)
    objects["classes"] = [
        getattr(skgnp, name) for name in skgnp.__all__ if name[0].isupper()
    ]
    stored = pickle.dumps(objects)
    assert b"skgnp." not in stored
    assert b"pandas" not in stored
    again = pickle.loads(stored)
    assert_same_fit(again["selector"], objects["selector"])
    assert again["fwer_result"].confidence_interval.high < 1


def test_later_format_is_refused():
    state = fit(*make_data()).__getstate__()
    with pytest.raises(ValueError, match="Upgrade skgnp"):
        GNPSelector().__setstate__(state | {"_format": state["_format"] + 1})


@pytest.mark.parametrize("name", [name for name in skgnp.__all__ if name[0].isupper()])
def test_source_of_a_public_class_is_never_other_text(name):
    with suppress(OSError):
        assert f"class {name}" in inspect.getsource(getattr(skgnp, name))


def test_old_modules_have_a_spec():
    for name in skgnp._old_paths._CLASSES_BY_OLD_MODULE:
        assert find_spec(name).name == name
