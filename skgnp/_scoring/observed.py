"""The statistics of the data as they were observed."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._checks import first_few
from .._runner import Runner, spans
from .._typing import Array
from .blocks import summarise
from .design import Design
from .storage.base import Features
from .zscores import convert

_CONVERSIONS_PER_TASK = 2**14


@dataclass(frozen=True)
class Observed:
    """One entry per feature. A feature that does not vary has z = 0 and p = 1."""

    correlation: Array  # partial, and multiple with more than two classes
    length: Array
    z: Array
    pvalues: Array  # of the F or two-sided t test

    @property
    def tested(self) -> Array:
        return self.length > 0


def score_features(features: Features, design: Design, runner: Runner) -> Observed:
    """Make one fast pass over X, then redo the features for which it lost digits."""
    summary = features.quick_summary(design, runner)
    unknown = np.flatnonzero(np.isnan(summary[2]))
    if len(unknown):
        careful = partial(summarise, design=design)
        summary[:, unknown] = features.collect(careful, unknown, runner, "Scoring")
        features.refuse_missing(unknown[np.isnan(summary[2, unknown])])

    correlation, unexplained, length = summary
    z, pvalues = np.hstack(
        list(
            runner.map(
                lambda span: convert(correlation[span], unexplained[span], design),
                spans(len(length), _CONVERSIONS_PER_TASK),
            )
        )
    )
    z[length == 0] = 0
    return Observed(correlation, length, z, pvalues)


def effect_sizes(observed: Observed, design: Design) -> tuple[str, Array]:
    """Name and compute the effect size that suits the target."""
    if not design.signed:
        return "variance_share", observed.correlation**2
    if np.isnan(design.contrast_length):
        return "correlation", observed.correlation.copy()
    difference = observed.correlation * observed.length / design.contrast_length
    return "mean_difference", difference


def call_statistic(
    statistic: Callable[[Any, Array], Any],
    features: Features,
    y: Array,
    tested: Array,
    shuffled: bool = False,
) -> Array:
    """Return the z of a user's statistic, with 0 for features that are not tested."""
    returned = statistic(features.whole(), y.copy())
    if isinstance(returned, tuple) and len(returned) == 2 and np.ndim(returned[0]):
        raise ValueError(
            "statistic returned a pair, like the (scores, pvalues) of scikit-learn's "
            "score functions. It must return one z per feature: convert with "
            "sign * scipy.stats.norm.isf(pvalues / 2)."
        )
    z = np.asarray(returned, dtype=float)
    if z.shape != tested.shape:
        raise ValueError(
            f"statistic must return one z per feature, of shape {tested.shape}; "
            f"got shape {z.shape}."
        )
    z = np.where(tested, z, 0)
    # A shuffle of few rows can separate the classes perfectly, and t is then inf.
    bad = np.flatnonzero(np.isnan(z) if shuffled else ~np.isfinite(z))
    if len(bad):
        when = " after y was shuffled" if shuffled else ""
        raise ValueError(
            f"statistic returned NaN or infinity for columns "
            f"{first_few(features.names(bad))}{when}. It must return a finite z for "
            "every feature that varies."
        )
    return z
