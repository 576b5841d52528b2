"""The plot of contrasts: which features and contrasts it shows, and their dots.

Lengths are in points, unless they are said to be inches.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._screening.selection import Selection
from .._utils.messages import as_text
from .._utils.typing import Array
from .canvas import GREY, Canvas
from .frame import MAX_CHARACTERS, MIN_FONT_SIZE
from .view import View, baseline_name

# So many rows and columns can still be read on one page.
_MAX_ROWS = 60
_MAX_COLUMNS = 30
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


class Grid(NamedTuple):
    """Some features under some contrasts. The defaults serve older pickles."""

    features: list[str]
    contrasts: list[str]
    z: Array  # (features, contrasts)
    selected: Array  # (features, contrasts)
    name: str  # of the axis of contrasts
    scores: Array  # to rank the cells by, and -inf where untested
    n_each: int = 0  # top features taken from each contrast, or 0 if they were named
    n_features_left_out: int = 0  # of those that were named
    n_contrasts_left_out: int = 0

    def trimmed(self, max_rows: int, max_columns: int) -> "Grid":
        """Keep the strongest contrasts that fit, and their features."""
        scores = self.scores
        # Every contrast that is shown needs a row for its own top feature.
        if self.n_each:
            max_columns = min(max_columns, max_rows)
        columns = np.sort(_strongest(scores.max(axis=0), max_columns))
        n_each = min(self.n_each, max_rows // len(columns))
        if n_each:
            rows = _top_rows(scores[:, columns], n_each)
            n_rows_left_out = 0
        else:
            rows = np.arange(min(len(scores), max_rows))
            n_rows_left_out = len(scores) - len(rows)
        n_columns_left_out = len(self.contrasts) - len(columns)
        cells = np.ix_(rows, columns)
        return self._replace(
            features=[self.features[row] for row in rows],
            contrasts=[self.contrasts[column] for column in columns],
            z=self.z[cells],
            selected=self.selected[cells],
            scores=scores[cells],
            n_each=n_each,
            n_features_left_out=self.n_features_left_out + n_rows_left_out,
            n_contrasts_left_out=self.n_contrasts_left_out + n_columns_left_out,
        )


def make_grid(
    selection: Selection, named: Array | None, n_each: int
) -> dict[str, Any] | None:
    """Take the `named` columns of X, or else each contrast's `n_each` strongest."""
    screening = selection.screening
    if screening.contrasts is None or (named is not None and not len(named)):
        return None
    z = screening.by_named_contrast(screening.zscores, screening.z_has_sign)
    scores = screening.ranking_scores
    if z.shape != scores.shape:
        # Two classes that share one test each get the features that are higher in them.
        scores = np.where(screening.tested, z, -np.inf)
    n_each = min(max(n_each, 1), _MAX_ROWS, len(z)) if named is None else 0
    rows = _top_rows(scores, n_each) if named is None else named
    has_classes = screening.classes is not None
    grid = Grid(
        features=[as_text(name) for name in screening.names(rows)],
        contrasts=[as_text(name) for name in screening.contrasts.tolist()],
        z=z[rows],
        selected=screening.by_named_contrast(selection.passing)[rows],
        name=f"Class, against {baseline_name(screening)}" if has_classes else "Output",
        scores=scores[rows],
        n_each=n_each,
    )
    return grid.trimmed(_MAX_ROWS, _MAX_COLUMNS)._asdict()


def plot_contrasts(view: View, canvas: Canvas) -> None:
    """Plot a dot for each top feature and contrast, whose colour and area show z."""
    ax = canvas.ax
    grid = _grid_of(view)
    canvas.lay_out()
    room = ax.get_tightbbox().size / canvas.pixels_per_point  # with ticks and labels
    has_sign = view.has_sign and (view.z_has_sign is None or view.z_has_sign.all())
    if not has_sign:  # one-sided, a z below 0 is a lack of evidence and no direction
        grid = grid._replace(z=np.abs(grid.z) if view.two_sided else grid.z.clip(0))
    largest_z = np.abs(grid.z).max() or 1
    colours = {"cmap": "RdBu_r", "vmin": -largest_z, "vmax": largest_z}
    if not has_sign:
        colours |= {"cmap": "Purples", "vmin": 0}

    # The dots get their places last, when it is known how many there is room for.
    def add_dots(label: str, edge: str, marker: str) -> Any:
        dots = ax.scatter([], [], c=[], marker=marker, ec=edge, lw=0.7, **colours)
        canvas.scatters.append(dots)
        # The legend gets a hollow marker, since the fill of the dots varies.
        ax.plot([], marker, color=edge, mfc="white", linestyle="", label=label)
        return dots

    passed_over = add_dots("Not selected", GREY, "o")
    label = view.with_guarantee(f"Selected at alpha = {view.alpha:g}")
    selected = add_dots(label, "black", "s")
    untested = None
    if np.isneginf(grid.scores).any():
        untested = ax.scatter([], [], 12, GREY, marker="x", lw=0.7, label="Not tested")
        canvas.scatters.append(untested)
    # As an inset it follows the Axes, whether or not the figure has a layout engine.
    bar = ax.figure.colorbar(selected, cax=ax.inset_axes(_COLOUR_BAR))
    name = "|z|" if view.two_sided and not has_sign else "z"
    bar.set_label(f"{name} (colour and area)", fontsize=canvas.text_size)
    bar.ax.tick_params(labelsize=canvas.text_size)

    grid, cell = _fit_grid(canvas, grid, room)
    largest_area = min(_DOT_PER_CELL * cell.min(), _MAX_DOT_POINTS) ** 2
    relative_areas = _MIN_DOT_AREA + (1 - _MIN_DOT_AREA) * np.abs(grid.z) / largest_z
    tested = ~np.isneginf(grid.scores)
    for dots, members in [
        (passed_over, tested & ~grid.selected),
        (selected, grid.selected),
    ]:
        dots.set_offsets(_places(members))
        dots.set_sizes(largest_area * relative_areas[members])
        dots.set_array(grid.z[members])
    if untested is not None:
        untested.set_offsets(_places(~tested))


def contrasts_figure_size(view: View) -> tuple[float, float]:
    """Return inches for names, colour bar and legend, plus some for each cell."""
    grid = _grid_of(view)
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


def _grid_of(view: View) -> Grid:
    if view.contrasts is None:
        raise ValueError(
            "kind='contrasts' needs a display made by from_estimator, a tested feature "
            "among any labels, and separate contrasts. An F test has none: fit with "
            "multiclass='one-vs-rest', or with a reference."
        )
    # That of skgnp 0.2.0 has no scores, and may have any size.
    stored = dict(view.contrasts)
    if stored.get("scores") is None:
        stored["scores"] = np.abs(stored["z"])
    return Grid(**stored).trimmed(_MAX_ROWS, _MAX_COLUMNS)


def _fit_grid(canvas: Canvas, grid: Grid, room: Array) -> tuple[Grid, Array]:
    """Name the rows and columns, dropping some until the rest can be read.

    Returns what is left, and the width and height of a cell.
    """
    ax = canvas.ax
    smallest_cell = _LINE_SPACING * min(canvas.text_size, MIN_FONT_SIZE)
    while True:
        n_rows, n_columns = grid.z.shape
        # The limits leave room for the outer dots, and put the first feature on top.
        ax.set(xlim=(-0.6, n_columns - 0.4), ylim=(n_rows - 0.3, -0.7))
        _name_cells(canvas, grid, room)
        canvas.name_axes(_contrasts_name(grid), _features_name(grid), _OVERHANG)
        canvas.add_legend()
        cell = canvas.size / np.abs(ax.viewLim.size)
        capacity = np.array([n_columns, n_rows]) * cell / smallest_cell
        max_columns, max_rows = np.maximum(capacity.astype(int), 1)
        if n_rows <= max_rows and n_columns <= max_columns:
            break
        grid = grid.trimmed(max_rows, max_columns)
    for axis, side in zip((ax.xaxis, ax.yaxis), cell, strict=True):
        axis.set_tick_params(labelsize=min(canvas.text_size, side / _LINE_SPACING))
    canvas.lay_out()
    return grid, cell


def _name_cells(canvas: Canvas, grid: Grid, room: Array) -> None:
    ax = canvas.ax
    n_rows, n_columns = grid.z.shape
    size = canvas.text_size
    features = canvas.shorten(grid.features, _FEATURE_NAME_PROPORTION * room[0], size)
    ax.tick_params(labelsize=size)
    ax.set_yticks(range(n_rows), features, parse_math=False)
    ax.set_xticks([])
    canvas.lay_out()

    width = _LEVEL_NAME_PROPORTION * canvas.size[0] / ax.viewLim.width
    contrasts = [canvas.wrap(name, width, size) for name in grid.contrasts]
    n_lines = max(name.count("\n") + 1 for name in contrasts)
    is_level = n_lines <= _MAX_LEVEL_LINES and canvas.widest(contrasts, size) <= width
    if not is_level:
        contrasts = canvas.shorten(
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


def _top_rows(scores: Array, n_each: int) -> Array:
    """Return the strongest tested rows of each column, column by column."""
    tops = []
    for column in scores.T:
        top = _strongest(column, n_each)
        tops.append(top[column[top] > -np.inf])
    return pd.unique(np.concatenate(tops))


def _strongest(scores: Array, count: int) -> Array:
    return np.argsort(-scores, kind="stable")[:count]
