"""Passing every block of X and batch of permutations to a tracker."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from .._blocks import Block, as_slice
from .._design.design import Design
from .._runner import Advance, Runner, spans
from .._typing import Array
from .maxima import MaximaTracker, NullMaxima, Tile
from .schemes import Permutations

_TILE_CELLS = 2**18
_BATCH_CELLS = 2**21
_BATCH_DIRECTIONS = 1024

# A direction that keeps less of its squared length was moved onto the covariates.
_LOST = 1e-12

# What a statistic keeps of a run of features while the permutations go by.
Run = TypeVar("Run")


@dataclass(frozen=True)
class Scan(ABC, Generic[Run]):
    """A container's `BlockAccumulator` that works in tiles small enough for the CPU's cache."""

    values: Callable[[Block], Block]
    design: Design
    permutations: Permutations
    alternative: str
    tracker: MaximaTracker

    @abstractmethod
    def _run(self, values: Block, columns: Array) -> Run:
        """Do for some features all that the permutations share."""

    @abstractmethod
    def _tiles(self, runs: list[Run], batch: slice) -> list[Tile]:
        """Score each run under a batch of permutations."""

    @property
    def _products_per_permutation(self) -> int:
        return len(self.design.basis)

    @property
    def batches(self) -> list[slice]:
        directions = min(_BATCH_CELLS // self.design.n_samples, _BATCH_DIRECTIONS)
        return spans(self.permutations.count, directions // len(self.design.basis))

    @property
    def columns(self) -> Array:
        return self.tracker.columns

    def cells(self, n_samples: int, is_sparse: bool) -> int:
        # The permutations are drawn anew for each block, so blocks must be wide.
        return min(max(512 * n_samples, 2**21), 2**23)

    def merge(self, first: NullMaxima, second: NullMaxima) -> NullMaxima:
        return self.tracker.merge(first, second)

    def add(
        self,
        block: Block,
        columns: Array,
        earlier: NullMaxima | None,
        runner: Runner,
        advance: Advance,
    ) -> NullMaxima:
        order = as_slice(self.tracker.order(columns))
        block, columns, batches = block[order], columns[order], self.batches
        width = _TILE_CELLS // (batches[0].stop * self._products_per_permutation)
        runs = runner.map(
            lambda span: self._run(self.values(block[span]), columns[span]),
            spans(len(columns), min(width, 4096)),
        )
        ready = list(runs)
        before, records = earlier or self.tracker.start(self.permutations.count), []
        for maxima in runner.map(lambda b: self._scan_batch(ready, b, before), batches):
            records.append(maxima)
            advance(1 / len(batches))
        return self.tracker.join(records, before)

    def _scan_batch(
        self, runs: list[Run], batch: slice, earlier: NullMaxima
    ) -> NullMaxima:
        tiles = self._tiles(runs, batch)
        return self.tracker.count(tiles, earlier.part(batch), batch)


def permuted_bases(design: Design, permutations: Permutations, batch: slice) -> Array:
    """Return the target's basis under each permutation, as (samples, directions, permutations).

    With covariates each is adjusted for them again (the Smith procedure), so that
    permuted and observed statistics have the same degrees of freedom.
    """
    bases = design.basis.take(permutations.rows(batch), axis=1)
    if not permutations.strata.keep_nuisance:
        left = design.nuisance.removed(bases.reshape(-1, design.n_samples))
        bases = left.reshape(bases.shape).transpose(1, 0, 2)
        bases = whitening(bases @ bases.transpose(0, 2, 1), design.signed) @ bases
        bases = bases.transpose(1, 0, 2)
    return np.ascontiguousarray(bases.transpose(2, 0, 1))


def whitening(gram: Array, signed: bool) -> Array:
    """Return matrices that restore a basis, from a stack of its inner products."""
    if signed:
        squares, axes = np.einsum("sii->si", gram), np.eye(gram.shape[1])
    else:
        squares, axes = np.linalg.eigh(gram)
    stretch = 1 / np.sqrt(np.where(squares > _LOST, squares, np.inf))
    return (axes * stretch[:, None]) @ np.swapaxes(axes, -1, -2)
