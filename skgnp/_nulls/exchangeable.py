"""Hiltunen and Rho's null: the z are normal, with one common correlation."""

from dataclasses import dataclass, replace

import numpy as np

from .._inference.exchangeable import ExchangeableTest
from .._kernels.correlation import mean_correlation, weighted_sum
from .._statistics.base import Observed
from .._statistics.problem import Problem
from .._typing import Array
from .base import Adjustment, Null, fewer_than


@dataclass(frozen=True, eq=False)
class ExchangeableNull(Null):
    name = "exchangeable"
    direction: str
    rho_method: str | None  # an estimate from z, which each step down makes again
    step_down: bool
    k: int
    rho_is_floor: bool = False

    @classmethod
    def fit(cls, problem: Problem, observed: Observed, seed: int) -> Adjustment:
        statistic = problem.statistic
        options, direction = statistic.options, statistic.direction
        rho, step_down, k = options.rho, options.step_down, options.k_fwer
        if not observed.tested.any():
            rho = 0.0 if isinstance(rho, str) else rho
            return Adjustment(cls(rho, direction, None, step_down, k), np.empty(0), 1.0)
        if rho == "features":
            sums = problem.total(
                weighted_sum, np.flatnonzero(observed.tested), "Correlating"
            )
            rho = mean_correlation(sums, statistic.design)
        z = observed.z[observed.tested]
        test = ExchangeableTest.of(z, direction, rho, step_down, k)
        test = replace(test, rho_is_floor=k > 1 and isinstance(options.rho, str))
        null = cls(
            test.rho, direction, test.rho_method, step_down, k, test.rho_is_floor
        )
        return Adjustment(null, *test.adjust())

    def threshold(self, alpha: float, z: Array, reject: Array) -> float:
        return self.test(z).threshold(alpha, reject)

    def law(self, z: Array) -> tuple[Array, Array, int]:
        first = self.test(z).last_law(np.zeros(len(z), dtype=bool))
        low, high = first.isf([0.9999, 0.0005])
        scores = np.linspace(low, high, 200)
        return scores, first.sf(scores), self.k

    def test(self, z: Array) -> ExchangeableTest:
        """Return the procedure that gave this law, given the tested z."""
        return ExchangeableTest(
            z,
            self.direction,
            self.rho,
            self.rho_method,
            self.step_down,
            self.k,
            self.rho_is_floor,
        )

    @property
    def tolerated_errors(self) -> str:
        return fewer_than(self.k)

    def ways_to_find_more(self, alpha: float) -> list[str]:
        return ["null='permutation', which has more power on correlated features"]
