"""What the features are tested against: one class for each kind of y."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from .._utils.typing import Array
from .design import Design, build_design
from .nuisance import (
    Nuisance,
    UnitResiduals,
    build_nuisance,
    check_design_size,
    unit_residuals,
)


@dataclass(frozen=True)
class Target(ABC):
    """y, once it is read.

    Attributes
    ----------
    kind : str
        The selector's `target_type_`.
    labels : ndarray of shape (n_samples,) or (n_samples, n_outputs)
        y in the form that a user's statistic receives.
    values : ndarray
        Class codes of shape (n_samples,), or numbers of shape (n_outputs, n_samples).
    names : ndarray
        The labels of the classes or outputs.
    """

    kind: ClassVar[str]
    labels: Array
    values: Array
    names: Array

    @property
    def case(self) -> str:
        """The name by which a `Conflict` refers to this kind of y."""
        return self.kind

    @property
    def classes(self) -> Array | None:
        return None

    @property
    def contrasts(self) -> Array | None:
        """The names of the signed contrasts, or None for an F test."""
        return self.names

    @property
    def output_comparisons(self) -> Array | None:
        """For several outputs, their names with any two values that they compare."""
        return None

    def class_codes(self, contrast: int) -> Array | None:
        """Return each sample's class in a contrast, if that compares classes."""
        return None

    @abstractmethod
    def design(self, nuisance: Nuisance) -> Design:
        """Code y as contrasts, and remove the nuisance from them."""

    def ranked(self, rank: Callable[[Array], Array]) -> Self:
        """Return the target that a rank statistic tests against."""
        return self

    def curved(self, polynomials: Callable[[Array], Array]) -> "Target":
        """Return the target that the nonlinear statistic tests against."""
        return self


class Classes(Target):
    """A t test of the second class against the first, or an F test of more classes."""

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
        basis = _helmert_contrasts(counts).take(self.values, axis=1)
        if len(counts) > 2:
            return build_design(nuisance, basis, signed=False)
        # The centred indicator of either class has norm sqrt(n0 * n1 / n).
        norms = np.sqrt(counts.prod(keepdims=True) / counts.sum())
        return build_design(nuisance, basis, signed=True, contrast_norms=norms)


class EachAgainstRest(Classes):
    """One t test per class, against all other classes pooled."""

    @property
    def contrasts(self) -> Array:
        return self.names

    def class_codes(self, contrast: int) -> Array:
        return (self.values == contrast).astype(int)

    def design(self, nuisance: Nuisance) -> Design:
        check_design_size(len(self.values), len(self.names))
        indicators = self.values == np.arange(len(self.names))[:, None]
        basis, norms = _centred(indicators)
        return build_design(
            nuisance, basis, signed=True, contrast_norms=norms, names=self.names
        )


class MirroredClasses(Classes):
    """Each of two classes against the other, two-sided: one test with two names."""

    @property
    def contrasts(self) -> Array:
        return self.names


class AgainstReference(Classes):
    """Names the comparisons of each class with the first, which is the reference."""

    @property
    def contrasts(self) -> Array:
        return self.names[1:]


class Continuous(Target):
    """A t test of the slope on y."""

    kind = "continuous"

    def design(self, nuisance: Nuisance) -> Design:
        return build_design(nuisance, _centred(self.values).unit, signed=True)

    def ranked(self, rank: Callable[[Array], Array]) -> Self:
        return replace(self, values=rank(self.values))

    def curved(self, polynomials: Callable[[Array], Array]) -> Target:
        if self.kind != "continuous":  # its subclasses keep their contrasts
            return self
        return Curves(self.labels, polynomials(self.values), self.names)


class Curves(Continuous):
    """One F test of a number's orthonormal polynomials, which are its `values`."""

    def design(self, nuisance: Nuisance) -> Design:
        return build_design(nuisance, self.values, signed=False)


class Survival(Continuous):
    """Censored times, whose `values` are their `log_rank_scores`."""

    kind = "survival"

    def ranked(self, rank: Callable[[Array], Array]) -> Self:
        # The scores already depend on the order of the times alone.
        return self


@dataclass(frozen=True)
class Outputs(Continuous):
    """One t test per column of y. Columns with two values are coded 0 and 1."""

    kind = "multioutput"
    descriptions: Array | None = None  # such as "sex: m vs f" for two values

    @property
    def output_comparisons(self) -> Array | None:
        return self.descriptions

    @property
    def case(self) -> str:
        return "two-valued outputs" if self._is_binary().all() else "numeric outputs"

    def class_codes(self, contrast: int) -> Array | None:
        if self._is_binary()[contrast]:
            return self.values[contrast].astype(int)
        return None

    def design(self, nuisance: Nuisance) -> Design:
        basis, norms = _centred(self.values)
        return build_design(
            nuisance,
            basis,
            signed=True,
            contrast_norms=norms if self._is_binary().all() else None,
            names=self.names,
        )

    def ranked(self, rank: Callable[[Array], Array]) -> Self:
        values = np.where(self._is_binary()[:, None], self.values, rank(self.values))
        return replace(self, values=values)

    def _is_binary(self) -> Array:
        """Tell for each output whether it holds only 0 and 1."""
        return ((self.values == 0) | (self.values == 1)).all(axis=1)


def log_rank_scores(event: Array, time: Array) -> Array:
    """Return ``event - H(time)`` for each sample.

    H is the Nelson-Aalen cumulative hazard: H(t) sums, over the distinct times up to
    and including t, the number of events over the number of samples at risk.
    """
    _, time_codes, n_leaving = np.unique(time, return_inverse=True, return_counts=True)
    n_at_risk = np.cumsum(n_leaving[::-1])[::-1]
    n_events = np.bincount(time_codes, weights=event)
    cumulative_hazard = np.cumsum(n_events / n_at_risk)
    return event - cumulative_hazard[time_codes]


def _centred(rows: Array) -> UnitResiduals:
    intercept = build_nuisance(n_samples=rows.shape[1])
    return unit_residuals(rows, intercept)


def _helmert_contrasts(counts: Array) -> Array:
    """Return each class's weight in each contrast, of shape (n_classes - 1, n_classes).

    A contrast is the mean of one class, of m samples, less the mean of the N samples
    in the classes before it, times ``sqrt(N * m / (N + m))``. Expanded to the samples,
    the contrasts are orthonormal and sum to 0.
    """
    n_before = np.cumsum(counts)[:-1, None]
    n_in_class = counts[1:, None]
    shape = (len(counts) - 1, len(counts))
    differences = np.eye(*shape, k=1) / n_in_class - np.tri(*shape) / n_before
    return differences * np.sqrt(n_before * n_in_class / (n_before + n_in_class))
