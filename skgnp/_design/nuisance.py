"""What is adjusted away: the intercept, the covariates and the groups' means."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._blocks import Block, float_rows
from .._typing import Array
from .levels import Levels

MAX_DESIGN_CELLS = 500_000_000
# A unit direction that keeps less length than this is a mix of the others.
COLLINEAR = 1e-9
# Up to here, a row per level is quicker than subtracting the levels' means.
_FEW_LEVELS = 12


@dataclass(frozen=True)
class Nuisance:
    """Orthonormal `rows`, the intercept first, and one factor that is kept as `levels`.

    The other rows are orthogonal to those levels.
    """

    rows: Array
    levels: Levels | None = None

    @property
    def n_samples(self) -> int:
        return self.rows.shape[1]

    @property
    def rank(self) -> int:
        return len(self.rows) + (len(self.levels.counts) - 1 if self.levels else 0)

    @property
    def leverage(self) -> Array:
        of_rows = np.square(self.rows[bool(self.levels) :]).sum(axis=0)
        return of_rows + (
            1 / self.levels.counts[self.levels.codes] if self.levels else 0
        )

    def removed(self, block: Array) -> Array:
        left = block - (block @ self.rows.T) @ self.rows
        if self.levels:
            self.levels.centre(left)
        return left

    def explained(self, block: Block) -> Array:
        """Return the sum of squares of each feature's projection."""
        total = np.square(block @ self.rows[bool(self.levels) :].T).sum(axis=1)
        if self.levels:
            sums = self.levels.sums(block)
            squares = sums.power(2) if sparse.issparse(sums) else sums**2
            total += squares @ (1 / self.levels.counts)
        return total


def build_nuisance(
    n_samples: int,
    numbers: Sequence[Array] = (),
    factors: Sequence[Array] = (),
    groups: Array | None = None,
) -> Nuisance:
    intercept, others = np.full((1, n_samples), n_samples**-0.5), list(factors)
    others.sort(key=np.max)
    if groups is None and others and others[-1].max() >= _FEW_LEVELS:
        groups = others.pop()
    means = Nuisance(intercept, None if groups is None else Levels(groups))
    if means.levels:  # a factor that is constant within each level adds nothing
        own = means.levels.first_rows[means.levels.codes]
        others = [codes for codes in others if np.any(codes != codes[own])]
    if not (numbers or others):
        return means

    check_design_size(n_samples, len(numbers) + int(sum(map(np.max, others))))
    indicators = [codes == np.arange(1, codes.max() + 1)[:, None] for codes in others]
    centred, _ = unit_residuals(np.vstack([*numbers, *indicators]), means)
    return Nuisance(np.vstack([intercept, orthonormal_rows(centred)]), means.levels)


def check_design_size(n_samples: int, n_columns: int) -> None:
    if n_samples * n_columns > MAX_DESIGN_CELLS:
        raise ValueError(
            f"{n_samples:,} rows times {n_columns:,} classes and covariate columns "
            f"is above the limit of {MAX_DESIGN_CELLS:,}. Merge rare classes or "
            "levels, or use fewer rows."
        )


def unit_residuals(rows: Array, nuisance: Nuisance) -> tuple[Array, Array]:
    """Remove the nuisance from each row without cancellation, and scale it to length 1.

    Also returns the lengths before scaling. A row with nothing left comes back
    as zeros with length 0, and one that is not finite as zeros with length NaN.
    """
    x = float_rows(rows)
    largest = np.maximum(x.max(axis=1), -x.min(axis=1))
    finite = np.isfinite(largest)
    x[~finite] = 0
    shrink = exact_reciprocal(largest)
    x *= shrink[:, None]
    x -= x[:, :1].copy()  # exact for a constant row, as subtracting its mean is not
    x -= x.mean(axis=1, keepdims=True)
    length = row_norms(x)
    if nuisance.rank > 1:
        x = nuisance.removed(x)
        adjusted = row_norms(x)
        length = np.where(adjusted > COLLINEAR * length, adjusted, 0)
    x *= 1 / np.where(length > 0, length, np.inf)[:, None]
    with np.errstate(over="ignore"):
        return x, np.where(finite, length / shrink, np.nan)


def row_norms(rows: Array) -> Array:
    return np.sqrt(np.einsum("ij,ij->i", rows, rows))


def exact_reciprocal(magnitude: Array) -> Array:
    """Return powers of two near ``1 / magnitude``, which scale without rounding."""
    return np.ldexp(1.0, -np.clip(np.frexp(magnitude)[1], -1000, 1000))


def orthonormal_rows(rows: Array) -> Array:
    """Return a basis of the span of rows no longer than 1."""
    _, lengths, directions = np.linalg.svd(rows, full_matrices=False)
    return directions[lengths > COLLINEAR]
