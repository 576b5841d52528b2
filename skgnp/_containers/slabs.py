"""Data in a file, brought into memory a slab of columns at a time."""

import copy
import functools
from abc import abstractmethod
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._blocks import Block
from .._runner import Runner, progress
from .._typing import Array
from .base import BlockAccumulator, Container, Result

SLAB_CELLS, READ_CELLS = 2**23, 2**21
_ACCUMULATOR_CELLS = 2**22


class SlabContainer(Container):
    """Lets the container of each slab do the work."""

    is_densified = False

    @abstractmethod
    def load(self, columns: Array) -> Container:
        """Return the sorted columns in memory."""

    @abstractmethod
    def _slabs(self, columns: Array) -> list[Array]:
        """Cut the columns into runs that fit in memory."""

    def read(self, columns: Array) -> Block:
        return self.load(np.sort(columns)).read(np.argsort(np.argsort(columns)))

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
        def of_slab(own: Array) -> Result:
            return self._slab(own).reduce(task, merge, np.arange(len(own)), runner)

        return functools.reduce(
            merge, map(of_slab, self._shown(columns, runner, label))
        )

    def accumulate(
        self, work: BlockAccumulator[Result], runner: Runner, label: str = ""
    ) -> Result:
        result, columns = None, np.sort(work.columns)
        with progress(label, len(columns), runner.verbose) as advance:
            for own in self._slabs(columns):
                slab = self._slab(own)
                cells = min(slab.accumulator_cells(work), _ACCUMULATOR_CELLS)
                for places, read in slab.parts(np.arange(len(own)), cells):
                    scaled = functools.partial(_scaled, advance, len(places))
                    result = work.add(read(), own[places], result, runner, scaled)
                del slab, read
        assert result is not None
        return result

    def _slab(self, columns: Array) -> Container:
        slab = self.load(columns)
        return slab.densified() if self.is_densified else slab

    def _shown(self, columns: Array, runner: Runner, label: str) -> Iterator[Array]:
        slabs = self._slabs(columns)
        with progress(label, len(slabs), runner.verbose if label else 0) as advance:
            for own in slabs:
                yield own
                advance(1)


def _scaled(advance: Callable[[float], Any], factor: int, share: float) -> None:
    advance(factor * share)
