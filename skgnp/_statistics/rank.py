"""The linear statistic on mid-ranks, as in Wilcoxon's and Spearman's tests."""

from dataclasses import replace

import numpy as np

from .._assumptions import tails
from .._assumptions.contrast_fit import Check
from .._blocks import Block
from .._design.nuisance import build_nuisance
from .._design.study import Study
from .._typing import Array
from .._validation.options import Options
from .base import Effects
from .least_squares import Fits
from .linear import LinearStatistic
from .mid_ranks import aligned_ranks, mid_ranks, residual_ranks


class RankStatistic(LinearStatistic):
    """Ranking bends additive effects, so groups and numeric covariates go before it.

    They are removed again from the ranks, as the other covariates are.
    """

    def __init__(self, study: Study, options: Options, has_missing: bool) -> None:
        super().__init__(study, options, has_missing)
        self._groups = build_nuisance(self.design.n_samples, groups=study.groups.within)
        self.study = replace(study, target=study.target.ranked(self.prepare))
        self.design = self.study.design()

    def prepare(self, block: Block) -> Block:
        if self.study.covariates.numbers:
            return aligned_ranks(block, self.study.nuisance, self._groups)
        if self._is_grouped:
            return residual_ranks(block, self._groups)
        return mid_ranks(block)

    def tail_checks(self) -> list[Check]:
        return [*super().tail_checks(), tails.few_ranks]

    @property
    def test_name(self) -> str:
        return f"{super().test_name}, applied to ranks"

    @property
    def needs_dense(self) -> bool:
        # Less its group's mean, a zero is no longer zero.
        return super().needs_dense or bool(self._groups.levels)

    @property
    def _is_grouped(self) -> bool:
        return bool(self._groups.levels or self.study.groups.replicates)

    def _effects(self, fits: Fits, variance: Array) -> Effects:
        effects = replace(super()._effects(fits, variance), in_ranks=True)
        if effects.kind != "mean_difference" or self.design.nuisance.rank > 1:
            return effects
        # Mann and Whitney's U / (n0 * n1), in terms of the difference in mean rank.
        return replace(effects, auc=0.5 + effects.sizes / np.maximum(fits.n_rows, 1))
