"""What a linear adjustment for a numeric covariate leaves in."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from .._blocks import Block
from .._design.design import Design
from .._design.nuisance import orthonormal_rows, unit_residuals
from .._typing import Array
from .._validation.batch_codes import has_lack_of_fit, possible_codes
from .contrast_fit import STRONG, ContrastFit, Violation, if_any_selected
from .residuals import decompose, unit_parts

# A shift of z by this much makes a tail at 4 about eight times too heavy.
_LARGE_SHIFT = 0.5
# Each covariate adds three curves, which must stay few beside the rows.
_MOST_COVARIATES = 10


@if_any_selected
def curved_covariates(fit: ContrastFit) -> Violation | None:
    """Find features that follow, as y does, a curve in a numeric covariate."""
    coded = coded_covariates(fit)  # an InputWarning has better advice for those
    numbers = [
        values
        for place, values in enumerate(fit.study.covariates.numbers)
        if place not in coded
    ]
    if not numbers:
        return None
    sample = fit.selected_sample
    curves = _curves(fit.design, numbers[:_MOST_COVARIATES])
    return Violation(
        sample.if_many(sample.measure(_are_shifted, curves)),
        "follow, as y does, a curve in a numeric covariate, which a linear adjustment "
        "leaves in.",
        "Pass that covariate as splines, from "
        "sklearn.preprocessing.SplineTransformer(knots='quantile').",
    )


def coded_covariates(fit: ContrastFit) -> list[int]:
    """Return the places of the numeric covariates that act like codes of batches."""
    samples = [fit.tested_sample, fit.selected_sample]
    return [
        place
        for place, codes in enumerate(map(possible_codes, fit.study.covariates.numbers))
        if codes is not None
        and any(
            len(sample.if_many(sample.measure(_differ_by_code, codes)))
            for sample in samples
            if len(sample.columns)
        )
    ]


def _curves(design: Design, numbers: Sequence[Array]) -> Array:
    """Return an orthonormal basis of cubics in the covariates' ranks, once adjusted."""
    positions = stats.rankdata(numbers, axis=1) / design.n_samples - 0.5
    curves = np.vstack([positions, positions**2, positions**3])
    adjusted, _ = unit_residuals(curves, design.nuisance)
    return orthonormal_rows(adjusted)


def _are_shifted(block: Block, design: Design, curves: Array) -> Array:
    """Tell whether the `curves` account for a large and clear part of each z."""
    fitted, residuals = unit_parts(block, design)
    of_target = fitted @ curves.T
    of_feature = residuals @ curves.T
    shift = np.sqrt(design.residual_df) * np.einsum("ij,ij->i", of_target, of_feature)
    standard_error = np.linalg.norm(of_target, axis=1)
    return shift > np.maximum(_LARGE_SHIFT, STRONG * standard_error)


def _differ_by_code(block: Block, design: Design, codes: Array) -> Array:
    residuals = decompose(block, design).residuals
    return has_lack_of_fit(residuals, codes, design.residual_df)
