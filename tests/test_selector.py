"""The default selector's statistics, and its life as a scikit-learn estimator."""

import numpy as np
import pandas as pd
import pytest
from helpers import (
    DATA,
    TARGETS,
    assert_rate,
    assert_same_fit,
    exchangeable,
    fit,
    make_data,
)
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from sklearn.exceptions import NotFittedError
from sklearn.feature_selection import SelectFwe, f_classif, f_regression
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

from skgnp import AssumptionWarning, GNPSelector, MaxNormal, gnp_test
from skgnp._containers.dense import DenseContainer


@pytest.mark.filterwarnings("ignore::UserWarning")
@estimator_checks.parametrize_with_checks(
    [
        GNPSelector(),
        GNPSelector(
            null="permutation", statistic="rank", n_permutations=39, min_features=1
        ),
    ]
)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "name",
    [
        "check_dataframe_column_names_consistency",
        "check_transformer_get_feature_names_out",
        "check_transformer_get_feature_names_out_pandas",
        "check_set_output_transform",
        "check_set_output_transform_pandas",
        "check_global_output_transform_pandas",
        "check_set_output_transform_polars",
    ],
)
def test_checks_that_the_common_run_omits(name):
    getattr(estimator_checks, name)("GNPSelector", GNPSelector(min_features=2))


@pytest.mark.parametrize("p", [40, 5000])
@pytest.mark.parametrize("target", TARGETS)
def test_keeps_all_that_selectfwe_keeps(target, p):
    X, y = make_data(target, p=p)
    peer = SelectFwe(f_regression if target == "continuous" else f_classif).fit(X, y)
    selector = fit(X, y)
    assert_allclose(selector.pvalues_, peer.pvalues_, rtol=1e-8)
    assert peer.get_support().any()
    assert selector.get_support()[peer.get_support()].all()


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
@pytest.mark.parametrize(
    "options", [{}, {"rho": "mle", "step_down": True}, {"k_fwer": 3}]
)
def test_is_gnp_test_on_converted_t(alternative, options):
    X, y = make_data(p=300, rho=0.8)
    selector = fit(X, y, alternative=alternative, **options)
    t = stats.ttest_ind(X[y == 1], X[y == 0], alternative=alternative)
    z = np.sign(t.statistic) * stats.norm.isf(stats.t.sf(np.abs(t.statistic), t.df))
    assert_allclose(selector.zscores_, z, rtol=1e-9)
    assert_allclose(selector.pvalues_, t.pvalue, rtol=1e-9)

    result = gnp_test(z, alternative=alternative, **options)
    assert_allclose(selector.adjusted_pvalues_, result.adjusted_pvalues, rtol=1e-7)
    assert_allclose(
        [selector.rho_, selector.critical_value_, selector.global_pvalue_],
        [result.rho, result.critical_value, result.pvalue],
        rtol=1e-7,
    )


def test_many_classes_are_tested_one_sided():
    X, y = make_data("many")
    selector = fit(X, y)
    assert_allclose(selector.scores_, stats.norm.isf(f_classif(X, y)[1]), rtol=1e-8)
    law = MaxNormal(selector.n_tests_, selector.rho_, two_sided=False)
    assert selector.critical_value_ == pytest.approx(law.isf(0.05))
    with pytest.raises(ValueError, match="4 classes and their F test has no direction"):
        fit(X, y, alternative="greater")


def test_golub_matches_bonferroni_and_r(golub):
    selector = GNPSelector().fit(*golub)
    assert (selector.rho_, selector.get_support().sum()) == (0, 98)
    t = pd.read_csv(DATA / "golub_multtest.csv")["t"]
    assert_allclose(selector.pvalues_, 2 * stats.t.sf(np.abs(t), 36), rtol=1e-9)
    assert_array_equal(np.sign(selector.zscores_), np.sign(t))


@pytest.mark.parametrize("rho", [0, 0.5, 0.9])
@pytest.mark.slow
def test_error_rate_is_alpha(rho):
    rng, y = np.random.default_rng(0), np.arange(100) % 2
    errors = [
        fit(exchangeable(rng, 100, 1000, rho), y).get_support().any()
        for _ in range(1000)
    ]
    assert_rate(errors, 0.05)


@pytest.mark.slow
def test_finds_far_more_than_selectfwe_under_correlation():
    rng, y = np.random.default_rng(0), np.arange(100) % 2
    found = np.zeros(2)
    for _ in range(500):
        X = exchangeable(rng, 100, 1000, 0.9)
        X[:, :10] += 0.64 * y[:, None]
        found += [
            s.get_support()[:10].sum() for s in (fit(X, y), SelectFwe().fit(X, y))
        ]
    assert found[0] >= 2.5 * found[1] > 0


@given(
    st.sampled_from(TARGETS),
    st.sampled_from([{}, {"step_down": True}, {"k_fwer": 2}]),
    st.sampled_from(["exchangeable", "permutation"]),
    st.floats(1e-4, 1),
    st.integers(0, 100),
)
def test_mask_pvalues_and_threshold_follow_alpha(target, options, null, alpha, seed):
    X, y = make_data(target, rho=0.8, seed=seed)
    selector = fit(X, y, null=null, n_permutations=99, **options).set_params(
        alpha=alpha
    )
    mask = selector.get_support()
    assert_array_equal(mask, selector.adjusted_pvalues_ <= alpha)
    assert_array_equal(mask, selector.scores_ >= selector.critical_value_)


@given(st.sampled_from(TARGETS), st.integers(0, 1000))
def test_order_of_rows_and_columns_does_not_matter(target, seed):
    X, y = make_data(target)
    rng = np.random.default_rng(seed)
    rows, columns = rng.permutation(60), rng.permutation(40)
    shuffled = fit(X[rows][:, columns], y[rows], step_down=True).adjusted_pvalues_
    assert_allclose(
        shuffled, fit(X, y, step_down=True).adjusted_pvalues_[columns], 1e-7
    )


def test_other_parameters_wait_for_a_refit():
    selector = fit(*make_data())
    before = selector.critical_value_
    selector.set_params(alternative="less", null="permutation", k_fwer=3, rho=0.9)
    assert selector.critical_value_ == before


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array, sparse.csc_matrix])
def test_transform_and_inverse(container):
    X, y = make_data()
    selector = fit(container(X), y, alpha=0.005)
    assert_array_equal(selector.get_support(indices=True), [0, 1, 2])
    assert list(selector.get_feature_names_out()) == ["x0", "x1", "x2"]
    reduced = selector.transform(container(X))
    assert sparse.issparse(reduced) == (container is not np.asarray)
    restored = sparse.csr_array(selector.inverse_transform(reduced)).toarray()
    assert_array_equal(restored, X * selector.get_support())


def test_grid_search_over_alpha(golub):
    model = make_pipeline(GNPSelector(min_features=1), LogisticRegression())
    grid = {"gnpselector__alpha": [1e-30, 0.05]}
    search = GridSearchCV(
        model, grid, cv=3, scoring="neg_log_loss", error_score="raise"
    )
    assert search.fit(*golub).best_params_ == {"gnpselector__alpha": 0.05}
    assert search.score(*golub) > -0.1


def test_unfitted_before_and_after_a_failed_fit():
    X, y = make_data()
    failed = fit(X, y)
    with pytest.raises(ValueError, match="NaN"):
        failed.fit(np.full((60, 5), np.nan), y)
    for selector in (GNPSelector(), failed):
        assert not hasattr(selector, "critical_value_")
        for method in (selector.get_support, selector.summary):
            with pytest.raises(NotFittedError):
                method()


@pytest.mark.parametrize("change", [{"alpha": 2}, {"statistic": "rank"}])
def test_a_failed_refit_leaves_no_fitted_attribute(change, golub):
    selector = fit(*golub).set_params(**change)
    with pytest.raises(ValueError, match=r"alpha|NaN"):
        selector.fit(np.full((38, 5), np.nan), golub[1])
    assert vars(selector).keys() == selector.get_params().keys()


def test_unchecked_fit_is_silent_and_reads_x_once(monkeypatch):
    X = 1.0 * (np.random.default_rng(0).random((400, 500)) < 0.03)
    y = np.arange(400) < 8
    with pytest.warns(AssumptionWarning):
        checked = GNPSelector().fit(X, y)
    for method in ("read", "collect_rows"):  # the one pass uses `sums`
        monkeypatch.setattr(DenseContainer, method, None)
    assert_same_fit(GNPSelector(check_assumptions=False).fit(X, y), checked)
    with pytest.raises(ValueError, match="check_assumptions must be True or False"):
        GNPSelector(check_assumptions="no").fit(X, y)
