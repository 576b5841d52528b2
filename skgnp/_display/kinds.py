"""One function for each kind of plot. Sizes and margins are matters of looks."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from .._nulls.base import TailCurve
from .._screening.result import Screening
from .._screening.selection import true_along_ranking
from .._utils.parameters import check_choice
from .._utils.typing import Array
from .canvas import BLUE, GREEN, GREY, VERMILION, Canvas
from .contrasts import plot_contrasts
from .labels import annotate
from .view import Axis, View

# By effect type, for a display without an axis of effects in X's units.
_EFFECT_NAMES = {
    "mean_difference": "Mean difference",
    "correlation": "Correlation with y",
    "variance_share": "Proportion of variance explained",
}
# Room around a scatter plot, as a proportion of the range of its heights.
_SCATTER_MARGIN = 0.06
_LINES_FOR_LABELS = 2
# Few enough ticks for column numbers of six digits to stay apart.
_FEATURE_TICKS = 6

# The plot against alpha covers the usual levels, and a decade below the selector's.
_LOWEST_ALPHA = 1e-4
_HIGHEST_ALPHA = 0.5
_N_ALPHAS = 500  # about one for each pixel across a default figure

# The plot of the null starts at this percentile of the observed scores, and ends at
# this multiple of the null's range, so that extreme scores do not squeeze the density.
_LOWEST_PERCENTILE = 1
_NULL_RANGE_MULTIPLE = 1.6
# Its heights, as multiples of the density's peak. The scores form a strip below zero.
_STRIP_DEPTHS = (0.04, 0.22)
_NULL_BOTTOM = -0.26
_NULL_TOP = 1.05
_DENSITY_TICKS = 5

_CONFIDENCE = 0.95
# The plot of discoveries goes this many times as far as the bound or the selection.
_REACH = 1.3
_FEWEST_SHOWN = 20


def plot_scores(view: View, canvas: Canvas) -> None:
    """Plot each feature's score against its column, or against a numeric label."""
    axis = view.feature_axis or Axis(values=view.columns, name="Feature (column of X)")
    is_integer = bool(np.all(axis["values"] % 1 == 0))
    canvas.ax.locator_params(axis="x", integer=is_integer, nbins=_FEATURE_TICKS)
    _scatter(view, canvas, axis, np.asarray, view.score_name)


def plot_volcano(view: View, canvas: Canvas) -> None:
    """Plot -log10 of each feature's p-value against its effect."""

    def minus_log10_p(scores: Array | float) -> Array:
        # From z, since p itself may underflow.
        log_p = special.log_ndtr(-scores) + np.log(view.n_sides)
        return -log_p / np.log(10)

    name = view.with_comparison(_EFFECT_NAMES[view.effect_type])
    axis = view.effect_axis or Axis(values=np.nan_to_num(view.effect_sizes), name=name)
    canvas.ax.set_ylabel(r"$-\log_{10}$ p-value")
    _scatter(view, canvas, axis, minus_log10_p if view.is_z else None)


def plot_alpha(view: View, canvas: Canvas) -> None:
    """Plot the number of features selected against alpha, beside Bonferroni's."""
    ax = canvas.ax
    alpha = view.alpha
    lowest = min(_LOWEST_ALPHA, alpha / 10)
    highest = max(_HIGHEST_ALPHA, alpha)
    levels = np.union1d(np.geomspace(lowest, highest, _N_ALPHAS), [alpha])

    def draw_counts(name: str, adjusted: Array, **style: str) -> None:
        counts = np.searchsorted(np.sort(adjusted), levels, side="right")
        label = f"{name}: {np.count_nonzero(adjusted <= alpha):,}"
        canvas.lines += ax.step(levels, counts, where="post", label=label, **style)

    name = view.with_guarantee("GNPSelector")
    has_room = slice(None) if view.has_room is None else view.has_room
    draw_counts(name, view.adjusted_pvalues[has_room], color=BLUE, linestyle="-")
    if view.bonferroni:
        bonferroni = view.pvalues * view.n_tests
        draw_counts("Bonferroni", bonferroni, color=VERMILION, linestyle="--")
    canvas.add_threshold(alpha, f"alpha = {alpha:g}", "black", ":", vertical=True)
    ax.locator_params(axis="y", integer=True, min_n_ticks=1)
    ax.set_xscale("log")
    canvas.name_axes("alpha", view.with_comparison("Features selected"))
    canvas.add_legend()


def plot_null(view: View, canvas: Canvas) -> None:
    """Plot the null density of the largest score, above a strip of observed scores."""
    ax = canvas.ax
    if view.null_tail is None:
        raise ValueError("kind='null' needs a display made by from_estimator.")
    curve = TailCurve(**view.null_tail)
    density = -np.diff(curve.tail) / np.diff(curve.scores)
    if curve.k == 1:
        label = "Null distribution of the largest score"
    else:
        label = f"Null distribution of score number {curve.k} from the top"
    ax.stairs(density, curve.scores, fill=True, color="0.82", label=label)
    _thresholds(view, canvas, np.asarray, vertical=True)

    scores = view.scores
    left = min(np.percentile(scores, _LOWEST_PERCENTILE), curve.scores[0])
    right = _NULL_RANGE_MULTIPLE * max(curve.scores[-1], view.bonferroni_threshold)
    if not view.is_z:  # 0 and 1 mean nothing on its scale
        right = left + _NULL_RANGE_MULTIPLE * (curve.scores[-1] - left)
    peak = density.max() or 1
    # A fixed seed gives the same picture each time.
    jitter = -peak * np.random.default_rng(0).uniform(*_STRIP_DEPTHS, len(scores))
    canvas.add_features(view, np.minimum(scores, right), jitter)

    xlabel = view.score_name
    n_clipped = np.count_nonzero(scores > right)
    if n_clipped:
        edge = f"{right:.1f}" if view.is_z else f"{right:.3g}"
        xlabel += f"; {n_clipped:,} above {edge} are drawn there"
    top = _NULL_TOP * peak
    ax.set_xlim(left=left)
    ax.locator_params(axis="y", nbins=_DENSITY_TICKS)
    ax.set_yticks([tick for tick in ax.get_yticks() if 0 <= tick <= top])
    ax.set_ylim(_NULL_BOTTOM * peak, top)
    canvas.space_x_ticks()
    canvas.name_axes(xlabel, "Density")
    canvas.add_legend()


def plot_discoveries(view: View, canvas: Canvas) -> None:
    """Plot how many of the strongest features are real, at least."""
    if view.screening is None:
        raise ValueError("kind='discoveries' needs a display made by from_estimator.")
    screening = Screening.from_plain(view.screening)
    bounds = true_along_ranking(screening, _CONFIDENCE)
    ax = canvas.ax
    sizes = np.arange(1, len(bounds) + 1)
    n_selected = int(view.selected.sum())
    last = max(_REACH * max(int(bounds.argmax()) + 1, n_selected), _FEWEST_SHOWN)
    last = min(last, len(bounds) + 0.5)
    top = min(last, _REACH * max(bounds[-1], 1))

    label = f"Real, at least ({_CONFIDENCE:.0%} confidence)"
    canvas.lines += ax.plot(sizes, bounds, color=BLUE, label=label)
    canvas.lines += ax.plot(
        [0, top], [0, top], color=GREY, linestyle="--", lw=1, label="If all were real"
    )
    if view.bonferroni:
        count = int(np.sum(view.pvalues * view.n_tests <= 1 - _CONFIDENCE))
        canvas.add_threshold(count, f"Bonferroni: {count:,}", VERMILION, "-.", False)
    if n_selected:
        label = f"Selected: at least {bounds[n_selected - 1]:,} of {n_selected:,}"
        canvas.add_threshold(n_selected, label, "black", ":", vertical=True)
    ax.set(xlim=(0, last), ylim=(0, top))
    ax.locator_params(integer=True, min_n_ticks=2)
    canvas.space_x_ticks()
    canvas.name_axes("Number of strongest features", "True features among them")
    canvas.add_legend()


class Kind(NamedTuple):
    """A kind of plot."""

    draw: Callable[[View, Canvas], None]
    honours: tuple[str, ...]  # which of the options labels and contrast it can show


KINDS = {
    "scores": Kind(plot_scores, ("labels", "contrast")),
    "volcano": Kind(plot_volcano, ("labels", "contrast")),
    "alpha": Kind(plot_alpha, ("contrast",)),
    "contrasts": Kind(plot_contrasts, ("labels",)),
    "null": Kind(plot_null, ("contrast",)),
    "discoveries": Kind(plot_discoveries, ()),
}


def check_options(kind: str, **options: object) -> None:
    """Refuse an unknown kind, or an option that was given and that it cannot show."""
    check_choice("kind", kind, KINDS)
    for name, value in options.items():
        if value is not None and name not in KINDS[kind].honours:
            able = [repr(each) for each in KINDS if name in KINDS[each].honours]
            raise ValueError(
                f"kind={kind!r} cannot use {name}. Leave it out, or choose a kind "
                f"that can: {', '.join(able)}."
            )


def _scatter(
    view: View,
    canvas: Canvas,
    axis: Axis,
    coordinate_of: Callable[[Array | float], Array] | None,
    ylabel: str | None = None,
) -> None:
    """Draw features and thresholds at ``coordinate_of(score)``, then name them.

    None is for p-values that do not follow from the scores, and so have no threshold.
    """
    x = axis["values"]
    y = coordinate_of(view.scores) if coordinate_of else -np.log10(view.pvalues)
    canvas.add_features(view, x, y)
    if coordinate_of:
        _thresholds(view, canvas, coordinate_of)
    canvas.ax.margins(y=_SCATTER_MARGIN)
    canvas.space_x_ticks()
    canvas.name_axes(axis["name"], ylabel)
    # The strongest features are on top, so their names need room above the data.
    canvas.add_legend(free_lines=_LINES_FOR_LABELS if view.labels else 0)
    if view.labels:
        annotate(canvas, list(view.labels.values()), np.c_[x, y][list(view.labels)])


def _thresholds(
    view: View,
    canvas: Canvas,
    coordinate_of: Callable[[Array | float], Array],
    vertical: bool = False,
) -> None:
    """Draw the selector's threshold on scores, and Bonferroni's."""
    label = view.with_guarantee(f"Threshold at alpha = {view.alpha:g}")
    threshold = float(coordinate_of(view.critical_value))
    canvas.add_threshold(threshold, label, "black", "-", vertical)
    if view.bonferroni and view.is_z:
        bonferroni = float(coordinate_of(view.bonferroni_threshold))
        canvas.add_threshold(bonferroni, "Bonferroni threshold", GREEN, "--", vertical)
