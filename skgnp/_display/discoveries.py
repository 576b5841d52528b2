"""The plot of the bound on true features along the ranking."""

import numpy as np

from .._screening.result import Screening
from .._screening.selection import true_along_ranking
from .canvas import BLUE, GREY, VERMILION, Canvas
from .results import Results

_CONFIDENCE = 0.95
# The axis goes this many times as far as the bound rises or the selection reaches.
_REACH = 1.3
_FEWEST_SHOWN = 20


def plot_discoveries(results: Results, canvas: Canvas) -> None:
    """Plot how many of the strongest features are real, at least."""
    if results.details.screening is None:
        raise ValueError("kind='discoveries' needs a display made by from_estimator.")
    screening = Screening.from_plain(results.details.screening)
    bounds = true_along_ranking(screening, _CONFIDENCE)
    ax = canvas.ax
    sizes = np.arange(1, len(bounds) + 1)
    n_selected = int(results.selected.sum())
    last = max(_REACH * max(int(bounds.argmax()) + 1, n_selected), _FEWEST_SHOWN)
    last = min(last, len(bounds) + 0.5)
    top = min(last, _REACH * max(bounds[-1], 1))

    label = f"Real, at least ({_CONFIDENCE:.0%} confidence)"
    canvas.lines += ax.plot(sizes, bounds, color=BLUE, label=label)
    canvas.lines += ax.plot(
        [0, top], [0, top], color=GREY, linestyle="--", lw=1, label="If all were real"
    )
    if results.bonferroni:
        count = int(np.sum(results.pvalues * results.n_tests <= 1 - _CONFIDENCE))
        canvas.add_threshold(count, f"Bonferroni: {count:,}", VERMILION, "-.", False)
    if n_selected:
        label = f"Selected: at least {bounds[n_selected - 1]:,} of {n_selected:,}"
        canvas.add_threshold(n_selected, label, "black", ":", vertical=True)
    ax.set(xlim=(0, last), ylim=(0, top))
    ax.locator_params(integer=True, min_n_ticks=2)
    canvas.frame.space_x_ticks()
    canvas.frame.name_axes("Number of strongest features", "True features among them")
    canvas.add_legend()
