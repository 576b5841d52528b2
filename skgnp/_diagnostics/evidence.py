"""What the checks of a fit may look at.

Only a selected feature can be a false selection, so a sample of those is read. A
check finds nothing unless it doubts a good share of its sample.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._blocks import Block, to_dense
from .._inference.distribution import MaxNormal
from .._inspection.covariates import follow_the_codes, possible_codes
from .._kernels.summaries import target_residuals
from .._screening.selection import Selection
from .._statistics.problem import Problem
from .._study.design import Design
from .._typing import Array

_SAMPLE_CELLS = 2**19
_DOUBTFUL_SHARE = 0.25
# Standard errors by which a feature must depart from the model.
SUGGESTIVE, CLEAR, STRONG, BEYOND_DOUBT = 2.0, 2.5, 3.0, 5.0
# How many times too heavy a tail must be to count.
HEAVY_TAIL = 6.0

USE_PERMUTATION = (
    "Use null='permutation', which does not assume exchangeable normal statistics."
)


class Doubt(NamedTuple):
    """`cause` follows the names of the `suspects`, or stands alone if they are None."""

    suspects: Array | None
    cause: str
    remedy: str


@dataclass(frozen=True)
class Evidence:
    selection: Selection
    problem: Problem

    @property
    def design(self) -> Design:
        return self.problem.statistic.design

    @cached_property
    def selected(self) -> Array:
        return np.flatnonzero(self.selection.significant)

    @cached_property
    def tested(self) -> Array:
        return np.flatnonzero(self.selection.screening.tested)

    @cached_property
    def independent(self) -> MaxNormal:
        """The law that the scores would have if they were independent and normal."""
        screening, k = self.selection.screening, self.problem.statistic.options.k_fwer
        return MaxNormal(screening.n_tests, 0, two_sided=screening.two_sided, k=k)

    @cached_property
    def threshold(self) -> float:
        return self.independent.isf(self.selection.alpha)

    @cached_property
    def coded_numbers(self) -> list[int]:
        """The places of the numeric covariates that act like codes of batches."""
        numbers = self.problem.statistic.study.covariates.numbers
        samples = [self.sample(x) for x in (self.tested, self.selected) if len(x)]
        return [
            place
            for place, codes in enumerate(map(possible_codes, numbers))
            if codes is not None and any(self._follow(x, codes) for x in samples)
        ]

    def _follow(self, sample: Array, codes: Array) -> bool:
        def kernel(block: Block, design: Design, codes: Array) -> Array:
            residuals = target_residuals(to_dense(block), design)
            return follow_the_codes(residuals, codes, design.residual_df)

        return len(if_many(sample, self.problem.measure(kernel, sample, codes))) > 0

    def sample(self, columns: Array, at_least: int = 4) -> Array:
        """Pick columns at random but reproducibly; even steps may hit a pattern."""
        size = int(np.clip(_SAMPLE_CELLS // self.design.n_samples, at_least, 128))
        if len(columns) <= size:
            return columns
        return np.sort(np.random.default_rng(0).choice(columns, size, replace=False))


def if_many(sample: Array, doubtful: Array) -> Array:
    return sample[doubtful & (doubtful.mean() >= _DOUBTFUL_SHARE)]
