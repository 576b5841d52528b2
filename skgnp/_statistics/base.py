"""What a statistic declares, and what it must do."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Literal, NamedTuple, TypeAlias

import numpy as np
from scipy import special

from .._containers import Container
from .._design.incomplete import IncompleteBlock
from .._design.nuisance import Nuisance
from .._design.study import Study
from .._permutation.maxima import MaximaTracker, NullMaxima
from .._permutation.scan import Scan
from .._permutation.schemes import Permutations
from .._permutation.strata import Strata, cut_into_bands, find_strata
from .._utils.blocks import Block, read_only
from .._utils.conflicts import Conflict
from .._utils.parameters import as_scores
from .._utils.threads import Runner
from .._utils.typing import Array
from .._validation.options import F_TEST, Options
from .zscores import ZScores

_ONE_SIDED_F = Conflict(
    {"alternative": ("greater", "less"), **F_TEST},
    "y has {n_classes} classes and their F test has no direction.",
    "Use multiclass='one-vs-rest', a reference class or alternative='two-sided', or "
    "target='continuous' if the classes are ordered.",
)
_ONE_SIDED = Conflict(
    {"alternative": ("greater", "less")},
    "This statistic has no direction.",
    "Use alternative='two-sided'.",
)
_NO_SADDLEPOINT = Conflict(
    {"pvalue_method": ("saddlepoint",)},
    "The saddlepoint is for statistics that are a sum over the rows.",
    "Use statistic='linear' or 'rank', or pvalue_method='t' with null='permutation'.",
)

EffectKind: TypeAlias = Literal["mean_difference", "correlation", "variance_share"]
Variance: TypeAlias = Literal["pooled", "moderated", "by class"]


class Transform(NamedTuple):
    """What is tested in place of X's own values."""

    name: str  # a plural, such as "ranks"
    # Takes a block that it must not write to, and leaves NaN and inf as they are.
    apply: Callable[[Block], Block]


@dataclass(frozen=True)
class Effects:
    """Its arrays are (features, contrasts), or broadcast to that. They are pickled."""

    kind: EffectKind  # the selector's effect_type_
    sizes: Array
    # How far the feature moves with y in its own units, where `sizes` has no unit.
    amplitudes: Array | None = None
    # Of differences in X's own means, for their intervals.
    standard_errors: Array | None = None
    df: Array | None = None
    in_ranks: bool = False
    # If X was transformed: the mean differences, or else the amplitudes, of X itself.
    untransformed: Array | None = None
    n_rows: Array | None = None  # that each test used
    auc: Array | None = None  # the area under the ROC curve
    # Of variance, for categorical features, whose `sizes` of any other kind are NaN.
    shares_of_levels: Array | None = None


@dataclass(frozen=True)
class Sources:
    """If features have several tests, where each z comes from. Shaped as `Effects`."""

    names: Array  # of the statistic that gave it
    is_signed: Array
    counts: Array  # of the tests that it is the strongest of


def by_test(values: Array, tested: Array, sources: Sources | None) -> Array:
    """Return the tested values, each once for every test that it is the strongest of.

    So a null allows for all tests, and a step down removes a feature's tests together.
    """
    values = values[tested]
    return values if sources is None else values.repeat(sources.counts[tested])


class Part(NamedTuple):
    """One statistic, and the columns of X that it tests."""

    name: str  # as the user chose it
    statistic: "Statistic"
    columns: Array


@dataclass(frozen=True)
class Observed:
    """Arrays of (features, contrasts). What is not tested has z = 0 and p = 1."""

    z: Array
    pvalues: Array  # unadjusted, for the alternative that was asked for
    effects: Effects
    tested: Array
    # A permuted statistic that reaches its test's threshold counts against it.
    thresholds: Array
    # With missing values, a permutation may test what y itself cannot. It has one
    # column for each statistic.
    varies: Array
    # How much of each test's degrees of freedom it has in common with the whole study.
    df_share: Array | None = None  # None if all
    # If the null variance of `z` is below 1, others to estimate rho from too.
    z_for_rho: Array | None = None
    highest_score: float = np.inf  # that any order of y could give
    sources: Sources | None = None


class Statistic(ABC):
    """Tests features against one study. It holds no X, so it is cheap to send.

    `observe` is called first, and once. Only a permutation null calls `permute`.
    """

    # Its traits. Other code asks for these, and never for its type.
    test_name: str  # in a methods section, without an article
    effect_kind: EffectKind
    # Whether the z of one contrast has a direction. If not, neither may its effect.
    has_sign = True
    # Whether it compares more than two classes at once, by a test with no direction.
    has_f_test = False
    # Whether it is a `LinearStatistic` whose z rises with the correlation alone.
    has_saddlepoint = False
    # How it estimates the noise around the means, if it compares means.
    variance: Variance | None = None
    # Where its z come from: a t or F tail, the saddlepoint, the law of Pillai's trace,
    # or a formula of its own.
    tail: Literal["t", "saddlepoint", "trace", "own"] = "own"
    # What stands for a feature, if that is more than one column.
    basis: Literal["polynomials", "levels"] | None = None
    transform: Transform | None = None
    uses_ranks = False
    # Only calling it tells what it gives, so nothing can be checked or foreseen.
    is_opaque = False
    # What it refuses, beyond what follows from the above.
    conflicts: ClassVar[tuple[Conflict, ...]] = ()

    def __init__(self, study: Study, options: Options, has_missing: bool) -> None:
        self.study = study
        self.options = options
        self.has_missing = has_missing
        self.design = study.design()

    @abstractmethod
    def observe(self, X: Container, runner: Runner) -> Observed:
        """Test every feature against y as it is.

        This is the first pass over X, so it must call ``X.refuse_non_finite`` with the
        columns that hold inf, or NaN unless `has_missing`.
        """

    def scan(self, permutations: Permutations, tracker: MaximaTracker) -> Scan[Any]:
        """Return what finds the statistics of a block under every permutation.

        They may be on any scale that rises with the score and that all tests share.
        """
        raise NotImplementedError

    def permute(
        self,
        X: Container,
        permutations: Permutations,
        tracker: MaximaTracker,
        runner: Runner,
    ) -> NullMaxima:
        """Give the tracker the statistics of its columns under every permutation."""
        return X.accumulate(self.scan(permutations, tracker), runner, "Permuting")

    def scores_of(self, permuted: Array) -> Array:
        """Return the scores that statistics on the scale of `permute` stand for."""
        return permuted

    def parts(self, n_features: int) -> list[Part]:
        """Return the statistics that it is made of. Checks and rotations take those."""
        return [Part(self.options.statistic_names[0], self, np.arange(n_features))]

    @classmethod
    def all_conflicts(cls) -> list[Conflict]:
        conflicts = list(cls.conflicts)
        if not cls.has_sign:
            conflicts.append(_ONE_SIDED)
        elif cls.has_f_test:
            conflicts.append(_ONE_SIDED_F)
        if not cls.has_saddlepoint:
            conflicts.append(_NO_SADDLEPOINT)
        return conflicts

    def fingerprint(self, X: Container) -> str:
        """Return what the cache's key needs beyond the options and the data."""
        return ""

    @property
    def is_signed(self) -> bool:
        """Whether its z have a direction in this study."""
        return self.has_sign and (self.design.signed or not self.has_f_test)

    @property
    def direction(self) -> str:
        """The alternative as it applies to z: without a sign, only high z count."""
        return self.options.alternative if self.is_signed else "greater"

    @property
    def rotation_nuisance(self) -> Nuisance:
        """What to remove from the `rotated_views`."""
        return self.design.nuisance

    @property
    def rotated_df(self) -> int:
        """The numerator degrees of freedom of the test that is rotated."""
        return self.design.model_df

    @property
    def rotated_views(self) -> Sequence[Callable[[Block], Block]]:
        """Views of a block, of which the least correlated stands for the z."""
        return [self._complete_values]

    def _complete_values(self, block: Block) -> Block:
        values = self.values(block)
        if self.has_missing:
            return IncompleteBlock(values, self.design.nuisance).unit
        return values

    @property
    def needs_dense(self) -> bool:
        """Whether it would fill in a sparse block's zeros."""
        return self.has_missing

    @cached_property
    def strata(self) -> Strata:
        study = self.study
        by_factors = find_strata(self.design, study.covariates, study.groups.within)
        return cut_into_bands(by_factors, study, self.design)

    def samples(self, block: Block) -> Block:
        """Return a block of X with its replicates averaged, protected from writes."""
        if levels := self.study.groups.replicates:
            block = levels.average(block, self.has_missing)
        return read_only(block)

    def values(self, block: Block) -> Block:
        """Return what is tested of a block of X."""
        return self.transformed(self.samples(block))

    def transformed(self, samples: Block) -> Block:
        return self.transform.apply(samples) if self.transform else samples

    def pvalues_of(self, zscores: ZScores, tested: Array) -> Array:
        """Return the p-values for the alternative, given two-sided ones."""
        if self.options.alternative == "two-sided":
            return zscores.pvalues
        scores = as_scores(zscores.z, self.options.alternative)
        return np.where(tested, special.ndtr(-scores), 1)
