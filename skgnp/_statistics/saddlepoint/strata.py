"""Any y, covariates or groups: each row draws its y from those of its own stratum.

The draws are independent, so K(t) = sum(K_y(t * x_i)), with K_y the empirical cumulant
generating function of the adjusted y in row i's stratum. They are scaled to give S the
variance that permutations give it. Drawing with replacement makes the tail a little too
heavy on few rows, which is the safe side. A pair is exact: it has one draw, its sign.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._design.design import Design
from ..._design.levels import Levels
from ..._utils.blocks import Block
from ..._utils.typing import Array
from .frequencies import SAME_VALUE, Atoms, Frequencies
from .tails import Edges, Model, Split, Tests, Tilted, UpperTails

# K_y is tabulated at so many points on each side of 0, and is then good to about 1e-4.
_GRID = 256
# Each table takes 12 kB, so these take 250 MB.
MAX_TABLES = 20_000
# Stands for infinity at the ends of the grid.
_HUGE = 1e12


class _Pool(NamedTuple):
    """Strata whose y have the same distribution."""

    rows: Array
    draws: Array  # (contrasts, equally likely values)


class DrawsWithinStrata(Model):
    def __init__(self, design: Design, labels: Array) -> None:
        self._strata = Levels(labels.astype(np.intp))
        self._is_adjusted = design.nuisance.rank > 1
        within = design.basis.copy()
        self._strata.centre(within)
        self._between = design.basis - within

        pools = _find_pools(within * _inflation(design, self._strata), self._strata)
        if len(pools) * len(within) > MAX_TABLES:
            raise ValueError(
                "pvalue_method='saddlepoint' needs a table for each contrast in each "
                f"group or batch with other values of y: {len(pools) * len(within):,} "
                f"here, above the limit of {MAX_TABLES:,}. Use pvalue_method='t' with "
                "null='permutation'."
            )
        self._rows = np.concatenate([pool.rows for pool in pools])
        self._pool_sizes = np.array([len(pool.rows) for pool in pools])
        self._y = _Draws([pool.draws for pool in pools])

    def split(self, unit: Block) -> Split:
        fixed: Array | float = 0.0
        if self._is_adjusted:  # otherwise there is one stratum, and it may be sparse
            fixed = unit @ self._between.T
            unit = unit.copy()
            self._strata.centre(unit)
            unit = unit[:, self._rows]
        frequencies = Frequencies(unit, self._pool_sizes)
        squares = frequencies.sums_by_pool(frequencies.counts * frequencies.values**2)
        return Split(frequencies, fixed, variances=squares @ self._y.variances.T)

    def edges(self, frequencies: Frequencies, tests: Tests) -> Edges:
        """At the edge, each row draws its highest y or its lowest, by the sign of x."""
        statistics = np.zeros(len(tests.signs))
        log_chance = np.zeros(len(tests.signs))
        for sign in (1, -1):
            counts = frequencies.counts * (sign * frequencies.values > SAME_VALUE)
            n_rows = frequencies.sums_by_pool(counts)
            totals = frequencies.sums_by_pool(counts * frequencies.values)
            for y, draws_it in [
                (self._y.highest, tests.signs == sign),
                (self._y.lowest, tests.signs != sign),
            ]:
                places = (tests.features[draws_it], tests.contrasts[draws_it])
                statistics[draws_it] += (totals @ y.values.T)[places]
                log_chance[draws_it] += (n_rows @ y.log_chances.T)[places]
        return Edges.of(tests.signs * statistics, log_chance)

    def tails(self, frequencies: Frequencies, atoms: Atoms, tests: Tests) -> UpperTails:
        tables = tests.contrasts[:, None] * len(self._pool_sizes) + atoms.pools
        values = atoms.values * tests.signs[:, None]
        return _SumsOfDraws(values, atoms.weights, tables, self._y)


class _Extremes(NamedTuple):
    """Arrays of (contrasts, pools)."""

    values: Array
    log_chances: Array


class _TiltedDraws(NamedTuple):
    mean: Array  # K_y'(s)
    variance: Array  # K_y''(s)
    divergence: Array  # s * K_y'(s) - K_y(s)


class _Draws:
    """K_y for each contrast and pool, as one table each, numbered pool fastest.

    A table covers all tilts s, through g = s / (scale + |s|). It holds K_y' / g, K_y''
    and (s * K_y' - K_y) / g**2. These are smooth and finite for g from -1 to 1, so that
    linear interpolation keeps its relative accuracy near s = 0.
    """

    def __init__(self, draws: list[Array]) -> None:
        sizes = np.array([each.shape[1] for each in draws])
        y = Frequencies(np.hstack(draws), sizes)

        def extremes(places: Array) -> _Extremes:
            places = places.reshape(-1, len(sizes))
            return _Extremes(y.values[places], np.log(y.counts[places] / sizes))

        self.lowest = extremes(y.indptr[:-1])
        self.highest = extremes(y.indptr[1:] - 1)
        self.variances = y.sums_by_pool(y.counts * y.values**2) / sizes
        # The tilt at which K_y bends lies between 1 / largest value and 1 / SD.
        largest = np.maximum(self.highest.values, -self.lowest.values)
        spread = np.sqrt(largest * np.sqrt(self.variances))
        self.scales = 2 / np.where(spread > SAME_VALUE, spread, 1)

        atoms = y.gauss_atoms
        nodes = np.empty((*self.scales.shape, 2 * _GRID + 1, 3))
        for contrast, pool in np.ndindex(self.scales.shape):
            own = (atoms.pools[contrast] == pool) & (atoms.weights[contrast] > 0)
            chances = atoms.weights[contrast, own] / sizes[pool]
            scale = self.scales.item(contrast, pool)
            nodes[contrast, pool] = _tabulate(
                atoms.values[contrast, own], chances, scale
            )
        self._nodes = nodes.reshape(-1, 3).T.copy()

    def tilt(self, s: Array, tables: Array) -> _TiltedDraws:
        g = s / (self.scales.take(tables) + np.abs(s))
        position = (g + 1) * _GRID
        left = np.minimum(position.astype(np.intp), 2 * _GRID - 1)
        fraction = position - left
        left += tables * (2 * _GRID + 1)

        def interpolate(nodes: Array) -> Array:
            at_left = nodes.take(left)
            return at_left + fraction * (nodes.take(left + 1) - at_left)

        mean_over_g, variance, divergence_over_g2 = map(interpolate, self._nodes)
        return _TiltedDraws(g * mean_over_g, variance, g**2 * divergence_over_g2)


class _SumsOfDraws(UpperTails):
    """The sum of `values` times independent draws, each from its entry in `tables`."""

    def __init__(self, values: Array, weights: Array, tables: Array, y: _Draws) -> None:
        self._values = values
        self._weights = weights
        self._tables = tables
        self._y = y
        self.variance = np.sum(weights * values**2 * y.variances.take(tables), axis=1)
        by_highest = values * y.highest.values.take(tables)
        by_lowest = values * y.lowest.values.take(tables)
        self.largest_term = np.maximum(by_highest, by_lowest).max(axis=1)

    def tilt(self, t: Array, which: Array) -> Tilted:
        x = self._values[which]
        weights = self._weights[which]
        draws = self._y.tilt(t[:, None] * x, self._tables[which])
        divergence = np.einsum("ij,ij->i", weights, draws.divergence)
        weights *= x
        return Tilted(
            mean=np.einsum("ij,ij->i", weights, draws.mean),
            variance=np.einsum("ij,ij->i", weights * x, draws.variance),
            r=np.sqrt(2 * np.maximum(divergence, 0)),
        )


def _tabulate(values: Array, chances: Array, scale: float) -> Array:
    """Return one of the tables in `_Draws`, as (nodes, 3)."""
    g = np.linspace(-1, 1, 2 * _GRID + 1)
    s = scale * g / np.maximum(1 - np.abs(g), 1 / _HUGE)
    exponents = s[:, None] * values
    exponents -= exponents.max(axis=1, keepdims=True)
    tilted = chances * np.exp(exponents)
    total = tilted.sum(axis=1)
    tilted /= total[:, None]
    mean = tilted @ values
    variance = np.sum(tilted * (values - mean[:, None]) ** 2, axis=1)
    divergence = np.sum(tilted * exponents, axis=1) - np.log(total)

    g[_GRID] = 1  # any value will do at s = 0, where the limits are put in next
    nodes = np.c_[mean / g, variance, divergence / g**2]
    nodes[_GRID] = variance[_GRID] * np.array([scale, 1, scale**2 / 2])
    return nodes


def _inflation(design: Design, strata: Levels) -> float:
    """Return the factor on y that allows for the covariates within the strata.

    They confine x and y to fewer dimensions, so that their product varies more.
    """
    means: sparse.csr_array = strata.weighted(0.5)
    used_within = design.nuisance.rank - design.nuisance.explained_squares(means).sum()
    df_within = design.n_samples - len(strata.counts)
    return float(np.sqrt(df_within / max(df_within - used_within, 1)))


def _find_pools(y: Array, strata: Levels) -> list[_Pool]:
    """Take y as (contrasts, samples), centred within the strata."""
    rows_by_key = defaultdict(list)
    draws_by_key = {}
    for members in np.split(strata.indicators.indices, strata.indicators.indptr[1:-1]):
        draws = np.sort(y[:, members], axis=1)
        size = len(members)
        if np.ptp(draws, axis=1).max() <= SAME_VALUE:
            continue  # permuting it changes nothing
        if size == 2:
            # The second row's x and y are minus the first's, which doubles its term.
            members = members[:1]
            draws *= 2
        else:
            draws *= np.sqrt(size / (size - 1))
        key = np.round(draws / SAME_VALUE).astype(np.int64).tobytes()
        rows_by_key[key].append(members)
        draws_by_key[key] = draws
    return [
        _Pool(np.concatenate(rows), draws_by_key[key])
        for key, rows in rows_by_key.items()
    ]
