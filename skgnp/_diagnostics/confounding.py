"""What a linear adjustment leaves in."""

import numpy as np

from .._kernels.shape import curvature_basis, curvature_shift
from .evidence import STRONG, Doubt, Evidence

_LARGE_SHIFT = 0.5  # of z


def curved(evidence: Evidence) -> Doubt | None:
    """Find features that follow, as y does, a curve in a numeric covariate."""
    statistic = evidence.problem.statistic
    numbers = [
        values
        for place, values in enumerate(statistic.study.covariates.numbers)
        if place not in evidence.coded_numbers  # InputWarning has better advice
    ]
    if not numbers:
        return None
    sample = evidence.of_selected
    curves = curvature_basis(evidence.design, numbers)
    shift, error = sample.measure(curvature_shift, curves)
    return Doubt(
        sample.if_many(shift > np.maximum(_LARGE_SHIFT, STRONG * error)),
        "follow, as y does, a curve in a numeric covariate, which a linear adjustment "
        "leaves in.",
        "Pass that covariate as splines, from "
        "sklearn.preprocessing.SplineTransformer(knots='quantile').",
    )
