"""Tails of the largest of n t statistics whose numerators are exchangeable normals.

Each statistic is Z / S, with Z as in max_normal_tail.py and S**2 = chi-square(df) / df.
The denominators S are independent, or all statistics have the same one.
"""

from functools import lru_cache, partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._utils.special import log1mexp, log_beta_tail
from .._utils.typing import Array
from .chebyshev import Elementwise, tabulate
from .max_normal_tail import LOG_SQRT_2PI, log_tail
from .quadrature import INTEGRALS_PER_BATCH, log_integrate

# Beyond this, t and the normal differ by less than the error of SciPy's noncentral t.
NORMAL_DF = 1e10
# A larger t is not integrated, which keeps t**2 well clear of overflow.
HUGE_T = 1e100
# The noncentral t has no log form, and below exp(-650) it is too near to underflow.
_LOG_SMALLEST_INTEGRAL = -650


def log_t_tail(
    c: ArrayLike,
    n: ArrayLike,
    rho: ArrayLike,
    *,
    df: float,
    two_sided: bool,
    shared: bool,
    lower: bool = False,
) -> Array:
    """Return log P(largest > c), or log P(largest <= c) if `lower`.

    `c`, `n` and `rho` broadcast against each other. `shared` means one denominator.
    """
    if df > NORMAL_DF:
        return log_tail(c, n, rho, two_sided=two_sided, lower=lower)
    arrays = np.broadcast_arrays(c, n, rho)
    shape = arrays[0].shape
    c, n, rho = (each.astype(float).ravel() for each in arrays)
    if two_sided:
        c = np.maximum(c, 0)

    # Start from the answer for independent statistics, which needs no integral.
    is_single = (n == 1) | ((rho == 1) & shared)
    is_independent = (rho == 0) & (not shared)
    is_extreme = ~(np.abs(c) < HUGE_T) | ((c == 0) & two_sided)  # or NaN
    log_q = _log_single_tail(c, df, two_sided)
    result = _log_sidak(log_q, np.where(is_single, 1, n), lower)

    integrate = _integrate_over_s if shared else _integrate_over_u
    others = np.flatnonzero(~(is_single | is_independent | is_extreme))
    for start in range(0, len(others), INTEGRALS_PER_BATCH):
        batch = others[start : start + INTEGRALS_PER_BATCH]
        integral = integrate(c[batch], n[batch], rho[batch], df, two_sided, lower)
        # Where an upper tail underflows, Bonferroni's bound stays in its place.
        underflows = (integral < _LOG_SMALLEST_INTEGRAL) & (not lower)
        result[batch] = np.where(underflows, result[batch], integral)
    return np.minimum(result, 0).reshape(shape)


# Independent statistics.

# Below exp(-40), n * q differs from 1 - (1 - q)**n by less than a rounding error.
_LOG_BONFERRONI_IS_EXACT = -40


def _log_single_tail(c: Array, df: float, two_sided: bool) -> Array:
    """Return log P(T > c), or log P(abs(T) > c), even where that underflows.

    P(abs(T) > c) = betainc(df / 2, 1 / 2, x), for x = 1 / (1 + c**2 / df).
    """
    with np.errstate(all="ignore"):
        both_tails = 2 * special.stdtr(df, -np.abs(c))
        log_x = -np.log1p(c**2 / df)
        log_both = log_beta_tail(both_tails, df / 2, 0.5, log_x, log1mexp(log_x))
        if two_sided:
            return log_both
        return np.where(c < 0, np.log1p(-np.exp(log_both) / 2), log_both - np.log(2))


def _log_sidak(log_q: Array, n: Array, lower: bool) -> Array:
    """Return log(1 - (1 - q)**n), or log((1 - q)**n) if `lower`."""
    log_none = n * log1mexp(log_q)
    if lower:
        return log_none
    log_bonferroni = np.log(n) + log_q
    is_tiny = log_bonferroni < _LOG_BONFERRONI_IS_EXACT
    return np.where(is_tiny, log_bonferroni, log1mexp(log_none))


# Independent denominators.

# Tuned: a tighter one costs more values of the slow noncentral t. The integral's error
# is far smaller (see `log_integrate`), and within the 1e-7 that `MaxT` promises.
_U_TOLERANCE = 1e-6
# The normal density underflows soon after this.
_FURTHEST_U_PEAK = 38
# At this distance a normal density is down to a rounding error, 2e-16 of its height.
_U_REACH = 8.5
# Tuned: panels end about halfway there, which saves halvings.
_AROUND_U_PEAK = (-4, 0, 4)
# The noncentral t's series grows without bound as rho nears 1. From here on, the
# limit at rho = 1 stands in.
_ALMOST_ONE = 1 - 1e-8


def _integrate_over_u(
    c: Array, n: Array, rho: Array, df: float, two_sided: bool, lower: bool
) -> Array:
    """Return the log tail for vectors c, n and rho, as (GNP*) with a noncentral t.

        P(largest > c) = integral of (1 - (1 - q(u))**n) * phi(u) du

    Given the common factor u, the statistics are independent, and q is `exceedance`.
    """

    def log_integrand(u: Array, rows: Array) -> Array:
        common = np.sqrt(rho[rows, None]) * u
        q = exceedance(c[rows, None], common, rho[rows, None], df, two_sided)
        with np.errstate(divide="ignore"):
            return _log_sidak(np.log(q), n[rows, None], lower) - u * u / 2

    # A t of c most likely has a denominator near 1 / sqrt(1 + c**2 / df). The peak is
    # at the mean of u given the numerator that goes with it.
    peak = np.sqrt(rho) * c / np.sqrt(1 + c**2 / df)
    peak = np.clip(peak, -_FURTHEST_U_PEAK, _FURTHEST_U_PEAK)
    start = np.minimum(peak, 0) - _U_REACH
    stop = np.maximum(peak, 0) + _U_REACH
    around_peak = [peak + offset for offset in _AROUND_U_PEAK]
    breaks = np.column_stack([start, stop, np.zeros_like(peak), *around_peak])

    log_constant = -LOG_SQRT_2PI
    if two_sided:  # the integrand is even
        breaks = np.maximum(breaks, 0)
        log_constant += np.log(2)
    breaks = np.sort(breaks, axis=1)
    return log_integrate(log_integrand, breaks, _U_TOLERANCE) + log_constant


def exceedance(
    c: Array, common: Array, rho: Array | float, df: float, two_sided: bool
) -> Array:
    """Return the chance that one statistic exceeds c, given ``common = sqrt(rho) * u``.

    This is the tail at c / sqrt(1 - rho) of a t with noncentrality
    common / sqrt(1 - rho). If `two_sided`, the tail for -common is added.
    """
    means = [common, -common] if two_sided else [common]
    total: Array = np.zeros(np.broadcast_shapes(c.shape, common.shape))
    with np.errstate(all="ignore"):
        is_limit = rho >= _ALMOST_ONE
        error_sd = np.sqrt(1 - np.where(is_limit, 0, rho))
        for mean in means:
            chance = special.nctdtr(df, -mean / error_sd, -c / error_sd)
            # SciPy's noncentral t fails only against the sign of the mean, far out,
            # where its error is nothing beside the chance at the opposite mean.
            chance = np.where(np.isnan(chance), mean > c, chance)
            if np.any(is_limit):
                chance = np.where(is_limit, _exceedance_at_rho_one(c, mean, df), chance)
            total += chance
    return np.clip(total, 0, 1)


def _exceedance_at_rho_one(c: Array, numerator: Array, df: float) -> Array:
    """Return P(numerator / S > c), in which only S is random."""
    s_is_below = special.chdtr(df, df * np.maximum(numerator / c, 0) ** 2)
    chance = np.where(c > 0, s_is_below, 1 - s_is_below)
    return np.where(c == 0, numerator > 0, chance)


# One shared denominator.

# The relative accuracy that `MaxT` promises.
_S_TOLERANCE = 1e-7
# In standard deviations of log(S). Were that normal, its density would be down to
# 3e-18 of its height.
_S_REACH = 9
# But to the left it falls only like S**df, so the range goes on for a further exp(-25).
_S_LEFT_DECAY = 25
# Tuned: where panels end around the peak and above S = 1, in the same unit.
_AROUND_S_PEAK = (-4, 0, 4)
_ABOVE_S_MODE = (0, 3, _S_REACH)
# From here on Stirling's series is good to 2e-14, and the exact constant, whose terms
# cancel, only to about 1e-11.
_STIRLING_DF = 1e4

# The table of the normal tail is as accurate as the tail itself.
_TABLE_TOLERANCE = 1e-9
# Below this, even one statistic's upper tail is 1 in floating point.
_TABLE_START = -9.0
# Above this, the tail underflows, and only its leading term exp(-x**2 / 2) is kept.
_TABLE_STOP = 40.0
# Tuned: first intervals that are narrow where the tail bends most.
_TABLE_BREAKS = (0, 2, 5, 12)


def _integrate_over_s(
    c: Array, n: Array, rho: Array, df: float, two_sided: bool, lower: bool
) -> Array:
    """Return the log tail for vectors c, n and rho, by averaging (GNP*) over S.

        P(largest t > c) = integral of P(largest z > c * exp(v)) * f(v) dv

    Here v = log(S), whose density is f(v) = f(0) * exp(df * (v - (exp(2 v) - 1) / 2)).
    """
    # Integrals with the same n and rho use one table of the normal tail.
    distinct, table_of_row = np.unique(np.c_[n, rho], axis=0, return_inverse=True)
    table_of_row = table_of_row.ravel()
    tables = [
        _normal_log_tail(one_n, one_rho, two_sided, lower)
        for one_n, one_rho in distinct.tolist()
    ]

    def log_integrand(v: Array, rows: Array) -> Array:
        result = df * (v - np.expm1(2 * v) / 2)
        table_of_panel = table_of_row[rows]
        for table in np.unique(table_of_panel):
            chosen = table_of_panel == table
            threshold = c[rows[chosen], None] * np.exp(v[chosen])
            result[chosen] += tables[table](threshold)
        return result

    # A t of c most likely has a denominator near 1 / sqrt(1 + c**2 / df).
    peak = -np.log1p(c**2 / df) / 2
    sd = np.sqrt(0.5 / df)
    start = peak - _S_REACH * sd - _S_LEFT_DECAY / df
    around_peak = [peak + distance * sd for distance in _AROUND_S_PEAK]
    above_mode = [np.full_like(peak, distance * sd) for distance in _ABOVE_S_MODE]
    breaks = np.sort(np.column_stack([start, *around_peak, *above_mode]), axis=1)
    return log_integrate(log_integrand, breaks, _S_TOLERANCE) + _log_density_at_mode(df)


def _log_density_at_mode(df: float) -> float:
    """Return log f(0) = log(2 * h**h * exp(-h) / gamma(h)), for h = df / 2."""
    if df >= _STIRLING_DF:
        return np.log(df / np.pi) / 2 - 1 / (6 * df)
    h = df / 2
    return np.log(2) + h * np.log(h) - h - special.gammaln(h)


@lru_cache(maxsize=64)  # root finding asks for the same table at every iteration
def _normal_log_tail(n: float, rho: float, two_sided: bool, lower: bool) -> Elementwise:
    """Return the largest z's log tail as a function; upper tails are tabulated."""
    exact = partial(log_tail, n=n, rho=rho, two_sided=two_sided, lower=lower)
    if lower or rho == 0:
        return exact
    start = 0.0 if two_sided else _TABLE_START
    breaks = np.unique([start, *_TABLE_BREAKS, _TABLE_STOP])
    table = tabulate(exact, breaks, _TABLE_TOLERANCE)

    def interpolated(x: Array) -> Array:
        fall_after_stop = (np.maximum(x, _TABLE_STOP) ** 2 - _TABLE_STOP**2) / 2
        return table(np.clip(x, start, _TABLE_STOP)) - fall_after_stop

    return interpolated
