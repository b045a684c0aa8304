"""Band structures on periodic axes, against closed forms and dense eigenvalues."""

import numpy as np
import pytest
import scipy.optimize
import scipy.special

import tnhelm as tn


def cell(bloch, edges=(0, 0.4, 1), order=12):
    return tn.dvr_axis(edges, order, walls="periodic", bloch=bloch)


@pytest.mark.parametrize("bloch", [0, 1.3, np.pi])
def test_kronig_and_penney(bloch):
    """The barrier begins on the joint, whose node must take the mean of both sides."""

    def relation(energy):
        a, b = np.sqrt(2 * energy + 0j), np.sqrt(2 * (energy - 7) + 0j)
        mixed = (a / b + b / a) / 2 * np.sin(0.6 * a) * np.sin(0.4 * b)
        return (np.cos(0.6 * a) * np.cos(0.4 * b) - mixed).real - np.cos(bloch)

    trials = np.linspace(0.013, 40, 4000)
    brackets = np.flatnonzero(np.diff(np.sign(relation(trials))))[:2]
    exact = [scipy.optimize.brentq(relation, *trials[i : i + 2]) for i in brackets]
    h = tn.Hamiltonian([cell(bloch)], lambda x: 7.0 * (x < 0.4))
    assert [s.energy for s in tn.eigenstates(h, 2)] == pytest.approx(exact, rel=1e-8)
    assert tn.eigenstates(h)[0].energy == pytest.approx(exact[0], rel=1e-8)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_edge_of_the_zone_has_mathieus_value(sign):
    axis = cell(1, np.linspace(0, np.pi, 3))
    (state,) = tn.eigenstates(tn.Hamiltonian([axis], lambda x: sign * 1.5 * np.cos(2 * x)))
    assert 2 * state.energy == pytest.approx(scipy.special.mathieu_b(1, 1.5), abs=1e-8)


def dense_levels(h):
    return np.linalg.eigvals(h.driven(0, 1).to_scipy()[0].toarray())


@pytest.mark.parametrize("format", ["tucker", "tt"])
@pytest.mark.parametrize("loss", [0, 2j])
def test_a_crystal_with_no_symmetry(format, loss):
    def potential(x, y):
        return (4 - loss) * np.cos(2 * np.pi * x + np.pi * y + 0.3) + 3 * np.sin(np.pi * y)

    h = tn.Hamiltonian([cell(1.1, order=7), cell(-0.5, (-1, 0.2, 1), 8)], potential)
    states = tn.eigenstates(h, 3, format=format, tol=1e-8)
    np.testing.assert_allclose([s.energy for s in states], np.sort(dense_levels(h))[:3], rtol=1e-8)
    u, weights = states[0], np.outer(*(axis.weights for axis in h.axes))
    assert np.sum(weights * abs(u.full()) ** 2) == pytest.approx(1)
    assert u([[1, 0.3]]) == pytest.approx(np.exp(1.1j) * u([[0, 0.3]]))


def test_resonances_of_a_row_of_wells():
    z = tn.dvr_axis([-4, 0, 4], 10, layer=tn.ECS(width=4))
    h = tn.Hamiltonian(
        [cell(0.8, order=6), z], lambda x, z: -(6 + 2 * np.sin(2 * np.pi * x + z)) * np.exp(-(z**2))
    )
    levels = dense_levels(h)
    near = levels[np.abs(levels + 4).argsort()[:2]]
    found = [s.energy for s in tn.eigenstates(h, 2, near=-4, tol=1e-7)]
    np.testing.assert_allclose(found, near, rtol=1e-7)
