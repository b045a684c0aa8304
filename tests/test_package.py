"""What the package imports, and in which direction."""

import ast
import graphlib
import importlib
import importlib.util
import inspect
import re
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import pytest

import tnhelm as tn

PACKAGE = Path(tn.__file__).parent
LAZY = {"matplotlib", "torch", "jax", "dask", "distributed", "loky", "IPython", "xarray"}
LAYERS = [
    ("__main__",),
    ("cli",),
    ("plot", "gallery", "extend"),
    ("physics",),
    ("accuracy",),
    ("scans",),
    ("storage",),
    ("solvers",),
    ("problems",),
    ("operators",),
    ("fields",),
    ("grids",),
    ("tensors",),
    ("backend",),
    ("findings",),
    ("_util", "units"),
]
"""Those of docs/architecture.md. `units` holds only numbers, so every part may use it."""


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


def modules():
    paths = PACKAGE.rglob("*.py")
    return {".".join(p.relative_to(PACKAGE.parent).with_suffix("").parts): p for p in paths}


def imports():
    """For each module, those of the package that it imports, inside functions too."""
    known, graph = modules(), defaultdict(set)
    for name, path in known.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                relative = "." * node.level + (node.module or "")
                source = importlib.util.resolve_name(relative, name.rpartition(".")[0])
                for alias in node.names:
                    member = f"{source}.{alias.name}"
                    options = member, f"{member}.__init__", source, f"{source}.__init__"
                    graph[name].update([option for option in options if option in known][:1])
    return graph


def test_only_public_modules_lie_loose():
    loose = {path.stem for path in PACKAGE.glob("*.py")}
    assert loose == {"__init__", "__main__", "extend", "findings", "gallery", "units"}


def test_imports_point_down_the_layers():
    level = {part: k for k, parts in enumerate(LAYERS) for part in parts}
    edges = [(a, b) for a, imported in imports().items() for b in imported]
    assert ("tnhelm.solvers.driver", "tnhelm.solvers.sweep") in edges
    parts = [(a, b, a.split(".")[1], b.split(".")[1]) for a, b in edges]
    upward = [(a, b) for a, b, p, q in parts if "__init__" not in (p, q) and level[p] > level[q]]
    assert upward == []


def test_no_import_goes_in_a_circle():
    try:
        graphlib.TopologicalSorter(imports()).prepare()
    except graphlib.CycleError as error:
        pytest.fail(" ← ".join(error.args[1]))


def public():
    for name in ("tnhelm", "tnhelm.extend", "tnhelm.plot"):
        module = importlib.import_module(name)
        things = {f"{name}.{each}": getattr(module, each) for each in module.__all__}
        yield from (pytest.param(t, id=n) for n, t in things.items() if not inspect.ismodule(t))


@pytest.mark.parametrize("thing", list(public()))
def test_a_public_docstring_stands_on_its_own(thing):
    text = thing.__doc__ or ""
    if inspect.isclass(thing) and issubclass(thing, Exception):
        assert text
        return
    assert ">>>" in text
    if inspect.isfunction(thing):
        assert "Returns:" in text
        names = inspect.signature(thing).parameters
        assert [name for name in names if not re.search(rf"\b{name}(, \w+)*:", text)] == []


def test_help_does_not_spell_out_what_an_array_is():
    """Evaluated, NumPy's `ArrayLike` takes four lines in each place."""
    public = [getattr(tn, name) for name in tn.__all__]
    for owner in filter(inspect.isclass, public.copy()):
        public += [member for _, member in inspect.getmembers(owner, inspect.isfunction)]
    functions = filter(inspect.isfunction, public)
    assert [f for f in functions if "_array_like" in str(inspect.signature(f))] == []
