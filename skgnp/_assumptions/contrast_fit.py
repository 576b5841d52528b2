"""What the checks of a fit may look at.

Only a selected feature can be a false selection, so a sample of those is read. A
check finds nothing unless it doubts a good share of its sample.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from .._blocks import Block, to_dense
from .._design.design import Design
from .._design.residuals import target_residuals
from .._gnp.max_normal import MaxNormal
from .._nulls.exchangeable import ExchangeableNull
from .._screening.selection import Selection
from .._statistics.feature_tests import FeatureTests
from .._typing import Array
from .._validation.covariates import follow_the_codes, possible_codes
from .measures import moments

_SAMPLE_CELLS = 2**18
_DOUBTFUL_SHARE = 0.25
_CONTRASTS_CHECKED = 3
# Standard errors by which a feature must depart from the model.
SUGGESTIVE, CLEAR, STRONG, BEYOND_DOUBT = 2.0, 2.5, 3.0, 5.0
# How many times too heavy a tail must be to count.
HEAVY_TAIL = 6.0

USE_PERMUTATION = (
    "Use null='permutation', which does not assume exchangeable normal statistics."
)


class Violation(NamedTuple):
    """`cause` follows the names of the `suspects`, or stands alone if they are None."""

    suspects: Array | None
    cause: str
    remedy: str


class FeatureSample:
    """A few features, picked at random but reproducibly, and read at most once."""

    def __init__(
        self,
        tests: FeatureTests,
        design: Design,
        columns: Array,
        at_least: int = 4,
        fill: bool = True,
    ) -> None:
        size = int(np.clip(_SAMPLE_CELLS // tests.X.n_samples, at_least, 128))
        if len(columns) > size:  # even steps could follow a pattern
            columns = np.sort(
                np.random.default_rng(0).choice(columns, size, replace=False)
            )
        self.columns, self._problem, self._design = columns, tests, design
        self._fill = fill

    @cached_property
    def _apply(self) -> Callable[[Callable[[Block], Array]], Array]:
        tests = self._problem
        complete = tests.completion(self._design, with_noise=True)
        return tests.X.gather(
            complete if self._fill else tests.statistic.values,
            self.columns,
            tests.runner,
        )

    def measure(self, kernel: Callable[..., Array], *args: Array) -> Array:
        """Return ``kernel(values, design, *args)``."""
        design = self._design
        return self._apply(lambda block: kernel(block, design, *args))

    def if_many(self, doubtful: Array) -> Array:
        return self.columns[doubtful & (doubtful.mean() >= _DOUBTFUL_SHARE)]


@dataclass(frozen=True)
class ContrastFit:
    """A fit, as seen from one of its contrasts."""

    selection: Selection
    tests: FeatureTests
    contrast: int

    @classmethod
    def gather(cls, selection: Selection, tests: FeatureTests) -> list["ContrastFit"]:
        """Take the contrasts that select something, the most lopsided first."""
        design, selects = tests.statistic.design, selection.passing.any(axis=0)
        order = np.flatnonzero(selects)
        if len(order) > 1:
            order = order[np.argsort(-moments(design.basis[order])[1], kind="stable")]
        chosen = order[:_CONTRASTS_CHECKED].tolist() or [0]
        return [cls(selection, tests, contrast) for contrast in chosen]

    @cached_property
    def design(self) -> Design:
        return self.tests.statistic.design.only(self.contrast)

    @cached_property
    def classes(self) -> Array | None:
        return self.tests.statistic.study.target.class_codes(self.contrast)

    @property
    def assumes_normal(self) -> bool:
        return isinstance(self.selection.screening.null, ExchangeableNull)

    @property
    def scores(self) -> Array:
        return self.selection.screening.scores[:, self.contrast]

    @cached_property
    def selected(self) -> Array:
        return np.flatnonzero(self.selection.passing[:, self.contrast])

    @cached_property
    def tested(self) -> Array:
        return np.flatnonzero(self.selection.screening.tested[:, self.contrast])

    @cached_property
    def of_selected(self) -> FeatureSample:
        return FeatureSample(self.tests, self.design, self.selected)

    @cached_property
    def with_gaps(self) -> FeatureSample:
        """The selected again, with their missing values left open."""
        return FeatureSample(self.tests, self.design, self.selected, fill=False)

    @cached_property
    def of_tested(self) -> FeatureSample:
        return FeatureSample(self.tests, self.design, self.tested)

    @cached_property
    def threshold(self) -> float:
        """The critical value that independent normal scores would have."""
        screening, k = self.selection.screening, self.tests.statistic.options.k_fwer
        law = MaxNormal(screening.n_tests, 0, two_sided=screening.two_sided, k=k)
        return max(law.isf(self.selection.alpha), 0.0)

    @property
    def threshold_pvalue(self) -> float:
        return (1 + self.design.signed) * special.ndtr(-self.threshold)

    def could_be_chance(self, pvalues: Array) -> Array:
        """Mark failing p-values that chance gives to a fair part of the selection."""
        expected = pvalues * len(self.tested)
        return (pvalues > 2 * self.threshold_pvalue) & (
            expected > 0.2 * len(self.selected)
        )

    @cached_property
    def coded_numbers(self) -> list[int]:
        """The places of the numeric covariates that act like codes of batches."""
        numbers = self.tests.statistic.study.covariates.numbers
        return [
            place
            for place, codes in enumerate(map(possible_codes, numbers))
            if codes is not None
            and any(
                len(sample.if_many(sample.measure(_follow, codes)))
                for sample in (self.of_tested, self.of_selected)
                if len(sample.columns)
            )
        ]


def _follow(block: Block, design: Design, codes: Array) -> Array:
    residuals = target_residuals(to_dense(block), design)
    return follow_the_codes(residuals, codes, design.residual_df)
