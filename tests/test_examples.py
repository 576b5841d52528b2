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
        pytest.param(
            "golub_pipeline.py", "genes carry the guarantee", 1, marks=pytest.mark.slow
        ),
        pytest.param("tuned_guarantee.py", "genes are real", 1, marks=pytest.mark.slow),
        ("gasoline_spectra.py", 'rho="features": 82 of 401', 1),
        pytest.param(
            "lending_club.py",
            "Kept whole: term, sub_grade, verification_status\n",
            1,
            marks=pytest.mark.slow,
        ),
        ("sorlie_survival.py", "of 549 genes are related", 1),
        ("marker_genes.py", "each type was given 6", 1),
    ],
)
def test_example(command, expected, pictures, run, tmp_path):
    assert expected in run(command, tmp_path)
    assert len(list(tmp_path.rglob("*.png"))) == pictures


@pytest.mark.slow
def test_the_default_wins_in_its_example(run, tmp_path):
    ours, theirs = re.findall(r"finds (\d+)%", run("default_method.py", tmp_path))
    assert int(ours) > 2 * int(theirs) > 0
    assert len(list(tmp_path.rglob("*.png"))) == 1


def test_examples_name_the_data_that_they_need():
    for path in (ROOT / "examples").glob("*.py"):
        code = path.read_text(encoding="utf-8")
        for name in re.findall(r'"(\w+\.(?:npz|csv\.gz))"', code):
            assert f"``data/{name}``" in ast.get_docstring(ast.parse(code)), path


def test_page_of_critical_values_is_current(run, tmp_path):
    page = (ROOT / "docs" / "critical-values.md").read_text()
    assert run("paper/critical_values.py", tmp_path) == page


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "expected", "pictures"),
    [
        ("reproduce.py --draws 20 --points 2", "of 180 cells", 3),
        ("extensions.py --draws 1", "k or more false", 0),
    ],
)
def test_paper_script(command, expected, pictures, run, tmp_path):
    assert expected in run(f"paper/{command}", tmp_path)
    assert len(list(tmp_path.rglob("*.png"))) == pictures


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("error_rates", "Nine classes"),
        ("hard_studies", "equal depth"),
        ("real_studies --sets gasoline", "| `gasoline` | 63 ("),
        ("real_studies moderated", "| 8 of `golub` |"),
        ("real_studies designs", "| Survival | `sorlie_breast_survival` | 23 | 24 |"),
        ("bounds --sets golub", "| `golub` | 307 ("),
        ("effective", "| 1,000 copies of 5 features | 0.0"),
        ("saddlepoint --sets golub", "| `golub` | 98 ("),
        ("relations --sets golub", "| `golub` | 0.000 |"),
        ("stepwise --sets gasoline", "It found 20"),
        ("speed", "Read-only memmap"),
    ],
)
def test_benchmark(command, expected, run, tmp_path):
    assert expected in run(f"benchmarks/run.py {command} --quick", tmp_path)


@pytest.mark.slow
def test_full_size_benchmark(run, tmp_path):
    pytest.importorskip("anndata")
    if sys.platform != "linux":
        pytest.skip("It reads the peak memory from /proc.")
    printed = run("benchmarks/run.py full_size skgnp --quick", tmp_path)
    assert "| skgnp, backed | 1,000 |" in printed


@pytest.mark.slow
def test_accuracy_benchmark(run, tmp_path):
    X, y = make_data(n=100)
    np.savez(tmp_path / "golub.npz", X=X, y=y)
    printed = run("benchmarks/run.py accuracy --data . --quick", tmp_path)
    accuracy, kept, _ = re.findall(r"\| `golub` \| (.*) \|", printed)
    assert all(float(cell.split()[0]) > 0.7 for cell in accuracy.split(" | "))
    everything, *_, default, permutation, stepwise, _, _ = map(int, kept.split(" | "))
    assert max(default, permutation, stepwise) < 10 < everything == X.shape[1]


def test_the_manual_quotes_benchmarks_that_exist(run, tmp_path):
    listing = run("benchmarks/run.py", tmp_path)
    sections = dict(re.findall(r"^(\w+): .*\n((?:    .*\n)+)", listing, re.MULTILINE))
    pages = "".join(each.read_text("utf-8") for each in (ROOT / "docs").glob("*.md"))
    commands = re.findall(r"run\.py (\w+)([\w ]*)", pages)
    assert commands
    for name, quoted in commands:
        assert set(quoted.split()) <= set(sections[name].split()), name


def test_an_unknown_section_is_refused(run, tmp_path, capsys):
    with pytest.raises(SystemExit):
        run("benchmarks/run.py bounds modle", tmp_path)
    assert "no section 'modle'" in capsys.readouterr().err


@pytest.mark.slow
def test_dask_cluster_example():
    command = [
        sys.executable,
        ROOT / "examples" / "larger_than_memory.py",
        "--features",
        "2000",
    ]
    assert "20 of 20 signals" in subprocess.check_output(command, text=True)
