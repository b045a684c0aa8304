"""Contractions and projected operators against dense arithmetic, and users' own extensions."""

import functools

import numpy as np
import pytest
from helpers import direct, distance, small_axes, small_k2, small_problem, source

import tnhelm as tn
from tnhelm.backend import Backend
from tnhelm.extend import Term, contract, fold, mode_product, unfold, wide_update
from tnhelm.problems.discretisation import compressed_system

pytestmark = pytest.mark.usefixtures("coarse_grids")


def random(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


@pytest.mark.parametrize(
    "formula",
    [
        "ij,jk->ki",
        "sa,sb,sc->cab",
        "sai,sbj,sck,ijk->abc",
        "ij,ia,jb,ab,ic,jd->dc",
        "ai,bj->jaib",
        "sn,sanb->sanb",
        "ab->ba",
    ],
)
def test_contract_is_einsum(formula):
    rng, (inputs, output) = np.random.default_rng(0), formula.split("->")
    arrays = [random(rng, *(ord(c) % 5 + 1 for c in labels)) for labels in inputs.split(",")]
    result = contract(output, *zip(arrays, inputs.split(","), strict=True))
    assert distance(result, np.einsum(formula, *arrays)) < 1e-14


@pytest.fixture(scope="module")
def operator_and_matrix():
    axes = small_axes(4, "dvr")[:3]
    k2 = small_k2(3) + tn.separable(np.sin, 1, np.cos) + 1j * tn.radial(lambda r: 1 / (1 + r * r))
    problem = tn.Helmholtz(axes, k2, source)
    root = functools.reduce(np.kron, [np.sqrt(axis.weights) for axis in axes])
    matrix = root[:, None] * problem.to_scipy()[0].toarray() / root
    return compressed_system(problem, 1e-15, Backend())[0], matrix


def frame(rng, shape, ranks):
    bases = [r and np.linalg.qr(random(rng, n, r))[0] for n, r in zip(shape, ranks, strict=True)]
    full = [np.eye(n) if u is None else u for n, u in zip(shape, bases, strict=True)]
    return bases, functools.reduce(np.kron, full), [u.shape[1] for u in full]


RANKS = [(2, 3, 4), (None, 2, 3), (3, None, 2), (4, 2, None), (None, None, None)]


@pytest.mark.parametrize("trial_ranks", RANKS)
@pytest.mark.parametrize("test_ranks", RANKS)
def test_projections_equal_the_projected_matrix(operator_and_matrix, test_ranks, trial_ranks):
    (system, matrix), rng = operator_and_matrix, np.random.default_rng(1)
    test, left, _ = frame(rng, system.shape, test_ranks)
    trial, right, shape = frame(rng, system.shape, trial_ranks)
    x = random(rng, *shape)
    image = system.operator.project(test, trial).apply(x)
    assert distance(image.ravel(), left.conj().T @ (matrix @ (right @ x.ravel()))) < 1e-11


@pytest.mark.parametrize("mode", [0, 1, 2])
def test_thin_and_assembled_local_operators(operator_and_matrix, mode):
    (system, matrix), rng = operator_and_matrix, np.random.default_rng(2)
    bases, dense, shape = frame(rng, system.shape, RANKS[mode + 1])
    local, expected = system.operator.project(bases, bases), dense.conj().T @ matrix @ dense
    assert distance(local.to_scipy(Backend()).toarray(), expected) < 1e-11

    rows = np.linalg.qr(random(rng, np.prod(shape) // shape[mode], 3))[0].T
    x, thin = random(rng, shape[mode], 3), local.merge(mode, rows, tuple(shape))
    image = (expected @ fold(x @ rows, mode, tuple(shape)).ravel()).reshape(shape)
    assert distance(thin.apply(x), unfold(image, mode) @ rows.conj().T) < 1e-11
    assert distance(thin.to_scipy(Backend()) @ x.ravel(), thin.apply(x).ravel()) < 1e-11


class Kick(Term):
    """x ↦ a (bᴴ x) for rank-one tensors a and b."""

    def __init__(self, a, b):
        self.a, self.b = a, b

    def apply(self, x):
        outer = functools.partial(functools.reduce, np.multiply.outer)
        return outer(self.a) * np.vdot(outer(self.b), x)

    def project(self, test, trial):
        def projected(vectors, bases):
            return [v if u is None else u.conj().T @ v for v, u in zip(vectors, bases, strict=True)]

        return Kick(projected(self.a, test), projected(self.b, trial))


@pytest.mark.parametrize("way", [{}, {"method": "full"}, {"method": "v3", "rank": 20}], ids=str)
def test_a_users_term(way, tmp_path):
    rng, axes = np.random.default_rng(3), small_axes(4, "fd")[:3]
    a, b = ([random(rng, len(axis)) / 3 for axis in axes] for _ in range(2))
    problem = tn.Helmholtz(axes, 2, source, terms=[Kick(a, b)])
    u = tn.solve(problem, tol=1e-9, **way)
    assert distance(u.full(), direct(problem)) < 1e-7
    assert distance(u.full(), direct(tn.Helmholtz(axes, 2, source))) > 1e-2
    with pytest.raises(ValueError, match="terms of its own"):
        u.save(tmp_path / "u.npz")
    with pytest.raises(TypeError, match="no tensor-train form"):
        tn.solve(problem, format="tt")


def test_a_users_step_need_not_keep_its_factors_orthonormal():
    class Careless:
        def sweep(self, x, run):
            for mode in range(3):
                x = wide_update(x, mode, run)
            skew = np.triu(np.full((4, 4), 1 + 1j))
            core = mode_product(x.core, np.linalg.inv(skew), mode=1)
            return x.replaced(1, x.factors[1] @ skew, core)

    u, v = (tn.solve(small_problem(3), method=m, rank=4, sweeps=2) for m in (Careless(), "v1"))
    assert distance(u.full(), v.full()) < 1e-6
    assert u.residual == pytest.approx(v.residual, rel=1e-3)


def test_a_users_step_that_returns_nonsense_is_told_so():
    class Forgetful:
        def sweep(self, x, run):
            pass

    with pytest.raises(TypeError, match=r"must return a .*Tucker, not NoneType"):
        tn.solve(small_problem(2), method=Forgetful(), rank=2)


def test_a_users_term_picks_tucker_and_is_not_assembled_wrongly():
    class Assembling:
        def sweep(self, x, run):
            run.local(x.frame(0)).to_scipy()

    axes = small_axes(4, "fd")
    vectors = [np.full(len(axis), 0.1) for axis in axes]
    problem = tn.Helmholtz(axes, 2, source, terms=[Kick(vectors, vectors)])
    assert tn.solve(problem).format == "tucker"
    with pytest.raises(TypeError, match="cannot assemble"):
        tn.solve(problem, method=Assembling(), rank=2)


def test_a_users_step_that_works_in_place_cannot_spoil_the_best_iterate():
    class Doubling:
        def sweep(self, x, run):
            x.core[...] *= 2
            return x

    problem = small_problem(2)
    u = tn.solve(problem, method=Doubling(), guess=tn.solve(problem), sweeps=3, rank=40)
    assert distance(u.full(), direct(problem)) < 1e-5
