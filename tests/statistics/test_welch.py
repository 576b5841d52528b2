import numpy as np
import pytest
from helpers import assert_same_fit, brute_force, fit, fit_and_listen, make_counts
from numpy.testing import assert_allclose
from scipy import sparse, stats

from skgnp._statistics.zscores import z_bounds, z_of_scaled_t

ALTERNATIVES = ["two-sided", "greater", "less"]


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("alternative", ALTERNATIVES)
def test_pvalues_are_scipys(golub, alternative, store):
    X, y = golub[0].to_numpy(float), golub[1]
    expected = stats.ttest_ind(
        X[y == 1], X[y == 0], equal_var=False, alternative=alternative
    )
    selector = fit(store(X), y, statistic="welch", alternative=alternative)
    assert_allclose(selector.pvalues_, expected.pvalue, rtol=1e-9)
    assert_allclose(
        selector.effect_sizes_, X[y == 1].mean(0) - X[y == 0].mean(0), atol=1e-12
    )


@pytest.mark.parametrize("procedure", [{}, {"step_down": True}, {"k_fwer": 3}])
@pytest.mark.parametrize("alternative", ALTERNATIVES)
def test_shuffles_meet_on_the_z_scale(alternative, procedure):
    y = [0, 1, 0, 0, 1, 0, 0, 1]
    X = np.random.default_rng(0).standard_normal((8, 30)) + np.outer(
        y, np.linspace(-4, 4, 30)
    )

    def score(y):
        test = stats.ttest_ind(
            X[y == 1], X[y == 0], equal_var=False, alternative=alternative
        )
        return -np.log(test.pvalue)

    selector = fit(
        X,
        y,
        statistic="welch",
        null="permutation",
        alternative=alternative,
        **procedure,
    )
    assert_allclose(selector.adjusted_pvalues_, brute_force(score, y, **procedure))


@pytest.mark.parametrize("null", ["exchangeable", "permutation"])
def test_constant_and_perfect_features(null):
    X, y = make_counts()
    X[:, 5], X[:, 6] = 3, 7 * y
    selector = fit(X, y, statistic="welch", null=null, n_permutations=99)
    assert (selector.n_tests_, selector.zscores_[5]) == (39, 0)
    assert selector.summary().index[0] == "x6"
    assert selector.get_support()[6]


@pytest.mark.parametrize("null", ["exchangeable", "permutation"])
def test_sparse_features_are_tested_as_dense_ones(null):
    X, _ = make_counts()
    y = np.arange(60) % 3
    X[:, 0], X[:, 1], X[:, 2] = 0, 3, 7 * (y == 1)
    X[:, 3] *= y == 2
    X[:, 4:7] += [20, 1e4, 1e9]
    X[:, 7:9] *= [1e200, 1e-200]
    options = {"statistic": "welch", "multiclass": "one-vs-rest", "null": null}
    expected = fit(X, y, n_permutations=99, **options)
    assert_same_fit(fit(sparse.csr_array(X), y, n_permutations=99, **options), expected)


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_sparse_entries_must_be_finite(value):
    X, y = make_counts()
    X[3, 5] = value
    with pytest.raises(ValueError, match="in columns 5"):
        fit(sparse.csr_array(X), y, statistic="welch")


def test_tiny_classes():
    X, _ = make_counts()
    assert "only 6 rows" in fit_and_listen(X, np.arange(60) < 6, statistic="welch")[1]
    with (
        pytest.raises(ValueError, match="two rows in each class"),
        pytest.warns(UserWarning),
    ):
        fit(X, np.arange(60) < 1, statistic="welch")


def test_skew_with_unequal_spread_warns():
    y = np.arange(100) < 20
    X = (np.random.default_rng(0).exponential(size=(100, 500)) - 1) * (
        1 + 2 * y[:, None]
    )
    X[:, 0] += 9 * y
    assert "but not for both" in fit_and_listen(X, y, statistic="welch")[1]
    X[:, 1:] = np.random.default_rng(0).standard_normal((100, 499)) * (
        1 + 2 * y[:, None]
    )
    assert not fit_and_listen(
        X[:, 1:] + 3 * np.outer(y, np.arange(499) < 9), y, statistic="welch"
    )[1]


@pytest.mark.parametrize("df", [1, 2.5, 30, 1e5])
@pytest.mark.parametrize(
    ("model_df", "signed"), [(1, True), *((d, False) for d in (1, 2, 3, 50))]
)
def test_bounds_hold_z_between_them(model_df, signed, df):
    root = np.geomspace(1e-5, 1e4, 500) / np.sqrt(df)
    root = np.r_[root, -root] if signed else root
    low, high = z_bounds(root, model_df, df, signed)
    z = z_of_scaled_t(root, model_df, df, signed).z
    assert np.all((low <= z + 1e-9) & (z <= high + 1e-9))
