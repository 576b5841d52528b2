"""Which rows may change places beside categorical covariates."""

import numpy as np
import pandas as pd
import pytest
from helpers import (
    assert_rate_at_most,
    assert_same_fit,
    fit,
    fit_and_listen,
)
from hypothesis import given, settings
from hypothesis import strategies as st

PERMUTATION = {"null": "permutation", "n_permutations": 99}


def noisy_batch(rng, n_others):
    batch = np.arange(60) % 3
    y = rng.random(60) < np.array([0.1, 0.5, 0.9])[batch]
    X = rng.standard_normal((60, 200)) * np.where(batch == 1, 4, 1)[:, None]
    X[:, 0] += 9 * y
    others = {f"c{j}": rng.integers(2 + j % 2, size=60) for j in range(n_others)}
    return X, y, pd.DataFrame(others | {"batch": batch}).astype("category")


@pytest.mark.slow
def test_noisy_batch_listed_last():
    rng = np.random.default_rng(0)
    fits = (
        fit(*noisy_batch(rng, 2), random_state=rng, **PERMUTATION) for _ in range(200)
    )
    masks = np.array([selector.get_support() for selector in fits])
    assert_rate_at_most(masks[:, 1:].any(axis=1), 0.05)
    assert masks[:, 0].mean() > 0.8


@settings(max_examples=15)
@given(
    st.integers(0, 1000), st.permutations(range(6)), st.sampled_from(["linear", "rank"])
)
def test_order_of_covariates_does_not_matter(seed, order, statistic):
    X, y, covariates = noisy_batch(np.random.default_rng(seed), 4)
    covariates["age"] = np.sin(np.arange(60))
    options = PERMUTATION | {"statistic": statistic}
    expected = fit(X, y, covariates, **options)
    assert_same_fit(fit(X, y, covariates.iloc[:, order], **options), expected)


def test_too_fine_a_crossing_keeps_the_noisy_batch_and_warns():
    study = noisy_batch(np.random.default_rng(0), 5)
    _, warning = fit_and_listen(*study, random_state=0, **PERMUTATION)
    assert "across the levels of 'c" in warning
    assert "'batch'" not in warning


@pytest.mark.slow
def test_many_subjects_with_three_visits_hold_the_rate_and_find_a_signal():
    rng = np.random.default_rng(0)
    subject, visit = np.divmod(np.arange(900), 3)
    errs = []
    for _ in range(100):
        X = rng.normal(size=(900, 10)) + 5 * rng.normal(size=(300, 10))[subject]
        X[:, 0] += 0.4 * visit
        options = {"n_permutations": 39, "check_assumptions": False}
        kept = fit(
            X, visit, groups=subject, null="permutation", random_state=rng, **options
        ).get_support()
        assert kept[0]
        errs.append(kept[1:].any())
    assert_rate_at_most(errs, 0.05)


def test_many_rows_with_too_many_factors_to_cross():
    rng = np.random.default_rng(0)
    factors = pd.DataFrame(rng.integers(20, size=(1200, 4))).astype("category")
    y = rng.integers(2, size=1200)
    X = rng.normal(size=(1200, 30)) + factors[0].to_numpy(int)[:, None]
    X[:, 0] += y
    options = {"null": "permutation", "n_permutations": 199, "random_state": 0}
    kept, warned = fit_and_listen(X, y, factors, alpha=0.01, **options)
    assert np.flatnonzero(kept).tolist() == [0]
    assert "too few rows to permute" in warned
