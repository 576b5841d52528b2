"""Tail probabilities of the k-th largest of n exchangeable standard normals.

Each statistic is ``sqrt(rho) * u + sqrt(1 - rho) * noise``. Given the common
factor u, the number above c is binomial; its tail is integrated over u.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._special import log1mexp, log_beta_tail
from .._typing import Array
from .quadrature import log_integrate

_LOG_SQRT_2PI = 0.5 * np.log(2 * np.pi)
_INTEGRALS_PER_BATCH = 256
# The integrand falls at least as fast as a normal density on each side of its peak.
_REACH = 9.0
# Past this, c**2 is so large that n and rho no longer show in the log of the tail.
_HUGE = 1e9


def log_tail(
    c: ArrayLike,
    n: ArrayLike,
    rho: ArrayLike,
    *,
    two_sided: bool,
    k: int = 1,
    lower: bool = False,
) -> Array:
    """Return log P(k-th largest > c), or log P(k-th largest <= c) if `lower`.

    `c`, `n` and `rho` broadcast against each other.
    """
    arrays = np.broadcast_arrays(c, n, rho)
    shape = arrays[0].shape
    c, n, rho = (each.astype(float).ravel() for each in arrays)
    if two_sided:
        c = np.maximum(c, 0)

    trivial = (rho == 0) | (rho == 1) | (n == 1) | ~(np.abs(c) < _HUGE)
    if two_sided:
        trivial |= c == 0
    result = np.empty(c.shape)
    for where, count, order in [
        (trivial & (rho < 1), n, k),
        (trivial & (rho == 1), np.ones_like(n), 1),
    ]:
        if where.any():
            result[where] = _log_binomial_tail(
                c[where], 0.0, count[where], order, two_sided, lower
            )

    pending = np.flatnonzero(~trivial)
    for start in range(0, len(pending), _INTEGRALS_PER_BATCH):
        batch = pending[start : start + _INTEGRALS_PER_BATCH]
        result[batch] = _integrate(c[batch], n[batch], rho[batch], k, two_sided, lower)
    return np.minimum(result, 0).reshape(shape)


def certainly_exceeded(n: int, rho: float, two_sided: bool, k: int) -> float:
    """Return a c below which the tail is 1 in floating point."""
    q = min(special.betainccinv(k, n - k + 1, 1e-17), 1)
    # The least favourable common factor is 0 if two-sided, else very negative.
    if two_sided:
        return float(-np.sqrt(1 - rho) * special.ndtri(q / 2))
    independent = -special.ndtri(q) if q < 0.999 else -_REACH - np.sqrt(2 * np.log(n))
    return float(np.sqrt(1 - rho) * independent - np.sqrt(rho) * _REACH)


def _integrate(
    c: Array, n: Array, rho: Array, k: int, two_sided: bool, lower: bool
) -> Array:
    loading, noise = np.sqrt(rho), np.sqrt(1 - rho)

    def log_integrand(u: Array, rows: Array) -> Array:
        threshold, slope = (c / noise)[rows, None], (loading / noise)[rows, None]
        given_u = _log_binomial_tail(
            threshold, slope * u, n[rows, None], k, two_sided, lower
        )
        return given_u - u * u / 2

    breaks = _first_panels(c, n, loading, noise, k, two_sided, lower)
    # The two-sided integrand is even, so the panels cover u >= 0 only.
    return log_integrate(log_integrand, breaks) - _LOG_SQRT_2PI + two_sided * np.log(2)


def _first_panels(
    c: Array,
    n: Array,
    loading: Array,
    noise: Array,
    k: int,
    two_sided: bool,
    lower: bool,
) -> Array:
    """Put panel ends at the integrand's step and at the peak that carries far tails."""
    share = k / (n + 1)
    quantile = special.ndtri(share)
    spread = np.sqrt(share * (1 - share) / n) * np.exp(quantile**2 / 2 + _LOG_SQRT_2PI)
    step, step_width = (c + noise * quantile) / loading, noise * spread / loading

    # Far out the binomial tail is like q**k, and the integrand like a normal density.
    variance = noise**2 + k * loading**2
    peak_width = noise / np.sqrt(variance)
    if lower:
        peak = np.clip(step, -40, 0)
        start, stop = peak - _REACH, np.full_like(peak, _REACH)
    else:
        peak = np.maximum(np.minimum(k * loading * c / variance, step), 0)
        last_rise = k * loading * np.maximum((c + noise) / variance, 1 / noise)
        start = np.full_like(peak, -_REACH)
        stop = np.maximum(np.minimum(last_rise, step + 3 * step_width), 0) + _REACH
    if two_sided:
        start = np.zeros_like(start)

    breaks = np.column_stack(
        [start, stop]
        + [peak + widths * peak_width for widths in (-7, -3, 0, 3, 7)]
        + [step + widths * step_width for widths in (-3, 0, 3)]
    )
    return np.sort(np.clip(breaks, start[:, None], stop[:, None]), axis=1)


def _log_binomial_tail(
    c: Array, mean: Array | float, n: Array, k: int, two_sided: bool, lower: bool
) -> Array:
    """Log chance that k or more (if `lower`: fewer) of n N(mean, 1) draws exceed c."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        log_q = special.log_ndtr(mean - c)
        if two_sided:
            log_q = np.minimum(np.logaddexp(log_q, special.log_ndtr(-mean - c)), 0)
        q = np.exp(log_q)
        log_miss = np.log1p(-q)

        if lower:
            log_miss = np.where(q < 0.5, log_miss, _log_below(c, mean, two_sided))
            if k == 1:
                return n * log_miss
            tail = np.where(
                q < 0.5,
                special.betaincc(k, n - k + 1, q),
                special.betainc(n - k + 1, k, np.exp(log_miss)),
            )
            return log_beta_tail(tail, n - k + 1, k, log_miss, log_q)
        if k == 1:
            log_any = np.log(-np.expm1(n * log_miss))
            return np.where(log_q < -600, np.log(n) + log_q, log_any)
        tail = special.betainc(k, n - k + 1, q)
        return log_beta_tail(tail, k, n - k + 1, log_q, log_miss)


def _log_below(c: Array, mean: Array | float, two_sided: bool) -> Array:
    """Log chance that one N(mean, 1) draw stays below c, accurate when it is small."""
    log_below = special.log_ndtr(c - mean)
    if not two_sided:
        return log_below
    between = log_below + log1mexp(special.log_ndtr(-c - mean) - log_below)
    # The difference cancels over a narrow interval, where the density is flat.
    flat = np.log(2 * c) - np.square(mean) / 2 - _LOG_SQRT_2PI
    return np.where(c * (1 + mean) < 1e-5, flat, between)
