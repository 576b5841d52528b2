"""Sums and means within the levels of a factor, in one pass whatever their number."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._utils.blocks import Block, reduce_entries
from .._utils.typing import Array


def cross(codes: Array, other: Array) -> Array:
    """Code the combinations of two factors from 0, in the order of first appearance."""
    n_other_levels = int(other.max()) + 1
    combinations = codes.astype(np.int64) * n_other_levels + other
    return pd.factorize(combinations)[0]


def linked_sets(classes: Array, levels: Array) -> Array:
    """Number from 0 the sets of classes that can be compared within levels.

    Two classes are in one set if a level holds both, or a chain of levels links them.
    The arguments hold one code per sample, and the result one per class.
    """
    n_classes = int(classes.max()) + 1
    n_nodes = n_classes + int(levels.max()) + 1
    edges = (classes, n_classes + levels)
    graph = sparse.coo_array((np.ones(len(classes)), edges), (n_nodes, n_nodes))
    _, set_of_node = connected_components(graph, directed=False)
    return pd.factorize(set_of_node[:n_classes])[0]


@dataclass(frozen=True)
class Levels:
    """A factor. `codes` numbers each sample's level from 0; -1 leaves a sample out.

    A `block` is dense or CSR, of shape (n_features, n_samples).
    """

    codes: Array

    @cached_property
    def counts(self) -> Array:
        """The number of samples in each level."""
        return np.bincount(self.codes + 1)[1:]

    @cached_property
    def indicators(self) -> sparse.csr_array:
        """The 0/1 matrix of membership, of shape (n_levels, n_samples)."""
        n_left_out = len(self.codes) - self.counts.sum()
        members = np.argsort(self.codes, kind="stable")[n_left_out:]
        starts = np.r_[0, np.cumsum(self.counts)]
        shape = (len(self.counts), len(self.codes))
        return sparse.csr_array((np.ones(len(members)), members, starts), shape)

    @property
    def first_rows(self) -> Array:
        """The first sample of each level."""
        return self.indicators.indices[self.indicators.indptr[:-1]]

    def weighted(self, power: float) -> sparse.csr_array:
        """Return the indicators divided by ``counts**power``.

        With power 1 the rows take means, and with power 0.5 they are orthonormal.
        """
        scaled = self.indicators.copy()
        scaled.data /= np.repeat(self.counts**power, self.counts)
        return scaled

    def sums(self, block: Block) -> Block:
        """Return the levels' sums, of shape (n_features, n_levels)."""
        if sparse.issparse(block):
            return block @ self.indicators.T
        return (self.indicators @ block.T).T

    def centre(self, block: Array, present: Array | None = None) -> None:
        """Subtract the levels' means from a dense block, in place.

        `present` has the block's shape, and is 0 where a value is missing and 1
        elsewhere. Missing values must be stored as 0, and stay 0.
        """
        counts = self.counts if present is None else np.maximum(self.sums(present), 1)
        means = (self.sums(block) / counts).take(self.codes, axis=1)
        block -= means if present is None else means * present

    def average(self, block: Block, skip_missing: bool = False) -> Block:
        """Return the levels' means, of shape (n_features, n_levels).

        A constant feature keeps its exact value. Its means would otherwise round
        differently in levels of different sizes, and it would seem to vary.
        `skip_missing` ignores the NaN of a dense block.
        """
        if len(used := np.flatnonzero(self.codes >= 0)) < len(self.codes):
            return Levels(self.codes[used]).average(block[:, used], skip_missing)
        block = block.astype(float, copy=False)
        if sparse.issparse(block):
            return self._average_sparse(block)
        return self._average_dense(block, skip_missing)

    def _average_sparse(self, block: sparse.csr_array) -> sparse.csr_array:
        means = self.sums(block)
        means.data /= self.counts[means.indices]

        maxima = reduce_entries(np.maximum, block.data, block.indptr)
        minima = reduce_entries(np.minimum, block.data, block.indptr)
        is_fully_stored = np.diff(block.indptr) == block.shape[1]
        is_constant = (maxima == minima) & is_fully_stored
        n_stored = np.diff(means.indptr)
        means.data = np.where(
            np.repeat(is_constant, n_stored), np.repeat(maxima, n_stored), means.data
        )
        return means

    def _average_dense(self, block: Array, skip_missing: bool) -> Array:
        with np.errstate(invalid="ignore"):
            if skip_missing:
                present = ~np.isnan(block)
                means = self.sums(np.where(present, block, 0)) / self.sums(present)
                # inf - inf is NaN, which must not pass for a missing value.
                means[np.isinf(block).any(axis=1)] = np.inf
            else:
                means = self.sums(block) / self.counts

        maxima = np.fmax.reduce(block, axis=1, keepdims=True)
        minima = np.fmin.reduce(block, axis=1, keepdims=True)
        is_constant = maxima == minima
        return np.where(is_constant & ~np.isnan(means), maxima, means)
