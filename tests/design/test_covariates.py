"""Adjusting for covariates."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
from helpers import (
    TARGETS,
    assert_rate,
    assert_same_fit,
    fit,
    make_counts,
    make_covariates,
    make_data,
    model_matrix,
)
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn import config_context
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from skgnp import GNPSelector

storages = pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])


@storages
@pytest.mark.parametrize("target", TARGETS)
def test_covariates_match_least_squares(target, store):
    X, y = make_counts(target, p=8)
    covariates = make_covariates()
    nuisance = sm.add_constant(
        pd.get_dummies(covariates, drop_first=True).astype(float)
    )
    full = [sm.OLS(x, np.c_[nuisance, model_matrix(y, target)]).fit() for x in X.T]
    expected = [
        model.compare_f_test(sm.OLS(x, nuisance).fit())[1]
        for model, x in zip(full, X.T, strict=True)
    ]
    selector = fit(store(X), y, covariates)
    assert_allclose(selector.pvalues_, expected, rtol=1e-8)
    if target == "two":
        assert_allclose(selector.effect_sizes_, [model.params[-1] for model in full])


def test_forms_of_covariates_and_collinear_ones():
    X, y = make_data()
    table = make_covariates()
    numbers = pd.get_dummies(table).to_numpy(float)
    redundant = table.assign(months=12 * table["age"] + 5, one=1.0, twin=table["site"])
    for covariates in [
        numbers,
        numbers * 1e160,
        numbers.tolist(),
        redundant,
        table.astype({"site": "category"}),
        table.convert_dtypes(),
        table.to_numpy(),
        pl.DataFrame(table.to_dict("list")),
    ]:
        assert_same_fit(fit(X, y, covariates), fit(X, y, table))
    assert_same_fit(fit(X, y, np.ones(60)), fit(X, y))


@storages
def test_feature_that_covariates_explain_is_not_tested(store):
    X, y = make_data()
    covariates = make_covariates()
    X[:, 4] = 0.3 * covariates["age"] + 1
    X[:, 5] = covariates["site"] == "west"
    selector = fit(store(X), y, covariates)
    assert selector.n_tests_ == 38
    assert not selector.zscores_[4:6].any()


def confounded(rng, target="two"):
    """Return X, y and a batch that shifts both. Only feature 0 depends on y itself."""
    batch = np.arange(60) % 3
    y = batch + rng.standard_normal(60)
    if target != "continuous":
        y = np.digitize(y, [1] if target == "two" else [0.5, 1.5])
    X = rng.standard_normal((60, 50)) + 2 * batch[:, None]
    X[:, 0] += 3 * y
    return X, y, batch.astype(str)


@pytest.mark.slow
@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("null", ["exchangeable", "permutation"])
def test_batch_effects_are_not_selected(null, target):
    rng = np.random.default_rng(0)
    options = {"null": null, "n_permutations": 99}
    masks = np.array(
        [
            fit(*confounded(rng, target), random_state=rng, **options).get_support()
            for _ in range(400)
        ]
    )
    assert_rate(masks[:, 1:].any(axis=1), 0.05)
    assert masks[:, 0].mean() > 0.95
    X, y, _ = confounded(rng, target)
    unadjusted = fit(X, y, **options)
    assert unadjusted.get_support()[1:].any()


def test_covariates_are_routed():
    X, y, batch = confounded(np.random.default_rng(0))
    expected = fit(X, y, batch)
    model = make_pipeline(GNPSelector(), LogisticRegression())
    assert_same_fit(model.fit(X, y, gnpselector__covariates=batch)[0], expected)
    with config_context(enable_metadata_routing=True):
        search = GridSearchCV(
            model, {"gnpselector__alpha": [0.05]}, error_score="raise"
        )
        search.fit(X, y, covariates=pd.DataFrame({"batch": batch}))
    assert_same_fit(search.best_estimator_[0], expected)


@pytest.mark.parametrize(
    ("covariates", "message"),
    [
        (np.arange(59), "covariates has 59 rows"),
        (pd.DataFrame({"age": [np.nan] + [1.0] * 59}), "columns 'age'"),
        (pd.DataFrame({"id": np.arange(60).astype(str)}), "'id' has 60 levels"),
        (pd.DataFrame({"day": pd.date_range("2020", periods=60)}), "'day' must hold"),
        (make_data()[1], "determine y completely"),
        (np.random.default_rng(0).random((60, 58)), "Too few rows"),
    ],
)
def test_bad_covariates(covariates, message):
    with pytest.raises(ValueError, match=message):
        fit(*make_data(), covariates)
