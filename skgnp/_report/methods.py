"""A fit in the words of a methods section."""

from collections import defaultdict
from typing import Any

from .._screening.result import Screening
from .._screening.selection import Selection
from .._statistics.base import Statistic
from .._statistics.family import Family
from .._utils.messages import first_few
from .._version import __version__

_NAMES_LISTED = 10
_ON_PRESENT = "on its non-missing values"
_SIDES = {
    "two-sided": "two-sided",
    "greater": "one-sided (greater)",
    "less": "one-sided (less)",
}
_NOT_RECORDED = (
    "The features were screened with skgnp 0.2.0 or earlier, which stored no record of "
    "the test or of its adjustments."
)


def describe_fit(screening: Screening, tests: Family) -> str:
    """Return one sentence on the test, and one on the adjustment for multiplicity."""
    statistics = tests.statistics
    n_features = len(screening.tested)
    n_tested = int(screening.tested.any(axis=1).sum())
    features = f"Each of {n_features:,} features"
    if n_tested < n_features:
        features = f"Of {n_features:,} features, each of the {n_tested:,} testable ones"

    clauses = [_tests(tests), *_adjustments(statistics)]
    n_tests = f"{screening.n_tests:,}"
    if screening.tested.sum() < n_tested * screening.tested.shape[1]:
        n_tests += " available"  # some features could not be tested in some contrasts
    procedure = screening.null.describe(tests.options)
    if screening.null.is_random:
        procedure += _how_permuted(statistics)
    return (
        f"{features} was tested for {_question(tests)} by {', '.join(clauses)}. "
        f"The {n_tests} p-values were adjusted together in skgnp "
        f"{__version__} by {procedure}."
    )


def describe_selection(selection: Selection) -> str:
    """Add to the fit's description what holds at the present alpha."""
    screening = selection.screening
    most_false = screening.null.most_false
    errors = f"at most {most_false}" if most_false else "none"
    n_passed = int(selection.rejected.any(axis=1).sum())
    n_kept = int(selection.significant.sum())
    cut = (
        f", and the strongest {n_kept:,} of those were kept"
        if n_kept < n_passed
        else ""
    )
    sentence = (
        f"At alpha = {selection.alpha:g}, {n_passed:,} of the features passed{cut}; if "
        "the test's assumptions hold, then with probability at least "
        f"{1 - selection.alpha:.10g} {errors} of them are false discoveries"
    )
    if n_added := int(selection.support().sum() - n_kept):
        sentence += f" (a further {n_added:,} kept by rank, without this guarantee)"
    text = f"{screening.description or _NOT_RECORDED} {sentence}."
    if screening.doubt:
        text += f" A check of those assumptions gave a warning: {screening.doubt}"
    return text


def _question(tests: Family) -> str:
    target = tests.target
    names = target.names.tolist()
    if target.kind == "survival":
        return "an association with survival"
    if target.classes is None:
        outputs = names[0] if len(names) == 1 else f"each of {len(names):,} outputs"
        return f"an association with {outputs}"
    if target.contrasts is None:
        return f"a difference among {len(names):,} classes"
    if len(target.contrasts) == len(names):
        return f"a difference between each of {len(names):,} classes and the rest"
    if len(names) == 2:
        return f"a difference between {names[1]} and {names[0]}"
    return (
        f"a difference from the reference class {names[0]} in each other class "
        f"({first_few(names[1:], str, _NAMES_LISTED)}), two classes at a time,"
    )


def _tests(tests: Family) -> str:
    """Name the tests of the numeric features, and then of any categorical ones."""
    by_name: dict[str, list[Statistic]] = defaultdict(list)
    of_levels: list[Statistic] = []
    for part in tests.parts:
        is_levels = part.statistic.basis == "levels"
        (of_levels if is_levels else by_name[part.name]).append(part.statistic)
    names = [_test(statistics) for statistics in by_name.values()]
    text = "".join(names)
    if len(names) > 1:
        text = f"the strongest of {'; '.join(names[:-1])}; and {names[-1]}"
    if not of_levels:
        return text
    levels = _test(of_levels)
    if len(of_levels) > len(tests.members):
        levels += ", with y as each statistic reads it"
    n_categorical = len(tests.X.categorical)
    return (
        f"{text} or, if categorical ({n_categorical:,}), by {levels}"
        if text
        else levels
    )


def _test(statistics: list[Statistic]) -> str:
    """Name the comparisons' test with its article, as in "a two-sided t test"."""
    test, *others = dict.fromkeys(each.test_name for each in statistics)
    is_signed = statistics[0].is_signed
    if is_signed:
        test = f"{_SIDES[statistics[0].options.alternative]} {test}"
    if others:
        test += f" or, depending on the comparison, a {' or '.join(others)}"
    if statistics[0].options.has_parts and _omits_missing(statistics[0]):
        test += f" {_ON_PRESENT}"
    takes_an = not is_signed and test.startswith(("F ", *"aeiou"))
    return f"{'an' if takes_an else 'a'} {test}"


def _omits_missing(statistic: Statistic) -> bool:
    return statistic.has_missing and not statistic.basis


def _adjustments(statistics: list[Statistic]) -> list[str]:
    studies = [statistic.study for statistic in statistics]
    covariates: dict[Any, None] = {}  # as an ordered set
    for study in studies:
        names = study.covariates.number_names + study.covariates.factor_names
        covariates |= dict.fromkeys(names)

    clauses = []
    if all(isinstance(name, str) for name in covariates) and covariates:
        listed = first_few(list(covariates), str, _NAMES_LISTED)
        clauses.append(f"adjusted for {listed}")
    elif covariates:
        noun = "covariate" if len(covariates) == 1 else "covariates"
        clauses.append(f"adjusted for {len(covariates):,} {noun}")
    if any(study.groups.within is not None for study in studies):
        clauses.append(f"with an effect for each subject{_where_paired(statistics)}")
    replicates = [study.groups.replicates for study in studies]
    if any(each and each.counts.max() > 1 for each in replicates):
        clauses.append("after averaging each subject's replicates")
    if not statistics[0].options.has_parts and _omits_missing(statistics[0]):
        clauses.append(_ON_PRESENT)  # among several tests, it follows each
    return clauses


def _how_permuted(statistics: list[Statistic]) -> str:
    text = " of each comparison's samples" if len(statistics) > 1 else ""
    if not any(statistic.strata.labels.any() for statistic in statistics):
        return text
    if any(each.study.groups.within is not None for each in statistics):
        return f"{text} within subjects{_where_paired(statistics)}"
    return f"{text} within strata of the covariates"


def _where_paired(statistics: list[Statistic]) -> str:
    are_all = all(each.study.groups.within is not None for each in statistics)
    return "" if are_all else " where subjects have both classes"
