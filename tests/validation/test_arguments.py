"""How y is read, and parameters that are refused."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_fit, fit, make_data
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from sklearn.datasets import load_diabetes, load_digits
from sklearn.feature_selection import f_classif

from skgnp import GNPSelector, InputWarning, MaxNormal, estimate_fwer, gnp_test
from skgnp.simulation import estimate_size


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
        (np.ones((6, 3)), "y is constant in each of its columns, 0, 1, 2"),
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


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda X, y: fit(X, y, max_fdp=1), r"max_fdp must be a number in \[0, 1\)"),
        (lambda X, y: fit(X, np.empty((60, 0))), "y has no columns"),
        (lambda X, y: fit(X, y[:, None, None]), "one row per sample"),
        (lambda X, y: fit(X, y + 1j), "y must be real"),
        (lambda X, y: fit(X, y, sparse.csr_array(X[:, :2])), r"covariates\.toarray"),
        (lambda X, y: fit(X[:30], y[:30], {"age": X[:, 0]}), "cannot split a dict"),
        (lambda X, y: estimate_fwer(GNPSelector(), X, None), "one row per sample"),
        (lambda X, y: gnp_test(X[0] + 1j), "complex values"),
        (lambda X, y: gnp_test(np.ma.masked_greater(X[0], 0)), "NaN"),
        (lambda X, y: MaxNormal(10**101, 0.5), "at most 1e"),
        (lambda X, y: estimate_size([], 0.5), "one value or a list"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call(*make_data())
