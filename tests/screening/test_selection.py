"""The results table, empty selections and min_features."""

import numpy as np
import pandas as pd
import pytest
from helpers import TARGETS, fit, make_data
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.feature_selection import f_classif

from skgnp import GNPSelector, SelectionDisplay, gnp_test


def test_summary_is_strongest_first(golub):
    table = fit(*golub).summary()
    assert list(table) == ["effect_size", "z", "pvalue", "adjusted_pvalue", "selected"]
    assert table.index[0] == "M27891_at"
    assert table["z"].abs().is_monotonic_decreasing
    assert table["selected"].iloc[:98].all()


@pytest.mark.parametrize("target", TARGETS)
def test_effect_sizes(target):
    X, y = make_data(target)
    if target == "two":
        kind, expected = "mean_difference", X[y == 1].mean(0) - X[y == 0].mean(0)
    elif target == "many":
        f = f_classif(X, y)[0]
        kind, expected = "variance_share", 3 * f / (3 * f + 56)
    else:
        kind, expected = "correlation", stats.pearsonr(X, y[:, None], axis=0).statistic
    labels = np.arange(40) + 500
    selector = fit(pd.DataFrame(X, columns=labels), y)
    assert selector.effect_type_ == kind
    assert_allclose(selector.summary().loc[labels, "effect_size"], expected, rtol=1e-9)


def test_empty_selection_explains_itself():
    X, y = make_data()
    selector = fit(X, y, alpha=1e-30)
    smallest = f"{selector.adjusted_pvalues_.min():.3g}"
    with pytest.warns(
        UserWarning, match=f"p-value is {smallest}.*min_features"
    ) as caught:
        reduced = selector.transform(X)
    assert len(caught) == 1
    assert_array_equal(selector.inverse_transform(reduced), np.zeros_like(X))


def test_min_features_tops_up_outside_the_guarantee():
    X, y = make_data()
    X[:, -1] = 1
    selector = fit(X, y, alpha=0.005, min_features=5)
    table = selector.summary()
    assert table["selected"].tolist() == [True] * 5 + [False] * 35
    assert (
        table["outside_guarantee"].tolist() == [False] * 3 + [True] * 2 + [False] * 35
    )
    assert selector.set_params(min_features=2).get_support().sum() == 3
    assert selector.set_params(min_features=40).get_support().sum() == 39


def test_adjusted_pvalue_equal_to_alpha_is_selected():
    X, y = make_data()
    selector = fit(X, y, null="permutation", n_permutations=19)
    assert selector.adjusted_pvalues_[:3].tolist() == [0.05] * 3
    assert selector.get_support()[:3].all()
    assert selector.contrast_summary()["selected"].sum() >= 3

    z = fit(X, y).zscores_
    assert gnp_test(z, alpha=gnp_test(z).adjusted_pvalues[1]).reject[1]


def test_names_without_an_order_are_refused():
    X, y = make_data(p=3)
    selector = fit(X, y)
    vocabulary = {"b": 1, "c": 2, "a": 0}
    for names in (vocabulary, set(vocabulary), vocabulary.keys()):
        with pytest.raises(TypeError, match="get_feature_names_out"):
            selector.summary(names)


@pytest.mark.parametrize("statistic", ["linear", "rank", "welch", "moderated"])
def test_feature_that_one_class_lacks_has_no_effect_size(statistic):
    X, y = make_data()
    X[y == 1, 5] = np.nan
    X[:, 6] = 7
    selector = fit(X, y, statistic=statistic, nan_policy="omit")
    assert np.flatnonzero(np.isnan(selector.effect_sizes_)).tolist() == [5]
    assert (selector.effect_sizes_[6], selector.pvalues_[5]) == (0, 1)
    for kind in ("volcano", "scores"):
        SelectionDisplay.from_estimator(selector, kind=kind)


@pytest.mark.parametrize("alpha", [1e-200, 0.05])
def test_nan_in_a_column_that_is_not_kept_passes_at_any_alpha(alpha):
    X, y = make_data()
    selector = fit(X, y, alpha=alpha, min_features=1)
    X[0, -1] = np.nan
    assert np.isfinite(selector.transform(X)).all()


@pytest.mark.parametrize(
    "options", [{}, {"max_fdp": 0.2}, {"multiclass": "one-vs-rest"}]
)
def test_max_features_keeps_the_strongest_and_can_change(options):
    X, y = make_data("many", n=200)
    whole = GNPSelector(**options).fit(X, y)
    strongest = np.argsort(-whole.scores_)
    selector = GNPSelector(max_features=2, **options).fit(X, y)
    assert set(selector.get_support(True)) == set(strongest[:2])
    assert selector.critical_value_ == whole.critical_value_
    table = selector.summary()
    assert table["selected"].tolist() == [True] * 2 + [False] * 38
    assert "and the strongest 2 of those were kept" in table.attrs["method"]
    assert selector.true_discoveries() == 2
    assert selector.set_params(max_features=1).transform(X).shape == (200, 1)
    if "multiclass" in options:
        assert selector.contrast_summary().query("selected")["feature"].nunique() == 1
    selector.set_params(max_features=1000)
    assert selector.get_support().tolist() == whole.get_support().tolist()


def test_plots_follow_max_features():
    selector = GNPSelector(1e-4, max_features=1).fit(*make_data(n=200))
    display = SelectionDisplay.from_estimator(selector)
    assert "Cut by max_features (2)" in display.ax_.get_legend_handles_labels()[1]
    assert display.plot(kind="alpha").lines_[0].get_ydata().max() == 1


@pytest.mark.parametrize(
    "sizes",
    [
        {"max_features": 0},
        {"max_features": 0.5},
        {"max_features": 2, "min_features": 3},
    ],
)
def test_max_features_is_checked(sizes):
    with pytest.raises(ValueError, match="max_features must be"):
        GNPSelector(**sizes).fit(*make_data())
