"""h5py datasets, zarr arrays and xarray."""

import dask.array as da
import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr
from helpers import assert_same_fit, fit, make_counts, make_data, peak_bytes
from numpy.testing import assert_array_equal

from skgnp import InputWarning
from skgnp._containers import files, open_container

PERMUTATION = {"null": "permutation", "n_permutations": 99, "step_down": True}


@pytest.fixture(params=["h5py", "zarr"])
def store(request, tmp_path):
    with h5py.File(tmp_path / "X.h5", "w") as file:

        def write(X, chunks):
            if request.param == "h5py":
                return file.create_dataset(str(len(file)), data=X, chunks=chunks)
            array = zarr.create(shape=X.shape, chunks=chunks or X.shape, dtype=X.dtype)
            array[:] = X
            return array

        yield write


@pytest.mark.parametrize(
    ("store", "chunks"),
    [("h5py", None), ("h5py", (7, 40)), ("h5py", (60, 3)), ("zarr", (25, 11))],
    indirect=["store"],
)
def test_results_equal_those_in_memory(store, chunks, monkeypatch):
    monkeypatch.setattr(files, "SLAB_CELLS", 900)
    monkeypatch.setattr(files, "READ_CELLS", 300)
    X, y = make_counts()
    stored = store(X.astype(np.int16), chunks)
    for options in (
        {},
        {"rho": "features", "groups": np.arange(60) // 6},
        PERMUTATION | {"statistic": "rank", "verbose": 1},
        {"statistic": lambda X, y: (y - 0.5) @ X / 3},
    ):
        selector = fit(stored, y, n_jobs=2, **options)
        assert_same_fit(selector, fit(X, y, **options))
    reduced = selector.transform(stored)
    assert reduced.dtype == np.int16
    assert_array_equal(reduced, X[:, selector.get_support()])


def test_missing_values_and_the_cache(store, tmp_path):
    X, y = make_data()
    X[5, 7] = np.nan
    with pytest.raises(ValueError, match="NaN or infinity, in columns 7"):
        fit(store(X, (20, 20)), y)
    for values in (X, X[::-1]):
        assert_same_fit(
            fit(store(values, (20, 20)), y, nan_policy="omit", memory=tmp_path),
            fit(values, y, nan_policy="omit"),
        )


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, PERMUTATION])
def test_is_never_loaded_whole_and_each_chunk_is_read_a_few_times(
    options, tmp_path, monkeypatch
):
    for module, name, cells in [
        (files, "SLAB_CELLS", 2**17),
        (files, "READ_CELLS", 2**17),
        (files, "_MAX_ACCUMULATOR_CELLS", 2**16),
    ]:
        monkeypatch.setattr(module, name, cells)
    X, y = make_data(n=300, p=20_000)
    reads = np.zeros((3, 100))

    class Counted(h5py.Dataset):
        def __getitem__(self, region):
            rows, columns = region
            reads[
                rows.start // 100 : (rows.stop - 1) // 100 + 1,
                columns.start // 200 : (columns.stop - 1) // 200 + 1,
            ] += 1
            return super().__getitem__(region)

    with h5py.File(tmp_path / "X.h5", "w") as file:
        stored = Counted(file.create_dataset("X", data=X, chunks=(100, 200)).id)
        assert peak_bytes(lambda: fit(stored, y, **options)) < X.nbytes / 5
    assert 1 <= reads.min() <= reads.max() <= 3 + bool(options)


def test_a_group_is_refused_by_name(tmp_path):
    with (
        h5py.File(tmp_path / "X.h5", "w") as file,
        pytest.raises(TypeError, match="one of its arrays"),
    ):
        fit(file, make_data()[1])


@pytest.mark.parametrize("store", [np.asarray, da.from_array])
def test_xarray_coordinates_are_names(store):
    X, y = make_data()
    cells = [f"c{i}" for i in range(60)]
    genes = [f"g{j}" for j in range(40)]
    stored = xr.DataArray(store(X), {"cell": cells, "gene": genes})
    selector = fit(stored, xr.DataArray(y, {"cell": cells}), alpha=0.005)
    assert list(selector.get_feature_names_out()) == ["g0", "g1", "g2"]
    assert_array_equal(selector.transform(stored), X[:, :3])
    with pytest.raises(ValueError, match="same order"):
        selector.transform(stored[:, ::-1])
    with pytest.warns(InputWarning, match="another order"):
        fit(stored, pd.Series(y, cells[::-1]))
    assert_same_fit(fit(xr.DataArray(store(X)), y), fit(X, y))


@pytest.mark.filterwarnings("ignore:The data type .* Zarr V3")
def test_a_file_of_text_and_a_dataset_of_several_arrays_are_refused(store):
    X, y = make_data()
    with pytest.raises(ValueError, match="real numbers"):
        fit(store(X.astype("S8"), None), y)
    with pytest.raises(TypeError, match="one of its variables"):
        fit(xr.Dataset({"X": (("sample", "gene"), X)}), y)


def test_an_empty_selection_from_a_file(store):
    X, y = make_data()
    stored = store(X, (7, 40))
    with pytest.warns(UserWarning, match="No features were selected"):
        assert fit(stored, y, alpha=1e-200).transform(stored).shape == (60, 0)


def test_views_of_a_file_read_the_columns_in_the_order_asked(store):
    X, _ = make_data()
    stored = open_container(store(X, (7, 40)))
    columns, rows = np.array([9, 2, 30]), np.arange(5, 20)
    for sample in (columns, columns[:1]):
        view = stored.with_sample(sample.copy).take_rows(rows)
        assert_array_equal(view.read(columns), X[rows][:, columns].T)


@pytest.mark.parametrize("chunks", [None, (7, 11)])
def test_views_of_h5py_are_read_until_their_file_is_closed(chunks, tmp_path):
    X, y = make_counts()
    with h5py.File(tmp_path / "X.h5", "w") as file:
        plain = file.create_dataset("X", data=X.astype("i2"), chunks=chunks)
        file["records"] = np.rec.fromarrays([X, -X], names="a,b")
        views = [plain, plain.astype("f4"), file["records"].fields("a")]
        for view in views:
            selector = fit(view, y)
            assert_same_fit(selector, fit(X, y))
            assert_array_equal(selector.transform(view), selector.transform(X))
    for view in views:
        with pytest.raises(ValueError, match="X is in a file that has been closed"):
            fit(view, y)
    with pytest.raises(ValueError, match="y is in a file that has been closed"):
        fit(X, plain)


def test_rectilinear_chunks():
    if not hasattr(zarr.Array, "read_chunk_sizes"):
        pytest.skip("this zarr has only regular chunks")
    X, y = make_data()
    with zarr.config.set({"array.rectilinear_chunks": True}):
        chunks = [[10, 20, 30], [5, 35]]
        stored = zarr.create_array({}, shape=X.shape, chunks=chunks, dtype=X.dtype)
        stored[:] = X
        for params in ({}, PERMUTATION):
            assert_same_fit(fit(stored, y, **params), fit(X, y, **params))
