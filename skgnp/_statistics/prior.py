"""What is believed of the features' variances before each one's own is seen."""

from dataclasses import dataclass, field

import numpy as np

from .._design.design import Design
from .._typing import Array
from .zscores import PERFECT_FIT, Df


@dataclass(frozen=True)
class Prior:
    """A scaled inverse chi-square distribution for each contrast. The default knows nothing."""

    df: Array = field(default_factory=lambda: np.zeros(1))
    sd: Array = field(default_factory=lambda: np.zeros(1))
    most_df: Array = field(default_factory=lambda: np.full(1, np.inf))

    def __bool__(self) -> bool:
        return bool(self.df.any())

    def along(self, extra_axes: int) -> "Prior":
        """Reshape for arrays that have more axes after that of the contrasts."""
        shape = (-1,) + (1,) * extra_axes
        return Prior(
            *(each.reshape(shape) for each in (self.df, self.sd, self.most_df))
        )

    def total_df(self, df: Df) -> Array:
        return np.minimum(df + self.df, self.most_df)

    def variance(self, unexplained: Array | float, length: Array, df: Df) -> Array:
        """Return the posterior variance of a feature of length 1; NaN if no df."""
        with np.errstate(all="ignore"):
            own = np.maximum(unexplained, PERFECT_FIT)
            pooled = own + self.df * (self.sd / length) ** 2 if self else own
            return pooled / np.where(df + self.df > 0, df + self.df, np.nan)


def stretch(prior: Prior, length: Array, design: Design) -> Array:
    """Return the factors that make equal correlations equal evidence under a prior."""
    df = design.residual_df
    return np.nan_to_num(1 / np.sqrt(df * prior.variance(1.0, length, df)))
