"""Sets of rows that are summed together, in one pass whatever their number."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from .._blocks import Block, reduce_entries
from .._typing import Array


def cross(codes: Array, other: Array) -> Array:
    """Number the combinations of two codes, in the order of their first rows."""
    return pd.factorize(codes.astype(np.int64) * (int(other.max()) + 1) + other)[0]


@dataclass(frozen=True)
class Levels:
    """`codes` numbers each row's level from 0; -1 leaves a row out."""

    codes: Array

    @cached_property
    def counts(self) -> Array:
        return np.bincount(self.codes + 1)[1:]

    @cached_property
    def indicators(self) -> sparse.csr_array:
        """A row of ones per level."""
        rows = np.argsort(self.codes, kind="stable")[
            len(self.codes) - self.counts.sum() :
        ]
        starts = np.r_[0, np.cumsum(self.counts)]
        shape = (len(self.counts), len(self.codes))
        return sparse.csr_array((np.ones(len(rows)), rows, starts), shape)

    @property
    def first_rows(self) -> Array:
        return self.indicators.indices[self.indicators.indptr[:-1]]

    def weighted(self, power: float) -> sparse.csr_array:
        """Divide the indicators by ``counts**power``: 1 averages, 0.5 projects."""
        scaled = self.indicators.copy()
        scaled.data /= np.repeat(self.counts**power, self.counts)
        return scaled

    def sums(self, block: Block) -> Block:
        if sparse.issparse(block):
            return block @ self.indicators.T
        return (self.indicators @ block.T).T

    def centre(self, block: Array, present: Array | None = None) -> None:
        """Subtract the levels' means in place. Rows not `present` are and stay 0."""
        counts = self.counts if present is None else np.maximum(self.sums(present), 1)
        means = (self.sums(block) / counts).take(self.codes, axis=1)
        block -= means if present is None else means * present

    def average(self, block: Block, skip_missing: bool = False) -> Block:
        """Return each level's mean. Rounding never makes a constant feature vary."""
        block = block.astype(float, copy=False)
        if sparse.issparse(block):
            means = self.sums(block)
            means.data /= self.counts[means.indices]
            high, low = (
                reduce_entries(f, block.data, block.indptr)
                for f in (np.maximum, np.minimum)
            )
            is_flat = (high == low) & (np.diff(block.indptr) == block.shape[1])
            stored = np.diff(means.indptr)
            means.data = np.where(
                np.repeat(is_flat, stored), np.repeat(high, stored), means.data
            )
            return means
        counts, high = self.counts, np.fmax.reduce(block, axis=1)[:, None]
        is_flat = high == np.fmin.reduce(block, axis=1)[:, None]
        if skip_missing:
            present = ~np.isnan(block)
            is_infinite = np.isinf(block).any(axis=1)
            block, counts = np.where(present, block, 0), self.sums(present)
        with np.errstate(invalid="ignore"):
            means = self.sums(block) / counts
        if skip_missing:
            means[is_infinite] = np.inf  # inf - inf must not pass for a gap
        return np.where(is_flat & ~np.isnan(means), high, means)
