"""Imports run one way, and reach nothing private in scikit-learn or SciPy."""

import ast
import re
from importlib.util import resolve_name

import numpy as np
import pytest
from helpers import ROOT, assert_same_fit, fit, make_data
from scipy import special
from sklearn import clone, config_context

from skgnp import _containers, _nulls, _statistics
from skgnp._blocks import to_dense
from skgnp._selector import GNPSelector, _chosen_output

# A part may import from itself and from the lines above its own.
LAYERS = [
    {"_version", "_typing", "_warnings", "_libraries", "_options", "_blas"},
    {"_checks", "_special", "_blocks", "_runner"},
    {"_inspection"},
    {"_inference", "_containers", "_study"},
    {"_kernels", "simulation"},
    {"_statistics"},
    {"_nulls"},
    {"_screening"},
    {"_diagnostics"},
    {"_selector"},
    {"_display"},
    {"__init__"},
]
LAYER_OF = {part: level for level, parts in enumerate(LAYERS) for part in parts}


def imports():
    """Yield the importing part of skgnp, and the dotted name that it imports."""
    for path in (ROOT / "skgnp").rglob("*.py"):
        parts = path.relative_to(ROOT).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                relative = "." * node.level + (node.module or "")
                module = resolve_name(relative, ".".join(parts[:-1]))
                yield from ((parts[1], f"{module}.{a.name}") for a in node.names)
            elif isinstance(node, ast.Import):
                yield from ((parts[1], alias.name) for alias in node.names)


def test_imports_run_one_way():
    for part, name in imports():
        package, *inner = name.split(".")
        if package == "skgnp" and inner[0] != part:
            assert LAYER_OF[inner[0]] < LAYER_OF[part], (part, name)
        assert not (part == "_inference" and package == "sklearn")
        assert not (part == "_kernels" and "_containers" in inner)


def test_only_self_has_its_private_attributes_read():
    for path in set((ROOT / "skgnp").rglob("*.py")) - {ROOT / "skgnp/_selector.py"}:
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr):
                owner = ast.unparse(node.value)
                assert owner in ("self", "cls", "super()"), (path, ast.unparse(node))


def test_scikit_learn_still_keeps_the_output_where_it_is_read():
    selector = GNPSelector()
    assert _chosen_output(selector) == "default"
    assert _chosen_output(clone(selector.set_output(transform="polars"))) == "polars"
    with config_context(transform_output="pandas"):
        assert _chosen_output(GNPSelector()) == "pandas"


def test_nothing_private_is_imported():
    for _, name in imports():
        assert not (name.startswith(("sklearn", "scipy")) and "._" in name), name


@pytest.mark.parametrize("null", ["bonferroni", "permutation"])
def test_the_manuals_new_cases_work_once_registered(null, monkeypatch):
    page = (ROOT / "docs" / "contributing.md").read_text()
    names = vars(_nulls.base) | vars(_statistics) | vars(_containers)
    names |= {"np": np, "special": special, "to_dense": to_dense}
    for code in re.findall("```python\n(.*?)```", page, re.DOTALL):
        exec(code, names)
    monkeypatch.setitem(_statistics.STATISTICS, "sign", names["SignStatistic"])
    monkeypatch.setitem(_nulls.NULLS, "bonferroni", names["BonferroniNull"])

    X, y = make_data(n=200)
    selector = fit(X, y, statistic="sign", null=null, n_permutations=99)
    assert_same_fit(selector, fit(np.sign(X), y, null=null, n_permutations=99))
    assert selector.get_support()[:3].all()
    passing = selector.scores_ >= selector.critical_value_
    assert passing.tolist() == selector.get_support().tolist()
