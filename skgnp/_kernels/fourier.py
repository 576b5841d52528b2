"""The linear statistics under cyclic shuffles, by FFT where that is quicker."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._blocks import Block, as_slice, float_rows, to_dense
from .._runner import Advance, Runner, spans
from .._study.cyclic import CyclicShuffles
from .._typing import Array
from .correlator import Correlator
from .products import ProductScan, orient
from .tallies import Record, Tile
from .targets import whitening

_TASK_CELLS = 2**19
# The most that is held of the targets' spectra, and of the strengths.
_SPECTRA_CELLS, _STRENGTH_CELLS = 2**22, 2**22
# Rough costs in nanoseconds of the matrix product: per shuffled value of the target,
# and per product with a dense or a sparse value.
_SHUFFLE, _DENSE, _SPARSE = 10.0, 0.03, 0.3


class _Batch(NamedTuple):
    span: slice  # of the shuffles
    runs: Array
    picks: Array | slice  # the shuffles' places among all steps of the runs


@dataclass(frozen=True)
class FourierScan(ProductScan):
    shuffles: CyclicShuffles

    @property
    def columns(self) -> Array:
        return np.sort(self.tally.columns)  # neighbours are quicker to read

    def cells(self, n_samples: int, is_sparse: bool) -> int:
        return 2**21 if is_sparse else 2**23

    @cached_property
    def _runs(self) -> list[_Batch]:
        shuffles, n_directions = self.shuffles, len(self.design.basis)
        runs, steps = shuffles.slots(shuffles.numbers(slice(0, shuffles.count)))
        distinct, which = np.unique(runs, return_inverse=True)
        size = min(
            _SPECTRA_CELLS // (self.design.n_samples + shuffles.run_length),
            _TASK_CELLS // 8 // shuffles.run_length,
        )
        batches = []
        for own in spans(len(distinct), max(size // n_directions, 1)):
            span = slice(*np.searchsorted(which, [own.start, own.stop]).tolist())
            picks = (which[span] - own.start) * shuffles.run_length + steps[span]
            batches.append(_Batch(span, distinct[own], as_slice(picks)))
        return batches

    @cached_property
    def _correlator(self) -> Correlator:
        return Correlator(
            self.shuffles, len(self._runs[0].runs) * len(self.design.basis)
        )

    @cached_property
    def _first_targets(self) -> tuple[Array, Array | None]:
        """Most studies have one batch, which then serves every block."""
        return self._targets(self._runs[0])

    def add(
        self,
        block: Block,
        columns: Array,
        earlier: Record | None,
        runner: Runner,
        advance: Advance,
    ) -> Record:
        if not self._is_quicker(block):
            return super().add(block, columns, earlier, runner, advance)
        before, records = earlier or self.tally.start(self.shuffles.count), []
        for batch in self._runs:
            targets = (
                self._first_targets if batch is self._runs[0] else self._targets(batch)
            )
            count = batch.span.stop - batch.span.start
            record = before.part(batch.span)
            for group in spans(
                len(columns), _STRENGTH_CELLS // (count * self.design.n_contrasts)
            ):
                share = (group.stop - group.start) / len(columns) / len(self._runs)
                strengths = self._score(block[group], batch, targets, runner)
                record = self.tally.count(
                    [Tile.known(columns[group], strengths)], record, batch.span
                )
                advance(share)
            records.append(record)
        return self.tally.join(records, before)

    def _is_quicker(self, block: Block) -> bool:
        design, strata = self.design, self.shuffles.strata
        if design.nuisance.levels and strata.dropped:
            return False  # adjusting again would need a transform per level
        per_shuffle = (
            block.nnz * _SPARSE if sparse.issparse(block) else block.size * _DENSE
        )
        by_product = (
            (per_shuffle + _SHUFFLE * design.n_samples)
            * self.shuffles.count
            * len(design.basis)
        )
        return self._correlator.cost * len(self._runs) * block.shape[0] < by_product

    def _targets(self, batch: _Batch) -> tuple[Array, Array | None]:
        """Return the spectra, and what adjusts each shuffle for the covariates."""
        design = self.design
        spectra = self._correlator.spectra(design.basis, batch.runs)
        if self.shuffles.strata.keep_nuisance:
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
        strengths = np.empty((block.shape[0] * m, batch.span.stop - batch.span.start))

        def score(span: slice) -> None:
            values = self.values(block[span])
            # A sparse feature keeps its nuisance part, which the shuffles would meet.
            unit = self._standardise(values if restore is None else to_dense(values))
            products = self._products(unit, batch, spectra)
            if restore is not None and design.signed:
                products *= np.einsum("sii->is", restore)
            elif restore is not None:
                products = (restore @ products.T).T
            strengths[span.start * m : span.stop * m] = orient(
                products, design, self.alternative
            )

        list(runner.map(score, spans(block.shape[0], width)))
        return strengths
