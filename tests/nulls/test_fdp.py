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

from skgnp._nulls import fdp
from skgnp._permutation import exceedances, scan
from skgnp._permutation.maxima import Tile

PERMUTATION = {"null": "permutation", "n_permutations": 199}


def hemerik(score, y, max_fdp):
    """The definition, over every arrangement."""
    permuted = np.sort([score(each) for each in arrangements(y)])[:, ::-1]
    observed = permuted[0]
    allowed = (max_fdp * np.arange(1, len(observed) + 1) + 1e-9).astype(int)
    failed = np.logical_or.accumulate(permuted[:, allowed] >= observed - 1e-9, axis=1)
    step_of_feature = np.argsort(np.argsort(-score(np.array(y))))
    return failed.mean(axis=0)[step_of_feature]


@pytest.mark.parametrize("small_limits", [False, True])
@pytest.mark.parametrize("max_fdp", [0.05, 0.3, 0.9])
@pytest.mark.parametrize("statistic", ["linear", "welch", "callable"])
@pytest.mark.parametrize("alternative", ["two-sided", "less"])
def test_equals_the_definition(
    alternative, statistic, max_fdp, small_limits, monkeypatch
):
    rng = np.random.default_rng(0)
    y = np.array([0, 1, 0, 0, 1, 1, 0, 0])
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

    if small_limits:
        monkeypatch.setattr(fdp, "_MOST_KEPT", 300)
        monkeypatch.setattr(fdp, "_FEW_STATISTICS", 0)
        monkeypatch.setattr(fdp, "_guess_depth", lambda *_: 3)
        monkeypatch.setattr(exceedances, "_MOST_WAITING", 50)
        monkeypatch.setattr(scan, "_TILE_CELLS", 300)
        monkeypatch.setattr(scan.Scan, "cells", lambda *_: 400)
    options = {
        "statistic": custom if statistic == "callable" else statistic,
        "alternative": alternative,
    }
    selector = fit(X, y, null="permutation", max_fdp=max_fdp, **options)
    expected = hemerik(score, y, max_fdp)
    exact = expected <= (0.5 if small_limits else 1)
    assert_allclose(selector.adjusted_pvalues_[exact], expected[exact])
    assert np.all(selector.adjusted_pvalues_ >= expected - 1e-12)
    single_step = fit(X, y, null="permutation", **options)
    assert selector.global_pvalue_ == single_step.global_pvalue_
    assert_array_equal(
        selector.get_support(), selector.scores_ >= selector.critical_value_
    )


@pytest.mark.parametrize(
    "options", [{}, {"statistic": "rank"}, {"multiclass": "one-vs-rest"}]
)
def test_every_container_agrees_and_a_tiny_max_fdp_is_single_step(options, monkeypatch):
    X, y = make_counts("many", p=90)
    options = options | PERMUTATION
    assert_same_fit(fit(X, y, max_fdp=1e-4, **options), fit(X, y, **options))
    expected = fit(X, y, max_fdp=0.4, **options)
    monkeypatch.setattr(scan.Scan, "cells", lambda *_: 900)
    for container in (sparse.csr_array(X), da.from_array(X, 25)):
        assert_same_fit(fit(container, y, max_fdp=0.4, n_jobs=2, **options), expected)


@pytest.mark.slow
def test_bound_holds_beside_planted_signals(golub):
    rng = np.random.default_rng(0)
    X = golub[0].to_numpy()[:, :600]
    false_proportions = []
    powers = []
    for _ in range(200):
        y = rng.permutation(golub[1])
        planted = X.copy()
        planted[:, :100] += 1.5 * np.outer(y, X[:, :100].std(axis=0))
        selector = fit(planted, y, max_fdp=0.1, random_state=rng, **PERMUTATION)
        kept = selector.get_support()
        false_proportions.append(kept[100:].sum() / max(kept.sum(), 1))
        powers.append(kept[:100].mean())
    assert_rate_at_most(np.array(false_proportions) > 0.1, 0.05)
    assert np.mean(powers) > 0.6


def test_finds_far_more_and_says_which_guarantee(golub):
    fitted = fit(*golub, null="permutation", n_permutations=999, max_fdp=0.1)
    selector = pickle.loads(pickle.dumps(fitted))
    assert selector.get_support().sum() > 5 * 98
    guarantee = selector.summary().attrs["guarantee"]
    assert guarantee == "up to 10% false, with probability 0.95"
    assert 98 < selector.set_params(alpha=0.01).get_support().sum() < 500


def test_features_by_permutations_are_never_held():
    X, y = make_data(n=20, p=20_000)
    X[:, :5000] += 2 * y[:, None]
    whole_table = 9999 * 20_000 * 8  # bytes
    peak = peak_bytes(lambda: fit(X, y, null="permutation", max_fdp=0.1))
    assert peak < whole_table / 8


def test_one_copy_of_the_kept_statistics_is_held(monkeypatch):
    monkeypatch.setattr(exceedances, "_MOST_WAITING", 2**14)
    statistics = np.random.default_rng(0).random((4000, 500))
    tracker = exceedances.ExceedanceTracker(np.arange(4000), k=2000, floor=0.4)
    maxima = tracker.start(500)

    def count():
        batches = []
        for batch in (slice(0, 300), slice(300, 500)):
            tiles = [
                Tile.from_statistics(tracker.columns, strip[:, batch])
                for strip in np.split(statistics, 100)
            ]
            batches.append(tracker.count(tiles, maxima.part(batch), batch))
        return tracker.join(batches, maxima)

    joined = []
    assert peak_bytes(lambda: joined.append(count())) < maxima.largest.nbytes / 4
    assert_array_equal(joined[0].largest, np.sort(statistics, axis=0)[-2000:])


def test_maximum_is_kept_even_below_the_floor():
    statistics = np.array([[1.0, 7, 2], [3, 1, 6], [2, 5, 4]])
    tracker = exceedances.ExceedanceTracker(np.arange(3), k=2, floor=4)
    tiles = [Tile.from_statistics(tracker.columns, row[None]) for row in statistics]
    largest = tracker.count(tiles, tracker.start(3), slice(0, 3)).largest
    assert_array_equal(largest[-1], [3, 7, 6])
    assert_array_equal(largest[0, 1:], [5, 4])
