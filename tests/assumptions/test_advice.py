"""A warning advises only a setting that works, and never Welch's t permuted."""

import pickle
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import exchangeable

from skgnp import AssumptionWarning, GNPSelector


def rare_words(rng, n_classes=2):
    y = np.minimum(np.arange(400) // 12, n_classes - 1)
    X = 1.0 * (rng.random((400, 1000)) < 0.02)
    X[:, 0] = rng.standard_normal(400) + 3 * (y == 0)
    return X, y, None


def rare_words_with_missing_values(rng):
    X, y, _ = rare_words(rng)
    X[rng.random(X.shape) < 0.02] = np.nan
    return X, y, None


def wide_small_class(rng, small=30, covariates=None):
    y = np.arange(150) < small
    X = rng.standard_normal((150, 1000)) * np.where(y, 3, 1)[:, None]
    X[:, 0] += 8 * y
    return X, y, covariates


def few_rows(rng, n, batches=None):
    y = np.arange(n) % 2
    X = rng.standard_normal((n, 1000))
    X[:, 0] += 20 * y
    return X, y, batches


def noisy_batch(rng):
    batch = np.arange(90) % 3
    y = rng.random(90) < np.array([0.05, 0.5, 0.95])[batch]
    X = rng.standard_normal((90, 2000)) * np.where(batch == 1, 4, 1)[:, None]
    X[:, 0] += 12 * y
    return X, y, pd.Categorical(batch)


def correlated_on_few_rows(rng):
    y = np.arange(10) % 2
    X = exchangeable(rng, 10, 1000, 0.9) + 1.5 * y[:, None]
    X[:, 0] += 9 * y
    return X, y, None


def listen(study, options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        selector = GNPSelector(n_permutations=999, random_state=0, **options).fit(
            *study
        )
    return selector, caught


MODERATED = {"statistic": "moderated"}
CURABLE = [
    (rare_words, {}, "pvalue_method='saddlepoint'"),
    (lambda rng: rare_words(rng, 3), {}, "null='permutation'"),
    (rare_words_with_missing_values, {"nan_policy": "omit"}, "null='permutation'"),
    (wide_small_class, {}, "statistic='welch'"),
    (wide_small_class, {"null": "permutation", "max_fdp": 0.1}, "statistic='welch'"),
    (wide_small_class, {"pvalue_method": "saddlepoint"}, "pvalue_method='t'"),
    (lambda rng: few_rows(rng, 10), MODERATED, "null='permutation'"),
    (lambda rng: few_rows(rng, 16), {"statistic": "rank"}, "statistic='linear'"),
    (lambda rng: few_rows(rng, 16), {"statistic": "welch"}, "statistic='linear'"),
    (noisy_batch, {"rho": "mle"}, "null='permutation' and rho='mom'"),
    (correlated_on_few_rows, {}, "null='permutation'"),
]
INCURABLE = [
    (lambda rng: few_rows(rng, 6), MODERATED),
    (lambda rng: few_rows(rng, 8, np.arange(8) // 4), MODERATED),
    (lambda rng: wide_small_class(rng, 8), {}),
    (lambda rng: wide_small_class(rng, 8), {"statistic": "welch"}),
    (lambda rng: wide_small_class(rng, 30, rng.standard_normal(150)), {}),
]


@pytest.mark.parametrize(("make", "options", "expected"), CURABLE)
def test_following_the_advice_ends_the_warning(make, options, expected):
    study = make(np.random.default_rng(0))
    _, (warning,) = listen(study, options)
    assert warning.category is AssumptionWarning
    advice = re.split(r" [Uu]se ", str(warning.message))[-1]
    assert expected in advice
    assert len(str(warning.message).split()) <= 60
    for way in advice.split(", or "):
        changed = options | dict(re.findall(r"(\w+)='(.+?)'", way))
        assert (changed.get("statistic"), changed.get("null")) != (
            "welch",
            "permutation",
        )
        cured, caught = listen(study, changed)
        assert [str(each.message) for each in caught] == []
        assert cured.get_support()[0]


@pytest.mark.parametrize(("make", "options"), INCURABLE)
def test_no_setting_is_advised_when_none_works(make, options):
    _, (warning,) = listen(make(np.random.default_rng(0)), options)
    assert "='" not in str(warning.message)


def test_the_warning_and_the_tables_say_what_is_at_stake():
    rng = np.random.default_rng(0)
    stakes = {
        rare_words: "a false selection",
        wide_small_class: "without differing in mean",
    }
    for make, stake in stakes.items():
        selector, (warning,) = listen(make(rng), {})
        attrs = pickle.loads(pickle.dumps(selector)).summary().attrs
        for text in (str(warning.message), attrs["guarantee"], attrs["method"]):
            assert [each for each in stakes.values() if each in text] == [stake]
    selector.fit(*few_rows(rng, 40))
    assert "warn" not in str(selector.summary().attrs)


def test_dummies_get_the_two_exact_tests_which_are_silent():
    rng = np.random.default_rng(0)
    grade = rng.geometric(0.15, 3000).clip(max=35)
    y = rng.random(3000) < 0.01 + 0.006 * grade
    study = pd.get_dummies(grade).to_numpy(float), y
    _, (warning,) = listen(study, {})
    assert str(warning.message).endswith("'saddlepoint', or null='permutation'.")
    for options in ({"pvalue_method": "saddlepoint"}, {"null": "permutation"}):
        selector, caught = listen(study, options)
        assert selector.get_support().any() and not caught


@pytest.mark.parametrize("statistic", ["moderated", "welch"])
def test_nothing_is_tried_when_no_feature_varies(statistic):
    selector, caught = listen(
        (np.ones((8, 5)), np.arange(8) < 4), {"statistic": statistic}
    )
    assert not selector.get_support().any()
    assert "No feature varies" in str(caught[0].message)
