"""Simultaneous confidence intervals."""

import numpy as np
import pytest
from helpers import (
    assert_rate,
    fit,
    make_data,
)
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from skgnp import AssumptionWarning

PERMUTATION = {"null": "permutation", "n_permutations": 199}


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
@pytest.mark.parametrize("design", ["linear", "welch", "paired"])
def test_intervals_are_scipys_at_sidaks_level(design, alternative):
    X, y = make_data()[0], np.arange(60) % 2
    X[3, 5] = np.nan
    options = {"alternative": alternative, "nan_policy": "omit"}
    if design == "paired":
        test = stats.ttest_rel(X[1::2], X[::2], **options)
        selector = fit(
            X, y, groups=np.arange(60) // 2, rho=0, step_down=True, **options
        )
    else:
        test = stats.ttest_ind(X[1::2], X[::2], equal_var=design == "linear", **options)
        selector = fit(X, y, statistic=design, rho=0, **options)
    table = selector.set_params(alpha=0.1).confidence_intervals()
    assert list(table) == ["effect_size", "low", "high"]
    assert_allclose(
        table[["low", "high"]].T, test.confidence_interval(0.9 ** (1 / 40)), rtol=1e-7
    )


@pytest.mark.parametrize("options", [{}, PERMUTATION, {"statistic": "moderated"}])
@pytest.mark.slow
def test_intervals_cover_all_differences_at_once(options):
    rng, y, misses = np.random.default_rng(0), np.arange(40) % 2, []
    truth = np.r_[2, -1, 0.5, np.zeros(47)]
    for _ in range(300):
        X = rng.standard_normal((40, 50)) + np.outer(y, truth)
        selector = fit(X, y, random_state=rng, **options)
        table = selector.confidence_intervals()
        assert_array_equal(
            (table["low"] > 0) | (table["high"] < 0), selector.get_support()
        )
        misses.append(((truth < table["low"]) | (table["high"] < truth)).any())
    assert_rate(misses, 0.05)


def test_intervals_warn_when_signals_shape_the_shuffles():
    X, y = make_data(rho=0)
    selector = fit(X + 6 * y[:, None], y, **PERMUTATION)
    with pytest.warns(AssumptionWarning, match="too short"):
        selector.confidence_intervals()
    selector.set_params(check_assumptions=False).confidence_intervals()


@pytest.mark.parametrize(
    ("target", "options", "message"),
    [
        ("continuous", {}, "'correlation'"),
        ("many", {}, "'variance_share'"),
        ("two", {"statistic": "rank"}, "units of X"),
        ("two", {"k_fwer": 3}, "up to 2 false"),
        ("two", PERMUTATION | {"max_fdp": 0.1}, "up to 10% false"),
    ],
)
def test_other_intervals_are_refused(target, options, message):
    with pytest.raises(ValueError, match=message):
        fit(*make_data(target), **options).confidence_intervals()
