"""Saddlepoint p-values against exact tests."""

import numpy as np
import pytest
from helpers import fit
from numpy.testing import assert_allclose
from scipy import stats

pytestmark = pytest.mark.filterwarnings(
    "ignore:No feature could pass|alpha=0.05 is below|y has classes of a single row"
)
NULLS = [{}, {"null": "permutation", "n_permutations": 19}]


def saddlepoint(*data, **options):
    return fit(*data, pvalue_method="saddlepoint", **options)


def assert_within_factor(actual, expected, factor):
    assert_allclose(np.log(actual), np.log(expected), rtol=0, atol=np.log(factor))


@pytest.mark.parametrize("null", NULLS)
@pytest.mark.parametrize("alternative", ["two-sided", "less"])
@pytest.mark.parametrize(
    ("n1", "n0"), [(1, 9), (2, 30), (3, 3), (8, 8), (3, 200), (30, 30), (70, 20)]
)
def test_ranks_give_the_exact_mann_whitney_p(n1, n0, alternative, null):
    y = np.arange(n1 + n0) < n1
    X = np.random.default_rng(0).standard_normal((len(y), 60))
    X += np.outer(y, np.linspace(-6, 6, 60))
    # The first columns have U = 0, 1, 2 and so on: the smallest attainable p-values.
    X[:, :3] = np.arange(len(y))[:, None]
    X[n1 - 1, :3] += np.arange(3) + 0.1
    exact = stats.mannwhitneyu(X[y], X[~y], alternative=alternative, method="exact")
    ours = saddlepoint(X, y, statistic="rank", alternative=alternative, **null)
    assert_within_factor(ours.pvalues_, exact.pvalue, 1.5)


@pytest.mark.parametrize("null", NULLS)
@pytest.mark.parametrize(("n1", "n"), [(1, 100), (8, 16), (50, 1000), (10, 5000)])
def test_binary_features_give_the_hypergeometric_p(n1, n, null):
    columns, expected = [], []
    for n_ones in (1, 2, 3, 8, 13, n // 3, n - 2):
        exact = stats.hypergeom(n, n_ones, n1)
        for k in range(exact.support()[0], exact.support()[1] + 1):
            rows = np.arange(n)
            columns.append((rows < k) | (rows >= n - n_ones + k))
            expected.append(min(2 * exact.sf(k - 1), 2 * exact.cdf(k), 1))
    ours = saddlepoint(np.transpose(columns), np.arange(n) < n1, **null)
    assert_within_factor(ours.pvalues_, expected, 1.5)


def test_sign_flips_of_pairs():
    rng = np.random.default_rng(0)
    differences = rng.lognormal(size=(14, 30)) - np.linspace(0, 2, 30)
    X = np.vstack([np.zeros((14, 30)), differences]) + np.tile(
        rng.random((14, 30)), (2, 1)
    )
    exact = stats.permutation_test(
        [differences], np.sum, permutation_type="samples", n_resamples=np.inf
    )
    ours = saddlepoint(X, np.arange(28) // 14, None, np.arange(28) % 14)
    assert exact.pvalue[0] == pytest.approx(2**-13) == ours.pvalues_[0]
    assert_within_factor(ours.pvalues_, exact.pvalue, 1.7)


@pytest.mark.parametrize("case", ["two classes", "continuous", "batches"])
def test_skewed_features_follow_their_own_permutations(case):
    """Where the t tail is far too light, this one is close, or on the safe side."""
    rng = np.random.default_rng(0)
    n = 600
    x = rng.lognormal(size=n) * (rng.random(n) < 0.1)
    y = rng.exponential(size=n) if case == "continuous" else 1.0 * (np.arange(n) < 30)
    batches = np.arange(n) % (3 if case == "batches" else 1)
    if case == "batches":
        x *= 1 + batches
    # Each column is one permutation of x within the batches.
    X = np.empty((n, 20_000))
    for batch in np.unique(batches):
        own = np.repeat(x[batches == batch, None], X.shape[1], axis=1)
        X[batches == batch] = rng.permuted(own, axis=0)
    strongest = np.argsort(-y @ X)[[39, 199]]  # one-sided p of 0.002 and 0.01
    data = X[:, strongest], y, batches.astype(str) if case == "batches" else None
    ours = saddlepoint(*data, alternative="greater").pvalues_
    assert_within_factor(ours, [0.002, 0.01], 1.6)
    assert fit(*data, alternative="greater").pvalues_[0] < 0.002 / 10


def test_normal_data_on_many_rows_agree_with_t():
    rng = np.random.default_rng(0)
    amount = rng.standard_normal(3000)
    X = rng.standard_normal((3000, 40)) + np.outer(amount, np.linspace(-0.07, 0.07, 40))
    for y in (amount, amount > 0):
        for covariates in (None, rng.standard_normal((3000, 2))):
            ours = saddlepoint(X, y, covariates)
            by_t = fit(X, y, covariates)
            assert_allclose(
                ours.zscores_,
                by_t.zscores_,
                atol=0.3 if covariates is not None else 0.03,
            )
            assert_allclose(ours.effect_sizes_, by_t.effect_sizes_)
            assert ours.rho_ == pytest.approx(by_t.rho_)


def test_tables_agree_with_the_direct_solution(golub):
    direct, tabulated = (saddlepoint(*golub, **null).zscores_ for null in NULLS)
    assert np.quantile(np.abs(direct - tabulated), 0.99) < 0.04
    assert_allclose(direct, tabulated, atol=0.1)
