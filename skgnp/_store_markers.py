"""Writing a fit into an AnnData, in the format of scanpy's ``rank_genes_groups``.

Neither scanpy nor anndata is imported.
"""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ._report.marker_groups import read_groups, warn_if_not_text
from ._report.marker_matrix import (
    Matrix,
    Means,
    chosen_location,
    fitted_matrix,
    strongest_genes,
)
from ._screening.result import Screening
from ._selector import GNPSelector, selection_of
from ._utils.blocks import Block, stored_values
from ._utils.libraries import library_of
from ._utils.messages import InputWarning, warn
from ._utils.threads import Runner
from ._utils.typing import Array

# scanpy adds this to both sides of the ratio, for genes that a group never expresses.
_PSEUDOCOUNT = 1e-9
# As a natural logarithm, this stands for 500 million counts of one gene in one cell.
_MAX_LOGGED = 20


def store_markers(
    selector: GNPSelector,
    adata: Any,
    groupby: str,
    *,
    key_added: str = "rank_genes_groups",
    use_raw: bool | None = None,
    layer: str | None = None,
) -> None:
    """Store a fit in ``adata.uns``, where scanpy's tables and plots of markers read it.

    The format is that of ``scanpy.tl.rank_genes_groups``. Nothing else in `adata`
    changes, and no file is written.

    Parameters
    ----------
    selector : GNPSelector
        Fitted to two classes, or to more with ``multiclass="one-vs-rest"`` or a
        `reference`. Its X was `adata`, its ``raw`` or a layer, or some of their genes
        if it saw their names.
    adata : AnnData
        The cells of the fit, in memory or backed. As in scanpy, a view becomes a copy.
    groupby : str
        The column of ``adata.obs`` that was y.
    key_added : str, default="rank_genes_groups"
        The key in ``adata.uns``. What it held is replaced.
    use_raw : bool, default=None
        True says that the fit saw ``adata.raw``, and False ``adata.X`` or `layer`. By
        default the matrix is found; see Notes.
    layer : str, default=None
        The layer that the fit saw.

    See Also
    --------
    GNPSelector.contrast_summary : The same tests as one table, without scanpy.
    SelectionDisplay : Plots of a fit.

    Notes
    -----
    Beside ``params``, the entry holds these record arrays. Each has one field per
    group, with all genes of the fit from the highest score to the lowest. Two classes
    give one group, ``classes_[1]``, unless ``multiclass="one-vs-rest"``.

    ==================  ==============================================================
    ``names``           The genes.
    ``scores``          Signed z; 0 for a gene that was not tested.
    ``pvals``           Unadjusted p-values; 1 for a gene that was not tested.
    ``pvals_adj``       The selector's adjusted p-values, over all genes and groups.
    ``logfoldchanges``  scanpy's with ``mean_in_log_space=True``: log2 of the ratio of
                        expm1 of the two means. They assume log1p values, in the base
                        ``adata.uns["log1p"]``, and ignore covariates and groups.
    ==================  ==============================================================

    The matrix is recognised by the differences between its class means. They must
    equal the fit's, so other cells, labels or values are refused. Covariates and groups
    change the fit's differences, so such a fit gets the matrix that is clearly the
    closest, and a small change to the data goes unnoticed. Of identical matrices,
    ``raw`` is recorded first, and then ``X``. So call this before you scale the values
    or drop cells.

    For a layer, fit to ``adata.layers[name]``. It has no gene names, so give those to
    the selector's tables, and give scanpy's plots the layer too.

    scanpy's plots and its filter ignore the p-values, so they can show a gene that was
    not selected. They need labels that are text without an unused category, and a
    backed AnnData needs ``dendrogram=False``. Its ``pval_cutoff`` drops a p-value equal
    to alpha, which the selector keeps, so filter on ``pvals_adj`` yourself.

    Examples
    --------
    >>> import scanpy as sc  # doctest: +SKIP
    >>> from skgnp import GNPSelector, store_markers
    >>> adata = sc.datasets.pbmc68k_reduced()  # doctest: +SKIP
    >>> selector = GNPSelector(multiclass="one-vs-rest", pvalue_method="saddlepoint")
    >>> selector = selector.fit(adata.raw, adata.obs["bulk_labels"])  # doctest: +SKIP
    >>> store_markers(selector, adata, "bulk_labels")  # doctest: +SKIP
    >>> sc.pl.rank_genes_groups_dotplot(adata, n_genes=3)  # doctest: +SKIP
    """
    _check_arguments(selector, adata, key_added)
    screening = selection_of(selector).screening
    groups = read_groups(screening, adata.obs, groupby)
    chosen = chosen_location(adata, use_raw, layer)
    base = adata.uns.get("log1p", {}).get("base")
    log_of_base = 1.0 if base is None else float(np.log(base))

    with Runner(selector.n_jobs) as runner:
        matrix = fitted_matrix(adata, chosen, screening, groups, runner)
        _warn_if_not_logged(matrix, strongest_genes(screening), log_of_base)
        tables = _tables(screening, matrix, log_of_base)
    warn_if_not_text(adata.obs, groupby)

    params = {
        "groupby": groupby,
        "reference": groups.reference,
        "method": "skgnp",
        "use_raw": matrix.location.use_raw,
        "layer": matrix.location.layer,
        "corr_method": screening.null.name,
    }
    adata.uns[key_added] = {"params": params, **tables}


def _check_arguments(selector: Any, adata: Any, key_added: Any) -> None:
    if not isinstance(selector, GNPSelector):
        raise TypeError(
            f"selector must be a fitted GNPSelector; got a {type(selector).__name__}. "
            "The call is store_markers(selector, adata, groupby). Of a pipeline, pass "
            "the step that is the selector."
        )
    if library_of(adata) != "anndata" or not hasattr(adata, "uns"):
        raise TypeError(
            f"adata must be an AnnData; got a {type(adata).__name__}. Pass the AnnData "
            "itself, also if the selector was fitted to its raw or to a layer."
        )
    if adata.isbacked and adata.is_view:
        raise ValueError(
            "adata is a view of a backed AnnData, in which anndata can store nothing. "
            "Load it first, with adata = adata.to_memory()."
        )
    if not isinstance(key_added, str):
        raise TypeError(f"key_added must be a string; got {key_added!r}.")


def _tables(
    screening: Screening, matrix: Matrix, log_of_base: float
) -> dict[str, Array]:
    """Return scanpy's record arrays, with its dtypes."""

    def by_group(values: Array, untested: float, signed: bool = False) -> Array:
        values = np.where(screening.tested, values, untested)
        return screening.by_named_contrast(values, signed)

    scores = by_group(screening.zscores, untested=0, signed=True)
    # An untested gene stays in the middle, since scanpy plots from either end.
    is_less = screening.direction == "less"  # then the markers are the lowest
    order = np.argsort(scores if is_less else -scores, axis=0, kind="stable")
    contrasts = matrix.groups.contrasts

    def ranked(values: Array, dtype: DTypeLike) -> Array:
        values = np.broadcast_to(values, scores.shape)
        fields = np.dtype(
            {"names": list(contrasts), "formats": [dtype] * len(contrasts)}
        )
        records = np.recarray(len(values), fields)
        for name, contrast in contrasts.items():
            records[name] = values[order[:, contrast], contrast]
        return records

    fold_changes = _log_fold_changes(matrix.means, log_of_base)
    return {
        "names": ranked(matrix.gene_names[:, None], object),
        "scores": ranked(scores, np.float32),
        "pvals": ranked(by_group(screening.pvalues, untested=1), np.float64),
        "pvals_adj": ranked(
            by_group(screening.adjusted_pvalues, untested=1), np.float64
        ),
        "logfoldchanges": ranked(fold_changes, np.float32),
    }


def _log_fold_changes(means: Means, log_of_base: float) -> Array:
    """Return log2 of the ratio of the two means, each with its log1p undone."""
    with np.errstate(all="ignore"):  # values that are not logged have had a warning
        group = np.expm1(means.group * log_of_base) + _PSEUDOCOUNT
        reference = np.expm1(means.reference * log_of_base) + _PSEUDOCOUNT
        return np.log2(group / reference)


def _warn_if_not_logged(matrix: Matrix, genes: Array, log_of_base: float) -> None:
    """Judge by the means of all genes, and by each value of a few `genes`."""
    columns = np.sort(matrix.columns[genes])
    ranges = matrix.container.collect(_describe, columns, matrix.runner)
    lowest, highest, fraction = ranges.T
    means = matrix.means
    largest = np.fmax.reduce(means.group, axis=None, initial=highest.max())
    if lowest.min() < 0 or np.any(means.group < -_PSEUDOCOUNT):
        sign = "some are negative, as after scaling"
    elif highest.any() and not fraction.any():
        sign = "they are whole numbers, like counts"
    elif largest * log_of_base > _MAX_LOGGED:
        sign = f"they reach {largest:,.0f}"
    else:
        return
    warn(
        f"The values in {matrix.location} do not look like the result of log1p: "
        f"{sign}. The log fold changes mean nothing for other values. Fit to those "
        "after sc.pp.normalize_total and sc.pp.log1p, and before any sc.pp.scale.",
        InputWarning,
    )


def _describe(block: Block) -> Array:
    """Return the lowest and highest value and largest fractional part, as a row."""
    values = stored_values(block)
    values = values[np.isfinite(values)].astype(float)
    extremes = [values.min(initial=0), values.max(initial=0)]
    return np.array([*extremes, (values % 1).max(initial=0)])[None]
