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
    peak_bytes,
)
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn import config_context
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from skgnp import GNPSelector
from skgnp._design import nuisance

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


def crossed_study(n_classes, layout="random"):
    """Return counts, y, and as covariates two large factors, a small one and age."""
    rng = np.random.default_rng(0)
    first, second = rng.integers(20, size=(2, 600))
    if layout == "chain":  # whose normal equations are ill-conditioned
        second = first + second % 2
    elif layout == "apart":  # in two sets that share no row
        second = second // 2 * 2 + first % 2
    factors = {"first": first, "second": second, "third": rng.integers(3, size=600)}
    covariates = pd.DataFrame(factors).astype(str).assign(age=rng.normal(size=600))
    y = rng.permutation(600) % n_classes
    X = rng.poisson(0.5 + second[:, None] / 20, (600, 8)).astype(float)
    X[:, 0] += y
    X[:, 7] = first % 3 + second % 5  # of which they leave nothing
    return X, y, covariates


def keep_factors_sparse(monkeypatch):
    monkeypatch.setattr(nuisance, "_MAX_DENSE_INDICATORS", 0)
    monkeypatch.setattr(nuisance, "_MAX_DENSE_CELLS", 0)


PERMUTED = {"null": "permutation", "n_permutations": 99}


@storages
@pytest.mark.parametrize(
    ("n_classes", "layout", "options"),
    [
        (2, "random", {"rho": "features"}),
        (2, "chain", {"rho": "effective"}),
        (3, "apart", {}),
        (2, "apart", {"statistic": "rank"}),
        (2, "random", {"pvalue_method": "saddlepoint"}),
        (3, "chain", {"reference": 0} | PERMUTED),
        (
            3,
            "random",
            {"statistic": "moderated", "multiclass": "one-vs-rest"} | PERMUTED,
        ),
        (2, "random", {"nan_policy": "omit"}),
    ],
)
def test_sparse_factors_act_as_dense_ones(
    n_classes, layout, options, store, monkeypatch
):
    X, y, covariates = crossed_study(n_classes, layout)
    if "nan_policy" in options:
        X[::7, 1] = np.nan
    expected = fit(store(X), y, covariates, **options)
    keep_factors_sparse(monkeypatch)
    found = fit(store(X), y, covariates, **options)
    assert_same_fit(found, expected)
    assert found.n_tests_ == expected.n_tests_
    assert found.get_support()[0] and not found.zscores_[7]


@pytest.mark.parametrize("layout", ["random", "chain", "apart"])
def test_sparse_factors_give_the_checks_the_same_projection(layout, monkeypatch):
    covariates = crossed_study(2, layout)[2]
    ages = [covariates.pop("age").to_numpy()]
    factors = [pd.factorize(column)[0] for _, column in covariates.items()]
    expected = nuisance.build_nuisance(600, ages, factors)
    keep_factors_sparse(monkeypatch)
    found = nuisance.build_nuisance(600, ages, factors)
    assert found.crossed and found.rank == expected.rank
    assert_allclose(found.leverage, expected.leverage)
    assert_allclose(
        found.rows.T @ found.rows, expected.rows.T @ expected.rows, atol=1e-12
    )
    assert_allclose(found.rows_in(slice(50)), found.rows[:, :50])


def test_crossed_factors_need_no_dense_design():
    rng = np.random.default_rng(0)
    covariates = pd.DataFrame(rng.integers(300, size=(20_000, 2))).astype("category")
    X, y = make_data(n=20_000, p=5)
    assert peak_bytes(lambda: fit(X, y, covariates)) < 20_000 * 300 * 8 / 2
