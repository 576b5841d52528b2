"""One function for each kind of plot."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from .._typing import Array
from .canvas import BLUE, GREY, VERMILION, Canvas, shorten
from .details import EFFECT_NAMES

if TYPE_CHECKING:
    from .display import SelectionDisplay


def scores(shown: "SelectionDisplay", canvas: Canvas) -> None:
    x, name = shown.details.feature_axis or (shown.columns, "Feature (column of X)")
    canvas.ax.locator_params(axis="x", integer=bool(np.all(x % 1 == 0)), nbins=6)
    canvas.ax.set(xlabel=name, ylabel=_score_name(shown))
    _scatter(shown, canvas, x, np.asarray)


def volcano(shown: "SelectionDisplay", canvas: Canvas) -> None:
    def height(scores: Any) -> Any:  # from z, since p itself may underflow
        log_p = special.log_ndtr(-scores) + np.log(1 + shown.two_sided)
        return -log_p / np.log(10)

    x, name = shown.details.effect_axis or (
        shown.effect_sizes,
        EFFECT_NAMES[shown.effect_type],
    )
    canvas.ax.set_xlabel(name, parse_math=False)
    canvas.ax.set_ylabel(r"$-\log_{10}$ p-value")
    _scatter(shown, canvas, x, height)


def alpha(shown: "SelectionDisplay", canvas: Canvas) -> None:
    ax, lowest, highest = canvas.ax, min(1e-4, shown.alpha / 10), max(0.5, shown.alpha)
    levels = np.union1d(np.geomspace(lowest, highest, 500), [shown.alpha])
    tolerated = shown.details.tolerated_errors
    for name, adjusted, colour, dashes in [
        (
            "GNPSelector" + (f", {tolerated}" if tolerated else ""),
            shown.adjusted_pvalues,
            BLUE,
            "-",
        ),
        ("Bonferroni", shown.pvalues * _n_tests(shown), VERMILION, "--"),
    ]:
        counts = np.searchsorted(np.sort(adjusted), levels, side="right")
        label = f"{name}: {np.count_nonzero(adjusted <= shown.alpha):,}"
        canvas.lines += ax.step(
            levels, counts, where="post", color=colour, linestyle=dashes, label=label
        )
    canvas.lines.append(
        ax.axvline(shown.alpha, color="k", ls=":", label=f"alpha = {shown.alpha:g}")
    )
    ax.locator_params(axis="y", integer=True, min_n_ticks=1)
    ax.set(xscale="log", xlabel="alpha", ylabel="Features selected")
    canvas.legend()


def contrasts(shown: "SelectionDisplay", canvas: Canvas) -> None:
    ax, grid = canvas.ax, shown.details.contrasts
    if grid is None:
        raise ValueError(
            "kind='contrasts' needs contrasts with a sign, and an F test has none. "
            "Fit with multiclass='one-vs-rest'."
        )
    columns, rows = np.meshgrid(*map(np.arange, grid.z.shape[::-1]))
    limit = np.abs(grid.z).max() or 1
    cell = min(72 * ax.bbox.size / ax.figure.dpi / grid.z.shape[::-1])
    areas = (0.1 + 0.9 * np.abs(grid.z) / limit) * min(0.8 * cell, 16) ** 2
    tolerated = shown.details.tolerated_errors
    for label, members, edge, marker in [
        ("Not selected", ~grid.selected, GREY, "o"),
        (
            f"Selected at alpha = {shown.alpha:g}"
            + (f", {tolerated}" if tolerated else ""),
            grid.selected,
            "black",
            "s",
        ),
    ]:
        dots = ax.scatter(
            columns[members],
            rows[members],
            areas[members],
            grid.z[members],
            marker=marker,
            cmap="RdBu_r",
            vmin=-limit,
            vmax=limit,
            edgecolors=edge,
            linewidths=0.7,
        )
        canvas.scatters.append(dots)
        ax.plot([], marker, color=edge, mfc="white", ls="", label=label)
    slanted = (
        {"rotation": 40, "ha": "right"} if sum(map(len, grid.contrasts)) > 40 else {}
    )
    ax.set_xticks(columns[0], map(shorten, grid.contrasts), parse_math=False, **slanted)
    ax.set_yticks(
        rows[:, 0], map(shorten, grid.features), parse_math=False, fontsize="small"
    )
    ax.set(
        xlim=(-0.6, len(grid.contrasts) - 0.4),
        ylim=(len(rows) - 0.3, -0.7),
        xlabel=grid.name,
        ylabel="Feature",
    )
    ax.figure.colorbar(dots, ax=ax, label="z (colour and area)", shrink=0.7)
    canvas.legend()


def null(shown: "SelectionDisplay", canvas: Canvas) -> None:
    ax, law = canvas.ax, shown.details.law
    if law is None:
        raise ValueError("kind='null' needs a display made by from_estimator.")
    density = -np.diff(law.tail) / np.diff(law.scores)
    which = "the largest score" if law.k == 1 else f"score number {law.k} from the top"
    ax.stairs(
        density,
        law.scores,
        fill=True,
        color="0.82",
        label=f"Null distribution of {which}",
    )
    _thresholds(shown, canvas, np.asarray, upright=True)

    # The observed scores form a strip below the distribution; far ones gather at its end.
    low, high = (
        np.percentile(shown.scores, 1),
        1.6 * max(law.scores[-1], _bonferroni(shown)),
    )
    x, peak = np.minimum(shown.scores, high), density.max() or 1
    strip = -peak * np.random.default_rng(0).uniform(0.04, 0.22, len(x))
    canvas.features(x, strip, shown.selected, _added(shown))
    beyond = np.count_nonzero(shown.scores > high)
    more = f"; {beyond:,} above {high:.1f} are drawn there" if beyond else ""
    ax.set_xlim(left=min(low, law.scores[0]))
    ax.set_yticks([tick for tick in ax.get_yticks() if 0 <= tick <= 1.05 * peak])
    ax.set(
        xlabel=_score_name(shown) + more,
        ylabel="Density",
        ylim=(-0.26 * peak, 1.05 * peak),
    )
    canvas.legend()


KINDS: dict[str, Callable[["SelectionDisplay", Canvas], None]] = {
    kind.__name__: kind for kind in (scores, volcano, alpha, contrasts, null)
}


def _scatter(
    shown: "SelectionDisplay", canvas: Canvas, x: Array, height: Callable[[Any], Any]
) -> None:
    y = height(shown.scores)
    canvas.features(x, y, shown.selected, _added(shown))
    _thresholds(shown, canvas, height)
    canvas.ax.margins(y=0.06)
    canvas.legend()
    canvas.labels(shown.labels, x, y)


def _thresholds(
    shown: "SelectionDisplay",
    canvas: Canvas,
    height: Callable[[Any], Any],
    upright: bool = False,
) -> None:
    tolerated = shown.details.tolerated_errors
    name = f"Threshold at alpha = {shown.alpha:g}" + (
        f", {tolerated}" if tolerated else ""
    )
    canvas.thresholds(
        float(height(shown.critical_value)),
        name,
        float(height(_bonferroni(shown))),
        upright,
    )


def _added(shown: "SelectionDisplay") -> Array:
    return shown.selected & (shown.adjusted_pvalues > shown.alpha)


def _n_tests(shown: "SelectionDisplay") -> int:
    return shown.details.n_tests or len(shown.scores)


def _bonferroni(shown: "SelectionDisplay") -> float:
    return -special.ndtri(shown.alpha / _n_tests(shown) / (1 + shown.two_sided))


def _score_name(shown: "SelectionDisplay") -> str:
    return "Score |z|" if shown.two_sided else "Score (one-sided z)"
