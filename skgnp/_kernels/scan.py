"""Passing every block of X and batch of shuffles to a tally."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from .._blocks import Block, as_slice
from .._runner import Advance, Runner, spans
from .._study.design import Design
from .._study.shuffles import Shuffles
from .._typing import Array
from .tallies import Record, Tally, Tile

# What a statistic keeps of a run of features while the shuffles go by.
Run = TypeVar("Run")

_TILE_CELLS = 2**18
_BATCH_CELLS = 2**21
_BATCH_DIRECTIONS = 1024


@dataclass(frozen=True)
class Scan(ABC, Generic[Run]):
    """A container's `Fold` that works in tiles small enough for the CPU's cache."""

    values: Callable[[Block], Block]
    design: Design
    shuffles: Shuffles
    alternative: str
    tally: Tally

    @abstractmethod
    def _run(self, values: Block, columns: Array) -> Run:
        """Do for some features all that the shuffles share."""

    @abstractmethod
    def _tiles(self, runs: list[Run], batch: slice) -> list[Tile]:
        """Score each run under a batch of shuffles."""

    @property
    def _products_per_shuffle(self) -> int:
        return len(self.design.basis)

    @property
    def batches(self) -> list[slice]:
        directions = min(_BATCH_CELLS // self.design.n_samples, _BATCH_DIRECTIONS)
        return spans(self.shuffles.count, directions // len(self.design.basis))

    @property
    def columns(self) -> Array:
        return self.tally.columns

    def cells(self, n_samples: int, is_sparse: bool) -> int:
        # The shuffles are drawn anew for each block, so blocks must be wide.
        return min(max(512 * n_samples, 2**21), 2**23)

    def merge(self, first: Record, second: Record) -> Record:
        return self.tally.merge(first, second)

    def add(
        self,
        block: Block,
        columns: Array,
        earlier: Record | None,
        runner: Runner,
        advance: Advance,
    ) -> Record:
        order = as_slice(self.tally.order(columns))
        block, columns, batches = block[order], columns[order], self.batches
        width = _TILE_CELLS // (batches[0].stop * self._products_per_shuffle)
        runs = runner.map(
            lambda span: self._run(self.values(block[span]), columns[span]),
            spans(len(columns), min(width, 4096)),
        )
        ready = list(runs)
        before, records = earlier or self.tally.start(self.shuffles.count), []
        for record in runner.map(lambda b: self._scan_batch(ready, b, before), batches):
            records.append(record)
            advance(1 / len(batches))
        return self.tally.join(records, before)

    def _scan_batch(self, runs: list[Run], batch: slice, earlier: Record) -> Record:
        tiles = self._tiles(runs, batch)
        return self.tally.count(tiles, earlier.part(batch), batch)
