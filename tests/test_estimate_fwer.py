"""Measuring a selector's error rate by refitting it to permuted y."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_rate, make_data
from numpy.testing import assert_array_equal
from scipy import stats
from sklearn import config_context
from sklearn.feature_selection import RFECV, SelectFpr, SelectFwe, SelectKBest
from sklearn.linear_model import Ridge
from sklearn.model_selection import ShuffleSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler, TargetEncoder

from skgnp import GNPSelector, estimate_fwer


def counts_in_unequal_classes(rng):
    y = np.repeat(np.arange(8), [100, 50, 20, 10, 5, 5, 3, 2])
    return rng.poisson(0.5, (len(y), 1000)), y


def test_estimate_fwer_measures_a_known_rate():
    X, y = make_data(p=5, rho=0)
    result = estimate_fwer(SelectFpr(alpha=0.1), X[:, 3:], y, random_state=0)
    assert_rate(result.n_selected > 0, 1 - 0.9**2)
    errors = round(1000 * result.fwer)
    # Clopper and Pearson's interval.
    low = stats.beta.ppf(0.025, errors, 1001 - errors)
    high = stats.beta.ppf(0.975, errors + 1, 1000 - errors)
    assert result.confidence_interval == pytest.approx((low, high))
    assert estimate_fwer(SelectKBest(k=1), X, y, n_shuffles=5).fwer == 1


def test_estimate_fwer_exposes_selectfwe():
    X, y = counts_in_unequal_classes(np.random.default_rng(0))
    result = estimate_fwer(SelectFwe(), X, y, n_shuffles=100, random_state=0)
    assert result.confidence_interval.low > 0.2


def test_estimate_fwer_is_reproducible_and_leaves_the_selector(tmp_path):
    X, y = make_data()
    selector = GNPSelector(0.5, null="permutation", n_permutations=19, memory=tmp_path)
    X = pd.DataFrame(X)
    y = pd.Series(y, dtype="category")
    serial, parallel = (
        estimate_fwer(selector, X, y, n_shuffles=30, random_state=1, n_jobs=n_jobs)
        for n_jobs in (None, 2)
    )
    assert_array_equal(serial.n_selected, parallel.n_selected)
    assert 0 < serial.fwer < 1
    assert not hasattr(selector, "scores_")
    assert not list(tmp_path.iterdir())


def test_estimate_fwer_refuses_bad_input():
    with pytest.raises(ValueError, match="selector must be"):
        estimate_fwer(object(), *make_data())
    with pytest.raises(ValueError, match="n_shuffles must be"):
        estimate_fwer(SelectFwe(), *make_data(), n_shuffles=0)


@pytest.mark.parametrize("covariates", [None, np.arange(60) % 2])
def test_estimate_fwer_takes_y_as_fit_does(covariates):
    X, y = make_data()

    def counts(selector, y):
        options = {"covariates": covariates, "n_shuffles": 8, "random_state": 0}
        return estimate_fwer(selector, X, y, **options).n_selected

    survival = {"time": np.exp(X[:, 9]), "event": y == 1}
    selector = GNPSelector(0.9, target="survival")
    expected = counts(selector, pd.DataFrame(survival))
    assert expected.any()
    assert_array_equal(counts(selector, survival), expected)
    for given in ({"kind": y}, y.tolist(), np.array(["a", "b"])[y].tolist()):
        assert_array_equal(counts(SelectFpr(), given), counts(SelectFpr(), y))
    with pytest.raises(ValueError, match="y contains NaN"):
        counts(GNPSelector(), np.ma.masked_array(y, np.arange(60) == 3))


def categories():
    return np.random.default_rng(0).integers(40, size=(200, 20)), np.arange(200) % 2


@pytest.mark.slow
def test_pipeline_shows_the_leak_of_an_earlier_step():
    codes, y = categories()
    wide = np.random.default_rng(0).standard_normal((200, 2000))
    for step, X in [(TargetEncoder(), codes), (SelectKBest(k=20), wide)]:
        pipeline = make_pipeline(step, GNPSelector(check_assumptions=False))
        result = estimate_fwer(pipeline, X, y, n_shuffles=60, random_state=0)
        assert result.confidence_interval.low > 0.15


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize("name", ["covariates", "groups"])
def test_last_step_of_nested_pipelines_gets_the_study(name, routing):
    X, y = make_data()
    selector = GNPSelector(0.9, check_assumptions=False)
    inner = make_pipeline("passthrough", selector)
    pipeline = make_pipeline(StandardScaler(), inner)
    options = {name: np.arange(60) // 10, "n_shuffles": 8, "random_state": 0}
    expected = estimate_fwer(selector, X, y, **options).n_selected
    with config_context(enable_metadata_routing=routing):
        found = estimate_fwer(pipeline, X, y, **options).n_selected
    assert expected.any()
    assert_array_equal(found, expected)
    assert selector.get_metadata_routing().fit.requests["groups"] is False


@pytest.mark.parametrize(
    "step",
    [TargetEncoder(), RFECV(Ridge(), step=5, cv=ShuffleSplit(1, test_size=0.1))],
)
def test_every_step_is_seeded_and_none_is_cached(step, tmp_path):
    X, y = categories()
    selector = GNPSelector(0.99, check_assumptions=False, memory=tmp_path)
    inner = make_pipeline(step, selector, memory=str(tmp_path))
    pipeline = make_pipeline(StandardScaler(), inner, memory=str(tmp_path))
    first, second = (
        estimate_fwer(pipeline, X[:, :12], y, n_shuffles=6, random_state=0).n_selected
        for _ in range(2)
    )
    assert first.any()
    assert_array_equal(first, second)
    assert not list(tmp_path.iterdir())


def test_earlier_step_may_keep_nothing():
    X, y = make_data()
    pipeline = make_pipeline(SelectFwe(alpha=1e-9), StandardScaler(), GNPSelector())
    assert estimate_fwer(pipeline, X, y, n_shuffles=3, random_state=0).fwer == 0
    with pytest.raises(ValueError, match="NaN"):
        estimate_fwer(pipeline, X * np.nan, y, n_shuffles=3)


def test_pipeline_that_ends_in_a_model_is_refused_with_the_way_forward():
    steps = [StandardScaler(), GNPSelector(), StandardScaler(), Ridge()]
    for pipeline, message in [
        (make_pipeline(*steps), r"ends in Ridge\(\). Pass pipeline\[:2\]"),
        (make_pipeline(steps[0], make_pipeline(*steps[1:])), r"pipeline\[-1\]\[:1\]"),
        (make_pipeline(*steps[2:]), "or a Pipeline that ends in one"),
    ]:
        with pytest.raises(ValueError, match=message):
            estimate_fwer(pipeline, *make_data())
