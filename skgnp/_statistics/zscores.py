"""From a share of explained variance to z, through the tail of its t or F."""

from functools import lru_cache
from typing import TypeAlias

import numpy as np
from numpy.polynomial import Chebyshev
from scipy import special

from .._design.design import Design
from .._permutation.maxima import Matters
from .._special import log_beta_tail
from .._typing import Array

Df: TypeAlias = float | Array

# Less than this is rounding error. The floor gives perfect fits one finite z.
PERFECT_FIT = 1e-24
# The same at the other end: equal class means would give z = -inf.
_SMALLEST_LOWER_TAIL = 1e-15
_WORTH_A_SERIES = 2000
_MANY_DF = 1e7


def convert(correlation: Array, unexplained: Array, design: Design) -> Array:
    """Return two rows: z, and the p-value of the F (or two-sided t) test."""
    df = design.residual_df
    series = (
        _series(df) if design.signed and len(correlation) > _WORTH_A_SERIES else None
    )
    if series is None:
        return _by_beta_tail(
            correlation, unexplained, design.model_df, df, design.signed
        )

    explained, limit = correlation**2, series.domain[1]
    z = correlation * series(np.minimum(explained, limit))
    result = np.stack([z, special.erfc(np.abs(z) * np.sqrt(0.5))])
    far = explained > limit
    if far.any():
        result[:, far] = _by_beta_tail(correlation[far], unexplained[far], 1, df, True)
    return result


def convert_odds(root: Array, model_df: Df, df: Df, signed: bool) -> Array:
    """Do as `convert`, given the signed root of explained over unexplained variance."""
    unexplained = 1 / (1 + root**2)
    return _by_beta_tail(root * np.sqrt(unexplained), unexplained, model_df, df, signed)


def scores_that_matter(
    root: Array, model_df: Df, df: Df, signed: bool, matters: Matters
) -> Array:
    """Return z where it matters and a lower bound elsewhere; -inf where `root` is NaN.

    The last axis is that of the permutations, and the others are flattened. The tail
    function is far too slow for every feature and shuffle.
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        low, high = score_bounds(root, model_df, df, signed)
    scores, shape = np.fmax(low, -np.inf), (-1, low.shape[-1])
    cells = matters(scores.reshape(shape), high.reshape(shape)).reshape(low.shape)
    root, *dfs = (
        np.broadcast_to(each, low.shape)[cells] for each in (root, model_df, df)
    )
    scores[cells] = convert_odds(root, dfs[0], dfs[1], signed)[0]
    return scores.reshape(shape)


def score_bounds(
    root: Array, model_df: Df, df: Df, signed: bool
) -> tuple[Array, Array]:
    """Bracket z by way of -log(1 - R**2), which is nearly a scaled chi-square.

    Its density is that of a gamma distribution times a monotone factor, for each of the two
    scales used here, and the factors run opposite ways.
    """
    log_odds = np.log1p(root**2)
    if signed:
        far = np.copysign(np.sqrt(df * log_odds), root)
        near = far * np.sqrt(1 - 0.5 / df)
        return np.minimum(near, far), np.maximum(near, far)

    def signed_root(scale: Array) -> Array:
        ratio = np.maximum(scale * log_odds / model_df, 1e-300)
        return np.sign(ratio - 1) * np.sqrt(model_df * (ratio - 1 - np.log(ratio)))

    shifted = df + model_df / 2 - 1
    # A chi-square's z lies a little above the signed root of its likelihood ratio.
    high = signed_root(np.maximum(df, shifted)) + 0.6 / np.sqrt(model_df)
    return signed_root(np.minimum(df, shifted)), np.maximum(high, -7.9)


@lru_cache(maxsize=64)
def _series(df: int) -> Chebyshev | None:
    """Fit z / r as a polynomial in r**2, over the range where most features lie.

    It is several times faster than the beta function. Returns None unless it is
    as accurate.
    """

    def ratio(explained: Array) -> Array:
        r = np.sqrt(explained)
        return _by_beta_tail(r, 1 - explained, 1, df, True)[0] / r

    series = Chebyshev.interpolate(ratio, 20, domain=(0, min(25 / df, 0.3)))
    rounding = 1e-14 + 1e-17 * df  # of 1 - r**2, which the tail raises to df / 2
    short = series.trim(rounding * series.coef[0])
    return short if short.degree() <= 16 else None


def _by_beta_tail(
    correlation: Array, unexplained: Array, model_df: Df, df: Df, signed: bool
) -> Array:
    explained, unexplained = correlation**2, np.maximum(unexplained, PERFECT_FIT)
    half_model, half_error = model_df / 2, df / 2

    # Evaluate the smaller tail of the beta distribution, which keeps all of its digits.
    weak = explained < half_model / (half_model + half_error)
    tail = special.betainc(
        np.where(weak, half_model, half_error),
        np.where(weak, half_error, half_model),
        np.where(weak, explained, unexplained),
    )
    pvalues = np.where(weak, 1 - tail, tail)
    # With very many df, the tail would magnify the rounding of `unexplained`.
    if np.max(df, initial=0) > _MANY_DF:
        redo = ~weak & (explained < 0.5)
        direct = special.betaincc(half_model, half_error, np.where(redo, explained, 0))
        pvalues = np.where(redo, direct, pvalues)
    with np.errstate(divide="ignore"):
        log_p = log_beta_tail(
            pvalues, half_error, half_model, np.log(unexplained), np.log(explained)
        )

    if signed:
        z = np.sign(correlation) * np.abs(special.ndtri_exp(log_p - np.log(2)))
    else:
        log_p[weak] = np.log1p(-np.maximum(tail[weak], _SMALLEST_LOWER_TAIL))
        z = -special.ndtri_exp(log_p)
    return np.stack([z, pvalues])
