"""A DataArray that xarray has opened lazily is read in slabs, and stays on disk."""

import numpy as np
import pytest
import xarray as xr
from helpers import assert_same_fit, fit, make_data, peak_bytes
from numpy.testing import assert_array_equal

from skgnp._containers import files, open_container

DIMS = ("sample", "gene")


@pytest.fixture(params=["scipy", "zarr"])
def on_disk(request, tmp_path):
    """Return a function that stores a DataArray, and opens it without Dask."""
    path = tmp_path / "stored"
    opened = []

    def store(array, **encoding):
        dataset = array.to_dataset(name="X")
        options = {}
        if request.param == "zarr":
            encoding["chunks"] = tuple(size // 8 + 1 for size in array.shape)
            options = {"consolidated": False}
            dataset.to_zarr(path, encoding={"X": encoding}, zarr_format=2, **options)
        else:
            dataset.to_netcdf(path, engine="scipy", encoding={"X": encoding})
        opened.append(xr.open_dataset(path, engine=request.param, **options))
        return opened[-1]["X"]

    yield store
    for dataset in opened:
        dataset.close()


def labelled(X):
    genes = [f"g{j}" for j in range(X.shape[1])]
    return xr.DataArray(X, dims=DIMS, coords={"gene": genes})


def is_unloaded(array):
    return "values with dtype" in repr(array)


@pytest.mark.parametrize(
    ("on_disk", "view"),
    [
        ("scipy", "plain"),
        ("scipy", "sliced"),
        ("scipy", "picked"),
        ("zarr", "transposed"),
    ],
    indirect=["on_disk"],
)
def test_fit_and_transform_leave_it_unloaded(view, on_disk, monkeypatch):
    monkeypatch.setattr(files, "SLAB_CELLS", 900)
    X, y = make_data()
    array = labelled(X)
    stored = on_disk(array.T).T if view == "transposed" else on_disk(array)
    if view in ("sliced", "picked"):
        rows = slice(3, None)
        columns = slice(1, None, 2) if view == "sliced" else [9, 0, 30, 2, 17]
        stored, array, y = stored[rows, columns], array[rows, columns], y[rows]
    permutation = {"null": "permutation", "n_permutations": 99, "statistic": "rank"}
    for options in ({}, permutation):
        selector = fit(stored, y, **options)
        assert_same_fit(selector, fit(array, y, **options))
    assert_array_equal(selector.feature_names_in_, array["gene"])
    assert selector.get_support().any()
    assert_array_equal(selector.transform(stored), array[:, selector.get_support()])
    assert is_unloaded(stored)
    assert not is_unloaded(stored.load())


def test_packed_values_and_fill_values_are_decoded(on_disk):
    X, y = make_data()
    X = np.round(4 * X) / 4
    X[5, 1] = np.nan
    stored = on_disk(labelled(X), dtype="int16", scale_factor=0.25, _FillValue=-999)
    with pytest.raises(ValueError, match="NaN or infinity, in columns 'g1'"):
        fit(stored, y)
    assert_same_fit(fit(stored, y, nan_policy="omit"), fit(X, y, nan_policy="omit"))
    assert is_unloaded(stored)


@pytest.mark.slow
def test_it_is_never_held_whole(on_disk, monkeypatch):
    monkeypatch.setattr(files, "SLAB_CELLS", 2**17)
    monkeypatch.setattr(files, "READ_CELLS", 2**16)
    X, y = make_data(n=1000, p=3000)
    stored = on_disk(xr.DataArray(X, dims=DIMS))
    assert peak_bytes(lambda: fit(stored, y)) < X.nbytes / 2


def test_values_in_memory_are_used_in_place(on_disk):
    X, _ = make_data()
    for array in (labelled(X), labelled(X.T).T, on_disk(labelled(X)).load()):
        assert np.shares_memory(open_container(array).data, array.data)


def test_variables_and_a_dataset_of_covariates(on_disk):
    X, y = make_data()
    age = np.sin(np.arange(len(y)))
    covariates = xr.Dataset({"age": ("sample", age)})
    array = xr.DataArray(X, dims=DIMS)
    for variable in (array.variable, on_disk(array).variable):
        selector = fit(variable, xr.Variable("sample", y), covariates)
        assert_same_fit(selector, fit(X, y, age))
        assert_array_equal(selector.transform(variable), selector.transform(X))
