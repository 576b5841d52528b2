"""nan_policy="omit": each feature is tested on the rows that it has."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from helpers import (
    TARGETS,
    assert_rate_at_most,
    assert_same_fit,
    brute_force,
    dummies,
    fit,
    fit_and_listen,
    least_squares,
    make_counts,
    make_data,
    peak_bytes,
)
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.pipeline import make_pipeline
from sklearn.utils import get_tags

from skgnp import GNPSelector
from skgnp._design import incomplete
from skgnp._permutation import scan
from skgnp._statistics.least_squares import scales as gap_scan

OMIT = {"nan_policy": "omit"}
PERMUTATION = {"null": "permutation", "n_permutations": 99}


def punch(X, share=0.2, seed=1):
    return np.where(np.random.default_rng(seed).random(X.shape) < share, np.nan, X)


@pytest.mark.parametrize("offset", [0, 1e6])
@pytest.mark.parametrize("statistic", ["linear", "welch"])
def test_pvalues_are_scipys(statistic, offset):
    X, y = make_data()
    X = punch(X) + offset
    expected = stats.ttest_ind(
        X[y == 1], X[y == 0], equal_var=statistic == "linear", nan_policy="omit"
    )
    selector = fit(X, y, statistic=statistic, **OMIT)
    assert_allclose(selector.pvalues_, expected.pvalue, rtol=1e-6)
    assert_allclose(
        selector.effect_sizes_,
        np.nanmean(X[y == 1], 0) - np.nanmean(X[y == 0], 0),
        atol=1e-8,
    )


@pytest.mark.parametrize("adjusted", ["nothing", "numbers", "levels", "both"])
@pytest.mark.parametrize("target", TARGETS)
def test_matches_least_squares_on_available_rows(target, adjusted):
    X, y = make_data(target, p=12)
    X, rows = punch(X), np.arange(60)
    X[y == y[0], 5] = np.nan
    table = pd.DataFrame({"age": np.sin(rows), "site": pd.Categorical(rows // 4)})
    table = table[
        {
            "nothing": [],
            "numbers": ["age"],
            "levels": ["site"],
            "both": ["age", "site"],
        }[adjusted]
    ]
    columns, nuisance = (
        y if target == "continuous" else dummies(y),
        1.0 * pd.get_dummies(table) if table.size else None,
    )
    expected = [least_squares(x, columns, nuisance)[0] for x in X.T]
    assert_allclose(
        fit(X, y, table if table.size else None, **OMIT).pvalues_, expected, rtol=1e-7
    )


def test_pairs_with_gaps_are_scipys():
    X, y = punch(make_data()[0]), np.arange(60) % 2
    expected = stats.ttest_rel(X[1::2], X[::2], nan_policy="omit").pvalue
    assert_allclose(
        fit(X, y, groups=np.arange(60) // 2, **OMIT).pvalues_, expected, rtol=1e-8
    )


def test_replicates_average_what_they_have():
    X, groups = punch(make_data()[0], 0.4), np.arange(60) // 3
    means = pd.DataFrame(X).groupby(groups).mean()
    assert_same_fit(
        fit(X, groups % 2, groups=groups, **OMIT), fit(means, np.arange(20) % 2, **OMIT)
    )


def test_ranks_skip_the_gaps():
    X, y = make_counts()
    ranks = stats.rankdata(punch(X), axis=0, nan_policy="omit")
    assert_same_fit(fit(punch(X), y, statistic="rank", **OMIT), fit(ranks, y, **OMIT))


@pytest.mark.parametrize(
    "options", [{}, PERMUTATION, {"statistic": "rank"}, {"statistic": "welch"}]
)
def test_features_with_nothing_left_are_not_tested(options):
    X, y = make_data()
    X[:, 5], X[y == 1, 6], X[2:, 7], X[:, 8] = np.nan, np.nan, np.nan, 0.3
    X[0, 8] = np.nan
    selector = fit(X, y, alpha=1, **OMIT, **options)
    assert selector.n_tests_ == 36
    assert not selector.get_support()[5:9].any()
    assert np.isnan(selector.effect_sizes_[5:7]).all()
    table = selector.summary().drop(columns="effect_size")
    assert np.isfinite(table.astype(float)).all(axis=None)


@pytest.mark.filterwarnings("ignore:alpha=.* is below")
@pytest.mark.parametrize("procedure", [{}, {"step_down": True}, {"k_fwer": 2}])
@pytest.mark.parametrize(
    ("y", "groups"),
    [
        ([0, 1, 0, 0, 1, 1, 0, 1], None),
        ([0, 1, 2, 0, 1, 2, 0], None),
        ([0.1, 0.5, 0.5, 1.7, -2.0], None),
        ([0, 1] * 6, np.arange(12) // 2),
        ([0, 1, 2] * 3, np.arange(9) // 3),
    ],
)
def test_shuffles_leave_the_gaps_and_meet_on_the_z_scale(y, groups, procedure):
    noise = np.random.default_rng(0).standard_normal((len(y), 8))
    X = punch(noise + np.outer(y, [3, -3, 2, 1, 0, 0, 0, 0]), 0.15)
    nuisance = None if groups is None else dummies(groups)

    def score(y):
        columns = dummies(y) if y.dtype == int else y
        return -np.log([least_squares(x, columns, nuisance)[0] for x in X.T])

    selector = fit(X, y, groups=groups, null="permutation", **OMIT, **procedure)
    assert_allclose(
        selector.adjusted_pvalues_, brute_force(score, y, groups=groups, **procedure)
    )


@pytest.mark.parametrize(
    "procedure",
    [{}, {"step_down": True}, {"alternative": "less", "multiclass": "one-vs-rest"}],
)
@pytest.mark.parametrize("target", ["two", "many"])
def test_tiling_and_float32_never_change_the_result(target, procedure, monkeypatch):
    X, y = make_data(target, p=100)
    data, options = (
        (punch(X, 0.3), y, np.sin(np.arange(60))),
        OMIT | PERMUTATION | procedure,
    )
    expected = fit(*data, **options).adjusted_pvalues_
    monkeypatch.setattr(scan, "_TILE_CELLS", 2000)
    assert_array_equal(fit(*data, **options).adjusted_pvalues_, expected)
    monkeypatch.setattr(gap_scan, "_FLOAT32_SLACK", 1)  # redo everything in float64
    assert_array_equal(fit(*data, **options).adjusted_pvalues_, expected)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"rho": "features"},
        {"statistic": "rank", "covariates": np.sin(np.arange(60))},
        PERMUTATION,
    ],
)
def test_every_container_agrees(options):
    X, y = make_counts()
    X = punch(X)
    expected = fit(X, y, **OMIT, **options)
    for held in (
        sparse.csr_array(X),
        da.from_array(X, (25, 15)),
        pd.DataFrame(X, dtype="Float64"),
        1e160 * X,
    ):
        assert_same_fit(fit(held, y, **OMIT, **options), expected)


@pytest.mark.slow
def test_error_rate_holds_with_uneven_gaps():
    rng, masks = np.random.default_rng(0), []
    for _ in range(200):
        X, y = rng.exponential(size=(30, 60)), np.arange(30) < 10
        X[rng.random(X.shape) < np.linspace(0.1, 0.8, 60)] = np.nan
        X[:, 0] += 4 * y
        masks.append(fit(X, y, random_state=rng, **OMIT, **PERMUTATION).get_support())
    assert_rate_at_most(np.array(masks)[:, 1:].any(axis=1), 0.05)
    assert np.array(masks)[:, 0].mean() > 0.9


def test_gaps_that_differ_by_class_raise_no_alarm():
    X, y = make_data(n=300, p=200)[0], np.arange(300) < 60
    X[:, :5] += 2 * y[:, None]
    X[60:] = punch(X[60:], 0.6)
    assert not fit_and_listen(X, y, **OMIT)[1]


def test_transform_passes_nan_on():
    X, y = make_data()
    X, selector = punch(X), GNPSelector(**OMIT)
    assert get_tags(selector).input_tags.allow_nan
    assert not get_tags(GNPSelector()).input_tags.allow_nan
    make_pipeline(selector, HistGradientBoostingClassifier(max_iter=2)).fit(X, y)
    reduced = selector.transform(X)
    assert_array_equal(reduced, X[:, selector.get_support()])
    assert_array_equal(selector.transform(da.from_array(X)).compute(), reduced)
    assert_array_equal(
        selector.inverse_transform(reduced), np.where(selector.get_support(), X, 0)
    )


@pytest.mark.parametrize("statistic", ["linear", "rank", "welch"])
def test_infinity_is_still_refused(statistic):
    X, y = make_data()
    with pytest.raises(ValueError, match="nan_policy='omit'"):
        fit(punch(X), y, statistic=statistic)
    X[0, 4] = np.inf
    for held in (X, np.where(np.isinf(X), X, punch(X))):
        with pytest.raises(ValueError, match=r"contains infinity, in columns 4\."):
            fit(held, y, statistic=statistic, **OMIT)


def test_limit_on_classes_and_covariates_is_stated():
    X = punch(make_data(n=400, p=4)[0], 0.05)
    y = pd.Categorical(np.arange(400) % 66)
    with pytest.raises(ValueError, match=r"at most 64 .* 65 or more.*one-vs-rest"):
        fit(X, y, **OMIT)
    fit(X, y, multiclass="one-vs-rest", **OMIT)
    fit(X, pd.Categorical(np.arange(400) % 65), **OMIT)
    covariates = np.random.default_rng(1).standard_normal((400, 64))
    with pytest.raises(ValueError, match="fewer covariates"):
        fit(X, np.arange(400) % 2, covariates, **OMIT)
    fit(X, np.arange(400) % 2, covariates[:, 1:], **OMIT)


def test_too_many_classes_are_refused_before_their_design_is_built():
    X = punch(make_data(n=20_000, p=2)[0])

    def refused():
        with pytest.raises(ValueError, match="999 or more"):
            fit(X, pd.Categorical(np.arange(20_000) % 1000), **OMIT)

    assert peak_bytes(refused) < 16e6  # the design would take 160 MB


@pytest.mark.parametrize("groups", [None, np.arange(120) // 30])
@pytest.mark.parametrize("adjusted", [False, True])
def test_gram_matrices_by_feature_agree_with_the_table(monkeypatch, adjusted, groups):
    rng = np.random.default_rng(0)
    y = pd.Categorical(np.arange(120) % 10)
    X = rng.standard_normal((120, 12)) + 0.1 * y.codes[:, None]
    X[rng.random(X.shape) < np.linspace(-0.3, 0.7, 12)] = np.nan
    X[y == 3, 4] = np.nan
    age = rng.standard_normal(120) if adjusted else None
    options = OMIT | {"null": "permutation", "n_permutations": 39, "random_state": 0}
    expected = fit(X, y, age, groups, **options)
    monkeypatch.setattr(incomplete, "_MOST_PAIR_CELLS", 0)
    found = fit(X, y, age, groups, **options)
    assert_allclose(found.pvalues_, expected.pvalues_, rtol=1e-9)
    assert_array_equal(found.adjusted_pvalues_, expected.adjusted_pvalues_)


def test_one_nan_among_many_classes_takes_little_memory():
    y = pd.Categorical(np.arange(6000) % 40)
    X = np.random.default_rng(0).standard_normal((6000, 6)) + 0.01 * y.codes[:, None]
    options = OMIT | {"check_assumptions": False}
    complete = peak_bytes(lambda: fit(X, y, **options))
    X[3, 3] = np.nan
    assert peak_bytes(lambda: fit(X, y, **options)) < 3 * complete
    expected = stats.f_oneway(*(X[y == k] for k in range(40)), nan_policy="omit")
    assert_allclose(fit(X, y, **options).pvalues_, expected.pvalue, 1e-8)
