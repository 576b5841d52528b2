"""What is adjusted away: the intercept, the covariates and the groups' means."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._utils.blocks import BLOCK_CELLS, Block, float_rows, spans, to_dense
from .._utils.typing import Array
from .levels import Levels

# The design is a dense float64 matrix: 4 GB at this limit.
MAX_DESIGN_CELLS = 500_000_000
# A vector whose residual keeps less than this proportion of its norm counts as a linear
# combination of the others. With rounding errors of 1e-16, a residual at the threshold
# still has about seven digits.
COLLINEAR = 1e-9
# Up to this many levels, indicator rows are quicker than subtracting the levels' means.
_MAX_INDICATOR_LEVELS = 12
# Further factors stay sparse if they have more indicators than this, and if those would
# fill more cells than this as a dense matrix.
_MAX_DENSE_INDICATORS = 64
_MAX_DENSE_CELLS = 2**20
# A unit combination of indicators that keeps less of its squared norm is collinear.
# Normal equations find that to about 1e-14.
_COLLINEAR_SQUARE = 1e-11
# Powers of two up to this exponent, of either sign, are normal float64 numbers, whose
# exponents run from -1022 to 1023.
_MAX_EXPONENT = 1000


class CrossedFactors:
    """What factors span beyond the `levels`, found from sparse normal equations.

    With C their indicators less the levels' means, the rows of ``weights.T @ C`` are
    orthonormal directions. Neither they nor C are held, since both are dense.
    """

    def __init__(self, factors: Sequence[Array], levels: Levels) -> None:
        self._levels = levels
        of_factors = [Levels(codes).weighted(0.5) for codes in factors]
        # (samples, indicators)
        self._indicators = sparse.csr_array(sparse.vstack(of_factors).T)
        sums = levels.indicators @ self._indicators
        self._means = sparse.diags_array(1 / levels.counts) @ sums
        gram = self._indicators.T @ self._indicators - sums.T @ self._means
        squares, axes = np.linalg.eigh(gram.toarray())
        is_kept = squares > _COLLINEAR_SQUARE
        self._weights = axes[:, is_kept] / np.sqrt(squares[is_kept])
        self.rank = int(is_kept.sum())

    def coordinates(self, block: Block) -> Array:
        """Return each feature's products with the directions."""
        products = block @ self._indicators - self._levels.sums(block) @ self._means
        return to_dense(products) @ self._weights

    def remove(self, block: Array) -> None:
        """Subtract their part from a dense block that has no means in the levels."""
        # Normal equations lose twice the digits, which a second round wins back.
        for _ in range(2):
            slopes = (block @ self._indicators) @ self._weights @ self._weights.T
            block -= (self._indicators @ slopes.T).T
            self._levels.centre(block)

    def directions(self, samples: slice = slice(None)) -> Iterator[Array]:
        """Yield the directions' values in some samples, a few directions at a time."""
        indicators = self._indicators[samples]
        codes = self._levels.codes[samples]
        for span in spans(self.rank, BLOCK_CELLS // len(self._levels.codes)):
            weights = self._weights[:, span]
            yield (indicators @ weights - (self._means @ weights)[codes]).T

    @cached_property
    def leverage(self) -> Array:
        leverage = np.zeros(len(self._levels.codes))
        for rows in self.directions():
            leverage += np.einsum("ij,ij->j", rows, rows)
        return leverage


@dataclass(frozen=True)
class Nuisance:
    """The subspace that is removed from the features and the target.

    Below, H is the orthogonal projection on it, and a `block` has shape
    (n_features, n_samples).

    Attributes
    ----------
    dense_rows : ndarray of shape (n_directions, n_samples)
        Orthonormal directions, the intercept first.
    levels : Levels or None
        One more factor, which is removed by subtracting its means and so may have any
        number of levels. All `rows` but the intercept are orthogonal to it.
    crossed : CrossedFactors or None
        Beside `levels`, further factors whose directions are too many to hold.
    """

    dense_rows: Array
    levels: Levels | None = None
    crossed: CrossedFactors | None = None

    @property
    def n_samples(self) -> int:
        return self.dense_rows.shape[1]

    @property
    def n_columns(self) -> int:
        """The degrees of freedom that it uses beyond the intercept and the `levels`."""
        return len(self.dense_rows) - 1 + (self.crossed.rank if self.crossed else 0)

    @property
    def rank(self) -> int:
        """The degrees of freedom that the nuisance uses, counting the intercept."""
        return self.n_columns + (len(self.levels.counts) if self.levels else 1)

    @cached_property
    def rows(self) -> Array:
        """All directions but those of the `levels`. With `crossed` that is large."""
        return self.rows_in(slice(None))

    def rows_in(self, samples: slice) -> Array:
        """Return ``rows[:, samples]``, without forming the rest."""
        rows = self.dense_rows[:, samples]
        if not self.crossed:
            return rows
        return np.vstack([rows, *self.crossed.directions(samples)])

    def coordinates(self, block: Block) -> list[Block]:
        """Return the products with an orthonormal basis, in dense or sparse parts."""
        parts = [block @ self._rows_beside_levels.T]
        if self.levels:
            parts.append(block @ self.levels.weighted(0.5).T)
        if self.crossed:
            parts.append(self.crossed.coordinates(block))
        return parts

    @property
    def leverage(self) -> Array:
        """The diagonal of H, of shape (n_samples,)."""
        leverage = np.square(self._rows_beside_levels).sum(axis=0)
        if self.levels:
            leverage += 1 / self.levels.counts[self.levels.codes]
        if self.crossed:
            leverage += self.crossed.leverage
        return leverage

    def residuals(self, block: Array) -> Array:
        """Return the residuals ``x - H x`` of each feature x of a dense block."""
        residuals = block - (block @ self.dense_rows.T) @ self.dense_rows
        if self.levels:
            self.levels.centre(residuals)
        if self.crossed:
            self.crossed.remove(residuals)
        return residuals

    def explained_squares(self, block: Block) -> Array:
        """Return the sum of squares ``|H x|**2`` of each feature x."""
        total = np.square(block @ self._rows_beside_levels.T).sum(axis=1)
        if self.levels:
            sums = self.levels.sums(block)
            squares = sums.power(2) if sparse.issparse(sums) else sums**2
            total += squares @ (1 / self.levels.counts)
        if self.crossed:
            total += np.square(self.crossed.coordinates(block)).sum(axis=1)
        return total

    @property
    def _rows_beside_levels(self) -> Array:
        # The levels span the intercept, which must not count twice.
        return self.dense_rows[1:] if self.levels else self.dense_rows


class UnitResiduals(NamedTuple):
    """Features' residuals, split into a direction and a norm.

    A feature with no residual has a row of zeros and norm 0. One that is not finite
    has a row of zeros and norm NaN.
    """

    unit: Block  # (n_features, n_samples): each feature's residuals over their norm
    norms: Array  # (n_features,), in the features' units


def build_nuisance(
    n_samples: int,
    numbers: Sequence[Array] = (),
    factors: Sequence[Array] = (),
    groups: Array | None = None,
) -> Nuisance:
    """Return the span of the intercept, the covariates and the groups' indicators.

    Each array has shape (n_samples,); `factors` and `groups` hold codes from 0.
    Collinear covariates are allowed, and count once.
    """
    intercept = np.full((1, n_samples), n_samples**-0.5)
    factors = sorted(factors, key=_n_levels)
    if groups is None and factors and _n_levels(factors[-1]) > _MAX_INDICATOR_LEVELS:
        groups = factors.pop()

    levels = None if groups is None else Levels(groups)
    means = Nuisance(intercept, levels)
    if levels:
        # A factor that is constant within each level adds nothing.
        first_of_level = levels.first_rows[levels.codes]
        factors = [codes for codes in factors if np.any(codes != codes[first_of_level])]
    if not (numbers or factors):
        return means

    n_indicators = sum(_n_levels(codes) - 1 for codes in factors)
    check_design_size(n_samples, len(numbers) + n_indicators)
    most_dense = max(_MAX_DENSE_INDICATORS, _MAX_DENSE_CELLS // n_samples)
    if levels and most_dense < n_indicators < n_samples:
        means = Nuisance(intercept, levels, CrossedFactors(factors, levels))
        if not numbers:
            return means
        factors = []
    indicators = [codes == np.arange(1, _n_levels(codes))[:, None] for codes in factors]
    centred = unit_residuals(np.vstack([*numbers, *indicators]), means).unit
    rows = np.vstack([intercept, orthonormal_rows(centred)])
    return Nuisance(rows, levels, means.crossed)


def check_design_size(n_samples: int, n_columns: int) -> None:
    if n_samples * n_columns > MAX_DESIGN_CELLS:
        raise ValueError(
            f"{n_samples:,} rows times {n_columns:,} classes and covariate columns "
            f"is above the limit of {MAX_DESIGN_CELLS:,}. Merge rare classes or "
            "levels, or use fewer rows."
        )


def unit_residuals(rows: Array, nuisance: Nuisance) -> UnitResiduals:
    """Return ``r / |r|`` and ``|r|``, with r each row's residuals from the nuisance.

    `rows` is dense, of shape (n_features, n_samples). The result is accurate whatever
    a row's scale, and however large its mean is beside its spread.
    """
    x = float_rows(rows)
    magnitudes = np.maximum(x.max(axis=1), -x.min(axis=1))
    is_finite = np.isfinite(magnitudes)
    x[~is_finite] = 0
    scales = exact_reciprocal(magnitudes)  # so that squares stay in range
    x *= scales[:, None]

    x -= x[:, :1].copy()  # exact for a constant row, as subtracting its mean is not
    x -= x.mean(axis=1, keepdims=True)
    norms = row_norms(x)
    if nuisance.rank > 1:
        x = nuisance.residuals(x)
        residual_norms = row_norms(x)
        norms = np.where(residual_norms > COLLINEAR * norms, residual_norms, 0)

    x *= 1 / np.where(norms > 0, norms, np.inf)[:, None]
    with np.errstate(over="ignore"):
        return UnitResiduals(x, np.where(is_finite, norms / scales, np.nan))


def row_norms(rows: Array) -> Array:
    """Return the Euclidean norm of each row."""
    return np.sqrt(np.einsum("ij,ij->i", rows, rows))


def exact_reciprocal(magnitude: Array) -> Array:
    """Return powers of two near ``1 / magnitude``, which scale without rounding."""
    _, exponent = np.frexp(magnitude)
    return np.ldexp(1.0, -np.clip(exponent, -_MAX_EXPONENT, _MAX_EXPONENT))


def orthonormal_rows(rows: Array) -> Array:
    """Return an orthonormal basis of the rows' span, of shape (rank, n_samples).

    The rows must have norms of at most 1, since the threshold for the rank is absolute.
    """
    _, singular_values, directions = np.linalg.svd(rows, full_matrices=False)
    return directions[singular_values > COLLINEAR]


def _n_levels(codes: Array) -> int:
    return int(codes.max()) + 1
