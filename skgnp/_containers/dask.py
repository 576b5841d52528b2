"""A Dask array, which is read only by tasks on the user's scheduler.

Dask is an extra, so each function imports it late.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._utils.blocks import Block, Record, are_finite, as_slice, digest, spans, to_dense
from .._utils.libraries import is_dask, library_of
from .._utils.threads import Advance, Runner, no_progress, progress
from .._utils.typing import Array
from .base import (
    AS_STORED,
    BlockAccumulator,
    Container,
    Form,
    Merge,
    Result,
    Task,
    Weights,
)
from .dense import raw_sums
from .errors import REAL_KINDS, check_layout, non_finite_error

# Values in a block: more than in memory, as each costs the scheduler a few tasks.
_BLOCK_CELLS = 2**21


class DaskContainer(Container):
    location = "distributed"
    has_slow_columns = True

    @staticmethod
    def accepts(X: Any) -> bool:
        return is_dask(X)

    @classmethod
    def open(cls, X: Any) -> Container:
        import dask.array as da

        if not isinstance(X, da.Array):
            raise TypeError(
                f"X is a Dask {type(X).__name__}, but only Dask arrays can be screened "
                "in place. For a Dask DataFrame, pass X.to_dask_array(lengths=True)."
            )
        if not hasattr(X, "to_delayed"):
            raise TypeError(
                "X was made with Dask's query planning, whose arrays cannot be cut "
                "into tasks. Run dask.config.set({'array.query-planning': False}) "
                "before dask.array is first imported, or pass X.compute()."
            )
        if np.isnan(X.shape).any():
            raise ValueError(
                "X has chunks of unknown size, so its rows cannot be matched with y. "
                "Call X.compute_chunk_sizes() first."
            )
        check_layout(X.shape, X.dtype)
        chunk_type = type(da.utils.meta_from_array(X))
        has_numpy_chunks = chunk_type in (np.ndarray, np.memmap)
        if X.dtype.kind not in REAL_KINDS or not has_numpy_chunks:
            raise ValueError(
                "The chunks of a Dask array must be NumPy arrays of numbers; got "
                f"{chunk_type.__name__} of {X.dtype}. Convert them with X.map_blocks."
            )
        return cls(X.map_blocks(_as_array, meta=np.empty((0, 0), X.dtype)))

    def read(self, columns: Array) -> Any:
        return self.data[:, as_slice(columns)].T

    def select(self, columns: Array) -> Any:
        """Return the columns lazily. Computing them refuses NaN and inf."""
        import dask.array as da

        chosen = self.data[:, columns]
        if not len(columns):
            return chosen
        positions = da.from_array(columns, chunks=(chosen.chunks[1],))
        check = partial(
            _check_chunk, allows_missing=self.allows_missing, exempt=self.categorical
        )
        return da.blockwise(check, "ij", chosen, "ij", positions, "j", meta=chosen)

    def check_finite(self, columns: Array) -> None:
        """Leave the check to `select`, where it is lazy."""

    def load(self, columns: Array) -> Container:
        # On a cluster the copy stays with the workers.
        return DaskContainer(self.data[:, columns].rechunk(-1).persist())

    def gather(
        self,
        prepare: Task[Block],
        columns: Array,
        runner: Runner,
        form: Form = AS_STORED,
    ) -> Callable[[Task[Result]], Result]:
        from dask import delayed

        ((_, block),) = self._delayed_blocks(columns, len(columns) * self.n_samples)
        prepared = delayed(partial(_run, prepare, form=form))(block)
        return lambda task: delayed(_run)(task, prepared).compute()

    def has_missing(self, runner: Runner) -> bool:
        return bool(np.isnan(self.data).any().compute())

    def fingerprint(self, runner: Runner) -> str:
        from dask import delayed

        # Dask's token names the source, such as a file, and not its content.
        digests = [delayed(digest)(chunk) for chunk in self.data.to_delayed().ravel()]
        joined = _merge_as_tree(delayed(operator.add), digests)
        return str(self.data.chunks) + _compute(joined, digests, "Hashing", runner)

    def sums(
        self, weights: Weights, finish: Callable[[Array], Record], runner: Runner
    ) -> Record:
        import dask.array as da

        row_chunks, _ = self.data.chunks
        n_sums = len(weights.rows) + 1
        chunked_weights = da.from_array(weights.rows, chunks=(-1, row_chunks))
        # The axes are samples (i), weights (w) and features (j). Along i, the result
        # has one entry for each chunk of rows.
        chunk_sums = da.blockwise(
            partial(_sum_chunk, n_present=weights.n_present),
            "iwj",
            self.data,
            "ij",
            chunked_weights,
            "wi",
            adjust_chunks={"i": 1, "w": n_sums},
            meta=np.empty((0, 0, 0)),
        )
        # sum() would warn on the workers when X holds inf.
        total = da.reduction(chunk_sums, _quiet_sum, _quiet_sum, axis=0, dtype=float)
        steps = []
        if runner.verbose:
            steps = list(chunk_sums.to_delayed(optimize_graph=False).ravel())
        return finish(_compute(total, steps, "Scoring", runner))

    def reduce(
        self,
        task: Task[Result],
        merge: Merge[Result],
        columns: Array,
        runner: Runner,
        label: str = "",
        form: Form = AS_STORED,
    ) -> Result:
        from dask import delayed

        # The task may hold large arrays, so it is sent to each worker only once.
        shared_task = delayed(task)
        shared_form = delayed(form, traverse=False)
        run = delayed(_run)
        blocks = self._delayed_blocks(columns, _BLOCK_CELLS)
        results = [run(shared_task, block, shared_form) for _, block in blocks]
        merged = _merge_as_tree(delayed(merge), results)
        return _compute(merged, results, label, runner)

    def accumulate(
        self,
        work: BlockAccumulator[Result],
        runner: Runner,
        label: str = "",
        form: Form = AS_STORED,
    ) -> Result:
        from dask import delayed

        # In any other order the columns would have to move between workers.
        columns = np.sort(work.columns)
        blocks = self._delayed_blocks(columns, self.accumulator_cells(work, form))
        shared_work = delayed(work, traverse=False)
        shared_form = delayed(form, traverse=False)
        accumulate = delayed(_accumulate_block)
        results = [accumulate(shared_work, shared_form, *each) for each in blocks]
        merge = partial(delayed(type(work).merge), shared_work)
        merged = _merge_as_tree(merge, results)
        return _compute(merged, results, label, runner)

    def _delayed_blocks(self, columns: Array, cells: int) -> list[tuple[Array, Any]]:
        """Cut the columns as `blocks` does, and give each block as a dask.delayed."""
        column_spans = spans(len(columns), cells // self.n_samples)
        widths = tuple(span.stop - span.start for span in column_spans)
        blocks = self.read(columns).rechunk((widths, -1)).to_delayed().ravel()
        return list(zip([columns[span] for span in column_spans], blocks, strict=True))


def _as_array(chunk: Any) -> Array:
    """Convert a chunk that is not the array it was declared to be."""
    if np.ma.is_masked(chunk):
        if chunk.dtype.kind != "f":
            raise ValueError(
                "X contains masked values, which whole numbers cannot hold as NaN. "
                "Give its chunks a floating-point dtype."
            )
        return chunk.filled(np.nan)
    return np.asarray(to_dense(chunk))


def _check_chunk(
    chunk: Array, positions: Array, allows_missing: bool, exempt: Array
) -> Array:
    finite = are_finite(chunk.T, allows_missing) | np.isin(positions, exempt)
    if not finite.all():
        raise non_finite_error(positions[~finite], allows_missing)
    return chunk


def _sum_chunk(chunk: Array, weights: Array, n_present: int) -> Array:
    """Return `raw_sums` with the shape (1, n_weights + 1, features)."""
    if not chunk.size:
        return np.zeros((1, len(weights) + 1, chunk.shape[1]))
    with Runner():
        return raw_sums(chunk, weights, n_present)[None]


def _quiet_sum(sums: Array, axis: tuple[int, ...], keepdims: Any) -> Array:
    with np.errstate(all="ignore"):
        return sums.sum(axis=axis, keepdims=keepdims)


def _run(task: Task[Result], block: Block, form: Form = AS_STORED) -> Result:
    """Run a task with one BLAS thread, so that it rounds as it does in memory."""
    with Runner():
        return task(form.apply(block))


def _accumulate_block(
    work: BlockAccumulator[Result], form: Form, columns: Array, block: Block
) -> Result:
    with Runner() as runner:
        return work.add(form.apply(block), columns, None, runner, no_progress)


def _merge_as_tree(merge: Callable[[Any, Any], Any], results: list[Any]) -> Any:
    """Apply a delayed `merge` to the results in order, as a balanced tree."""
    if len(results) == 1:
        return results[0]
    half = len(results) // 2
    first = _merge_as_tree(merge, results[:half])
    second = _merge_as_tree(merge, results[half:])
    return merge(first, second)


def _compute(result: Any, steps: list[Any], label: str, runner: Runner) -> Any:
    """Compute on the user's scheduler, counting finished `steps` if verbose."""
    from dask.base import get_scheduler

    if not (runner.verbose and label):
        return result.compute()
    # A cluster's scheduler function is a method of its client.
    client = getattr(get_scheduler(collections=[result]), "__self__", None)
    with progress(label, len(steps), runner.verbose) as advance:
        if library_of(client) == "distributed":
            return _compute_on_cluster(client, result, steps, advance)
        return _compute_locally(result, steps, advance)


def _compute_locally(result: Any, steps: list[Any], advance: Advance) -> Any:
    from dask.callbacks import Callback

    step_keys = {step.key for step in steps}

    def after_task(key: object, *_: object) -> None:
        if key in step_keys:
            advance(1)

    with Callback(posttask=after_task):
        # Optimising would fuse the steps into tasks with other keys.
        return result.compute(optimize_graph=False)


def _compute_on_cluster(
    client: Any, result: Any, steps: list[Any], advance: Advance
) -> Any:
    from dask import delayed
    from distributed import as_completed

    # Waiting on markers lets the workers drop each step's result once it is used.
    markers = [delayed(id)(step) for step in steps]
    futures = client.compute([result, *markers], optimize_graph=False)
    result_future, *marker_futures = futures
    try:
        for _ in as_completed(marker_futures):
            advance(1)
        return result_future.result()
    finally:
        client.cancel(futures)
