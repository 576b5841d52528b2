"""Vectors that are probably not signed z statistics."""

import numpy as np
from scipy import special

from .._typing import Array
from .._warnings import InputWarning, warn

_MANY = 20
_MISSING_NEGATIVES = 4


def warn_if_pvalues(z: Array) -> bool:
    suspect = bool(z.shape[-1] >= _MANY and z.min() >= 0 and z.max() <= 1)
    if suspect:
        warn(
            "Every value of z lies in [0, 1], so these look like p-values. Pass "
            "signed z statistics: sign * scipy.stats.norm.isf(p / 2) for two-sided p.",
            InputWarning,
        )
    return suspect


def warn_if_unsigned(z: Array) -> None:
    """A common factor can give every z one sign too, but then few lie close to 0."""
    if len(z) < _MANY or z.min() < 0 < z.max():
        return
    quartile, median = np.quantile(np.minimum(np.abs(z), 100), [0.25, 0.5])
    spread = (median - quartile) / special.ndtri(0.75)
    if spread and len(z) * special.ndtr(-median / spread) > _MISSING_NEGATIVES:
        warn(
            "Every z has the same sign, yet many are near 0, so their signs seem lost. "
            "That overstates rho and breaks the guarantee. Pass signed z, or rho=0.",
            InputWarning,
        )
