"""PyTorch and JAX differentiate a model, as their own checkers confirm."""

import numpy as np
import pytest
import tensorly as tl
from helpers import distance
from inverse_cases import LAYER, blob, nodal, rows

import tnhelm as tn

pytestmark = [pytest.mark.extras, pytest.mark.filterwarnings("ignore::tnhelm.AccuracyWarning")]
AXES = [tn.dvr_axis([-3, 3], 4, layer=LAYER), tn.fd_axis(-3, 3.2, 3, layer=LAYER)]
CASES = [
    *[("array", "points", float), ("array", "directions", complex)],
    *[("cp", "directions", float), ("cp", "points", complex)],
    *[("tucker", "points", float), ("tucker", "directions", complex), ("tt", "points", complex)],
]
BUILD = {
    "array": lambda values: values,
    "cp": lambda weights, *factors: tl.cp_tensor.CPTensor((weights, list(factors))),
    "tucker": lambda core, *factors: tl.tucker_tensor.TuckerTensor((core, list(factors))),
    "tt": lambda *cores: tl.tt_tensor.TTTensor(list(cores)),
}


def model(kind="points", tol=1e-11):
    problem = tn.Helmholtz(AXES, 2.5, incident=(1, 2))
    both = [problem, problem.with_source(blob(2, 1 - 2j, 0.4))]
    return tn.ForwardModel(both, tol=tol, **{kind: rows(2, 2)})


def parameters(form, number):
    rng, phase = np.random.default_rng(0), 1 + 0.4j if number is complex else 1
    x, y = (rng.random((len(a), 2)) * np.exp(-(a._clamped[:, None] ** 2) / 2) for a in AXES)
    arrays = {
        "array": [x @ y.T],
        "cp": [np.array([0.7, -0.4]), x, y],
        "tucker": [rng.random((2, 2)), x, y],
        "tt": [x[None], y.T[:, :, None]],
    }
    return [phase ** (k + 1) * array for k, array in enumerate(arrays[form])]


@pytest.fixture
def torch():
    with tl.backend_context("pytorch"):
        import torch

        yield torch


@pytest.fixture
def jax():
    import jax.test_util

    earlier = jax.config.jax_enable_x64
    jax.config.update("jax_enable_x64", True)
    with tl.backend_context("jax"):
        yield jax
    jax.config.update("jax_enable_x64", earlier)


@pytest.mark.parametrize(("form", "kind", "number"), CASES)
def test_gradcheck(torch, form, kind, number):
    data, given = (
        model(kind),
        [torch.tensor(a, requires_grad=True) for a in parameters(form, number)],
    )
    assert torch.autograd.gradcheck(
        lambda *arrays: data(BUILD[form](*arrays)),
        given,
        eps=1e-4,
        atol=1e-7,
        rtol=1e-5,
        fast_mode=True,
        check_forward_ad=True,
    )


@pytest.mark.parametrize(("form", "kind", "number"), CASES)
def test_check_grads(jax, form, kind, number):
    data, given = model(kind), tuple(map(jax.numpy.asarray, parameters(form, number)))

    def function(*arrays):
        return data(BUILD[form](*arrays))

    jax.test_util.check_grads(jax.jit(function) if number is float else function, given, 1)


def expected_gradient(values):
    data = model()
    return tl.tucker_to_tensor(data.gradient(values, 2 * data(values).conj())).real


def test_pytorch_in_practice(torch):
    data, (values,) = model(), parameters("array", float)
    with tl.backend_context("numpy"):
        expected = expected_gradient(values) + 0.5 * expected_gradient(0.5 * values)

    def loss(c):
        return (data(c).abs() ** 2).sum() + (data(0.5 * c).abs() ** 2).sum()

    c = torch.tensor(values, requires_grad=True)
    loss(c).backward()
    assert distance(c.grad, expected) < 1e-8
    assert distance(torch.func.grad(loss)(c.detach()), expected) < 1e-8
    single = c.detach().float().requires_grad_()
    loss(single).backward()
    assert distance(single.grad, expected) < 1e-5
    assert isinstance(data.gradient(c, data(c).conj()).core, torch.Tensor)
    before = data(c)
    with torch.no_grad():
        c *= 0.5
    assert distance(data(c).detach(), data(0.5 * values)) < 1e-9
    with pytest.raises(RuntimeError, match="inplace"):
        before.abs().sum().backward()
    with pytest.raises(NotImplementedError, match="first derivatives only"):
        torch.autograd.functional.hessian(lambda c: data(c).real.sum(), c)
    with pytest.raises(ValueError, match="contrast has shape"):
        data(c[1:])
    with pytest.raises(TypeError, match="requires a gradient"):
        data(tn.separable(c[:, 0], c[0]))


def test_jax_in_practice(jax):
    data, (values,) = model(), parameters("array", float)
    with tl.backend_context("numpy"):
        expected = expected_gradient(values) + 0.5 * expected_gradient(0.5 * values)

    def loss(c):
        return (abs(data(c)) ** 2).sum() + (abs(data(0.5 * c)) ** 2).sum()

    c = jax.numpy.asarray(values)
    for gradient in (jax.grad(loss), jax.jit(jax.grad(loss)), jax.grad(jax.jit(loss))):
        assert distance(gradient(c), expected) < 1e-8
    with jax.enable_x64(False):
        assert distance(jax.grad(loss)(c.astype("float32")), expected) < 1e-5
    bump = nodal(blob(2, 1, 0.5), AXES)
    for jacobian in (jax.jacfwd, jax.jacrev):
        found = jacobian(lambda t: data(t * bump).imag)(0.4)
        assert distance(found, data.derivative(0.4 * bump, bump).imag) < 1e-8
    for second in (jax.hessian, lambda f: jax.grad(jax.grad(f))):
        with pytest.raises(NotImplementedError, match="first derivatives only"):
            second(lambda t: data(t * bump).real.sum())(0.4)
    with pytest.raises(ValueError, match="contrast has shape"):
        jax.jit(data)(c[1:])
    with pytest.raises(tn.ConvergenceError, match="ForwardModel could not"):
        jax.grad(lambda c: model(tol=1e-19)(c).real.sum())(c)
    with pytest.raises(Exception, match="ForwardModel could not"):
        jax.jit(model(tol=1e-19))(c).block_until_ready()


def two_heights(number):
    """Two shapes, their heights, and the Jacobian of the data by those from `derivative`."""
    shapes = np.array([nodal(blob(2, 1, shift), AXES).real for shift in (0.5, -0.4)])
    heights, data = np.array([0.4, -0.2]) * (1 + 0.3j if number is complex else 1), model()
    with tl.backend_context("numpy"):
        columns = [data.derivative(np.tensordot(heights, shapes, 1), shape) for shape in shapes]
    return data, shapes, heights, np.stack(columns, -1)


def test_every_route_to_a_first_derivative_in_pytorch(torch):
    data, shapes, heights, jacobian = two_heights(float)
    func, functional = torch.func, torch.autograd.functional
    shapes, heights, along = map(torch.tensor, (shapes, heights, np.array([1.0, -2.0])))

    def f(h):
        return data(torch.tensordot(h, shapes, 1)).imag

    for found in func.jacrev(f)(heights), func.jacfwd(f)(heights), functional.jacobian(f, heights):
        assert distance(found, jacobian.imag) < 1e-8
    assert distance(functional.jvp(f, heights, along)[1], jacobian.imag @ [1, -2]) < 1e-8
    batch = torch.stack([0.5 * heights, heights], 1)
    assert distance(func.vmap(f, 1)(batch), np.stack([*map(f, batch.T)])) < 1e-9
    gradient = func.grad(lambda h: f(h).sum())
    assert distance(func.vmap(gradient, 1)(batch), np.stack([*map(gradient, batch.T)])) < 1e-8
    pushed = func.vjp(lambda t: func.jvp(f, (heights,), (t,))[1], along)[1](
        torch.ones(2, 2).double()
    )
    assert distance(pushed[0], jacobian.imag.sum((0, 1))) < 1e-8
    with pytest.raises(NotImplementedError, match=r"use torch\.func\.jvp"):
        func.linearize(f, heights)
    with pytest.raises(NotImplementedError, match=r"use torch\.func\.jacrev"):
        functional.jacobian(f, heights, vectorize=True)
    for outer in (func.jacrev, func.jacfwd):
        for inner in (func.jacrev, func.jacfwd):
            with pytest.raises(NotImplementedError, match="first derivatives only"):
                outer(inner(f))(heights)


def test_a_complex_directional_derivative_in_pytorch(torch):
    data, shapes, heights, jacobian = two_heights(complex)
    shapes, heights, along = map(torch.tensor, (shapes + 0j, heights, np.array([1j, 2 - 1j])))
    found = torch.autograd.functional.jvp(
        lambda h: data(torch.tensordot(h, shapes, 1)), heights, along
    )
    assert distance(found[1], jacobian @ along.numpy()) < 1e-8


@pytest.mark.parametrize("method", ["gmres", "bicgstab"])
def test_a_gauss_newton_step_by_jaxs_solvers(jax, method):
    data, shapes, heights, jacobian = two_heights(float)
    forward = jax.linearize(lambda h: data(jax.numpy.tensordot(h, shapes, 1)).real, heights)[1]
    backward = jax.linear_transpose(forward, heights)
    solver, matrix = getattr(jax.scipy.sparse.linalg, method), jacobian.real.reshape(4, 2)
    step = solver(lambda v: backward(forward(v))[0], jax.numpy.array([1.0, 2.0]), tol=1e-8)[0]
    assert distance(step, np.linalg.solve(matrix.T @ matrix, [1, 2])) < 1e-6


def test_jax_transposes_and_differentiates_a_complex_gradient_by_its_weights(jax):
    data, shapes, heights, jacobian = two_heights(complex)
    values, backward = jax.vjp(lambda h: data(jax.numpy.tensordot(h, shapes, 1)), heights)
    along = np.array([1j, 2 - 1j])
    assert distance(jax.linear_transpose(backward, values)((along,))[0], jacobian @ along) < 1e-8
    found = jax.jvp(backward, (values,), (1j * values,))[1][0]
    assert distance(found, np.tensordot(1j * values, jacobian, 2)) < 1e-8
