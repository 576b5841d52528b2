"""Welch's t, for two classes that may differ in spread."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._blocks import Block
from .._containers.base import Container
from .._design.incomplete import IncompleteBlock
from .._design.study import Study
from .._permutation.maxima import Matters, MaximaTracker, NullMaxima, Tile
from .._permutation.scan import Scan
from .._permutation.schemes import Permutations
from .._runner import Runner
from .._scores import as_scores
from .._typing import Array
from .._validation.conflicts import Conflict
from .._validation.options import Options
from .base import TIE, Effects, Observed, Statistic
from .prior import Prior
from .zscores import convert_odds, scores_that_matter

# The share of a feature's variance below which a class's own is rounding error.
_LEAST_SPREAD = 1e-12


class WelchStatistic(Statistic):
    conflicts = (
        Conflict(
            {"y": ("continuous", "survival", "numeric outputs")},
            "Welch's t compares two classes.",
            "Use statistic='linear' or 'rank'.",
        ),
        Conflict(
            {"y": ("many classes",), "multiclass": ("anova",)},
            "Welch's t compares two classes.",
            "Use multiclass='one-vs-rest', or statistic='linear' or 'rank'.",
        ),
        Conflict(
            {"groups": ("repeated measures",)},
            "Welch's t needs independent rows, and the paired t allows unequal spread.",
            "Use statistic='linear' or 'rank'.",
        ),
        Conflict(
            {"covariates": ("given",)},
            "Welch's t has no adjustment for covariates.",
            "Use statistic='linear' or 'rank'.",
        ),
    )

    def __init__(
        self, study: Study, options: Options, has_missing: bool = False
    ) -> None:
        super().__init__(study, options, has_missing)
        # Without covariates, a two-class contrast is positive on its class.
        self._members = (self.design.basis.T > 0).astype(float)
        counts = self._members.sum(axis=0)
        self.smallest_class = int(np.minimum(counts, len(self._members) - counts).min())
        if self.smallest_class < 2:
            raise ValueError(
                "statistic='welch' needs two rows in each class, to measure its "
                "spread. Use statistic='linear'."
            )

    @property
    def needs_dense(self) -> bool:
        return True

    def observe(self, X: Container, runner: Runner) -> Observed:
        columns = np.arange(X.n_features)
        found = X.collect(self._compare, columns, runner, "Scoring").transpose(0, 2, 1)
        root, df, difference, error, spread, length = found
        X.refuse_missing(columns[~(length[:, 0] >= 0) | (np.isinf(length[:, 0]))])
        tested = (length > 0) & ~np.isnan(root)
        z, pvalues = np.zeros(tested.shape), np.ones(tested.shape)
        z[tested], pvalues[tested] = convert_odds(root[tested], 1, df[tested], True)
        # Sums of squares lose digits as the classes come to explain everything.
        thresholds = as_scores(z, self.direction) - TIE - np.abs(z) * 1e-13 / spread
        sizes = np.where(tested, difference * length, 0)
        effects = Effects("mean_difference", sizes, None, error * length, df.copy())
        return Observed(z, pvalues, effects, tested, thresholds, length[:, 0] > 0)

    def permute(
        self,
        X: Container,
        prior: Prior,
        permutations: Permutations,
        tracker: MaximaTracker,
        runner: Runner,
    ) -> NullMaxima:
        scan = _WelchScan(
            self.values,
            self.design,
            permutations,
            self.direction,
            tracker,
            self._members,
        )
        return X.accumulate(scan, runner, "Permuting")

    def _compare(self, block: Block) -> Array:
        values = self.values(block)
        features = IncompleteBlock(values, self.design.nuisance)
        is_refused = np.isnan(values).any(axis=1) & (not self.has_missing)
        length = np.where(is_refused, np.nan, features.length)[:, None]
        found = np.broadcast_arrays(*_welch(features, self._members), length)
        return np.array(found).transpose(0, 2, 1)


class _Comparison(NamedTuple):
    root: Array  # t / sqrt(df); NaN unless each class has two rows
    df: Array
    difference: Array
    error: Array
    spread: Array


def _welch(features: IncompleteBlock, members: Array) -> _Comparison:
    """Compare the members, one class to a column, with the other rows."""
    is_complete = features.free.min() == len(members) - 1
    inside = members.sum(axis=0) if is_complete else features.present @ members
    outside = (len(members) if is_complete else features.free[:, None] + 1) - inside
    inside, outside = (
        np.where(count > 1, count, np.nan) for count in (inside, outside)
    )
    sums, squares = features.unit @ members, features.unit**2 @ members
    own = np.maximum(squares - sums**2 / inside, _LEAST_SPREAD)
    rest = np.maximum(1 - squares - sums**2 / outside, _LEAST_SPREAD)
    spread = own + rest
    own /= inside * (inside - 1)
    rest /= outside * (outside - 1)
    variance, difference = own + rest, sums * (1 / inside + 1 / outside)
    df = variance**2 / (own**2 / (inside - 1) + rest**2 / (outside - 1))
    error = np.sqrt(variance)
    return _Comparison(
        difference / (error * np.sqrt(df)), df, difference, error, spread
    )


@dataclass(frozen=True)
class _WelchScan(Scan[tuple[IncompleteBlock, Array]]):
    """Each permutation has its own degrees of freedom, so they meet on the z scale."""

    members: Array

    @property
    def _products_per_permutation(self) -> int:
        return 8 * self.design.n_contrasts  # counting the arrays that follow from them

    def _run(self, values: Block, columns: Array) -> tuple[IncompleteBlock, Array]:
        return IncompleteBlock(values, self.design.nuisance), columns

    def _tiles(
        self, runs: list[tuple[IncompleteBlock, Array]], batch: slice
    ) -> list[Tile]:
        members = self.members[self.permutations.rows(batch).T].transpose(0, 2, 1)
        unknown = np.full(members.shape[2], np.inf)

        def tile(features: IncompleteBlock, columns: Array) -> Tile:
            def scores(chosen: Array, matters: Matters) -> Array:
                found = _welch(features, members[..., chosen].reshape(len(members), -1))
                root, df = (each.reshape(-1, len(chosen)) for each in found[:2])
                return scores_that_matter(
                    as_scores(root, self.alternative), 1, df, True, matters
                )

            return Tile(columns, lambda: (-unknown, unknown), scores)

        return [tile(*run) for run in runs]
