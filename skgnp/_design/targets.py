"""What the features are tested against: one class for each kind of y."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from .._typing import Array
from .design import Design, build_design
from .nuisance import Nuisance, build_nuisance, check_design_size, unit_residuals


def log_rank_scores(event: Array, time: Array) -> Array:
    """Return each row's event less the Nelson-Aalen hazard that it lived through."""
    _, moment, leaving = np.unique(time, return_inverse=True, return_counts=True)
    at_risk = np.cumsum(leaving[::-1])[::-1]
    return event - np.cumsum(np.bincount(moment, event) / at_risk)[moment]


@dataclass(frozen=True)
class Target(ABC):
    kind: ClassVar[str]
    labels: Array  # y as given, for a user's statistic
    values: Array  # class codes, or numbers with one output to a row
    names: Array  # of the classes or outputs

    @property
    def case(self) -> str:
        """Its case of "y" among the options."""
        return self.kind

    @property
    def classes(self) -> Array | None:
        return None

    @property
    def contrasts(self) -> Array | None:
        """Name each signed contrast."""
        return self.names

    def class_codes(self, contrast: int) -> Array | None:
        """Return the classes that a contrast compares, if it compares classes."""
        return None

    @abstractmethod
    def design(self, nuisance: Nuisance) -> Design: ...

    def ranked(self, rank: Callable[[Array], Array]) -> Self:
        """Return the target that a rank statistic tests against."""
        return self


class Classes(Target):
    """Two classes by t, or more by F."""

    kind = "categorical"

    @property
    def case(self) -> str:
        return "two classes" if len(self.names) == 2 else "many classes"

    @property
    def classes(self) -> Array:
        return self.names

    @property
    def contrasts(self) -> Array | None:
        return self.names[1:] if len(self.names) == 2 else None

    def class_codes(self, contrast: int) -> Array:
        return self.values

    def design(self, nuisance: Nuisance) -> Design:
        counts = np.bincount(self.values).astype(float)
        check_design_size(len(self.values), len(counts))
        basis = _class_contrasts(counts).take(self.values, axis=1)
        if len(counts) > 2:
            return build_design(nuisance, basis, signed=False)
        lengths = np.sqrt(counts.prod(keepdims=True) / counts.sum())
        return build_design(nuisance, basis, True, lengths)


class EachAgainstRest(Classes):
    @property
    def contrasts(self) -> Array:
        return self.names

    def class_codes(self, contrast: int) -> Array:
        return (self.values == contrast).astype(int)

    def design(self, nuisance: Nuisance) -> Design:
        check_design_size(len(self.values), len(self.names))
        members = self.values == np.arange(len(self.names))[:, None]
        basis, lengths = _centred(members)
        return build_design(nuisance, basis, True, lengths, self.names)


class MirroredClasses(Classes):
    """Two classes against each other, two-sided: one test that goes by both names."""

    @property
    def contrasts(self) -> Array:
        return self.names


class Continuous(Target):
    kind = "continuous"

    def design(self, nuisance: Nuisance) -> Design:
        return build_design(nuisance, _centred(self.values)[0], True, None, self.names)

    def ranked(self, rank: Callable[[Array], Array]) -> Self:
        return replace(self, values=rank(self.values))


class Survival(Continuous):
    """`values` are log-rank scores, which depend on the order of the times alone."""

    kind = "survival"

    def ranked(self, rank: Callable[[Array], Array]) -> Self:
        return self


class Outputs(Continuous):
    """Several columns; those with two values are coded 0 and 1."""

    kind = "multioutput"

    @property
    def case(self) -> str:
        return "two-valued outputs" if self._are_flags().all() else "numeric outputs"

    def class_codes(self, contrast: int) -> Array | None:
        return (
            self.values[contrast].astype(int) if self._are_flags()[contrast] else None
        )

    def design(self, nuisance: Nuisance) -> Design:
        basis, lengths = _centred(self.values)
        differences = lengths if self._are_flags().all() else None
        return build_design(nuisance, basis, True, differences, self.names)

    def ranked(self, rank: Callable[[Array], Array]) -> Self:
        values = np.where(self._are_flags()[:, None], self.values, rank(self.values))
        return replace(self, values=values)

    def _are_flags(self) -> Array:
        return ((self.values == 0) | (self.values == 1)).all(axis=1)


def _centred(rows: Array) -> tuple[Array, Array]:
    return unit_residuals(rows, build_nuisance(rows.shape[1]))


def _class_contrasts(counts: Array) -> Array:
    """Contrast each class with all before it; one row per contrast (Helmert)."""
    before, own = np.cumsum(counts)[:-1, None], counts[1:, None]
    shape = (len(counts) - 1, len(counts))
    contrasts = np.eye(*shape, k=1) / own - np.tri(*shape) / before
    return contrasts * np.sqrt(before * own / (before + own))
