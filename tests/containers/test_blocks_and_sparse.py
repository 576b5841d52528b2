"""Block borders, untidy sparse matrices, and values that X may not hold."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_fit, fit, make_counts, make_data, peak_bytes
from scipy import sparse

from skgnp._containers import base, dense
from skgnp._containers import sparse as sparse_container

PERMUTATION = {"null": "permutation", "n_permutations": 99, "step_down": True}
methods = pytest.mark.parametrize(
    "options", [{}, {"rho": "features"}, {"statistic": "rank"}, PERMUTATION]
)


@pytest.mark.parametrize(
    ("cells", "target", "options"),
    [
        (64, "two", {}),
        (999, "many", {}),
        (64, "continuous", {"rho": "features"}),
        (999, "two", {"statistic": "rank"}),
        (999, "many", PERMUTATION),
    ],
)
def test_block_borders(cells, target, options, monkeypatch):
    X, y = make_counts(target, n=61, p=43)
    X[:, 7] += 1e9
    expected = fit(X, y, **options)
    monkeypatch.setattr(dense, "_TILE_CELLS", cells)
    monkeypatch.setattr(dense, "_TASK_CELLS", 3 * cells)
    monkeypatch.setattr(base, "BLOCK_CELLS", cells)
    monkeypatch.setattr(sparse_container, "_TASK_ENTRIES", cells)
    monkeypatch.setattr(sparse_container, "_MAX_CSR_SUMS", 100)
    strided = np.repeat(np.repeat(X, 2, axis=0), 3, axis=1)[::2, ::3]
    backwards = X[::-1, ::-1].copy()[::-1, ::-1]
    layouts = [X, np.asfortranarray(X), strided, backwards, X.astype(">f8")]
    for layout in [*layouts, sparse.csr_array(X), sparse.csc_matrix(X)]:
        assert_same_fit(fit(layout, y, n_jobs=2, **options), expected)


def test_duplicate_and_unsorted_sparse_entries():
    X, y = make_counts()
    half = sparse.csr_array(X / 2)
    doubled = (np.repeat(half.data, 2), np.repeat(half.indices, 2), 2 * half.indptr)
    messy = sparse.csr_array(doubled, shape=X.shape)
    for options in ({}, {"statistic": "rank"}, PERMUTATION):
        assert_same_fit(fit(messy, y, **options), fit(X, y, **options))
    assert messy.nnz == 2 * half.nnz


@pytest.mark.slow
@methods
def test_huge_sparse(options):
    X = sparse.random_array((100_000, 100_000), density=1e-5, format="csr", rng=0)
    y = np.arange(100_000) % 2
    assert peak_bytes(lambda: fit(X, y, **options)) < 200e6


@pytest.mark.parametrize(
    ("value", "options"),
    [
        (np.nan, {}),
        (np.inf, {}),
        (-np.inf, {"rho": "features"}),
        (np.nan, {"statistic": "rank"}),
        (np.inf, {"statistic": "rank"}),
        (np.nan, PERMUTATION),
    ],
)
def test_missing_or_infinite_x(value, options):
    X, y = make_data()
    X[5, [4, 9]] = value
    for store in (np.asarray, sparse.csr_array, sparse.csc_array):
        with pytest.raises(ValueError, match=r"columns 4, 9\. .*SimpleImputer"):
            fit(store(X), y, **options)
    X[6] = value
    with pytest.raises(ValueError, match=r"'g0', 'g1', 'g2', 'g3', 'g4' and 35 more"):
        fit(pd.DataFrame(X).add_prefix("g"), y, **options)


@methods
def test_read_only_data_and_repeat_fits(options):
    X, y = make_counts("continuous")
    X[:, 5] += 1e9
    stored = sparse.csc_array(X)
    for array in (X, y, stored.data, stored.indices, stored.indptr):
        array.flags.writeable = False
    for data in (X, stored):
        first = fit(data, y, **options)
        second = fit(data, y, n_jobs=2, **options)
        pd.testing.assert_frame_equal(
            first.summary(), second.summary(), check_exact=True
        )
