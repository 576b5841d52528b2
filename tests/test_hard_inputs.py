"""Small inputs that break other screening tools, each with its right answer."""

import mpmath
import numpy as np
import pandas as pd
import pytest
from helpers import TARGETS, assert_same_fit, fit, make_counts, make_data, peak_bytes
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from sklearn.datasets import load_diabetes, load_digits
from sklearn.feature_selection import f_classif

from skgnp import GNPSelector, InputWarning, gnp_test
from skgnp._containers import base, compressed, dense

storages = pytest.mark.parametrize(
    "store", [np.asarray, sparse.csr_array, sparse.csc_array]
)
PERMUTATION = {"null": "permutation", "n_permutations": 99, "step_down": True}
methods = pytest.mark.parametrize(
    "options", [{}, {"rho": "features"}, {"statistic": "rank"}, PERMUTATION]
)


@storages
@methods
@pytest.mark.parametrize("target", TARGETS)
def test_constant_columns(target, options, store):
    X, y = make_data(target, p=200, rho=0.8)
    padded = fit(store(np.c_[X, np.full(60, 0.7), np.zeros(60)]), y, alpha=1, **options)
    plain = fit(X, y, **options)
    assert_array_equal(padded.zscores_[-2:], 0)
    assert_array_equal([padded.pvalues_[-2:], padded.adjusted_pvalues_[-2:]], 1)
    assert not padded.get_support()[-2:].any()
    assert padded.n_tests_ == 200
    assert_allclose(padded.adjusted_pvalues_[:-2], plain.adjusted_pvalues_, rtol=1e-7)


@storages
@methods
def test_nothing_varies(options, store):
    X = store(np.tile([0.0, 0.7], (10, 1)))
    selector = GNPSelector(**options)
    with pytest.warns(UserWarning, match="No feature varies") as caught:
        assert selector.fit_transform(X, np.arange(10) % 2).shape == (10, 0)
    assert len(caught) == 1
    assert (selector.global_pvalue_, selector.critical_value_) == (1, np.inf)


@storages
@methods
def test_perfect_separator(options, store):
    y = np.repeat([1, 0], 10)
    X = np.c_[np.random.default_rng(0).standard_normal((20, 30)), 5.0 * y]
    selector = fit(store(X), y, **options)
    assert selector.get_support()[-1]
    assert selector.summary().index[0] == "x30"
    assert np.isfinite(selector.summary().astype(float)).all(axis=None)
    assert np.isfinite(selector.rho_) or "null" in options


def test_equal_class_means_give_a_finite_z():
    selector = fit(np.tile([[1.0], [2.0]], (6, 1)), np.repeat([0, 1, 2], 4))
    assert np.isfinite(selector.zscores_[0])
    assert selector.pvalues_[0] == pytest.approx(1)


@storages
@pytest.mark.parametrize(("offset", "dtype"), [(1e4, np.float32), (1e15, np.float64)])
def test_large_offset(offset, dtype, store):
    x = (offset + np.arange(8)).astype(dtype)
    selector = fit(store(x[:, None]), np.repeat([0, 1], 4))
    assert selector.zscores_[0] == pytest.approx(2.82970, abs=1e-5)
    assert stats.t.isf(selector.pvalues_[0] / 2, 6) == pytest.approx(4.38178, abs=1e-5)


@storages
@methods
@pytest.mark.parametrize("unit", [1e-160, 1e160, 1e-305, 1e305])
def test_units(unit, options, store):
    X, y = make_counts("continuous")
    assert_same_fit(fit(store(X * unit), y * unit, **options), fit(X, y, **options))


@storages
@pytest.mark.parametrize("dtype", [np.uint8, np.int16, np.int64, bool, np.float32])
def test_narrow_types(dtype, store):
    X, y = make_counts()
    X = (200 * (X > 0)).astype(dtype)
    assert_same_fit(fit(store(X), y), fit(X.astype(float), y))


def test_large_counts():
    y = np.repeat([0, 1], 100_000).astype(np.int32)
    X = np.random.default_rng(0).integers(0, 60_000, (len(y), 2), dtype=np.int32)
    X[:, 0] += 500 * y
    expected = stats.ttest_ind(X[y == 1].astype(float), X[y == 0].astype(float))
    assert_allclose(fit(X, y).pvalues_, expected.pvalue, rtol=1e-7)


def test_very_strong_effects():
    y = np.repeat([0, 1], 693)
    noise = np.random.default_rng(0).standard_normal(693)
    noise = np.tile(stats.zscore(noise, ddof=1), 2)
    t = np.array([85, 86, 300, 1e4, 1e8])
    selector = fit(noise[:, None] + np.outer(y, t * np.sqrt(2 / 693)), y)
    assert selector.zscores_[0] == pytest.approx(50.28856, abs=1e-5)
    assert np.all(np.diff(selector.scores_) > 0)


def test_very_strong_effect_with_many_classes():
    X, y = make_data("many", n=2000, p=1)
    X += 3 * y[:, None]
    f = f_classif(X, y)[0][0]
    tail = mpmath.betainc(998, 1.5, 0, 1996 / (1996 + 3 * f), regularized=True)
    log_p = stats.norm.logsf(fit(X, y).zscores_[0])
    assert log_p == pytest.approx(float(mpmath.log(tail)), rel=1e-10)


def test_tiny_p():
    z = np.r_[stats.norm.isf(0.5e-20), np.zeros(99)]
    assert_allclose(gnp_test(z, rho=0).adjusted_pvalues[0], 1e-18, rtol=1e-9)


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_one_feature(alternative):
    X, y = make_data(p=1)
    expected = stats.ttest_ind(X[y == 1], X[y == 0], alternative=alternative).pvalue
    assert_allclose(
        fit(X, y, alternative=alternative).adjusted_pvalues_, expected, 1e-9
    )


@methods
def test_on_the_boundary(options):
    selector = fit(*make_data(p=200, rho=0.8), **options)
    for index in np.argsort(selector.adjusted_pvalues_)[:10]:
        selector.set_params(alpha=selector.adjusted_pvalues_[index])
        assert selector.get_support()[index]
        assert selector.scores_[index] >= selector.critical_value_


@methods
@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("cells", [64, 999])
def test_block_borders(cells, target, options, monkeypatch):
    X, y = make_counts(target, n=61, p=43)
    X[:, 7] += 1e9
    expected = fit(X, y, **options)
    monkeypatch.setattr(dense, "_TILE_CELLS", cells)
    monkeypatch.setattr(dense, "_TASK_CELLS", 3 * cells)
    monkeypatch.setattr(base, "BLOCK_CELLS", cells)
    monkeypatch.setattr(compressed, "_TASK_ENTRIES", cells)
    monkeypatch.setattr(compressed, "_MAX_CSR_SUMS", 100)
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


@pytest.mark.parametrize(
    "options", [{}, {"rho": "features"}, {"statistic": "rank"}, PERMUTATION]
)
def test_huge_sparse(options):
    X = sparse.random_array((100_000, 100_000), density=1e-5, format="csr", rng=0)
    y = np.arange(100_000) % 2
    assert peak_bytes(lambda: fit(X, y, **options)) < 200e6


@methods
@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_missing_or_infinite_x(value, options):
    X, y = make_data()
    X[5, [4, 9]] = value
    for store in (np.asarray, sparse.csr_array, sparse.csc_array):
        with pytest.raises(ValueError, match=r"columns 4, 9\. .*SimpleImputer"):
            fit(store(X), y, **options)
    X[6] = value
    with pytest.raises(ValueError, match=r"'g0', 'g1', 'g2', 'g3', 'g4' and 35 more"):
        fit(pd.DataFrame(X).add_prefix("g"), y, **options)


@pytest.mark.parametrize(
    ("y", "message"),
    [
        ([0, 1], "n_samples=2"),
        (["a"] * 5, "one class"),
        ([0.3] * 5, "y is constant"),
        ([0, 1, np.nan, 1], "y contains NaN or infinity, at rows 2"),
        ([0, 1, np.inf, 1], "y contains NaN or infinity"),
        (["a", "b", np.nan, "a"], "y contains NaN"),
        (["a", "b", None, "a"], "y contains NaN"),
        ([f"id{i}" for i in range(50_000)], "identifier"),
        ([f"id{i // 2}" for i in range(5000)], "2,500 classes, above the limit"),
        (np.ones((6, 3)), r"y \(column 0\) is constant"),
        (pd.date_range("2020", periods=5), "Convert dates"),
    ],
)
def test_unusable_targets(y, message):
    with pytest.raises(ValueError, match=message):
        fit(np.random.default_rng(0).standard_normal((len(y), 2)), y)


@pytest.mark.parametrize(
    ("y", "kind"),
    [
        (["a", "b", "c"] * 4, "categorical"),
        ([True, False] * 4, "categorical"),
        ([0.0, 1.0] * 4, "categorical"),
        ([0.5, 1.5] * 4, "categorical"),
        (pd.Categorical([1.5, 2.5, 7.5] * 3, [1.5, 2.5, 7.5, 9]), "categorical"),
        (np.repeat(np.arange(40), 10), "categorical"),
        (load_digits().target, "categorical"),
        (load_diabetes().target, "continuous"),
        *[
            (np.random.default_rng(0).integers(18, 91, n), "continuous")
            for n in (20, 100, 5000)
        ],
        (np.arange(100), "continuous"),
    ],
)
def test_auto_target(y, kind):
    selector = fit(np.random.default_rng(0).standard_normal((len(y), 2)), y)
    assert selector.target_type_ == kind
    expected = np.unique(y) if kind == "categorical" else None
    assert_array_equal(selector.classes_, expected)


def test_target_can_be_forced():
    X, y = make_data("many")
    expected = stats.pearsonr(X, y[:, None], axis=0).pvalue
    assert_allclose(fit(X, y, target="continuous").pvalues_, expected, rtol=1e-9)
    assert_same_fit(fit(X, y + 0.5, target="categorical"), fit(X, y))
    with pytest.raises(ValueError, match="needs numbers"):
        fit(X, y.astype(str), target="continuous")


def test_class_of_one():
    X, y = make_data("many")
    y[0] = 4
    with pytest.warns(InputWarning, match="single row: 4"):
        assert_allclose(fit(X, y).pvalues_, f_classif(X, y)[1], rtol=1e-9)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("alpha", value) for value in (0, 5, np.nan, "0.05", True)],
        *[("rho", value) for value in (-0.2, 1.5, np.nan, "MOM", None)],
        ("alternative", "two_sided"),
        ("target", "class"),
        ("null", "permute"),
        ("statistic", "ranks"),
        ("step_down", "yes"),
        ("k_fwer", 0),
        ("k_fwer", 41),
        ("min_features", -1),
        ("min_features", 41),
        ("n_permutations", 0),
        ("n_permutations", 10**12),
        ("random_state", -1),
        ("n_jobs", 0),
        ("memory", 3),
        ("verbose", -1),
    ],
)
def test_bad_parameter(name, value):
    with pytest.raises(ValueError, match=f"^{name} must be .*got {value!r}"):
        fit(*make_data(), **{name: value})


@methods
def test_read_only_data_and_repeat_fits(options):
    X, y = make_counts("continuous")
    X[:, 5] += 1e9
    stored = sparse.csc_array(X)
    for array in (X, y, stored.data, stored.indices, stored.indptr):
        array.flags.writeable = False
    for data in (X, stored):
        first, second = fit(data, y, **options), fit(data, y, n_jobs=2, **options)
        pd.testing.assert_frame_equal(
            first.summary(), second.summary(), check_exact=True
        )
