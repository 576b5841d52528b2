"""The linear statistics under cyclic permutations, by FFT where that is quicker.

The statistics are those of products.py. Here a batch is some whole runs of shifts, and
all its statistics are computed in float64 at once.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._design.design import Design
from .._utils.blocks import Block, as_slice, float_rows, spans, to_dense
from .._utils.threads import Advance, Runner
from .._utils.typing import Array
from .cross_correlation import CrossCorrelator
from .maxima import MaximaTracker, NullMaxima, Tile
from .products import ProductScan, Scale, all_exact
from .scan import whitening
from .schemes import CyclicPermutations, Permutations

# These sizes are tuned for speed and memory. No result depends on them.
# Values in a block of X. A sparse block's count is of its stored values.
_DENSE_BLOCK_CELLS = 2**23
_SPARSE_BLOCK_CELLS = 2**21
# Values in the targets' spectra of a batch, and in a tile's statistics: 32 MiB each.
_SPECTRA_CELLS = 2**22
_STATISTIC_CELLS = 2**22
# Points that a thread transforms at a time: 4 MiB, or up to 12 beside large spectra.
_TASK_CELLS = 2**19
_MOST_TASK_CELLS = 3 * _TASK_CELLS
# Shifts in a batch, over all directions, so that a task has room for 8 features.
_BATCH_SHIFTS = _TASK_CELLS // 8
# Values of float64 in a cache line of 64 bytes.
_CACHE_LINE = 8

# Rough costs in nanoseconds of the matrix product, to set against those of the FFT.
_PERMUTING_COST = 10.0  # per permuted value of the target
_DENSE_COST = 0.03  # per product with a value of a dense block
_SPARSE_COST = 0.3  # per product with a stored value of a sparse one


class _Batch(NamedTuple):
    """The permutations that belong to some runs."""

    span: slice  # of the permutations in use
    runs: Array
    # Their indices among all shifts of these runs. Some shifts are not in use, such as
    # the observed one.
    shifts: Array | slice

    @property
    def n_permutations(self) -> int:
        return self.span.stop - self.span.start


class _Targets(NamedTuple):
    """The permuted targets of a batch."""

    spectra: Array  # (segments, targets, frequencies)
    # (permutations, directions, directions); None if they need no new adjustment.
    whitening: Array | None


@dataclass(frozen=True)
class FourierScan(ProductScan):
    """Takes the FFT or the matrix product for each block, whichever costs less."""

    permutations: CyclicPermutations

    @property
    def columns(self) -> Array:
        return np.sort(self.tracker.columns)  # neighbours are quicker to read

    def cells(self, n_samples: int, is_sparse: bool) -> int:
        return _SPARSE_BLOCK_CELLS if is_sparse else _DENSE_BLOCK_CELLS

    def add(
        self,
        block: Block,
        columns: Array,
        earlier: NullMaxima | None,
        runner: Runner,
        advance: Advance,
    ) -> NullMaxima:
        if not self._prefers_fft(block):
            return super().add(block, columns, earlier, runner, advance)
        before = earlier or self.tracker.start(self.permutations.count)
        batches = self._batches_of_runs
        by_batch = []
        for index, batch in enumerate(batches):
            targets = self._first_targets if index == 0 else self._targets(batch)
            maxima = before.part(batch.span)
            cells_per_feature = batch.n_permutations * self.design.n_contrasts
            for strip in spans(len(columns), _STATISTIC_CELLS // cells_per_feature):
                statistics = self._fft_statistics(
                    block[strip], columns[strip], batch, targets, runner
                )
                tile = Tile.from_statistics(columns[strip], statistics)
                maxima = self.tracker.count([tile], maxima, batch.span)
                advance(len(tile.columns) / len(columns) / len(batches))
            by_batch.append(maxima)
        return self.tracker.join(by_batch, before)

    def _prefers_fft(self, block: Block) -> bool:
        design = self.design
        if design.nuisance.levels and self.permutations.strata.dropped:
            return False  # adjusting again would need a transform per level
        if sparse.issparse(block):
            multiplying = block.nnz * _SPARSE_COST
        else:
            multiplying = block.size * _DENSE_COST
        per_direction = multiplying + _PERMUTING_COST * design.n_samples
        by_product = per_direction * self.permutations.count * len(design.basis)
        by_fft = self._correlator.cost * len(self._batches_of_runs) * block.shape[0]
        return by_fft < by_product

    @cached_property
    def _batches_of_runs(self) -> list[_Batch]:
        permutations = self.permutations
        run_length = permutations.run_length
        numbers = permutations.numbers(slice(0, permutations.count))
        runs, shifts = permutations.runs_and_shifts(numbers)
        distinct_runs, run_index = np.unique(runs, return_inverse=True)
        n_targets = min(
            _SPECTRA_CELLS // (self.design.n_samples + run_length),
            _BATCH_SHIFTS // run_length,
        )
        batches = []
        for part in spans(len(distinct_runs), n_targets // len(self.design.basis)):
            start, stop = np.searchsorted(run_index, [part.start, part.stop]).tolist()
            span = slice(start, stop)
            in_use = (run_index[span] - part.start) * run_length + shifts[span]
            batches.append(_Batch(span, distinct_runs[part], as_slice(in_use)))
        return batches

    @cached_property
    def _correlator(self) -> CrossCorrelator:
        n_targets = len(self._batches_of_runs[0].runs) * len(self.design.basis)
        return CrossCorrelator(self.permutations, n_targets)

    @cached_property
    def _first_targets(self) -> _Targets:
        """Most studies have one batch, whose targets then serve every block."""
        return self._targets(self._batches_of_runs[0])

    def _targets(self, batch: _Batch) -> _Targets:
        """Transform a batch's targets, and find what adjusts them for the covariates.

        An adjusted target is no longer a cyclic shift, but it need not be formed. The
        features are orthogonal to the covariates, so adjusting changes no product. It
        changes only the Gram matrix of a permuted basis B, to B @ B.T minus the sum of
        outer(B @ c, B @ c) over the orthonormal covariates c.
        """
        design = self.design
        spectra = self._correlator.spectra(design.basis, batch.runs)
        covariates = design.nuisance.rows[1:]  # B stays orthogonal to the intercept
        if not (self.permutations.strata.needs_readjustment and len(covariates)):
            return _Targets(spectra, whitening=None)
        gram = design.basis @ design.basis.T
        for covariate in covariates:
            overlap = self._products(covariate[None], batch, spectra)[0].T
            gram = gram - overlap[:, :, None] * overlap[:, None]
        return _Targets(spectra, whitening(gram, design.signed))

    def _products(self, features: Block, batch: _Batch, spectra: Array) -> Array:
        """Return (features, directions, permutations)."""
        by_run = self._correlator.correlate(features, spectra)
        by_shift = by_run.reshape(len(by_run), len(self.design.basis), -1)
        return by_shift[..., batch.shifts]

    def _fft_statistics(
        self,
        block: Block,
        columns: Array,
        batch: _Batch,
        targets: _Targets,
        runner: Runner,
    ) -> Array:
        """Return (tests, permutations), with the features shared among the threads."""
        n_features = block.shape[0]
        n_contrasts = self.design.n_contrasts
        task_width = self._task_width(targets.spectra)
        if task_width < _CACHE_LINE and not sparse.issparse(block):
            block = float_rows(block)  # so that no cache line of X is read twice
        statistics = np.empty((n_features * n_contrasts, batch.n_permutations))

        def fill(span: slice) -> None:
            products = self._adjusted_products(self.values(block[span]), batch, targets)
            tests = slice(span.start * n_contrasts, span.stop * n_contrasts)
            statistics[tests] = self.scale_of(columns[span]).statistics(
                products, all_exact
            )

        list(runner.map(fill, spans(n_features, task_width)))
        return statistics

    def _task_width(self, spectra: Array) -> int:
        """Return how many features a thread transforms at a time."""
        # Each task reads all the spectra, so large ones call for wide tasks.
        cells = int(np.clip(spectra.size // 2, _TASK_CELLS, _MOST_TASK_CELLS))
        forward_cells = self._correlator.cells
        inverse_cells = self._correlator.length * spectra.shape[1]
        return max(cells // max(forward_cells, inverse_cells), 1)

    def _adjusted_products(
        self, values: Block, batch: _Batch, targets: _Targets
    ) -> Array:
        """Standardise the features, and do as `_products` for the adjusted targets."""
        if targets.whitening is None:
            return self._products(self.standardise(values), batch, targets.spectra)
        # Only dense features are made orthogonal to the covariates.
        features = self.standardise(to_dense(values))
        products = self._products(features, batch, targets.spectra)
        if not self.design.signed:
            return (targets.whitening @ products.T).T
        products *= np.einsum("pdd->dp", targets.whitening)  # it is diagonal
        return products


def product_scan(
    values: Callable[[Block], Block],
    design: Design,
    permutations: Permutations,
    alternative: str,
    tracker: MaximaTracker,
    standardise: Callable[[Block], Block],
    scale_of: Callable[[Array], Scale],
) -> ProductScan:
    """Return the quickest scan of products that these permutations allow."""
    if isinstance(permutations, CyclicPermutations):
        return FourierScan(
            values, design, permutations, alternative, tracker, standardise, scale_of
        )
    return ProductScan(
        values, design, permutations, alternative, tracker, standardise, scale_of
    )
