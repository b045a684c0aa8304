"""The public arithmetic of `Tucker` and `Train`, against dense arrays and closed forms."""

import importlib
import math

import numpy as np
import pytest
import tensorly as tl
from tensorly.cp_tensor import CPTensor
from tensorly.tt_tensor import TTTensor
from tensorly.tucker_tensor import TuckerTensor

from tnhelm.backend import library_of, to_host
from tnhelm.tensors import Train, Tucker, from_tensorly

SHAPE = (7, 5, 9, 4)
KINDS = [(complex, complex), (float, float), (float, complex)]
BACKENDS = ["numpy", *(pytest.param(name, marks=pytest.mark.extras) for name in ("pytorch", "jax"))]


def mover(backend):
    if backend == "jax":
        importlib.import_module("jax").config.update("jax_enable_x64", True)
    module = {"numpy": "numpy", "pytorch": "torch", "jax": "jax.numpy"}[backend]
    return importlib.import_module(module).asarray


def random(format, seed, kind=complex, move=np.asarray, shape=SHAPE, ranks=(2, 3, 2, 3)):
    """A tensor whose factors are far from orthonormal, and its entries by einsum."""
    rng = np.random.default_rng(seed)

    def noise(*shape):
        values = 0.5 + rng.standard_normal(shape)
        return values + 1j * rng.standard_normal(shape) if kind is complex else values

    if format == "tucker":
        core, factors = noise(*ranks), [noise(n, r) for n, r in zip(shape, ranks, strict=True)]
        full = np.einsum("abcd,ia,jb,kc,ld->ijkl", core, *factors, optimize=True)
        return Tucker(move(core), [*map(move, factors)]), full
    bonds = [1, *ranks[1:], 1]
    cores = [noise(bonds[k], n, bonds[k + 1]) for k, n in enumerate(shape)]
    return Train([*map(move, cores)]), np.einsum("aib,bjc,ckd,dle->ijkl", *cores, optimize=True)


def assert_is(x, full, backend="numpy"):
    values = x.full()
    assert library_of(values) == backend
    assert to_host(values).dtype == full.dtype
    np.testing.assert_allclose(to_host(values), full, rtol=0, atol=1e-12 * abs(full).max())


@pytest.mark.parametrize("format", ["tucker", "tt"])
@pytest.mark.parametrize(
    ("backend", "kinds"),
    [
        *(("numpy", kinds) for kinds in KINDS),
        *(pytest.param("pytorch", kinds, marks=pytest.mark.extras) for kinds in KINDS),
        pytest.param("jax", KINDS[0], marks=pytest.mark.extras),  # it compiles for seconds
    ],
)
def test_arithmetic_is_that_of_the_entries(backend, format, kinds):
    (x, a), (y, b) = (random(format, s, kind, mover(backend)) for s, kind in enumerate(kinds))
    assert_is(x + y, a + b, backend)
    assert_is(sum([y, -x, 2 * y]), 3 * b - a, backend)
    assert_is(np.float64(3) * x - y / 2, 3 * a - b / 2, backend)
    assert_is(x * (1 - 2j), (1 - 2j) * a, backend)
    assert_is(x.hadamard(y), a * b, backend)
    assert_is((x + x).rounded(), 2 * a, backend)
    assert (x + x).rounded().ranks == x.ranks
    assert x.inner(y) == pytest.approx(np.vdot(a, b), rel=1e-12)
    assert y.inner(x) == pytest.approx(np.vdot(b, a), rel=1e-12)
    assert type(x.inner(y)) is kinds[1]
    assert x.norm() == pytest.approx(np.linalg.norm(a), rel=1e-13)
    assert ((x + 1e-11 * y) - x).norm() == pytest.approx(1e-11 * np.linalg.norm(b), rel=1e-3)
    assert_is(x.to_train(), a, backend)
    assert_is(x.to_tucker(), a, backend)
    assert_is(from_tensorly(x.to_tensorly()), a, backend)


def test_modes_held_in_full_mix_with_factors():
    (x, a), (y, b) = random("tucker", 0), random("tucker", 1)
    x, y = x.replaced(1, None, x.opened(1)), Tucker(b, [None] * 4)
    for first, second in ((x, y), (y, x)):
        assert_is(first + second, a + b)
        assert_is(first.hadamard(second), a * b)
    assert (x.inner(y), y.inner(x)) == pytest.approx((np.vdot(a, b), np.vdot(b, a)))
    np.testing.assert_allclose(tl.tucker_to_tensor(x.to_tensorly()), a)


@pytest.mark.parametrize("format", ["tucker", "tt"])
@pytest.mark.parametrize("size", [1e-200, 1, 1e200])
def test_rounding_meets_its_tolerance_and_saves_rank(format, size):
    x = np.ix_(*(np.linspace(0, 1, n) for n in (12, 14, 11, 13)))
    full = np.exp(3j * sum(x)) / (0.2 + sum((k + 1) * t for k, t in enumerate(x)))
    exact = Tucker(size * full, [None] * 4)
    exact = exact.to_train() if format == "tt" else exact
    ranks = []
    for tol in (1e-1, 1e-3, 1e-6, 1e-9):
        short = exact.rounded(tol)
        error = np.linalg.norm(short.full() / size - full) / np.linalg.norm(full)
        assert tol / 300 < error <= tol
        ranks.append(max(short.ranks))
    assert ranks == sorted(set(ranks))
    assert max(exact.rounded(1e-9, max_rank=3).ranks) == 3
    limits = (1, 2, 4, 3, 1) if format == "tt" else (2, 4, 3, 1)
    assert exact.rounded(max_rank=limits).ranks == limits
    assert exact.norm() / size == pytest.approx(np.linalg.norm(full), rel=1e-12)


@pytest.mark.parametrize("format", ["tucker", "tt"])
def test_zero_and_one_mode(format):
    x, _ = random(format, 0)
    zero = (0 * x).rounded(0.1)
    assert (max(zero.ranks), zero.norm(), zero.inner(x), abs(zero.full()).max()) == (1, 0, 0, 0)
    v = np.array([3.0, -4.0])
    x = Train([v[None, :, None]]) if format == "tt" else Tucker(np.ones(1), [v[:, None]])
    assert_is((x + x.hadamard(x)).rounded(), v + v * v)
    assert (x.norm(), x.inner(x)) == pytest.approx((5, 25))


def test_trains_of_a_thousand_modes_do_not_overflow():
    """Half of the cores have norm 1e3 and half 1e-3, so each partial product is out of range."""
    v, w = np.array([0.6, 0.8j, 0]), np.array([0.6, 0.8j, 0.01])
    x, y = (Train([s * u[None, :, None] for s in [1e3] * 500 + [1e-3] * 500]) for u in (v, w))
    assert (x.norm(), x.inner(y), y.norm()) == pytest.approx((1, 1, 1.0001**500), rel=1e-10)
    assert (x - y).norm() == pytest.approx(math.sqrt(1.0001**1000 - 1), rel=1e-9)
    assert max((x + y + x).rounded(1e-10).ranks) == 2
    ones = Train([np.ones((1, 10, 1))] * 1000)  # of norm 1e500
    entry = math.prod(core[0, 3, 0] for core in (ones + ones).rounded(1e-10).cores)
    assert entry == pytest.approx(2, rel=1e-9)


def test_tucker_tensors_too_large_to_form():
    n = 10**5
    t = np.arange(n)[:, None] / n
    x = Tucker(np.ones((1, 1, 1)), [np.exp(2j * np.pi * t)] * 3)
    y = x + 2 * x.hadamard(x)
    assert (y.norm(), x.inner(y)) == pytest.approx((math.sqrt(5 * n**3), n**3), rel=1e-9)
    assert (y - x).rounded(1e-9).ranks == (1, 1, 1)


@pytest.mark.parametrize("backend", BACKENDS)
def test_tensorly_tensors_are_read_in_their_own_backend(backend):
    rng, move = np.random.default_rng(0), mover(backend)
    weights, factors = np.array([2j, -1, 0.5]), [rng.standard_normal((n, 3)) for n in SHAPE]
    (tucker, a), (train, b) = (random(format, 1, move=move) for format in ("tucker", "tt"))
    with tl.backend_context(backend):
        cp = CPTensor((move(weights), [*map(move, factors)]))
        given = [cp, TuckerTensor((tucker.core, tucker.factors)), TTTensor(train.cores)]
    full = np.einsum("s,is,js,ks,ls->ijkl", weights, *factors)
    for tensor, kind, values in zip(given, (Tucker, Tucker, Train), (full, a, b), strict=True):
        assert type(from_tensorly(tensor)) is kind
        assert_is(from_tensorly(tensor), values, backend)


def test_mistakes_name_their_cause():
    (x, a), (train, _), ones = random("tucker", 0), random("tt", 0), np.ones
    other, _ = random("tucker", 0, shape=(7, 5, 9, 5))
    for error, message, mistake in [
        (TypeError, "add a Tucker and a Train.*same format", lambda: x + train),
        (TypeError, "Train and a TTTensor.*from_tensorly", lambda: train - train.to_tensorly()),
        (TypeError, "Tucker and a ndarray", lambda: x.inner(a)),
        (TypeError, "hadamard", lambda: x * x),
        (TypeError, "must be a number, not ndarray", lambda: a * x),
        (ValueError, r"shapes \(7, 5, 9, 4\) and \(7, 5, 9, 5\)", lambda: x.hadamard(other)),
        (ValueError, "tol must not be negative", lambda: x.rounded(-1)),
        (ValueError, "max_rank must be at least 1", lambda: train.rounded(max_rank=0)),
        (ValueError, "one for each of the ranks", lambda: train.rounded(max_rank=[2, 2])),
        (ValueError, "NaN", lambda: Train([ones((1, 3, 1)) * np.nan] * 2).rounded()),
        (ValueError, "fit its core", lambda: Tucker(ones((2, 2)), [ones((5, 2)), ones((5, 3))])),
        (ValueError, "fit its core", lambda: Tucker(ones((2, 2)), [ones((5, 2))])),
        (ValueError, r"\(1, n₁, r₁\)", lambda: Train([ones((1, 3, 2)), ones((3, 3, 1))])),
        (ValueError, r"\(1, n₁, r₁\)", lambda: Train([ones((2, 3, 1))])),
        (ValueError, r"\(1, n₁, r₁\)", lambda: Train([])),
        (TypeError, "must be arrays, not list", lambda: Train([[[[1.0]]]])),
        (TypeError, "u.tensor", lambda: from_tensorly(a)),
        (
            ValueError,
            r"3\^40 entries",
            lambda: from_tensorly(CPTensor((None, [ones((4, 3))] * 40))),
        ),
    ]:
        with pytest.raises(error, match=message):
            mistake()


@pytest.mark.extras
@pytest.mark.parametrize("format", ["tucker", "tt"])
def test_mixed_backends_are_refused(format):
    (x, _), (y, _) = random(format, 0), random(format, 0, move=mover("pytorch"))
    with pytest.raises(TypeError, match="mix numpy and pytorch"):
        x.inner(y)
    with pytest.raises(TypeError, match="mix numpy and pytorch"):
        Train([x.cores[0], *y.cores[1:]]) if format == "tt" else Tucker(x.core, y.factors)


@pytest.mark.parametrize("format", ["tucker", "tt"])
@pytest.mark.parametrize("dtype", [np.uint8, np.int64, bool, np.float16, np.longdouble])
def test_any_number_type_is_safe(format, dtype):
    column = np.full((6, 1), 200).astype(dtype)
    x = Train([column[None]] * 2) if format == "tt" else Tucker(column[:1], [column, column[:1]])
    full = x.full()
    assert full.min() == float(column[0, 0]) ** (2 if format == "tt" else 3)
    assert (x.inner(x), (-x).norm() ** 2) == pytest.approx([(full**2).sum()] * 2)
    assert_is((x + x - 3 * x).hadamard(x).rounded(), -(full**2))


def test_single_precision_holds_sizes_beyond_its_range():
    x = Train([np.ones((1, 8, 1), np.float32)] * 110)
    double = (x + x).rounded()
    assert (max(double.ranks), double.cores[0].dtype) == (1, np.float32)
    assert (double.norm(), (x / x.norm()).norm()) == pytest.approx((2 * 8.0**55, 1), rel=1e-4)
    y = Tucker(np.full((1, 1), 1e30, np.float32), [np.full((4, 1), 1e10, np.float32)] * 2)
    assert (y.inner(y), (y + y).rounded().norm()) == pytest.approx((16e100, 8e50), rel=1e-5)


@pytest.mark.extras
@pytest.mark.parametrize("format", ["tucker", "tt"])
@pytest.mark.parametrize("backend", ["pytorch", "jax"])
def test_gradients_pass_or_are_refused(format, backend):
    (x, a), (y, b) = (random(format, seed, float, mover(backend)) for seed in (0, 1))

    def slope(function):
        if backend == "jax":
            jax = importlib.import_module("jax")
            return jax.jit(jax.grad(function))(2.0)
        height = mover(backend)(np.array(2.0)).requires_grad_()
        function(height).backward()
        return height.grad

    def loss(height):
        z = height * x + y / height
        return z.norm() + z.inner(y) + (z + z).to_train().full().sum()

    c, change = 2 * a + b / 2, a - b / 4
    expected = np.sum(change * (c / np.linalg.norm(c) + b + 2))
    assert float(slope(loss)) == pytest.approx(expected, rel=1e-9)
    with pytest.raises(TypeError, match="cannot be rounded"):
        slope(lambda height: (height * x).rounded().norm())
