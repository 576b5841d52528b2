"""What the nulls and the screening need from a statistic."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property

from .._blocks import Block
from .._containers import Container
from .._kernels.prior import Prior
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
class Effects:
    """Its arrays are (features, contrasts), or broadcast to that. They are pickled."""

    kind: str
    sizes: Array
    # How far the feature moves with y in its own units, where `sizes` has no unit.
    amplitudes: Array | None = None
    # Of differences in X's own means, for their intervals.
    standard_errors: Array | None = None
    df: Array | None = None
    in_ranks: bool = False


@dataclass(frozen=True)
class Observed:
    """Arrays of (features, contrasts). What is not tested has z = 0 and p = 1."""

    z: Array
    pvalues: Array  # of the F or two-sided test
    effects: Effects
    tested: Array
    bars: Array  # the strength at which a shuffle ties with it, rounding allowed for
    varies: Array  # per feature; with gaps, a shuffle may test what y itself cannot
    prior: Prior = field(default_factory=Prior)


class Statistic(ABC):
    """Scores features against a study. It holds no X, so it is cheap to send."""

    # Only calling it tells what it gives for a shuffle, so no key can stand for that.
    is_opaque = False

    def __init__(self, study: Study, options: Options, has_gaps: bool = False) -> None:
        self.study = study
        self.options = options
        self.has_gaps = has_gaps
        self.design = study.design()

    @property
    def direction(self) -> str:
        """The alternative as it applies to z: F has no sign, so only high z count."""
        return self.options.alternative if self.design.signed else "greater"

    @property
    def needs_dense(self) -> bool:
        """Whether it would fill in a sparse block's zeros."""
        return self.has_gaps

    @cached_property
    def strata(self) -> Strata:
        return find_strata(self.design, self.study.covariates, self.study.groups.within)

    def values(self, block: Block) -> Block:
        """Return the values that are tested, from a block of X."""
        replicates = self.study.groups.replicates
        return self.prepare(
            replicates.average(block, self.has_gaps) if replicates else block
        )

    def prepare(self, block: Block) -> Block:
        """Transform features that have the study's rows."""
        return block

    @abstractmethod
    def observe(self, X: Container, runner: Runner) -> Observed:
        """Score every feature."""

    @abstractmethod
    def shuffle(
        self,
        X: Container,
        prior: Prior,
        shuffles: Shuffles,
        tally: Tally,
        runner: Runner,
    ) -> Record:
        """Give the tally the strengths of its columns under every shuffle."""

    def scores_of(self, strengths: Array, prior: Prior) -> Array:
        """Return the scores that these strengths stand for."""
        return strengths

    def identify(self, X: Container) -> str:
        """Return what the cache's key needs beyond the options and the data."""
        return ""
