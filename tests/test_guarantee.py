"""Studies that break a naive screen: the error rate holds, or the fit says why not."""

import numpy as np
import pandas as pd
import pytest
from helpers import (
    assert_rate_at_most,
    assert_same_fit,
    exchangeable,
    fit,
    fit_and_listen,
    make_counts,
    make_data,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse, stats

from skgnp import MaxNormal, gnp_test
from skgnp.simulation import estimate_selection

PERMUTATION = {"null": "permutation", "n_permutations": 99}


def noisy_batch(rng, n_others):
    batch = np.arange(60) % 3
    y = rng.random(60) < np.array([0.1, 0.5, 0.9])[batch]
    X = rng.standard_normal((60, 200)) * np.where(batch == 1, 4, 1)[:, None]
    X[:, 0] += 9 * y
    others = {f"c{j}": rng.integers(2 + j % 2, size=60) for j in range(n_others)}
    return X, y, pd.DataFrame(others | {"batch": batch}).astype("category")


def test_noisy_batch_listed_last():
    rng = np.random.default_rng(0)
    masks = np.array(
        [
            fit(*noisy_batch(rng, 2), random_state=rng, **PERMUTATION).get_support()
            for _ in range(200)
        ]
    )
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
    _, doubts = fit_and_listen(*study, random_state=0, **PERMUTATION)
    assert "shuffled across the levels of 'c" in doubts
    assert "'batch'" not in doubts


@pytest.mark.parametrize("two_sided", [True, False])
@pytest.mark.parametrize("k", [2, 20])
def test_k_fwer_takes_the_least_favourable_rho(k, two_sided):
    z = np.r_[np.linspace(-3.5, 3.5, 495), [9.0] * 5]
    result = gnp_test(z, k_fwer=k, alternative="two-sided" if two_sided else "greater")
    laws = [
        MaxNormal(500, rho, two_sided=two_sided, k=k) for rho in np.linspace(0, 1, 41)
    ]
    assert result.rho == 0
    assert max(law.sf(result.critical_value) for law in laws) == pytest.approx(
        0.05, 0.01
    )
    worst = np.max([law.sf(z[400:495:20]) for law in laws], axis=0)
    assert_allclose(result.adjusted_pvalues[400:495:20], worst, rtol=0.02)


def test_k_fwer_holds_beside_strong_signals():
    table = estimate_selection(
        500, 0.4, [6] * 30, k_fwer=20, n_draws=1000, random_state=0
    )
    assert table["fwer"][0] < 0.05 + 3.5 * 0.007
    assert table["power"][0] > 0.99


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


def test_ranks_refuse_y_as_its_own_covariate():
    X, y = make_data("continuous")
    with pytest.raises(ValueError, match="determine y completely"):
        fit(X, y, y, statistic="rank")


@pytest.mark.parametrize("options", [{}, PERMUTATION])
@pytest.mark.parametrize("noisy", [slice(None), slice(300)])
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


def test_skew_beside_many_numeric_covariates_advises_ranks():
    X, y, covariates = skewed_numbers(np.random.default_rng(0), 10)
    X[:, 0] += 3 * y
    options = PERMUTATION | {"random_state": 0}
    assert "statistic='rank'" in fit_and_listen(X, y, covariates, **options)[1]
    assert not fit_and_listen(X, y, covariates, statistic="rank", **options)[1]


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
