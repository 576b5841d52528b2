"""Stored data are read once for the fit, and once for all its checks."""

import io
import tempfile

import dask
import dask.array as da
import numpy as np
import pytest
from helpers import assert_same_fit, fit, fit_and_listen
from numpy.testing import assert_array_equal
from scipy import sparse

from skgnp._containers import backed_sparse, base

N_ROWS = 3000  # so many that the checks' samples differ from each other
REST = {"multiclass": "one-vs-rest"}
MARKERS = REST | {"statistic": "rank", "pvalue_method": "saddlepoint"}


def make_cells():
    rng = np.random.default_rng(0)
    y = np.arange(N_ROWS) % 6
    rates = np.full((6, 400), 0.1)
    rates[np.arange(120) % 6, np.arange(120)] = np.linspace(0.15, 0.6, 120)
    rates[:, -5:] = 0  # genes that no cell expresses
    return np.log1p(rng.poisson(rates[y])), y


X, Y = make_cells()
STUDIES = {
    "two classes": {"y": Y == 0},
    "F test": {"y": Y},
    "against the rest": {"y": Y, **REST},
    "with a covariate": {"y": Y, "covariates": np.sin(np.arange(N_ROWS)), **REST},
}
OF_FILES = {
    "donors": {"y": Y == 0, "groups": np.arange(N_ROWS) % 60},
    "paired donors": {"y": Y == 0, "groups": np.arange(N_ROWS) // 150},
    "many batches": {"y": Y == 0, "covariates": (np.arange(N_ROWS) // 150).astype(str)},
    "ranks": {"y": Y, **MARKERS},
}


def assert_reads(stored, count, study):
    expected = fit(X, **study)
    assert expected.get_support()[:120].sum() > 10
    assert_same_fit(fit(stored, check_assumptions=False, **study), expected)
    assert count() == 1
    kept, warning = fit_and_listen(stored, **study)
    assert count() <= 1 + 2
    assert_array_equal(kept, expected.get_support())
    assert warning == fit_and_listen(X, **study)[1]


def counted_chunks():
    counts = np.zeros(6)

    def counting(chunk, block_id=None):
        counts[block_id[0]] += 1
        return chunk

    return da.from_array(X, (500, -1)).map_blocks(counting, meta=X[:0, :0]), counts.max


@pytest.mark.parametrize("study", STUDIES)
def test_dask_computes_each_chunk_at_most_twice(study):
    with dask.config.set(scheduler="synchronous"):
        assert_reads(*counted_chunks(), STUDIES[study])


@pytest.fixture
def backed(tmp_path, monkeypatch):
    anndata = pytest.importorskip("anndata")
    monkeypatch.setattr(backed_sparse, "SLAB_CELLS", 40_000)
    anndata.AnnData(sparse.csr_matrix(X)).write_h5ad(tmp_path / "cells.h5ad")
    stored = anndata.read_h5ad(tmp_path / "cells.h5ad", backed="r").X
    read, n_rows = type(stored).__getitem__, []

    def counting(self, rows):
        band = read(self, rows)
        n_rows.append(band.shape[0])
        return band

    monkeypatch.setattr(type(stored), "__getitem__", counting)
    return stored, lambda: sum(n_rows) / N_ROWS


@pytest.mark.parametrize("study", STUDIES | OF_FILES)
def test_a_csr_file_is_read_at_most_twice(study, backed):
    assert_reads(*backed, (STUDIES | OF_FILES)[study])


def test_comparisons_and_permutations_share_one_copy(backed):
    stored, count = backed
    params = {"reference": 0, "null": "permutation", "n_permutations": 99}
    assert_same_fit(fit(stored, Y, **params), fit(X, Y, **params))
    assert count() == 1


@pytest.mark.parametrize("failure", [None, KeyboardInterrupt, OSError])
def test_the_copy_is_always_removed(failure, backed, tmp_path, monkeypatch):
    folder = tmp_path / "temporary"
    folder.mkdir()
    files, create = [], tempfile.TemporaryFile

    def failing(*_):
        raise failure("No space left on device")

    def recording():
        files.append(create(dir=folder))
        if failure:
            files[0].write = failing
        return files[0]

    monkeypatch.setattr(tempfile, "TemporaryFile", recording)
    if failure:
        with pytest.raises(failure, match="TMPDIR" if failure is OSError else "space"):
            fit(backed[0], Y, **MARKERS)
    else:
        fit(backed[0], Y, **MARKERS)
    assert [file.closed for file in files] == [True]
    assert not list(folder.iterdir())


def test_transform_makes_no_copy(backed, monkeypatch):
    selector = fit(X, Y)
    monkeypatch.delattr(backed_sparse._ColumnCopy, "write")
    selected = selector.transform(backed[0])
    assert_array_equal(selected.toarray(), selector.transform(X))


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_transform_of_a_csr_file_checks_the_selected_columns(value, tmp_path):
    anndata = pytest.importorskip("anndata")
    selector = fit(X, Y)
    flawed = X.copy()
    flawed[-1, [119, 399]] = value  # only the first is selected
    anndata.AnnData(sparse.csr_matrix(flawed)).write_h5ad(tmp_path / "flawed.h5ad")
    stored = anndata.read_h5ad(tmp_path / "flawed.h5ad", backed="r").X
    with pytest.raises(ValueError, match=r"119(?!.*399)"):
        selector.transform(stored)


@pytest.mark.slow
def test_a_sample_with_room_for_some_columns_still_saves_reads(monkeypatch):
    counts = []
    for room in (400, 130, 0):
        monkeypatch.setattr(base, "_MAX_SAMPLE_BYTES", room * X[:, 0].nbytes)
        lazy, count = counted_chunks()
        with dask.config.set(scheduler="synchronous"):
            assert_same_fit(fit(lazy, Y, **REST), fit(X, Y, **REST))
        counts.append(count())
    assert counts[0] < counts[1] < counts[2]


def test_the_effective_rho_takes_two_more_reads():
    lazy, count = counted_chunks()
    with dask.config.set(scheduler="synchronous"):
        fit(lazy, Y, rho="effective", check_assumptions=False, **REST)
    assert count() == 3


class NearlyFullDisk(io.FileIO):
    room = 0

    def write(self, data):
        if self.tell() == self.room:
            raise OSError(28, "No space left on device")
        return super().write(data[: self.room - self.tell()])


@pytest.mark.parametrize("fault", ["full", "last write", "vanished"])
def test_advice_on_a_full_disk_works(fault, backed, tmp_path, monkeypatch):
    small, create = tmp_path / "small", tempfile.TemporaryFile

    def on_disk():
        if fault == "vanished" or tempfile.tempdir != str(small):
            return create()
        raw = NearlyFullDisk(tmp_path / "copy", "w+")
        if fault == "last write":  # an entry has 12 bytes
            raw.room = 12 * np.count_nonzero(X) - 10
        return io.BufferedRandom(raw)

    monkeypatch.setattr(tempfile, "TemporaryFile", on_disk)
    monkeypatch.setattr(tempfile, "tempdir", str(small))
    with pytest.raises(OSError, match=r"small, and that failed.*tempfile\.tempdir ="):
        fit(backed[0], Y, statistic="rank")
    tempfile.tempdir = str(tmp_path)
    assert_same_fit(fit(backed[0], Y, statistic="rank"), fit(X, Y, statistic="rank"))
