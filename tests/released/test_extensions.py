"""A step, a term and an axis as the manual of 0.1.0 wrote them. They must never need a change."""

import functools

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.linalg import spsolve

import tnhelm as tn
from tnhelm.extend import Axis, Step, Term, Tucker, fold, mode_product, unfold

pytestmark = pytest.mark.usefixtures("coarse_grids")


class GrowAndCut(Step):
    def sweep(self, x, run):
        x = self.grown(x, run.rng)
        for mode in range(len(x.ranks)):
            opened = run.local(x.frame(mode)).solve(x.opened(mode))
            u, s, vh = np.linalg.svd(unfold(opened, mode), full_matrices=False)
            rank = min(np.sum(s > 0.01 * run.tol * s[0]), run.max_rank[mode])
            core = fold(s[:rank, None] * vh[:rank], mode, opened.shape)
            x = x.replaced(mode, u[:, :rank], core)
        return x

    def grown(self, x, rng, count=3):
        """The same tensor, in wider factors."""
        factors = []
        for u in x.factors:
            noise = rng.standard_normal((len(u), count))
            q, _ = np.linalg.qr(np.hstack([u, noise]))
            factors.append(np.hstack([u, q[:, -count:]]))
        return Tucker(np.pad(x.core, (0, count)), factors)


class Product(Term):
    def __init__(self, matrices):
        self.matrices = matrices
        self.norms = [np.linalg.norm(matrix) for matrix in matrices]
        self.size = np.prod(self.norms)

    def apply(self, x):
        for mode, matrix in enumerate(self.matrices):
            x = mode_product(x, matrix, mode=mode)
        return x

    def project(self, test, trial):
        matrices = []
        for t, matrix, u in zip(test, self.matrices, trial, strict=True):
            matrix = matrix if u is None else matrix @ u
            matrices.append(matrix if t is None else t.conj().T @ matrix)
        return Product(matrices)

    def span(self, mode, columns):
        return self.size / self.norms[mode] * self.matrices[mode] @ columns


class SineAxis(Axis):
    def __init__(self, start, stop, points):
        step = (stop - start) / (points + 1)
        count = np.arange(1, points + 1)
        self.start, self.stop, self.ends = start, stop, (complex(start), complex(stop))
        self.nodes = start + step * count + 0j
        self.weights = np.full(points, step, complex)
        self.k = np.pi * count / (stop - start)
        sines = self.sines(self.nodes.real)
        self.coefficients = sines * 2 / (points + 1)
        self.stiffness = csr_array(step * (sines * self.k**2) @ self.coefficients + 0j)

    def sines(self, x):
        return np.sin(np.outer(x - self.start, self.k))

    def interpolation(self, points):
        return csr_array(self.sines(points) @ self.coefficients)


def problem_with_a_term(d):
    """The problem, and its solution from a matrix that is assembled here."""
    axes = [tn.fd_axis(-3, 2.5, n, absorb="both" if n > 5 else None) for n in (7, 6, 4, 3)[:d]]
    shapes = [np.exp(-((a.nodes.real - 0.2 * k) ** 2)) * (1 + 0.3j * k) for k, a in enumerate(axes)]
    arguments = axes, 2 + 0.2j, tn.separable(*shapes)
    matrix, rhs = tn.Helmholtz(*arguments).to_scipy()
    roots = [np.sqrt(axis.weights) for axis in axes]
    term = Product([np.outer(root * g, g.conj()) for root, g in zip(roots, shapes, strict=True)])
    bra = functools.reduce(np.kron, [r * g.conj() for r, g in zip(roots, shapes, strict=True)])
    free = spsolve(matrix.tocsc(), rhs)
    return tn.Helmholtz(*arguments, terms=[term]), free / (1 + bra @ free)


@pytest.mark.parametrize(
    ("d", "method"),
    [(1, "adaptive"), (2, "full"), (3, "adaptive"), (3, GrowAndCut()), (4, "adaptive")],
)
def test_a_released_term_and_step(d, method):
    problem, exact = problem_with_a_term(d)
    u = tn.solve(problem, method=method, tol=1e-7)
    assert np.linalg.norm(u.full().ravel() - exact) < 1e-5 * np.linalg.norm(exact)


def test_a_released_axis_has_the_oscillator_s_ground_state():
    h = tn.Hamiltonian([SineAxis(-7, 7, 32)] * 2, tn.radial(lambda r: r**2 / 2))
    (ground,) = tn.eigenstates(h)
    assert ground.energy == pytest.approx(1, abs=1e-8)
    assert abs(ground([0, 0])[0]) == pytest.approx(np.pi**-0.5, rel=1e-5)


def test_a_released_axis_is_solved_on_and_saved(tmp_path):
    axes, k2 = [SineAxis(0, np.pi, 12)] * 2, 3 + 0.5j
    u = tn.solve(tn.Helmholtz(axes, k2, lambda x, y: np.sin(x) * np.sin(2 * y)), tol=1e-9)
    assert u([0.4, 1.1])[0] == pytest.approx(np.sin(0.4) * np.sin(2.2) / (5 - k2), rel=1e-7)
    u.save(tmp_path / "wave")
    assert np.array_equal(tn.load(tmp_path / "wave").full(), u.full())
