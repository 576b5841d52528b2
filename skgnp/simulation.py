"""Simulate exchangeable statistics, to plan a study or to check a claim.

Every function works in batches of bounded memory, and one `random_state` gives
one result. Within a call, all methods and levels see the same draws.

Examples
--------
>>> from skgnp.simulation import estimate_power
>>> table = estimate_power(
...     1000, 0.9, [3.0], methods=["gnp", "bonferroni"], n_draws=2000, random_state=0
... )
>>> table[["method", "power"]].round(1)
       method  power
0         gnp    0.5
1  bonferroni    0.1
"""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ._gnp.global_tests import GLOBAL_TESTS
from ._gnp.procedure import GNPProcedure
from ._runner import spans
from ._scores import as_scores
from ._typing import Array, Seed
from ._validation.options import check_procedure
from ._validation.parameters import (
    RHO_METHODS,
    check_alpha,
    check_choice,
    check_count,
    check_rho,
    draw_seed,
    refuse,
)

__all__ = ["draw_statistics", "estimate_power", "estimate_selection", "estimate_size"]

_BATCH_CELLS = 2**19


def draw_statistics(
    n: int,
    rho: float,
    means: ArrayLike = (),
    *,
    n_draws: int = 1,
    random_state: Seed = None,
) -> Array:
    """Draw normal statistics with unit variance and a common correlation.

    Parameters
    ----------
    n : int
        Statistics per experiment.
    rho : float in [0, 1]
        Correlation of every pair.
    means : array-like of shape (n_signals,), default=()
        Means of the first statistics; the others have mean 0.
    n_draws : int, default=1
        Number of experiments.
    random_state : int, Generator, RandomState or None, default=None

    Returns
    -------
    z : ndarray of shape (n_draws, n)
    """
    return np.vstack(list(_batches(_all_means(n, means), rho, n_draws, random_state)))


def estimate_size(
    n: int | Sequence[int],
    rho: float | Sequence[float],
    *,
    alpha: float | Sequence[float] = 0.05,
    methods: str | Sequence[str] = tuple(GLOBAL_TESTS),
    n_draws: int = 10_000,
    random_state: Seed = None,
) -> pd.DataFrame:
    """Estimate how often global tests reject when every mean is zero.

    The parameters are those of `estimate_power`.

    Returns
    -------
    table : DataFrame
        Columns ``method``, ``n``, ``rho``, ``alpha``, ``size``, ``standard_error``.
    """
    table = estimate_power(
        n,
        rho,
        (),
        alpha=alpha,
        methods=methods,
        n_draws=n_draws,
        random_state=random_state,
    )
    return table.rename(columns={"power": "size"})


def estimate_power(
    n: int | Sequence[int],
    rho: float | Sequence[float],
    means: ArrayLike,
    *,
    alpha: float | Sequence[float] = 0.05,
    methods: str | Sequence[str] = tuple(GLOBAL_TESTS),
    n_draws: int = 10_000,
    random_state: Seed = None,
) -> pd.DataFrame:
    """Estimate how often global tests reject, for every combination of the settings.

    Parameters
    ----------
    n, rho, means, random_state
        As in `draw_statistics`; `n` and `rho` may be lists.
    alpha : float or list of float, default=0.05
    methods : str or list of str, default=all five
        As in `skgnp.global_pvalue`.
    n_draws : int, default=10_000
        Experiments per setting.

    Returns
    -------
    table : DataFrame
        Columns ``method``, ``n``, ``rho``, ``alpha``, ``power``, ``standard_error``.
    """
    levels = [check_alpha(level) for level in _as_list("alpha", alpha)]
    methods = _as_list("methods", methods)
    for method in methods:
        check_choice("method", method, GLOBAL_TESTS)
    all_means = [_all_means(size, means) for size in _as_list("n", n)]
    correlations = _as_list("rho", rho)
    for correlation in correlations:
        check_rho(correlation)

    rng, rows = np.random.default_rng(draw_seed(random_state)), []
    for mu, correlation in product(all_means, correlations):
        rejections = np.zeros((len(methods), len(levels)))
        for z in _batches(mu, correlation, n_draws, rng):
            pvalues = np.array([GLOBAL_TESTS[method](z) for method in methods])
            rejections += (pvalues[..., None] <= levels).sum(axis=1)
        rates = rejections.ravel() / n_draws
        for (method, level), rate in zip(product(methods, levels), rates, strict=True):
            error = _standard_error(rate, rate, n_draws)
            rows.append((method, len(mu), correlation, level, rate, error))
    columns = ["method", "n", "rho", "alpha", "power", "standard_error"]
    return pd.DataFrame(rows, columns=columns)


def estimate_selection(
    n: int,
    rho: float,
    means: ArrayLike,
    *,
    alpha: float | Sequence[float] = 0.05,
    alternative: str = "two-sided",
    assumed_rho: str | float = "mom",
    step_down: bool = False,
    k_fwer: int = 1,
    n_draws: int = 1000,
    random_state: Seed = None,
) -> pd.DataFrame:
    """Estimate the error rate and the power of `skgnp.gnp_test` on single hypotheses.

    Parameters
    ----------
    n, rho, means, n_draws, random_state
        As in `draw_statistics`.
    alpha : float or list of float, default=0.05
    alternative, assumed_rho, step_down, k_fwer
        Passed to `gnp_test`, `assumed_rho` as its ``rho``.

    Returns
    -------
    table : DataFrame
        One row per alpha. ``fwer`` is the share of draws with `k_fwer` or more false
        rejections, and ``power`` the mean share of the signals found (NaN if there
        are none). Each has a column with the suffix ``_standard_error``.
    """
    levels = np.array([check_alpha(level) for level in _as_list("alpha", alpha)])
    check_procedure(alternative, step_down, k_fwer)
    check_rho(assumed_rho, RHO_METHODS)
    mu = _all_means(n, means)
    is_signal = as_scores(mu, alternative) > 0
    n_signals = is_signal.sum() or np.nan

    totals = np.zeros((3, len(levels)))
    for batch in _batches(mu, rho, n_draws, random_state):
        for z in batch:
            procedure = GNPProcedure.for_z(
                z, alternative, assumed_rho, step_down, int(k_fwer)
            )
            reject = procedure.adjust(z).pvalues <= levels[:, None]
            found = reject[:, is_signal].sum(axis=1) / n_signals
            errs = reject[:, ~is_signal].sum(axis=1) >= k_fwer
            totals += np.array([errs, found, found**2])

    fwer, power, power_squared = totals / n_draws
    return pd.DataFrame(
        {
            "n": len(mu),
            "rho": rho,
            "alpha": levels,
            "fwer": fwer,
            "fwer_standard_error": _standard_error(fwer, fwer, n_draws),
            "power": power,
            "power_standard_error": _standard_error(power, power_squared, n_draws),
        }
    )


def _as_list(name: str, values: Any) -> list[Any]:
    listed = list(values) if np.ndim(values) else [values]
    if not listed:
        refuse(name, "one value or a list of them", values)
    return listed


def _all_means(n: int, means: ArrayLike) -> Array:
    n, first = check_count("n", n, 1), np.asarray(means, dtype=float)
    if first.ndim != 1 or len(first) > n or not np.isfinite(first).all():
        refuse(
            "means", f"a list of at most n={n} finite numbers, one per signal", means
        )
    return np.pad(first, (0, n - len(first)))


def _batches(
    mu: Array, rho: float, n_draws: int, random_state: Seed
) -> Iterator[Array]:
    check_rho(rho)
    n_draws = check_count("n_draws", n_draws, 1)
    rng = np.random.default_rng(draw_seed(random_state))
    for batch in spans(n_draws, _BATCH_CELLS // len(mu)):
        # A draw's numbers are consecutive, so the batch size cannot change them.
        normal = rng.standard_normal((batch.stop - batch.start, len(mu) + 1))
        yield np.sqrt(rho) * normal[:, :1] + np.sqrt(1 - rho) * normal[:, 1:] + mu


def _standard_error(mean: Any, mean_square: Any, n_draws: int) -> Any:
    return np.sqrt(np.maximum(mean_square - mean**2, 0) / n_draws)
