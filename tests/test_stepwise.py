"""Stepwise selection: its steps, its ends, its warnings, and scikit-learn's checks."""

import pickle
import pickletools

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import assert_rate_at_most, least_squares, load_example, make_data
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

from skgnp import (
    AssumptionWarning,
    GNPSelector,
    InputWarning,
    StepwiseSelector,
    estimate_fwer,
)


def hidden_signal(seed=0, n=200, p=100):
    """Feature 3 is the others' common factor, and uncorrelated with y."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p))
    X = np.where(np.arange(p) == 3, X, (X + X[:, [3]]) / np.sqrt(2))
    return X, 5 * X[:, :3].sum(axis=1) - 15 * X[:, 3] / np.sqrt(
        2
    ) + rng.standard_normal(n)


def chosen(X, y, *arguments, keep=None, **options):
    selector = StepwiseSelector(
        GNPSelector(0.001, random_state=0, **options), keep=keep
    )
    return selector.fit(X, y, *arguments).get_support(indices=True).tolist()


@pytest.mark.filterwarnings("ignore::UserWarning")
@estimator_checks.parametrize_with_checks(
    [StepwiseSelector(), StepwiseSelector(GNPSelector(0.01), min_features=1)]
)
def test_estimator_checks(estimator, check):
    check(estimator)


def test_each_step_is_the_partial_f_test_of_the_best_feature():
    X, y = hidden_signal(p=30)
    selector = StepwiseSelector(GNPSelector(0.01)).fit(X, y)
    given = []
    for step in selector.summary().itertuples():
        column = int(step.feature[1:])
        others = [each for each in given if each != column]
        pvalues = {
            j: least_squares(y, X[:, j], X[:, others])[0]
            for j in range(30)
            if j not in others
        }
        assert step.pvalue == pytest.approx(pvalues[column], rel=1e-6)
        assert (step.pvalue <= step.threshold) == (step.action == "add")
        if step.action == "add":
            assert column == min(pvalues, key=pvalues.get)
        given = [*others, column] if step.action == "add" else others
    assert sorted(given) == [0, 1, 2, 3] == selector.get_support(True).tolist()
    assert not GNPSelector().fit(X, y).get_support()[3]


def test_a_proxy_is_added_first_and_dropped_later(capsys):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((300, 20))
    X[:, 2] = X[:, 0] + X[:, 1] + 0.5 * X[:, 2]
    y = X[:, 0] + X[:, 1] + 0.3 * rng.standard_normal(300)
    table = StepwiseSelector(GNPSelector(0.001, verbose=1)).fit(X, y).summary()
    assert table["action"].tolist() == ["add", "add", "add", "drop"]
    assert table["feature"][1] == table["feature"][4] == "x2"
    assert table["selected"].tolist() == [False, True, True, False]
    assert capsys.readouterr().out.splitlines()[3].startswith("Step 4: drop 'x2'")


@pytest.mark.parametrize(
    "store", [sparse.csr_array, da.from_array, pd.DataFrame, pl.DataFrame]
)
def test_containers(store):
    X, y = hidden_signal(p=10)
    assert chosen(store(X), y) == [0, 1, 2, 3]


@pytest.mark.filterwarnings("ignore::skgnp.AssumptionWarning")
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"statistic": "rank"},
        {"statistic": "moderated"},
        {"statistic": ("linear", "nonlinear")},
        {"rho": "effective"},
        {"null": "permutation", "n_permutations": 1999},
    ],
)
@pytest.mark.parametrize("target", ["continuous", "two", "many", "survival"])
def test_it_inherits_targets_and_tests_and_skips_near_copies(target, options):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((300, 6))
    score = X[:, 0] - X[:, 1] + 0.7 * rng.standard_normal(300)
    X[:, 2:4] = X[:, :2] + 0.7 * X[:, 2:4]
    y = {
        "continuous": score,
        "two": score > 0,
        "many": np.digitize(score, [-0.7, 0.7]),
        "survival": np.rec.fromarrays([rng.random(300) < 0.9, np.exp(-score)]),
    }[target]
    assert chosen(X, y, **options) == [0, 1]


def test_categories_curves_and_missing_values_are_adjusted_for():
    rng = np.random.default_rng(0)
    codes, x, gappy = rng.integers(4, size=500), *rng.standard_normal((2, 500))
    y = 2.0 * (codes == 2) + x**2 + gappy + 0.5 * rng.standard_normal(500)
    X = pd.DataFrame(
        {
            "region": pd.Categorical(np.array(list("nesw"))[codes]),
            "nearly south": (codes == 2) + 0.5 * rng.standard_normal(500),
            "x": x,
            "noisy x": x + rng.standard_normal(500),
            "gappy": np.where(rng.random(500) < 0.1, np.nan, gappy),
        },
        index=rng.permutation(500),
    )
    inner = GNPSelector(0.001, statistic=("linear", "nonlinear"), nan_policy="omit")
    kept = StepwiseSelector(inner).fit_transform(X, y)
    pd.testing.assert_frame_equal(kept, X[["region", "x", "gappy"]])


def test_covariates_groups_and_keep():
    X, y = hidden_signal(p=10)
    assert chosen(X[:, 1:], y, X[:, 0]) == [0, 1, 2]
    groups = np.arange(600) // 3
    assert chosen(X[groups], y[groups], None, groups) == [0, 1, 2, 3]
    frame = pd.DataFrame(X).add_prefix("g")
    for keep in (["g9", "g0"], [0, 9], np.isin(range(10), [0, 9])):
        assert chosen(frame, y, keep=keep) == [0, 1, 2, 3, 9]
    with pytest.raises(ValueError, match="keep has names that are not among"):
        chosen(frame, y, keep=["h"])


def test_sizes_count_the_kept_features():
    X, y = hidden_signal(p=10)
    assert StepwiseSelector(keep=[9], max_features=3).fit(X, y).support_.sum() == 3
    selector = StepwiseSelector(GNPSelector(0.001), keep=[9], min_features=7).fit(X, y)
    assert selector.support_.sum() == 7
    assert selector.summary()["action"].tolist().count("top up") == 2
    with pytest.raises(ValueError, match="at least the 2 features of keep"):
        StepwiseSelector(keep=[0, 1], max_features=1).fit(X, y)


def test_it_ends_with_copies_and_with_a_perfect_fit():
    X = np.random.default_rng(0).standard_normal((80, 5)).repeat(2, axis=1)
    y = X[:, 0] + X[:, 2]
    assert chosen(X, y) == chosen(X, y, keep=[0, 2]) == [0, 2]
    selector = StepwiseSelector(min_features=3).fit(X, y)
    assert selector.support_.sum() == 3
    assert "fit y perfectly" in selector.summary().attrs["stop"]
    with pytest.raises(ValueError, match="determine y completely"):
        chosen(X, y, y, keep=[5])


@pytest.mark.filterwarnings("ignore::skgnp.AssumptionWarning")
@pytest.mark.parametrize("n", [12, 40])
def test_it_ends_with_more_real_features_than_rows(n):
    X = np.random.default_rng(0).standard_normal((n, 100))
    selector = StepwiseSelector(GNPSelector(1.0)).fit(X, X @ 0.6 ** np.arange(100))
    assert n / 2 < selector.support_.sum() < n


def test_each_warning_is_given_once():
    X, y = hidden_signal(p=10)
    site = np.where(np.arange(200) % 2, "north", "North")
    with pytest.warns(UserWarning) as caught:
        assert len(chosen(np.vstack([X, X]), np.r_[y, y], np.r_[site, site])) >= 4
    assert [each.category for each in caught] == [InputWarning, AssumptionWarning]
    assert caught[0].filename == __file__


def test_nothing_selected():
    X, y = make_data()
    selector = StepwiseSelector(GNPSelector(1e-4)).fit(X[:, 3:], y)
    assert selector.summary().empty
    with pytest.warns(UserWarning, match="No features were selected"):
        assert selector.transform(X[:, 3:]).shape == (60, 0)
    with pytest.raises(ValueError, match="NaN"):
        selector.fit(X * np.nan, y)
    with pytest.raises(NotFittedError):
        selector.summary()


@pytest.mark.parametrize(
    "option",
    [
        {"step_down": True},
        {"k_fwer": 2},
        {"max_fdp": 0.1},
        {"post_hoc": True},
        {"min_features": 1},
        {"max_features": 1},
        {"statistic": "welch"},
        {"statistic": len},
    ],
)
def test_what_has_no_meaning_is_refused(option):
    with pytest.raises(ValueError, match=f"StepwiseSelector .*{next(iter(option))}"):
        StepwiseSelector(GNPSelector(**option)).fit(*make_data())


def test_a_pickle_names_only_public_classes():
    X, y = hidden_signal(p=10)
    selector = StepwiseSelector(GNPSelector()).fit(pd.DataFrame(X).add_prefix("g"), y)
    stored = pickle.dumps(selector)
    words = {str(argument) for _, argument, _ in pickletools.genops(stored)}
    assert {word for word in words if word.startswith("skgnp")} == {"skgnp"}
    pd.testing.assert_frame_equal(pickle.loads(stored).summary(), selector.summary())


def test_a_silent_search_on_gasoline_keeps_a_few_wavelengths():
    X, y = load_example("gasoline")
    pipeline = make_pipeline(StepwiseSelector(), LinearRegression())
    grid = {"stepwiseselector__selector__alpha": [0.01, 0.05]}
    search = GridSearchCV(pipeline, grid, cv=KFold(5, shuffle=True, random_state=0))
    assert search.fit(X, y).best_score_ > 0.92
    assert search.best_estimator_[-1].n_features_in_ <= 5
    assert pipeline[0].selector is None


def test_estimate_fwer_leaves_out_what_is_kept():
    X, y = hidden_signal(p=10)
    result = estimate_fwer(
        StepwiseSelector(keep=[5]), X, y, n_shuffles=60, random_state=0
    )
    assert_rate_at_most(result.n_selected > 0, 0.05)


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.integers(0, 2**31))
def test_order_and_units_have_no_say(seed):
    X, y = hidden_signal(seed, p=20)
    rng = np.random.default_rng(seed)
    rows, columns = rng.permutation(200), rng.permutation(20)
    moved = chosen((X * 10 ** rng.uniform(-6, 6, 20))[rows][:, columns], y[rows])
    assert_array_equal(np.sort(columns[moved]), chosen(X, y))


@pytest.mark.slow
def test_it_finds_the_hidden_signal_and_seldom_more():
    selector = StepwiseSelector(GNPSelector(check_assumptions=False))
    kept = np.array(
        [selector.fit(*hidden_signal(seed)).support_ for seed in range(300)]
    )
    assert kept[:, :4].all(axis=1).mean() > 0.95
    assert_rate_at_most(kept[:, 4:].any(axis=1), 0.05)


def test_one_output_that_is_fitted_perfectly_costs_the_others_nothing_silently():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((300, 20))
    outputs = np.c_[X[:, 0] + X[:, 1], X[:, 2] + 0.3 * rng.standard_normal(300)]
    with pytest.warns(UserWarning, match="ended early"):
        assert chosen(X, outputs) == [0, 1, 2]


@pytest.mark.filterwarnings("ignore::skgnp.AssumptionWarning")  # this is about input
def test_chosen_features_are_not_reported_as_untested():
    X, y = hidden_signal(n=300, p=6)
    assert chosen(X, y, None, np.arange(300) // 3, keep=[5]) == [0, 1, 2, 3, 5]
    assert chosen(X, y, keep=range(6)) == list(range(6))


@pytest.mark.filterwarnings("ignore::skgnp.AssumptionWarning")  # ranks are curved
def test_an_index_is_named_only_if_it_stays():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((300, 5))
    X[:, 0] = np.argsort(np.argsort(X[:, 1] + X[:, 2] + 0.3 * X[:, 0]))
    y = X[:, 1] + X[:, 2] + 0.3 * rng.standard_normal(300)
    assert chosen(X, y) == [1, 2]
    with pytest.warns(InputWarning, match="columns 0 count the rows"):
        chosen(X, y + X[:, 0] / 20)
