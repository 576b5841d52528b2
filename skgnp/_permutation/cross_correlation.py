"""Products of features with every turn of a target, as cross-correlations by FFT.

Each ring is cut into segments. A segment of the feature meets that stretch of the
target and the run's length beyond it, so no product wraps around, whatever the number
of rows. The segments' spectra add up, and one inverse transform gives a whole run.
"""

from functools import cached_property

import numpy as np
from scipy import fft, sparse

from .._blocks import Block
from .._typing import Array
from .cyclic import CyclicPermutations

# Rough costs in nanoseconds: per point of a transform and its logarithm, and per
# product of two spectra at one point.
_TRANSFORM, _PRODUCT = 0.6, 0.25
_FEW_SEGMENTS = 3


class CrossCorrelator:
    def __init__(self, permutations: CyclicPermutations, n_targets: int) -> None:
        """Choose the segments' length that is cheapest for `n_targets` at a time."""
        self._shuffles, sizes, reach = (
            permutations,
            permutations.sizes,
            permutations.run_length - 1,
        )

        def cost(length: int) -> float:
            segments = np.ceil(sizes / (length - reach)).sum()
            transforms = _TRANSFORM * np.log2(length) * (segments + n_targets)
            return length * (transforms + _PRODUCT * segments * n_targets)

        pieces = np.unique(
            np.geomspace(1, max(sizes.max() / max(reach, 64), 1), 24).astype(int)
        )
        lengths = [
            fft.next_fast_len(int(-(-sizes.max() // k)) + reach, real=True)
            for k in pieces
        ]
        self.length = min(lengths, key=cost)
        self.cost = cost(self.length)  # per feature

        self._width = self.length - reach
        counts = -(-sizes // self._width)
        self._stratum = np.repeat(np.arange(len(sizes)), counts)
        self._offset = self._width * (
            np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        )
        self.cells = self.length * len(self._stratum)

    @cached_property
    def _around(self) -> Array:
        """The place in the ring of each point of each segment."""
        sizes, own = self._shuffles.sizes, self._stratum[:, None]
        return (np.cumsum(sizes) - sizes)[own] + (
            self._offset[:, None] + np.arange(self.length)
        ) % sizes[own]

    @cached_property
    def _points(self) -> Array:
        """The point at which each row of a feature stands."""
        filled = np.minimum(
            self._shuffles.sizes[self._stratum] - self._offset, self._width
        )
        points = np.empty_like(self._shuffles.ring)
        points[self._shuffles.ring] = np.flatnonzero(
            np.arange(self.length) < filled[:, None]
        )
        return points

    def spectra(self, basis: Array, runs: Array) -> Array:
        """Transform each direction under each run: (segments, targets, frequencies)."""
        shape = (len(self._stratum), len(basis), len(runs), self.length // 2 + 1)
        found = np.empty(shape, dtype=complex)
        for place, run in enumerate(runs.tolist()):
            rows = self._shuffles.layout(run)[self._around]
            for direction, values in enumerate(basis):
                found[:, direction, place] = fft.rfft(values[rows])
        found = found.reshape(shape[0], -1, shape[3])
        if shape[0] <= _FEW_SEGMENTS:
            return found
        return np.ascontiguousarray(found.transpose(2, 0, 1)).transpose(1, 2, 0)

    def correlate(self, block: Block, spectra: Array) -> Array:
        """Return (features, targets, steps) for the `spectra` of the targets."""
        laid = np.zeros((block.shape[0], self.cells))
        if sparse.issparse(block):
            features = np.repeat(np.arange(len(laid)), np.diff(block.indptr))
            laid[features, self._points[block.indices]] = block.data
        else:
            for target, values in zip(laid, block, strict=True):
                target[self._points] = values
        own = fft.rfft(laid.reshape(len(laid), -1, self.length))
        del laid
        np.conjugate(own, out=own)
        if len(spectra) <= _FEW_SEGMENTS:
            total = own[:, :1] * spectra[0]
            for segment in range(1, len(spectra)):
                total += own[:, segment, None] * spectra[segment]
        elif spectra.shape[1] == 1:
            total = np.einsum("fsk,sk->fk", own, spectra[:, 0])[:, None]
        else:
            by_frequency = np.ascontiguousarray(own.transpose(2, 0, 1))
            total = (by_frequency @ spectra.transpose(2, 0, 1)).transpose(1, 2, 0)
        return fft.irfft(total, self.length)[..., : self._shuffles.run_length]
