"""Adaptive quadrature of many single-peaked integrands at once, in logs."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

from .._typing import Array

# Gauss-Lobatto nodes include the panel's ends, so no step or peak can hide
# between two panels.
_DEGREE = 16
_NODES = np.r_[-1, legendre.Legendre.basis(_DEGREE).deriv().roots().real, 1]
_TO_COEFFICIENTS = np.linalg.inv(legendre.legvander(_NODES, _DEGREE))
_MEAN_AND_ROUGHNESS = _TO_COEFFICIENTS[[0, -2, -1]]

# A bound on the top Legendre coefficients. The rule is exact to twice their
# degree, so its error is nearer the square of this.
_TOLERANCE = 1e-9
_MAX_HALVINGS = 60
_MAX_OPEN_PANELS = 256


def log_integrate(
    log_integrand: Callable[[Array, Array], Array],
    breaks: Array,
    tolerance: float = _TOLERANCE,
) -> Array:
    """Return the log of one integral for each row of `breaks`.

    `breaks` holds the sorted ends of the first panels. ``log_integrand(u, rows)``
    gets the nodes of one panel per row of `u`, and the integral each belongs to.
    """
    count = len(breaks)
    left, right = breaks[:, :-1], breaks[:, 1:]
    has_width = right > left
    rows, left, right = np.nonzero(has_width)[0], left[has_width], right[has_width]
    settled = np.full(count, -np.inf)

    for halvings in range(_MAX_HALVINGS + 1):
        middle, half = (left + right) / 2, (right - left) / 2
        log_values = log_integrand(middle[:, None] + half[:, None] * _NODES, rows)

        log_scale = np.maximum(settled, -np.finfo(float).max)
        np.maximum.at(log_scale, rows, log_values.max(axis=1))
        values = np.exp(log_values - log_scale[rows, None])
        # Unlike BLAS, einsum gives a row the same bits whatever is beside it.
        area, *top = np.einsum("pn,cn->cp", values, _MEAN_AND_ROUGHNESS) * (2 * half)
        earlier = np.exp(settled - log_scale)
        total = earlier + np.bincount(rows, area, count)

        # A very large log carries rounding noise that no halving removes.
        allowed = tolerance + 1e-14 * np.abs(log_scale)
        rough = np.abs(top).sum(axis=0) > (allowed * total)[rows]
        rough &= np.bincount(rows, minlength=count)[rows] < _MAX_OPEN_PANELS
        rough &= halvings < _MAX_HALVINGS
        with np.errstate(divide="ignore"):
            accepted = np.log(earlier + np.bincount(rows, area * ~rough, count))
        still_open = np.bincount(rows, minlength=count) > 0
        settled = np.where(still_open, log_scale + accepted, settled)
        if not rough.any():
            break
        rows = np.tile(rows[rough], 2)
        left = np.concatenate([left[rough], middle[rough]])
        right = np.concatenate([middle[rough], right[rough]])
    return settled
