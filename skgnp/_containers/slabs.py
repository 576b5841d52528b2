"""What files have in common: they are loaded a slab, or batch of columns, at a time."""

import copy
import functools
from abc import abstractmethod
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._utils.blocks import Block
from .._utils.threads import Runner, progress
from .._utils.typing import Array
from .base import MAX_SAMPLE_BYTES, BlockAccumulator, Container, Part, Result

# Values in a slab: 64 MiB of float64. Smaller slabs save memory, but read a file that
# is stored by rows more times.
SLAB_CELLS = 2**23
# Values in one read, which is in memory beside the slab that it fills.
READ_CELLS = 2**21
# An accumulator copies its block while the slab is in memory, so it gets half a slab.
_MAX_ACCUMULATOR_CELLS = 2**22


class SlabContainer(Container):
    """Loads each slab into a container in memory, and lets that one do the work."""

    is_densified = False

    @abstractmethod
    def load(self, columns: Array) -> Container:
        """Return the columns, which must be sorted, in memory."""

    @abstractmethod
    def _slabs(self, columns: Array) -> list[Array]:
        """Cut the sorted columns into slabs that fit in memory."""

    def _prepare_pass(self, columns: Array, runner: Runner) -> None:
        """Get ready to load these columns, one slab after another."""

    @property
    def sample_capacity(self) -> int:
        return int(MAX_SAMPLE_BYTES // (self.n_samples * self.data.dtype.itemsize))

    def copy_columns(self, columns: Array) -> Container:
        return self._load_slab(columns)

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

    def densified(self) -> Container:
        view = copy.copy(self)
        view.is_densified = True
        return view

    def reduce(
        self,
        task: Callable[[Block], Result],
        merge: Callable[[Result, Result], Result],
        columns: Array,
        runner: Runner,
        label: str = "",
    ) -> Result:
        def reduce_slab(slab_columns: Array) -> Result:
            slab = self._load_slab(slab_columns)
            return slab.reduce(task, merge, np.arange(slab.n_features), runner)

        slabs = self._slabs_with_progress(columns, runner, label)
        return functools.reduce(merge, map(reduce_slab, slabs))

    def accumulator_parts(
        self, work: BlockAccumulator[Result], runner: Runner
    ) -> Iterator[Part]:
        self._prepare_pass(work.columns, runner)
        for columns in self._slabs(np.sort(work.columns)):
            yield from self._parts_of_slab(columns, work)

    def _parts_of_slab(
        self, columns: Array, work: BlockAccumulator[Result]
    ) -> list[Part]:
        """Load a slab, and cut it into parts whose columns are positions in X."""
        slab = self._load_slab(columns)
        cells = min(slab.accumulator_cells(work), _MAX_ACCUMULATOR_CELLS)
        parts = slab.parts(np.arange(slab.n_features), cells)
        return [Part(columns[part.columns], part.read) for part in parts]

    def _load_slab(self, columns: Array) -> Container:
        slab = self.load(columns)
        return slab.densified() if self.is_densified else slab

    def _slabs_with_progress(
        self, columns: Array, runner: Runner, label: str
    ) -> Iterator[Array]:
        self._prepare_pass(columns, runner)
        slabs = self._slabs(columns)
        with progress(label, len(slabs), runner.verbose if label else 0) as advance:
            for slab_columns in slabs:
                yield slab_columns
                advance(1)
