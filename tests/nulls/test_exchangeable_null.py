"""rho estimated from the features themselves."""

import numpy as np
import pytest
from helpers import (
    TARGETS,
    assert_rate_at_most,
    exchangeable,
    fit,
    make_counts,
    make_covariates,
    make_data,
    model_matrix,
)
from numpy.testing import assert_allclose
from scipy import sparse

storages = pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])


@storages
@pytest.mark.parametrize("target", TARGETS)
def test_feature_rho_is_the_mean_residual_correlation(target, store):
    X, y = make_counts(target)
    age = make_covariates()["age"]
    model = np.c_[np.ones(60), age, model_matrix(y, target)]
    matrix = np.corrcoef((X - model @ np.linalg.lstsq(model, X, rcond=None)[0]).T)
    expected = matrix[np.triu_indices(40, 1)].mean() ** (2 if target == "many" else 1)
    assert fit(store(X), y, age, rho="features").rho_ == pytest.approx(expected)


def test_feature_rho_ignores_signals_and_is_floored():
    X, y = make_data(rho=0.7)
    expected = fit(X, y, rho="features").rho_
    assert fit(X + np.outer(y, range(40)), y, rho="features").rho_ == pytest.approx(
        expected
    )
    assert fit(np.c_[X, -X], y, rho="features").rho_ == 0


@pytest.mark.slow
def test_feature_rho_with_many_classes_holds_its_level():
    rng, y = np.random.default_rng(0), np.arange(80) % 4
    masks = []
    for _ in range(500):
        X = exchangeable(rng, 80, 300, 0.7)
        X[:, 0] += y
        masks.append(fit(X, y, rho="features").get_support())
    assert_rate_at_most(np.array(masks)[:, 1:].any(axis=1), 0.05)
    assert np.array(masks)[:, 0].mean() > 0.95


def test_one_feature_has_no_correlation_with_others():
    X, y = make_data(p=1)
    selector = fit(X, y, rho="features")
    assert selector.rho_ == 0
    assert_allclose(selector.adjusted_pvalues_, selector.pvalues_)
