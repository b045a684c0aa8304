"""Each finding has its own class, and judges the wave that is there."""

import warnings

import numpy as np
import pytest

import tnhelm as tn
from benchmarks import doubtful_grids
from tnhelm import findings
from tnhelm.accuracy import guards

K = 2 * np.pi
AXIS = tn.dvr_axis([-4, 0, 4], 20, layer=tn.ECS(np.pi / 4, wavelength=np.pi))


def gaussian(*x):
    return np.exp(-sum(t**2 for t in x))


def kinds(problem):
    with warnings.catch_warnings(record=True, action="always") as caught:
        u = tn.solve(problem)
    return [warning.category for warning in caught], u


@pytest.mark.parametrize(
    ("kind", "axis", "k2", "source"),
    [
        (findings.CoarseGridWarning, tn.fd_axis(-9, 9, 25), 4, gaussian),
        (findings.ReflectionWarning, tn.fd_axis(-4, 4, 60), 0.1, gaussian),
        (findings.UnresolvedFieldWarning, AXIS, 4, lambda x: gaussian(30 * (x - 2))),
        (findings.CutOffWarning, AXIS, 4, lambda x: gaussian(x - 3)),
        (findings.GainWarning, AXIS, 4 - 0.1j * tn.radial(gaussian), gaussian),
        (findings.NoWaveWarning, AXIS, 4, lambda x: gaussian(x - 90)),
    ],
)
def test_each_fault_is_said_once_in_its_own_class(kind, axis, k2, source):
    assert kinds(tn.Helmholtz([axis], k2, source))[0] == [kind]


def test_a_new_check_is_one_function_and_may_wait_for_the_wave(monkeypatch):
    def loud(survey):
        height = survey.source.height
        return lambda u: tn.AccuracyWarning(f"{height:.2f}") if u.converged else None

    monkeypatch.setattr(guards, "CHECKS", [loud])
    with pytest.warns(tn.AccuracyWarning, match="3.00"):
        tn.solve(tn.Helmholtz([AXIS], 4, 3 * tn.radial(gaussian)))


@pytest.mark.parametrize("seed", range(15))
def test_a_doubtful_grid_is_warned_of_just_if_the_wave_is_wrong(seed):
    problem, error_of, _ = doubtful_grids.draw(seed)
    said, u = kinds(problem)
    assert error_of(u) > 3e-3 if said else error_of(u) < 0.1


@pytest.mark.parametrize(("place", "reflected"), [(0.0, True), (0.125, False)])
def test_the_slowest_mode_of_a_duct_counts_if_it_is_driven(place, reflected):
    k, m = 4.004 * np.pi, np.arange(5)
    x = tn.dvr_axis([-1, 0, 1], 16, layer=tn.ECS(np.pi / 4, width=2))
    y = tn.dvr_axis([0, 1], 20, absorb=None, walls="neumann")
    said, u = kinds(tn.Helmholtz([x, y], k**2, tn.point((0, place))))
    shares = np.where(m, 2, 1) * np.cos(m * np.pi * place) ** 2
    error = abs(tn.flux(u) / np.sum(shares / (2 * np.sqrt(k**2 - (m * np.pi) ** 2))) - 1)
    assert said == [findings.ReflectionWarning] * reflected
    assert error > 0.3 if reflected else error < 1e-4


def test_the_flux_of_a_point_in_a_medium_with_loss():
    axis = tn.dvr_axis([-3, -2, 2, 3], 18, layer=tn.ECS(np.pi / 4, wavelength=2))
    u = tn.solve(tn.Helmholtz([axis] * 3, (3 + 1j) ** 2, tn.point((0, 0.5, 0))))
    assert tn.flux(u) == pytest.approx(3 / (4 * np.pi), rel=1e-5)


def test_a_guide_has_no_far_field_under_a_point_either():
    k2 = 4 + tn.pair(0, 1, lambda x, y: 3 * gaussian(x, y))
    u = tn.solve(tn.Helmholtz([AXIS] * 3, k2, tn.point((0, 0, 0))), tol=1e-2)
    with pytest.warns(findings.NoFarFieldWarning):
        tn.far_field(u, [0, 0, 1])


def test_an_image_that_single_precision_leaves_short_of_the_box_still_reaches_it():
    axis = tn.dvr_axis([-1.3, 0, 1.3], 20, layer=tn.ECS(np.pi / 4, wavelength=(0.6, 1)))
    image = tn.pixels([0, 1.25], np.array([(-1.3, 1.3)], np.float32), order=0)
    for contrast in (image, tn.averaged(image)):
        u = tn.solve(tn.Helmholtz([axis], K**2 * (1 + contrast), incident=[1]))
        assert u.total([[0]]) == pytest.approx(0.8, rel=1e-6)


def test_edges_that_differ_by_rounding_are_one():
    assert len(tn.dvr_axis([0, 0.3, 0.1 + 0.2, 1], 6)) == len(tn.dvr_axis([0, 0.3, 1], 6))
    assert len(tn.dvr_axis([0, 1e-9, 1], 6, absorb=None)) == 9
