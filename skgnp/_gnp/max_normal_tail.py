"""The integral (GNP*): tails of the largest of n exchangeable standard normals.

Each statistic is ``sqrt(rho) * u + sqrt(1 - rho) * e``, for a common factor u and its
own error e, all independent standard normals. Everything is computed in logs.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._utils.special import log1mexp, log_beta_tail
from .._utils.typing import Array
from .quadrature import INTEGRALS_PER_BATCH, log_integrate

LOG_SQRT_2PI = 0.5 * np.log(2 * np.pi)
# The relative accuracy that `MaxNormal` promises.
_TOLERANCE = 1e-9


class _Event(NamedTuple):
    """That the k-th largest statistic exceeds c, or if `lower`, that it does not."""

    k: int
    two_sided: bool
    lower: bool


def gnp_integral(c: Array, n: Array, rho: Array, event: _Event) -> Array:
    """Return log P(largest > c), the paper's (GNP*), for vectors c, n and 0 < rho < 1.

        P(largest > c) = integral of (1 - Psi(c | u)**n) * phi(u) du

    Psi(c | u) is the chance that one statistic stays below c, given u: a folded normal
    distribution function if two-sided, and a normal one if not (Theorem 3). For another
    `event`, its own chance given u takes the place of 1 - Psi**n.
    """
    # In units of the error's standard deviation, a statistic is N(slope * u, 1).
    threshold = (c / np.sqrt(1 - rho))[:, None]
    slope = (np.sqrt(rho) / np.sqrt(1 - rho))[:, None]

    def log_integrand(u: Array, rows: Array) -> Array:
        mean = slope[rows] * u
        return _log_given_u(threshold[rows], mean, n[rows, None], event) - u * u / 2

    breaks = _first_panels(c, n, rho, event)
    log_area = log_integrate(log_integrand, breaks, _TOLERANCE) - LOG_SQRT_2PI
    # The two-sided integrand is even, so its panels cover u >= 0 only.
    return log_area + np.log(2) if event.two_sided else log_area


# The cases that need no integral.

# Past this, c**2 is so large that n and rho no longer show in the log of the tail.
_HUGE_C = 1e9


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

    This is `gnp_integral` for any `c`, `n` and `rho` that broadcast against each other,
    with closed forms where they exist.
    """
    event = _Event(k, two_sided, lower)
    arrays = np.broadcast_arrays(c, n, rho)
    shape = arrays[0].shape
    c, n, rho = (each.astype(float).ravel() for each in arrays)
    is_extreme = ~(np.abs(c) < _HUGE_C)  # or NaN
    if two_sided:
        c = np.maximum(c, 0)
        is_extreme |= c == 0
    result = np.empty(c.shape)

    # At rho = 1 all the statistics are one.
    is_single = rho == 1
    if is_single.any():
        result[is_single] = _log_given_u(c[is_single], 0.0, 1, event._replace(k=1))

    # Where u makes no difference the tail is binomial, and for k = 1 it is Sidak's.
    is_binomial = ~is_single & ((rho == 0) | (n == 1) | is_extreme)
    if is_binomial.any():
        result[is_binomial] = _log_given_u(c[is_binomial], 0.0, n[is_binomial], event)

    others = np.flatnonzero(~is_single & ~is_binomial)
    for start in range(0, len(others), INTEGRALS_PER_BATCH):
        batch = others[start : start + INTEGRALS_PER_BATCH]
        result[batch] = gnp_integral(c[batch], n[batch], rho[batch], event)
    return np.minimum(result, 0).reshape(shape)


# The integrand. Given u, the number of statistics above c is binomial.

# Below exp(-600), q is near underflow, and 1 - (1 - q)**n is n * q for every allowed n.
_LOG_TINY_Q = -600
# Here the two forms in `_log_psi` are both good to about 1e-11: one errs by the square
# of this, and the other by a rounding error divided by it.
_NARROW_INTERVAL = 1e-5


def _log_given_u(c: Array, mean: Array | float, n: Array | int, event: _Event) -> Array:
    """Return the log chance of `event` among n independent N(mean, 1) statistics.

    Each exceeds c with chance q = 1 - Psi. So k or more do with the chance
    betainc(k, n - k + 1, q), which for k = 1 is 1 - Psi**n.
    """
    k = event.k
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        log_q = special.log_ndtr(mean - c)
        if event.two_sided:
            log_q = np.minimum(np.logaddexp(log_q, special.log_ndtr(-mean - c)), 0)
        q = np.exp(log_q)
        log_psi = np.log1p(-q)

        if not event.lower:
            if k == 1:
                log_any = np.log(-np.expm1(n * log_psi))
                return np.where(log_q < _LOG_TINY_Q, np.log(n) + log_q, log_any)
            tail = special.betainc(k, n - k + 1, q)
            return log_beta_tail(tail, k, n - k + 1, log_q, log_psi)

        # Work from the smaller of q and Psi, since that one has all its digits.
        is_q_smaller = q < 0.5
        log_psi = np.where(is_q_smaller, log_psi, _log_psi(c, mean, event.two_sided))
        if k == 1:
            return n * log_psi
        tail = np.where(
            is_q_smaller,
            special.betaincc(k, n - k + 1, q),
            special.betainc(n - k + 1, k, np.exp(log_psi)),
        )
        return log_beta_tail(tail, n - k + 1, k, log_psi, log_q)


def _log_psi(c: Array, mean: Array | float, two_sided: bool) -> Array:
    """Return log Psi for one N(mean, 1) statistic, accurately where Psi is small.

    Psi is Phi(c - mean), less Phi(-c - mean) if `two_sided`, which needs mean >= 0.
    """
    log_below = special.log_ndtr(c - mean)
    if not two_sided:
        return log_below
    log_between = log_below + log1mexp(special.log_ndtr(-c - mean) - log_below)
    # The difference cancels over a narrow interval, where the density is flat.
    log_rectangle = np.log(2 * c) - np.square(mean) / 2 - LOG_SQRT_2PI
    return np.where(c * (1 + mean) < _NARROW_INTERVAL, log_rectangle, log_between)


# Where the integrand lives.

# On each side of its peak the integrand falls at least as fast as a normal density,
# which at this distance is down to 3e-18 of its height.
_REACH = 9.0
# A peak further left has an area that underflows, and lower tails are not used in logs.
_LEFTMOST_PEAK = -40
# Tuned: where panels end around the peak and the step, in widths of each. More panels
# cost more at first, and need fewer halvings.
_AROUND_PEAK = (-7, -3, 0, 3, 7)
_AROUND_STEP = (-3, 0, 3)
# 1 minus this is 1 in floating point.
_NEGLIGIBLE_CHANCE = 1e-17
# Nearer to 1, q has too few digits left for its normal quantile.
_LARGEST_INVERTIBLE_Q = 0.999


def _first_panels(c: Array, n: Array, rho: Array, event: _Event) -> Array:
    """Return sorted panel ends in u, of shape (len(c), n_breaks).

    They crowd at the integrand's two narrow features: the step where the event goes
    from unlikely to likely, and the peak that carries a far tail.
    """
    k = event.k
    loading = np.sqrt(rho)
    error_sd = np.sqrt(1 - rho)

    # The k-th largest error is near -quantile, with a standard deviation from the delta
    # method. The step is at the u that lifts it to c.
    proportion = k / (n + 1)
    quantile = special.ndtri(proportion)
    inverse_density = np.exp(quantile**2 / 2 + LOG_SQRT_2PI)
    quantile_sd = np.sqrt(proportion * (1 - proportion) / n) * inverse_density
    step = (c + error_sd * quantile) / loading
    step_width = error_sd * quantile_sd / loading

    # Far out the binomial tail is like q**k, and the integrand like the normal density
    # of u given that k statistics equal c.
    variance = error_sd**2 + k * loading**2
    peak_width = error_sd / np.sqrt(variance)
    if event.lower:
        peak = np.clip(step, _LEFTMOST_PEAK, 0)
        start = peak - _REACH
        stop = np.full_like(peak, _REACH)
    else:
        peak = np.maximum(np.minimum(k * loading * c / variance, step), 0)
        start = np.full_like(peak, -_REACH)
        # The normal hazard at x is below max(x, 0) + 1, which bounds how long q**k can
        # rise faster than phi(u) falls. Nor does the integrand rise after the step.
        hazard_bound = k * loading * np.maximum((c + error_sd) / variance, 1 / error_sd)
        end_of_step = step + _AROUND_STEP[-1] * step_width
        last_rise = np.maximum(np.minimum(hazard_bound, end_of_step), 0)
        stop = last_rise + _REACH
    if event.two_sided:
        start = np.zeros_like(start)

    around_peak = [peak + widths * peak_width for widths in _AROUND_PEAK]
    around_step = [step + widths * step_width for widths in _AROUND_STEP]
    breaks = np.column_stack([start, stop, *around_peak, *around_step])
    return np.sort(np.clip(breaks, start[:, None], stop[:, None]), axis=1)


def certainly_exceeded(n: int, rho: float, two_sided: bool, k: int) -> float:
    """Return a c below which P(k-th largest > c) is 1 in floating point."""
    # If each statistic exceeds c with this chance, it is certain that k of them do.
    q = min(special.betainccinv(k, n - k + 1, _NEGLIGIBLE_CHANCE), 1)
    # The u that makes this least likely is 0 if two-sided, and otherwise -_REACH.
    if two_sided:
        return float(-np.sqrt(1 - rho) * special.ndtri(q / 2))
    if q < _LARGEST_INVERTIBLE_Q:
        error = -special.ndtri(q)
    else:  # by Bonferroni's inequality, all n errors are above this
        error = -_REACH - np.sqrt(2 * np.log(n))
    return float(np.sqrt(1 - rho) * error - np.sqrt(rho) * _REACH)
