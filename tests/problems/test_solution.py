"""What a solution gives: values on grids, the total wave, and itself at a lower rank."""

import contextlib
import importlib
import io
import sys
from functools import partial

import numpy as np
import pytest
from helpers import distance, full_residual, root_weights, small_problem

import tnhelm as tn
from tnhelm.problems.wave import Wave
from tnhelm.tensors import Train, Tucker

AXES = [
    tn.dvr_axis([-3, 0, 4], 5),
    tn.fd_axis(0, 5, 9, absorb="right", walls="neumann"),
    tn.dvr_axis([-2, 0, 3], 4),
]


def cubic(x, y, z):
    """Every axis interpolates it exactly."""
    return (1 + 2j) * x**3 * y + (y**2 - 1j) * z**3 + x * z


def polynomial(format):
    full = Tucker(cubic(*np.ix_(*(axis.nodes.real for axis in AXES))), [None] * 3)
    kinds = {"full": full, "tucker": full.rounded(1e-14), "tt": full.to_train().rounded(1e-14)}
    return Wave(AXES, kinds[format])


@pytest.mark.parametrize("format", ["tucker", "tt", "full"])
@pytest.mark.parametrize("fixed", [(), (0,), (1,), (2,), (0, 2), (1, 2), (0, 1, 2)])
def test_on_grid_is_the_wave_on_the_product(format, fixed):
    lists = [np.array([4, -3, 0.3]), np.linspace(0, 5, 41), np.array([1.7])]
    given = [x[-1] if k in fixed else x for k, x in enumerate(lists)]
    exact = cubic(*np.ix_(*lists))[tuple(-1 if k in fixed else slice(None) for k in range(3))]
    values = polynomial(format).on_grid(*given)
    assert values.shape == exact.shape
    np.testing.assert_allclose(values, exact, atol=1e-10)


def test_on_grid_of_a_plane_in_eighty_dimensions():
    axis = tn.dvr_axis([-1, 1], 4)
    u = Wave([axis] * 80, Train([(1 + 0.1j * axis.nodes.real)[None, :, None]] * 80))
    x, y = np.linspace(-1, 1, 7), np.array([0.2, 0.9])
    values = u.on_grid(*[0.5] * 3, x, *[0] * 60, y, *[0] * 15)
    np.testing.assert_allclose(values, (1 + 0.05j) ** 3 * np.outer(1 + 0.1j * x, 1 + 0.1j * y))
    assert u.on_grid([], *[0] * 79).shape == (0,)


@pytest.mark.parametrize(
    ("coordinates", "message"),
    [
        (([0], [1]), "each of the 3 axes"),
        (([0], [1], [0, 3.5]), r"coordinate 2 of point 1 is 3.5, outside \[-2, 3\]"),
        (([0], np.nan, 0), "axis 1 must be finite"),
        (np.meshgrid([0, 1], [0, 1], [0, 1]), "meshgrid"),
        ([np.linspace(0, 1, 20000)] * 3, "20000 × 20000 × 20000 points would take"),
    ],
)
def test_on_grid_names_what_is_wrong(coordinates, message):
    with pytest.raises(ValueError, match=message):
        polynomial("tt").on_grid(*coordinates)


def test_xarray_is_selected_by_coordinate():
    data = polynomial("tucker").to_xarray([-1, 0.5, 2], 1.5, [0.25, 3])
    assert data.dims == ("x", "z")
    assert float(data.y) == 1.5
    assert data.sel(x=2, z=0.25).item() == pytest.approx(cubic(2, 1.5, 0.25))
    axis = AXES[0]
    many = Wave([axis] * 4, Train([np.ones((1, len(axis), 1), complex)] * 4))
    assert many.to_xarray(0, [1], 0, [1, 2]).dims == ("x2", "x4")


def test_missing_xarray_names_the_remedy(monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(ImportError, match="pip install xarray"):
        polynomial("tt").to_xarray(0, 0, 0)


def test_total_wave_behind_a_slab_is_the_transmitted_one():
    k, n = 3.0, 1.4 + 0.05j
    axis = tn.dvr_axis([-2, -0.5, 0.7, 2], 14, layer=tn.ECS(wavelength=2 * np.pi / k))
    k2 = k**2 * (1 + (n**2 - 1) * tn.pixels([1], [(-0.5, 0.7)], order=0))
    u = tn.solve(tn.Helmholtz([axis], k2, incident=[1]))
    r, turn, x = (1 - n) / (1 + n), np.exp(1.2j * n * k), np.array([0.9, 1.8])
    exact = (1 - r**2) * turn / (1 - r**2 * turn**2) * np.exp(1j * k * (x - 1.2))
    np.testing.assert_allclose(u.total(x), exact, rtol=1e-5)
    np.testing.assert_allclose(u.on_grid(x, total=True), exact, rtol=1e-5)
    assert u.error is None


def test_total_wave_of_an_oblique_plane_wave_and_of_a_source():
    axes = [tn.dvr_axis(np.linspace(-4, b, 5), 9, layer=tn.ECS(width=5)) for b in (4, 5)]
    k2 = 4 + tn.radial(lambda r: np.exp(-2 * r**2), (0.3, 0.1))
    u, points = tn.solve(tn.Helmholtz(axes, k2, incident=(3, -4))), np.array([[1, 2], [-3, 0.5]])
    np.testing.assert_allclose(u.total(points) - u(points), np.exp(2j * points @ [0.6, -0.8]))
    np.testing.assert_allclose(u.on_grid([1, -3], 2, total=True), u.total([[1, 2], [-3, 2]]))
    driven = tn.solve(tn.Helmholtz(axes, k2, tn.point((3, -3))), rank=3)
    assert np.array_equal(driven.total(points), driven(points))


BACKENDS = ["numpy", *(pytest.param(b, marks=pytest.mark.extras) for b in ("pytorch", "jax"))]


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("format", ["tucker", "tt"])
@pytest.mark.usefixtures("coarse_grids")
def test_truncated_wave_has_its_own_true_residual(format, backend, request):
    if backend == "jax":
        config = importlib.import_module("jax").config
        request.addfinalizer(partial(config.update, "jax_enable_x64", config.jax_enable_x64))
        config.update("jax_enable_x64", True)
    problem = small_problem(2 if backend == "jax" else 3)  # JAX compiles for every shape
    solved = tn.solve(problem, tol=1e-7, format=format)
    values = solved._values._map(tn.backend.get(backend).asarray)
    u = tn.Solution(problem, values, solved.residual, True, ())
    short, root = u.truncated(tol=1e-2), root_weights(problem)
    assert (short.format, type(short.full())) == (format, type(u.full()))
    assert 1e-3 < distance(root * np.asarray(short.full()), root * solved.full()) <= 1e-2
    assert short.residual == pytest.approx(full_residual(problem, short.full()), rel=1e-2)
    assert not short.converged


@pytest.mark.usefixtures("coarse_grids")
def test_truncated_wave_is_converged_while_it_meets_the_tolerance():
    u = tn.solve(small_problem(2), tol=1e-9)
    u = tn.Solution(u.problem, u._values, u.residual, True, u.history, tol=1e-4)
    slightly, much = u.truncated(tol=1e-7), u.truncated(rank=3)
    assert slightly.converged
    assert slightly.ranks <= u.ranks
    assert (much.converged, much.ranks, much.history) == (False, (3, 3), ())
    weighted = root_weights(u.problem) * u.full()
    tail = np.linalg.svd(weighted, compute_uv=False)[3:]
    error = np.linalg.norm(root_weights(u.problem) * much.full() - weighted)
    assert error == pytest.approx(np.linalg.norm(tail))


@pytest.mark.usefixtures("coarse_grids")
def test_truncated_takes_a_rank_for_each_mode_or_bond():
    tucker, train = (tn.solve(small_problem(3), rank=5, format=f) for f in ("tucker", "tt"))
    assert tucker.truncated(rank=(2, 4, 3)).ranks == (2, 4, 3)
    assert train.truncated(rank=(2, 4)).ranks == (1, 2, 4, 1)
    for options, message in [
        ({}, "needs a tol"),
        ({"rank": 0}, "rank must be at least 1"),
        ({"rank": (1, 2)}, "one for each of the ranks"),
        ({"tol": -1}, "negative"),
    ]:
        with pytest.raises(ValueError, match=message):
            tucker.truncated(**options)


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
@pytest.mark.usefixtures("coarse_grids")
def test_results_print_on_a_narrow_console(encoding):
    u = tn.solve(small_problem(2), rank=3)
    console = io.TextIOWrapper(io.BytesIO(), encoding)
    with contextlib.redirect_stdout(console):
        print(u, u.axes, [u], tn.rank_study(u, lambda v: v([[0, 0]]), [2]))
    console.seek(0)
    assert f"residual  {u.residual:.1e}" in console.read()
