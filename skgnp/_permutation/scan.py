"""The loop that gives a tracker every feature's statistic under every permutation.

A block of X is cut into strips of features, and the permutations into batches. One
strip under one batch is a tile. Each strip is prepared once and serves all batches.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Generic, TypeVar

import numpy as np

from .._design.design import Design
from .._utils.blocks import Block, as_slice, spans
from .._utils.threads import Advance, Runner
from .._utils.typing import Array
from .maxima import MaximaTracker, NeedsExact, NullMaxima, Tile
from .schemes import Permutations

# These sizes are tuned for speed and memory. No result depends on them.
# Products in a tile: 1 MiB in float32, so that it stays in the CPU's cache.
_TILE_CELLS = 2**18
# Features in a strip. This binds only where a batch has few permutations.
_WIDEST_STRIP = 4096
# Values in a batch's permuted targets: 16 MiB for each thread.
_BATCH_CELLS = 2**21
# Permuted directions in a batch, which leaves room in a tile for 256 features.
_BATCH_DIRECTIONS = 1024
# The permutations are drawn anew for each block, so blocks must be wide. They aim at
# this many features, but hold between 16 and 64 MiB.
_BLOCK_FEATURES = 512
_FEWEST_BLOCK_CELLS = 2**21
_MOST_BLOCK_CELLS = 2**23

# A unit direction with less squared norm than this after adjustment was permuted into
# the span of the covariates. What is left of it is rounding error.
_LEAST_SQUARED_NORM = 1e-12

# What a statistic prepares of a strip of features.
Strip = TypeVar("Strip")


@dataclass(frozen=True)
class Scan(ABC, Generic[Strip]):
    """A container's `BlockAccumulator` that passes tiles to the `tracker`.

    A subclass says how to prepare a strip, and how to make tiles of it.
    """

    values: Callable[[Block], Block]  # turns a block of X into the values to test
    design: Design
    permutations: Permutations
    alternative: str
    tracker: MaximaTracker

    @abstractmethod
    def prepare_strip(self, values: Block, columns: Array) -> Strip:
        """Prepare a strip: do the work on its features that all permutations share."""

    @abstractmethod
    def make_tiles(self, strips: list[Strip], batch: slice, /) -> list[Tile]:
        """Return one tile for each strip, under a batch of permutations."""

    @property
    def cells_per_permutation(self) -> int:
        """How many numbers a tile works on for each feature and permutation."""
        return len(self.design.basis)

    @property
    def columns(self) -> Array:
        return self.tracker.columns

    def cells(self, n_samples: int, is_sparse: bool) -> int:
        wanted = _BLOCK_FEATURES * n_samples
        return min(max(wanted, _FEWEST_BLOCK_CELLS), _MOST_BLOCK_CELLS)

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
        block = block[order]
        columns = columns[order]
        batches = self._batches()
        before = earlier or self.tracker.start(self.permutations.count)

        def prepare(span: slice) -> Strip:
            return self.prepare_strip(self.values(block[span]), columns[span])

        cells_per_feature = batches[0].stop * self.cells_per_permutation
        strip_width = min(_TILE_CELLS // cells_per_feature, _WIDEST_STRIP)
        strips = list(runner.map(prepare, spans(len(columns), strip_width)))

        def scan(batch: slice) -> NullMaxima:
            return self._scan_batch(strips, batch, before)

        by_batch = []
        for maxima in runner.map(scan, batches):
            by_batch.append(maxima)
            advance(1 / len(batches))
        return self.tracker.join(by_batch, before)

    def _batches(self) -> list[slice]:
        n_directions = min(_BATCH_CELLS // self.design.n_samples, _BATCH_DIRECTIONS)
        return spans(self.permutations.count, n_directions // len(self.design.basis))

    def _scan_batch(
        self, strips: list[Strip], batch: slice, earlier: NullMaxima
    ) -> NullMaxima:
        tiles = self.make_tiles(strips, batch)
        return self.tracker.count(tiles, earlier.part(batch), batch)


@dataclass(frozen=True)
class PlainScan(Scan[tuple[Array, Strip]]):
    """Scores every tile in full.

    `score` takes a prepared strip and targets of (samples, contrasts, permutations),
    and does as `Tile.statistics`.
    """

    prepare: Callable[[Block], Strip]
    score: Callable[[Strip, Array, NeedsExact], Array]

    @property
    def cells_per_permutation(self) -> int:
        return 8 * self.design.n_contrasts  # counting the arrays that follow from them

    def prepare_strip(self, values: Block, columns: Array) -> tuple[Array, Strip]:
        return columns, self.prepare(values)

    def make_tiles(self, strips: list[tuple[Array, Strip]], batch: slice) -> list[Tile]:
        bases = permuted_bases(self.design, self.permutations, batch)

        def scores(strip: Strip, chosen: Array, needs_exact: NeedsExact) -> Array:
            return self.score(strip, bases[..., as_slice(chosen)], needs_exact)

        return [
            Tile.unbounded(columns, bases.shape[2], partial(scores, strip))
            for columns, strip in strips
        ]


def permuted_bases(design: Design, permutations: Permutations, batch: slice) -> Array:
    """Return the target's permuted bases, as (samples, directions, permutations).

    With covariates each is adjusted for them again (the Smith procedure), so that
    permuted and observed statistics have the same degrees of freedom.
    """
    # (directions, permutations, samples)
    bases = design.basis.take(permutations.rows(batch), axis=1)
    if permutations.strata.needs_readjustment:
        residuals = design.nuisance.residuals(bases.reshape(-1, design.n_samples))
        # (permutations, directions, samples)
        bases = residuals.reshape(bases.shape).transpose(1, 0, 2)
        gram = bases @ bases.transpose(0, 2, 1)
        bases = (whitening(gram, design.signed) @ bases).transpose(1, 0, 2)
    return np.ascontiguousarray(bases.transpose(2, 0, 1))


def whitening(gram: Array, signed: bool) -> Array:
    """Return the matrices W for which W @ B is a basis again, given G = B @ B.T.

    G and W are (permutations, directions, directions). For an F test W = G**-0.5, which
    makes the rows orthonormal. `signed` contrasts are tested one by one, so they are
    only scaled: W = diag(G)**-0.5. A direction that has vanished gets the weight 0.
    """
    if signed:
        squared_norms = np.einsum("pdd->pd", gram)
        axes = np.eye(gram.shape[1])
    else:
        squared_norms, axes = np.linalg.eigh(gram)
    remains = squared_norms > _LEAST_SQUARED_NORM
    weights = 1 / np.sqrt(np.where(remains, squared_norms, np.inf))
    return (axes * weights[:, None]) @ np.swapaxes(axes, -1, -2)
