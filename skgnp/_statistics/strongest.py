"""Several tests of each feature, of which the strongest counts.

Each *part* is one statistic on some columns of X, such as the ranks of the numeric
ones. The parts meet on the scale of z and collapse to one z per feature and contrast,
so that all that follows counts features and not statistics.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._containers import Container
from .._design.study import Study
from .._permutation.maxima import MaximaTracker, NeedsExact, NullMaxima, Tile
from .._permutation.scan import Scan
from .._permutation.schemes import Permutations
from .._utils.blocks import Block, as_slice, to_dense
from .._utils.parameters import as_scores
from .._utils.threads import Runner
from .._utils.typing import Array
from .._validation.options import Options
from .base import Effects, Observed, Part, Sources, Statistic
from .zscores import TIE

# Parts that need dense blocks fill in their own columns, up to so many values: 64 MiB.
_MOST_FILLED_CELLS = 2**23


class StrongestStatistic(Statistic):
    """The first part gives the effects. A tie in strength goes to the earlier part."""

    needs_dense = False  # each part says so for itself

    def __init__(self, study: Study, options: Options, parts: list[Part]) -> None:
        first = parts[0].statistic
        super().__init__(study, options, first.has_missing)
        self.effect_kind = first.effect_kind
        self.has_sign = first.has_sign
        self._parts = parts
        self._varies: list[Array] = []  # for each part, a mask of X's columns

    def parts(self, n_features: int) -> list[Part]:
        return self._parts

    @property
    def is_signed(self) -> bool:
        return any(part.statistic.is_signed for part in self._parts)

    def observe(self, X: Container, runner: Runner) -> Observed:
        found = [self._observe_part(part, X, runner) for part in self._parts]
        self._varies = [each.varies[:, 0] for each in found]
        tested = np.array([each.tested for each in found])
        z = np.array([each.z for each in found])
        scores = np.where(tested, as_scores(z, self.direction), -np.inf)
        best = (scores >= scores.max(axis=0) - TIE).argmax(axis=0)

        def of_best(by_part: list[Array]) -> Array:
            return np.take_along_axis(np.array(by_part), best[None], axis=0)[0]

        thresholds = np.where(tested, [each.thresholds for each in found], -np.inf)
        signed = np.array([part.statistic.is_signed for part in self._parts])
        shares = [each.df_share for each in found if each.df_share is not None]
        return Observed(
            z=of_best(list(z)),
            pvalues=of_best([each.pvalues for each in found]),
            effects=self._effects(found),
            tested=np.logical_or.reduce(tested),
            thresholds=thresholds.max(axis=0),
            varies=np.any(self._varies, axis=0)[:, None],
            df_share=np.fmin.reduce(np.broadcast_arrays(np.ones(best.shape), *shares)),
            highest_score=max(each.highest_score for each in found),
            sources=Sources(
                names=np.array([part.name for part in self._parts])[best],
                is_signed=signed[best],
                counts=tested.sum(axis=0),
            ),
        )

    def scan(self, permutations: Permutations, tracker: MaximaTracker) -> Scan[Any]:
        parts = [
            _PartScan(
                part.statistic.scan(permutations, tracker),
                part.columns,
                varies,
                part.statistic.needs_dense,
                self._scale_of(part.statistic),
            )
            for part, varies in zip(self._parts, self._varies, strict=True)
        ]
        return _StrongestScan(
            _as_it_is, self.design, permutations, self.direction, tracker, parts
        )

    def permute(
        self,
        X: Container,
        permutations: Permutations,
        tracker: MaximaTracker,
        runner: Runner,
    ) -> NullMaxima:
        filled = [len(p.columns) for p in self._parts if p.statistic.needs_dense]
        if sum(filled) * X.n_samples > _MOST_FILLED_CELLS:
            X = X.densified()
        return super().permute(X, permutations, tracker, runner)

    def _scale_of(self, statistic: Statistic) -> Callable[[Array], Array]:
        """Return what turns a part's permuted statistics into scores of the whole."""
        if statistic.is_signed == self.is_signed:
            return statistic.scores_of
        return partial(_two_sided_scores, statistic.scores_of)

    def _observe_part(self, part: Part, X: Container, runner: Runner) -> Observed:
        """Return its tests on the common scale, with a row for each column of X."""
        statistic = part.statistic
        own = X.take_columns(part.columns)
        found = statistic.observe(
            own.densified() if statistic.needs_dense else own, runner
        )
        z = found.z
        if statistic.is_signed != self.is_signed:
            z = np.where(found.tested, _two_sided(z), 0)
        own_scale = np.where(found.tested, found.thresholds, 0).ravel()
        thresholds = self._scale_of(statistic)(own_scale).reshape(z.shape)

        def spread(values: Any, elsewhere: Any = np.nan) -> Any:
            if values is None or isinstance(values, str | bool):
                return values
            whole = np.full((X.n_features, z.shape[1]), elsewhere)
            whole[part.columns] = values
            return whole

        effects = {
            field.name: spread(getattr(found.effects, field.name))
            for field in fields(Effects)
        }
        return Observed(
            z=spread(z, 0.0),
            pvalues=spread(found.pvalues, 1.0),
            effects=Effects(**effects | {"n_rows": spread(found.effects.n_rows, 0)}),
            tested=spread(found.tested, False),
            thresholds=spread(thresholds),
            varies=spread(found.varies, False),
            df_share=spread(found.df_share),
            highest_score=found.highest_score,
        )

    def _effects(self, found: list[Observed]) -> Effects:
        """Levels have only a share of variance, which no other kind is mixed with."""
        effects = found[0].effects
        for part, each in zip(self._parts[1:], found[1:], strict=True):
            if part.name != self._parts[0].name:
                continue
            assert effects.n_rows is not None
            effects = replace(effects, n_rows=effects.n_rows + each.effects.n_rows)
            shares = each.effects.sizes
            if effects.kind == each.effects.kind:
                return replace(effects, sizes=np.fmax(effects.sizes, shares))
            return replace(effects, shares_of_levels=shares)
        return effects


def _two_sided(z: Array) -> Array:
    """Return the abs(z) whose two-sided p-value is this z's upper tail."""
    return np.abs(special.ndtri_exp(special.log_ndtr(-z) - np.log(2)))


def _two_sided_scores(scores_of: Callable[[Array], Array], permuted: Array) -> Array:
    return _two_sided(scores_of(permuted))


def _as_it_is(block: Block) -> Block:
    return block


class _PartScan(NamedTuple):
    scan: Scan[Any]
    columns: Array
    varies: Array  # a mask of X's columns
    needs_dense: bool
    scale: Callable[[Array], Array]


class _Piece(NamedTuple):
    """What one part has prepared of a strip."""

    features: Array  # their places in the strip
    prepared: Any


class _Strip(NamedTuple):
    columns: Array
    pieces: dict[int, _Piece]  # by the number of the part


@dataclass(frozen=True)
class _StrongestScan(Scan[_Strip]):
    """All parts see the same permutations, so near copies cost almost nothing."""

    parts: list[_PartScan]

    @property
    def cells_per_permutation(self) -> int:
        return max(part.scan.cells_per_permutation for part in self.parts)

    def cells(self, n_samples: int, is_sparse: bool) -> int:
        return min(part.scan.cells(n_samples, is_sparse) for part in self.parts)

    def prepare_strip(self, values: Block, columns: Array) -> _Strip:
        pieces = {}
        for number, part in enumerate(self.parts):
            features = np.flatnonzero(part.varies[columns])
            if not len(features):
                continue
            block = values[as_slice(features)]
            own_values = part.scan.values(
                to_dense(block) if part.needs_dense else block
            )
            own_columns = np.searchsorted(part.columns, columns[features])
            prepared = part.scan.prepare_strip(own_values, own_columns)
            pieces[number] = _Piece(features, prepared)
        return _Strip(columns, pieces)

    def make_tiles(self, strips: list[_Strip], batch: slice) -> list[Tile]:
        by_strip: list[list[tuple[Array, Tile]]] = [[] for _ in strips]
        for number, part in enumerate(self.parts):
            places = [j for j, strip in enumerate(strips) if number in strip.pieces]
            if not places:
                continue
            pieces = [strips[j].pieces[number] for j in places]
            tiles = part.scan.make_tiles([piece.prepared for piece in pieces], batch)
            for j, piece, tile in zip(places, pieces, tiles, strict=True):
                by_strip[j].append((piece.features, tile.rescaled(part.scale)))
        return [
            _strongest_tile(strip.columns, self.design.n_contrasts, tiles)
            for strip, tiles in zip(strips, by_strip, strict=True)
        ]


def _strongest_tile(
    columns: Array, n_contrasts: int, tiles: list[tuple[Array, Tile]]
) -> Tile:
    """Return each test's largest statistic, given tiles of some of the features."""
    tests = np.arange(len(columns) * n_contrasts).reshape(-1, n_contrasts)

    def spread(own_tests: Array, values: Array) -> Array:
        if len(own_tests) == tests.size:
            return values
        whole = np.full((tests.size, values.shape[1]), -np.inf)
        whole[own_tests] = values
        return whole

    def bounds() -> tuple[Array, Array]:
        low, high = np.fmax.reduce([tile.bounds() for _, tile in tiles])
        return low, high

    def statistics(chosen: Array, needs_exact: NeedsExact) -> Array:
        def needs_exact_of(own_tests: Array, low: Array, high: Array) -> Array:
            marked = needs_exact(spread(own_tests, low), spread(own_tests, high))
            return marked[own_tests]

        largest = np.full((tests.size, len(chosen)), -np.inf)
        for features, tile in tiles:
            own_tests = tests[features].ravel()
            own = tile.statistics(chosen, partial(needs_exact_of, own_tests))
            np.maximum(largest, spread(own_tests, own), out=largest)
        return largest

    return Tile(columns, bounds, statistics)
