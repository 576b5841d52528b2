"""The linear statistic on mid-ranks."""

from dataclasses import replace

from .._blocks import Block
from .._kernels.ranks import mid_ranks
from .._options import Options
from .._study import Study
from .linear import LinearStatistic


class RankStatistic(LinearStatistic):
    reads_raw_values = False

    def __init__(self, study: Study, options: Options) -> None:
        super().__init__(replace(study, target=study.target.ranked()), options)

    def prepare(self, block: Block) -> Block:
        return mid_ranks(block)
