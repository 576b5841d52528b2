"""Mid-ranks of each feature in a block, dense or sparse."""

import numpy as np
from scipy import sparse, stats

from .._blocks import Block, are_finite


def mid_ranks(block: Block) -> Block:
    """Rank each feature, up to a shift. One that is not finite becomes NaN."""
    finite = are_finite(block)
    block = block.astype(float)
    if not sparse.issparse(block):
        ranks = stats.rankdata(block, axis=1)
        ranks[~finite] = np.nan
        return ranks

    block.eliminate_zeros()
    if not block.nnz:
        return block
    n_features, n_samples = block.shape
    counts = np.diff(block.indptr)
    feature = np.repeat(np.arange(n_features), counts)
    order = np.lexsort((block.data, feature))
    values = block.data[order]

    starts_tie = np.r_[True, (values[1:] != values[:-1]) | (np.diff(feature) != 0)]
    bounds = np.r_[np.flatnonzero(starts_tie), len(values)]
    middle = np.repeat((bounds[:-1] + bounds[1:] + 1) / 2, np.diff(bounds))
    zeros = (n_samples - counts)[feature]
    ranks = middle - block.indptr[feature] + np.where(values > 0, zeros, 0)

    # Shifting the zeros' shared rank to 0 keeps the block sparse.
    negatives = np.bincount(feature, values < 0, n_features)[feature]
    ranks -= negatives + (zeros + 1) / 2
    block.data[order] = np.where(finite[feature], ranks, np.nan)
    return block
