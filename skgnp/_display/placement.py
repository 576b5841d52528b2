"""Placing labels near their points, each joined to its point by a leader line.

Every label has candidate places on rings around its point. The labels take turns to
move to their cheapest one, given where the others are. Distances are in typographic
points, and the last axis of an array of coordinates is (x, y).
"""

from typing import NamedTuple

import numpy as np

from .._utils.typing import Array

# More rings, angles or sweeps find better places in a crowd, and take longer.
_RING_RADII = np.array([4, 9, 16, 25, 36, 50, 66, 85, 110, 140, 180])
_ANGLES = np.linspace(0, 2 * np.pi, 24, endpoint=False)
_SWEEPS = 4
# A leader meets a corner of its label, unless it is within about 20 degrees
# (arcsin(1 / 3)) of an axis. There it slides to the middle of a side.
_CORNER_PULL = 3

# Room kept around a label's text, and around a labelled point by labels and leaders.
_TEXT_PADDING = 1.5
_LABEL_CLEARANCE = 3
_LEADER_CLEARANCE = 2.5
# Markers are counted on a grid with cells of about their own size.
_MARKER_CELL = 4.0

# What each fault costs, as the length of leader that is worth adding to avoid it.
# They are tuned, and it is their order that matters: the worst fault comes first.
_COST_OUTSIDE = 12_000.0
_COST_OVERLAP = 4000.0  # with another label, or with a labelled point
_COST_CROSSING = 2000.0  # of a leader with another leader or a label
_COST_ON_LINE = 300.0
_COST_HIDDEN_MARKER = 30.0


class Places(NamedTuple):
    """Places of labels, as arrays of shape (n, 2)."""

    centres: Array
    leader_ends: Array  # on the edge of each label


def place_labels(
    points: Array, sizes: Array, area: Array, markers: Array, line_heights: Array
) -> Places:
    """Find a place for the label of each point.

    Parameters
    ----------
    points, sizes : ndarray of shape (n_labels, 2)
        What each label names, and its width and height.
    area : ndarray of shape (2,)
        The width and height that the labels should stay within.
    markers : ndarray of shape (n_markers, 2)
        All that is plotted, of which the labels should hide little.
    line_heights : ndarray of shape (n_lines,)
        Horizontal lines that the labels should keep off.
    """
    half_sizes = sizes / 2 + _TEXT_PADDING
    background = _Background(points, area, markers, line_heights)
    candidates = []
    background_costs = []
    for point, half_size in zip(points, half_sizes, strict=True):
        places = _candidates(point, half_size)
        candidates.append(places)
        background_costs.append(background.costs(point, half_size, places))

    def take_turns(order: Array) -> tuple[float, Places]:
        """Return the total cost of the places that one order of turns leads to."""
        chosen = Places(np.zeros_like(points), np.zeros_like(points))
        is_placed = np.zeros(len(points), dtype=bool)
        paid = np.zeros(len(points))
        for label in np.tile(order, _SWEEPS):
            places = candidates[label]
            is_placed[label] = False
            others = np.flatnonzero(is_placed)
            clashes = _clash_costs(label, places, others, chosen, points, half_sizes)
            costs = background_costs[label] + clashes
            best = np.argmin(costs)
            chosen.centres[label] = places.centres[best]
            chosen.leader_ends[label] = places.leader_ends[best]
            paid[label] = costs[best]
            is_placed[label] = True
        return paid.sum(), chosen

    # The first labels to move can box in the rest, so several orders are tried.
    as_given = np.arange(len(points))
    from_left = np.argsort(points[:, 0], kind="stable")
    outcomes = map(take_turns, [as_given, as_given[::-1], from_left, from_left[::-1]])
    return min(outcomes, key=lambda outcome: outcome[0])[1]


def count_faults(centres: Array, sizes: Array, area: Array) -> int:
    """Count the labels that leave the area, and the pairs of them that overlap."""
    half_sizes = sizes / 2
    is_outside = (centres < half_sizes) | (centres > area - half_sizes)
    overlaps = _is_within(centres[:, None], half_sizes[:, None] + half_sizes, centres)
    return int(is_outside.any(axis=1).sum() + np.triu(overlaps, 1).sum())


def _candidates(point: Array, half_size: Array) -> Places:
    """Return a place at each radius and angle from a point, facing away from it."""
    directions = np.c_[np.cos(_ANGLES), np.sin(_ANGLES)]
    leaders = _RING_RADII[:, None, None] * directions
    leader_ends = point + leaders.reshape(-1, 2)
    to_centre = np.clip(_CORNER_PULL * directions, -1, 1) * half_size
    centres = leader_ends + np.tile(to_centre, (len(_RING_RADII), 1))
    return Places(centres, leader_ends)


class _Background:
    """What labels should avoid, apart from each other."""

    def __init__(
        self, points: Array, area: Array, markers: Array, line_heights: Array
    ) -> None:
        self._points = points
        self._area = area
        self._line_heights = line_heights
        # A summed-area table of the cells that hold a marker, with a border of zeros.
        shape = (area // _MARKER_CELL).astype(int) + 2
        self._last_cell = shape - 1
        x, y = np.clip(markers // _MARKER_CELL + 1, 1, self._last_cell).astype(int).T
        has_marker = np.zeros(shape)
        has_marker[x, y] = 1
        self._summed_markers = has_marker.cumsum(axis=0).cumsum(axis=1)

    def costs(self, point: Array, half_size: Array, places: Places) -> Array:
        """Return the cost of each of one label's candidate `places`."""
        lower_left = places.centres - half_size
        upper_right = places.centres + half_size
        is_before = lower_left < _TEXT_PADDING
        is_beyond = upper_right > self._area - _TEXT_PADDING
        is_outside = np.any(is_before | is_beyond, axis=1)

        # These three are (candidates, labelled points or lines).
        covers_point = _is_within(
            places.centres[:, None], half_size + _LABEL_CLEARANCE, self._points
        )
        passes_point = _crosses_box(
            point,
            places.leader_ends[:, None],
            self._points,
            np.full(2, _LEADER_CLEARANCE),
        )
        is_on_line = np.abs(places.centres[:, 1:] - self._line_heights) < half_size[1]

        n_covered = self._count_markers(lower_left, upper_right)
        n_hidden = n_covered + passes_point.sum(axis=1)
        costs = np.linalg.norm(places.leader_ends - point, axis=1)
        costs += _COST_HIDDEN_MARKER * n_hidden
        costs += _COST_OUTSIDE * is_outside + _COST_OVERLAP * covers_point.sum(axis=1)
        costs += _COST_ON_LINE * is_on_line.sum(axis=1)
        return costs

    def _count_markers(self, lower_left: Array, upper_right: Array) -> Array:
        """Count the cells with a marker in each box."""
        before = np.clip(lower_left // _MARKER_CELL, 0, self._last_cell)
        last = np.clip(upper_right // _MARKER_CELL + 1, 0, self._last_cell)
        x0, y0 = before.astype(int).T
        x1, y1 = last.astype(int).T
        summed = self._summed_markers
        return summed[x1, y1] - summed[x0, y1] - summed[x1, y0] + summed[x0, y0]


def _clash_costs(
    label: int,
    candidates: Places,
    others: Array,
    chosen: Places,
    points: Array,
    half_sizes: Array,
) -> Array:
    """Return the cost of a label's `candidates`, with the `others` as `chosen`."""
    point = points[label]
    half_size = half_sizes[label]
    centres = candidates.centres[:, None]
    ends = candidates.leader_ends[:, None]
    other_points = points[others]
    other_half_sizes = half_sizes[others]
    other_centres = chosen.centres[others]
    other_ends = chosen.leader_ends[others]

    # These are (candidates, others).
    overlaps = _is_within(centres, half_size + other_half_sizes, other_centres)
    crossings = _segments_cross(point, ends, other_points, other_ends).astype(int)
    crossings += _crosses_box(point, ends, other_centres, other_half_sizes)
    crossings += _crosses_box(other_points, other_ends, centres, half_size)
    return (_COST_OVERLAP * overlaps + _COST_CROSSING * crossings).sum(axis=1)


def _is_within(centres: Array, reach: Array, others: Array) -> Array:
    """Tell whether `others` are nearer than `reach` to `centres`, in both x and y."""
    return np.all(np.abs(centres - others) < reach, axis=-1)


def _segments_cross(a: Array, b: Array, c: Array, d: Array) -> Array:
    """Tell whether segments ab and cd cross: each one's line parts the other's ends."""
    parts_cd = _side(a, b, c) * _side(a, b, d) < 0
    parts_ab = _side(c, d, a) * _side(c, d, b) < 0
    return parts_cd & parts_ab


def _side(start: Array, end: Array, point: Array) -> Array:
    """Return the cross product that is positive for a point to the left of a line."""
    along = end - start
    to_point = point - start
    return along[..., 0] * to_point[..., 1] - along[..., 1] * to_point[..., 0]


def _crosses_box(start: Array, end: Array, centres: Array, half_sizes: Array) -> Array:
    """Tell whether a segment crosses either diagonal of a box."""
    rising = half_sizes
    falling = half_sizes * [1, -1]
    crosses_rising = _segments_cross(start, end, centres - rising, centres + rising)
    crosses_falling = _segments_cross(start, end, centres - falling, centres + falling)
    return crosses_rising | crosses_falling
