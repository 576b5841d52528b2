"""The least-squares fit of each feature, and the prior on its variance."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..._containers import Container
from ..._design.design import Design
from ..._design.levels import Levels
from ..._utils.blocks import Block
from ..._utils.threads import Runner
from ..._utils.typing import Array
from ..zscores import PERFECT_FIT, Df

# A difference of raw sums that is this part of them keeps 11 of its 16 digits.
_SURVIVING_PROPORTION = 1e-5
# Sums of squares within this factor of 1 are safe from overflow and underflow.
_SAFE_MAGNITUDE = 1e250

# Tuned, so that the effective rho holds its level on strongly correlated features.
_HARMFUL_DF = 6


class Fits(NamedTuple):
    """Arrays of (features, contrasts), or what broadcasts to that."""

    correlation: Array  # partial, and multiple for F
    one_minus_r2: Array
    # Of what the nuisance leaves of the feature: 0 if it does not vary, and NaN if its
    # fit is not known.
    norm: Array
    df: Array | int  # residual
    model_df: Array | int  # 0 where the feature's rows leave nothing of the contrast
    n_rows: Array | int
    target_norm: Array | float = 1.0  # of the unit contrast, on the feature's rows
    # If the values were transformed: correlation * norm of the features as given.
    untransformed_projection: Array | None = None

    @property
    def unknown(self) -> Array:
        return np.flatnonzero(np.isnan(self.norm))

    def put(self, features: Array, fits: "Fits") -> None:
        """Overwrite the fits of some features."""
        for whole, part in zip(self, fits, strict=True):
            if isinstance(whole, np.ndarray):
                whole[features] = part


@dataclass(frozen=True)
class LeastSquares(ABC):
    """Fits features to the design."""

    design: Design

    @abstractmethod
    def fit_sums(
        self, X: Container, replicates: Levels | None, runner: Runner
    ) -> Fits | None:
        """Fit from X's weighted sums, if there is a way to. Some may stay unknown."""

    @abstractmethod
    def fit(self, values: Block) -> Fits:
        """Fit accurately. Only features that are not finite stay unknown."""

    def project(self, values: Block) -> Array:
        """Return correlation * norm alone."""
        fits = self.fit(values)
        return fits.correlation * fits.norm


def has_its_digits(difference: Array, squares: Array) -> Array:
    """Tell whether what is left of raw `squares` is accurate; NaN and inf are not."""
    in_range = (squares > 1 / _SAFE_MAGNITUDE) & (squares < _SAFE_MAGNITUDE)
    return in_range & (difference > _SURVIVING_PROPORTION * squares)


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
