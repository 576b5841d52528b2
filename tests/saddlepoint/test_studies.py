"""Invariants, extreme input and refusals."""

import pickle
from functools import partial

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_fit, fit, make_counts, make_data, peak_bytes
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from skgnp._statistics.saddlepoint import strata

saddlepoint = partial(fit, pvalue_method="saddlepoint")
NULLS = [{}, {"null": "permutation", "n_permutations": 99, "step_down": True}]
QUIET = pytest.mark.filterwarnings("ignore:No feature|alpha=0.05 is below")


def make_study(kind, seed=0, n=120):
    rng = np.random.default_rng(seed)
    X, amount = make_counts("continuous", n=n, p=12)
    X[:, 6:] *= rng.lognormal(size=(n, 6))
    rows = np.arange(n)
    covariates = pd.DataFrame(
        {"age": rng.integers(40, size=n) / 3, "sex": rows % 2 > 0}
    )
    return {
        "two classes": (X, amount > 0.8, None, None),
        "continuous": (X, np.exp(amount), None, None),
        "outputs": (X, np.c_[amount, amount > 0, rows % 7 == 0], None, None),
        "covariates": (X, amount > 0, covariates, None),
        "replicates": (X, amount[rows // 3 * 3] > 0, None, rows // 3),
        "repeated": (X, amount, None, rows // 4),
    }[kind]


KINDS = ["two classes", "continuous", "outputs", "covariates", "replicates", "repeated"]


@QUIET
@settings(max_examples=25)
@given(st.sampled_from(KINDS), st.sampled_from(["linear", "rank"]), st.integers(0, 99))
def test_order_units_and_sign_do_not_matter(kind, statistic, seed):
    X, *rest = make_study(kind, seed)
    rng = np.random.default_rng(seed)
    rows = rng.permutation(len(X))
    columns = rng.permutation(X.shape[1])
    signs = rng.choice([-1, 1], X.shape[1])
    other = (X * signs * 2.0 ** rng.integers(-20, 20, X.shape[1]))[rows][:, columns]
    moved = [None if each is None else each.take(rows, axis=0) for each in rest]
    expected = saddlepoint(X, *rest, statistic=statistic).zscores_ * signs
    actual = saddlepoint(other, *moved, statistic=statistic).zscores_
    assert_allclose(actual, expected[columns], atol=1e-6)


@QUIET
@pytest.mark.parametrize("null", NULLS)
@pytest.mark.parametrize("kind", KINDS)
def test_every_container_agrees(kind, null):
    X, *rest = make_study(kind)
    X[:, 5] += 1000  # a sparse matrix then stores it whole
    expected = saddlepoint(X, *rest, **null)
    for held in (sparse.csr_array(X), sparse.csc_array(X), da.from_array(X, (50, 5))):
        assert_same_fit(saddlepoint(held, *rest, n_jobs=2, **null), expected, rtol=1e-7)


def test_outputs_are_single_fits():
    X, y, *_ = make_study("outputs")
    table = saddlepoint(X, y).contrast_summary().sort_values("feature", kind="stable")
    for output in range(3):
        alone = saddlepoint(X, y[:, output]).summary()["z"].sort_index()
        assert_allclose(table["z"][table["contrast"] == output], alone, atol=1e-9)


@QUIET
@pytest.mark.filterwarnings("ignore::skgnp.InputWarning")
@pytest.mark.parametrize("null", NULLS)
@pytest.mark.parametrize("statistic", ["linear", "rank"])
@pytest.mark.parametrize(
    "target", ["two classes", "class of one", "continuous", "batch"]
)
@pytest.mark.parametrize("n", [4, 300])
def test_extreme_features_give_finite_z(n, target, statistic, null):
    rows = np.arange(n)
    y = {"class of one": rows == 0, "continuous": rows**2 + 0.5}.get(
        target, rows < n // 2
    )
    X = np.c_[
        np.zeros(n),
        np.full(n, 0.1),
        y,
        -1e300 * y,
        1e-300 * y,
        rows == 1,
        y + rows / 1e9,
    ]
    covariates = rows % 2 if target == "batch" else None
    for held in (X, sparse.csr_array(X), X[:, :2]):
        selector = saddlepoint(held, y, covariates, statistic=statistic, **null)
        z = selector.zscores_
        assert np.isfinite(z).all()
        assert_array_equal(selector.pvalues_[:2], 1)
        if len(z) > 2:
            assert_allclose(z[3:5], [-z[2], z[2]], atol=1e-6)
            assert z[2] > (5 if n > 4 and target != "class of one" else 0)


def test_sparse_x_is_never_made_dense():
    rng = np.random.default_rng(0)
    X = sparse.random_array((50_000, 2000), density=0.001, format="csr", rng=rng)
    for y in (np.arange(50_000) % 3, rng.exponential(size=50_000)):
        multiclass = "anova" if y.dtype == float else "one-vs-rest"
        work = partial(saddlepoint, X, y, multiclass=multiclass, statistic="rank")
        assert peak_bytes(work) < 0.05 * 8 * np.prod(X.shape)


@pytest.mark.parametrize("null", NULLS)
def test_warns_when_no_exact_pvalue_is_small_enough(null):
    X, y = make_data(n=12, p=2000)
    X[:, 0] += 100 * y
    with pytest.warns(UserWarning, match="No feature could pass"):
        assert not saddlepoint(X, y, **null).get_support().any()
    assert fit(X, y, null="permutation").get_support()[0]  # as the warning advises


def test_refusals(monkeypatch):
    X, y = make_data()
    stored = pickle.loads(pickle.dumps(saddlepoint(X, y)))
    with pytest.raises(ValueError, match="Fit with pvalue_method='t'"):
        stored.confidence_intervals()
    with pytest.raises(ValueError, match="pvalue_method must be one of"):
        fit(X, y, pvalue_method="exact")
    monkeypatch.setattr(strata, "MAX_TABLES", 5)
    with pytest.raises(ValueError, match="above the limit of 5"):
        saddlepoint(*make_study("repeated"))
    X[3, 7] = np.nan
    with pytest.raises(ValueError, match="NaN or infinity, in columns 7"):
        saddlepoint(X, y)


def test_cache_tells_the_methods_apart(tmp_path):
    X, y = make_counts()
    for method in ("t", "saddlepoint", "saddlepoint"):
        cached = fit(X, y, pvalue_method=method, memory=tmp_path)
        assert_same_fit(cached, fit(X, y, pvalue_method=method))
