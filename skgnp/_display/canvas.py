"""Drawing that the kinds of plot have in common."""

from typing import Any

import numpy as np

from .._typing import Array
from .placement import place_labels

# Blue and vermilion are Okabe and Ito's colours for colour-blind readers. Markers and
# dashes repeat every distinction.
BLUE = "#0072B2"
VERMILION = "#D55E00"
GREY = "#999999"
POINTS_PER_INCH = 72

# Markers shrink, in square points, once so many features would crowd a default figure.
_MANY_FEATURES = 200
_MARKER_AREA_FOR_FEW = 20
_MARKER_AREA_FOR_MANY = 8
# More points than this are slow to draw and swell a vector file. They are rasterised,
# and thinned to one per cell of a grid that is finer than a marker.
_MAX_POINTS = 20_000
_THINNING_COLUMNS = 500
_THINNING_ROWS = 300
# Labels are cut short, and many get a smaller font, so that they all find room.
_MAX_LABEL_CHARACTERS = 30
_MANY_LABELS = 10
# Proportions of the Axes' height: between data and legend, and the most for a legend.
_LEGEND_CLEARANCE = 0.02
_MAX_LEGEND_HEIGHT = 0.5


class Canvas:
    """A matplotlib Axes, and the artists that were put on it."""

    def __init__(self, ax: Any) -> None:
        self.ax = ax
        self.scatters: list[Any] = []
        self.lines: list[Any] = []
        self.annotations: list[Any] = []
        self._legend_height = 0.0  # with its clearance, as a proportion of the Axes'

    def add_features(self, x: Array, y: Array, selected: Array, added: Array) -> None:
        """Draw a point per feature. `added` masks those due to `min_features`."""
        is_many = len(x) > _MANY_FEATURES
        area = _MARKER_AREA_FOR_MANY if is_many else _MARKER_AREA_FOR_FEW

        def draw(name: str, members: Array, **style: object) -> None:
            if not members.any():
                return
            visible = _visible(x[members], y[members])
            points = self.ax.scatter(
                x[members][visible],
                y[members][visible],
                label=f"{name} ({members.sum():,})",
                rasterized=len(x) > _MAX_POINTS,
                **style,
            )
            self.scatters.append(points)

        small = area / 2
        large = area * 2
        passing = selected & ~added
        draw("Not selected", ~selected, s=small, color=GREY, marker="o", lw=0)
        draw("Selected", passing, s=large, color=BLUE, marker="^", lw=0)
        draw("Added by min_features", added, s=large, color="black", marker="x", lw=1)

    def add_threshold(
        self, value: float, label: str, colour: str, dashes: str, vertical: bool
    ) -> None:
        """Draw a line across the Axes, unless the threshold is out of reach."""
        if np.isfinite(value):
            draw = self.ax.axvline if vertical else self.ax.axhline
            line = draw(value, color=colour, linestyle=dashes, lw=1.2, label=label)
            self.lines.append(line)

    def add_legend(self) -> None:
        """Put the legend in new room above the data, where it hides nothing."""
        ax = self.ax
        style = {
            "loc": "upper center",
            "framealpha": 1,
            "edgecolor": "none",
            "fontsize": "small",
        }
        self._lay_out()
        legend = ax.legend(ncols=2, **style)
        if legend.get_window_extent().width > ax.bbox.width:
            legend = ax.legend(ncols=1, **style)
        legend_bottom = (legend.get_window_extent().y0 - ax.bbox.y0) / ax.bbox.height
        needed = 1 + _LEGEND_CLEARANCE - legend_bottom
        self._legend_height = min(needed, _MAX_LEGEND_HEIGHT)
        bottom, top = ax.get_ylim()
        ax.set_ylim(bottom, bottom + (top - bottom) / (1 - self._legend_height))

    def add_labels(self, texts: dict[int, str], x: Array, y: Array) -> None:
        """Name the points at some positions in x and y.

        Call it last: it needs the final limits, and avoids all that is drawn.
        """
        if not texts:
            return
        ax = self.ax
        anchors = np.c_[x, y][list(texts)]
        fontsize = "x-small" if len(texts) > _MANY_LABELS else "small"
        # Each label is drawn once on its point, to measure it.
        drafts = [
            self._draft_label(text, anchor, fontsize)
            for text, anchor in zip(texts.values(), anchors, strict=True)
        ]
        self._lay_out()

        pixels_per_point = ax.figure.dpi / POINTS_PER_INCH

        def in_points(data: Array) -> Array:
            return (ax.transData.transform(data) - ax.bbox.p0) / pixels_per_point

        points = in_points(anchors)
        sizes = np.array([draft.get_window_extent().size for draft in drafts])
        sizes /= pixels_per_point
        markers = np.vstack([in_points(each.get_offsets()) for each in self.scatters])
        on_lines = [np.array([x[0], line.get_ydata()[0]]) for line in self.lines]
        line_heights = np.array([in_points(each)[1] for each in on_lines])
        below_legend = 1 + _LEGEND_CLEARANCE - self._legend_height
        area = ax.bbox.size / pixels_per_point * [1, below_legend]

        placed = place_labels(points, sizes, area, markers, line_heights)
        offsets = placed.centres - points
        # In each label's box, (0, 0) is the lower left and (1, 1) the upper right.
        attachments = (placed.leader_ends - placed.centres) / sizes + 0.5
        self.annotations = [
            self._move_label(draft, offset, attachment)
            for draft, offset, attachment in zip(
                drafts, offsets, attachments, strict=True
            )
        ]

    def _draft_label(self, text: str, anchor: Array, fontsize: str) -> Any:
        return self.ax.annotate(
            shorten(text),
            tuple(anchor),
            xytext=(0, 0),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=fontsize,
            parse_math=False,
            usetex=False,
            in_layout=False,
        )

    def _move_label(self, draft: Any, offset: Array, attachment: Array) -> Any:
        """Redraw a label `offset` from its point, with a leader line between them."""
        draft.remove()
        leader = {
            "arrowstyle": "-",
            "color": "0.45",
            "lw": 0.5,
            "relpos": tuple(np.clip(attachment, 0, 1)),
            "patchA": None,
            "shrinkA": 0,
            "shrinkB": 2,
        }
        label = self.ax.annotate(
            "", draft.xy, tuple(offset), textcoords="offset points", arrowprops=leader
        )
        label.update_from(draft)
        label.set(text=draft.get_text(), parse_math=False, in_layout=False)
        return label

    def _lay_out(self) -> None:
        """Give the Axes the size that it will be drawn at."""
        figure = self.ax.figure.figure  # a subfigure has no layout of its own
        if engine := figure.get_layout_engine():
            engine.execute(figure)


def shorten(name: str) -> str:
    if len(name) <= _MAX_LABEL_CHARACTERS:
        return name
    return name[: _MAX_LABEL_CHARACTERS - len("...")] + "..."


def _visible(x: Array, y: Array) -> Array:
    """Return the positions of the points to draw: if many, those that none hides."""
    positions = np.arange(len(x))
    if len(x) <= _MAX_POINTS:
        return positions
    last_in_cell = np.full((_THINNING_COLUMNS, _THINNING_ROWS), -1)
    last_in_cell[_bin(x, _THINNING_COLUMNS), _bin(y, _THINNING_ROWS)] = positions
    return last_in_cell[last_in_cell >= 0]


def _bin(values: Array, n_bins: int) -> Array:
    """Map the range of the values linearly onto 0, ..., n_bins - 1."""
    scaled = (values - values.min()) / (np.ptp(values) or 1)
    return (scaled * (n_bins - 1)).astype(int)
