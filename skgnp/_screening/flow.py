"""The flow from data to adjusted p-values. Nothing here depends on alpha."""

from collections.abc import Iterator, Mapping
from contextlib import nullcontext
from dataclasses import replace
from functools import cache
from typing import Any, cast

import numpy as np

from .._containers import Container
from .._design.study import Study, naming_errors
from .._nulls import NULLS
from .._nulls.base import Null
from .._statistics import STATISTICS
from .._statistics.base import Part, Statistic
from .._statistics.bases.levels import LevelsStatistic, warn_of_identifiers
from .._statistics.family import Family, Member
from .._statistics.linear import LinearStatistic
from .._statistics.saddlepoint.statistic import SaddlepointStatistic
from .._statistics.strongest import StrongestStatistic
from .._utils.conflicts import Conflict, refuse_conflicts
from .._utils.threads import Runner
from .._utils.typing import Array
from .._validation.options import CONFLICTS, Options, read_options
from .._validation.study import FitInput
from .result import Screening


def read_fit_options(params: dict[str, Any]) -> Options:
    """Check every parameter of a selector, given as by ``get_params``."""
    options = read_options(params, STATISTICS, NULLS)
    refuse_options(options, {})
    NULLS[options.null].check_size(options)
    return options


def refuse_options(options: Options, data: Mapping[str, str], **facts: object) -> None:
    """Raise for the first conflict, given the cases of the `data` that are known."""
    for conflicts, cases in _by_statistic(options, data):
        refuse_conflicts(conflicts, cases, **facts)


def are_allowed(options: Options, data: Mapping[str, str]) -> bool:
    return not any(
        conflict.applies(cases)
        for conflicts, cases in _by_statistic(options, data)
        for conflict in conflicts
    )


def _by_statistic(
    options: Options, data: Mapping[str, str]
) -> Iterator[tuple[tuple[Conflict, ...], dict[str, str]]]:
    for name in options.statistic_names:
        cases = {**options.cases, **data, "statistic": name}
        yield conflicts_of(name, options.null), cases


def conflicts_of(statistic: str, null: str) -> tuple[Conflict, ...]:
    """Return all that a fit with these methods refuses. Some depends on the data."""
    return _conflicts_of(statistic, STATISTICS[statistic], null, NULLS[null])


@cache  # building them shows in a small fit
def _conflicts_of(
    statistic_name: str, statistic: type[Statistic], null_name: str, null: type[Null]
) -> tuple[Conflict, ...]:
    return (
        *CONFLICTS,
        *(each.only_for("null", null_name) for each in null.all_conflicts()),
        *(
            each.only_for("statistic", statistic_name)
            for each in statistic.all_conflicts()
        ),
        *(
            each.only_for("pvalue_method", "saddlepoint")
            for each in SaddlepointStatistic.conflicts
        ),
        *(
            each.only_for("categorical_features", "given")
            for each in LevelsStatistic.conflicts
            if not statistic.is_opaque  # it gets the codes, and does as it likes
        ),
    )


def set_up(X: Container, given: FitInput, options: Options, runner: Runner) -> Family:
    """Choose the statistic for each comparison, or refuse the options."""
    options = replace(options, categorical=tuple(X.categorical.tolist()))
    cases = {
        "X": X.location,
        "y": given.target.case,
        "covariates": "given" if given.has_covariates else "none",
        "groups": given.groups_case,
    }
    refuse_options(options, cases, n_classes=len(given.target.names))
    numeric = np.arange(X.n_features)
    if options.has_parts and options.categorical:
        warn_of_identifiers(X, runner)
        numeric = np.delete(numeric, X.categorical)
    may_lack = X.allows_missing and len(numeric) > 0
    has_missing = may_lack and X.take_columns(numeric).has_missing(runner)
    members = []
    for rows, study in given.comparisons:
        with nullcontext() if rows is None else naming_errors(study.target.names):
            statistic = _statistic_for(study, options, has_missing, numeric)
        members.append(Member(statistic, rows))
    return Family(X, runner, given.target, members, cases)


def _statistic_for(
    study: Study, options: Options, has_missing: bool, numeric: Array
) -> Statistic:
    statistics = {
        name: _named_statistic(name, study, options, has_missing)
        for name in options.statistic_names
    }
    if not options.has_parts:
        return statistics[options.statistic_names[0]]
    parts = []
    if len(numeric):
        parts += [Part(name, each, numeric) for name, each in statistics.items()]
    if options.categorical:
        parts += _parts_of_levels(statistics, options)
    return StrongestStatistic(study, options, parts)


def _parts_of_levels(statistics: dict[str, Statistic], options: Options) -> list[Part]:
    """Hold levels against y as each statistic reads it, but only once if alike."""
    parts: list[Part] = []
    for name, statistic in statistics.items():
        target = statistic.design.basis
        if not any(np.array_equal(target, p.statistic.design.basis) for p in parts):
            levels = LevelsStatistic(statistic.study, options, has_missing=False)
            parts.append(Part(name, levels, np.array(options.categorical)))
    return parts


def _named_statistic(
    name: str, study: Study, options: Options, has_missing: bool
) -> Statistic:
    statistic = STATISTICS[name](study, options, has_missing)
    if options.pvalue_method == "t":
        return statistic
    # Any statistic without `has_saddlepoint` has been refused by now.
    linear = cast(LinearStatistic, statistic)
    return SaddlepointStatistic(linear, will_permute=NULLS[options.null].is_random)


def screen(tests: Family, seed: int) -> Screening:
    """Find each feature's z, and adjust its p-value. The result has no names yet."""
    observed = tests.observe()
    adjustment = NULLS[tests.options.null].fit(tests, observed, seed)

    adjusted_pvalues = np.ones(observed.z.shape)
    adjusted_pvalues[observed.tested] = adjustment.pvalues
    pvalues, pvalue_method = observed.pvalues, tests.options.pvalue_method
    if adjustment.unadjusted is not None:
        pvalues, pvalue_method = np.ones(observed.z.shape), "permutation"
        pvalues[observed.tested] = adjustment.unadjusted
    return Screening(
        zscores=observed.z,
        pvalues=pvalues,
        adjusted_pvalues=adjusted_pvalues,
        effects=observed.effects,
        tested=observed.tested,
        direction=tests.direction,
        global_pvalue=adjustment.global_pvalue,
        null=adjustment.null,
        target_type=tests.target.kind,
        pvalue_method=pvalue_method,
        has_sign=tests.parts[0].statistic.is_signed,
        highest_score=observed.highest_score,
        sources=observed.sources,
        n_statistics=len(tests.options.statistic_names),
        categorical=tests.X.categorical,
    )


def with_names(screening: Screening, tests: Family, description: str) -> Screening:
    """Add all that holds the user's names, which the cache's key does not cover."""
    studies = [statistic.study for statistic in tests.statistics]
    return replace(
        screening,
        classes=tests.target.classes,
        contrasts=tests.target.contrasts,
        labels=tests.X.labels,
        output_comparisons=tests.target.output_comparisons,
        class_sizes=_class_sizes(tests),
        is_adjusted=any(
            each.covariates or each.groups.case != "none" for each in studies
        ),
        description=description,
    )


def _class_sizes(tests: Family) -> Array | None:
    target = tests.target
    if target.classes is None:
        return None
    rows_per_sample = None
    if len(target.values) < tests.X.n_samples:
        replicates = tests.statistics[0].study.groups.replicates
        rows_per_sample = replicates.counts if replicates else None
    sizes = np.bincount(target.values, rows_per_sample).astype(int)
    return sizes if sizes.sum() == tests.X.n_samples else None
