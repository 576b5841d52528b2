"""Features as unit vectors, in a space where an unrelated y is a uniform direction.

Once the nuisance is removed, normal noise has no preferred direction, whatever the
number of rows (Langsrud 2005, "Rotation tests"). All that then matters of X is the
angles between its features. A study with many rows is projected onto fewer dimensions,
which keeps those angles and bounds the work.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy import sparse

from .._utils.blocks import Block, to_dense
from .._utils.typing import Array
from .nuisance import Nuisance, row_norms
from .residuals import standardise

# A projection changes a correlation r by about (1 - r**2) / sqrt of this.
_PROJECTED_DIMENSION = 512
# Each row is spread over so many coordinates. With only one, rare features would often
# land on the same coordinate and pass for copies.
_COORDINATES_PER_ROW = 8


class Space(ABC):
    """Its vectors are rows of `width` coordinates, and span `dimension` of those."""

    width: int
    dimension: int

    def __init__(self, nuisance: Nuisance) -> None:
        self._nuisance = nuisance

    @staticmethod
    def of(nuisance: Nuisance) -> "Space":
        is_small = nuisance.n_samples - nuisance.rank <= _PROJECTED_DIMENSION
        return _Residuals(nuisance) if is_small else _Projection(nuisance)

    @abstractmethod
    def embed(self, block: Block) -> Array:
        """Return each feature's residuals at length 1, or zeros if it has none."""

    @abstractmethod
    def confine(self, vectors: Array) -> Array:
        """Drop the part of any vectors that lies outside the space."""


class _Residuals(Space):
    """The study's own rows."""

    def __init__(self, nuisance: Nuisance) -> None:
        super().__init__(nuisance)
        self.width = nuisance.n_samples
        self.dimension = nuisance.n_samples - nuisance.rank

    def embed(self, block: Block) -> Array:
        return standardise(to_dense(block), self._nuisance).unit

    def confine(self, vectors: Array) -> Array:
        return self._nuisance.residuals(vectors)


class _Projection(Space):
    """Sums of rows with random signs (Kane and Nelson 2014, the block construction)."""

    width = dimension = _PROJECTED_DIMENSION

    def __init__(self, nuisance: Nuisance) -> None:
        super().__init__(nuisance)
        rng = np.random.default_rng(0)
        shape = (nuisance.n_samples, _COORDINATES_PER_ROW)
        stride = self.width // _COORDINATES_PER_ROW
        coordinates = rng.integers(stride, size=shape, dtype=np.int32)
        coordinates += np.arange(0, self.width, stride, dtype=np.int32)
        signs = 2.0 * rng.integers(2, size=coordinates.size, dtype=np.int8) - 1
        starts = np.arange(0, signs.size + 1, _COORDINATES_PER_ROW)
        self._matrix = sparse.csr_array(
            (signs, coordinates.ravel(), starts), (shape[0], self.width)
        )
        self._of_nuisance = [each.T for each in nuisance.coordinates(self._matrix.T)]

    def embed(self, block: Block) -> Array:
        unit = standardise(block, self._nuisance).unit
        vectors = to_dense(unit @ self._matrix)
        if sparse.issparse(unit):  # it still has its nuisance part
            parts = self._nuisance.coordinates(unit)
            for part, projected in zip(parts, self._of_nuisance, strict=True):
                vectors -= to_dense(part @ projected)
        return at_length_one(vectors)

    def confine(self, vectors: Array) -> Array:
        return vectors


def at_length_one(vectors: Array) -> Array:
    norms = row_norms(vectors)
    return vectors / np.where(norms > 0, norms, np.inf)[:, None]
