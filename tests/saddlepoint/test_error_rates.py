"""The error rate holds where the t tail fails, and signals are still found."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_rate_at_most, fit


def rare_words(rng):
    y = np.arange(300) < 15
    X = rng.random((300, 150)) < 0.02
    X[:, 0] |= y & (np.arange(300) % 3 > 0)
    return X, y, None


def sparse_against_a_skewed_y(rng):
    y = rng.lognormal(size=150)
    X = rng.lognormal(size=(150, 150)) * (rng.random((150, 150)) < 0.04)
    X[:, 0] = y > np.quantile(y, 0.8)
    return X, y, None


def rare_cases_and_features_by_age(rng):
    age = rng.standard_normal(300)
    y = rng.logistic(size=300) < 1.5 * age - 3
    X = rng.random((300, 100)) < 0.01 * np.exp(0.7 * age[:, None])
    X[:, 0] = y
    return X, y, age


def noisy_batch(rng):
    batch = np.arange(90) % 3
    y = rng.random(90) < np.array([0.1, 0.5, 0.9])[batch]
    X = rng.standard_normal((90, 150)) * np.where(batch == 1, 4, 1)[:, None]
    X[:, 0] += 12 * y
    return X, y, batch.astype(str)


@pytest.mark.parametrize(
    "study",
    [
        rare_words,
        sparse_against_a_skewed_y,
        rare_cases_and_features_by_age,
        noisy_batch,
    ],
)
@pytest.mark.slow
def test_default_null(study):
    rng = np.random.default_rng(0)
    kept = {"t": [], "saddlepoint": []}
    for _ in range(150):
        data = study(rng)
        for method, masks in kept.items():
            selector = fit(*data, pvalue_method=method, check_assumptions=False)
            masks.append(selector.get_support())
    by_t, ours = map(np.array, kept.values())
    assert by_t[:, 1:].any(axis=1).mean() > 0.15
    assert_rate_at_most(ours[:, 1:].any(axis=1), 0.05)
    assert ours[:, 0].mean() > 0.9


def test_narrow_z_of_rare_features_do_not_pass_for_correlation():
    X = np.random.default_rng(0).random((400, 5000)) < 0.005
    selector = fit(X, np.arange(400) < 20, pvalue_method="saddlepoint")
    assert selector.zscores_.var() < 0.5
    assert selector.rho_ < 0.15


@pytest.mark.parametrize("n_cases", [3, 100, 500])
def test_an_outlier_of_any_size_makes_no_evidence(n_cases):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((1000, 600))
    X[rng.integers(1000, size=600), np.arange(600)] = np.geomspace(10, 1e12, 600)
    selector = fit(X, np.arange(1000) < n_cases, pvalue_method="saddlepoint")
    assert_rate_at_most(selector.pvalues_ < 0.01, 0.01)
    assert selector.pvalues_.min() > 1e-5


def test_permutation_is_no_longer_ruled_by_heavy_tails():
    rng = np.random.default_rng(0)
    y = np.arange(300) < 15
    X = 1.0 * (rng.random((300, 500)) < 0.01)
    X[:, :20] = rng.standard_normal((300, 20)) + 1.4 * y[:, None]
    options = {"null": "permutation", "n_permutations": 499}
    by_t = fit(X, y, **options).get_support()
    ours = fit(X, y, pvalue_method="saddlepoint", **options).get_support()
    assert ours[:20].sum() >= 17 > 2 * by_t[:20].sum()
    assert not ours[20:].any()


def test_golub(golub):
    assert fit(*golub, pvalue_method="saddlepoint").get_support().sum() >= 90


def test_what_features_share_between_strata_is_not_their_correlation():
    rng = np.random.default_rng(0)
    a, b = rng.integers(2, size=200), rng.integers(3, size=200)
    X = (2 * (2 * a - 1) * (b - 1))[:, None] + rng.standard_normal((200, 2000))
    data = X, rng.random(200) < 0.5, np.c_[a, b].astype(str)
    assert fit(*data).rho_ > 0.5
    assert fit(*data, pvalue_method="saddlepoint").rho_ < 0.1


@pytest.mark.parametrize("extra", ["a site", "another output"])
def test_bands_of_age_hold_beside_other_things(extra):
    rng = np.random.default_rng(0)
    age, other = rng.standard_normal((2, 400))
    y = rng.logistic(size=400) < 1.5 * age - 3
    X = rng.random((400, 4000)) < 0.01 * np.exp(0.7 * age[:, None])
    covariates = pd.DataFrame({"age": age, "site": pd.Categorical(np.arange(400) % 10)})
    if extra == "another output":
        y = np.c_[y, other + rng.standard_normal(400)]
        covariates = np.c_[age, other]
    table = fit(X, y, covariates, pvalue_method="saddlepoint").contrast_summary()
    assert_rate_at_most(table["pvalue"] < 0.002, 0.002)


@pytest.mark.parametrize("covariate", ["age", "dose"])
def test_bands_leave_something_to_test_when_a_covariate_decides_y(covariate):
    rng = np.random.default_rng(0)
    values = (
        rng.standard_normal(200) if covariate == "age" else np.arange(200) % 4 * 1.0
    )
    y = values > 0 if covariate == "age" else values == 1
    X = rng.standard_normal((200, 200))
    X[:, :50] += 2 * y[:, None]
    kept = fit(X, y, values, pvalue_method="saddlepoint").get_support()
    assert kept[:50].mean() > 0.9
