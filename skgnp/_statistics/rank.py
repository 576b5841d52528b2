"""The linear statistic on mid-ranks, as in Wilcoxon's and Spearman's tests."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from .._design.nuisance import build_nuisance
from .._design.study import Study
from .._utils.blocks import Block
from .._utils.typing import Array
from .._validation.options import Options
from .base import Effects, Transform
from .least_squares.fits import Fits
from .linear import LinearStatistic
from .mid_ranks import aligned_ranks, mid_ranks, residual_ranks


class RankStatistic(LinearStatistic):
    """Ranking bends additive effects, so groups and numeric covariates go before it.

    They are removed again from the ranks, as the other covariates are.
    """

    uses_ranks = True

    def __init__(self, study: Study, options: Options, has_missing: bool) -> None:
        groups = build_nuisance(study.nuisance.n_samples, groups=study.groups.within)
        rank: Callable[[Block], Block] = mid_ranks
        if study.covariates.numbers:
            rank = partial(aligned_ranks, nuisance=study.nuisance, base=groups)
        elif groups.levels or study.groups.replicates:
            rank = partial(residual_ranks, nuisance=groups)
        self.transform = Transform("ranks", rank)
        super().__init__(study, options, has_missing)
        self.study = replace(study, target=study.target.ranked(rank))
        self.design = self.study.design()

    @property
    def needs_dense(self) -> bool:
        # Less its group's mean, a zero is no longer zero.
        return super().needs_dense or self.study.groups.within is not None

    def _effects(self, fits: Fits, variance: Array) -> Effects:
        effects = replace(super()._effects(fits, variance), in_ranks=True)
        if effects.kind != "mean_difference" or self.design.nuisance.rank > 1:
            return effects
        # Mann and Whitney's U / (n0 * n1), in terms of the difference in mean rank.
        return replace(effects, auc=0.5 + effects.sizes / np.maximum(fits.n_rows, 1))
