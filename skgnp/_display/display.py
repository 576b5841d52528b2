"""The public plot: it stores a selector's results, and draws them on request."""

from contextlib import ExitStack
from dataclasses import fields, replace
from typing import Any, Self

import numpy as np
from sklearn.pipeline import Pipeline

from .._screening.selection import Selection
from .._selector import GNPSelector, selection_of
from .._utils.messages import as_text
from .._utils.parameters import check_count, check_flag, refuse
from .._utils.typing import Array
from .canvas import Canvas
from .choices import find_contrast
from .details import Details
from .kinds import KINDS, check_options
from .results import Results
from .view import ContrastView, View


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
        The selector's settings and attributes.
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
        details: Details | None = None,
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
        self.details = details or Details()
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
            Index. With ``kind="contrasts"`` they are the rows. The kinds "alpha",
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
        if contrast is None:
            view = View(selection)
        else:
            view = ContrastView(selection, find_contrast(screening, contrast))
        view.refuse_if_empty()
        chosen = None
        if labels is not None:
            chosen = view.only_tested(screening.find_features("labels", labels))
        named = view.strongest_first()[:n_labels] if chosen is None else chosen
        positions = np.searchsorted(view.columns, named).tolist()
        names = map(as_text, screening.names(named))
        display = cls(
            scores=view.of(screening.scores),
            pvalues=view.of(screening.pvalues),
            adjusted_pvalues=view.of(screening.adjusted_pvalues),
            effect_sizes=view.of(screening.effects.sizes, signed=True),
            columns=view.columns,
            selected=view.selected(),
            labels=dict(zip(positions, names, strict=True)),
            alpha=selection.alpha,
            critical_value=selection.critical_value(),
            two_sided=screening.two_sided,
            effect_type=screening.effects.kind,
            details=Details.from_view(view, chosen, n_labels),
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

        stored = {field.name: getattr(self, field.name) for field in fields(Results)}
        results = replace(Results(**stored), bonferroni=bonferroni)
        with ExitStack() as on_error:
            if ax is None:
                size = KINDS[kind].figure_size(results)
                figure, ax = plt.subplots(layout="constrained", figsize=size)
                on_error.callback(plt.close, figure)
            canvas = Canvas(ax)
            KINDS[kind].draw(results, canvas)
            on_error.pop_all()
        self.ax_ = ax
        self.figure_ = ax.figure
        self.scatters_ = canvas.scatters
        self.lines_ = canvas.lines
        self.annotations_ = canvas.annotations
        return self

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"details": self.details.to_plain()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # skgnp 0.1.0 stored no details, and 0.2.0 stored the object itself.
        details = state.get("details", Details())
        if isinstance(details, dict):
            details = Details.from_plain(details)
        vars(self).update(contrast=None, bonferroni=True)  # neither stored these
        vars(self).update(state, details=details)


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
