"""Mid-ranks against SciPy's, where the packed sort keys cannot tell values apart."""

import numpy as np
import pytest
from scipy import sparse, stats

from skgnp._statistics.rank import mid_ranks


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
def test_ranks_of_values_that_differ_in_their_last_bits(store):
    rng = np.random.default_rng(0)
    block = rng.choice([-1.0, -0.0, 0.0, 1e-320, 3.0], (6, 500))
    block *= 1 + np.finfo(float).eps * rng.integers(9, size=block.shape)
    block[:2, 40:] = 0
    ranks = mid_ranks(store(block))
    ranks = ranks.toarray() if sparse.issparse(ranks) else ranks
    shifts = ranks - stats.rankdata(block, axis=1)
    assert not np.ptp(shifts, axis=1).any()  # sparse ranks have one shift per feature
