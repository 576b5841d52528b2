"""Tracking the statistics of one contrast among others whose scales differ."""

from collections.abc import Callable, Sequence

from .._typing import Array
from .maxima import MaximaTracker, NeedsExact, NullMaxima, Tile


class RescaledTracker(MaximaTracker):
    """Hands each tile on to `tracker`, through the increasing function `rescale`."""

    def __init__(
        self, tracker: MaximaTracker, columns: Array, rescale: Callable[[Array], Array]
    ) -> None:
        super().__init__(columns[tracker.order(columns)], tracker.k)
        self._tracker = tracker
        self._rescale = rescale

    def order(self, columns: Array) -> Array:
        return self._tracker.order(columns)

    def count(
        self, tiles: Sequence[Tile], earlier: NullMaxima, batch: slice
    ) -> NullMaxima:
        return self._tracker.count(list(map(self._rescaled, tiles)), earlier, batch)

    def merge(self, first: NullMaxima, second: NullMaxima) -> NullMaxima:
        return self._tracker.merge(first, second)

    def _rescaled(self, tile: Tile) -> Tile:
        def rescale(values: Array) -> Array:
            return self._rescale(values.ravel()).reshape(values.shape)

        def bounds() -> tuple[Array, Array]:
            low, high = tile.bounds()
            return rescale(low), rescale(high)

        def statistics(chosen: Array, needs_exact: NeedsExact) -> Array:
            def needs_exact_before(low: Array, high: Array) -> Array:
                return needs_exact(rescale(low), rescale(high))

            return rescale(tile.statistics(chosen, needs_exact_before))

        return Tile(tile.columns, bounds, statistics)
