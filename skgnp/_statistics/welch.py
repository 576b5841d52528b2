"""Welch's t, for two classes that may differ in spread."""

from typing import NamedTuple

import numpy as np

from .._blocks import Block
from .._containers import Container
from .._inference.statistics import as_scores
from .._kernels.scan import Scan
from .._kernels.tallies import Matters, Record, Tally, Tile
from .._kernels.zscores import convert_odds, scores_that_matter
from .._options import Options
from .._runner import Runner
from .._study import Study
from .._study.design import Design, unit_residuals
from .._study.shuffles import Shuffles
from .._typing import Array
from .base import TIE, Observed, Statistic

# The share of a feature's variance below which a class's own is rounding error.
_LEAST_SPREAD = 1e-12


class WelchStatistic(Statistic):
    needs_dense = True

    def __init__(self, study: Study, options: Options) -> None:
        super().__init__(study, options)
        if np.bincount(study.target.values).min() < 2:
            raise ValueError(
                "statistic='welch' needs two rows in each class, to measure its "
                "spread. Use statistic='linear'."
            )

    def observe(self, X: Container, runner: Runner) -> Observed:
        columns = np.arange(X.n_features)
        root, df, difference, spread, length = X.collect(
            self._compare, columns, runner, "Scoring"
        )
        X.refuse_missing(columns[np.isnan(length)])
        z, pvalues = convert_odds(root, 1, df, signed=True)
        # Sums of squares lose digits as the classes come to explain everything.
        bars = as_scores(z, self.direction) - TIE - np.abs(z) * 1e-13 / spread
        effects = difference * length
        return Observed(z, pvalues, effects, "mean_difference", length > 0, bars)

    def shuffle(
        self, X: Container, shuffles: Shuffles, tally: Tally, runner: Runner
    ) -> Record:
        scan = _WelchScan(self.prepare, self.design, shuffles, self.direction, tally)
        return X.fold(scan, tally.columns, runner, "Permuting")

    def _compare(self, block: Block) -> Array:
        unit, length = unit_residuals(block, self.design.nuisance)
        comparison = _welch(unit, _membership(self.design)[:, None])
        return np.vstack([np.hstack(comparison).T, length])


class _Comparison(NamedTuple):
    root: Array  # t / sqrt(df)
    df: Array
    difference: Array
    spread: Array


def _membership(design: Design) -> Array:
    return (design.basis[0] > 0).astype(float)


def _welch(unit: Array, members: Array) -> _Comparison:
    """Compare the members, one arrangement to a column, with the other rows."""
    inside = members[:, 0].sum()
    outside = len(members) - inside
    sums, squares = unit @ members, unit**2 @ members
    own = np.maximum(squares - sums**2 / inside, _LEAST_SPREAD)
    rest = np.maximum(1 - squares - sums**2 / outside, _LEAST_SPREAD)
    spread = own + rest
    own /= inside * (inside - 1)
    rest /= outside * (outside - 1)
    variance, difference = own + rest, sums * (1 / inside + 1 / outside)
    df = variance**2 / (own**2 / (inside - 1) + rest**2 / (outside - 1))
    return _Comparison(difference / np.sqrt(variance * df), df, difference, spread)


class _WelchScan(Scan[tuple[Array, Array]]):
    """Each shuffle has its own degrees of freedom, so they meet on the z scale."""

    @property
    def _products_per_shuffle(self) -> int:
        return 8  # counting the arrays that follow from them

    def _run(self, values: Block, columns: Array) -> tuple[Array, Array]:
        return unit_residuals(values, self.design.nuisance)[0], columns

    def _tiles(self, runs: list[tuple[Array, Array]], rows: Array) -> list[Tile]:
        members = _membership(self.design)[rows.T]

        def tile(unit: Array, columns: Array) -> Tile:
            def scores(chosen: Array, matters: Matters) -> Array:
                root, df, *_ = _welch(unit, members[:, chosen])
                oriented = as_scores(root, self.alternative)
                return scores_that_matter(oriented, 1, df, True, matters)

            return Tile.unbounded(columns, len(rows), scores)

        return [tile(*run) for run in runs]
