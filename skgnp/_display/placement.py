"""Finding places for labels near their points. All lengths are in points."""

from collections.abc import Callable

import numpy as np

from .._typing import Array

_GAPS = np.array([4, 9, 16, 25, 36, 50, 66, 85, 110, 140, 180])
_ANGLES = np.linspace(0, 2 * np.pi, 24, endpoint=False)
_PADDING = 1.5
_SWEEPS = 4
_CROWD_CELL = 4.0
# What each fault costs, as a distance that is worth going to avoid it.
_UNREADABLE, _CROSSING, _ON_A_LINE, _HIDDEN_POINT = 4000.0, 1000.0, 300.0, 30.0


def place_labels(
    points: Array, sizes: Array, area: Array, crowd: Array, levels: Array
) -> tuple[Array, Array]:
    """Return each label's centre, and the end of its leader on its edge.

    Labels stay within `area` (width, height), off each other and the horizontal lines
    at `levels`, and as clear of the `crowd` of other points as is near.
    """
    halves, hidden = sizes / 2 + _PADDING, _counter(crowd, area)
    options = [
        _options(point, half) for point, half in zip(points, halves, strict=True)
    ]
    fixed = []
    for (centres, ends), point, half in zip(options, points, halves, strict=True):
        low, high = centres - half, centres + half
        outside = np.any((low < _PADDING) | (high > area - _PADDING), axis=1)
        covers = _overlap(centres[:, None], half + 3, points).sum(axis=1)
        on_line = (np.abs(centres[:, 1:] - levels) < half[1]).sum(axis=1)
        passes = _pierces(point, ends[:, None], points, np.full(2, 2.5)).sum(axis=1)
        cost = np.linalg.norm(ends - point, axis=1) + _HIDDEN_POINT * (
            hidden(low, high) + passes
        )
        fixed.append(cost + _UNREADABLE * (3 * outside + covers) + _ON_A_LINE * on_line)

    centres, ends = np.zeros_like(points), np.zeros_like(points)
    # The first sweep places each label among the earlier ones, the others among all.
    for sweep, own in np.ndindex(_SWEEPS, len(points)):
        others = np.flatnonzero(
            (np.arange(len(points)) != own)
            & (sweep > 0 or np.arange(len(points)) < own)
        )
        at, to = (each[:, None] for each in options[own])
        overlaps = _overlap(at, halves[own] + halves[others], centres[others])
        crossings = (
            _cross(points[own], to, points[others], ends[others]).astype(int)
            + _pierces(points[own], to, centres[others], halves[others])
            + _pierces(points[others], ends[others], at, halves[own])
        )
        best = np.argmin(
            fixed[own] + (_UNREADABLE * overlaps + _CROSSING * crossings).sum(axis=1)
        )
        centres[own], ends[own] = at[best, 0], to[best, 0]
    return centres, ends


def _options(point: Array, half: Array) -> tuple[Array, Array]:
    """Return centres on rings around a point, and each one's nearest spot of edge."""
    directions = np.c_[np.cos(_ANGLES), np.sin(_ANGLES)]
    ends = point + (_GAPS[:, None, None] * directions).reshape(-1, 2)
    sides = np.tile(np.clip(3 * directions, -1, 1), (len(_GAPS), 1))
    return ends + sides * half, ends


def _counter(crowd: Array, area: Array) -> Callable[[Array, Array], Array]:
    """Return a function that counts the occupied cells between two corners."""
    shape = (area // _CROWD_CELL).astype(int) + 2
    occupied = np.zeros(shape)
    occupied[tuple(np.clip(crowd // _CROWD_CELL + 1, 1, shape - 1).astype(int).T)] = 1
    total = occupied.cumsum(axis=0).cumsum(axis=1)

    def count(low: Array, high: Array) -> Array:
        (x0, y0), (x1, y1) = (
            np.clip(x // _CROWD_CELL + step, 0, shape - 1).astype(int).T
            for x, step in [(low, 0), (high, 1)]
        )
        return total[x1, y1] - total[x0, y1] - total[x1, y0] + total[x0, y0]

    return count


def _overlap(centres: Array, reach: Array, others: Array) -> Array:
    return np.logical_and.reduce(np.abs(centres - others) < reach, axis=-1)


def _cross(a: Array, b: Array, c: Array, d: Array) -> Array:
    def turn(p: Array, q: Array, r: Array) -> Array:
        u, v = q - p, r - p
        return u[..., 0] * v[..., 1] - u[..., 1] * v[..., 0]

    return (turn(a, b, c) * turn(a, b, d) < 0) & (turn(c, d, a) * turn(c, d, b) < 0)


def _pierces(start: Array, end: Array, centres: Array, halves: Array) -> Array:
    """Tell whether a segment crosses a box, by its diagonals."""
    other = halves * [1, -1]
    return _cross(start, end, centres - halves, centres + halves) | _cross(
        start, end, centres - other, centres + other
    )
