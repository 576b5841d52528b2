"""One function for each kind of plot. Sizes and margins are matters of looks."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from .._typing import Array
from .canvas import BLUE, GREY, POINTS_PER_INCH, VERMILION, Canvas, shorten
from .details import Axis, Grid
from .results import Results

# By effect type, for a display without an axis of effects in X's units.
_EFFECT_NAMES = {
    "mean_difference": "Mean difference",
    "correlation": "Correlation with y",
    "variance_share": "Proportion of variance between classes",
}
# Room around a scatter plot, as a proportion of the range of its heights.
_SCATTER_MARGIN = 0.06
# Few enough ticks for column numbers of six digits to stay apart.
_FEATURE_TICKS = 6

# The plot against alpha covers the usual levels, and a decade below the selector's.
_LOWEST_ALPHA = 1e-4
_HIGHEST_ALPHA = 0.5
_N_ALPHAS = 500  # about one for each pixel across a default figure

# In the plot of contrasts, the largest dot fills most of its cell, up to a limit.
_DOT_PER_CELL = 0.8
_MAX_DOT_POINTS = 16
_MIN_DOT_AREA = 0.1  # relative to the largest, so that z = 0 is still seen
# Names of contrasts with more characters than this in all are slanted, to stay apart.
_MAX_LEVEL_CHARACTERS = 40

# The plot of the null starts at this percentile of the observed scores, and ends at
# this multiple of the null's range, so that extreme scores do not squeeze the density.
_LOWEST_PERCENTILE = 1
_NULL_RANGE_MULTIPLE = 1.6
# Its heights, as multiples of the density's peak. The scores form a strip below zero.
_STRIP_DEPTHS = (0.04, 0.22)
_NULL_BOTTOM = -0.26
_NULL_TOP = 1.05


def plot_scores(results: Results, canvas: Canvas) -> None:
    """Plot each feature's score against its column, or against a numeric label."""
    axis = results.details.feature_axis
    if axis is None:
        axis = Axis(results.columns, "Feature (column of X)")
    is_integer = bool(np.all(axis.values % 1 == 0))
    canvas.ax.locator_params(axis="x", integer=is_integer, nbins=_FEATURE_TICKS)
    canvas.ax.set_xlabel(axis.name, parse_math=False)
    canvas.ax.set_ylabel(results.score_name)
    _scatter(results, canvas, axis.values, np.asarray)


def plot_volcano(results: Results, canvas: Canvas) -> None:
    """Plot -log10 of each feature's p-value against its effect."""

    def minus_log10_p(scores: Array | float) -> Array:
        # From z, since p itself may underflow.
        log_p = special.log_ndtr(-scores) + np.log(results.n_sides)
        return -log_p / np.log(10)

    axis = results.details.effect_axis
    if axis is None:
        axis = Axis(results.effect_sizes, _EFFECT_NAMES[results.effect_type])
    canvas.ax.set_xlabel(axis.name, parse_math=False)
    canvas.ax.set_ylabel(r"$-\log_{10}$ p-value")
    _scatter(results, canvas, axis.values, minus_log10_p)


def plot_alpha(results: Results, canvas: Canvas) -> None:
    """Plot the number of features selected against alpha, beside Bonferroni's."""
    ax = canvas.ax
    alpha = results.alpha
    lowest = min(_LOWEST_ALPHA, alpha / 10)
    highest = max(_HIGHEST_ALPHA, alpha)
    levels = np.union1d(np.geomspace(lowest, highest, _N_ALPHAS), [alpha])

    def draw_counts(name: str, adjusted: Array, **style: str) -> None:
        counts = np.searchsorted(np.sort(adjusted), levels, side="right")
        label = f"{name}: {np.count_nonzero(adjusted <= alpha):,}"
        canvas.lines += ax.step(levels, counts, where="post", label=label, **style)

    name = results.with_guarantee("GNPSelector")
    draw_counts(name, results.adjusted_pvalues, color=BLUE, linestyle="-")
    bonferroni = results.pvalues * results.n_tests
    draw_counts("Bonferroni", bonferroni, color=VERMILION, linestyle="--")
    line = ax.axvline(alpha, color="black", linestyle=":", label=f"alpha = {alpha:g}")
    canvas.lines.append(line)
    ax.locator_params(axis="y", integer=True, min_n_ticks=1)
    ax.set(xscale="log", xlabel="alpha", ylabel="Features selected")
    canvas.add_legend()


def plot_contrasts(results: Results, canvas: Canvas) -> None:
    """Plot a dot for each top feature and contrast, whose colour and area show z."""
    ax = canvas.ax
    grid = results.details.contrasts
    if grid is None:
        raise ValueError(
            "kind='contrasts' needs a display made by from_estimator, and contrasts "
            "with a sign. An F test has none: fit with multiclass='one-vs-rest'."
        )
    n_rows, n_columns = grid.z.shape
    rows, columns = np.mgrid[:n_rows, :n_columns]
    largest_z = np.abs(grid.z).max() or 1
    axes_points = POINTS_PER_INCH * ax.bbox.size / ax.figure.dpi
    cell_points = min(axes_points / [n_columns, n_rows])
    largest_area = min(_DOT_PER_CELL * cell_points, _MAX_DOT_POINTS) ** 2
    relative_areas = _MIN_DOT_AREA + (1 - _MIN_DOT_AREA) * np.abs(grid.z) / largest_z
    areas = relative_areas * largest_area

    def draw_dots(label: str, members: Array, edge: str, marker: str) -> None:
        dots = ax.scatter(
            columns[members],
            rows[members],
            s=areas[members],
            c=grid.z[members],
            marker=marker,
            cmap="RdBu_r",
            vmin=-largest_z,
            vmax=largest_z,
            edgecolors=edge,
            linewidths=0.7,
        )
        canvas.scatters.append(dots)
        # The legend gets a hollow marker, since the fill of the dots varies.
        ax.plot([], marker, color=edge, mfc="white", linestyle="", label=label)

    draw_dots("Not selected", ~grid.selected, edge=GREY, marker="o")
    label = results.with_guarantee(f"Selected at alpha = {results.alpha:g}")
    draw_dots(label, grid.selected, edge="black", marker="s")
    _name_grid_axes(ax, grid)
    dots = canvas.scatters[-1]
    ax.figure.colorbar(dots, ax=ax, label="z (colour and area)", shrink=0.7)
    canvas.add_legend()


def plot_null(results: Results, canvas: Canvas) -> None:
    """Plot the null density of the largest score, above a strip of observed scores."""
    ax = canvas.ax
    curve = results.details.null_tail
    if curve is None:
        raise ValueError("kind='null' needs a display made by from_estimator.")
    density = -np.diff(curve.tail) / np.diff(curve.scores)
    if curve.k == 1:
        label = "Null distribution of the largest score"
    else:
        label = f"Null distribution of score number {curve.k} from the top"
    ax.stairs(density, curve.scores, fill=True, color="0.82", label=label)
    _thresholds(results, canvas, np.asarray, vertical=True)

    scores = results.scores
    left = min(np.percentile(scores, _LOWEST_PERCENTILE), curve.scores[0])
    right = _NULL_RANGE_MULTIPLE * max(curve.scores[-1], results.bonferroni_threshold)
    peak = density.max() or 1
    # A fixed seed gives the same picture each time.
    jitter = -peak * np.random.default_rng(0).uniform(*_STRIP_DEPTHS, len(scores))
    clipped = np.minimum(scores, right)
    canvas.add_features(clipped, jitter, results.selected, results.added)

    xlabel = results.score_name
    n_clipped = np.count_nonzero(scores > right)
    if n_clipped:
        xlabel += f"; {n_clipped:,} above {right:.1f} are drawn there"
    top = _NULL_TOP * peak
    ax.set_xlim(left=left)
    ax.set_yticks([tick for tick in ax.get_yticks() if 0 <= tick <= top])
    ax.set(xlabel=xlabel, ylabel="Density", ylim=(_NULL_BOTTOM * peak, top))
    canvas.add_legend()


KINDS: dict[str, Callable[[Results, Canvas], None]] = {
    "scores": plot_scores,
    "volcano": plot_volcano,
    "alpha": plot_alpha,
    "contrasts": plot_contrasts,
    "null": plot_null,
}


def figure_size(kind: str, results: Results) -> tuple[float, float] | None:
    """Return a new figure's width and height in inches, or None for the default."""
    grid = results.details.contrasts
    if kind != "contrasts" or grid is None:
        return None
    n_rows, n_columns = grid.z.shape
    # Room for names, colour bar and legend, plus some for each column or row.
    width = max(2.8 + 0.45 * n_columns, 5)
    height = max(1.4 + 0.21 * n_rows, 3.2)
    return width, height


def _scatter(
    results: Results,
    canvas: Canvas,
    x: Array,
    coordinate_of: Callable[[Array | float], Array],
) -> None:
    """Draw features and thresholds at ``coordinate_of(score)``, then name them."""
    y = coordinate_of(results.scores)
    canvas.add_features(x, y, results.selected, results.added)
    _thresholds(results, canvas, coordinate_of)
    canvas.ax.margins(y=_SCATTER_MARGIN)
    canvas.add_legend()
    canvas.add_labels(results.labels, x, y)


def _thresholds(
    results: Results,
    canvas: Canvas,
    coordinate_of: Callable[[Array | float], Array],
    vertical: bool = False,
) -> None:
    """Draw the selector's threshold on scores, and Bonferroni's."""
    label = results.with_guarantee(f"Threshold at alpha = {results.alpha:g}")
    threshold = float(coordinate_of(results.critical_value))
    bonferroni = float(coordinate_of(results.bonferroni_threshold))
    canvas.add_threshold(threshold, label, BLUE, "-", vertical)
    canvas.add_threshold(bonferroni, "Bonferroni threshold", VERMILION, "--", vertical)


def _name_grid_axes(ax: Any, grid: Grid) -> None:
    n_rows, n_columns = grid.z.shape
    is_crowded = sum(map(len, grid.contrasts)) > _MAX_LEVEL_CHARACTERS
    slant = {"rotation": 40, "ha": "right"} if is_crowded else {}
    contrasts = [shorten(name) for name in grid.contrasts]
    features = [shorten(name) for name in grid.features]
    ax.set_xticks(range(n_columns), contrasts, parse_math=False, **slant)
    ax.set_yticks(range(n_rows), features, parse_math=False, fontsize="small")
    # The limits leave room for the outer dots, and put the first feature on top.
    ax.set(
        xlim=(-0.6, n_columns - 0.4),
        ylim=(n_rows - 0.3, -0.7),
        xlabel=grid.name,
        ylabel="Feature",
    )
