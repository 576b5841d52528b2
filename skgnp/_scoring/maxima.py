"""The largest statistics of a block of features under every shuffle.

A strength is the correlation with the shuffled target, oriented by the
alternative; every feature's z is the same increasing function of it. Products in
float32 only find the few tiles that can matter, and those are redone in float64.
So the result depends on neither the tiling nor the storage of X.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .._runner import Runner, spans
from .._typing import Array
from .blocks import Block, standardise
from .design import Design
from .shuffles import Shuffles, shuffled_bases

_TILE_CELLS = 2**18
_BATCH_CELLS = 2**21
_BATCH_DIRECTIONS = 1024
# Far above the float32 error of a product of two unit vectors.
_FLOAT32_MARGIN = 1e-4


@dataclass(frozen=True)
class MaximaScan:
    """Tracks the `k` largest strengths of each shuffle over successive blocks.

    For step-down, `bars` holds the observed strengths of all features, which
    must then come weakest first.
    """

    design: Design
    shuffles: Shuffles
    alternative: str
    k: int = 1
    bars: Array | None = None

    @property
    def batches(self) -> list[slice]:
        directions = min(_BATCH_CELLS // self.design.n_samples, _BATCH_DIRECTIONS)
        return spans(self.shuffles.count, directions // len(self.design.basis))

    def merge(self, largest: Array, other: Array) -> Array:
        """Return the k largest of two (values, shuffles) arrays, smallest first."""
        if self.k == 1:
            return np.maximum(largest, other.max(axis=0))
        return np.partition(np.vstack([largest, other]), -self.k, axis=0)[-self.k :]

    def scan(
        self,
        block: Block,
        where: slice,
        earlier: Array | None,
        runner: Runner,
        advance: Callable[[], Any] = lambda: None,
    ) -> tuple[Array, Array]:
        """Fold a block into the largest strengths of the `earlier` blocks.

        Also returns, for step-down, the number of shuffles in which each feature's
        bar is reached by it or by an earlier feature.
        """
        unit, _ = standardise(block, self.design.nuisance)
        batches = self.batches
        width = _TILE_CELLS // (batches[0].stop * len(self.design.basis))
        tiles = [_Tile(unit, span) for span in spans(unit.shape[0], min(width, 4096))]
        bars = None if self.bars is None else self.bars[where]
        largest = np.full((self.k, self.shuffles.count), -np.inf)
        if earlier is not None:
            largest[:] = earlier

        def scan_batch(batch: slice) -> Array:
            return self._scan_batch(tiles, batch, largest[:, batch], bars)

        counts = np.zeros(0 if bars is None else len(bars), dtype=np.int64)
        for batch_counts in runner.map(scan_batch, batches):
            counts += batch_counts
            advance()
        return largest, counts

    def _scan_batch(
        self, tiles: list["_Tile"], batch: slice, largest: Array, bars: Array | None
    ) -> Array:
        """Update `largest` in place, and return the step-down counts."""
        bases = shuffled_bases(self.design, self.shuffles.rows(batch))
        if self.alternative == "less":
            np.negative(bases, out=bases)
        quick_bases = bases.astype(np.float32)
        rough = np.stack(
            [self._strengths(tile.quick, quick_bases).max(axis=0) for tile in tiles]
        )
        margins = np.array([[tile.margin] for tile in tiles])
        at_least, at_most = rough - margins, rough + margins

        # Step-down needs the running maximum at every tile, not just the last.
        if bars is None:
            matters = at_most >= self.merge(largest, at_least)[0]
        else:
            matters = at_most >= np.maximum(np.maximum.accumulate(at_least), largest)

        counts = np.zeros(0 if bars is None else len(bars), dtype=np.int64)
        for tile, redo in zip(tiles, map(np.flatnonzero, matters), strict=True):
            if bars is None and not len(redo):
                continue
            exact = self._strengths(tile.exact, bases.take(redo, axis=2))
            if bars is not None:
                counts[tile.span] = _count_reached(
                    bars[tile.span], largest[0], exact, redo
                )
            largest[:, redo] = self.merge(largest[:, redo], exact)
        return counts

    def _strengths(self, unit: Block, bases: Array) -> Array:
        n_samples, n_directions, n_shuffles = bases.shape
        products = unit @ bases.reshape(n_samples, n_directions * n_shuffles)
        if not self.design.signed:
            products = products.reshape(len(products), n_directions, n_shuffles)
            return np.sqrt(np.einsum("fds,fds->fs", products, products))
        if self.alternative == "two-sided":
            np.abs(products, out=products)
        return products


class _Tile:
    """A run of standardised features in both precisions."""

    def __init__(self, unit: Block, span: slice) -> None:
        self.span = span
        self.exact = unit[span]
        self.quick = self.exact.astype(np.float32)
        self.margin = _FLOAT32_MARGIN
        if sparse.issparse(unit):  # not centred, so longer than 1
            self.margin *= np.sqrt(self.exact.power(2).sum(axis=1).max())


def _count_reached(bars: Array, before: Array, exact: Array, redo: Array) -> Array:
    """Count, for each of a tile's bars, the shuffles whose running maximum reaches it.

    `before` is that maximum ahead of the tile. Only the shuffles in `redo` can raise
    it, and `exact` holds their strengths.
    """
    counts = len(before) - np.searchsorted(np.sort(before), bars)
    undecided = (before[redo] < bars[-1]) & (exact.max(axis=0) >= bars[0])
    if undecided.any():
        running = np.maximum.accumulate(exact[:, undecided].T, axis=1)
        newly = (running >= bars) & (before[redo][undecided, None] < bars)
        counts += np.count_nonzero(newly, axis=0)
    return counts
