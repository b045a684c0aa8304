"""Problems on which a guess about the fields would go wrong. Any warning fails these tests."""

import numpy as np
import pytest
from layered import mie_far_field
from scipy.special import hankel1

import tnhelm as tn
from benchmarks import hard_problems

K = 2 * np.pi


def gaussian(*x):
    return np.exp(-sum(t**2 for t in x))


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(
            seed,
            id=f"{kind.__name__}-{d}",
            marks=[pytest.mark.slow] * (d == 3 or (kind, d) == (hard_problems.cavity, 2)),
        )
        for seed, (kind, d, *_) in enumerate(hard_problems.CASES)
    ],
)
def test_each_kind_against_its_exact_wave(seed):
    problem, accuracy = hard_problems.draw(seed)
    u = problem.scatter(accuracy)
    assert problem.error(u) <= min(accuracy, 3 * u.error)
    assert u.error <= accuracy


def test_a_smooth_double_barrier_lets_all_through_at_resonance():
    def k2(x):
        return 1.73204596752247 - 30 * (gaussian(2**0.5 * (x - 2)) + gaussian(2**0.5 * (x + 2)))

    u = tn.scatter([(-6, 6)], k2, incident=[1], accuracy=1e-2)
    assert abs(u.total([[5.9]])) == pytest.approx(1, rel=1e-2)


def test_a_particle_added_to_a_substrate_is_the_same_as_one_written_with_it():
    def glass(z):
        return np.where(z < 0, 9.0, 4.0)

    def particle(x, z):
        return 3.0 * (x**2 + (z - 1) ** 2 < 0.25)

    u, v = (
        tn.scatter([(-2, 2), (-2, 0, 3)], k2, incident=(0, -1), accuracy=1e-2)
        for k2 in (tn.separable(1, glass) + particle, lambda x, z: glass(z) + particle(x, z))
    )
    assert u([[1, 2]]) == pytest.approx(v([[1, 2]]), rel=1e-2)
    assert abs(u([[1, 2]])) > 0.05


def test_a_named_background_decides_what_is_scattered(tmp_path):
    def slab(x, z):
        return 9 + 7.0 * (z > 0) + 4.0 * (abs(z + 0.5) < 0.2) + 0 * x

    step, place = tn.separable(1, lambda z: 9 + 7.0 * (z > 0)), [[0.3, -0.9]]
    options = {"box": [(-1, 1)] * 2, "k2": slab, "incident": (0, 1), "accuracy": 1e-3}
    whole = tn.scatter(**options)
    with pytest.warns(tn.findings.CutOffWarning, match="scatterer"):  # the film never ends
        tn.scatter(**options, background=step)
    line = tn.scatter(
        [(-1, 1)], lambda z: slab(0, z), incident=[1], background=lambda z: 9 + 7.0 * (z > 0)
    )
    assert line.total([[-0.9]]) == pytest.approx(whole.total(place), rel=1e-3)
    fresnel = np.exp(-2.7j) - np.exp(2.7j) / 7
    line.save(tmp_path / "u.npz")
    for u in (line, tn.load(tmp_path / "u.npz")):
        assert u.total([[-0.9]]) - u([[-0.9]]) == pytest.approx(fresnel, rel=1e-4)
        assert tn.far_field(u, [-1]) == pytest.approx(u([[-0.9]]) * np.exp(-2.7j), rel=1e-4)
    with pytest.raises(ValueError, match="vary along one axis only"):
        tn.scatter(**options, background=9 + tn.radial(gaussian))


def test_values_near_a_point_are_on_grids_and_in_files_too(tmp_path):
    u = tn.scatter([(-2, 2), (-1, 3)], 4, tn.point((0.1, 0)), accuracy=1e-5)
    u.save(tmp_path / "u.npz")
    x, y = np.array([0.1, 0.101, 1.5]), np.array([-0.01, 0.002, 0.3, 2])
    exact = 0.25j * hankel1(0, 2 * np.hypot(x[:, None] - 0.1, y))
    for each in (u, tn.load(tmp_path / "u.npz")):
        np.testing.assert_allclose(each.on_grid(x, y), exact, rtol=1e-5)
        np.testing.assert_allclose(each.on_grid(x[1], y), exact[1], rtol=1e-5)


def test_a_beam_needs_few_nodes_across_and_has_no_false_lobes():
    width = 12.0
    sheet = tn.separable(lambda x: gaussian(x / width), lambda z: gaussian(3 * z))
    u = tn.scatter([(-50, 50), (-2, 40)], K**2, sheet, accuracy=1e-3)
    assert u.shape[0] < 100  # a node for each wavelength
    angles = np.r_[0, 0.02, np.linspace(0.2, 1.5, 40)]
    n = np.c_[np.sin(angles), np.cos(angles)]
    exact = gaussian(K * n[:, 0] * width / 2, K * n[:, 1] / 6) * np.pi * width / 3
    exact = exact * np.sqrt(1j / (8 * np.pi * K))
    np.testing.assert_allclose(tn.far_field(u, n), exact, atol=1e-3 * abs(exact[0]))


def test_an_incident_beam_on_glass_is_transmitted_as_fresnel_says():
    beam = tn.beam(lambda x: gaussian(x / 40))
    u = tn.scatter([(-150, 150), (-1, 2)], lambda x, z: K**2 * (1 + 1.25 * (z > 1)), incident=beam)
    assert u.total([[0, 1]]) == pytest.approx(0.8, rel=1e-3)


def test_a_rod_in_the_other_polarisation_against_mies_series():
    def epsilon(x, y):
        return np.where(x**2 + y**2 < 0.25, 2.25, 1)

    k2, angles = lambda x, y: K**2 * epsilon(x, y), np.linspace(0, np.pi, 30)
    u = tn.scatter([(-0.65, 0.7)] * 2, k2, incident=(1, 0), density=epsilon, accuracy=1e-2)
    exact = mie_far_field(K, 1.5, 2.25, 0.5, 2, angles)
    misfit = tn.far_field(u, np.c_[np.cos(angles), np.sin(angles)]) - exact
    assert np.linalg.norm(misfit) / np.linalg.norm(exact) < u.error < 1e-2


@pytest.mark.slow
def test_a_round_piston_on_its_axis():
    disc = tn.pair(0, 1, lambda x, y: x**2 + y**2 < 4)
    u = tn.scatter(
        [(-2.5, 2.5)] * 2 + [(-1, 9)], 9, disc * tn.separable(1, 1, tn.point(0)), accuracy=3e-3
    )
    z = np.array([2, 5, 8])
    exact = (np.exp(3j * np.hypot(z, 2)) - np.exp(3j * z)) / 6j
    np.testing.assert_allclose(u.on_grid(0, 0, z), exact, atol=1e-3)


def test_a_ramp_needs_hardly_any_margin():
    u, v = (
        tn.scatter([box], lambda x: K**2 * (1 + np.clip(x / 3, 0, 1)), incident=[1])
        for box in [(-1e-3, 3.001), (-1, 0, 3, 4)]
    )
    assert u.total([[1]]) == pytest.approx(v.total([[1]]), rel=1e-5)


def test_a_faint_particle_on_glass_scatters_in_proportion():
    def amplitude(height):
        def k2(x, z):
            return K**2 * (1 + 1.25 * (z < 0) + height * gaussian(4 * x, 4 * z - 1.2))

        u = tn.scatter([(-1.2, 1.2), (-1, 1.5)], k2, incident=(1, -2), accuracy=1e-3)
        return tn.far_field(u, [[1, 1]]) / height

    assert amplitude(1e-8) == pytest.approx(amplitude(1e-4), rel=1e-3)


def test_a_faint_substrate_shows_under_the_tail_of_a_particle():
    step, particle = 9e-8, tn.radial(lambda r: 10 * gaussian(4 * r), (0, -0.5))
    k2 = tn.separable(1, lambda z: K**2 * (1 - step * (z > 0))) + particle
    n = np.sqrt(1 - step / 4), np.sqrt(step) / 2
    u = tn.scatter([(-0.8, 0.8), (-1.4, 0, 1)], k2, incident=n, accuracy=1e-2)
    assert u.total([[0, 0]]) - u([[0, 0]]) == pytest.approx(2 / (1 + 1j * 3**0.5), rel=1e-4)


def test_a_point_on_the_face_of_the_box():
    u = tn.scatter([(-2, 2)] * 2, 9, tn.point((2, 0.3)), accuracy=1e-3)
    assert u([[1, 0.3], [2, 1.3]]) == pytest.approx([0.25j * hankel1(0, 3)] * 2, rel=1e-3)
