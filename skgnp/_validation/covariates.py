"""Reading covariates, and noticing one that was given in the wrong type.

Numbers enter the model as a straight line, and labels as one level each. Numbers that
arrive as text show while they are read. Codes of batches that arrive as numbers show
only in the features' residuals, so they are looked for after the fit.
"""

from typing import Any

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy import special

from .._design.nuisance import check_design_size
from .._design.study import Covariates
from .._utils.messages import InputWarning, first_few, warn
from .._utils.text import are_measurements_as_text, explain_text
from .._utils.typing import Array
from .columns import MAX_CLASSES, find_missing, holds_times_or_complex, read_column
from .rows import XLayout, read_table

# Pairs, the finest sensible blocks, have half as many levels as rows.
_MAX_LEVELS_PER_ROW = 0.6


def read_covariates(given: Any, layout: XLayout) -> Covariates:
    covariates = Covariates()
    if given is None:
        return covariates
    table = read_table(given, "covariates", layout)
    check_design_size(*table.shape)
    incomplete = [name for name, series in table.items() if len(find_missing(series))]
    if incomplete:
        raise ValueError(
            f"covariates contain NaN or infinity, in columns {first_few(incomplete)}. "
            "Fill those values or drop their rows."
        )
    for name, series in table.items():
        if holds_times_or_complex(series):
            raise ValueError(
                f"Covariate {name!r} must hold labels or real numbers; got "
                f"{series.dtype}. Convert it to a number for a trend, or to text for "
                "one level per value."
            )
        column = read_column(name, series, f"covariate {name!r}")
        if column.labels is None:
            covariates.add_number(name, column.values.astype(float))
        else:
            counts = np.bincount(column.values)
            _check_levels(name, column.labels, counts, column.is_categorical)
            covariates.add_factor(name, column.values)
    return covariates


def _check_levels(name: Any, levels: Array, counts: Array, is_declared: bool) -> None:
    """Refuse or warn of too many levels. A Categorical `is_declared` to hold levels."""
    n_rows = counts.sum()
    if len(levels) == n_rows or len(levels) > MAX_CLASSES:
        raise ValueError(
            f"Covariate {name!r} has {len(levels):,} levels in {n_rows:,} rows, "
            f"like an identifier; the limit is {MAX_CLASSES:,}, and fewer than the "
            "rows. Drop it, merge its rare levels, or pass subjects as groups."
            f"{explain_text(levels)}"
        )
    if not is_declared and are_measurements_as_text(levels, counts):
        warn(
            f"Covariate {name!r} is text, so each of its {len(levels):,} values is a "
            f"level.{explain_text(levels)} If they are levels, pass a Categorical.",
            InputWarning,
        )
    elif len(levels) > _MAX_LEVELS_PER_ROW * n_rows:
        warn(
            f"Covariate {name!r} has {len(levels):,} levels ({first_few(levels[:3])}) "
            f"in {n_rows:,} rows, so it uses up the rows and hides true "
            "features. Convert dates to a number or to months, or merge rare levels.",
            InputWarning,
        )


# Codes of batches.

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
