"""From a share of explained variance to z, through the tail of its t or F."""

from functools import lru_cache

import numpy as np
from numpy.polynomial import Chebyshev
from scipy import special

from .._special import log_beta_tail
from .._study.design import Design
from .._typing import Array

# Less than this is rounding error. The floor gives perfect fits one finite z.
PERFECT_FIT = 1e-24
# The same at the other end: equal class means would give z = -inf.
_SMALLEST_LOWER_TAIL = 1e-15
_WORTH_A_SERIES = 2000


def convert(correlation: Array, unexplained: Array, design: Design) -> Array:
    """Return two rows: z, and the p-value of the F (or two-sided t) test."""
    df = design.residual_df
    series = (
        _series(df) if design.signed and len(correlation) > _WORTH_A_SERIES else None
    )
    if series is None:
        return _by_beta_tail(
            correlation, unexplained, len(design.basis), df, design.signed
        )

    explained, limit = correlation**2, series.domain[1]
    z = correlation * series(np.minimum(explained, limit))
    result = np.stack([z, special.erfc(np.abs(z) * np.sqrt(0.5))])
    far = explained > limit
    if far.any():
        result[:, far] = _by_beta_tail(correlation[far], unexplained[far], 1, df, True)
    return result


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
    correlation: Array, unexplained: Array, model_df: int, df: int, signed: bool
) -> Array:
    explained, unexplained = correlation**2, np.maximum(unexplained, PERFECT_FIT)
    half_model, half_error = model_df / 2, df / 2

    # Evaluate the smaller tail of the beta law, which keeps all of its digits.
    weak = explained < half_model / (half_model + half_error)
    tail = special.betainc(
        np.where(weak, half_model, half_error),
        np.where(weak, half_error, half_model),
        np.where(weak, explained, unexplained),
    )
    pvalues = np.where(weak, 1 - tail, tail)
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
