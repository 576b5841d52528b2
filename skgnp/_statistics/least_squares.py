"""Least squares on every feature: one class for complete rows, and one for missing values."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from .._blocks import Block
from .._containers.base import BlockAccumulator, Container, Weights
from .._design.design import Design
from .._design.levels import Levels
from .._design.nuisance import check_design_size
from .._design.residuals import standardise
from .._permutation.fourier import product_scan
from .._permutation.maxima import MaximaTracker, NullMaxima
from .._permutation.schemes import Permutations
from .._runner import Runner
from .._scores import as_scores
from .._typing import Array
from .available_rows import gap_weights, gapped_summary_from_sums, summarise_gapped
from .available_rows_scan import AvailableRowsScan
from .base import TIE
from .complete_rows import summarise, summary_from_sums
from .prior import Prior, stretch
from .zscores import PERFECT_FIT, convert, convert_odds

# The work on each feature with missing values grows with the square or cube of this.
_MOST_DIRECTIONS = 64


@dataclass(frozen=True)
class Fits:
    """Arrays of (features, contrasts), or what broadcasts to that."""

    correlation: Array  # partial, and multiple for F
    unexplained: Array
    length: Array
    df: Any
    model_df: Any  # 0 where the feature's rows leave nothing of the contrast
    kept: Any = 1.0  # the share of the contrast's length on the feature's rows


@dataclass(frozen=True)
class Model(ABC):
    design: Design
    direction: str
    values: Callable[[Block], Block]
    replicates: Levels | None

    def fit(self, X: Container, from_sums: bool, runner: Runner) -> Fits:
        """Make one fast pass over X, then redo the features that lost digits."""
        summary, unknown = (
            self._from_sums(X, runner) if from_sums else None,
            np.arange(X.n_features),
        )
        if summary is None:
            summary = X.collect(self._summarise, unknown, runner, "Scoring")
        elif len(unknown := unknown[np.isnan(summary[-1])]):
            summary[:, unknown] = X.collect(self._summarise, unknown, runner, "Scoring")
        X.refuse_missing(unknown[np.isnan(summary[-1, unknown])])
        return self._unpack(summary.T)

    @abstractmethod
    def _from_sums(self, X: Container, runner: Runner) -> Array | None: ...

    @abstractmethod
    def _summarise(self, block: Block) -> Array: ...

    @abstractmethod
    def _unpack(self, summary: Array) -> Fits: ...

    @abstractmethod
    def scan(
        self, prior: Prior, permutations: Permutations, tracker: MaximaTracker
    ) -> BlockAccumulator[NullMaxima]: ...

    @abstractmethod
    def thresholds(self, fits: Fits, z: Array, prior: Prior) -> Array:
        """Return the observed statistics, less what rounding could take from a tie."""

    def scores_of(self, statistics: Array, prior: Prior) -> Array:
        return statistics


class CompleteRows(Model):
    """All tests share their degrees of freedom, so correlations serve as statistics."""

    def _from_sums(self, X: Container, runner: Runner) -> Array | None:
        design, levels = self.design, self.design.nuisance.levels
        weights = np.vstack([design.nuisance.rows, design.basis])
        finish = partial(
            summary_from_sums,
            n_nuisance=len(design.nuisance.rows),
            signed=design.signed,
        )
        if not (levels or self.replicates):
            return X.sums(Weights(weights), finish, runner)

        means = self.replicates.weighted(1) if self.replicates else None
        sums = X.sums(
            Weights(weights if means is None else weights @ means), np.asarray, runner
        )
        if sums is None:
            return None
        if means is not None:
            sums[-1] = X.pooled_squares(means, runner)
        if levels:  # their means take the intercept's place
            pools = (
                levels.weighted(0.5) if means is None else levels.weighted(0.5) @ means
            )
            sums[0] = np.sqrt(X.pooled_squares(pools, runner))
        return finish(sums)

    def _summarise(self, block: Block) -> Array:
        return summarise(self.values(block), self.design)

    def _unpack(self, summary: Array) -> Fits:
        correlation, unexplained = np.hsplit(summary[:, :-1], 2)
        design = self.design
        return Fits(
            correlation,
            unexplained,
            summary[:, -1:],
            design.residual_df,
            design.model_df,
        )

    def scan(
        self, prior: Prior, permutations: Permutations, tracker: MaximaTracker
    ) -> BlockAccumulator[NullMaxima]:
        def standardised(values: Block) -> Block:
            unit, length = standardise(values, self.design.nuisance)
            if prior:
                unit = sparse.diags_array(stretch(prior, length, self.design)) @ unit
            return unit

        return product_scan(
            self.values,
            self.design,
            permutations,
            self.direction,
            tracker,
            standardised,
        )

    def thresholds(self, fits: Fits, z: Array, prior: Prior) -> Array:
        factors = stretch(prior, fits.length, self.design) if prior else 1
        return as_scores(fits.correlation * factors, self.direction) - TIE

    def scores_of(self, statistics: Array, prior: Prior) -> Array:
        design, df = self.design, self.design.residual_df
        if not prior:
            return convert(statistics, 1 - statistics**2, design)[0].copy()
        left = np.maximum(1 - statistics**2 * df / (df + prior.df), PERFECT_FIT)
        root = statistics * np.sqrt(df / left / prior.total_df(df))
        return convert_odds(root, design.model_df, prior.total_df(df), design.signed)[0]


class AvailableRows(Model):
    """Each feature uses the rows that it has, so only scores can be compared."""

    def fit(self, X: Container, from_sums: bool, runner: Runner) -> Fits:
        count = len(self.design.nuisance.rows) - 1 + self.design.model_df
        if count > _MOST_DIRECTIONS:
            raise ValueError(
                "nan_policy='omit' fits each feature anew, and so allows at most "
                f"{_MOST_DIRECTIONS} classes and covariate columns; got {count}. "
                "Merge some, or fill the missing values."
            )
        check_design_size(self.design.n_samples, self.design.model_df**2 // 2)
        return super().fit(X, from_sums, runner)

    def _from_sums(self, X: Container, runner: Runner) -> Array | None:
        design = self.design
        if design.nuisance.rank > 1 or self.replicates:
            return None
        for_values, for_presence = gap_weights(design)
        weights = Weights(np.vstack([for_values, for_presence]), len(for_presence))
        finish = partial(
            gapped_summary_from_sums,
            n_directions=len(design.basis),
            signed=design.signed,
        )
        return X.sums(weights, finish, runner)

    def _summarise(self, block: Block) -> Array:
        return summarise_gapped(self.values(block), self.design)

    def _unpack(self, summary: Array) -> Fits:
        correlation, unexplained, rank, kept = np.hsplit(summary[:, :-2], 4)
        df = summary[:, -2:-1] - rank
        return Fits(correlation, unexplained, summary[:, -1:], df, rank, kept)

    def scan(
        self, prior: Prior, permutations: Permutations, tracker: MaximaTracker
    ) -> BlockAccumulator[NullMaxima]:
        return AvailableRowsScan(
            self.values, self.design, permutations, self.direction, tracker, prior
        )

    def thresholds(self, fits: Fits, z: Array, prior: Prior) -> Array:
        # One minus a squared correlation loses digits as the fit nears perfection.
        left = prior.variance(fits.unexplained, fits.length, fits.df) * (
            fits.df + prior.df
        )
        blur = np.abs(z) * np.fmin(1e-14 / left, 0.3)
        return as_scores(z, self.direction) - TIE - blur
