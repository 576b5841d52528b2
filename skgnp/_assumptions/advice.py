"""What a warning advises: the settings that cure it, if this fit can take them."""

from dataclasses import replace
from typing import Any

from .._permutation.schemes import kinds_if_few
from .._screening.flow import are_allowed
from .._validation.options import Options
from .contrast_fit import ContrastFit, Violation
from .tails import has_many_covariates


def advise(violation: Violation, fit: ContrastFit, for_bound: bool) -> str:
    options = fit.statistic.options
    ways = []
    for setting in violation.settings:
        wanted: dict[str, Any] = dict(setting)
        if wanted.get("null") == "permutation":
            wanted |= {"rho": "mom", "post_hoc": for_bound or options.post_hoc}
        changes = [f"{k}={v!r}" for k, v in wanted.items() if v != getattr(options, k)]
        if changes and _holds(replace(options, **wanted), fit):
            ways.append(" and ".join(changes))
    if not ways:
        return violation.remedy
    verb = "If only the means matter, use" if violation.of_means else "Use"
    return f"{verb} {', or '.join(ways)}."


def _holds(options: Options, fit: ContrastFit) -> bool:
    """Tell whether the options are allowed, keep their level, and can reach alpha."""
    if not are_allowed(options, fit.tests.cases):
        return False
    strata = fit.statistic.strata
    if options.null == "permutation":
        has_wrong_tail = options.pvalue_method == "t" and has_many_covariates(fit.study)
        is_too_few = options.n_permutations * fit.alpha < 1
        if (
            "welch" in options.statistic_names
            or strata.dropped
            or has_wrong_tail
            or is_too_few
        ):
            return False
        smallest_pvalue = fit.alpha
    elif options.pvalue_method == "saddlepoint":
        smallest_pvalue = fit.threshold_pvalue
    else:
        return True
    # An arrangement and its mirror image may share a two-sided p-value.
    return kinds_if_few(fit.full_design, strata, 2 / smallest_pvalue) is None
