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
from ._utils.blocks import spans
from ._utils.conflicts import check_procedure
from ._utils.parameters import (
    RHO_METHODS,
    as_scores,
    check_alpha,
    check_choice,
    check_count,
    check_rho,
    draw_seed,
    refuse,
)
from ._utils.typing import Array, Seed

__all__ = ["draw_statistics", "estimate_power", "estimate_selection", "estimate_size"]

# Tuned: statistics per batch, 4 MiB of them. Fewer save memory but cost more calls.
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

    See Also
    --------
    skgnp.gnp_test : Tests one row of these statistics.

    Notes
    -----
    Each row is ``sqrt(rho) * u + sqrt(1 - rho) * e + means``, for one standard normal
    u and n independent standard normals e.

    References
    ----------
    Hiltunen and Rho, "Improving the Power of Bonferroni Adjustments under Joint
    Normality and Exchangeability", Section 3.
    """
    batches = _draw_batches(_pad_means(n, means), rho, n_draws, random_state)
    return np.vstack(list(batches))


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

    See Also
    --------
    estimate_power : The same when some means are not zero.
    """
    table = estimate_power(
        n,
        rho,
        means=(),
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

    See Also
    --------
    estimate_size : The same when every mean is zero.
    estimate_selection : Error rate and power for the single hypotheses.
    """
    levels = [check_alpha(level) for level in _as_list("alpha", alpha)]
    methods = _as_list("methods", methods)
    for method in methods:
        check_choice("method", method, GLOBAL_TESTS)
    mean_vectors = [_pad_means(size, means) for size in _as_list("n", n)]
    correlations = _as_list("rho", rho)
    for correlation in correlations:
        check_rho(correlation)

    rng = np.random.default_rng(draw_seed(random_state))
    rows = []
    for mu, correlation in product(mean_vectors, correlations):
        n_rejections = np.zeros((len(methods), len(levels)))
        for z in _draw_batches(mu, correlation, n_draws, rng):
            pvalues = np.array([GLOBAL_TESTS[method](z) for method in methods])
            reject = pvalues[..., None] <= levels  # (methods, draws, levels)
            n_rejections += reject.sum(axis=1)
        power = n_rejections / n_draws
        error = _standard_error(power, power, n_draws)
        for (i, method), (j, level) in product(enumerate(methods), enumerate(levels)):
            rows.append((method, len(mu), correlation, level, power[i, j], error[i, j]))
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
        One row per alpha. ``fwer`` is the proportion of draws with `k_fwer` or more
        false rejections, and ``power`` the mean proportion of the signals that are
        rejected (NaN if there are none). Each has a column with the suffix
        ``_standard_error``.

    See Also
    --------
    estimate_power : Power for the global null.
    """
    levels = np.array([check_alpha(level) for level in _as_list("alpha", alpha)])
    check_procedure(alternative, step_down, k_fwer)
    check_rho(assumed_rho, RHO_METHODS)
    mu = _pad_means(n, means)
    is_signal = as_scores(mu, alternative) > 0
    n_signals = is_signal.sum() or np.nan  # without signals, power is NaN

    n_draws_in_error = np.zeros(len(levels))
    power_sum = np.zeros(len(levels))
    power_sum_of_squares = np.zeros(len(levels))
    for batch in _draw_batches(mu, rho, n_draws, random_state):
        for z in batch:
            procedure = GNPProcedure.for_z(
                z, alternative, assumed_rho, step_down, int(k_fwer)
            )
            reject = procedure.adjust(z).pvalues <= levels[:, None]  # (levels, n)
            n_false = reject[:, ~is_signal].sum(axis=1)
            n_draws_in_error += n_false >= k_fwer
            proportion_detected = reject[:, is_signal].sum(axis=1) / n_signals
            power_sum += proportion_detected
            power_sum_of_squares += proportion_detected**2

    fwer = n_draws_in_error / n_draws
    power = power_sum / n_draws
    power_mean_square = power_sum_of_squares / n_draws
    return pd.DataFrame(
        {
            "n": len(mu),
            "rho": rho,
            "alpha": levels,
            "fwer": fwer,
            "fwer_standard_error": _standard_error(fwer, fwer, n_draws),
            "power": power,
            "power_standard_error": _standard_error(power, power_mean_square, n_draws),
        }
    )


def _as_list(name: str, values: Any) -> list[Any]:
    listed = list(values) if np.ndim(values) else [values]
    if not listed:
        refuse(name, "one value or a list of them", values)
    return listed


def _pad_means(n: int, means: ArrayLike) -> Array:
    """Return the means of all n statistics: `means`, and then zeros."""
    n = check_count("n", n, 1)
    signals = np.asarray(means, dtype=float)
    if signals.ndim != 1 or len(signals) > n or not np.isfinite(signals).all():
        allowed = f"a list of at most n={n} finite numbers, one per signal"
        refuse("means", allowed, means)
    return np.pad(signals, (0, n - len(signals)))


def _draw_batches(
    mu: Array, rho: float, n_draws: int, random_state: Seed
) -> Iterator[Array]:
    """Yield `n_draws` rows of z with the means `mu`, as arrays (n_rows, len(mu))."""
    check_rho(rho)
    n_draws = check_count("n_draws", n_draws, 1)
    rng = np.random.default_rng(draw_seed(random_state))
    for batch in spans(n_draws, _BATCH_CELLS // len(mu)):
        # A draw's numbers are consecutive, so the batch size cannot change them.
        normal = rng.standard_normal((batch.stop - batch.start, len(mu) + 1))
        common_factor = normal[:, :1]
        errors = normal[:, 1:]
        yield np.sqrt(rho) * common_factor + np.sqrt(1 - rho) * errors + mu


def _standard_error(mean: Array, mean_square: Array, n_draws: int) -> Array:
    """Return sqrt(variance / n_draws). For zeros and ones, `mean_square` is `mean`."""
    return np.sqrt(np.maximum(mean_square - mean**2, 0) / n_draws)
