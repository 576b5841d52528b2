"""The linear statistics of a block under every shuffle, as matrix products.

A strength here is the correlation with the shuffled target, oriented by the
alternative. Products in float32 only find the few tiles that can matter, and those
are redone in float64. So the result depends on neither the tiling nor the container.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .._blocks import Block, as_slice
from .._runner import Runner, spans
from .._study.design import Design
from .._study.shuffles import Shuffles, shuffled_bases
from .._typing import Array
from .summaries import standardise
from .tallies import Record, Tally, Tile

_TILE_CELLS = 2**18
_BATCH_CELLS = 2**21
_BATCH_DIRECTIONS = 1024
# Far above the float32 error of a product of two unit vectors.
_FLOAT32_MARGIN = 1e-4


@dataclass(frozen=True)
class ProductScan:
    """A container's `Fold` that feeds a tally."""

    prepare: Callable[[Block], Block]
    design: Design
    shuffles: Shuffles
    alternative: str
    tally: Tally

    @property
    def batches(self) -> list[slice]:
        directions = min(_BATCH_CELLS // self.design.n_samples, _BATCH_DIRECTIONS)
        return spans(self.shuffles.count, directions // len(self.design.basis))

    @property
    def steps(self) -> int:
        return len(self.batches)

    def merge(self, first: Record, second: Record) -> Record:
        return self.tally.merge(first, second)

    def add(
        self,
        block: Block,
        columns: Array,
        earlier: Record | None,
        runner: Runner,
        advance: Callable[[], Any],
    ) -> Record:
        order = as_slice(self.tally.order(columns))
        unit, _ = standardise(self.prepare(block[order]), self.design.nuisance)
        batches, columns = self.batches, columns[order]
        width = _TILE_CELLS // (batches[0].stop * len(self.design.basis))
        runs = [
            _Run(unit[span], columns[span])
            for span in spans(len(columns), min(width, 4096))
        ]
        before, records = earlier or self.tally.start(self.shuffles.count), []
        for record in runner.map(lambda b: self._scan_batch(runs, b, before), batches):
            records.append(record)
            advance()
        return self.tally.join(records, before)

    def _scan_batch(self, runs: list["_Run"], batch: slice, earlier: Record) -> Record:
        bases = shuffled_bases(self.design, self.shuffles.rows(batch))
        if self.alternative == "less":
            np.negative(bases, out=bases)
        quick_bases = bases.astype(np.float32)

        def tile(run: _Run) -> Tile:
            rough = self._strengths(run.quick, quick_bases).max(axis=0).astype(float)
            return Tile(
                run.columns,
                rough - run.margin,
                rough + run.margin,
                lambda chosen: self._strengths(run.exact, bases.take(chosen, axis=2)),
            )

        return self.tally.count(list(map(tile, runs)), earlier.part(batch), batch)

    def _strengths(self, unit: Block, bases: Array) -> Array:
        n_samples, n_directions, n_shuffles = bases.shape
        products = unit @ bases.reshape(n_samples, n_directions * n_shuffles)
        if not self.design.signed:
            products = products.reshape(len(products), n_directions, n_shuffles)
            return np.sqrt(np.einsum("fds,fds->fs", products, products))
        if self.alternative == "two-sided":
            np.abs(products, out=products)
        return products


class _Run:
    """A run of standardised features in both precisions."""

    def __init__(self, unit: Block, columns: Array) -> None:
        self.columns = columns
        self.exact = unit
        self.quick = unit.astype(np.float32)
        self.margin = _FLOAT32_MARGIN
        if sparse.issparse(unit):  # not centred, so longer than 1
            self.margin *= np.sqrt(unit.power(2).sum(axis=1).max())
