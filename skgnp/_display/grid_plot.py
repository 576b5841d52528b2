"""The plot of contrasts. Lengths are in points, unless they are said to be inches."""

from typing import Any

import numpy as np

from .._utils.typing import Array
from .canvas import GREY, Canvas
from .frame import MIN_FONT_SIZE, Frame
from .grid import Grid
from .results import Results
from .shortening import MAX_CHARACTERS

# The largest dot fills most of its cell, up to a limit.
_DOT_PER_CELL = 0.8
_MAX_DOT_POINTS = 16
_MIN_DOT_AREA = 0.1  # relative to the largest, so that z = 0 is still seen
# A row or an upright column takes this multiple of its font size.
_LINE_SPACING = 1.3
# The most of the plot's width for names of features, and of its height for contrasts.
_FEATURE_NAME_PROPORTION = 0.33
_CONTRAST_NAME_PROPORTION = 0.27
# Names of contrasts stay level if they fill no more of a column, in so many lines.
_LEVEL_NAME_PROPORTION = 0.9
_MAX_LEVEL_LINES = 3
# The colour bar's left, bottom, width and height, as proportions of the Axes.
_COLOUR_BAR = (1.03, 0.15, 0.04, 0.7)
# The x label may run on below the colour bar, which with its text is wider than this.
_OVERHANG = 25
# A new figure fits a page, in inches.
_SMALLEST_FIGURE = (5, 3.2)
_LARGEST_FIGURE = (8.5, 11)


def plot_contrasts(results: Results, canvas: Canvas) -> None:
    """Plot a dot for each top feature and contrast, whose colour and area show z."""
    ax = canvas.ax
    grid = _grid_of(results)
    canvas.frame.lay_out()
    room = canvas.frame.outer_size()
    largest_z = np.abs(grid.z).max() or 1
    # The dots get their places last, when it is known how many there is room for.
    label = results.with_guarantee(f"Selected at alpha = {results.alpha:g}")
    passed_over = _add_dots(canvas, "Not selected", GREY, "o", largest_z)
    selected = _add_dots(canvas, label, "black", "s", largest_z)
    untested = None
    if np.isneginf(grid.ranking_scores).any():
        untested = ax.scatter([], [], 12, GREY, marker="x", lw=0.7, label="Not tested")
        canvas.scatters.append(untested)
    _add_colour_bar(canvas, selected)

    grid, cell = _fit_grid(canvas, grid, room)
    largest_area = min(_DOT_PER_CELL * cell.min(), _MAX_DOT_POINTS) ** 2
    relative_areas = _MIN_DOT_AREA + (1 - _MIN_DOT_AREA) * np.abs(grid.z) / largest_z
    tested = ~np.isneginf(grid.ranking_scores)
    for dots, members in [
        (passed_over, tested & ~grid.selected),
        (selected, grid.selected),
    ]:
        dots.set_offsets(_places(members))
        dots.set_sizes(largest_area * relative_areas[members])
        dots.set_array(grid.z[members])
    if untested is not None:
        untested.set_offsets(_places(~tested))


def contrasts_figure_size(results: Results) -> tuple[float, float]:
    """Return inches for names, colour bar and legend, plus some for each cell."""
    grid = _grid_of(results)
    n_rows, n_columns = grid.z.shape
    for_features, for_contrasts = (
        0.06 * min(max(map(len, names)), MAX_CHARACTERS)
        for names in (grid.features, grid.contrasts)
    )
    wanted = (
        2.4 + for_features + 0.45 * n_columns,
        1.2 + for_contrasts + 0.21 * n_rows,
    )
    width, height = np.clip(wanted, _SMALLEST_FIGURE, _LARGEST_FIGURE)
    return width, height


def _grid_of(results: Results) -> Grid:
    grid = results.details.contrasts
    if grid is None:
        raise ValueError(
            "kind='contrasts' needs a display made by from_estimator, a tested feature "
            "among any labels, and contrasts with a sign. An F test has none: fit with "
            "multiclass='one-vs-rest', or with a reference."
        )
    return grid.bounded()  # that of an older pickle may have any size


def _add_dots(
    canvas: Canvas, label: str, edge: str, marker: str, largest_z: float
) -> Any:
    """Add an empty collection of dots, and its entry in the legend."""
    dots = canvas.ax.scatter(
        [],
        [],
        c=[],
        marker=marker,
        cmap="RdBu_r",
        vmin=-largest_z,
        vmax=largest_z,
        edgecolors=edge,
        linewidths=0.7,
    )
    canvas.scatters.append(dots)
    # The legend gets a hollow marker, since the fill of the dots varies.
    canvas.ax.plot([], marker, color=edge, mfc="white", linestyle="", label=label)
    return dots


def _add_colour_bar(canvas: Canvas, dots: Any) -> None:
    # As an inset it follows the Axes, whether or not the figure has a layout engine.
    bar = canvas.ax.figure.colorbar(dots, cax=canvas.ax.inset_axes(_COLOUR_BAR))
    bar.set_label("z (colour and area)", fontsize=canvas.frame.text_size)
    bar.ax.tick_params(labelsize=canvas.frame.text_size)


def _fit_grid(canvas: Canvas, grid: Grid, room: Array) -> tuple[Grid, Array]:
    """Name the rows and columns, dropping some until the rest can be read.

    Returns what is left, and the width and height of a cell.
    """
    ax = canvas.ax
    frame = canvas.frame
    smallest_cell = _LINE_SPACING * min(frame.text_size, MIN_FONT_SIZE)
    while True:
        n_rows, n_columns = grid.z.shape
        # The limits leave room for the outer dots, and put the first feature on top.
        ax.set(xlim=(-0.6, n_columns - 0.4), ylim=(n_rows - 0.3, -0.7))
        _name_cells(ax, frame, grid, room)
        frame.name_axes(_contrasts_name(grid), _features_name(grid), _OVERHANG)
        canvas.add_legend()
        cell = frame.size / np.abs(ax.viewLim.size)
        capacity = np.array([n_columns, n_rows]) * cell / smallest_cell
        max_columns, max_rows = np.maximum(capacity.astype(int), 1)
        if n_rows <= max_rows and n_columns <= max_columns:
            break
        grid = grid.trimmed(max_rows, max_columns)
    for axis, side in zip((ax.xaxis, ax.yaxis), cell, strict=True):
        axis.set_tick_params(labelsize=min(frame.text_size, side / _LINE_SPACING))
    frame.lay_out()
    return grid, cell


def _name_cells(ax: Any, frame: Frame, grid: Grid, room: Array) -> None:
    n_rows, n_columns = grid.z.shape
    size = frame.text_size
    features = frame.shorten(grid.features, _FEATURE_NAME_PROPORTION * room[0], size)
    ax.tick_params(labelsize=size)
    ax.set_yticks(range(n_rows), features, parse_math=False)
    ax.set_xticks([])
    frame.lay_out()

    width = _LEVEL_NAME_PROPORTION * frame.size[0] / ax.viewLim.width
    contrasts = [frame.wrap(name, width, size) for name in grid.contrasts]
    n_lines = max(name.count("\n") + 1 for name in contrasts)
    is_level = n_lines <= _MAX_LEVEL_LINES and frame.widest(contrasts, size) <= width
    if not is_level:
        contrasts = frame.shorten(
            grid.contrasts, _CONTRAST_NAME_PROPORTION * room[1], size
        )
    rotation = 0 if is_level else 90
    ax.set_xticks(range(n_columns), contrasts, parse_math=False, rotation=rotation)


def _contrasts_name(grid: Grid) -> str:
    if not grid.n_contrasts_left_out:
        return grid.name
    n_shown = len(grid.contrasts)
    n_all = n_shown + grid.n_contrasts_left_out
    return f"{grid.name} (the strongest {n_shown} of {n_all:,})"


def _features_name(grid: Grid) -> str:
    if grid.n_each:
        return f"Feature (top {grid.n_each} per column)"
    if not grid.n_features_left_out:
        return "Feature"
    n_shown = len(grid.features)
    return f"Feature (the first {n_shown} of {n_shown + grid.n_features_left_out:,})"


def _places(members: Array) -> Array:
    """Return the column and row of each cell in a mask."""
    return np.argwhere(members)[:, ::-1]
