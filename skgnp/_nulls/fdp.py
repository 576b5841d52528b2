"""The bound on the false discovery proportion, from permutations.

_gnp/envelope.py defines the steps, and failing at one. The i-th adjusted p-value
is the proportion of arrangements that fail at or before step i. So all that is needed
of a permutation is the step of its first failure.
"""

from typing import NamedTuple

import numpy as np

from .._gnp.envelope import too_many_errors
from .._permutation.exceedances import ExceedanceTracker
from .._statistics.family import Permuter
from .._utils.blocks import spans
from .._utils.typing import Array

# The most statistics that one pass over X keeps: 64 MiB. More take further passes.
_MOST_KEPT = 2**23
# Up to this many permuted statistics, it is cheap to search all steps.
_FEW_STATISTICS = 2**22

# The rest is tuned. Searching too deep sorts more statistics, and stopping short costs
# another pass over X. Neither changes an adjusted p-value below one half.
# Each further search goes half as deep again, and this many steps more.
_EXTRA_STEPS = 16
# The pilot search takes one in so many permutations, within these limits.
_PILOT_ONE_IN = 150
_SMALLEST_PILOT = 12
_LARGEST_PILOT = 64
# It stops where chance alone is expected to give factor * (too_many + offset)
# statistics above the threshold. The offset allows for the spread of small counts.
_HOPELESS_FACTOR = 8
_HOPELESS_OFFSET = 2


class FDPSteps(NamedTuple):
    """One entry for each step: the tests, strongest first."""

    thresholds: Array
    too_many: Array  # the fewest false discoveries that break the bound
    expected: Array  # roughly how many of a permutation's statistics reach so high

    @classmethod
    def from_tests(
        cls, thresholds: Array, features: Array, pvalues: Array, max_fdp: float
    ) -> "FDPSteps":
        """Take each test's threshold, feature and raw p-value, strongest first."""
        too_many = too_many_errors(features, max_fdp)
        return cls(thresholds, too_many, expected=pvalues * len(thresholds))


class Failures(NamedTuple):
    """One entry for each permutation."""

    # The index of the step where it first fails, or else the number of steps searched.
    first_step: Array
    largest: Array  # its largest statistic
    own_reached: Array | None  # of them all together, as in `NullMaxima`


def first_failures(steps: FDPSteps, permuter: Permuter) -> Failures:
    """Find the step at which each permutation first fails.

    Sorting all statistics would cost far more than computing them. So a large search
    goes only to a *depth*, in steps, by which over half of the permutations have
    failed. It takes the others to fail at the next step. Adjusted p-values above one
    half are then upper bounds.
    """
    n_steps = len(steps.thresholds)
    if n_steps * permuter.count <= _FEW_STATISTICS:
        depth = n_steps
    else:
        depth = _guess_depth(steps, permuter)
    failures = _search(steps, depth, permuter, np.arange(permuter.count))
    while depth < n_steps:
        pending = np.flatnonzero(failures.first_step == depth)
        if len(pending) < permuter.count / 2:
            break
        depth = min(depth + depth // 2 + _EXTRA_STEPS, n_steps)
        deeper = _search(steps, depth, permuter, pending)
        failures.first_step[pending] = deeper.first_step
    return failures


def _guess_depth(steps: FDPSteps, permuter: Permuter) -> int:
    """Estimate from a pilot of a few permutations the depth by which half will fail."""
    n_steps = len(steps.thresholds)
    plenty = _HOPELESS_FACTOR * (steps.too_many + _HOPELESS_OFFSET)
    is_hopeless = steps.expected >= plenty
    depth = int(is_hopeless.argmax()) + 1 if is_hopeless.any() else n_steps

    size = np.clip(permuter.count // _PILOT_ONE_IN, _SMALLEST_PILOT, _LARGEST_PILOT)
    pilot = np.unique(np.linspace(0, permuter.count - 1, size).astype(int))
    failures = _search(steps, depth, permuter, pilot)
    # Aim about two standard errors above one half, so that one search mostly suffices.
    # The 4 keeps the level below 1 for any size.
    level = 0.5 + 1 / np.sqrt(len(pilot) + 4)
    return min(int(np.quantile(failures.first_step, level)) + 1, n_steps)


def _search(
    steps: FDPSteps, depth: int, permuter: Permuter, numbers: Array
) -> Failures:
    """Find those permutations' first failures, within the first `depth` steps."""
    thresholds = steps.thresholds[:depth]
    too_many = steps.too_many[:depth]
    tracker = ExceedanceTracker(
        permuter.columns, k=int(too_many[-1]), floor=thresholds[-1]
    )
    first_step = np.empty(len(numbers), np.intp)
    largest = np.empty(len(numbers))
    own_reached = []
    for span in spans(len(numbers), _MOST_KEPT // tracker.k):
        maxima = permuter.run(tracker, numbers[span])
        if maxima.own_reached is not None:
            own_reached.append(maxima.own_reached)
        descending = maxima.largest[::-1]
        first_step[span] = _first_failing_step(descending, thresholds, too_many)
        largest[span] = descending[0]
        del maxima, descending  # frees them before the next pass
    return Failures(
        first_step, largest, np.sum(own_reached, axis=0) if own_reached else None
    )


def _first_failing_step(descending: Array, thresholds: Array, too_many: Array) -> Array:
    """Return each permutation's first failing step as an index, or one past the last.

    `descending` is (k, permutations), the largest statistic first. The j-th largest
    decides the consecutive steps with too_many = j. Their thresholds fall, so it fails
    at one of them exactly if it reaches the last one's.
    """
    k, n_permutations = descending.shape
    j = np.arange(1, k + 1)
    first_decided = np.searchsorted(too_many, j)
    last_decided = np.searchsorted(too_many, j, side="right") - 1
    fails = descending >= thresholds[last_decided, None]

    row = fails.argmax(axis=0)  # the first that fails
    statistic = descending[row, np.arange(n_permutations)]
    first_reached = np.searchsorted(-thresholds, -statistic)
    step = np.maximum(first_decided[row], first_reached)
    return np.where(fails.any(axis=0), step, len(thresholds))
