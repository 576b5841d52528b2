"""The smooth test: against its definition, on hard studies, and in every container."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from helpers import (
    assert_rate_at_most,
    assert_same_fit,
    brute_force,
    fit,
    fit_and_listen,
    make_covariates,
    make_data,
    peak_bytes,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.polynomial.legendre import legvander
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, sparse, stats

from skgnp import GNPSelector, estimate_rho

NONLINEAR = {"statistic": "nonlinear"}
SHAPES = {
    "square": lambda x, e: x**2 + e,
    "wave": lambda x, e: np.sin(3 * x) + e / 2,
    "spread": lambda x, e: np.exp(x) * e,
}


def legendre(x, degree):
    return legvander(2 * stats.rankdata(x) / len(x) - 1, degree)[:, 1:]


@pytest.mark.parametrize("target", ["two", "many", "continuous"])
def test_it_is_pillais_trace_of_legendre_polynomials(target):
    X, y = make_data(target, n=200, p=6)
    of_y = legendre(y, 2) if target == "continuous" else np.eye(y.max() + 1)[y][:, 1:]
    selector = fit(X, y, **NONLINEAR)
    for x, pvalue, share in zip(
        X.T, selector.pvalues_, selector.effect_sizes_, strict=True
    ):
        centred = [each - each.mean(axis=0) for each in (of_y, legendre(x, 4))]
        correlations = np.cos(linalg.subspace_angles(*centred))
        s, df = len(correlations), 4 * of_y.shape[1]
        assert share == pytest.approx(np.mean(correlations**2))
        assert pvalue == pytest.approx(stats.beta.sf(share, df / 2, (199 * s - df) / 2))
    assert selector.effect_type_ == "variance_share"
    assert not selector.two_sided_


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("target", ["continuous", "classes", "survival"])
def test_it_finds_what_a_line_misses(shape, target):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((800, 50))
    y = SHAPES[shape](X[:, 0], rng.standard_normal(800))
    if target == "classes":
        y = pd.qcut(y, 3, labels=False)
    elif target == "survival":
        y = np.rec.fromarrays([rng.random(800) < 0.9, stats.rankdata(y)])
    assert_array_equal(GNPSelector(0.01, **NONLINEAR).fit(X, y).get_support(True), [0])


def test_a_two_valued_feature_gets_the_t_test():
    X, y = make_data()
    X = 1.0 * (X > 0)
    assert_allclose(fit(X, y, **NONLINEAR).pvalues_, fit(X, y).pvalues_)


def test_being_missing_is_tested_and_otherwise_refused():
    X, y = make_data(n=200)
    X[(y == 1) & (np.arange(200) % 2 == 0), 5] = np.nan
    X[:, 6] = np.where(y, np.nan, 1)
    X[:, 7] = np.nan
    selector = fit(X, y, nan_policy="omit", **NONLINEAR)
    assert_array_equal(selector.get_support(True), [0, 1, 2, 5, 6])
    assert selector.n_tests_ == 39
    assert "whether it is missing" in selector.summary().attrs["method"]
    with pytest.raises(ValueError, match="NaN or infinity, in columns 5, 6, 7"):
        fit(X, y, **NONLINEAR)
    X[0, 9] = np.inf
    with pytest.raises(ValueError, match="infinity, in columns 9"):
        fit(X, y, nan_policy="omit", **NONLINEAR)


@pytest.mark.parametrize("step_down", [False, True])
def test_permutation_is_exact(step_down):
    X = make_data(n=14, p=4)[0]
    X[:, 3] = X[:, 3] > 0
    groups = np.arange(14) // 7
    y = np.isin(np.arange(14), [0, 1, 9]).astype(int)

    def scores(y):
        return fit(X, y, groups, check_assumptions=False, **NONLINEAR).scores_

    selector = fit(X, y, groups, null="permutation", step_down=step_down, **NONLINEAR)
    expected = brute_force(scores, y, step_down, groups=groups)
    assert_allclose(selector.adjusted_pvalues_, expected)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 2**31), st.sampled_from(["two", "many", "continuous"]))
def test_order_units_and_container_have_no_say(seed, target):
    rng = np.random.default_rng(seed)
    X, y = make_data(target, n=120, p=12, seed=seed)
    X[:, 6:] = np.trunc(X[:, 6:])
    covariates = make_covariates(120) if seed % 2 else None
    expected = fit(X, y, covariates, **NONLINEAR)
    rows, columns = rng.permutation(120), rng.permutation(12)
    moved = None if covariates is None else covariates.iloc[rows, ::-1]
    other = fit(-1e6 * X[rows][:, columns], y[rows], moved, **NONLINEAR)
    assert_allclose(other.zscores_, expected.zscores_[columns], atol=1e-6)
    for store in (sparse.csr_array, da.from_array):
        assert_same_fit(fit(store(X), y, covariates, **NONLINEAR), expected)


def test_sparse_x_is_never_dense_all_at_once():
    X = sparse.random_array((1000, 8000), density=0.005, format="csr", rng=0)
    y = np.arange(1000) % 2
    assert peak_bytes(lambda: fit(X, y, **NONLINEAR)) < 8 * 1000 * 8000 / 4


def test_rho_is_the_moment_estimate_unless_ties_shrink_z():
    X, y = make_data(p=300, rho=0.95, n=300)
    selector = fit(X[:, 3:], y, **NONLINEAR)
    assert selector.rho_ == pytest.approx(estimate_rho(selector.zscores_), abs=0.03)
    assert selector.rho_ > 0.5
    assert fit(np.eye(300), y, **NONLINEAR).rho_ == 0  # every z is the same


def test_the_effective_rho_counts_copies_once():
    X, y = make_data(n=100, p=5, rho=0)
    selector = fit(X.repeat(40, axis=1), y, rho="effective", **NONLINEAR)
    assert selector.critical_value_ == pytest.approx(stats.norm.isf(0.0102), abs=0.08)


def small_class(rng, X):
    return X, np.arange(300) < 20, None


def sparse_counts(rng, X):
    return 1.0 * rng.poisson(0.02, X.shape), np.arange(300) < 25, None


def noisy_batch(rng, X):
    batch = np.arange(300) % 2
    y = rng.random(300) < np.where(batch, 0.5, 0.1)
    return X * (1 + 3 * batch[:, None]), y, batch


def curved_covariate(rng, X):
    age = rng.standard_normal(300)
    return X + age[:, None] ** 2, age**2 + rng.standard_normal(300), age


@pytest.mark.slow
@pytest.mark.parametrize("null", ["exchangeable", "permutation"])
@pytest.mark.parametrize(
    "study", [small_class, sparse_counts, noisy_batch, curved_covariate]
)
def test_no_silent_errors_beside_a_signal(study, null):
    silent, found = [], []
    for seed in range(300):
        rng = np.random.default_rng(seed)
        X, y, covariates = study(rng, rng.standard_normal((300, 60)))
        X[:, 0] = y + rng.normal(0, 0.1, 300)
        options = {"null": null, "n_permutations": 39, "random_state": seed}
        kept, warning = fit_and_listen(X, y, covariates, **options, **NONLINEAR)
        silent.append(kept[1:].any() and not warning)
        found.append(kept[0])
    assert_rate_at_most(silent, 0.05)
    assert np.mean(found) > 0.95
