"""Ranks beside numeric covariates."""

import numpy as np
import pytest
from helpers import (
    assert_rate_at_most,
    assert_same_fit,
    fit,
    make_counts,
    make_data,
    peak_bytes,
)
from scipy import sparse, stats


def skewed_numbers(rng, q):
    covariates = rng.standard_normal((60, q))
    shared = 2 * covariates.sum(axis=1) / np.sqrt(q)
    X = shared[:, None] + rng.lognormal(size=(60, 100))
    return X, shared + rng.lognormal(size=60), covariates


def zeros(rng, _):
    age = rng.standard_normal(200)
    X = rng.lognormal(size=(200, 100)) * (rng.random((200, 100)) < 0.2)
    return X, 1.0 * (2 * age + rng.standard_normal(200) > 0), age


@pytest.mark.parametrize("make", [skewed_numbers, zeros])
@pytest.mark.slow
def test_ranks_beside_a_numeric_covariate(make):
    rng, masks = np.random.default_rng(0), []
    for _ in range(150):
        X, y, age = make(rng, 1)
        X[:, 0] += 3 * y
        masks.append(fit(X, y, age, statistic="rank").get_support())
    assert_rate_at_most(np.array(masks)[:, 1:].any(axis=1), 0.05)
    assert np.array(masks)[:, 0].mean() > 0.95


def test_aligned_ranks_are_ranks_of_residuals():
    X, y, age = skewed_numbers(np.random.default_rng(0), 2)
    model, both = np.c_[np.ones(60), age], np.c_[X, y]
    ranks = stats.rankdata(
        both - model @ np.linalg.lstsq(model, both, rcond=None)[0], axis=0
    )
    expected = fit(ranks[:, :-1], ranks[:, -1], age)
    assert_same_fit(fit(X, y, age, statistic="rank"), expected)


def test_aligned_ranks_keep_ties_in_any_container_and_unit():
    (X, y), age = make_counts(), np.arange(60) % 7 * 0.1
    X += (np.arange(60) % 7)[:, None] * (np.arange(40) % 2)
    expected = fit(X, y, age, statistic="rank")
    for held in (sparse.csr_array(X), 0.1 * X + 50):
        assert_same_fit(fit(held, y, age, statistic="rank"), expected)


@pytest.mark.parametrize(
    "options",
    [{}, {"null": "permutation", "n_permutations": 49}, {"reference": 0}],
    ids=["F", "permutation", "reference"],
)
@pytest.mark.parametrize("replicated", [False, True])
def test_sparse_features_are_aligned_as_dense_ones(replicated, options):
    rng = np.random.default_rng(0)
    subjects = np.arange(120) // (2 if replicated else 1)
    y, age = subjects % 3, rng.standard_normal(120)[subjects]
    X = rng.standard_normal((120, 20)) * (rng.random((120, 20)) < np.linspace(0, 1, 20))
    X[:, 1] = 7
    X[:, 2] = 1e9 + rng.standard_normal(120)
    X[:, 3] = np.maximum(age, 0)  # aligned in spite of its zeros
    X[:, 4] = 3 * age
    X[:, 5] = rng.choice([0, 1e-20, -1e-18, 0.3, 0.1 + 0.2], 120)  # two ties
    held = sparse.csr_array(np.where(X[:, [6]] > 0, np.where(X == 0, 99, X), X))
    held.data[held.data == 99] = 0
    study = (y, age, subjects if replicated else None)
    expected = fit(X, *study, statistic="rank", **options)
    assert_same_fit(fit(held, *study, statistic="rank", **options), expected)


def test_sparse_features_that_keep_their_ties_are_not_filled_in():
    rng = np.random.default_rng(0)
    X = sparse.random_array((2000, 500), density=0.005, format="csc", rng=rng)
    study = (np.arange(2000) % 2, rng.standard_normal(2000))
    options = {"statistic": "rank", "check_assumptions": False}
    assert peak_bytes(lambda: fit(X, *study, **options)) < 2e6  # one dense block


def test_ranks_refuse_y_as_its_own_covariate():
    X, y = make_data("continuous")
    with pytest.raises(ValueError, match="determine y completely"):
        fit(X, y, y, statistic="rank")
