"""The steps: add the strongest feature if it passes, and drop any that then fail."""

from collections.abc import Callable
from contextlib import suppress
from typing import Literal, NamedTuple

import numpy as np

from .._design.design import NothingLeftError
from .._utils.messages import AssumptionWarning, HeldWarning
from .screens import Screen, Screens

# Looking for features to drop takes a fit for each. In a longer list than this, that
# waits until no feature can be added.
_SHORT_LIST = 30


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
            self._by_given = (set(keep), screens.screen(keep))  # the latest screen
        except NothingLeftError:
            # This raises too, unless the cause is `keep` and not the user's covariates.
            self._by_given = (set(), screens.screen([]))
        _, self._first = self._by_given
        self._added_by: dict[int, Screen] = {}

    @property
    def selected(self) -> list[int]:
        return self.keep + self.chosen

    def run(self, alpha: float, fewest: int, most: float) -> None:
        seen = {frozenset(self.chosen)}
        while True:
            self.stop = self._add_strongest(alpha, most)
            is_long = len(self.chosen) > _SHORT_LIST
            has_dropped = bool(self.stop) == is_long and self._drop_redundant()
            if self.stop and not has_dropped:
                break
            if frozenset(self.chosen) in seen:
                self.stop = "a set of features came up again"
                break
            seen.add(frozenset(self.chosen))
        self._top_up(fewest)

    def warnings(self) -> list[HeldWarning]:
        """Return each warning once, from the screens that the selection rests on."""
        screens = [
            self._added_by[each] for each in self.chosen if each in self._added_by
        ]
        found: list[HeldWarning] = []
        for screen in [self._first, *screens]:
            earlier = {each.origin for each in found}
            found += [
                each
                for each in screen.warnings
                if each.origin not in earlier
                and (each.category is not AssumptionWarning or self._rests_on(screen))
            ]
        return found

    def _rests_on(self, screen: Screen) -> bool:
        added = [feature for feature, each in self._added_by.items() if each is screen]
        return not added or added[0] in self.chosen

    def _screen(self) -> Screen:
        if self._by_given[0] != set(self.selected):
            self._by_given = (set(self.selected), self._screens.screen(self.selected))
        return self._by_given[1]

    def _add_strongest(self, alpha: float, most: float) -> str:
        """Return why no feature was added, or "" if one was."""
        if len(self.selected) >= most:
            return "max_features was reached"
        try:
            screen = self._screen()
        except NothingLeftError:
            return "the features fit y perfectly, or use up the rows"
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
            _, screen = self._by_given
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
