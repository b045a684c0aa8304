"""PyTorch and JAX give NumPy's answer, in their own arrays."""

import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse
import tensorly
from helpers import direct, distance, small_problem

import tnhelm as tn
from tnhelm.backend import Backend, Banded, library_of, to_host

pytestmark = pytest.mark.usefixtures("coarse_grids")
extras = pytest.mark.extras


@pytest.fixture(params=["pytorch", "jax"])
def backend(request):
    if request.param == "pytorch":
        yield request.param
        return
    import jax

    before = jax.config.jax_enable_x64
    jax.config.update("jax_enable_x64", True)
    yield request.param
    jax.config.update("jax_enable_x64", before)


OPTIONS = [
    {},
    {"format": "tt"},
    {"method": "full"},
    *({"method": version, "rank": 30} for version in ("v1", "v2", "v3")),
]


@extras
@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_every_method_and_format(backend, options):
    problem = small_problem(3, "dvr")
    u = tn.solve(problem, tol=1e-9, backend=backend, **options)
    assert {library_of(factor) for factor in u.tensor.factors} == {backend}
    assert distance(to_host(u.full()), direct(problem)) < 1e-7
    assert tensorly.get_backend() == "numpy"
    point, v = [[0.3, 1, -1]], tn.solve(problem, tol=1e-9)
    assert u(point) == pytest.approx(v(point), rel=1e-7)


@extras
@pytest.mark.parametrize(
    "axis", [tn.fd_axis(-2, 3, 24), tn.dvr_axis([0, 1, 3, 4], 5)], ids=["fd", "dvr"]
)
def test_banded_products_and_solves(backend, axis):
    rng, device = np.random.default_rng(0), Backend(backend)
    matrix = scipy.sparse.csr_array(axis.stiffness / axis.weights[:, None])
    shifts, rhs = np.array([-3 - 0.1j, 2, 40j]), rng.normal(size=(3, 2 * len(axis))).view(complex)
    banded = Banded(matrix, device)
    assert distance(to_host(banded @ device.asarray(rhs.T)), matrix @ rhs.T) < 1e-14
    solved = to_host(banded.shifted_solver(device.asarray(shifts))(device.asarray(rhs)))
    assert distance(solved @ matrix.T + shifts[:, None] * solved, rhs) < 1e-9


@extras
@pytest.mark.parametrize("format", ["tucker", "tt"])
def test_pytorch_sweeps_use_no_numpy_linear_algebra(monkeypatch, format):
    import torch

    bump = tn.separable(*[lambda x: np.exp(-((x - 0.3) ** 2))] * 3)
    problem = tn.Helmholtz([tn.fd_axis(-6, 6, n) for n in (40, 44, 37)], 2 + 1j * bump, bump)
    expected = tn.solve(problem, tol=1e-9, format=format).full()

    def forbid(u):
        for owner, name in [(torch.Tensor, "numpy"), (np.linalg, "eig"), (np.linalg, "svd")]:
            monkeypatch.setattr(owner, name, None)

    u = tn.solve(problem, tol=1e-9, format=format, backend="pytorch", callback=forbid)
    monkeypatch.undo()
    assert len(u.history) > 2
    assert distance(to_host(u.full()), expected) < 1e-7


@extras
def test_tensorlys_active_backend_is_the_default():
    with tensorly.backend_context("pytorch"):
        u, v = tn.solve(small_problem(2)), tn.solve(small_problem(2), backend="numpy")
        assert tensorly.get_backend() == "pytorch"
        assert library_of(tensorly.tucker_to_tensor(u.tensor)) == "pytorch"
    assert isinstance(v.tensor.core, np.ndarray)
    assert distance(tn.solve(small_problem(2), guess=u).full(), direct(small_problem(2))) < 1e-5


@extras
@pytest.mark.parametrize("backend", ["jax"], indirect=True)
def test_jax_reuses_what_it_compiled_for_other_ranks(backend):
    import jax

    compiled = []
    jax.monitoring.register_event_duration_secs_listener(
        lambda event, *_, **__: compiled.append(event) if "backend_compile" in event else None
    )
    axes, bump = [tn.fd_axis(-8, 8, 60)] * 2, tn.separable(*[lambda x: np.exp(-x * x)] * 2)
    problem = tn.Helmholtz(axes, 2 + bump, bump)
    assert tn.solve(problem, tol=1e-3).ranks != tn.solve(problem, tol=1e-5).ranks
    tn.solve(problem, tol=1e-5, backend="jax")
    first = len(compiled)
    tn.solve(problem, tol=1e-3, backend="jax", seed=1)
    assert len(compiled) - first < 0.1 * first


@extras
def test_jax_without_64_bits_is_refused():
    code = "import tnhelm as tn; tn.solve(tn.gallery.gaussian_2d(points=50), backend='jax')"
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, env={})
    assert "ValueError" in result.stderr and "jax_enable_x64" in result.stderr


@pytest.mark.parametrize(("name", "module"), [("pytorch", "torch"), ("jax", "jax")])
def test_a_missing_library_gets_its_install_command(monkeypatch, name, module):
    problem = small_problem(2)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=f"pip install {module}"):
        tn.solve(problem, backend=name)
