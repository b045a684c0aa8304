"""Masks, named dimensions and foreign number types are honoured or refused; interpolators work."""

import numpy as np
import pytest
import scipy.interpolate as si
import xarray

import tnhelm as tn
from tnhelm.extend import KroneckerProduct

pytestmark = pytest.mark.usefixtures("coarse_grids")
AXES = [tn.fd_axis(-2, 2.5, 9, absorb=None), tn.fd_axis(-1, 2, 7, absorb=None)]
BOX, IMAGE = [(-2, 2), (-1, 1.5)], np.arange(12.0).reshape(4, 3) / 4


def nodal(field, axes=AXES):
    return tn.Helmholtz(axes, 0.3, field)._sampled()[1]


def masked(*shape):
    return np.ma.array(np.ones(shape), mask=np.arange(np.prod(shape)).reshape(shape) == 1)


@pytest.mark.parametrize(
    "use",
    [
        lambda: nodal(masked(9, 7)),
        lambda: nodal(list(masked(9, 7))),
        lambda: nodal(np.ma.masked),
        lambda: nodal(tn.separable(masked(9), 1)),
        lambda: nodal(tn.pair(0, 1, masked(9, 7))),
        lambda: nodal(lambda x, y: np.ma.sqrt(x + y)),
        lambda: nodal(lambda x, y: np.ma.masked if x > 1 else 1.0),
        lambda: nodal(tn.radial(lambda r: np.ma.masked_greater(r, 1))),
        lambda: tn.pixels(masked(4, 3), BOX),
        lambda: tn.point(masked(2)),
        lambda: tn.solve(tn.Helmholtz(AXES, 0.3, 1), guess=masked(9, 7)),
        lambda: tn.solve(tn.Helmholtz(AXES, 0.3, 1))(masked(3, 2)),
        lambda: tn.solve(tn.Helmholtz(AXES, 0.3, 1)).on_grid(masked(3), 0),
        lambda: KroneckerProduct([masked(3, 3), None]),
        lambda: tn.LinearSystem(KroneckerProduct([np.eye(3)] * 2), masked(3, 3)),
        lambda: tn.ForwardModel(tn.Helmholtz(AXES, 0.3, 1), points=[0, 0])(masked(9, 7)),
        lambda: tn.ForwardModel(tn.Helmholtz(AXES, 0.3, 1), points=np.eye(2)).gradient(
            0, masked(2)
        ),
    ],
)
def test_masked_entries_are_refused_by_name(use):
    with pytest.raises(ValueError, match="has masked entries"):
        use()


def test_a_mask_that_hides_nothing_is_no_fault():
    assert np.array_equal(nodal(np.ma.array(np.ones((9, 7)), mask=False)), np.ones((9, 7)))


def test_an_image_goes_by_the_names_of_its_dimensions():
    expected = nodal(tn.pixels(IMAGE, BOX))
    image = xarray.DataArray(IMAGE, {"x": np.arange(4), "y": np.arange(3) / 3}, ("x", "y"))
    raster = image.transpose("y", "x").isel(y=slice(None, None, -1))
    for same in image, raster, raster.rename(y="Z"), image.rename(x="row", y="column"):
        assert np.array_equal(nodal(tn.pixels(same, BOX)), expected)
    with pytest.raises(ValueError, match=r"dimensions of values are \('t', 'y', 'x'\)"):
        tn.pixels(raster.expand_dims("t"), [(0, 1), *BOX])
    with pytest.raises(ValueError, match="'x' has uneven steps"):
        tn.pixels(image.assign_coords(x=[0, 1, 2, 4]), BOX)
    with pytest.raises(TypeError, match="not DataArray"):
        nodal(xarray.DataArray(np.ones((9, 7))))


@pytest.mark.extras
@pytest.mark.parametrize("library", ["torch", "jax.numpy", "numpy"])
def test_bfloat16_is_read_exactly(library):
    module = pytest.importorskip(library)
    kind = pytest.importorskip("ml_dtypes").bfloat16 if library == "numpy" else module.bfloat16

    def narrow(values):
        return module.asarray(values, dtype=kind)

    x, y = np.arange(9.0), np.arange(7.0) / 2
    assert np.array_equal(nodal(tn.pixels(narrow(IMAGE), BOX)), nodal(tn.pixels(IMAGE, BOX)))
    assert np.array_equal(nodal(narrow(np.outer(x, y))), np.outer(x, y))
    assert np.allclose(nodal(tn.separable(narrow(x), narrow(y))), np.outer(x, y), 1e-14)
    assert np.array_equal(nodal(lambda s, t: narrow(0 * s * t + 1.5)), nodal(narrow(1.5)))
    u = tn.solve(tn.Helmholtz(AXES, 0.3, 1), backend="numpy")
    assert u(narrow([[0.5, 1]])) == u([[0.5, 1]])


T = np.linspace(-4, 4, 6)
PLANE = np.stack(np.meshgrid(T, T, indexing="ij"), -1).reshape(-1, 2)
HEIGHTS = 1 + PLANE @ [2, -3]
LINES = {
    "interp1d": lambda: si.interp1d(T, 1 + 2 * T),
    "CubicSpline": lambda: si.CubicSpline(T, 1 + 2 * T),
    "BSpline": lambda: si.make_interp_spline(T, 1 + 2 * T),
    "UnivariateSpline": lambda: si.UnivariateSpline(T, 1 + 2 * T),
    "Barycentric": lambda: si.BarycentricInterpolator(T, 1 + 2 * T),
    "FloaterHormann": lambda: si.FloaterHormannInterpolator(T, 1 + 2 * T),
    "RegularGrid": lambda: si.RegularGridInterpolator((T,), 1 + 2 * T),
    "RBF": lambda: si.RBFInterpolator(T[:, None], 1 + 2 * T),
    "NdPPoly": lambda: si.NdPPoly(np.array([[2.0], [-7]]), ([-4.0, 4],)),
    "NdBSpline": lambda: si.NdBSpline((np.array([-4.0, -4, 4, 4]),), np.array([-7.0, 9]), 1),
}
PLANES = {
    "RegularGrid": lambda: si.RegularGridInterpolator((T, T), HEIGHTS.reshape(6, 6)),
    "RBF": lambda: si.RBFInterpolator(PLANE, HEIGHTS),
    "NdPPoly": lambda: si.NdPPoly(np.array([[0.0, 2], [-3, 5]])[..., None, None], ([-4.0, 4],) * 2),
    "LinearND": lambda: si.LinearNDInterpolator(PLANE, HEIGHTS),
    "RectBivariateSpline": lambda: si.RectBivariateSpline(T, T, HEIGHTS.reshape(6, 6)),
}


@pytest.mark.parametrize("name", LINES)
def test_an_interpolator_of_one_coordinate(name):
    for make, axes in [
        (lambda f: f, AXES[:1]),
        (tn.averaged, AXES[:1]),
        (lambda f: tn.separable(f, f), AXES),
        (lambda f: tn.radial(f, (0.3, 0.1)), AXES),
    ]:
        assert np.allclose(nodal(make(LINES[name]()), axes), nodal(make(lambda x: 1 + 2 * x), axes))


@pytest.mark.parametrize("name", PLANES)
def test_an_interpolator_of_two_coordinates(name):
    for make in lambda f: f, tn.averaged, lambda f: tn.pair(1, 0, f):
        assert np.allclose(nodal(make(PLANES[name]())), nodal(make(lambda x, y: 1 + 2 * x - 3 * y)))


def test_an_image_of_one_value_is_checked_like_any_other():
    axes = [tn.dvr_axis([-3, 0, 3], 12, layer=tn.ECS(wavelength=np.pi))] * 2
    source = tn.radial(lambda r: np.exp(-2 * r**2))
    u = tn.solve(tn.Helmholtz(axes, 4 + tn.pixels(np.ones((4, 4)), [(-3, 3)] * 2), source))
    assert u([0, 1]) == pytest.approx(tn.solve(tn.Helmholtz(axes, 5, source))([0, 1]), 1e-5)
