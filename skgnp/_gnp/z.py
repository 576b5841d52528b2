"""Reading a user's z, and noticing values, also a callable's, that are no signed z."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._utils.messages import InputWarning, first_few, warn
from .._utils.typing import Array

# Fewer statistics have no shape to judge. Twenty independent standard normals all have
# one sign with probability 2e-6, and all lie in [0, 1] with probability 5e-10.
_MIN_STATISTICS = 20
# Then a symptom must outlast so many permutations. Even one z keeps its sign through
# them with probability 2e-4.
_MIN_PERMUTATIONS = 12
# If this many values of the other sign are expected, the chance of none is about
# exp(-4), or 0.02.
_MAX_EXPECTED_OTHER_SIGN = 4
# Far beyond any ordinary z. An infinite one would make the quantiles NaN.
_MAX_MAGNITUDE = 100

# The mean square of null z has expectation 1. It varies most if they are all equal, as
# a chi-square on 1 df, and is then above the first bound with probability 0.22 and
# below the second with probability 0.38.
_MAX_MEAN_SQUARE = 1.5
_MIN_MEAN_SQUARE = 0.25
# Statistics that were folded at 0 come closer to it than this. Strong signals do not.
_NEAR_ZERO = 0.1


def read_statistics(z: Any, *, allow_rows: bool = False, needs_signs: bool) -> Array:
    """Return z as floats, or say what is wrong with it.

    z has shape (n_tests,), or with `allow_rows` also (n_experiments, n_tests).
    `needs_signs` says that rho will be estimated from z, which absolute values spoil.
    """
    values = _as_floats(z)
    allowed_ndims = (1, 2) if allow_rows else (1,)
    if values.ndim not in allowed_ndims:
        or_matrix = ", or a matrix with one experiment a row" if allow_rows else ""
        raise ValueError(
            f"z must be a one-dimensional vector{or_matrix}; got shape {values.shape}."
        )
    if values.size == 0:
        raise ValueError("z is empty: give at least one statistic.")

    is_nan = np.atleast_2d(np.isnan(values)).any(axis=0)
    if is_nan.any():
        where = z.index[is_nan] if isinstance(z, pd.Series) else np.flatnonzero(is_nan)
        raise ValueError(
            f"z contains NaN, at {first_few(where)}. "
            "Drop those statistics or give them values."
        )
    if values.shape[-1] >= _MIN_STATISTICS and _are_in_unit_interval(values):
        warn(
            "Every value of z lies in [0, 1], so these look like p-values. Pass "
            "signed z statistics: sign * scipy.stats.norm.isf(p / 2) for two-sided p.",
            InputWarning,
        )
    elif needs_signs and values.ndim == 1 and _seem_unsigned(values):
        warn(
            "Every z has the same sign, yet many are near 0, so their signs seem lost. "
            "That overstates rho and breaks the guarantee. Pass signed z, or rho=0.",
            InputWarning,
        )
    return values


def _as_floats(z: Any) -> Array:
    try:
        if np.iscomplexobj(z):
            raise TypeError("it has complex values")
        if isinstance(z, pd.Series | pd.DataFrame):
            return z.to_numpy(dtype=float, na_value=np.nan)
        if np.ma.isMaskedArray(z):
            return np.ma.filled(z.astype(float), np.nan)
        return np.asarray(z, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"z must be an array of real numbers: {error}.") from error


def _seem_unsigned(z: Array) -> bool:
    """Tell whether z looks like absolute values.

    A common factor can give every z one sign too, but then few lie close to 0. To tell
    the two apart, fit a normal distribution to the median and lower quartile of |z|,
    and count the values that it expects on the other side of 0.
    """
    if len(z) < _MIN_STATISTICS or z.min() < 0 < z.max():
        return False
    magnitudes = np.minimum(np.abs(z), _MAX_MAGNITUDE)
    lower_quartile, median = np.quantile(magnitudes, [0.25, 0.5])
    standard_deviation = (median - lower_quartile) / special.ndtri(0.75)
    if not standard_deviation:
        return False
    expected_other_sign = len(z) * special.ndtr(-median / standard_deviation)
    return bool(expected_other_sign > _MAX_EXPECTED_OTHER_SIGN)


def _are_in_unit_interval(z: Array) -> bool:
    return bool(z.min() >= 0 and z.max() <= 1)


def _mean_square(z: Array) -> float:
    return float(np.mean(np.minimum(np.abs(z), _MAX_MAGNITUDE) ** 2))


_LIKE_PVALUES = "lie in [0, 1], so they look like p-values or proportions"
# What null z show at most half the time, and another statistic always does.
_SYMPTOMS: dict[str, Callable[[Array], bool]] = {
    _LIKE_PVALUES: _are_in_unit_interval,
    "are never negative, like F or chi-square": lambda z: z.min() >= 0,
    "are never positive": lambda z: z.max() <= 0,
    "are too large for z": lambda z: _mean_square(z) > _MAX_MEAN_SQUARE,
    "are too small for z": lambda z: _mean_square(z) < _MIN_MEAN_SQUARE,
}


def warn_if_not_z(z: Array, permuted: Iterator[Array]) -> None:
    """Warn if a callable's values are not standard normal under the null.

    Signals or a common factor can give true z any of the symptoms, but not under every
    permutation of y as well. `permuted` yields the values under some permutations, and
    is read only while a symptom persists. If it tells nothing, as when the callable
    ignores y, only the shape of `z` is judged.
    """
    symptoms = [symptom for symptom in _SYMPTOMS if len(z) and _SYMPTOMS[symptom](z)]
    follows_y = False
    n_permutations = 0
    while symptoms and (values := next(permuted, None)) is not None:
        n_permutations += 1
        follows_y = follows_y or not np.array_equal(values, z)
        symptoms = [symptom for symptom in symptoms if _SYMPTOMS[symptom](values)]
    if not symptoms:
        return
    if len(z) < _MIN_STATISTICS:
        is_clear = follows_y and n_permutations >= _MIN_PERMUTATIONS
    else:
        is_folded = _seem_unsigned(z) and np.abs(z).min() < _NEAR_ZERO
        is_clear = follows_y or is_folded or symptoms[0] == _LIKE_PVALUES
    if not is_clear:
        return

    remedy = "Return"
    if follows_y:
        remedy = "Use null='permutation'. Or return"
        if not z.min() < 0 < z.max():  # the largest magnitudes may be the weakest
            remedy = (
                "Use null='permutation', with alternative='greater' if high values "
                "show a relation and 'less' if low ones do. Or return"
            )
    warn(
        f"The values of statistic, from {z.min():.3g} to {z.max():.3g}, {symptoms[0]}"
        f"{', even when y is permuted' if follows_y else ''}. This null takes them for "
        f"standard normal z, so the selection is not valid. {remedy} "
        "sign * scipy.stats.norm.isf(p / 2); without a sign, isf(p) with "
        "alternative='greater'.",
        InputWarning,
    )
