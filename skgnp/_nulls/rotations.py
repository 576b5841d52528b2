"""The effective number of tests, from the chance that a random y lets any feature pass.

Let q be one test's chance of passing a threshold, and S the number of the p features
that do. Few uniform directions y have S > 0, so each draw is made to pass at one
feature, its *anchor*. That makes a draw S / (p q) times as likely as it should be, and

    P(S > 0) = p q E[1 / S]

(Owen, Maximov and Chertkov 2019). The threshold that matters is not known in advance,
so the draws are shared among several *levels* q. Each is weighted by its density under
their mixture, and then serves all levels (Owen and Zhou 2000). Some draws are plain
uniform ones, which find the few lone features beside a block that holds every anchor.

X is read twice: for the anchors, and to count S.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from operator import add
from typing import NamedTuple

import numpy as np
from scipy import special

from .._containers import Container
from .._design.directions import Space, at_length_one
from .._gnp.effective import USUAL_ALPHA
from .._statistics.base import Statistic
from .._utils.blocks import BLOCK_CELLS, Block, spans
from .._utils.threads import Advance, Runner
from .._utils.typing import Array

_N_LEVELS = 8
_LAXEST_LEVEL = 0.25
# Uniform draws take the place of so many of the laxest levels' own.
_N_UNIFORM = 2
# Small data get more draws, as long as those cost no more multiplications than this.
_FEWEST_DRAWS = 1536
_MOST_DRAWS = 4096
_CHEAP_PRODUCTS = 2**29
# An F test draws a direction for each degree of freedom. It gets fewer draws to keep
# them all within 32 MiB, and counts its features as independent if too few are left.
_MOST_COORDINATES = 2**23
_USELESS_DRAWS = 256
# Above this chance, its logarithmic complement is mostly noise.
_HIGHEST_CHANCE = 0.9
# In fewer dimensions a threshold is too near a correlation of 1 for float32.
_FLOAT32_DIMENSION = 16
# Features that are counted at a time, so that a count fits in a byte, and the products
# of such a strip that stay in the CPU's cache.
_STRIP_FEATURES = 255
_TILE_CELLS = 2**17
# Scores are sorted to so many decimals, so that their rounding decides nothing.
_DECIMALS = 6


def levels_for(n_tests: int) -> Array:
    """Return one test's chances of passing, falling to Bonferroni's usual level."""
    return np.geomspace(_LAXEST_LEVEL, USUAL_ALPHA / n_tests, _N_LEVELS)


def count_effective_tests(
    X: Container,
    statistic: Statistic,
    scores: Array,
    shares: Array,
    levels: Array,
    runner: Runner,
) -> Array:
    """Return the features' effective number at each level, under one contrast.

    `scores` has one for each feature of X, and -inf if that is not tested. `shares`
    are as in `Observed.df_share`.
    """
    # Correlated features have similar scores, so even steps through this order sample
    # each cluster fairly. Nor does the order of X's columns then matter.
    by_score = np.argsort(-scores.round(_DECIMALS), kind="stable")
    columns = by_score[: np.count_nonzero(scores > -np.inf)]
    model_df = statistic.rotated_df
    space = Space.of(statistic.rotation_nuisance)
    n_draws = _count_draws(len(columns), space, model_df)
    if len(columns) < 2 or n_draws < _USELESS_DRAWS or not statistic.rotated_views:
        return np.full(len(levels), float(len(columns)))

    ranks = np.argsort(by_score)
    views = [_Features(each, space, shares, ranks) for each in statistic.rotated_views]
    steps = ((np.arange(n_draws) + 0.5) * len(columns) / n_draws).astype(int)
    anchors, anchor_of_draw = np.unique(columns[steps], return_inverse=True)
    embedded = X.collect(partial(_embed, views), anchors, runner, "Sampling")

    is_one_sided = statistic.is_signed and statistic.direction != "two-sided"
    test = _Test(model_df, space.dimension - model_df, is_one_sided)
    rotations = []
    for view, vectors in zip(views, embedded.transpose(1, 0, 2), strict=True):
        features = view.ordered_by(vectors, anchors)
        of_draws = features.diluted(vectors, anchors)[anchor_of_draw]
        directions = _draw_directions(of_draws, features, test, levels)
        rotations.append(_Rotations(features, directions))
    counter = _Counter(columns, rotations, test, test.correlation(levels))
    counts = X.accumulate(counter, runner, "Rotating")
    return np.max([_effective_numbers(S, levels, len(columns)) for S in counts], axis=0)


def _count_draws(n_features: int, space: Space, model_df: int) -> int:
    """Return a multiple of the number of levels, or 0 if the tests have no room."""
    if space.dimension <= model_df:
        return 0
    coordinates = space.width * model_df
    cheap = _CHEAP_PRODUCTS // max(n_features * coordinates, 1)
    wanted = min(max(cheap, _FEWEST_DRAWS), _MOST_DRAWS)
    return min(wanted, _MOST_COORDINATES // coordinates) // _N_LEVELS * _N_LEVELS


@dataclass(frozen=True)
class _Test:
    """The t or F test of a unit vector against a uniformly random target."""

    model_df: int
    df: int
    is_one_sided: bool

    def correlation(self, chances: Array) -> Array:
        """Return the r that is passed with each chance, from the beta law of r**2."""
        tails = chances * (1 + self.is_one_sided)
        a, b = self.model_df / 2, self.df / 2
        magnitudes = np.sqrt(special.betainccinv(a, b, np.minimum(tails, 2 - tails)))
        return np.where(tails > 1, -magnitudes, magnitudes)

    def correlate(self, vectors: Array, directions: Array) -> Array:
        """Return r as (features, draws), given directions (model_df, draws, width)."""
        products = vectors @ directions.transpose(0, 2, 1)
        if self.model_df > 1:
            return np.sqrt(np.einsum("dfr,dfr->fr", products, products))
        return products[0] if self.is_one_sided else np.abs(products[0], products[0])


@dataclass(frozen=True)
class _Features:
    """Turns blocks of X into unit vectors. It holds no X, so it is cheap to send."""

    values: Callable[[Block], Block]
    space: Space
    shares: Array
    ranks: Array  # of each feature, by score
    coordinate_order: Array | None = None  # in which random numbers are laid out

    def embed(self, block: Block) -> Array:
        return self.space.embed(self.values(block))

    def ordered_by(self, vectors: Array, columns: Array) -> "_Features":
        """Let the data order the coordinates, so that the order of rows has no say."""
        key = np.sin(1.0 + self.ranks[columns]) @ vectors
        order = np.argsort(key.round(_DECIMALS), kind="stable")
        return replace(self, coordinate_order=np.argsort(order))

    def as_noise(self, normals: Array) -> Array:
        """Turn rows of independent normals into normal vectors of the space."""
        return self.space.confine(normals[:, self.coordinate_order])

    def diluted(self, vectors: Array, columns: Array) -> Array:
        """Keep each feature's share of its variance, and replace the rest by noise.

        A test whose denominator is not that of the whole study follows its neighbours
        less than its feature does. This is a safe allowance for that, not an exact one.
        """
        is_short = self.shares[columns] < 1
        if not is_short.any():
            return vectors
        short = columns[is_short]
        normals = [
            np.random.default_rng([1, rank]).standard_normal(self.space.width)
            for rank in self.ranks[short].tolist()
        ]
        noise = at_length_one(self.as_noise(np.array(normals)))
        share = self.shares[short, None]
        mixed = np.sqrt(share) * vectors[is_short] + np.sqrt(1 - share) * noise
        vectors[is_short] = at_length_one(mixed)
        return vectors


def _embed(views: Sequence[_Features], block: Block) -> Array:
    return np.stack([features.embed(block) for features in views], axis=1)


def _draw_directions(
    anchors: Array, features: _Features, test: _Test, levels: Array
) -> Array:
    """Return targets (model_df, draws, width) that pass at their anchors' level.

    The first direction is r u + sqrt(1 - r**2) g, for the anchor u, an r from the tail
    and a random g at right angles to u. An F test's others are at right angles to both.
    """
    rng = np.random.default_rng(0)  # an integral, so the same each time
    n_per_level = len(anchors) // len(levels)
    quantiles = (rng.permutation(n_per_level) + 0.5) / n_per_level
    drawn_levels = np.r_[np.ones(_N_UNIFORM), levels[_N_UNIFORM:]]
    r = test.correlation(np.outer(quantiles, drawn_levels).ravel())[:, None]

    is_roomy = features.space.dimension >= _FLOAT32_DIMENSION
    frame = np.empty((1 + test.model_df, *anchors.shape), "f4" if is_roomy else "f8")
    frame[0] = anchors
    for count in range(1, len(frame)):
        vectors = features.as_noise(rng.standard_normal(anchors.shape))
        for earlier in frame[:count]:  # Gram-Schmidt, for all draws at once
            vectors -= np.einsum("ij,ij->i", vectors, earlier)[:, None] * earlier
        frame[count] = at_length_one(vectors)
    frame[1] = r * frame[0] + np.sqrt(1 - r**2) * frame[1]
    return frame[1:]


class _Rotations(NamedTuple):
    features: _Features
    directions: Array  # (model_df, draws, width)


@dataclass(frozen=True)
class _Counter:
    """A container's `BlockAccumulator` of S, as (views, levels, draws)."""

    columns: Array
    rotations: list[_Rotations]  # for each view of the features
    test: _Test
    thresholds: Array  # on r, rising

    def cells(self, n_samples: int, is_sparse: bool) -> int:
        return 8 * BLOCK_CELLS

    def merge(self, first: Array, second: Array) -> Array:
        return first + second

    def add(
        self,
        block: Block,
        columns: Array,
        earlier: Array | None,
        runner: Runner,
        advance: Advance,
    ) -> Array:
        def count(strip: slice) -> Array:
            count_strip = partial(self._count, block[strip], columns[strip])
            return np.array([count_strip(each) for each in self.rotations])

        counts = reduce(add, runner.map(count, spans(len(columns), _STRIP_FEATURES)))
        advance(1)
        return counts if earlier is None else earlier + counts

    def _count(self, block: Block, columns: Array, rotations: _Rotations) -> Array:
        features, directions = rotations
        vectors = features.diluted(features.embed(block), columns)
        vectors = vectors.astype(directions.dtype)
        model_df, n_draws, _ = directions.shape
        counts = np.zeros((len(self.thresholds), n_draws), int)
        for draws in spans(n_draws, _TILE_CELLS // len(vectors) // model_df):
            r = self.test.correlate(vectors, directions[:, draws])
            for level, threshold in enumerate(self.thresholds.astype(r.dtype)):
                passes = (r >= threshold).view(np.uint8)
                counts[level, draws] = passes.sum(axis=0, dtype=np.uint8)
        return counts


def _effective_numbers(counts: Array, levels: Array, n_features: int) -> Array:
    """Return the m with P(S > 0) = 1 - (1 - q)**m at each level q."""
    # An anchor passes its own level and the laxer ones, unless rounding hides that.
    level_of_draw = np.arange(counts.shape[1]) % len(levels)
    is_certain = np.arange(len(levels))[:, None] <= level_of_draw
    counts = np.maximum(counts, is_certain & (level_of_draw >= _N_UNIFORM))
    densities = counts.T / (n_features * levels)  # of each level's draws, over uniform
    anchored = densities[:, _N_UNIFORM:].sum(axis=1, keepdims=True)
    weights = len(levels) / (_N_UNIFORM + anchored)
    densities = np.c_[densities, np.ones(len(densities))]

    # Each weighted density has the mean 1, so they serve as control variates.
    slopes = np.linalg.lstsq(densities * weights, (counts.T > 0) * weights, rcond=None)
    chances = slopes[0].sum(axis=0)
    is_usable = chances < _HIGHEST_CHANCE
    numbers = np.log1p(-chances[is_usable]) / np.log1p(-levels[is_usable])
    numbers = np.clip(numbers, 1, n_features)
    # At a laxer level the number is no higher, so the nearest usable one is safe.
    return np.interp(-levels, -levels[is_usable], numbers)
