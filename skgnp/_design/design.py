"""The linear model that every feature is fitted to."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._messages import first_few
from .._typing import Array
from .nuisance import COLLINEAR, Nuisance, orthonormal_rows, row_norms


@dataclass(frozen=True)
class Design:
    """`basis` holds what the nuisance leaves of the target, in rows of length 1.

    If `signed`, each row is a contrast with a t test of its own. Otherwise the rows
    are orthonormal, and share one F test.
    """

    nuisance: Nuisance
    basis: Array
    signed: bool
    contrast_norms: Array | None = None  # of adjusted 0/1 targets

    @property
    def n_samples(self) -> int:
        return self.basis.shape[1]

    @property
    def n_contrasts(self) -> int:
        return len(self.basis) if self.signed else 1

    @property
    def model_df(self) -> int:
        return 1 if self.signed else len(self.basis)

    @property
    def residual_df(self) -> int:
        return self.n_samples - self.nuisance.rank - self.model_df

    def only(self, contrast: int) -> "Design":
        if self.n_contrasts == 1:
            return self
        return Design(self.nuisance, self.basis[[contrast]], signed=True)

    def jointly(self) -> "Design":
        """Return the design that fits all contrasts at once."""
        if self.n_contrasts == 1:
            return self
        return Design(self.nuisance, orthonormal_rows(self.basis), signed=False)


def build_design(
    nuisance: Nuisance,
    basis: Array,
    signed: bool,
    lengths: Array | None = None,
    names: Sequence[Any] | Array = (),
) -> Design:
    """Adjust a target's centred unit rows. `names` are those of several contrasts."""
    design = Design(nuisance, basis, signed, lengths)
    if nuisance.rank > 1:
        # One projection leaves rounding error, which a short remainder magnifies.
        left = nuisance.removed(nuisance.removed(basis))
        kept = row_norms(left)
        lost = np.flatnonzero(kept <= COLLINEAR).tolist()
        if len(lost) == len(basis) or (signed and len(lost)):
            which = (
                f" (for {first_few([names[j] for j in lost])})"
                if len(names) > 1
                else ""
            )
            raise ValueError(
                f"The covariates and groups determine y completely{which}, so nothing "
                "is left to test. Drop the covariate that is confounded with y."
            )
        design = replace(
            design,
            basis=left / kept[:, None] if signed else orthonormal_rows(left),
            contrast_norms=None if lengths is None else lengths * kept,
        )
    if design.residual_df < 1:
        raise ValueError(
            f"Too few rows: n_samples={design.n_samples}, but y, the covariates and "
            f"the groups use {nuisance.rank + design.model_df} degrees of freedom and "
            "one more is needed. Add rows or drop covariates."
        )
    return design
