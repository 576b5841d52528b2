"""Which checks a fit gets, by the traits of its statistic and the name of its null."""

from collections import defaultdict
from collections.abc import Sequence

from .._nulls.base import Null
from .._statistics.base import Statistic
from . import (
    class_spread,
    confounding,
    dependence,
    depth,
    replicates,
    row_spread,
    tails,
    trace_tail,
)
from .contrast_fit import Check, ContrastFit, Violation

_OF_ROWS: list[Check] = [
    replicates.copied_rows,
    replicates.alike_neighbours,
    replicates.unequal_group_sizes,
]
_OF_MEANS = [*_OF_ROWS, depth.unequal_depth]
_OF_LINEAR_MODEL: list[Check] = [
    *_OF_MEANS,
    row_spread.unlike_rows,
    confounding.missing_terms,
    class_spread.unequal_variances,
]
# By the statistic's `variance`: the checks under any null.
_OF_MODEL: dict[str | None, list[Check]] = {
    None: _OF_ROWS,
    "pooled": _OF_LINEAR_MODEL,
    "moderated": [tails.mostly_constant, *_OF_LINEAR_MODEL],
    "by class": [
        class_spread.tiny_class,
        *_OF_MEANS,
        class_spread.skew_with_unequal_variances,
    ],
}
# Likewise, by its `basis`.
_OF_BASIS: dict[str | None, list[Check]] = {
    None: [],
    "polynomials": [depth.unequal_depth, confounding.missing_terms],
    "levels": [confounding.missing_terms],
}
_OF_POOLED_TAIL: list[Check] = [
    tails.few_rows,
    tails.wrong_tail,
    row_spread.noisy_batches,
]
# Likewise, those of a t or F tail.
_OF_T_TAIL: dict[str | None, list[Check]] = {
    None: [],
    "pooled": _OF_POOLED_TAIL,
    "moderated": [tails.flattering_prior, *_OF_POOLED_TAIL],
    "by class": [tails.wrong_tail, class_spread.skew_with_unequal_classes],
}
# By the null's name: those of how it takes the features to correlate.
_OF_CORRELATION: dict[str, list[Check]] = {
    "exchangeable": [dependence.understated_rho, dependence.misleading_rho],
    "effective": [dependence.uneven_correlation],
}
_OF_PERMUTATION = [
    row_spread.ignored_factors,
    tails.wrong_tail_beside_covariates,
    dependence.small_reference,
]
# An empty selection holds no error, but these may be why it is empty.
_OF_NO_SELECTION = [tails.not_z, tails.mostly_constant, class_spread.tiny_class]


def find_violations(fits: Sequence[ContrastFit]) -> list[Violation]:
    """Run each check on the `fits` that call for it, until it finds something."""
    fits_by_check = defaultdict(list)
    for fit in fits:
        for check in _checks(fit.statistic, fit.claim.screening.null):
            if len(fit.selected) or check in _OF_NO_SELECTION:
                fits_by_check[check].append(fit)
    violations = []
    for check, own_fits in fits_by_check.items():
        for found in map(check, own_fits):
            if found and (found.features is None or len(found.features)):
                violations.append(found)
                break
    # A user who asks for any relation does not mind one that is not in the means.
    if any(part.statistic.basis == "polynomials" for part in fits[0].tests.parts):
        return [each for each in violations if not each.of_means]
    return violations


def _checks(statistic: Statistic, null: Null) -> list[Check]:
    if statistic.is_opaque:
        return [replicates.copied_rows, *([] if null.is_random else [tails.not_z])]
    of_null = _OF_PERMUTATION if null.is_random else _of_normal_null(statistic, null)
    return [*of_null, *_OF_MODEL[statistic.variance], *_OF_BASIS[statistic.basis]]


def _of_normal_null(statistic: Statistic, null: Null) -> list[Check]:
    checks: list[Check] = []
    if statistic.tail == "saddlepoint":
        checks.append(row_spread.noisy_within_strata)
    elif statistic.tail == "trace":
        checks.append(trace_tail.wrong_tail)
    elif statistic.tail == "t":
        checks += _OF_T_TAIL[statistic.variance]
        if statistic.uses_ranks:
            checks.append(tails.few_ranks)
    if statistic.variance:  # its z then correlate as the features do
        checks += _OF_CORRELATION.get(null.name, [])
    return checks
