"""The new cases in docs/contributing.md work as they stand, once registered."""

import re

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from helpers import (
    assert_same_fit,
    brute_force,
    fit,
    make_counts,
    make_data,
    python_blocks,
)
from matplotlib.text import Text
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats

from skgnp import AssumptionWarning, GNPSelector, SelectionDisplay, _containers
from skgnp._containers.base import Container
from skgnp._nulls import NULLS
from skgnp._statistics import STATISTICS
from skgnp._statistics.base import Transform


@pytest.fixture(autouse=True)
def register(monkeypatch):
    names = {}
    for code in python_blocks("docs/contributing.md"):
        exec(code, names)
    monkeypatch.setitem(STATISTICS, "sign", names["SignStatistic"])
    monkeypatch.setitem(STATISTICS, "quartiles", names["QuartileF"])
    monkeypatch.setitem(NULLS, "bonferroni", names["BonferroniNull"])
    containers = (names["TensorContainer"], *_containers.CONTAINERS)
    monkeypatch.setattr(_containers, "CONTAINERS", containers)


@pytest.mark.parametrize("null", [*NULLS, "bonferroni"])
@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
def test_new_statistic_under_every_null(null, store):
    X, y = make_counts(n=200)
    selector = fit(store(X), y, statistic="sign", null=null, n_permutations=99)
    assert_same_fit(selector, fit(np.sign(X), y, null=null, n_permutations=99))
    assert selector.get_support()[:3].all()


def curved(n=120, p=12):
    """Return data in which y follows the square of the first feature."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n, p))
    return X, X[:, 0] ** 2 + 0.3 * rng.standard_normal(n)


def quartile_f(X, y):
    quartiles = [pd.qcut(x, 4, labels=False) for x in X.T]
    return [stats.f_oneway(*(y[each == q] for q in range(4))) for each in quartiles]


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array, da.from_array])
def test_quartile_f_is_scipys(store):
    X, y = curved()
    selector = GNPSelector(statistic="quartiles").fit(store(np.c_[X, np.ones(120)]), y)
    expected = [each.pvalue for each in quartile_f(X, y)]
    assert_allclose(selector.pvalues_, [*expected, 1])
    assert_array_equal(selector.get_support(indices=True), [0])
    assert not selector.two_sided_


@pytest.mark.parametrize("step_down", [False, True])
def test_quartile_f_is_permuted_exactly(step_down):
    X, y = curved(n=8, p=5)[0], np.arange(8) % 2

    def shares(y):
        by_feature = [pd.Series(y).groupby(pd.qcut(x, 4, labels=False)) for x in X.T]
        return np.array([each.mean().var() for each in by_feature])

    options = {"null": "permutation", "step_down": step_down, "alpha": 0.5}
    selector = fit(X, y, statistic="quartiles", **options)
    assert_allclose(selector.adjusted_pvalues_, brute_force(shares, y, step_down))


@pytest.mark.parametrize("null", ["exchangeable", "permutation"])
@pytest.mark.parametrize(
    ("n_classes", "options"),
    [
        (2, {}),
        (2, {"multiclass": "one-vs-rest"}),
        (3, {"multiclass": "one-vs-rest"}),
        (3, {"reference": 0}),
    ],
)
def test_a_statistic_without_a_sign_is_reported_as_such(n_classes, options, null):
    X, y = curved()
    y = pd.qcut(y, n_classes, labels=False)
    options = options | {"null": null, "n_permutations": 99, "post_hoc": True}
    selector = fit(X, y, statistic="quartiles", **options)
    table = selector.contrast_summary(details=True)
    assert table["effect_size"].between(0, 1).all()
    assert table["z"].is_monotonic_decreasing
    assert table["feature"][0] == "x0"
    assert "by an F test of y between its quartiles" in table.attrs["method"]
    with pytest.raises(ValueError, match="no direction"):
        fit(X, y, statistic="quartiles", alternative="less", **options)


@pytest.mark.parametrize(
    "kind", ["scores", "volcano", "alpha", "contrasts", "null", "discoveries"]
)
def test_a_statistic_without_a_sign_is_plotted_without_one(kind):
    X, y = curved()
    y = pd.qcut(y, 3, labels=False)
    selector = fit(X, y, statistic="quartiles", multiclass="one-vs-rest")
    figure = SelectionDisplay.from_estimator(selector, kind=kind).figure_
    words = " ".join(each.get_text() for each in figure.findobj(Text))
    assert not re.search(r"\b(up|down|higher|lower|positive|negative)\b", words.lower())


@pytest.mark.parametrize("statistic", ["sign", "quartiles"])
def test_new_statistic_refuses_a_one_sided_f_and_infinity(statistic):
    with pytest.raises(ValueError, match=r"no direction|two classes"):
        fit(*make_data("many"), statistic=statistic, alternative="less")
    X, y = make_data()
    X[0, 5] = np.inf
    with pytest.raises(ValueError, match="infinity"):
        fit(X, y, statistic=statistic)


def test_own_conflicts_add_to_the_inherited_and_x_is_protected(monkeypatch):
    class Careless(STATISTICS["sign"]):
        conflicts = STATISTICS["quartiles"].conflicts[:1]
        transform = Transform("clipped", lambda x: np.clip(x, -1, 1, out=x))

    monkeypatch.setitem(STATISTICS, "careless", Careless)
    with pytest.raises(ValueError, match="F test has no direction"):
        fit(*make_data("many"), statistic="careless", alternative="less")
    with pytest.raises(ValueError, match="read-only"):
        fit(*make_data(), statistic="careless")


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_new_null_follows_the_alternative(alternative):
    X, y = make_data(n=200)
    selector = fit(X, y, null="bonferroni", alternative=alternative)
    expected = stats.ttest_ind(X[y == 1], X[y == 0], alternative=alternative).pvalue
    assert_allclose(selector.adjusted_pvalues_, np.minimum(40 * expected, 1))
    wanted = {"two-sided": [0, 1, 2], "greater": [0, 2], "less": [1]}[alternative]
    assert_array_equal(selector.get_support(indices=True), wanted)
    n_tails = 1 + (alternative == "two-sided")
    assert selector.critical_value_ == pytest.approx(
        stats.norm.isf(0.05 / 40 / n_tails)
    )
    SelectionDisplay.from_estimator(selector, kind="null")


@pytest.mark.parametrize(
    "option", [{"step_down": True}, {"k_fwer": 2}, {"max_fdp": 0.1}, {"rho": 0.5}]
)
def test_new_null_refuses_what_it_would_ignore(option):
    with pytest.raises(ValueError, match=f"no use for {next(iter(option))}"):
        fit(*make_data(), null="bonferroni", **option)


def test_new_cases_inherit_the_assumption_checks():
    X = np.random.default_rng(0).random((400, 2000)) < 0.01
    with pytest.warns(AssumptionWarning, match="skewed, sparse"):
        GNPSelector(statistic="sign", null="bonferroni").fit(
            1.0 * X, np.arange(400) < 8
        )


def test_new_container():
    class Tensor:
        """The little of a torch tensor that the container uses."""

        __module__ = "torch"

        def __init__(self, values):
            self.shape = values.shape
            self.detach = self.cpu = lambda: self
            self.numpy = lambda: values

        def __getitem__(self, key):
            return Tensor(self.numpy()[key])

    X, y = make_data()
    assert_same_fit(fit(Tensor(X), y), fit(X, y))


def test_a_container_needs_only_accepts_and_read(monkeypatch):
    class Columns(dict):
        shape, dtype = (60, 40), np.dtype(float)

    class ColumnsContainer(Container):
        @staticmethod
        def accepts(X):
            return isinstance(X, Columns)

        def read(self, columns):
            return np.array([self.data[column] for column in columns])

    def t(X, y):
        return stats.ttest_ind(X[y == 1], X[y == 0]).statistic

    containers = (Container, ColumnsContainer, *_containers.CONTAINERS)
    monkeypatch.setattr(_containers, "CONTAINERS", containers)
    X, y = make_data()
    columns = Columns(enumerate(X.T))
    assert_array_equal(fit(columns, y).transform(columns), fit(X, y).transform(X))
    assert_same_fit(fit(columns, y, statistic=t), fit(X, y, statistic=t))


def test_new_null_has_no_bound_and_no_advice_of_its_own():
    X, y = make_data()
    selector = fit(X, y, null="bonferroni", alpha=1e-200)
    with pytest.raises(ValueError, match="gives no bound"):
        selector.true_discoveries()
    with pytest.warns(UserWarning, match="Try a larger alpha; or min_features"):
        selector.transform(X)


def test_traits_that_cannot_hold_are_refused():
    with pytest.raises(ValueError, match="effect_kind must be one of 'variance_share'"):
        type("Odd", (STATISTICS["quartiles"],), {"effect_kind": "correlation"})
    with pytest.raises(TypeError, match="has a sign"):
        type("Odd", (STATISTICS["sign"],), {"has_sign": False})
