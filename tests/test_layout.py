"""Imports run one way, and reach nothing private in scikit-learn or SciPy."""

import ast
from importlib.util import resolve_name

from helpers import ROOT

# A module may import only from its own line and the lines above it.
LAYERS = [
    {"_version", "_typing", "_checks", "_warnings", "_special", "_runner"},
    {"_inference"},
    {"_scoring"},
    {"_inputs"},
    {"_fitting", "simulation"},
    {"_results"},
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
        if package == "skgnp":
            assert LAYER_OF[inner[0]] <= LAYER_OF[part], (part, name)
        assert not (part == "_inference" and package == "sklearn")
        assert not (part == "_scoring" and "_inference" in inner)


def test_nothing_private_is_imported():
    for _, name in imports():
        assert not (name.startswith(("sklearn", "scipy")) and "._" in name), name
