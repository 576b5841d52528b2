"""Plots of a fitted selector. Only `plot` imports matplotlib."""

from typing import Any, Self

import numpy as np
from scipy import special
from sklearn.pipeline import Pipeline

from ._checks import check_choice, check_count, refuse
from ._selector import GNPSelector, selection_of
from ._typing import Array

_KINDS = ("scores", "volcano", "alpha")
# Okabe and Ito's colours. Markers and dashes repeat every distinction.
_BLUE, _VERMILION, _GREY = "#0072B2", "#D55E00", "#999999"
_EFFECT_NAMES = {
    "mean_difference": "Mean difference",
    "correlation": "Correlation with y",
    "variance_share": "Share of variance between classes",
}
# Points are thinned to one per cell of this grid, which is finer than a marker.
_GRID = (500, 300)
_THIN_ABOVE = 20_000
_LONGEST_LABEL = 30


class SelectionDisplay:
    """Plot of a `GNPSelector`'s results, beside Bonferroni's rule.

    Create one with `from_estimator`. It needs the ``plot`` extra.

    Parameters
    ----------
    scores, pvalues, adjusted_pvalues, effect_sizes : ndarray of shape (n_tests,)
        The selector's attributes, for the features that vary.
    columns : ndarray of shape (n_tests,)
        Their positions in X.
    selected : ndarray of shape (n_tests,)
        The selection, with any features that `min_features` added.
    labels : dict of int to str
        Names to draw, by position in the arrays above.
    alpha, critical_value, two_sided, effect_type
        The selector's settings and attributes.

    Attributes
    ----------
    ax_ : matplotlib Axes
    figure_ : matplotlib Figure
    scatters_, lines_, annotations_ : list of matplotlib artists

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from skgnp import GNPSelector, SelectionDisplay
    >>> selector = GNPSelector().fit(*load_wine(return_X_y=True, as_frame=True))
    >>> display = SelectionDisplay.from_estimator(selector, kind="scores")
    >>> display.annotations_[0].get_text()
    'flavanoids'
    """

    def __init__(
        self,
        *,
        scores: Array,
        pvalues: Array,
        adjusted_pvalues: Array,
        effect_sizes: Array,
        columns: Array,
        selected: Array,
        labels: dict[int, str],
        alpha: float,
        critical_value: float,
        two_sided: bool,
        effect_type: str,
    ) -> None:
        self.scores = scores
        self.pvalues = pvalues
        self.adjusted_pvalues = adjusted_pvalues
        self.effect_sizes = effect_sizes
        self.columns = columns
        self.selected = selected
        self.labels = labels
        self.alpha = alpha
        self.critical_value = critical_value
        self.two_sided = two_sided
        self.effect_type = effect_type

    @classmethod
    def from_estimator(
        cls, selector: Any, *, kind: str = "scores", ax: Any = None, n_labels: int = 5
    ) -> Self:
        """Plot a fitted selector.

        Parameters
        ----------
        selector : GNPSelector
            A fitted selector, or a Pipeline with exactly one.
        kind : {"scores", "volcano", "alpha"}, default="scores"
            Scores by feature, significance against effect size, or the number
            selected against alpha.
        ax : matplotlib Axes, default=None
            Where to draw; a new figure if None.
        n_labels : int, default=5
            How many of the strongest features to name.

        Returns
        -------
        display : SelectionDisplay
        """
        selection = selection_of(_find_selector(selector))
        screening, n_labels = selection.screening, check_count("n_labels", n_labels, 0)
        columns = np.flatnonzero(screening.tested.any(axis=1))
        if not len(columns):
            raise ValueError("No feature varies, so there is nothing to plot.")
        top = screening.strongest_first()[: min(n_labels, len(columns))]
        names = map(str, screening.names(top))
        display = cls(
            scores=screening.strongest(screening.scores)[columns],
            pvalues=screening.strongest(screening.pvalues)[columns],
            adjusted_pvalues=screening.strongest(screening.adjusted_pvalues)[columns],
            effect_sizes=screening.strongest(screening.effects.sizes)[columns],
            columns=columns,
            selected=selection.support()[columns],
            labels=dict(
                zip(np.searchsorted(columns, top).tolist(), names, strict=True)
            ),
            alpha=selection.alpha,
            critical_value=selection.critical_value(),
            two_sided=screening.two_sided,
            effect_type=screening.effects.kind,
        )
        return display.plot(ax, kind=kind)

    def plot(self, ax: Any = None, *, kind: str = "scores") -> Self:
        """Draw the stored results; `ax` and `kind` are as in `from_estimator`."""
        check_choice("kind", kind, _KINDS)
        try:
            import matplotlib.pyplot as plt
        except ImportError as error:
            raise ImportError(
                "SelectionDisplay needs matplotlib. Install the extra skgnp[plot], "
                "or run: pip install matplotlib"
            ) from error

        self.ax_ = plt.subplots(layout="constrained")[1] if ax is None else ax
        self.figure_ = self.ax_.figure
        self.scatters_: list[Any] = []
        self.lines_: list[Any] = []
        self.annotations_: list[Any] = []
        if kind == "scores":
            self._plot_scores()
        elif kind == "volcano":
            self._plot_volcano()
        else:
            self._plot_alpha()
        self._draw_legend()
        return self

    def _plot_scores(self) -> None:
        self._draw_features(self.columns, self.scores)
        self._draw_thresholds(self.critical_value, self._bonferroni_value())
        self.ax_.locator_params(axis="x", integer=True, nbins=5)
        self._draw_labels(self.columns, self.scores)
        ylabel = "Score |z|" if self.two_sided else "Score (one-sided z)"
        self.ax_.set(xlabel="Feature (column of X)", ylabel=ylabel)

    def _plot_volcano(self) -> None:
        def height(scores: Any) -> Any:  # from z, since p itself may underflow
            log_p = special.log_ndtr(-scores) + np.log(1 + self.two_sided)
            return -log_p / np.log(10)

        heights = height(self.scores)
        self._draw_features(self.effect_sizes, heights)
        self._draw_thresholds(
            height(self.critical_value), height(self._bonferroni_value())
        )
        self._draw_labels(self.effect_sizes, heights)
        self.ax_.set(
            xlabel=_EFFECT_NAMES[self.effect_type], ylabel=r"$-\log_{10}$ p-value"
        )

    def _plot_alpha(self) -> None:
        lowest, highest = min(1e-4, self.alpha / 10), max(0.5, self.alpha)
        levels = np.union1d(np.geomspace(lowest, highest, 500), [self.alpha])
        bonferroni = self.pvalues * len(self.pvalues)
        for name, adjusted, colour, dashes in [
            ("GNPSelector", self.adjusted_pvalues, _BLUE, "-"),
            ("Bonferroni", bonferroni, _VERMILION, "--"),
        ]:
            counts = np.searchsorted(np.sort(adjusted), levels, side="right")
            label = f"{name}: {np.count_nonzero(adjusted <= self.alpha):,}"
            self.lines_ += self.ax_.step(
                levels,
                counts,
                where="post",
                color=colour,
                linestyle=dashes,
                label=label,
            )
        label = f"alpha = {self.alpha:g}"
        self.lines_.append(self.ax_.axvline(self.alpha, color="k", ls=":", label=label))
        self.ax_.locator_params(axis="y", integer=True, min_n_ticks=1)
        self.ax_.set(xscale="log", xlabel="alpha", ylabel="Features selected")

    def _bonferroni_value(self) -> float:
        return -special.ndtri(self.alpha / len(self.scores) / (1 + self.two_sided))

    def _draw_features(self, x: Array, y: Array) -> None:
        added = self.selected & (self.adjusted_pvalues > self.alpha)
        size = 8 if len(x) > 200 else 20
        for name, members, colour, marker, area in [
            ("Not selected", ~self.selected, _GREY, "o", size / 2),
            ("Selected", self.selected & ~added, _BLUE, "^", 2 * size),
            ("Added by min_features", added, "black", "x", 2 * size),
        ]:
            if members.any():
                points = self.ax_.scatter(
                    *_thin(x[members], y[members]),
                    s=area,
                    color=colour,
                    marker=marker,
                    linewidths=float(marker == "x"),
                    label=f"{name} ({members.sum():,})",
                    rasterized=len(x) > _THIN_ABOVE,
                )
                self.scatters_.append(points)

    def _draw_thresholds(self, ours: float, bonferroni: float) -> None:
        for label, value, colour, dashes in [
            (f"Threshold at alpha = {self.alpha:g}", ours, _BLUE, "-"),
            ("Bonferroni threshold", bonferroni, _VERMILION, "--"),
        ]:
            if np.isfinite(value):
                line = self.ax_.axhline(
                    value, color=colour, ls=dashes, lw=1.2, label=label
                )
                self.lines_.append(line)

    def _draw_labels(self, x: Array, y: Array) -> None:
        """List the names down the right edge, where they cannot overlap."""
        if not self.labels:
            return
        texts = {place: _shorten(name) for place, name in self.labels.items()}
        width, height = self._size_in_points()
        margin = min((5 * max(map(len, texts.values())) + 14) / width, 0.45)
        left, right = self.ax_.get_xlim()
        ticks = [tick for tick in self.ax_.get_xticks() if left <= tick <= right]
        self.ax_.set_xticks(ticks)
        self.ax_.set_xlim(left, left + (right - left) / (1 - margin))

        bottom, top = self.ax_.get_ylim()
        line = (top - bottom) * min(15 / height, 1 / (len(texts) + 1))
        level = top + line / 2
        for below, (place, text) in zip(
            range(len(texts), 0, -1), texts.items(), strict=True
        ):
            level = max(min(y[place], level - line), bottom + below * line)
            annotation = self.ax_.annotate(
                text,
                (x[place], y[place]),
                xytext=(1 - margin + 0.01, level),
                textcoords=("axes fraction", "data"),
                va="center",
                fontsize="small",
                parse_math=False,
                usetex=False,
                bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.5},
                arrowprops={
                    "arrowstyle": "-",
                    "color": _GREY,
                    "lw": 0.5,
                    "relpos": (0, 0.5),
                },
            )
            self.annotations_.append(annotation)

    def _draw_legend(self) -> None:
        """Add room above the data, where the legend hides nothing."""
        legend = self.ax_.legend(
            loc="upper center",
            ncols=2,
            framealpha=1,
            edgecolor="none",
            fontsize="small",
        )
        rows = (len(legend.get_texts()) + 1) // 2
        band = min((13 * rows + 8) / self._size_in_points()[1], 0.5)
        bottom, top = self.ax_.get_ylim()
        self.ax_.set_ylim(bottom, bottom + (top - bottom) / (1 - band))

    def _size_in_points(self) -> Array:
        return 72 * np.array(self.ax_.bbox.size) / self.figure_.dpi


def _find_selector(estimator: Any) -> GNPSelector:
    steps = (
        estimator.named_steps.values()
        if isinstance(estimator, Pipeline)
        else [estimator]
    )
    found = [step for step in steps if isinstance(step, GNPSelector)]
    if len(found) != 1:
        refuse("selector", "a GNPSelector, or a Pipeline with exactly one", estimator)
    return found[0]


def _shorten(name: str) -> str:
    return name if len(name) <= _LONGEST_LABEL else name[: _LONGEST_LABEL - 3] + "..."


def _thin(x: Array, y: Array) -> tuple[Array, Array]:
    """Drop points that another would hide, if there are many."""
    if len(x) <= _THIN_ABOVE:
        return x, y
    across, up = (
        ((values - values.min()) / (np.ptp(values) or 1) * (cells - 1)).astype(int)
        for values, cells in zip((x, y), _GRID, strict=True)
    )
    occupant = np.full(_GRID, -1)
    occupant[across, up] = np.arange(len(x))
    kept = occupant[occupant >= 0]
    return x[kept], y[kept]
