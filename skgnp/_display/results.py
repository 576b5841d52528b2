"""The numbers that a plot draws."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from .._utils.typing import Array
from .details import Details


@dataclass(frozen=True, eq=False)
class Results:
    """The attributes of a `SelectionDisplay`, which describes them, when it plots."""

    scores: Array
    pvalues: Array
    adjusted_pvalues: Array
    effect_sizes: Array
    columns: Array
    selected: Array
    labels: dict[int, str]
    alpha: float
    critical_value: float
    two_sided: bool
    effect_type: str
    details: Details
    bonferroni: bool

    @property
    def n_tests(self) -> int:
        return self.details.n_tests or len(self.scores)

    @property
    def n_sides(self) -> int:
        return 2 if self.two_sided else 1

    @property
    def bonferroni_threshold(self) -> float:
        """The score c with ``n_tests * n_sides * P(Z > c) = alpha``, for normal Z."""
        return -special.ndtri(self.alpha / self.n_tests / self.n_sides)

    @property
    def added(self) -> Array:
        """The mask of features that are selected only to reach `min_features`."""
        return self.selected & (self.adjusted_pvalues > self.alpha)

    @property
    def score_name(self) -> str:
        name = "Score |z|" if self.two_sided else "Score (one-sided z)"
        return self.with_comparison(name)

    @property
    def signs(self) -> Array:
        """Each feature's direction: 1 for up, -1 for down, and 0 if it has none."""
        if self.effect_type == "variance_share":
            return np.zeros(len(self.scores))
        return np.sign(np.nan_to_num(self.effect_sizes))

    def with_comparison(self, label: str) -> str:
        """Add to an axis label what is compared, if that needs saying."""
        comparison = self.details.comparison
        return f"{label}, {comparison}" if comparison else label

    def with_guarantee(self, label: str) -> str:
        """Add to a legend's label which false selections are tolerated, if any."""
        tolerated = self.details.tolerated_errors
        return f"{label}, {tolerated}" if tolerated else label
