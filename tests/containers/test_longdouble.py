"""Extended precision gives the results of float64."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_fit, fit, make_counts
from scipy import sparse

ROWS = np.arange(60)


@pytest.mark.filterwarnings("ignore:Running on a single-machine scheduler")
@pytest.mark.parametrize(
    "store", [np.asarray, sparse.csr_array, pd.DataFrame, da.from_array]
)
@pytest.mark.parametrize("statistic", ["linear", "rank", "moderated"])
@pytest.mark.parametrize("study", [{}, {"groups": ROWS // 4}, {"covariates": ROWS}])
def test_results_are_those_of_float64(store, statistic, study):
    X, y = make_counts()
    selector = fit(store(X.astype(np.longdouble)), y, statistic=statistic, **study)
    expected = fit(X, y, statistic=statistic, **study)
    assert_same_fit(selector, expected)
    pd.testing.assert_series_equal(
        selector.summary(details=True).dtypes, expected.summary(details=True).dtypes
    )
