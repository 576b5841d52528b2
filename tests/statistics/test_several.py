"""Several statistics under one guarantee."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from helpers import assert_rate_at_most, assert_same_fit, brute_force, fit, make_data
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats

from skgnp import GNPSelector, SelectionDisplay

ALL = ("linear", "rank", "nonlinear")


def make_mixed(target="two", n=200, seed=0):
    """Features 0 to 2 follow y in mean, 3 in spread, and the codes in 4 by level."""
    X, y = make_data(target, n, p=20, seed=seed)
    X[:, 3] *= np.exp(1.2 * stats.zscore(y))
    X[:, 4] = np.where(X[:, 0] > np.median(X[:, 0]), 1, 2 * (X[:, 4] > 0))
    return X, y


@pytest.mark.parametrize("target", ["two", "many", "continuous"])
def test_each_feature_has_its_strongest_test_and_the_first_effect(target):
    X, y = make_mixed(target)
    alone = [fit(X, y, statistic=name) for name in ALL]
    pvalues = np.array([each.pvalues_ for each in alone])
    selector = fit(X, y, statistic=list(ALL))
    assert_allclose(selector.pvalues_, pvalues.min(axis=0))
    assert_allclose(selector.effect_sizes_, alone[0].effect_sizes_)
    sidak = -np.expm1(60 * np.log1p(-selector.pvalues_))
    assert_allclose(selector.adjusted_pvalues_, sidak, atol=1e-12)
    assert selector.n_tests_ == 60
    assert_array_equal(
        selector.scores_ >= selector.critical_value_, selector.get_support()
    )
    table = selector.summary(details=True).loc[[f"x{j}" for j in range(20)]]
    named = pvalues[table["statistic"].map(ALL.index), range(20)]
    assert_allclose(named, selector.pvalues_)
    assert table.loc["x3", "statistic"] == "nonlinear"


def test_one_name_in_a_tuple_is_that_statistic():
    X, y = make_data()
    assert_same_fit(fit(X, y, statistic=("rank", "rank")), fit(X, y, statistic="rank"))


@pytest.mark.parametrize(
    "statistic", [(), ["linear", "cubic"], ("linear", len), {"rank"}]
)
def test_other_collections_are_refused(statistic):
    with pytest.raises(ValueError, match="a tuple or list of those"):
        fit(*make_data(), statistic=statistic)


@pytest.mark.parametrize("statistic", [ALL, ("welch", "rank")])
@pytest.mark.parametrize("options", [{}, {"step_down": True}, {"k_fwer": 2}])
def test_permutation_is_exact_and_counts_features(statistic, options):
    X, y = make_data(n=8, p=5)
    selector = fit(X, y, statistic=statistic, null="permutation", **options)

    def scores(y):
        return fit(X, y, statistic=statistic, check_assumptions=False).scores_

    assert_allclose(selector.adjusted_pvalues_, brute_force(scores, y, **options))


@pytest.mark.parametrize("n", [100, 1200])
@pytest.mark.parametrize("options", [{"step_down": True}, {"max_fdp": 0.3}])
def test_a_copy_of_a_statistic_costs_nothing_under_permutation(n, options):
    X, y = make_data(n=n)
    X = stats.rankdata(X, axis=0)  # so that t and the ranks' t are the same
    options |= {"null": "permutation", "n_permutations": 299, "post_hoc": True}
    both = fit(X, y, statistic=("linear", "rank"), **options)
    assert_same_fit(both, fit(X, y, **options))
    assert both.true_discoveries() == 3


@pytest.mark.parametrize(
    "options",
    [
        {"rho": "effective", "step_down": True},
        {"max_fdp": 0.2},
        {
            "null": "permutation",
            "n_permutations": 99,
            "step_down": True,
            "post_hoc": True,
        },
    ],
)
@pytest.mark.parametrize("store", [sparse.csr_array, da.from_array])
def test_containers_agree(options, store):
    X, y = make_mixed("continuous")
    options |= {"statistic": ALL, "categorical_features": [4]}
    age = np.sin(np.arange(200))
    selector = fit(store(X), y, age, **options)
    assert_same_fit(selector, fit(X, y, age, **options), rtol=1e-5)
    assert selector.get_support()[:5].all()
    assert 4 <= selector.true_discoveries(range(20)) <= 5


@pytest.mark.parametrize("statistic", [ALL, ALL[::-1], "nonlinear", "linear"])
@pytest.mark.parametrize(
    ("target", "options"),
    [
        ("two", {"multiclass": "one-vs-rest"}),
        ("many", {"reference": 0, "null": "permutation", "n_permutations": 99}),
    ],
)
def test_tables_follow_the_signs_and_survive_pickling(statistic, target, options):
    X, y = make_mixed(target)
    selector = fit(X, y, statistic=statistic, categorical_features=[4], **options)
    table = selector.contrast_summary(details=True)
    of_levels = table.query("feature == 'x4' and selected")
    assert len(of_levels) and (of_levels["z"] > 0).all()
    assert (
        "if categorical (1), by an F test of y on its levels" in table.attrs["method"]
    )
    restored = pickle.loads(pickle.dumps(selector))
    pd.testing.assert_frame_equal(restored.contrast_summary(details=True), table)


@pytest.mark.parametrize(
    "kind", ["scores", "volcano", "alpha", "contrasts", "null", "discoveries"]
)
def test_plots_give_no_direction_to_curves_and_levels(kind):
    X, y = make_mixed()
    selector = fit(X, y, statistic=ALL, categorical_features=[4], alpha=0.001)
    axes = SelectionDisplay.from_estimator(selector, kind=kind).ax_
    if kind in ("scores", "volcano"):
        labels = axes.get_legend_handles_labels()[1]
        table = selector.summary(details=True).query("selected")
        n_unsigned = 1 + table.drop("x4")["statistic"].eq("nonlinear").sum()
        assert {"Selected, down (1)", f"Selected, no direction ({n_unsigned})"} <= set(
            labels
        )
        assert np.isfinite(axes.collections[1].get_offsets().filled(np.nan)).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"step_down": True},
        {"rho": "effective"},
        {"max_fdp": 0.2},
        {"null": "permutation", "n_permutations": 99, "step_down": True},
    ],
)
def test_the_guarantee_holds_beside_signals(options):
    errs, found = [], []
    for seed in range(80 if "rho" in options else 400):
        X, y = make_mixed("continuous", n=150, seed=seed)
        selector = GNPSelector(
            statistic=ALL, categorical_features=[4], random_state=seed, **options
        )
        kept = selector.set_params(check_assumptions=False).fit(X, y).get_support()
        errs.append(kept[5:].sum() > options.get("max_fdp", 0) * kept.sum())
        found.append(kept[:5].mean())
    assert_rate_at_most(errs, 0.05)
    assert np.mean(found) > 0.95


def test_a_feature_that_passes_by_its_spread_gets_no_interval():
    X, y = make_mixed()
    intervals = fit(X, y, statistic=("linear", "nonlinear")).confidence_intervals()
    assert intervals.loc["x3", ["low", "high"]].isna().all()
    assert intervals.iloc[5:].notna().all(axis=None)
