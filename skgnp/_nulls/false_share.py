"""Hemerik's (2025) bound on the share of false selections, from shuffles.

Take the tests strongest first. A shuffle fails at a step if more of its strengths
reach that step's bar than the selection so far may hold false ones.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._kernels.exceedances import Exceedances
from .._kernels.tallies import Record, Tally
from .._runner import spans
from .._study.shuffles import Shuffles
from .._typing import Array

# The most strengths that are held at once.
_HELD = 2**22
# Up to this many strengths, every shuffle is followed to its failure.
_FEW = 2**22

Scan = Callable[[Shuffles, Tally], Record]


class Ladder(NamedTuple):
    """The tested pairs, strongest first."""

    bars: Array
    too_many: Array  # false selections that break the bound at each step
    expected: Array  # roughly how many shuffled strengths reach each bar

    @classmethod
    def of(
        cls, bars: Array, features: Array, pvalues: Array, max_fdp: float
    ) -> "Ladder":
        # Counting features, not pairs, bounds the false share of both.
        is_new = np.zeros(len(bars), dtype=bool)
        is_new[np.unique(features, return_index=True)[1]] = True
        allowed = np.floor(max_fdp * np.cumsum(is_new) + 1e-9).astype(np.intp)
        return cls(bars, allowed + 1, pvalues * len(bars))


def first_failures(
    ladder: Ladder, columns: Array, shuffles: Shuffles, scan: Scan
) -> tuple[Array, Array]:
    """Return the step at which each shuffle first fails, and its largest strength.

    Sorting all strengths would cost far more than finding them. So the search goes
    down only until half of the shuffles have failed, and takes the others to fail
    there. Adjusted p-values above one half are then upper bounds.
    """
    n_steps, count = len(ladder.bars), shuffles.count
    depth = (
        n_steps
        if n_steps * count <= _FEW
        else _guess_depth(ladder, columns, shuffles, scan)
    )
    failures, largest = _search(ladder, depth, columns, shuffles, scan)
    while (
        depth < n_steps
        and len(pending := np.flatnonzero(failures == depth)) >= count / 2
    ):
        depth = min(depth + depth // 2 + 16, n_steps)
        failures[pending] = _search(
            ladder, depth, columns, shuffles.only(pending), scan
        )[0]
    return failures, largest


def _guess_depth(ladder: Ladder, columns: Array, shuffles: Shuffles, scan: Scan) -> int:
    """Try a few shuffles, as far as chance alone would give many times too many."""
    hopeless = ladder.expected >= 8 * (ladder.too_many + 2)
    depth = int(hopeless.argmax()) + 1 if hopeless.any() else len(hopeless)
    few = np.unique(
        np.linspace(
            0, shuffles.count - 1, np.clip(shuffles.count // 150, 12, 64)
        ).astype(int)
    )
    failures = _search(ladder, depth, columns, shuffles.only(few), scan)[0]
    return min(
        int(np.quantile(failures, 0.5 + 1 / np.sqrt(len(few) + 4))) + 1, len(hopeless)
    )


def _search(
    ladder: Ladder, depth: int, columns: Array, shuffles: Shuffles, scan: Scan
) -> tuple[Array, Array]:
    """Do as `first_failures` within the first `depth` steps."""
    bars, too_many = ladder.bars[:depth], ladder.too_many[:depth]
    tally = Exceedances(columns, int(too_many[-1]), bars[-1], bars[0])
    failures, largest = np.empty(shuffles.count, np.intp), np.empty(shuffles.count)
    for span in spans(shuffles.count, _HELD // tally.k):
        descending = scan(shuffles.only(shuffles.numbers(span)), tally).largest[::-1]
        failures[span], largest[span] = (
            _first_failure(descending, bars, too_many),
            descending[0],
        )
    return failures, largest


def _first_failure(descending: Array, bars: Array, too_many: Array) -> Array:
    counts = np.arange(1, len(descending) + 1)
    first, last = (
        np.searchsorted(too_many, counts),
        np.searchsorted(too_many, counts, "right") - 1,
    )
    fails = descending >= bars[last, None]
    count = fails.argmax(axis=0)
    reached = np.searchsorted(-bars, -descending[count, np.arange(len(count))])
    return np.where(fails.any(axis=0), np.maximum(first[count], reached), len(bars))
