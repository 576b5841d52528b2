"""Hemerik's (2025) bound on the share of false selections, from permutations.

Take the tests strongest first. A permutation fails at a step if more of its statistics
reach that step's bar than the selection so far may hold false ones.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._permutation.exceedances import ExceedanceTracker
from .._permutation.maxima import MaximaTracker, NullMaxima
from .._permutation.schemes import Permutations
from .._runner import spans
from .._typing import Array

# The most statistics that are held at once.
_HELD = 2**22
# Up to this many statistics, every permutation is followed to its failure.
_FEW = 2**22

Scan = Callable[[Permutations, MaximaTracker], NullMaxima]


class FDPSteps(NamedTuple):
    """The tested pairs, strongest first."""

    thresholds: Array
    too_many: Array  # false selections that break the bound at each step
    expected: Array  # roughly how many permuted statistics reach each bar

    @classmethod
    def of(
        cls, thresholds: Array, features: Array, pvalues: Array, max_fdp: float
    ) -> "FDPSteps":
        # Counting features, not pairs, bounds the false share of both.
        is_new = np.zeros(len(thresholds), dtype=bool)
        is_new[np.unique(features, return_index=True)[1]] = True
        allowed = np.floor(max_fdp * np.cumsum(is_new) + 1e-9).astype(np.intp)
        return cls(thresholds, allowed + 1, pvalues * len(thresholds))


def first_failures(
    ladder: FDPSteps, columns: Array, permutations: Permutations, scan: Scan
) -> tuple[Array, Array]:
    """Return the step at which each permutation first fails, and its largest statistic.

    Sorting all statistics would cost far more than finding them. So the search goes
    down only until half of the permutations have failed, and takes the others to fail
    there. Adjusted p-values above one half are then upper bounds.
    """
    n_steps, count = len(ladder.thresholds), permutations.count
    depth = (
        n_steps
        if n_steps * count <= _FEW
        else _guess_depth(ladder, columns, permutations, scan)
    )
    failures, largest = _search(ladder, depth, columns, permutations, scan)
    while (
        depth < n_steps
        and len(pending := np.flatnonzero(failures == depth)) >= count / 2
    ):
        depth = min(depth + depth // 2 + 16, n_steps)
        failures[pending] = _search(
            ladder, depth, columns, permutations.only(pending), scan
        )[0]
    return failures, largest


def _guess_depth(
    ladder: FDPSteps, columns: Array, permutations: Permutations, scan: Scan
) -> int:
    """Try a few permutations, as far as chance alone would give many times too many."""
    hopeless = ladder.expected >= 8 * (ladder.too_many + 2)
    depth = int(hopeless.argmax()) + 1 if hopeless.any() else len(hopeless)
    few = np.unique(
        np.linspace(
            0, permutations.count - 1, np.clip(permutations.count // 150, 12, 64)
        ).astype(int)
    )
    failures = _search(ladder, depth, columns, permutations.only(few), scan)[0]
    return min(
        int(np.quantile(failures, 0.5 + 1 / np.sqrt(len(few) + 4))) + 1, len(hopeless)
    )


def _search(
    ladder: FDPSteps, depth: int, columns: Array, permutations: Permutations, scan: Scan
) -> tuple[Array, Array]:
    """Do as `first_failures` within the first `depth` steps."""
    thresholds, too_many = ladder.thresholds[:depth], ladder.too_many[:depth]
    tracker = ExceedanceTracker(
        columns, int(too_many[-1]), thresholds[-1], thresholds[0]
    )
    failures, largest = (
        np.empty(permutations.count, np.intp),
        np.empty(permutations.count),
    )
    for span in spans(permutations.count, _HELD // tracker.k):
        descending = scan(
            permutations.only(permutations.numbers(span)), tracker
        ).largest[::-1]
        failures[span], largest[span] = (
            _first_failure(descending, thresholds, too_many),
            descending[0],
        )
    return failures, largest


def _first_failure(descending: Array, thresholds: Array, too_many: Array) -> Array:
    counts = np.arange(1, len(descending) + 1)
    first, last = (
        np.searchsorted(too_many, counts),
        np.searchsorted(too_many, counts, "right") - 1,
    )
    fails = descending >= thresholds[last, None]
    count = fails.argmax(axis=0)
    reached = np.searchsorted(-thresholds, -descending[count, np.arange(len(count))])
    return np.where(
        fails.any(axis=0), np.maximum(first[count], reached), len(thresholds)
    )
