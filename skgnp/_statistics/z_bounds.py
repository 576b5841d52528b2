"""Cheap bounds on z, for statistics whose degrees of freedom vary.

The beta tail is far too slow for every feature and permutation. It is needed only for
the few z that can be a permutation's largest, and bounds tell which those are.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from .._permutation.maxima import NeedsExact
from .._typing import Array
from .zscores import SMALLEST_LOWER_TAIL, Df, z_of_scaled_t

# A chi-square's z exceeds the signed root of its likelihood ratio by a positive amount
# of at most 0.53 / sqrt(df). That was found numerically, and a test checks it.
_CHI2_CORRECTION = 0.6
# No F test has a lower z, however low the bound.
_LOWEST_Z = special.ndtri(2 * SMALLEST_LOWER_TAIL)


class ZBounds(NamedTuple):
    low: Array
    high: Array


def z_bounds(scaled_t: Array, model_df: Df, df: Df, signed: bool) -> ZBounds:
    """Bracket the result of `z_of_scaled_t`, through w = -log(1 - R**2).

    The density of w is exp(-w df / 2) (1 - exp(-w))**(model_df / 2 - 1). Divided by the
    density of chi2(model_df) / s, it is monotone in w for s = df and also for
    s = df + model_df / 2 - 1, in opposite directions. So its tail lies between those
    two. For t, with model_df = 1, the root of the chi-square is |z| itself.
    """
    w = np.log1p(scaled_t**2)
    if signed:
        far = np.copysign(np.sqrt(df * w), scaled_t)
        near = far * np.sqrt(1 - 0.5 / df)
        return ZBounds(np.minimum(near, far), np.maximum(near, far))

    def signed_root(chi2: Array) -> Array:
        ratio = np.maximum(chi2 / model_df, np.finfo(float).tiny)
        return np.sign(ratio - 1) * np.sqrt(model_df * (ratio - 1 - np.log(ratio)))

    other_scale = df + model_df / 2 - 1
    low = signed_root(np.minimum(df, other_scale) * w)
    high = signed_root(np.maximum(df, other_scale) * w)
    high += _CHI2_CORRECTION / np.sqrt(model_df)
    return ZBounds(low, np.maximum(high, _LOWEST_Z))


def z_where_needed(
    scaled_t: Array, model_df: Df, df: Df, signed: bool, needs_exact: NeedsExact
) -> Array:
    """Return z where it `needs_exact`, a lower bound elsewhere, and -inf for NaN.

    The last axis is that of the permutations. The result has the others flattened.
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        bounds = z_bounds(scaled_t, model_df, df, signed)
    z = np.fmax(bounds.low, -np.inf)
    flat = (-1, z.shape[-1])
    needed = needs_exact(z.reshape(flat), bounds.high.reshape(flat)).reshape(z.shape)

    def where_needed(values: Df) -> Array:
        return np.broadcast_to(values, z.shape)[needed]

    z[needed] = z_of_scaled_t(
        where_needed(scaled_t), where_needed(model_df), where_needed(df), signed
    ).z
    return z.reshape(flat)
