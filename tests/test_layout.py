"""Imports run one way, and reach nothing private in scikit-learn or SciPy."""

import ast
import re
from collections import defaultdict
from graphlib import TopologicalSorter
from importlib import import_module
from importlib.util import resolve_name
from operator import attrgetter

from helpers import ROOT
from sklearn import clone, config_context

import skgnp
from skgnp import GNPSelector
from skgnp._base_selector import _chosen_output

# A part may import from itself and from the lines above its own.
LAYERS = [
    {"_version", "_utils"},
    {"_gnp", "_containers", "_design"},
    {"_validation", "_permutation", "simulation"},
    {"_statistics"},
    {"_nulls"},
    {"_screening"},
    {"_assumptions"},
    {"_report", "_base_selector"},
    {"_selector"},
    {"_stepwise"},
    {"_display", "_estimate_fwer", "_store_markers"},
    {"_old_paths"},
    {"__init__"},
]
LAYER_OF = {part: level for level, parts in enumerate(LAYERS) for part in parts}


def imports():
    """Yield each module of skgnp, and a dotted name that it imports."""
    for path in (ROOT / "skgnp").rglob("*.py"):
        parts = path.relative_to(ROOT).with_suffix("").parts
        importer = ".".join(parts)
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                relative = "." * node.level + (node.module or "")
                module = resolve_name(relative, ".".join(parts[:-1]))
                yield from ((importer, f"{module}.{a.name}") for a in node.names)
            elif isinstance(node, ast.Import):
                yield from ((importer, alias.name) for alias in node.names)


def test_imports_run_one_way():
    for importer, name in imports():
        part = importer.split(".")[1]
        package, *inner = name.split(".")
        if package == "skgnp" and inner[0] != part:
            assert LAYER_OF[inner[0]] < LAYER_OF[part], (importer, name)
        assert not (part == "_gnp" and package == "sklearn")


def test_no_files_import_each_other():
    needs = defaultdict(set)
    for importer, name in imports():
        needs[importer] |= {name, name.rpartition(".")[0]}
    TopologicalSorter(needs).prepare()  # raises on a cycle, and names it


def test_nothing_asks_for_the_type_of_a_statistic_or_null():
    for path in (ROOT / "skgnp").rglob("*.py"):
        assert not re.search(r"isinstance\([^)]*(Statistic|Null)\b", path.read_text())


def test_the_tour_names_what_exists():
    text = " ".join(skgnp.__doc__.split())
    stops = re.findall(r"``([\w.]+)`` in ``([\w/]+)\.py``", text)
    assert len(stops) >= 4
    for name, path in stops:
        attrgetter(name)(import_module("skgnp." + path.replace("/", ".")))


def test_only_self_has_its_private_attributes_read():
    for path in set((ROOT / "skgnp").rglob("*.py")) - {ROOT / "skgnp/_selector.py"}:
        for node in ast.walk(ast.parse(path.read_text())):
            # A NamedTuple's public methods have an underscore too.
            is_private = "_(?!replace$|make$|fields$|asdict$)[a-z]"
            if isinstance(node, ast.Attribute) and re.match(is_private, node.attr):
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
