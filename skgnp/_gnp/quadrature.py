"""Adaptive quadrature of many single-peaked integrands at once, in logs."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

from .._utils.typing import Array

# Tuned: callers pass this many integrals at a time. More would save Python's overhead
# but take more memory.
INTEGRALS_PER_BATCH = 256

# Tuned: a higher degree needs fewer halvings, but more values in every panel.
_DEGREE = 16
# Gauss-Lobatto nodes include the panel's ends, so no step or peak can hide
# between two panels.
_NODES = np.r_[-1, legendre.Legendre.basis(_DEGREE).deriv().roots().real, 1]
_VALUES_TO_COEFFICIENTS = np.linalg.inv(legendre.legvander(_NODES, _DEGREE))
# The first Legendre coefficient is the panel's mean. The last two measure the error.
_VALUES_TO_FIRST_AND_LAST_TWO = _VALUES_TO_COEFFICIENTS[[0, -2, -1]]

# A log of size L is off by some tens of rounding errors, about this times L. That is
# relative noise in the integrand, which no halving removes.
_NOISE_PER_LOG = 1e-14
# Guards against an integrand that never looks smooth. Sixty halvings use up a float's
# 53 bits, and the limit on one integral's unfinished panels bounds the memory.
_MAX_HALVINGS = 60
_MAX_OPEN_PANELS = 256


def log_integrate(
    log_integrand: Callable[[Array, Array], Array], breaks: Array, tolerance: float
) -> Array:
    """Return the log of the integral of exp(log_integrand), for each row of `breaks`.

    `breaks` is (n_integrals, n_breaks), and holds the sorted ends of the first panels.
    ``log_integrand(u, rows)`` gets the nodes u, (n_panels, n_nodes), and each panel's
    row in `breaks`, (n_panels,).

    A panel is halved until its last two Legendre coefficients add less than `tolerance`
    times the integral. The rule is exact to about twice their degree, so the relative
    error is nearer the square of `tolerance`.
    """
    n_integrals = len(breaks)
    # The panels that are still to be integrated.
    rows, place = np.nonzero(breaks[:, 1:] > breaks[:, :-1])
    left = breaks[rows, place]
    right = breaks[rows, place + 1]
    log_finished = np.full(n_integrals, -np.inf)  # the area of the accepted panels

    for n_halvings in range(_MAX_HALVINGS + 1):
        middle = (left + right) / 2
        width = right - left
        nodes = middle[:, None] + (width / 2)[:, None] * _NODES
        log_values = log_integrand(nodes, rows)

        # Each integral is scaled by its largest term, so that it cannot underflow.
        log_scale = np.maximum(log_finished, -np.finfo(float).max)
        np.maximum.at(log_scale, rows, log_values.max(axis=1))
        values = np.exp(log_values - log_scale[rows, None])
        finished = np.exp(log_finished - log_scale)

        # Unlike BLAS, einsum gives a row the same bits whatever is beside it.
        terms = np.einsum("pn,cn->cp", values, _VALUES_TO_FIRST_AND_LAST_TWO) * width
        area = terms[0]
        error = np.abs(terms[1:]).sum(axis=0)
        total = finished + np.bincount(rows, area, n_integrals)
        allowed_error = (tolerance + _NOISE_PER_LOG * np.abs(log_scale)) * total

        n_open = np.bincount(rows, minlength=n_integrals)
        may_halve = (n_open < _MAX_OPEN_PANELS) & (n_halvings < _MAX_HALVINGS)
        is_rough = (error > allowed_error[rows]) & may_halve[rows]

        finished += np.bincount(rows, area * ~is_rough, n_integrals)
        with np.errstate(divide="ignore"):
            updated = log_scale + np.log(finished)
        log_finished = np.where(n_open > 0, updated, log_finished)
        if not is_rough.any():
            break
        rows = np.tile(rows[is_rough], 2)
        left = np.concatenate([left[is_rough], middle[is_rough]])
        right = np.concatenate([middle[is_rough], right[is_rough]])
    return log_finished
