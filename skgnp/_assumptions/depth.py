"""Rows that were measured more deeply in one class.

Depth multiplies all counts of a row alike, and a detection limit takes the low values
from all its features. If either follows y, every feature does.
"""

import numpy as np

from .._blocks import Block, to_dense
from .._design.design import Design
from .._design.levels import Levels
from .._typing import Array
from .contrast_fit import ContrastFit, FeatureSample, Violation, if_any_selected
from .residuals import pvalues_of, scores_of

# Fewer features than this say too little about a row's depth.
_FEWEST_FEATURES = 50
# Values that are not whole count as scaled or logged counts if so many are zero.
_MANY_ZEROS = 0.05
# Depth must follow y at this level. Chance differences are allowed for by the test.
_DEPTH_PVALUE = 0.01
# A shift of z by this much makes the tail at the threshold about three times too heavy.
_HARMFUL_SHIFT = 0.3


@if_any_selected
def unequal_depth(fit: ContrastFit) -> Violation | None:
    """Find features that fail once the change that all features share is taken off."""
    if len(fit.tested) < _FEWEST_FEATURES:
        return None
    if fit.has_missing:
        return _unequal_detection(fit)
    # Real signals must not pass for depth, unless they are the rule.
    others = np.setdiff1d(fit.tested, fit.selected, assume_unique=True)
    typical = others if 2 * len(others) > len(fit.tested) else fit.tested
    depths = FeatureSample(fit, typical, at_least=32, prepare=to_dense).measure(_depths)
    if depths is None:
        return None
    replicates = fit.study.groups.replicates
    depths = _averaged(depths[None], replicates)
    if not pvalues_of(depths, fit.design)[0] < _DEPTH_PVALUE:
        return None

    sample = FeatureSample(fit, fit.weakest, prepare=to_dense)
    shifts = sample.measure(_shifts, depths[0], replicates)
    fails = _fail_when_shifted(fit, sample.columns, shifts)
    return Violation(
        sample.columns[fails & (shifts > _HARMFUL_SHIFT)],
        "change with y little more than nearly all features do, as counts do when "
        "some rows are longer or sequenced more deeply.",
        "Bring the rows to one depth first: keep well-expressed features, normalise "
        "(as by TMM) and take logs, or thin sparse counts to equal totals.",
    )


def _unequal_detection(fit: ContrastFit) -> Violation | None:
    """Find out whether most features are higher in the rows that lack more values."""
    design = fit.design
    if not design.signed:
        return None
    rates = FeatureSample(fit, fit.tested, prepare=fit.values).measure(_missing_rates)
    if not pvalues_of(rates[None], design)[0] < _DEPTH_PVALUE:
        return None
    along_missing = fit.zscores * np.sign(design.basis[0] @ rates)
    shift = np.median(along_missing[fit.tested])
    if shift <= _HARMFUL_SHIFT:
        return None
    fails = _fail_when_shifted(fit, fit.selected, shift)
    return Violation(
        fit.selected[fails & (along_missing[fit.selected] > 0)],
        "are higher where more values are missing, as nearly all features are. A "
        "higher detection limit in those rows does that.",
        "Apply the highest limit to all rows.",
    )


def _fail_when_shifted(fit: ContrastFit, columns: Array, shifts: Array) -> Array:
    # Permutation may have set a lower threshold than independent scores would get.
    threshold = min(fit.threshold, fit.scores[fit.selected].min())
    return fit.scores[columns] - shifts < threshold


def _missing_rates(block: Array, design: Design) -> Array:
    return np.isnan(block).mean(axis=0)


def _depths(block: Array, design: Design) -> Array | None:
    """Return each row's mean of value over feature mean; None unless counts."""
    if block.min() < 0:
        return None
    values = block.astype(float)
    if np.mean(values == 0) < _MANY_ZEROS and np.any(values != np.round(values)):
        return None
    return np.mean(values / values.mean(axis=1, keepdims=True), axis=0)


def _shifts(
    block: Array, design: Design, depths: Array, replicates: Levels | None
) -> Array:
    """Return how much of each z is due to the part of the depths that y explains."""
    values = _averaged(block.astype(float), replicates)
    explained = (depths @ design.basis.T) @ design.basis
    corrected = values - values.mean(axis=1, keepdims=True) * explained
    return scores_of(values, design) - scores_of(corrected, design)


def _averaged(block: Block, replicates: Levels | None) -> Array:
    return replicates.average(block) if replicates else block
