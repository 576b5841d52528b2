"""The saddlepoint z of a block of features, observed and as tables."""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from ..._design.design import Design
from ..._utils.blocks import Block, spans
from ..._utils.typing import Array
from .frequencies import SAME_VALUE, Frequencies
from .strata import DrawsWithinStrata
from .table import NODES_PER_SIDE, TABLE_REACH
from .tails import Edges, Model, Points, Tests, UpperTails
from .two_classes import TwoClasses

# Past this part of the way to the edge, t is so large that the bins' atoms are too
# coarse. Each distinct value is then an atom.
_NEAR_EDGE = 0.7
# Atoms that are worked on at a time, so that their arrays stay in the CPU's cache.
_BATCH_ATOMS = 2**16
# Values that were taken for one still move S, with an SD of at most half their range.
# So many ranges are taken off S. That matters only beside an outlier of some 1e9 SD.
_ALLOWED_WIDTHS = 3
# Below this z, a tail is no more than its edge.
_NO_TAIL = 1e-3


class SaddlepointZ(NamedTuple):
    """Arrays of (features, contrasts), and for tables (features, contrasts, nodes)."""

    correlations: Array  # S
    z: Array
    standardised: Array  # S less its null mean, over its SD; NaN if it cannot vary
    lowest_z: Array  # that any permutation could give
    highest_z: Array
    table_correlations: Array  # with no nodes unless tables were asked for
    table_z: Array


class _Family(NamedTuple):
    contrasts: Array
    model: Model


class Saddlepoint:
    """Approximates the distribution of S when y is permuted within `strata`."""

    def __init__(self, design: Design, strata: Array, with_tables: bool) -> None:
        self._design = design
        self._with_tables = with_tables
        is_plain = np.array([len(np.unique(row)) == 2 for row in design.basis])
        is_plain &= design.nuisance.rank == 1
        self._families = []
        if is_plain.any():
            model = TwoClasses(design.basis[is_plain])
            self._families.append(_Family(np.flatnonzero(is_plain), model))
        if not is_plain.all():
            others = Design(design.nuisance, design.basis[~is_plain], signed=True)
            within = DrawsWithinStrata(others, strata)
            self._families.append(_Family(np.flatnonzero(~is_plain), within))

    def __call__(self, unit: Block) -> SaddlepointZ:
        """Take features as `standardise` gives them."""
        correlations = self._design.products(unit)
        parts = [
            self._of_family(unit, correlations[:, family.contrasts], family.model)
            for family in self._families
        ]
        order = np.argsort(np.concatenate([each.contrasts for each in self._families]))
        fields = zip(*parts, strict=True)
        return SaddlepointZ(*(np.hstack(field)[:, order] for field in fields))

    def _of_family(
        self, unit: Block, correlations: Array, model: Model
    ) -> SaddlepointZ:
        frequencies, fixed, variances = model.split(unit)
        moved = correlations - fixed
        # Every test's lower tail and then its upper one, as (features, contrasts, 2).
        features, contrasts, sides = np.indices((*moved.shape, 2)).reshape(3, -1)
        tests = Tests(features, contrasts, signs=2 * sides - 1)
        edges = model.edges(frequencies, tests)

        allowance = _ALLOWED_WIDTHS * frequencies.merged_widths[:, None]
        observed = 2 * np.arange(moved.size) + (moved.ravel() > 0)
        magnitudes = _solve_z(
            model,
            frequencies,
            tests.take(observed),
            edges.take(observed),
            (np.abs(moved) - allowance).ravel(),
        )
        tables = Points(*np.empty((2, *moved.shape, 0)))
        if self._with_tables:
            nodes = _tabulate(model, frequencies, tests, edges)
            nodes.statistics[...] += allowance[features]
            tables = _both_sides(nodes, moved.shape)
        can_vary = variances > SAME_VALUE**2
        return SaddlepointZ(
            correlations=correlations,
            z=np.sign(moved) * magnitudes.reshape(moved.shape),
            standardised=moved / np.sqrt(np.where(can_vary, variances, np.nan)),
            lowest_z=-edges.z[::2].reshape(moved.shape),
            highest_z=edges.z[1::2].reshape(moved.shape),
            table_correlations=tables.statistics + np.atleast_3d(fixed),
            table_z=tables.z,
        )


def _solve_z(
    model: Model,
    frequencies: Frequencies,
    tests: Tests,
    edges: Edges,
    statistics: Array,
) -> Array:
    """Return the z of each S >= 0. None is rarer than the edge, or has a higher z."""
    is_at_edge = statistics >= edges.statistics - SAME_VALUE / 2
    z = np.where(is_at_edge, edges.z, 0)
    is_inside = ~is_at_edge & (statistics > SAME_VALUE) & (edges.z > _NO_TAIL)
    is_near_edge = statistics > _NEAR_EDGE * edges.statistics
    for which, tails in chain(
        _binned_tails(model, frequencies, tests, is_inside & ~is_near_edge),
        _exact_tails(model, frequencies, tests, is_inside & is_near_edge),
    ):
        z[which] = tails.z_at(statistics[which])
    return np.minimum(z, edges.z)


def _tabulate(
    model: Model, frequencies: Frequencies, tests: Tests, edges: Edges
) -> Points:
    """Return (tests, nodes): points along each tail, and last its edge."""
    statistics = np.repeat(edges.statistics[:, None], NODES_PER_SIDE, axis=1)
    z = np.repeat(edges.z[:, None], NODES_PER_SIDE, axis=1)
    for which, tails in _binned_tails(model, frequencies, tests, edges.z > _NO_TAIL):
        reach = np.minimum(edges.z[which], TABLE_REACH)
        points = tails.points_up_to(reach, NODES_PER_SIDE - 1)
        statistics[which, :-1] = points.statistics
        z[which, :-1] = points.z

    def rising_to(values: Array, edge: Array) -> Array:
        return np.maximum.accumulate(np.clip(values, 0, edge[:, None]), axis=1)

    return Points(
        rising_to(statistics, np.maximum(edges.statistics, 0)), rising_to(z, edges.z)
    )


def _both_sides(tails: Points, shape: tuple[int, ...]) -> Points:
    """Join each test's lower tail, mean and upper tail into one rising table."""

    def joined(nodes: Array) -> Array:
        lower = -nodes[::2, ::-1]
        return np.c_[lower, np.zeros(len(lower)), nodes[1::2]].reshape(*shape, -1)

    return Points(joined(tails.statistics), joined(tails.z))


def _binned_tails(
    model: Model, frequencies: Frequencies, tests: Tests, chosen: Array
) -> Iterator[tuple[Array, UpperTails]]:
    """Yield the chosen tests in batches, with their distributions."""
    positions = np.flatnonzero(chosen)
    atoms = frequencies.gauss_atoms
    for span in spans(len(positions), _BATCH_ATOMS // atoms.values.shape[1]):
        batch = tests.take(positions[span])
        yield (
            positions[span],
            model.tails(frequencies, atoms.take(batch.features), batch),
        )


def _exact_tails(
    model: Model, frequencies: Frequencies, tests: Tests, chosen: Array
) -> Iterator[tuple[Array, UpperTails]]:
    """Do the same with every distinct value. A batch has similar numbers of them."""
    widths = 4 ** np.ceil(np.log2(frequencies.n_distinct[tests.features]) / 2)
    for width in np.unique(widths[chosen]):
        positions = np.flatnonzero(chosen & (widths == width))
        for span in spans(len(positions), int(_BATCH_ATOMS // width)):
            batch = tests.take(positions[span])
            atoms = frequencies.exact_atoms(batch.features)
            yield positions[span], model.tails(frequencies, atoms, batch)
