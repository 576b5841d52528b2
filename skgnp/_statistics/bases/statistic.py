"""Pillai's trace: the sum of the squared correlations between two orthonormal bases.

A feature has d directions and a contrast of y has m, in the N dimensions that the
nuisance leaves. With s = min(d, m), the trace V lies between 0 and s, and if the
feature is unrelated to y then V / s is Beta(d m / 2, (s N - d m) / 2) (Pillai 1955).
For s = 1 that is the F test. For the indicators of two factors, n V is Pearson's
chi-square.
"""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._containers import Container
from ..._design.design import Design
from ..._design.nuisance import unit_residuals
from ..._permutation.maxima import MaximaTracker, NeedsExact, Tile
from ..._permutation.products import FLOAT32_MARGIN
from ..._permutation.scan import Scan, permuted_bases
from ..._permutation.schemes import Permutations
from ..._utils.blocks import Block, as_slice, join_records, spans, to_dense
from ..._utils.threads import Runner
from ..._utils.typing import Array
from ..base import Effects, Observed, Statistic
from ..zscores import TIE, ZScores, z_bounds, z_of_scaled_t, z_where_needed

# A unit direction with less squared norm than this is in the span of the others.
LEAST_SQUARED_NORM = 1e-10
# A smaller 1 - V / s is rounding error, so perfect fits get one finite z.
_PERFECT_FIT = 1e-12
# Values of X whose bases are built at a time, so that those stay in the CPU's cache.
_CACHED_CELLS = 2**15
# Below this variance, z are too discrete to say anything of their correlation.
_LEAST_VARIANCE = 0.5
# A tile's strip is sized for features with so many directions.
_USUAL_SIZE = 4


@dataclass(frozen=True)
class Bases:
    """The directions of some features, feature after feature.

    They are the rows of ``mixing @ rows``, or the `rows` themselves. Only their
    products with a target count, so they may keep a part that lies in the nuisance.
    """

    rows: Block  # (rows, samples)
    sizes: Array  # (features,): how many directions each has
    mixing: Block | None = None  # (directions, rows)

    def products(self, targets: Array) -> Array:
        """Return (directions, targets), given (samples, targets)."""
        products = self.rows @ targets
        return products if self.mixing is None else self.mixing @ products

    def traces(self, targets: Array) -> Array:
        """Return each feature's sum of squared `products`, as (features, targets)."""
        products = self.products(targets)
        return self._owners @ np.square(products, out=products)

    def combine(self, weights: Array) -> Array:
        """Return (features, samples): each feature's directions, weighted and added."""
        by_feature = self._owners * weights
        if self.mixing is not None:
            by_feature = by_feature @ self.mixing
        return to_dense(by_feature @ self.rows)

    def quickened(self) -> "Bases":
        """Return the same in float32, unless mixing could magnify its error."""
        if self.mixing is not None:
            return self
        return Bases(self.rows.astype(np.float32), self.sizes)

    @cached_property
    def _owners(self) -> sparse.csr_array:
        starts = np.r_[0, np.cumsum(self.sizes)]
        ones = np.ones(starts[-1], np.float32)
        shape = (len(self.sizes), len(ones))
        return sparse.csr_array((ones, np.arange(len(ones)), starts), shape)


class Trace(NamedTuple):
    """The null law of V, for features with some sizes. The arrays broadcast."""

    largest: Array  # s
    model_df: Array
    df: Array  # 0 where there is no test

    @classmethod
    def of(cls, sizes: Array, design: Design, widening: Array) -> "Trace":
        """Return arrays of (features, contrasts).

        Both df are divided by 1 + `widening` for each direction of the feature. That
        keeps the mean, and lengthens the tail (Box and Watson 1962).
        """
        sizes = sizes[:, None]
        largest = np.minimum(sizes, design.model_df)
        model_df = sizes * design.model_df
        dimensions = design.residual_df + design.model_df
        df = np.maximum(largest * dimensions - model_df, 0)
        most = np.maximum(np.minimum(model_df, df), 1)  # so that both stay above 1
        divisors = np.minimum(1 + sizes * widening, most)
        return cls(largest, model_df / divisors, df / divisors)

    def for_permutations(self) -> "Trace":
        return Trace(*(each[..., None] for each in self))

    def scaled(self, traces: Array, shift: float = 0.0) -> Array:
        """Return sqrt(F * model_df / df), with the root of V / s shifted first."""
        with np.errstate(invalid="ignore", divide="ignore"):
            root = np.maximum(np.sqrt(traces / self.largest) + shift, 0)
        scaled = root / np.sqrt(np.maximum(1 - root**2, _PERFECT_FIT))
        return np.where(self.df > 0, scaled, np.nan)

    def zscores(self, traces: Array, shift: float = 0.0) -> ZScores:
        scaled = self.scaled(traces, shift)
        scaled, model_df, df = np.broadcast_arrays(scaled, self.model_df, self.df)
        tested = df > 0
        z = np.zeros(tested.shape)
        pvalues = np.ones(tested.shape)
        z[tested], pvalues[tested] = z_of_scaled_t(
            scaled[tested], model_df[tested], df[tested], signed=False
        )
        return ZScores(z, pvalues)


class Expansion(NamedTuple):
    """What one pass finds of each feature."""

    bases: Bases
    is_finite: Array
    has_missing: Array  # whether NaN is a direction of its own beside its numbers
    # The sum of its rows' squared leverages, over d: a direction rests on one over so
    # many rows.
    concentration: Array


class BasisStatistic(Statistic):
    """A subclass says which directions stand for a feature."""

    has_sign = False
    has_f_test = True
    needs_dense = True
    effect_kind = "variance_share"
    tail = "trace"

    @abstractmethod
    def expand(self, block: Array) -> Expansion:
        """Find the bases of a dense block of X."""

    def widening(self, design: Design) -> Array:
        """Return for each contrast how far `Trace` lengthens the tail."""
        return np.zeros(design.n_contrasts)

    def bases(self, block: Array) -> Bases:
        return self.expand(block).bases

    def observe(self, X: Container, runner: Runner) -> Observed:
        columns = np.arange(X.n_features)
        tests = X.collect(self._test_block, columns, runner, "Scoring")
        X.refuse_non_finite(columns[~tests.is_finite])
        law = Trace.of(tests.sizes, self.design, self.widening(self.design))
        tested = law.df > 0
        z, pvalues = law.zscores(tests.traces)
        shares = np.minimum(tests.traces / np.maximum(law.largest, 1), 1)
        n_rows = np.array(self.design.n_samples)
        # A longer tail makes z vary less than it should, and so does a concentrated
        # feature (Mardia 1971). That would pass for correlation.
        plain = Trace.of(tests.sizes, self.design, np.zeros(1)).zscores(tests.traces)
        least_variance = 1 - tests.concentration[tested[:, 0]].max(initial=0)
        if least_variance < _LEAST_VARIANCE:
            least_variance = np.nan  # which gives rho = 0
        return Observed(
            z=z,
            pvalues=pvalues,
            effects=Effects(self.effect_kind, shares, n_rows=n_rows),
            tested=tested,
            thresholds=law.zscores(tests.traces, -TIE).z - TIE,
            varies=tested[:, :1],
            df_share=1.0 * ~tests.has_missing[:, None],
            z_for_rho=plain.z / np.sqrt(least_variance),
        )

    def scan(self, permutations: Permutations, tracker: MaximaTracker) -> Scan[Any]:
        design = self.design
        return _TraceScan(
            self.bases, design, permutations, "greater", tracker, self.widening(design)
        )

    def values(self, block: Block) -> Array:
        """Return the mix of each feature's directions that follows y best."""
        pairs = (
            next(canonical_pairs(self.bases(each), self.design))
            for each in _in_cache(block)
        )
        return np.vstack([each.features for each in pairs])

    def _test_block(self, block: Array) -> "_BlockTests":
        def test(features: Array) -> _BlockTests:
            bases, *about = self.expand(features)
            traces = by_contrast(bases.traces(self.design.basis.T), self.design)
            return _BlockTests(traces, bases.sizes, *about)

        return join_records(list(map(test, _in_cache(block))))


def _in_cache(block: Array) -> list[Array]:
    return [block[span] for span in spans(len(block), _CACHED_CELLS // block.shape[1])]


class Pairs(NamedTuple):
    """Each feature's unit vector, and the unit vector of y that it is held against."""

    features: Array  # (features, samples)
    targets: Array  # (features, samples)


def canonical_pairs(bases: Bases, design: Design) -> Iterator[Pairs]:
    """Yield the pairs whose squared correlations add up to V, the closest first."""
    products = np.split(bases.products(design.basis.T), np.cumsum(bases.sizes)[:-1])
    axes = np.linalg.eigh([each.T @ each for each in products]).eigenvectors
    for of_targets in axes.transpose(2, 0, 1)[::-1][: max(bases.sizes.max(), 1)]:
        weights = np.concatenate(list(map(np.matmul, products, of_targets)))
        features = unit_residuals(bases.combine(weights), design.nuisance).unit
        yield Pairs(features, of_targets @ design.basis)


class _BlockTests(NamedTuple):
    traces: Array  # (features, contrasts)
    sizes: Array
    is_finite: Array
    has_missing: Array
    concentration: Array


def by_contrast(traces: Array, design: Design) -> Array:
    """Add up the directions of y, along axis 1, if they make one test."""
    return traces if design.signed else traces.sum(axis=1, keepdims=True)


class _Strip(NamedTuple):
    columns: Array
    exact: Bases
    quick: Bases


@dataclass(frozen=True)
class _TraceScan(Scan[_Strip]):
    """Its `values` are `Bases`. Those differ in size, so they meet on the z scale."""

    widening: Array

    @property
    def cells_per_permutation(self) -> int:
        return _USUAL_SIZE * len(self.design.basis)

    def cells(self, n_samples: int, is_sparse: bool) -> int:
        return super().cells(n_samples, is_sparse) * 3 // _USUAL_SIZE

    def prepare_strip(self, values: Bases, columns: Array) -> _Strip:
        return _Strip(columns, values, values.quickened())

    def make_tiles(self, strips: list[_Strip], batch: slice) -> list[Tile]:
        targets = permuted_bases(self.design, self.permutations, batch)
        quick = targets.astype(np.float32)
        return [
            Tile(
                strip.columns,
                partial(self._bounds, strip.quick, quick),
                partial(self._scores, strip.exact, targets),
            )
            for strip in strips
        ]

    def _traces(self, bases: Bases, targets: Array) -> Array:
        """Return (features, contrasts, permutations)."""
        traces = bases.traces(targets.reshape(len(targets), -1))
        return by_contrast(traces.reshape(-1, *targets.shape[1:]), self.design)

    def _bounds(self, bases: Bases, targets: Array) -> tuple[Array, Array]:
        traces = self._traces(bases, targets)
        sizes = np.unique(bases.sizes)
        largest = np.array([traces[bases.sizes == size].max(axis=0) for size in sizes])
        law = Trace.of(sizes, self.design, self.widening).for_permutations()
        margin = FLOAT32_MARGIN * np.sqrt(sizes.max())
        with np.errstate(invalid="ignore", divide="ignore"):
            low, high = (
                z_bounds(law.scaled(largest, shift), law.model_df, law.df, False)
                for shift in (-margin, margin)
            )
        return np.fmax.reduce(low.low, (0, 1)), np.fmax.reduce(high.high, (0, 1))

    def _scores(
        self, bases: Bases, targets: Array, chosen: Array, needs_exact: NeedsExact
    ) -> Array:
        traces = self._traces(bases, targets[..., as_slice(chosen)])
        law = Trace.of(bases.sizes, self.design, self.widening).for_permutations()
        return z_where_needed(
            law.scaled(traces), law.model_df, law.df, False, needs_exact
        )
