"""Sections of speed.py for polars frames, and for xarray's arrays on disk."""

import tempfile
from functools import partial
from pathlib import Path

from sklearn.feature_selection import SelectFwe
from speed_recommended import compare, comparison_header
from timing import fitter, optional, peak_bytes, size_of

from skgnp import GNPSelector


def polars(bench):
    comparison_header()
    if not (make_frame := optional("polars", "DataFrame")):
        return
    X, y = bench.data(150, 20_000)
    table = make_frame(X, orient="row")
    for method in ("fit", "fit_transform"):
        ours, theirs = (
            partial(getattr(each, method), table, y)
            for each in (GNPSelector(), SelectFwe())
        )
        name = f"`{method}`, polars {size_of(X)}"
        compare(bench, name, "SelectFwe", ours, theirs, repeats=7)


def xarray(bench):
    comparison_header()
    make_dataset = optional("xarray", "Dataset")
    open_array = optional("zarr", "open_array")
    if not (make_dataset and open_array):
        return
    X, y = bench.data(500, 40_000)
    dataset = make_dataset(
        {"plain": (("sample", "gene"), X), "turned": (("gene", "sample"), X.T)}
    )
    encoding = {"plain": {"chunks": (500, 1000)}, "turned": {"chunks": (1000, 500)}}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "study.zarr"
        dataset.to_zarr(path, encoding=encoding, consolidated=False)
        lazy = optional("xarray", "open_zarr")(path, chunks=None, consolidated=False)
        direct = fitter(open_array(path / "plain", mode="r"), y)
        against = f"The zarr array, in {peak_bytes(direct) / 1e6:.0f} MB"
        for name, array in [
            (f"Lazy DataArray, {size_of(X)}", lazy["plain"]),
            ("The same, transposed lazily", lazy["turned"].T),
        ]:
            ours = fitter(array, y)
            name = f"{name}, in {peak_bytes(ours) / 1e6:.0f} MB"
            compare(bench, name, against, ours, direct, repeats=2)


SECTIONS = {"polars": polars, "xarray": xarray}
