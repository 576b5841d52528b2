"""What a screening needs from the null distribution of the largest score."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from .._gnp.envelope import Envelope
from .._statistics.base import Observed
from .._statistics.family import Family
from .._utils.conflicts import Conflict
from .._utils.typing import Array
from .._validation.options import CASES, Options

_OPTIONS_OF_NULLS = ("rho", "step_down", "k_fwer", "max_fdp", "post_hoc")


class Adjustment(NamedTuple):
    null: "Null"
    pvalues: Array  # of the tests that were made, in order
    global_pvalue: float
    # Of the same tests, if the statistic's own do not hold on its scale.
    unadjusted: Array | None = None


class TailCurve(NamedTuple):
    """P(k-th largest null score > s) at rising scores s, for a plot."""

    scores: Array
    tail: Array
    k: int


class PostHoc(NamedTuple):
    """What bounds the true features in any set."""

    envelope: Envelope
    scores: Array  # of each feature's strongest test, on the envelope's scale


class Null(ABC):
    """A fitted null distribution.

    Each is a frozen dataclass. Its fields are pickled, so they must be plain values.
    """

    name: ClassVar[str]
    # Whether the result depends on the seed.
    is_random: ClassVar[bool] = False
    # Which of the `_OPTIONS_OF_NULLS` it honours. It refuses the others.
    honours: ClassVar[tuple[str, ...]] = ()
    # What else it refuses, or refuses with a better reason.
    conflicts: ClassVar[tuple[Conflict, ...]] = ()
    rho: float = np.nan  # the common correlation of the z, if it assumes one
    k: int = 1  # it is the distribution of the k-th largest score
    max_fdp: float = 0.0  # the false discovery proportion that it tolerates

    @classmethod
    @abstractmethod
    def fit(cls, tests: Family, observed: Observed, seed: int) -> Adjustment:
        """Find the distribution and adjust the p-values, of which there may be none."""

    @abstractmethod
    def critical_value(self, alpha: float, z: Array, reject: Array) -> float:
        """Return the threshold on scores, given the tested z and which of them pass."""

    @classmethod
    def all_conflicts(cls) -> list[Conflict]:
        conflicts = list(cls.conflicts)
        for option in _OPTIONS_OF_NULLS:
            when = {option: CASES[option][1:]}  # all but the default
            is_explained = any(conflict.when == when for conflict in cls.conflicts)
            if option not in cls.honours and not is_explained:
                reason = f"This null has no use for {option}."
                conflicts.append(
                    Conflict(when, reason, f"Leave {option} at its default.")
                )
        return conflicts

    def describe(self, options: Options) -> str:
        """Say for a methods section how the p-values were adjusted, after "by"."""
        return f"the null distribution {self.name!r}"

    @classmethod  # noqa: B027
    def check_size(cls, options: Options) -> None:
        """Refuse work that is past a limit, before X is read."""

    def post_hoc(self, scores: Array, n_tests: int, alpha: float) -> PostHoc:
        """Take the scores as (features, contrasts), with -inf for what is untested."""
        raise ValueError(
            f"null={self.name!r} gives no bound on the true features. Fit with another."
        )

    def rough_post_hoc(
        self, scores: Array, n_tests: int, alpha: float
    ) -> PostHoc | None:
        """Approximate that quickly, for the checks; None if there is no bound."""
        return None

    def rank_to_check(self, n_selected: int) -> int:
        """Return which null score from the top the selection was held against."""
        return self.k

    def tests_to_check(self, alpha: float, z: Array) -> int:
        """Return how many independent tests the checks should allow for."""
        return len(z)

    @property
    def behind_bound(self) -> "Null":
        """The null that the bound on true features, and the intervals, rest on."""
        return self

    def tail_curve(self, z: Array) -> TailCurve:
        levels = np.linspace(0.999, 0.001, 40)
        none_rejected = np.zeros(len(z), dtype=bool)
        scores = [self.critical_value(level, z, none_rejected) for level in levels]
        return TailCurve(np.array(scores), levels, k=1)

    @property
    def most_false(self) -> str:
        """The tolerated count or percentage, such as "4" or "10%"; "" for none."""
        if self.max_fdp:
            return f"{100 * self.max_fdp:g}%"
        return str(self.k - 1) if self.k > 1 else ""

    @property
    def tolerated_errors(self) -> str:
        """Say what false selections the guarantee allows, if it allows any."""
        return f"up to {self.most_false} false" if self.most_false else ""

    def out_of_reach(self, alpha: float) -> str:
        """Say why no data could pass at `alpha`, if that is so."""
        return ""

    def ways_to_find_more(self, alpha: float) -> list[str]:
        return []

    def _name_procedure(self, without_errors: str) -> str:
        if self.max_fdp:
            return "a bound on the false discovery proportion (Hemerik 2025)"
        if self.k > 1:
            return f"single-step control of the k-FWER at k = {self.k}"
        return without_errors
