"""Neyman's smooth test of independence.

A feature stands for the orthonormal polynomials of its mid-ranks, which without ties
are Legendre's. The first degree sees a trend, the second a U or a change in spread, and
the others a wave.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from sklearn.preprocessing import SplineTransformer

from ..._design.design import Design
from ..._design.nuisance import Nuisance, build_nuisance, row_norms
from ..._design.study import Study
from ..._utils.blocks import Block
from ..._utils.conflicts import Conflict
from ..._utils.typing import Array
from ..._validation.options import Options
from ..rank import ranker
from .statistic import LEAST_SQUARED_NORM, Bases, BasisStatistic, Expansion, by_contrast

_FEATURE_DEGREE = 4
_TARGET_DEGREE = 2
# A higher degree that rests on fewer rows, counted as 1 / sum(b**4), is left out. It
# could find little, and would make the tail heavy. It is not whole, to avoid ties.
_FEWEST_EFFECTIVE_ROWS = 5.9
# The scale of a gamma law with V's third cumulant is about 1 + 1.5 d K / n, for two
# classes whose squared skewness K is large. This is a little more, as simulations ask.
_WIDENING = 1.8
# Several directions of y dilute each other. Up to the K of a number's own polynomials,
# the plain tail holds the level.
_HARMLESS_FOR_SEVERAL = 1.55
# The splines of the covariates take at most one in so many degrees of freedom.
_ROWS_PER_TERM = 10
_MOST_TERMS = 9
_SPLINE_DEGREE = 3


class NonlinearStatistic(BasisStatistic):
    """Ranks what the covariates leave, and takes the numeric ones to be curves."""

    test_name = "smooth test of independence on polynomials of its ranks"
    basis = "polynomials"
    conflicts = (
        Conflict(
            {"alternative": ("greater", "less")},
            "A curve or a change in spread has no direction.",
            "Use alternative='two-sided', or statistic='rank' for a trend one way.",
        ),
        Conflict(
            {"y": ("numeric outputs",)},
            "Each numeric output would need polynomials of its own.",
            "Fit the outputs one at a time, each with alpha divided by their number.",
        ),
        Conflict(
            {"rho": ("features",)},
            "Its z do not correlate as the features do.",
            "Use rho='effective'.",
        ),
    )

    def __init__(self, study: Study, options: Options, has_missing: bool) -> None:
        study.design()  # refuses a confounded y, which ranks could hide
        nuisance = with_curves(study)
        has_curves = nuisance.rank > study.nuisance.rank
        # Factors go too: a batch's shift would give each batch its own part of a curve.
        self._rank = ranker(study, nuisance if study.covariates else None)
        target = study.target.curved(self._polynomials_of_target)
        study = replace(study, target=target, nuisance=nuisance)
        super().__init__(study, options, has_missing)
        if has_missing:
            self.test_name += " and on whether it is missing"
        if has_curves:
            self.test_name += " (with numeric covariates as splines)"

    def expand(self, block: Array) -> Expansion:
        ranks = self._rank(self.samples(block))
        is_missing = np.isnan(ranks)
        has_missing = is_missing.any(axis=1)
        is_finite = ~np.isinf(ranks).any(axis=1) & (self.has_missing | ~has_missing)
        ranks[~is_finite] = np.nan
        rows = polynomials(ranks, _FEATURE_DEGREE)
        if has_missing.any():
            # The polynomials are 0 where a value is missing, and so orthogonal to it.
            indicator = _unit(is_missing - is_missing.mean(axis=1, keepdims=True))
            rows = np.concatenate([rows, indicator[:, None]], axis=1)
        if self.design.nuisance.rank > 1:
            rows = _adjusted(rows, self.design.nuisance)
        leverage = np.einsum("fdn,fdn->fn", rows, rows)
        is_used = rows.any(axis=2)
        sizes = is_used.sum(axis=1)
        concentration = row_norms(leverage) ** 2 / np.maximum(sizes, 1)
        directions = rows.reshape(-1, rows.shape[2]) if is_used.all() else rows[is_used]
        return Expansion(
            Bases(directions, sizes), is_finite, has_missing, concentration
        )

    def widening(self, design: Design) -> Array:
        """Allow for small classes, whose rows may all lie at one end of the ranks."""
        n, m = design.n_samples, design.model_df
        leverage = by_contrast(design.basis.T**2, design)
        unevenness = n**2 * leverage.var(axis=0) / m  # K
        if m > 1:
            unevenness = np.maximum(unevenness - _HARMLESS_FOR_SEVERAL, 0)
        return _WIDENING * unevenness / n

    @property
    def rotated_df(self) -> int:
        dimensions = self.design.residual_df + self.design.model_df
        return min(_FEATURE_DEGREE * self.design.model_df, max(dimensions // 2, 1))

    @property
    def rotated_views(self) -> list[Callable[[Block], Block]]:
        """Polynomials of degree k correlate about like the features to the power k."""
        return [self._highest_degree]

    def _highest_degree(self, block: Array) -> Array:
        rows = polynomials(self._rank(self.samples(block)), _FEATURE_DEGREE)
        highest = np.maximum(rows.any(axis=2).sum(axis=1) - 1, 0)
        return rows[np.arange(len(rows)), highest]

    def _polynomials_of_target(self, values: Array) -> Array:
        (rows,) = polynomials(self._rank(values), _TARGET_DEGREE)
        return rows if rows[-1].any() else rows[:1]


def polynomials(ranks: Array, degree: int) -> Array:
    """Return orthonormal polynomials from degree 1, as (features, degrees, samples).

    They follow Stieltjes' recurrence. They are 0 at NaN, and 0 throughout for a degree
    that the feature's ties do not allow.
    """
    rows = np.empty((len(ranks), degree, ranks.shape[1]))
    present = ~np.isnan(ranks)
    counts = np.maximum(present.sum(axis=1, keepdims=True), 1)
    x = ranks / counts - (counts + 1) / (2 * counts)  # centred, and within 1 / 2
    x[~present] = 0
    earlier = present / np.sqrt(counts)
    rows[:, 0] = latest = _unit(x)
    for k in range(1, degree):
        following = x * latest
        for lower in (latest, earlier):
            following -= np.einsum("ij,ij->i", following, lower)[:, None] * lower
        following = _unit(following)
        following[row_norms(following**2) ** 2 > 1 / _FEWEST_EFFECTIVE_ROWS] = 0
        earlier, latest = latest, following
        rows[:, k] = latest
    return rows


def _unit(rows: Array) -> Array:
    norms = row_norms(rows)
    return rows * (1 / np.where(norms**2 > LEAST_SQUARED_NORM, norms, np.inf))[:, None]


def _adjusted(rows: Array, nuisance: Nuisance) -> Array:
    """Remove the nuisance from each feature's directions, and orthonormalise them."""
    residuals = nuisance.residuals(rows.reshape(-1, rows.shape[2])).reshape(rows.shape)
    squares, axes = np.linalg.eigh(residuals @ residuals.transpose(0, 2, 1))
    weights = 1 / np.sqrt(np.where(squares > LEAST_SQUARED_NORM, squares, np.inf))
    return (axes * weights[:, None]).transpose(0, 2, 1) @ residuals


def with_curves(study: Study) -> Nuisance:
    """Return the nuisance with splines of the numeric covariates, as rows allow."""
    numbers = study.covariates.numbers
    free_rows = study.nuisance.n_samples - study.nuisance.rank
    n_terms = min(free_rows // (_ROWS_PER_TERM * max(len(numbers), 1)), _MOST_TERMS)
    if not numbers or n_terms < 2:
        return study.nuisance
    terms = [term for values in numbers for term in _splines(values, n_terms)]
    return build_nuisance(
        study.nuisance.n_samples, terms, study.covariates.factors, study.groups.within
    )


def _splines(values: Array, n_terms: int) -> Array:
    degree = min(n_terms, _SPLINE_DEGREE)
    knots = np.unique(np.quantile(values, np.linspace(0, 1, n_terms - degree + 2)))
    splines = SplineTransformer(degree=degree, knots=knots[:, None])
    splines.set_output(transform="default")
    return splines.fit_transform(values[:, None]).T
