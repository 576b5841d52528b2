import numpy as np
import pandas as pd
import pytest
from helpers import exchangeable, fit_and_listen
from numpy.testing import assert_array_equal
from scipy import sparse, stats
from sklearn.preprocessing import SplineTransformer

from skgnp import AssumptionWarning, GNPSelector


def selects_and_warns(X, y, **options):
    kept, doubts = fit_and_listen(X, y, **options)
    return kept.any(), bool(doubts)


def rare_words(rng):
    X = sparse.csr_array(rng.poisson(rng.gamma(0.5, 0.03, 1500), (600, 1500)))
    return X, np.arange(600) < 50


def heavy_tailed_target(rng):
    return rare_words(rng)[0], rng.standard_t(3, 600)


def counts_in_unequal_classes(rng):
    y = np.repeat(np.arange(8), [100, 50, 20, 10, 5, 5, 3, 2])
    return rng.poisson(0.5, (len(y), 1000)), y


def tight_block(rng):
    X = np.c_[exchangeable(rng, 100, 4500, 0.9), exchangeable(rng, 100, 500, 0)]
    return X, np.arange(100) % 2


@pytest.mark.parametrize(
    "make", [rare_words, heavy_tailed_target, counts_in_unequal_classes, tight_block]
)
@pytest.mark.slow
def test_false_selections_rarely_go_unwarned(make):
    rng = np.random.default_rng(0)
    X, y = make(rng)
    selects, warns = np.transpose(
        [selects_and_warns(X, rng.permutation(y)) for _ in range(200)]
    )
    assert selects.mean() > 0.1
    assert np.mean(selects & ~warns) <= 0.07


def test_message_names_cause_features_and_remedy():
    X, y = counts_in_unequal_classes(np.random.default_rng(0))
    X = pd.DataFrame(X).add_prefix("gene")
    X["rare"] = 9 * (y == 7) + (np.arange(len(y)) < 3)
    with pytest.warns(
        AssumptionWarning, match="'rare'.*skewed.*null='permutation'"
    ) as w:
        GNPSelector().fit(X, y)
    assert w[0].filename == __file__
    assert not selects_and_warns(X, y, null="permutation", n_permutations=99)[1]


def test_batches_that_differ_in_spread_are_reported():
    rng, batch = np.random.default_rng(0), np.arange(400) < 200
    y = rng.random(400) < np.where(batch, 0.5, 0.02)
    X = rng.standard_normal((400, 2000))
    X[:, 0] += y
    GNPSelector().fit(X, y, batch)
    with pytest.warns(AssumptionWarning, match="noisiest.*null='permutation'"):
        GNPSelector().fit(X * np.where(batch, 4, 1)[:, None], y, batch)


@pytest.mark.parametrize("null", ["exchangeable", "permutation"])
def test_curved_confounding_is_reported_and_splines_cure_it(null):
    rng = np.random.default_rng(0)
    age = rng.standard_normal((500, 1))
    y = age[:, 0] ** 2 + rng.standard_normal(500)
    X = age**2 + rng.standard_normal((500, 20))
    X[:, 0] += y
    selector = GNPSelector(0.01, null=null, n_permutations=199, random_state=0)
    with pytest.warns(AssumptionWarning, match="curve.*SplineTransformer"):
        assert selector.fit(X, y, age).get_support().all()
    splines = SplineTransformer(knots="quantile").fit_transform(age)
    assert_array_equal(selector.fit(X, y, splines).get_support(indices=True), [0])


def test_quiet_on_real_targets(golub, gasoline):
    for X, y in (golub, gasoline):
        for options in ({}, {"rho": "features"}, {"step_down": True}):
            assert selects_and_warns(X, y, **options) == (True, False)


@pytest.mark.slow
def test_quiet_on_exchangeable_normal_data():
    rng, rows, outcomes = np.random.default_rng(0), np.arange(80), []
    for _ in range(12):
        for y in (rows % 2, rows < 10, rows % 5, rng.lognormal(size=80)):
            for rho in (0, 0.5, 0.9):
                for effect in (0, 0.4, 1):
                    X = exchangeable(rng, 80, 500, rho)
                    X[:, :5] += effect * stats.zscore(y.astype(float))[:, None]
                    outcomes.append(selects_and_warns(X, y))
    selects, warns = np.mean(outcomes, axis=0)
    assert selects > 0.4
    assert warns <= 0.02
