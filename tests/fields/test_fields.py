"""Every kind of field against its values, written out on a small, unequal grid."""

import math
import pickle
from types import SimpleNamespace

import numpy as np
import pytest
import tensorly as tl
from tensorly.cp_tensor import CPTensor
from tensorly.tt_tensor import TTTensor
from tensorly.tucker_tensor import TuckerTensor

from tnhelm import dvr_axis, fd_axis
from tnhelm.fields import Grid, analytic, as_field, cp_approximation, pair, radial, separable
from tnhelm.tensors import CP, Dense, Train, Tucker

AXES = (
    fd_axis(-5, 6, 21),
    fd_axis(0, 5, 14, absorb="right"),
    dvr_axis([-4, -1, 0, 3], 7, absorb="left"),
)
POTENTIAL, SOURCE = Grid(AXES, "k2", False), Grid(AXES, "source", True)
SHAPE = POTENTIAL.shape
MESH = np.ix_(*map(np.arange, SHAPE))
Z = np.ix_(*(axis.nodes for axis in AXES))
X = [np.clip(z.real, axis.start, axis.stop) for z, axis in zip(Z, AXES, strict=True)]
INSIDE = math.prod(z.imag == 0 for z in Z)
WEIGHTS = math.prod(np.ix_(*(abs(axis.weights) for axis in AXES)))

RNG = np.random.default_rng(0)


def noise(*shape):
    return RNG.standard_normal(shape) + 1j * RNG.standard_normal(shape)


CANONICAL = CPTensor((noise(3), [noise(n, 3) for n in SHAPE]))
TUCKER = TuckerTensor(
    (noise(2, 3, 4), [noise(n, r) for n, r in zip(SHAPE, (2, 3, 4), strict=True)])
)
TT = TTTensor([noise(1, SHAPE[0], 2), noise(2, SHAPE[1], 3), noise(3, SHAPE[2], 1)])
ROUGH, TABLE = noise(*SHAPE), noise(SHAPE[2], SHAPE[0])


def bump(x, y, z):
    return (1 + 2j) * np.exp(-((x - 1) ** 2) - (y - 2) ** 2 / 2 - z**2 + 0.1j * x * z)


def kink(a, b):
    return np.exp(-abs(a - 2 * b))


def dense(expansion):
    """The expansion's values, by einsum and not by the package's own evaluation."""
    values = np.full(SHAPE, expansion.constant)
    for k, line in expansion.profiles.items():
        values += line[MESH[k]]
    for tensor in expansion.tensors:
        if isinstance(tensor, Train):
            values += np.einsum("aib,bjc,ckd->ijk", *tensor.cores, optimize=True)
        elif isinstance(tensor, Tucker):
            values += np.einsum("abc,ia,jb,kc->ijk", tensor.core, *tensor.factors, optimize=True)
        elif isinstance(tensor, Dense):
            values += tensor.values[tuple(MESH[k] for k in tensor.modes)]
        else:
            values += math.prod(f[MESH[k]] for k, f in tensor.factors.items()).sum(axis=-1)
    return values


def l2(values):
    size = abs(values).max() or 1.0
    return size * np.sqrt((WEIGHTS * abs(values / size) ** 2).sum())


R = np.sqrt((X[0] - 1) ** 2 + (X[1] - 2) ** 2 + (X[2] + 0.5) ** 2)
DIPOLE = separable(lambda x: x, 1, 1) + separable(1, lambda y: y, 1)

# name: (field, the part that is a formula, the part that is nodal values)
CASES = {
    "number": (2 - 1j, 2 - 1j, 0),
    "zero": (0, 0, 0),
    "zero callable": (lambda x, y, z: 0 * x, 0, 0),
    "callable": (bump, bump(*X), 0),
    "tiny": (lambda *x: 1e-150 * bump(*x), 1e-150 * bump(*X), 0),
    "huge": (1e150j * as_field(bump, "f") + bump, 1e150j * bump(*X), 0),
    "returns a scalar": (lambda x, y, z: 3, 3, 0),
    "ignores arguments": (lambda x, y, z: np.cos(y), np.cos(X[1]), 0),
    "math": (lambda x, y, z: math.exp(-x * x) * z, np.exp(-(X[0] ** 2)) * X[2], 0),
    "branches": (lambda x, y, z: x if x > y else y, np.maximum(X[0], X[1]), 0),
    "reduces": (lambda *x: np.sum([t**2 for t in x]), sum(t**2 for t in X), 0),
    "stacks": (lambda *x: np.stack(x).sum(axis=0) ** 2, sum(X) ** 2, 0),
    "kinks": (lambda x, y, z: kink(x, y) + kink(z, x), kink(X[0], X[1]) + kink(X[2], X[0]), 0),
    "three-body kink": (lambda x, y, z: kink(x + y, z), kink(X[0] + X[1], X[2]), 0),
    "separable": (separable(np.sin, 2j, np.exp), 2j * np.sin(X[0]) * np.exp(X[2]), 0),
    "smooth pair": (pair(1, 2, lambda y, z: np.cos(y - 2 * z)), np.cos(X[1] - 2 * X[2]), 0),
    "reversed pair": (pair(2, 0, kink), kink(X[2], X[0]), 0),
    "radial": (radial(lambda r: 1j + 1 / (1 + r**2), (1, 2, -0.5)), 1j + 1 / (1 + R**2), 0),
    "shell": (radial(lambda r: abs(r - 2) < 1, (1, 2, -0.5)), abs(R - 2) < 1, 0),
    "rough array": (ROUGH, 0, ROUGH),
    "smooth array": (np.asfortranarray(2 + bump(*X)), 0, 2 + bump(*X)),
    "list": (ROUGH.real.astype(int).tolist(), 0, ROUGH.real.astype(int)),
    "cp": (CANONICAL, 0, tl.cp_to_tensor(CANONICAL)),
    "tucker": (TUCKER, 0, tl.tucker_to_tensor(TUCKER)),
    "solution": (SimpleNamespace(tensor=TT), 0, tl.tt_to_tensor(TT)),
    "sum": (
        ROUGH - as_field(bump, "f") / 2 + 1 + CANONICAL,
        1 - bump(*X) / 2,
        ROUGH + tl.cp_to_tensor(CANONICAL),
    ),
    "multiple": (np.float64(2) * -as_field(TT, "f"), 0, -2 * tl.tt_to_tensor(TT)),
    "dipole": (DIPOLE * TUCKER, (X[0] + X[1]) * tl.tucker_to_tensor(TUCKER), 0),
    "tensors": (TT * as_field(TUCKER, "f"), 0, tl.tt_to_tensor(TT) * tl.tucker_to_tensor(TUCKER)),
    "window": ((2 + pair(0, 1, kink)) * (1 + DIPOLE), (2 + kink(*X[:2])) * (1 + X[0] + X[1]), 0),
    "pair times bump": (pair(0, 2, kink) * bump, kink(X[0], X[2]) * bump(*X), 0),
    "array times bump": (ROUGH * as_field(bump, "f"), ROUGH * bump(*X), 0),
    "analytic": (analytic(lambda x, y, z: z / (9 + x + y)), 0, Z[2] / (9 + Z[0] + Z[1])),
}


@pytest.mark.parametrize("case", CASES)
def test_potential_is_continued_into_the_layers(case):
    value, formula, nodal = CASES[case]
    field, exact = as_field(value, "k2"), np.broadcast_to(formula + nodal, SHAPE)
    field.check(POTENTIAL)
    scale = abs(exact).max()
    assert abs(field.sample(POTENTIAL, MESH) - exact).max() <= 1e-14 * scale
    result = field.expand(POTENTIAL, 1e-9)
    assert abs(dense(result) - exact).max() <= 1.5 * result.error + 1e-13 * scale
    assert result.error <= 1e-9 * scale
    assert not result.remedy


@pytest.mark.parametrize("case", CASES)
def test_source_is_zero_in_the_layers_unless_nodal(case):
    value, formula, nodal = CASES[case]
    field, exact = as_field(value, "source"), INSIDE * formula + nodal
    assert abs(field.sample(SOURCE, MESH) - exact).max() <= 1e-14 * abs(exact).max()
    result = field.expand(SOURCE, 1e-9)
    assert l2(dense(result) - exact) <= (1.5 * result.error + 1e-13) * l2(exact)
    assert result.error <= 1e-9
    assert (result.constant, result.profiles, bool(result.tensors)) == (0, {}, exact.any())
    for tensor in result.tensors:
        assert tensor.modes == (0, 1, 2)


@pytest.mark.parametrize("grid", [POTENTIAL, SOURCE])
@pytest.mark.parametrize("case", CASES)
def test_size_is_in_the_highest_mode(case, grid):
    for tensor in as_field(CASES[case][0], "f").expand(grid, 1e-4).tensors:
        if isinstance(tensor, CP):
            for k in sorted(tensor.factors)[:-1]:
                np.testing.assert_allclose(abs(tensor.factors[k]).max(axis=0), 1)
        elif isinstance(tensor, Train):
            assert max(len(core) for core in tensor.cores) > 1
            for core in tensor.cores[:-1]:
                basis = core.reshape(-1, core.shape[2])
                np.testing.assert_allclose(
                    basis.conj().T @ basis, np.eye(core.shape[2]), atol=1e-12
                )


def test_pair_table_is_indexed_in_the_order_of_its_axes():
    result = pair(2, 0, TABLE).expand(POTENTIAL, 1e-9)
    np.testing.assert_allclose(dense(result), TABLE[MESH[2], MESH[0]] + np.zeros(SHAPE), atol=1e-14)


def test_error_of_a_source_whose_terms_cancel():
    field = as_field(lambda x, y, z: 1e3 / (9 + x + y) + bump(x, y, z), "f")
    result = (field - (lambda x, y, z: 1e3 / (9 + x + y))).expand(SOURCE, 1e-4)
    assert l2(dense(result) - INSIDE * bump(*X)) / l2(INSIDE * bump(*X)) <= result.error <= 1e-4


def test_tensor_gives_up_its_constant():
    factors = [np.column_stack([np.ones(x.size), np.exp(-(x.ravel() ** 2))]) for x in X]
    core = np.zeros((2, 2, 2))
    core[0, 0, 0], core[1, 1, 1] = 2, 1
    for tensor in (TuckerTensor((core, factors)), CPTensor((np.array([2.0, 1.0]), factors))):
        result = as_field(tensor, "k2").expand(POTENTIAL, 1e-9)
        assert result.constant == pytest.approx(2, abs=1e-12)
        assert [tensor.factors[0].shape[1] for tensor in result.tensors] == [1]


def test_inputs_are_copied_and_protected():
    values = np.ones(SHAPE)
    field = as_field(values, "k2")
    values[:] = np.nan
    assert field.expand(POTENTIAL, 1e-9).constant == 1

    def vandal(x, y, z):
        x -= 1
        x += y
        return x

    result = as_field(vandal, "k2").expand(POTENTIAL, 1e-9)
    np.testing.assert_allclose(dense(result), X[0] - 1 + X[1] + np.zeros(SHAPE), atol=1e-13)


def test_fields_pickle_and_expand_reproducibly():
    field = 2 + radial(np.cos) * pair(0, 1, kink) - separable(np.sin, 1, 1) * TT + bump
    copy = pickle.loads(pickle.dumps(field))
    assert np.array_equal(dense(field.expand(SOURCE, 1e-4)), dense(copy.expand(SOURCE, 1e-4)))


BAD_ARRAY = np.ones(SHAPE)
BAD_ARRAY[7, 0, -1] = np.inf


@pytest.mark.parametrize(
    ("value", "error", "message"),
    [
        (lambda x, y: x, TypeError, "k2 must be a function of 3"),
        (np.exp, TypeError, "exp takes 1"),
        (lambda x, y, z: None, TypeError, "k2 must return numbers"),
        (lambda x, y, z: [x, y], ValueError, "one number for each point"),
        (lambda x, y, z: 1 / z, ValueError, r"k2 must be finite, but it is inf at \(.*, 0\)"),
        (lambda x, y, z: {}["mine"], KeyError, "mine"),
        (lambda x, y, z: math.sqrt(-1), ValueError, "math domain|nonnegative"),
        (np.ones((3, 3)), ValueError, "one mode for each of its 3 axes"),
        (np.ones((21, 14, 17)), ValueError, "layers included"),
        (BAD_ARRAY, ValueError, r"inf at \(-5.* 0.333333, "),
        (CPTensor((None, [np.full((n, 1), np.nan) for n in SHAPE])), ValueError, "axis 0"),
        (separable(1, 1), ValueError, "one factor for each of the 3 axes"),
        (separable(1, np.ones(3), 1), ValueError, "factor 1 of separable"),
        (pair(0, 3, kink), ValueError, "only 3 axes"),
        (pair(0, 2, TABLE), ValueError, "has shape"),
        (radial(np.exp, (0, 0)), ValueError, "center of k2"),
        (radial(lambda r: 1 / r, (-5, 5, 0)), ValueError, r"inf at \(-5, 5, 0\)"),
        (math.nan, ValueError, "k2 must be finite"),
        ("2", TypeError, "k2 must be a number, a callable"),
        ([[1], [1, 2]], ValueError, "rows differ"),
    ],
)
def test_bad_field_is_refused_by_name(value, error, message):
    with pytest.raises(error, match=message):
        as_field(value, "k2").check(POTENTIAL)


def test_late_nan_is_reported_with_its_place():
    field = as_field(lambda x, y, z: np.where((x == 3) & (y == 2), np.nan, z), "k2")
    field.check(POTENTIAL)
    with pytest.raises(ValueError, match=r"k2 must be finite, but it is nan at \(3, 2, "):
        field.expand(POTENTIAL, 1e-6)


@pytest.mark.parametrize("rank", [1, 4, 16, 400])
def test_cp_approximation_reports_its_true_error(rank):
    def field(x, y, z):
        return 2 + bump(x, y, z)

    tensor, error = cp_approximation(field, AXES, rank)
    exact = field(*X)
    assert tensor.rank == rank
    true = np.linalg.norm(tl.cp_to_tensor(tensor) - exact) / np.linalg.norm(exact)
    assert error == pytest.approx(true, rel=1e-3, abs=1e-11)
    # No tensor of this rank does better than the truncated SVD of an unfolding.
    tails = [np.linalg.svd(tl.unfold(exact, k), compute_uv=False)[rank:] for k in range(3)]
    bound = max(map(np.linalg.norm, tails)) / np.linalg.norm(exact)
    assert bound <= error + 1e-14
    assert error < (20 * bound if rank < 16 else 1e-8)


def test_cp_approximation_of_a_matrix_is_the_svd():
    matrix = noise(*SHAPE[:2])
    values = np.linalg.svd(matrix, compute_uv=False)
    error = cp_approximation(matrix, AXES[:2], 5).error
    assert error == pytest.approx(np.linalg.norm(values[5:]) / np.linalg.norm(values))


@pytest.mark.extras
def test_torch_arrays_are_read_and_remembered():
    import torch

    array = torch.tensor(ROUGH).conj()
    field = 1 + as_field(array, "k2")
    assert field.template() is array
    assert separable(np.sin, 1, 1).template() is None
    np.testing.assert_allclose(field.sample(POTENTIAL, MESH), 1 + ROUGH.conj())
