"""The short way to a new statistic: one function from features and targets to z."""

from abc import abstractmethod
from typing import Any, ClassVar, NamedTuple, get_args

import numpy as np
from scipy import special

from .._containers import Container
from .._permutation.maxima import MaximaTracker, NeedsExact
from .._permutation.scan import PlainScan, Scan
from .._permutation.schemes import Permutations
from .._utils.blocks import Block, float_rows
from .._utils.conflicts import Conflict
from .._utils.parameters import as_scores, check_choice
from .._utils.threads import Runner
from .._utils.typing import Array
from .._validation.options import F_TEST
from .base import EffectKind, Effects, Observed, Statistic
from .zscores import ZScores, tie_thresholds

# Stands for the infinite z of a p-value that has rounded to 0 or 1.
_LARGEST_Z = 40.0
_REMEDY = "Use statistic='linear' or 'rank'."


class Tests(NamedTuple):
    """Arrays of (features, targets). A z of NaN marks a test that cannot be made."""

    z: Array
    effect_sizes: Array


class _BlockTests(NamedTuple):
    tests: Tests
    ranges: Array  # (features, 1); NaN or inf if a value is


class BlockStatistic(Statistic):
    """A subclass declares its traits, and writes `test`.

    It refuses the studies that `test` would have to allow for.
    """

    conflicts: ClassVar[tuple[Conflict, ...]] = (
        Conflict({"covariates": ("given",)}, "This statistic cannot adjust.", _REMEDY),
        Conflict(
            {"groups": ("repeated measures",)}, "It needs independent rows.", _REMEDY
        ),
        Conflict({"nan_policy": ("omit",)}, "It needs every value.", _REMEDY),
        Conflict(F_TEST, "It compares at most two classes at a time.", _REMEDY),
        Conflict(
            {"rho": ("features", "effective")},
            "Its z need not correlate as the features do.",
            "Use rho='mom'.",
        ),
    )

    def __init_subclass__(cls) -> None:
        kinds = get_args(EffectKind) if cls.has_sign else ["variance_share"]
        check_choice(f"{cls.__name__}.effect_kind", cls.effect_kind, kinds)

    @abstractmethod
    def test(self, features: Array, targets: Array) -> Tests:
        """Test each of (features, samples) against each of (samples, targets).

        The features are finite and vary. A target is one contrast, as it was observed
        or permuted, with mean 0 and norm 1. Neither array may be written to.
        """

    @property
    def needs_dense(self) -> bool:
        return True

    def observe(self, X: Container, runner: Runner) -> Observed:
        columns = np.arange(X.n_features)
        tests, ranges = X.collect(self._test_block, columns, runner, "Scoring")
        X.refuse_non_finite(columns[~np.isfinite(ranges[:, 0])])

        tested = ~np.isnan(tests.z)
        z = np.where(tested, tests.z, 0)
        tails = 2 * special.ndtr(-np.abs(z)) if self.is_signed else special.ndtr(-z)
        n_rows = np.array(self.design.n_samples)
        return Observed(
            z=z,
            pvalues=self.pvalues_of(ZScores(z, np.where(tested, tails, 1)), tested),
            effects=Effects(self.effect_kind, tests.effect_sizes, n_rows=n_rows),
            tested=tested,
            thresholds=tie_thresholds(as_scores(z, self.direction)),
            varies=ranges > 0,
        )

    def scan(self, permutations: Permutations, tracker: MaximaTracker) -> Scan[Any]:
        return PlainScan(
            self.values,
            self.design,
            permutations,
            self.direction,
            tracker,
            float_rows,
            self._scores,
        )

    def _test_block(self, block: Block) -> _BlockTests:
        features = float_rows(self.values(block))
        with np.errstate(invalid="ignore"):
            ranges = np.ptp(features / 2, axis=1, keepdims=True)  # cannot overflow
        is_usable = (np.isfinite(ranges) & (ranges > 0))[:, 0]
        shape = (len(features), self.design.n_contrasts)
        tests = Tests(z=np.full(shape, np.nan), effect_sizes=np.zeros(shape))
        if is_usable.any():
            found = self._finite_test(features[is_usable], self.design.basis.T)
            tests.z[is_usable], tests.effect_sizes[is_usable] = found
        return _BlockTests(tests, ranges)

    def _scores(self, features: Array, targets: Array, _: NeedsExact) -> Array:
        z = self._finite_test(features, targets.reshape(len(targets), -1)).z
        scores = as_scores(z.reshape(-1, targets.shape[2]), self.direction)
        return np.fmax(scores, -np.inf)

    def _finite_test(self, features: Array, targets: Array) -> Tests:
        z, effect_sizes = self.test(features, targets)
        return Tests(np.clip(z, -_LARGEST_Z, _LARGEST_Z), effect_sizes)
