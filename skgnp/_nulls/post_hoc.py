"""The envelope of the permuted order statistics, for `true_discoveries`.

The k-th threshold is ``anchor[k] + strictness * spread[k]``, with the anchor in the
upper tail of the k-th largest statistic. One set of permutations gives the anchors and
spreads. Another calibrates the strictness (Blanchard, Neuvial and Roquain 2020).
Both sets permute the same X, so the confidence is measured and not proved.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from .._gnp.envelope import Envelope, ranks_for
from .._permutation.exceedances import OrderStatisticsTracker
from .._statistics.base import Observed
from .._statistics.family import Family, Permuter
from .._utils.typing import Array

# Keeping order statistics costs several times as much as keeping a maximum. So one in
# so many of `n_permutations` calibrates, within these limits.
_CALIBRATING_ONE_IN = 7
_ENOUGH_CALIBRATING = 1499
_MOST_CALIBRATING = 9999
_CALIBRATING_PER_LEARNING = 3
_FEWEST_LEARNING = 100
# The anchor is the mean of this top proportion, which is steadier than a quantile.
_ANCHOR_PROPORTION = 0.05
# Where ties leave no spread, it is this proportion of the statistics' range.
_SMALLEST_SPREAD = 1e-6
# Keeps floor() from losing a whole number to rounding, as in (1 - 0.9) * 100 < 10.
_ROUNDING = 1e-9
# Appended to the seed, so that these permutations are not the fit's others.
_STREAM = 1


class PermutedEnvelope(NamedTuple):
    """Its statistics are on the permutations' own scale. It is pickled as a dict."""

    observed: Array  # each feature's largest statistic, less the allowance for ties
    ranks: Array
    anchors: Array
    spreads: Array
    # Descending: how strict each calibrating permutation needs the thresholds to be.
    strictness: Array

    @classmethod
    def fit(cls, tests: Family, observed: Observed, seed: int) -> Self:
        n_calibrating = _count_calibrating(tests.options.n_permutations)
        n_learning = max(n_calibrating // _CALIBRATING_PER_LEARNING, _FEWEST_LEARNING)
        own_seed = int(np.random.default_rng([seed, _STREAM]).integers(2**63))
        permuter = Permuter(
            tests, observed, own_seed, n_random=n_learning + n_calibrating
        )
        ranks = ranks_for(int(observed.tested.sum()))
        tracker = OrderStatisticsTracker(permuter.columns, ranks[-1])
        by_permutation = np.ascontiguousarray(permuter.run(tracker).largest.T)
        by_permutation.sort()
        largest = by_permutation[:, -ranks].T

        # A permutation can leave a test without rows, or give a callable's infinity.
        finite = largest[np.isfinite(largest)]
        lowest, highest = (finite.min(), finite.max()) if len(finite) else (0.0, 0.0)
        learning = np.sort(np.clip(largest[:, :n_learning], lowest, highest), axis=1)
        anchors = learning[:, -int(_ANCHOR_PROPORTION * n_learning) :].mean(axis=1)
        least = _SMALLEST_SPREAD * (highest - lowest or 1.0)
        spreads = np.maximum(anchors - np.median(learning, axis=1), least)

        needed = (largest[:, n_learning:] - anchors[:, None]) / spreads[:, None]
        strictness = np.sort(needed.max(axis=0))[::-1].copy()
        thresholds = np.where(observed.tested, observed.thresholds, -np.inf)
        return cls(thresholds.max(axis=1), ranks, anchors, spreads, strictness)

    def at(self, alpha: float) -> Envelope:
        """Return the thresholds that at most `alpha` of all arrangements pass."""
        count = len(self.strictness)
        n_passing = int(alpha * (count + 1) + _ROUNDING)  # with the observed one
        if not n_passing:
            raise ValueError(
                f"confidence={1 - alpha:.10g} is out of reach: the fit kept {count:,} "
                f"permutations for the bound, which allow {count / (count + 1):.5g}. "
                f"Lower confidence, or refit with n_permutations={_needed_for(alpha)}."
            )
        strictness = self.strictness[min(n_passing, count) - 1]
        return Envelope(self.ranks, self.anchors + strictness * self.spreads)


def _needed_for(alpha: float) -> int:
    count = math.ceil(1 / alpha)
    return count if count <= _ENOUGH_CALIBRATING else count * _CALIBRATING_ONE_IN


def _count_calibrating(n_permutations: int) -> int:
    wanted = max(n_permutations // _CALIBRATING_ONE_IN, _ENOUGH_CALIBRATING)
    return min(wanted, n_permutations, _MOST_CALIBRATING)
