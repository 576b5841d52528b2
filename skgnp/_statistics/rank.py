"""The linear statistic on mid-ranks."""

from dataclasses import replace

from .._blocks import Block
from .._kernels.ranks import aligned_ranks, mid_ranks
from .._options import Options
from .._study import Study
from .linear import LinearStatistic


class RankStatistic(LinearStatistic):
    """Ranking bends a straight line, so numeric covariates go before it too."""

    reads_raw_values = False

    def __init__(self, study: Study, options: Options) -> None:
        super().__init__(study, options)
        self.needs_dense = self._is_aligned = bool(study.covariates.numbers)
        self.study = replace(study, target=study.target.ranked(self.prepare))
        self.design = self.study.design()

    def prepare(self, block: Block) -> Block:
        if self._is_aligned:
            return aligned_ranks(block, self.design)
        return mid_ranks(block)
