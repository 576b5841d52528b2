"""The public test on a vector of z, and the bound on the true discoveries in it."""

from dataclasses import dataclass
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from .._utils.conflicts import check_procedure
from .._utils.parameters import (
    ALTERNATIVES,
    RHO_METHODS,
    as_scores,
    check_alpha,
    check_choice,
    check_confidence,
    check_rho,
)
from .._utils.subset import read_subset
from .._utils.typing import Array
from .envelope import exchangeable_envelope
from .max_t import DENOMINATORS, TProcedure
from .procedure import GNPProcedure, align_threshold
from .z import read_statistics


@dataclass(frozen=True, eq=False)
class GNPResult:
    """Result of `gnp_test`.

    Attributes
    ----------
    statistic : float
        The largest score: abs(z), z or -z, by alternative.
    pvalue : float
        For the global null that every mean is zero. It tests `statistic`,
        whatever `k_fwer` is.
    rho : float
        The correlation used; with `step_down`, at the first step.
    critical_value : float
        Scores at or above it are rejected; with `step_down`, that of the last step.
        With `max_fdp` it is lowered to the weakest rejected score.
    adjusted_pvalues : ndarray or Series of shape (n,)
        The smallest alpha at which each hypothesis is rejected.
    reject : ndarray or Series of shape (n,)
        ``adjusted_pvalues <= alpha``.

    See Also
    --------
    gnp_test : Returns this result.
    """

    statistic: float
    pvalue: float
    rho: float
    critical_value: float
    adjusted_pvalues: Array | pd.Series
    reject: Array | pd.Series


def gnp_test(
    z: ArrayLike,
    *,
    alpha: float = 0.05,
    alternative: str = "two-sided",
    rho: str | float = "mom",
    step_down: bool = False,
    k_fwer: int = 1,
    max_fdp: float = 0.0,
    df: float | None = None,
    denominator: str = "independent",
) -> GNPResult:
    """Test many normal means at once, allowing for their common correlation.

    Parameters
    ----------
    z : array-like of shape (n,)
        Signed statistics, each standard normal under its null hypothesis, or t if
        `df` is given. A pandas Series keeps its labels in the result. Infinity, from
        a p-value of 0, is allowed.
    alpha : float in (0, 1], default=0.05
        Bound on the chance of `k_fwer` or more false rejections.
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        Sign of the means to detect.
    rho : {"mom", "mle"} or float in [0, 1], default="mom"
        How to estimate the correlation (see `estimate_rho`), or its known value.
    step_down : bool, default=False
        Remove the largest statistic, estimate rho from the rest and test again,
        until a test fails. Adjusted p-values above 0.5 are then upper bounds.
    k_fwer : int, default=1
        Accept up to ``k_fwer - 1`` false rejections. Not with `step_down`. Above 1,
        an estimate of rho is only a floor: the test holds for any rho above it.
    max_fdp : float in [0, 1), default=0.0
        Tolerate this false discovery proportion: with probability 1 - alpha it is no
        higher, among the rejections or any stronger part of them. Not with `step_down`
        or `k_fwer`. An estimate of rho is again only a floor. With either, a known rho
        that is too low breaks the guarantee.
    df : float or None, default=None
        Degrees of freedom of t statistics, which are then held against `MaxT`. Not
        with `k_fwer` above 1, `max_fdp` or ``rho="mle"``.
    denominator : {"independent", "shared"}, default="independent"
        Whether each t has its own estimate of the standard deviation. A shared one
        gives Dunnett's test, and needs a known `rho`: 0.5 for equal groups.

    Returns
    -------
    result : GNPResult

    See Also
    --------
    GNPSelector : Computes one z per feature from X and y, and selects features.
    true_discoveries : A bound on the non-zero means in any set.
    global_pvalue : The p-value of the global null alone, by this test or by others.
    estimate_rho : The estimate of the correlation.
    MaxNormal, MaxT : The null distribution of the largest statistic.

    Notes
    -----
    The statistics, or the numerators of t statistics, are assumed jointly normal with
    unit variance and one common correlation. Pass t statistics with `df`: converted
    to z they are not jointly normal, and the test errs too often.

    References
    ----------
    Hiltunen and Rho, "Improving the Power of Bonferroni Adjustments under Joint
    Normality and Exchangeability". The defaults are the test of its Section 2. Its
    Section 4 proposes what `step_down`, `k_fwer` and `df` do, and the joint
    distribution behind `max_fdp`.

    Examples
    --------
    >>> from skgnp import gnp_test
    >>> result = gnp_test([0.3, -1.2, 4.1, 0.8])
    >>> result.reject
    array([False, False,  True, False])
    """
    alpha = check_alpha(alpha)
    check_rho(rho, RHO_METHODS)
    check_procedure(alternative, step_down, k_fwer, max_fdp)
    values = read_statistics(z, needs_signs=isinstance(rho, str))
    check_choice("denominator", denominator, DENOMINATORS)
    if df is None and denominator == "shared":
        raise ValueError("denominator='shared' applies to t statistics: pass their df.")
    if df is not None and (k_fwer > 1 or max_fdp):
        raise ValueError(
            "df cannot be combined with k_fwer above 1 or with max_fdp: MaxT is the "
            "distribution of the largest statistic only. Set k_fwer=1 and max_fdp=0."
        )

    if df is None:
        procedure = GNPProcedure.for_z(
            values, alternative, rho, step_down, int(k_fwer), float(max_fdp)
        )
    else:
        procedure = TProcedure.for_t(
            values, alternative, rho, step_down, df, denominator
        )
    adjusted = procedure.adjust(values)
    pvalues = adjusted.pvalues
    reject = pvalues <= alpha
    scores = as_scores(values, alternative)
    critical_value = procedure.critical_value(alpha, values, reject)
    critical_value = align_threshold(critical_value, scores, reject)

    if isinstance(z, pd.Series):
        pvalues = pd.Series(pvalues, index=z.index, name="adjusted_pvalue")
        reject = pd.Series(reject, index=z.index, name="reject")
    return GNPResult(
        statistic=float(scores.max()),
        pvalue=adjusted.global_pvalue,
        rho=procedure.rho,
        critical_value=critical_value,
        adjusted_pvalues=pvalues,
        reject=reject,
    )


def true_discoveries(
    z: ArrayLike,
    subset: Any = None,
    *,
    confidence: float = 0.95,
    alternative: str = "two-sided",
    rho: str | float = "mom",
) -> int:
    """Return how many statistics of a set, at least, have a non-zero mean.

    The bound holds for all sets at once, so the set may be chosen after seeing `z`.

    Parameters
    ----------
    z : array-like of shape (n,)
        All the signed statistics that were computed, each standard normal under its
        null hypothesis. Never pass only the chosen ones.
    subset : array-like, default=None
        Positions, a mask, or labels if `z` is a Series. Repeats count once. None
        stands for all of `z`.
    confidence : float in [0.5, 0.9999], default=0.95
        The chance that the bound is right for every set.
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        Sign of the means that count as true discoveries.
    rho : {"mom", "mle"} or float in [0, 1], default="mom"
        How to estimate the correlation, or its known value. An estimate is only a
        floor: the bound holds for any rho above it. A number is taken as it is, and
        one that is too low breaks the bound: 0 asserts independence.

    Returns
    -------
    count : int

    See Also
    --------
    GNPSelector.true_discoveries : The same for the features of X.
    gnp_test : Says which means are not zero, under the same assumptions.

    References
    ----------
    Hiltunen and Rho, "Improving the Power of Bonferroni Adjustments under Joint
    Normality and Exchangeability", Section 4.

    Blanchard, Neuvial and Roquain (2020), "Post hoc confidence bounds on false
    positives using reference families".

    Examples
    --------
    >>> import numpy as np
    >>> from skgnp import gnp_test, true_discoveries
    >>> z = np.random.default_rng(0).normal(size=1000)
    >>> z[:100] += 3
    >>> int(gnp_test(z).reject.sum()), true_discoveries(z, z > 2.5)
    (17, 35)
    """
    alpha = check_confidence(confidence)
    check_choice("alternative", alternative, ALTERNATIVES)
    check_rho(rho, RHO_METHODS)
    values = read_statistics(z, needs_signs=isinstance(rho, str))
    scores = as_scores(values, alternative)
    if subset is not None:
        labels = z.index.to_numpy(object) if isinstance(z, pd.Series) else None
        scores = scores[read_subset("subset", subset, len(values), labels)]
    null = GNPProcedure.for_z(values, alternative, rho).order_statistics(len(values))
    return exchangeable_envelope(null, alpha).bound(scores)
