"""The steps: add the strongest feature if it passes, and drop any that then fail."""

from collections.abc import Callable
from contextlib import suppress
from typing import Literal, NamedTuple

import numpy as np

from .._design.design import (
    FittedError,
    NothingLeftError,
    PartlyFittedError,
    TooFewRowsError,
)
from .._utils.messages import HeldWarning
from .screens import Screen, Screens

# Looking for features to drop takes a fit for each. In a longer list than this, that
# waits until no feature can be added.
_SHORT_LIST = 30
_PARTLY_FITTED = (
    "The search ended early: the chosen features fit one class or output perfectly, or "
    "use up its rows, so features of the others may be missing. Select for each output "
    "apart, or test all classes at once, without multiclass and reference."
)


class Step(NamedTuple):
    feature: int
    action: Literal["add", "drop", "top up"]
    z: float  # given the features that were chosen at the time
    pvalue: float
    adjusted_pvalue: float
    threshold: float  # that `pvalue` was held against


class Search:
    """Its attributes hold the result, once it has `run`."""

    def __init__(
        self,
        screens: Screens,
        keep: list[int],
        report: Callable[[int, Step], None] | None,
    ) -> None:
        self.keep = keep
        self.chosen: list[int] = []
        self.steps: list[Step] = []
        self.stop = ""  # the reason, to follow "because"
        self._screens = screens
        self._report = report
        try:
            self._first = screens.screen(keep)
        except NothingLeftError:
            # This raises too, unless the cause is `keep` and not the user's covariates.
            self._first = screens.screen([])
        self._latest = self._first
        self._added_by: dict[int, Screen] = {}
        self._own_warnings: list[HeldWarning] = []

    @property
    def selected(self) -> list[int]:
        return self.keep + self.chosen

    def run(self, alpha: float, fewest: int, most: float) -> None:
        seen = {frozenset(self.chosen)}
        while True:
            self.stop = self._add_strongest(alpha, most)
            has_added = not self.stop
            if len(self.chosen) > _SHORT_LIST:
                if not (has_added or self._drop_redundant()):
                    break
            elif has_added:
                self._drop_redundant()
            else:
                break
            if frozenset(self.chosen) in seen:
                self.stop = "a set of features came up again"
                break
            seen.add(frozenset(self.chosen))
        self._top_up(fewest)

    def warnings(self) -> list[HeldWarning]:
        """Return those that are true of the result, each once.

        Of later screens only what concerns the added feature counts. The rest repeats
        the first screen, or is about the chosen features as covariates.
        """
        first = self._first
        strongest = frozenset(first.ranking[:1].tolist())
        found = [
            each
            for each in first.warnings
            if not each.columns or not each.columns <= first.given | strongest
        ]
        for feature, screen in self._added_by.items():
            if feature in self.chosen:
                found += [each for each in screen.warnings if each.columns == {feature}]
        return found + self._own_warnings

    def _screen(self) -> Screen:
        if self._latest.given != set(self.selected):
            self._latest = self._screens.screen(self.selected)
        return self._latest

    def _add_strongest(self, alpha: float, most: float) -> str:
        """Return why no feature was added, or "" if one was."""
        if len(self.selected) >= most:
            return "max_features was reached"
        try:
            screen = self._screen()
        except FittedError:
            return "the features fit y perfectly"
        except TooFewRowsError:
            return "the features use up the rows"
        except PartlyFittedError:
            self._own_warnings = [HeldWarning(_PARTLY_FITTED, UserWarning, None)]
            return "the features leave nothing to test of one class or output"
        if not len(screen.ranking):
            return "no other feature could be tested"
        best = int(screen.ranking[0])
        if (adjusted := screen.adjusted_pvalues[best]) > alpha:
            return f"the smallest adjusted p-value left is {adjusted:.3g}"
        self._added_by[best] = screen
        self._add(best, "add", screen)
        return ""

    def _drop_redundant(self) -> bool:
        """Drop the weakest until all pass the threshold that the newest passed."""
        n_before = len(self.chosen)
        while len(self.chosen) > 1:
            threshold = self._added_by[self.chosen[-1]].threshold
            tests = {
                feature: self._screens.test(
                    feature, [each for each in self.selected if each != feature]
                )
                for feature in self.chosen[:-1]
            }
            weakest = max(tests, key=lambda feature: tests[feature].pvalue)
            if tests[weakest].pvalue <= threshold:
                break
            self.chosen.remove(weakest)
            self._record(Step(weakest, "drop", *tests[weakest], np.nan, threshold))
        return len(self.chosen) < n_before

    def _top_up(self, fewest: int) -> None:
        while len(self.selected) < fewest:
            with suppress(NothingLeftError):  # then the latest ranking must do
                self._screen()
            screen = self._latest
            left = screen.ranking[~np.isin(screen.ranking, self.selected)]
            if not len(left):
                return
            self._added_by.pop(int(left[0]), None)
            self._add(int(left[0]), "top up", screen)

    def _add(
        self, feature: int, action: Literal["add", "top up"], screen: Screen
    ) -> None:
        self.chosen.append(feature)
        self._record(
            Step(
                feature,
                action,
                float(screen.zscores[feature]),
                float(screen.pvalues[feature]),
                float(screen.adjusted_pvalues[feature]),
                float(screen.threshold),
            )
        )

    def _record(self, step: Step) -> None:
        self.steps.append(step)
        if self._report:
            self._report(len(self.steps), step)
