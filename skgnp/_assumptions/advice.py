"""Finding a setting that ends a fit's violations, by trying each that they propose.

A trial fits a small sample of the features, and holds them against Bonferroni's
threshold for the whole family. A setting fails it if it is refused, if it cannot reach
alpha, or if a check then warns in turn.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from .._containers import Container
from .._containers.dense import DenseContainer
from .._design.study import Comparison
from .._design.targets import EachAgainstRest
from .._screening.flow import read_fit_options, screen, set_up
from .._statistics import STATISTICS
from .._utils.blocks import to_dense
from .._validation.study import FitInput
from .choice import find_violations
from .contrast_fit import Claim, ContrastFit, Setting, Violation, contrast_fits

# A trial needs only so many permutations to tell whether alpha can be reached.
_FEWEST_PERMUTATIONS = 999


@dataclass(frozen=True)
class Advisor:
    X: Container
    fits: list[ContrastFit]
    given: FitInput
    params: dict[str, Any]  # the selector's

    def find_cure(self, violations: list[Violation]) -> Setting | None:
        """Return the parameters to change, or None if no proposal works."""
        proposals = [each.settings for each in violations if each.settings]
        if not (proposals and len(self.fits[0].tested)):
            return None
        # Only other data can end these, so they say nothing against a setting.
        of_the_data = {each.cause for each in violations if not each.settings}
        for setting in self._candidates(proposals):
            left = self._try(setting)
            if left is not None and all(each.cause in of_the_data for each in left):
                return setting
        return None

    def _candidates(self, proposals: list[tuple[Setting, ...]]) -> Iterator[Setting]:
        """Yield single proposals and then their combinations, each as it changes."""

        def n_left_out(setting: Setting) -> int:
            """Count the violations that propose no part of it."""
            return sum(
                not any(each.items() <= setting.items() for each in settings)
                for settings in proposals
            )

        singles = [(each,) for own in proposals for each in sorted(own, key=n_left_out)]
        seen: list[Setting] = [{}]
        for parts in [*singles, *product(*proposals)]:
            merged = {name: value for part in parts for name, value in part.items()}
            changes = {
                name: value
                for name, value in self._completed(merged).items()
                if value != self.params[name]
            }
            if changes not in seen:
                seen.append(changes)
                yield changes

    def _completed(self, setting: dict[str, str]) -> Setting:
        """Add the changes that a setting entails."""
        if setting.get("null") == "permutation":
            setting["rho"] = "mom"
        has_f_test = STATISTICS[setting.get("statistic", "linear")].has_f_test
        has_f_test &= setting.get("pvalue_method", "t") == "t"
        if not has_f_test and self.given.target.contrasts is None:
            setting["multiclass"] = "one-vs-rest"
        return setting

    def _try(self, setting: Setting) -> list[Violation] | None:
        """Return the violations under a setting; None if it cannot be used at all."""
        fit = self.fits[0]
        needed = max(math.ceil(2 / fit.alpha), _FEWEST_PERMUTATIONS)
        params = self.params | dict(setting)
        params["n_permutations"] = min(params["n_permutations"], needed)
        try:
            options = read_fit_options(params)
            # The trial itself takes one step, since its features are only a sample.
            options = replace(
                options, step_down=False, k_fwer=1, max_fdp=0.0, post_hoc=False
            )
            tests = set_up(self._sample, self._input_for(setting), options, fit.runner)
            screening = screen(tests, seed=0)
        except ValueError:  # a refusal
            return None

        n_tests = len(fit.tested) * len(tests.contrasts)
        # What fails within the sample would fail in the whole family too.
        adjusted = np.clip(screening.pvalues * n_tests, screening.adjusted_pvalues, 1)
        passing = (adjusted <= fit.alpha) & screening.tested
        claim = Claim(screening, passing, fit.alpha, 1, n_tests)
        fits = contrast_fits(claim, tests)
        if screening.null.out_of_reach(fit.alpha):
            return None
        if screening.highest_score < fits[0].threshold:
            return None
        return find_violations(fits)

    def _input_for(self, setting: Setting) -> FitInput:
        if "multiclass" not in setting:
            return self.given
        ((_, study),) = self.given.comparisons
        classes = study.target
        target = EachAgainstRest(classes.labels, classes.values, classes.names)
        comparison = Comparison(None, replace(study, target=target))
        return self.given._replace(target=target, comparisons=[comparison])

    @cached_property
    def _sample(self) -> Container:
        """The features that the checks have read, as X has them."""
        fit = self.fits[0]
        parts = [fit.tested_sample.columns, fit.selected_sample.columns]
        columns = np.unique(
            np.concatenate(parts + [each.weakest for each in self.fits])
        )
        sample = DenseContainer(self.X.collect(to_dense, columns, fit.runner).T)
        sample.allows_missing = self.X.allows_missing
        return sample
