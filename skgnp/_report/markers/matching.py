"""Which matrix a selector was fitted to. The fit records only its mean differences."""

import numpy as np

from ..._screening.result import Screening
from ..._utils.messages import InputWarning, first_few, warn
from ..._utils.typing import Array
from ..tables import effect_in_x_units
from .matrices import Matrix, Means

# So many of the strongest genes rule a matrix out, before all of it is read.
_PROBED_GENES = 20
# Relative to a gene's root mean square. It allows for a copy in float32.
_ROUNDING = 1e-6
# Adjusting moves the differences, so they can only be compared by their distance,
# relative to the fit's own. Labels that are unrelated to the fit's give about 1.
_MAX_DISTANCE = 0.5
# A matrix is clearly the closest if each other one is so many times as far away.
_MARGIN = 4


def strongest_genes(screening: Screening) -> Array:
    return screening.strongest_first()[:_PROBED_GENES]


def fitted_matrix(
    screening: Screening, matrices: list[Matrix], is_chosen: bool
) -> Matrix:
    """Return the matrix of the fit. If `is_chosen`, the user named the only one."""
    differences = _fitted_differences(screening)
    genes = strongest_genes(screening)
    if not screening.is_adjusted:
        matches = [
            matrix
            for matrix in matrices
            if _reproduces(matrix.means_of(genes), differences[genes])
            and _reproduces(matrix.means, differences)
        ]
        if not matches:
            raise _mismatch_error(screening, matrices)
    else:
        matches = _closest(matrices, genes, differences[genes], is_chosen)

    first, *others = matches
    # Copies of one matrix give one table. A centred copy has the same differences as
    # its original, but other fold changes.
    if not all(_have_equal_means(first.means, other.means) for other in others):
        raise ValueError(
            "It is unclear which matrix the selector was fitted to: "
            f"{_listed(matches)} differ, but suit its mean differences about equally "
            f"well. {_how_to_choose(matches)}"
        )
    return first


def _fitted_differences(screening: Screening) -> Array:
    """Return (genes, contrasts), with NaN for what was not tested."""
    effect = effect_in_x_units(screening)
    if effect is None:
        raise ValueError(
            "This selector holds no mean differences by which to recognise its matrix, "
            "as when an older release stored it. Fit it again."
        )
    _, differences = effect
    differences = np.where(screening.tested, differences, np.nan)
    return screening.by_named_contrast(differences, signed=True)


def _reproduces(means: Means, fitted: Array) -> bool:
    errors = abs(means.differences - fitted)
    is_close = np.isfinite(errors) & (errors <= _ROUNDING * means.scale)
    return bool(np.all(is_close | np.isnan(fitted)))


def _have_equal_means(first: Means, second: Means) -> bool:
    tolerance = _ROUNDING * np.nan_to_num(first.scale)
    return all(
        np.isclose(mine, theirs, rtol=0, atol=tolerance, equal_nan=True).all()
        for mine, theirs in zip(first, second, strict=True)
    )


def _closest(
    matrices: list[Matrix], genes: Array, fitted: Array, is_chosen: bool
) -> list[Matrix]:
    """Return the matrices that an adjusted fit may have seen."""
    distances = [_distance(matrix.means_of(genes), fitted) for matrix in matrices]
    least = min(distances)
    if least > _MAX_DISTANCE:
        column = matrices[0].groups.column
        problem = (
            f"The mean differences by {column!r} in {_listed(matrices)} are far from "
            "the fit's. Either its covariates or groups explain much of them, or the "
            "cells, labels or values are not those of the fit."
        )
        if not is_chosen:
            raise ValueError(
                f"{problem} In the second case, fit again. In the first: "
                f"{_how_to_choose(matrices)}"
            )
        warn(
            f"{problem} The log fold changes are not adjusted, and may disagree with "
            "the scores. contrast_summary(details=True) has adjusted differences.",
            InputWarning,
        )
    limit = _MARGIN * least + _ROUNDING
    pairs = zip(matrices, distances, strict=True)
    return [matrix for matrix, distance in pairs if distance <= limit]


def _distance(means: Means, fitted: Array) -> float:
    """Return the norm of the errors over that of the fit's differences."""
    is_tested = ~np.isnan(fitted)
    error = np.linalg.norm((means.differences - fitted)[is_tested])
    if error == 0:
        return 0.0
    size = np.linalg.norm(fitted[is_tested])
    return float(error / size) if size and np.isfinite(error) else np.inf


def _mismatch_error(screening: Screening, matrices: list[Matrix]) -> ValueError:
    column = matrices[0].groups.column
    causes = "the cells are others, or the values have changed since"
    if screening.is_adjusted is None:
        causes += ", or an older release stored it without noting its covariates"
    return ValueError(
        f"The mean differences by {column!r} in {_listed(matrices)} are not those of "
        f"the fit. It was fitted to another column or matrix, {causes}. Call "
        "store_markers before any scaling or filtering, or fit again to this AnnData "
        f"with y=adata.obs[{column!r}]."
    )


def _listed(matrices: list[Matrix]) -> str:
    return first_few([matrix.location for matrix in matrices], str)


def _how_to_choose(matrices: list[Matrix]) -> str:
    options = [f"{each.location.argument} for {each.location}" for each in matrices]
    return f"Name the matrix of the fit, with {' or '.join(options)}."
