"""Axes and layers, and the waves that they give, against closed forms."""

import numpy as np
import pytest
import scipy.integrate
import scipy.special

import tnhelm as tn

K = 2.0
CENTRE = np.array([0.4, -0.3, 0.2])


def exact_wave(points):
    """The outgoing solution of (-Δ - K²) u = exp(-|x - CENTRE|²) in 2D or 3D."""
    d = points.shape[1]
    r = np.linalg.norm(points - CENTRE[:d], axis=1)
    if d == 3:
        outgoing = np.exp(1j * K * r) * scipy.special.erfc(-r - 0.5j * K)
        incoming = np.exp(-1j * K * r) * scipy.special.erfc(r - 0.5j * K)
        return np.sqrt(np.pi) / (8 * r) * np.exp(-(K**2) / 4) * (outgoing - incoming)

    def value(r):
        def integrand(s):
            near, far = min(r, s), max(r, s)
            return (
                scipy.special.j0(K * near) * scipy.special.hankel1(0, K * far) * np.exp(-s * s) * s
            )

        parts = [
            scipy.integrate.quad(integrand, a, b, complex_func=True)[0] for a, b in ((0, r), (r, 9))
        ]
        return 0.5j * np.pi * sum(parts)

    return np.array([value(radius) for radius in r])


def error(axes):
    d = len(axes)
    problem = tn.Helmholtz(
        axes, K**2, lambda *x: np.exp(-sum((t - c) ** 2 for t, c in zip(x, CENTRE, strict=False)))
    )
    points = np.random.default_rng(d).uniform(-4.5, 4.5, (25, d))
    exact = exact_wave(points)
    return np.abs(tn.solve(problem, tol=1e-9)(points) - exact).max() / np.abs(exact).max()


LAYERS = [tn.ECS(width=10), tn.PML(width=6)]


@pytest.mark.parametrize("layer", LAYERS, ids=["ecs", "pml"])
@pytest.mark.parametrize("d", [2, 3])
def test_differences_are_of_second_order(d, layer):
    coarse, fine = (
        error([tn.fd_axis(-5, 5 + k, scale * (60 + 7 * k) - 1, layer=layer) for k in range(d)])
        for scale in (1, 2)
    )
    assert fine < 0.01
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("layer", LAYERS, ids=["ecs", "pml"])
@pytest.mark.parametrize("d", [2, 3])
def test_a_dvr_gives_the_outgoing_wave_to_six_digits(d, layer):
    axes = [tn.dvr_axis(np.linspace(-5, 5 + k, 7), 11 + k, layer=layer) for k in range(d)]
    assert error(axes) < 1e-6


def test_node_counts():
    assert [len(tn.fd_axis(-10, 10, n).nodes) for n in (100, 1000, 10000)] == [168, 1668, 16668]
    assert len(tn.fd_axis(0, 20, 100, absorb="right")) == 134
    assert len(tn.dvr_axis([0, 1, 2, 3], 5, absorb="left")) == 15
    np.testing.assert_allclose(tn.fd_axis(0, 1, 4, absorb=None).nodes, [0.2, 0.4, 0.6, 0.8])


def test_the_layer_leaves_each_end_at_its_angle():
    axis = tn.fd_axis(1, 3, 9, layer=tn.ECS(angle=0.4, width=0.9))
    np.testing.assert_allclose(axis.ends, [1 - np.exp(0.4j), 3 + np.exp(0.4j)])


@pytest.mark.parametrize("layer", [tn.ECS(), tn.PML()])
def test_weights_integrate_along_the_contour(layer):
    axis = tn.dvr_axis([-1, 0.5, 2], 9, layer=layer)
    a, b = axis.ends
    integral = axis.weights @ ((axis.nodes - a) * (b - axis.nodes))
    assert integral == pytest.approx((b - a) ** 3 / 6, rel=1e-12)


def test_values_vanish_on_a_wall_and_equal_the_nodal_values_at_nodes():
    axes = [tn.fd_axis(0, 6, 40, absorb="right"), tn.dvr_axis([-6, -3, 0], 10, absorb="left")]
    u = tn.solve(tn.Helmholtz(axes, 9, lambda x, y: np.exp(-((x - 2) ** 2) - (y + 2) ** 2)))
    assert np.abs(u([[0, -1], [2, 0]])).max() < 1e-15
    node = [axes[0].nodes[7].real, axes[1].nodes[-4].real]
    assert u([node])[0] == pytest.approx(u.full()[7, -4], rel=1e-12)
