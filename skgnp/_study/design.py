"""Orthonormal bases for what is adjusted away and for the target."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from .._typing import Array

MAX_DESIGN_CELLS = 500_000_000
# A unit direction that keeps less length than this is a mix of the others.
_COLLINEAR = 1e-9
_MAX_CURVES = 30


@dataclass(frozen=True)
class Design:
    """The linear model that every feature is fitted to.

    The rows of `weights` are orthonormal. The first `n_nuisance` span the
    intercept and the covariates, and the others what is left of the target.
    """

    weights: Array
    n_nuisance: int
    signed: bool  # False with more than two classes
    contrast_length: float  # of the adjusted 0/1 target; NaN unless two classes

    @property
    def nuisance(self) -> Array:
        return self.weights[: self.n_nuisance]

    @property
    def basis(self) -> Array:
        return self.weights[self.n_nuisance :]

    @property
    def n_samples(self) -> int:
        return self.weights.shape[1]

    @property
    def residual_df(self) -> int:
        return self.n_samples - len(self.weights)


def check_design_size(n_samples: int, n_columns: int) -> None:
    if n_samples * n_columns > MAX_DESIGN_CELLS:
        raise ValueError(
            f"{n_samples:,} rows times {n_columns:,} classes and covariate columns "
            f"is above the limit of {MAX_DESIGN_CELLS:,}. Merge rare classes or "
            "levels, or use fewer rows."
        )


def build_design(
    basis: Array, contrast_length: float, covariates: Array | None
) -> Design:
    """Build the design from a target's basis, and covariates one to a row."""
    intercept = np.full((1, basis.shape[1]), basis.shape[1] ** -0.5)
    if np.isnan(contrast_length) and len(basis) == 1:  # measurements, still raw
        basis, _ = unit_residuals(basis, intercept)
    weights = np.vstack([intercept, basis])
    design = Design(weights, 1, len(basis) == 1, contrast_length)
    if covariates is not None:
        design = _adjust(design, covariates)
    _check_testable(design)
    return design


def _adjust(design: Design, covariates: Array) -> Design:
    centred, _ = unit_residuals(covariates, design.nuisance)
    nuisance = np.vstack([design.nuisance, _orthonormal_rows(centred)])
    left = design.basis
    # One projection leaves rounding error, which a short remainder magnifies.
    for _ in range(2):
        left = left - (left @ nuisance.T) @ nuisance
    weights = np.vstack([nuisance, _orthonormal_rows(left)])
    contrast_length = design.contrast_length * float(np.linalg.norm(left))
    return Design(weights, len(nuisance), design.signed, contrast_length)


def unit_residuals(rows: Array, nuisance: Array) -> tuple[Array, Array]:
    """Remove the nuisance from each row without cancellation, and scale it to length 1.

    Also returns the lengths before scaling. A row with nothing left comes back
    as zeros with length 0, and one that is not finite as zeros with length NaN.
    """
    x = np.array(rows, dtype=float, order="C")
    largest = np.maximum(x.max(axis=1), -x.min(axis=1))
    finite = np.isfinite(largest)
    x[~finite] = 0
    shrink = exact_reciprocal(largest)
    x *= shrink[:, None]
    x -= x[:, :1].copy()  # exact for a constant row, as subtracting its mean is not
    x -= x.mean(axis=1, keepdims=True)
    length = np.sqrt(np.einsum("ij,ij->i", x, x))
    if len(nuisance) > 1:
        x -= (x @ nuisance.T) @ nuisance
        adjusted = np.sqrt(np.einsum("ij,ij->i", x, x))
        length = np.where(adjusted > _COLLINEAR * length, adjusted, 0)
    x *= 1 / np.where(length > 0, length, np.inf)[:, None]
    with np.errstate(over="ignore"):
        return x, np.where(finite, length / shrink, np.nan)


def is_two_valued(values: Array) -> bool:
    others = values[values != values[0]]
    return len(others) > 0 and bool(np.all(others == others[0]))


def curvature_basis(design: Design, numbers: Sequence[Array]) -> Array:
    """Return smooth functions of the covariates that the adjustment leaves in."""
    curves: list[Array] = []
    for values in numbers[: _MAX_CURVES // 3]:
        position = stats.rankdata(values) / len(values) - 0.5
        curves += [position, position**2, position**3]
    if not curves:
        return np.empty((0, design.n_samples))
    return _orthonormal_rows(unit_residuals(np.array(curves), design.nuisance)[0])


def exact_reciprocal(magnitude: Array) -> Array:
    """Return powers of two near ``1 / magnitude``, which scale without rounding."""
    return np.ldexp(1.0, -np.clip(np.frexp(magnitude)[1], -1000, 1000))


def _orthonormal_rows(rows: Array) -> Array:
    """Return a basis of the span of rows no longer than 1; one row keeps its sign."""
    mix, lengths, directions = np.linalg.svd(rows, full_matrices=False)
    if len(rows) == 1:
        directions = directions * mix
    return directions[lengths > _COLLINEAR]


def _check_testable(design: Design) -> None:
    if not len(design.basis):
        raise ValueError(
            "The covariates determine y completely, so nothing is left to test. "
            "Drop the covariate that is confounded with y."
        )
    if design.residual_df < 1:
        raise ValueError(
            f"Too few rows: n_samples={design.n_samples}, but y and the covariates "
            f"use {len(design.weights)} degrees of freedom and one more is needed. "
            "Add rows or drop covariates."
        )
