"""Grids and layers that give a wrong wave are reported, and sound ones are not."""

import re
import warnings

import numpy as np
import pytest
from scipy.special import erfc

import tnhelm as tn
from tnhelm.accuracy.channels import waves
from tnhelm.accuracy.guards import unguarded
from tnhelm.accuracy.resolution import coarse_grid, reflecting_layer
from tnhelm.accuracy.survey import ProblemSurvey

AXIS = tn.fd_axis(-10, 10, 100)
HALF = tn.fd_axis(0, 20, 100, absorb="right")


def messages(axes, k2):
    """What the checks say of a medium's waves, under a point that drives them all."""
    place = [axis.start + (axis.stop - axis.start) / np.e for axis in axes]
    problem = tn.Helmholtz(axes, k2, tn.point(place))
    found = [check(ProblemSurvey(problem)) for check in (coarse_grid, reflecting_layer)]
    if any(map(callable, found)):
        with unguarded(), warnings.catch_warnings(action="ignore"):
            u = tn.solve(problem, rank=8, sweeps=1)
        found = [each(u) if callable(each) else each for each in found]
    return "\n".join(str(each) for each in found if each)


def waves_of(axes, k2):
    return waves(ProblemSurvey(tn.Helmholtz(axes, k2, 0)))


def figure(pattern, text):
    return float(re.search(pattern + r" ([\d.e+-]*\d)", text)[1])


def error_in_one_dimension(axis, k):
    """The relative error for f = exp(-x²), against the convolution with i exp(ik|x|) / 2k."""
    with warnings.catch_warnings(action="ignore", category=tn.AccuracyWarning):
        u = tn.solve(tn.Helmholtz([axis], k**2, lambda x: np.exp(-(x**2))))
    x = np.linspace(-10, 10, 201)
    exact = sum(np.exp(1j * k * y) * erfc(-y - 0.5j * k) for y in (x, -x))
    exact *= 1j * np.sqrt(np.pi) / (4 * k) * np.exp(-(k**2) / 4)
    return np.linalg.norm(u(x) - exact) / np.linalg.norm(exact)


@pytest.mark.parametrize(
    ("axes", "k2"),
    [
        ([AXIS] * 3, -500),
        ([AXIS] * 3, -0.05),
        ([AXIS] * 2, lambda x, y: np.exp(-(x**2) - y**2) / (1 + x**2 * y**2) - 0.1),
        ([AXIS] * 3, 0.01 + 1j),
        ([AXIS] * 24, 2 + tn.radial(lambda r: np.exp(-(r**2)))),
        ([AXIS] * 2, lambda x, y: np.where(x**2 + y**2 < 9, -1e4, 2)),
        ([tn.fd_axis(0, 10, 200, absorb="right")] * 2, lambda x, y: 2 - np.exp(-abs(x - y))),
        ([tn.fd_axis(0, 1, 1, absorb=None), tn.fd_axis(0, 1, 4, absorb=None)], 3),
        ([tn.fd_axis(-10, 10, 100, layer=tn.PML())] * 2, 2),
    ],
)
def test_sound_problems_are_quiet(axes, k2):
    assert not messages(axes, k2)


def test_a_graded_grid_carries_a_coulomb_well():
    edges = [0, 0.3, 1, 2.5, *range(5, 61, 5)]
    axis = tn.dvr_axis(edges, 12, absorb="right", layer=tn.ECS(width=30))
    wells = tn.analytic(tn.separable(lambda r: 4 / r, 1) + tn.separable(1, lambda r: 4 / r))
    assert not messages([axis] * 2, 1.47 + wells)
    assert "too coarse" in messages([axis] * 2, 6 + wells)  # k² = 10 beside the ion's ground state
    assert not messages([axis] * 2, 6)


@pytest.mark.parametrize("layer", [tn.ECS, tn.PML])
@pytest.mark.parametrize("k", [0.12, 0.2, 0.15 + 0.03j])
def test_a_short_layer_and_its_remedy(layer, k):
    text = messages([short := tn.fd_axis(-10, 10, 100, layer=layer())], k**2)
    assert "layer of axis 0 is too short" in text
    assert 0.4 < error_in_one_dimension(short, k) / (figure("about", text) / 100) < 3
    mended = tn.fd_axis(-10, 10, 100, layer=layer(width=figure("width ≥", text)))
    assert not messages([mended], k**2)
    assert error_in_one_dimension(mended, k) < 5e-3


def test_a_layer_that_the_grid_does_not_resolve():
    axis = tn.fd_axis(-10, 10, 100, layer=tn.PML(strength=300.0, power=0, width=1))
    assert "too steep" in messages([axis], 1)
    assert error_in_one_dimension(axis, 1) > 0.3


def test_coarse_differences_and_their_remedy():
    text = messages([coarse := tn.fd_axis(-10, 10, 19)], 2.25)
    assert figure("has", text) == pytest.approx(2 * np.pi / 1.5, abs=0.1)
    assert error_in_one_dimension(coarse, 1.5) > 0.5
    mended = tn.fd_axis(-10, 10, int(figure("points ≥", text)))
    assert not messages([mended], 2.25)
    assert error_in_one_dimension(mended, 1.5) < 0.05


def test_coarse_elements_and_their_remedy():
    text = messages([coarse := tn.dvr_axis(np.linspace(-10, 10, 5), 7)], 4)
    assert error_in_one_dimension(coarse, 2) > 0.1
    mended = tn.dvr_axis(np.arange(-10, 13, figure("length ≤", text)), 7)
    assert not messages([mended], 4)
    assert error_in_one_dimension(mended, 2) < 0.01


@pytest.mark.parametrize(
    "lens",
    [
        lambda x, y, z: 2 + 80 * np.exp(-((x - 6) ** 2) - (y + 3) ** 2 - z**2),
        lambda x, y, z: 2 + 80 / (1 + (x - 6) ** 2 + (y + 3) ** 2 + z**2) ** 4 + 0 * x,
        2 + tn.pair(0, 2, lambda x, z: 80 * np.exp(-abs(x - 6) - abs(x - z))),
    ],
)
def test_a_small_dense_scatterer_is_found(lens):
    axes = [AXIS, tn.fd_axis(-10, 10, 140, absorb=None), tn.fd_axis(-10, 10, 140)]
    text = messages([tn.fd_axis(-10, 10, 60), *axes[1:]], lens)
    assert "axis 0 has" in text
    assert figure("near", text) == pytest.approx(6, abs=0.5)


def test_bound_states_open_channels():
    wells = tn.separable(lambda x: 9 * np.exp(-(x**2)), 1)  # binds at E = -1.020304, or -2.04 in k²
    along = waves_of([HALF] * 2, -1.95 + wells)[1]
    assert along.slowest[1][0].k2 == pytest.approx(2 * 1.020304 - 1.95, abs=0.06)
    assert "layer of axis 1" in messages([HALF] * 2, -1.95 + wells)
    assert not messages([HALF] * 2, -0.5 + wells)
    assert not messages([HALF] * 2, -2.5 + wells)


def test_a_guided_mode_near_its_cutoff():
    axes = [tn.fd_axis(0, np.pi, 200, absorb=None), AXIS]  # the modes add -1, -4, -9, …
    assert figure("of length", messages(axes, 9.09)) == pytest.approx(2 * np.pi / 0.3, rel=0.02)
    assert not messages(axes, 7)


def test_each_end_has_its_own_wave():
    def step(x):
        return np.where(x > 0, 0.05, 4)

    assert "too short" in messages([AXIS], step)
    assert not messages([tn.fd_axis(-10, 10, 100, absorb="left")], step)


@pytest.mark.parametrize("unit", [1e-9, 1e6])
def test_the_unit_of_length_does_not_matter(unit):
    def text(unit, energy):
        axes = [tn.fd_axis(0, 20 * unit, 40, absorb="right")] * 2
        return messages(axes, lambda x, y: (energy + 9 * np.exp(-((x / unit) ** 2))) / unit**2)

    assert figure("about", text(unit, 0.1)) == figure("about", text(1, 0.1))
    assert figure("points ≥", text(unit, 9)) == figure("points ≥", text(1, 9))
    assert not text(unit, -9)


@pytest.mark.parametrize("k2", [-1e-3, 0, 1e-3j])
def test_a_wave_that_hardly_decays_is_warned_of(k2):
    problem = tn.Helmholtz([tn.fd_axis(-8, 8, 60)], k2, lambda x: np.exp(-x * x))
    with pytest.warns(tn.AccuracyWarning, match="at or just below threshold"):
        tn.solve(problem)


@pytest.mark.parametrize(
    ("d", "k2"), [(3, -1e-4), (2, 0), (2, lambda x, y: np.exp(-x * x - y * y))]
)
def test_the_threshold_is_warned_of_in_any_dimension(d, k2):
    assert "at or just below threshold" in messages([AXIS] * d, k2)
