"""The order statistics of exchangeable normals, together and one at a time.

Hiltunen and Rho propose their joint distribution in Section 4. The scores *cross* a
boundary of ranks k_1 <= k_2 <= ... and thresholds c_1 >= c_2 >= ... at step j if the
k_j-th largest score reaches c_j, that is, if at least k_j scores do.

Given the common factor u the scores are independent, and each reaches c with a chance
q(c, u). Lowering c step by step, the count of scores above it is a Markov chain. Its
increments are independent Poisson variables, conditioned on a total of n, so each step
is one convolution (Moscovich and Nadler 2017). The chain is followed at each node of a
grid of u and rho.

Signals pull an estimate of rho down. That is safe for the maximum, whose tail falls as
rho rises. The tail of the k-th largest first rises, so an estimate is only a *floor*,
and each chance is taken at its highest over [floor, 1].
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft, special
from scipy.interpolate import PchipInterpolator
from scipy.optimize import brentq

from .._utils.typing import Array
from .max_normal_tail import log_tail

# The correlations above a floor are even in asin(sqrt(rho)), in which a quantile is
# nearly a sinusoid. So 16 steps miss its peak by about 0.003, and 24 by about 0.002.
_RHOS = np.sin(np.linspace(0, np.pi / 2, 17)[1:]) ** 2
_FINE_RHOS = np.sin(np.linspace(0, np.pi / 2, 25)[1:]) ** 2
# Keeps the quotients finite at rho = 1.
_SMALLEST_ERROR_SD = 1e-9

# Given u, the chance of crossing can jump from 0 to 1. The cells of u are narrowest
# where that decides the usual levels: 0.015 wide, and so good to 0.001 in the chance.
_NARROWEST_CELL = 0.015
_FINEST_AT = {True: 2.1, False: 1.8}  # by two_sided
_FINE_RANGE = 0.9  # this far from there, the cells are twice as wide
_LOWEST_U = -4.0
_HIGHEST_U = 6.5
# The grid tells nothing of chances below this.
_SMALLEST_CHANCE = 1e-9

# A count is within so many standard deviations of its mean, and so many more values.
_COUNT_REACH = 6.5
_COUNT_MARGIN = 12
# A node is followed while its count may add this proportion to the chance of crossing.
_NEGLIGIBLE = 1e-5
_LARGEST_Q = 1 - 1e-12


class _Nodes(NamedTuple):
    """Given u, a statistic is normal. The arrays have one entry for each node."""

    mean: Array
    sd: Array
    weight: Array  # the probability of its cell of u
    rho_index: Array


@dataclass(frozen=True)
class OrderStatistics:
    """The scores of n null statistics, at `rho` or at the worst rho above it."""

    n: int
    rho: float
    two_sided: bool
    rho_is_floor: bool

    def tail(self, ranks: Array, thresholds: Array) -> Array:
        """Return P(k-th largest >= c), for each k and c on its own."""
        q = self._exceedance(thresholds[:, None])
        given_u = _binomial_tail(ranks[:, None], self.n, q)
        return np.array([self._worst_mean(each) for each in given_u])

    def crossing(self, ranks: Array, thresholds: Array, limit: float = 1.0) -> Array:
        """Return P(the scores cross at or before each step); 1 once past `limit`."""
        weight = self._nodes.weight
        counts = _Counts(self.n, len(weight))
        crossed = np.zeros(len(weight))  # the chance so far, given u
        chances = np.ones(len(ranks))
        for step, (k, c) in enumerate(zip(ranks.tolist(), thresholds, strict=True)):
            q = self._exceedance(c)
            tail = _binomial_tail(k, self.n, q)
            left = 1 - crossed
            at_least = self._worst_mean(np.maximum(crossed, tail)) + _SMALLEST_CHANCE
            in_doubt = weight * np.minimum(left, np.minimum(tail, 1 - tail))
            followed = np.flatnonzero(in_doubt > _NEGLIGIBLE * at_least)

            # Elsewhere the step counts as independent of the earlier ones. Crossings
            # are positively associated, so that errs on the safe side.
            crosses_now = left * tail
            crosses_now[followed] = counts.advance(followed, q[followed], k, left)
            crossed = np.clip(crossed + crosses_now, crossed, 1)
            chances[step] = self._worst_mean(crossed)
            if chances[step] > limit:
                break
        return np.clip(chances, _SMALLEST_CHANCE, 1)

    def _exceedance(self, c: Array | float) -> Array:
        """Return q, the chance that one score reaches c, at each node."""
        mean, sd = self._nodes.mean, self._nodes.sd
        q = special.ndtr((mean - c) / sd)
        if self.two_sided:
            q += special.ndtr((-mean - c) / sd)
        return np.minimum(q, _LARGEST_Q)

    def _worst_mean(self, given_u: Array) -> float:
        """Average over u, and take the least favourable rho."""
        return np.bincount(self._nodes.rho_index, self._nodes.weight * given_u).max()

    @cached_property
    def _nodes(self) -> _Nodes:
        rhos = np.r_[self.rho, _RHOS[self.rho < _RHOS] if self.rho_is_floor else []]
        u, weight = _cells_of_u(self.two_sided)
        error_sd = np.maximum(np.sqrt(1 - rhos), _SMALLEST_ERROR_SD)
        return _Nodes(
            mean=np.outer(np.sqrt(rhos), u).ravel(),
            sd=np.repeat(error_sd, len(u)),
            weight=np.tile(weight, len(rhos)),
            rho_index=np.repeat(np.arange(len(rhos)), len(u)),
        )


def _cells_of_u(two_sided: bool) -> tuple[Array, Array]:
    """Return the mean and the probability of each cell of u, or of abs(u)."""
    centre = _FINEST_AT[two_sided]
    start = 0.0 if two_sided else _LOWEST_U
    first, last = np.arctan((np.array([start, _HIGHEST_U]) - centre) / _FINE_RANGE)
    n_cells = int((last - first) * _FINE_RANGE / _NARROWEST_CELL)
    edges = centre + _FINE_RANGE * np.tan(np.linspace(first, last, n_cells + 1))
    edges = np.r_[edges, np.inf] if two_sided else np.r_[-np.inf, edges, np.inf]
    weight = -np.diff(special.ndtr(-edges))
    density = np.exp(-(edges**2) / 2) / np.sqrt(2 * np.pi)
    return -np.diff(density) / weight, weight * (1 + two_sided)


def _binomial_tail(k: Array | int, n: int, q: Array) -> Array:
    """Return P(Binomial(n, q) >= k), sparing the slow function where it is 0 or 1."""
    excess = n * q - k
    tail = (excess > 0).astype(float)
    is_near = np.abs(excess) < _COUNT_REACH * np.sqrt(n * q) + _COUNT_MARGIN
    near_k = np.broadcast_to(k, q.shape)[is_near]
    tail[is_near] = special.betainc(near_k, n - near_k + 1, q[is_near])
    return tail


class _Counts:
    """The distribution of the Poisson count, on the paths that have not yet crossed.

    It is kept for the nodes that were followed at the last step, each in a window of
    consecutive counts around its mean.
    """

    def __init__(self, n: int, n_nodes: int) -> None:
        self._n = n
        self._row_of_node = np.full(n_nodes, -1)
        # The last row, at -1, stands for a node's start: a count of 0 at q = 0.
        self._pmf = np.ones((1, 1))
        self._mean = np.zeros(1)
        self._lowest = np.zeros(1, dtype=int)  # the count at each window's start

    def advance(self, nodes: Array, q: Array, k: int, left: Array) -> Array:
        """Move the `nodes` on to `q`, and remove and return the chance of k or more.

        `left` is, for all nodes, the chance of no crossing so far.
        """
        rows = self._row_of_node[nodes]
        mean = np.maximum(self._n * q, self._mean[rows])
        reach = _COUNT_REACH * np.sqrt(mean)
        lowest = np.maximum(mean - reach, 0).astype(int)
        widest = int(np.max(mean + reach - lowest, initial=0)) + _COUNT_MARGIN
        length = fft.next_fast_len(max(widest, self._pmf.shape[1]), real=True)

        # Add a Poisson variable and move the window, both in the frequency domain.
        i_omega = 2j * np.pi * fft.rfftfreq(length)
        added = np.outer(mean - self._mean[rows], np.expm1(-i_omega))
        moved = np.outer(lowest - self._lowest[rows], i_omega)
        spectra = fft.rfft(self._pmf[rows], length) * np.exp(added + moved)
        pmf = fft.irfft(spectra, length)
        pmf[rows < 0] *= left[nodes[rows < 0], None]

        counts = lowest[:, None] + np.arange(length)
        crosses = counts >= k
        by_node, _ = np.nonzero(crosses)
        chances = pmf[crosses] * self._given_total(counts[crosses], q, by_node)
        pmf[crosses] = 0

        self._row_of_node[:] = -1
        self._row_of_node[nodes] = np.arange(len(nodes))
        kept = pmf[:, : max(k - lowest.min(initial=k), 1)]
        self._pmf = np.vstack([kept, np.eye(1, kept.shape[1])])
        self._mean = np.r_[mean, 0]
        self._lowest = np.r_[lowest, 0]
        return np.bincount(by_node, chances, len(nodes))

    def _given_total(self, counts: Array, q: Array, by_node: Array) -> Array:
        """Return Binomial(n, q) over Poisson(n * q) probabilities, at the counts."""
        n = self._n
        first = counts.min(initial=n)
        distinct = np.arange(first, counts.max(initial=first) + 1)
        # Infinite past n, where the binomial has no mass.
        log_rest = special.gammaln(np.maximum(n - distinct + 1, 0))
        log_falling = special.gammaln(n + 1) - log_rest - distinct * np.log(n)
        log_miss = np.log1p(-q)[by_node]
        rest = np.maximum(n - counts, 0)
        return np.exp(log_falling[counts - first] + rest * log_miss + n * q[by_node])


# One rank on its own, with a floor for rho, however small its tail.

# Tuned: each score costs an integral per rho, so they are dense only from 0 to 6, where
# critical values lie. Tails underflow before 40.
_SCORES = np.concatenate(
    [np.arange(-6, 0, 0.5), np.arange(0, 6, 0.125), np.geomspace(6, 40, 16)]
)


class LeastFavourable:
    """The highest P(k-th largest > score) over a grid of correlations from `rho` up.

    Its log is interpolated monotonically in the score, and is constant off the grid.
    """

    def __init__(self, n: int, rho: float, two_sided: bool, k: int) -> None:
        is_allowed = min(rho, _FINE_RHOS[-1]) <= _FINE_RHOS
        highest = _log_tails_on_grid(n, two_sided, k)[is_allowed].max(axis=0)
        self._log_tail = PchipInterpolator(_SCORES, highest)

    def logsf(self, scores: Array) -> Array:
        return self._log_tail(np.clip(scores, _SCORES[0], _SCORES[-1]))

    def isf(self, alpha: float) -> float:
        """Return the score whose tail is `alpha`, or -inf if no tail is that high."""

        def log_tail_minus_log_alpha(score: float) -> float:
            return self._log_tail(score) - np.log(alpha)

        if log_tail_minus_log_alpha(_SCORES[0]) > 0:
            return brentq(log_tail_minus_log_alpha, _SCORES[0], _SCORES[-1])
        return -np.inf


@lru_cache(maxsize=32)  # refits and simulations ask for the same grid again
def _log_tails_on_grid(n: int, two_sided: bool, k: int) -> Array:
    """Return log P(k-th largest > score), for each rho and score of the grid."""
    return log_tail(_SCORES, n, _FINE_RHOS[:, None], two_sided=two_sided, k=k)
