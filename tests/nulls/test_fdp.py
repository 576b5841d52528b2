"""max_fdp: the bound on the false discovery proportion."""

import pickle

import dask.array as da
import numpy as np
import pytest
from helpers import (
    arrangements,
    assert_rate_at_most,
    assert_same_fit,
    exchangeable,
    fit,
    make_counts,
    make_data,
    peak_bytes,
)
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats

from skgnp._nulls import fdp as false_share
from skgnp._permutation import exceedances, scan

PERMUTATION = {"null": "permutation", "n_permutations": 199}


def hemerik(score, y, max_fdp):
    """The definition, over every arrangement."""
    shuffled = np.sort([score(each) for each in arrangements(y)])[:, ::-1]
    observed = shuffled[0]
    allowed = (max_fdp * np.arange(1, len(observed) + 1) + 1e-9).astype(int)
    failed = np.logical_or.accumulate(shuffled[:, allowed] >= observed - 1e-9, axis=1)
    return failed.mean(axis=0)[np.argsort(np.argsort(-score(np.array(y))))]


@pytest.mark.parametrize("cramped", [False, True])
@pytest.mark.parametrize("max_fdp", [0.05, 0.3, 0.9])
@pytest.mark.parametrize("statistic", ["linear", "welch", "callable"])
@pytest.mark.parametrize("alternative", ["two-sided", "less"])
def test_equals_the_definition(alternative, statistic, max_fdp, cramped, monkeypatch):
    y, rng = np.array([0, 1, 0, 0, 1, 1, 0, 0]), np.random.default_rng(0)
    X = exchangeable(rng, 8, 120, 0.4) - np.outer(y, np.linspace(5, -2, 120).clip(0))

    def score(y):
        test = stats.ttest_ind(
            X[y == 1],
            X[y == 0],
            equal_var=statistic != "welch",
            alternative=alternative,
        )
        return stats.norm.isf(test.pvalue)

    def custom(X, y):
        return 1e-60 * stats.zscore(y) @ stats.zscore(X)

    if cramped:
        monkeypatch.setattr(false_share, "_HELD", 300)
        monkeypatch.setattr(false_share, "_FEW", 0)
        monkeypatch.setattr(false_share, "_guess_depth", lambda *_: 3)
        monkeypatch.setattr(exceedances, "_GATHERED", 50)
        monkeypatch.setattr(scan, "_TILE_CELLS", 300)
        monkeypatch.setattr(scan.Scan, "cells", lambda *_: 400)
    options = {
        "statistic": custom if statistic == "callable" else statistic,
        "alternative": alternative,
    }
    selector = fit(X, y, null="permutation", max_fdp=max_fdp, **options)
    expected = hemerik(score, y, max_fdp)
    exact = expected <= (0.5 if cramped else 1)
    assert_allclose(selector.adjusted_pvalues_[exact], expected[exact])
    assert np.all(selector.adjusted_pvalues_ >= expected - 1e-12)
    assert (
        selector.global_pvalue_
        == fit(X, y, null="permutation", **options).global_pvalue_
    )
    assert_array_equal(
        selector.get_support(), selector.scores_ >= selector.critical_value_
    )


@pytest.mark.parametrize(
    "options", [{}, {"statistic": "rank"}, {"multiclass": "one-vs-rest"}]
)
def test_every_container_agrees_and_a_tiny_share_is_single_step(options, monkeypatch):
    X, y = make_counts("many", p=90)
    options = options | PERMUTATION
    assert_same_fit(fit(X, y, max_fdp=1e-4, **options), fit(X, y, **options))
    expected = fit(X, y, max_fdp=0.4, **options)
    monkeypatch.setattr(scan.Scan, "cells", lambda *_: 900)
    for held in (sparse.csr_array(X), da.from_array(X, 25)):
        assert_same_fit(fit(held, y, max_fdp=0.4, n_jobs=2, **options), expected)


def test_share_holds_beside_planted_signals(golub):
    rng, X, shares, found = (
        np.random.default_rng(0),
        golub[0].to_numpy()[:, :600],
        [],
        [],
    )
    for _ in range(200):
        y, planted = rng.permutation(golub[1]), X.copy()
        planted[:, :100] += 1.5 * np.outer(y, X[:, :100].std(axis=0))
        kept = fit(
            planted, y, max_fdp=0.1, random_state=rng, **PERMUTATION
        ).get_support()
        shares.append(kept[100:].sum() / max(kept.sum(), 1))
        found.append(kept[:100].mean())
    assert_rate_at_most(np.array(shares) > 0.1, 0.05)
    assert np.mean(found) > 0.6


def test_finds_far_more_and_says_which_guarantee(golub):
    selector = pickle.loads(
        pickle.dumps(fit(*golub, null="permutation", n_permutations=999, max_fdp=0.1))
    )
    assert selector.get_support().sum() > 5 * 98
    assert (
        selector.summary().attrs["guarantee"]
        == "up to 10% false, with probability 0.95"
    )
    assert 98 < selector.set_params(alpha=0.01).get_support().sum() < 500


def test_features_by_shuffles_are_never_held():
    X, y = make_data(n=20, p=20_000)
    X[:, :5000] += 2 * y[:, None]
    assert (
        peak_bytes(lambda: fit(X, y, null="permutation", max_fdp=0.1))
        < 9999 * 20_000 * 8 / 8
    )
