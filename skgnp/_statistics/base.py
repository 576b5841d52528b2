"""What the nulls and the screening need from a statistic."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

from .._blocks import Block
from .._containers.base import Container
from .._design.study import Study
from .._permutation.maxima import MaximaTracker, NullMaxima
from .._permutation.schemes import Permutations
from .._permutation.strata import Strata, find_strata
from .._runner import Runner
from .._typing import Array
from .._validation.conflicts import Conflict
from .._validation.options import Options
from .prior import Prior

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
    thresholds: (
        Array  # the statistic at which a permutation ties with it, rounding allowed for
    )
    varies: Array  # per feature; with missing values, a permutation may test what y itself cannot
    prior: Prior = field(default_factory=Prior)


class Statistic(ABC):
    """Scores features against a study. It holds no X, so it is cheap to send."""

    # Only calling it tells what it gives for a permutation, so no key can stand for that.
    is_opaque = False
    conflicts: ClassVar[tuple[Conflict, ...]] = (
        Conflict(
            {
                "alternative": ("greater", "less"),
                "y": ("many classes",),
                "multiclass": ("anova",),
            },
            "y has {n_classes} classes and their F test has no direction.",
            "Use multiclass='one-vs-rest' or alternative='two-sided', or "
            "target='continuous' if the classes are ordered.",
        ),
    )

    def __init__(
        self, study: Study, options: Options, has_missing: bool = False
    ) -> None:
        self.study = study
        self.options = options
        self.has_missing = has_missing
        self.design = study.design()

    @property
    def direction(self) -> str:
        """The alternative as it applies to z: F has no sign, so only high z count."""
        return self.options.alternative if self.design.signed else "greater"

    @property
    def needs_dense(self) -> bool:
        """Whether it would fill in a sparse block's zeros."""
        return self.has_missing

    @cached_property
    def strata(self) -> Strata:
        return find_strata(self.design, self.study.covariates, self.study.groups.within)

    def values(self, block: Block) -> Block:
        """Return the values that are tested, from a block of X."""
        replicates = self.study.groups.replicates
        return self.prepare(
            replicates.average(block, self.has_missing) if replicates else block
        )

    def prepare(self, block: Block) -> Block:
        """Transform features that have the study's rows."""
        return block

    @abstractmethod
    def observe(self, X: Container, runner: Runner) -> Observed:
        """Score every feature."""

    @abstractmethod
    def permute(
        self,
        X: Container,
        prior: Prior,
        permutations: Permutations,
        tracker: MaximaTracker,
        runner: Runner,
    ) -> NullMaxima:
        """Give the tracker the statistics of its columns under every permutation."""

    def scores_of(self, statistics: Array, prior: Prior) -> Array:
        """Return the scores that these statistics stand for."""
        return statistics

    def identify(self, X: Container) -> str:
        """Return what the cache's key needs beyond the options and the data."""
        return ""
