"""What scoring needs from X, however it is held."""

import copy
import functools
import hashlib
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Self, TypeAlias, TypeVar

import numpy as np
from scipy import sparse

from ..._checks import first_few
from ..._runner import Runner, progress, spans
from ..._typing import Array
from ..blocks import BLOCK_CELLS, Block, are_finite
from ..design import Design
from ..maxima import MaximaScan
from ..ranks import mid_ranks

Result = TypeVar("Result")
# A block's place among the requested columns, and a function that reads it.
Part: TypeAlias = tuple[slice, Callable[[], Block]]


class Features(ABC):
    """X, read a block of features at a time. It is never changed.

    Parameters
    ----------
    data : object
        The container.
    frame : DataFrame, optional
        The pandas or polars frame that the user passed, if any.
    """

    def __init__(self, data: Any, frame: Any = None) -> None:
        self.data = data
        self.frame = frame
        self.n_samples, self.n_features = data.shape
        self.ranked = False

    @abstractmethod
    def _read(self, columns: Array) -> Block:
        """Return the columns as a block, one to a row."""

    @abstractmethod
    def select(self, columns: Array) -> Any:
        """Return the columns as `transform` does."""

    @abstractmethod
    def whole(self) -> Any:
        """Return all of X for a user's statistic, protected against writes."""

    def _quick_summary(self, design: Design, runner: Runner) -> Array | None:
        """Summarise from raw sums, if this storage has a fast way to form them."""
        return None

    def _parts(self, columns: Array, cells: int) -> list[Part]:
        return [
            (span, functools.partial(self._read, columns[span]))
            for span in spans(len(columns), cells // self.n_samples)
        ]

    def as_ranks(self) -> Self:
        """Return a view whose blocks hold mid-ranks."""
        view = copy.copy(self)
        view.ranked = True
        return view

    def quick_summary(self, design: Design, runner: Runner) -> Array:
        """Return a summary (see `blocks`) with NaN for features that need more care."""
        summary = None if self.ranked else self._quick_summary(design, runner)
        return np.full((3, self.n_features), np.nan) if summary is None else summary

    def reduce(
        self,
        task: Callable[[Block], Result],
        merge: Callable[[Result, Result], Result],
        columns: Array,
        runner: Runner,
        label: str = "",
    ) -> Result:
        """Run `task` on blocks of the columns, and merge the results in order."""
        results = runner.map(
            lambda part: task(prepare(part[1](), self.ranked)),
            self._parts(columns, BLOCK_CELLS),
            label,
        )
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

    def scan(
        self, scan: MaximaScan, columns: Array, runner: Runner
    ) -> tuple[Array, Array]:
        """Run a permutation scan over the columns, in their order."""
        parts = self._parts(columns, self._scan_cells)
        largest, counts = None, []
        steps = len(parts) * len(scan.batches)
        with progress("Permuting", steps, runner.verbose) as advance:
            for where, read in parts:
                block = prepare(read(), self.ranked)
                largest, part_counts = scan.scan(block, where, largest, runner, advance)
                counts.append(part_counts)
        return np.asarray(largest), np.concatenate(counts)

    @property
    def _scan_cells(self) -> int:
        # The shuffles are drawn anew for each block, so blocks must be wide.
        return min(max(512 * self.n_samples, 2**21), 2**24)

    def fingerprint(self, runner: Runner) -> str:
        """Return a digest of every value."""
        columns = np.arange(self.n_features)
        return self.reduce(digest, operator.add, columns, runner, "Hashing")

    def check_finite(self) -> None:
        with Runner() as runner:
            finite = self.collect(are_finite, np.arange(self.n_features), runner)
        self.refuse_missing(np.flatnonzero(~finite))

    def names(self, columns: Array) -> Array:
        """Return the columns' labels, or their positions if X has none."""
        if self.frame is None:
            return columns
        return np.fromiter(self.frame.columns, object, self.n_features)[columns]

    def refuse_missing(self, columns: Array) -> None:
        if len(columns):
            raise missing_values_error(self.names(columns))


def as_slice(columns: Array) -> Array | slice:
    """Turn consecutive positions into a slice, which indexes without a copy."""
    if len(columns) and np.all(np.diff(columns) == 1):
        return slice(columns[0], columns[-1] + 1)
    return columns


def prepare(block: Block, ranked: bool) -> Block:
    return mid_ranks(block) if ranked else block


def missing_values_error(names: Array) -> ValueError:
    return ValueError(
        f"X contains NaN or infinity, in columns {first_few(names)}. Drop those "
        "columns, or fill them first with an imputer such as "
        "sklearn.impute.SimpleImputer (after turning inf into NaN)."
    )


def digest(block: Block) -> str:
    """Hash the values of an array or a compressed sparse matrix."""
    is_sparse = sparse.issparse(block)
    state = hashlib.sha256(repr((block.shape, block.dtype, is_sparse)).encode())
    for array in (block.data, block.indices, block.indptr) if is_sparse else (block,):
        state.update(np.ascontiguousarray(array).view(np.uint8).data)
    return state.hexdigest()


def has_finite_sum(values: Array) -> bool:
    """Tell cheaply that no value is NaN or inf; False may be only an overflow."""
    with np.errstate(all="ignore"):
        return values.dtype.kind != "f" or bool(np.isfinite(values.sum()))
