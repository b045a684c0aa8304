"""Every format answers the common interface alike. The truth is its entries, by einsum."""

import itertools

import numpy as np
import pytest

from tnhelm.tensors import CP, Dense, Train, Tucker
from tnhelm.tensors.algebra import log_norm, product, relative_distance
from tnhelm.tensors.contraction import contract

SHAPE = (6, 4, 5)
MESH = np.ix_(*map(np.arange, SHAPE))
RNG = np.random.default_rng(0)


def noise(*shape):
    return RNG.standard_normal(shape) + 1j * RNG.standard_normal(shape)


def case(build, subscripts, *shapes):
    arrays = [noise(*shape) for shape in shapes]
    return build(*arrays), np.einsum(f"{subscripts},ijk->ijk", *arrays, np.ones(SHAPE))


CASES = {
    "cp": case(lambda *f: CP(dict(enumerate(f))), "is,js,ks", (6, 3), (4, 3), (5, 3)),
    "one product": case(lambda a, c: CP({0: a, 2: c}), "is,ks", (6, 1), (5, 1)),
    "pair": case(lambda c, b: CP({2: c, 1: b}), "ks,js", (5, 2), (4, 2)),
    "tucker": case(lambda g, a, c: Tucker(g, [a, None, c]), "ajc,ia,kc", (2, 4, 3), (6, 2), (5, 3)),
    "train": case(lambda *g: Train(g), "aib,bjc,ckd", (1, 6, 2), (2, 4, 3), (3, 5, 1)),
    "dense": case(lambda v: Dense((0, 1, 2), v), "ijk", SHAPE),
    "table": case(lambda v: Dense((0, 2), v), "ik", (6, 5)),
}


def assert_is(x, full):
    np.testing.assert_allclose(np.broadcast_to(x._at(MESH), SHAPE), full, atol=1e-12)


@pytest.mark.parametrize("name", CASES)
def test_values_conversions_and_maps(name):
    x, full = CASES[name]
    points = np.random.default_rng(1).integers(SHAPE, size=(9, 3)).T
    np.testing.assert_allclose(x._at(list(points)), full[*points])
    mesh = np.ix_([4, 1], [1, 2, 3], [0, 4])
    np.testing.assert_allclose(np.broadcast_to(x._at(mesh), (2, 3, 2)), full[mesh])
    for mode, lines in x._fibres(points).items():
        np.testing.assert_allclose(lines, np.moveaxis(full, mode, -1)[*np.delete(points, mode, 0)])
    for same in (x, x._train(SHAPE), x._tucker(SHAPE), x._low_rank(SHAPE), *x._normalised()):
        assert_is(same, full)
    assert_is(x._scaled(2j)._map(np.conj)._map(np.conj)._times(0.5), 1j * full)
    assert_is(x._map_modes([np.flipud] * 3), full[::-1, ::-1, ::-1])
    assert x._times(0)._normalised() == []
    ones = np.ones(SHAPE), (0, 1, 2)
    np.testing.assert_allclose(contract((0, 1, 2), *x._operands(3), ones), full, atol=1e-12)


@pytest.mark.parametrize("name", CASES)
def test_size_ranges_and_norm(name):
    x, full = CASES[name]
    size, ranges = x._ranges()
    assert 0.3 < size / abs(full).max() < 6
    for mode, columns in ranges.items():
        if columns is not None:
            fibres = np.moveaxis(full, mode, 0).reshape(SHAPE[mode], -1)
            np.testing.assert_allclose(
                columns @ np.linalg.pinv(columns) @ fibres, fibres, atol=1e-10
            )
    weights = [np.linspace(1, 3, n) for n in SHAPE]
    square = np.einsum("ijk,i,j,k", abs(full) ** 2, *weights)
    assert log_norm([x], weights) == pytest.approx(np.log(square) / 2)
    assert log_norm([x, x._times(2)], weights) == pytest.approx(np.log(9 * square) / 2)


@pytest.mark.parametrize(("first", "second"), list(itertools.product(CASES, repeat=2)))
def test_products_and_distances_between_formats(first, second):
    (x, a), (y, b) = CASES[first], CASES[second]
    assert_is(product(x, y, SHAPE), a * b)
    distance = relative_distance(x._low_rank(SHAPE), y._low_rank(SHAPE))
    assert distance == pytest.approx(np.linalg.norm(a - b) / np.linalg.norm(b), abs=1e-13)
