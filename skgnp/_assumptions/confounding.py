"""What a linear adjustment leaves in: curves, interactions and codes of batches."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy import special, stats

from .._design.design import Design
from .._design.nuisance import orthonormal_rows, unit_residuals
from .._utils.blocks import Block
from .._utils.messages import InputWarning, first_few, warn
from .._utils.typing import Array
from .contrast_fit import BEYOND_DOUBT, STRONG, ContrastFit, Violation
from .residuals import decompose, pvalues_of, unit_parts

# A shift of z by this much makes a tail at 4 about eight times too heavy.
_LARGE_SHIFT = 0.5
# Each covariate adds three curves, which must stay few beside the rows.
_MOST_COVARIATES = 10
_MOST_PRODUCTS = 3 * _MOST_COVARIATES
# All pairs of six covariates. Each further pair is one more chance of a false alarm.
_MOST_PAIRS = 15
# A shift that one feature leaves in doubt shows in the mean of many. It counts if y
# follows the terms at this level, and that mean is so many standard errors of one.
_FEWEST_FEATURES = 20
_TERMS_PVALUE = 0.01
_TYPICAL_SHIFT = 0.6


# Codes of batches.

# Whole numbers can be batch codes if they are few and repeat. Looser bounds would
# notice more batches, but test more measurements for nothing.
_MAX_CODES = 100
_MIN_ROWS_PER_CODE = 3
# More values than this could be years of age, so a smooth curve through them is no
# sign of codes. A higher degree excuses more curves, and hides more batch effects.
_MAX_CODES_WITHOUT_CURVE = 12
_CURVE_DEGREE = 5
# The level of each feature's lack-of-fit test; small, as many features are tested.
_LACK_OF_FIT_ALPHA = 1e-3


class _Shifts(NamedTuple):
    """The part of each feature's z that some terms account for."""

    size: Array
    standard_error: Array


def missing_terms(fit: ContrastFit) -> Violation | None:
    """Find features that follow, as y does, a function of the covariates."""
    coded = _coded_covariates(fit)  # an InputWarning has better advice for those
    numbers = [
        values
        for place, values in enumerate(fit.study.covariates.numbers)
        if place not in coded
    ]
    curves = _curves(numbers[:_MOST_COVARIATES])
    if len(features := _shifted_features(fit, curves)):
        return Violation(
            features,
            "follow, as y does, a curve in a numeric covariate, which a linear "
            "adjustment leaves in.",
            "Pass that covariate as splines, from "
            "sklearn.preprocessing.SplineTransformer(knots='quantile'). "
            "statistic='nonlinear' does that by itself.",
        )
    interactions = _interactions(numbers, fit.study.covariates.factors)
    by_pair = (_shifted_features(fit, products) for products in interactions)
    return Violation(
        next((features for features in by_pair if len(features)), fit.selected[:0]),
        "follow, as y does, an interaction of two covariates, which adjusting for "
        "each leaves in.",
        "Pass their products too, from sklearn.preprocessing.PolynomialFeatures("
        "interaction_only=True) after pd.get_dummies.",
    )


def _coded_covariates(fit: ContrastFit) -> list[int]:
    """Return the places of the numeric covariates that act like codes of batches."""
    samples = [fit.tested_sample, fit.selected_sample]
    return [
        place
        for place, codes in enumerate(
            map(_possible_codes, fit.study.covariates.numbers)
        )
        if codes is not None
        and any(
            len(sample.if_many(sample.measure(_differ_by_code, codes)))
            for sample in samples
            if len(sample.columns)
        )
    ]


def _curves(numbers: Sequence[Array]) -> list[Array]:
    """Return cubics in the covariates' ranks."""
    positions = [stats.rankdata(values) / len(values) - 0.5 for values in numbers]
    return [position**power for position in positions for power in (1, 2, 3)]


def _interactions(
    numbers: Sequence[Array], factors: Sequence[Array]
) -> Iterator[list[Array]]:
    """Yield the products of one pair of covariates at a time, the fewest first."""
    columns = []
    for values in numbers:
        scaled = values / np.abs(values).max()  # so that nothing overflows
        columns.append([scaled - scaled.mean()])
    for codes in factors:
        if codes.max() <= _MOST_PRODUCTS:
            columns.append(
                [1.0 * (codes == level) for level in range(1, codes.max() + 1)]
            )
    pairs = sorted(combinations(columns, 2), key=lambda pair: math.prod(map(len, pair)))
    for first, second in pairs[:_MOST_PAIRS]:
        if len(first) * len(second) <= _MOST_PRODUCTS:
            yield [a * b for a in first for b in second]


def _shifted_features(fit: ContrastFit, terms: list[Array]) -> Array:
    """Return the features whose z is in large part due to `terms` of the covariates."""
    if not terms:
        return fit.selected[:0]
    adjusted, _ = unit_residuals(np.array(terms), fit.design.nuisance)
    terms_basis = orthonormal_rows(adjusted)
    if not len(terms_basis):  # the covariates hold them already
        return fit.selected[:0]
    sample = fit.weakest_sample
    shift = sample.measure(_shifts, terms_basis)
    is_large = shift.size > _LARGE_SHIFT
    if is_large.any() and _shift_most_features(fit, terms_basis):
        return sample.columns[is_large]
    is_certain = is_large & (shift.size > BEYOND_DOUBT * shift.standard_error)
    is_likely = is_large & (shift.size > STRONG * shift.standard_error)
    return np.union1d(sample.if_many(is_likely), sample.columns[is_certain])


def _shift_most_features(fit: ContrastFit, terms: Array) -> bool:
    """Tell whether y follows the terms, and so does the typical feature."""
    by_terms = Design(fit.design.nuisance, terms, signed=False)
    if by_terms.residual_df < 1 or len(fit.tested) < _FEWEST_FEATURES:
        return False
    if pvalues_of(fit.design.basis, by_terms).min() > _TERMS_PVALUE:
        return False
    shift = fit.tested_sample.measure(_shifts, terms)
    return bool(np.nanmean(shift.size / shift.standard_error) > _TYPICAL_SHIFT)


def _shifts(block: Block, design: Design, terms: Array) -> _Shifts:
    """`terms` are orthonormal, and orthogonal to the nuisance."""
    fitted, residuals = unit_parts(block, design)
    of_target = fitted @ terms.T
    of_feature = residuals @ terms.T
    return _Shifts(
        size=np.sqrt(design.residual_df) * np.einsum("ij,ij->i", of_target, of_feature),
        standard_error=np.linalg.norm(of_target, axis=1),
    )


def warn_of_coded_covariates(fit: ContrastFit) -> None:
    covariates = fit.study.covariates
    for place in _coded_covariates(fit):
        values = first_few(np.unique(covariates.numbers[place]).astype(int))
        warn(
            f"Covariate {covariates.number_names[place]!r} holds whole numbers "
            f"({values}) and entered as a straight line, but its values have effects "
            "of their own. If they are codes, such as batches, pass it as a "
            "categorical: .astype('category').",
            InputWarning,
        )


def _possible_codes(values: Array) -> Array | None:
    """Return each sample's level if a numeric covariate could be codes of batches."""
    if np.any(values != np.round(values)):
        return None
    distinct, codes = np.unique(values, return_inverse=True)
    max_codes = min(_MAX_CODES, len(values) / _MIN_ROWS_PER_CODE)
    return codes if len(distinct) <= max_codes else None


def _differ_by_code(block: Block, design: Design, codes: Array) -> Array:
    """Tell for each feature whether its residuals differ between a covariate's levels.

    This is the lack-of-fit F test of a polynomial in the codes, against one mean per
    level. For normal errors and a polynomial that fits::

        SS_lack_of_fit / (SS_lack_of_fit + SS_within)
            ~ Beta(df_lack_of_fit / 2, df_within / 2)
    """
    residuals = decompose(block, design).residuals
    counts = np.bincount(codes)
    n_levels = len(counts)
    degree = 1 if n_levels <= _MAX_CODES_WITHOUT_CURVE else _CURVE_DEGREE

    # Residuals and polynomials, as coordinates on the levels' orthonormal indicators.
    root_counts = counts**0.5
    level_sums = np.array([np.bincount(codes, weights=row) for row in residuals])
    coordinates = level_sums / root_counts
    polynomials = legvander(np.linspace(-1, 1, n_levels), degree)
    basis, _ = np.linalg.qr(polynomials * root_counts[:, None])

    ss_polynomial = np.square(coordinates @ basis).sum(axis=1)
    ss_lack_of_fit = np.square(coordinates).sum(axis=1) - ss_polynomial
    ss_residual = np.square(residuals).sum(axis=1) - ss_polynomial
    with np.errstate(all="ignore"):
        proportion = np.clip(ss_lack_of_fit / ss_residual, 0, 1)

    df_lack_of_fit = n_levels - degree - 1
    # Of the levels' degrees of freedom, the intercept and slope are gone already.
    df_within = max(design.residual_df - (n_levels - 2), 1)
    pvalues = special.betaincc(df_lack_of_fit / 2, df_within / 2, proportion)
    return pvalues < _LACK_OF_FIT_ALPHA
