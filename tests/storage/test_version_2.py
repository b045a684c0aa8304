"""What a reader of version 1 would misread is in version 2, and nothing else is."""

from pathlib import Path

import numpy as np
import pytest

import tnhelm as tn

DATA = Path(__file__).parent / "data"
K = 2.0
EVEN = tn.dvr_axis([-4, -1, 1, 4], 9, layer=tn.ECS(0.7, width=6))
GROWING = tn.dvr_axis([-4, -1, 1, 4], 9, layer=tn.PML(wavelength=(2, 4), reflection=1e-4))
HARD = tn.dvr_axis([0, 2, 4], 9, absorb="right", layer=tn.ECS(0.7, width=6), walls="neumann")


def bump(x, y):
    return np.exp(-1.5 * (x**2 + (y - 0.2) ** 2))


def substrate(x, y):
    return K**2 * np.where(y < -1, 1.44, 1) + bump(x, y)


@pytest.mark.parametrize(
    ("second", "k2", "options", "version"),
    [
        (EVEN, K**2, {"source": bump}, 1),
        (EVEN, substrate, {"source": bump}, 1),
        (GROWING, K**2, {"source": bump}, 2),
        (HARD, K**2, {"source": bump}, 2),
        (EVEN, substrate, {"incident": (1, -2)}, 2),
        (EVEN, substrate, {"incident": (1, 2), "source": bump}, 2),
        (EVEN, K**2, {"source": tn.point((3.1, 0.2))}, 2),
    ],
)
def test_a_file_has_the_oldest_version_that_holds_it(second, k2, options, version, tmp_path):
    u = tn.solve(tn.Helmholtz([EVEN, second], k2, **options))
    u.error = 3e-4
    u.save(tmp_path / "u.npz")
    v, points = tn.load(tmp_path / "u.npz"), [[0.3, 0], [-2, 3.5]]
    with np.load(tmp_path / "u.npz") as file:
        assert file["version"] == version
    assert v.error == 3e-4
    assert v.truncated(tol=1e-9).converged
    np.testing.assert_allclose(v.total(points), u.total(points), rtol=1e-12)
    np.testing.assert_allclose(tn.far_field(v, points), tn.far_field(u, points), rtol=1e-6)


# The files in the folder are never rewritten.
def test_a_saved_substrate_between_hard_walls_has_fresnels_wave():
    u = tn.load(DATA / "version2-substrate.npz")
    assert (u.axes[0]._neumann, u.axes[1]._layer.reflection) == ((True, True), 1e-4)
    r = (1 - 1.2) / (1 + 1.2)
    exact = [np.exp(-3j * K) + r * np.exp(5j * K), (1 + r) * np.exp(1j * K * (1 + 2 * 1.2))]
    np.testing.assert_allclose(u.total([[0, 3], [0.7, -3]]), exact, rtol=2e-3)


def test_a_saved_point_source_has_its_far_field():
    u = tn.load(DATA / "version2-point.npz")
    assert u.error == 2e-3
    exact = 0.5j / K * np.exp(1j * K * np.array([2.5, -2.5]))
    np.testing.assert_allclose(tn.far_field(u, [-1, 1]), exact, rtol=2e-3)


def test_a_saved_state_has_its_energy():
    state = tn.load(DATA / "version2-state.npz")
    assert state.energy == pytest.approx(0.5, abs=1e-7)
    assert abs(state([[0]])[0]) == pytest.approx(np.sqrt(2) / np.pi**0.25, rel=1e-5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"layered": 2}, "'layered' names no axis"),
        ({"layers": np.ones(3)}, "'layers' has the shape"),
        ({"incident": [0.0, 0.0]}, "no unit vector"),
        ({"axis0/walls": ["hard", "hard"]}, "unknown walls"),
        ({"axis1/layer/reflection": 1e-9}, "does not fit the axis's recipe"),
        ({"axis1/layer/wavelength": [1e-99, 1e99]}, "over 200 nodes"),
    ],
)
def test_inconsistent_entries(changes, message, tmp_path):
    with np.load(DATA / "version2-substrate.npz") as file:
        np.savez(tmp_path / "u.npz", **(dict(file) | changes))
    with pytest.raises(ValueError, match=f"is damaged: .*{message}"):
        tn.load(tmp_path / "u.npz")
