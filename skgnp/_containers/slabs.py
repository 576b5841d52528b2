"""What files have in common: they are loaded a slab, or batch of columns, at a time."""

import functools
from abc import abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._utils.blocks import Block
from .._utils.threads import Runner, progress
from .._utils.typing import Array
from .base import (
    AS_STORED,
    BlockAccumulator,
    Container,
    Form,
    LazyBlock,
    Merge,
    Result,
    Task,
)

# Values in a slab: 64 MiB of float64. Smaller slabs save memory, but read a file that
# is stored by rows more times.
SLAB_CELLS = 2**23
# Values in one read, which is in memory beside the slab that it fills.
READ_CELLS = 2**21
# An accumulator copies its block while the slab is in memory, so it gets half a slab.
_MAX_ACCUMULATOR_CELLS = 2**22


class SlabContainer(Container):
    """Loads each slab into a container in memory, and lets that one do the work."""

    has_slow_columns = True

    @abstractmethod
    def load(self, columns: Array) -> Container:
        """Return the columns, which must be sorted, in memory."""

    @abstractmethod
    def _slabs(self, columns: Array, runner: Runner) -> list[Array]:
        """Cut the sorted columns into slabs that fit in memory, to load in turn."""

    def read(self, columns: Array) -> Block:
        positions_once_sorted = np.argsort(np.argsort(columns))
        return self.load(np.sort(columns)).read(positions_once_sorted)

    def select(self, columns: Array) -> Any:
        return self.load(columns).select(np.arange(len(columns)))

    def whole(self) -> Any:
        return self._in_memory.whole()

    @functools.cached_property
    def _in_memory(self) -> Container:
        return self.load(np.arange(self.n_features))

    def reduce(
        self,
        task: Task[Result],
        merge: Merge[Result],
        columns: Array,
        runner: Runner,
        label: str = "",
        form: Form = AS_STORED,
    ) -> Result:
        def reduce_slab(in_slab: Array) -> Result:
            positions = np.arange(len(in_slab))
            return self.load(in_slab).reduce(task, merge, positions, runner, form=form)

        slabs = with_progress(self._slabs(columns, runner), runner, label)
        return functools.reduce(merge, map(reduce_slab, slabs))

    def _accumulator_blocks(
        self, work: BlockAccumulator[Result], runner: Runner, form: Form
    ) -> Iterator[LazyBlock]:
        cells = min(self.accumulator_cells(work, form), _MAX_ACCUMULATOR_CELLS)
        for columns in self._slabs(np.sort(work.columns), runner):
            # No name holds the slab, so it is freed before the next is loaded.
            yield from (
                LazyBlock(columns[lazy.columns], lazy.read)
                for lazy in self.load(columns).blocks(
                    np.arange(len(columns)), cells, form
                )
            )


def with_progress(slabs: list[Any], runner: Runner, label: str) -> Iterator[Any]:
    """Yield the slabs' positions in turn. A `label` gets a progress bar if verbose."""
    with progress(label, len(slabs), runner.verbose if label else 0) as advance:
        for slab in slabs:
            yield slab
            advance(1)
