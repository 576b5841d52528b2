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
from .._design.nuisance import Nuisance, unit_residuals
from .._statistics.bases.nonlinear import with_curves
from .._statistics.bases.statistic import BasisStatistic, Pairs, Trace, canonical_pairs
from .._statistics.zscores import TIE
from .._utils.typing import Array
from .contrast_fit import (
    FEWEST_LOADINGS,
    PERMUTATION,
    STRONG,
    ContrastFit,
    Violation,
    pick_weakest,
)
from .residuals import shape_of
from .row_spread import predicted_excess
from .tails import log_tail_excess, saddlepoint_pvalues

# A feature fails if its p-value is then so many times what it was, and what it may be.
_FAILS = 1.5
# The test is harsh, since chance favours the vectors with the heaviest tail. So a
# feature must fail by this much, unless one of the next three gives cause for doubt.
_FAILS_BY_FAR = 40
# Its concentration, times the squared coefficient of variation of y's leverages, which
# is about one over a rare class's rows in a level.
_LUMPY = 0.03
# The proportion by which the covariates widen its correlation's variance.
_NOISY = 0.05
# The p-value at which y follows curves in the covariates.
_CURVED = 0.05
# Rows times the concentration of polynomials without ties, which their tail allows for.
_SMOOTH = 10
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
    task = partial(_fail, statistic, fit.design, fit.threshold_pvalue)
    return Violation(
        columns[fit.X.collect(task, columns, fit.runner)],
        "owe their test to a few rows (a rare level, value or class) or to what the "
        "covariates leave in, so their p-values are too small.",
        settings=(PERMUTATION,),
    )


def _fail(
    statistic: BasisStatistic, design: Design, threshold_pvalue: float, block: Array
) -> Array:
    """Tell for each feature whether it fails the careful test."""
    found = statistic.expand(block)
    curves = _curves_of_y(statistic, design)
    is_doubtful = _are_lumpy(found.concentration, statistic, design)
    is_doubtful |= design.n_samples < _FEW_ROWS or curves is not None
    trace = np.zeros(len(block))
    careful_trace = np.zeros(len(block))
    for pairs in canonical_pairs(found.bases, design):
        r2 = _squared_correlations(pairs)
        excess = _excess_variance(pairs, design)
        careful = _as_if_normal(pairs, r2, design) / (1 + excess)
        if curves is not None:
            beside = Pairs(*(unit_residuals(each, curves).unit for each in pairs))
            careful *= np.fmin(_squared_correlations(beside) / np.maximum(r2, TIE), 1)
        trace += r2
        careful_trace += careful
        is_doubtful |= excess > _NOISY

    def pvalues(traces: Array, widening: Array) -> Array:
        law = Trace.of(found.bases.sizes, design, widening)
        return law.zscores(traces[:, None]).pvalues[:, 0]

    allowed = np.maximum(pvalues(trace, statistic.widening(design)), threshold_pvalue)
    factors = np.where(is_doubtful, _FAILS, _FAILS_BY_FAR)
    return pvalues(careful_trace, widening=np.zeros(1)) > factors * allowed


def _are_lumpy(
    concentration: Array, statistic: BasisStatistic, design: Design
) -> Array:
    if statistic.basis == "polynomials":
        concentration = concentration - _SMOOTH / design.n_samples
    leverage = np.square(design.basis).sum(axis=0)
    return concentration * leverage.var() / leverage.mean() ** 2 > _LUMPY


def _squared_correlations(pairs: Pairs) -> Array:
    return np.einsum("ij,ij->i", pairs.features, pairs.targets) ** 2


def _curves_of_y(statistic: BasisStatistic, design: Design) -> Nuisance | None:
    """Return the covariates as splines, if y follows what a line leaves of those.

    The indicator of a middle level is always curved in a covariate that it follows.
    """
    if statistic.basis != "levels":
        return None
    curves = with_curves(statistic.study)
    n_terms = curves.rank - design.nuisance.rank
    df = design.n_samples - curves.rank
    if min(n_terms, df) < 1:
        return None
    r2 = min(curves.explained_squares(design.basis).max(), 1)
    return curves if special.betaincc(n_terms / 2, df / 2, r2) < _CURVED else None


def _as_if_normal(pairs: Pairs, r2: Array, design: Design) -> Array:
    n = design.n_samples
    feature, target = shape_of(pairs.features), shape_of(pairs.targets)
    log_excess = log_tail_excess(
        feature.skewness * target.skewness / np.sqrt(n),
        feature.kurtosis * target.kurtosis / n,
        np.sqrt(r2 * (n - 1)),
    )
    is_suspect = log_excess > np.log(_WORTH_A_LOOK)
    shrunk = r2.copy()
    for j in np.flatnonzero(is_suspect | ((n < _FEW_ROWS) & (r2 > 0))):
        single = Design(design.nuisance, pairs.targets[[j]], signed=True)
        (pvalue,) = saddlepoint_pvalues(pairs.features[[j]], single)
        if pvalue:
            normal = special.betainccinv(0.5, single.residual_df / 2, pvalue)
            shrunk[j] = min(normal, r2[j])
    return shrunk


def _excess_variance(pairs: Pairs, design: Design) -> Array:
    """Return how far the spreads that the covariates predict widen each correlation."""
    if design.nuisance.rank == 1:
        return np.zeros(len(pairs.features))
    excess, error = predicted_excess(pairs.targets, pairs.features, design)
    return np.where(excess > STRONG * error, excess, 0)
