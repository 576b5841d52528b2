"""What a fit needs from X, however it is held."""

import functools
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar, NamedTuple, Protocol, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.utils import check_array

from .._blocks import BLOCK_CELLS, Block, are_finite, digest, to_dense
from .._messages import first_few
from .._runner import Advance, Runner, progress, spans
from .._typing import Array
from .._validation.text import explain_blank_columns, no_columns_error

Result = TypeVar("Result")
# Some columns, and a function that reads them.
Part: TypeAlias = tuple[Array, Callable[[], Block]]


class Weights(NamedTuple):
    """Rows of weights. The last `n_present` apply to the mask of X's present values.

    If there are any of those, NaN counts as 0 in the other sums.
    """

    rows: Array
    n_present: int = 0


class BlockAccumulator(Protocol[Result]):
    """Long work on wide blocks, which spreads each block over the threads itself."""

    @property
    def columns(self) -> Array:
        """What to work on. Their order is a preference, not a demand."""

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

    Parameters
    ----------
    data : object
        What holds the values.
    frame : DataFrame, optional
        The pandas or polars frame that the user passed, if any.
    """

    place: ClassVar[str] = "local"  # its case of "X" among the options
    allows_missing = False  # whether NaN is a value that is missing, and not an error
    # Turns selected values and their positions into what `transform` returns.
    wrap_output: Callable[[Any, Array], Any] | None = None

    def __init__(self, data: Any, frame: Any = None) -> None:
        self.data = data
        self.frame = frame
        self.n_samples, self.n_features = data.shape
        is_pandas = isinstance(frame, pd.DataFrame)
        self.index: pd.Index | None = frame.index if is_pandas else None
        self.columns: pd.Index | None = None
        if frame is not None:
            self.columns = (
                frame.columns if is_pandas else pd.Index(frame.columns, dtype=object)
            )

    @staticmethod
    def accepts(X: Any) -> bool:
        """Tell whether X is for this class to open."""
        return False

    @classmethod
    def open(cls, X: Any) -> "Container":
        """Check what kind of values X holds, and wrap it."""
        check_layout(X.shape, X.dtype)
        return cls(X)

    @abstractmethod
    def read(self, columns: Array) -> Block:
        """Return the columns as a block, one to a row."""

    def select(self, columns: Array) -> Any:
        """Return the columns as `transform` does."""
        return self.read(columns).T

    def whole(self) -> Any:
        """Return all of X for a user's statistic, protected against writes."""
        return self.select(np.arange(self.n_features))

    def collect_rows(
        self,
        task: Callable[[Array], Array],
        rows: Array,
        columns: Array,
        runner: Runner,
    ) -> Array:
        """Do as `collect`, with only a few rows of each feature, as dense floats."""
        return self.collect(
            lambda block: task(to_dense(block[:, rows]).astype(float)), columns, runner
        )

    def gather(
        self, prepare: Callable[[Block], Block], columns: Array, runner: Runner
    ) -> Callable[[Callable[[Block], Array]], Array]:
        """Prepare a few columns as one block, and return what runs tasks on it."""
        block = self.collect(lambda part: to_dense(prepare(part)).T, columns, runner).T
        return lambda task: task(block)

    def densified(self) -> "Container":
        """Return a view whose blocks are dense, and small enough for that."""
        return self

    def sums(
        self, weights: Weights, finish: Callable[[Array], Array], runner: Runner
    ) -> Array | None:
        """Apply `finish` to the weighted sums, with the sums of squares as a last row.

        Returns None if this container has no quicker way than reading blocks.
        """
        return None

    def pooled_squares(self, pools: Any, runner: Runner) -> Array:
        """Return each column's sum of squares in ``pools @ X``, for CSR `pools`."""

        def task(block: Block) -> Array:
            with np.errstate(all="ignore"):
                return ((pools @ block.T) ** 2).sum(axis=0)

        return self.collect(task, np.arange(self.n_features), runner, "Pooling")

    def has_missing(self, runner: Runner) -> bool:
        def task(block: Block) -> bool:
            return bool(np.isnan(block.data if sparse.issparse(block) else block).any())

        # Most data with missing values show one at once.
        columns = np.arange(self.n_features)
        return any(
            self.reduce(task, operator.or_, some, runner)
            for some in (columns[:8], columns)
        )

    def reduce(
        self,
        task: Callable[[Block], Result],
        merge: Callable[[Result, Result], Result],
        columns: Array,
        runner: Runner,
        label: str = "",
    ) -> Result:
        """Run `task` on blocks of the columns, and merge the results in order."""
        # A block of tall data is still a cache line wide.
        cells = max(BLOCK_CELLS, min(8 * self.n_samples, 8 * BLOCK_CELLS))
        parts = self.parts(columns, cells)
        results = runner.map(lambda part: task(part[1]()), parts, label)
        return functools.reduce(merge, results)

    def collect(
        self,
        task: Callable[[Block], Array],
        columns: Array,
        runner: Runner,
        label: str = "",
    ) -> Array:
        """Join results that have one entry per feature along their last axis."""
        parts = self.reduce(
            lambda block: [task(block)], operator.add, columns, runner, label
        )
        return np.concatenate(parts, axis=-1)

    def accumulate(
        self, work: BlockAccumulator[Result], runner: Runner, label: str = ""
    ) -> Result:
        """Run `work` on its columns."""
        parts, result = self.parts(work.columns, self.accumulator_cells(work)), None
        with progress(label, len(parts), runner.verbose) as advance:
            for own, read in parts:
                result = work.add(read(), own, result, runner, advance)
        assert result is not None
        return result

    def accumulator_cells(self, work: BlockAccumulator[Result]) -> int:
        return work.cells(self.n_samples, False)

    def parts(self, columns: Array, cells: int) -> list[Part]:
        """Cut the columns into blocks of about so many values."""
        return [
            (columns[span], partial(self.read, columns[span]))
            for span in spans(len(columns), cells // self.n_samples)
        ]

    def fingerprint(self, runner: Runner) -> str:
        """Return a digest of every value."""
        columns = np.arange(self.n_features)
        return self.reduce(digest, operator.add, columns, runner, "Hashing")

    def check_finite(self, columns: Array) -> None:
        with Runner() as runner:
            finite = self.collect(
                partial(are_finite, or_nan=self.allows_missing), columns, runner
            )
        self.refuse_missing(columns[~finite])

    @property
    def labels(self) -> Array | None:
        """The column labels, if X has any."""
        return (
            None
            if self.columns is None
            else self.columns.to_numpy(dtype=object, copy=True)
        )

    def names(self, columns: Array) -> Array:
        """Return the columns' labels, or their positions if X has none."""
        labels = self.labels
        return columns if labels is None else labels[columns]

    def refuse_missing(self, columns: Array) -> None:
        if len(columns):
            raise missing_values_error(self.names(columns), self.allows_missing)


def check_layout(shape: tuple[int, ...], dtype: Any = float) -> None:
    """Refuse a wrong shape or complex values, in the words scikit-learn expects."""
    if len(shape) != 2:
        raise ValueError(
            f"X must have two dimensions, samples by features; got shape {shape}. "
            "Reshape your data with X.reshape(-1, 1) if it is a single feature."
        )
    if np.dtype(dtype).kind == "c":
        raise ValueError("Complex data not supported: X must be real.")
    if shape[0] and not shape[1]:
        raise no_columns_error(shape[0])
    if 0 in shape:
        check_array(np.empty(shape))


def missing_values_error(names: Array, allows_missing: bool) -> ValueError:
    if allows_missing:
        return ValueError(
            f"X contains infinity, in columns {first_few(names)}. nan_policy='omit' "
            "skips only NaN: turn inf into NaN, or drop those columns."
        )
    return ValueError(
        f"X contains NaN or infinity, in columns {first_few(names)}. Pass "
        "nan_policy='omit' to test each feature on the rows it has, or fill the missing values "
        "with sklearn.impute.SimpleImputer; either way, turn inf into NaN "
        f"first.{explain_blank_columns(names)}"
    )


def has_finite_sum(values: Array) -> bool:
    """Tell cheaply that no value is NaN or inf; False may be only an overflow."""
    with np.errstate(all="ignore"):
        return values.dtype.kind != "f" or bool(np.isfinite(values.sum()))
