"""Curves and levels that rest on few rows, or on noisy ones.

A feature's trace is a sum of squared correlations, each between one unit vector of the
feature and one of y. Each is shrunk to the correlation that normal data would reach as
seldom as these two vectors reach theirs, and the feature is then tested again.
"""

from functools import partial
from typing import cast

import numpy as np
from scipy import special

from .._design.design import Design
from .._statistics.bases.statistic import BasisStatistic, Pairs, Trace
from .._utils.typing import Array
from .contrast_fit import (
    FEWEST_LOADINGS,
    PERMUTATION,
    ContrastFit,
    Violation,
    pick_weakest,
)
from .residuals import shape_of
from .row_spread import along_covariates
from .tails import saddlepoint_pvalues

# A feature fails if its p-value is then so many times what it was, and what it may be.
_FAILS = 1.5
# The saddlepoint is slow, so it is for tails that may be so many times too heavy.
_WORTH_A_LOOK = 1.2
# On fewer rows the cumulants say too little of a tail.
_FEW_ROWS = 30
# Features that are checked: the weakest, where the false ones mostly are.
_MOST_CHECKED = 16


def wrong_tail(fit: ContrastFit) -> Violation:
    columns = pick_weakest(fit.selected, fit.scores, fit.n_rows, FEWEST_LOADINGS)
    columns = np.sort(columns[np.argsort(fit.scores[columns])[:_MOST_CHECKED]])
    statistic = cast(BasisStatistic, fit.statistic)
    task = partial(_careful_pvalues, statistic, fit.design)
    plain, careful = fit.X.collect(task, columns, fit.runner).T
    return Violation(
        columns[careful > _FAILS * np.maximum(plain, fit.threshold_pvalue)],
        "owe their test to rare levels or values, or to the rows where y varies most, "
        "so their p-values are too small.",
        "Merge rare levels, or read the p-values as a ranking.",
        settings=(PERMUTATION,),
    )


def _careful_pvalues(statistic: BasisStatistic, design: Design, block: Array) -> Array:
    """Return each feature's p-value as it was and as it should be, side by side."""
    traces = np.zeros((len(block), 2))
    for pairs in statistic.canonical_pairs(block, design):
        r2 = np.einsum("ij,ij->i", pairs.features, pairs.targets) ** 2
        careful = _as_if_normal(pairs, r2, design) / _variance_factors(pairs, design)
        traces += np.c_[r2, careful]
    return Trace.of(pairs.sizes[:, None], design).zscores(traces).pvalues


def _as_if_normal(pairs: Pairs, r2: Array, design: Design) -> Array:
    n = design.n_samples
    feature, target = shape_of(pairs.features), shape_of(pairs.targets)
    # Cramer's series, as in tails.py, at the observed correlation.
    c = np.sqrt(r2 * (n - 1))
    by_skewness = feature.skewness * target.skewness / np.sqrt(n) * c**3 / 6
    by_kurtosis = feature.kurtosis * target.kurtosis / n * c**4 / 24
    is_suspect = np.fmax(by_skewness, by_kurtosis) > np.log(_WORTH_A_LOOK)
    shrunk = r2.copy()
    for j in np.flatnonzero(is_suspect | ((n < _FEW_ROWS) & (r2 > 0))):
        single = Design(design.nuisance, pairs.targets[[j]], signed=True)
        (pvalue,) = saddlepoint_pvalues(pairs.features[[j]], single)
        if pvalue:
            normal = special.betainccinv(0.5, single.residual_df / 2, pvalue)
            shrunk[j] = min(normal, r2[j])
    return shrunk


def _variance_factors(pairs: Pairs, design: Design) -> Array:
    """Return how far the spreads that the covariates predict widen each correlation."""
    if design.nuisance.rank == 1:
        return np.ones(len(pairs.features))
    of_targets = along_covariates(pairs.targets**2, design)
    excess = design.n_samples * np.einsum("ij,ij->i", of_targets, pairs.features**2)
    return 1 + np.maximum(excess, 0)
