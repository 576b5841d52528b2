"""What a linear adjustment leaves in."""

import numpy as np

from .contrast_fit import STRONG, ContrastFit, Violation
from .measures import curvature_basis, curvature_shift

_LARGE_SHIFT = 0.5  # of z


def curved(fit: ContrastFit) -> Violation | None:
    """Find features that follow, as y does, a curve in a numeric covariate."""
    statistic = fit.tests.statistic
    numbers = [
        values
        for place, values in enumerate(statistic.study.covariates.numbers)
        if place not in fit.coded_numbers  # InputWarning has better advice
    ]
    if not numbers:
        return None
    sample = fit.of_selected
    curves = curvature_basis(fit.design, numbers)
    shift, error = sample.measure(curvature_shift, curves)
    return Violation(
        sample.if_many(shift > np.maximum(_LARGE_SHIFT, STRONG * error)),
        "follow, as y does, a curve in a numeric covariate, which a linear adjustment "
        "leaves in.",
        "Pass that covariate as splines, from "
        "sklearn.preprocessing.SplineTransformer(knots='quantile').",
    )
