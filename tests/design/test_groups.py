"""Replicates, pairs and repeated measures."""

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
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from sklearn import config_context
from sklearn.feature_selection import SelectFwe
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline

from skgnp import GNPSelector, InputWarning, estimate_fwer

PERMUTATION = {"null": "permutation", "n_permutations": 99}
METHODS = [
    {},
    {"statistic": "rank"},
    {"rho": "features"},
    PERMUTATION | {"step_down": True},
]
STORES = [np.asfortranarray, sparse.csr_array, lambda X: da.from_array(X, (25, 15))]


def replicated(rng, n_groups=20, size=6, p=30):
    """Return X, y and groups that have one class each. Feature 0 is related to y."""
    groups = np.repeat(np.arange(n_groups), size)
    group_effects = rng.standard_normal((n_groups, p))
    X = group_effects[groups] + 0.3 * rng.standard_normal((len(groups), p))
    y = groups % 2
    X[:, 0] += 3 * y
    return X, y, groups


def paired(rng, n_pairs=15, p=30):
    """Return X, y and pairs with a row of each class. Feature 0 is related to y."""
    groups = np.repeat(np.arange(n_pairs), 2)
    y = np.tile([0, 1], n_pairs)
    X = 5 * rng.standard_normal((n_pairs, p))[groups] + rng.standard_normal((len(y), p))
    X[:, 0] += 3 * y
    return X, y, groups


@pytest.mark.parametrize("options", METHODS)
@pytest.mark.parametrize("target", TARGETS)
def test_replicates_are_averaged_with_their_covariates(target, options):
    rng = np.random.default_rng(0)
    X, y = make_data(target)
    groups = np.repeat(np.arange(60), rng.integers(1, 4, 60))
    rows = X[groups] + rng.standard_normal((len(groups), 40))
    table = pd.DataFrame({"age": rng.random(len(groups)), "site": groups % 3 == 0})
    means = pd.DataFrame(rows).groupby(groups).mean().to_numpy()
    expected = fit(means, y, table.groupby(groups).mean(), **options)
    assert_same_fit(fit(rows, y[groups], table, groups, **options), expected)


def test_factor_that_varies_among_replicates_becomes_proportions():
    X, y, groups = replicated(np.random.default_rng(0))
    plate = np.random.default_rng(1).choice(list("abc"), len(y))
    assert_same_fit(fit(X, y, plate, groups), fit(X, y, dummies(plate), groups))


def test_whole_numbers_are_read_after_averaging():
    X, _, groups = replicated(np.random.default_rng(0), n_groups=12)
    assert fit(X, 30 + groups**2, groups=groups).target_type_ == "continuous"


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
def test_constant_stays_constant_with_unequal_replicates(store):
    groups = np.repeat(np.arange(20), [3] * 10 + [7] * 10)
    X = np.c_[np.full(100, 0.1), np.sin(groups)]
    assert fit(store(X), groups < 10, groups=groups).n_tests_ == 1


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_pairs_give_the_paired_t(alternative):
    X, y, groups = paired(np.random.default_rng(0))
    expected = stats.ttest_rel(X[1::2], X[::2], alternative=alternative)
    selector = fit(X, y, groups=groups, alternative=alternative)
    assert_allclose(selector.pvalues_, expected.pvalue, rtol=1e-9)
    assert_allclose(selector.effect_sizes_, (X[1::2] - X[::2]).mean(axis=0))


@pytest.mark.parametrize("procedure", [{}, {"step_down": True}, {"k_fwer": 2}])
def test_pairs_are_permuted_by_sign_flips(procedure):
    X, y, groups = paired(np.random.default_rng(0), n_pairs=7)
    differences = X[1::2] - X[::2]

    def score(y):
        signs = 2 * y[1::2] - 1
        return np.abs(signs @ differences) / np.linalg.norm(differences, axis=0)

    selector = fit(X, y, groups=groups, null="permutation", **procedure)
    assert_allclose(
        selector.adjusted_pvalues_, brute_force(score, y, groups=groups, **procedure)
    )


@pytest.mark.parametrize("target", TARGETS)
def test_repeated_measures_match_least_squares(target):
    rng = np.random.default_rng(1)
    X, y = make_data(target)
    # Each group sees each value of y once, and a few groups see only one.
    if target == "continuous":
        groups = np.arange(60) // 3
    else:
        groups = pd.Series(y).groupby(y).cumcount().to_numpy()
    groups = np.where(np.arange(60) < 3, 100 + np.arange(60), groups)
    X = X + 9 * np.sin(groups)[:, None]
    age = rng.standard_normal(60)
    columns = y if target == "continuous" else dummies(y)
    expected = [least_squares(x, columns, np.c_[age, dummies(groups)])[0] for x in X.T]
    assert_allclose(fit(X, y, age, groups).pvalues_, expected, rtol=1e-7)


def test_ranks_are_taken_after_subtracting():
    X, y, groups = paired(np.random.default_rng(0))
    X = X.round()
    centred = X - (X[::2] + X[1::2]).repeat(2, axis=0) / 2
    expected = fit(stats.rankdata(centred, axis=0), y, groups=groups)
    assert_same_fit(fit(0.1 * X, y, groups=groups, statistic="rank"), expected)


@pytest.mark.parametrize("options", METHODS)
@pytest.mark.parametrize("size", [1, 5])
def test_every_container_agrees(size, options):
    X, y = make_counts()
    groups = np.arange(60) // 5 if size == 5 else np.arange(60) // 4 * 2 + y
    covariate = np.sin(np.arange(60))
    expected = fit(X, y, covariate, groups, **options)
    for store in STORES:
        assert_same_fit(fit(store(X), y, covariate, groups, **options), expected)


@settings(max_examples=10)
@given(st.integers(0, 1000), st.sampled_from(["linear", "rank"]))
def test_order_of_rows_and_names_of_groups_do_not_matter(seed, statistic):
    X, y = make_counts("many")
    groups = np.arange(60) // 5
    rows = np.random.default_rng(seed).permutation(60)
    names = np.char.add("s", (7 * groups % 12).astype(str))
    expected = fit(X, y, groups=groups, statistic=statistic)
    assert_same_fit(
        fit(X[rows], y[rows], groups=names[rows], statistic=statistic), expected
    )


@pytest.mark.slow
@pytest.mark.parametrize("make", [replicated, paired, lambda rng: paired(rng, 300)])
def test_error_rate_holds_and_the_signal_is_found(make):
    rng = np.random.default_rng(0)
    masks = []
    for _ in range(120):
        X, y, groups = make(rng)
        masks.append(
            fit(X, y, groups=groups, random_state=rng, **PERMUTATION).get_support()
        )
    assert_rate_at_most(np.array(masks)[:, 1:].any(axis=1), 0.05)
    assert np.array(masks)[:, 0].mean() > 0.9


def test_many_groups_and_levels_need_no_column_each():
    X, y, groups = paired(np.random.default_rng(0), n_pairs=50_000, p=4)
    assert peak_bytes(lambda: fit(X, y, groups=groups)) < 50e6
    site = pd.Categorical(groups % 1000)
    assert peak_bytes(lambda: fit(X, y, site)) < 50e6
    few = pd.Categorical(groups[:600] % 40)
    assert_same_fit(fit(X[:600], y[:600], few), fit(X[:600], y[:600], dummies(few)))


@pytest.mark.parametrize("options", [{}, PERMUTATION])
@pytest.mark.parametrize("size", [2, 15])
def test_forgotten_replicates_warn(size, options):
    X, y, groups = replicated(np.random.default_rng(0), 60, size)
    assert "groups=" in fit_and_listen(X, y, random_state=0, **options)[1]
    assert not fit_and_listen(X, y, groups=groups, random_state=0, **options)[1]


def test_doubtful_and_bad_groups():
    X, y, groups = replicated(np.random.default_rng(0))
    mistyped = np.r_[1 - y[:1], y[1:7], 1 - y[7:8], y[8:]]
    with pytest.warns(InputWarning, match="varies within only 2 of 20 groups"):
        fit(X, mistyped, groups=groups)
    padded = [f"m{g}{' ' * (row == 3)}" for row, g in enumerate(groups)]
    with pytest.warns(InputWarning, match="Labels of groups have spaces"):
        assert_same_fit(fit(X, y, groups=padded), fit(X, y, groups=groups))
    for bad, message in [
        ([None, *groups[1:]], "groups contains NaN"),
        (groups[1:], "groups has 119 rows"),
        (np.c_[groups, groups], "one column"),
        (y, "Too few rows"),
    ]:
        with pytest.raises(ValueError, match=message):
            fit(X, y, groups=bad)


@pytest.mark.filterwarnings("ignore::skgnp.AssumptionWarning")
def test_groups_reach_the_selector_only_when_asked():
    X, y, groups = replicated(np.random.default_rng(0))

    def search(selector, **arguments):
        model = make_pipeline(selector, LogisticRegression())
        grid = GridSearchCV(
            model,
            {"gnpselector__min_features": [1]},
            cv=GroupKFold(3),
            error_score="raise",
        )
        return grid.fit(X, y, groups=groups, **arguments).best_estimator_[0]

    grouped = fit(X, y, groups=groups)
    assert_same_fit(search(GNPSelector(), gnpselector__groups=groups), grouped)
    with config_context(enable_metadata_routing=True):
        assert_same_fit(search(GNPSelector().set_fit_request(groups=True)), grouped)
        assert_same_fit(search(GNPSelector()), fit(X, y))


@pytest.mark.slow
def test_estimate_fwer_permutes_as_the_study_allows():
    rng = np.random.default_rng(0)
    options = {"n_shuffles": 60, "random_state": 0}
    X, y, groups = replicated(rng)
    assert estimate_fwer(SelectFwe(), X, y, groups=groups, **options).fwer > 0.9
    result = estimate_fwer(GNPSelector(), X, y, groups=groups, **options)
    assert_rate_at_most(result.n_selected > 0, 0.05)

    batch = np.arange(120) < 60
    X = rng.standard_normal((120, 30)) + 3 * batch[:, None]
    y = rng.random(120) < 0.1 + 0.8 * batch
    assert estimate_fwer(SelectFwe(), X, y, covariates=batch, **options).fwer == 1
    result = estimate_fwer(GNPSelector(), X, y, covariates=batch, **options)
    assert_rate_at_most(result.n_selected > 0, 0.05)


def test_estimate_fwer_moves_whole_conditions_within_groups():
    seen = []

    class Spy(SelectFwe):
        def fit(self, X, y):
            seen.append(y)
            return super().fit(X, y)

    X, _ = make_data(n=48)
    groups = np.arange(48) // 4
    y = np.arange(48) // 2 % 2
    estimate_fwer(Spy(), X, y, groups=groups, n_shuffles=9, random_state=0)
    # The axes are permutation, group, condition and replicate.
    cells = np.reshape(seen, (9, 12, 2, 2))
    assert_array_equal(cells[..., 0], cells[..., 1])
    assert_array_equal(cells.sum(axis=(2, 3)), 2)
    assert len(np.unique(seen, axis=0)) == 9


def test_cache_tells_studies_apart(tmp_path):
    X, y = make_data("many")
    for groups, options in [
        (None, {}),
        (np.arange(60) // 5, {}),
        (np.arange(60) % 12, {}),
        (None, {"multiclass": "one-vs-rest"}),
    ]:
        assert_same_fit(
            fit(X, y, None, groups, memory=tmp_path, **options),
            fit(X, y, None, groups, **options),
        )


def test_class_that_only_unpaired_groups_have_is_named():
    X, _ = make_data(n=66)
    y = np.array(["healthy"] * 14 + ["before", "after"] * 26)
    groups = np.r_[np.arange(14), 14 + np.arange(52) // 2]
    X[:, 5] += 4 * (y == "healthy")
    with pytest.warns(InputWarning, match="not in classes_: 'healthy'.* 14 rows"):
        selector = fit(X, y, groups=groups)
    assert_same_fit(fit(X[14:], y[14:], groups=groups[14:]), selector)
    first = y != "after"
    assert fit(X[first], y[first]).get_support()[5]


@pytest.mark.parametrize("multiclass", ["anova", "one-vs-rest"])
@pytest.mark.parametrize("argument", ["groups", "covariates"])
def test_classes_that_differ_between_subjects_are_reported(argument, multiclass):
    X, _ = make_data()
    subject = np.char.add("s", (np.arange(60) // 2).astype(str))
    state = np.repeat(["ill", "well"], 30)
    y = np.char.add(state, np.tile(["1", "2"], 30))
    X[:, 5] += 6 * (state == "ill")
    sets = r"\('ill1', 'ill2'\), \('well1', 'well2'\).* not tested"
    with pytest.warns(InputWarning, match=sets):
        fit(X, y, multiclass=multiclass, **{argument: subject})
    assert fit(X, state, groups=subject).get_support()[5]
    fit(X[:30], y[:30], **{argument: subject[:30]})


def test_classes_linked_by_a_chain_of_groups_are_not_questioned():
    y = np.tile([0, 1, 1, 2, 2, 3], 10)
    fit(make_data()[0], y, groups=np.arange(60) // 2)


@pytest.mark.parametrize("y", [np.arange(60) // 30, np.sqrt(np.arange(60) // 10)])
def test_batch_nested_in_y_is_sent_to_groups(y):
    rng = np.random.default_rng(0)
    batch = np.arange(60) // 10
    table = pd.DataFrame(
        {"plate": np.arange(60) // 5, "batch": batch}, dtype="category"
    )
    with pytest.raises(ValueError, match=r"'plate', 'batch', .* 'batch' as groups="):
        fit(make_data()[0], y, table)
    any_false = []
    for _ in range(60):
        X = rng.standard_normal((6, 30))[batch] + rng.standard_normal((60, 30))
        any_false.append(fit(X, y, groups=batch, rho=0).get_support().any())
    assert_rate_at_most(any_false, 0.05)


def test_batch_that_coincides_with_y_has_no_remedy():
    X, y = make_data()
    with pytest.raises(ValueError, match="no test can tell"):
        fit(X, y, np.array(["a", "b"])[y])


def test_two_arms_are_told_how_to_test_the_changes():
    X, after, subject = paired(np.random.default_rng(0), n_pairs=24)
    after = after == 1
    treated = subject < 14
    X[:, 1] += 4 * (treated & after)
    with pytest.raises(ValueError, match=r"y=\(treated == after\)"):
        fit(X, treated & after, after, subject)
    changes = X[after] - X[~after]
    expected = stats.ttest_ind(changes[:14], changes[14:])
    selector = fit(X, treated == after, after, subject)
    assert_allclose(selector.pvalues_, expected.pvalue, rtol=1e-8)
    difference = changes[:14].mean(axis=0) - changes[14:].mean(axis=0)
    assert_allclose(selector.effect_sizes_, difference / 2)
    permuted = fit(X, treated == after, after, subject, **PERMUTATION)
    assert permuted.get_support(indices=True).tolist() == [1]


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("value", [0.1, 0.7, 1e-9 / 3])
def test_a_feature_that_varies_only_in_rows_left_out_is_not_tested(value, store):
    y, groups = np.r_[np.tile([0, 1, 1, 1], 12), 1], np.arange(49) // 4
    X = np.random.default_rng(0).standard_normal((49, 3))
    X[:48, 0] = value
    selector = fit(store(X), y, None, groups, check_assumptions=False)
    assert (selector.zscores_[0], selector.n_tests_) == (0, 2)


def test_features_that_are_constant_in_each_group_are_named():
    rng = np.random.default_rng(0)
    customer, month = np.divmod(np.arange(1200), 6)
    age = rng.standard_normal(200)
    churn = (age + rng.standard_normal(200) > -0.5)[customer] & (month == 5)
    X = pd.DataFrame({"age": age[customer], "calls": rng.random(1200), "zero": 0})
    with pytest.warns(InputWarning, match="such as 'age' differ only.*one row of each"):
        fit(X, churn, None, customer)
    assert fit(X[month == 5], churn[month == 5]).get_support()[0]
