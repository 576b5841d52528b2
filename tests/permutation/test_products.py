"""Permuted statistics by matrix product: tiles and float32 must not show."""

import numpy as np
import pytest
from helpers import TARGETS, fit, make_counts, make_data, peak_bytes
from numpy.testing import assert_array_equal
from scipy import sparse

from skgnp._permutation import products, scan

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
    monkeypatch.setattr(products, "_FLOAT32_MARGIN", 10)  # redo everything in float64
    assert_array_equal(permute(X, y, **options).adjusted_pvalues_, expected)
    other = permute(X, y, random_state=1, **options).adjusted_pvalues_
    assert not np.array_equal(other, expected)


def test_permutations_by_features_are_never_held():
    X, y = make_data(n=20, p=5000)
    whole_table = 9999 * 5000 * 4  # bytes in float32
    assert peak_bytes(lambda: permute(X, y, step_down=True)) < whole_table / 10
