"""From the cumulant generating function of S to its z."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._utils.blocks import Block
from ..._utils.typing import Array
from .frequencies import Atoms, Frequencies

# log(u / r) / r tends to a sixth of the skewness of S at the mean. That is the first
# term of a series, and means nothing once it is large: one outlier beside a rare class
# would get a z of 5 for an S of 0. This is its value for a skewness of 3.
_LARGEST_CORRECTION = 0.5
# Below this r the correction fades out. It is 0 / 0 at the mean, where z is then 0.
_FADE = 0.1
# Between the scales of an outlier and of the other values, r hardly changes with t. A
# step down through a table lowers t by at most this ratio, so as not to skip the rest.
_LEAST_RATIO = 0.3

# Bisection alone gains 16 digits in 53 steps.
_MAX_STEPS = 100
# The error after a step this small is about its square.
_LAST_STEP = 1e-7
# While no upper end is known, a step multiplies x by at most this.
_MAX_GROWTH = 8


class Residual(NamedTuple):
    value: Array
    slope: Array


class Tilted(NamedTuple):
    """The distribution of S, with each outcome weighted by exp(t * S)."""

    mean: Array  # K'(t)
    variance: Array  # K''(t)
    r: Array


class Points(NamedTuple):
    statistics: Array
    z: Array


class Split(NamedTuple):
    """Features, as what permutations move and what they leave in place."""

    frequencies: Frequencies
    fixed: Array | float  # (features, contrasts): the mean of S over the permutations
    variances: Array  # (features, contrasts): its variance


class Tests(NamedTuple):
    """One entry per tail: S is the product of sign * feature with the contrast."""

    features: Array
    contrasts: Array
    signs: Array

    def take(self, which: Array | slice) -> "Tests":
        return Tests(*(field[which] for field in self))


class Edges(NamedTuple):
    """The largest S that any permutation gives, and the z of its exact chance."""

    statistics: Array
    z: Array

    @classmethod
    def of(cls, statistics: Array, log_chance: Array) -> "Edges":
        return cls(
            statistics, np.maximum(-special.ndtri_exp(np.minimum(log_chance, 0)), 0)
        )

    def take(self, which: Array | slice) -> "Edges":
        return Edges(self.statistics[which], self.z[which])


class UpperTails(ABC):
    """The null distributions of several S, each with mean 0, for t > 0.

    Methods take one t for each of the distributions in `which`.
    """

    # Both are (tails,): the variance of S, and the most that one row can add to it.
    variance: Array
    largest_term: Array

    @abstractmethod
    def tilt(self, t: Array, which: Array) -> Tilted: ...

    def u(self, t: Array, tilted: Tilted) -> Array:
        """Return u for all tails, right after `tilt` has been called for them."""
        return bounded_u(t * np.sqrt(tilted.variance), tilted.r)

    def z_at(self, statistics: Array) -> Array:
        """Return the z of each S, which must lie between 0 and the edge."""

        def residual(t: Array, which: Array) -> Residual:
            tilted = self.tilt(t, which)
            return Residual(tilted.mean - statistics[which], tilted.variance)

        t = self._solve(residual, statistics)
        return self._r_star(t, self.tilt(t, np.arange(len(t))))

    def points_up_to(self, r: Array, count: int) -> Points:
        """Return (tails, count) points whose r rises in about equal steps to `r`.

        Only the last is solved for. The others are taken wherever a step in t lands.
        """

        def residual(t: Array, which: Array) -> Residual:
            tilted = self.tilt(t, which)
            with np.errstate(all="ignore"):
                return Residual(tilted.r - r[which], t * tilted.variance / tilted.r)

        t = self._solve(residual, r * np.sqrt(self.variance))
        statistics = np.empty((len(t), count))
        z = np.empty((len(t), count))
        for node in reversed(range(count)):
            tilted = self.tilt(t, np.arange(len(t)))
            statistics[:, node] = tilted.mean
            z[:, node] = self._r_star(t, tilted)
            # Since r * dr = t * K''(t) * dt, this is d(log t) / d(log r).
            with np.errstate(all="ignore"):
                elasticity = tilted.r**2 / (t**2 * tilted.variance)
            t = t * np.fmax((node / (node + 1)) ** elasticity, _LEAST_RATIO)
        return Points(statistics, z)

    def _r_star(self, t: Array, tilted: Tilted) -> Array:
        """Return z = r + log(u / r) / r, but not below 0."""
        r = np.maximum(tilted.r, np.finfo(float).eps)
        with np.errstate(divide="ignore"):
            correction = np.log(self.u(t, tilted) / r) / r
        correction = np.minimum(correction, _LARGEST_CORRECTION)
        return np.maximum(r + correction * np.minimum(r / _FADE, 1) ** 2, 0)

    def _solve(
        self, residual: Callable[[Array, Array], Residual], statistics: Array
    ) -> Array:
        # Start from the t of a Poisson count of the largest terms, which is on the low
        # side. The normal distribution's, S / variance, can be far too high.
        start = np.log1p(statistics * self.largest_term / self.variance)
        start /= self.largest_term
        low = np.zeros(len(start))
        return find_roots(residual, start, low, high=low + np.inf, scale=0)


class Model(ABC):
    """How the rows of some contrasts' targets are permuted."""

    @abstractmethod
    def split(self, unit: Block) -> Split:
        """Take features with the nuisance removed, at norm 1."""

    @abstractmethod
    def edges(self, frequencies: Frequencies, tests: Tests) -> Edges: ...

    @abstractmethod
    def tails(self, frequencies: Frequencies, atoms: Atoms, tests: Tests) -> UpperTails:
        """Return the distributions, given one row of `atoms` for each of the tests."""


def bounded_u(u: Array, r: Array) -> Array:
    """Keep the tail below Chernoff's bound, exp(-r**2 / 2), which always holds.

    Where the tilted distribution is nearly one point, u tends to 0 and r* to -inf. The
    tail is about (r / u) * (1 - Phi(r)), so the bound is a floor on u.
    """
    return np.maximum(u, r * special.erfcx(r / np.sqrt(2)) / 2)


def find_roots(
    residual: Callable[[Array, Array], Residual],
    start: Array,
    low: Array,
    high: Array,
    scale: float,
) -> Array:
    """Solve ``residual(x, which).value = 0``, where `which` numbers the functions.

    `high` may be inf if `start` is positive. Steps are judged against ``scale + |x|``.

    This is Newton's method, kept inside brackets. SciPy's elementwise root finder uses
    neither slopes nor a starting point, and would cost several times the evaluations.
    """
    roots = np.clip(start, low, high)
    which = np.arange(len(roots))
    x = roots.copy()
    last_step = np.full(len(x), np.inf)
    for _ in range(_MAX_STEPS):
        value, slope = residual(x, which)
        low = np.where(value < 0, x, low)
        high = np.where(value > 0, x, high)
        with np.errstate(all="ignore"):
            newton = np.where(value == 0, x, x - value / slope)
        # As in Numerical Recipes' rtsafe: bisect unless Newton's steps shrink quickly.
        is_quick = (
            (np.abs(newton - x) <= last_step / 2) & (low <= newton) & (newton <= high)
        )
        bracketed = np.where(is_quick, newton, (low + high) / 2)
        new = np.where(np.isinf(high), np.fmin(newton, _MAX_GROWTH * x), bracketed)
        roots[which] = new

        last_step = np.abs(new - x)
        # After a bisection the error is as large as the step, and not its square.
        tolerance = np.where(new == newton, _LAST_STEP, _LAST_STEP**2)
        goes_on = last_step > tolerance * (scale + np.abs(x))
        if not goes_on.any():
            break
        which = which[goes_on]
        x = new[goes_on]
        low = low[goes_on]
        high = high[goes_on]
        last_step = last_step[goes_on]
    return roots
