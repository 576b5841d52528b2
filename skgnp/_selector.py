"""The scikit-learn selector. Old pickles name this module, so it stays here."""

from collections.abc import Callable, Sequence
from os import PathLike
from typing import Any, Self

import pandas as pd
from joblib import Memory
from sklearn.utils.validation import check_is_fitted

from ._assumptions.run import run_checks
from ._base_selector import BaseSelector, Outcome
from ._containers.categories import FROM_DTYPE, open_table
from ._gnp.effective import USUAL_ALPHA
from ._report.methods import describe_fit
from ._report.tables import TableOptions, contrast_table, feature_table, interval_table
from ._screening.cache import cached_screen
from ._screening.flow import read_fit_options, set_up, with_names
from ._screening.formats import FORMAT, migrate
from ._screening.result import Screening
from ._screening.selection import Selection, true_in_set
from ._utils.parameters import check_count
from ._utils.threads import Runner
from ._utils.typing import Array, Seed
from ._validation.options import Options
from ._validation.rows import XLayout
from ._validation.study import read_input


class GNPSelector(BaseSelector):
    """Keep features related to y, with at most chance `alpha` of keeping any other.

    Each feature gets a standardised z, which is held against the null distribution
    of the largest z. By default that is the one for exchangeable normals, with their
    correlation estimated by the method of moments (Hiltunen and Rho).

    Parameters
    ----------
    alpha : float in (0, 1], default=0.05
        Bound on the family-wise error rate. It can be changed after `fit`, but the
        assumptions are checked only for the selection that `fit` made.
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        ``"greater"`` seeks features that rise with y, or are higher in
        ``classes_[1]``. An F test allows only ``"two-sided"``.
    rho : {"mom", "mle", "features", "effective"} or float in [0, 1], default="mom"
        Common correlation of the z under the exchangeable null: estimated from the z
        by moments or likelihood, the mean correlation in X, or known. ``"effective"``
        is the one at which the critical value is right for X's own correlations, and
        of these it finds the most on real data. `k_fwer`, `max_fdp`, the intervals and
        `true_discoveries` then rest on ``"mom"``. Too low a number is safe only with
        ``k_fwer=1`` and ``max_fdp=0``, and never for `true_discoveries`. With
        several statistics or any categorical feature, ``"mom"`` gives 0.
    statistic : {"linear", "rank", "welch", "moderated", "nonlinear"}, tuple or \
callable, default="linear"
        ``"linear"`` is the pooled t, Pearson's t or the ANOVA F, by target.
        ``"rank"`` is the same on mid-ranks. ``"welch"`` lets two classes differ in
        spread. ``"moderated"`` is limma's t or F, for studies with few rows.
        ``"nonlinear"`` also sees curves and differences in spread, and has no sign.
        With a tuple or list of these names, each feature is judged by its strongest
        statistic, one guarantee covers them all, and the first gives the effect sizes.
        A callable ``(X, y) -> z`` returns one value per feature, standard normal
        if the feature is unrelated to y. Under permutation any scale will do, but one
        that is never positive needs ``alternative="greater"``.
    pvalue_method : {"t", "saddlepoint"}, default="t"
        How a statistic becomes z. ``"t"`` takes its t or F tail, which is right for
        normal data. ``"saddlepoint"`` approximates each feature's exact permutation
        test, which is also right for sparse or skewed features and small classes. It
        is for the linear and rank statistics, without an F test or missing values.
        Beside covariates it compares only similar rows, and z has the sign of that.
    target : {"auto", "categorical", "continuous", "survival"}, default="auto"
        How to read y; see Notes. ``"survival"`` takes a time and an event column in
        either order, and gives the log-rank test: positive z means higher hazard.
    multiclass : {"anova", "one-vs-rest"}, default="anova"
        One F test of all classes, or a t test of each class against the rest.
    reference : label of y or None, default=None
        The class that every other is compared with, such as a control. Positive
        effects are then higher in the other class. Each comparison uses only the rows
        of its two classes, and one guarantee covers them all.
    categorical_features : "from_dtype", array-like or None, default="from_dtype"
        The columns that hold categories: those with a categorical dtype of pandas,
        polars or Arrow, or else these names, positions or this mask. Each is one
        feature, with the F test of y on its levels. Missing values are a level, and
        beyond 1,000 levels the rarest are pooled. A callable gets their codes.
    nan_policy : {"raise", "omit"}, default="raise"
        ``"omit"`` tests each feature on the rows where it is not NaN, and lets
        `transform` pass NaN on. The nonlinear statistic also tests being missing.
    null : {"exchangeable", "permutation"}, default="exchangeable"
        Where the distribution of the largest z comes from: the normal model, or
        permutations of y (Westfall and Young).
    step_down : bool, default=False
        Test again without the features already selected. Never selects less.
    k_fwer : int, default=1
        Bound the chance of `k_fwer` or more false selections. Not with `step_down`.
    max_fdp : float in [0, 1), default=0.0
        Tolerate this false discovery proportion: with probability 1 - alpha it is
        no higher, in the selection or in any stronger part of it. Not with `step_down`
        or `k_fwer`. Adjusted p-values above 0.5 may then be upper bounds.
    post_hoc : bool, default=False
        Under permutation, keep what `true_discoveries` needs. The fit takes two or
        three times as long, and selects the same. The default null always keeps it.
    min_features : int, default=0
        Top the selection up to this many with the best scores. The added features
        are outside the guarantee, and constant ones are never added. It can be changed
        after `fit`.
    max_features : int or None, default=None
        Keep at most this many, the strongest. The guarantee holds for them as for the
        whole selection, and so does the proportion that `max_fdp` bounds. Like `alpha`,
        it can be changed after `fit`. It leaves `critical_value_` as it is.
    n_permutations : int, default=9999
        How many ``null="permutation"`` draws, at most 10,000,000. If the rows have no
        more distinct arrangements than this, all are used, whatever the seed.
    check_assumptions : bool, default=True
        False skips every check that reads X again, and so every `AssumptionWarning`.
        The selection is the same. It saves time in a search, or on disk.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the permutations. The exchangeable null has no use for it.
    n_jobs : int or None, default=None
        Threads; -1 for all cores. The result does not depend on it. BLAS is held to one
        thread meanwhile, unless another thread is inside ``threadpool_limits``.
    memory : str, Path, joblib.Memory or None, default=None
        Folder that caches all that does not depend on `alpha`.
    verbose : int, default=0
        1 shows progress and the time remaining.

    Attributes
    ----------
    zscores_ : ndarray of shape (n_features,)
        Signed z. With two classes, positive means higher in ``classes_[1]``. A test
        without a sign gives a z that is high for strong evidence.
    scores_ : ndarray of shape (n_features,)
        What is held against the critical value: abs(z), z or -z.
    pvalues_ : ndarray of shape (n_features,)
        Unadjusted p-values by `pvalue_method`, under either null. Under permutation, a
        callable's are its own permutation p-values.
    adjusted_pvalues_ : ndarray of shape (n_features,)
        The smallest alpha at which each feature passes, and so is selected unless
        `max_features` cuts it.
    effect_sizes_ : ndarray of shape (n_features,)
        The quantity that `effect_type_` names, adjusted for any covariates. Under the
        rank statistic it is that of the ranks. It is NaN for a categorical feature,
        unless that quantity is a share of variance.
    effect_type_ : {"mean_difference", "correlation", "variance_share"}
        For two classes, a continuous y, and more classes or the nonlinear statistic.
    rho_ : float
        The correlation used (at the first step); NaN under permutation. The effective
        rho depends a little on the level, and this is the one at alpha = 0.05. With
        several statistics or categorical features, only the effective rho is above 0.
    critical_value_ : float
        The threshold on `scores_` at the present `alpha`. Where permutation takes
        steps, it is the single-step one, lowered to the weakest score that passes.
    global_pvalue_ : float
        For "no feature is related to y".
    n_tests_ : int
        Features that vary, times their contrasts and statistics. The others have z = 0
        and p = 1 and are never selected.
    two_sided_ : bool
        Whether `scores_` is abs(z).
    target_type_ : {"categorical", "continuous", "survival", "multioutput"}
        How y was read.
    classes_ : ndarray of shape (n_classes,) or None
        The classes, sorted (an ordered Categorical keeps its order) but with any
        `reference` first; None for any other y.
    is_categorical_ : ndarray of shape (n_features,)
        Whether each column was read as categories.
    n_features_in_ : int
        Number of columns of X.
    feature_names_in_ : ndarray of shape (n_features,)
        Defined only if the column names of X are all strings.

    See Also
    --------
    StepwiseSelector : Keeps a short list without redundant features.
    SelectionDisplay : Plots of a fit.
    estimate_fwer : Measures a selector's error rate on your own data.
    gnp_test : The same test for a vector of z from elsewhere.
    store_markers : Hands a fit to scanpy.
    sklearn.feature_selection.SelectFwe : The same guarantee by Bonferroni's rule.
    sklearn.feature_selection.SelectFdr : Bounds the mean false discovery proportion.

    Notes
    -----
    ``target="auto"`` reads text, bools and a Categorical as classes, and so any y
    with two values. Whole numbers are classes if they have at most 20 values with
    1.5 rows each on average, or if they look like codes: they start at 0 or 1, use
    90% of their range and have 3 rows each. Other numbers are continuous. A
    structured array of a bool and a time is survival data.

    With several outputs, or each class against the rest or a reference, the guarantee
    covers every pair of feature and contrast. A feature is selected if any of its
    pairs is, and its attributes are those of its strongest pair.

    `AssumptionWarning` marks a fit whose data contradict the test's assumptions, and
    `InputWarning` one whose input was probably not meant as it was read.

    References
    ----------
    Hiltunen and Rho, "Improving the Power of Bonferroni Adjustments under Joint
    Normality and Exchangeability". The default is the test of its Section 2.

    Westfall and Young (1993), "Resampling-Based Multiple Testing", for
    ``null="permutation"``.

    Hemerik (2025), "Resampling-based multi-resolution false discovery exceedance
    control", for `max_fdp`.

    Smyth (2004), "Linear models and empirical Bayes methods for assessing differential
    expression in microarray experiments", for ``statistic="moderated"``.

    Skovgaard (1987), "Saddlepoint expansions for conditional distributions", for
    ``pvalue_method="saddlepoint"``.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from skgnp import GNPSelector
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> GNPSelector(alpha=1e-20).fit(X, y).get_feature_names_out()
    array(['bmi', 'bp', 's5'], dtype=object)
    """

    zscores_: Array
    scores_: Array
    pvalues_: Array
    adjusted_pvalues_: Array
    effect_sizes_: Array
    effect_type_: str
    rho_: float
    global_pvalue_: float
    n_tests_: int
    two_sided_: bool
    _screening: Screening
    _private_results = ("_screening",)

    def __init__(
        self,
        alpha: float = 0.05,
        *,
        alternative: str = "two-sided",
        rho: str | float = "mom",
        statistic: str | Sequence[str] | Callable[[Any, Array], Any] = "linear",
        pvalue_method: str = "t",
        target: str = "auto",
        multiclass: str = "anova",
        reference: Any = None,
        categorical_features: Any = FROM_DTYPE,
        nan_policy: str = "raise",
        null: str = "exchangeable",
        step_down: bool = False,
        k_fwer: int = 1,
        max_fdp: float = 0.0,
        post_hoc: bool = False,
        min_features: int = 0,
        max_features: int | None = None,
        n_permutations: int = 9999,
        check_assumptions: bool = True,
        random_state: Seed = None,
        n_jobs: int | None = None,
        memory: str | PathLike[str] | Memory | None = None,
        verbose: int = 0,
    ) -> None:
        self.alpha = alpha
        self.alternative = alternative
        self.rho = rho
        self.statistic = statistic
        self.pvalue_method = pvalue_method
        self.target = target
        self.multiclass = multiclass
        self.reference = reference
        self.categorical_features = categorical_features
        self.nan_policy = nan_policy
        self.null = null
        self.step_down = step_down
        self.k_fwer = k_fwer
        self.max_fdp = max_fdp
        self.post_hoc = post_hoc
        self.min_features = min_features
        self.max_features = max_features
        self.n_permutations = n_permutations
        self.check_assumptions = check_assumptions
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.memory = memory
        self.verbose = verbose

    def fit(self, X: Any, y: Any, covariates: Any = None, groups: Any = None) -> Self:
        """Score every feature and adjust its p-value.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Numbers or categories, in an array, sparse matrix, frame, AnnData, Dask,
            h5py, zarr or xarray array. Read in blocks and never changed.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            Classes, measurements or survival times. Several outputs must each hold
            numbers or two values.
        covariates : array-like of shape (n_samples,) or (n_samples, n_covariates)
            What to adjust for. Numeric columns enter linearly, or as splines under the
            nonlinear statistic. Text, bool and categorical columns get one level per
            value.
        groups : array-like of shape (n_samples,)
            The subject of each row. Rows that share a group and a value of y are
            averaged. If y varies within groups, rows are compared only within them.

        Returns
        -------
        self : GNPSelector
        """
        return self._fit_or_forget(X, y, covariates, groups)

    def summary(
        self, feature_names: Any = None, *, details: bool = False
    ) -> pd.DataFrame:
        """Return the results as a table, one row per feature, strongest first.

        Parameters
        ----------
        feature_names : array-like of shape (n_features,), default=None
            Names for the columns of X, such as a vectorizer's words.
        details : bool, default=False
            Add the columns that a paper needs; see Notes.

        Returns
        -------
        table : DataFrame
            Columns ``effect_size`` (see `effect_type_`), ``z``, ``pvalue``,
            ``adjusted_pvalue`` and ``selected``. If `min_features` is set,
            ``outside_guarantee`` marks the features that it added. ``attrs``
            names the ``"guarantee"``, and has sentences on the ``"method"``.

        See Also
        --------
        contrast_summary : One row for each feature and comparison.

        Notes
        -----
        `details` adds those of these columns that the fit has:

        - ``comparison``, such as "KO vs WT": a positive effect is higher in the first.
        - ``tested``: if false, every number in the row but ``n`` is NaN.
        - ``statistic``: which of several gave the z.
        - ``n``: the rows that the test used, after replicates are averaged.
        - ``mean_difference``: in X's units, with ranks too. A continuous y has the
          ``slope`` per SD of y in its place, and an F test the ``class_mean_sd``.
        - ``variance_share``: the effect of a categorical feature.
        - ``auc``: for ranks of two classes, without covariates or repeated measures.
        - ``low`` and ``high``: as in `confidence_intervals`.
        - ``bh_pvalue``: Benjamini and Hochberg's adjustment over all tests made. It
          plays no part in the selection.
        """
        selection = selection_of(self).named(feature_names)
        return feature_table(selection, TableOptions(details, self.check_assumptions))

    def contrast_summary(
        self, feature_names: Any = None, *, details: bool = False
    ) -> pd.DataFrame:
        """Return one row per feature and class (or output), strongest first.

        Parameters
        ----------
        feature_names : array-like of shape (n_features,), default=None
            Names for the columns of X, such as a vectorizer's words.
        details : bool, default=False
            Add the columns that `summary` describes.

        Returns
        -------
        table : DataFrame
            Columns ``feature``, ``contrast``, ``effect_size``, ``z``, ``pvalue``,
            ``adjusted_pvalue`` and ``selected``. The guarantee covers all its rows
            together; `min_features` adds none, and `max_features` counts features.

        See Also
        --------
        summary : One row for each feature, with its strongest comparison.
        """
        selection = selection_of(self).named(feature_names)
        return contrast_table(selection, TableOptions(details, self.check_assumptions))

    def confidence_intervals(self) -> pd.DataFrame:
        """Return intervals that hold all true mean differences with chance 1 - alpha.

        They use the single-step critical value at the present `alpha`. With several
        contrasts, each feature gets the interval of its strongest. The tables name that
        contrast, and ``contrast_summary(details=True)`` has the intervals of all.

        Returns
        -------
        table : DataFrame
            Columns ``effect_size``, ``low`` and ``high``, in the order of X. A
            one-sided test leaves one end infinite, and an untested feature both NaN. So
            does a category, and a feature that passed by the nonlinear statistic.
        """
        return interval_table(selection_of(self), self.check_assumptions)

    def true_discoveries(
        self, features: Any = None, *, confidence: float = 0.95
    ) -> int:
        """Return how many of some features, at least, are related to y.

        The bound holds for all sets at once, however they were chosen: by a tuned
        `alpha`, by `min_features`, by fold change or from a pathway. Under permutation
        it needs ``post_hoc=True``.

        Parameters
        ----------
        features : array-like, default=None
            Names, positions or a mask; repeats count once. None stands for the
            present selection.
        confidence : float in [0.5, 0.9999], default=0.95
            The chance that the bound is right for every set.

        Returns
        -------
        count : int
            It does not say which features these are. With several contrasts, a
            feature counts if it is related to any.

        See Also
        --------
        skgnp.true_discoveries : The same for a vector of z.

        References
        ----------
        Blanchard, Neuvial and Roquain (2020), "Post hoc confidence bounds on false
        positives using reference families".
        """
        selection = selection_of(self)
        screening = selection.screening
        chosen = selection.support() if features is None else features
        columns = screening.find_features("features", chosen)
        return true_in_set(screening, columns, confidence)

    @property
    def critical_value_(self) -> float:
        return selection_of(self).critical_value()

    def _fit(self, X: Any, y: Any, covariates: Any, groups: Any) -> None:
        options = options_of(self)
        container = open_table(X, self._allows_missing, self.categorical_features)
        check_count("min_features", self.min_features, 0, container.n_features)
        self._match_columns(container, y=y, reset=True)

        with Runner(self.n_jobs, self.verbose) as runner:
            layout = XLayout(container.n_samples, container.n_features, container.index)
            given = read_input(y, covariates, groups, options, layout)
            tests = set_up(container, given, options, runner)
            screening = cached_screen(tests, self.random_state, self.memory)
            self._publish(with_names(screening, tests, describe_fit(screening, tests)))
            selection = selection_of(self)
            selection.warn_if_hopeless()
            if self.check_assumptions:
                self._screening = run_checks(selection, tests)

    def _get_support_mask(self) -> Array:
        return selection_of(self).support()

    @property
    def _allows_missing(self) -> bool:
        return self.nan_policy == "omit"

    def _outcome(self) -> Outcome:
        selection = selection_of(self)
        level = USUAL_ALPHA if self.min_features else self.alpha
        is_noise = selection.screening.adjusted_pvalues.min() > level
        return Outcome(selection.screening.labels, is_noise, selection.why_empty())

    def _publish(self, screening: Screening) -> None:
        self._screening = screening
        self.__dict__.update(_attributes(screening))

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__() | {"_format": FORMAT}
        if "_screening" in state:
            state["_screening"] = self._screening.to_plain()
            for name in _attributes(self._screening):
                state.pop(name, None)
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A selector stored before a parameter existed gets its default.
        state = GNPSelector().get_params() | migrate(state)
        stored = state.pop("_screening", None)
        super().__setstate__(state)
        if stored is not None:
            self._publish(Screening.from_plain(stored))

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_screening")


# get_params inspects the signature each time, which shows in a small fit.
_PARAMETERS = tuple(GNPSelector().get_params())


def options_of(selector: GNPSelector) -> Options:
    """Check all of a selector's parameters."""
    return read_fit_options({name: getattr(selector, name) for name in _PARAMETERS})


def selection_of(selector: GNPSelector) -> Selection:
    """Return a fitted selector's result at its present `alpha`."""
    check_is_fitted(selector)
    return Selection(
        selector._screening,
        selector.alpha,
        selector.min_features,
        selector.max_features,
    )


def _attributes(screening: Screening) -> dict[str, Any]:
    """Return the fitted attributes: those of each feature's strongest contrast."""
    return {
        "zscores_": screening.strongest(screening.zscores),
        "scores_": screening.strongest(screening.scores),
        "pvalues_": screening.strongest(screening.pvalues),
        "adjusted_pvalues_": screening.strongest(screening.adjusted_pvalues),
        "effect_sizes_": screening.strongest(screening.effects.sizes),
        "effect_type_": screening.effects.kind,
        "rho_": screening.null.rho,
        "global_pvalue_": screening.global_pvalue,
        "n_tests_": screening.n_tests,
        "two_sided_": screening.two_sided,
        "target_type_": screening.target_type,
        "classes_": screening.classes,
        "is_categorical_": screening.is_categorical,
    }
