"""Which cells each contrast of a fit compares, by a column of ``adata.obs``."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._screening.result import Screening
from .._utils.messages import InputWarning, first_few, warn
from .._utils.typing import Array
from .._validation.rows import as_table

# scanpy's name for the reference when each group is compared with all other cells.
REST = "rest"


@dataclass(frozen=True, eq=False)
class Groups:
    """The classes of a fit, as an AnnData labels them.

    Attributes
    ----------
    column : str
        The column of ``adata.obs``.
    codes : ndarray of shape (n_cells,)
        Each cell's position in the fit's classes.
    names : list of str
        The name of each class in scanpy's tables.
    order : list of int
        The classes in the order in which scanpy lists them.
    has_baseline : bool
        Whether the other classes are compared with the first, and not with the rest.
    """

    column: str
    codes: Array
    names: list[str]
    order: list[int]
    has_baseline: bool

    @property
    def reference(self) -> str:
        return self.names[0] if self.has_baseline else REST

    @property
    def contrasts(self) -> dict[str, int]:
        """The name and the position of each contrast, in scanpy's order."""
        first = int(self.has_baseline)
        return {self.names[code]: code - first for code in self.order if code >= first}


def read_groups(screening: Screening, obs: pd.DataFrame, groupby: str) -> Groups:
    """Match the labels in ``obs[groupby]`` with the classes of the fit."""
    classes = _compared_classes(screening)
    column = _column_of(obs, groupby)
    # Only labels that occur are returned, and a Categorical keeps its order.
    label_codes, distinct = pd.factorize(column)
    labels = distinct.tolist()
    class_codes = _class_codes(labels, classes, groupby)
    names = [str(labels[position]) for position in np.argsort(class_codes)]
    if isinstance(column.dtype, pd.CategoricalDtype):
        order = class_codes[np.argsort(distinct.codes)].tolist()
    else:
        order = sorted(range(len(names)), key=lambda code: _natural_key(names[code]))

    has_baseline = screening.baseline is not None
    if has_baseline and names[0] == REST:
        raise ValueError(
            f"The reference class is called {REST!r}, which scanpy reads as all other "
            f"cells. Rename it in adata.obs[{groupby!r}], and fit again."
        )
    groups = Groups(groupby, class_codes[label_codes], names, order, has_baseline)
    _refuse_other_cells(screening, groups)
    return groups


def warn_if_not_text(obs: pd.DataFrame, groupby: str) -> None:
    """Warn of labels that scanpy cannot match with the names of its own tables."""
    if all(isinstance(label, str) for label in _column_of(obs, groupby).unique()):
        return
    source = f"adata.obs[{groupby!r}]"
    warn(
        f"The labels in {source} are not text. The markers are stored under their "
        "text, for which scanpy's filter and plots will find no cells. Before using "
        f"those, run {source} = {source}.astype(str).astype('category').",
        InputWarning,
    )


def _compared_classes(screening: Screening) -> Array:
    if screening.classes is None:
        raise ValueError(
            "Markers compare classes of cells, but this selector read y as "
            f"{screening.target_type}. Fit it to one column of labels, with "
            "target='categorical' and multiclass='one-vs-rest', or use summary()."
        )
    if screening.contrasts is None:
        raise ValueError(
            "This fit has no markers for each class: its F test compares all classes "
            "at once. Fit with multiclass='one-vs-rest', or with reference= set to the "
            "class that the others are compared with."
        )
    if not (screening.has_sign and screening.z_has_sign.all()):
        raise ValueError(
            "Markers are higher or lower in a class, but the z of nonlinear and "
            "categorical features have no direction. Fit with statistic='linear' or "
            "'rank', or use contrast_summary()."
        )
    return screening.classes


def _column_of(obs: pd.DataFrame, groupby: str) -> pd.Series:
    if not isinstance(groupby, str):
        raise TypeError(
            "groupby must be the name of the column of adata.obs that was y in the "
            f"fit; got a {type(groupby).__name__}."
        )
    if groupby not in obs.columns:
        raise ValueError(
            f"groupby={groupby!r} is not a column of adata.obs, which has "
            f"{first_few(list(obs.columns)) or 'none'}. Name the column that was y in "
            f"the fit, or add it with adata.obs[{groupby!r}] = y."
        )
    column = as_table(obs[groupby], groupby).iloc[:, 0]  # read_lazy's is an xarray
    if n_missing := column.isna().sum():
        raise ValueError(
            f"adata.obs[{groupby!r}] has no label for {n_missing:,} cells, so the fit "
            "cannot have used them. Pass the cells of the fit, such as "
            f"adata[adata.obs[{groupby!r}].notna()].copy()."
        )
    return column


def _class_codes(labels: list[object], classes: Array, groupby: str) -> Array:
    """Return the position of each label in `classes`, by value or else as text."""
    fitted = pd.Index(classes, tupleize_cols=False).tolist()
    by_text = {str(label): code for code, label in enumerate(fitted)}
    by_value = {label: code for code, label in enumerate(fitted)}
    codes = [by_value.get(label, by_text.get(str(label), -1)) for label in labels]
    if sorted(codes) == list(range(len(fitted))):
        return np.array(codes)

    causes = []
    pairs = zip(labels, codes, strict=True)
    if unknown := [label for label, code in pairs if code < 0]:
        causes.append(f" The fit has no {first_few(unknown)}.")
    if absent := [label for code, label in enumerate(fitted) if code not in codes]:
        causes.append(f" No cell has {first_few(absent)}.")
    raise ValueError(
        f"The labels in adata.obs[{groupby!r}] are not the classes of the fit."
        f"{''.join(causes)} Pass the cells and the column that the selector was fitted "
        "to, with the labels spelled as in its classes_, or fit again."
    )


def _refuse_other_cells(screening: Screening, groups: Groups) -> None:
    """Notice what the differences of an adjusted fit are too rough to show."""
    fitted = screening.class_sizes
    if fitted is not None and not np.array_equal(np.bincount(groups.codes), fitted):
        raise ValueError(
            f"The cells in adata.obs[{groups.column!r}] are not those of the fit, "
            "whose classes had other sizes. Call store_markers before dropping or "
            "relabelling any, or fit again to this AnnData."
        )


def _natural_key(name: str) -> list[str | int]:
    """Sort "2" before "10", as anndata does when it makes categories of text."""
    pieces = re.split(r"(\d+)", name)
    return [int(piece) if piece.isdecimal() else piece for piece in pieces]
