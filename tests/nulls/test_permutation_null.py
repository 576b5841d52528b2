from itertools import permutations, product

import numpy as np
import pandas as pd
import pytest
from helpers import (
    DATA,
    assert_rate,
    assert_rate_at_most,
    brute_force,
    fit,
    make_data,
)
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from sklearn.feature_selection import f_classif

from skgnp import GNPSelector

PROCEDURES = [{}, {"step_down": True}, {"k_fwer": 3}]
SMALL_TARGETS = {
    "two": [0, 1, 0, 0, 1, 1, 0, 1],
    "many": [0, 1, 2, 0, 1, 2, 0],
    "continuous": [0.1, 0.5, 0.5, 1.7, -2.0, 0.9],
}


def permute(X, y, **options):
    return fit(X, y, null="permutation", **options)


def correlations(X, y):
    return stats.zscore(y) @ stats.zscore(X) / len(y)


@pytest.mark.filterwarnings("ignore:alpha=.* is below")
@pytest.mark.parametrize("procedure", PROCEDURES)
@pytest.mark.parametrize(
    ("target", "alternative"),
    [("many", "two-sided")]
    + [(t, a) for t in ("two", "continuous") for a in ("two-sided", "greater", "less")],
)
def test_enumeration_equals_the_definition(target, alternative, procedure):
    y = SMALL_TARGETS[target]
    X = np.random.default_rng(0).integers(0, 4, (len(y), 12)) / 10
    X[:, :4] += np.outer(np.round(y), [0.4, -0.4, 0.2, -0.2])
    orient = {"two-sided": np.abs, "greater": np.positive, "less": np.negative}

    def score(y):
        if target == "many":
            means = np.array([X[y == label].mean(axis=0) for label in y])
            return means.var(axis=0) / X.var(axis=0)
        return orient[alternative](correlations(X, y))

    expected = brute_force(score, y, **procedure)
    for data in (X, sparse.csr_array(X)):
        selector = permute(data, y, alternative=alternative, **procedure)
        assert_allclose(selector.adjusted_pvalues_, expected)
        assert selector.global_pvalue_ == pytest.approx(brute_force(score, y).min())
        assert np.isnan(selector.rho_)


def test_rows_are_shuffled_within_batches():
    batch, y = np.tile([0, 1], 6), np.array([0, 1, 1, 1, 0, 0, 1, 1, 0, 1, 0, 0])
    X = np.random.default_rng(0).standard_normal((12, 5)) + np.outer(y, range(5))

    def centred(values):
        return values - np.array([values[batch == b].mean(axis=0) for b in batch])

    null = []
    for even, odd in product(*(set(permutations(y[batch == b])) for b in (0, 1))):
        null.append(
            np.abs(correlations(centred(X), centred(np.ravel([even, odd], "F"))))
        )
    observed = np.abs(correlations(centred(X), centred(y))) - 1e-9
    expected = (np.max(null, axis=1, keepdims=True) >= observed).mean(axis=0)
    assert_allclose(permute(X, y, covariates=batch).adjusted_pvalues_, expected)


@pytest.mark.slow
def test_error_rate_holds_when_batches_differ_in_spread_and_balance():
    rng, batch, masks = np.random.default_rng(0), np.arange(120) < 60, []
    for _ in range(300):
        y = rng.random(120) < np.where(batch, 0.5, 0.1)
        X = rng.poisson(np.where(batch, 10, 2)[:, None], (120, 100))
        X[:, 0] += 6 * y
        selector = permute(X, y, covariates=batch, n_permutations=99, random_state=rng)
        masks.append(selector.get_support())
    assert_rate(np.array(masks)[:, 1:].any(axis=1), 0.05)
    assert np.array(masks)[:, 0].mean() > 0.95


def test_infinite_statistic_after_a_shuffle_is_an_exceedance():
    x, y = np.repeat([0.0, 1.0], 4), np.arange(8) % 2
    selector = permute(
        x[:, None], y, statistic=lambda X, y: [np.inf if all(y == x) else 0]
    )
    assert selector.adjusted_pvalues_[0] == 1


def test_one_feature_matches_scipy():
    X, y = make_data(n=12, p=1)
    expected = stats.permutation_test(
        (X[y == 1, 0], X[y == 0, 0]),
        lambda a, b, axis: a.mean(axis) - b.mean(axis),
        alternative="greater",
    )
    selector = permute(X, y, alternative="greater")
    assert selector.adjusted_pvalues_[0] == pytest.approx(expected.pvalue)


def test_golub_step_down_matches_multtest(golub):
    expected = pd.read_csv(DATA / "golub_multtest.csv")["adjusted_pvalue"]
    selector = permute(*golub, step_down=True)
    assert_allclose(selector.adjusted_pvalues_, expected, atol=0.035)
    assert selector.adjusted_pvalues_.min() == 1 / 10_000


@pytest.mark.parametrize("procedure", PROCEDURES)
def test_callable_sees_the_same_shuffles(procedure):
    X, y = make_data("continuous")
    options = {"n_permutations": 199} | procedure
    custom = permute(X, y, statistic=lambda X, y: 8 * correlations(X, y), **options)
    assert_array_equal(
        custom.adjusted_pvalues_, permute(X, y, **options).adjusted_pvalues_
    )


@pytest.mark.slow
def test_error_rate_holds_where_the_t_tail_fails():
    rng = np.random.default_rng(0)
    X = rng.exponential(size=(120, 300)) * (rng.random((120, 300)) < 0.05)
    y, errors = np.arange(120) < 8, []
    for _ in range(500):
        shuffled = rng.permutation(y)
        selector = permute(X, shuffled, n_permutations=99, random_state=rng)
        by_t = fit(X, shuffled, check_assumptions=False)
        errors.append([selector.get_support().any(), by_t.get_support().any()])
    permuted, parametric = np.transpose(errors)
    assert_rate(permuted, 0.05)
    assert parametric.mean() > 0.5


def test_signals_planted_in_real_data(golub):
    rng, X = np.random.default_rng(0), golub[0].to_numpy()[:, :500]
    masks = []
    for _ in range(400):
        y = rng.permutation(golub[1])
        planted = X.copy()
        planted[:, :20] += 2.5 * np.outer(y, X[:, :20].std(axis=0))
        selector = permute(
            planted, y, step_down=True, n_permutations=99, random_state=rng
        )
        masks.append(selector.get_support())
    signals, others = np.hsplit(np.array(masks), [20])
    assert_rate_at_most(others.any(axis=1), 0.05)
    assert signals.mean() > 0.9


def test_gains_on_correlated_spectra(gasoline):
    assert fit(*gasoline).get_support().sum() == 63
    assert fit(*gasoline, rho="features").get_support().sum() == 82
    assert permute(*gasoline, step_down=True).get_support().sum() > 120


def test_warns_when_alpha_cannot_be_reached():
    with pytest.warns(UserWarning, match=r"below 0\.1, .*raise n_permutations"):
        assert permute(*make_data(), n_permutations=9).critical_value_ == np.inf
    # Swapping two equal classes changes nothing, so 20 arrangements reach only 2/20.
    with pytest.warns(UserWarning, match=r"below 0\.1, .*only 20 distinct"):
        permute(*make_data(n=6))
    permute(*make_data(n=6), alternative="less")
    permute(*make_data(), n_permutations=19)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rho": 0.5}, "no effect with null='permutation'"),
        ({"k_fwer": 2, "step_down": True}, "cannot be combined"),
        ({"k_fwer": 41}, "number of tests"),
        ({"k_fwer": 20, "n_permutations": 10**7}, "k_fwer times n_permutations"),
        ({"statistic": f_classif}, "returned a pair"),
    ],
)
def test_refused_combinations(options, message):
    with pytest.raises(ValueError, match=message):
        GNPSelector(null="permutation", **options).fit(*make_data())


def test_ties_of_a_callable_follow_its_scale():
    X, y = make_data()

    def difference(X, y):
        return X[y == 1].mean(axis=0) - X[y == 0].mean(axis=0)

    options = {"statistic": difference, "n_permutations": 199}
    expected = permute(X, y, **options).adjusted_pvalues_
    assert_array_equal(permute(1e-7 * X, y, **options).adjusted_pvalues_, expected)


def test_callable_is_warned_as_a_built_in_statistic_is():
    with pytest.warns(UserWarning, match="only 20 distinct"):
        permute(*make_data(n=6), statistic=correlations)
    permute(
        *make_data(), statistic=lambda X, y: correlations(X, y) ** 2, n_permutations=99
    )


def test_an_alpha_out_of_reach_is_named_when_nothing_is_selected():
    X, y = make_data()
    selector = fit(X, y, null="permutation", n_permutations=99).set_params(alpha=0.001)
    with pytest.warns(UserWarning, match="more permutations or samples"):
        selector.transform(X)
