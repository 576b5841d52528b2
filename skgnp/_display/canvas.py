"""Drawing that the kinds of plot have in common."""

from typing import Any

import numpy as np

from .._utils.typing import Array
from .frame import MIN_FONT_SIZE, Frame
from .view import View

# Blue, vermilion and green are Okabe and Ito's colours for colour-blind readers.
# Markers and dashes repeat every distinction.
BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
GREY = "#999999"

# Markers shrink, in square points, once so many features would crowd a default figure.
_MANY_FEATURES = 200
_MARKER_AREA_FOR_FEW = 20
_MARKER_AREA_FOR_MANY = 8
_NARROW_MARKER_SCALE = 0.6
# More points than this are slow to draw and swell a vector file. They are rasterised,
# and thinned to one per cell of a grid that is finer than a marker.
_MAX_POINTS = 20_000
_THINNING_COLUMNS = 500
_THINNING_ROWS = 300
# Proportions of the Axes' height: between data and legend, and the most for a legend.
_LEGEND_CLEARANCE = 0.02
_MAX_LEGEND_HEIGHT = 0.7
# Lengths are multiples of the font size.
_LEGEND_STYLE = {
    "loc": "upper center",
    "framealpha": 1,
    "edgecolor": "none",
    "handlelength": 1.6,
    "handletextpad": 0.4,
    "columnspacing": 0.9,
    "labelspacing": 0.3,
    "borderpad": 0.2,
}
_LEGEND_HANDLE_WIDTH = 3  # with the padding around it


# A selected feature's colour and marker, by the sign of its effect.
_STYLES = {1: (VERMILION, "^"), -1: (BLUE, "v"), 0: (BLUE, "s")}


class Canvas(Frame):
    """A matplotlib Axes, and the artists that were put on it."""

    def __init__(self, ax: Any) -> None:
        super().__init__(ax)
        self.scatters: list[Any] = []
        self.lines: list[Any] = []
        self.annotations: list[Any] = []
        self._upright_lines: list[Any] = []  # they end below the legend
        self.free_height = 1.0  # the proportion of the Axes that is below the legend

    def add_features(self, view: View, x: Array, y: Array) -> None:
        """Draw a point per feature, whose look shows whether it is selected."""
        is_many = len(x) > _MANY_FEATURES
        area: float = _MARKER_AREA_FOR_MANY if is_many else _MARKER_AREA_FOR_FEW
        area *= _NARROW_MARKER_SCALE if self.is_narrow else 1
        small = area / 2
        large = area * 2

        def draw(members: Array, **style: object) -> Array:
            """Return the positions of those members that were drawn."""
            drawn = np.flatnonzero(members)[_visible(x[members], y[members])]
            is_raster = len(x) > _MAX_POINTS
            points = self.ax.scatter(x[drawn], y[drawn], rasterized=is_raster, **style)
            self.scatters.append(points)
            return drawn

        selected = view.selected
        added = selected & (view.adjusted_pvalues > view.alpha)  # to reach min_features
        cut = ~selected & (view.adjusted_pvalues <= view.alpha)  # by max_features
        if (failed := ~selected & ~cut).any():
            label = _counted("Not selected", failed)
            draw(failed, label=label, s=small, color=GREY, marker="o", lw=0)
        if cut.any():
            label = _counted("Cut by max_features", cut)
            draw(cut, label=label, s=large, ec=GREY, fc="none", marker="o", lw=0.6)
        passing = selected & ~added
        if passing.any():
            drawn = draw(passing, s=large, lw=0)
            self._show_directions(view, view.signs[drawn], view.signs[passing], large)
        if added.any():
            label = _counted("Added by min_features", added)
            draw(added, label=label, s=large, color="black", marker="x", lw=1)

    def add_threshold(
        self, value: float, label: str, colour: str, dashes: str, vertical: bool
    ) -> None:
        """Draw a line across the Axes, unless the threshold is out of reach."""
        if np.isfinite(value):
            draw = self.ax.axvline if vertical else self.ax.axhline
            line = draw(value, color=colour, linestyle=dashes, lw=1, label=label)
            self.lines.append(line)
            if vertical:
                self._upright_lines.append(line)

    def add_legend(self, free_lines: float = 0) -> None:
        """Put the legend in new room above the data, where it hides nothing.

        So many `free_lines` of text fit between the two.
        """
        ax = self.ax
        bottom, top = ax.get_ylim()
        # New limits change the ticks, and so the room. A second round allows for it.
        for _ in range(2):
            self.lay_out()
            box = self._fitting_legend().get_window_extent()
            needed = (ax.bbox.y1 - box.y0) / ax.bbox.height + _LEGEND_CLEARANCE
            free = free_lines * self.text_size / self.size[1]
            above_data = min(needed + free, _MAX_LEGEND_HEIGHT)
            ax.set_ylim(bottom, bottom + (top - bottom) / (1 - above_data))
        below = 1 - min(needed, _MAX_LEGEND_HEIGHT)
        self.free_height = below + _LEGEND_CLEARANCE
        for line in self._upright_lines:
            line.set_ydata([0, below])
        self.lay_out()

    def _show_directions(
        self, view: View, drawn: Array, signs: Array, area: float
    ) -> None:
        """Restyle the last points by their signs, `drawn`, and count all `signs`.

        They stay one collection, so that `scatters_` has the selection in one place.
        """
        unsigned = "Selected, no direction" if signs.any() else "Selected"
        paths = {}
        colours = {}
        for sign, (colour, marker) in _STYLES.items():
            if np.any(signs == sign):
                name = f"Selected, {view.direction_name(sign)}" if sign else unsigned
                label = _counted(name, signs == sign)
                key = self.ax.scatter([], [], area, colour, marker=marker, lw=0)
                key.set_label(label)
                paths[sign] = key.get_paths()[0]
                colours[sign] = colour
        points = self.scatters[-1]
        points.set_paths([paths[sign] for sign in drawn])
        points.set_facecolor([colours[sign] for sign in drawn])

    def _fitting_legend(self) -> Any:
        """Draw the lowest legend that is no wider than the Axes."""
        handles, labels = self.ax.get_legend_handles_labels()

        def draw(n_columns: int, size: float, texts: list[str]) -> Any:
            legend = self.ax.legend(
                handles, texts, ncols=n_columns, fontsize=size, **_LEGEND_STYLE
            )
            legend.set_in_layout(False)  # it lies within the Axes
            return legend

        def cost(layout: tuple[int, float, list[str]]) -> tuple[bool, float]:
            box = draw(*layout).get_window_extent()
            return box.width > self.text_width * self.pixels_per_point, box.height

        usual = (2, self.text_size, labels)
        is_too_wide, _ = cost(usual)
        if not is_too_wide:
            return self.ax.get_legend()
        size = max(self.text_size - 1, min(self.text_size, MIN_FONT_SIZE))
        layouts = [(2, size, labels)]
        for n_columns in (1, 2):
            room = self.text_width / n_columns - _LEGEND_HANDLE_WIDTH * size
            wrapped = [self.wrap(label, room, size) for label in labels]
            layouts.append((n_columns, size, wrapped))
        return draw(*min(layouts, key=cost))


def _counted(name: str, members: Array) -> str:
    return f"{name} ({members.sum():,})"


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
