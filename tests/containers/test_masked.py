"""Masked cells are missing values, whatever holds them."""

import numpy as np
import pytest
from helpers import assert_same_fit, fit, make_counts
from numpy.testing import assert_array_equal

FILL_VALUE = -9999


class Variable:
    """Like a netCDF4 variable, it is no array but converts to a masked one."""

    def __init__(self, values):
        self.values = values
        self.shape = values.shape

    def __array__(self, dtype=None, copy=None):
        return self.values


stores = pytest.mark.parametrize(
    "store",
    [
        np.ma.asarray,
        Variable,
        list,
        tuple,
        lambda masked: [Variable(row) for row in masked],
        lambda masked: [masked[0].tolist(), *masked[1:]],
    ],
)


@stores
@pytest.mark.parametrize("dtype", [float, np.int16])
def test_masked_cells_are_missing(store, dtype):
    X, y = make_counts()
    X[3, 0] = FILL_VALUE
    masked = np.ma.masked_equal(X.astype(dtype), FILL_VALUE)
    X[3, 0] = np.nan
    with pytest.raises(ValueError, match="NaN or infinity, in columns 0"):
        fit(store(masked), y)
    selector = fit(store(masked), y, nan_policy="omit")
    assert_same_fit(selector, fit(X, y, nan_policy="omit"))
    kept = selector.get_support()
    assert kept[0]
    assert_array_equal(selector.transform(store(masked)), X[:, kept])
    assert_array_equal(selector.inverse_transform(store(masked[:, kept])), X * kept)


@stores
def test_an_empty_mask_changes_nothing(store):
    X, y = make_counts()
    stored = store(np.ma.array(X.astype(int), mask=False))
    selector = fit(stored, y)
    assert_same_fit(selector, fit(X, y))
    assert selector.transform(stored).dtype == int
