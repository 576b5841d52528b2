"""The pooled t, Pearson's t and the ANOVA F, which are one linear model."""

from functools import partial

import numpy as np

from .._blocks import Block
from .._containers import Container
from .._inference.statistics import as_scores
from .._kernels.products import ProductScan
from .._kernels.summaries import summarise, summary_from_sums
from .._kernels.tallies import Record, Tally
from .._kernels.zscores import convert
from .._runner import Runner, spans
from .._study.shuffles import Shuffles
from .._typing import Array
from .base import TIE, Observed, Statistic

_CONVERSIONS_PER_TASK = 2**14


class LinearStatistic(Statistic):
    # Whether `prepare` leaves X alone, so that a container's own sums will do.
    reads_raw_values = True

    def observe(self, X: Container, runner: Runner) -> Observed:
        correlation, unexplained, length = self._summary(X, runner)
        converted = runner.map(
            lambda span: convert(correlation[span], unexplained[span], self.design),
            spans(len(length), _CONVERSIONS_PER_TASK),
        )
        z, pvalues = np.hstack(list(converted))
        z[length == 0] = 0
        effects = self._effect_sizes(correlation, length)
        bars = as_scores(correlation, self.direction) - TIE
        return Observed(z, pvalues, *effects, length > 0, bars)

    def shuffle(
        self, X: Container, shuffles: Shuffles, tally: Tally, runner: Runner
    ) -> Record:
        scan = ProductScan(self.prepare, self.design, shuffles, self.direction, tally)
        return X.fold(scan, tally.columns, runner, "Permuting")

    def scores_of(self, strengths: Array) -> Array:
        return convert(strengths, 1 - strengths**2, self.design)[0].copy()

    def _summary(self, X: Container, runner: Runner) -> Array:
        """Make one fast pass over X, then redo the features that lost digits."""
        summary = self._quick_summary(X, runner) if self.reads_raw_values else None
        if summary is None:
            summary = np.full((3, X.n_features), np.nan)
        unknown = np.flatnonzero(np.isnan(summary[2]))
        if len(unknown):
            summary[:, unknown] = X.collect(self._summarise, unknown, runner, "Scoring")
            X.refuse_missing(unknown[np.isnan(summary[2, unknown])])
        return summary

    def _quick_summary(self, X: Container, runner: Runner) -> Array | None:
        design = self.design
        finish = partial(
            summary_from_sums, n_nuisance=design.n_nuisance, signed=design.signed
        )
        return X.sums(design.weights, finish, runner)

    def _summarise(self, block: Block) -> Array:
        return summarise(self.prepare(block), self.design)

    def _effect_sizes(self, correlation: Array, length: Array) -> tuple[Array, str]:
        if not self.design.signed:
            return correlation**2, "variance_share"
        if np.isnan(self.design.contrast_length):
            return correlation.copy(), "correlation"
        return correlation * length / self.design.contrast_length, "mean_difference"
