"""Error estimates against the true errors, from closed forms for a Gaussian source."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import erfc, hankel1, jv

import tnhelm as tn

pytestmark = pytest.mark.filterwarnings("ignore:the layer of axis:tnhelm.AccuracyWarning")


def gaussian(d, size=1.0):
    return size * tn.separable(*[lambda x: np.exp(-((x - 0.3) ** 2))] * d)


def exact(points, k):
    """The outgoing wave of that source, in one or three dimensions."""
    r = np.linalg.norm(points - 0.3, axis=1)
    out, back = (np.exp(1j * k * y) * erfc(-y - 0.5j * k) for y in (r, -r))
    size = np.sqrt(np.pi) * np.exp(-(k**2) / 4)
    return size * (1j * (out + back) / (4 * k) if points.shape[1] == 1 else (out - back) / (8 * r))


def true_error(u, k, size=1.0):
    box = np.array([(axis.start, axis.stop) for axis in u.axes]).T
    points = np.random.default_rng(0).uniform(*box, (4000, len(u.axes)))
    return np.linalg.norm(u(points) / size - exact(points, k)) / np.linalg.norm(exact(points, k))


def differences(points, width=10):
    return tn.fd_axis(-5, 6, points, layer=tn.ECS(width=width))


def elements(order, width):
    return tn.dvr_axis(np.linspace(-5, 6, 7), order, layer=tn.ECS(width=width))


@pytest.mark.parametrize(
    ("axes", "k", "options", "cause"),
    [
        ([differences(60)], 1.5, {}, "grid"),
        ([elements(9, 20)], 1.5, {}, "grid"),
        ([elements(9, 3)], 1.0, {}, "layer"),
        ([elements(9, 3)], 0.3, {}, "layer"),
        ([differences(40), differences(50), differences(45)], 1.2, {"tol": 1e-4}, "grid"),
        ([differences(40)] * 3, 1.2, {"tol": 1e-4, "format": "tt"}, "grid"),
        ([elements(7, 3)] * 3, 1.0, {"tol": 1e-4}, "layer"),
        ([elements(7, 9)] * 3, 1.0, {"rank": 3}, "solver"),
    ],
)
def test_the_wave(axes, k, options, cause):
    u = tn.solve(tn.Helmholtz(axes, k**2, gaussian(len(axes))), **options)
    estimate = tn.estimate_error(u)
    assert estimate.total == pytest.approx(true_error(u, k), rel=0.2)
    assert getattr(estimate, cause) > 0.8 * estimate.total


@pytest.mark.parametrize("size", [1e-150, 1e150j])
def test_a_driven_problem_at_any_scale(size):
    u = tn.solve(tn.Hamiltonian([differences(60)], 0.5).driven(1, gaussian(1, size / 2)))
    assert tn.estimate_error(u).total == pytest.approx(true_error(u, 1, size), rel=0.05)


@pytest.mark.parametrize(
    ("d", "method"), [(2, "full"), pytest.param(6, "adaptive", marks=pytest.mark.slow)]
)
def test_an_observable(d, method):
    """At the source's centre, u = (iπ/2) (k/2)^ν / Γ(ν + 1) ∫ H_ν(kr) exp(-r²) r^(ν+1) dr."""
    k, nu = 1.5, d / 2 - 1
    integral = quad(
        lambda r: hankel1(nu, k * r) * np.exp(-r * r) * r ** (nu + 1), 0, 9, complex_func=True
    )
    centre = 0.5j * np.pi * jv(nu, k * 1e-8) / 1e-8**nu * integral[0]
    u = tn.solve(tn.Helmholtz([differences(54, 6)] * d, k**2, gaussian(d)), tol=1e-4, method=method)
    estimate = tn.estimate_error(u, lambda wave: wave([0.3] * d))
    assert estimate.total == pytest.approx(abs(u([0.3] * d)[0] / centre - 1), rel=0.15)


def test_a_closed_box():
    problem = tn.Helmholtz([tn.fd_axis(0, np.pi, 30, absorb=None)], 2, lambda x: np.sin(2 * x))
    step = np.pi / 31
    estimate = tn.estimate_error(tn.solve(problem))
    assert estimate.layer == 0
    assert estimate.grid == pytest.approx(2 / ((2 * np.sin(step) / step) ** 2 - 2) - 1, rel=0.02)


@pytest.mark.parametrize("format", ["tucker", "tt"])
def test_a_zero_wave_has_no_error(format):
    u = tn.solve(tn.Helmholtz([differences(30)] * 3, 1, 0), format=format)
    assert tn.estimate_error(u).total == 0


def test_nodal_and_loaded_fields_need_rebuild(tmp_path):
    def build(axes):
        return tn.Helmholtz(axes, np.full(len(axes[0]), 2.25), gaussian(1))

    u = tn.solve(build([differences(60)]))
    u.save(tmp_path / "wave")
    for wave in (u, tn.load(tmp_path / "wave")):
        with pytest.raises(ValueError, match=r"known only on this.*rebuild="):
            tn.estimate_error(wave)
        estimate = tn.estimate_error(wave, rebuild=build)
        assert estimate.total == pytest.approx(true_error(u, 1.5), rel=0.05)


def test_bad_arguments():
    u = tn.solve(tn.Helmholtz([differences(60)], 2, gaussian(1)))
    with pytest.raises(TypeError, match="u must be a Solution"):
        tn.estimate_error(u.problem)
    with pytest.raises(TypeError, match="observable must be a function"):
        tn.estimate_error(u, 3)
    with pytest.raises(ValueError, match="one shape on every grid"):
        tn.estimate_error(u, lambda wave: wave.full())
    with pytest.raises(ValueError, match="finite number"):
        tn.estimate_error(u, lambda wave: None)
    with pytest.raises(ValueError, match="axes that it is given"):
        tn.estimate_error(u, rebuild=lambda axes: u.problem)
    with pytest.raises(ValueError, match="tol must be positive"):
        tn.estimate_error(u, tol=-1)
