"""Images as fields, against SciPy's interpolation and integrals in closed form."""

import tracemalloc

import numpy as np
import pytest
from readings import integral, nodal
from scipy.interpolate import RegularGridInterpolator

import tnhelm as tn
from tnhelm.fields import Grid

AXES = [
    tn.dvr_axis([-2, -0.4, 1, 3], 6),
    tn.fd_axis(0, 3, 16, absorb="right"),
    tn.dvr_axis([-1, 0.1, 2], 5, absorb=None, walls="neumann"),
]
BOX = np.array([(-1.1, 2.03), (0.41, 2.5), (-0.8, 1.7)])
X = np.ix_(*(np.clip(axis.nodes.real, axis.start, axis.stop) for axis in AXES))
INSIDE = [(x > a) & (x < b) for x, (a, b) in zip(X, BOX, strict=True)]


def centres(shape):
    return [a + (b - a) * (np.arange(n) + 0.5) / n for n, (a, b) in zip(shape, BOX, strict=True)]


def clamped(shape):
    return [np.clip(x, c[0], c[-1]) for x, c in zip(X, centres(shape), strict=True)]


@pytest.mark.parametrize("shape", [(5, 3, 2), (70, 4, 31)])
@pytest.mark.parametrize(("order", "method"), [(0, "nearest"), (1, "linear")])
@pytest.mark.parametrize("dtype", [bool, np.uint8, np.int64, np.float32, np.complex64])
def test_image_is_interpolated_and_zero_outside(dtype, order, method, shape):
    noise = np.random.default_rng(0).uniform(0, 255, (2, *shape))
    image = (
        noise[0] + 1j * noise[1] if dtype is np.complex64 else noise[0] * (noise[1] > 99)
    ).astype(dtype)
    scipy = RegularGridInterpolator(centres(shape), image.astype(complex), method)
    exact = scipy(tuple(np.broadcast_arrays(*clamped(shape)))) * INSIDE[0] * INSIDE[1] * INSIDE[2]
    field = tn.pixels(image, BOX, order)
    np.testing.assert_allclose(nodal(field, AXES, source=order == 0), exact, atol=1e-10)
    np.testing.assert_allclose(field.at(Grid(tuple(AXES), "f", False), X), exact, atol=1e-10)


def test_cubic_order_is_exact_for_cubics():
    def cubic(x, y, z):
        return x**3 * y - 2j * z**3 * y**2

    shape = 9, 40, 4
    values = nodal(tn.pixels(cubic(*np.ix_(*centres(shape))), BOX, 3), AXES)
    exact = cubic(*clamped(shape)) * INSIDE[0] * INSIDE[1] * INSIDE[2]
    np.testing.assert_allclose(values, exact, atol=1e-11)


@pytest.mark.parametrize("shape", [(1, 2, 3), (90, 7, 33)])
@pytest.mark.parametrize("order", [0, 1])
def test_averaged_image_keeps_its_mass(order, shape):
    image = np.random.default_rng(1).standard_normal(shape) + 0.3j
    values = nodal(tn.averaged(tn.pixels(image, BOX, order)), AXES)
    cell = np.prod(np.diff(BOX)) / image.size
    assert integral(values, AXES) == pytest.approx(image.sum() * cell, rel=1e-11)
    if not order:
        moment = integral(values, AXES, np.positive, np.positive, np.positive)
        assert moment == pytest.approx(
            np.einsum("ijk,i,j,k", image, *centres(shape)) * cell, rel=1e-10
        )


def test_image_that_fills_the_box_is_continued_and_gives_up_its_constant():
    image = np.full((6, 5), 4.0)
    image[2:4, 2] = 5
    expansion = tn.pixels(image, [(-2, 3), (0, 3)]).expand(Grid(tuple(AXES[:2]), "k2", False), 1e-9)
    assert expansion.constant == pytest.approx(4)
    assert [x.factors[0].shape[1] for x in expansion.tensors] == [1]


def test_small_image_on_a_huge_grid_and_in_six_dimensions():
    for d, points in ((3, 2000), (6, 100)):
        image = np.random.default_rng(d).uniform(1, 2, (3,) * d)
        grid = Grid((tn.fd_axis(-5, 5, points),) * d, "k2", False)
        expansion = tn.pixels(image, [(-3, 3)] * d, 0).expand(grid, 1e-9)
        node = [abs(grid.axes[0].nodes - x).argmin(keepdims=True) for x in (2, 0, -2, 2, 2, 0)[:d]]
        assert expansion.sample(node) == pytest.approx(image[(2, 1, 0, 2, 2, 1)[:d]])


def test_memory_map_is_read_in_slabs_and_an_array_is_copied(tmp_path):
    scan = np.memmap(tmp_path / "scan", np.uint8, "w+", shape=(400, 250, 300))
    scan[100:300, 50:, :150] = 200
    tracemalloc.start()
    values = nodal(tn.averaged(tn.pixels(scan, BOX, 0)), AXES)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < scan.nbytes
    assert integral(values, AXES) == pytest.approx(200 * 0.2 * np.prod(np.diff(BOX)))
    image = np.ones(3)
    field = tn.pixels(image, [(-2, 3)])
    image[:] = np.nan
    np.testing.assert_allclose(nodal(field, AXES[:1]), 1)


HOLED = np.ones((3, 4), np.float32)
HOLED[2, 1] = np.nan
SQUARE = [(0, 1), (0, 1)]


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ((HOLED, SQUARE), ValueError, r"values\[2, 1\] is nan"),
        ((np.ma.masked_invalid(HOLED), SQUARE), ValueError, "masked"),
        ((np.ones((3, 4, 3)), SQUARE), ValueError, "each of the 3 dimensions"),
        ((np.ones((0, 2)), SQUARE), ValueError, "a cell on each axis"),
        ((np.ones((2, 2)), [(0, 1), (1, 1)]), ValueError, "less than its stop"),
        ((np.ones((2, 2)), SQUARE, 2), ValueError, "order must be 0"),
        (([["a"]], SQUARE), TypeError, "must hold numbers"),
        ((np.ones(3), [(0, 1)]), ValueError, "each of its 2 axes"),
        ((np.ones((2, 2)), [(0, 1), (4, 5)]), ValueError, "miss the box"),
    ],
)
def test_bad_image_is_refused(arguments, error, message):
    with pytest.raises(error, match=message):
        tn.Helmholtz(AXES[:2], 1 + tn.pixels(*arguments), 1)
