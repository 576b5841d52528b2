"""Numeric covariates that are really codes of batches.

They show only in the features' residuals, so they are looked for after the fit.
"""

from typing import Any

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy import special

from .._messages import InputWarning, first_few, warn
from .._typing import Array

# Whole numbers can be batch codes if they are few and repeat. Looser bounds would
# notice more batches, but test more measurements for nothing.
_MAX_CODES = 100
_MIN_ROWS_PER_CODE = 3
# More values than this could be years of age, so a smooth curve through them is no
# sign of codes. A higher degree excuses more curves, and hides more batch effects.
_MAX_CODES_WITHOUT_CURVE = 12
_CURVE_DEGREE = 5
# The level of each feature's lack-of-fit test; small, as many features are tested.
_LACK_OF_FIT_ALPHA = 1e-3


def possible_codes(values: Array) -> Array | None:
    """Return each sample's level if a numeric covariate could be codes of batches."""
    if np.any(values != np.round(values)):
        return None
    distinct, codes = np.unique(values, return_inverse=True)
    max_codes = min(_MAX_CODES, len(values) / _MIN_ROWS_PER_CODE)
    return codes if len(distinct) <= max_codes else None


def has_lack_of_fit(residuals: Array, codes: Array, df: int) -> Array:
    """Tell for each feature whether its residuals differ between a covariate's levels.

    This is the lack-of-fit F test of a polynomial in the codes, against one mean per
    level. For normal errors and a polynomial that fits::

        SS_lack_of_fit / (SS_lack_of_fit + SS_within)
            ~ Beta(df_lack_of_fit / 2, df_within / 2)

    `residuals` has shape (n_features, n_samples) and `df` degrees of freedom, from a
    model with the covariate as a straight line. `codes` is from `possible_codes`.
    """
    counts = np.bincount(codes)
    n_levels = len(counts)
    degree = 1 if n_levels <= _MAX_CODES_WITHOUT_CURVE else _CURVE_DEGREE

    # Residuals and polynomials, as coordinates on the levels' orthonormal indicators.
    root_counts = counts**0.5
    level_sums = np.array([np.bincount(codes, weights=row) for row in residuals])
    coordinates = level_sums / root_counts
    polynomials = legvander(np.linspace(-1, 1, n_levels), degree)
    basis, _ = np.linalg.qr(polynomials * root_counts[:, None])

    ss_polynomial = np.square(coordinates @ basis).sum(axis=1)
    ss_lack_of_fit = np.square(coordinates).sum(axis=1) - ss_polynomial
    ss_residual = np.square(residuals).sum(axis=1) - ss_polynomial
    with np.errstate(all="ignore"):
        proportion = np.clip(ss_lack_of_fit / ss_residual, 0, 1)

    df_lack_of_fit = n_levels - degree - 1
    # Of the levels' degrees of freedom, `df` has already lost the intercept and slope.
    df_within = max(df - (n_levels - 2), 1)
    pvalues = special.betaincc(df_lack_of_fit / 2, df_within / 2, proportion)
    return pvalues < _LACK_OF_FIT_ALPHA


def warn_of_codes(name: Any, values: Array) -> None:
    warn(
        f"Covariate {name!r} holds whole numbers "
        f"({first_few(np.unique(values).astype(int))}) and entered as a straight "
        "line, but its values have effects of their own. If they are codes, such as "
        "batches, pass it as a categorical: .astype('category').",
        InputWarning,
    )
