"""A NumPy array or memory map, summed in tiles that stay in the CPU's cache."""

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
from scipy import sparse

from .._blocks import BLOCK_CELLS, as_slice, digest
from .._runner import Runner, runs_of, spans
from .._typing import Array
from .base import Container, Weights, has_finite_sum

_TILE_CELLS = 2**18
_TASK_CELLS = 2**21
# Up to here, one matrix-vector product per weight beats a matrix product.
_FEW_WEIGHTS = 3


class DenseContainer(Container):
    def read(self, columns: Array) -> Array:
        return self.data[:, as_slice(columns)].T

    def select(self, columns: Array) -> Array:
        return self.data[:, columns]

    def whole(self) -> Array:
        return read_only(self.data)

    def collect_rows(
        self,
        task: Callable[[Array], Array],
        rows: Array,
        columns: Array,
        runner: Runner,
    ) -> Array:
        return task(self.data[np.ix_(rows, columns)].T.astype(float))

    def check_finite(self, columns: Array) -> None:
        # One pass over everything beats gathering many columns.
        if 16 * len(columns) < self.n_features or not has_finite_sum(self.data):
            super().check_finite(columns)

    def has_missing(self, runner: Runner) -> bool:
        return any(np.isnan(stretch.min()) for stretch in self._stretches())

    def fingerprint(self, runner: Runner) -> str:
        digests = runner.map(digest, self._stretches(), "Hashing")
        return f"{_is_column_major(self.data)}" + "".join(digests)

    def _stretches(self) -> list[Array]:
        """Cut X into views that follow its memory."""
        data = self.data.T if _is_column_major(self.data) else self.data
        return [data[run] for run in spans(len(data), BLOCK_CELLS // data.shape[1])]

    def sums(
        self, weights: Weights, finish: Callable[[Array], Array], runner: Runner
    ) -> Array:
        height, width = _tile_shape(self.data, len(weights.rows))
        rows = spans(self.n_samples, height * max(_TASK_CELLS // (height * width), 1))
        depth = max(rows[0].stop, 8 * len(weights.rows))
        strips = spans(self.n_features, width * max(_TASK_CELLS // (depth * width), 1))
        return sum_regions(
            self.data, list(product(strips, rows)), weights, finish, runner
        )

    def pooled_squares(self, pools: Any, runner: Runner) -> Array:
        if _is_column_major(self.data):
            return super().pooled_squares(pools, runner)

        def sum_run(run: slice) -> Array:
            # Whole rows are gathered, so memory is read in long stretches.
            own, squares = pools[run], np.empty(self.n_features)
            local = sparse.csr_array((own.data, np.arange(own.nnz), own.indptr))
            for strip in spans(self.n_features, max(2 * _TILE_CELLS // own.nnz, 8)):
                with np.errstate(all="ignore"):
                    pooled = local @ self.data[own.indices, strip].astype(
                        float, copy=False
                    )
                    squares[strip] = np.einsum("ij,ij->j", pooled, pooled)
            return squares

        runs = runs_of(pools.indptr, max(_TILE_CELLS // self.n_features, 64))
        with np.errstate(all="ignore"):
            return sum(runner.map(sum_run, runs, "Pooling"), np.zeros(self.n_features))


def sum_regions(
    X: Any,
    regions: list[tuple[slice, slice]],
    weights: Weights,
    finish: Callable[[Array], Array],
    runner: Runner,
) -> Array:
    """Do as `Container.sums`, given strips of columns, each cut into runs of rows."""

    def sum_region(region: tuple[slice, slice]) -> Array:
        strip, run = region
        return raw_sums(X[run, strip], weights.rows[:, run], weights.n_present)

    finished, results = [], runner.map(sum_region, regions, "Scoring")
    for (_, run), sums in zip(regions, results, strict=True):
        if run.start == 0:
            total = np.zeros_like(sums)
        with np.errstate(all="ignore"):
            total += sums
        if run.stop == X.shape[0]:
            finished.append(finish(total))
    return np.concatenate(finished, axis=-1)


def raw_sums(X: Array, weights: Array, n_present: int = 0) -> Array:
    """Return the sums of `Container.sums` for part of X, in float64."""
    height, width = _tile_shape(X, len(weights))
    sums, split = np.zeros((len(weights) + 1, X.shape[1])), len(weights) - n_present
    order: Any = "F" if _is_column_major(X) else "C"
    must_copy = n_present or X.dtype != np.float64 or min(X.strides) != X.itemsize
    scratch = np.empty((height, width), order=order) if must_copy else None

    with np.errstate(all="ignore"):
        for strip, run in product(spans(X.shape[1], width), spans(len(X), height)):
            tile, into = X[run, strip], sums[:, strip]
            if scratch is not None:
                tile, source = scratch[: len(tile), : tile.shape[1]], tile
                if n_present:
                    tile[...] = source == source
                    into[split:-1] += weights[split:, run] @ tile
                    # Unlike a masked copy, these have no branch to mispredict.
                    np.add(np.fmax(source, 0), np.fmin(source, 0), out=tile)
                else:
                    tile[...] = source
                # The copy is in the cache, where BLAS beats einsum.
                into[:split] += weights[:split, run] @ tile
                into[-1] += np.ones(len(tile)) @ np.square(tile, out=tile)
            else:
                into[:split] += _weigh(weights[:split, run], tile)
                into[-1] += np.einsum("ij,ij->j", tile, tile)
    return sums


def _weigh(weights: Array, tile: Array) -> Array:
    return (
        (weights[:, None] @ tile)[:, 0]
        if len(weights) <= _FEW_WEIGHTS
        else weights @ tile
    )


def read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view


def _is_column_major(X: Array) -> bool:
    return abs(X.strides[0]) < abs(X.strides[1])


def _tile_shape(X: Array, n_weights: int) -> tuple[int, int]:
    """Run far along contiguous memory, but be squarer for a matrix product."""
    flipped = _is_column_major(X)
    lines, length = X.shape[::-1] if flipped else X.shape
    run = min(length, 2**14 if n_weights <= _FEW_WEIGHTS else 2**11)
    across = min(lines, max(_TILE_CELLS // run, 1))
    return (run, across) if flipped else (across, run)
