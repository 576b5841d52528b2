"""What a fit needs from X, however it is held."""

import functools
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, Protocol, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from sklearn.utils import check_array

from .._blocks import BLOCK_CELLS, Block, are_finite, digest, to_dense
from .._checks import first_few
from .._inspection.text import explain_blank_columns, no_columns_error
from .._runner import Runner, progress, spans
from .._typing import Array

Result = TypeVar("Result")
# Some columns, and a function that reads them.
Part: TypeAlias = tuple[Array, Callable[[], Block]]


class Fold(Protocol[Result]):
    """Long work on wide blocks, which spreads each block over the threads itself."""

    @property
    def steps(self) -> int:
        """How often `add` calls `advance`."""

    def add(
        self,
        block: Block,
        columns: Array,
        earlier: Result | None,
        runner: Runner,
        advance: Callable[[], Any],
    ) -> Result:
        """Return the result of a block and the `earlier` ones together."""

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

    def __init__(self, data: Any, frame: Any = None) -> None:
        self.data = data
        self.frame = frame
        self.n_samples, self.n_features = data.shape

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

    def peek(self, rows: Array, columns: Array, runner: Runner) -> Array:
        """Return a few rows of the columns, as a dense block."""
        return self.collect(lambda block: to_dense(block[:, rows]).T, columns, runner).T

    def densified(self) -> "Container":
        """Return a view whose blocks are dense, and small enough for that."""
        return self

    def sums(
        self, weights: Array, finish: Callable[[Array], Array], runner: Runner
    ) -> Array | None:
        """Apply `finish` to ``weights @ X`` stacked on the sums of squares.

        Returns None if this container has no quicker way than reading blocks.
        """
        return None

    def reduce(
        self,
        task: Callable[[Block], Result],
        merge: Callable[[Result, Result], Result],
        columns: Array,
        runner: Runner,
        label: str = "",
    ) -> Result:
        """Run `task` on blocks of the columns, and merge the results in order."""
        parts = self._parts(columns, BLOCK_CELLS)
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

    def fold(
        self, work: Fold[Result], columns: Array, runner: Runner, label: str = ""
    ) -> Result:
        """Run `work` on the columns. Their order is a preference, not a demand."""
        parts, result = self._parts(columns, self._fold_cells), None
        with progress(label, len(parts) * work.steps, runner.verbose) as advance:
            for own, read in parts:
                result = work.add(read(), own, result, runner, advance)
        assert result is not None
        return result

    @property
    def _fold_cells(self) -> int:
        # A fold has much to set up for each block, so blocks must be wide.
        return min(max(512 * self.n_samples, 2**21), 2**24)

    def _parts(self, columns: Array, cells: int) -> list[Part]:
        return [
            (columns[span], functools.partial(self.read, columns[span]))
            for span in spans(len(columns), cells // self.n_samples)
        ]

    def fingerprint(self, runner: Runner) -> str:
        """Return a digest of every value."""
        columns = np.arange(self.n_features)
        return self.reduce(digest, operator.add, columns, runner, "Hashing")

    def check_finite(self, columns: Array) -> None:
        with Runner() as runner:
            finite = self.collect(are_finite, columns, runner)
        self.refuse_missing(columns[~finite])

    @property
    def labels(self) -> Array | None:
        """The column labels, if X has any."""
        if self.frame is None:
            return None
        return np.fromiter(self.frame.columns, object, self.n_features)

    @property
    def index(self) -> pd.Index | None:
        """The row labels, if X has any."""
        return self.frame.index if isinstance(self.frame, pd.DataFrame) else None

    def names(self, columns: Array) -> Array:
        """Return the columns' labels, or their positions if X has none."""
        labels = self.labels
        return columns if labels is None else labels[columns]

    def refuse_missing(self, columns: Array) -> None:
        if len(columns):
            raise missing_values_error(self.names(columns))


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


def missing_values_error(names: Array) -> ValueError:
    return ValueError(
        f"X contains NaN or infinity, in columns {first_few(names)}. Drop those "
        "columns, or fill them first with an imputer such as "
        "sklearn.impute.SimpleImputer (after turning inf into NaN)."
        f"{explain_blank_columns(names)}"
    )


def has_finite_sum(values: Array) -> bool:
    """Tell cheaply that no value is NaN or inf; False may be only an overflow."""
    with np.errstate(all="ignore"):
        return values.dtype.kind != "f" or bool(np.isfinite(values.sum()))
