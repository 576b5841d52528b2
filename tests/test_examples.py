"""Every example runs, the long ones at a reduced size."""

import ast
import re
import runpy
import subprocess
import sys
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import ROOT, make_data
from joblib import parallel_config


@pytest.fixture
def run(monkeypatch, capsys):
    """Run a script in this process, which saves importing everything again."""

    def run(command, folder):
        script, *arguments = command.split()
        path = ROOT / "examples" / script
        monkeypatch.chdir(folder)
        monkeypatch.syspath_prepend(path.parent)
        monkeypatch.setattr(sys, "argv", [str(path), *arguments])
        with warnings.catch_warnings(action="ignore"), parallel_config("sequential"):
            runpy.run_path(str(path), run_name="__main__")
        plt.close("all")
        return capsys.readouterr().out

    return run


@pytest.mark.parametrize(
    ("command", "expected", "pictures"),
    [
        ("quickstart.py", "The effective rho finds 127", 1),
        ("golub_pipeline.py", "genes carry the guarantee", 1),
        ("tuned_guarantee.py", "genes are real", 1),
        ("gasoline_spectra.py", 'rho="features": 82 of 401', 1),
        ("sorlie_survival.py", "of 549 genes are related", 1),
        ("marker_genes.py", "each type was given 6", 1),
        ("paper/reproduce.py --draws 50 --points 4", "of 180 cells", 3),
        ("paper/extensions.py --draws 2", "k or more false", 0),
        ("benchmarks/speed.py --quick", "Read-only memmap", 0),
        ("benchmarks/hard_studies.py --studies 1", "equal depth", 0),
        ("benchmarks/reference.py --studies 1", "Nine classes", 0),
        ("benchmarks/error_rates.py --studies 1", "Ten signals", 0),
    ],
)
def test_example(command, expected, pictures, run, tmp_path):
    assert expected in run(command, tmp_path)
    assert len(list(tmp_path.rglob("*.png"))) == pictures


def test_the_default_wins_in_its_example(run, tmp_path):
    ours, theirs = re.findall(r"finds (\d+)%", run("default_method.py", tmp_path))
    assert int(ours) > 2 * int(theirs) > 0
    assert len(list(tmp_path.rglob("*.png"))) == 1


def test_examples_name_the_data_that_they_need():
    for path in (ROOT / "examples").glob("*.py"):
        code = path.read_text(encoding="utf-8")
        for name in re.findall(r'"(\w+\.npz)"', code):
            assert f"``data/{name}``" in ast.get_docstring(ast.parse(code)), path


def test_accuracy_benchmark(run, tmp_path):
    X, y = make_data(n=40)
    np.savez(tmp_path / "golub.npz", X=X, y=y)
    printed = run("benchmarks/accuracy.py . --repeats 1 --permutations 99", tmp_path)
    accuracy, kept, _ = re.findall(r"\| `golub` \| (.*) \|", printed)
    assert all(float(cell.split()[0]) > 0.7 for cell in accuracy.split(" | "))
    everything, *_, default, permutation = map(int, kept.split(" | "))
    assert max(default, permutation) < 10 < everything == X.shape[1]


def test_discoveries_benchmark(run):
    printed = run("benchmarks/discoveries.py data --shuffles 2", ROOT / "examples")
    assert "| `gasoline` | 63 (" in printed


def test_page_of_critical_values_is_current(run, tmp_path):
    page = (ROOT / "docs" / "critical-values.md").read_text()
    assert run("paper/critical_values.py", tmp_path) == page


def test_real_studies_benchmark(run):
    printed = run("benchmarks/real_studies.py data --studies 1", ROOT / "examples")
    assert "| Survival | `sorlie_breast_survival` | 23 | 24 |" in printed


def test_bounds_benchmark(run):
    printed = run("benchmarks/bounds.py data --studies 1", ROOT / "examples")
    assert "| `golub` | 307 (" in printed


def test_effective_benchmark(run):
    printed = run("benchmarks/effective.py data --studies 1", ROOT / "examples")
    assert "| 1,000 copies of 5 features | 0.0" in printed


def test_saddlepoint_benchmark(run):
    printed = run("benchmarks/saddlepoint.py data --studies 1", ROOT / "examples")
    assert "| `golub` | 98 (" in printed


def test_dask_cluster_example():
    command = [
        sys.executable,
        ROOT / "examples" / "larger_than_memory.py",
        "--features",
        "4000",
    ]
    assert "20 of 20 signals" in subprocess.check_output(command, text=True)
