"""Every example runs, the long ones at a reduced size."""

import subprocess
import sys

import pytest
from helpers import ROOT


def run(command, folder):
    script, *arguments = command.split()
    finished = subprocess.run(
        [sys.executable, ROOT / "examples" / script, *arguments],
        cwd=folder,
        capture_output=True,
        text=True,
    )
    assert finished.returncode == 0, finished.stderr
    return finished.stdout


@pytest.mark.parametrize(
    ("command", "expected", "pictures"),
    [
        ("quickstart.py", "rho_ = 0: 98 genes selected, against 98", 0),
        ("golub_pipeline.py", "genes carry the guarantee", 1),
        ("gasoline_spectra.py", 'rho="features": 82 of 401', 1),
        ("sorlie_survival.py", "of 549 genes are related", 1),
        ("larger_than_memory.py --features 4000", "20 of 20 signals", 0),
        ("paper/reproduce.py --draws 50 --points 4", "of 180 cells", 3),
        ("paper/extensions.py --draws 2", "k or more false", 0),
        ("benchmarks/speed.py --quick", "Read-only memmap", 0),
        ("benchmarks/error_rates.py --studies 1 --jobs 1", "Ten signals", 0),
    ],
)
def test_example(command, expected, pictures, tmp_path):
    assert expected in run(command, tmp_path)
    assert len(list(tmp_path.rglob("*.png"))) == pictures


def test_discoveries_benchmark():
    printed = run("benchmarks/discoveries.py data --shuffles 2", ROOT / "examples")
    assert "| gasoline | 63 (" in printed


def test_page_of_critical_values_is_current(tmp_path):
    page = (ROOT / "docs" / "critical-values.md").read_text()
    assert run("paper/critical_values.py", tmp_path) == page
