"""The one test that a plot shows of each feature."""

import numpy as np

from .._screening.selection import Selection
from .._utils.messages import as_text, first_few, warn
from .._utils.typing import Array
from .shortening import shorten

# An axis label may have to name two classes.
_MAX_CLASS_CHARACTERS = 24


class View:
    """Each feature at its strongest contrast, as in ``summary``."""

    shows_all = True  # the contrasts

    def __init__(self, selection: Selection) -> None:
        self.selection = selection
        self.screening = selection.screening
        self.columns = np.flatnonzero(self._tested())  # of X, those that are plotted

    def of(self, values: Array, signed: bool = False) -> Array:
        """Return the plotted values, given one for each feature and test."""
        return self.screening.strongest(values)[self.columns]

    def selected(self) -> Array:
        return self.selection.support()[self.columns]

    def strongest_first(self) -> Array:
        """Return the plotted columns of X in order of score."""
        return self.screening.strongest_first()[: len(self.columns)]

    def subject(self) -> str | None:
        """Name the class or output that is shown, if it is the same for all."""
        contrasts = self.screening.contrasts
        if contrasts is None or self.screening.tested.shape[1] > 1:
            return None
        # Of two classes that share one test, the second has its sign.
        return self._short_name(contrasts.tolist()[-1])

    def comparison(self) -> str | None:
        """Name the output that is shown, with any two values that it compares."""
        return self.subject()

    def baseline(self) -> str:
        """Name what a class is compared with."""
        if self.screening.baseline is not None:
            return self._short_name(self.screening.baseline)
        classes = self._short_names().values()
        if len(classes) == 2 and (subject := self.subject()):
            return next(name for name in classes if name != subject)
        return "the rest"

    def only_tested(self, columns: Array) -> Array:
        """Drop the chosen columns that are not plotted, with a warning."""
        is_plotted = np.isin(columns, self.columns)
        if not is_plotted.all():
            names = first_few(self.screening.names(columns[~is_plotted]).tolist())
            warn(
                f"labels has features that were not tested{self._scope()}, so the plot "
                f"leaves them out: {names}. Such a feature is constant, is fully "
                "explained by the covariates or groups, or has too few values."
            )
        return columns[is_plotted]

    def refuse_if_empty(self) -> None:
        if not len(self.columns):
            raise ValueError(
                f"No feature varies{self._scope()}, so there is nothing to plot."
            )

    def _tested(self) -> Array:
        return np.logical_or.reduce(self.screening.tested, axis=1)

    def _scope(self) -> str:
        return ""

    def _short_name(self, label: object) -> str:
        return self._short_names()[as_text(label)]

    def _short_names(self) -> dict[str, str]:
        """Shorten all classes together, so that none is taken for one not shown."""
        screening = self.screening
        labels = screening.contrasts if screening.classes is None else screening.classes
        names = [] if labels is None else [as_text(each) for each in labels.tolist()]
        return dict(zip(names, shorten(names, _MAX_CLASS_CHARACTERS), strict=True))


class ContrastView(View):
    """Each feature at one contrast, as in ``contrast_summary``."""

    shows_all = False

    def __init__(self, selection: Selection, position: int) -> None:
        self._position = position
        super().__init__(selection)

    def of(self, values: Array, signed: bool = False) -> Array:
        return self._at_contrast(values, signed)[self.columns]

    def selected(self) -> Array:
        return self.of(self.selection.passing)

    def strongest_first(self) -> Array:
        return self.columns[np.argsort(-self.of(self.screening.scores), kind="stable")]

    def subject(self) -> str:
        return self._short_name(self._label())

    def comparison(self) -> str:
        comparisons = self.screening.comparisons
        return self.subject() if comparisons is None else comparisons[self._position]

    def _tested(self) -> Array:
        return self._at_contrast(self.screening.tested)

    def _scope(self) -> str:
        return f" in contrast {self._label()!r}"

    def _label(self) -> object:
        assert self.screening.contrasts is not None
        return self.screening.contrasts.tolist()[self._position]

    def _at_contrast(self, values: Array, signed: bool = False) -> Array:
        values = np.broadcast_to(values, self.screening.tested.shape)
        return self.screening.by_named_contrast(values, signed)[:, self._position]
