"""What the nulls and the screening need from a statistic."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

from .._blocks import Block
from .._containers import Container
from .._kernels.tallies import Record, Tally
from .._options import Options
from .._runner import Runner
from .._study import Study
from .._study.shuffles import Shuffles
from .._study.strata import Strata, find_strata
from .._typing import Array

# Strengths this close are equal but for rounding. Ties count against a feature.
TIE = 1e-9


@dataclass(frozen=True)
class Observed:
    """One entry per feature. A feature that is not tested has z = 0 and p = 1."""

    z: Array
    pvalues: Array  # of the F or two-sided test
    effect_sizes: Array
    effect_type: str
    tested: Array
    bars: Array  # the strength at which a shuffle ties with it, rounding allowed for


class Statistic(ABC):
    """Scores features against a study. It holds no X, so it is cheap to send."""

    # Only calling it tells what it gives for a shuffle, so no key can stand for that.
    is_opaque = False
    # Whether it would fill in a sparse block's zeros.
    needs_dense = False

    def __init__(self, study: Study, options: Options) -> None:
        self.study = study
        self.options = options
        self.design = study.design()

    @property
    def direction(self) -> str:
        """The alternative as it applies to z: F has no sign, so only high z count."""
        return self.options.alternative if self.design.signed else "greater"

    @cached_property
    def strata(self) -> Strata:
        return find_strata(self.design, self.study.covariates)

    def prepare(self, block: Block) -> Block:
        """Return the values that are tested, from a block of X."""
        return block

    @abstractmethod
    def observe(self, X: Container, runner: Runner) -> Observed:
        """Score every feature."""

    @abstractmethod
    def shuffle(
        self, X: Container, shuffles: Shuffles, tally: Tally, runner: Runner
    ) -> Record:
        """Give the tally the strengths of its columns under every shuffle."""

    def scores_of(self, strengths: Array) -> Array:
        """Return the scores that these strengths stand for."""
        return strengths

    def identify(self, X: Container) -> str:
        """Return what the cache's key needs beyond the options and the data."""
        return ""
