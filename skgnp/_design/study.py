"""All that a fit knows about its samples apart from X: y, covariates and groups."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from .._messages import first_few
from .._typing import Array
from .covariates import Covariates
from .design import ConfoundedError, Design
from .levels import Levels
from .nuisance import COLLINEAR, Nuisance, build_nuisance, row_norms
from .targets import AgainstReference, Target


class Groups(NamedTuple):
    """How the rows of X belong together.

    Attributes
    ----------
    case : {"none", "replicates", "repeated measures"}
        The last if y varies within any group. A `Conflict` refers to these names.
    replicates : Levels or None
        For each row of X, the sample that it is averaged into. Rows are replicates if
        they have the same group and the same y. None if each row is a sample.
    within : ndarray of shape (n_samples,) or None
        With repeated measures, the code of each sample's group.
    """

    case: str
    replicates: Levels | None = None
    within: Array | None = None

    @property
    def leaves_rows_out(self) -> bool:
        """Whether some groups have one value of y, while it varies in others."""
        return self.replicates is not None and bool(self.replicates.codes.min() < 0)


@dataclass(frozen=True)
class Study:
    """A study's samples are the rows of X, once replicates are averaged."""

    target: Target
    covariates: Covariates
    groups: Groups
    nuisance: Nuisance

    def design(self) -> Design:
        try:
            return self.target.design(self.nuisance)
        except ConfoundedError as error:
            raise ValueError(f"{error} {_remedy(self, error)}") from None

    @property
    def groups_case(self) -> str:
        return self.groups.case


class Comparison(NamedTuple):
    """One class against the reference: a study of two classes, on their rows of X."""

    rows: Array
    study: Study


@dataclass(frozen=True)
class ReferenceStudy:
    """Classes that are each compared with a reference, as if the rest were absent."""

    target: AgainstReference
    comparisons: list[Comparison]

    @property
    def groups_case(self) -> str:
        """The case that the fewest statistics allow, if the comparisons differ."""
        cases = [each.study.groups.case for each in self.comparisons]
        return "repeated measures" if "repeated measures" in cases else cases[0]


@contextmanager
def naming_errors(classes: Array) -> Iterator[None]:
    """Say in any refusal which two `classes`, the reference first, it concerns."""
    reference, other = classes.tolist()
    try:
        yield
    except ValueError as error:
        raise ValueError(
            f"Class {other!r} cannot be compared with the reference {reference!r} on "
            f"the rows of those two. {error}"
        ) from None


def _remedy(study: Study, error: ConfoundedError) -> str:
    """Say how to test a confounded y. Just dropping a covariate is rarely valid."""
    if not error.is_all_of_y:
        return (
            "Leave out those outputs, or the rows of those classes. To test one of "
            "them, pass it alone as y."
        )
    n_samples = study.nuisance.n_samples
    covariates = study.covariates
    factors = list(zip(covariates.factor_names, covariates.factors, strict=True))

    def determines_y(groups: Array, *factors: Array) -> bool:
        nuisance = build_nuisance(n_samples, factors=factors, groups=groups)
        residuals = nuisance.residuals(error.directions)
        return bool(row_norms(residuals).max() <= COLLINEAR)

    # The other groups were left out, which is why a visit can coincide with y.
    if study.groups.within is not None and study.groups.leaves_rows_out:
        for name, codes in factors:
            if codes.max() == 1 and determines_y(study.groups.within, codes):
                return (
                    "Groups with one value of y are left out, and in the others "
                    f"covariate {name!r} changes with y. For two arms seen before and "
                    "after, pass y=(treated == after), from two columns of bools, and "
                    "keep the groups and covariates. That is the t test of the "
                    "changes; its effect sizes are half the difference between the "
                    "arms' changes. Without the covariate, features that change with "
                    "time alone would be selected."
                )

    n_levels = {name: codes.max() + 1 for name, codes in factors if determines_y(codes)}
    classes = study.target.classes
    # A line passes through any two means, and k classes fit any k means.
    n_means_fitted = 2 if classes is None else len(classes)
    if n_levels and min(n_levels.values()) > n_means_fitted:
        coarsest = min(n_levels, key=n_levels.__getitem__)
        return (
            f"y is constant within each level of {first_few(list(n_levels))}, so the "
            f"rows of a level are replicates. Pass {coarsest!r} as groups=, in place "
            "of any other groups, and take what is named here out of the covariates. "
            "Only dropping it would select features that differ between its levels."
        )
    return (
        "If a covariate is a copy or a consequence of y, drop it. If it is a batch or "
        "another cause, no test can tell its effect from that of y."
    )
