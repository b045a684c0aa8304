"""`solve` on systems that are no wave problems, against dense solves and closed forms."""

import numpy as np
import pytest
from helpers import direct, distance
from linear_cases import (
    SHAPES,
    case,
    cores_as_matrix,
    noise,
    on_mode,
    quantised_laplacian,
    scrambled,
    second_difference,
    solved,
    sum_as_cores,
    tensor,
)

import tnhelm as tn
from tnhelm.extend import KroneckerProduct, Train, TrainMatrix, Tucker, from_tensorly, mode_product


@pytest.mark.parametrize("format", ["tucker", "tt"])
@pytest.mark.parametrize("d", SHAPES)
@pytest.mark.parametrize("kind", ["sum", "mixed", "trains", "product"])
def test_the_default_method_solves_any_system(kind, d, format):
    system, matrix, exact = solved(kind, SHAPES[d], "tucker" if d % 2 else "tt")
    x = tn.solve(system, tol=1e-9, format=format)
    assert d < 3 or x.ranks in [sweep.ranks for sweep in x.history]
    assert (x.converged, x.format, x.shape) == (True, format, exact.shape)
    assert distance(x.full(), exact) < 1e-7
    rough = tn.solve(system, tol=1e-2, format=format)
    true = distance(matrix @ rough.full().ravel(), matrix @ exact.ravel())
    assert rough.residual == pytest.approx(true, rel=0.02, abs=1e-10)


@pytest.mark.parametrize("method", ["v1", "v2", "v3", "full", "galerkin", "direct"])
@pytest.mark.parametrize("kind", ["mixed", "trains"])
def test_every_other_method_does_too(method, kind):
    system, _, exact = solved(kind, (5, 7, 4))
    x = tn.solve(system, method=method, tol=1e-9, rank=7 if method[0] == "v" else None)
    assert distance(x.full(), exact) < 1e-7


@pytest.mark.parametrize("format", ["tucker", "tt"])
def test_local_systems_too_large_for_lu_need_few_iterations_without_a_separable_part(format):
    shape = (150, 90, 120)
    lines = [second_difference(n, 3) for n in shape]
    b = Tucker(np.ones((1, 1, 1)), [np.linspace(1, 2, n)[:, None] for n in shape])
    x = tn.solve(
        tn.LinearSystem(TrainMatrix(scrambled(lines)), b), format=format, method="galerkin"
    )
    apart = [KroneckerProduct(on_mode(line, k, 3)) for k, line in enumerate(lines)]
    image = tn.LinearSystem(apart, b).apply(from_tensorly(x.tensor)).to_tucker()
    assert (image - b).norm() < 1e-6 * b.norm()
    assert max(sweep.iterations for sweep in x.history) < 15


@pytest.mark.parametrize(("bits", "tol"), [(14, 1e-8), (20, 1e-5)])
def test_the_quantised_helmholtz_equation(bits, tol):
    k, n = np.sqrt(400 + 40j), 2**bits
    b = Train([np.ones((1, 2, 1))] * bits)
    x = tn.solve(tn.LinearSystem(TrainMatrix(quantised_laplacian(bits, k**2)), b), tol=tol)
    exact = (np.cos(k * (np.arange(1, n + 1) / (n + 1) - 0.5)) / np.cos(k / 2) - 1) / k**2
    assert distance(x.full().ravel(), exact) < 1e-5


def test_a_train_matrix_is_a_term_of_a_wave_problem():
    axes = [tn.fd_axis(0, 1, n, absorb=None) for n in SHAPES[3]]
    problem = tn.Helmholtz(axes, 3j, lambda x, y, z: x + y * z, terms=case("trains", SHAPES[3])[0])
    for format in ("tucker", "tt"):
        assert distance(tn.solve(problem, format=format, tol=1e-9).full(), direct(problem)) < 1e-7


@pytest.mark.parametrize("options", [{}, {"method": "galerkin"}, {"method": "full"}])
def test_terms_may_cancel_the_laplacian(options):
    axis, T = tn.fd_axis(0, 1, 64, absorb=None), 3 * np.eye(64) - np.eye(64, k=1) - np.eye(64, k=-1)
    L = axis.stiffness.toarray() / axis.weights[:, None]
    terms = [KroneckerProduct([-L, None]), KroneckerProduct([None, -L]), KroneckerProduct([T, T])]
    u, line = tn.solve(tn.Helmholtz([axis] * 2, 0, 1, terms=terms), **options), np.linalg.inv(T)
    assert distance(u.full(), np.outer(line.sum(axis=1), line.sum(axis=1))) < 1e-5


@pytest.mark.parametrize("size", [0, 1e-200, 1e200])
@pytest.mark.parametrize("format", ["tucker", "tt"])
def test_the_size_of_the_right_side_does_not_matter(size, format):
    _, _, exact = solved("mixed", SHAPES[3], format)
    system = tn.LinearSystem(case("mixed", SHAPES[3])[0], size * tensor(SHAPES[3], format, 5))
    x = tn.solve(system, format=format, tol=1e-9)
    assert distance(x.full() / size, exact) < 1e-7 if size else not x.full().any()


def test_files_guesses_callbacks_and_plots(tmp_path):
    lines, path = [second_difference(n) for n in (12, 14, 10, 13)], tmp_path / "x.npz"
    system = tn.LinearSystem(TrainMatrix(scrambled(lines)), np.ones((12, 14, 10, 13)))
    first = tn.solve(system, tol=1e-10, checkpoint=path, callback=lambda x: x.residual < 0.1)
    saved = tn.load(path)
    assert (saved.converged, saved.history, saved.ranks) == (False, first.history, first.ranks)
    assert np.array_equal(saved.full(), first.full())
    assert np.load(path)["version"] == 3
    x = tn.solve(system, tol=1e-10, checkpoint=path)
    assert x.history[0].residual < first.residual
    assert tn.load(path).residual == x.residual < 1e-10
    for guess in (x, x.tensor, x.full(), tn.load(path)):
        assert len(tn.solve(system, tol=1e-9, guess=guess).history) == 1
    assert len(tn.plot.convergence({"a": x, "b": saved}, against="rank").lines) == 2
    assert len(tn.plot.singular_values(x, mode=1).lines) == 1
    with pytest.raises(ValueError, match="would be overwritten"):
        tn.solve(solved("sum", SHAPES[2])[0], checkpoint=path)
    with pytest.raises(ValueError, match="another kind of solution"):
        tn.solve(tn.gallery.gaussian_2d(points=60), checkpoint=path)


@pytest.mark.parametrize("format", ["tucker", "tt"])
def test_a_singular_system_is_not_blamed_on_waves(format):
    term = KroneckerProduct([np.diag(np.arange(n)) for n in SHAPES[3]])
    with pytest.raises(tn.ConvergenceError, match=r"singular|regular") as caught:
        tn.solve(tn.LinearSystem(term, np.ones(SHAPES[3])), format=format)
    assert "k²" not in str(caught.value)


@pytest.mark.parametrize("shape", [(45, 22, 24), (26, 27, 28)])
def test_finite_elements_with_their_mass_matrices_are_preconditioned_exactly(shape):
    def mass(n):
        root = np.sqrt(np.linspace(1, 10, n))
        return root[:, None] * (4 * np.eye(n) + np.eye(n, k=1) + np.eye(n, k=-1)) * root

    terms = [
        KroneckerProduct([(second_difference if j == k else mass)(n) for j, n in enumerate(shape)])
        for k in range(3)
    ]
    x = tn.solve(tn.LinearSystem(terms, np.ones(shape)), method="full", tol=1e-9)
    assert [sweep.iterations for sweep in x.history] == [1]


@pytest.mark.parametrize("format", ["tucker", "tt"])
def test_a_mode_on_which_nothing_acts_keeps_its_rank(format):
    line, b = second_difference(40), tensor((40, 30, 26), "tt")
    system = tn.LinearSystem(KroneckerProduct([line, None, None]), b)
    x = tn.solve(system, format=format, method="galerkin")
    assert distance(x.full(), np.tensordot(np.linalg.inv(line), b.full(), 1)) < 1e-6


@pytest.mark.parametrize("phase", [1, -1j])
def test_a_definite_kronecker_sum_is_inverted_in_one_sweep(phase):
    shape = (9, 28, 7, 8)
    lines = [phase * (second_difference(n, 1 + 1j) + 5j * np.eye(n)) for n in shape]
    cores = sum_as_cores(lines)
    cores[0], b = 0.5 * cores[0], tensor(shape, "tt")
    x = tn.solve(tn.LinearSystem(TrainMatrix(cores), b), tol=1e-8)
    assert [sweep.method for sweep in x.history] == ["direct"]
    image = sum(0.5 * mode_product(x.full(), line, k) for k, line in enumerate(lines))
    assert distance(image, b.full()) < 1e-8


def test_the_separable_part_of_a_train_matrix_is_found():
    shape = (4, 5, 3, 4)
    lines, links = ([noise(seed, n, n) for n in shape] for seed in (1, 2))
    cores = [
        np.array([[np.eye(len(a)), c, a], [0 * a, 0 * a, c.T], [0 * a, 0 * a, 2 * np.eye(len(a))]])
        for a, c in zip(lines, links, strict=True)
    ]
    cores = [core.transpose(0, 2, 3, 1) for core in (cores[0][:1], *cores[1:-1], cores[-1][:, 2:])]
    x = tensor(shape, "tt")
    system = tn.LinearSystem(TrainMatrix(cores), x)
    assert (
        distance(system.apply(x).full().ravel(), cores_as_matrix(cores) @ x.full().ravel()) < 1e-13
    )
    y = system.precondition(x, 1e-11).full()
    image = sum(2 ** (3 - k) * mode_product(y, line, k) for k, line in enumerate(lines))
    assert distance(image, x.full()) < 1e-9
