"""What the package imports, and in which direction."""

import ast
import graphlib
import importlib
import importlib.util
import itertools
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import pytest

import tnhelm as tn

PACKAGE = Path(tn.__file__).parent
LAZY = {"matplotlib", "torch", "jax", "dask", "distributed", "loky", "IPython"}
LAYERS = [
    *("cli", "plot", "gallery", "physics", "estimate", "scans", "solvers", "solution", "storage"),
    *("hamiltonian", "problem", "operators", "fields", "grids", "tensors", "backend"),
]


def loaded_by(code):
    program = f"{code}\nimport sys; print(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", program], text=True).split())


def test_importing_loads_no_plotting_or_optional_library():
    assert not loaded_by("import tnhelm, tnhelm.extend, tnhelm.cli") & LAZY


@pytest.mark.extras
def test_solving_loads_none_even_where_they_are_installed():
    assert all(importlib.util.find_spec(name) for name in ("torch", "jax", "dask"))
    solve = "import tnhelm as tn; tn.solve(tn.gallery.gaussian_2d(points=60), progress=False)"
    assert not loaded_by(solve) & LAZY


def imports():
    """For each part of the package, the other parts that it imports, inside functions too."""
    parts = {path.stem for path in PACKAGE.iterdir()}
    graph = defaultdict(set)
    for path in PACKAGE.rglob("*.py"):
        place = path.relative_to(PACKAGE.parent).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if not isinstance(node, ast.Import | ast.ImportFrom):
                continue
            names = [alias.name for alias in node.names]
            if isinstance(node, ast.ImportFrom):
                relative = "." * node.level + (node.module or "")
                module = importlib.util.resolve_name(relative, ".".join(place[:-1]))
                names = [f"{module}.{name}" for name in names]
            for top, part, *_ in (f"{name}.".split(".") for name in names):
                if top == "tnhelm" and part != place[1]:
                    graph[place[1]].add(part if part in parts else "__init__")
    return graph


def test_imports_point_one_way():
    graph = imports()
    assert "operators" in graph["solvers"]
    # The layers are those of docs/architecture.md. Other modules may lie anywhere between them.
    for above, below in itertools.pairwise(LAYERS):
        graph[above].add(below)
    try:
        order = list(graphlib.TopologicalSorter(graph).static_order())
    except graphlib.CycleError as error:
        pytest.fail(f"an import points up the layers: {' ← '.join(error.args[1])}")
    assert [part for part in order if part in LAYERS] == LAYERS[::-1]


@pytest.mark.parametrize("name", ["tnhelm", "tnhelm.extend", "tnhelm.plot"])
def test_public_names_exist_and_are_documented(name):
    module = importlib.import_module(name)
    assert [name for name in module.__all__ if not getattr(module, name).__doc__] == []
