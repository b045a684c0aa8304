"""What becomes of a user's callable that fails, takes rows, or carries a gradient."""

import traceback

import numpy as np
import pytest
import scipy.interpolate
import tensorly as tl

import tnhelm as tn

AXES = [tn.fd_axis(-1, 2, 8), tn.fd_axis(0, 1, 5, absorb=None)]
SHAPE = tuple(map(len, AXES))


class Mine(Exception):
    pass


def failing(*x):
    raise Mine("no such material")


@pytest.mark.parametrize(
    ("k2", "source", "name"),
    [
        (failing, 1, "k2, when it was called as f(<float64 array of shape (9,) from -1 to 2>, <"),
        (1, tn.separable(1, failing), "source (factor 1 of separable), when"),
        (tn.averaged(tn.pair(1, 0, failing)), 1, "k2 (the term pair(1, 0)), when"),
        (tn.radial(failing), 1, "k2, when"),
    ],
)
def test_exception_keeps_its_type_and_names_the_field(k2, source, name):
    with pytest.raises(Mine, match="no such material") as failure:
        tn.Helmholtz(AXES, k2, source)
    (note,) = failure.value.__notes__
    assert name in note
    assert traceback.extract_tb(failure.tb)[-1].name == "failing"


def test_exception_at_one_point_gives_that_point():
    with pytest.raises(ValueError, match=r"function of k2, when it was called as f\(-1, 0.16"):
        tn.Helmholtz(AXES, lambda x, y: int("?") if x == -1 else 1, 1)


@pytest.mark.parametrize("kind", ["grid", "spline", "radial basis"])
def test_scipys_interpolators_are_fields(kind):
    x, y = np.linspace(-1, 2, 5), np.linspace(0, 1, 4)
    table = 3 + x[:, None] - 2 * y
    rows = np.stack(np.meshgrid(x, y, indexing="ij"), -1).reshape(-1, 2)
    k2 = {
        "grid": lambda: scipy.interpolate.RegularGridInterpolator((x, y), table),
        "spline": lambda: scipy.interpolate.RectBivariateSpline(x, y, table),
        "radial basis": lambda: scipy.interpolate.RBFInterpolator(rows, table.ravel()),
    }[kind]()
    found, exact = (
        tn.Helmholtz(AXES, f, 1).to_scipy()[0] for f in (k2, lambda x, y: 3 + x - 2 * y)
    )
    assert abs(found - exact).max() < 1e-10


def test_interpolator_that_is_too_small_names_the_field():
    small = scipy.interpolate.RegularGridInterpolator(([0, 1], [0, 1]), np.eye(2))
    with pytest.raises(ValueError, match=r"(?s)out of bounds.*function of source"):
        tn.Helmholtz(AXES, 1, small)


def carriers(a, xp):
    """Fields that depend on the number `a`, of that library."""
    columns = [a * xp.ones((n, 1)) for n in SHAPE]
    cp = object.__new__(tl.cp_tensor.CPTensor)
    cp.weights, cp.factors = None, columns
    return [
        lambda: a,
        lambda: a * xp.ones(SHAPE),
        lambda: cp,
        lambda: tn.separable(columns[0][:, 0], 1),
        lambda: tn.separable([a] * SHAPE[0], 1),
        lambda: tn.separable(1, 1) * a,
        lambda: tn.pixels(a * xp.ones((2, 2)), [(0, 1), (0, 1)]),
        lambda: tn.point((0, 0.5), a),
        lambda: lambda x, y: a * xp.asarray(x + y),
        lambda: lambda x, y: np.exp(a) * x,
    ]


@pytest.mark.extras
def test_torch_gradient_is_not_dropped_in_silence():
    import torch

    a = torch.tensor(2.0, requires_grad=True)
    for make in carriers(a, torch):
        with pytest.raises(ValueError, match="ForwardModel"):
            tn.Helmholtz(AXES, 1, make())
    with torch.no_grad():
        assert tn.Helmholtz(AXES, 1, a).to_scipy()[1].max() == 2


@pytest.mark.extras
def test_jax_tracer_is_not_dropped_in_silence():
    import jax

    def loss(a):
        for make in carriers(a, jax.numpy):
            with pytest.raises(ValueError, match="ForwardModel"):
                tn.Helmholtz(AXES, 1, make())
        return a

    assert jax.grad(loss)(2.0) == 1
