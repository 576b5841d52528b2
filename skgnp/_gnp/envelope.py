"""Thresholds for the largest null scores, all at once, and two bounds from them.

If the k-th largest null score is at most c_k for every k, then at most k - 1 of the
scores above c_k are null. So any set, however it was chosen, holds at least

    max over k of (number of its scores above c_k) - (k - 1)

true discoveries (Blanchard, Neuvial and Roquain 2020).

Hemerik's (2025) bound on the false discovery proportion rests on the same order
statistics. Sort the tests, strongest first. *Step* i, counted from 1, selects the first
i of them, and its threshold is the i-th observed score. That selection may hold
floor(max_fdp * i) false discoveries. The null scores *fail* at step i if more of them
than that reach the threshold. With max_fdp = 0.1, it takes one score to fail at steps 1
to 9, and two at steps 10 to 19. The i-th adjusted p-value is the chance of failing at
or before step i.
"""

from dataclasses import replace
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.optimize import brentq

from .._utils.typing import Array
from .crossing import OrderStatistics

# The ranks are fixed by the number of tests alone: up to half of it, and this many.
_HIGHEST_RANK = 1000
# Each rank is about this multiple of the last. The bound is flat near its best rank, so
# ranks in between would cost time and a stricter level, and add next to nothing.
_RANK_RATIO = 1.2

# The thresholds are each rank's quantile at one level, which is found between these
# multiples of alpha by linear interpolation, or a little beyond.
_LEVELS_PER_ALPHA = (0.5, 0.15)
_LEVEL_TOLERANCE = 0.003
_SCORE_RANGE = (-8.0, 12.0)
_BISECTIONS = 11
_FLOOR_STEPS = 100


class Envelope(NamedTuple):
    ranks: Array
    thresholds: Array

    def bound(self, scores: Array) -> int:
        """Return the least number of true discoveries in a set with these scores."""
        return int(self._bounds_by_rank(scores).max(initial=0))

    def bounds_along(self, scores: Array) -> Array:
        """Return the bound for the first score, the first two, and so on."""
        bounds = np.zeros(len(scores), dtype=int)
        for k, threshold in zip(self.ranks, self.thresholds, strict=True):
            np.maximum(bounds, np.cumsum(scores > threshold) - (k - 1), out=bounds)
        return bounds

    def best_rank(self, scores: Array) -> tuple[int, float]:
        """Return the rank that gives the bound, and its threshold."""
        best = self._bounds_by_rank(scores).argmax()
        return int(self.ranks[best]), float(self.thresholds[best])

    def _bounds_by_rank(self, scores: Array) -> Array:
        ascending = np.sort(scores[scores > self.thresholds.min(initial=np.inf)])
        n_above = len(ascending) - np.searchsorted(ascending, self.thresholds, "right")
        return n_above - (self.ranks - 1)


def ranks_for(n_tests: int) -> Array:
    highest = min(max(n_tests // 2, 1), _HIGHEST_RANK)
    count = int(np.log(highest) / np.log(_RANK_RATIO)) + 2
    return np.unique(np.geomspace(1, highest, count).round().astype(int))


def exchangeable_envelope(null: OrderStatistics, alpha: float) -> Envelope:
    """Return the thresholds that the null scores cross with chance `alpha`."""
    if null.rho_is_floor:  # a slightly lower floor is safe, and lets fits share one
        null = replace(null, rho=np.floor(null.rho * _FLOOR_STEPS) / _FLOOR_STEPS)
    return _calibrate(null, alpha)


@lru_cache(maxsize=256)
def _calibrate(null: OrderStatistics, alpha: float) -> Envelope:
    ranks = ranks_for(null.n)
    lenient, strict = (_quantiles(null, ranks, alpha * f) for f in _LEVELS_PER_ALPHA)

    def thresholds(strictness: float) -> Array:
        return np.minimum.accumulate(lenient + strictness * (strict - lenient))

    @cache
    def log_chance_over_alpha(strictness: float) -> float:
        return np.log(null.crossing(ranks, thresholds(strictness))[-1] / alpha)

    low, high = 0.0, 1.0
    while log_chance_over_alpha(low) < 0:
        low, high = 2 * low - 1, low
    while log_chance_over_alpha(high) > 0:
        low, high = high, 2 * high + 1
    strictness = brentq(log_chance_over_alpha, low, high, xtol=_LEVEL_TOLERANCE)
    return Envelope(ranks, thresholds(strictness))


def rough_envelope(null: OrderStatistics, alpha: float) -> Envelope:
    """Approximate the thresholds from below, at no cost.

    The k-th largest is about sqrt(rho) * u + sqrt(1 - rho) * e, with e the errors' own
    quantile. At a high quantile of u that peaks at rho = u**2 / (u**2 + e**2).
    """
    ranks = ranks_for(null.n)
    u = -special.ndtri(alpha * _LEVELS_PER_ALPHA[0] / (1 + null.two_sided))
    e = -special.ndtri(ranks / (null.n + 1))
    rho = np.maximum(u**2 / (u**2 + e**2), null.rho) if null.rho_is_floor else null.rho
    return Envelope(ranks, np.sqrt(rho) * u + np.sqrt(1 - rho) * e)


def _quantiles(null: OrderStatistics, ranks: Array, level: float) -> Array:
    """Return the score that each rank reaches with chance `level`, by bisection."""
    low, high = (np.full(len(ranks), each) for each in _SCORE_RANGE)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        is_too_low = null.tail(ranks, middle) > level
        low = np.where(is_too_low, middle, low)
        high = np.where(is_too_low, high, middle)
    return (low + high) / 2


# The false discovery proportion.

# Keeps floor() from losing a whole number to rounding, as in 0.29 * 100 < 29.
_ROUNDING = 1e-9
# Steps are judged in groups, each by its fewest errors and its lowest threshold. That
# is on the safe side, and costs at most this proportion of the selection.
_GROUP_GROWTH = 0.02
# Up to so many errors, a group also ends wherever one more is allowed.
_EXACT_ERRORS = 30
# Nobody tests at a higher level than this, so larger p-values are left as upper bounds.
_LAST_PVALUE = 0.5


def too_many_errors(features: Array, max_fdp: float) -> Array:
    """Return for each step the fewest false discoveries that break the bound.

    `features` has each test's feature, strongest first. With several contrasts a
    feature has several tests. Counting the distinct features bounds the false
    proportion of both features and tests.
    """
    _, first_tests = np.unique(features, return_index=True)
    is_new_feature = np.zeros(len(features), dtype=bool)
    is_new_feature[first_tests] = True
    return np.floor(max_fdp * np.cumsum(is_new_feature) + _ROUNDING).astype(np.intp) + 1


def fdp_pvalues(null: OrderStatistics, descending: Array, too_many: Array) -> Array:
    """Return each step's adjusted p-value, given the scores from the largest down."""
    ends = _ends_of_groups(too_many)
    starts = np.r_[0, ends[:-1]]
    chances = null.crossing(too_many[starts], descending[ends - 1], _LAST_PVALUE)
    return np.repeat(chances, ends - starts)


def _ends_of_groups(too_many: Array) -> Array:
    n_steps = len(too_many)
    count = int(np.log(n_steps) / np.log1p(_GROUP_GROWTH)) + 1
    growing = np.round((1 + _GROUP_GROWTH) ** np.arange(count)).astype(int)
    allowances = np.searchsorted(too_many, np.arange(1, _EXACT_ERRORS), side="right")
    ends = np.unique(np.r_[growing, allowances, n_steps])
    return ends[ends > 0]
