"""Each test's z as a piecewise linear function of its correlation.

A table does not depend on the order of y. Applying it to the observed and the permuted
correlations alike therefore keeps a permutation test exact, however rough the table is.
With all tests on the scale of their own p-values, maxT becomes Westfall and Young's
minP.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._permutation.maxima import NeedsExact
from ..._utils.parameters import as_scores
from ..._utils.typing import Array

# A power of two, for the binary search. Interpolation is then good to about 0.03 in z.
NODES_PER_SIDE = 16
# The r of the last node before the edge. One permutation in 1e10 goes further.
TABLE_REACH = 6.5
# Only correlations beyond this score are looked up unless a tracker asks. That is 1% of
# them, and the largest score of a permutation is nearly always among those.
_SCREEN = 2.6
# Past this proportion of a tile, it is quicker to interpolate all of it, test by test.
_MOST_LOOKED_UP = 0.3


class ScoreBounds(NamedTuple):
    low: Array
    high: Array


@dataclass(frozen=True)
class ZTables:
    """The `Scale` of some features. Both arrays are (features, contrasts, nodes)."""

    correlations: Array
    z: Array
    alternative: str

    def of_features(self, columns: Array) -> "ZTables":
        return ZTables(self.correlations[columns], self.z[columns], self.alternative)

    def z_at(self, tests: Array, correlations: Array) -> Array:
        """Interpolate the table of each of the `tests`; past its ends z is constant."""
        nodes = self.correlations.ravel()
        left = tests * self.z.shape[-1]
        step = NODES_PER_SIDE
        while step:
            left += step * (nodes.take(left + step) <= correlations)
            step //= 2
        start = nodes.take(left)
        width = np.maximum(nodes.take(left + 1) - start, np.finfo(float).eps ** 2)
        fraction = np.clip((correlations - start) / width, 0, 1)
        z = self.z.take(left)
        return z + fraction * (self.z.take(left + 1) - z)

    def score_bounds(
        self, tests: Array, correlations: Array, error: float
    ) -> ScoreBounds:
        """Bound the scores of correlations that are known to within `error`."""
        both = np.stack([correlations - error, correlations + error])
        below, above = self.z_at(np.stack([tests, tests]), both)
        if self.alternative == "greater":
            return ScoreBounds(below, above)
        if self.alternative == "less":
            return ScoreBounds(-above, -below)
        return ScoreBounds(np.maximum(below, -above), np.maximum(above, -below))

    def bound_largest(self, products: Array, error: float) -> ScoreBounds:
        correlations = products.reshape(-1, products.shape[-1])
        tests, permutations = self._beyond_screen(correlations, error)
        bounds = self.score_bounds(
            tests, correlations[tests, permutations].astype(float), error
        )
        low = np.full(correlations.shape[1], -np.inf)
        high = np.full(correlations.shape[1], _SCREEN)
        np.maximum.at(low, permutations, bounds.low)
        np.maximum.at(high, permutations, bounds.high)
        return ScoreBounds(low, high)

    def statistics(self, products: Array, needs_exact: NeedsExact) -> Array:
        correlations = products.reshape(-1, products.shape[-1])
        scores = np.full(correlations.shape, -np.inf)

        def look_up(tests: Array, permutations: Array) -> None:
            z = self.z_at(tests, correlations[tests, permutations])
            scores[tests, permutations] = as_scores(z, self.alternative)

        look_up(*self._beyond_screen(correlations, error=0))
        is_needed = needs_exact(scores, np.maximum(scores, _SCREEN))
        if np.count_nonzero(is_needed) > _MOST_LOOKED_UP * is_needed.size:
            return as_scores(self._all_z(correlations), self.alternative)
        look_up(*_cells(is_needed & (scores == -np.inf)))
        return scores

    def _all_z(self, correlations: Array) -> Array:
        nodes = self.correlations.reshape(len(correlations), -1)
        z = self.z.reshape(nodes.shape)
        return np.array(list(map(np.interp, correlations, nodes, z)))

    def _beyond_screen(self, correlations: Array, error: float) -> tuple[Array, Array]:
        """Return the tests and permutations whose score may exceed `_SCREEN`."""
        low, high = self._within_screen
        is_beyond = correlations >= (high - error).astype(correlations.dtype)
        is_beyond |= correlations <= (low + error).astype(correlations.dtype)
        return _cells(is_beyond)

    @cached_property
    def _within_screen(self) -> tuple[Array, Array]:
        """Each test's range of correlations with no higher score, as two columns."""
        nodes = self.correlations.reshape(-1, self.z.shape[-1])
        z = self.z.reshape(nodes.shape)
        unbounded = np.full((len(z), 1), np.inf)
        low = (
            unbounded
            if self.alternative == "greater"
            else _crossing(-nodes[:, ::-1], -z[:, ::-1])
        )
        high = unbounded if self.alternative == "less" else _crossing(nodes, z)
        return -low, high


def _crossing(nodes: Array, z: Array) -> Array:
    """Return where each rising table passes `_SCREEN`, as a column, or else inf."""
    crossing = np.full(len(z), np.inf)
    tests, left = np.nonzero((z[:, 1:] > _SCREEN) & (z[:, :-1] <= _SCREEN))
    fraction = (_SCREEN - z[tests, left]) / np.diff(z)[tests, left]
    crossing[tests] = nodes[tests, left] + fraction * np.diff(nodes)[tests, left]
    return crossing[:, None]


def _cells(mask: Array) -> tuple[Array, Array]:
    """Do as np.nonzero, which is slower in two dimensions."""
    return np.divmod(np.flatnonzero(mask), mask.shape[1])
