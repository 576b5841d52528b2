"""The warning that a fit's selection cannot be trusted, with cause and remedy."""

from collections.abc import Callable

from .._messages import AssumptionWarning, first_few, warn
from . import confounding, dependence, missing, remedies, replicates, spread, tails
from .contrast_fit import ContrastFit, Violation

Check = Callable[[ContrastFit], Violation | None]

_OF_THE_STUDY: tuple[Check, ...] = (
    remedies.tiny_class,
    spread.ignored_levels,
    remedies.moderated_on_few_rows,
    remedies.mostly_constant,
)
_OF_THE_SELECTED: tuple[Check, ...] = (
    replicates.forgotten,
    tails.skewed,
    remedies.skewed_and_uneven,
    remedies.skewed_welch,
    remedies.overshrunk,
    missing.chance_perfect_fits,
    missing.uneven_gaps,
    spread.unlike_rows,
    spread.uneven_batches,
    dependence.apart_from_the_rest,
    dependence.too_few_rows,
    spread.uneven_classes,
    confounding.curved,
)


def warn_if_doubtful(views: list[ContrastFit]) -> None:
    """Issue an AssumptionWarning if `alpha` may not hold for the fitted selection."""
    fit = views[0]
    checks, screening = _OF_THE_STUDY, fit.selection.screening
    if len(fit.selected) and not fit.tests.statistic.is_opaque:
        checks += _OF_THE_SELECTED

    causes: dict[str, list[str]] = {}
    for check in checks:
        doubts = filter(None, map(check, views))
        found = next((d for d in doubts if d.suspects is None or len(d.suspects)), None)
        if found is None:
            continue
        suspects, cause, remedy = found
        if suspects is not None:
            names = first_few(screening.names(suspects[:3]).tolist())
            cause = f"Selected features such as {names} {cause}"
        causes.setdefault(remedy, []).append(cause)
    if causes:
        tolerated = screening.null.tolerated_errors.removeprefix("up to ")
        errors = f"more than {tolerated}" if tolerated else "a false selection"
        told = " ".join(" ".join([*causes[remedy], remedy]) for remedy in causes)
        warn(
            f"The chance of {errors} may be well above "
            f"alpha={fit.selection.alpha}. {told}",
            AssumptionWarning,
        )
