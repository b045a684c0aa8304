"""The projection of a pointwise term through a skeleton, against full arrays."""

import numpy as np
import pytest
import scipy.sparse
from helpers import distance

import tnhelm as tn
from tnhelm.backend import Backend
from tnhelm.operators import BandedMatrix, Hadamard
from tnhelm.tensors import CP, Tucker
from tnhelm.tensors.contraction import mode_products

COORDINATES = np.linspace(-5, 6, 60), np.linspace(-4, 4, 51), np.linspace(-6, 5, 43)
X, Y, Z = np.ix_(*COORDINATES)
VALUES = (1 + 0.4j * X) / (1 + (X - 1) ** 2 + Y * Y + (Z + 0.3 * Y) ** 2) ** 2


@pytest.fixture(scope="module")
def field():
    return Tucker(VALUES, [None] * 3).rounded(1e-6)


def frame(ranks, seed):
    rng = np.random.default_rng(seed)
    pairs = zip(COORDINATES, ranks, strict=True)
    return [
        r and np.linalg.qr(np.exp(1j * np.outer(x, rng.uniform(-2, 2, r))))[0] for x, r in pairs
    ]


@pytest.mark.parametrize(
    "test, trial",
    [
        ((5, 6, 4), (5, 6, 4)),
        ((2, 9, 3), (7, 4, 6)),
        ((None, 6, 4), (None, 5, 5)),
        ((4, None, 3), (6, 5, None)),
        ((None,) * 3, (None,) * 3),
    ],
)
def test_the_projection_is_within_its_error(field, test, trial):
    term, test, trial = Hadamard(field, 3, Backend(), 1e-6), frame(test, 1), frame(trial, 2)
    shape = [n if u is None else u.shape[1] for n, u in zip(VALUES.shape, trial, strict=True)]
    core = Backend().random(np.random.default_rng(0), *shape)
    bras = [t if t is None else t.conj().T for t in test]
    exact = mode_products(field.full() * mode_products(core, trial), bras)
    assert term.error == 1e-6
    assert np.linalg.norm(term.project(test, trial).apply(core) - exact) < 1e-6 * np.linalg.norm(
        core
    )


def test_exact_fields_and_short_sums_keep_the_exact_path(field):
    short = CP({k: np.cos(np.outer(x, [1, 2, 3])) for k, x in enumerate(COORDINATES)})
    assert Hadamard(field, 3, Backend()).error == 0
    assert Hadamard(short, 3, Backend(), 1e-6).error == 0


@pytest.mark.usefixtures("coarse_grids")
@pytest.mark.parametrize("method", ["v1", "v2", "v3"])
def test_fixed_ranks_give_what_the_exact_product_gives(method):
    axes = [tn.fd_axis(x[0], x[-1], len(x) // 2) for x in COORDINATES]

    def k2(x, y, z):
        return 2 + (1 + 0.3j) * np.exp(-((x + 0.4 * y) ** 2) - (y - 1) ** 2 - (z + 0.3 * x) ** 2)

    source = tn.radial(lambda r: np.exp(-r * r), (0.5, 0, -1))
    values = np.broadcast_to(k2(*np.ix_(*(axis._clamped for axis in axes))), [*map(len, axes)])
    exact = Tucker(values, [None] * 3).rounded(1e-13).to_tensorly()
    options = {"method": method, "rank": 5, "sweeps": 2}
    guess = tn.solve(tn.Helmholtz(axes, k2, source), tol=1e-2)
    u, v = (tn.solve(tn.Helmholtz(axes, f, source), guess=guess, **options) for f in (k2, exact))
    assert distance(u.full(), v.full()) < 1e-5 and u.residual == pytest.approx(v.residual, rel=0.01)


@pytest.mark.parametrize("edges", [[-3, 0, 3], [-3, -1, 1, 3], [-3, -1, 0.5, 3]])
def test_an_axis_is_diagonalised_whether_or_not_it_is_its_own_mirror_image(edges):
    axis = tn.dvr_axis(edges, 12, layer=tn.ECS(wavelength=2))
    matrix = scipy.sparse.csr_array(axis._kinetic)
    values, vectors, inverse = BandedMatrix(matrix, Backend()).eig
    assert distance((vectors * values) @ inverse, matrix.toarray()) < 1e-11
