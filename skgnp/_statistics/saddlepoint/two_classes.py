"""Two classes without covariates: Skovgaard's (1987) double saddlepoint.

Let each row join the smaller class by an independent toss, and condition on that class
having its k rows: this is the permutation distribution. Tilting gives row i the chance
p_i = expit(a + t * x_i), with a such that sum(p) = k. That is a logistic regression of
the class on x, and r**2 is its likelihood ratio statistic.
"""

import numpy as np
from scipy import special

from ..._utils.blocks import Block, as_slice
from ..._utils.typing import Array
from .frequencies import Atoms, Frequencies, log_binomial
from .tails import (
    Edges,
    Model,
    Residual,
    Split,
    Tests,
    Tilted,
    UpperTails,
    bounded_u,
    find_roots,
)


class TwoClasses(Model):
    def __init__(self, basis: Array) -> None:
        """`basis` is (contrasts, samples), and each row has two values."""
        self._n = basis.shape[1]
        n_high = np.count_nonzero(basis > 0, axis=1)
        self._class_sizes = np.minimum(n_high, self._n - n_high)
        # x sums to 0, so S is its sum over the smaller class times this.
        steps = np.ptp(basis, axis=1)
        self._factors = np.where(n_high == self._class_sizes, steps, -steps)

    def split(self, unit: Block) -> Split:
        variances = np.full((unit.shape[0], len(self._factors)), 1 / (self._n - 1))
        return Split(Frequencies(unit, np.array([self._n])), 0.0, variances)

    def edges(self, frequencies: Frequencies, tests: Tests) -> Edges:
        factors = tests.signs * self._factors[tests.contrasts]
        k = self._class_sizes[tests.contrasts]
        # At the edge, one class has the lowest values and the other class the rest.
        lowest = frequencies.lowest(
            tests.features, np.where(factors < 0, k, self._n - k)
        )
        log_chance = lowest.log_ways - log_binomial(self._n, k)
        return Edges.of(-np.abs(factors) * lowest.total, log_chance)

    def tails(self, frequencies: Frequencies, atoms: Atoms, tests: Tests) -> UpperTails:
        factors = tests.signs * self._factors[tests.contrasts]
        return _ClassSums(
            values=atoms.values * factors[:, None],
            weights=atoms.weights,
            k=self._class_sizes[tests.contrasts],
            n=self._n,
            spans=frequencies.smallest_gaps[tests.features] * np.abs(factors),
        )


class _ClassSums(UpperTails):
    """The sum of k of the n `values`, drawn without replacement."""

    def __init__(
        self,
        values: Array,
        weights: Array,
        k: Array,
        n: int,
        spans: Array,
    ) -> None:
        self._values = values
        self._weights = weights
        self._k = k
        self._spans = spans
        chance = k / n
        self._null_logit = special.logit(chance)
        self._null_entropy = n * (special.entr(chance) + special.entr(1 - chance))
        self._null_information = n * chance * (1 - chance)
        self._lowest = values.min(axis=1)
        self.largest_term = values.max(axis=1)
        self.variance = chance * (1 - chance) * _row_sums(weights, values**2)
        # The last solution of each. The intercept changes with t at the rate -centre.
        self._t = np.zeros(len(k))
        self._intercept = self._null_logit.copy()
        self._centre = np.zeros(len(k))
        self._information = self._null_information.copy()

    def tilt(self, t: Array, which: Array) -> Tilted:
        x = self._values[which]
        weights = self._weights[which]
        logits = t[:, None] * x
        intercept = self._solve_intercept(t, logits, weights, which)
        logits += intercept[:, None]

        magnitudes = np.abs(logits)
        odds = np.exp(-magnitudes)  # of the less likely outcome, so never above 1
        larger_chance = 1 / (1 + odds)
        smaller_counts = weights * odds * larger_chance
        counts = np.where(logits < 0, smaller_counts, weights - smaller_counts)
        variances = smaller_counts * larger_chance
        entropy = _row_sums(smaller_counts, magnitudes) - _row_sums(
            weights, np.log(larger_chance)
        )

        information = np.maximum(np.einsum("ij->i", variances), np.finfo(float).tiny)
        centre = _row_sums(variances, x) / information
        x -= centre[:, None]
        self._t[which] = t
        self._intercept[which] = intercept
        self._centre[which] = centre
        self._information[which] = information
        return Tilted(
            mean=_row_sums(counts, x) + self._k[which] * centre,
            variance=np.einsum("ij,ij,ij->i", variances, x, x),
            r=np.sqrt(2 * np.maximum(self._null_entropy[which] - entropy, 0)),
        )

    def u(self, t: Array, tilted: Tilted) -> Array:
        """Return Skovgaard's u, corrected for values that lie on a lattice.

        With span h the tail is a geometric sum, and not an integral, so t becomes
        (1 - exp(-t * h)) / h. That matters for rare counts, where t * h is large. It
        gives the whole p-value: a mid-p value errs when many features share one table.
        """
        lattice_t = -np.expm1(-t * self._spans) / self._spans
        u = bounded_u(lattice_t * np.sqrt(tilted.variance), tilted.r)
        # The class has its k rows with chance 1 / sqrt(2 pi information), at most 1.
        floor = np.minimum(1 / (2 * np.pi), self._null_information)
        return u * np.sqrt(
            np.maximum(self._information, floor) / self._null_information
        )

    def _solve_intercept(
        self, t: Array, slopes: Array, weights: Array, which: Array
    ) -> Array:
        """Solve sum(weights * expit(a + slopes)) = k for a."""
        k = self._k[which]

        def residual(intercept: Array, rows: Array) -> Residual:
            own = as_slice(rows)
            with np.errstate(all="ignore"):
                odds_against = np.subtract(-intercept[:, None], slopes[own])
                chances = 1 / (1 + np.exp(odds_against, out=odds_against))
                expected = weights[own] * chances
                size = np.einsum("ij->i", expected)
                # In logs the equation is linear while all the chances are small.
                slope = 1 - _row_sums(expected, chances) / size
                return Residual(np.log(size / k[own]), slope)

        start = self._intercept[which] - (t - self._t[which]) * self._centre[which]
        low = self._null_logit[which] - t * self.largest_term[which]
        high = self._null_logit[which] - t * self._lowest[which]
        return find_roots(residual, start, low, high, scale=1)


def _row_sums(weights: Array, values: Array) -> Array:
    return np.einsum("ij,ij->i", weights, values)
