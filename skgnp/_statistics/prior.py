"""What is believed of the features' variances before each one's own is seen."""

from dataclasses import dataclass, field

import numpy as np

from .._typing import Array
from .zscores import PERFECT_FIT, Df

# Tuned, so that the effective rho holds its level on strongly correlated features.
_HARMFUL_DF = 6


@dataclass(frozen=True)
class Prior:
    """A scaled inverse chi-square distribution per contrast (Smyth 2004).

    The default has no degrees of freedom, is false, and leaves each variance as it is.
    """

    df: Array = field(default_factory=lambda: np.zeros(1))
    sd: Array = field(default_factory=lambda: np.zeros(1))
    max_df: Array = field(default_factory=lambda: np.full(1, np.inf))

    def __bool__(self) -> bool:
        return bool(self.df.any())

    def for_permutations(self) -> "Prior":
        """Reshape for arrays of (features, contrasts, permutations)."""
        return Prior(self.df[:, None], self.sd[:, None], self.max_df[:, None])

    def total_df(self, df: Df) -> Array:
        return np.minimum(df + self.df, self.max_df)

    def own_share(self, df: int) -> Array:
        """Return how far a moderated test can be taken for a plain one with `df`.

        Correlated features have correlated variances, so their prior claims more
        degrees of freedom than it has. The harm of that falls as 1 / df.
        """
        return 1 - self.df / (self.df + df) * min(_HARMFUL_DF / df, 1)

    def variance(self, one_minus_r2: Array | float, norm: Array, df: Df) -> Array:
        """Return (d0 * s0**2 + residual squares) / (d0 + df), over ``norm**2``.

        That is the posterior variance of the feature at norm 1; NaN if it has no df.
        """
        with np.errstate(all="ignore"):
            squares = np.maximum(one_minus_r2, PERFECT_FIT)
            if self:
                squares = squares + self.df * (self.sd / norm) ** 2
            return squares / np.where(df + self.df > 0, df + self.df, np.nan)
