"""The effective rho, against Sidak's rule, plain rotations and simulated studies."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from helpers import (
    assert_rate,
    assert_rate_at_most,
    assert_same_fit,
    exchangeable,
    fit,
    fit_and_listen,
    make_counts,
    make_covariates,
    make_data,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats

from skgnp import GNPSelector, SelectionDisplay

EFFECTIVE = {"rho": "effective"}
UNCHECKED = EFFECTIVE | {"check_assumptions": False}
# The draws' error in a critical value is about 0.01.
VALUE_ERROR = 0.04


def sidak(n_tests, alpha=0.05, sides=2):
    return stats.norm.isf((1 - (1 - alpha) ** (1 / n_tests)) / sides)


def blocks(rng, n, n_blocks=5, size=20):
    X = np.hstack([exchangeable(rng, n, size, 0.9) for _ in range(n_blocks)])
    return X * rng.choice([-1, 1], X.shape[1])


@pytest.mark.parametrize("n_rows", [12, 80, 700])
@pytest.mark.parametrize("n_blocks", [1, 4, 30])
def test_copies_count_once(n_blocks, n_rows):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n_rows, n_blocks)).repeat(10, axis=1)
    X *= rng.choice([-1, 1], X.shape[1])
    selector = fit(X, np.arange(n_rows) % 2, **UNCHECKED)
    assert abs(selector.critical_value_ - sidak(n_blocks)) < VALUE_ERROR


def test_a_mirrored_copy_counts_in_a_one_sided_test():
    x = np.random.default_rng(0).standard_normal((80, 4))
    X, y = np.c_[x, x, -x], np.arange(80) % 2
    selector = fit(X, y, alternative="greater", **UNCHECKED)
    assert abs(selector.critical_value_ - sidak(8, sides=1)) < VALUE_ERROR


@pytest.mark.parametrize("rho", [0, 0.5, 0.9])
def test_it_is_the_true_rho_in_the_papers_model(rho):
    X = exchangeable(np.random.default_rng(0), 300, 500, rho)
    assert abs(fit(X, np.arange(300) % 2, **UNCHECKED).rho_ - rho) < 0.1


@pytest.mark.parametrize("alpha", [0.001, 0.05, 0.5])
def test_random_targets_pass_on_the_spectra_with_chance_alpha(alpha, gasoline):
    X = gasoline[0].to_numpy()
    targets = np.random.default_rng(1).standard_normal((60, 20_000))
    r = np.abs(stats.zscore(X).T @ stats.zscore(targets)).max(axis=0) / 60
    # Several fits, so that the error of their own draws averages out.
    fits = [fit(X, y, alpha=alpha, **UNCHECKED) for y in targets.T[:10]]
    levels = stats.norm.sf([each.critical_value_ for each in fits]).repeat(2000)
    assert_rate(stats.t.sf(r * np.sqrt(58 / (1 - r**2)), 58) < levels, alpha)


def test_an_f_test_beside_covariates_matches_plain_rotations():
    rng = np.random.default_rng(0)
    X, y, age = blocks(rng, 24), np.arange(24) % 4, rng.standard_normal(24)
    value = fit(X + 3 * age[:, None], y, age, **UNCHECKED).critical_value_
    space = np.linalg.qr(np.c_[np.ones(24), age], mode="complete")[0][:, 2:]
    units = space.T @ X / np.linalg.norm(space.T @ X, axis=0)
    targets = np.linalg.qr(rng.standard_normal((10_000, 22, 3)))[0]
    largest = np.square(units.T @ targets).sum(axis=2).max(axis=1)
    assert_rate(stats.beta.sf(largest, 3 / 2, 19 / 2) < stats.norm.sf(value), 0.05)


def test_it_gains_on_the_spectra_without_a_warning(gasoline):
    kept, warning = fit_and_listen(*gasoline, **EFFECTIVE)
    assert kept.sum() >= 118
    assert not warning


def with_gaps(X):
    return np.where(np.random.default_rng(2).random(X.shape) < 0.1, np.nan, X)


STUDIES = {
    "rank": {"statistic": "rank"},
    "welch": {"statistic": "welch"},
    "moderated": {"statistic": "moderated"},
    "saddlepoint": {"pvalue_method": "saddlepoint"},
    "step-down": {"step_down": True},
    "covariates": {"covariates": make_covariates()},
    "pairs": {"groups": np.arange(60) // 2},
    "replicates": {"groups": np.arange(60) % 30},
    "missing values": {"nan_policy": "omit"},
    "F test": {"y": np.arange(60) % 3},
    "against the rest": {"y": np.arange(60) % 3, "multiclass": "one-vs-rest"},
    "reference": {"y": np.arange(60) % 3, "reference": 0},
}


def study(name, seed):
    """Return a fit's arguments, with five blocks of nulls and then one signal."""
    rng = np.random.default_rng(seed)
    arguments = {"y": np.arange(60) % 2} | STUDIES[name]
    X = np.c_[blocks(rng, 60), rng.standard_normal(60) + 2.5 * arguments["y"]]
    return arguments | {"X": with_gaps(X) if "nan_policy" in arguments else X}


@pytest.mark.parametrize("name", STUDIES)
def test_every_study_gains_and_keeps_its_z(name):
    arguments = study(name, 0)
    effective, independent = fit(**arguments, **EFFECTIVE), fit(**arguments, rho=0)
    assert_array_equal(effective.zscores_, independent.zscores_)
    assert effective.critical_value_ < independent.critical_value_ - 0.1
    assert np.all(effective.adjusted_pvalues_ <= independent.adjusted_pvalues_ + 1e-12)
    assert effective.get_support()[-1]


@pytest.mark.slow
@pytest.mark.parametrize("name", STUDIES)
def test_every_study_holds_its_level(name):
    """The threshold hardly depends on the seed, so one serves 500 quick fits."""
    value = fit(**study(name, 0), **UNCHECKED).critical_value_
    fits = (
        fit(**study(name, seed), rho=0, check_assumptions=False) for seed in range(500)
    )
    kept = np.array([each.scores_ >= value for each in fits])
    assert_rate_at_most(kept[:, :-1].any(axis=1), 0.05)
    assert kept[:, -1].mean() > 0.95


def test_step_down_forgets_the_correlation_of_real_features():
    rng, y = np.random.default_rng(0), np.arange(60) % 2
    real = exchangeable(rng, 60, 300, 0.95) + 3 * y[:, None]
    X = np.c_[real, rng.standard_normal((60, 50))]
    selector = fit(X, y, step_down=True, **UNCHECKED)
    assert selector.get_support()[:300].all()
    assert selector.critical_value_ == pytest.approx(sidak(50))


@pytest.mark.parametrize("step_down", [False, True])
def test_alpha_changes_after_the_fit(step_down, gasoline):
    selector = fit(*gasoline, step_down=step_down, **UNCHECKED)
    for alpha in (1e-12, 1e-3, 0.05, 0.5, 0.99):
        kept = selector.set_params(alpha=alpha).get_support()
        assert_array_equal(kept, selector.adjusted_pvalues_ <= alpha)
        assert_array_equal(kept, selector.scores_ >= selector.critical_value_)
    assert selector.set_params(alpha=1).get_support().all()


@pytest.mark.parametrize("options", [{"k_fwer": 3}, {"max_fdp": 0.1}])
def test_tolerated_errors_are_as_by_default(options, gasoline):
    assert_same_fit(fit(*gasoline, **options, **EFFECTIVE), fit(*gasoline, **options))


def test_the_bound_is_as_by_default(gasoline):
    effective, default = fit(*gasoline, **EFFECTIVE), fit(*gasoline)
    kept = effective.get_support()
    assert effective.true_discoveries() == default.true_discoveries(kept) > 100


@pytest.mark.parametrize("n_rows", [60, 600])
@pytest.mark.parametrize(
    "container",
    [pd.DataFrame, sparse.csr_array, sparse.csc_array, lambda X: da.from_array(X, 25)],
)
def test_containers_agree(container, n_rows):
    X, y = make_counts(n=n_rows)
    expected = fit(X, y, **UNCHECKED)
    assert_same_fit(fit(container(X), y, **UNCHECKED), expected, rtol=1e-4)


@settings(max_examples=10)
@given(st.integers(0, 1000), st.sampled_from(["two", "many", "continuous"]))
def test_order_units_and_seed_do_not_matter(seed, target):
    X, y = make_data(target, rho=0.7, seed=seed)
    rng = np.random.default_rng(seed)
    rows, columns = rng.permutation(60), rng.permutation(40)
    moved = (X * rng.lognormal(0, 3, 40) + 5)[rows][:, columns]
    actual = fit(moved, y[rows], random_state=None, n_jobs=2, **UNCHECKED)
    expected = fit(X, y, **UNCHECKED).adjusted_pvalues_[columns]
    assert_allclose(actual.adjusted_pvalues_, expected, rtol=1e-3)


@pytest.mark.filterwarnings("ignore:.*constant")
@pytest.mark.parametrize("n_constant", [0, 3])
def test_one_feature_keeps_its_own_p_value(n_constant):
    X, y = make_data(p=1)
    selector = fit(np.c_[X, np.ones((60, n_constant))], y, **EFFECTIVE)
    assert selector.adjusted_pvalues_[0] == pytest.approx(selector.pvalues_[0])


def test_a_stored_or_cached_fit_is_the_same(gasoline, tmp_path):
    selector = fit(*gasoline, memory=tmp_path, **EFFECTIVE)
    cached = fit(*gasoline, memory=tmp_path, **EFFECTIVE)
    for other in (cached, pickle.loads(pickle.dumps(selector))):
        assert_same_fit(other, selector)
        assert other.critical_value_ == selector.critical_value_


@pytest.mark.parametrize("kind", ["scores", "null", "alpha", "discoveries"])
def test_plots(kind, gasoline):
    selector = fit(*gasoline, **EFFECTIVE)
    assert SelectionDisplay.from_estimator(selector, kind=kind).ax_.has_data()


def test_a_callable_is_refused():
    with pytest.raises(ValueError, match="callable"):
        GNPSelector(statistic=lambda X, y: X[0], **EFFECTIVE).fit(*make_data())


@pytest.mark.slow
def test_a_small_class_that_lacks_the_correlation_gets_a_warning():
    rng, y = np.random.default_rng(0), np.arange(100) < 10
    silent_errors = []
    for _ in range(60):
        X = exchangeable(rng, 100, 300, 0.9)
        X[y] = rng.standard_normal((10, 300))
        kept, warning = fit_and_listen(X, y, **EFFECTIVE)
        silent_errors.append(kept.any() and not warning)
    assert_rate_at_most(silent_errors, 0.05)


def test_intervals_ignore_the_correlation_that_y_causes():
    rng, y = np.random.default_rng(0), np.arange(60) % 2
    X = rng.standard_normal((60, 200)) + 6 * y[:, None]
    expected = fit(X, y).confidence_intervals()
    pd.testing.assert_frame_equal(
        fit(X, y, **EFFECTIVE).confidence_intervals(), expected
    )


@pytest.mark.parametrize("fault", ["own outliers", "one extreme row"])
def test_the_saddlepoint_is_not_fooled_by_outliers(fault):
    rng, y = np.random.default_rng(0), np.arange(300) % 2
    X = rng.standard_normal((300, 100))
    if fault == "own outliers":
        X = exchangeable(rng, 300, 100, 0.99) + 30 * X * (rng.random(X.shape) < 0.03)
    else:
        X[0] += 200
    selector = fit(X, y, pvalue_method="saddlepoint", **UNCHECKED)
    assert selector.critical_value_ > sidak(80)


@pytest.mark.slow
def test_lone_features_count_beside_a_huge_block():
    rng, y = np.random.default_rng(0), np.arange(30) % 2
    values = []
    for _ in range(10):
        X = np.c_[
            rng.standard_normal((30, 1)).repeat(20_000, 1), blocks(rng, 30, 10, 1)
        ]
        values.append(fit(X, y, **UNCHECKED).critical_value_)
    assert abs(np.mean(values) - sidak(11)) < 0.1
