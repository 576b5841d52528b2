"""The linear statistics under cyclic permutations, by FFT where that is quicker."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._blocks import Block, as_slice, float_rows, to_dense
from .._design.design import Design
from .._runner import Advance, Runner, spans
from .._typing import Array
from .cross_correlation import CrossCorrelator
from .cyclic import CyclicPermutations
from .maxima import MaximaTracker, NullMaxima, Tile
from .products import ProductScan, orient
from .scan import whitening
from .schemes import Permutations

_TASK_CELLS = 2**19
# The most that is held of the targets' spectra, and of the statistics.
_SPECTRA_CELLS, _STATISTIC_CELLS = 2**22, 2**22
# Rough costs in nanoseconds of the matrix product: per permuted value of the target,
# and per product with a dense or a sparse value.
_SHUFFLE, _DENSE, _SPARSE = 10.0, 0.03, 0.3


class _Batch(NamedTuple):
    span: slice  # of the permutations
    runs: Array
    picks: Array | slice  # the permutations' places among all steps of the runs


@dataclass(frozen=True)
class FourierScan(ProductScan):
    permutations: CyclicPermutations

    @property
    def columns(self) -> Array:
        return np.sort(self.tracker.columns)  # neighbours are quicker to read

    def cells(self, n_samples: int, is_sparse: bool) -> int:
        return 2**21 if is_sparse else 2**23

    @cached_property
    def _runs(self) -> list[_Batch]:
        permutations, n_directions = self.permutations, len(self.design.basis)
        runs, steps = permutations.slots(
            permutations.numbers(slice(0, permutations.count))
        )
        distinct, which = np.unique(runs, return_inverse=True)
        size = min(
            _SPECTRA_CELLS // (self.design.n_samples + permutations.run_length),
            _TASK_CELLS // 8 // permutations.run_length,
        )
        batches = []
        for own in spans(len(distinct), max(size // n_directions, 1)):
            span = slice(*np.searchsorted(which, [own.start, own.stop]).tolist())
            picks = (which[span] - own.start) * permutations.run_length + steps[span]
            batches.append(_Batch(span, distinct[own], as_slice(picks)))
        return batches

    @cached_property
    def _correlator(self) -> CrossCorrelator:
        return CrossCorrelator(
            self.permutations, len(self._runs[0].runs) * len(self.design.basis)
        )

    @cached_property
    def _first_targets(self) -> tuple[Array, Array | None]:
        """Most studies have one batch, which then serves every block."""
        return self._targets(self._runs[0])

    def add(
        self,
        block: Block,
        columns: Array,
        earlier: NullMaxima | None,
        runner: Runner,
        advance: Advance,
    ) -> NullMaxima:
        if not self._is_quicker(block):
            return super().add(block, columns, earlier, runner, advance)
        before, records = earlier or self.tracker.start(self.permutations.count), []
        for batch in self._runs:
            targets = (
                self._first_targets if batch is self._runs[0] else self._targets(batch)
            )
            count = batch.span.stop - batch.span.start
            maxima = before.part(batch.span)
            for group in spans(
                len(columns), _STATISTIC_CELLS // (count * self.design.n_contrasts)
            ):
                share = (group.stop - group.start) / len(columns) / len(self._runs)
                statistics = self._score(block[group], batch, targets, runner)
                maxima = self.tracker.count(
                    [Tile.known(columns[group], statistics)], maxima, batch.span
                )
                advance(share)
            records.append(maxima)
        return self.tracker.join(records, before)

    def _is_quicker(self, block: Block) -> bool:
        design, strata = self.design, self.permutations.strata
        if design.nuisance.levels and strata.dropped:
            return False  # adjusting again would need a transform per level
        per_permutation = (
            block.nnz * _SPARSE if sparse.issparse(block) else block.size * _DENSE
        )
        by_product = (
            (per_permutation + _SHUFFLE * design.n_samples)
            * self.permutations.count
            * len(design.basis)
        )
        return self._correlator.cost * len(self._runs) * block.shape[0] < by_product

    def _targets(self, batch: _Batch) -> tuple[Array, Array | None]:
        """Return the spectra, and what adjusts each permutation for the covariates."""
        design = self.design
        spectra = self._correlator.spectra(design.basis, batch.runs)
        if self.permutations.strata.keep_nuisance:
            return spectra, None
        gram = design.basis @ design.basis.T
        for row in design.nuisance.rows[1:]:
            lost = self._products(row[None], batch, spectra)[0].T
            gram = gram - lost[:, :, None] * lost[:, None]
        return spectra, whitening(gram, design.signed) if gram.ndim == 3 else None

    def _products(self, unit: Block, batch: _Batch, spectra: Array) -> Array:
        products = self._correlator.correlate(unit, spectra)
        return products.reshape(len(products), len(self.design.basis), -1)[
            ..., batch.picks
        ]

    def _score(
        self,
        block: Block,
        batch: _Batch,
        targets: tuple[Array, Array | None],
        runner: Runner,
    ) -> Array:
        design, (spectra, restore), correlator = self.design, targets, self._correlator
        # Each task reads all the spectra, so large ones call for wide tasks.
        cells = int(np.clip(spectra.size // 2, _TASK_CELLS, 3 * _TASK_CELLS))
        width = max(
            cells // max(correlator.cells, correlator.length * spectra.shape[1]),
            1,
        )
        if width < 8 and not sparse.issparse(block):
            block = float_rows(
                block
            )  # so that each cache line of a tall X is read once
        m = design.n_contrasts
        statistics = np.empty((block.shape[0] * m, batch.span.stop - batch.span.start))

        def score(span: slice) -> None:
            values = self.values(block[span])
            # A sparse feature keeps its nuisance part, which the permutations would meet.
            unit = self.standardise(values if restore is None else to_dense(values))
            products = self._products(unit, batch, spectra)
            if restore is not None and design.signed:
                products *= np.einsum("sii->is", restore)
            elif restore is not None:
                products = (restore @ products.T).T
            statistics[span.start * m : span.stop * m] = orient(
                products, design, self.alternative
            )

        list(runner.map(score, spans(block.shape[0], width)))
        return statistics


def product_scan(
    values: Callable[[Block], Block],
    design: Design,
    permutations: Permutations,
    alternative: str,
    tracker: MaximaTracker,
    standardise: Callable[[Block], Block],
) -> ProductScan:
    """Return the quickest scan of products that these permutations allow."""
    if isinstance(permutations, CyclicPermutations):
        return FourierScan(
            values, design, permutations, alternative, tracker, standardise
        )
    return ProductScan(values, design, permutations, alternative, tracker, standardise)
