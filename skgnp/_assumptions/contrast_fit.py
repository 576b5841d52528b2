"""What a check may look at, and what it reports.

Only a selected feature can be a false selection, so most checks read a sample of those.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, partial
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np
from scipy import special

from .._containers import Container
from .._design.design import Design
from .._design.incomplete import impute
from .._gnp.max_normal import MaxNormal
from .._screening.result import Screening
from .._screening.selection import Selection
from .._statistics.base import Part
from .._statistics.family import Family, Member
from .._utils.blocks import Block
from .._utils.typing import Array
from .residuals import shape_of

Result = TypeVar("Result")

# Each one checked reads its own sample of X.
_CONTRASTS_CHECKED = 3
# A sample holds about so many values, which keeps the checks to a few milliseconds.
_SAMPLE_CELLS = 2**18
_MOST_SAMPLED = 128
# Even on tall data a sample has so many features. Some checks need more of them.
_FEWEST_SAMPLED = 4
FEWEST_LOADINGS = 8
FEWEST_IN_FACTOR = 16
FEWEST_FOR_DEPTH = 50
# A fault counts once this proportion of a sample shows it. A few do so by chance.
_MANY = 0.25
# Standard errors by which a measure must depart from the model.
SUGGESTIVE = 2.0
CLEAR = 2.5
STRONG = 3.0
BEYOND_DOUBT = 5.0
# How many times too small one feature's p-value must be to count.
HEAVY_TAIL = 6.0

# Changes to the selector's parameters, which a violation may propose.
Setting: TypeAlias = Mapping[str, str]
SADDLEPOINT: Setting = {"pvalue_method": "saddlepoint"}
PERMUTATION: Setting = {"null": "permutation"}
PERMUTED_T: Setting = {"statistic": "linear", "null": "permutation"}


class Violation(NamedTuple):
    """What a check has found."""

    # Those concerned; nothing was found if it is empty. None means the whole fit.
    features: Array | None
    # It follows the features' names, or is a sentence of its own if there are none.
    cause: str
    remedy: str = "Read the p-values as a ranking, and confirm them on new rows."
    # What cures it. Those that this fit can take are advised in place of `remedy`.
    settings: tuple[Setting, ...] = ()
    # Whether the features are related to y all the same, but perhaps not in mean.
    of_means: bool = False
    harms_bound: bool = True  # on true features


class Claim(NamedTuple):
    """Tests that are reported as discoveries, and the terms on which they are."""

    screening: Screening
    passing: Array  # (features, contrasts)
    alpha: float
    k: int  # they were held against the k-th largest null score
    n_tests: int  # that would have the same threshold if they were independent

    @classmethod
    def of_selection(cls, selection: Selection) -> "Claim":
        screening = selection.screening
        k = screening.null.rank_to_check(int(selection.significant.sum()))
        z = screening.by_test(screening.zscores)
        n_tests = screening.null.tests_to_check(selection.alpha, z)
        return cls(screening, selection.passing, selection.alpha, k, n_tests)


class ContrastFit:
    """The data and the result of a fit, for one of its contrasts and statistics."""

    def __init__(self, claim: Claim, tests: Family, contrast: int, part: Part) -> None:
        screening = claim.screening
        member, self.place = tests.contrasts[contrast]
        self.claim = claim
        self.tests = tests
        self.runner = tests.runner
        self.statistic = part.statistic
        self.study = self.statistic.study
        self.full_design = self.statistic.design  # with all contrasts of the study
        self.values = self.statistic.values
        self.has_missing = self.statistic.has_missing
        self.n_contrasts = len(tests.contrasts)  # in the whole family
        self.n_rows = tests.X.n_samples if member.rows is None else len(member.rows)
        self.zscores = screening.zscores[:, contrast]
        self.scores = screening.scores[:, contrast]
        self.columns = part.columns
        self.tested = part.columns[screening.tested[part.columns, contrast]]
        # Those whose z is this statistic's, and not a stronger one's.
        self.own = self.tested
        if screening.sources:
            self.own = self.own[
                screening.sources.names[self.own, contrast] == part.name
            ]
        self.selected = self.own[claim.passing[self.own, contrast]]
        self.alpha = claim.alpha
        self._member = Member(part.statistic, member.rows)

    @cached_property
    def X(self) -> Container:
        return self.tests.read_by(self._member)

    @cached_property
    def design(self) -> Design:
        return self.full_design.only(self.place)

    @cached_property
    def classes(self) -> Array | None:
        """Each row's class, if the contrast compares classes."""
        return self.study.target.class_codes(self.place)

    @cached_property
    def selected_sample(self) -> "FeatureSample":
        return FeatureSample(self, self.selected)

    @cached_property
    def tested_sample(self) -> "FeatureSample":
        return FeatureSample(self, self.tested)

    @cached_property
    def weakest_sample(self) -> "FeatureSample":
        """The selected features with the lowest scores, where false ones mostly are.

        Unlike a random sample, it cannot be crowded out by strong signals.
        """
        weakest = pick_weakest(self.selected, self.scores, self.X.n_samples)
        if len(weakest) == len(self.selected):  # the same columns, so one read
            return self.selected_sample
        return FeatureSample(self, weakest)

    @cached_property
    def threshold(self) -> float:
        """The critical value that independent normal scores would have."""
        claim = self.claim
        largest = MaxNormal(
            claim.n_tests, 0, two_sided=claim.screening.two_sided, k=claim.k
        )
        return max(largest.isf(self.alpha), 0.0)

    @property
    def threshold_pvalue(self) -> float:
        """The two-sided t or the F p-value at `threshold`."""
        has_two_tails = self.statistic.is_signed or self.claim.screening.two_sided
        return (1 + has_two_tails) * special.ndtr(-self.threshold)


Check: TypeAlias = Callable[[ContrastFit], Violation | None]


class FeatureSample:
    """A few of the `columns`, picked at random but reproducibly, and read only once."""

    def __init__(
        self,
        fit: ContrastFit,
        columns: Array,
        at_least: int = _FEWEST_SAMPLED,
        prepare: Callable[[Block], Block] | None = None,
    ) -> None:
        """Unless `prepare` says otherwise, blocks hold the tested values, imputed."""
        self.columns = _pick_at_random(columns, fit.X.n_samples, at_least)
        # Not the fit itself, which holds this sample: a cycle would keep X alive.
        self._X = fit.X
        self._runner = fit.runner
        self._design = fit.design
        self._prepare = prepare or fit.values
        self._with_gaps = None
        if prepare is None and fit.has_missing:
            self._with_gaps = FeatureSample(fit, self.columns, at_least, fit.values)
            self._prepare = partial(_imputed, fit.values, fit.design)

    def measure(self, measure: Callable[..., Result], *args: object) -> Result:
        """Return ``measure(block, design, *args)``, computed where the block is."""
        design = self._design  # a task that held `self` would carry X to a cluster
        return self._run(lambda block: measure(block, design, *args))

    @property
    def with_gaps(self) -> "FeatureSample":
        """The same features, with their NaN left in."""
        return self._with_gaps or self

    def if_many(self, has_fault: Array) -> Array:
        """Return the columns that have a fault, or none unless many of them do."""
        return self.columns[has_fault & (has_fault.mean() >= _MANY)]

    @cached_property
    def _run(self) -> Callable[[Callable[[Block], Result]], Result]:
        return self._X.gather(self._prepare, self.columns, self._runner)


def contrast_fits(claim: Claim, tests: Family) -> list[ContrastFit]:
    """Return those that select something, or else one that does not."""
    fits = [
        ContrastFit(claim, tests, contrast, part)
        for contrast in _to_check(claim, tests)
        for part in tests.contrasts[contrast].member.statistic.parts(tests.X.n_features)
    ]
    return [fit for fit in fits if len(fit.selected)] or fits[:1]


def columns_to_read(claim: Claim, tests: Family) -> Iterator[Array]:
    """Yield all columns that the checks of `contrast_fits` may read, with repeats."""
    for fit in contrast_fits(claim, tests):
        for size in (_FEWEST_SAMPLED, FEWEST_IN_FACTOR, FEWEST_FOR_DEPTH):
            yield _pick_at_random(fit.tested, fit.n_rows, size)
        yield _pick_at_random(fit.selected, fit.n_rows, _FEWEST_SAMPLED)
        yield pick_weakest(fit.selected, fit.scores, fit.n_rows, FEWEST_LOADINGS)


def _to_check(claim: Claim, tests: Family) -> list[int]:
    """Take the contrasts that select something, the most unbalanced first."""

    def imbalance(contrast: int) -> float:
        member, place = tests.contrasts[contrast]
        return shape_of(member.statistic.design.basis[[place]]).kurtosis[0]

    selecting = np.flatnonzero(claim.passing.any(axis=0)).tolist()
    if len(selecting) > 1:
        selecting.sort(key=imbalance, reverse=True)
    return selecting[:_CONTRASTS_CHECKED] or [0]


def pick_weakest(
    columns: Array, scores: Array, n_samples: int, at_least: int = _FEWEST_SAMPLED
) -> Array:
    by_score = columns[np.argsort(scores[columns], kind="stable")]
    return np.sort(by_score[: _sample_size(n_samples, at_least)])


def _pick_at_random(columns: Array, n_samples: int, at_least: int) -> Array:
    size = _sample_size(n_samples, at_least)
    if len(columns) <= size:
        return columns
    # Even steps could follow a pattern.
    return np.sort(np.random.default_rng(0).choice(columns, size, replace=False))


def _sample_size(n_samples: int, at_least: int) -> int:
    return int(np.clip(_SAMPLE_CELLS // n_samples, at_least, _MOST_SAMPLED))


def _imputed(values: Callable[[Block], Block], design: Design, block: Block) -> Block:
    return impute(values(block), design, with_noise=True)
