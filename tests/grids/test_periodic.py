"""Periodic axes, against plane waves and the bands of closed forms."""

import numpy as np
import pytest

import tnhelm as tn
from tnhelm.operators import BandedMatrix

BLOCH = 0.7
EDGES = np.array([-1.0, -0.2, 0.5, 2.0])


def periodic(order=12, bloch=BLOCH):
    return tn.dvr_axis(EDGES, order, walls="periodic", bloch=bloch)


def test_the_levels_are_those_of_plane_waves():
    levels = np.linalg.eigvalsh(periodic()._kinetic.toarray())
    exact = np.sort((BLOCH + 2 * np.pi / 3 * np.arange(-2, 3)) ** 2)
    np.testing.assert_allclose(levels[:5], exact, rtol=1e-7)


@pytest.mark.parametrize(("points", "bloch"), [(1, 0.3), (2, 0), (30, -1.1)])
def test_differences_have_their_dispersion(points, bloch):
    axis = tn.fd_axis(1, 4, points, walls="periodic", bloch=bloch)
    step, wave = 3 / (points + 1), np.exp(1j * bloch * axis.nodes)
    level = (2 * np.sin(bloch * step / 2) / step) ** 2
    np.testing.assert_allclose(axis._kinetic @ wave, level * wave, atol=1e-12)


def test_interpolation_carries_the_phase_across_the_joint():
    axis, x = periodic(16), np.linspace(-7, 9, 81)
    q = BLOCH - 2 * np.pi / 3
    np.testing.assert_allclose(
        axis.interpolation(x) @ np.exp(1j * q * axis.nodes), np.exp(1j * q * x), atol=1e-10
    )


def test_the_transpose_has_the_opposite_phase():
    axis = periodic(5)
    assert abs(axis._kinetic.T - axis._transposed._kinetic).max() < 1e-12
    assert axis._transposed._bloch == -BLOCH == -axis.refined()._bloch


def test_a_solution_keeps_its_phase_in_a_file(tmp_path):
    q, k2 = BLOCH + 2 * np.pi / 3, 3 + 0.5j
    u = tn.solve(tn.Helmholtz([periodic()], k2, lambda x: np.exp(1j * q * x)), tol=1e-10)
    u.save(tmp_path / "u.npz")
    x = np.linspace(-1, 2, 9)
    for each in (u, tn.load(tmp_path / "u.npz")):
        np.testing.assert_allclose(each(x[:, None]), np.exp(1j * q * x) / (q**2 - k2), atol=1e-8)
    assert np.load(tmp_path / "u.npz")["version"] == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bloch": 1}, "give walls='periodic' too"),
        ({"walls": ("periodic", "neumann")}, "joins one end only"),
        ({"walls": "periodic", "absorb": "left"}, "no end for a layer"),
        ({"walls": "periodic", "bloch": np.nan}, "bloch"),
    ],
)
def test_options_that_do_not_fit_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        tn.fd_axis(0, 1, 10, **options)


@pytest.mark.parametrize("order", [2, 12])
@pytest.mark.parametrize("wrap", [lambda f: f, tn.averaged])
def test_a_source_keeps_its_phase_at_the_joint_and_k2_has_none(order, wrap):
    """The source and k² both jump there. Moving the cell must change nothing."""
    edges = np.linspace(0, 3, 4 if order > 2 else 31)
    k2 = wrap(lambda x: np.where(x % 3 < 1, 5, 2 + 1j))
    source = wrap(lambda x: np.exp(1j * BLOCH * x) * (1 + (x % 3 < 2)))
    u, v = (
        tn.solve(
            tn.Helmholtz([tn.dvr_axis(e, order, walls="periodic", bloch=BLOCH)], k2, source),
            tol=1e-11,
        )
        for e in (edges, edges - 1)
    )
    x = np.linspace(0, 2, 21)[:, None]
    np.testing.assert_allclose(u(x), v(x), atol=1e-8)


@pytest.mark.parametrize("backend", ["numpy", pytest.param("pytorch", marks=pytest.mark.extras)])
@pytest.mark.parametrize("order", [2, 5])
def test_a_long_ring_is_solved_as_bands(order, backend):
    axis = tn.dvr_axis(np.linspace(0, 3, 301), order, walls="periodic", bloch=BLOCH)
    device = tn.backend.get(backend)
    line, shifts = BandedMatrix(axis._kinetic, device), np.array([1j, 2 - 1j])
    assert line.prefers_bands(2)
    waves = np.exp(1j * np.outer([BLOCH, BLOCH + 2 * np.pi], axis.nodes)) * np.sqrt(axis.weights)
    images = tn.backend.to_host(line.apply(device.asarray(waves), 1))
    np.testing.assert_allclose(images.T, axis._kinetic @ waves.T, atol=1e-8)
    solve = line.banded.shifted_solver(device.asarray(shifts))
    found = solve(device.asarray(images + shifts[:, None] * waves))
    np.testing.assert_allclose(tn.backend.to_host(found), waves, atol=1e-6)  # it only preconditions
