"""Rounded products and sums, and derivatives by a tensor's arrays, against full arrays."""

import numpy as np
import pytest
import tensorly as tl
from helpers import distance

from tnhelm.tensors import CP, Dense, Tucker, host_copy
from tnhelm.tensors.parameters import Layout
from tnhelm.tensors.rounded import rounded_product, rounded_sum, sum_of_products

SHAPES = [(30,), (40, 31), (28, 24, 21), (9, 8, 10, 7, 6), (18, 17, 16, 15)]


def smooth(shape, centre, format):
    x = np.ix_(*(np.linspace(-2, 2 + k / 5, n) for k, n in enumerate(shape)))
    r = np.sqrt(1 + sum((t - centre * (k + 1) / len(x)) ** 2 for k, t in enumerate(x)))
    full = Tucker(np.exp((2j - 2) * r**2 / (1 + r)), [None] * len(shape))
    return (full.to_train() if format == "tt" else full).rounded(1e-9)


@pytest.mark.parametrize("format", ["tucker", "tt"])
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("tol", [1e-3, 1e-9])
def test_products_meet_their_tolerance(shape, format, tol):
    a, b = 1e-30 * smooth(shape, -3, format), smooth(shape, 2.5, format)
    assert distance(rounded_product([a], b, tol).full(), a.full() * b.full()) < tol
    line = np.cos(np.arange(shape[0]))[:, None]
    terms = [CP({0: line}), 1e30 * a, Dense(b.modes, b.full())]
    field = line.reshape(-1, *[1] * (len(shape) - 1)) + 1e30 * a.full() + b.full()
    assert distance(rounded_product(terms, b, tol).full(), field * b.full()) < tol
    assert rounded_product([], b, tol).norm() == rounded_product([0 * a], b, tol).norm() == 0


@pytest.mark.parametrize("decay", [0.6, 0.8])
@pytest.mark.parametrize("tol", [1e-2, 1e-4])
def test_large_cores_are_cut_within_the_tolerance(decay, tol):
    rng = np.random.default_rng(0)

    def random(*shape):
        return rng.normal(size=shape) + 1j * rng.normal(size=shape)

    def graded(ranks):
        pairs = zip((90, 85, 80), ranks, strict=True)
        return Tucker(random(*ranks), [random(n, r) * decay ** np.arange(r) for n, r in pairs])

    a, b = graded((40, 36, 38)), graded((35, 39, 37))
    found, best = rounded_sum([a, b], tol), (a + b).rounded(tol / 3)
    assert distance(found.full(), a.full() + b.full()) < tol
    assert sum(found.ranks) <= sum(best.ranks) + 3


@pytest.mark.parametrize("format", ["tucker", "tt"])
def test_many_plane_waves_add_up_to_a_low_rank(format):
    rng, x = np.random.default_rng(0), np.linspace(-1, 1, 40)
    factors = [np.exp(1j * np.outer(x[k:], rng.uniform(-2, 2, 150))) for k in range(3)]
    found = sum_of_products(factors, format, 1e-8)
    assert distance(found.full(), tl.cp_to_tensor((None, factors))) < 1e-8
    assert (found.format, max(found.ranks) < 15) == (format, True)


@pytest.mark.parametrize("format", ["tucker", "tt"])
@pytest.mark.parametrize("kind", ["cp", "tucker", "tt", "array"])
def test_derivatives_by_each_array(kind, format):
    rng, shape = np.random.default_rng(1), (7, 6, 5)
    tensor = {
        "cp": lambda: tl.random.random_cp(shape, 3, random_state=0),
        "tucker": lambda: tl.random.random_tucker(shape, (2, 3, 4), random_state=0),
        "tt": lambda: tl.random.random_tt(shape, (1, 2, 3, 1), random_state=0),
        "array": lambda: rng.random(shape),
    }[kind]()
    layout, arrays = Layout.of(tensor)
    arrays, g = [a + 1j * rng.random(a.shape) for a in arrays], smooth(shape, 1, format)
    for k, derivative in enumerate(layout.pulled_back(arrays, g)):
        step = rng.random(arrays[k].shape) + 0.3j
        change = host_copy(layout.built([*arrays[:k], step, *arrays[k + 1 :]]))
        assert np.sum(derivative * step) == pytest.approx(np.sum(g.full() * change.full()), 1e-12)
