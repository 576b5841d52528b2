"""A user's own statistic."""

from functools import partial
from itertools import product

import numpy as np
import pytest
from helpers import (
    arrangements,
    assert_same_fit,
    exchangeable,
    fit,
    make_counts,
    make_data,
)
from numpy.testing import assert_allclose
from scipy import sparse, stats
from sklearn.feature_selection import f_classif, mutual_info_classif

from skgnp import InputWarning, gnp_test


def test_callable_gets_labels_and_skips_constant_columns():
    def difference(X, y):
        with np.errstate(invalid="ignore"):
            return 4 * (X[y == "b"].mean(0) - X[y == "a"].mean(0)) / X.std(0)

    X, y = make_data()
    X[:, -1], labels = 0, np.array(["a", "b"])[y]
    selector = fit(X, labels, statistic=difference)
    expected = gnp_test(difference(X, labels)[:-1]).adjusted_pvalues
    assert_allclose(selector.adjusted_pvalues_, np.r_[expected, 1])


def test_callable_that_returns_pvalues_is_reported():
    with pytest.warns(UserWarning, match="look like p-values"):
        fit(*make_data(), statistic=lambda X, y: np.linspace(0, 1, 40))


@pytest.mark.parametrize(
    ("statistic", "options", "message"),
    [
        (lambda X, y: X[0, :3], {}, r"shape \(40,\); got shape \(3,\)"),
        (lambda X, y: (X[0], X[1]), {}, "returned a pair"),
        (lambda X, y: X[0] * np.nan, {}, "NaN or infinity for columns 0, 1"),
        (lambda X, y: X.sort(), {}, "read-only"),
        (lambda X, y: X[0], {"rho": "features"}, "need not correlate"),
        (
            lambda X, y: X[0],
            {"covariates": np.arange(60)},
            "cannot be used with a call",
        ),
    ],
)
def test_bad_callables(statistic, options, message):
    with pytest.raises(ValueError, match=message):
        fit(*make_data(), statistic=statistic, **options)


def t_values(X, y):
    return stats.ttest_ind(X[y == 1], X[y == 0]).statistic


def noise(p=3000):
    return np.random.default_rng(0).standard_normal((40, p)), np.arange(40) % 2


@pytest.mark.parametrize(
    ("statistic", "finding"),
    [
        (lambda X, y: f_classif(X, y)[0], "never negative"),
        (lambda X, y: f_classif(*noise())[0], "never negative"),
        (lambda X, y: np.abs(t_values(X, y)), "never negative"),
        (lambda X, y: np.log(f_classif(X, y)[1]), "never positive"),
        (lambda X, y: y @ X, "too large"),
        (lambda X, y: t_values(X, y) / 6, "too small"),
        (lambda X, y: f_classif(X, y)[1], "look like p-values"),
    ],
)
def test_values_that_are_not_z_are_reported(statistic, finding, tmp_path):
    for _ in ("computed", "from the cache"):
        with pytest.warns(InputWarning, match=finding):
            fit(*noise(), statistic=statistic, memory=tmp_path)


def test_advice_for_f_values_works():
    X, y = noise()
    X[:, 0] += 3 * y
    for statistic, options in [
        (lambda X, y: stats.norm.isf(f_classif(X, y)[1]), {"alternative": "greater"}),
        (
            lambda X, y: f_classif(X, y)[0],
            {"null": "permutation", "n_permutations": 99},
        ),
    ]:
        selector = fit(X, y, statistic=statistic, **options)
        assert selector.get_support(indices=True).tolist() == [0]


@pytest.mark.parametrize("rho", [0, 0.9, 0.995])
@pytest.mark.parametrize("shifts", [0, 3, np.arange(200) < 100, np.linspace(1, 9, 200)])
def test_true_z_are_not_questioned(shifts, rho):
    rng = np.random.default_rng(0)
    y = np.arange(40) % 2
    for _ in range(5):
        X = exchangeable(rng, 40, 200, rho) + y[:, None] * shifts
        fit(X, y, statistic=t_values)


def test_callable_need_not_follow_or_accept_a_permuted_y():
    X, y = noise(200)
    z = t_values(X + y[:, None] * np.linspace(1, 9, 200), y)

    def only_for_y(X, given):
        assert np.array_equal(given, y)
        return z

    assert_same_fit(fit(X, y, statistic=only_for_y), fit(X, y, statistic=lambda *_: z))


@pytest.mark.parametrize("is_sorted", [True, False])
def test_callable_gets_a_sparse_matrix_that_it_cannot_spoil(is_sorted):
    X, y = make_counts()
    matrix = sparse.csr_array(X)
    if not is_sorted:
        matrix = sparse.csr_array(X[:, ::-1])[:, np.arange(40)[::-1]]
    before = matrix.data.copy(), matrix.indices.copy()

    def t(X, y):
        X.sum_duplicates()  # sorts in place
        return stats.ttest_ind(X[y == 1].toarray(), X[y == 0].toarray()).statistic

    expected = stats.ttest_ind(X[y == 1], X[y == 0]).statistic
    selector = fit(matrix, y, statistic=t, check_assumptions=False)
    assert_allclose(selector.zscores_, expected)
    assert_allclose((matrix.data, matrix.indices), before)


@pytest.mark.parametrize("p", [1, 8, 15])
def test_mutual_information_is_reported_at_any_width(p):
    statistic = partial(mutual_info_classif, random_state=0)
    with pytest.warns(InputWarning, match="Use null='permutation', with alternative"):
        fit(*noise(p), statistic=statistic)


@pytest.mark.parametrize("p", [2, 30])
@pytest.mark.parametrize(
    ("statistic", "alternative"),
    [
        (lambda X, y: np.corrcoef(y, X.T)[0, 1:] ** 2, "greater"),
        (lambda X, y: np.corrcoef(y, X.T)[0, 1:] ** 2 - 1, "greater"),
        (lambda X, y: 1 - np.corrcoef(y, X.T)[0, 1:] ** 2, "less"),
    ],
)
def test_advice_for_values_of_one_sign_works(statistic, alternative, p):
    X, y = noise(p)
    X[:, 0] += 3 * y
    with pytest.warns(InputWarning, match="'greater' if high .* 'less' if low"):
        fit(X, y, statistic=statistic)
    options = {"null": "permutation", "n_permutations": 99, "alternative": alternative}
    assert fit(X, y, statistic=statistic, **options).get_support()[0]


@pytest.mark.parametrize("p", [1, 2, 8, 19])
def test_few_true_z_are_not_questioned(p):
    rng = np.random.default_rng(0)
    y = np.arange(40) % 2
    for rho, shift in product([0, 0.995], [0, 0.2, 3]):
        X = exchangeable(rng, 40, p, rho) + shift * y[:, None]
        fit(X, y, statistic=t_values)
    fit(X, y, statistic=lambda X, y: np.linspace(0.1, 0.9, p))


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
@pytest.mark.parametrize(
    "options", [{}, {"step_down": True}, {"k_fwer": 2}, {"max_fdp": 0.3}]
)
def test_callable_has_its_own_permutation_pvalues(options, alternative):
    def difference(X, y):
        return (X[y == 1].mean(axis=0) - X[y == 0].mean(axis=0)) / 1000

    X, y = make_data(n=8, p=6)
    X[:, 4] = 1
    selector = fit(
        X,
        y,
        statistic=difference,
        null="permutation",
        alternative=alternative,
        **options,
    )
    orient = {"two-sided": np.abs, "greater": np.positive, "less": np.negative}
    scores = orient[alternative]([difference(X, each) for each in arrangements(y)])
    expected = np.mean(scores >= scores[0] - 1e-12, axis=0)
    assert_allclose(selector.pvalues_, expected)
    table = selector.summary(details=True).sort_index().query("tested")
    adjusted = stats.false_discovery_control(np.delete(expected, 4))
    assert_allclose(table["bh_pvalue"], adjusted)
