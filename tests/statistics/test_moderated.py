import dask.array as da
import numpy as np
import pandas as pd
import pytest
from helpers import (
    DATA,
    arrangements,
    assert_rate_at_most,
    assert_same_fit,
    brute_force,
    fit,
    fit_and_listen,
    make_counts,
    make_data,
)
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats

from skgnp._statistics.moderated import fit_prior

MODERATED = {"statistic": "moderated"}
PERMUTATION = {"null": "permutation", "n_permutations": 199}


def uneven(X):
    return X * np.exp(np.random.default_rng(1).standard_normal(X.shape[1]) / 2)


def by_hand(X, y):
    """Return the moderated t's p-values for any y, under the prior of the given y."""

    def moments(y):
        counts = np.array([np.isfinite(X[y == c]).sum(axis=0) for c in (0, 1)])
        means = np.array([np.nansum(X[y == c], axis=0) for c in (0, 1)]) / counts
        return (
            counts,
            means,
            np.nansum((X - means[y]) ** 2, axis=0),
            counts.sum(axis=0) - 2,
        )

    *_, squares, df = moments(y)
    prior_df, prior_sd = fit_prior(np.sqrt(squares / df), df)

    def pvalues(y):
        counts, means, squares, df = moments(y)
        variance = (squares + prior_df * prior_sd**2) / (df + prior_df)
        t = (means[1] - means[0]) / np.sqrt(variance * (1 / counts).sum(axis=0))
        return 2 * stats.t.sf(np.abs(t), np.minimum(df + prior_df, df.sum()))

    return pvalues


def test_golub_matches_limma(golub):
    expected, selector = pd.read_csv(DATA / "golub_limma.csv"), fit(*golub, **MODERATED)
    assert_allclose(selector.pvalues_, expected["pvalue"], rtol=1e-8)
    assert_array_equal(np.sign(selector.zscores_), np.sign(expected["t"]))
    assert selector.get_support().sum() == 122


@pytest.mark.parametrize("procedure", [{}, {"step_down": True}])
@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("scale", [uneven, stats.zscore])
def test_shuffles_keep_the_prior(scale, gaps, procedure):
    y = np.arange(8) % 2
    X = scale(np.random.default_rng(0).standard_normal((8, 30)))
    X[:, :3] += 3 * y[:, None]
    if gaps:
        X[np.arange(20) % 8, np.arange(20)] = np.nan
    pvalues = by_hand(X, y)
    selector = fit(
        X, y, nan_policy="omit", null="permutation", **MODERATED, **procedure
    )
    assert_allclose(selector.pvalues_, pvalues(y), rtol=1e-8)
    assert_allclose(
        selector.adjusted_pvalues_,
        brute_force(lambda y: -np.log(pvalues(y)), y, **procedure),
    )
    if not procedure:
        null = [stats.norm.isf(pvalues(each).min() / 2) for each in arrangements(y)]
        assert selector.critical_value_ == pytest.approx(np.sort(null)[-4], rel=1e-6)


def test_equal_variances_give_an_infinite_prior():
    y, noise = np.arange(12) % 3, np.random.default_rng(0).standard_normal((12, 50))
    means = np.array([noise[y == c].mean(axis=0) for c in range(3)])
    X = stats.zscore(noise - means[y], ddof=3) + 2 * means[y]
    between = 4 * np.square(2 * (means - means.mean(axis=0))).sum(axis=0)
    assert_allclose(
        fit(X, y, **MODERATED).pvalues_, stats.chi2.sf(between, 2), rtol=1e-7
    )


def test_few_features_and_zero_variances():
    X, y = make_data()
    assert_same_fit(fit(X[:, :1], y, **MODERATED), fit(X[:, :1], y))
    X[:, 5], X[:, 6] = 1, y
    selector = fit(X, y, **MODERATED)
    assert_allclose(selector.pvalues_, by_hand(X, y)(y), rtol=1e-8)
    assert selector.n_tests_ == 39


def test_feature_with_no_df_of_its_own_is_tested():
    X, y = make_data(n=10)
    X = uneven(X)
    X[np.setdiff1d(np.arange(10), [y.argmin(), y.argmax()]), 7] = np.nan
    assert fit(X, y, nan_policy="omit").n_tests_ == 39
    assert fit(X, y, nan_policy="omit", **MODERATED).n_tests_ == 40


def test_each_contrast_has_its_own_prior():
    X, y = make_data("many")
    table = fit(uneven(X), y, multiclass="one-vs-rest", **MODERATED).contrast_summary()
    for label, rows in table.groupby("contrast"):
        expected = fit(uneven(X), y == label, **MODERATED).summary()
        assert_allclose(
            rows["pvalue"], expected.loc[rows["feature"], "pvalue"], rtol=1e-8
        )


@pytest.mark.parametrize("options", [{}, PERMUTATION])
def test_containers_and_units(options):
    X, y = make_counts("many")
    X, options = uneven(X), options | MODERATED | {"groups": np.arange(60) // 6}
    for held in (sparse.csr_array(X), da.from_array(X, 25), 1e160 * X):
        assert_same_fit(fit(held, y, **options), fit(X, y, **options))


def test_finds_more_in_small_real_studies_at_the_same_error_rate(golub):
    rng, (X, labels) = (
        np.random.default_rng(0),
        (golub[0].to_numpy()[:, :1000], golub[1]),
    )
    y, found, errs = np.repeat([0, 1], 6), np.zeros(2), []
    for draw in range(120):
        rows = np.concatenate(
            [rng.choice(np.flatnonzero(labels == c), 6, False) for c in (0, 1)]
        )
        options = PERMUTATION | {"random_state": rng}
        errs.append(
            fit(X[rows], rng.permutation(y), **MODERATED, **options).get_support().any()
        )
        if draw < 30:
            found += [
                fit(X[rows], y, **each, **options).get_support().sum()
                for each in (MODERATED, {})
            ]
    assert_rate_at_most(errs, 0.05)
    assert found[0] > 1.4 * found[1] > 0


def test_warns_on_few_rows_under_the_default_null_only():
    X, y = make_data(n=10)
    assert "so few rows" in fit_and_listen(X, y, **MODERATED)[1]
    assert not fit_and_listen(X, y, random_state=0, **MODERATED, **PERMUTATION)[1]
    assert not fit_and_listen(*make_data(), **MODERATED)[1]


def test_mostly_constant_features_warn():
    X, y = make_data()
    assert (
        "Drop the constant"
        in fit_and_listen(np.c_[X, np.zeros((60, 50))], y, **MODERATED)[1]
    )


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array, da.from_array])
@pytest.mark.parametrize("extra", [{}, {"covariates": np.sin(np.arange(60))}])
def test_nan_is_refused_with_several_contrasts(store, extra):
    X, y = make_data("many")
    X[3, 1] = np.nan
    options = MODERATED | {"multiclass": "one-vs-rest"} | extra
    with pytest.raises(ValueError, match=r"NaN or infinity, in columns 1\."):
        fit(store(X), y, **options)
    fit(store(X), y, nan_policy="omit", **options)


def test_complete_rows_allow_many_covariates_with_several_contrasts():
    X, y = make_data("many", n=200)
    covariates = np.random.default_rng(1).standard_normal((200, 70))
    options = MODERATED | {"multiclass": "one-vs-rest"}
    table = fit(X, y, covariates, **options).contrast_summary()
    alone = fit(X, y == 3, covariates, **MODERATED)
    assert_allclose(
        np.sort(table["z"][table["contrast"] == 3]), np.sort(alone.zscores_)
    )
    assert fit(X, y, covariates, **options, **PERMUTATION).get_support()[:3].all()
