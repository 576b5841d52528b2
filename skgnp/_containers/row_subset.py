"""Some rows of X, however it is stored."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Generic

from .._utils.blocks import Block
from .._utils.threads import Advance, Runner
from .._utils.typing import Array
from .base import BlockAccumulator, Container, Result


def take_rows(X: Container, rows: Array) -> Container:
    """Return a container of the sorted `rows`: a copy if that is cheap, else a view."""
    return X.copy_rows(rows) or RowSubset(X, rows)


class RowSubset(Container):
    """Lets X read its blocks in its own way, and drops the other rows from each."""

    def __init__(self, X: Container, rows: Array) -> None:
        super().__init__(X.data)
        self.n_samples = len(rows)
        self.columns = X.columns
        self.allows_missing = X.allows_missing
        self._X = X
        self._rows = rows

    def read(self, columns: Array) -> Block:
        return self._X.read(columns)[:, self._rows]

    def densified(self) -> Container:
        return RowSubset(self._X.densified(), self._rows)

    def reduce(
        self,
        task: Callable[[Block], Result],
        merge: Callable[[Result, Result], Result],
        columns: Array,
        runner: Runner,
        label: str = "",
    ) -> Result:
        on_rows = partial(_run_on_rows, task, self._rows)
        return self._X.reduce(on_rows, merge, columns, runner, label)

    def collect_rows(
        self,
        task: Callable[[Array], Array],
        rows: Array,
        columns: Array,
        runner: Runner,
    ) -> Array:
        return self._X.collect_rows(task, self._rows[rows], columns, runner)

    def gather(
        self, prepare: Callable[[Block], Block], columns: Array, runner: Runner
    ) -> Callable[[Callable[[Block], Result]], Result]:
        on_rows = partial(_run_on_rows, prepare, self._rows)
        return self._X.gather(on_rows, columns, runner)

    def accumulate(
        self, work: BlockAccumulator[Result], runner: Runner, label: str = ""
    ) -> Result:
        return self._X.accumulate(_WorkOnRows(work, self._rows), runner, label)


def _run_on_rows(task: Callable[[Block], Result], rows: Array, block: Block) -> Result:
    return task(block[:, rows])


@dataclass(frozen=True)
class _WorkOnRows(Generic[Result]):
    """A `BlockAccumulator` that passes on only some rows of each block."""

    work: BlockAccumulator[Result]
    rows: Array

    @property
    def columns(self) -> Array:
        return self.work.columns

    def cells(self, n_samples: int, is_sparse: bool) -> int:
        return self.work.cells(n_samples, is_sparse)

    def add(
        self,
        block: Block,
        columns: Array,
        earlier: Result | None,
        runner: Runner,
        advance: Advance,
    ) -> Result:
        return self.work.add(block[:, self.rows], columns, earlier, runner, advance)

    def merge(self, first: Result, second: Result) -> Result:
        return self.work.merge(first, second)
