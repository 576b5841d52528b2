"""The linear model that every feature is fitted to."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
from scipy import sparse

from .._utils.blocks import Block
from .._utils.messages import first_few
from .._utils.typing import Array
from .nuisance import COLLINEAR, Nuisance, orthonormal_rows, row_norms


class NothingLeftError(ValueError):
    """The nuisance leaves no test to make. A stepwise search ends there."""


class FittedError(NothingLeftError):
    """The nuisance determines all of y."""


class PartlyFittedError(NothingLeftError):
    """The nuisance determines some of y's contrasts, and not the others."""


class TooFewRowsError(NothingLeftError):
    """No degree of freedom remains."""


class ConfoundedError(ValueError):
    """The nuisance spans rows of the target's basis, which are kept as `directions`."""

    def __init__(self, message: str, directions: Array, is_all_of_y: bool) -> None:
        super().__init__(message)
        self.directions = directions
        self.is_all_of_y = is_all_of_y


@dataclass(frozen=True)
class Design:
    """The nuisance, and the target once the nuisance is removed from it.

    Attributes
    ----------
    nuisance : Nuisance
    basis : ndarray of shape (n_directions, n_samples)
        The adjusted target. Each row has norm 1 and is orthogonal to the nuisance.
    signed : bool
        If true, each row of `basis` is a contrast with a t test of its own. Otherwise
        the rows are orthonormal, and one F test covers them all.
    contrast_norms : ndarray of shape (n_contrasts,) or None
        If the contrasts are 0/1 indicators, their residual norms. A feature x then has
        the adjusted mean differences ``basis @ x / contrast_norms``.
    """

    nuisance: Nuisance
    basis: Array
    signed: bool
    contrast_norms: Array | None = None

    @property
    def n_samples(self) -> int:
        return self.basis.shape[1]

    @property
    def n_contrasts(self) -> int:
        """The number of tests per feature."""
        return len(self.basis) if self.signed else 1

    @property
    def model_df(self) -> int:
        """The numerator degrees of freedom of each test."""
        return 1 if self.signed else len(self.basis)

    @property
    def residual_df(self) -> int:
        return self.n_samples - self.nuisance.rank - self.model_df

    def products(self, block: Block) -> Array:
        """Return ``block @ basis.T``, of shape (n_features, n_directions)."""
        return block @ (self._by_sample if sparse.issparse(block) else self.basis.T)

    @cached_property
    def _by_sample(self) -> Array:
        # SciPy would make this copy for every sparse block, on every thread.
        return np.ascontiguousarray(self.basis.T)

    def only(self, contrast: int) -> "Design":
        """Return the design that fits one contrast alone."""
        if self.n_contrasts == 1:
            return self
        return Design(self.nuisance, self.basis[[contrast]], signed=True)


def build_design(
    nuisance: Nuisance,
    basis: Array,
    *,
    signed: bool,
    contrast_norms: Array | None = None,
    names: Sequence[Any] | Array = (),
) -> Design:
    """Remove the nuisance from a target, or raise if nothing is left to test.

    `basis` and `contrast_norms` are as in `Design`, but so far adjusted only for the
    intercept. `names` has one label per contrast, for the error message.
    """
    if nuisance.rank > 1:
        # Twice: one projection leaves rounding error, which a small residual magnifies.
        residuals = nuisance.residuals(nuisance.residuals(basis))
        norms = row_norms(residuals)
        is_confounded = norms <= COLLINEAR
        # Each t test needs its own row; an F test can do with any that remain.
        if is_confounded.all() or (signed and is_confounded.any()):
            raise _confounded_error(basis, is_confounded, names)
        basis = residuals / norms[:, None] if signed else orthonormal_rows(residuals)
        if contrast_norms is not None:
            contrast_norms = contrast_norms * norms

    design = Design(nuisance, basis, signed, contrast_norms)
    if design.residual_df < 1:
        raise TooFewRowsError(
            f"Too few rows: n_samples={design.n_samples}, but y, the covariates and "
            f"the groups use {nuisance.rank + design.model_df} degrees of freedom and "
            "one more is needed. Add rows or drop covariates."
        )
    return design


def _confounded_error(
    basis: Array, is_confounded: Array, names: Sequence[Any] | Array
) -> ConfoundedError:
    which = ""
    if len(names) > 1:
        confounded = list(compress(names, is_confounded))
        which = f" (for {first_few(confounded)})"
    return ConfoundedError(
        f"The covariates and groups determine y completely{which}, so nothing is left "
        "to test.",
        directions=basis[is_confounded],
        is_all_of_y=bool(is_confounded.all()),
    )
