"""Placing labels near their points, each joined to its point by a leader line.

Every label has candidate places on rings around its point. The labels take turns to
move to their cheapest one, given where the others are. Distances are in typographic
points, and the last axis of an array of coordinates is (x, y).
"""

from typing import Any, NamedTuple

import numpy as np

from .._utils.messages import warn
from .._utils.typing import Array
from .canvas import Canvas
from .frame import MIN_FONT_SIZE

# So many labels, or any in a narrow Axes, start in a smaller font.
_MANY_LABELS = 10
_SMALLER = 0.83
# The widest label, as a proportion of the Axes' width, in each attempt to place them.
_WIDTHS = (0.5, 0.4, 0.3, 0.2)
_LEADER_STYLE = {
    "arrowstyle": "-",
    "color": "0.45",
    "lw": 0.5,
    "patchA": None,
    "shrinkA": 0,
    "shrinkB": 2,
}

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


class _Places(NamedTuple):
    """Places of labels, as arrays of shape (n, 2)."""

    centres: Array
    leader_ends: Array  # on the edge of each label


def annotate(canvas: Canvas, names: list[str], anchors: Array) -> None:
    """Name the `anchors`, in the data's coordinates, in the largest text that fits.

    Call it last: it needs the final limits, and avoids all that is drawn.
    """
    ax = canvas.ax

    def in_points(data: Any) -> Array:
        return (ax.transData.transform(data) - ax.bbox.p0) / canvas.pixels_per_point

    points = in_points(anchors)
    markers = in_points(np.vstack([each.get_offsets() for each in canvas.scatters]))
    lines = np.array([in_points(line.get_xydata())[0, 1] for line in canvas.lines])
    area = canvas.size * [1, canvas.free_height]

    smallest = min(canvas.text_size, MIN_FONT_SIZE)
    is_crowded = canvas.is_narrow or len(names) > _MANY_LABELS
    font_size = max(canvas.text_size * (_SMALLER if is_crowded else 1), smallest)
    for attempt, width in enumerate(_WIDTHS):
        if attempt:
            font_size = max(font_size * _SMALLER, smallest)
        texts = canvas.shorten(names, width * area[0], font_size)
        sizes = np.array([canvas.measure(text, font_size) for text in texts])
        centres, leader_ends = _place(points, sizes, area, markers, lines)
        if _all_fit(centres, sizes / 2, area):
            break
    else:
        warn(
            f"The {len(names):,} labels do not all find room in an Axes of this size. "
            "Name fewer features, or draw on a larger figure."
        )

    # In each label's box, (0, 0) is the lower left and (1, 1) the upper right.
    attachments = np.clip((leader_ends - centres) / sizes + 0.5, 0, 1)
    canvas.annotations = [
        ax.annotate(
            text,
            tuple(anchors[label]),
            tuple(centres[label] - points[label]),
            textcoords="offset points",
            arrowprops=_LEADER_STYLE | {"relpos": tuple(attachments[label])},
            ha="center",
            va="center",
            fontsize=font_size,
            parse_math=False,
            usetex=False,
            in_layout=False,
        )
        for label, text in enumerate(texts)
    ]


def _place(
    points: Array, sizes: Array, area: Array, markers: Array, line_heights: Array
) -> _Places:
    """Find a place in the `area` for each point's label, given its width and height."""
    half_sizes = sizes / 2 + _TEXT_PADDING
    candidates = list(map(_candidates, points, half_sizes))
    summed_markers = _summed_markers(markers, area)

    def cost_alone(point: Array, half_size: Array, places: _Places) -> Array:
        """Return the cost of one label's candidate `places`, without the others."""
        lower_left = places.centres - half_size
        upper_right = places.centres + half_size
        is_before = lower_left < _TEXT_PADDING
        is_beyond = upper_right > area - _TEXT_PADDING
        is_outside = np.any(is_before | is_beyond, axis=1)

        # These three are (candidates, labelled points or lines).
        covers_point = _is_within(
            places.centres[:, None], half_size + _LABEL_CLEARANCE, points
        )
        clearance = np.full(2, _LEADER_CLEARANCE)
        passes_point = _crosses_box(
            point, places.leader_ends[:, None], points, clearance
        )
        is_on_line = np.abs(places.centres[:, 1:] - line_heights) < half_size[1]

        n_covered = _count_markers(summed_markers, lower_left, upper_right)
        n_hidden = n_covered + passes_point.sum(axis=1)
        costs = np.linalg.norm(places.leader_ends - point, axis=1)
        costs += _COST_HIDDEN_MARKER * n_hidden
        costs += _COST_OUTSIDE * is_outside + _COST_OVERLAP * covers_point.sum(axis=1)
        costs += _COST_ON_LINE * is_on_line.sum(axis=1)
        return costs

    costs_alone = list(map(cost_alone, points, half_sizes, candidates))

    def take_turns(order: Array) -> tuple[float, _Places]:
        """Return the total cost of the places that one order of turns leads to."""
        chosen = _Places(np.zeros_like(points), np.zeros_like(points))
        is_placed = np.zeros(len(points), dtype=bool)
        paid = np.zeros(len(points))
        for label in np.tile(order, _SWEEPS):
            places = candidates[label]
            is_placed[label] = False
            others = np.flatnonzero(is_placed)
            clashes = _clash_costs(label, places, others, chosen, points, half_sizes)
            costs = costs_alone[label] + clashes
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


def _all_fit(centres: Array, half_sizes: Array, area: Array) -> bool:
    """Tell whether all labels are within the area, and none overlaps another."""
    is_outside = (centres < half_sizes) | (centres > area - half_sizes)
    overlaps = _is_within(centres[:, None], half_sizes[:, None] + half_sizes, centres)
    return not (is_outside.any() or np.triu(overlaps, 1).any())


def _candidates(point: Array, half_size: Array) -> _Places:
    """Return a place at each radius and angle from a point, facing away from it."""
    directions = np.c_[np.cos(_ANGLES), np.sin(_ANGLES)]
    leaders = _RING_RADII[:, None, None] * directions
    leader_ends = point + leaders.reshape(-1, 2)
    to_centre = np.clip(_CORNER_PULL * directions, -1, 1) * half_size
    centres = leader_ends + np.tile(to_centre, (len(_RING_RADII), 1))
    return _Places(centres, leader_ends)


def _summed_markers(markers: Array, area: Array) -> Array:
    """Return a summed-area table of the cells with a marker, bordered by zeros."""
    shape = (area // _MARKER_CELL).astype(int) + 2
    x, y = np.clip(markers // _MARKER_CELL + 1, 1, shape - 1).astype(int).T
    has_marker = np.zeros(shape)
    has_marker[x, y] = 1
    return has_marker.cumsum(axis=0).cumsum(axis=1)


def _count_markers(summed: Array, lower_left: Array, upper_right: Array) -> Array:
    """Count the cells with a marker in each box."""
    last_cell = np.array(summed.shape) - 1
    x0, y0 = np.clip(lower_left // _MARKER_CELL, 0, last_cell).astype(int).T
    x1, y1 = np.clip(upper_right // _MARKER_CELL + 1, 0, last_cell).astype(int).T
    return summed[x1, y1] - summed[x0, y1] - summed[x1, y0] + summed[x0, y0]


def _clash_costs(
    label: int,
    candidates: _Places,
    others: Array,
    chosen: _Places,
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
