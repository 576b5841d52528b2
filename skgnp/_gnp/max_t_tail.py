"""Tail probabilities of the largest of n t statistics with exchangeable numerators."""

from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._chebyshev import fit_smooth
from .._special import log1mexp, log_beta_tail
from .._typing import Array
from .max_normal_tail import log_tail
from .quadrature import log_integrate

# Beyond this the t and the normal distribution differ by less than the noncentral t's error.
_NORMAL_DF = 1e10
# The noncentral t's series grows without bound as rho nears 1.
_ALMOST_ONE = 1 - 1e-8
_INTEGRALS_PER_BATCH = 256
_LAST_TABULATED = 40.0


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

    `c`, `n` and `rho` broadcast against each other.
    """
    if df > _NORMAL_DF:
        return log_tail(c, n, rho, two_sided=two_sided, lower=lower)
    arrays = np.broadcast_arrays(c, n, rho)
    c, n, rho = (each.astype(float).ravel() for each in arrays)
    c = np.maximum(c, 0) if two_sided else c

    # One statistic, or independent ones, need no integral.
    alone = (n == 1) | ((rho == 1) & shared)
    trivial = (
        alone
        | ((rho == 0) & (not shared))
        | ~(np.abs(c) < 1e100)
        | ((c == 0) & two_sided)
    )
    result = _log_any(log_one_tail(c, df, two_sided), np.where(alone, 1, n), lower)
    pending, integrate = np.flatnonzero(~trivial), _over_s if shared else _over_factor
    for start in range(0, len(pending), _INTEGRALS_PER_BATCH):
        own = pending[start : start + _INTEGRALS_PER_BATCH]
        found = integrate(c[own], n[own], rho[own], df, two_sided, lower)
        # Where the integrand underflows, so does all dependence on rho.
        result[own] = found if lower else np.where(found < -650, result[own], found)
    return np.minimum(result, 0).reshape(arrays[0].shape)


def log_one_tail(c: Array, df: float, two_sided: bool) -> Array:
    with np.errstate(all="ignore"):
        log_share = np.log1p(c**2 / df)
        both = log_beta_tail(
            2 * special.stdtr(df, -np.abs(c)),
            df / 2,
            0.5,
            -log_share,
            log1mexp(-log_share),
        )
        return (
            both
            if two_sided
            else np.where(c < 0, np.log1p(-np.exp(both) / 2), both - np.log(2))
        )


def exceedance(
    c: Array, common: Array, rho: Array | float, df: float, two_sided: bool
) -> Array:
    """Return the chance that one statistic exceeds c, given the `common` part of Z."""
    with np.errstate(all="ignore"):
        noise = np.sqrt(1 - np.where(rho < _ALMOST_ONE, rho, 0))
        total: Array = np.zeros(np.broadcast_shapes(c.shape, common.shape))
        for mean in (common, -common)[: 1 + two_sided]:
            # SciPy's noncentral t fails only against the sign of the mean, far out,
            # where its error is nothing beside the chance at the opposite mean.
            chance = special.nctdtr(df, -mean / noise, -c / noise)
            chance = np.where(np.isnan(chance), mean > c, chance)
            if np.any(rho >= _ALMOST_ONE):
                below = special.chdtr(df, df * np.maximum(mean / c, 0) ** 2)
                exact = np.where(c == 0, mean > 0, np.where(c > 0, below, 1 - below))
                chance = np.where(rho < _ALMOST_ONE, chance, exact)
            total += chance
    return np.clip(total, 0, 1)


def _log_any(log_q: Array, n: Array, lower: bool) -> Array:
    log_none = n * log1mexp(log_q)
    return (
        log_none
        if lower
        else np.where(log_q + np.log(n) < -40, np.log(n) + log_q, log1mexp(log_none))
    )


def _over_factor(
    c: Array, n: Array, rho: Array, df: float, two_sided: bool, lower: bool
) -> Array:
    """Given the common factor u, the statistics are independent noncentral t."""

    def log_integrand(u: Array, rows: Array) -> Array:
        own = rho[rows, None]
        q = exceedance(c[rows, None], np.sqrt(own) * u, own, df, two_sided)
        with np.errstate(divide="ignore"):
            return _log_any(np.log(q), n[rows, None], lower) - u * u / 2

    # A far tail comes from a large numerator as far as a small denominator is rarer.
    peak = np.clip(np.sqrt(rho) * c / np.sqrt(1 + c**2 / df), -38, 38)
    low, high = np.minimum(peak, 0) - 8.5, np.maximum(peak, 0) + 8.5
    breaks = np.column_stack([low, peak - 4, np.zeros(len(c)), peak, peak + 4, high])
    breaks = np.sort(np.maximum(breaks, 0) if two_sided else breaks, axis=1)
    scale = np.log(1 + two_sided) - np.log(2 * np.pi) / 2
    return log_integrate(log_integrand, breaks, tolerance=1e-6) + scale


def _over_s(
    c: Array, n: Array, rho: Array, df: float, two_sided: bool, lower: bool
) -> Array:
    """Given the denominator S = exp(v), the distribution is the normal maximum's at c S."""
    families, which = np.unique(np.c_[n, rho], axis=0, return_inverse=True)
    tails = [_normal_tail(*family, two_sided, lower) for family in families.tolist()]

    def log_integrand(v: Array, rows: Array) -> Array:
        result, own = df * (v - np.expm1(2 * v) / 2), which.ravel()[rows]
        for family in np.unique(own):
            chosen = own == family
            result[chosen] += tails[family](c[rows[chosen], None] * np.exp(v[chosen]))
        return result

    width, peak = np.sqrt(0.5 / df), -np.log1p(c**2 / df) / 2
    around = [peak + widths * width for widths in (-9 - 50 * width, -4, 0, 4)]
    breaks = np.column_stack(
        around + [np.full(len(c), widths * width) for widths in (0, 3, 9)]
    )
    half = df / 2  # Stirling's series, where the exact constant would cancel
    scale = np.log(df / np.pi) / 2 - 1 / (6 * df)
    if df < 1e4:
        scale = np.log(2) + half * np.log(half) - half - special.gammaln(half)
    return log_integrate(log_integrand, np.sort(breaks, axis=1), tolerance=1e-7) + scale


@lru_cache(maxsize=64)
def _normal_tail(
    n: float, rho: float, two_sided: bool, lower: bool
) -> Callable[[Array], Array]:
    """Tabulate the upper tail, which the integral needs at thousands of points."""
    exact = partial(log_tail, n=n, rho=rho, two_sided=two_sided, lower=lower)
    if lower or rho == 0:
        return exact
    first = 0.0 if two_sided else -9.0
    table = fit_smooth(exact, np.unique([first, 0, 2, 5, 12, _LAST_TABULATED]))

    def tail(x: Array) -> Array:
        beyond = (np.maximum(x, _LAST_TABULATED) ** 2 - _LAST_TABULATED**2) / 2
        return table(np.clip(x, first, _LAST_TABULATED)) - beyond

    return tail
