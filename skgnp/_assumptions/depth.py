"""Rows that were measured more deeply in one class.

Depth multiplies all counts of a row alike, and a detection limit takes the low values
from all its features. If either follows y, every feature does.
"""

import numpy as np
from scipy import special

from .._design.design import Design
from .._design.levels import Levels
from .._utils.blocks import BLOCK_CELLS, Block, spans, to_dense
from .._utils.typing import Array
from .contrast_fit import (
    FEWEST_FOR_DEPTH,
    ContrastFit,
    FeatureSample,
    Violation,
)
from .residuals import pvalues_of, scores_of

# Values that are not whole count as scaled or logged counts if so many are zero.
_MANY_ZEROS = 0.05
# Depth must follow y at this level. Chance differences are allowed for by the test.
_DEPTH_PVALUE = 0.01
# A shift of z by this much makes the tail at the threshold about three times too heavy.
_HARMFUL_SHIFT = 0.3
# The median and lower quartile of the z must both have moved. So many z fix them to
# within 0.03.
_QUANTILES = (0.25, 0.5)
_ENOUGH_Z = 2000


def unequal_depth(fit: ContrastFit) -> Violation | None:
    """Find features that fail once the change that all features share is taken off."""
    if len(fit.tested) < FEWEST_FOR_DEPTH:  # fewer say too little about a row's depth
        return None
    if fit.has_missing and len(features := _explained_by_detection(fit)):
        return Violation(
            features,
            "are higher where more values are missing, as nearly all features are. A "
            "higher detection limit in those rows does that.",
            "Apply the highest limit to all rows.",
        )
    return Violation(
        _explained_by_depth(fit),
        "change with y little more than nearly all features do, as counts do when "
        "some rows are longer or sequenced more deeply.",
        "Bring the rows to one depth first: keep well-expressed features, normalise "
        "(as by TMM) and take logs, or thin sparse counts to equal totals.",
    )


def _explained_by_depth(fit: ContrastFit) -> Array:
    nothing = fit.selected[:0]
    if max(_shared_shift(fit, 1), _shared_shift(fit, -1)) <= _HARMFUL_SHIFT:
        return nothing  # as in most fits, which then read no more of X
    sample = FeatureSample(fit, fit.tested, at_least=FEWEST_FOR_DEPTH, prepare=to_dense)
    depths = sample.measure(_depths)
    if depths is None:
        return nothing
    replicates = fit.study.groups.replicates
    depths = _averaged(depths[None], replicates)[0]
    if _shift_along(fit, depths) <= _HARMFUL_SHIFT:
        return nothing

    sample = FeatureSample(fit, fit.weakest_sample.columns, prepare=to_dense)
    shifts = sample.measure(_shifts, depths, replicates)
    fails = _fail_when_shifted(fit, sample.columns, shifts)
    return sample.columns[fails & (shifts > _HARMFUL_SHIFT)]


def _explained_by_detection(fit: ContrastFit) -> Array:
    if not fit.statistic.is_signed:
        return fit.selected[:0]
    rates = fit.tested_sample.with_gaps.measure(_missing_rates)
    shift = _shift_along(fit, rates)
    if shift <= _HARMFUL_SHIFT:
        return fit.selected[:0]
    is_along = fit.zscores[fit.selected] * (fit.design.basis[0] @ rates) > 0
    return fit.selected[is_along & _fail_when_shifted(fit, fit.selected, shift)]


def _shift_along(fit: ContrastFit, by_row: Array) -> float:
    """Return `_shared_shift` in the direction of `by_row`; 0 unless that follows y."""
    if not pvalues_of(by_row[None], fit.design)[0] < _DEPTH_PVALUE:
        return 0.0
    return _shared_shift(fit, np.sign(fit.design.basis[0] @ by_row))


def _shared_shift(fit: ContrastFit, sign: float) -> float:
    """Return how far all z have moved one way. An F test's have only one way.

    Real signals move the upper part of the distribution alone, so this looks lower.
    """
    z = fit.zscores[fit.own] * (sign if fit.statistic.is_signed else 1)
    z = z[:: max(len(z) // _ENOUGH_Z, 1)]
    return float(np.min(np.quantile(z, _QUANTILES) - special.ndtri(_QUANTILES)))


def _fail_when_shifted(
    fit: ContrastFit, columns: Array, shifts: Array | float
) -> Array:
    # Permutation may have set a lower threshold than independent scores would get.
    threshold = min(fit.threshold, fit.scores[fit.selected].min())
    return fit.scores[columns] - shifts < threshold


def _missing_rates(block: Array, design: Design) -> Array:
    return np.isnan(block).mean(axis=0)


def _depths(block: Array, design: Design) -> Array | None:
    """Return each row's mean of value over feature mean; None unless counts."""
    if np.nanmin(block) < 0:
        return None
    is_present = ~np.isnan(block)
    is_fractional = np.any((block != np.round(block)) & is_present)
    n_zeros = np.count_nonzero(block == 0)
    if is_fractional and n_zeros < _MANY_ZEROS * np.count_nonzero(is_present):
        return None
    # In parts, since on tall data this sample is larger than the others.
    parts = spans(len(block), BLOCK_CELLS // block.shape[1])
    total = np.zeros(block.shape[1])
    for part in parts:
        total += _over_means(block[part]).sum(axis=0)
    return total / len(block)


def _shifts(
    block: Array, design: Design, depths: Array, replicates: Levels | None
) -> Array:
    """Return how much of each z is due to the part of the depths that y explains."""
    values = _averaged(_over_means(block), replicates)
    explained = (depths @ design.basis.T) @ design.basis
    return scores_of(values, design) - scores_of(values - explained, design)


def _over_means(block: Array) -> Array:
    """Divide each feature by its mean magnitude, and put 1 for a missing value."""
    values = block / np.nanmax(np.abs(block.astype(float)), axis=1, keepdims=True)
    values /= np.nanmean(np.abs(values), axis=1, keepdims=True)
    return np.nan_to_num(values, nan=1)


def _averaged(block: Block, replicates: Levels | None) -> Array:
    return replicates.average(block) if replicates else block
