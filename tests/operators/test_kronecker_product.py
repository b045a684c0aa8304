"""Terms with a matrix on each axis, against dense algebra and changes of variables."""

import functools

import numpy as np
import pytest
import scipy.sparse
from helpers import bump, distance, root_weights, source

import tnhelm as tn
from tnhelm.extend import KroneckerProduct, Term, from_tensorly

pytestmark = pytest.mark.usefixtures("coarse_grids")

AXES = [
    tn.fd_axis(-3, 2.5, 26, absorb=None),
    tn.dvr_axis([-3, -0.5, 2.5], 3, absorb=None),
    tn.fd_axis(-3, 2.5, 4, absorb="left"),
]
PLAIN = tn.Helmholtz(AXES, lambda *x: 2 + 1j + bump(*x), source)


def random(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / (2 * shape[-1]) ** 0.5


def dense(matrices):
    parts = [np.eye(n) if m is None else m for m, n in zip(matrices, PLAIN.shape, strict=True)]
    return functools.reduce(np.kron, [scipy.sparse.csr_array(m).toarray() for m in parts])


@functools.cache
def case():
    """Products on every set of axes, and the nodal matrix and right-hand side with them."""
    rng = np.random.default_rng(0)
    a, b, c = (0.6 * random(rng, n, n) for n in PLAIN.shape)
    band = scipy.sparse.dia_array(np.triu(np.tril(3 * a, 2), -1))
    products = [[a, b, c], [band, None, c.real], [None, b.T, c], [band, None, None], [None] * 3]
    root = functools.reduce(np.kron, [np.sqrt(axis.weights) for axis in AXES])
    matrix, rhs = PLAIN.to_scipy()
    matrix = matrix.toarray() + sum(map(dense, products)) * root / root[:, None]
    return products, matrix, rhs, np.linalg.solve(matrix, rhs).reshape(PLAIN.shape)


def with_terms(terms):
    return tn.Helmholtz(AXES, lambda *x: 2 + 1j + bump(*x), source, terms=terms)


WAYS = [{}, {"format": "tt"}, {"method": "full"}, {"method": "v2", "rank": 30}]


@pytest.mark.parametrize("way", WAYS, ids=str)
def test_agrees_with_a_dense_solve(way):
    products, _, _, exact = case()
    u = tn.solve(with_terms(list(map(KroneckerProduct, products))), tol=1e-9, **way)
    assert distance(u.full(), exact) < 1e-8


@pytest.mark.extras
@pytest.mark.parametrize(
    ("backend", "way"), [*(("pytorch", way) for way in WAYS), ("jax", WAYS[2])], ids=str
)
def test_on_other_backends(backend, way):
    import jax
    import torch

    jax.config.update("jax_enable_x64", True)
    products, _, _, exact = case()
    own = torch.asarray if backend == "pytorch" else jax.numpy.asarray
    terms = list(map(KroneckerProduct, [list(map(own, products[0])), *products[1:]]))
    u = tn.solve(with_terms(terms), tol=1e-6, backend=backend, **way)
    assert distance(u.full(), exact) < 1e-5


@pytest.mark.parametrize("format", ["tucker", "tt"])
def test_the_residual_is_true_and_the_matrices_are_right(format):
    def checked(system, guess, rtol):
        y = system.solve(guess, rtol=rtol)
        assert distance(system.to_scipy() @ y.ravel(), system.apply(y).ravel()) < 1e-12
        return y

    products, matrix, rhs, _ = case()
    problem, root = with_terms(list(map(KroneckerProduct, products))), root_weights(PLAIN).ravel()
    u = tn.solve(problem, rank=2, sweeps=2, format=format, local_solver=checked)
    residual = distance(root * (matrix @ u.full().ravel()), root * rhs)
    assert u.residual == pytest.approx(residual, rel=0.01)
    assert distance(problem.to_scipy()[0].toarray(), matrix) < 1e-14


@pytest.mark.parametrize("format", ["tucker", "tt"])
def test_the_residual_sees_fibres_that_only_the_term_makes(format):
    rng, axes = np.random.default_rng(2), [tn.fd_axis(-3, 3, n, absorb=None) for n in (40, 30, 35)]
    matrices = [
        scale * random(rng, len(a), len(a)) for scale, a in zip((1e-4, 1, 1e4), axes, strict=True)
    ]
    f = tn.separable(np.cos, np.exp, np.tanh)
    problem = tn.Helmholtz(axes, 1j, f, terms=[KroneckerProduct(matrices)])
    u = tn.solve(problem, rank=3, sweeps=1, format=format)
    plain, rhs = tn.Helmholtz(axes, 1j, f).to_scipy()
    image = np.einsum("ai,bj,ck,ijk", *matrices, u.full(), optimize=True).ravel()
    assert u.residual == pytest.approx(distance(plain @ u.full().ravel() + image, rhs), rel=0.01)


def test_convection_in_eight_dimensions_is_a_change_of_variables():
    """With u = ρⁱ v, the differences for -u″ + c u′ become g (-v″) + 2 (1 - g) v / h².

    Here ρ² = (1 + ch/2) / (1 - ch/2) and g² = 1 - (ch/2)²: the discrete form of u = exp(cx/2) v.
    """
    h, speeds = 0.4, 0.8 * np.array([1, -1, 1, 1, -1, 1, -1, -1])
    axes = [tn.fd_axis(-2, -2 + h * (n + 1), n, absorb=None) for n in (9, 11, 10, 8, 9, 12, 8, 10)]
    terms, powers = [], []
    for k, (axis, c) in enumerate(zip(axes, speeds, strict=True)):
        flow = scipy.sparse.diags_array([-1.0, 1.0], offsets=[-1, 1], shape=(len(axis),) * 2)
        terms.append(KroneckerProduct([c * flow / (2 * h) if j == k else None for j in range(8)]))
        powers.append(((1 + c * h / 2) / (1 - c * h / 2)) ** (np.arange(len(axis)) / 2))
    g = np.sqrt(1 - (0.8 * h / 2) ** 2)
    bumps = [np.exp(-((axis.nodes - 0.1 * k) ** 2)) for k, axis in enumerate(axes)]
    k2, f = 1 + 0.5j + 2 * tn.separable(*bumps), tn.separable(*bumps)
    u = tn.solve(tn.Helmholtz(axes, k2, f, terms=terms), tol=1e-7)
    f = tn.separable(*(b / p for b, p in zip(bumps, powers, strict=True)))
    v = tn.solve(tn.Helmholtz(axes, (k2 - 16 * (1 - g) / h**2) * (1 / g), f * (1 / g)), tol=1e-7)
    scale = type(from_tensorly(v.tensor))([p[None, :, None] + 0j for p in powers])
    expected = scale.hadamard(from_tensorly(v.tensor))
    assert u.format == "tt"
    assert (from_tensorly(u.tensor) - expected).norm() < 1e-6 * expected.norm()


def test_a_nonlocal_potential_in_ten_dimensions_only_scales_the_wave():
    """With the source φ, the potential φ ∫ φ u divides the wave by 1 + ∫ φ u."""
    axes = [tn.fd_axis(-3, 3 + 0.1 * k, 9 + k % 3, absorb=None) for k in range(10)]
    g = [np.exp(-((axis.nodes - 0.2) ** 2)) * (1 + 0.1j * axis.nodes) for axis in axes]
    scaled = [np.sqrt(axis.weights) * part for axis, part in zip(axes, g, strict=True)]
    terms = [KroneckerProduct([np.outer(part, part) for part in scaled])]
    free, u = (
        from_tensorly(tn.solve(tn.Helmholtz(axes, 1j, tn.separable(*g), terms=t), tol=1e-7).tensor)
        for t in ([], terms)
    )
    bra = type(u)(
        [(a.weights * part).conj()[None, :, None] for a, part in zip(axes, g, strict=True)]
    )
    assert abs(bra.inner(free)) > 0.3
    assert (u * (1 + bra.inner(free)) - free).norm() < 1e-6 * free.norm()


class Sum(Term):
    """A sum of Kronecker products that leave the middle axis alone, as one train of sites."""

    size = 2.0

    def __init__(self, firsts, lasts):
        self.firsts, self.lasts = firsts, lasts

    apply = project = None

    def sites(self):
        return {0: np.stack(self.firsts, -1)[None], 2: np.stack(self.lasts)[..., None]}


def test_a_users_term_with_sites_works_on_trains():
    rng = np.random.default_rng(1)
    firsts, lasts = (0.5 * random(rng, 2, n, n) for n in PLAIN.shape[::2])
    terms = [KroneckerProduct([a, None, c]) for a, c in zip(firsts, lasts, strict=True)]
    expected = tn.solve(with_terms(terms), tol=1e-9, method="full").full()
    u = tn.solve(with_terms([Sum(firsts, lasts)]), tol=1e-9, format="tt")
    assert distance(u.full(), expected) < 1e-8
    with pytest.raises(ValueError, match=r"Sum\.sites must map modes to arrays"):
        tn.solve(with_terms([Sum(firsts, lasts[:1])]), format="tt")


@pytest.mark.parametrize(
    ("matrices", "message"),
    [
        (np.eye(3), "takes a list"),
        ([], "takes a list"),
        ([2.0, None, None], "matrix 0 .* must be square"),
        ([None, np.ones((5, 4)), None], "matrix 1 .* must be square"),
        ([None, None, np.sin], "matrix 2 .* must be an array"),
        ([np.full((26, 26), np.nan), None, None], "must be finite"),
        ([np.eye(26), None], "2 matrices, but there are 3 axes"),
        ([None, None, np.eye(4)], "axis 2 has .* nodes, layers included"),
    ],
)
def test_wrong_matrices_are_named(matrices, message):
    with pytest.raises((TypeError, ValueError), match=message):
        tn.solve(with_terms([KroneckerProduct(matrices)]))
