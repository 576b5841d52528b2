"""Permuted statistics by matrix product: tiles and float32 must not show."""

import numpy as np
import pytest
from helpers import TARGETS, arrangements, fit, make_counts, make_data, peak_bytes
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats

from skgnp._permutation import products, scan
from skgnp._statistics.zscores import TIE

PROCEDURES = [{}, {"step_down": True}, {"k_fwer": 3}]


def permute(X, y, **options):
    return fit(X, y, null="permutation", **options)


@pytest.mark.parametrize("procedure", PROCEDURES)
@pytest.mark.parametrize("target", TARGETS)
def test_tiling_and_float32_never_change_the_result(target, procedure, monkeypatch):
    X, y = make_counts(target, p=150)
    options = {"n_permutations": 300} | procedure
    expected = permute(X, y, **options).adjusted_pvalues_
    monkeypatch.setattr(scan, "_BATCH_DIRECTIONS", 70)
    monkeypatch.setattr(scan, "_TILE_CELLS", 700)
    monkeypatch.setattr(scan.Scan, "cells", lambda *_: 2000)
    for data in (X, sparse.csc_array(X)):
        actual = permute(data, y, n_jobs=2, **options).adjusted_pvalues_
        assert_array_equal(actual, expected)
    monkeypatch.setattr(products, "FLOAT32_MARGIN", 10)  # redo everything in float64
    assert_array_equal(permute(X, y, **options).adjusted_pvalues_, expected)
    other = permute(X, y, random_state=1, **options).adjusted_pvalues_
    assert not np.array_equal(other, expected)


@pytest.mark.parametrize("procedure", PROCEDURES)
def test_features_that_float32_cannot_tell_apart(procedure, monkeypatch):
    """Swapping the classes ties with the observed data, if no tile is wrongly skipped.

    So the strongest feature's p-value is 2 / 70, where a lost maximum gives 1 / 70.
    """
    monkeypatch.setattr(scan, "_TILE_CELLS", 1)  # a tile for each feature
    y = np.arange(8) % 2
    targets = stats.zscore(arrangements(y), axis=1)
    k = procedure.get("k_fwer", 1)
    for seed in range(10):
        rng = np.random.default_rng(seed)
        feature = 4 * y + rng.standard_normal(8)
        X = feature[:, None] + 1e-7 * rng.standard_normal((8, 20))
        correlations = np.abs(targets @ stats.zscore(X)) / 8
        thresholds = correlations[0] - TIE
        kth_largest = np.sort(correlations, axis=1)[:, -k]
        kth_largest[0] = np.inf  # the observed arrangement always counts
        expected = (kth_largest[:, None] >= thresholds).mean(axis=0)

        actual = permute(X, y, **procedure).adjusted_pvalues_
        if procedure.get("step_down"):  # only its first step is the single-step test
            assert_allclose(actual.min(), expected.min())
        else:
            assert_allclose(actual, expected)


def test_permutations_by_features_are_never_held():
    X, y = make_data(n=20, p=5000)
    whole_table = 9999 * 5000 * 4  # bytes in float32
    assert peak_bytes(lambda: permute(X, y, step_down=True)) < whole_table / 10
