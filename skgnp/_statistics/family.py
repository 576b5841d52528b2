"""All the tests that one guarantee covers, observed and permuted.

A family is a list of statistics, each with the rows of X that it reads. Most fits have
one, on all rows. With a reference class, each comparison reads only its two classes, so
that a third cannot disturb it. Several statistics meet on the scale of z.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property, reduce
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._containers import Container
from .._design.targets import Target
from .._permutation.maxima import MaximaTracker, NullMaxima, RescaledTracker
from .._permutation.schemes import (
    AllPermutations,
    Permutations,
    plan_permutations,
    sample_permutations,
)
from .._utils.blocks import BLOCK_CELLS, spans
from .._utils.threads import Runner, no_progress
from .._utils.typing import Array
from .._validation.options import Options
from .base import Effects, Observed, Part, Sources, Statistic
from .least_squares.fits import Prior
from .least_squares.scales import ByCorrelation
from .zscores import TIE

_Joined = TypeVar("_Joined", Observed, Effects, Sources)


class Member(NamedTuple):
    statistic: Statistic
    rows: Array | None  # None for all


class Contrast(NamedTuple):
    member: Member
    place: int  # among the contrasts of its statistic's design


@dataclass(frozen=True)
class Family:
    """Each feature of X under each contrast of each member."""

    X: Container
    runner: Runner
    target: Target
    members: list[Member]  # their statistics have the same options
    cases: dict[str, str]  # of X, y, the covariates and the groups, as in a `Conflict`

    @property
    def statistics(self) -> list[Statistic]:
        return [member.statistic for member in self.members]

    @cached_property
    def parts(self) -> list[Part]:
        """Those of all members."""
        n_features = self.X.n_features
        return [part for each in self.statistics for part in each.parts(n_features)]

    @cached_property
    def contrasts(self) -> list[Contrast]:
        return [
            Contrast(member, place)
            for member in self.members
            for place in range(member.statistic.design.n_contrasts)
        ]

    @property
    def options(self) -> Options:
        return self.members[0].statistic.options

    @property
    def direction(self) -> str:
        return self.members[0].statistic.direction

    def read_by(self, member: Member) -> Container:
        # Not kept: each subset may be a copy, and all hold the reference's rows.
        X = self.X if member.rows is None else self.X.take_rows(member.rows)
        return X.densified() if member.statistic.needs_dense else X

    def split(self, by_contrast: Array) -> list[Array]:
        """Give each member its columns of (features, contrasts)."""
        return np.hsplit(by_contrast, len(self.members))

    def observe(self) -> Observed:
        parts = [
            member.statistic.observe(self.read_by(member), self.runner)
            for member in self.members
        ]
        if len(parts) == 1:
            return parts[0]
        return _side_by_side(list(map(_on_z_scale, self.statistics, parts)))


class Permuter:
    """The permutations of a fit: those of its options, or `n_random` random ones.

    Several members are permuted with independent draws. Comparisons with a reference
    in truth correlate positively, so the largest score comes out slightly too large,
    which is the safe side.
    """

    def __init__(
        self, family: Family, observed: Observed, seed: int, n_random: int | None = None
    ) -> None:
        self._family = family
        self._varies = observed.varies
        self._is_single = len(family.members) == 1
        seeds = [seed]
        if not self._is_single:
            n_random = n_random or family.options.n_permutations
            sequence = np.random.SeedSequence(seed)
            seeds = sequence.generate_state(len(family.members), np.uint64).tolist()
        self._plans = [
            _plan(statistic, own_seed, n_random)
            for statistic, own_seed in zip(family.statistics, seeds, strict=True)
        ]
        self._originals = [
            _first_equal_draws(statistic, plan) if n_random else None
            for statistic, plan in zip(family.statistics, self._plans, strict=True)
        ]
        self.columns = np.flatnonzero(observed.varies.any(axis=1))  # worth tracking
        self.count = self._plans[0].count
        self.is_exhaustive = self._plans[0].is_exhaustive

    def run(self, tracker: MaximaTracker, numbers: Array | None = None) -> NullMaxima:
        """Give the tracker the statistics under these permutations, or under all."""
        family = self._family

        def permute(index: int) -> NullMaxima:
            member = family.members[index]
            own_tracker = tracker
            if not self._is_single:
                own_tracker = RescaledTracker(
                    tracker.for_contrast(index),
                    np.flatnonzero(self._varies[:, index]),
                    member.statistic.scores_of,
                )
            chosen, copies = numbers, None
            if (originals := self._originals[index]) is not None:
                wanted = originals if numbers is None else originals[numbers]
                chosen, copies = np.unique(wanted, return_inverse=True)
            plan = self._plans[index].only(chosen)
            X = family.read_by(member)
            maxima = member.statistic.permute(X, plan, own_tracker, family.runner)
            return maxima if copies is None else tracker.take(maxima, copies)

        varying = np.flatnonzero(self._varies.any(axis=0)).tolist()
        return reduce(tracker.merge, map(permute, varying))

    def scores_of(self, permuted: Array) -> Array:
        """Return the scores that the tracker's statistics stand for."""
        statistic = self._family.members[0].statistic
        return statistic.scores_of(permuted) if self._is_single else permuted

    def smallest_pvalue(self) -> float:
        """Return the least that even a feature equal to the target can expect."""
        statistics = self._family.statistics
        plans = self._plans if self._is_single else [_plan(s, 0) for s in statistics]
        return min(
            (1 + _unavoidable_ties(statistic, plan)) / (1 + plan.count)
            for statistic, plan in zip(statistics, plans, strict=True)
        )


def _on_z_scale(statistic: Statistic, observed: Observed) -> Observed:
    thresholds = np.where(observed.tested, observed.thresholds, 0)
    scores = statistic.scores_of(thresholds.ravel())
    return replace(observed, thresholds=scores.reshape(thresholds.shape))


def _side_by_side(parts: list[_Joined]) -> _Joined:
    """Join the members' records, with NaN for an array that only the others have."""

    def join(values: list[Any]) -> Any:
        first = values[0]
        if isinstance(first, Effects | Sources):
            return _side_by_side(values)
        if all(each is None for each in values) or isinstance(first, str | bool):
            return first
        if isinstance(first, float):  # the highest score
            return max(values)
        filled = [np.atleast_2d(np.nan if each is None else each) for each in values]
        return np.hstack(np.broadcast_arrays(*filled))

    names = [field.name for field in fields(parts[0])]
    joined = {name: join([getattr(part, name) for part in parts]) for name in names}
    return replace(parts[0], **joined)


def _plan(statistic: Statistic, seed: int, n_random: int | None = None) -> Permutations:
    if n_random:
        return sample_permutations(statistic.design, statistic.strata, n_random, seed)
    count = statistic.options.n_permutations
    return plan_permutations(statistic.design, statistic.strata, count, seed)


def _first_equal_draws(statistic: Statistic, draws: Permutations) -> Array | None:
    """Return for each draw the first that arranges y alike; None if few may repeat.

    A small study has far fewer arrangements than draws, and each is scored only once.
    """
    design = statistic.design
    every = plan_permutations(design, statistic.strata, draws.count, 0)
    # A callable may tell apart rows that have the same target, or be random itself.
    if statistic.is_opaque or not isinstance(every, AllPermutations):
        return None
    # The products wrap around, which makes a hash of 64 bits.
    weights = np.random.default_rng(0).integers(2**63, size=design.n_samples)
    batches = spans(draws.count, BLOCK_CELLS // design.n_samples)
    keys = np.concatenate([every.kinds[draws.rows(each)] @ weights for each in batches])
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    return first[inverse]


def _unavoidable_ties(statistic: Statistic, permutations: Permutations) -> int:
    """Count the permutations that would tie with a feature equal to the target.

    Among all arrangements, those that only swap classes of equal size do.
    """
    if not permutations.is_exhaustive:
        return 0
    design = statistic.design
    basis = design.only(0).basis
    # For F, a mix of the directions that has no symmetry of its own.
    feature = np.sqrt(np.arange(len(basis)) + np.pi) @ basis
    side = "two-sided" if statistic.options.alternative == "two-sided" else "greater"
    scan = ByCorrelation(design, side, Prior()).scan(
        np.asarray, permutations, MaximaTracker(np.arange(1))
    )
    with Runner() as runner:
        maxima = scan.add(feature[None], scan.columns, None, runner, no_progress)
    return int(np.count_nonzero(maxima.largest >= 1 - TIE))
