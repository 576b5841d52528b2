"""From a feature's correlation with the target to its z.

Hiltunen and Rho (Section 2) start from statistics that are standard normal under the
null. A t or F statistic is not, so z is the normal quantile of its tail probability.

That tail is far too slow for every feature and permutation. It is needed only for the
few z that can be a permutation's largest, and cheap bounds tell which those are.
"""

from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.polynomial import Chebyshev
from scipy import special

from .._permutation.maxima import NeedsExact
from .._utils.special import log_beta_tail
from .._utils.typing import Array

Df: TypeAlias = float | Array

# A smaller 1 - R**2 is rounding error. The floor gives perfect fits one finite z.
PERFECT_FIT = 1e-24
# The same at the other end: without it, equal class means would give F a z of -inf.
SMALLEST_LOWER_TAIL = 1e-15
# With more df than this, the tail magnifies the rounding of 1 - R**2 past 1e-9.
_MANY_DF = 1e7
# Fitting a series costs about as much as converting so many correlations directly.
_WORTH_A_SERIES = 2000
# The series covers |z| up to about 5, short of the singularity at r**2 = 1.
_SERIES_Z = 5
_SERIES_R2 = 0.3
# It is used only if the last terms of the fitted degree are negligible.
_FITTED_DEGREE = 20
_CONVERGED_DEGREE = 16

# A chi-square's z exceeds the signed root of its likelihood ratio by a positive amount
# of at most 0.53 / sqrt(df). That was found numerically, and a test checks it.
_CHI2_CORRECTION = 0.6
# No F test has a lower z, however low the bound.
_LOWEST_Z = special.ndtri(2 * SMALLEST_LOWER_TAIL)

# For correlations and z: far above their rounding error, and far below any difference
# that a p-value could show.
TIE = 1e-9
# The absolute error of 1 - R**2, when it is a difference of sums.
ROUNDING_OF_R2 = 1e-13
# Even a perfect fit's z is known to within this proportion.
_LARGEST_RELATIVE_ERROR = 0.3
# A user's statistic has any scale, and may well be computed in float32.
_FLOAT32_TIE = 1e-6


class ZScores(NamedTuple):
    z: Array
    pvalues: Array  # of the F or the two-sided t test


class _BetaTail(NamedTuple):
    upper: Array
    log_upper: Array
    smaller: Array  # the lower tail where `is_low`, and else the upper
    is_low: Array


def z_of_t_test(r: Array, one_minus_r2: Array, df: Df) -> ZScores:
    """Return z = sign(t) * Phi^-1(1 - p / 2), for t = r * sqrt(df / (1 - r**2)).

    p is the two-sided p-value of t. It is used in logs, so that z keeps its order where
    p underflows. `one_minus_r2` is passed apart because it has more digits near 0.
    """
    p = _tail_of_r2(r**2, one_minus_r2, 1, df)
    magnitude = np.abs(special.ndtri_exp(p.log_upper - np.log(2)))
    return ZScores(np.sign(r) * magnitude, p.upper)


def z_of_f_test(r: Array, one_minus_r2: Array, model_df: Df, df: Df) -> ZScores:
    """Return z = Phi^-1(1 - p), for F = (r**2 / model_df) / ((1 - r**2) / df)."""
    p = _tail_of_r2(r**2, one_minus_r2, model_df, df)
    log_p = p.log_upper
    # Near p = 1, only the lower tail has the digits that z needs.
    log_p[p.is_low] = np.log1p(-np.maximum(p.smaller[p.is_low], SMALLEST_LOWER_TAIL))
    return ZScores(-special.ndtri_exp(log_p), p.upper)


def z_of_correlation(
    r: Array, one_minus_r2: Array, model_df: Df, df: Df, signed: bool
) -> ZScores:
    """Apply the t test if the contrast is `signed`, and else the F test."""
    if not signed:
        return z_of_f_test(r, one_minus_r2, model_df, df)
    if isinstance(df, int) and len(r) > _WORTH_A_SERIES:
        return _z_of_many_t_tests(r, one_minus_r2, df)
    return z_of_t_test(r, one_minus_r2, df)


def z_of_scaled_t(scaled_t: Array, model_df: Df, df: Df, signed: bool) -> ZScores:
    """Do as `z_of_correlation`, given t / sqrt(df) or sqrt(F * model_df / df)."""
    one_minus_r2 = 1 / (1 + scaled_t**2)
    r = scaled_t * np.sqrt(one_minus_r2)
    return z_of_correlation(r, one_minus_r2, model_df, df, signed)


def _tail_of_r2(r2: Array, one_minus_r2: Array, model_df: Df, df: Df) -> _BetaTail:
    """Return P(R**2 > r2) under the null, where it is Beta(model_df / 2, df / 2)."""
    one_minus_r2 = np.maximum(one_minus_r2, PERFECT_FIT)
    a = model_df / 2
    b = df / 2

    # The smaller tail keeps all of its digits. Below the mean, that is the lower one.
    is_low = r2 < a / (a + b)
    smaller = special.betainc(
        np.where(is_low, a, b),
        np.where(is_low, b, a),
        np.where(is_low, r2, one_minus_r2),
    )
    upper = np.where(is_low, 1 - smaller, smaller)
    if np.max(df, initial=0) > _MANY_DF:
        redo = ~is_low & (r2 < 0.5)
        upper = np.where(redo, special.betaincc(a, b, np.where(redo, r2, 0)), upper)

    with np.errstate(divide="ignore"):
        log_upper = log_beta_tail(upper, b, a, np.log(one_minus_r2), np.log(r2))
    return _BetaTail(upper, log_upper, smaller, is_low)


def _z_of_many_t_tests(r: Array, one_minus_r2: Array, df: int) -> ZScores:
    """Take most z from a series, which is several times as fast as the beta tail."""
    series = _z_over_r(df)
    if series is None:
        return z_of_t_test(r, one_minus_r2, df)
    r2 = r**2
    limit = series.domain[1]
    z = r * series(np.minimum(r2, limit))
    pvalues = special.erfc(np.abs(z) * np.sqrt(0.5))
    if (is_far := r2 > limit).any():
        z[is_far], pvalues[is_far] = z_of_t_test(r[is_far], one_minus_r2[is_far], df)
    return ZScores(z, pvalues)


@lru_cache(maxsize=64)
def _z_over_r(df: int) -> Chebyshev | None:
    """Fit z / r as a polynomial in r**2; None unless it is exact to rounding."""

    def ratio(r2: Array) -> Array:
        r = np.sqrt(r2)
        return z_of_t_test(r, 1 - r2, df).z / r

    domain = (0, min(_SERIES_Z**2 / df, _SERIES_R2))
    series = Chebyshev.interpolate(ratio, _FITTED_DEGREE, domain=domain)
    rounding = 1e-14 + 1e-17 * df  # of 1 - r**2, which the tail raises to df / 2
    trimmed = series.trim(rounding * series.coef[0])
    return trimmed if trimmed.degree() <= _CONVERGED_DEGREE else None


class ZBounds(NamedTuple):
    low: Array
    high: Array


def z_bounds(scaled_t: Array, model_df: Df, df: Df, signed: bool) -> ZBounds:
    """Bracket the result of `z_of_scaled_t`, through w = -log(1 - R**2).

    The density of w is exp(-w df / 2) (1 - exp(-w))**(model_df / 2 - 1). Divided by the
    density of chi2(model_df) / s, it is monotone in w for s = df and also for
    s = df + model_df / 2 - 1, in opposite directions. So its tail lies between those
    two. For t, with model_df = 1, the root of the chi-square is |z| itself.
    """
    w = np.log1p(scaled_t**2)
    if signed:
        far = np.copysign(np.sqrt(df * w), scaled_t)
        near = far * np.sqrt(1 - 0.5 / df)
        return ZBounds(np.minimum(near, far), np.maximum(near, far))

    def signed_root(chi2: Array) -> Array:
        ratio = np.maximum(chi2 / model_df, np.finfo(float).tiny)
        return np.sign(ratio - 1) * np.sqrt(model_df * (ratio - 1 - np.log(ratio)))

    other_scale = df + model_df / 2 - 1
    low = signed_root(np.minimum(df, other_scale) * w)
    high = signed_root(np.maximum(df, other_scale) * w)
    high += _CHI2_CORRECTION / np.sqrt(model_df)
    return ZBounds(low, np.maximum(high, _LOWEST_Z))


def z_where_needed(
    scaled_t: Array, model_df: Df, df: Df, signed: bool, needs_exact: NeedsExact
) -> Array:
    """Return z where it `needs_exact`, a lower bound elsewhere, and -inf for NaN.

    The last axis is that of the permutations. The result has the others flattened.
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        bounds = z_bounds(scaled_t, model_df, df, signed)
    z = np.fmax(bounds.low, -np.inf)
    flat = (-1, z.shape[-1])
    needed = needs_exact(z.reshape(flat), bounds.high.reshape(flat)).reshape(z.shape)

    def where_needed(values: Df) -> Array:
        return np.broadcast_to(values, z.shape)[needed]

    z[needed] = z_of_scaled_t(
        where_needed(scaled_t), where_needed(model_df), where_needed(df), signed
    ).z
    return z.reshape(flat)


def tie_thresholds(statistics: Array, one_minus_r2: Array | None = None) -> Array:
    """Return thresholds just below the observed statistics.

    Two arrangements of y can give the same statistic but for rounding. Such a tie must
    count against a feature, or the test would be liberal. Pass `one_minus_r2` for
    statistics that divide by it, and inherit its error.
    """
    if one_minus_r2 is None:
        return statistics - TIE
    relative_error = np.fmin(ROUNDING_OF_R2 / one_minus_r2, _LARGEST_RELATIVE_ERROR)
    return statistics - TIE - np.abs(statistics) * relative_error


def tie_thresholds_on_any_scale(statistics: Array) -> Array:
    magnitudes = np.abs(statistics)
    typical = np.median(magnitudes[magnitudes > 0]) if magnitudes.any() else 0
    return statistics - _FLOAT32_TIE * np.maximum(magnitudes, typical)
