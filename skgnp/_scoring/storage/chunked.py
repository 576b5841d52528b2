"""A Dask array, which is read only by tasks on the user's scheduler."""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any, NoReturn

import dask.array as da
import numpy as np
from dask import delayed
from dask.base import get_scheduler
from dask.callbacks import Callback

from ..._runner import Runner, progress, spans
from ..._typing import Array
from ..blocks import Block, summary_from_sums
from ..design import Design
from ..maxima import MaximaScan
from .base import Features, Result, as_slice, digest, missing_values_error, prepare
from .dense import raw_sums

# Larger than in memory, because each block costs the scheduler a few tasks.
_BLOCK_CELLS = 2**21


class DaskFeatures(Features):
    def _read(self, columns: Array) -> Any:
        return self.data[:, as_slice(columns)].T

    def select(self, columns: Array) -> Any:
        chosen = self.data[:, columns]
        if not len(columns):
            return chosen
        positions = da.from_array(columns, chunks=(chosen.chunks[1],))
        return da.blockwise(_checked, "ij", chosen, "ij", positions, "j", meta=chosen)

    def whole(self) -> NoReturn:
        raise ValueError(
            "A callable statistic needs all of X in one place, so it cannot run on a "
            "Dask array. Use statistic='linear' or 'rank', or pass X.compute()."
        )

    def check_finite(self) -> None:
        """Leave the check to `select`, where it is lazy."""

    def fingerprint(self, runner: Runner) -> str:
        # Dask's own token names the source, such as a file, and not its content.
        digests = [delayed(digest)(chunk) for chunk in self.data.to_delayed().ravel()]
        tree = _tree(delayed(operator.add), digests)
        joined = _compute(tree, digests, "Hashing", runner)
        return f"{self.data.chunks}{joined}"

    def _quick_summary(self, design: Design, runner: Runner) -> Array:
        X, n_weights = self.data, len(design.weights)
        weights = da.from_array(design.weights, chunks=(-1, X.chunks[0]))
        sums = da.blockwise(
            _chunk_sums,
            "iwj",
            *(X, "ij", weights, "wi"),
            adjust_chunks={"i": 1, "w": n_weights + 1},
            meta=np.empty((0, 0, 0)),
        )
        # sum() would warn on the workers when X holds inf.
        total = da.reduction(sums, _quiet_sum, _quiet_sum, axis=0, dtype=float)
        summary = total.map_blocks(
            partial(
                summary_from_sums, n_nuisance=design.n_nuisance, signed=design.signed
            ),
            chunks=(3, X.chunks[1]),
            meta=np.empty((0, 0)),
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
        # The task holds the design, so it is sent to each worker only once.
        run, shared = delayed(partial(_run, self.ranked)), delayed(task)
        blocks = self._blocks(columns, _BLOCK_CELLS)
        results = [run(shared, block) for _, block in blocks]
        return _compute(_tree(delayed(merge), results), results, label, runner)

    def scan(
        self, scan: MaximaScan, columns: Array, runner: Runner
    ) -> tuple[Array, Array]:
        shared = delayed(scan, traverse=False)
        run = delayed(partial(_scan, self.ranked), pure=False, nout=2)
        merge = delayed(MaximaScan.merge)
        blocks = self._blocks(columns, self._scan_cells)
        alone = [run(shared, block, where, None) for where, block in blocks]
        maxima = [result[0] for result in alone]
        if scan.bars is None:
            merged = _tree(partial(merge, shared), maxima)
            return _compute(merged, maxima, "Permuting", runner), np.zeros(0)

        # Step-down counts need the maxima of all weaker blocks. A second scan
        # supplies them, so that no block's first scan has to wait for another's.
        largest, counts = maxima[0], [alone[0][1]]
        for (where, block), own in zip(blocks[1:], maxima[1:], strict=True):
            counts.append(run(shared, block, where, largest)[1])
            largest = merge(shared, largest, own)
        both = delayed((largest, delayed(np.concatenate)(counts)))
        return _compute(both, maxima + counts, "Permuting", runner)

    def _blocks(self, columns: Array, cells: int) -> list[tuple[slice, Any]]:
        runs = spans(len(columns), cells // self.n_samples)
        sizes = tuple(run.stop - run.start for run in runs)
        blocks = self._read(columns).rechunk((sizes, -1)).to_delayed().ravel()
        return list(zip(runs, blocks, strict=True))


def _checked(chunk: Array, positions: Array) -> Array:
    finite = np.isfinite(chunk).all(axis=0)
    if not finite.all():
        raise missing_values_error(positions[~finite])
    return chunk


def _chunk_sums(chunk: Array, weights: Array) -> Array:
    if not chunk.size:
        return np.zeros((1, len(weights) + 1, chunk.shape[1]))
    with Runner():
        return raw_sums(np.asarray(chunk), weights)[None]


def _quiet_sum(sums: Array, axis: Any, keepdims: Any) -> Array:
    with np.errstate(all="ignore"):
        return sums.sum(axis=axis, keepdims=keepdims)


def _run(ranked: bool, task: Callable[[Block], Result], block: Block) -> Result:
    with Runner():
        return task(prepare(block, ranked))


def _scan(
    ranked: bool, scan: MaximaScan, block: Block, where: slice, earlier: Array | None
) -> tuple[Array, Array]:
    with Runner() as runner:
        return scan.scan(prepare(block, ranked), where, earlier, runner)


def _tree(merge: Callable[[Any, Any], Any], parts: list[Any]) -> Any:
    """Apply a delayed `merge` to the parts in order, as a balanced tree."""
    if len(parts) == 1:
        return parts[0]
    half = len(parts) // 2
    return merge(_tree(merge, parts[:half]), _tree(merge, parts[half:]))


def _compute(result: Any, steps: list[Any], label: str, runner: Runner) -> Any:
    """Compute on the user's scheduler, counting finished `steps` if verbose."""
    if not (runner.verbose and label):
        return result.compute()
    client = getattr(get_scheduler(collections=[result]), "__self__", None)
    with progress(label, len(steps), runner.verbose) as advance:
        if client is None:
            keys = {step.key for step in steps}
            with Callback(posttask=lambda key, *_: key in keys and advance()):
                return result.compute(optimize_graph=False)

        from distributed import as_completed

        # Waiting on markers lets the workers drop each step's result once it is used.
        markers = [delayed(id)(step) for step in steps]
        futures = client.compute([result, *markers], optimize_graph=False)
        try:
            for _ in as_completed(futures[1:]):
                advance()
            return futures[0].result()
        finally:
            client.cancel(futures)
