"""Products of features with every cyclic shift of a target, by FFT.

A *ring* is the rows of one stratum, standing in a circle (see schemes.py). With x and y
in the order of their positions, the product at shift s is a cross-correlation:

    product[s] = sum over rings, and over i, of x[i] * y[(i + s) % ring size]

A circular FFT of each ring would need a transform of that ring's own size, and would
give more shifts than a run uses. Instead, the rings are cut into *segments* that share
one quick transform length. A segment holds some consecutive values of x, padded with
zeros, and y from the same position on, continued around the ring. For a ring of 6, a
run of 3 shifts and transforms of length 5:

    first segment     x0 x1 x2  0  0        second segment    x3 x4 x5  0  0
                      y0 y1 y2 y3 y4                          y3 y4 y5 y0 y1

The padding is as long as the largest shift, so no product wraps around in a segment.
The transform is linear, so one inverse transform gives a whole run:

    product = irfft(sum over segments of conj(rfft(x)) * rfft(y))[:run_length]
"""

from functools import cached_property

import numpy as np
from scipy import fft, sparse

from .._utils.blocks import Block
from .._utils.typing import Array
from .schemes import CyclicPermutations

# Rough costs in nanoseconds. They choose among ways to the same products.
_TRANSFORM_COST = 0.6  # times length * log2(length)
_MULTIPLICATION_COST = 0.25  # times length, for two spectra
# The search for the cheapest length tries this many ways to cut the largest ring.
_N_CANDIDATES = 24
# It tries no narrower segments than this, since the costs above leave out the overhead
# of each transform.
_NARROWEST_SEGMENT = 64
# Up to here, a loop over segments beats rearranging the spectra for a matrix product.
_FEW_SEGMENTS = 3


class CrossCorrelator:
    """Correlates features with `n_targets` targets at a time, at every shift of a run.

    A target here is one direction of the design's basis, as one run lays it out.

    Attributes
    ----------
    length : int
        Points in each segment's transform.
    cells : int
        Points in all segments of a feature.
    cost : float
        Rough nanoseconds for each feature.
    """

    def __init__(self, permutations: CyclicPermutations, n_targets: int) -> None:
        self._permutations = permutations
        self._n_targets = n_targets
        self._padding = permutations.run_length - 1
        self.length = min(self._candidate_lengths(), key=self._cost)
        self.cost = self._cost(self.length)

        self._width = self.length - self._padding  # values of x in a full segment
        per_ring = _divide_up(permutations.ring_sizes, self._width)
        first_segments = np.cumsum(per_ring) - per_ring
        self._n_segments = int(per_ring.sum())
        # Each segment's ring, and how far into that ring it starts.
        self._rings = np.repeat(np.arange(len(per_ring)), per_ring)
        within_ring = np.arange(self._n_segments) - first_segments[self._rings]
        self._offsets = self._width * within_ring
        self.cells = self.length * self._n_segments

    def spectra(self, basis: Array, runs: Array) -> Array:
        """Transform the targets, giving (segments, targets, frequencies).

        The targets are each direction under each run, with the run varying fastest.
        """
        n_frequencies = self.length // 2 + 1
        shape = (self._n_segments, len(basis), len(runs), n_frequencies)
        spectra: Array = np.empty(shape, dtype=complex)
        for index, run in enumerate(runs.tolist()):
            rows = self._permutations.layout(run)[self._target_positions]
            for direction, values in enumerate(basis):
                spectra[:, direction, index] = fft.rfft(values[rows])
        spectra = spectra.reshape(self._n_segments, -1, n_frequencies)
        if self._n_segments <= _FEW_SEGMENTS:
            return spectra
        # The same axes, but stored by frequency for `_sum_over_segments`.
        return np.ascontiguousarray(spectra.transpose(2, 0, 1)).transpose(1, 2, 0)

    def correlate(self, block: Block, spectra: Array) -> Array:
        """Return the products (features, targets, shifts), given targets' `spectra`."""
        feature_spectra = fft.rfft(self._segments(block))
        np.conjugate(feature_spectra, out=feature_spectra)
        total = _sum_over_segments(feature_spectra, spectra)
        return fft.irfft(total, self.length)[..., : self._permutations.run_length]

    def _candidate_lengths(self) -> list[int]:
        """Return quick FFT lengths that cut the largest ring into about equal parts."""
        largest_ring = self._permutations.ring_sizes.max()
        most_parts = max(largest_ring / max(self._padding, _NARROWEST_SEGMENT), 1)
        n_parts = np.unique(np.geomspace(1, most_parts, _N_CANDIDATES).astype(int))
        widths = _divide_up(largest_ring, n_parts).tolist()
        return [fft.next_fast_len(width + self._padding, real=True) for width in widths]

    def _cost(self, length: int) -> float:
        """Return the rough nanoseconds for a feature, with transforms of `length`."""
        width = length - self._padding
        n_segments = _divide_up(self._permutations.ring_sizes, width).sum()
        # A forward transform for each segment, and an inverse one for each target.
        transforms = _TRANSFORM_COST * np.log2(length) * (n_segments + self._n_targets)
        multiplications = _MULTIPLICATION_COST * n_segments * self._n_targets
        return length * (transforms + multiplications)

    @cached_property
    def _target_positions(self) -> Array:
        """The position that each point reads y from, as (segments, length)."""
        sizes = self._permutations.ring_sizes
        ring_starts = np.cumsum(sizes) - sizes
        rings = self._rings[:, None]
        within_ring = (self._offsets[:, None] + np.arange(self.length)) % sizes[rings]
        return ring_starts[rings] + within_ring

    @cached_property
    def _point_of_row(self) -> Array:
        """Where each row of X goes among the points of all segments."""
        ring_rows = self._permutations.ring_rows
        left_in_ring = self._permutations.ring_sizes[self._rings] - self._offsets
        n_values = np.minimum(left_in_ring, self._width)
        points = np.empty_like(ring_rows)
        points[ring_rows] = np.flatnonzero(np.arange(self.length) < n_values[:, None])
        return points

    def _segments(self, block: Block) -> Array:
        """Cut the features into padded segments: (features, segments, length)."""
        n_features = block.shape[0]
        padded = np.zeros((n_features, self.cells))
        if sparse.issparse(block):
            features = np.repeat(np.arange(n_features), np.diff(block.indptr))
            padded[features, self._point_of_row[block.indices]] = block.data
        else:
            for points, values in zip(padded, block, strict=True):
                points[self._point_of_row] = values
        return padded.reshape(n_features, -1, self.length)


def _sum_over_segments(features: Array, targets: Array) -> Array:
    """Return total[f, t, k] = sum over s of features[f, s, k] * targets[s, t, k].

    The three branches differ only in speed.
    """
    n_segments, n_targets, _ = targets.shape
    if n_segments <= _FEW_SEGMENTS:
        total = features[:, :1] * targets[0]
        for segment in range(1, n_segments):
            total += features[:, segment, None] * targets[segment]
        return total
    if n_targets == 1:
        return np.einsum("fsk,sk->fk", features, targets[:, 0])[:, None]
    by_frequency = np.ascontiguousarray(features.transpose(2, 0, 1))
    return (by_frequency @ targets.transpose(2, 0, 1)).transpose(1, 2, 0)


def _divide_up(numerator: Array, denominator: Array | int) -> Array:
    """Divide integers, rounding up."""
    return -(-numerator // denominator)
