"""What a fit needs from X, however it is stored, and the one view of it."""

import copy
import functools
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, ClassVar, NamedTuple, Protocol, Self, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from scipy import sparse

from .._utils.blocks import (
    BLOCK_CELLS,
    Block,
    Record,
    are_finite,
    digest,
    join_records,
    spans,
    stored_values,
    to_dense,
)
from .._utils.threads import Advance, Runner, progress
from .._utils.typing import Array
from .errors import check_layout, non_finite_error

Result = TypeVar("Result")
Task: TypeAlias = Callable[[Block], Result]
Merge: TypeAlias = Callable[[Result, Result], Result]

# So many float64 fill a cache line of 64 bytes. Reading fewer adjacent columns of a
# row-major X fetches values only to drop them.
CACHE_LINE_CELLS = 8
# The size of a dense copy of a few columns: 256 MiB.
_MAX_SAMPLE_BYTES = 2**28
# Columns searched for NaN first. Most data with missing values show one there.
_FIRST_SEARCHED = 8


class LazyBlock(NamedTuple):
    """Some columns of X, and the function that reads them as a block."""

    columns: Array
    read: Callable[[], Block]


class Form(NamedTuple):
    """What a `View` asks of each block. Unlike the view, it can go to a Dask worker."""

    rows: Array | None = None  # sorted; None is all
    is_dense: bool = False

    def apply(self, block: Block) -> Block:
        if block.dtype.type is np.longdouble:  # LAPACK and SciPy's functions refuse it
            block = block.astype(float)
        block = to_dense(block) if self.is_dense else block
        return block if self.rows is None else block[:, self.rows]

    def then(self, other: "Form") -> "Form":
        """Return the form that applies this one, and then the `other`."""
        rows = self.rows
        if other.rows is not None:
            rows = other.rows if rows is None else rows[other.rows]
        return Form(rows, self.is_dense or other.is_dense)


AS_STORED = Form()


class Weights(NamedTuple):
    """The vectors w for which `Container.sums` finds ``w @ X``.

    Attributes
    ----------
    rows : ndarray of shape (n_weights, n_samples)
    n_present : int
        So many of the last rows give ``w @ ~isnan(X)`` instead. If there are any,
        NaN counts as 0 in the other sums.
    """

    rows: Array
    n_present: int = 0


class BlockAccumulator(Protocol[Result]):
    """Long work, such as permuting, that takes wide blocks one after another.

    It spreads the work on each block over the threads itself.
    """

    @property
    def columns(self) -> Array:
        """The columns to work on. A container may take them in another order."""

    def cells(self, n_samples: int, is_sparse: bool) -> int:
        """Return how many values a block should hold."""

    def add(
        self,
        block: Block,
        columns: Array,
        earlier: Result | None,
        runner: Runner,
        advance: Advance,
    ) -> Result:
        """Return the result of a block and the `earlier` ones together.

        The amounts given to `advance` add up to 1.
        """

    def merge(self, first: Result, second: Result) -> Result:
        """Join the results of different blocks."""


class Container(ABC):
    """X, read a block of features at a time. It is never changed.

    A new kind of storage needs `accepts` and `read`. The other methods work through
    `read`, and are overridden where the storage has a quicker way.

    Parameters
    ----------
    data : object
        What holds the values, of shape (n_samples, n_features).
    frame : DataFrame, optional
        The pandas or polars frame that the user passed, if any.

    Attributes
    ----------
    index, columns : pandas.Index or None
        The labels of X's rows and columns, if it has any.
    """

    # Where the work runs, "local" or "distributed". Some options conflict with it.
    location: ClassVar[str] = "local"
    # Whether its blocks are sparse.
    is_sparse = False
    # Whether reading a few columns can cost a pass over X. If so, it needs `load`.
    has_slow_columns = False
    # Whether NaN is a missing value, and not an error.
    allows_missing = False
    # Turns selected values and their positions into what `transform` returns.
    wrap_output: Callable[[Any, Array], Any] | None = None
    # The sorted columns that hold the codes of categories. NaN is a code too.
    categorical: Array = np.empty(0, int)
    # If those were coded here, X as the user gave it.
    original: Any = None

    def __init__(self, data: Any, frame: Any = None) -> None:
        self.data = data
        self.frame = frame
        self.n_samples, self.n_features = data.shape
        self.index: pd.Index | None = None
        self.columns: pd.Index | None = None
        if isinstance(frame, pd.DataFrame):
            self.index = frame.index
            self.columns = frame.columns
        elif frame is not None:
            self.columns = pd.Index(frame.columns, dtype=object)

    @staticmethod
    def accepts(X: Any) -> bool:
        """Tell whether X is for this class to open."""
        return False

    @classmethod
    def open(cls, X: Any) -> "Container":
        """Check X's shape and the kind of its values, and wrap it."""
        check_layout(X.shape, X.dtype)
        return cls(X)

    # Reading columns

    @abstractmethod
    def read(self, columns: Array) -> Block:
        """Return the columns as a block, of shape (len(columns), n_samples)."""

    def blocks(self, columns: Array, cells: int, form: Form) -> list[LazyBlock]:
        """Cut the columns into blocks of about so many values, once in that `form`."""
        return [
            LazyBlock(columns[span], partial(self.read, columns[span]))
            for span in spans(len(columns), cells // self.n_samples)
        ]

    def load(self, columns: Array) -> "Container":
        """Return a copy of some sorted columns, where they are quick to read."""
        raise NotImplementedError

    def select(self, columns: Array) -> Any:
        """Return ``X[:, columns]``, in the form that `transform` gives it."""
        return self.read(columns).T

    def whole(self) -> Any:
        """Return all of X for a user's statistic, protected against writes."""
        return self.select(np.arange(self.n_features))

    @property
    def labels(self) -> Array | None:
        """The column labels, if X has any."""
        if self.columns is None:
            return None
        return self.columns.to_numpy(dtype=object, copy=True)

    def names(self, columns: Array) -> Array:
        """Return the columns' labels, or their positions if X has none."""
        labels = self.labels
        return columns if labels is None else labels[columns]

    # Views

    def densified(self) -> "Container":
        """Return X with blocks that are dense, and small enough for that."""
        return View(self, Form(is_dense=True)) if self.is_sparse else self

    def take_rows(self, rows: Array) -> "Container":
        """Return the sorted `rows`: as a copy where that is cheap, else as a view."""
        return View(self, Form(rows))

    def take_columns(self, columns: Array) -> "Container":
        """Return the sorted `columns`, for any work but `accumulate`."""
        return self if len(columns) == self.n_features else _Columns(self, columns)

    def with_sample(self, choose: Callable[[], Array]) -> "Container":
        """Return X, prepared to read the columns that `choose` gives in a single pass.

        If there is no room for them all, the first ones are taken.
        """
        if not self.has_slow_columns:
            return self
        room = _MAX_SAMPLE_BYTES // (self.n_samples * self.data.dtype.itemsize)
        if self.is_sparse:  # so is the copy
            room = self.n_features
        return View(self, choose=lambda: pd.unique(choose())[:room]) if room else self

    def _holding(self, data: Any) -> Self:
        """Return a container like this one for some of its rows."""
        other = copy.copy(self)
        other.data = data
        other.n_samples, other.n_features = data.shape
        other.frame = other.index = None
        return other

    # Running a function over blocks. A `label` is the text of a progress bar, and only
    # a `View` passes a `form`.

    def reduce(
        self,
        task: Task[Result],
        merge: Merge[Result],
        columns: Array,
        runner: Runner,
        label: str = "",
        form: Form = AS_STORED,
    ) -> Result:
        """Run `task` on blocks of the columns, and merge the results in order."""
        # A block of tall data grows, by a bounded factor, to stay a cache line wide.
        one_line_wide = CACHE_LINE_CELLS * min(self.n_samples, BLOCK_CELLS)
        blocks = self.blocks(columns, max(BLOCK_CELLS, one_line_wide), form)
        results = runner.map(lambda lazy: task(form.apply(lazy.read())), blocks, label)
        return functools.reduce(merge, results)

    def collect(
        self, task: Task[Record], columns: Array, runner: Runner, label: str = ""
    ) -> Record:
        """Run `task` on blocks of the columns, and join the results."""
        results = self.reduce(
            lambda block: [task(block)], operator.add, columns, runner, label
        )
        return join_records(results)

    def collect_rows(
        self, task: Task[Array], rows: Array, columns: Array, runner: Runner
    ) -> Array:
        """Do as `collect`, on dense float blocks that hold only a few `rows` of X."""

        def task_on_rows(block: Block) -> Array:
            return task(to_dense(block[:, rows]).astype(float))

        return self.collect(task_on_rows, columns, runner)

    def gather(
        self,
        prepare: Task[Block],
        columns: Array,
        runner: Runner,
        form: Form = AS_STORED,
    ) -> Callable[[Task[Result]], Result]:
        """Prepare a few columns as one dense block, for several tasks to use.

        Returns a function that takes a task and returns ``task(block)``. The block
        itself is not returned, because Dask keeps it on its workers.
        """
        view = View(self, form)
        block = view.collect(lambda each: to_dense(prepare(each)), columns, runner)
        return lambda task: task(block)

    def accumulate(
        self,
        work: BlockAccumulator[Result],
        runner: Runner,
        label: str = "",
        form: Form = AS_STORED,
    ) -> Result:
        """Add each block of its columns to `work`, and return the final result."""
        result = None
        with progress(label, len(work.columns), runner.verbose) as advance:
            for columns, read in self._accumulator_blocks(work, runner, form):
                step = _scaled(advance, len(columns))
                result = work.add(form.apply(read()), columns, result, runner, step)
                del read  # frees what it has loaded from a file, before the next load
        assert result is not None
        return result

    def _accumulator_blocks(
        self, work: BlockAccumulator[Result], runner: Runner, form: Form
    ) -> Iterable[LazyBlock]:
        return self.blocks(work.columns, self.accumulator_cells(work, form), form)

    def accumulator_cells(self, work: BlockAccumulator[Result], form: Form) -> int:
        return work.cells(self.n_samples, self.is_sparse and not form.is_dense)

    # Summaries of all columns

    def sums(
        self, weights: Weights, finish: Callable[[Array], Record], runner: Runner
    ) -> Record | None:
        """Return ``finish(vstack([weights.rows @ X, (X**2).sum(axis=0)]))``.

        `finish` may get a few columns at a time, so it must treat each on its own.
        Returns None if this container has no quicker way than reading blocks.
        """
        return None

    def pooled_squares(self, pools: sparse.csr_array, runner: Runner) -> Array:
        """Return ``((pools @ X) ** 2).sum(axis=0)``, of shape (n_features,).

        `pools` is (n_pools, n_samples). Each row weighs the samples of one group.
        """

        def task(block: Block) -> Array:
            with np.errstate(all="ignore"):
                return ((pools @ block.T) ** 2).sum(axis=0)

        return self.collect(task, np.arange(self.n_features), runner, "Pooling")

    def sums_with_pools(
        self, weights: Weights, pools: list[sparse.csr_array], runner: Runner
    ) -> Array | None:
        """Return the raw `sums`, and below them the `pooled_squares` of all `pools`."""
        sums = self.sums(weights, np.transpose, runner)
        if sums is None:
            return None
        return np.vstack([sums.T, *(self.pooled_squares(p, runner) for p in pools)])

    def fingerprint(self, runner: Runner) -> str:
        """Return a digest of every value, as a key for the cache."""
        columns = np.arange(self.n_features)
        return self.reduce(digest, operator.add, columns, runner, "Hashing")

    # NaN and inf

    def has_missing(self, runner: Runner) -> bool:
        """Tell whether any value is NaN."""

        def has_nan(block: Block) -> bool:
            return bool(np.isnan(stored_values(block)).any())

        columns = np.arange(self.n_features)
        if self.reduce(has_nan, operator.or_, columns[:_FIRST_SEARCHED], runner):
            return True
        return self.reduce(has_nan, operator.or_, columns, runner)

    def check_finite(self, columns: Array) -> None:
        """Refuse inf in the columns, and NaN unless missing values are allowed."""
        if len(self.categorical):
            columns = np.setdiff1d(columns, self.categorical)
        if not len(columns):
            return
        task = partial(are_finite, or_nan=self.allows_missing)
        with Runner() as runner:
            is_finite = self.collect(task, columns, runner)
        self.refuse_non_finite(columns[~is_finite])

    def refuse_non_finite(self, columns: Array) -> None:
        """Raise the error that these columns hold NaN or inf, if any are given."""
        if len(columns):
            raise non_finite_error(self.names(columns), self.allows_missing)


class View(Container):
    """X in another `form`, or with a sample of its columns at hand.

    X still reads the blocks and runs the work, each in its own way. The sample is the
    columns that `choose` gives, and is loaded when it is first needed.
    """

    def __init__(
        self,
        X: Container,
        form: Form = AS_STORED,
        choose: Callable[[], Array] | None = None,
    ) -> None:
        super().__init__(X.data)
        self.n_samples = X.n_samples if form.rows is None else len(form.rows)
        self.n_features = X.n_features
        self.columns = X.columns
        self.categorical = X.categorical
        self.is_sparse = X.is_sparse and not form.is_dense
        self.allows_missing = X.allows_missing
        self._X = X
        self._form = form
        self._choose = choose
        self._sample: tuple[Array, Container] | None = None

    def _source_of(self, columns: Array) -> tuple[Container, Array]:
        """Return the container to read the columns from, and their positions in it."""
        if self._choose is None:
            return self._X, columns
        if self._sample is None:
            chosen = np.sort(self._choose())
            self._sample = chosen, self._X.load(chosen)
        chosen, sample = self._sample
        if np.isin(columns, chosen).all():
            return sample, np.searchsorted(chosen, columns)
        return self._X, columns

    def read(self, columns: Array) -> Block:
        source, positions = self._source_of(columns)
        return self._form.apply(source.read(positions))

    def whole(self) -> Any:
        return self._X.whole() if self._form.rows is None else super().whole()

    def reduce(
        self,
        task: Task[Result],
        merge: Merge[Result],
        columns: Array,
        runner: Runner,
        label: str = "",
        form: Form = AS_STORED,
    ) -> Result:
        source, positions = self._source_of(columns)
        form = self._form.then(form)
        return source.reduce(task, merge, positions, runner, label, form)

    def collect_rows(
        self, task: Task[Array], rows: Array, columns: Array, runner: Runner
    ) -> Array:
        source, positions = self._source_of(columns)
        rows = rows if self._form.rows is None else self._form.rows[rows]
        return source.collect_rows(task, rows, positions, runner)

    def gather(
        self,
        prepare: Task[Block],
        columns: Array,
        runner: Runner,
        form: Form = AS_STORED,
    ) -> Callable[[Task[Result]], Result]:
        source, positions = self._source_of(columns)
        return source.gather(prepare, positions, runner, self._form.then(form))

    def accumulate(
        self,
        work: BlockAccumulator[Result],
        runner: Runner,
        label: str = "",
        form: Form = AS_STORED,
    ) -> Result:
        return self._X.accumulate(work, runner, label, self._form.then(form))

    def sums(
        self, weights: Weights, finish: Callable[[Array], Record], runner: Runner
    ) -> Record | None:
        has_all_rows = self._form.rows is None
        return self._X.sums(weights, finish, runner) if has_all_rows else None

    def sums_with_pools(
        self, weights: Weights, pools: list[sparse.csr_array], runner: Runner
    ) -> Array | None:
        has_all_rows = self._form.rows is None
        return self._X.sums_with_pools(weights, pools, runner) if has_all_rows else None


class _Columns(View):
    """Some columns of X, numbered from 0 but named as in X."""

    def __init__(self, X: Container, columns: Array) -> None:
        super().__init__(X)
        self.n_features = len(columns)
        self.columns = pd.Index(X.names(columns), tupleize_cols=False)
        self._positions = columns

    def _source_of(self, columns: Array) -> tuple[Container, Array]:
        return self._X, self._positions[columns]

    def sums(self, *_: Any) -> None:
        """X's own would be those of all its columns."""

    def sums_with_pools(self, *_: Any) -> None:
        """Likewise."""


def _scaled(advance: Advance, factor: int) -> Advance:
    return lambda amount: advance(factor * amount)
