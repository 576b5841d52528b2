"""Studies that break a naive screen: the error rate holds, or the fit says why not."""

import numpy as np
import pytest
from helpers import (
    assert_rate_at_most,
    exchangeable,
    fit,
    fit_and_listen,
)

PERMUTATION = {"null": "permutation", "n_permutations": 99}


def skewed_numbers(rng, q):
    covariates = rng.standard_normal((60, q))
    shared = 2 * covariates.sum(axis=1) / np.sqrt(q)
    X = shared[:, None] + rng.lognormal(size=(60, 100))
    return X, shared + rng.lognormal(size=60), covariates


@pytest.mark.parametrize("options", [{}, PERMUTATION])
@pytest.mark.parametrize("noisy", [slice(None), slice(300)])
@pytest.mark.slow
def test_unequal_spread_warns_and_welch_cures_it(noisy, options):
    rng, y, outcomes = np.random.default_rng(0), np.arange(150) < 30, []
    for _ in range(25):
        X = rng.standard_normal((150, 1000))
        X[:30, noisy] *= 3
        kept, doubts = fit_and_listen(X, y, random_state=rng, **options)
        cured = fit(X, y, statistic="welch", random_state=rng, **options).get_support()
        outcomes.append([kept.any(), kept.any() and "welch" not in doubts, cured.any()])
    errs, silently, with_welch = np.transpose(outcomes)
    assert errs.mean() > 0.8
    assert_rate_at_most(silently, 0.05)
    assert_rate_at_most(with_welch, 0.05)


def test_few_rows_warn_when_rho_decides():
    rng, y = np.random.default_rng(0), np.arange(10) % 2
    X = exchangeable(rng, 10, 1000, 0.9) + 1.5 * y[:, None]
    assert "so few rows" in fit_and_listen(X, y)[1]


def test_skew_beside_many_numeric_covariates_is_no_case_for_permutation():
    X, y, covariates = skewed_numbers(np.random.default_rng(0), 10)
    X[:, 0] += 3 * y
    advice = "Use pvalue_method='saddlepoint'."
    assert advice in fit_and_listen(X, y, covariates, random_state=0, **PERMUTATION)[1]
    kept, doubts = fit_and_listen(X, y, covariates, pvalue_method="saddlepoint")
    assert kept[0]
    assert not doubts


@pytest.mark.parametrize("statistic", ["linear", "rank"])
def test_permutation_is_quiet_on_real_data(golub, gasoline, statistic):
    for X, y in (golub, gasoline):
        kept, doubts = fit_and_listen(
            X, y, statistic=statistic, random_state=0, **PERMUTATION
        )
        assert kept.any()
        assert not doubts
    advised = {"null": "permutation", "step_down": True, "random_state": 0}
    assert not fit_and_listen(*gasoline, statistic=statistic, **advised)[1]


def gaps_in_one_class(rng):
    X, y = rng.lognormal(size=(80, 300)), np.arange(80) % 2
    X[(rng.random(X.shape) < 0.7) & (y == 1)[:, None]] = np.nan
    return X, y, None, PERMUTATION | {"nan_policy": "omit"}


def few_genotypes(rng):
    X = np.where(
        rng.random((40, 300)) < rng.beta(0.5, 1, 300),
        np.nan,
        rng.integers(3, size=(40, 300)),
    )
    return X, np.arange(40) % 2, None, {"nan_policy": "omit"}


def welch_on_counts(rng):
    return (
        rng.poisson(0.1, (200, 300)),
        np.arange(200) < 30,
        None,
        {"statistic": "welch"},
    )


def drift_within_subjects(rng):
    X = rng.standard_normal((20, 6, 200)).cumsum(axis=1).reshape(120, -1)
    return (
        X,
        np.arange(120) % 6,
        np.arange(120) // 6,
        PERMUTATION | {"target": "continuous"},
    )


def one_noisy_condition(rng):
    y = np.arange(120) % 3
    return (
        rng.standard_normal((120, 300)) * np.where(y, 1, 3)[:, None],
        y,
        np.arange(120) // 3,
        PERMUTATION,
    )


def few_wide_features(rng):
    X = rng.standard_normal((60, 5000)) * np.where(np.arange(5000) < 3, 3, 1)
    return X, np.arange(60) % 2, None, {"statistic": "moderated"}


@pytest.mark.parametrize(
    "make",
    [
        gaps_in_one_class,
        few_genotypes,
        welch_on_counts,
        drift_within_subjects,
        one_noisy_condition,
        few_wide_features,
    ],
)
@pytest.mark.slow
def test_studies_that_break_the_test_are_warned_of(make):
    rng, outcomes = np.random.default_rng(0), []
    for _ in range(40):
        X, y, groups, options = make(rng)
        kept, doubts = fit_and_listen(X, y, None, groups, random_state=rng, **options)
        outcomes.append([kept.any(), kept.any() and not doubts])
    errs, silently = np.transpose(outcomes)
    assert errs.mean() > 0.15
    assert_rate_at_most(silently, 0.05)


def test_clean_repeated_measures_are_quiet():
    rng, y, warned = np.random.default_rng(0), np.arange(48) % 4, []
    for rho in (0, 0.5, 0.9) * 20:
        X = exchangeable(rng, 48, 100, rho)
        X[:, :5] += y[:, None]
        warned.append(bool(fit_and_listen(X, y, None, np.arange(48) // 4)[1]))
    assert_rate_at_most(warned, 0.01)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_exact_fit_on_few_rows_is_reported_at_any_precision(dtype):
    y = np.arange(8.0)
    X = np.random.default_rng(0).standard_normal((8, 20))
    X[:, 0] = 0.1 * y + 0.3
    assert "sparse or tied" in fit_and_listen(X.astype(dtype), y)[1]


def test_a_tiny_wide_class_is_not_taken_for_counts():
    rng, y = np.random.default_rng(0), np.arange(30) < 6
    for _ in range(20):
        X = rng.standard_normal((30, 1000)) * np.where(y, 3, 1)[:, None]
        assert "more spread" in fit_and_listen(X, y)[1]
