"""What a screening needs from the null law of the largest score."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from .._statistics.base import Observed
from .._statistics.problem import Problem
from .._typing import Array


class Adjustment(NamedTuple):
    null: "Null"
    pvalues: Array  # of the tests that were made, in order
    global_pvalue: float


@dataclass(frozen=True, eq=False)
class Null(ABC):
    """A fitted null law. Its fields are pickled, so they must be plain values."""

    name: ClassVar[str]
    is_random: ClassVar[bool] = False
    rho: float

    @classmethod
    @abstractmethod
    def fit(cls, problem: Problem, observed: Observed, seed: int) -> Adjustment:
        """Find the law, and adjust the p-values. There may be no tested feature."""

    @abstractmethod
    def threshold(self, alpha: float, z: Array, reject: Array) -> float:
        """Return the critical value, given the tested z and which of them pass."""

    def law(self, z: Array) -> tuple[Array, Array, int]:
        """Return rising scores, the k-th largest's tail at each, and k."""
        tails, none = np.linspace(0.999, 0.001, 40), np.zeros(len(z), dtype=bool)
        return np.array([self.threshold(tail, z, none) for tail in tails]), tails, 1

    @property
    def tolerated_errors(self) -> str:
        """Say what false selections the guarantee allows, if it allows any."""
        return ""

    def out_of_reach(self, alpha: float) -> str:
        """Say why no data could pass at `alpha`, if that is so."""
        return ""

    def ways_to_find_more(self, alpha: float) -> list[str]:
        return []


def fewer_than(k: int) -> str:
    return f"up to {k - 1} false" if k > 1 else ""
