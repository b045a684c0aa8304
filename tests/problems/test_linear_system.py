"""`LinearSystem` and its four methods, against dense matrices."""

import importlib
import pickle

import numpy as np
import pytest
import tensorly as tl
from helpers import distance, small_problem
from linear_cases import SHAPES, case, noise, on_mode, scrambled, second_difference, tensor

import tnhelm as tn
from tnhelm.backend import get, library_of, to_host
from tnhelm.extend import KroneckerProduct, Step, Train, TrainMatrix, Tucker, rounded_sum

FORMATS = ["tucker", "tt"]


def times(matrix, x):
    return (matrix @ to_host(x.full()).ravel()).reshape(x.shape)


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("d", SHAPES)
@pytest.mark.parametrize("kind", ["mixed", "trains", "product"])
def test_products_are_those_of_the_matrix(kind, d, format):
    terms, matrix, separable = case(kind, SHAPES[d])
    b, x, y = (tensor(SHAPES[d], format, seed) for seed in (1, 2, 3))
    system = tn.LinearSystem(terms, b)
    assert distance(system.apply(x).full(), times(matrix, x)) < 1e-13
    assert distance(system.adjoint(y).full(), times(matrix.conj().T, y)) < 1e-13
    assert y.inner(system.apply(x)) == pytest.approx(system.adjoint(y).inner(x), rel=1e-12)
    assert system.apply(0 * x).norm() == 0
    assert system.apply(1e200 * x).norm() == pytest.approx(1e200 * system.apply(x).norm())
    for other, kind_of in zip(FORMATS, (Tucker, Train), strict=True):
        assert type(system.right_side(other)) is kind_of
        assert distance(system.right_side(other).full(), b.full()) < 1e-13
    if kind != "trains":  # a lone product is inverted exactly too
        inverse = np.linalg.inv(matrix if separable is None or d == 1 else separable)
        found = system.precondition(x, 1e-10)
        assert (found.format, distance(found.full(), times(inverse, x)) < 1e-10) == (format, True)


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("shift", [0, -150 - 10j])
@pytest.mark.parametrize("shape", [(50, 40), (30, 26, 34), (12, 14, 10, 13)])
def test_the_tolerance_bounds_the_error_and_saves_rank(shape, shift, format):
    d = len(shape)
    lines = [second_difference(n, 2) + shift / d * np.eye(n) for n in shape]
    x = tensor(shape, format, 4)
    system = tn.LinearSystem(TrainMatrix(scrambled(lines)), x)
    values, vectors = zip(*map(np.linalg.eig, lines), strict=True)
    modal = Tucker(x.full(), list(map(np.linalg.inv, vectors))).full()
    exact = Tucker(modal / sum(np.ix_(*values)), vectors).full()
    found = {tol: system.precondition(x, tol) for tol in (1e-2, 1e-7)}
    assert all(distance(y.full(), exact) < tol for tol, y in found.items())
    assert sum(found[1e-2].ranks) < sum(found[1e-7].ranks)
    image, rough = system.apply(found[1e-7]), system.apply(found[1e-7], 1e-3)
    assert distance(rough.full(), image.full()) < 1e-3
    assert sum(rough.ranks) <= sum(x.ranks)


@pytest.mark.parametrize("format", FORMATS)
def test_a_long_sum_is_rounded_within_its_tolerance_even_if_it_cancels(format):
    parts = [0.7**k * tensor((20, 16, 18, 9), format, 10 * k, 1) for k in range(30)]
    large = 1e4 * tensor((20, 16, 18, 9), format, 1)
    exact = sum(part.full() for part in parts)
    for tol in (1e-1, 1e-3):
        found = rounded_sum([large, *parts, -large], tol)
        assert tol / 20 < distance(found.full(), exact) < tol
    assert max(rounded_sum(parts, max_rank=3).ranks) == 3


@pytest.mark.parametrize("format", FORMATS)
def test_a_wave_problem_is_a_system_in_scaled_values(format, coarse_grids):
    problem = small_problem(3, "dvr")
    matrix, rhs = problem.to_scipy()
    root = np.einsum("i,j,k", *(np.sqrt(axis.weights) for axis in problem.axes))
    system, x = problem.system(), tensor(problem.shape, format)
    scaled = root.reshape(-1, 1) * matrix.toarray() / root.ravel()
    assert distance(system.apply(x).full(), times(scaled, x)) < 1e-11
    assert distance(system.adjoint(x).full(), times(scaled.conj().T, x)) < 1e-11
    assert distance(system.right_side(format).full(), root * rhs.reshape(root.shape)) < 1e-11
    found = tn.solve(system, tol=1e-9, format=format)
    assert distance(found.full() / root, tn.solve(problem, tol=1e-9).full()) < 1e-7
    assert len(tn.solve(system, tol=1e-8, format=format, guess=found).history) == 1


def test_a_driven_atom_keeps_the_factor_of_its_equation():
    axis = tn.fd_axis(-3, 3, 12, absorb=None)
    problem = tn.Hamiltonian([axis] * 2, lambda x, y: x**2 + y).driven(1j, lambda x, y: x + y**2)
    (matrix, rhs), system, x = problem.to_scipy(), problem.system(), tensor((12, 12), "tucker")
    assert distance(system.apply(x).full(), times(matrix, x)) < 1e-11
    assert distance(system.right_side().full().ravel(), axis.weights[0] * rhs) < 1e-11
    assert distance(system.precondition(system.apply(x), 1e-9).full(), x.full()) < 1e-8


@pytest.mark.parametrize("format", FORMATS)
def test_a_step_of_ones_own_has_the_same_methods(format):
    class Richardson(Step):
        def sweep(self, x, run):
            residual = run.system.right_side(self.format) - run.system.apply(x)
            return (x + run.system.precondition(residual)).rounded(1e-12)

    Richardson.format = format
    terms, matrix, _ = case("mixed", SHAPES[3])
    b = tensor(SHAPES[3], format)
    x = tn.solve(tn.LinearSystem(terms, b), method=Richardson(), tol=1e-9)
    assert distance(matrix @ x.full().ravel(), b.full().ravel()) < 1e-9


@pytest.mark.extras
@pytest.mark.parametrize(
    ("name", "format"), [("pytorch", "tucker"), ("pytorch", "tt"), ("jax", "tt")]
)
def test_results_stay_in_their_library(name, format):
    if name == "jax":
        importlib.import_module("jax").config.update("jax_enable_x64", True)
    shape = SHAPES[2 if name == "jax" else 4]
    terms, matrix, separable = case("mixed", shape)
    x = tensor(shape, format)._map(get(name).asarray)
    system = tn.LinearSystem(terms, x)
    for found, expected in [
        (system.apply(x), matrix),
        (system.adjoint(x), matrix.conj().T),
        (system.precondition(x, 1e-9), np.linalg.inv(separable)),
        (system.right_side(format), np.eye(len(matrix))),
    ]:
        assert library_of(found.full()) == name
        assert distance(to_host(found.full()), times(expected, x)) < 1e-9


def test_seventy_modes_cost_little():
    d, line = 70, second_difference(6)
    wave = np.sin(np.pi * np.arange(1, 7) / 7)
    level, x = d * (line @ wave)[0] / wave[0], Train([wave[None, :, None]] * d)
    for terms in (
        [KroneckerProduct(on_mode(line, k, d)) for k in range(d)],
        TrainMatrix(scrambled([line] * d)),
    ):
        system = tn.LinearSystem(terms, x)
        assert (system.apply(x) - level * x).norm() < 1e-13 * d * 4 * 7**2 * x.norm()
    with pytest.raises(ValueError, match="keep it as a train"):
        tn.LinearSystem(terms, tensor((6,) * d, "tt")).right_side()


def test_the_right_side_may_come_in_any_form_and_is_copied():
    (terms, _, _), x = case("sum", SHAPES[4]), tensor(SHAPES[4], "tucker")
    cp = tl.cp_tensor.CPTensor((np.ones(2), x.factors))
    for given in (x.full(), x.to_tensorly(), x.to_train().to_tensorly(), cp):
        full = np.array(given if isinstance(given, np.ndarray) else given.to_tensor())
        system = pickle.loads(pickle.dumps(tn.LinearSystem(terms, given)))
        system.right_side("tt").cores[0][...] = 0
        assert distance(system.right_side("tt").full(), full) < 1e-13


def test_tensorly_matrices_are_read_with_rows_before_columns():
    matrix = tl.tt_matrix.TTMatrix([noise(0, 1, 3, 3, 2), noise(1, 2, 4, 4, 1)])
    term, x = TrainMatrix(matrix), noise(2, 3, 4)
    assert np.allclose(term.apply(x).ravel(), matrix.to_matrix() @ x.ravel())
    assert 0.5 < term.size / np.linalg.norm(matrix.to_matrix(), 2) < 1 + 1e-12


def test_mistakes_name_the_mode():
    ones, (terms, _, _) = np.ones, case("mixed", (5, 7, 4))
    system = tn.LinearSystem(terms, ones((5, 7, 4)))
    for error, message, mistake in [
        (ValueError, "mode 1 has 6", lambda: tn.LinearSystem(terms[-1], ones((5, 6, 4)))),
        (ValueError, "mode 2 has", lambda: tn.LinearSystem(terms[2], ones((5, 7, 3)))),
        (ValueError, "3 cores, but there are 2", lambda: tn.LinearSystem(terms[-1], ones((5, 7)))),
        (ValueError, "mode 2 of x has 3", lambda: system.apply(tensor((5, 7, 3), "tt"))),
        (ValueError, "mode 0 of guess has 4", lambda: tn.solve(system, guess=ones((4, 7, 4)))),
        (
            ValueError,
            "mode 1 .* as many rows",
            lambda: TrainMatrix([ones((1, 2, 2, 1)), ones((1, 2, 3, 1))]),
        ),
        (ValueError, "mode 1 .* must be 2 and 1", lambda: TrainMatrix([ones((1, 2, 2, 2))] * 2)),
        (ValueError, "finite", lambda: TrainMatrix([np.nan * ones((1, 2, 2, 1))])),
        (
            ValueError,
            "rhs must be finite",
            lambda: tn.LinearSystem(terms, np.nan * ones((5, 7, 4))),
        ),
        (ValueError, "empty", lambda: tn.LinearSystem([], ones(3))),
        (ValueError, "negative", lambda: system.apply(tensor((5, 7, 4), "tt"), -1)),
        (ValueError, "unknown format", lambda: system.right_side("cp")),
        (TypeError, "KroneckerProduct", lambda: tn.LinearSystem(np.eye(3), ones(3))),
        (TypeError, "rhs must be", lambda: tn.LinearSystem(terms, "b")),
        (TypeError, "rhs must be", lambda: tn.LinearSystem(terms, 1.0)),
        (TypeError, "list of cores", lambda: TrainMatrix(np.eye(3))),
        (TypeError, "from_tensorly", lambda: system.apply(ones((5, 7, 4)))),
    ]:
        with pytest.raises(error, match=message):
            mistake()
