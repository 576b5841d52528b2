"""A Dask array, which is read only by tasks on the user's scheduler.

Dask is an extra, so each function imports it late.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._blocks import Block, are_finite, as_slice, digest, to_dense
from .._libraries import is_dask, library_of
from .._runner import Runner, ignore, progress, spans
from .._typing import Array
from .base import (
    BlockAccumulator,
    Container,
    Result,
    Weights,
    check_layout,
    missing_values_error,
)
from .dense import raw_sums

# Larger than in memory, because each block costs the scheduler a few tasks.
_BLOCK_CELLS = 2**21


class DaskContainer(Container):
    place = "distributed"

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
        if np.isnan(X.shape).any():
            raise ValueError(
                "X has chunks of unknown size, so its rows cannot be matched with y. "
                "Call X.compute_chunk_sizes() first."
            )
        check_layout(X.shape, X.dtype)
        chunk_type = type(da.utils.meta_from_array(X))
        if X.dtype.kind not in "biuf" or chunk_type not in (np.ndarray, np.memmap):
            raise ValueError(
                f"The chunks of a Dask array must be NumPy arrays of numbers; got "
                f"{chunk_type.__name__} of {X.dtype}. Convert them with X.map_blocks."
            )
        return cls(X.map_blocks(_as_array, meta=np.empty((0, 0), X.dtype)))

    def read(self, columns: Array) -> Any:
        return self.data[:, as_slice(columns)].T

    def select(self, columns: Array) -> Any:
        import dask.array as da

        chosen = self.data[:, columns]
        if not len(columns):
            return chosen
        positions = da.from_array(columns, chunks=(chosen.chunks[1],))
        return da.blockwise(
            partial(_checked, allows_missing=self.allows_missing),
            "ij",
            chosen,
            "ij",
            positions,
            "j",
            meta=chosen,
        )

    def check_finite(self, columns: Array) -> None:
        """Leave the check to `select`, where it is lazy."""

    def gather(
        self, prepare: Callable[[Block], Block], columns: Array, runner: Runner
    ) -> Callable[[Callable[[Block], Array]], Array]:
        from dask import delayed

        ((_, block),) = self._blocks(columns, len(columns) * self.n_samples)
        prepared = delayed(_run)(prepare, block)
        return lambda task: delayed(_run)(task, prepared).compute()

    def has_missing(self, runner: Runner) -> bool:
        return bool(np.isnan(self.data).any().compute())

    def fingerprint(self, runner: Runner) -> str:
        from dask import delayed

        # Dask's own token names the source, such as a file, and not its content.
        digests = [delayed(digest)(chunk) for chunk in self.data.to_delayed().ravel()]
        tree = _tree(delayed(operator.add), digests)
        joined = _compute(tree, digests, "Hashing", runner)
        return f"{self.data.chunks}{joined}"

    def sums(
        self, weights: Weights, finish: Callable[[Array], Array], runner: Runner
    ) -> Array:
        import dask.array as da

        X, n_weights = self.data, len(weights.rows)
        sums = da.blockwise(
            partial(_chunk_sums, n_present=weights.n_present),
            "iwj",
            *(X, "ij", da.from_array(weights.rows, chunks=(-1, X.chunks[0])), "wi"),
            adjust_chunks={"i": 1, "w": n_weights + 1},
            meta=np.empty((0, 0, 0)),
        )
        # sum() would warn on the workers when X holds inf.
        total = da.reduction(sums, _quiet_sum, _quiet_sum, axis=0, dtype=float)
        height = len(finish(np.empty((n_weights + 1, 0))))
        summary = total.map_blocks(
            finish, chunks=(height, X.chunks[1]), meta=np.empty((0, 0))
        )
        steps = sums.to_delayed(optimize_graph=False).ravel() if runner.verbose else []
        return np.array(_compute(summary, list(steps), "Scoring", runner))

    def reduce(
        self,
        task: Callable[[Block], Result],
        merge: Callable[[Result, Result], Result],
        columns: Array,
        runner: Runner,
        label: str = "",
    ) -> Result:
        from dask import delayed

        # The task may hold large arrays, so it is sent to each worker only once.
        run, shared = delayed(_run), delayed(task)
        blocks = self._blocks(columns, _BLOCK_CELLS)
        results = [run(shared, block) for _, block in blocks]
        return _compute(_tree(delayed(merge), results), results, label, runner)

    def accumulate(
        self, work: BlockAccumulator[Result], runner: Runner, label: str = ""
    ) -> Result:
        from dask import delayed

        # In any other order the columns would have to move between workers.
        blocks = self._blocks(np.sort(work.columns), self.accumulator_cells(work))
        shared = delayed(work, traverse=False)
        results = [delayed(_add)(shared, block, own) for own, block in blocks]
        merged = _tree(partial(delayed(type(work).merge), shared), results)
        return _compute(merged, results, label, runner)

    def _blocks(self, columns: Array, cells: int) -> list[tuple[Array, Any]]:
        runs = spans(len(columns), cells // self.n_samples)
        sizes = tuple(run.stop - run.start for run in runs)
        blocks = self.read(columns).rechunk((sizes, -1)).to_delayed().ravel()
        return list(zip((columns[run] for run in runs), blocks, strict=True))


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


def _checked(chunk: Array, positions: Array, allows_missing: bool) -> Array:
    finite = are_finite(chunk.T, allows_missing)
    if not finite.all():
        raise missing_values_error(positions[~finite], allows_missing)
    return chunk


def _chunk_sums(chunk: Array, weights: Array, n_present: int) -> Array:
    if not chunk.size:
        return np.zeros((1, len(weights) + 1, chunk.shape[1]))
    with Runner():
        return raw_sums(chunk, weights, n_present)[None]


def _quiet_sum(sums: Array, axis: Any, keepdims: Any) -> Array:
    with np.errstate(all="ignore"):
        return sums.sum(axis=axis, keepdims=keepdims)


def _run(task: Callable[[Block], Result], block: Block) -> Result:
    with Runner():
        return task(block)


def _add(work: BlockAccumulator[Result], block: Block, columns: Array) -> Result:
    with Runner() as runner:
        return work.add(block, columns, None, runner, ignore)


def _tree(merge: Callable[[Any, Any], Any], parts: list[Any]) -> Any:
    """Apply a delayed `merge` to the parts in order, as a balanced tree."""
    if len(parts) == 1:
        return parts[0]
    half = len(parts) // 2
    return merge(_tree(merge, parts[:half]), _tree(merge, parts[half:]))


def _compute(result: Any, steps: list[Any], label: str, runner: Runner) -> Any:
    """Compute on the user's scheduler, counting finished `steps` if verbose."""
    from dask import delayed
    from dask.base import get_scheduler
    from dask.callbacks import Callback

    if not (runner.verbose and label):
        return result.compute()
    client: Any = getattr(get_scheduler(collections=[result]), "__self__", None)
    with progress(label, len(steps), runner.verbose) as advance:
        if library_of(client) != "distributed":
            keys = {step.key for step in steps}
            with Callback(posttask=lambda key, *_: key in keys and advance(1)):
                return result.compute(optimize_graph=False)

        from distributed import as_completed

        # Waiting on markers lets the workers drop each step's result once it is used.
        markers = [delayed(id)(step) for step in steps]
        futures = client.compute([result, *markers], optimize_graph=False)
        try:
            for _ in as_completed(futures[1:]):
                advance(1)
            return futures[0].result()
        finally:
            client.cancel(futures)
