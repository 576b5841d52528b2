"""Each class against a reference: several two-class fits under one guarantee.

Each comparison reads only the rows of its two classes, so a third class cannot disturb
it. Their degrees of freedom differ, so permutations compare their z.
"""

from dataclasses import dataclass, field, fields
from functools import reduce
from typing import Any

import numpy as np

from .._containers import Container
from .._containers.row_subset import take_rows
from .._design.study import ReferenceStudy
from .._design.targets import Target
from .._permutation.maxima import MaximaTracker, NullMaxima
from .._permutation.rescaled import RescaledTracker
from .._typing import Array
from .base import Effects, Observed, Statistic
from .feature_tests import Contrast, Family
from .permuter import Permuter, plan_for, smallest_pvalue


@dataclass(frozen=True)
class ReferenceTests(Family):
    """Makes one pass over X for each comparison."""

    study: ReferenceStudy
    by_comparison: list[Statistic]
    # Which features vary in each comparison, once they are observed.
    varies: list[Array] = field(default_factory=list)

    @property
    def target(self) -> Target:
        return self.study.target

    @property
    def contrasts(self) -> list[Contrast]:
        return [Contrast(statistic, 0) for statistic in self.by_comparison]

    def rows_of(self, contrast: int) -> Container:
        # Not kept: each subset may be a copy, and all hold the reference's rows.
        X = take_rows(self.X, self.study.comparisons[contrast].rows)
        return X.densified() if self.by_comparison[contrast].needs_dense else X

    def count_rows(self, contrast: int) -> int:
        return len(self.study.comparisons[contrast].rows)

    def observe(self) -> Observed:
        parts = [
            statistic.observe(self.rows_of(contrast), self.runner)
            for contrast, statistic in enumerate(self.by_comparison)
        ]
        self.varies[:] = [part.varies for part in parts]
        thresholds = [
            statistic.scores_of(np.where(part.tested, part.thresholds, 0)[:, 0])
            for statistic, part in zip(self.by_comparison, parts, strict=True)
        ]
        return Observed(
            z=np.hstack([part.z for part in parts]),
            pvalues=np.hstack([part.pvalues for part in parts]),
            effects=_join_effects([part.effects for part in parts]),
            tested=np.hstack([part.tested for part in parts]),
            thresholds=np.column_stack(thresholds),
            varies=np.any(self.varies, axis=0),
            df_share=_side_by_side([part.df_share for part in parts]),
            z_for_rho=_side_by_side([part.z_for_rho for part in parts]),
            highest_score=max(part.highest_score for part in parts),
        )

    def permuter(self, seed: int, n_random: int | None = None) -> Permuter:
        return _SeparatePermuter(self, seed, n_random or self.options.n_permutations)


class _SeparatePermuter(Permuter):
    """Permutes each comparison's rows on their own, with independent draws.

    The comparisons share the reference's rows, and so correlate positively. Taking them
    to be independent makes the largest score slightly too large, the safe side.
    """

    def __init__(self, tests: ReferenceTests, seed: int, count: int) -> None:
        self._tests = tests
        self.count = count
        seeds = np.random.SeedSequence(seed).generate_state(
            len(tests.by_comparison), np.uint64
        )
        self._permutations = [
            plan_for(each, own_seed, count)
            for each, own_seed in zip(tests.by_comparison, seeds.tolist(), strict=True)
        ]

    def run(self, tracker: MaximaTracker, numbers: Array | None = None) -> NullMaxima:
        tests = self._tests

        def permute(contrast: int) -> NullMaxima:
            statistic = tests.by_comparison[contrast]
            columns = np.flatnonzero(tests.varies[contrast])
            return statistic.permute(
                tests.rows_of(contrast),
                self._permutations[contrast].only(numbers),
                RescaledTracker(
                    tracker.for_contrast(contrast), columns, statistic.scores_of
                ),
                tests.runner,
            )

        contrasts = np.flatnonzero(np.any(tests.varies, axis=1)).tolist()
        return reduce(tracker.merge, map(permute, contrasts))

    def scores_of(self, permuted: Array) -> Array:
        return permuted

    def smallest_pvalue(self) -> float:
        statistics = self._tests.by_comparison
        return min(smallest_pvalue(each, plan_for(each, seed=0)) for each in statistics)


def _join_effects(parts: list[Effects]) -> Effects:
    joined: dict[str, Any] = {}
    for each in fields(Effects):
        values = [getattr(part, each.name) for part in parts]
        is_shared = isinstance(values[0], str | bool)
        joined[each.name] = values[0] if is_shared else _side_by_side(values)
    return Effects(**joined)


def _side_by_side(columns: list[Array | None]) -> Array | None:
    """Join what broadcasts to (features, 1), with NaN for a column that is None."""
    if all(column is None for column in columns):
        return None
    filled = [np.atleast_2d(np.nan if each is None else each) for each in columns]
    return np.hstack(np.broadcast_arrays(*filled))
