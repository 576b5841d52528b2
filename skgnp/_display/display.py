"""The public plot: it stores a selector's results, and draws them on request."""

from contextlib import ExitStack
from dataclasses import fields
from typing import Any, Self

import numpy as np
from sklearn.pipeline import Pipeline
from sklearn.utils import Bunch

from .._screening.result import Screening
from .._screening.selection import Selection
from .._selector import GNPSelector, selection_of
from .._utils.messages import as_text, first_few, warn
from .._utils.parameters import check_count, check_flag, refuse
from .._utils.typing import Array
from .canvas import Canvas
from .contrasts import contrasts_figure_size, make_grid
from .kinds import KINDS, check_options
from .view import (
    View,
    at_contrast,
    comparison_name,
    effect_axis,
    feature_axis,
    find_contrast,
)


class SelectionDisplay:
    """Plot of a `GNPSelector`'s results, beside Bonferroni's rule.

    Create one with `from_estimator`. It needs the ``plot`` extra.

    Parameters
    ----------
    scores, pvalues, adjusted_pvalues, effect_sizes : ndarray of shape (n_tests,)
        The selector's attributes, for the features that were tested. With a
        `contrast`, they are that comparison's values.
    columns : ndarray of shape (n_tests,)
        Their positions in X.
    selected : ndarray of shape (n_tests,)
        The selection, with any features that `min_features` added.
    labels : dict of int to str
        Names to draw, by position in the arrays above.
    alpha, critical_value, two_sided, effect_type
        The selector's settings and attributes. The critical value is inf if the
        permutations let nothing pass.
    details : object, default=None
        What `from_estimator` adds: names for the axes, the null distribution and
        the contrasts.
    contrast : str, default=None
        The name of the one contrast that the arrays describe, if they do.
    bonferroni : bool, default=True
        Whether plots show Bonferroni's rule.

    Attributes
    ----------
    ax_ : matplotlib Axes
    figure_ : matplotlib Figure
    scatters_, lines_, annotations_ : list of matplotlib artists

    See Also
    --------
    GNPSelector : The selector whose fit is drawn.
    GNPSelector.summary : The same results as a table.

    Notes
    -----
    A selected feature is a vermilion triangle that points up if its effect size is
    positive, a blue one that points down if it is negative, and a blue square if its
    test has no sign. The colours are Okabe and Ito's, for colour-blind readers. Numeric
    column labels, such as wavelengths, become the x axis of "scores".

    The volcano's x axis is in X's units, even with ranks: the ``mean_difference``,
    ``slope`` or ``class_mean_sd`` of the detailed table. A category has none, and is
    drawn at 0. Colour follows the test, so an outlier can put an upward triangle left
    of zero. With a `contrast`, the thresholds remain those of the whole fit.

    For a journal's column, pass an Axes of the final size in a figure with
    ``layout="constrained"``. Text then wraps and shrinks to no less than 6 points, and
    long names are cut. "contrasts" shows up to 60 features and 30 contrasts, or as many
    as can be read, and its axis labels say which.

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
        details: dict[str, Any] | None = None,
        contrast: str | None = None,
        bonferroni: bool = True,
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
        self.details = Bunch(**details or {})
        self.contrast = contrast
        self.bonferroni = bonferroni

    @classmethod
    def from_estimator(
        cls,
        selector: Any,
        *,
        kind: str = "scores",
        ax: Any = None,
        n_labels: int = 5,
        labels: Any = None,
        contrast: Any = None,
        bonferroni: bool = True,
    ) -> Self:
        """Plot a fitted selector.

        Parameters
        ----------
        selector : GNPSelector
            A fitted selector, or a Pipeline with exactly one. The steps before it then
            name the features.
        kind : str, default="scores"
            - "scores": each feature's score.
            - "volcano": significance against effect size.
            - "alpha": the number selected against alpha.
            - "contrasts": the top features by class or output.
            - "null": the null distribution of the largest score, above the scores.
            - "discoveries": how many of the strongest features are real, at least.
        ax : matplotlib Axes, default=None
            Where to draw; a new figure if None. Text is fitted to the size that the
            Axes has now.
        n_labels : int, default=5
            How many of the strongest features to name. With ``kind="contrasts"``,
            how many to show for each contrast.
        labels : str or array-like, default=None
            The features to name, in place of the `n_labels` strongest: names,
            positions or a mask. Names that are whole numbers go in a pandas
            Index, and a boolean Series is matched by its index.
            With ``kind="contrasts"`` they are the rows. The kinds "alpha",
            "null" and "discoveries" name no features, and refuse it.
        contrast : label or str, default=None
            The one class or output to show, as in `GNPSelector.contrast_summary`, or
            a comparison such as "KO vs WT". If None, each feature is shown at its
            strongest contrast. The kinds "contrasts" and "discoveries" refuse it.
        bonferroni : bool, default=True
            Whether to draw Bonferroni's rule, here and in later calls of `plot`.

        Returns
        -------
        display : SelectionDisplay
        """
        check_options(kind, labels=labels, contrast=contrast)
        n_labels = check_count("n_labels", n_labels, 0)
        selection = _find_selection(selector)
        screening = selection.screening
        position = None if contrast is None else find_contrast(screening, contrast)
        columns, chosen = _plotted_columns(screening, position, labels)

        def plotted(values: Array, signed: bool = False) -> Array:
            return at_contrast(screening, position, values, signed)[columns]

        null_tail = screening.null.tail_curve(screening.by_test(screening.zscores))
        # These are pickled as they are, so they must name no private class.
        details: dict[str, Any] = {
            "n_tests": screening.n_tests,
            "has_sign": screening.has_sign,
            "z_has_sign": plotted(screening.z_has_sign),
            "has_room": selection.has_room[columns],
            "is_z": screening.pvalue_method != "permutation",
            "is_survival": screening.target_type == "survival",
            "tolerated_errors": screening.null.tolerated_errors,
            "comparison": comparison_name(screening, position),
            "effect_axis": effect_axis(screening, position, columns),
            "null_tail": null_tail._asdict(),
            "screening": screening.to_plain(),
        }
        if screening.labels is not None:
            details["feature_axis"] = feature_axis(screening.labels[columns])
        if position is None:
            details["contrasts"] = make_grid(selection, chosen, n_labels)
            selected = selection.support()[columns]
            ranked = screening.strongest_first()[: len(columns)]
        else:
            selected = plotted(selection.passing)
            ranked = columns[np.argsort(-plotted(screening.scores), kind="stable")]
        named = ranked[:n_labels] if chosen is None else chosen
        places = np.searchsorted(columns, named).tolist()
        names = map(as_text, screening.names(named))
        # If nothing can pass, the critical value only marks the top score.
        is_hopeless = screening.null.out_of_reach(selection.alpha)
        display = cls(
            scores=plotted(screening.scores),
            pvalues=plotted(screening.pvalues),
            adjusted_pvalues=plotted(screening.adjusted_pvalues),
            effect_sizes=plotted(screening.effects.sizes, screening.has_sign),
            columns=columns,
            selected=selected,
            labels=dict(zip(places, names, strict=True)),
            alpha=selection.alpha,
            critical_value=np.inf if is_hopeless else selection.critical_value(),
            two_sided=screening.two_sided,
            effect_type=screening.effects.kind,
            details=details,
            contrast=None if contrast is None else as_text(contrast),
            bonferroni=bonferroni,
        )
        return display.plot(ax, kind=kind)

    def plot(
        self, ax: Any = None, *, kind: str = "scores", bonferroni: bool | None = None
    ) -> Self:
        """Draw the stored results.

        Parameters
        ----------
        ax, kind
            As in `from_estimator`.
        bonferroni : bool, default=None
            Whether to draw Bonferroni's rule this time. If None, the display's own
            `bonferroni` decides.

        Returns
        -------
        display : SelectionDisplay
        """
        check_options(kind, contrast=self.contrast)
        bonferroni = self.bonferroni if bonferroni is None else bonferroni
        check_flag("bonferroni", bonferroni)
        try:
            import matplotlib.pyplot as plt
        except ImportError as error:
            raise ImportError(
                "SelectionDisplay needs matplotlib. Install the extra skgnp[plot], "
                "or run: pip install matplotlib"
            ) from error

        stored = vars(self) | self.details
        stored["n_tests"] = stored.get("n_tests") or len(self.scores)
        stored["bonferroni"] = bonferroni
        names = stored.keys() & {field.name for field in fields(View)}
        view = View(**{name: stored[name] for name in names})
        with ExitStack() as on_error:
            if ax is None:
                size = contrasts_figure_size(view) if kind == "contrasts" else None
                figure, ax = plt.subplots(layout="constrained", figsize=size)
                on_error.callback(plt.close, figure)
            canvas = Canvas(ax)
            KINDS[kind].draw(view, canvas)
            on_error.pop_all()
        self.ax_ = ax
        self.figure_ = ax.figure
        self.scatters_ = canvas.scatters
        self.lines_ = canvas.lines
        self.annotations_ = canvas.annotations
        return self

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"details": dict(self.details)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(details={}, contrast=None, bonferroni=True)  # as in 0.1.0
        vars(self).update(state)
        if not isinstance(self.details, dict):  # the object of 0.2.0, in _old_paths.py
            self.details = self.details.to_plain()
        self.details = Bunch(**self.details)


def _find_selection(estimator: Any) -> Selection:
    """Return the selection of a selector, or of the one in a Pipeline."""
    is_pipeline = isinstance(estimator, Pipeline)
    steps = [step for _, step in estimator.steps] if is_pipeline else [estimator]
    positions = [j for j, step in enumerate(steps) if isinstance(step, GNPSelector)]
    if len(positions) != 1:
        refuse("selector", "a GNPSelector, or a Pipeline with exactly one", estimator)
    position = positions[0]
    selection = selection_of(steps[position])
    if selection.screening.labels is not None:
        return selection
    # Names come from the steps after the last one that cannot give any.
    for start in range(position):
        try:
            return selection.named(estimator[start:position].get_feature_names_out())
        except (AttributeError, ValueError):
            continue
    return selection


def _plotted_columns(
    screening: Screening, position: int | None, labels: Any
) -> tuple[Array, Array | None]:
    """Return the columns of X that were tested, and those of them in `labels`."""
    tested = np.logical_or.reduce(screening.tested, axis=1)
    scope = ""
    if position is not None and screening.contrasts is not None:
        tested = at_contrast(screening, position, screening.tested)
        scope = f" in contrast {screening.contrasts.tolist()[position]!r}"
    if not np.any(tested):
        raise ValueError(f"No feature varies{scope}, so there is nothing to plot.")
    if labels is None:
        return np.flatnonzero(tested), None
    chosen = screening.find_features("labels", labels)
    if left_out := screening.names(chosen[~tested[chosen]]).tolist():
        warn(
            f"labels has features that were not tested{scope}, so the plot leaves them "
            f"out: {first_few(left_out)}. Such a feature is constant, is fully "
            "explained by the covariates or groups, or has too few values."
        )
    return np.flatnonzero(tested), chosen[tested[chosen]]
