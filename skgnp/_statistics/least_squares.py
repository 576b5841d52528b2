"""Least squares on every feature: what complete and incomplete rows have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._blocks import Block
from .._containers import Container
from .._containers.base import BlockAccumulator
from .._design.design import Design
from .._design.levels import Levels
from .._permutation.maxima import MaximaTracker, NullMaxima
from .._permutation.schemes import Permutations
from .._runner import Runner
from .._typing import Array
from .prior import Prior

# A difference of raw sums that is this part of them keeps 11 of its 16 digits.
_SURVIVING_PROPORTION = 1e-5
# Sums of squares within this factor of 1 are safe from overflow and underflow.
_SAFE_MAGNITUDE = 1e250


@dataclass(frozen=True)
class Fits:
    """Arrays of (features, contrasts), or what broadcasts to that."""

    correlation: Array  # partial, and multiple for F
    one_minus_r2: Array
    norm: Array  # of what the nuisance leaves of the feature; 0 if it does not vary
    df: Array | int  # residual
    model_df: Array | int  # 0 where the feature's rows leave nothing of the contrast
    n_rows: Array | int
    target_norm: Array | float = 1.0  # of the unit contrast, on the feature's rows
    # If the values were transformed: correlation * norm of the features as given.
    untransformed_projection: Array | None = None


@dataclass(frozen=True)
class LeastSquares(ABC):
    """Fits ``transform(samples(block))`` to the design.

    A container joins the results of its blocks as one array, with a column per feature.
    So each subclass has a record that packs into one, with the feature's norm as its
    last row. A norm of NaN marks a feature whose fit is not known.
    """

    design: Design
    direction: str
    samples: Callable[[Block], Block]
    transform: Callable[[Block], Block] | None
    replicates: Levels | None

    def fit(self, X: Container, runner: Runner) -> Fits:
        """Make one fast pass over X, then redo the features that lost digits."""
        columns = np.arange(X.n_features)
        packed = None if self.transform else self._fit_from_sums(X, runner)
        if packed is None:
            packed = X.collect(self._fit_block, columns, runner, "Scoring")
        elif len(unknown := columns[np.isnan(packed[-1])]):
            packed[:, unknown] = X.collect(self._fit_block, unknown, runner, "Scoring")
        fits = self.unpack(packed)
        X.refuse_non_finite(np.flatnonzero(np.isnan(fits.norm)))
        return fits

    def values(self, block: Block) -> Block:
        return self._transformed(self.samples(block))

    def pack(self, samples: Block, values: Block) -> Array:
        """Fit the `values`, and keep what gives effects in the units of `samples`."""
        packed = self._fit_values(values)
        return np.vstack([self._project(samples), packed]) if self.transform else packed

    def unpack(self, packed: Array) -> Fits:
        if not self.transform:
            return self._unpack_fit(packed)
        projection, packed = np.vsplit(packed, [self.design.n_contrasts])
        return replace(self._unpack_fit(packed), untransformed_projection=projection.T)

    @abstractmethod
    def scan(
        self, prior: Prior, permutations: Permutations, tracker: MaximaTracker
    ) -> BlockAccumulator[NullMaxima]:
        """Return what fits each block of X again under every permutation."""

    @abstractmethod
    def thresholds(self, fits: Fits, z: Array, prior: Prior) -> Array:
        """Return the observed statistics on the scale of `scan`, allowing for ties."""

    @abstractmethod
    def scores_of(self, permuted: Array, prior: Prior) -> Array:
        """Return the scores that statistics on the scale of `scan` stand for."""

    @abstractmethod
    def _fit_from_sums(self, X: Container, runner: Runner) -> Array | None:
        """Fit from the container's weighted sums, if there is a way to."""

    @abstractmethod
    def _project(self, values: Block) -> Array:
        """Return correlation * norm alone, as (contrasts, features)."""

    @abstractmethod
    def _fit_values(self, values: Block) -> Array:
        """Fit accurately. Only features that are not finite stay unknown."""

    def _fit_block(self, block: Block) -> Array:
        samples = self.samples(block)
        return self.pack(samples, self._transformed(samples))

    def _transformed(self, samples: Block) -> Block:
        return self.transform(samples) if self.transform else samples

    @abstractmethod
    def _unpack_fit(self, packed: Array) -> Fits: ...


def has_its_digits(difference: Array, squares: Array) -> Array:
    """Tell whether what is left of raw `squares` is accurate; NaN and inf are not."""
    in_range = (squares > 1 / _SAFE_MAGNITUDE) & (squares < _SAFE_MAGNITUDE)
    return in_range & (difference > _SURVIVING_PROPORTION * squares)
