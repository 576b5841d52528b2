"""When a permuted statistic ties with the observed one.

Two arrangements of y can give the same statistic but for rounding. A tie must count
against a feature, or the test would be liberal. So a permuted statistic is compared
with a threshold just below the observed one.
"""

import numpy as np

from .._typing import Array

# For correlations and z: far above their rounding error, and far below any difference
# that a p-value could show.
TIE = 1e-9
# The absolute error of 1 - R**2, when it is a difference of sums.
ROUNDING_OF_R2 = 1e-13
# Even a perfect fit's z is known to within this proportion.
_LARGEST_RELATIVE_ERROR = 0.3
# A user's statistic has any scale, and may well be computed in float32.
_FLOAT32_TIE = 1e-6


def tie_thresholds(statistics: Array, one_minus_r2: Array | None = None) -> Array:
    """Pass `one_minus_r2` for statistics that divide by it, and inherit its error."""
    if one_minus_r2 is None:
        return statistics - TIE
    relative_error = np.fmin(ROUNDING_OF_R2 / one_minus_r2, _LARGEST_RELATIVE_ERROR)
    return statistics - TIE - np.abs(statistics) * relative_error


def tie_thresholds_on_any_scale(statistics: Array) -> Array:
    magnitudes = np.abs(statistics)
    typical = np.median(magnitudes[magnitudes > 0]) if magnitudes.any() else 0
    return statistics - _FLOAT32_TIE * np.maximum(magnitudes, typical)
