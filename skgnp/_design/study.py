"""All that a fit knows about its samples apart from X: y, covariates and groups."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._utils.messages import first_few
from .._utils.typing import Array
from .design import (
    ConfoundedError,
    Design,
    FittedError,
    NothingLeftError,
    PartlyFittedError,
)
from .levels import Levels
from .nuisance import COLLINEAR, Nuisance, build_nuisance, check_design_size, row_norms
from .targets import Target


@dataclass(frozen=True)
class Covariates:
    """Numeric and categorical covariates, each of shape (n_samples,).

    A number with two values counts as a factor, and a constant covariate is left out.
    The names are the user's column labels.
    """

    numbers: list[Array] = field(default_factory=list)
    # Codes from 0, in the order of first appearance.
    factors: list[Array] = field(default_factory=list)
    number_names: list[Any] = field(default_factory=list)
    factor_names: list[Any] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.numbers or self.factors)

    def add_number(self, name: Any, values: Array) -> None:
        if is_two_valued(values):
            self.add_factor(name, values)
        elif np.any(values != values[0]):
            self.numbers.append(values)
            self.number_names.append(name)

    def add_factor(self, name: Any, labels: Array) -> None:
        codes, levels = pd.factorize(labels)
        if len(levels) > 1:
            self.factors.append(codes)
            self.factor_names.append(name)

    def take(self, rows: Array) -> "Covariates":
        """Return the covariates as they would have been read on these rows alone."""
        taken = Covariates()
        for name, values in zip(self.number_names, self.numbers, strict=True):
            taken.add_number(name, values[rows])
        for name, codes in zip(self.factor_names, self.factors, strict=True):
            taken.add_factor(name, codes[rows])
        return taken

    def averaged(self, replicates: Levels) -> "Covariates":
        """Return the covariates with one value for each set of replicates.

        A number becomes its mean. A factor that varies among replicates becomes one
        number per level: the proportion of the replicates that have that level.
        """
        averaged = Covariates()
        first_rows = replicates.first_rows

        def mean(values: Array) -> Array:
            return replicates.average(values[None])[0]

        for name, values in zip(self.number_names, self.numbers, strict=True):
            # Averaging the offsets keeps the exact value of replicates that agree.
            first_values = values[first_rows]
            offsets = values - first_values[replicates.codes]
            averaged.add_number(name, first_values + mean(offsets))

        for name, codes in zip(self.factor_names, self.factors, strict=True):
            first_codes = codes[first_rows]
            differs = codes != first_codes[replicates.codes]
            if replicates.sums(differs[None]).any():
                check_design_size(len(first_rows), int(codes.max()))
                for level in range(codes.max() + 1):
                    averaged.add_number(name, mean(codes == level))
            else:
                averaged.add_factor(name, first_codes)
        return averaged


def is_two_valued(values: Array) -> bool:
    """Tell whether there are exactly two distinct values, without sorting."""
    others = values[values != values[0]]
    return len(others) > 0 and bool(np.all(others == others[0]))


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
            kind = FittedError if error.is_all_of_y else PartlyFittedError
            raise kind(f"{error} {_remedy(self, error)}") from None


class Comparison(NamedTuple):
    """A study on some rows of X, such as those of one class and the reference."""

    rows: Array | None  # None for all
    study: Study


@contextmanager
def naming_errors(classes: Array) -> Iterator[None]:
    """Say in any refusal which two `classes`, the reference first, it concerns."""
    reference, other = classes.tolist()
    try:
        yield
    except ValueError as error:
        # The other comparisons may have something left.
        kind = PartlyFittedError if isinstance(error, NothingLeftError) else ValueError
        raise kind(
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
