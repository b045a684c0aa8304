"""The product on a skeleton, against the product of the full arrays."""

import numpy as np
import pytest

from tnhelm.tensors import CP, Dense, Tucker
from tnhelm.tensors.skeleton import product_skeleton, skeleton_product

X, Y, Z = np.ix_(np.linspace(-5, 6, 70), np.linspace(-4, 4, 61), np.linspace(-6, 5, 53))
SHAPE = 70, 61, 53


def compressed(values, tol):
    return Tucker(values + 0j, [None] * 3).rounded(tol)._orthonormal()


@pytest.fixture(scope="module")
def wave():
    r = np.sqrt(2 + (X - 1) ** 2 + Y**2 + (Z + 0.5 * X) ** 2)
    return compressed(np.exp(1.5j * r) / r, 1e-7)


@pytest.fixture(scope="module")
def fields():
    sphere = (1 + 0.4j) / np.cosh(np.sqrt((X - 2) ** 2 + (Y - 1) ** 2 + Z**2)) ** 2
    speck = [np.eye(n)[:, [node]] for n, node in zip(SHAPE, (3, 55, 7), strict=True)]
    return {
        "tucker": [compressed(sphere, 1e-9)],
        "train": [compressed(sphere, 1e-9)._train()],
        "with a speck": [compressed(sphere, 1e-9), CP(dict(enumerate(speck)))],
        "on two modes": [CP({0: np.exp(1j * X[:, 0]), 2: np.exp(-(Z[0].T ** 2))})],
        "table": [Dense((0, 1), np.exp(-abs(X - Y))[..., 0])],
    }


@pytest.mark.parametrize("tol", [1e-3, 1e-8])
@pytest.mark.parametrize("kind", ["tucker", "train", "with a speck", "on two modes", "table"])
def test_the_product_is_within_its_error(wave, fields, kind, tol):
    mesh = np.ix_(*map(np.arange, SHAPE))
    exact = sum(field._at(mesh) for field in fields[kind]) * wave.full()
    error = tol * np.linalg.norm(exact)
    assert np.linalg.norm(skeleton_product(fields[kind], wave, error).full() - exact) < error


def test_a_local_field_needs_fewer_nodes_than_the_wave_has_ranks(wave, fields):
    product = skeleton_product(fields["tucker"], wave, 1e-4 * wave.norm())
    assert max(product.ranks) < max(wave.ranks)


def test_products_without_structure_take_every_node_and_zeros_take_one():
    a, b = np.random.default_rng(1).standard_normal((2, 40, 9))
    assert product_skeleton(a, b, 1e-6).interpolation is None
    assert len(product_skeleton(a[:, :3], b[:, :5], 0).nodes) in (15, 16, 17)
    assert not product_skeleton(0 * a, b, 0).interpolation.any()
