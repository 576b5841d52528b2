"""The test of a categorical feature, which stands for the indicators of its levels."""

import numpy as np
import pandas as pd
from scipy import sparse

from ..._containers import Container
from ..._design.levels import Levels
from ..._utils.blocks import Block, to_dense
from ..._utils.conflicts import Conflict
from ..._utils.messages import InputWarning, first_few, warn
from ..._utils.threads import Runner
from ..._utils.typing import Array
from ..._validation.columns import MAX_CLASSES, MAX_LEVELS_PER_ROW
from .statistic import LEAST_SQUARED_NORM, Bases, BasisStatistic, Expansion

_AS_NUMBERS = "If their codes are ordered numbers, pass categorical_features=None."


class LevelsStatistic(BasisStatistic):
    """The F test of y on a feature's levels. NaN is one more level."""

    test_name = "F test of y on its levels"
    basis = "levels"
    rotated_views = ()  # so its tests count as independent
    conflicts = (
        Conflict(
            {"alternative": ("greater", "less")},
            "Levels have no order, so their test has no direction.",
            f"Use alternative='two-sided'. {_AS_NUMBERS}",
        ),
        Conflict(
            {"pvalue_method": ("saddlepoint",)},
            "The saddlepoint needs a signed statistic, and levels give no sign.",
            f"Use pvalue_method='t' with null='permutation'. {_AS_NUMBERS}",
        ),
        Conflict(
            {"rho": ("mle", "features", "a number")},
            "The z of levels have no correlation in common with the others.",
            f"Use rho='effective' or 'mom'. {_AS_NUMBERS}",
        ),
    )

    def expand(self, block: Array) -> Expansion:
        levels = [Levels(level_codes(values)) for values in block]
        indicators = list(map(self._indicators, levels))
        mixings = list(map(self._mixing, indicators))
        bases = Bases(
            rows=sparse.vstack(indicators, format="csr"),
            sizes=np.array([len(each) for each in mixings]),
            mixing=sparse.csr_array(sparse.block_diag(mixings)),
        )
        is_finite = np.ones(len(block), dtype=bool)  # any value names a level
        concentration = np.array([np.mean(1 / each.counts) for each in levels])
        return Expansion(bases, is_finite, ~is_finite, concentration)

    def _indicators(self, levels: Levels) -> sparse.csr_array:
        """Return (levels, samples), at norm 1. Of replicates they are proportions."""
        indicators = levels.weighted(0.5)
        replicates = self.study.groups.replicates
        return indicators @ replicates.weighted(1).T if replicates else indicators

    def _mixing(self, indicators: sparse.csr_array) -> Array:
        """Return the weights that make the indicators' residuals orthonormal."""
        gram = (indicators @ indicators.T).toarray()
        for part in self.design.nuisance.coordinates(indicators):
            gram -= to_dense(part @ part.T)
        squares, axes = np.linalg.eigh(gram)
        remains = squares > LEAST_SQUARED_NORM
        return (axes[:, remains] / np.sqrt(squares[remains])).T


def level_codes(values: Array) -> Array:
    """Number the levels. Beyond `MAX_CLASSES`, the rarest are pooled into one."""
    codes, _ = pd.factorize(values, use_na_sentinel=False)
    counts = np.bincount(codes)
    if len(counts) <= MAX_CLASSES:
        return codes
    is_rare = counts <= np.sort(counts)[-MAX_CLASSES]
    return pd.factorize(np.where(is_rare[codes], -1, codes))[0]


def warn_of_identifiers(X: Container, runner: Runner) -> None:
    """Warn of categorical columns that have nearly one level for each row."""
    counts = X.densified().collect(_count_levels, X.categorical, runner)
    suspects = X.categorical[counts > max(MAX_LEVELS_PER_ROW * X.n_samples, 2)]
    if len(suspects):
        warn(
            f"Categorical columns {first_few(X.names(suspects))} have nearly one level "
            f"per row (up to {counts.max():,} levels in {X.n_samples:,} rows), like an "
            "identifier or a measurement, so their test can find little. Drop them, "
            "merge their rare levels, or convert them to numbers.",
            InputWarning,
        )


def _count_levels(block: Block) -> Array:
    return np.array([len(pd.unique(values)) for values in block])
