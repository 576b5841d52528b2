"""Drawing that the kinds of plot share."""

from typing import Any

import numpy as np

from .._typing import Array
from .placement import place_labels

# Okabe and Ito's colours. Markers and dashes repeat every distinction.
BLUE, VERMILION, GREY = "#0072B2", "#D55E00", "#999999"
# Points are thinned to one per cell of this grid, which is finer than a marker.
_GRID = (500, 300)
_THIN_ABOVE = 20_000
_LONGEST_LABEL = 30


class Canvas:
    """An Axes, and the artists that were put on it."""

    def __init__(self, ax: Any) -> None:
        self.ax = ax
        self.scatters: list[Any] = []
        self.lines: list[Any] = []
        self.annotations: list[Any] = []

    def features(self, x: Array, y: Array, selected: Array, added: Array) -> None:
        size = 8 if len(x) > 200 else 20
        for name, members, colour, marker, area in [
            ("Not selected", ~selected, GREY, "o", size / 2),
            ("Selected", selected & ~added, BLUE, "^", 2 * size),
            ("Added by min_features", added, "black", "x", 2 * size),
        ]:
            if members.any():
                points = self.ax.scatter(
                    *_thin(x[members], y[members]),
                    s=area,
                    color=colour,
                    marker=marker,
                    linewidths=float(marker == "x"),
                    label=f"{name} ({members.sum():,})",
                    rasterized=len(x) > _THIN_ABOVE,
                )
                self.scatters.append(points)

    def thresholds(
        self, ours: float, name: str, bonferroni: float, upright: bool = False
    ) -> None:
        draw = self.ax.axvline if upright else self.ax.axhline
        for label, value, colour, dashes in [
            (name, ours, BLUE, "-"),
            ("Bonferroni threshold", bonferroni, VERMILION, "--"),
        ]:
            if np.isfinite(value):
                self.lines.append(
                    draw(value, color=colour, ls=dashes, lw=1.2, label=label)
                )

    def legend(self) -> None:
        """Add room above the data, where the legend hides nothing."""
        settings = {
            "loc": "upper center",
            "framealpha": 1,
            "edgecolor": "none",
            "fontsize": "small",
        }
        self._lay_out()
        legend = self.ax.legend(ncols=2, **settings)
        if legend.get_window_extent().width > self.ax.bbox.width:
            legend = self.ax.legend(ncols=1, **settings)
        self._band = min(
            1.02
            - (legend.get_window_extent().y0 - self.ax.bbox.y0) / self.ax.bbox.height,
            0.5,
        )
        bottom, top = self.ax.get_ylim()
        self.ax.set_ylim(bottom, bottom + (top - bottom) / (1 - self._band))

    def labels(self, texts: dict[int, str], x: Array, y: Array) -> None:
        """Name some points. It comes last, as it needs the final limits."""
        if not texts:
            return
        ax, per_point = self.ax, self.ax.figure.dpi / 72
        self.annotations = [
            ax.annotate(
                shorten(text),
                (x[place], y[place]),
                xytext=(0, 0),
                textcoords="offset points",
                ha="center",
                va="center",
                fontsize="small" if len(texts) <= 10 else "x-small",
                parse_math=False,
                usetex=False,
                in_layout=False,
            )
            for place, text in texts.items()
        ]
        self._lay_out()

        def in_points(data: Array) -> Array:
            return (ax.transData.transform(data) - ax.bbox.p0) / per_point

        points = in_points(np.c_[x, y][list(texts)])
        sizes = (
            np.array([each.get_window_extent().size for each in self.annotations])
            / per_point
        )
        crowd = np.vstack([in_points(each.get_offsets()) for each in self.scatters])
        levels = np.array(
            [in_points(np.array([x[0], line.get_ydata()[0]]))[1] for line in self.lines]
        )
        area = ax.bbox.size / per_point * [1, 1.02 - self._band]
        centres, ends = place_labels(points, sizes, area, crowd, levels)
        for place, (point, centre, end, size) in enumerate(
            zip(points, centres, ends, sizes, strict=True)
        ):
            self.annotations[place] = self._moved(
                self.annotations[place], centre - point, (end - centre) / size
            )

    def _moved(self, annotation: Any, offset: Array, anchor: Array) -> Any:
        """Draw a label again in its place, with a leader from `anchor` on its edge."""
        annotation.remove()
        leader = {
            "arrowstyle": "-",
            "color": "0.45",
            "lw": 0.5,
            "relpos": tuple(np.clip(anchor + 0.5, 0, 1)),
            "patchA": None,
            "shrinkA": 0,
            "shrinkB": 2,
        }
        moved = self.ax.annotate(
            "",
            annotation.xy,
            tuple(offset),
            textcoords="offset points",
            arrowprops=leader,
        )
        moved.update_from(annotation)
        moved.set(text=annotation.get_text(), parse_math=False, in_layout=False)
        return moved

    def _lay_out(self) -> None:
        """Give the Axes the size that it will be drawn at."""
        figure = self.ax.figure.figure  # a subfigure has no layout of its own
        if engine := figure.get_layout_engine():
            engine.execute(figure)


def shorten(name: str) -> str:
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
