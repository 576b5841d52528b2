"""Naming points of a scatter plot, in the largest text that finds room."""

from typing import Any, NamedTuple

import numpy as np

from .._utils.messages import warn
from .._utils.typing import Array
from .frame import MIN_FONT_SIZE, Frame
from .placement import Places, count_faults, place_labels

# So many labels, or any in a narrow Axes, start in a smaller font.
_MANY_LABELS = 10
_SMALLER = 0.83
# The widest label, as a proportion of the Axes' width, in each attempt to place them.
_WIDTHS = (0.5, 0.4, 0.3, 0.2)


class _Attempt(NamedTuple):
    texts: list[str]
    font_size: float
    sizes: Array
    places: Places
    n_faults: int


def annotate(
    ax: Any,
    frame: Frame,
    *,
    names: list[str],
    anchors: Array,
    markers: Array,
    line_heights: list[float],
    free_height: float,
) -> list[Any]:
    """Name the `anchors`, clear of the `markers` and of horizontal lines.

    All are in the data's coordinates, but `free_height` is the proportion of the Axes,
    from the bottom, that labels may use.
    """

    def in_points(data: Array) -> Array:
        return (ax.transData.transform(data) - ax.bbox.p0) / frame.pixels_per_point

    points = in_points(anchors)
    obstacles = in_points(markers)
    on_lines = np.c_[np.full(len(line_heights), anchors[0, 0]), line_heights]
    lines = in_points(on_lines)[:, 1]
    area = frame.size * [1, free_height]

    def attempt(width: float, font_size: float) -> _Attempt:
        texts = frame.shorten(names, width * area[0], font_size)
        sizes = np.array([frame.measure(text, font_size) for text in texts])
        places = place_labels(points, sizes, area, obstacles, lines)
        n_faults = count_faults(places.centres, sizes, area)
        return _Attempt(texts, font_size, sizes, places, n_faults)

    smallest = min(frame.text_size, MIN_FONT_SIZE)
    is_crowded = frame.is_narrow or len(names) > _MANY_LABELS
    font_size = frame.text_size * (_SMALLER if is_crowded else 1)
    for width in _WIDTHS:
        placed = attempt(width, max(font_size, smallest))
        if not placed.n_faults:
            break
        font_size *= _SMALLER
    else:
        warn(
            f"The {len(names):,} labels do not all find room in an Axes of this size. "
            "Name fewer features, or draw on a larger figure."
        )
    return _draw(ax, placed, anchors, points)


def _draw(ax: Any, placed: _Attempt, anchors: Array, points: Array) -> list[Any]:
    """Draw each label in its place, with a leader line to its point."""
    centres, leader_ends = placed.places
    # In each label's box, (0, 0) is the lower left and (1, 1) the upper right.
    attachments = np.clip((leader_ends - centres) / placed.sizes + 0.5, 0, 1)
    leader = {
        "arrowstyle": "-",
        "color": "0.45",
        "lw": 0.5,
        "patchA": None,
        "shrinkA": 0,
        "shrinkB": 2,
    }
    return [
        ax.annotate(
            text,
            tuple(anchor),
            tuple(offset),
            textcoords="offset points",
            arrowprops=leader | {"relpos": tuple(attachment)},
            ha="center",
            va="center",
            fontsize=placed.font_size,
            parse_math=False,
            usetex=False,
            in_layout=False,
        )
        for text, anchor, offset, attachment in zip(
            placed.texts, anchors, centres - points, attachments, strict=True
        )
    ]
