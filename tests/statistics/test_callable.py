"""A user's own statistic."""

import numpy as np
import pytest
from helpers import (
    fit,
    make_data,
)
from numpy.testing import assert_allclose

from skgnp import gnp_test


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
        (lambda X, y: X[0], {"rho": "features"}, "cannot be used with a callable"),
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
